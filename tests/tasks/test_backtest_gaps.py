"""The backtest of the gap between two currencies' rates."""

import json

import numpy as np
import pytest
from scipy.stats import norm

from irmodels.stats.forecast_scores import PROBABILITIES
from tasks.backtest.forecasts import Forecaster
from tasks.backtest.gaps import GapForecaster
from tasks.backtest.step import ingest_whole_history
from tasks.run_file.loading import load_run_file
from tasks.runtime.runner import Runner
from tests.support import command, made_up_history, write_run_file

USD = made_up_history(0, dates=52 * 9, frequency="W-WED")
EUR = 0.6 * USD + 0.4 * made_up_history(1, dates=52 * 9, level=0.01, frequency="W-WED")


def run_file(folder, model="adaptive", correlation=(), **histories):
    for name, history in histories.items():
        history.to_csv(folder / f"{name}.csv")
    currencies = {name: {"history": {"path": f"{name}.csv", "kind": "zero"}, "model": model} for name in histories}
    settings = {"simulation": {"tenors": [2, 10]}, "currencies": currencies, "correlation": list(correlation)}
    return str(write_run_file(folder, settings))


def scores_at(origin, path):
    run = load_run_file(path)
    markets = ingest_whole_history(run, Runner()).markets
    forecasters = [Forecaster(run.currencies[name], markets[name], np.array([1.0]), paths=256) for name in markets]
    return GapForecaster(forecasters, run.correlation, least_years=5)(origin)


def test_the_random_walk_has_the_gaps_own_volatility_and_outcome(tmp_path):
    row = 313
    [scores] = scores_at(row * 7 / 365.25, run_file(tmp_path, USD=USD, EUR=EUR)).values()
    gap = (USD["10Y"] - EUR["10Y"]).to_numpy() / 100
    volatility = np.diff(gap[: row + 1]).std(ddof=1) * np.sqrt(365.25 / 7)
    errors = gap[row + 52] - gap[row] - volatility * norm.ppf(PROBABILITIES)
    loss = np.maximum(PROBABILITIES * errors, (PROBABILITIES - 1) * errors).mean()
    assert scores.random_walk_loss.item() == pytest.approx(loss)


def test_a_forecast_of_the_gap_knows_nothing_later_and_follows_the_run_files_correlation(tmp_path):
    jumped = EUR.copy()
    jumped.iloc[314:360] += 1  # after the origin, and undone before the outcome
    usual, after_jump, uncorrelated = (
        scores_at(6, run_file(tmp_path, correlation=correlation, USD=USD, EUR=euro))["USD", "EUR"].loss.item()
        for euro, correlation in ((EUR, []), (jumped, []), (EUR, [["USD", "EUR", 0]]))
    )
    assert usual == after_jump != uncorrelated


def test_todays_views_are_left_out_of_past_forecasts(tmp_path):
    viewed = {"name": "adaptive", "views": [{"tenor": "10Y", "horizon": "1Y", "median": 0.09}]}
    with_view, without = (scores_at(6, run_file(tmp_path, model, USD=USD, EUR=EUR)) for model in (viewed, "adaptive"))
    np.testing.assert_array_equal(with_view["USD", "EUR"], without["USD", "EUR"])


def test_the_command_scores_each_pair_on_the_dates_that_it_has(tmp_path):
    path = run_file(
        tmp_path, USD=USD, EUR=EUR, CAD=(USD + EUR).iloc[104:] / 2 + made_up_history(2).to_numpy()[:364] / 9
    )
    options = ["--horizons", "6M", "--every", "6M", "--direct", "--workers", 0]
    ended = command("backtest", path, "--out", tmp_path / "out", *options)
    gaps = json.loads((tmp_path / "out/backtest.json").read_text())["gaps"]
    forecasts = {"-".join(gap["currencies"]): gap["cells"][0]["forecasts"] for gap in gaps}
    assert forecasts == {"USD-EUR": 7, "USD-CAD": 3, "EUR-CAD": 3}
    assert "USD-EUR, the gap at 10Y" in ended.out
    assert "USD less CAD, 10Y" in (tmp_path / "out/backtest.html").read_text(encoding="utf-8")
