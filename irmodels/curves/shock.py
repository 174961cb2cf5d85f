"""A prescribed move of today's zero rates, and the curve that it leads to."""

from dataclasses import dataclass, field

import numpy as np

from irmodels.arrays import Array
from irmodels.curves.curve import Curve

_FADING_YEARS = 4  # Basel's


@dataclass(frozen=True)
class Shock:
    """A move of the continuously compounded zero rate at each maturity T, in decimals.

    It is parallel + short exp(-T / 4) + long (1 - exp(-T / 4)), plus the move `by_tenor` if there is one.
    """

    parallel: float = 0.0
    short: float = 0.0
    long: float = 0.0
    by_tenor: Curve | None = None

    def at(self, maturities: Array) -> Array:
        """Return the move of the zero rates at maturities of any shape."""
        short_weight = np.exp(-maturities / _FADING_YEARS)
        moves = self.parallel + self.short * short_weight + self.long * (1 - short_weight)
        return moves + self.by_tenor.zero(maturities) if self.by_tenor else moves

    def of_log_discounts(self, maturities: Array) -> Array:
        """Return the move of the log discount factors."""
        return -self.at(maturities) * maturities

    def of_forwards(self, times: Array, tenors: Array) -> Array:
        """Return the move [time, tenor] of the forward zero rates that start at `times`."""
        starts = times[:, None]
        return (self.of_log_discounts(starts) - self.of_log_discounts(starts + tenors)) / tenors

    def applied_to(self, curve: Curve) -> "ShockedCurve":
        """Return the curve with this move added at every maturity, between and beyond its tenors too."""
        tenors = np.union1d(curve.tenors, self.by_tenor.tenors) if self.by_tenor else curve.tenors
        rates = curve.zero(tenors) + self.at(tenors)
        return ShockedCurve(tenors, rates, curve.interpolation, unshocked=curve, shock=self)


@dataclass(frozen=True)
class ShockedCurve(Curve):
    """The sum of a curve and a shock. `tenors` and `rates` are only a sample of it."""

    unshocked: Curve = field(kw_only=True)
    shock: Shock = field(kw_only=True)

    def _interpolate(self, maturities: Array) -> Array:
        return self.unshocked.zero(maturities) + self.shock.at(maturities)
