"""Joining series by date, within a file and across files."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput
from storage.io import limits
from storage.market.columns import UNDATED, Column, telling_name
from storage.market.numbers import is_text_row
from storage.market.remarks import Remarks, refusal
from storage.market.sheet import Sheet, shorten


def has_repeats(dates: Dates) -> bool:
    return len(np.unique(dates)) < len(dates)


def union_of_dates(date_arrays: Sequence[Dates]) -> Dates:
    """Return each date that is in any of the arrays, once, oldest first."""
    distinct_arrays = {id(dates): dates for dates in date_arrays}.values()  # a table's series share one array
    day_numbers = np.concatenate(list(distinct_arrays)).view(np.int64)
    first_day = day_numbers.min()
    counts_by_day = np.bincount(day_numbers - first_day)  # counting is far quicker than sorting
    return (first_day + np.flatnonzero(counts_by_day)).astype("datetime64[D]")


def merge_columns(pieces: list[tuple[Column, Array]], label: str, remarks: Remarks) -> tuple[Dates, Array]:
    """Merge the pieces of one series, which must agree wherever they share a date. Dates without a value are dropped.

    Each piece is a column with its values, which may have been scaled. `label` names the series in a refusal.
    The result has one value on each of its dates, oldest first.
    """
    dates = np.concatenate([column.dates for column, _ in pieces])
    values = np.concatenate([piece_values for _, piece_values in pieces])
    has_value = np.isfinite(values)
    if (np.diff(dates.view(np.int64)) > 0).all():
        return dates[has_value], values[has_value]

    order = np.argsort(dates.view(np.int64), kind="stable")
    order = order[has_value[order]]
    repeats = np.flatnonzero(np.diff(dates[order]).astype(int) == 0)  # the places in `order` whose date comes again
    earlier, later = order[repeats], order[repeats + 1]
    disagree = ~np.isclose(values[earlier], values[later], rtol=1e-12, atol=0)
    if disagree.any():
        raise _two_values(pieces, label, earlier[disagree][0], later[disagree][0])
    if len(repeats):
        remarks.note("Dates that stand twice with the same values were read once.")

    order = np.delete(order, repeats + 1)
    return dates[order], values[order]


def merge_into_grid(
    labelled_pieces: Iterable[tuple[str, list[tuple[Column, Array]]]], file_name: str, remarks: Remarks
) -> tuple[Dates, Array]:
    """Merge the pieces of each series. Return the dates with any value, and the values [date, series] or NaN."""
    histories = [merge_columns(pieces, label, remarks) for label, pieces in labelled_pieces]
    dates = union_of_dates([series_dates for series_dates, _ in histories])
    limits.require_shape(file_name, len(dates), len(histories))

    values = np.full((len(dates), len(histories)), np.nan)
    for index, (series_dates, series_values) in enumerate(histories):
        values[np.searchsorted(dates.view(np.int64), series_dates.view(np.int64)), index] = series_values
    return dates, values


def _two_values(pieces: list[tuple[Column, Array]], label: str, first: int, second: int) -> BadInput:
    """Word the refusal of two values for one date. `first` and `second` count through the pieces laid end to end."""
    origins = [(column, position) for column, values in pieces for position in range(len(values))]
    (column, position), (rival, rival_position) = origins[first], origins[second]
    day = column.dates[position]
    subject = "The curve" if day == np.datetime64(UNDATED) else day
    fault = (
        f"{subject} has two different values for {label}: {shorten(column.cells[position])} in "
        f"{column.location(position)} and {shorten(rival.cells[rival_position])} in {rival.location(rival_position)}."
    )
    if column.sheet is rival.sheet and column is not rival:
        names = f"'{telling_name(column, rival)}' or '{telling_name(rival, column)}'"
        return refusal(f"{fault} Choose one curve with `column`, such as {names}.")

    rows_between = range(column.rows[position] + 1, rival.rows[rival_position]) if column is rival else []
    header_rows = [row for row in rows_between if is_text_row(column.sheet.rows[row])]
    return second_table(column.sheet, header_rows[0]) if header_rows else BadInput(f"{fault} Remove one.")


def second_table(sheet: Sheet, row: int) -> BadInput:
    """Word the refusal of a sheet in which another table starts, with its header at `row`."""
    return BadInput(f"{sheet.name}, {sheet.row_name(row)}: a second header. Save each table as its own file.")


def rows_on_date(dates: Dates, day: date | None, name: str) -> slice:
    """Return the slice of the one row on the day that the user chose, or of all rows if `day` is None."""
    if day is None:
        return slice(None)
    rows = np.flatnonzero(dates == np.datetime64(day))
    if not len(rows):
        raise refusal(f"{name} has no value on {day}. Set `date` to one that it has, from {dates[0]} to {dates[-1]}.")
    return slice(rows[0], rows[0] + 1)
