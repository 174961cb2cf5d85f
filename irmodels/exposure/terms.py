"""A valuer for positions whose values are sums of terms, each an amount times one of the formulas in `LogPrices`.

A column is one value that is wanted on every path: that at one date of what is paid in a span of time. In a frozen
column the market is held as it was on an earlier date. A ledger nets the flows that have the same key, such as their
dates, into one entry for each netting set. The weighted sums serve to split a set's CVA among its trades.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.compiled import kernel
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.ledger import Entries, Ledger
from irmodels.exposure.log_prices import LogPrices, fill_price
from irmodels.exposure.pooling import Placement, unpool
from irmodels.exposure.positions import ValuationColumn


@dataclass(frozen=True, eq=False)
class SingleTerms:
    """Some of a ledger's `keys`, each with its own price. With a `sign` of -1, they are subtracted."""

    prices: LogPrices
    ledger: Ledger
    keys: Indices
    sign: float = 1.0

    def add_values(self, factors: Stored, values: Array, column: int) -> None:
        _add_single_values(factors, *self.prices, self.keys, self.sign, self.ledger.entries, values, column)

    def add_weighted_sums(self, factors: Stored, weights: Array, column: int, entry_sums: Array) -> None:
        _add_single_sums(factors, *self.prices, self.keys, self.sign, self.ledger.entries, weights, column, entry_sums)


@dataclass(frozen=True, eq=False)
class PooledTerms:
    """Some of a ledger's keys, pooled into `amounts` [netting set, term] on the nodes that `is_used` marks.

    Each term is worth one of the prices or, with `pairs` [2, term], two of them multiplied. `place` gives the keys'
    placement among the nodes again, which is too large to keep for every column.
    """

    prices: LogPrices
    ledger: Ledger
    amounts: Array
    is_used: Mask
    place: Callable[[], Placement]
    pairs: Indices | None = None

    def add_values(self, factors: Stored, values: Array, column: int) -> None:
        values[:, column] += self.amounts @ self._term_prices(factors)

    def add_weighted_sums(self, factors: Stored, weights: Array, column: int, term_sums: Array) -> None:
        term_sums += (weights[:, column] @ self._term_prices(factors).T).ravel()

    def unpool(self, term_sums: Array, entry_sums: Array) -> None:
        """Add the weighted sums of the terms to those of the ledger's entries."""
        node_sums = np.zeros((len(self.amounts), *self.is_used.shape))
        node_sums[:, self.is_used] = term_sums.reshape(self.amounts.shape)
        unpool(self.place(), self.ledger.entries, node_sums, entry_sums)

    def _term_prices(self, factors: Stored) -> Array:
        prices = self.prices.prices(factors)
        return prices if self.pairs is None else _products(prices, self.pairs)


Terms: TypeAlias = SingleTerms | PooledTerms


class TermValuer:
    """A `Valuer` that adds up each column's terms.

    Its weighted sums are one vector. Each ledger has a span of it, with a sum for each entry, and so has each group of
    pooled terms, with a sum for each netting set and term.
    """

    def __init__(
        self,
        terms_of: Callable[[ValuationColumn], Sequence[Terms]],
        market: CubeMarket,
        columns: Sequence[ValuationColumn],
        trades: int,
    ) -> None:
        """Prepare the columns of a book of so many `trades`. `terms_of` is never asked for a frozen column."""
        unfrozen = dict.fromkeys(column._replace(frozen_at=None) for column in columns)
        prepared = {
            column: [replace(terms, prices=terms.prices.merged()) for terms in terms_of(column)] for column in unfrozen
        }
        self._trade_count = trades
        self._columns = [_with_freeze(prepared, column, market) for column in columns]
        self._weighted_columns = [number for number, column in enumerate(columns) if column.frozen_at is None]

        self._spans: dict[Ledger | PooledTerms, slice] = {}
        self._sum_count = 0
        for number in self._weighted_columns:
            for terms in self._columns[number]:
                self._reserve_sums(terms.ledger, len(terms.ledger.entries.amounts))
                if isinstance(terms, PooledTerms):
                    self._reserve_sums(terms, terms.amounts.size)

    def add_values(self, factors: Stored, values: Array) -> None:
        for number, column_terms in enumerate(self._columns):
            for terms in column_terms:
                terms.add_values(factors, values, number)

    def empty_sums(self) -> Array:
        return np.zeros(self._sum_count)

    def add_weighted_sums(self, factors: Stored, weights: Array, sums: Array) -> None:
        for number in self._weighted_columns:
            if not weights[:, number].any():
                continue
            for terms in self._columns[number]:
                span = self._spans[terms if isinstance(terms, PooledTerms) else terms.ledger]
                terms.add_weighted_sums(factors, weights, number, sums[span])

    def trade_totals(self, sums: Array) -> Array:
        entry_sums = {owner: sums[span].copy() for owner, span in self._spans.items() if isinstance(owner, Ledger)}
        for owner, span in self._spans.items():
            if isinstance(owner, PooledTerms) and sums[span].any():
                owner.unpool(sums[span], entry_sums[owner.ledger])
        totals = np.zeros(self._trade_count)
        for ledger, unit_values in entry_sums.items():
            totals += ledger.trade_totals(unit_values)
        return totals

    def _reserve_sums(self, owner: Ledger | PooledTerms, count: int) -> None:
        if owner not in self._spans:
            self._spans[owner] = slice(self._sum_count, self._sum_count + count)
            self._sum_count += count


def _with_freeze(
    prepared: dict[ValuationColumn, list[Terms]], column: ValuationColumn, market: CubeMarket
) -> list[Terms]:
    """Return a column's prepared terms, with their prices read off the market of `frozen_at` if it has one."""
    column_terms = prepared[column._replace(frozen_at=None)]
    if column.frozen_at is None:
        return column_terms
    return [replace(terms, prices=market.frozen(terms.prices, column.frozen_at)) for terms in column_terms]


@kernel
def _products(prices: Array, pairs: Indices) -> Array:
    products = np.empty((pairs.shape[1], prices.shape[1]))
    for term, product in enumerate(products):
        first = prices[pairs[0, term]]
        second = prices[pairs[1, term]]
        for path in range(len(product)):
            product[path] = first[path] * second[path]
    return products


@kernel
def _add_single_values(
    factors: Stored,
    rows: Indices,
    weights: Array,
    offsets: Array,
    keys: Indices,
    sign: float,
    entries: Entries,
    values: Array,
    column: int,
) -> None:
    """Add each term's price on each path, times each netting set's amount of it, to `values` [set, column, path]."""
    price = np.empty(factors.shape[1])
    for term, key in enumerate(keys):
        fill_price(factors, rows[term], weights[term], offsets[term], price)
        for entry in range(entries.first[key], entries.first[key + 1]):
            amount = sign * entries.amounts[entry]
            set_values = values[entries.sets[entry], column]
            for path in range(len(price)):
                set_values[path] += amount * price[path]


@kernel
def _add_single_sums(
    factors: Stored,
    rows: Indices,
    weights: Array,
    offsets: Array,
    keys: Indices,
    sign: float,
    entries: Entries,
    path_weights: Array,
    column: int,
    entry_sums: Array,
) -> None:
    """Add to each ledger entry's sum its term's price, summed over the paths with its netting set's weights."""
    price = np.empty(factors.shape[1])
    for term, key in enumerate(keys):
        fill_price(factors, rows[term], weights[term], offsets[term], price)
        for entry in range(entries.first[key], entries.first[key + 1]):
            entry_sums[entry] += sign * np.dot(path_weights[entries.sets[entry], column], price)
