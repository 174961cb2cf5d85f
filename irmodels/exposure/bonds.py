"""Bond prices on a cube's paths, as formulas in its stored rates, corrected for the shape of today's curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.curves import Curve


class LogPrices(NamedTuple):
    """ln price[term] = offsets[term] + the sum of weights[term, part] x the stored rate in rows[term, part]."""

    rows: Indices
    weights: Array
    offsets: Array

    @staticmethod
    def join(groups: Sequence["LogPrices"]) -> "LogPrices":
        """The terms of each in turn. Those with fewer parts get parts of no weight."""
        offsets = np.concatenate([own.offsets for own in groups])
        shape, first = (len(offsets), max(own.rows.shape[1] for own in groups)), 0
        joined = LogPrices(np.zeros(shape, np.intp), np.zeros(shape), offsets)
        for own in groups:
            terms, parts = slice(first, first := first + len(own.rows)), slice(own.rows.shape[1])
            joined.rows[terms, parts], joined.weights[terms, parts] = own.rows, own.weights
        return joined

    def times(self, other: "LogPrices") -> "LogPrices":
        rows, weights = np.hstack([self.rows, other.rows]), np.hstack([self.weights, other.weights])
        return LogPrices(rows, weights, self.offsets + other.offsets)

    def over(self, other: "LogPrices") -> "LogPrices":
        return self.times(LogPrices(other.rows, -other.weights, -other.offsets))

    def take(self, terms: Indices) -> "LogPrices":
        return LogPrices(self.rows[terms], self.weights[terms], self.offsets[terms])


@dataclass(frozen=True)
class BondInterpolation:
    """One currency's `curves`, by their numbers, whose rates lie in the rows [curve, time, tenor] in that order.

    Zero rates are linear between the cube's tenors, and flat outside them. That misses the shape of a real curve,
    so the part of `today`'s whole curve that it misses is added back. If the paths `follow_forwards`, as those of
    an arbitrage-free model do, a hump belongs to its maturity date and rolls down; otherwise it stays at its tenor.
    """

    times: Array
    tenors: Array
    curves: Sequence[int]
    today: Mapping[int, Curve] = field(default_factory=dict)
    follow_forwards: bool = True

    def interpolated(self, curve: int, time: Indices | int, maturities: Array) -> LogPrices:
        """Without the correction. `maturities` count from the times with the indices `time`."""
        count = len(self.tenors)
        position = np.interp(maturities, self.tenors, np.arange(count))
        below = position.astype(np.intp)
        rows, weights = np.empty((len(below), 2), np.intp), np.empty((len(below), 2))
        first = (self.curves.index(curve) * len(self.times) + time) * count
        rows[:, 0], rows[:, 1] = first + below, first + np.minimum(below + 1, count - 1)
        weights[:, 1] = (below - position) * maturities
        weights[:, 0] = -maturities - weights[:, 1]
        return LogPrices(rows, weights, np.zeros(len(below)))

    def correction(self, curve: int, time: int, maturities: Array) -> Array:
        """What is added to the logarithm of each interpolated price."""
        if curve not in self.today:
            return np.zeros(len(maturities))
        start, count = self.times[time] * self.follow_forwards, len(self.tenors)
        logs = self.today[curve].log_discount(start + np.concatenate([[0], self.tenors, maturities]))
        forward = logs[1:] - logs[0]
        return forward[count:] - maturities * np.interp(maturities, self.tenors, forward[:count] / self.tenors)

    def at(self, curve: int, time: int, maturities: Array) -> LogPrices:
        """With the correction."""
        rows, weights, _ = self.interpolated(curve, time, maturities)
        return LogPrices(rows, weights, self.correction(curve, time, maturities))

    def frozen(self, prices: LogPrices, time: int) -> LogPrices:
        """The same prices if no rate had moved after one time."""
        count = len(self.tenors)
        later = np.maximum(prices.rows // count % len(self.times) - time, 0)
        return prices._replace(rows=prices.rows - later * count)

    def growth(self, curve: int, time: int, resets: Array, ends: Array) -> LogPrices:
        """1 + accrual x the forward rate at one time, for periods in years from today."""
        now = self.times[time]
        return self.at(curve, time, np.maximum(resets - now, 0)).over(self.at(curve, time, ends - now))
