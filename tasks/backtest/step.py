"""The backtest job: from a run file to the scores of its models' past forecasts, and their report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, Option, did_you_mean
from irmodels.periods import parse_period
from storage.io.locations import Location
from storage.store.step_cache import StepCache
from tasks.backtest.factors import factor_forecasters, roll_factors
from tasks.backtest.forecasts import Forecaster
from tasks.backtest.gaps import GapForecaster, roll_gaps
from tasks.backtest.report import backtest_report
from tasks.backtest.result import Backtest, CurrencyBacktest, FactorBacktest, GapBacktest
from tasks.backtest.rolling import regular_origins, roll
from tasks.defaults import FORECAST_EVERY, HORIZONS, MIN_HISTORY
from tasks.factors.market import FactorMarket
from tasks.factors.registry import factor_specs
from tasks.findings import Findings
from tasks.ingest.fx import past_rates
from tasks.ingest.reading import read_past_exchange_rates
from tasks.ingest.step import Ingested
from tasks.market import Market
from tasks.models import MODELS
from tasks.plan import ingest_all
from tasks.run_file.schema import CurrencySettings, RunFile, without_keys
from tasks.runtime.runner import Runner, Steps, naming_currency
from tasks.runtime.workers import Workers

_FORECASTS_PER_TASK = 24
_MOST_HORIZONS = 10  # beyond this the simulated p-values are too coarse for a red light


@dataclass(frozen=True)
class ForecastSchedule:
    """When a backtest makes its forecasts, how far ahead, and with which models. Periods are labels or years."""

    horizons: Sequence[str | float] = HORIZONS  # how far ahead each forecast looks
    every: str | float = FORECAST_EVERY  # the time between forecasts
    min_history: str | float = MIN_HISTORY  # how much history the first forecast has
    models: Sequence[str] = ()  # further models to compare with the run file's, each with its default options

    def __post_init__(self) -> None:
        horizons = self.horizon_years
        if not 0 < len(horizons) <= _MOST_HORIZONS or min(horizons[0], parse_period(self.every)) <= 0:
            raise BadInput(f"Give 1 to {_MOST_HORIZONS} horizons, and keep them and ", Option("every"), " above 0.")
        for name in self.models:
            if name not in MODELS:
                raise BadInput(f"There is no model '{name}' to compare with. {did_you_mean(name, MODELS)}")

    @property
    def horizon_years(self) -> Array:
        """The horizons in years, in rising order and without repeats."""
        return np.unique([parse_period(horizon) for horizon in self.horizons])


def run_backtest(
    run: RunFile, out: str, schedule: ForecastSchedule, workers: Workers, runner: Runner
) -> tuple[Backtest, Findings]:
    """Write backtest.html and backtest.json to `out`, and return the scores and what the report shows."""
    ingested = ingest_whole_history(run, runner)
    location = Location.for_output(out, ingested.as_of)
    scores = backtest(run, ingested, schedule, workers, runner)
    scores = scores.model_copy(update={"output": str(location)})

    page, findings = runner.call("report", None, partial(backtest_report, scores, ingested.hashes))
    (location / "backtest.html").write(page.encode())
    (location / "backtest.json").write(scores.model_dump_json(indent=2).encode())
    return scores, findings


def ingest_whole_history(run: RunFile, runner: Runner) -> Ingested:
    """Read each history up to the as-of date, even if its calibration window ends earlier."""
    currencies = {name: _with_whole_history(name, currency) for name, currency in run.currencies.items()}
    ingested = ingest_all(run.model_copy(update={"currencies": currencies}), Steps(runner, StepCache()))

    # Exchange rates are read apart, since a backtest needs none for today, and so has no reason to refuse a stale one.
    fx = {}
    hashes = dict(ingested.hashes)
    for name, currency in run.currencies.items():
        if currency.fx and currency.fx.source and run.base_currency:
            with naming_currency(name):
                rates, file_hashes = read_past_exchange_rates(currency.fx.source, run.base_currency)
            fx[name] = FactorMarket(spot=1.0, past=past_rates(rates, currency))
            hashes |= file_hashes
        elif currency.fx:
            fx[name] = FactorMarket(spot=1.0)
    return replace(ingested, fx=fx, hashes=hashes)


def backtest(
    run: RunFile, ingested: Ingested, schedule: ForecastSchedule, workers: Workers, runner: Runner
) -> Backtest:
    """Score each currency's model, and the schedule's further models, on its history. Nothing is written."""
    workers.require_same_version()
    warnings = list(ingested.findings.warnings)
    run_file_scores = {}
    compared_scores = {}
    for name, currency in run.currencies.items():
        forecasters = _forecasters(currency, ingested.markets[name], schedule, run.simulation.seed)
        score_models = partial(_score_models, forecasters, schedule, workers, runner)
        model_scores, currency_warnings = runner.call("backtest", name, score_models)

        run_file_scores[name] = model_scores[0]
        if len(model_scores) > 1:
            compared_scores[name] = model_scores[1:]
        warnings += [f"{name}: {warning}" for warning in dict.fromkeys(currency_warnings)]

    gaps, gap_warnings = backtest_gaps(run, ingested, schedule, workers, runner)
    factors, factor_warnings = backtest_factors(run, ingested, schedule, workers, runner)
    return Backtest(
        as_of=str(ingested.as_of),
        output="",
        warnings=warnings + gap_warnings + factor_warnings,
        currencies=run_file_scores,
        compared=compared_scores,
        gaps=gaps,
        factors=factors,
    )


def backtest_gaps(
    run: RunFile, ingested: Ingested, schedule: ForecastSchedule, workers: Workers, runner: Runner
) -> tuple[list[GapBacktest], list[str]]:
    """Score the run file's models on the gap between each two currencies' rates, and return any warnings too."""
    if len(run.currencies) == 1:
        return [], []
    forecasters = [
        Forecaster(currency, ingested.markets[name], schedule.horizon_years, run.simulation.seed)
        for name, currency in run.currencies.items()
    ]
    forecaster = GapForecaster(forecasters, run.correlation, parse_period(schedule.min_history))
    map_on_workers = partial(workers.map, progress=partial(runner.progress, "backtest"), per_task=_FORECASTS_PER_TASK)
    return runner.call("backtest", None, partial(roll_gaps, forecaster, parse_period(schedule.every), map_on_workers))


def backtest_factors(
    run: RunFile, ingested: Ingested, schedule: ForecastSchedule, workers: Workers, runner: Runner
) -> tuple[list[FactorBacktest], list[str]]:
    """Score each exchange rate and index under the run file's models, and return any warnings too."""
    currencies = {
        name: Forecaster(currency, ingested.markets[name], schedule.horizon_years, run.simulation.seed)
        for name, currency in run.currencies.items()
    }
    specs = factor_specs(run, ingested.fx, ingested.indices, ingested.as_of)
    forecasters, reasons = factor_forecasters(specs, currencies, run.correlation, parse_period(schedule.min_history))
    warnings = [f"{name} was not tested: {reason}" for name, reason in reasons.items()]

    map_on_workers = partial(workers.map, progress=partial(runner.progress, "backtest"), per_task=_FORECASTS_PER_TASK)
    results = []
    for forecaster in forecasters:
        days = forecaster.days(parse_period(schedule.every))
        scores, roll_warnings = runner.call("backtest", None, partial(roll_factors, forecaster, days, map_on_workers))
        results += scores
        warnings += roll_warnings
        warnings += [f"{spec.driver}: {caveat}" for spec in forecaster.factors for caveat in spec.backtest_caveats()]
    return results, warnings


def _with_whole_history(name: str, currency: CurrencySettings) -> CurrencySettings:
    """Return a currency's settings without the end of its window, and without what describes only today's market.

    The outcomes of forecasts lie beyond any calibration window, and each forecast starts from its day's curve.
    """
    if currency.history is None:
        raise BadInput(f"{name}: a backtest needs history. Add it, or remove this currency.")
    quote_keys = list(currency.model.files())
    if quote_keys:
        raise BadInput(
            f"{name}: today's {quote_keys[0]} were not known at past dates. Remove that key to backtest the model on "
            "history."
        )

    history_only = without_keys(currency, "curve", "extrapolation", "fx", "secondary")
    return history_only.model_copy(update={"history": without_keys(currency.history, "end")})


def _forecasters(currency: CurrencySettings, market: Market, schedule: ForecastSchedule, seed: int) -> list[Forecaster]:
    """Return a forecaster for the currency's model, and then one for each other model to compare it with."""
    further_names = [name for name in dict.fromkeys(schedule.models) if name != currency.model.name]
    specs = [currency.model, *(MODELS[name](name=name) for name in further_names)]
    return [
        Forecaster(currency.model_copy(update={"model": spec}), market, schedule.horizon_years, seed) for spec in specs
    ]


def _score_models(
    forecasters: Sequence[Forecaster], schedule: ForecastSchedule, workers: Workers, runner: Runner
) -> tuple[list[CurrencyBacktest], list[str]]:
    """Run one currency's forecasters over the same past dates, and return each one's scores and all their warnings."""
    map_on_workers = partial(workers.map, progress=partial(runner.progress, "backtest"), per_task=_FORECASTS_PER_TASK)
    model_scores = []
    warnings = []
    with naming_currency(forecasters[0].market.currency):
        origins = regular_origins(forecasters[0], parse_period(schedule.every), parse_period(schedule.min_history))
        for forecaster in forecasters:
            scores, forecast_warnings = roll(forecaster, origins, map_on_workers)
            model_scores.append(scores)
            warnings += forecast_warnings + _caveats(forecaster)
    return model_scores, warnings


def _caveats(forecaster: Forecaster) -> list[str]:
    """Return warnings about what this model's backtest cannot show."""
    spec = forecaster.settings.model
    caveats = []
    if spec.parameters is not None:
        caveats.append("the given parameters were used on every date, so the test is out of sample only if they are.")
    if spec.for_past_dates() != spec:
        caveats.append("the views of today were not held on past dates, and were left out.")
    if spec.measure != "real world":
        caveats.append("a risk-neutral model gives prices, not forecasts, and may fail here although it is sound.")
    if not forecaster.series.has_books:
        caveats.append("the slope and the swap were not tested, since the tenors do not span 2Y to 10Y.")
    return caveats
