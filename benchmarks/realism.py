"""The adaptive model against its targets for realism, on the publishers' histories in ../shared."""

import shutil
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.backtest import RUN_FILES, backtest_histories, figures_of, has_histories, plan_of, raw_and_floored
from benchmarks.runs import DEMO
from benchmarks.timing import show, side_by_side
from irmodels.periods import parse_period
from tasks.backtest.forecasts import Forecaster, rows_at
from tasks.backtest.result import POOL, CurrencyBacktest
from tasks.backtest.rolling import regular_origins
from tasks.backtest.step import ForecastSchedule, backtest_gaps, ingest_whole_history
from tasks.defaults import FORECAST_EVERY, HORIZONS, MIN_HISTORY
from tasks.diagnose.kinks import KinkGauge
from tasks.pipeline import Destination, run_pipeline
from tasks.run_file.loading import load_run_file
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Workers

_LOW_START = 0.0075  # a start is low if its shortest rate is under this
_FROM_2020 = {"as_of": "2020-12-31", "simulation.horizon": "30Y", "simulation.step": "1M"}
_BASIS_POINT = 1e-4
_FEW_PATHS, _MANY_PATHS = 2_048, 32_768


def bands_and_loss(results: dict[str, list[CurrencyBacktest]]) -> None:
    """Print the coverage and the loss ratio of the first model's pooled rates, as means over the histories."""
    backtests = [by_model[0] for by_model in results.values()]
    from_one_month = slice(HORIZONS.index("1M"), None)
    inside = figures_of(backtests, POOL, "coverage_90").mean(axis=0)[from_one_month]
    by_horizon = ", ".join(f"{share:.1%}" for share in inside)
    show("Inside the 90% band, 1M to 5Y", f"{inside.min():.0%}-{inside.max():.0%}", "86-94%", by_horizon)
    loss_ratio = figures_of(backtests, POOL, "loss_ratio")[:, from_one_month].mean()
    show("Mean loss ratio, 1M to 5Y", f"{loss_ratio:.3f}", "<=0.925")

    at_five_years = figures_of(backtests, POOL, "coverage_90")[:, HORIZONS.index("5Y")]
    by_history = ", ".join(
        f"{name} {share:.0%} {backtest.light}"
        for name, share, backtest in zip(results, at_five_years, backtests, strict=True)
    )
    show("Inside the 90% band at 5Y, on the worst history", f"{at_five_years.min():.0%}", detail=by_history)


@dataclass(frozen=True)
class _ChanceOfNegative:
    """Gives the forecast chance that the shortest rate is negative at the one horizon, from a row of the history."""

    forecaster: Forecaster

    def __call__(self, row: int) -> float:
        market = self.forecaster.known_at(row)
        column = np.searchsorted(market.tenors, self.forecaster.history.tenors[0])
        return float((self.forecaster.scenarios(market, row)[0, column] < 0).mean())


def negative_after_low_starts(workers: Workers) -> None:
    """Print the Brier score of a negative shortest rate a year after a low start, over the starts of all histories."""
    chances: list[float] = []
    outcomes: list[bool] = []
    for file in sorted(RUN_FILES.glob("*.yaml")):
        run = load_run_file(str(file))
        [settings], [market] = run.currencies.values(), ingest_whole_history(run, Runner()).markets.values()
        forecaster = Forecaster(settings, market, np.array([1.0]))
        origins = regular_origins(forecaster, parse_period(FORECAST_EVERY), parse_period(MIN_HISTORY))

        rows = rows_at(forecaster.history, origins)
        low_rows = rows[(rows >= 0) & (forecaster.history.rates[rows, 0] < _LOW_START)]
        later_rates = np.array([forecaster.later_rates(row)[0, 0] for row in low_rows])
        has_outcome = np.isfinite(later_rates)
        chances += workers.map(_ChanceOfNegative(forecaster), low_rows[has_outcome].tolist(), per_task=24)
        outcomes += list(later_rates[has_outcome] < 0)

    score = np.mean(np.square(np.subtract(chances, outcomes)))
    detail = f"said {np.mean(chances):.0%}, seen {np.mean(outcomes):.0%}, of {len(chances)} starts"
    show("Brier score of a negative rate, a year after a low start", f"{score:.3f}", "<=0.08", detail)


def from_the_end_of_2020() -> None:
    """Print how often US rates turn negative from the end of 2020, and what `lowest_rate: 0` makes of that."""
    _, rates = raw_and_floored(plan_of("usd", _FROM_2020 | {"simulation.horizon": "1Y"}))
    show("US from 2020: 3M negative a year on", f"{(rates[-1, 0] < 0).mean():.1%}", "<=35%")

    _, rates = raw_and_floored(plan_of("usd", _FROM_2020 | {"currencies.USD.model.lowest_rate": 0}))
    show("  with lowest_rate 0: rates under it", str((rates < 0).sum()), "0")
    near_limit = (rates[-1] < _BASIS_POINT).mean(axis=1)
    show("  within 1 bp of it in year 30, at the worst tenor", f"{near_limit.max():.1%}", "<3%")


def kinks() -> None:
    """Print the share of US curves in years 10 to 30 that have a kink larger than any at its tenor in history."""
    plan = plan_of("usd", {"simulation.horizon": "30Y", "simulation.step": "1Y"})
    market = plan.currencies[0].market
    gauge = KinkGauge.of(market.history, market.tenors)
    assert gauge is not None
    _, rates = raw_and_floored(plan)
    show("Kinked US curves", f"{gauge.count_kinked(rates[10:]).mean() / rates.shape[-1]:.1%}", "<=8%")


def gaps(workers: Workers) -> None:
    """Print the scores five years ahead of the US 10Y rate less that of Canada, the euro area and Japan."""
    usd = load_run_file(str(RUN_FILES / "usd.yaml"))
    scores = {}
    for name in ("cad", "eur", "jpy-1987"):
        other = load_run_file(str(RUN_FILES / f"{name}.yaml"))
        run = usd.model_copy(update={"currencies": usd.currencies | other.currencies})
        schedule = ForecastSchedule(horizons=["5Y"])
        [gap], _ = backtest_gaps(run, ingest_whole_history(run, Runner()), schedule, workers, Runner())
        [scores[gap.name]] = gap.cells

    inside = {name: cell.coverage_90 for name, cell in scores.items()}
    by_pair = ", ".join(f"{name} {share:.1%}" for name, share in inside.items())
    span = f"{min(inside.values()):.0%}-{max(inside.values()):.0%}"
    show("The 10Y gap at 5Y: inside the 90% band", span, "86-96%", by_pair)
    loss_ratios = {name: cell.loss_ratio or np.nan for name, cell in scores.items()}
    by_pair = ", ".join(f"{name} {ratio:.2f}" for name, ratio in loss_ratios.items())
    show("  the worst loss ratio", f"{np.max(list(loss_ratios.values())):.2f}", "<=0.9", by_pair)


def _run_demo(out: Path, revision: int, paths: int) -> None:
    overrides = {"currencies.USD.model.revision": revision, "simulation.paths": paths, "backtest": False}
    run_pipeline(load_run_file(str(DEMO), overrides), Destination(str(out)), Workers(0), Runner())
    shutil.rmtree(out)


def cost() -> None:
    """Print the processor time of a further path of the demo's whole job, over that with revision 1."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "out"
        jobs = [partial(_run_demo, out, revision, paths) for revision in (1, 2) for paths in (_FEW_PATHS, _MANY_PATHS)]
        seconds = np.reshape(side_by_side(*jobs, repeats=4), (2, 2))
    first, second = 1e6 * np.diff(seconds)[:, 0] / (_MANY_PATHS - _FEW_PATHS)
    detail = f"{second:.0f} against {first:.0f} microseconds"
    show("A further path, over one of revision 1", f"{second / first:.2f}x", "<=1.2x", detail)


def main() -> None:
    if not has_histories():
        return
    with Workers(None) as workers:
        bands_and_loss(backtest_histories(("adaptive",), workers))
        negative_after_low_starts(workers)
        from_the_end_of_2020()
        kinks()
        gaps(workers)
    cost()
