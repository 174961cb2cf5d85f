"""Holiday calendars, in the form that NumPy's business-day functions take."""

from collections.abc import Collection
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from irmodels.errors import BadInput

# The main markets, with their codes in the `holidays` package. US is the government bond market (SIFMA), which also
# shuts on Good Friday. JP includes the closure from 31 December to 3 January.
MARKETS = {"TARGET": "XECB", "US": "XSIF", "UK": "XLON", "JP": "XJPX"}
FEDERAL = "US-FEDERAL"  # the federal holidays alone, on which dollar payments do not settle
LAST_KNOWN_YEAR = 2099  # the `holidays` package knows no holidays after about 2100

_TRADE_CALENDARS = {"US": FEDERAL, "USGS": "US", "SOFR": "US", "CH": "XSWX"}
_FIRST_TRADE_YEAR = 1990
_SATURDAY, _SUNDAY = 5, 6
_FIRST_JUNETEENTH = date(2021, 6, 18)


class _Closures(NamedTuple):
    """The days on which a market is closed."""

    weekend: frozenset[int]  # days of the week, with Monday as 0
    holidays: frozenset[date]


def business_days(name: str, first_year: int, last_year: int, closed: Collection[date] = ()) -> np.busdaycalendar:
    """Return a calendar for `np.is_busday`, `np.busday_offset` and `np.busday_count`, valid in the given years.

    `name` is a key of MARKETS, FEDERAL, an exchange or a country in the `holidays` package (XTSE, SE), or
    "weekdays". `closed` lists further holidays.
    """
    closures = _closures(name.upper(), first_year, last_year)
    week_mask = [weekday not in closures.weekend for weekday in range(7)]
    return np.busdaycalendar(week_mask, sorted({*closures.holidays, *closed}))


@cache
def market_calendar(name: str) -> np.busdaycalendar:
    """Return the calendar of a trade or an index. One such as TARGET+UK is closed when either of its parts is."""
    part_names = [part.strip().upper() for part in name.split("+")]
    parts = [business_days(_TRADE_CALENDARS.get(part, part), _FIRST_TRADE_YEAR, LAST_KNOWN_YEAR) for part in part_names]
    if "SOFR" in part_names:
        from dateutil.easter import easter

        good_fridays = [np.datetime64(easter(year)) - 2 for year in range(_FIRST_TRADE_YEAR, LAST_KNOWN_YEAR + 1)]
        parts.append(np.busdaycalendar(holidays=good_fridays))
    weekdays = np.all([part.weekmask for part in parts], axis=0)
    return np.busdaycalendar(weekdays, np.concatenate([part.holidays for part in parts]))


@cache
def _closures(name: str, first_year: int, last_year: int) -> _Closures:
    """Look up the weekend and the holidays of a calendar, whose `name` is in capitals."""
    if name == "WEEKDAYS":
        return _Closures(weekend=frozenset({_SATURDAY, _SUNDAY}), holidays=frozenset())
    import holidays

    code = MARKETS.get(name, name)
    years = range(first_year, last_year + 1)
    try:
        if code == FEDERAL:
            calendar = holidays.country_holidays("US", years=years)
            calendar.pop(_FIRST_JUNETEENTH, None)  # banks stayed open, as it became law only the day before
        elif len(code) == 2:  # a country
            categories = {"public", "government"} & set(holidays.country_holidays(code).supported_categories)
            calendar = holidays.country_holidays(code, years=years, categories=tuple(categories))
        else:
            calendar = holidays.financial_holidays(code, years=years)
    except NotImplementedError:
        raise BadInput(
            f"there is no calendar '{name}'. Choose {', '.join(MARKETS)}, an exchange's code such as XTSE, a "
            "country's two letters such as SE, or weekdays."
        ) from None
    return _Closures(weekend=frozenset(calendar.weekend), holidays=frozenset(calendar))
