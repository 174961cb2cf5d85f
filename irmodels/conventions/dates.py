"""Calendar arithmetic: adding months and periods to dates, and the day counts."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array, Dates, Indices
from irmodels.periods import DAYS_PER_YEAR

DayCount: TypeAlias = Literal["30/360", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT"]

ONE_DAY = np.timedelta64(1, "D")
_ONE_MONTH = np.timedelta64(1, "M")
_ONE_YEAR = np.timedelta64(1, "Y")


def month_end(days: Dates | np.datetime64) -> Dates:
    """Return the last day of the month in which each day lies."""
    next_month = days.astype("datetime64[M]") + _ONE_MONTH
    return np.asarray(next_month.astype("datetime64[D]") - ONE_DAY)


def add_months(day: Dates | np.datetime64, months: ArrayLike) -> Dates:
    """Return the same day of later months, or the last day of a month that is too short to have it."""
    month = day.astype("datetime64[M]")
    later_months: Dates = np.asarray(month + np.asarray(months) * _ONE_MONTH)
    same_day = later_months.astype("datetime64[D]") + (day - month)
    return np.minimum(same_day, month_end(later_months))


def whole_months(years: float) -> int | None:
    """Return the number of months in a period, or None if that is no whole number."""
    months = round(years * 12)
    return months if abs(years * 12 - months) < 1e-9 else None


def add_periods(day: Dates | np.datetime64, years: float, counts: ArrayLike = 1) -> Dates:
    """Move a day by multiples of a period: in calendar months if the period is whole months, and else in days."""
    months = whole_months(years)
    if months is not None:
        return add_months(day, months * np.asarray(counts))
    return day + round(years * DAYS_PER_YEAR) * np.asarray(counts) * ONE_DAY


def accruals(dates: Dates, day_count: DayCount) -> Array:
    """Return the year fraction from each date to the next, as the ISDA definitions count it."""
    return _DAY_COUNTS[day_count](dates)


def _months_and_days(dates: Dates) -> tuple[Indices, Indices]:
    """Return each date's month, counted from 1970, and its day of that month."""
    months = dates.astype("datetime64[M]")
    return months.astype(np.intp), (dates - months).astype(np.intp) + 1


def _bond_basis(dates: Dates) -> Array:
    months, days = _months_and_days(dates)
    start_day = np.minimum(days[:-1], 30)
    end_day = np.where(start_day == 30, np.minimum(days[1:], 30), days[1:])
    return (30 * np.diff(months) + end_day - start_day) / 360


def _eurobond_basis(dates: Dates) -> Array:
    months, days = _months_and_days(dates)
    return np.diff(30 * months + np.minimum(days, 30)) / 360


def _actual_actual(dates: Dates) -> Array:
    years = dates.astype("datetime64[Y]")
    new_year = years.astype("datetime64[D]")
    next_new_year = (years + _ONE_YEAR).astype("datetime64[D]")
    share_of_year = (dates - new_year) / (next_new_year - new_year)
    return np.diff(years.astype(np.intp)) + np.diff(share_of_year)


_DAY_COUNTS: dict[DayCount, Callable[[Dates], Array]] = {
    "30/360": _bond_basis,
    "30E/360": _eurobond_basis,
    "ACT/360": lambda dates: np.diff(dates) / ONE_DAY / 360,
    "ACT/365F": lambda dates: np.diff(dates) / ONE_DAY / 365,
    "ACT/ACT": _actual_actual,
}
