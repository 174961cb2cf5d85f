"""Today's curves and exchange rates, as trades are valued on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.conventions.clock import Clock
from irmodels.curves import Curve
from irmodels.periods import DAYS_PER_YEAR


class CurveName(NamedTuple):
    """The name of a currency's own curve, which discounts, or of one of its `secondary` curves, which only project."""

    currency: str
    secondary: str = ""

    @property
    def discounting(self) -> "CurveName":
        """The curve that discounts the coupons projected on this one."""
        return CurveName(self.currency)


@dataclass(frozen=True)
class TodaysCurve:
    """A whole zero curve of today, read at a cube's times.

    A curve that was quoted on dates counts actual days over 365, while a cube's times count calendar months. Such a
    curve has the cube's `clock`, and is read at the date of each time. So its dated discount factors come back exactly.
    """

    zero_curve: Curve
    clock: Clock | None = None

    def log_discount(self, times: Array) -> Array:
        """Return the logarithms of today's discount factors to times of the cube, in years."""
        if self.clock is None:
            return self.zero_curve.log_discount(times)
        return self.zero_curve.log_discount(self.clock.days(times) / DAYS_PER_YEAR)

    def discount(self, times: Array) -> Array:
        return np.exp(self.log_discount(times))

    def clock_ratios(self, times: Array) -> Array:
        """Return each time's discount factor as read at its calendar date, over that as a model reads it, at the time.

        The ratio is 1 for a curve without a `clock`.
        """
        return np.exp(self.log_discount(times) - self.zero_curve.log_discount(times))


@dataclass(frozen=True)
class TodaysMarket:
    """Today's curves, and each currency's price in the base currency. A cube without exchange rates has no `spots`."""

    curves: Mapping[CurveName, TodaysCurve]
    spots: Mapping[str, float] = field(default_factory=dict)

    def spot(self, currency: str) -> float:
        """Return a currency's price in the base one. Without exchange rates, amounts stay in their own currency."""
        return self.spots.get(currency, 1.0)
