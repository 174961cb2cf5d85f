"""The swaps that a market quotes, laid out for many days at once by the rules that trades follow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from irmodels.arrays import Array, Dates, Indices
from irmodels.conventions.dates import ONE_DAY, DayCount, accruals, add_periods
from irmodels.conventions.schedules import DateRules
from irmodels.periods import DAYS_PER_YEAR

# Gives the logarithms of a curve's discount factors, for whole days from the day of the quote, as [swap, date].
LogDiscount: TypeAlias = Callable[[Indices], Array]


class QuotedSwaps(NamedTuple):
    """Swaps whose dates are in days from the day on which each is quoted. All arrays are [swap, period].

    `float_bounds` has one more column than there are periods. `float_scales` is each floating period's accrual over
    that of the index's own day count. Periods of no length fill up the rows.
    """

    fixed_accruals: Array
    fixed_payments: Indices
    float_bounds: Indices
    float_scales: Array
    float_payments: Indices

    @property
    def maturities(self) -> Indices:
        return self.float_bounds[:, -1]

    def par_rates(self, projection: LogDiscount, discounting: LogDiscount | None = None) -> Array:
        """Return the fixed rates at which the swaps are worth 0. Without `discounting`, one curve does both jobs.

        A term rate and a compounded overnight rate both earn the forward over their period.
        """
        discounting = discounting or projection
        interest = self.float_scales * np.expm1(-np.diff(projection(self.float_bounds)))
        floating_leg = (interest * np.exp(discounting(self.float_payments))).sum(axis=1)
        annuity = (self.fixed_accruals * np.exp(discounting(self.fixed_payments))).sum(axis=1)
        return floating_leg / annuity


@dataclass(frozen=True)
class SwapConventions:
    """How a market's quoted swaps are written. Frequencies are years between payments, and lags are business days.

    If `by_maturity_date`, a quote's tenor is the days from the quote to its maturity over 365. Otherwise it is a period
    that counts from the spot date.
    """

    rules: DateRules
    spot_lag: int
    payment_lag: int
    frequency: float
    day_count: DayCount
    float_frequency: float
    float_day_count: DayCount
    index_day_count: DayCount
    by_maturity_date: bool = False

    def swaps(self, quote_dates: Dates, tenor: float) -> QuotedSwaps:
        """Lay out the swap of one tenor that is quoted on each date. A tenor of one day is the overnight rate."""
        if tenor == 1 / DAYS_PER_YEAR:
            return self._overnight_deposits(quote_dates)
        starts = self.rules.spot_dates(quote_dates, self.spot_lag)
        if self.by_maturity_date:
            maturities = np.maximum(quote_dates + round(tenor * DAYS_PER_YEAR) * ONE_DAY, starts)
        else:
            maturities = add_periods(starts, tenor)

        bounds_and_payments = {}
        for frequency in {self.frequency, self.float_frequency}:
            bounds = self.rules.adjust(self.rules.unadjusted_table(starts, maturities, frequency))
            payments = self.rules.payment_dates(bounds[:, 1:], self.payment_lag)
            bounds_and_payments[frequency] = bounds, _days_from(quote_dates, payments)
        fixed_bounds, fixed_payments = bounds_and_payments[self.frequency]
        float_bounds, float_payments = bounds_and_payments[self.float_frequency]
        return QuotedSwaps(
            fixed_accruals=_accruals_by_row(fixed_bounds, self.day_count),
            fixed_payments=fixed_payments,
            float_bounds=_days_from(quote_dates, float_bounds),
            float_scales=self._float_scales(float_bounds),
            float_payments=float_payments,
        )

    def _overnight_deposits(self, quote_dates: Dates) -> QuotedSwaps:
        """Lay out loans from each date to the next business day, which have neither lag."""
        bounds = np.stack([self.rules.spot_dates(quote_dates, lag) for lag in (0, 1)], axis=1)
        days = _days_from(quote_dates, bounds)
        year_fractions = _accruals_by_row(bounds, self.index_day_count)
        return QuotedSwaps(year_fractions, days[:, 1:], days, np.ones(year_fractions.shape), days[:, 1:])

    def _float_scales(self, bounds: Dates) -> Array:
        scales = np.ones(bounds[:, 1:].shape)
        if self.float_day_count == self.index_day_count:
            return scales
        on_index = _accruals_by_row(bounds, self.index_day_count)
        return np.divide(_accruals_by_row(bounds, self.float_day_count), on_index, out=scales, where=on_index > 0)


def _days_from(quote_dates: Dates, dates: Dates) -> Indices:
    return (dates - quote_dates[:, None]).astype(np.intp)


def _accruals_by_row(bounds: Dates, day_count: DayCount) -> Array:
    """Return the year fractions [swap, period] between the bounds in each row."""
    across_rows = np.append(accruals(bounds.ravel(), day_count), 0.0)
    return across_rows.reshape(bounds.shape)[:, :-1]
