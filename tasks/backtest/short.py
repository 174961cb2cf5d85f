"""The short backtest in the report of a real-world run. It has fewer dates and paths than the full one."""

from functools import partial

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.periods import DAYS_PER_CALENDAR_YEAR, parse_period
from tasks.backtest.factors import FactorForecaster, factor_forecasters, roll_factors
from tasks.backtest.forecasts import Forecaster, years_of
from tasks.backtest.report import TABLE_KEY, coverage_check, factors_exhibit, score_table, warning_check
from tasks.backtest.result import CurrencyBacktest, FactorBacktest
from tasks.backtest.rolling import roll
from tasks.findings import Check, Exhibit, Findings
from tasks.plan import Currency, Plan
from tasks.runtime.fingerprints import fingerprint
from tasks.runtime.runner import Steps

_CHECK_NAME = "backtest"
_HORIZONS = np.array([parse_period(horizon) for horizon in ("1M", "3M", "1Y", "2Y")])
_YEARS_BEFORE_FIRST_FORECAST = 5
_FEWEST_TESTED_YEARS = 2
_MOST_TESTED_YEARS = 30
_MOST_FORECASTS = 80
_MOST_SLOW_FORECASTS = 12  # for a model that is slow to calibrate
_PATHS = 1024
_WALKS = 10_000  # enough for the p-value at which the check warns; a far smaller one gets more
_POOR_LOSS_RATIO = 1.1


def short_backtests(plan: Plan, steps: Steps) -> Findings:
    """Backtest each currency and risk factor of a real-world run, unless the run file turns that off."""
    if plan.run.measure != "real world" or not plan.run.backtest:
        return Findings()
    forecasting = [currency for currency in plan.currencies if currency.spec.makes_forecasts]
    findings = [_cached_backtest(plan, currency, steps) for currency in forecasting]
    if plan.factors:
        floors = [settings.adjust for settings in plan.run.currencies.values()]
        input_hashes = list(plan.data.hashes.values())  # outcomes can lie past the windows that the plan covers
        key = fingerprint("diagnose", _CHECK_NAME, "risk factors", plan.fingerprint, floors, input_hashes)
        findings.append(steps.run_cached("diagnose", None, key, Findings, partial(_factor_findings, plan)))
    return Findings.join(findings)


def _factor_findings(plan: Plan) -> Findings:
    """Backtest the exchange rates and indices, and return a check of each, and one table of all."""
    currencies = {}
    for currency in plan.currencies:
        market = (currency.unshocked or currency).market
        currencies[currency.name] = Forecaster(plan.run.currencies[currency.name], market, _HORIZONS, paths=_PATHS)
    forecasters, reasons = factor_forecasters(
        plan.factors, currencies, plan.run.correlation, _YEARS_BEFORE_FIRST_FORECAST
    )

    results: list[FactorBacktest] = []
    for forecaster in forecasters:
        results += _roll_briefly(forecaster)
    checks = [warning_check(_CHECK_NAME, result.name, result.cells) for result in results]

    needed_years = _YEARS_BEFORE_FIRST_FORECAST + _FEWEST_TESTED_YEARS
    for spec in plan.factors:
        if spec.driver not in [result.name for result in results]:
            reason = reasons.get(spec.driver, f"it needs {needed_years} years of history in common with its rates.")
            checks.append(Check.not_made(_CHECK_NAME, spec.driver, f"The {spec.kind} was not tested: {reason}"))
    return Findings(checks=checks, exhibits=[factors_exhibit("backtest", results)] if results else [])


def _roll_briefly(forecaster: FactorForecaster) -> list[FactorBacktest]:
    """Backtest some risk factors on a few dates of the latest decades, if their histories are long enough."""
    first_possible, last = forecaster.span
    first = max(first_possible, last - np.timedelta64(round(_MOST_TESTED_YEARS * DAYS_PER_CALENDAR_YEAR), "D"))
    tested_years = (last - first).astype(float) / DAYS_PER_CALENDAR_YEAR
    if tested_years < _FEWEST_TESTED_YEARS:
        return []

    specs = [currency.settings.model.for_past_dates() for currency in forecaster.currencies.values()]
    most_forecasts = _MOST_SLOW_FORECASTS if any(spec.calibration_is_slow for spec in specs) else _MOST_FORECASTS
    months_apart = np.ceil(12 * tested_years / most_forecasts)
    results, _ = roll_factors(forecaster, forecaster.days(months_apart / 12, first))
    return results


def _cached_backtest(plan: Plan, currency: Currency, steps: Steps) -> Findings:
    """Backtest one currency as a part of the diagnose step, or reuse the findings of an earlier run."""
    settings = plan.run.currencies[currency.name]
    forecaster = Forecaster(settings, currency.market, _HORIZONS, paths=_PATHS)
    key = fingerprint("diagnose", _CHECK_NAME, currency.fingerprint, settings.adjust)
    return steps.run_cached("diagnose", currency.name, key, Findings, lambda: _backtest_findings(forecaster))


def _backtest_findings(forecaster: Forecaster) -> Findings:
    """Run one currency's backtest, and return its check and its table, or the reason why it could not be made."""
    currency = forecaster.market.currency
    spec = forecaster.settings.model
    span = years_of(forecaster.history)[-1] if forecaster.market.history else 0
    needed_years = _YEARS_BEFORE_FIRST_FORECAST + _FEWEST_TESTED_YEARS
    if span < needed_years:
        reason = f"It needs {needed_years} years of history, and the window has {span:.1f}."
        return Findings(checks=[Check.not_made(_CHECK_NAME, currency, reason)])

    most_forecasts = _MOST_SLOW_FORECASTS if spec.for_past_dates().calibration_is_slow else _MOST_FORECASTS
    try:
        result, warnings = roll(forecaster, _forecast_times(span, most_forecasts), walks=_WALKS)
    except BadInput as refusal:
        return Findings(checks=[Check.not_made(_CHECK_NAME, currency, f"On past dates, {refusal}")])

    text = (
        f"On {result.origins} dates from {result.first_origin} to {result.last_origin}, the scenarios were made from "
        "the data known then, floor included, and set against what happened. A loss ratio under 1 beats a random "
        f"walk. {TABLE_KEY} The backtest command tests every month and each tenor."
    )
    if spec.parameters is not None:
        text += " The given parameters were used on every date, and may have been chosen with hindsight."
    if spec.for_past_dates() != spec:
        text += " The views of today were left out."
    for warning in warnings:
        text += f" Note: {warning}"
    exhibit = Exhibit(section="backtest", title=f"{currency}: {spec.name}", text=text, tables=[score_table(result)])
    return Findings(checks=[_backtest_check(currency, result)], exhibits=[exhibit])


def _forecast_times(span: float, most_forecasts: int) -> Array:
    """Return the times to forecast from, in years into a history of `span` years, and whole months apart."""
    first = max(_YEARS_BEFORE_FIRST_FORECAST, span - _MOST_TESTED_YEARS)
    last = span - _HORIZONS[0]
    months_apart = np.ceil(12 * (last - first) / most_forecasts)
    return np.arange(first, last, months_apart / 12)


def _backtest_check(currency: str, result: CurrencyBacktest) -> Check:
    """Sum up the result in one check, of the bands' coverage and of the loss of all tenors together.

    A poor result is a warning, never a failure: the cube is still what was asked for.
    """
    coverage_checks = [coverage_check(_CHECK_NAME, currency, cells) for cells in (result.pooled, result.books) if cells]
    worst_coverage = min(coverage_checks, key=lambda check: (check.rank, check.value))
    worst_loss = max(result.pooled, key=lambda cell: cell.loss_ratio or 0)
    loss_ratio = worst_loss.loss_ratio or 0

    is_poor = worst_coverage.status != "pass" or loss_ratio > _POOR_LOSS_RATIO
    detail = (
        f"{worst_coverage.detail} For the rates of all tenors together, the loss is at most {loss_ratio:.2f} times a "
        f"random walk's, {worst_loss.horizon} ahead."
    )
    return worst_coverage.model_copy(update={"status": "warn" if is_poor else "pass", "detail": detail})
