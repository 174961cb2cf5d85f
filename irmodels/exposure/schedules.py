"""A leg's accrual periods: rolled on a calendar for a dated trade, or counted in years for one in periods."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.calendars import FEDERAL, LAST_KNOWN_YEAR, business_days
from irmodels.curves import payment_times
from irmodels.exposure.dates import ONE_DAY, DayCount, TimeMap, accruals, add_periods, month_end, whole_months
from irmodels.periods import DAYS_PER_YEAR

Roll: TypeAlias = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]
Stub: TypeAlias = Literal["short_first", "long_first", "short_last", "long_last"]

_FIRST_YEAR = 1990


@cache
def payment_calendar(name: str) -> np.busdaycalendar:
    """The days on which payments settle. TARGET+US is closed when either is, and US is the federal holidays."""
    names = [part.strip().upper() for part in name.split("+")]
    parts = [business_days(FEDERAL if own == "US" else own, _FIRST_YEAR, LAST_KNOWN_YEAR) for own in names]
    weekdays = np.all([part.weekmask for part in parts], axis=0)
    return np.busdaycalendar(weekdays, np.concatenate([part.holidays for part in parts]))


@dataclass(frozen=True)
class Conventions:
    """How a trade's dates are rolled.

    With `end_of_month`, if the date that periods count from is its month's last business day or later, all the
    dates between start and maturity are month ends.
    """

    calendar: str | None = None
    roll: Roll = "unadjusted"
    stub: Stub = "short_first"
    end_of_month: bool = False

    def adjust(self, dates: Dates) -> Dates:
        """Move dates onto business days. A modified roll turns back where it would leave the month."""
        return dates if self.roll == "unadjusted" else self._rolled(dates, self.roll)

    def unadjusted_dates(self, start: np.datetime64, maturity: np.datetime64, frequency: float) -> Dates:
        """The periods' bounds from start to maturity. Each is counted from one end, so short months leave no trace."""
        backward = self.stub.endswith("first")
        anchor, other_end = (maturity, start) if backward else (start, maturity)
        shortest = 28 * months if (months := whole_months(frequency)) else round(frequency * DAYS_PER_YEAR)
        counts = np.arange(1, int((maturity - start) / ONE_DAY) // shortest + 2)
        counted = rolled = add_periods(anchor, frequency, -counts if backward else counts)
        if self.end_of_month and months and anchor >= self._last_business_day(anchor):
            rolled = month_end(counted)
            counted = rolled if anchor == month_end(anchor) else counted
        # A date that falls, or rolls, onto the other end is that end: it leaves no stub.
        is_end = (counted == other_end) | (self.adjust(rolled) == self.adjust(np.asarray(other_end)))
        inner = rolled[(start < counted) & (rolled < maturity) & ~is_end]
        if self.stub.startswith("long") and not is_end.any():
            inner = inner[:-1]
        return np.concatenate([[start], inner[::-1] if backward else inner, [maturity]])

    def _last_business_day(self, day: np.datetime64) -> Dates:
        is_calendar_month = self.calendar is None and self.roll == "unadjusted"
        return month_end(day) if is_calendar_month else self._rolled(month_end(day), "preceding")

    def _rolled(self, dates: Dates, roll: str) -> Dates:
        calendar = payment_calendar(self.calendar or "weekdays")
        return np.busday_offset(dates, 0, roll.replace("_", ""), busdaycal=calendar)  # type: ignore[call-overload]


@dataclass(frozen=True)
class LegSchedule:
    """All of a leg's periods, past ones too. Each pays at its end. Times are years from today.

    `bounds` and `unadjusted` have one entry more than `accruals`: the times after and before rolling.
    """

    bounds: Array
    unadjusted: Array
    accruals: Array

    @classmethod
    def in_years(cls, start: float, maturity: float, frequency: float) -> "LegSchedule":
        """Counted back from maturity. A period accrues its length."""
        bounds = np.append(start, payment_times(start, maturity, frequency))
        return cls(bounds, bounds, np.diff(bounds))

    @classmethod
    def on_dates(
        cls, unadjusted: Dates, conventions: Conventions, day_count: DayCount, clock: TimeMap
    ) -> "LegSchedule":
        """Periods accrue between adjusted dates. A stub that rolling shrinks to nothing is no period."""
        dates, kept = np.unique(conventions.adjust(unadjusted), return_index=True)
        return cls(clock.times(dates), clock.times(unadjusted[kept]), accruals(dates, day_count))

    @property
    def starts(self) -> Array:
        return self.bounds[:-1]

    @property
    def ends(self) -> Array:
        return self.bounds[1:]
