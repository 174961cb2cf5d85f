"""Periods such as 3M and 10Y, to and from years."""

import re

from irmodels.errors import BadInput

DAYS_PER_YEAR = 365  # in periods such as 10D
DAYS_PER_CALENDAR_YEAR = 365.25  # in spans of history
_PERIOD = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*([DWMY]?)", re.IGNORECASE)


def to_years(count: float, unit: str) -> float:
    """Divides last, so that 6M is exactly 0.5 and month k is exactly k/12."""
    return {"D": count / DAYS_PER_YEAR, "W": 7 * count / DAYS_PER_YEAR, "M": count / 12, "Y": count}[unit]


def parse_period(period: str | float) -> float:
    """Years in '10D', '1W', '3M' or '10Y'. A bare number is years."""
    match = _PERIOD.fullmatch(str(period).strip())
    if not match:
        raise BadInput(f"'{period}' is not a period. Write one such as 10D, 1W, 3M or 10Y.")
    return snap(to_years(float(match[1]), match[2].upper() or "Y"))


def snap(years: float) -> float:
    """Exactly k/12 for a figure that is a rounded month, such as 0.08333."""
    months = round(years * 12)
    return months / 12 if months > 0 and abs(years * 12 - months) < 5e-4 else years


def tenor_label(years: float) -> str:
    """Whole years as 10Y, anything else in months: 3M, 1.5M, 18M."""
    return f"{years:.0f}Y" if years == round(years) else f"{years * 12:.6g}M"


def period_label(years: float) -> str:
    """Like tenor_label, but keeps whole weeks and days as they were typed, and counts long periods in years."""
    if years > 3 and years * 4 == round(years * 4):
        return f"{years:g}Y"
    days = round(years * DAYS_PER_YEAR)
    if years * 12 != round(years * 12) and abs(years * DAYS_PER_YEAR - days) < 1e-9:
        return f"{days // 7}W" if days % 7 == 0 else f"{days}D"
    return tenor_label(years)
