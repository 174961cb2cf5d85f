"""Joining series by date, within a file and across files."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array, Dates, Indices
from irmodels.errors import BadInput
from storage.io import limits
from storage.market.columns import UNDATED, Column, telling_name
from storage.market.numbers import is_text_row
from storage.market.remarks import Remarks, refusal
from storage.market.sheet import Sheet, shorten

_Pieces: TypeAlias = Sequence[tuple[Column, Array]]  # columns of one series, each with its values, perhaps scaled


def has_repeats(dates: Dates) -> bool:
    return len(np.unique(dates)) < len(dates)


def merge_into_grid(series: Collection[tuple[str, _Pieces]], file_name: str, remarks: Remarks) -> tuple[Dates, Array]:
    """Merge the pieces of each series, which must agree wherever they share a date. Its label is for a refusal.

    Return the dates with any value, oldest first, and the values [date, series], with NaN for a gap.
    """
    date_arrays = {id(column.dates): column.dates for _, pieces in series for column, _ in pieces}
    days = np.unique(np.concatenate(list(date_arrays.values())).view(np.int64))  # a table's series share one array
    limits.require_shape(file_name, len(days), len(series))

    grid = np.full((len(days), len(series)), np.nan)
    for index, (label, pieces) in enumerate(series):
        series_days, values = _merge_pieces(pieces, label, remarks)
        grid[np.searchsorted(days, series_days), index] = values

    has_value = np.isfinite(grid).any(axis=1)
    if not has_value.all():
        remarks.note(f"Left out {(~has_value).sum():,} date(s) with no value, such as holidays.")
    return days[has_value].astype("datetime64[D]"), grid[has_value]


def _merge_pieces(pieces: _Pieces, label: str, remarks: Remarks) -> tuple[Indices, Array]:
    """Return the numbers of the days on which a series has a value, and that value. Two that differ are refused."""
    days = np.concatenate([column.dates for column, _ in pieces]).view(np.int64)
    values = np.concatenate([piece_values for _, piece_values in pieces])
    order = np.argsort(days, kind="stable")
    order = order[np.isfinite(values[order])]

    repeats = np.flatnonzero(np.diff(days[order]) == 0)  # the places in `order` whose day comes again
    earlier, later = order[repeats], order[repeats + 1]
    disagree = ~np.isclose(values[earlier], values[later], rtol=1e-12, atol=0)
    if disagree.any():
        raise _two_values(pieces, label, earlier[disagree][0], later[disagree][0])
    if len(repeats):
        remarks.note("Dates that stand twice with the same values were read once.")

    order = np.delete(order, repeats + 1)
    return days[order], values[order]


def _two_values(pieces: _Pieces, label: str, first: int, second: int) -> BadInput:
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
        names = telling_name(column, rival), telling_name(rival, column)
        if column.tenor and names == (column.name, rival.name):  # `column` would leave just that tenor
            return refusal(f"{fault} Keep one with `tenors`, as in {{{rival.name!r}: {label}}}.")
        return refusal(f"{fault} Choose one curve with `column`, such as '{names[0]}' or '{names[1]}'.")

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
