"""Calendars by name, against QuantLib's. docs/calendars.md explains each difference."""

from datetime import date
from functools import cache

import numpy as np
import pytest
import QuantLib as ql

from irmodels.calendars import business_days, calendar_doubts, market_calendar
from irmodels.errors import BadInput
from tasks.settings.calendar import CalendarSettings

DAYS = np.arange("2000-01-01", "2100-01-01", dtype="M8[D]")
WEEKDAYS = DAYS[np.is_busday(DAYS)]
QUANTLIB = {
    "USNY": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "USGS": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "SOFR": ql.UnitedStates(ql.UnitedStates.SOFR),
    "US-FEDERAL": ql.UnitedStates(ql.UnitedStates.Settlement),
    "TARGET": ql.TARGET(),
    "UK": ql.UnitedKingdom(),
    "JP": ql.Japan(),
    "CH": ql.Switzerland(),
    "CA": ql.Canada(),
    "AU": ql.Australia(),
    "NZ": ql.NewZealand(),
    "SE": ql.Sweden(),
    "NO": ql.Norway(),
    "DK": ql.Denmark(),
}
CLOSED_ONLY_HERE = {"USGS": {"2001-09-12"}, "SOFR": {"2001-09-12"}, "AU": {"2010-04-26", "2011-04-26"}}
CLOSED_ONLY_IN_QUANTLIB = {"JP": {"2003-05-06"}}
WHIT_MONDAYS = {"2016-05-16", "2017-06-05", "2018-05-21", "2019-06-10", "2020-06-01", "2021-05-24"}
GERMAN_HOLIDAYS = {"2016-10-03", "2017-10-03", "2017-10-31", "2018-10-03", "2019-10-03"}


def yearly(first_year, *month_days):
    days = {f"{year}-{month_day}" for year in range(first_year, 2100) for month_day in month_days}
    return {day for day in days if np.is_busday(day)}


@cache
def expected_holidays(market):
    listed = QUANTLIB[market].holidayList(ql.Date(1, 1, 2000), ql.Date(31, 12, 2099))
    days = {day.ISO() for day in listed}
    closed, opened = CLOSED_ONLY_HERE.get(market, set()), CLOSED_ONLY_IN_QUANTLIB.get(market, set())
    assert not closed & days and opened <= days
    return (days | closed) - opened


def closed_on(is_open):
    return set(WEEKDAYS[~is_open].astype(str))


@pytest.mark.parametrize("market", QUANTLIB)
def test_a_market_has_quantlibs_holidays_in_trades_and_in_run_files(market):
    assert closed_on(np.is_busday(WEEKDAYS, busdaycal=market_calendar(market))) == expected_holidays(market)
    assert closed_on(CalendarSettings(name=market).is_open("AAA", WEEKDAYS)) == expected_holidays(market)
    assert not calendar_doubts(market, for_payments=True)


@pytest.mark.parametrize(
    ("currency", "market", "exchange_holidays"),
    [
        ("USD", "USGS", set()),
        ("EUR", "TARGET", yearly(2016, "12-24", "12-31") | WHIT_MONDAYS | GERMAN_HOLIDAYS),
        ("GBP", "UK", set()),
        ("JPY", "JP", set()),
        ("CHF", "CH", yearly(2000, "12-24", "12-31")),
        ("CAD", "CA", set()),
        ("AUD", "AU", set()),
        ("NZD", "NZ", set()),
        ("SEK", "SE", set()),
        ("NOK", "NO", yearly(2019, "12-31")),
        ("DKK", "DK", set()),
    ],
)
def test_a_currency_keeps_its_markets_holidays(currency, market, exchange_holidays):
    assert closed_on(CalendarSettings().is_open(currency, WEEKDAYS)) == expected_holidays(market) | exchange_holidays


@pytest.mark.parametrize(
    ("spelling", "market"), [("gb", "UK"), ("GBR", "UK"), ("SWE", "SE"), (" ch + CHE", "CH"), ("JPN", "JP")]
)
def test_a_countrys_code_names_its_market(spelling, market):
    assert np.array_equal(market_calendar(spelling).holidays, market_calendar(market).holidays)
    assert not calendar_doubts(spelling, for_payments=True)


@pytest.mark.parametrize("market", sorted(QUANTLIB.keys() - {"TARGET"}))
def test_markets_have_holidays_before_the_package_knows_their_exchanges(market):
    assert not np.is_busday("1992-01-01", busdaycal=business_days(market, 1992, 1992))


def test_a_joint_calendar_has_the_weekends_and_holidays_of_all_its_parts():
    calendar = business_days("TARGET+XSAU", 2025, 2025, closed=[date(2025, 7, 8)])
    days = ["2025-04-21", "2025-07-07", "2025-07-08", "2025-07-11", "2025-07-13"]
    assert np.is_busday(days, busdaycal=calendar).tolist() == [False, True, False, False, False]


def test_us_is_the_federal_reserve_in_trades_and_the_bond_market_in_run_files():
    assert closed_on(np.is_busday(WEEKDAYS, busdaycal=market_calendar("us"))) == expected_holidays("USNY")
    assert closed_on(CalendarSettings(name="US").is_open("USD", WEEKDAYS)) == expected_holidays("USGS")


@pytest.mark.parametrize(("name", "count"), [("PL", 1), ("pol", 1), ("DE+FR+UK", 2), ("XWAR", 0), ("weekdays", 0)])
def test_only_another_countrys_code_is_doubted(name, count):
    assert ["is no market's calendar" in doubt for doubt in calendar_doubts(name, for_payments=False)] == [True] * count


@pytest.mark.parametrize("name", ["Narnia", "TARGET+", "ZZ", "bank", "MON", "TARGET UK"])
def test_an_unknown_name_is_refused(name):
    with pytest.raises(BadInput, match="there is no calendar"):
        market_calendar(name)
