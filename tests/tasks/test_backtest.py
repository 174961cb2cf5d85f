import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, norm

from irmodels.errors import BadInput
from irmodels.models.real_world.adaptive import calibration
from irmodels.stats.forecast_scores import (
    PROBABILITIES,
    Coverage,
    coverage,
    pinball_loss,
    rank_outcomes,
    sample_quantiles,
)
from tasks.backtest import step
from tasks.backtest.forecasts import Forecaster, Scores
from tasks.backtest.report import coverage_check, score_table
from tasks.backtest.result import CurrencyBacktest, joint_light, judge_horizon
from tasks.backtest.rolling import roll
from tasks.backtest.series import ForecastSeries
from tasks.run_file.loading import load_run_file
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Workers
from tests.adaptive import as_frame, drawn_history
from tests.support import command, run_directly, write_run_file

TENORS = [1, 2, 10]


def settings(folder, weeks=52 * 40, changed=lambda rates: rates, days=7, model="adaptive", **currency):
    changed(as_frame(drawn_history(days, weeks))).to_csv(folder / "history.csv")
    history = {"path": "history.csv", "kind": "zero", "units": "decimal"}
    return {"simulation": {"tenors": TENORS}, "currencies": {"USD": {"history": history, "model": model, **currency}}}


def loaded(folder, *arguments, **options):
    return load_run_file(str(write_run_file(folder, settings(folder, *arguments, **options))))


def backtest(run, horizons=("1M", "2Y"), every="4M", **options):
    schedule = step.ForecastSchedule(horizons, every, **options)
    return step.backtest(run, step.ingest_whole_history(run, Runner()), schedule, Workers(0), Runner())


def forecaster(run, horizons, **options):
    market = step.ingest_whole_history(run, Runner()).markets["USD"]
    return Forecaster(run.currencies["USD"], market, np.array(horizons), **options)


def test_history_drawn_from_the_model_passes_and_beats_a_random_walk(tmp_path):
    result = backtest(loaded(tmp_path)).currencies["USD"]
    assert result.light == "green" and {cell.tenor for cell in result.books} == {"slope", "swap"}
    assert result.pooled[0].loss_ratio < 1


def planted(tmp_path, monkeypatch, error):
    calibrate = calibration.calibrate

    def calibrate_wrongly(*arguments, **keywords):
        model = calibrate(*arguments, **keywords)
        return replace(model, **error(model))

    monkeypatch.setattr(calibration, "calibrate", calibrate_wrongly)
    return backtest(loaded(tmp_path), ["1M"], "6M").currencies["USD"]


def test_halved_volatility_fails_in_both_tails(tmp_path, monkeypatch):
    result = planted(
        tmp_path, monkeypatch, lambda model: {"sigma": model.sigma / 2, "sigma_today": model.sigma_today / 2}
    )
    [pool] = result.pooled
    assert result.light == "red" and pool.bands == "too narrow" and max(pool.p_below, pool.p_above) < 0.05


def test_a_false_trend_fills_one_tail_and_raises_the_loss(tmp_path, monkeypatch):
    [pool] = planted(tmp_path, monkeypatch, lambda model: {"trend": model.trend + 0.2}).pooled
    assert pool.p_below < 0.001 and pool.p_above > 0.5 and pool.loss_ratio > 1.2


def test_tenors_that_move_as_one_fail_on_the_slope_alone(tmp_path, monkeypatch):
    result = planted(tmp_path, monkeypatch, lambda model: {"loadings": np.eye(4, 1) * np.ones(len(model.tenors))})
    assert [cell.light for cell in (*result.pooled, *result.books)] == ["green", "red", "green"]
    assert result.light == "red"


@pytest.mark.parametrize("model", ["adaptive", "pca_ou", "exp_ou"])
def test_later_data_cannot_leak_into_a_forecast(tmp_path, model):
    def crash(rates):  # would move the shift, the floor, the volatilities, the means and the key tenors
        rates.iloc[400:] = 1.5 * rates.iloc[400:] - 0.07
        rates.iloc[400:, -1] = np.nan
        return rates

    calm, crashed = (
        forecaster(loaded(tmp_path, 700, change, model=model), [1.0], paths=128) for change in (lambda x: x, crash)
    )
    before, after = ([world.scenarios(world.known_at(row), row) for world in (calm, crashed)] for row in (399, 400))
    np.testing.assert_array_equal(*before)
    assert not np.allclose(*after)


@pytest.mark.parametrize("model", ["adaptive", "pca_ou"])
def test_a_forecast_is_the_floored_cube_of_a_run_on_that_day(tmp_path, model):
    given, row = settings(tmp_path, 300, model=model, adjust={"floor": 0.03}), 40
    usd = forecaster(load_run_file(str(write_run_file(tmp_path, given))), [0.1, 2.0], paths=128)
    given["simulation"] |= {"times": [0.1, 2], "paths": 128 * (row + 1)}
    cube = run_directly(tmp_path, given | {"as_of": str(usd.history.dates[row])}).cube.isel(path=slice(-128, None))
    assert (cube.zero_rate != cube.zero_rate_raw).any()
    np.testing.assert_array_equal(usd.scenarios(usd.known_at(row), row), cube.zero_rate.values[0, ..., 1:].T)


def test_the_random_walk_has_the_volatility_that_was_known(tmp_path):
    usd, rates, row = forecaster(loaded(tmp_path, 400), [28 / 365.25], paths=128), drawn_history(7, 400).rates, 300
    series = np.column_stack([rates[:, [1, 2, 4]], rates[:, 4] - rates[:, 2]])
    deviation = 2 * np.diff(series[: row + 1], axis=0).std(axis=0, ddof=1)
    errors = (series[row + 4] - series[row])[:, None] - deviation[:, None] * norm.ppf(PROBABILITIES)
    expected = np.where(errors > 0, PROBABILITIES * errors, (PROBABILITIES - 1) * errors).mean(axis=1)
    np.testing.assert_allclose(usd(row).random_walk_loss[0, :4], expected, rtol=1e-6)


def test_the_swap_starts_at_par_and_ages():
    series, today = ForecastSeries(np.array([1.0, 10.0]), np.array([1e-8, 4.0, 10.0])), np.full(2, 0.03)
    now, later, ended = series.of(np.array([0.03, 0.05, 0.05])[:, None, None] * np.ones((2, 1)), today)[:, -1, 0]
    annuity = np.exp(-0.05 * np.arange(1, 7)).sum()
    assert now == pytest.approx(0, abs=1e-8) and np.isnan(ended)
    assert later == pytest.approx((np.exp(0.03) - np.exp(0.05)) * annuity)


def test_the_pinball_loss_of_true_quantiles_is_the_normal_density_at_them():
    outcomes = np.random.default_rng(1).normal(size=50_000)
    losses = pinball_loss(norm.ppf(PROBABILITIES)[:, None], outcomes)
    assert abs(losses.mean() - norm.pdf(norm.ppf(PROBABILITIES)).mean()) < 4 * losses.std() / np.sqrt(len(losses))
    values = np.random.default_rng(2).normal(size=(3, 256))
    np.testing.assert_allclose(sample_quantiles(values), np.quantile(values, PROBABILITIES, axis=-1, method="weibull"))


def test_overlapping_windows_do_not_reject_perfect_forecasts():
    """A binomial test at 5% would reject about a third of these."""
    walks = np.random.default_rng(3).normal(size=(264, 400)).cumsum(axis=0)
    ranks = rank_outcomes(norm.ppf(PROBABILITIES)[:, None, None], (walks[24:] - walks[:-24]) / np.sqrt(24))
    found = coverage(np.arange(240) / 12, 2.0, ranks)
    for p_values in (found.p_narrow, found.p_below, found.p_above):
        assert 0 < (p_values[0, :-1] < 0.05).mean() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 400)


def cells_of(percentiles, loss=1.0, random_walk_loss=1.0):
    """Judge standard normal forecasts whose outcomes fell at these percentiles, in windows that do not overlap."""
    outcomes = norm.ppf(np.column_stack(list(percentiles.values())) / 100)
    ranks = rank_outcomes(norm.ppf(PROBABILITIES)[:, None, None], outcomes)
    present = np.where(np.isnan(ranks), np.nan, 1)
    scores = Scores(ranks, loss * present, random_walk_loss * present)
    cells = judge_horizon(np.arange(len(ranks)) / 2, 0.5, list(percentiles), scores)
    return {cell.tenor: cell for cell in cells}


# Each tail has a count that no other has.
LOPSIDED = np.repeat([0.5, 3, 25, 55, 97, 99.5], [1, 2, 30, 55, 8, 4])


def with_tails(under, over):
    """A hundred outcomes, of which so many lie under the 90% band and over it, one a side beyond the 98% band too."""
    return np.repeat([0.5, 3, 55, 97, 99.5], [1, under - 1, 100 - under - over, over - 1, 1])


def near(probability):
    """To four standard errors of the 50,000 random walks behind a p-value, and the one that history adds."""
    return pytest.approx(probability, abs=4 * np.sqrt(probability * (1 - probability) / 50_000) + 1 / 50_000)


def test_each_share_in_a_cell_is_of_the_right_band_or_tail():
    cell = cells_of({"2Y": LOPSIDED})["2Y"]
    assert (cell.horizon, cell.forecasts) == ("6M", 100)
    assert [cell.below_1, cell.below_5, cell.above_95, cell.above_99] == pytest.approx([0.01, 0.03, 0.12, 0.04])
    assert [cell.coverage_90, cell.coverage_98] == pytest.approx([0.85, 0.95])
    assert cell.pit == pytest.approx([0.03, 0, 0.3, 0, 0, 0.55, 0, 0, 0, 0.12])


def test_without_overlap_the_p_values_are_binomial():
    cell = cells_of({"2Y": LOPSIDED})["2Y"]
    assert cell.p_below == near(binom.sf(3 - 1, 100, 0.05))
    assert cell.p_above == near(binom.sf(12 - 1, 100, 0.05))
    assert cell.p_value / 4 == near(min(binom.sf(15 - 1, 100, 0.1), binom.sf(5 - 1, 100, 0.02)))


def test_the_lights_follow_the_p_values_and_wide_bands_are_never_red():
    series = {"1Y": with_tails(5, 5), "2Y": with_tails(10, 10), "5Y": with_tails(15, 15), "10Y": np.full(100, 55)}
    cells = cells_of(series)
    assert [(cells[tenor].bands, cells[tenor].light) for tenor in series] == [
        ("sound", "green"),
        ("too narrow", "amber"),
        ("too narrow", "red"),
        ("too wide", "amber"),
    ]
    assert cells["10Y"].p_value < 0.001
    # Among ten cells, one with a p-value of 0.008 is no surprise.
    assert joint_light([cells["2Y"], cells["1Y"]]) == "amber"
    assert joint_light([cells["2Y"], *[cells["1Y"]] * 9]) == "green"
    check = coverage_check("coverage", "USD", [cells["1Y"], cells["2Y"]])
    assert (check.status, check.value) == ("warn", 2 * cells["2Y"].p_value) and "held 80%" in check.detail


def test_the_pool_has_the_rates_outcomes_and_neither_the_books_nor_missing_ones():
    half_missing = np.repeat([np.nan, 55], 50)
    series = {"2Y": LOPSIDED, "10Y": half_missing, "30Y": np.full(100, np.nan), "slope": np.full(100, 99.5)}
    cells = cells_of(series, loss=np.array([1, 4, 9, 50]), random_walk_loss=np.array([2, 1, 9, 0]))
    assert {tenor: cell.forecasts for tenor, cell in cells.items()} == {"2Y": 100, "10Y": 50, "slope": 100, "all": 150}
    assert [cell.loss for cell in cells.values()] == pytest.approx([1, 4, 50, 300 / 150])
    assert [cell.loss_ratio for cell in cells.values()] == [0.5, 4, None, 300 / 250]
    assert cells["all"].above_99 == pytest.approx(4 / 150)


def test_the_table_shows_each_score_under_the_right_title():
    cells = cells_of({"2Y": LOPSIDED, "swap": with_tails(15, 15)}, loss=np.array([0.9, 1.3]))
    dates = {"first_origin": "", "last_origin": "", "origins": 100}
    result = CurrencyBacktest(model="", **dates, light="red", pooled=[cells["all"]], cells=[], books=[cells["swap"]])
    table = score_table(result)
    assert [(*row, marks[1]) for row, marks in zip(table.rows, table.marks, strict=True)] == [
        ("All tenors: inside the 90% / 98% band", "85 / 95%", "pass"),
        ("All tenors: under the 5% quantile", "3.0%", None),
        ("All tenors: over the 95% quantile", "12.0%", "warn"),
        ("All tenors: loss ratio", "0.90", None),
        ("10Y swap: inside the bands", "70 / 98% ↓", "fail"),
        ("10Y swap: loss ratio", "1.30", None),
    ]


def test_an_outcome_is_the_rate_one_horizon_after_the_date_of_its_forecast(tmp_path):
    def spike_at_10y(rates):
        rates.iloc[304, rates.columns.get_loc("10Y")] += 0.2
        return rates

    weeks = 7 / 365.25
    spiked = forecaster(loaded(tmp_path, 306, spike_at_10y), [4 * weeks], paths=1024)
    dates = spiked.history.dates
    result, _ = roll(spiked, np.array([300, 303]) * weeks)  # the second has no outcome
    assert (result.origins, result.first_origin, result.last_origin) == (2, str(dates[300]), str(dates[303]))
    assert (result.model, result.pooled[0].forecasts) == ("adaptive", 3)

    cells = {cell.tenor: cell for cell in (*result.cells, *result.books)}
    assert (cells["10Y"].above_99, cells["slope"].above_99, cells["swap"].below_1) == (1, 1, 1)
    # So far above every quantile, the loss is the miss times the mean probability, which is a half.
    assert cells["10Y"].loss == pytest.approx(0.2 / 2, abs=0.005) and cells["2Y"].loss < 0.005


def test_month_ends_have_no_outcome_two_weeks_on(tmp_path):
    def month_ends(rates):
        return rates.set_axis(pd.date_range("1990-01-31", periods=len(rates), freq="ME", name="date"))

    result = backtest(loaded(tmp_path, 90, month_ends, days=30), ["2W", "1M"], "1M")
    assert [cell.horizon for cell in result.currencies["USD"].pooled] == ["1M"]
    assert "USD: its history has no outcome 2W after any forecast." in result.warnings


def test_the_command_compares_models_and_writes_both_files(tmp_path):
    options = ["--horizons", "3M,1Y", "--every", "6M", "--models", "pca_ou,adaptive", "--direct", "--workers", 0]
    ended = command("backtest", write_run_file(tmp_path, settings(tmp_path, 520)), "--out", tmp_path / "out", *options)
    written = json.loads((tmp_path / "out/backtest.json").read_text())
    result, [other] = written["currencies"]["USD"], written["compared"]["USD"]
    assert ended.status == 0 and f"USD adaptive: {result['light']}" in ended.out and other["model"] == "pca_ou"
    assert [(cell["tenor"], cell["horizon"]) for cell in result["cells"][2:4]] == [("10Y", "3M"), ("1Y", "1Y")]
    for cell, rival in zip(result["cells"], other["cells"], strict=True):
        assert [sum(cell["pit"]), cell["coverage_90"] + cell["below_5"] + cell["above_95"]] == pytest.approx([1, 1])
        assert cell["loss"] / cell["loss_ratio"] == pytest.approx(rival["loss"] / rival["loss_ratio"])
    assert "USD: the models compared" in (tmp_path / "out/backtest.html").read_text()


def test_too_short_a_history_and_an_unknown_model_are_refused(tmp_path):
    with pytest.raises(BadInput, match="USD: .* shorter --min-history"):
        backtest(loaded(tmp_path, 200))
    with pytest.raises(BadInput, match="Did you mean 'adaptive'"):
        step.ForecastSchedule(models=["adaptve"])


def short_run(folder, weeks, model="adaptive", changed=lambda rates: rates, **keys):
    given = settings(folder, weeks, changed, model=model) | keys
    given["simulation"] |= {"paths": 256, "horizon": "1Y"}
    return run_directly(folder, given, strict=True, overwrite=True)


def test_a_run_carries_a_short_backtest_that_only_warns_and_can_be_turned_off(tmp_path):
    def ever_wilder(rates):
        return (
            rates
            + np.outer(np.random.default_rng(1).normal(size=400), np.ones(6)) * np.geomspace(1e-9, 1e-2, 400)[:, None]
            + np.linspace(0, 1, 400)[:, None] ** 8 / 20
        )

    finished = short_run(tmp_path, 400, "pca_ou", ever_wilder)
    assert finished.check("backtest")["status"] == "warn" and finished.check("backtest")["value"] < 0.001
    [loss_ratios] = re.findall(r"All tenors: loss ratio(.*?)</tr>", finished.report)
    largest = max(re.findall(r"\d+\.\d\d", loss_ratios), key=float)
    assert f"all tenors together, the loss is at most {largest} times" in finished.check("backtest")["detail"]
    assert finished.report.index('id="backtest"') < finished.report.index('id="data"')
    assert short_run(tmp_path, 400, "pca_ou", ever_wilder).redone == []
    off = short_run(tmp_path, 400, "pca_ou", ever_wilder, backtest=False)
    assert "backtest" not in [check["name"] for check in off.summary["checks"]] and 'id="backtest"' not in off.report
    assert off.redone == ["report"]


def test_checks_that_cannot_be_made_are_listed_and_not_counted(tmp_path):
    finished = short_run(tmp_path, 300)
    reasons = {check["name"]: check["reason"] for check in finished.summary["checks_not_made"]}
    assert set(reasons) == {"backtest", "mean", "quantiles", "slope", "inverted_share"}
    assert "needs 7 years of history, and the window has 5.7" in reasons["backtest"]
    assert "Checks not made" in finished.report and "could not be made" in finished.report


def test_a_band_that_holds_nothing_has_no_negative_coverage():
    below, above = np.arange(13) / 12, np.arange(13)[::-1] / 12
    assert Coverage(below, above, *[np.ones(13)] * 4).inside.min() == 0
