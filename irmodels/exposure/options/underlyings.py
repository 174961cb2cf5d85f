"""The values of many sets of cash flows, each on its own, as the options on them need.

They come from the linear valuer's own terms, so an option's underlying swap is worth just what that swap would be.
A long swap is pooled. The part of a Bermudan between two exercises has fewer flows than pooling would give it terms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import kernel, lean_kernel
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.ledger import Entries
from irmodels.exposure.linear import Cashflows, cashflow_terms
from irmodels.exposure.log_prices import LogPrices, fill_price
from irmodels.exposure.positions import Holdings, ValuationColumn
from irmodels.exposure.terms import PooledTerms, Terms

_COLUMNS_KEPT = 4  # their pooled amounts are dense, and so large
_MOST_UNPOOLED_FLOWS = 10
_NO_PAIRS = np.empty((2, 0), np.intp)


class _ChosenPooledTerms(NamedTuple):
    """Amounts of terms that add to some rows. A term is one of the `prices` or, if there are `pairs`, two multiplied.

    The entries are in the order of their rows.
    """

    prices: LogPrices
    pairs: Indices
    entry_rows: np.ndarray
    entry_terms: np.ndarray
    entry_amounts: Array

    def add_values(self, factors: Stored, values: Array) -> None:
        _add_pooled_terms(self.prices.prices(factors), *self[1:], values)


class _ChosenSingleTerms(NamedTuple):
    """The terms of some keys of a ledger. `row_of` has the row to which each underlying adds, or -1 for none."""

    prices: LogPrices
    keys: Indices
    sign: float
    entries: Entries
    row_of: np.ndarray

    def add_values(self, factors: Stored, values: Array) -> None:
        price = np.empty(factors.shape[1])
        _add_single_terms(factors, *self.prices, self.keys, self.sign, *self.entries, self.row_of, price, values)


@dataclass(frozen=True)
class UnderlyingValues:
    """Formulas for the values of `count` chosen underlyings."""

    market: CubeMarket
    count: int
    groups: Sequence[_ChosenPooledTerms | _ChosenSingleTerms]

    def values(self, factors: Stored, frozen_at: int | None = None) -> Array:
        """Return the values on some paths, as [underlying, path]."""
        values = np.zeros((self.count, factors.shape[1]))
        for group in self.groups:
            if frozen_at is None:
                group.add_values(factors, values)
            else:
                group._replace(prices=self.market.frozen(group.prices, frozen_at)).add_values(factors, values)
        return values


class Underlyings:
    """Sets of cash flows, from which formulas for any of them are made. It is quickest to ask date by date."""

    def __init__(self, cashflows: Sequence[Cashflows], market: CubeMarket) -> None:
        self._market = market
        self._count = len(cashflows)
        flow_counts = np.array([len(flows.payments.times) + len(flows.coupons.starts) for flows in cashflows])
        self._is_pooled = flow_counts > _MOST_UNPOOLED_FLOWS
        self._terms_of = {pools: self._term_maker(cashflows, pools) for pools in set(self._is_pooled.tolist())}

    def formulas(self, chosen: Indices, *columns: ValuationColumn) -> UnderlyingValues:
        """Return formulas for the chosen underlyings' values, summed over some columns that are not frozen."""
        row_of = np.full(self._count, -1, np.int32)
        row_of[chosen] = np.arange(len(chosen))
        makers = [self._terms_of[pools] for pools in (False, True) if pools in self._is_pooled[chosen]]
        groups = [
            _chosen_pooled(terms, chosen)
            if isinstance(terms, PooledTerms)
            else _ChosenSingleTerms(terms.prices, terms.keys, terms.sign, terms.ledger.entries, row_of)
            for column in columns
            for terms_of in makers
            for terms in terms_of(column)
        ]
        return UnderlyingValues(self._market, len(chosen), groups)

    def _term_maker(self, cashflows: Sequence[Cashflows], pools: bool) -> Callable[[ValuationColumn], list[Terms]]:
        """Return the function that gives a column's terms, of the underlyings that are pooled or of the others."""
        numbers = np.flatnonzero(self._is_pooled == pools)
        holdings = Holdings([cashflows[number] for number in numbers.tolist()], numbers, np.arange(self._count))
        terms_of = cashflow_terms(holdings, self._market, pools)

        @lru_cache(_COLUMNS_KEPT)
        def merged_terms_of(column: ValuationColumn) -> list[Terms]:
            return [replace(terms, prices=terms.prices.merged()) for terms in terms_of(column)]

        return merged_terms_of


def _chosen_pooled(terms: PooledTerms, chosen: Indices) -> _ChosenPooledTerms:
    """Keep of some pooled terms only what the chosen underlyings need."""
    chosen_amounts = terms.amounts[chosen]
    used = np.flatnonzero(chosen_amounts.any(axis=0))
    rows, term_numbers = np.nonzero(chosen_amounts[:, used])
    entries = rows.astype(np.int32), term_numbers.astype(np.int32), chosen_amounts[rows, used[term_numbers]]
    if terms.pairs is not None:
        return _ChosenPooledTerms(terms.prices, np.ascontiguousarray(terms.pairs[:, used]), *entries)
    prices = LogPrices(terms.prices.rows[used], terms.prices.weights[used], terms.prices.offsets[used])
    return _ChosenPooledTerms(prices, _NO_PAIRS, *entries)


@lean_kernel
def _add_single_terms(
    factors: Stored,
    rows: Indices,
    weights: Array,
    offsets: Array,
    keys: Indices,
    sign: float,
    first_entries: Indices,
    underlyings: Indices,
    amounts: Array,
    row_of: np.ndarray,
    price: Array,
    values: Array,
) -> None:
    """Add each term's price, times each chosen underlying's amount of it, to `values`. `price` is room to work in."""
    for term, key in enumerate(keys):
        is_priced = False
        for entry in range(first_entries[key], first_entries[key + 1]):
            row = row_of[underlyings[entry]]
            if row < 0 or amounts[entry] == 0.0:
                continue
            if not is_priced:
                fill_price(factors, rows[term], weights[term], offsets[term], price)
                is_priced = True
            amount = sign * amounts[entry]
            total = values[row]
            for path in range(len(total)):
                total[path] += amount * price[path]


@kernel
def _add_pooled_terms(
    prices: Array, pairs: Indices, entry_rows: np.ndarray, entry_terms: np.ndarray, entry_amounts: Array, values: Array
) -> None:
    """Add each entry's amount times its term to its row of `values`. A term is a price, or a pair's product."""
    for entry, amount in enumerate(entry_amounts):
        total = values[entry_rows[entry]]
        term = entry_terms[entry]
        if pairs.shape[1] == 0:
            price = prices[term]
            for path in range(len(total)):
                total[path] += amount * price[path]
        else:
            first = prices[pairs[0, term]]
            second = prices[pairs[1, term]]
            for path in range(len(total)):
                total[path] += amount * first[path] * second[path]
