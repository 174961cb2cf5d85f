"""Conversions between periods, such as 3M and 10Y, and years."""

import re

from irmodels.errors import BadInput

DAYS_PER_YEAR = 365  # in periods such as 10D
DAYS_PER_CALENDAR_YEAR = 365.25  # in spans of history

_PERIOD = re.compile(r"(?P<count>\d+(?:\.\d*)?|\.\d+)\s*(?P<unit>[DWMY]?)", re.IGNORECASE)
_MONTH_ROUNDING = 5e-4  # in months: a figure this close to a whole month is taken to mean that month


def to_years(count: float, unit: str) -> float:
    """Return the years in `count` days, weeks, months or years, for a `unit` of D, W, M or Y.

    The division comes last, so that 6M is exactly 0.5 and month k is exactly k/12.
    """
    return {"D": count / DAYS_PER_YEAR, "W": 7 * count / DAYS_PER_YEAR, "M": count / 12, "Y": count}[unit]


def parse_period(period: str | float) -> float:
    """Return the years in a period such as '10D', '1W', '3M' or '10Y'. A bare number is years."""
    match = _PERIOD.fullmatch(str(period).strip())
    if not match:
        raise BadInput(f"'{period}' is not a period. Write one such as 10D, 1W, 3M or 10Y.")
    unit = match["unit"].upper() or "Y"
    return snap(to_years(float(match["count"]), unit))


def snap(years: float) -> float:
    """Return exactly k/12 for a figure that is k months but for rounding, such as 0.08333, and any other as it is."""
    months = round(years * 12)
    if months > 0 and abs(years * 12 - months) < _MONTH_ROUNDING:
        return months / 12
    return years


def tenor_label(years: float) -> str:
    """Write a tenor in whole years, or else in months: 10Y, 3M, 1.5M, 18M. One that counts days reads 4W or 90D."""
    if years == round(years):
        return f"{years:.0f}Y"
    months = years * 12
    days = round(years * DAYS_PER_YEAR)
    if abs(months - round(months, 1)) < 1e-9 or abs(years * DAYS_PER_YEAR - days) > 1e-9:
        return f"{months:.6g}M"
    return f"{days // 7}W" if days % 7 == 0 and years < 1 else f"{days}D"


def rounded_tenor_label(years: float) -> str:
    """Write a tenor as `tenor_label` does, but to the nearest month if it is over a year.

    That suits a tenor that was worked out from a maturity date, such as 30.02 years.
    """
    return tenor_label(round(years * 12) / 12 if years > 1 else years)


def period_label(years: float) -> str:
    """Write a period as it would be typed: 10D, 2W, 18M, 7.5Y.

    Unlike `tenor_label`, it keeps any whole days and weeks, and counts whole quarters past three years in years.
    """
    is_whole_quarters = years * 4 == round(years * 4)
    if years > 3 and is_whole_quarters:
        return f"{years:g}Y"

    days = round(years * DAYS_PER_YEAR)
    is_whole_days = abs(years * DAYS_PER_YEAR - days) < 1e-9
    is_whole_months = years * 12 == round(years * 12)
    if is_whole_days and not is_whole_months:
        return f"{days // 7}W" if days % 7 == 0 else f"{days}D"
    return tenor_label(years)
