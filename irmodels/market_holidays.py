"""The holidays of the main interest-rate markets: those of the `holidays` package, with a few corrections.

The package's calendars of exchanges begin late, some only in 2024, so most markets start from their country's.
"""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

from dateutil.easter import easter

SATURDAY, SUNDAY = 5, 6

_FIRST_SIFMA_YEAR = 1996  # in the package
_FIRST_ASX_YEAR = 2000  # in the package


def _listed(code: str, year: int, **options: Any) -> set[date]:
    """Return a year's holidays as the package lists them, for the code of a country or an exchange."""
    import holidays  # slow to import, and many commands need no calendar

    return set(getattr(holidays, code)(years=year, **options))


def _us_federal(year: int) -> set[date]:
    # Banks stayed open on the first Juneteenth, which became law only the day before.
    return _listed("US", year) - {date(2021, 6, 18)}


def _federal_reserve(year: int) -> set[date]:
    """Return the federal holidays. One on a Sunday moves to Monday, but one on a Saturday does not move."""
    days = _listed("US", year, observed=False)
    return {day + timedelta(1) if day.weekday() == SUNDAY else day for day in days}


def _us_bond_market(year: int) -> set[date]:
    good_friday = _good_friday(year)
    if year < _FIRST_SIFMA_YEAR:
        # A holiday on a Saturday closed the Friday before, unless it was Veterans Day or New Year's Day.
        return (_us_federal(year) - {date(year, 11, 10), date(year, 12, 31)}) | {good_friday}
    # The market opens for the employment report, on a month's first Friday. The package knows that only of the past.
    open_days = {good_friday} if good_friday.day <= 7 else set()
    return _listed("XSIF", year) - open_days


def _sofr(year: int) -> set[date]:
    return _us_bond_market(year) | {_good_friday(year)}


def _target(year: int) -> set[date]:
    return _listed("XECB", year)


def _london(year: int) -> set[date]:
    return _listed("GB", year, subdiv="ENG")


def _tokyo(year: int) -> set[date]:
    return _listed("XJPX", year)


def _zurich(year: int) -> set[date]:
    berchtolds_day = date(year, 1, 2)
    return _listed("CH", year, subdiv="ZH") | {berchtolds_day}


def _toronto(year: int) -> set[date]:
    civic_holiday = _monday_from(date(year, 8, 1))
    days = _listed("CA", year, categories=("public", "government")) | {civic_holiday}
    if year >= 2008:
        days.add(_monday_from(date(year, 2, 15)))  # Family Day
    return days


def _sydney(year: int) -> set[date]:
    if year < _FIRST_ASX_YEAR:
        return _listed("AU", year, subdiv="NSW", categories=("public", "bank"))
    bank_holiday = _monday_from(date(year, 8, 1))
    labour_day = _monday_from(date(year, 10, 1))
    return _listed("XASX", year) | {bank_holiday, labour_day}


def _wellington(year: int) -> set[date]:
    return _listed("NZ", year, subdiv="WGN")


def _stockholm(year: int) -> set[date]:
    return _listed("SE", year, categories=("public", "de_facto"))


def _oslo(year: int) -> set[date]:
    days = _listed("NO", year)
    if year >= 2002:
        days.add(date(year, 12, 24))
    return days


def _copenhagen(year: int) -> set[date]:
    constitution_day = date(year, 6, 5)
    days = _listed("DK", year) | {constitution_day, date(year, 12, 24), date(year, 12, 31)}
    if year >= 2009:
        days.add(easter(year) + timedelta(40))  # the Friday after Ascension Day
    return days


def _good_friday(year: int) -> date:
    return easter(year) - timedelta(2)


def _monday_from(day: date) -> date:
    """Return the first Monday on or after a day."""
    return day + timedelta(-day.weekday() % 7)


# Each market's name, with the function that gives its holidays in a year.
MARKET_HOLIDAYS: dict[str, Callable[[int], set[date]]] = {
    "USNY": _federal_reserve,
    "USGS": _us_bond_market,
    "SOFR": _sofr,
    "US-FEDERAL": _us_federal,
    "TARGET": _target,
    "UK": _london,
    "JP": _tokyo,
    "CH": _zurich,
    "CA": _toronto,
    "AU": _sydney,
    "NZ": _wellington,
    "SE": _stockholm,
    "NO": _oslo,
    "DK": _copenhagen,
}
