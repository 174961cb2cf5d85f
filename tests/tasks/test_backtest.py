import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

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
from tasks.backtest.forecasts import Forecaster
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
    monkeypatch.setattr(calibration, "calibrate", lambda *given: replace(model := calibrate(*given), **error(model)))
    return backtest(loaded(tmp_path), ["1M"], "6M").currencies["USD"]


def test_halved_volatility_fails_in_both_tails(tmp_path, monkeypatch):
    result = planted(tmp_path, monkeypatch, lambda own: {"sigma": own.sigma / 2, "sigma_today": own.sigma_today / 2})
    [pool] = result.pooled
    assert result.light == "red" and pool.bands == "too narrow" and max(pool.p_below, pool.p_above) < 0.05


def test_a_false_trend_fills_one_tail_and_raises_the_loss(tmp_path, monkeypatch):
    [pool] = planted(tmp_path, monkeypatch, lambda own: {"trend": own.trend + 0.2}).pooled
    assert pool.p_below < 0.001 and pool.p_above > 0.5 and pool.loss_ratio > 1.2


def test_tenors_that_move_as_one_fail_on_the_slope_alone(tmp_path, monkeypatch):
    result = planted(tmp_path, monkeypatch, lambda own: {"loadings": np.eye(4, 1) * np.ones(len(own.tenors))})
    assert [cell.light for cell in (*result.pooled, *result.books)] == ["green", "red", "green"]
    assert result.light == "red"


@pytest.mark.parametrize("model", ["adaptive", "pca_ou", "exp_ou"])
def test_later_data_cannot_leak_into_a_forecast(tmp_path, model):
    def crash(rates):  # would move the shift, the floor, the volatilities, the means and the key tenors
        rates.iloc[400:] = 1.5 * rates.iloc[400:] - 0.07
        rates.iloc[400:, -1] = np.nan
        return rates

    calm, crashed = (
        forecaster(loaded(tmp_path, 700, own, model=model), [1.0], paths=128) for own in (lambda x: x, crash)
    )
    before, after = ([own.scenarios(own.known_at(row), row) for own in (calm, crashed)] for row in (399, 400))
    np.testing.assert_array_equal(*before)
    assert not np.allclose(*after)


@pytest.mark.parametrize("model", ["adaptive", "pca_ou"])
def test_a_forecast_is_the_floored_cube_of_a_run_on_that_day(tmp_path, model):
    given, row = settings(tmp_path, 300, model=model, adjust={"floor": 0.03}), 40
    own = forecaster(load_run_file(str(write_run_file(tmp_path, given))), [0.1, 2.0], paths=128)
    given["simulation"] |= {"times": [0.1, 2], "paths": 128 * (row + 1)}
    cube = run_directly(tmp_path, given | {"as_of": str(own.history.dates[row])}).cube.isel(path=slice(-128, None))
    assert (cube.zero_rate != cube.zero_rate_raw).any()
    np.testing.assert_array_equal(own.scenarios(own.known_at(row), row), cube.zero_rate.values[0, ..., 1:].T)


def test_the_random_walk_has_the_volatility_that_was_known(tmp_path):
    own, rates, row = forecaster(loaded(tmp_path, 400), [28 / 365.25], paths=128), drawn_history(7, 400).rates, 300
    series = np.column_stack([rates[:, [1, 2, 4]], rates[:, 4] - rates[:, 2]])
    deviation = 2 * np.diff(series[: row + 1], axis=0).std(axis=0, ddof=1)
    errors = (series[row + 4] - series[row])[:, None] - deviation[:, None] * norm.ppf(PROBABILITIES)
    expected = np.where(errors > 0, PROBABILITIES * errors, (PROBABILITIES - 1) * errors).mean(axis=1)
    np.testing.assert_allclose(own(row).random_walk_loss[0, :4], expected, rtol=1e-6)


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
