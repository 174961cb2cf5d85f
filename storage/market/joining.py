"""Joining columns by date, within a file and across files."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, SourceKey
from irmodels.periods import tenor_label
from storage.market.columns import Column
from storage.market.remarks import Remarks
from storage.market.sheet import shorten
from storage.market.units import change_of_units


def all_dates(parts: Sequence[Dates]) -> Dates:
    """By counting days, which is far quicker than sorting them."""
    days = np.concatenate(list({id(part): part for part in parts}.values()))  # a table's columns share theirs
    first = days.view(np.int64).min()
    return (first + np.flatnonzero(np.bincount(days.view(np.int64) - first))).astype("datetime64[D]")


def merge_columns(parts: list[tuple[Column, Array]], label: str, remarks: Remarks) -> tuple[Dates, Array]:
    """One value a date, from any number of columns that agree wherever they overlap."""
    dates, values = np.concatenate([c.dates for c, _ in parts]), np.concatenate([v for _, v in parts])
    if (np.diff(dates.view(np.int64)) > 0).all():
        return dates[np.isfinite(values)], values[np.isfinite(values)]
    order = np.argsort(dates.view(np.int64), kind="stable")
    order = order[np.isfinite(values[order])]
    repeated = np.flatnonzero(np.diff(dates[order]).astype(int) == 0)
    for clash in repeated[~np.isclose(values[order[repeated]], values[order[repeated + 1]], rtol=1e-12, atol=0)][:1]:
        origins = [(column, position) for column, own in parts for position in range(len(own))]
        (first, i), (second, j) = origins[order[clash]], origins[order[clash + 1]]
        raise BadInput(
            f"{dates[order[clash]]} has two different values for {label}: {shorten(first.cells[i])} in "
            f"{first.location(i)} and {shorten(second.cells[j])} in {second.location(j)}. Remove one, or, if they are "
            "different curves, choose one with ",
            SourceKey("column"),
            ".",
        )
    if len(repeated):
        remarks.note("Dates that stand twice with the same values were read once.")
    kept = np.delete(order, repeated + 1)
    return dates[kept], values[kept]


def refuse_seam(dates: Dates, tenors: list[float], values: Array) -> None:
    for tenor, series in zip(tenors, values.T, strict=True):
        quoted = np.isfinite(series)
        if (after := change_of_units(series[quoted], smallest=0.002)) is not None:
            raise BadInput(
                f"The {tenor_label(tenor)} rate changes a hundredfold on {dates[quoted][after]}, where the files "
                "join, so they differ in units. Put them all in one unit, or state it in each header."
            )


def on_date(dates: Dates, day: date | None, name: str) -> slice:
    """All rows, or that of the one day that the user chose."""
    if day is None:
        return slice(None)
    if not len(found := np.flatnonzero(dates == np.datetime64(day))):
        raise BadInput(f"{name} has no value on {day}. Choose a date that it has, from {dates[0]} to {dates[-1]}.")
    return slice(found[0], found[0] + 1)
