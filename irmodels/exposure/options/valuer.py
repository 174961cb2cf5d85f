"""A valuer for positions, such as options, that must each be valued on each path.

A position is a piece of a trade, and its value is a sum of parts, such as a cap's caplets. A column is one value that
is wanted on every path: that at one date of what is paid in a span of time. `factors` [row, path] is the market on
some paths, as the rates and exchange rates from which prices are worked out.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import kernel
from irmodels.exposure.positions import Holdings, ValuationColumn


class Parts(NamedTuple):
    """Parts of positions' values in one `column`, as [part, path]. `owners` has the number of each part's position."""

    column: int
    owners: Indices
    values: Array


class Pricer(Protocol):
    """Values positions on paths, part by part."""

    def parts(self, factors: Stored, columns: Sequence[int]) -> Iterator[Parts]:
        """Give all the parts of the positions' values in the columns with these numbers."""


class PartsValuer:
    """A `Valuer` that adds up a pricer's parts by netting set, in `values` [netting set, column, path].

    To split CVA among the trades, it also keeps `sums` [trade]: each trade's values times its set's `weights`
    [netting set, column, path], summed over columns and paths.
    """

    def __init__(self, pricer: Pricer, holdings: Holdings[Any], columns: Sequence[ValuationColumn]) -> None:
        self._pricer = pricer
        self._trades = holdings.trades
        self._sets = holdings.set_of_trade[holdings.trades]
        self._trade_count = len(holdings.set_of_trade)
        self._column_count = len(columns)

    def add_values(self, factors: Stored, values: Array) -> None:
        for column, owners, part_values in self._pricer.parts(factors, range(self._column_count)):
            _add_to_sets(part_values, self._sets[owners], values, column)

    def empty_sums(self) -> Array:
        return np.zeros(self._trade_count)

    def add_weighted_sums(self, factors: Stored, weights: Array, sums: Array) -> None:
        has_weight = weights[np.unique(self._sets)].any(axis=(0, 2))
        if not has_weight.any():
            return
        for column, owners, part_values in self._pricer.parts(factors, np.flatnonzero(has_weight).tolist()):
            _add_to_trades(part_values, self._sets[owners], self._trades[owners], weights, column, sums)

    def trade_totals(self, sums: Array) -> Array:
        return sums


@kernel
def _add_to_sets(part_values: Array, sets: Indices, values: Array, column: int) -> None:
    """Add each part's values to one column of its netting set's `values` [set, column, path]."""
    for part, netting_set in enumerate(sets):
        addend = part_values[part]
        total = values[netting_set, column]
        for path in range(len(total)):
            total[path] += addend[path]


@kernel
def _add_to_trades(
    part_values: Array, sets: Indices, trades: Indices, weights: Array, column: int, sums: Array
) -> None:
    """Add to each trade's sum its parts' values, weighted path by path with its netting set's weights."""
    for part, trade in enumerate(trades):
        sums[trade] += np.dot(weights[sets[part], column], part_values[part])
