"""The rates that indices have fixed at, and what overnight coupons grow to on them and on today's curves."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.calendars import market_calendar
from irmodels.conventions.clock import Clock
from irmodels.conventions.dates import accruals
from irmodels.conventions.indices import RateIndex
from irmodels.errors import BadInput, Option
from irmodels.exposure.todays_market import CurveName, TodaysMarket

_DAYS_EACH_WAY = np.timedelta64(365 * 201, "D")


class OvernightPeriods(NamedTuple):
    """Periods on an overnight index. Each grows by its known growth, times the account's growth from start to end.

    The account is money rolled at the overnight rate. Starts and ends are the periods' bounds, moved back by any
    lookback, in years from today, or 0 if past. The known growth holds the past fixings, and a correction for the
    lookback, under which a rate accrues over the length of a later day than its own.
    """

    starts: Array
    ends: Array
    known_growths: Array


class _DailyRates(NamedTuple):
    """An index's rate on each business day: published, projected on today's curve, or NaN if past and missing."""

    days: Dates
    rates: Array
    day_fraction: float  # the accrual of one calendar day


class Fixings:
    """The published rates of each index, by date. Those after today are never read, so an old day can be run again.

    `projected` collects the term fixings that are past but were not given, for periods that have yet to start.
    """

    def __init__(
        self, published: Mapping[str, Mapping[np.datetime64, float]], today: TodaysMarket, clock: Clock
    ) -> None:
        self.projected: dict[tuple[str, np.datetime64], None] = {}
        self.clock = clock
        self._published = published
        self._today = today
        self._daily_rates: dict[tuple[RateIndex, CurveName], _DailyRates] = {}
        self._log_growths: dict[tuple[RateIndex, CurveName, int], Array] = {}

    def rate_on(self, index: RateIndex, day: np.datetime64) -> float | None:
        """Return the rate that an index fixed at on a day up to today, or None if that is not known."""
        return self._published.get(index.name, {}).get(day) if day <= self.clock.today else None

    def missing(self, index: RateIndex, day: np.datetime64, more: int = 0) -> BadInput:
        """Return the refusal of a trade that needs an index's fixing of one day, and of some more days after it."""
        needed = f"it needs the {index.name} fixing of {day}" + (f" and {more} later one(s)" if more else "")
        if index.name in self._published:
            return BadInput(
                f"{needed}, which the fixings lack. Add each; if none was published, repeat the rate of the day before."
            )
        return BadInput(f"{needed}. Give ", Option("fixings"), f" a file with dates down and a column {index.name}.")

    def overnight_periods(self, index: RateIndex, curve: CurveName, bounds: Dates, lookback: int) -> OvernightPeriods:
        """Describe the periods between `bounds`, in which each day earns the rate of `lookback` business days before.

        A day that is no business day earns the rate of the last one, with simple interest.
        """
        daily = self._daily(index, curve)
        business_day = daily.days.searchsorted(bounds, "right") - 1
        days_past = (bounds - daily.days[business_day]).astype(float)
        observed = business_day - lookback
        needed = slice(observed[0], observed[-1] + int(days_past[-1] > 0))
        missing_days = daily.days[needed][np.isnan(daily.rates[needed])]
        if len(missing_days):
            raise self.missing(index, missing_days[0], len(missing_days) - 1)

        log_growth = self._log_growth(index, curve, lookback)
        daily_interest = np.nan_to_num(daily.rates[observed]) * daily.day_fraction
        days_to_next = (daily.days[business_day + 1] - bounds).astype(float)
        as_start = log_growth[business_day + 1] - np.log1p(daily_interest * days_to_next)
        as_end = log_growth[business_day] + np.log1p(daily_interest * days_past)

        times = np.maximum(self.clock.times(daily.days[observed] if lookback else bounds), 0)
        on_todays_curve = -np.diff(self._today.curves[curve].log_discount(times))
        return OvernightPeriods(times[:-1], times[1:], np.exp(as_end[1:] - as_start[:-1] - on_todays_curve))

    def _daily(self, index: RateIndex, curve: CurveName) -> _DailyRates:
        """Return an overnight index's rate on each business day around today.

        Up to today the rates are the published ones. From today on, any that is not published is projected on the
        curve. A past rate that was not given is NaN.
        """
        if (index, curve) not in self._daily_rates:
            today = self.clock.today
            days = np.arange(today - _DAYS_EACH_WAY, today + _DAYS_EACH_WAY)
            days = days[np.is_busday(days, busdaycal=market_calendar(index.fixing_calendar))]
            log_discounts = self._today.curves[curve].log_discount(np.maximum(self.clock.times(days), 0))
            projected = np.expm1(-np.diff(log_discounts)) / accruals(days, index.day_count)
            rates = np.where(days[:-1] >= today, projected, np.nan)
            for day, rate in self._published.get(index.name, {}).items():
                place = days.searchsorted(day)
                if day <= today and days[place] == day:
                    rates[place] = rate
            day_fraction = float(accruals(today + np.arange(2), index.day_count)[0])
            self._daily_rates[index, curve] = _DailyRates(days[:-1], rates, day_fraction)
        return self._daily_rates[index, curve]

    def _log_growth(self, index: RateIndex, curve: CurveName, lookback: int) -> Array:
        """Return the logarithm of what 1 has grown to by each business day. Missing rates count as 0."""
        if (index, curve, lookback) not in self._log_growths:
            daily = self._daily(index, curve)
            applied = np.roll(np.nan_to_num(daily.rates), lookback)[:-1]
            steps = np.log1p(applied * accruals(daily.days, index.day_count))
            self._log_growths[index, curve, lookback] = np.append(0, steps.cumsum())
        return self._log_growths[index, curve, lookback]
