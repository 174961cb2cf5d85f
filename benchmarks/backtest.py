"""The adaptive model out of sample and in the long run, on the publishers' histories in ../shared."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import show
from irmodels.arrays import Stored
from irmodels.curves import interpolation_weights
from storage.store.step_cache import StepCache
from tasks.adjust import floors_of
from tasks.backtest.result import CurrencyBacktest
from tasks.backtest.step import HORIZONS, ForecastSchedule, backtest, ingest_whole_history
from tasks.plan import Plan, calibrate_all, ingest_all
from tasks.run_file.loading import load_run_file
from tasks.runtime.runner import Runner, Steps
from tasks.runtime.workers import Workers
from tasks.simulate import simulator_of

RUN_FILES = Path(__file__).parents[2] / "shared/runs/backtest"
_MODELS = ("adaptive", "pca_ou")
_PATHS = 10_240


def has_histories() -> bool:
    """Return whether the publishers' files are there, and say so if they are not."""
    if not RUN_FILES.is_dir():
        print(f"This benchmark needs the run files and histories in {RUN_FILES}.", file=sys.stderr)
    return RUN_FILES.is_dir()


def backtest_histories(models: tuple[str, ...], workers: Workers) -> dict[str, list[CurrencyBacktest]]:
    """Backtest the models on every history, and return their results by the name of the history's run file."""
    results = {}
    for file in sorted(RUN_FILES.glob("*.yaml")):
        run = load_run_file(str(file))
        result = backtest(run, ingest_whole_history(run, Runner()), ForecastSchedule(models=models), workers, Runner())
        results[file.stem] = result.models_of(*run.currencies)
    return results


def plan_of(name: str, overrides: Mapping[str, Any]) -> Plan:
    """Calibrate the run file of one history, with these dotted keys changed."""
    run = load_run_file(str(RUN_FILES / f"{name}.yaml"), overrides)
    steps = Steps(Runner(), StepCache())
    return calibrate_all(run, ingest_all(run, steps), steps)


def raw_and_floored(plan: Plan) -> tuple[Stored, Stored]:
    """Simulate a plan of one currency, and return its rates [time, tenor, path] before and after the floor."""
    [raw] = simulator_of(plan).run(0, _PATHS, np.float32).zero_rate
    [floor] = floors_of(plan)
    assert floor is not None
    floored = raw.copy()
    floor.rule().apply(floored)
    return raw, floored


def show_scores(results: dict[str, list[CurrencyBacktest]], models: tuple[str, ...]) -> None:
    """Print the models' scores by horizon."""
    _row("Means over " + ", ".join(results), HORIZONS, "")
    for index, model in enumerate(models):
        backtests = [by_model[index] for by_model in results.values()]
        for title, key, style in (
            ("inside the 90% band", "coverage_90", ".1%"),
            ("inside the 98% band", "coverage_98", ".1%"),
            ("under the 5% quantile", "below_5", ".1%"),
            ("over the 95% quantile", "above_95", ".1%"),
            ("loss ratio", "loss_ratio", ".3f"),
        ):
            _row(f"{model}: {title}", figures_of(backtests, "all", key).mean(axis=0), style)
        _row(
            f"{model}: inside the 90% band, worst history",
            figures_of(backtests, "all", "coverage_90").min(axis=0),
            ".1%",
        )
        _row(f"{model}: loss ratio, worst history", figures_of(backtests, "all", "loss_ratio").max(axis=0), ".3f")
        for book in ("slope", "swap"):
            _row(f"{model}: {book} inside the 90% band", figures_of(backtests, book, "coverage_90").mean(axis=0), ".1%")
            _row(f"{model}: {book} loss ratio", figures_of(backtests, book, "loss_ratio").mean(axis=0), ".3f")
        print(f"{model}: lights:", ", ".join(f"{name} {by_model[index].light}" for name, by_model in results.items()))


def figures_of(results: list[CurrencyBacktest], series: str, key: str) -> np.ndarray:
    """Return the score `key` of one series, as [history, horizon]."""
    return np.array(
        [[getattr(cell, key) for cell in (*result.pooled, *result.books) if cell.tenor == series] for result in results]
    )


def _row(title: str, values: np.ndarray | tuple[str, ...], style: str) -> None:
    print(f"{title:64}", *(f"{value:>7{style}}" for value in values), flush=True)


def long_run(name: str) -> None:
    """Simulate a century from the last date of one history, and print how far the rates range."""
    plan = plan_of(name, {"simulation.horizon": "100Y", "simulation.step": "3M"})
    raw, rates = raw_and_floored(plan)
    one, two, ten = (interpolation_weights(plan.data.tenors, [1, 2, 10]).astype(np.float32) @ rates).swapaxes(0, 1)
    past = np.diff(plan.currencies[0].market.require_history().at(np.array([2.0, 10.0])).rates)
    thirty = int(np.searchsorted(plan.run.simulation.grid, 30))
    inverted = " and ".join(f"{share:.1%}" for share in (ten < two).mean(axis=1)[[thirty, -1]])
    show(f"{name}: inverted after 30 and 100 years", inverted, detail=f"history: {(past < 0).mean():.1%}")
    highest = np.quantile([one, ten], 0.995, axis=-1).max()
    show(f"{name}: the highest 99.5% quantile of 1Y or 10Y", f"{highest:.1%}", detail=f"any rate: {rates.max():.1%}")
    show(f"{name}: curves floored, on the worst date", f"{(rates != raw).any(axis=1).mean(axis=1).max():.2%}")
    quantiles = ", ".join(f"{rate:.1%}" for rate in np.quantile(ten[thirty], [0.01, 0.05, 0.5, 0.95, 0.99]))
    show(f"{name}: 10Y after 30 years, at 1, 5, 50, 95 and 99%", "", detail=quantiles)


def main() -> None:
    if not has_histories():
        return
    with Workers(None) as workers:
        show_scores(backtest_histories(_MODELS, workers), _MODELS)
    for name in ("usd", "eur", "jpy"):
        long_run(name)
