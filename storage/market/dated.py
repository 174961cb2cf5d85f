"""Reading a table that has dates down its side.

It is first read in wide form, where each column is a series. If no heading names a tenor, it may be in long form,
where each row holds one value and a column gives its tenor or its date of maturity.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import listing
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from storage.market.bulk import cells_at
from storage.market.columns import Column, DatedTable, Hints, with_names
from storage.market.date_columns import DateColumn, DateColumns
from storage.market.dates import parse_dates
from storage.market.header import Header
from storage.market.labels import normalise
from storage.market.long_form import split_by_maturity_date, split_by_tenor
from storage.market.numbers import is_number
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.svensson import parameter_name
from storage.market.tenors import find_tenor
from storage.market.undated_rows import check_undated_rows

# Each column of dates, with the sheet's columns that it dates. Most tables are a single block.
_Blocks: TypeAlias = Mapping[DateColumn, list[int]]

_DISCOUNT_FACTOR_HEADING = re.compile(r"discount.?factor|discount$|df$")  # matched at the start of a label
_MATURITY_SLACK_DAYS = 10  # holidays and rolls move a maturity from its tenor's date by less than this


def read_dated(sheet: Sheet, date_columns: DateColumns, hints: Hints, remarks: Remarks) -> DatedTable | None:
    """Return the series of a sheet in wide or in long form, or None if no row with a date holds a number."""
    wide = _read_wide_form(sheet, date_columns, hints, remarks)
    if wide is None:
        return None
    if any(map(_is_headed_as_curve_data, wide.columns)):
        return wide.chosen_by(hints.column)

    long = None if date_columns.by_series else split_by_tenor(wide, hints)
    is_history = long is not None and any(len(column.rows) > 1 for column in long.columns)
    is_headed_as_one_curve = date_columns.main.is_headed_as_maturities and not is_history
    if is_headed_as_one_curve or _dates_are_maturities(wide, long, hints):
        return split_by_maturity_date(wide, None, hints, remarks)
    if long:
        return long

    # Each row may have both a date of observation, which then repeats, and a date of maturity.
    first_series = wide.columns[0]
    maturity_column = date_columns.maturities
    if maturity_column and not date_columns.by_series and _has_repeats(first_series.dates):
        parsed = _parse_date_columns(sheet, {maturity_column: first_series.rows}, hints, remarks, future=True)
        return split_by_maturity_date(wide, parsed[maturity_column], hints, remarks)
    return wide.chosen_by(hints.column)


def _is_headed_as_curve_data(column: Column) -> bool:
    """Tell whether a series has numbers, and labels that name a tenor or a Svensson parameter."""
    return column.numbers.count > 0 and (column.tenor is not None or any(map(parameter_name, column.labels)))


def _has_repeats(dates: Dates) -> bool:
    return len(set(dates.tolist())) < len(dates)


def _read_wide_form(sheet: Sheet, date_columns: DateColumns, hints: Hints, remarks: Remarks) -> DatedTable | None:
    """Make a series of every filled column, even one of text. Return None if no row with a date holds a number."""
    value_columns = [index for index in range(len(sheet.columns)) if index not in date_columns.indices]
    blocks: dict[DateColumn, list[int]] = defaultdict(list)
    for index in value_columns:
        blocks[date_columns.by_series.get(index, date_columns.main)].append(index)

    header = _find_header(sheet, blocks, value_columns, in_blocks=bool(date_columns.by_series))
    if header is None:
        return None
    last_heading_row = max(header.heading_rows, default=-1)
    data_rows = {dates: [row for row in dates.dated_rows if row > last_heading_row] for dates in blocks}

    for dates, indices in blocks.items():
        check_undated_rows(header, dates, indices, remarks)
    if header.heading_rows and not header.in_blocks:
        _warn_if_cut_off(sheet, data_rows[date_columns.main], remarks)

    dates_by_column = _dates_of_filled_columns(sheet, blocks, data_rows)
    filled_columns = sorted(dates_by_column)
    tenor_candidates = header.tenor_candidates(filled_columns, hints.tenor_unit)
    are_maturities = date_columns.main.is_headed_as_maturities and not any(tenor_candidates)
    parsed_dates = _parse_date_columns(sheet, data_rows, hints, remarks, future=are_maturities)

    series = []
    for index, candidates in zip(filled_columns, tenor_candidates, strict=True):
        dates = dates_by_column[index]
        series.append(Column(sheet, index, data_rows[dates], parsed_dates[dates], header.labels(index), candidates))

    _warn_of_empty_tenors(header, [index for index in value_columns if index not in dates_by_column], remarks)
    if header.in_blocks:
        remarks.note("Each series was read with its own column of dates.")
    return DatedTable(
        sheet, with_names(series), header.context, key_columns=date_columns.indices, heading_rows=header.heading_rows
    )


def _find_header(sheet: Sheet, blocks: _Blocks, value_columns: list[int], in_blocks: bool) -> Header | None:
    """Return the header above the first row that has both a date and a number, or None if no row has both."""
    block_starts = [_first_row_with_numbers(sheet, dates.dated_rows, indices) for dates, indices in blocks.items()]
    first_data_row = min((row for row in block_starts if row is not None), default=None)
    if first_data_row is None:
        return None

    if in_blocks:
        first_column = min(dates.index for dates in blocks)
    else:
        first_column = next(index for index in value_columns if any(sheet.columns[index][first_data_row:]))
    dated_rows_above = {row for dates in blocks for row in dates.dated_rows if row < first_data_row}
    return Header(
        sheet,
        rows_above=[row for row in range(first_data_row) if row not in dated_rows_above],
        series_count=sum(is_number(sheet.cell(first_data_row, index)) for index in value_columns),
        first_column=first_column,
        in_blocks=in_blocks,
    )


def _first_row_with_numbers(sheet: Sheet, rows: Sequence[int], columns: Sequence[int]) -> int | None:
    for row in rows:
        if any(is_number(sheet.cell(row, column)) for column in columns):
            return row
    return None


def _dates_of_filled_columns(
    sheet: Sheet, blocks: _Blocks, data_rows: Mapping[DateColumn, Sequence[int]]
) -> dict[int, DateColumn]:
    """Map each of the sheet's columns that has anything beside its dates to that column of dates."""
    dates_by_column = {}
    for dates, indices in blocks.items():
        for index in indices:
            if any(sheet.columns[index][row].strip() for row in data_rows[dates]):
                dates_by_column[index] = dates
    return dates_by_column


def _warn_if_cut_off(sheet: Sheet, data_rows: Sequence[int], remarks: Remarks) -> None:
    """Warn if the last row of data has fewer cells than each of the three before it."""
    if len(data_rows) < 2:
        return
    last_row = data_rows[-1]
    if all(len(sheet.rows[last_row]) < len(sheet.rows[row]) for row in data_rows[-4:-1]):
        remarks.warn(f"The last dated {sheet.row_name(last_row)} is shorter than those above. Was the file cut off?")


def _warn_of_empty_tenors(header: Header, empty_columns: Sequence[int], remarks: Remarks) -> None:
    headings = (header.sheet.cell(row, column) for column in empty_columns for row in header.heading_rows)
    if tenor_headings := [f"'{shorten(heading)}'" for heading in headings if find_tenor(heading)]:
        remarks.warn(f"Left out, having no values: {listing(tenor_headings, most=200)}.")


def _parse_date_columns(
    sheet: Sheet, rows_by_column: Mapping[DateColumn, Sequence[int]], hints: Hints, remarks: Remarks, future: bool
) -> dict[DateColumn, Dates]:
    """Parse each column of dates at its rows. All are parsed as one, since a short one may not tell day from month."""
    cells = [cell for column, rows in rows_by_column.items() for cell in cells_at(column.cells, rows)]

    def location(position: int) -> str:
        places = [(row, column.index) for column, rows in rows_by_column.items() for row in rows]
        return sheet.location(*places[position])

    dates = parse_dates(cells, location, hints.date_format, remarks, future)
    dates_by_column = {}
    start = 0
    for column, rows in rows_by_column.items():
        dates_by_column[column] = dates[start : start + len(rows)]
        start += len(rows)
    return dates_by_column


def _dates_are_maturities(wide: DatedTable, long: DatedTable | None, hints: Hints) -> bool:
    """Tell whether dates under a plain heading such as "Date" are the maturities of one curve, and not a history.

    `long` is the same table split by its column of tenors, if it has one. Then the dates are maturities if each lies
    its row's tenor ahead of one common day. Where nothing names a tenor, they are maturities if they date discount
    factors, or if all lie after the curve's date.
    """
    dates = wide.columns[0].dates
    if len(dates) < 2 or _has_repeats(dates):
        return False
    if long:
        return _lie_their_tenors_ahead(dates, long.columns)
    if hints.tenors or any(map(find_tenor, [*wide.context, wide.sheet.name])):
        return False

    labels = (label for column in wide.columns for label in column.labels)
    if hints.kind == "discount" or any(_DISCOUNT_FACTOR_HEADING.match(normalise(label)) for label in labels):
        return True
    curve_date = hints.date or hints.as_of
    return hints.kind is not None and curve_date is not None and bool(dates.min() > np.datetime64(curve_date))


def _lie_their_tenors_ahead(dates: Dates, series: Sequence[Column]) -> bool:
    """Tell whether each date has a series to itself, and lies that series' tenor ahead of nearly the same day."""
    start_days = [
        column.dates[0].astype(int) - DAYS_PER_CALENDAR_YEAR * column.years for column in series if column.tenor
    ]
    if len(start_days) != len(dates):
        return False
    are_widely_spread = np.ptp(dates.astype(int)) > 6 * _MATURITY_SLACK_DAYS  # or else they could agree by chance
    return bool(np.ptp(start_days) < _MATURITY_SLACK_DAYS and are_widely_spread)
