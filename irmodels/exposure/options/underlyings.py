"""The values of many sets of cash flows, each on its own, as the options on them need.

They come from the linear valuer's own terms, so an option's underlying swap is worth just what that swap would be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import kernel
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.linear import Cashflows, cashflow_terms
from irmodels.exposure.log_prices import LogPrices
from irmodels.exposure.positions import Holdings, ValuationColumn
from irmodels.exposure.terms import PooledTerms, Terms

_COLUMNS_KEPT = 4  # their pooled amounts are dense, and so large
_NO_PAIRS = np.empty((2, 0), np.intp)


class _SparseTerms(NamedTuple):
    """Amounts of terms that add to some rows. A term is one of the `prices` or, if there are `pairs`, two multiplied.

    The entries are in the order of their rows.
    """

    prices: LogPrices
    pairs: Indices
    entry_rows: np.ndarray
    entry_terms: np.ndarray
    entry_amounts: Array


@dataclass(frozen=True)
class UnderlyingValues:
    """Formulas for the values of `count` chosen underlyings."""

    market: CubeMarket
    count: int
    groups: Sequence[_SparseTerms]

    def values(self, factors: Stored, frozen_at: int | None = None) -> Array:
        """Return the values on some paths, as [underlying, path]."""
        values = np.zeros((self.count, factors.shape[1]))
        for prices, pairs, entry_rows, entry_terms, entry_amounts in self.groups:
            current = prices if frozen_at is None else self.market.frozen(prices, frozen_at)
            _add_terms(current.prices(factors), pairs, entry_rows, entry_terms, entry_amounts, values)
        return values


class Underlyings:
    """Sets of cash flows, from which formulas for any of them are made. It is quickest to ask date by date."""

    def __init__(self, cashflows: Sequence[Cashflows], market: CubeMarket) -> None:
        numbers = np.arange(len(cashflows))
        self._market = market
        self._count = len(cashflows)
        self._terms_of = lru_cache(_COLUMNS_KEPT)(cashflow_terms(Holdings(cashflows, numbers, numbers), market))

    def formulas(self, chosen: Indices, *columns: ValuationColumn) -> UnderlyingValues:
        """Return formulas for the chosen underlyings' values, summed over some columns that are not frozen."""
        row_of = np.full(self._count, -1)
        row_of[chosen] = np.arange(len(chosen))
        groups = [_sparse(terms, chosen, row_of) for column in columns for terms in self._terms_of(column)]
        return UnderlyingValues(self._market, len(chosen), [group for group in groups if len(group.entry_rows)])


def _sparse(terms: Terms, chosen: Indices, row_of: Indices) -> _SparseTerms:
    """Keep of some terms only what the chosen underlyings need. `row_of` has each one's place among the chosen."""
    if isinstance(terms, PooledTerms):
        chosen_amounts = terms.amounts[chosen]
        rows, term_numbers = np.nonzero(chosen_amounts)
        amounts = chosen_amounts[rows, term_numbers]
    else:
        entries = terms.ledger.entries
        counts = entries.first[terms.keys + 1] - entries.first[terms.keys]
        term_numbers = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(counts.sum()) + (entries.first[terms.keys] - counts.cumsum() + counts)[term_numbers]
        rows = row_of[entries.sets[places]]
        kept = np.argsort(rows, kind="stable")[np.count_nonzero(rows < 0) :]
        rows = rows[kept]
        term_numbers = term_numbers[kept]
        amounts = terms.sign * entries.amounts[places[kept]]

    is_used = np.bincount(term_numbers) > 0
    used = np.flatnonzero(is_used)
    if isinstance(terms, PooledTerms) and terms.pairs is not None:
        prices = terms.prices
        pairs = np.ascontiguousarray(terms.pairs[:, used])
    else:
        prices = LogPrices(terms.prices.rows[used], terms.prices.weights[used], terms.prices.offsets[used])
        pairs = _NO_PAIRS
    renumbered = (is_used.cumsum() - 1)[term_numbers]
    return _SparseTerms(prices.merged(), pairs, rows.astype(np.int32), renumbered.astype(np.int32), amounts)


@kernel
def _add_terms(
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
