"""Joining series by date, within a file and across files."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, SourceKey
from storage.market.columns import Column
from storage.market.remarks import Remarks
from storage.market.sheet import shorten


class MergedSeries(NamedTuple):
    """A series with one finite value on each of its dates, oldest first."""

    dates: Dates
    values: Array


def union_of_dates(date_arrays: Sequence[Dates]) -> Dates:
    """Return each date that is in any of the arrays, once, oldest first."""
    distinct_arrays = {id(dates): dates for dates in date_arrays}.values()  # a table's series share one array
    day_numbers = np.concatenate(list(distinct_arrays)).view(np.int64)
    first_day = day_numbers.min()
    counts_by_day = np.bincount(day_numbers - first_day)  # counting is far quicker than sorting
    return (first_day + np.flatnonzero(counts_by_day)).astype("datetime64[D]")


def merge_columns(pieces: list[tuple[Column, Array]], label: str, remarks: Remarks) -> MergedSeries:
    """Merge the pieces of one series, which must agree wherever they share a date. Dates without a value are dropped.

    Each piece is a column with its values, which may have been scaled. `label` names the series in a refusal.
    """
    dates = np.concatenate([column.dates for column, _ in pieces])
    values = np.concatenate([piece_values for _, piece_values in pieces])
    has_value = np.isfinite(values)
    if (np.diff(dates.view(np.int64)) > 0).all():
        return MergedSeries(dates[has_value], values[has_value])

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
    return MergedSeries(dates[order], values[order])


def _two_values(pieces: list[tuple[Column, Array]], label: str, first: int, second: int) -> BadInput:
    """Word the refusal of two values for one date. `first` and `second` count through the pieces laid end to end."""
    origins = [(column, position) for column, values in pieces for position in range(len(values))]

    def describe(column: Column, position: int) -> str:
        return f"{shorten(column.cells[position])} in {column.location(position)}"

    column, position = origins[first]
    return BadInput(
        f"{column.dates[position]} has two different values for {label}: {describe(*origins[first])} and "
        f"{describe(*origins[second])}. Remove one, or, if they are different curves, choose one with ",
        SourceKey("column"),
        ".",
    )


def rows_on_date(dates: Dates, day: date | None, name: str) -> slice:
    """Return the slice of the one row on the day that the user chose, or of all rows if `day` is None."""
    if day is None:
        return slice(None)
    rows = np.flatnonzero(dates == np.datetime64(day))
    if not len(rows):
        raise BadInput(f"{name} has no value on {day}. Choose a date that it has, from {dates[0]} to {dates[-1]}.")
    return slice(rows[0], rows[0] + 1)
