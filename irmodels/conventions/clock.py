"""The clock that turns dates into a cube's times, and back."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array, Dates
from irmodels.conventions.dates import ONE_DAY, add_months
from irmodels.periods import DAYS_PER_YEAR

_MONTHS_EACH_WAY = 12 * 201
_WHOLE_MONTH_TOLERANCE = 1e-9


def dates_of(as_of: date, times: Array) -> Dates:
    """Return the calendar date of each time, which is in years from `as_of`.

    Whole months fall on the same day of the month, and other times count 365 days a year. Where mixing the two rules
    would not give rising dates, as on a daily grid, all times count days.
    """
    today = np.datetime64(as_of)
    by_days = today + np.round(times * DAYS_PER_YEAR).astype("timedelta64[D]")

    months = np.round(times * 12).astype(int)
    is_whole_month = np.abs(times * 12 - months) < _WHOLE_MONTH_TOLERANCE
    by_months_or_days = np.where(is_whole_month, add_months(today, months), by_days)

    is_rising = (np.diff(by_months_or_days).astype(int) > 0).all()
    return by_months_or_days if is_rising else by_days


@dataclass(frozen=True)
class Clock:
    """A rising map from dates to years from today, which gives each date of a cube that date's own time.

    A calendar month is a twelfth of a year, shared evenly among its days. Where a cube's times count days instead,
    as on a weekly grid, the map is stretched between them to fit. It is linear between knots, which `knot_days` has
    in days from today and `knot_years` in years.
    """

    today: np.datetime64
    knot_days: Array
    knot_years: Array

    @classmethod
    def of(cls, dates: Dates, times: Array) -> "Clock":
        """Make the clock of a cube whose dates and times start today. A day with several times gets the first."""
        today = dates[0]
        months = np.arange(-_MONTHS_EACH_WAY, _MONTHS_EACH_WAY)
        anniversaries = (add_months(today, months) - today) / ONE_DAY
        cube_days, first_of_day = np.unique((dates - today) / ONE_DAY, return_index=True)

        knot_days = np.union1d(anniversaries, cube_days)
        knots_by_months = np.interp(knot_days, anniversaries, months / 12)
        cube_by_months = np.interp(cube_days, anniversaries, months / 12)
        stretch = np.interp(knots_by_months, cube_by_months, times[first_of_day] - cube_by_months)
        return cls(today, knot_days, knots_by_months + stretch)

    def times(self, dates: Dates | np.datetime64) -> Array:
        """Return the years from today to each date, which are negative for a past date."""
        return np.asarray(np.interp((dates - self.today) / ONE_DAY, self.knot_days, self.knot_years))

    def days(self, times: ArrayLike) -> Array:
        """Return the actual days from today to each time."""
        return np.asarray(np.interp(np.asarray(times), self.knot_years, self.knot_days))
