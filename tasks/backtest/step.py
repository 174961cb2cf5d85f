"""The backtest from run file to report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, did_you_mean
from irmodels.periods import parse_period
from storage.io.locations import Location
from storage.store.step_cache import StepCache
from tasks.backtest.forecasts import Forecaster
from tasks.backtest.report import backtest_report
from tasks.backtest.result import Backtest, CurrencyBacktest
from tasks.backtest.rolling import regular_origins, roll
from tasks.findings import Findings
from tasks.ingest.step import Ingested
from tasks.models import MODELS
from tasks.plan import ingest_all
from tasks.run_file.schema import CurrencySettings, RunFile
from tasks.runtime.runner import Runner, Steps, about
from tasks.runtime.workers import Workers

HORIZONS = ("2W", "1M", "3M", "6M", "1Y", "2Y", "5Y")
_ORIGINS_PER_TASK = 24
_MOST_HORIZONS = 10  # beyond this the simulated p-values are too coarse for a red light


@dataclass(frozen=True)
class ForecastSchedule:
    """Forecasts start after `min_history`, and are made `every` so often. `models` are compared with the run file's."""

    horizons: Sequence[str | float] = HORIZONS
    every: str | float = "1M"
    min_history: str | float = "5Y"
    models: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not 0 < len(self.years) <= _MOST_HORIZONS or min(self.years[0], parse_period(self.every)) <= 0:
            raise BadInput(f"Give 1 to {_MOST_HORIZONS} horizons, and keep them and --every above 0.")
        for name in (name for name in self.models if name not in MODELS):
            raise BadInput(f"There is no model '{name}' to compare with. {did_you_mean(name, MODELS)}")

    @property
    def years(self) -> Array:
        return np.unique([parse_period(horizon) for horizon in self.horizons])


def run_backtest(
    run: RunFile, out: str, schedule: ForecastSchedule, workers: Workers, runner: Runner
) -> tuple[Backtest, Findings]:
    """Write backtest.html and backtest.json to `out`."""
    data = ingest_whole_history(run, runner)
    location = Location.for_output(out, data.as_of)
    result = backtest(run, data, schedule, workers, runner).model_copy(update={"output": str(location)})
    page, findings = runner.call("report", None, partial(backtest_report, result, data.hashes))
    (location / "backtest.html").write(page.encode())
    (location / "backtest.json").write(result.model_dump_json(indent=2).encode())
    return result, findings


def ingest_whole_history(run: RunFile, runner: Runner) -> Ingested:
    whole = {name: _whole_history(name, own) for name, own in run.currencies.items()}
    return ingest_all(run.model_copy(update={"currencies": whole}), Steps(runner, StepCache()))


def backtest(run: RunFile, data: Ingested, schedule: ForecastSchedule, workers: Workers, runner: Runner) -> Backtest:
    """Each currency's own model, and then those to compare it with. Nothing is written."""
    workers.require_same_version()
    warnings, results = list(data.findings.warnings), {}
    for name, own in run.currencies.items():
        others = [MODELS[model](name=model) for model in dict.fromkeys(schedule.models) if model != own.model.name]
        forecasters = [
            Forecaster(own.model_copy(update={"model": spec}), data.markets[name], schedule.years, run.simulation.seed)
            for spec in (own.model, *others)
        ]
        results[name], said = runner.call("backtest", name, partial(_currency, forecasters, schedule, workers, runner))
        warnings += [f"{name}: {warning}" for warning in dict.fromkeys(said)]
    return Backtest(
        as_of=str(data.as_of),
        output="",
        warnings=warnings,
        currencies={name: own[0] for name, own in results.items()},
        compared={name: own[1:] for name, own in results.items() if len(own) > 1},
    )


def _whole_history(name: str, settings: CurrencySettings) -> CurrencySettings:
    """Outcomes lie beyond any calibration window, and each origin starts from its own day's curve."""
    if settings.history is None:
        raise BadInput(f"{name}: a backtest needs history. Add it, or remove this currency.")
    for key in settings.model.files():
        raise BadInput(
            f"{name}: today's {key} were not known at past dates. Remove that key to backtest the model on history."
        )
    return CurrencySettings(history=settings.history.model_copy(update={"end": None}), model=settings.model)


def _currency(
    forecasters: Sequence[Forecaster], schedule: ForecastSchedule, workers: Workers, runner: Runner
) -> tuple[list[CurrencyBacktest], list[str]]:
    on_workers = partial(workers.map, progress=partial(runner.progress, "backtest"), per_task=_ORIGINS_PER_TASK)
    results, warnings = [], []
    with about(forecasters[0].market.currency):
        origins = regular_origins(forecasters[0], parse_period(schedule.every), parse_period(schedule.min_history))
        for forecaster in forecasters:
            result, said = roll(forecaster, origins, on_workers)
            results.append(result)
            warnings += said + _caveats(forecaster)
    return results, warnings


def _caveats(forecaster: Forecaster) -> list[str]:
    spec, caveats = forecaster.settings.model, []
    if spec.parameters is not None:
        caveats.append("the given parameters were used on every date, so the test is out of sample only if they are.")
    if spec.measure != "real world":
        caveats.append("a risk-neutral model gives prices, not forecasts, and may fail here although it is sound.")
    if not forecaster.series.has_books:
        caveats.append("the slope and the swap were not tested, since the tenors do not span 2Y to 10Y.")
    return caveats
