"""Valuing many books of cash flows on many paths, at a cost that hardly grows with the number of trades.

A floating coupon is its notional grown at the projected rate, less the notional. Until the reset, on the discount
curve, the first part is worth the notional at the reset. On another curve it is the product of a bond of that curve
to the reset and the two curves' ratio at payment. Known payments and both kinds are pooled onto a few maturities.

Once a coupon has reset, its rate is the path's own at the reset date. If the cube has no such date, it is the
forward rate on the path's last date before it: that uses nothing from the future, and keeps today's price.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import exp, inlined, kernel
from irmodels.exposure.bonds import BondInterpolation, LogPrices
from irmodels.exposure.cashflows import DISCOUNT_CURVE, Cashflows
from irmodels.exposure.pooling import Ledger, Nodes
from irmodels.scenarios import SAME_TIME


class _Pooled(NamedTuple):
    """Terms with `amounts` [book, term]. Each is worth one of the prices or, with `pairs` [2, term], two multiplied."""

    prices: LogPrices
    amounts: Array
    pairs: Indices | None = None


class _Single(NamedTuple):
    """Terms whose amounts are the columns `keys` of a ledger's."""

    prices: LogPrices
    amounts: sparse.csc_array
    keys: Indices


_Column: TypeAlias = tuple[list[_Pooled], list[_Single]]


@dataclass(frozen=True)
class Valuer:
    """Books of cash flows in one currency, prepared for a cube. `valued_at` has the time of each column's rates."""

    books: int
    valued_at: Indices
    columns: Sequence[_Column]

    @classmethod
    def of(
        cls, books: Sequence[Cashflows], bonds: BondInterpolation, windows: Sequence[tuple[int, int]] = ()
    ) -> "Valuer":
        """There is a column for each of the cube's times, with the value of all that is paid later.

        Each of the `windows`, a pair of indices of times, adds two. One has the value at the first time of what is
        paid after it, up to and including the second. The other has the second time's value on the first's rates.
        """
        terms, count = _Terms(books, bonds), len(bonds.times)
        columns, valued_at = [terms.remaining(time) for time in range(count)], list(range(count))
        for first, second in windows:
            pooled = [own._replace(prices=bonds.frozen(own.prices, first)) for own in columns[second][0]]
            single = [own._replace(prices=bonds.frozen(own.prices, first)) for own in columns[second][1]]
            columns += [([], terms.paid_within(first, second)), (pooled, single)]
            valued_at += [first, first]
        return cls(len(books), np.array(valued_at), columns)

    def values(self, rates: Stored) -> Array:
        """[book, column, path] from rates[curve, time, tenor, path], in the order of the bonds' curves."""
        flat = np.ascontiguousarray(rates).reshape(-1, rates.shape[-1])
        values = np.zeros((self.books, len(self.columns), rates.shape[-1]))
        for column, (pooled, single) in enumerate(self.columns):
            for prices, amounts, pairs in pooled:
                found = _prices(flat, *prices)
                values[:, column] += amounts @ (found if pairs is None else _products(found, pairs))
            for prices, by_key, keys in single:
                _add_terms(flat, *prices, keys, by_key.indptr, by_key.indices, by_key.data, values, column)
        return values


class _Terms:
    """Turns the books' cash flows into the terms of each column."""

    def __init__(self, books: Sequence[Cashflows], bonds: BondInterpolation) -> None:
        self._books, self._bonds, self._times = books, bonds, bonds.times
        self._coupons = {
            curve: Ledger.of([book.floating[book.floating[:, 2] == curve][:, [0, 1, 3]] for book in books])
            for curve in bonds.curves
        }
        self._fixings = {curve: self._fixing(curve, *ledger.keys.T) for curve, ledger in self._coupons.items()}
        # Within a leg on the discount curve, the notional at each reset cancels that of the payment before it.
        resets = [book.floating[book.floating[:, 2] == DISCOUNT_CURVE][:, [0, 3]] for book in books]
        self._netted = Ledger.of([np.concatenate([_known(book), own]) for book, own in zip(books, resets, strict=True)])
        longest = max(ledger.keys.max(initial=0) for ledger in (self._netted, *self._coupons.values()))
        self._nodes = Nodes.along(bonds.tenors, longest, fewest=5, per_year=0.8)
        self._longest = longest

    def remaining(self, time: int) -> _Column:
        now, bonds, dates = self._times[time], self._bonds, self._netted.keys[:, 0]
        pooled, single = [], []
        if len(keys := np.arange(dates.searchsorted(now + SAME_TIME), len(dates))):
            left = dates[keys] - now
            factors = np.exp(bonds.correction(DISCOUNT_CURVE, time, left))
            amounts, node, _ = self._netted.pool(keys, factors, left, self._nodes)
            pooled.append(_Pooled(bonds.interpolated(DISCOUNT_CURVE, time, self._nodes.maturities[node]), amounts))
        for curve, ledger in self._coupons.items():
            resets, ends = ledger.keys.T
            has_reset = resets <= now + SAME_TIME
            single += self._running(curve, time, np.flatnonzero(has_reset & (ends > now + SAME_TIME)))
            if curve != DISCOUNT_CURVE and len(keys := np.flatnonzero(~has_reset)):
                projected = self._pooled_coupons(curve, time, keys)
                if len(keys) > projected.amounts.shape[1]:
                    pooled.append(projected)
                else:
                    single += self._projected(curve, time, keys)
        return pooled, single

    def paid_within(self, time: int, until: int) -> list[_Single]:
        def is_within(payments: Array) -> np.ndarray:
            return (payments > now + SAME_TIME) & (payments <= self._times[until] + SAME_TIME)

        now, single = self._times[time], []
        if len(keys := np.flatnonzero(is_within(self._payments.keys[:, 0]))):
            prices = self._bonds.at(DISCOUNT_CURVE, time, self._payments.keys[keys, 0] - now)
            single.append(_Single(prices, self._payments.amounts, keys))
        for curve, ledger in self._coupons.items():
            is_paid, has_reset = is_within(ledger.keys[:, 1]), ledger.keys[:, 0] <= now + SAME_TIME
            single += self._running(curve, time, np.flatnonzero(is_paid & has_reset))
            single += self._projected(curve, time, np.flatnonzero(is_paid & ~has_reset))
        return single

    @cached_property
    def _payments(self) -> Ledger:
        return Ledger.of([_known(book) for book in self._books])

    @cached_property
    def _basis_nodes(self) -> Nodes:
        """Fewer, since the ratio of two curves varies far less than either."""
        return Nodes.along(self._bonds.tenors, self._longest, fewest=3, per_year=0.4)

    def _fixing(self, curve: int, resets: Array, ends: Array) -> LogPrices:
        """Each coupon's growth as it is fixed, at the last time up to its reset. The resets rise."""
        cuts = np.append(resets.searchsorted(self._times - SAME_TIME), len(resets))
        parts = [
            self._bonds.growth(curve, time, resets[cuts[time] : cuts[time + 1]], ends[cuts[time] : cuts[time + 1]])
            for time in range(len(self._times))
            if time == 0 or cuts[time] < cuts[time + 1]
        ]
        return LogPrices.join(parts)

    def _running(self, curve: int, time: int, keys: Indices) -> list[_Single]:
        return [self._discounted(curve, time, keys, self._fixings[curve].take(keys))] if len(keys) else []

    def _projected(self, curve: int, time: int, keys: Indices) -> list[_Single]:
        if not len(keys):
            return []
        return [
            self._discounted(curve, time, keys, self._bonds.growth(curve, time, *self._coupons[curve].keys[keys].T))
        ]

    def _discounted(self, curve: int, time: int, keys: Indices, growth: LogPrices) -> _Single:
        ledger = self._coupons[curve]
        discount = self._bonds.at(DISCOUNT_CURVE, time, ledger.keys[keys, 1] - self._times[time])
        return _Single(growth.times(discount), ledger.amounts, keys)

    def _pooled_coupons(self, curve: int, time: int, keys: Indices) -> _Pooled:
        bonds, ledger = self._bonds, self._coupons[curve]
        resets, ends = np.ascontiguousarray(ledger.keys[keys].T) - self._times[time]
        basis = bonds.correction(DISCOUNT_CURVE, time, ends) - bonds.correction(curve, time, ends)
        factors = np.exp(bonds.correction(curve, time, resets) + basis)
        amounts, node, other = ledger.pool(keys, factors, resets, self._nodes, (ends, self._basis_nodes))
        (nodes, first), (others, second) = (np.unique(own, return_inverse=True) for own in (node, other))
        at_reset, at_end = self._nodes.maturities[nodes], self._basis_nodes.maturities[others]
        ratio = bonds.interpolated(DISCOUNT_CURVE, time, at_end).over(bonds.interpolated(curve, time, at_end))
        prices = LogPrices.join([bonds.interpolated(curve, time, at_reset), ratio])
        return _Pooled(prices, amounts, np.array([first, len(nodes) + second]))


def _known(book: Cashflows) -> Array:
    """Rows (time, amount): the fixed payments, and the notional that each floating coupon is short of."""
    return np.concatenate([book.fixed, book.floating[:, [1, 3]] * [1, -1]])


@inlined
def _price(rates: Stored, rows: Indices, weights: Array, offset: float, price: Array) -> None:
    price[:] = offset
    for part in range(len(rows)):
        row, weight = rates[rows[part]], weights[part]
        if weight != 0.0:
            for path in range(len(price)):
                price[path] += weight * row[path]
    for path in range(len(price)):
        price[path] = exp(price[path])


@kernel
def _prices(rates: Stored, rows: Indices, weights: Array, offsets: Array) -> Array:
    prices = np.empty((len(rows), rates.shape[1]))
    for term in range(len(rows)):
        _price(rates, rows[term], weights[term], offsets[term], prices[term])
    return prices


@kernel
def _products(prices: Array, pairs: Indices) -> Array:
    products = np.empty((pairs.shape[1], prices.shape[1]))
    for term, product in enumerate(products):
        first, second = prices[pairs[0, term]], prices[pairs[1, term]]
        for path in range(len(product)):
            product[path] = first[path] * second[path]
    return products


@kernel
def _add_terms(
    rates: Stored,
    rows: Indices,
    weights: Array,
    offsets: Array,
    keys: Indices,
    starts: Indices,
    books: Indices,
    amounts: Array,
    values: Array,
    column: int,
) -> None:
    price = np.empty(rates.shape[1])
    for term, key in enumerate(keys):
        _price(rates, rows[term], weights[term], offsets[term], price)
        for entry in range(starts[key], starts[key + 1]):
            amount, total = amounts[entry], values[books[entry], column]
            for path in range(len(price)):
                total[path] += amount * price[path]
