"""Telling the user of every column and row of numbers that the curve does not hold, and why.

Only what may be a lost value of the curve gets a warning. All else gets a note.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from irmodels.errors import listing
from storage.market.columns import Column, DatedTable, Hints, names_of
from storage.market.dates import looks_like_date
from storage.market.labels import normalise
from storage.market.numbers import are_whole, is_number, parse_numbers
from storage.market.one_curve import doubtful_label
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.svensson import parameter_name
from storage.market.tenors import PERIOD, find_tenor
from storage.market.undated_rows import YEAR_OR_QUARTER

_MOST_IN_WARNING = 4
_MOST_IN_NOTE = 30
_MARGIN = 1.5  # whole numbers within this factor of the curve's rates may be rates too
_LARGEST_MULTIPLE_OF_CURVE = 10  # a series that is larger than this holds amounts or prices
_PRICE_AMID_CURVE = "looking like a price amid the rates"  # as that of a future does


def name_unread_numbers(table: DatedTable, hints: Hints, remarks: Remarks) -> None:
    """Remark on the rows of numbers in a table's sheet that belong to no series, and on the unchosen series.

    This looks at the sheet itself, so no layout can forget to tell.
    """
    unread_rows = _unread_rows_with_numbers(table)
    if lost_rows := [row for row in unread_rows if _may_be_data(table, row)]:
        remarks.warn(f"Left out, being outside the table or having no date: {_list_rows(table.sheet, lost_rows)}.")
    if header_rows := sorted(set(unread_rows) - set(lost_rows)):
        remarks.note(f"Left out, as part of the header: {_list_rows(table.sheet, header_rows)}.")
    if table.unchosen:
        cause = "as column says" if hints.column else "as other than the values read"
        remarks.note(f"Left out, {cause}: {names_of(table.unchosen, _MOST_IN_NOTE)}.")


def _unread_rows_with_numbers(table: DatedTable) -> list[int]:
    """Return the rows of no series that have a number in a column that was read, unless they gave the tenors."""
    sheet = table.sheet
    row_lists = {id(column.rows): column.rows for column in (*table.columns, *table.unchosen)}  # most share one list
    unread_rows = sorted(set(range(len(sheet.rows))).difference(*row_lists.values()))
    indices = {column.index for column in table.columns}
    with_numbers = [row for row in unread_rows if any(is_number(sheet.cell(row, index)) for index in indices)]

    tenor_labels = {column.tenor.label for column in table.columns if column.tenor}
    tenor_rows = [cells for cells in map(sheet.filled_cells, table.heading_rows) if tenor_labels.intersection(cells)]
    return [row for row in with_numbers if sheet.filled_cells(row) not in tenor_rows]


def _may_be_data(table: DatedTable, row: int) -> bool:
    """Tell whether a row is below the first data, or has rates beside a tenor or date or just above the data.

    Whole numbers above the data are codes or settings, and the values of years and quarters are averages.
    """
    first_data_row = min(column.rows[0] for column in table.columns)
    is_next_to_data = row >= max(table.heading_rows, default=first_data_row)
    label = table.sheet.filled_cells(row)[0]
    is_labelled_as_data = find_tenor(label) is not None or looks_like_date(label)
    has_rates = not are_whole(parse_numbers([table.sheet.cell(row, column.index) for column in table.columns]).values)
    may_be_lost = has_rates and (is_next_to_data or is_labelled_as_data) and not YEAR_OR_QUARTER.fullmatch(label)
    return row > first_data_row or may_be_lost


def _list_rows(sheet: Sheet, rows: Iterable[int]) -> str:
    """List rows for a message, each with its first filled cell: "row 9 ('Average')"."""
    names = (f"{sheet.row_name(row)} ('{shorten(sheet.filled_cells(row)[0], most=30)}')" for row in rows)
    return listing(names, _MOST_IN_WARNING)


def name_series_left_out(left_out: Sequence[Column], points: Sequence[Column], remarks: Remarks) -> None:
    """Warn, by their cause, of the series that may be lost points of the curve, and note the others."""
    columns_by_cause = defaultdict(list)
    for column in left_out:
        columns_by_cause[_cause_of_loss(column, points)].append(column)

    if harmless := columns_by_cause.pop(None, None):
        remarks.note(f"Left out, being no curve points: {names_of(harmless, _MOST_IN_NOTE)}.")
    for cause, columns in columns_by_cause.items():
        advice = " To use one, name it under tenors." if columns[0].numbers.count else ""
        if cause == _PRICE_AMID_CURVE:
            advice = " To use one, write it as a tenor and a rate."
        remarks.warn(f"Left out, {cause}: {names_of(columns, _MOST_IN_WARNING)}.{advice}")


def _cause_of_loss(column: Column, points: Sequence[Column]) -> str | None:
    """Say why a series is no point of the curve, or return None if the curve can lack nothing for want of it."""
    if column.tenor is None:
        if _stands_amid_curve(column, points) and not _may_be_rates(column, points):
            return _PRICE_AMID_CURVE
        if not _may_be_rates(column, points):
            return None
        is_setting = len(column.rows) == 1 and any(map(PERIOD.fullmatch, map(normalise, column.labels[:1])))
        return "looking like a setting" if is_setting else "naming no single tenor"
    if any(point.years == column.years for point in points):
        return None
    if not column.numbers.count:
        return "having no values"
    if mark := doubtful_label(column.asides):
        return f"being marked '{shorten(mark)}' and far from the other rates"
    return "being labelled as a forward, a spread, a real yield or the like"


def _stands_amid_curve(column: Column, points: Sequence[Column]) -> bool:
    """Tell whether a series is a single number in the column of a curve's rates, with points above and below it."""
    if len(column.rows) > 1 or not column.numbers.count:
        return False
    point_rows = [point.rows[0] for point in points if point.sheet is column.sheet and point.index == column.index]
    return bool(point_rows) and min(point_rows) < column.rows[0] < max(point_rows)


def _may_be_rates(column: Column, points: Sequence[Column]) -> bool:
    """Tell whether a series could be a further point, unlike text, counts, amounts, parameters or a point's copy."""
    values = column.numbers.values
    if not column.numbers.count or any(map(parameter_name, column.labels)):
        return False
    is_quoted = np.nan_to_num(values) != 0
    twins = [point.numbers.values for point in points if point.rows is column.rows]
    is_copy = any(np.array_equal(twin[is_quoted], values[is_quoted]) for twin in twins)

    rate_sizes = np.abs(np.concatenate([point.numbers.values for point in points]))
    size = np.nanmedian(np.abs(values))
    is_near_curve = np.nanmin(rate_sizes) / _MARGIN <= size <= np.nanmax(rate_sizes) * _MARGIN
    are_counts = len(twins) > 0 and are_whole(values) and not is_near_curve
    return not (is_copy or are_counts or size > _LARGEST_MULTIPLE_OF_CURVE * np.nanmax(rate_sizes))
