"""A leg's accrual periods: rolled on a calendar for a dated trade, or counted in years for one in periods."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.calendars import market_calendar
from irmodels.conventions.clock import Clock
from irmodels.conventions.dates import ONE_DAY, DayCount, accruals, add_periods, month_end, whole_months
from irmodels.curves import payment_times
from irmodels.periods import DAYS_PER_YEAR

Roll: TypeAlias = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]
Stub: TypeAlias = Literal["short_first", "long_first", "short_last", "long_last"]

_SHORTEST_MONTH_DAYS = 28


@dataclass(frozen=True)
class DateRules:
    """The rules by which a trade's dates are generated and rolled onto business days.

    Without a `calendar`, only weekends are closed. With `end_of_month`, if the date that periods count from is its
    month's last business day or later, all the dates between start and maturity are month ends.
    """

    calendar: str | None = None
    roll: Roll = "unadjusted"
    stub: Stub = "short_first"
    end_of_month: bool = False

    def adjust(self, dates: Dates) -> Dates:
        """Move dates onto business days. A modified roll turns back where it would leave the month."""
        return dates if self.roll == "unadjusted" else self._rolled(dates, self.roll)

    def payment_dates(self, period_ends: Dates, payment_lag: int) -> Dates:
        """Return the dates that lie `payment_lag` business days after the periods' ends."""
        return self._rolled(period_ends, "preceding", payment_lag) if payment_lag else period_ends

    def spot_date(self, today: np.datetime64, spot_lag: int) -> np.datetime64:
        """Return the day on which a trade made today starts."""
        return self.spot_dates(np.array([today]), spot_lag)[0]

    def spot_dates(self, trade_dates: Dates, spot_lag: int) -> Dates:
        """Return the days on which trades start. One made on a holiday counts from the next open day."""
        return self._rolled(trade_dates, "following", spot_lag)

    def unadjusted_dates(self, start: np.datetime64, maturity: np.datetime64, frequency: float) -> Dates:
        """Return the bounds of the periods from start to maturity, before they are rolled."""
        return np.unique(self.unadjusted_table(np.array([start]), np.array([maturity]), frequency))

    def unadjusted_table(self, starts: Dates, maturities: Dates, frequency: float) -> Dates:
        """Return the bounds [trade, bound] of many trades' periods, before they are rolled.

        Each is counted from the same end of its trade, so that a short month does not move the dates after it. Rows
        are filled up by repeating the other end.
        """
        start, maturity = starts[:, None], maturities[:, None]
        counts_backward = self.stub.endswith("first")
        anchor, far_end = (maturity, start) if counts_backward else (start, maturity)
        months = whole_months(frequency)
        shortest_period_days = _SHORTEST_MONTH_DAYS * months if months else round(frequency * DAYS_PER_YEAR)
        counts = np.arange(1, int((maturities - starts).max() / ONE_DAY) // shortest_period_days + 2)
        anniversaries = add_periods(anchor, frequency, -counts if counts_backward else counts)

        bounds = anniversaries
        if self.end_of_month and months:
            bounds = np.where(anchor >= self._last_business_day(anchor), month_end(anniversaries), anniversaries)
            anniversaries = np.where(anchor == month_end(anchor), bounds, anniversaries)

        # A date that falls, or rolls, onto the far end is that end: it leaves no stub.
        is_far_end = (anniversaries == far_end) | (self.adjust(bounds) == self.adjust(far_end))
        is_inner = (start < anniversaries) & (bounds < maturity) & ~is_far_end
        if self.stub.startswith("long"):
            is_before_last = is_inner.cumsum(axis=1) < is_inner.sum(axis=1, keepdims=True)
            is_inner &= is_before_last | is_far_end.any(axis=1, keepdims=True)
        inner_bounds = np.where(is_inner, bounds, far_end)
        return np.concatenate([start, inner_bounds[:, ::-1] if counts_backward else inner_bounds, maturity], axis=1)

    def _last_business_day(self, day: Dates) -> Dates:
        """Return the last business day of a day's month, or its last day if these rules know no business days."""
        if self.calendar is None and self.roll == "unadjusted":
            return month_end(day)
        return self._rolled(month_end(day), "preceding")

    def _rolled(self, dates: Dates, roll: Roll, business_days: int = 0) -> Dates:
        """Roll dates onto business days, and then move them on by some more."""
        calendar = market_calendar(self.calendar or "weekdays")
        numpy_roll = roll.replace("_", "")
        return np.busday_offset(dates, business_days, numpy_roll, busdaycal=calendar)  # type: ignore[call-overload]


@dataclass(frozen=True)
class LegSchedule:
    """All of a leg's periods, the past ones too, in years from today.

    `bounds` are the times at which periods start and end, and `unadjusted` the same before rolling. Both have one
    entry more than `accruals` and `payments`. `dates` are the bounds as dates, and are None for a trade in periods.
    """

    bounds: Array
    unadjusted: Array
    accruals: Array
    payments: Array
    dates: Dates | None = None

    @classmethod
    def in_years(cls, start: float, maturity: float, frequency: float) -> "LegSchedule":
        """Count periods back from maturity. Each accrues its length, and pays at its end."""
        bounds = np.append(start, payment_times(start, maturity, frequency))
        return cls(bounds, bounds, np.diff(bounds), bounds[1:])

    @classmethod
    def on_dates(
        cls, unadjusted: Dates, rules: DateRules, day_count: DayCount, clock: Clock, payment_lag: int = 0
    ) -> "LegSchedule":
        """Roll the dates, and accrue between the rolled ones. A stub that rolling shrinks to nothing is no period."""
        dates, distinct = np.unique(rules.adjust(unadjusted), return_index=True)
        bounds = clock.times(dates)
        payments = clock.times(rules.payment_dates(dates[1:], payment_lag)) if payment_lag else bounds[1:]
        return cls(bounds, clock.times(unadjusted[distinct]), accruals(dates, day_count), payments, dates)

    @property
    def starts(self) -> Array:
        return self.bounds[:-1]

    @property
    def ends(self) -> Array:
        return self.bounds[1:]
