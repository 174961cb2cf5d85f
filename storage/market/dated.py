"""Reading a table that has dates down its side.

It is first read in wide form, where each column is a series. If no heading names a tenor, it may be in long form,
where each row holds one value and a column gives its tenor or its date of maturity. Most tables are one
block of dates and series, but a vendor's export may have one for each series.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import listing
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from storage.market.bulk import cells_at
from storage.market.columns import Column, DatedTable, Hints, find_columns, with_unique_names
from storage.market.date_columns import DateColumn, DateColumns, heads_dates
from storage.market.dates import looks_like_date, parse_dates
from storage.market.header import Header
from storage.market.joining import has_repeats
from storage.market.labels import any_label_has
from storage.market.long_form import as_one_curve_if_scattered, split_by_maturity_date, split_by_tenor
from storage.market.numbers import is_number, is_text_row
from storage.market.one_curve import names_no_rate
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.side_notes import without_side_notes
from storage.market.svensson import parameter_name
from storage.market.tenors import find_tenor
from storage.market.undated_rows import check_undated_rows, passed_over_rows, refuse_curve_above

_DISCOUNT_FACTOR_HEADING = re.compile(r"^(?:discount.?factor|discount$|df$)")
_MATURITY_SLACK_DAYS = 10  # holidays and rolls move a maturity from its tenor's date by less than this
_LEAST_SPAN_OF_MATURITIES_DAYS = 60  # dates that lie closer could fit their tenors by chance
_SMALL_SHARE_OF_SPAN = 0.1  # of the maturities' span, within which the dates of one curve's points lie
_ROWS_COMPARED_WITH_LAST = 3
_MOST_DATED_SETTINGS = 3  # more dated rows above a header are a table


def read_dated(sheet: Sheet, date_columns: DateColumns, hints: Hints, remarks: Remarks) -> DatedTable | None:
    """Return the series of a sheet in wide or in long form, or None if no row with a date holds a number."""
    wide = _read_wide_form(sheet, date_columns, hints, remarks)
    if wide is None:
        return None
    if not any(column.tenor and column.tenor.label in column.labels[:1] for column in wide.columns):
        refuse_curve_above(sheet, wide.columns[0].rows[0])

    is_mapped_by_user = any(
        column.numbers.count for label in hints.tenors for column in find_columns(wide.columns, label, exactly=True)
    )
    is_surely_wide = is_mapped_by_user or any(map(_is_headed_as_curve_data, wide.columns))
    long = None if is_surely_wide else _read_long_form(wide, date_columns, hints, remarks)
    return long or wide.narrowed_to(hints.column)


def _read_long_form(wide: DatedTable, date_columns: DateColumns, hints: Hints, remarks: Remarks) -> DatedTable | None:
    """Split a table by its rows' tenors or dates of maturity, or return None if its rows give neither."""
    rows, dates = wide.columns[0].rows, wide.columns[0].dates
    in_blocks = len(date_columns.blocks) > 1
    by_tenor = None if in_blocks else split_by_tenor(wide, hints)
    is_history = by_tenor is not None and any(len(column.rows) > 1 for column in by_tenor.columns)

    # Dates under a plain heading may be maturities too. Two-digit years must then be read again.
    is_announced = date_columns.main.is_headed_as_maturities and not is_history
    if is_announced or not has_repeats(dates):
        curve = _read_wide_form(wide.sheet, date_columns, hints, Remarks(), future=True)
        if curve and (is_announced or _are_maturities(curve, by_tenor, hints)):
            return split_by_maturity_date(curve, maturities=None, hints=hints, remarks=remarks)
    if by_tenor:
        return as_one_curve_if_scattered(by_tenor, hints, remarks)

    # Each row may have both a date of maturity and one of observation, which then repeats or hardly varies.
    if date_columns.maturities and not in_blocks:
        [maturities] = _parse_date_columns(wide.sheet, {date_columns.maturities: rows}, hints, Remarks(), future=True)
        if has_repeats(dates) or np.ptp(dates.astype(int)) < _SMALL_SHARE_OF_SPAN * np.ptp(maturities.astype(int)):
            return split_by_maturity_date(wide, maturities, hints, remarks)
    return None


def _is_headed_as_curve_data(column: Column) -> bool:
    """Tell whether a series has numbers, and labels that name a Svensson parameter or the tenor of a rate."""
    names_tenor = column.tenor is not None and not any(map(names_no_rate, column.labels))
    return column.numbers.count > 0 and (names_tenor or any(map(parameter_name, column.labels)))


def _read_wide_form(
    sheet: Sheet, date_columns: DateColumns, hints: Hints, remarks: Remarks, future: bool = False
) -> DatedTable | None:
    """Make a series of every filled column, even one of text. Return None if no row with a date holds a number."""
    passed_over = {row for dates in date_columns.blocks for row in passed_over_rows(sheet, dates)}
    header = _find_header(sheet, date_columns, passed_over)
    if header is None:
        return None
    rows = set(range(max(header.heading_rows, default=0), len(sheet.rows))) - passed_over
    data_rows = {}
    for dates, indices in date_columns.blocks.items():
        check_undated_rows(header, dates, sorted(rows.difference(dates.dated_rows)), indices, remarks)
        data_rows[dates] = sorted(rows.intersection(dates.dated_rows))

    parsed_dates = _parse_date_columns(sheet, data_rows, hints, remarks, future)
    columns = [
        Column(sheet, index, data_rows[dates], days, header.labels(index))
        for (dates, indices), days in zip(date_columns.blocks.items(), parsed_dates, strict=True)
        for index in indices
    ]
    table = DatedTable(sheet, _filled_series(columns, header, hints, remarks), header.context, header.heading_rows)
    table = without_side_notes(table, key_columns=date_columns.indices)
    if header.in_blocks:
        remarks.note("Each series was read with its own column of dates.")
    elif header.heading_rows and not table.unchosen:  # notes beside a table make some of its rows longer
        _warn_if_cut_off(sheet, data_rows[date_columns.main], remarks)
    return table


def _find_header(sheet: Sheet, date_columns: DateColumns, passed_over: set[int]) -> Header | None:
    """Return the header above the first row of data, which has both a date and a number, or None if no row has both."""
    blocks = date_columns.blocks
    top = _top_of_table(sheet, date_columns.main)
    block_starts: list[int] = []
    for dates, indices in blocks.items():
        rows = (row for row in dates.dated_rows if any(is_number(sheet.cell(row, index)) for index in indices))
        block_starts += islice((row for row in rows if row >= top), 1)
    if not block_starts:
        return None

    first_data_row = min(block_starts)
    value_columns = sorted(chain(*blocks.values()))
    in_blocks = len(blocks) > 1
    if in_blocks:
        first_column = min(dates.index for dates in blocks)
    else:
        first_column = next(index for index in value_columns if any(sheet.columns[index][first_data_row:]))
    rows_above = set(range(first_data_row)).difference(passed_over, *(dates.dated_rows for dates in blocks))
    series_count = sum(is_number(sheet.cell(first_data_row, index)) for index in value_columns)
    return Header(sheet, sorted(rows_above), series_count, first_column, in_blocks)


def _top_of_table(sheet: Sheet, dates: DateColumn) -> int:
    """Return the first row that heads the dates or names tenors, if just a few dated rows stand above it; or else 0."""
    for row in range(max(dates.dated_rows[: _MOST_DATED_SETTINGS + 1], default=0)):
        cells = sheet.filled_cells(row)
        is_heading = heads_dates(sheet.cell(row, dates.index)) or (is_text_row(cells) and any(map(find_tenor, cells)))
        if is_heading and not any(map(looks_like_date, cells)):
            return row
    return 0


def _warn_if_cut_off(sheet: Sheet, data_rows: Sequence[int], remarks: Remarks) -> None:
    """Warn if the last row of data has fewer cells than each of the few before it."""
    if len(data_rows) < 2:
        return
    last_row = data_rows[-1]
    rows_before = data_rows[:-1][-_ROWS_COMPARED_WITH_LAST:]
    if all(len(sheet.rows[last_row]) < len(sheet.rows[row]) for row in rows_before):
        remarks.warn(f"The last dated {sheet.row_name(last_row)} is shorter than those above. Was the file cut off?")


def _filled_series(columns: list[Column], header: Header, hints: Hints, remarks: Remarks) -> list[Column]:
    """Give the columns that are not blank their tenors and names, from left to right. Warn of a tenor that is blank."""
    filled = [
        column for column in columns if any(column.sheet.columns[column.index][row].strip() for row in column.rows)
    ]
    filled.sort(key=lambda column: column.index)
    blank_indices = sorted(column.index for column in set(columns).difference(filled))
    blank_labels = (header.sheet.cell(row, index) for index in blank_indices for row in header.heading_rows)
    if blank_tenors := [f"'{shorten(label)}'" for label in blank_labels if find_tenor(label)]:
        remarks.warn(f"Left out, having no values: {listing(blank_tenors)}.")

    candidates = header.tenor_candidates([column.index for column in filled], hints.tenor_unit)
    pairs = zip(filled, candidates, strict=True)
    return with_unique_names([replace(column, tenor_candidates=tenors) for column, tenors in pairs])


def _parse_date_columns(
    sheet: Sheet,
    rows_by_column: Mapping[DateColumn, Sequence[int]],
    hints: Hints,
    remarks: Remarks,
    future: bool,
) -> list[Dates]:
    """Parse each column of dates at its rows. All are parsed as one, since a short one may not tell day from month.

    Two-digit years lie in the past, unless the dates are in the `future`, as maturities are.
    """
    cells = [cell for column, rows in rows_by_column.items() for cell in cells_at(column.cells, rows)]

    def location(position: int) -> str:
        places = [(row, column.index) for column, rows in rows_by_column.items() for row in rows]
        return sheet.location(*places[position])

    dates = parse_dates(cells, location, hints.date_format, remarks, future)
    ends = np.cumsum([len(rows) for rows in rows_by_column.values()])
    return np.split(dates, ends[:-1])


def _are_maturities(wide: DatedTable, long: DatedTable | None, hints: Hints) -> bool:
    """Tell whether distinct dates under a plain heading such as "Date" are one curve's maturities, and not a history.

    `long` is the same table split by its column of tenors, if it has one. Then the dates are maturities if most lie
    their row's tenor ahead of one common day. Where nothing names a tenor, they are maturities if they date discount
    factors, or if all lie after the curve's date.
    """
    dates_by_row = dict(zip(wide.columns[0].rows, wide.columns[0].dates, strict=True))
    if len(dates_by_row) < 2:
        return False
    if long:
        points = [(row, column.years) for column in long.columns if column.tenor for row in column.rows]
        days = np.array([dates_by_row[row] for row, _ in points], "datetime64[D]").astype(int)
        if len(points) < 2 or np.ptp(days) <= _LEAST_SPAN_OF_MATURITIES_DAYS:
            return False
        start_days = days - DAYS_PER_CALENDAR_YEAR * np.array([years for _, years in points])
        has_distinct_tenors = len({years for _, years in points}) > len(points) / 2
        return has_distinct_tenors and np.median(np.abs(start_days - np.median(start_days))) < _MATURITY_SLACK_DAYS / 2

    if hints.tenors or any(map(find_tenor, [*wide.context, wide.sheet.name])):
        return False
    labels = (label for column in wide.columns for label in column.labels)
    if hints.kind == "discount" or any_label_has(_DISCOUNT_FACTOR_HEADING, labels):
        return True
    curve_date = hints.date or (hints.as_of if hints.kind else None)
    return curve_date is not None and bool(min(dates_by_row.values()) > np.datetime64(curve_date))
