import hashlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows.request import load_settings
from irmodels.errors import BadInput, Option
from storage.store.step_cache import StepCache
from tasks.ingest import fx
from tasks.ingest.reading import read_currency
from tasks.ingest.step import ingest
from tests.support import TENORS, command, made_up_history, run_directly, small_run, write_run_file


def with_history(folder, history, **source):
    settings = small_run(folder, paths=10, horizon="3M")
    history.to_csv(folder / "usd.csv")
    settings["currencies"]["USD"]["history"].update(source)
    return settings


@pytest.mark.parametrize(
    ("source", "quote"),
    [
        ({"kind": "zero", "compounding": "annual"}, lambda r, t: 100 * np.expm1(r)),
        ({"kind": "zero", "compounding": "quarterly"}, lambda r, t: 400 * np.expm1(r / 4)),
        ({"kind": "zero", "compounding": "simple"}, lambda r, t: 100 * np.expm1(r * t) / t),
        ({"kind": "zero", "units": "bp"}, lambda r, t: 1e4 * r),
        ({"kind": "discount"}, lambda r, t: np.exp(-r * t)),
    ],
)
def test_every_convention_gives_the_same_zero_rates(tmp_path, source, quote):
    rates = made_up_history(dates=60) / 100
    settings = with_history(tmp_path, quote(rates, np.array(list(TENORS.values()))), **source)
    run_directly(tmp_path, settings)
    seen = xr.open_zarr(tmp_path / "out/history.zarr").zero_rate.sel(currency="USD", tenor=list(TENORS.values()))
    assert seen.values == pytest.approx(rates.values, abs=1e-12)


def test_nothing_after_as_of_is_used_and_the_window_can_end_earlier(tmp_path):
    history = made_up_history()
    window = {"start": "2022-01-01", "end": "2023-01-01"}
    first = run_directly(tmp_path, with_history(tmp_path, history, **window) | {"as_of": "2024-06-28"})
    history.loc["2023-01-02":"2024-06-27"] += 1
    history.loc["2024-06-29":] += 1
    second = run_directly(tmp_path, with_history(tmp_path, history, **window) | {"as_of": "2024-06-28"}, "other")
    assert first.cube.zero_rate.equals(second.cube.zero_rate)
    today = first.cube.zero_rate.sel(currency="USD", path=0, time=0, tenor=10)
    assert today == np.float32(history.loc["2024-06-28", "10Y"] / 100)


def test_faults_in_the_data_are_reported_and_kept(tmp_path):
    history = made_up_history()
    history.loc["2023-03-15", "5Y"] += 2
    history.loc["2022-05-02":"2022-06-10", "2Y"] = 2.5
    history = history.drop(history.loc["2024-02-01":"2024-04-01"].index)
    done = run_directly(tmp_path, with_history(tmp_path, history) | {"as_of": "2025-01-07"})
    for words in ("5Y on 2023-03-15", "2Y from 2022-05-02", "2024-01-31 to 2024-04-02", "stale values of 2024-12-31"):
        assert words in " ".join(done.summary["warnings"]) and words in done.report
    assert xr.open_zarr(done.folder / "history.zarr").sizes["date"] == len(history)


def test_clean_data_get_no_warning(tmp_path):
    assert run_directly(tmp_path, small_run(tmp_path)).summary["warnings"] == []


@pytest.mark.parametrize("model", ["pca_ou", "exp_ou"])
def test_tenors_outside_the_history_are_flat_and_change_no_calibration(tmp_path, model):
    settings = with_history(tmp_path, made_up_history().drop(columns=["3M", "30Y"]))
    settings["currencies"]["USD"]["model"] = model
    inside = run_directly(tmp_path, settings, "inside")
    assert inside.cube.tenor.values.tolist() == [1, 2, 3, 5, 7, 10]
    settings["simulation"]["tenors"] = ["1M", 1, 2, 3, 5, 7, 10, "40Y"]
    wider = run_directly(tmp_path, settings, "wider")
    raw = wider.cube.zero_rate_raw
    assert raw.sel(tenor=[1 / 12, 40]).values == pytest.approx(raw.sel(tenor=[1, 10]).values, abs=1e-8)
    assert wider.summary["currencies"]["USD"]["pca"] == inside.summary["currencies"]["USD"]["pca"]
    assert "does not cover 1M, 40Y" in wider.summary["warnings"][0]


@pytest.mark.parametrize(
    ("dates", "keys", "message"),
    [
        (12, {}, "USD: too little history to calibrate"),
        (99, {"as_of": "2025-06-30"}, "USD: there are no data for as_of 2025-06-30"),
        (99, {"as_of": "2025-01-02", "max_stale_days": 0}, "1 weekday.s. earlier"),
        (99, {"as_of": "2001-01-01"}, "before the first date"),
    ],
)
def test_unusable_history_is_refused_before_anything_is_written(tmp_path, dates, keys, message):
    with pytest.raises(BadInput, match=message):
        run_directly(tmp_path, with_history(tmp_path, made_up_history(dates=dates)) | keys)
    assert not (tmp_path / "out").exists()


def test_as_of_defaults_to_the_latest_date_that_all_currencies_have(tmp_path):
    settings = small_run(tmp_path, ["USD", "EUR"])
    made_up_history().drop(pd.Timestamp("2024-12-30")).to_csv(tmp_path / "usd.csv")
    made_up_history(1)[:-1].to_csv(tmp_path / "eur.csv")
    assert run_directly(tmp_path, settings).summary["as_of"] == "2024-12-27"


def checked(folder, history, **source):
    return command("check", write_run_file(folder, with_history(folder, history, **source)))


def test_check_and_the_report_show_headings_assumptions_and_todays_quotes(tmp_path):
    history = made_up_history().rename(columns=TENORS)
    shown = checked(tmp_path, history).out
    report = run_directly(tmp_path, tmp_path / "run.yaml").report.replace("&#39;", "'")
    for words in ("'0.25' is 3M", "taken as years", f"Of 2024-12-31: 3M {history.iloc[-1, 0]:g}%"):
        assert words in shown and words in report


def test_tenor_unit_is_a_key_and_an_option(tmp_path):
    history = made_up_history().rename(columns={label: round(12 * years) for label, years in TENORS.items()})
    assert "tenor_unit" in checked(tmp_path, history).err
    assert "'360' is 30Y" in checked(tmp_path, history, tenor_unit="months").out
    assert command("read", tmp_path / "usd.csv", "--tenor-unit", "months").out.startswith("date,3M,1Y,2Y,5Y,10Y,30Y")


@pytest.mark.parametrize(("change", "warned"), [(-3.0, True), (0.6, True), (0.1, False)])
def test_a_jump_into_todays_curve_is_named(tmp_path, change, warned):
    history = made_up_history()
    history.iloc[-1, 3] += change
    assert ("jumps far more than usual: 5Y" in checked(tmp_path, history).err) == warned


def test_a_curve_with_a_kink_or_far_from_its_history_is_doubted(tmp_path):
    settings = small_run(tmp_path)
    settings["currencies"]["USD"]["curve"] = {"path": "today.csv", "kind": "zero"}
    (tmp_path / "today.csv").write_text("Tenor,Rate\n1Y,3.1\n5Y,0.32\n10Y,3.3\n")
    said = command("check", write_run_file(tmp_path, settings)).err
    assert "5Y rate, 0.32%, lies 278 bp outside" in said and "jumps from the history's of 2024-12-31: 5Y" in said


@pytest.mark.parametrize(("tenors_left", "status"), [(1, 2), (3, 2), (5, 0)])
def test_a_last_date_with_only_some_tenors_names_the_last_full_one(tmp_path, tenors_left, status):
    history = made_up_history()
    history.iloc[-2:, tenors_left:] = np.nan
    ended = checked(tmp_path, history)
    assert ended.status == status and "The last full date is 2024-12-27: set as_of" in ended.err


def test_a_bad_cell_before_start_is_a_warning(tmp_path):
    history = made_up_history()
    history.iloc[5, 1] = -31.5
    ended = checked(tmp_path, history, start="2022-01-01")
    assert ended.status == 0 and "'-31.5' would be a rate" in ended.err
    assert checked(tmp_path, history).status == 2


def test_a_curve_by_maturity_is_measured_from_as_of(tmp_path):
    (tmp_path / "curve.csv").write_text("maturity,discount_factor\n2025-12-30,0.9712\n2034-12-29,0.748\n")
    model = {"name": "ho_lee", "parameters": {"sigma": 0.005}}
    currency = {"curve": {"path": "curve.csv", "kind": "discount"}, "model": model}
    simulation = {"paths": 128, "times": ["1Y"], "tenors": ["1Y"]}
    done = run_directly(tmp_path, {"as_of": "2024-12-30", "simulation": simulation, "currencies": {"EUR": currency}})
    assert done.cube.zero_rate.sel(time=0).values == pytest.approx(-np.log(0.9712))


def test_a_lone_series_that_can_be_no_price_lacks_a_tenor(tmp_path):
    (tmp_path / "long.csv").write_text("DATE,LONGGOVYLD\n2023-03-13,0.018\n2023-03-14,-0.05\n")
    ended = command("read", tmp_path / "long.csv")
    assert ended.status == 2 and "names no tenor" in ended.err and "exchange" not in ended.err


def run_and_readings(folder, settings):
    run = load_settings(str(write_run_file(folder, settings)), None, [])
    currencies = run.currencies.items()
    return run, {name: read_currency(block, run.base_currency, StepCache(), None)[0] for name, block in currencies}


def ingested(folder, settings):
    return ingest(*run_and_readings(folder, settings), index_readings={})


def facts_of(result):
    """The first currency's table of facts, by label."""
    return dict(result.findings.exhibits[0].tables[0].rows)


def with_exchange_rates(folder, dollars_per_euro, **keys):
    dollars_per_euro.rename("USD").to_csv(folder / "fx.csv")
    settings = small_run(folder, ("USD", "EUR")) | {"base_currency": "EUR"}
    settings["currencies"]["USD"]["fx"] = {"path": "fx.csv", "quote": "per_base", **keys}
    return settings


def made_up_exchange_rates():
    """Dollars per euro, which end on 1.25."""
    level = made_up_history(7)["10Y"]
    return (1.25 * np.exp((level - level.iloc[-1]) / 10)).round(6)


@pytest.mark.parametrize(
    ("frequency", "described"),
    [("B", "daily (261 a year)"), ("W", "weekly (52 a year)"), ("ME", "monthly (12 a year)")],
)
def test_the_facts_give_the_dates_and_frequency_of_the_window(tmp_path, frequency, described):
    history = made_up_history(dates=300, frequency=frequency)
    first, last = (str(history.index[row].date()) for row in (20, 275))
    facts = facts_of(ingested(tmp_path, with_history(tmp_path, history, start=first, end=last)))
    assert facts["History"] == f"256 dates from {first} to {last}, {described}"
    assert facts["Quoted tenors"] == "3M, 1Y, 2Y, 5Y, 10Y, 30Y"


def test_todays_quotes_are_as_read_and_todays_zero_rates_are_continuously_compounded(tmp_path):
    history = made_up_history(level=0.08)
    settings = with_history(tmp_path, history, compounding="annual") | {"as_of": "2024-06-28"}
    result = ingested(tmp_path, settings)
    facts, quote = facts_of(result), history.loc["2024-06-28", "10Y"]
    assert facts["Quotes"] == "zero rates, annual compounding"
    assert facts["Today's quotes"].startswith("Of 2024-06-28") and f"10Y {quote:.6g}%" in facts["Today's quotes"]
    assert f"10Y {np.log1p(quote / 100):.2%}" in facts["Today's zero rates"]
    assert list(result.hashes.values()) == [hashlib.sha256((tmp_path / "usd.csv").read_bytes()).hexdigest()]


def test_the_statistics_of_the_history_are_those_of_each_tenors_zero_rates(tmp_path):
    history = made_up_history()
    history.iloc[:100, -1] = np.nan
    table = ingested(tmp_path, with_history(tmp_path, history)).findings.exhibits[0].tables[1]
    shown = {row[0]: dict(zip(table.columns[1:], row[1:], strict=True)) for row in table.rows}
    assert (shown["Dates"]["1Y"], shown["Dates"]["30Y"]) == ("1,000", "900")
    for tenor in ("1Y", "30Y"):
        rates = history[tenor] / 100
        volatility = rates.diff().std() * np.sqrt(365.25 * 5 / 7)
        expected = {
            "Lowest": rates.min(),
            "Mean": rates.mean(),
            "Highest": rates.max(),
            "Volatility a year": volatility,
        }
        assert {label: shown[label][tenor] for label in expected} == {
            label: f"{figure:.2%}" for label, figure in expected.items()
        }


def test_warnings_give_the_size_and_date_of_each_fault_with_the_worst_first(tmp_path):
    history = made_up_history()
    history["5Y"] = 3 + 0.001 * (np.arange(len(history)) % 2)
    history.loc["2022-03-15", "5Y"] += 0.9
    history.loc["2023-03-15", "5Y"] -= 2
    history.loc["2024-12-31", "5Y"] -= 0.7
    history.loc["2022-05-02":"2022-05-20", "1Y"] = history.loc["2022-05-02", "1Y"]
    history.loc["2023-05-01":"2023-06-09", "2Y"] = history.loc["2023-05-01", "2Y"]
    warnings = " ".join(ingested(tmp_path, with_history(tmp_path, history)).findings.warnings)
    assert "spikes on 2 date(s)" in warnings and "5Y on 2023-03-15 by 200 bp, 5Y on 2022-03-15 by 90 bp" in warnings
    assert "2Y from 2023-05-01 for 39 days, 1Y from 2022-05-02 for 18 days" in warnings
    assert "5Y by -70 bp from 2024-12-30" in warnings


def test_the_exchange_rate_is_reported_in_base_units_over_the_curves_window(tmp_path):
    rates = made_up_exchange_rates()
    rates.loc[:"2024-03-14"] /= 1.2
    settings = with_exchange_rates(tmp_path, rates)
    settings["currencies"]["USD"]["history"] |= {"start": "2024-01-01", "end": "2024-06-28"}
    result = ingested(tmp_path, settings)
    facts, market, window = facts_of(result), result.fx["USD"], rates["2024-01-01":"2024-06-28"]
    assert market.spot == 0.8 and facts["Exchange rate"] == "1 USD = 0.8 EUR; 1 EUR = 1.25 USD"
    assert facts["FX history"] == "130 dates from 2024-01-01 to 2024-06-28"
    assert np.exp(market.past.known_on(result.as_of).rates[:, 0]) == pytest.approx(1 / window.values)
    jump = window["2024-03-15"] / window["2024-03-14"] - 1
    assert market.warnings == [f"fx: jumps are kept, and raise the volatility: {jump:.0%} on 2024-03-15."]


def test_a_refusal_of_the_exchange_rates_date_keeps_the_options_that_it_names(tmp_path, monkeypatch):
    def refuse(*_):
        raise BadInput("change ", Option("as_of"), ".")

    run, readings = run_and_readings(tmp_path, with_exchange_rates(tmp_path, made_up_exchange_rates()))
    monkeypatch.setattr(fx, "row_for", refuse)
    with pytest.raises(BadInput, match="^fx: change") as refused:
        fx.fx_market(run, "USD", readings["USD"], run.as_of)
    assert Option("as_of") in refused.value.args
