"""Reading a table that has dates down its side.

It is first read in wide form, where each column is a series. If no heading names a tenor, it may be in long form,
where each row holds one value and a column gives its tenor or its date of maturity. A block is a column of
dates with the series that it dates: most tables are one block, but a vendor's export may have one for each series.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import listing
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from storage.market.bulk import cells_at
from storage.market.columns import Column, DatedTable, Hints, find_columns, with_unique_names
from storage.market.date_columns import DateColumn, DateColumns
from storage.market.dates import parse_dates
from storage.market.header import Header
from storage.market.joining import has_repeats
from storage.market.labels import any_label_has
from storage.market.long_form import as_one_curve_if_scattered, split_by_maturity_date, split_by_tenor
from storage.market.numbers import is_number
from storage.market.one_curve import names_no_rate
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.side_notes import without_side_notes
from storage.market.svensson import parameter_name
from storage.market.tenors import find_tenor
from storage.market.undated_rows import caption_rows, check_undated_rows, refuse_curve_above

# Each column of dates, with the positions of the sheet's columns that it dates.
_Blocks: TypeAlias = Mapping[DateColumn, list[int]]

_DISCOUNT_FACTOR_HEADING = re.compile(r"^(?:discount.?factor|discount$|df$)")
_MATURITY_SLACK_DAYS = 10  # holidays and rolls move a maturity from its tenor's date by less than this
_LEAST_SPAN_OF_MATURITIES_DAYS = 60  # dates that lie closer could fit their tenors by chance
_SMALL_SHARE_OF_SPAN = 0.1  # of the maturities' span, within which the dates of one curve's points lie
_ROWS_COMPARED_WITH_LAST = 3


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
    first_series = wide.columns[0]
    by_tenor = None if date_columns.in_blocks else split_by_tenor(wide, hints)
    is_history = by_tenor is not None and any(len(column.rows) > 1 for column in by_tenor.columns)
    if date_columns.main.is_headed_as_maturities and not is_history:
        return split_by_maturity_date(wide, maturities=None, hints=hints, remarks=remarks)

    def as_maturities(date_column: DateColumn) -> Dates:
        rows_by_column = {date_column: first_series.rows}
        return _parse_date_columns(wide.sheet, rows_by_column, hints, Remarks(), are_maturities=True)[date_column]

    # Dates under a plain heading may be maturities too. Then their two-digit years must be read again.
    if not has_repeats(first_series.dates):
        maturities = as_maturities(date_columns.of_series(first_series.index))
        if _are_maturities(dict(zip(first_series.rows, maturities, strict=True)), wide, by_tenor, hints):
            columns = [
                replace(column, dates=maturities) if column.rows is first_series.rows else column
                for column in wide.columns
            ]
            return split_by_maturity_date(replace(wide, columns=columns), maturities=None, hints=hints, remarks=remarks)
    if by_tenor:
        return as_one_curve_if_scattered(by_tenor, hints, remarks)

    # Each row may have both a date of maturity and one of observation, which then repeats or hardly varies.
    if date_columns.maturities and not date_columns.in_blocks:
        maturities = as_maturities(date_columns.maturities)
        hardly_varies = _span_in_days(first_series.dates) < _SMALL_SHARE_OF_SPAN * _span_in_days(maturities)
        if hardly_varies or has_repeats(first_series.dates):
            return split_by_maturity_date(wide, maturities, hints, remarks)
    return None


def _span_in_days(dates: Dates) -> int:
    return int(np.ptp(dates.astype(int)))


def _is_headed_as_curve_data(column: Column) -> bool:
    """Tell whether a series has numbers, and labels that name a Svensson parameter or the tenor of a rate."""
    names_tenor = column.tenor is not None and not any(map(names_no_rate, column.labels))
    return column.numbers.count > 0 and (names_tenor or any(map(parameter_name, column.labels)))


def _read_wide_form(sheet: Sheet, date_columns: DateColumns, hints: Hints, remarks: Remarks) -> DatedTable | None:
    """Make a series of every filled column, even one of text. Return None if no row with a date holds a number."""
    value_columns = [index for index in range(len(sheet.columns)) if index not in date_columns.indices]
    blocks: dict[DateColumn, list[int]] = defaultdict(list)
    for index in value_columns:
        blocks[date_columns.of_series(index)].append(index)

    header = _find_header(sheet, blocks, value_columns, date_columns.in_blocks)
    if header is None:
        return None
    last_heading_row = max(header.heading_rows, default=-1)
    data_rows = {}
    for date_column, indices in blocks.items():
        check_undated_rows(header, date_column, indices, remarks)
        captions = caption_rows(sheet, date_column)
        rows_below_header = (row for row in date_column.dated_rows if row > last_heading_row)
        data_rows[date_column] = [row for row in rows_below_header if row not in captions]

    filled_columns = [
        index
        for index in value_columns
        if any(sheet.columns[index][row].strip() for row in data_rows[date_columns.of_series(index)])
    ]
    _warn_of_empty_tenors(header, sorted(set(value_columns) - set(filled_columns)), remarks)
    tenor_candidates = header.tenor_candidates(filled_columns, hints.tenor_unit)
    are_maturities = date_columns.main.is_headed_as_maturities and not any(tenor_candidates)
    parsed_dates = _parse_date_columns(sheet, data_rows, hints, remarks, are_maturities)

    series = []
    for index, candidates in zip(filled_columns, tenor_candidates, strict=True):
        date_column = date_columns.of_series(index)
        rows, dates = data_rows[date_column], parsed_dates[date_column]
        series.append(Column(sheet, index, rows, dates, header.labels(index), candidates))
    table = DatedTable(sheet, with_unique_names(series), header.context, heading_rows=header.heading_rows)
    table = without_side_notes(table, key_columns=date_columns.indices)
    if header.in_blocks:
        remarks.note("Each series was read with its own column of dates.")
    elif header.heading_rows and not table.unchosen:  # notes beside a table make some of its rows longer
        _warn_if_cut_off(sheet, data_rows[date_columns.main], remarks)
    return table


def _find_header(sheet: Sheet, blocks: _Blocks, value_columns: list[int], in_blocks: bool) -> Header | None:
    """Return the header above the first row that has both a date and a number, or None if no row has both."""
    block_starts = [
        next((row for row in column.dated_rows if any(is_number(sheet.cell(row, index)) for index in indices)), None)
        for column, indices in blocks.items()
    ]
    first_data_row = min((row for row in block_starts if row is not None), default=None)
    if first_data_row is None:
        return None

    if in_blocks:
        first_column = min(date_column.index for date_column in blocks)
    else:
        first_column = next(index for index in value_columns if any(sheet.columns[index][first_data_row:]))
    dated_rows = {row for date_column in blocks for row in date_column.dated_rows if row < first_data_row}
    rows_with_date_cell = (row for row in range(first_data_row) if sheet.cell(row, next(iter(blocks)).index))
    passed_over = {*dated_rows, *filter(sheet.numbers_the_columns, rows_with_date_cell)}
    return Header(
        sheet,
        rows_above=[row for row in range(first_data_row) if row not in passed_over],
        series_count=sum(is_number(sheet.cell(first_data_row, index)) for index in value_columns),
        first_column=first_column,
        in_blocks=in_blocks,
    )


def _warn_if_cut_off(sheet: Sheet, data_rows: Sequence[int], remarks: Remarks) -> None:
    """Warn if the last row of data has fewer cells than each of the few before it."""
    if len(data_rows) < 2:
        return
    last_row = data_rows[-1]
    rows_before = data_rows[:-1][-_ROWS_COMPARED_WITH_LAST:]
    if all(len(sheet.rows[last_row]) < len(sheet.rows[row]) for row in rows_before):
        remarks.warn(f"The last dated {sheet.row_name(last_row)} is shorter than those above. Was the file cut off?")


def _warn_of_empty_tenors(header: Header, empty_columns: Sequence[int], remarks: Remarks) -> None:
    headings = (header.sheet.cell(row, column) for column in empty_columns for row in header.heading_rows)
    if tenor_headings := [f"'{shorten(heading)}'" for heading in headings if find_tenor(heading)]:
        remarks.warn(f"Left out, having no values: {listing(tenor_headings)}.")


def _parse_date_columns(
    sheet: Sheet,
    rows_by_column: Mapping[DateColumn, Sequence[int]],
    hints: Hints,
    remarks: Remarks,
    are_maturities: bool,
) -> dict[DateColumn, Dates]:
    """Parse each column of dates at its rows. All are parsed as one, since a short one may not tell day from month.

    A two-digit year lies in the future if the dates `are_maturities`, and otherwise in the past.
    """
    cells = [cell for column, rows in rows_by_column.items() for cell in cells_at(column.cells, rows)]

    def location(position: int) -> str:
        places = [(row, column.index) for column, rows in rows_by_column.items() for row in rows]
        return sheet.location(*places[position])

    dates = parse_dates(cells, location, hints.date_format, remarks, future=are_maturities)
    ends = np.cumsum([len(rows) for rows in rows_by_column.values()])
    return dict(zip(rows_by_column, np.split(dates, ends[:-1]), strict=True))


def _are_maturities(
    dates_by_row: Mapping[int, np.datetime64], wide: DatedTable, long: DatedTable | None, hints: Hints
) -> bool:
    """Tell whether distinct dates under a plain heading such as "Date" are one curve's maturities, and not a history.

    `long` is the same table split by its column of tenors, if it has one. Then the dates are maturities if most lie
    their row's tenor ahead of one common day. Where nothing names a tenor, they are maturities if they date discount
    factors, or if all lie after the curve's date.
    """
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
