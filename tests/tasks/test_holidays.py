"""A scheduled run allows no stale data, but a closed market's are not stale."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from irmodels.errors import BadInput
from storage.store.step_cache import StepCache
from tasks.ingest.as_of import Staleness, row_for
from tasks.ingest.conversion import at_rows
from tasks.ingest.reading import read_currency
from tasks.ingest.step import ingest
from tasks.run_file.loading import load_run_file
from tasks.settings.calendar import CalendarSettings
from tests.support import command, made_up_history, small_run, write_run_file

WEEKDAYS = [day.date() for day in pd.bdate_range("2024-01-01", "2024-12-31")]


@pytest.mark.parametrize(
    ("currency", "calendar"),
    [
        ("USD", ql.UnitedStates(ql.UnitedStates.GovernmentBond)),
        ("EUR", ql.JointCalendar(ql.TARGET(), ql.Germany(ql.Germany.Eurex))),
        ("JPY", ql.Japan()),
        ("gbp_ois", ql.UnitedKingdom()),
    ],
)
def test_only_a_closed_market_may_lack_its_day(currency, calendar):
    def is_carried(day):
        try:
            return "is closed" in row_for(day, np.array([day], "M8[D]") - 1, Staleness(0, [(currency, None)]))[1][0]
        except BadInput:
            return False

    assert list(filter(is_carried, WEEKDAYS)) == [day for day in WEEKDAYS if calendar.isHoliday(ql.Date.from_date(day))]


@pytest.mark.parametrize(
    ("currency", "calendar", "message"),
    [
        ("USD", None, "closed on 2024-03-29, so the last values, of 2024-03-28"),
        ("AAA", None, "with no calendar known"),
        ("AAA", "TARGET", "closed on 2024-03-29"),
        ("AAA", "JP + NO", "closed on 2024-03-29"),
        ("AAA", "CH", "closed on 2024-03-29"),
        ("AAA", "se", "closed on 2024-03-29"),
        ("AAA", {"holidays": ["2024-03-29"]}, "closed on 2024-03-29"),
        ("USD", "weekdays", "no data for as_of"),
        ("USD", {"business_days": ["2024-03-29"]}, "by the calendar USGS"),
        ("USD", "Narnia", "there is no calendar"),
    ],
)
def test_a_calendar_can_be_named_and_amended(tmp_path, currency, calendar, message):
    settings = small_run(tmp_path, [currency]) | {"as_of": "2024-03-29", "max_stale_days": 0}
    settings["currencies"][currency]["calendar"] = calendar
    made_up_history().drop(pd.Timestamp("2024-03-29")).to_csv(tmp_path / f"{currency.lower()}.csv")
    ended = command("check", write_run_file(tmp_path, settings))
    assert message in ended.err and ended.status == (0 if "closed" in message else 2)


@pytest.mark.parametrize(
    ("day", "calendar", "status"), [("2024-11-28", None, 0), ("2024-05-01", None, 2), ("2024-05-01", "TARGET", 0)]
)
def test_an_exchange_rate_may_lack_its_markets_holidays(tmp_path, day, calendar, status):
    settings = small_run(tmp_path, ["USD", "JPY"]) | {"as_of": day, "max_stale_days": 0, "base_currency": "USD"}
    settings["currencies"]["JPY"]["fx"] = {"path": "fx.csv", "quote": "per_base", "calendar": calendar}
    (40 * made_up_history(5)["10Y"]).rename("JPY").drop(pd.Timestamp(day)).to_csv(tmp_path / "fx.csv")
    assert command("check", write_run_file(tmp_path, settings)).status == status


def test_a_calendar_that_does_not_name_one_market_is_doubted(tmp_path):
    settings = small_run(tmp_path, ["USD", "PLN"]) | {"base_currency": "USD"}
    settings["currencies"]["USD"]["calendar"] = "US"
    settings["currencies"]["PLN"] |= {"calendar": "XWAR", "fx": {"spot": 0.25, "sigma": 0.1, "calendar": "USNY+PL"}}
    ended = command("check", write_run_file(tmp_path, settings))
    said = " ".join(ended.err.split())
    assert ended.status == 0 and said.count(": calendar ") == 2
    assert "USD: calendar US has two meanings, and is taken as USGS" in said
    assert "PLN: fx: calendar PL has a country's public holidays" in said


@pytest.mark.parametrize(
    ("file", "currency", "calendar", "unexpected_gaps"),
    [
        ("us_treasury/yield-curve-rates-1990-2024.csv", "USD", None, ["1994-04-27", "2001-09-11"]),
        ("nyfed/sofr.csv", "USD", "SOFR", []),
        ("ecb/eurofxref-hist.zip", "EUR", "TARGET", []),
    ],
)
def test_a_publisher_has_rows_on_its_calendars_business_days(shared, file, currency, calendar, unexpected_gaps):
    rows = pd.read_csv(shared / "data" / file, dtype=str, index_col=0).dropna(how="all")
    published = pd.to_datetime(rows.index.astype(str), format="mixed").to_numpy("M8[D]")
    days = np.arange(published.min(), published.max() + 1)
    is_open = CalendarSettings(name=calendar).is_open(currency, days)
    assert days[is_open != np.isin(days, published)].astype(str).tolist() == unexpected_gaps


@pytest.mark.system
def test_every_weekday_of_2024_runs_on_three_publishers_files_unless_a_business_day_is_removed(shared):
    windows = {f"currencies.{name}.history.start": "2023-06-01" for name in ("USD", "EUR", "JPY")}
    run = load_run_file(str(shared / "runs/g3.yaml"), {"max_stale_days": 0, **windows})
    readings = {name: read_currency(settings, None, StepCache(), None)[0] for name, settings in run.currencies.items()}
    carried = set()
    for day in WEEKDAYS:
        today = run.model_copy(update={"as_of": day})
        warnings = ingest(today, readings, index_readings={}).findings.warnings
        for name, reading in readings.items():
            is_missing = np.datetime64(day) not in reading.history.dates
            assert any(text.startswith(f"{name}: its market is closed") for text in warnings) == is_missing
            if is_missing:
                carried.add(day)
            if is_missing or (name, day) == ("EUR", date(2024, 12, 24)):  # the ECB publishes it in some years only
                continue
            late = replace(reading, history=at_rows(reading.history, reading.history.dates != np.datetime64(day)))
            alone = today.model_copy(update={"currencies": {name: run.currencies[name]}})
            with pytest.raises(BadInput, match=f"{name}: there are no data for as_of {day}"):
                ingest(alone, {name: late}, index_readings={})
    assert len(carried) == 30 and {date(2024, 1, 3), date(2024, 3, 29), date(2024, 4, 1)} <= carried
