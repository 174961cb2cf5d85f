"""Holiday calendars by name, in the form that NumPy's business-day functions take."""

from collections.abc import Collection
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from irmodels.errors import BadInput
from irmodels.market_holidays import MARKET_HOLIDAYS, SATURDAY, SUNDAY

LAST_KNOWN_YEAR = 2099  # the `holidays` package knows no holidays after about 2100

_FIRST_TRADE_YEAR = 1990
_WEEKDAYS = "WEEKDAYS"
_MARKETS_BY_COUNTRY = {
    "GB": "UK", "GBR": "UK", "JPN": "JP", "CHE": "CH", "CAN": "CA", "AUS": "AU", "NZL": "NZ", "SWE": "SE", "NOR": "NO",
    "DNK": "DK",
}  # fmt: skip
# US is the one name with two meanings. Run files and books rely on both, so each keeps its meaning, with a warning.
_US_FOR_QUOTES, _US_FOR_PAYMENTS = "USGS", "USNY"


class _Closures(NamedTuple):
    """The days on which a market is closed."""

    weekend: frozenset[int]  # days of the week, with Monday as 0
    holidays: frozenset[date]


def business_days(name: str, first_year: int, last_year: int, closed: Collection[date] = ()) -> np.busdaycalendar:
    """Return a calendar for `np.is_busday`, `np.busday_offset` and `np.busday_count`, valid in the given years.

    `name` is a market (USGS, TARGET, SE), an exchange or a country in the `holidays` package (XTSE, PL), or
    "weekdays". One such as TARGET+UK is closed when either of its parts is. `closed` lists further holidays.
    """
    parts = [_closures(code, first_year, last_year) for code in _codes(name, us=_US_FOR_QUOTES)]
    week_mask = [all(weekday not in part.weekend for part in parts) for weekday in range(7)]
    holidays = set(closed).union(*(part.holidays for part in parts))
    return np.busdaycalendar(week_mask, sorted(holidays))


@cache
def market_calendar(name: str) -> np.busdaycalendar:
    """Return the calendar of a trade or an index, for all the years in which a trade may have dates."""
    return business_days("+".join(_codes(name, us=_US_FOR_PAYMENTS)), _FIRST_TRADE_YEAR, LAST_KNOWN_YEAR)


def calendar_doubts(name: str, *, for_payments: bool) -> list[str]:
    """Return a remark, without a full stop, on each part of a calendar's name that does not name one market."""
    doubts = []
    for code in _codes(name, us="US"):
        if code == "US":
            doubts.append(
                f"calendar US has two meanings, and is taken as {_US_FOR_PAYMENTS if for_payments else _US_FOR_QUOTES} "
                "here. Write USNY for the Federal Reserve's payments, or USGS for the bond market"
            )
        elif code not in MARKET_HOLIDAYS and code in _country_codes():
            doubts.append(
                f"calendar {code} has a country's public holidays, and is no market's calendar. Name a market, such "
                "as TARGET for the euro, or an exchange, such as XWAR"
            )
    return doubts


def _codes(name: str, us: str) -> list[str]:
    """Split a name into the codes of its calendars, each in its one spelling, with `us` in the place of US."""
    spellings = _MARKETS_BY_COUNTRY | {"US": us}
    parts = [part.strip().upper() for part in name.split("+")]
    return list(dict.fromkeys(spellings.get(part, part) for part in parts))


@cache
def _closures(code: str, first_year: int, last_year: int) -> _Closures:
    """Look up the weekend and the holidays of one calendar."""
    years = range(first_year, last_year + 1)
    usual_weekend = frozenset({SATURDAY, SUNDAY})
    if code == _WEEKDAYS:
        return _Closures(usual_weekend, frozenset())
    if code in MARKET_HOLIDAYS:
        return _Closures(usual_weekend, frozenset(day for year in years for day in MARKET_HOLIDAYS[code](year)))
    import holidays

    if code in _country_codes():
        categories = {"public", "government"} & set(holidays.country_holidays(code).supported_categories)
        calendar = holidays.country_holidays(code, years=years, categories=tuple(categories))
    elif code in _exchange_codes():
        calendar = holidays.financial_holidays(code, years=years)
    else:
        raise BadInput(
            f"there is no calendar '{code}'. Choose {', '.join(MARKET_HOLIDAYS)}, an exchange's code such as XTSE, or "
            "weekdays. Join several with +."
        )
    return _Closures(frozenset(calendar.weekend), frozenset(calendar))


@cache
def _country_codes() -> frozenset[str]:
    from holidays.registry import COUNTRIES

    return frozenset(code for _, *codes in COUNTRIES.values() for code in codes)


@cache
def _exchange_codes() -> frozenset[str]:
    from holidays.registry import FINANCIAL

    return frozenset(code for codes in FINANCIAL.values() for code in codes)
