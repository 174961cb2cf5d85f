"""Formatting and selection that the report's charts and tables share."""

import numpy as np

from irmodels.arrays import Array, Dates, nearest
from irmodels.curves.history import History
from irmodels.periods import DAYS_PER_CALENDAR_YEAR, period_label, snap
from tasks.findings import Line

_KEY_TENORS = (0.0, 2.0, 10.0, np.inf)
_MOST_HISTORY_POINTS = 500


def percent(value: float, digits: int = 2) -> str:
    """Format a decimal as a percentage with a true minus sign, or as a dash if it is not finite."""
    if not np.isfinite(value):
        return "–"
    return f"{value:.{digits}%}".replace("-", "−")


def time_text(years: float) -> str:
    """Format a time for people, as in 2W, 18M or 28Y 8M. Unlike a period's label, the text need not parse."""
    if years < 2:
        return period_label(years)

    total_months = round(years * 12)
    if snap(years) != total_months / 12:
        return f"{years:.4g}Y"
    whole_years, months = divmod(total_months, 12)
    return f"{whole_years}Y {months}M" if months else f"{whole_years}Y"


def key_columns(tenors: Array) -> list[int]:
    """Return the indices of the shortest and longest tenors, and of those nearest 2Y and 10Y, without repeats."""
    return sorted({nearest(tenors, key_tenor) for key_tenor in _KEY_TENORS})


def calendar_years(dates: Dates | np.datetime64) -> Array:
    """Return dates as years with a fraction, such as 2024.5, for a chart's axis."""
    days_since_1970 = np.asarray(dates, dtype="datetime64[D]").astype(float)
    return 1970 + days_since_1970 / DAYS_PER_CALENDAR_YEAR


def history_line(history: History, column: int, label: str, colour: int | None = None) -> Line:
    """Return one tenor's history as a line, thinned to what a chart can show but always ending on the last date."""
    date_count = len(history.dates)
    stride = date_count // _MOST_HISTORY_POINTS + 1
    rows = np.arange(date_count - 1, -1, -stride)[::-1]

    years = calendar_years(history.dates[rows]).round(3)
    rates = history.rates[rows, column].round(6)
    return Line(x=years, y=rates, label=label, colour=colour)
