"""The series that a backtest forecasts: each zero rate, and two books.

A book is a simple position that depends on several rates. One is the slope of the curve, and the other is a swap.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.curves import interpolation_weights, payment_times
from irmodels.periods import tenor_label

SLOPE = "slope"
SWAP = "swap"
GAP = "gap"  # between two currencies' rates
LEVEL = "level"  # of an exchange rate or an index
BOOK_TITLES = {SLOPE: "10Y less 2Y", SWAP: "10Y swap"}

_SHORT_TENOR = 2.0  # of the slope
_LONG_TENOR = 10.0  # of the slope, and the life of the swap


class _SwapPayments(NamedTuple):
    """The swap's remaining payments: the `years` to each, and the `weights` [payment, tenor] that give its rate."""

    years: Array
    weights: Array

    def discount_factors(self, curves: Stored) -> Array:
        """Return the payments' discount factors [payment, path] on the zero rates curves[tenor, path]."""
        return np.exp(-self.years[:, None] * _interpolate(self.weights, curves))


@dataclass(frozen=True)
class ForecastSeries:
    """The series that are forecast at the `horizons`: the zero rates at `tenors`, then the slope, then the swap.

    The last two are there only if the tenors span 2Y to 10Y. The slope is the 10Y rate less the 2Y rate. The swap
    receives the par rate of the forecast's day once a year for ten years, on a notional of 1. At each horizon it is
    valued for its remaining life, without accrued interest. Zero rates are linear between tenors.
    """

    tenors: Array
    horizons: Array

    @property
    def has_books(self) -> bool:
        """Whether the series include the slope and the swap."""
        return bool(self.tenors[0] <= _SHORT_TENOR and self.tenors[-1] >= _LONG_TENOR)

    @property
    def labels(self) -> list[str]:
        """The name of each series, such as "2Y", "slope" or "swap"."""
        rate_labels = [tenor_label(tenor) for tenor in self.tenors]
        return [*rate_labels, SLOPE, SWAP] if self.has_books else rate_labels

    def of(self, rates: Stored, today: Array) -> Array:
        """Return the series' values [horizon, series, path] on the zero rates[horizon, tenor, path].

        `today` [tenor] is the curve of the forecast's day, which sets the swap's fixed rate. A value is NaN where a
        rate that it needs is NaN, and so is the swap's once it has matured.
        """
        if not self.has_books:
            return np.asarray(rates, dtype=float)

        todays_discount = self._payments_today.discount_factors(today[:, None])[:, 0]
        par_rate = (1 - todays_discount[-1]) / todays_discount.sum()

        slope, swap = np.full((2, len(rates), rates.shape[-1]), np.nan)
        for row, (horizon, curves) in enumerate(zip(self.horizons, rates, strict=True)):
            short_rate, long_rate = _interpolate(self._slope_weights, curves)
            slope[row] = long_rate - short_rate
            if horizon < _LONG_TENOR:
                payments = self._payments_at_horizons[row]
                discount = payments.discount_factors(curves)
                coupons = par_rate * np.diff(payments.years, prepend=0)
                swap[row] = coupons @ discount + discount[-1] - 1
        return np.concatenate([rates, slope[:, None], swap[:, None]], axis=1)

    @cached_property
    def _slope_weights(self) -> Array:
        return interpolation_weights(self.tenors, [_SHORT_TENOR, _LONG_TENOR])

    @cached_property
    def _payments_today(self) -> _SwapPayments:
        return self._payments_after(0)

    @cached_property
    def _payments_at_horizons(self) -> list[_SwapPayments]:
        return [self._payments_after(horizon) for horizon in self.horizons]

    def _payments_after(self, elapsed_years: float) -> _SwapPayments:
        years = payment_times(0, _LONG_TENOR - elapsed_years, 1)
        return _SwapPayments(years, interpolation_weights(self.tenors, years))


def _interpolate(weights: Array, curves: Stored) -> Array:
    """Return weights @ curves[tenor, path], without the tenors that have no weight, since those may be NaN."""
    used = weights.any(axis=0)
    return weights[:, used] @ curves[used]
