"""Forecasting exchange rates and indices from past dates, together with the rates that they ride on.

Each forecast is of the change in a risk factor's logarithm. All exchange rates are simulated together, as in a run. A
currency's indices are simulated with that currency alone, since no other changes their distribution.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.conventions.dates import month_end
from irmodels.curves.history import History, spacing_days
from irmodels.engine import Simulator
from irmodels.errors import BadInput
from irmodels.noise import Noise
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from irmodels.stats.forecast_scores import NORMAL_QUANTILES, sample_quantiles
from tasks.adjust import floor_of
from tasks.backtest.forecasts import Forecaster, Scores, later_values, rows_at, years_of
from tasks.backtest.result import FactorBacktest, joint_light, judge_series
from tasks.backtest.series import LEVEL
from tasks.calibrate.joint import EconomyParts
from tasks.calibrate.overrides import CorrelationRow
from tasks.factors.spec import FactorSpec
from tasks.plan import Currency, driver_group_of

Attempt: TypeAlias = Mapping[str, Scores] | str  # each factor's scores [horizon, 1] by its name, or why there are none
OrderedMap: TypeAlias = Callable[[Callable[[date], Attempt], Sequence[date]], Iterable[Attempt]]

_OLDEST_START_DAYS = 7  # a currency's last curve may precede a forecast by this, or by its history's spacing


@dataclass(frozen=True)
class FactorForecaster:
    """Makes and scores the forecasts of some risk factors on any past day.

    `outcomes` has each factor's whole history, and `currencies` a forecaster for each currency that they ride on, both
    by name. A factor takes part once it and its currencies have `least_years` of history. `correlation` has the run
    file's rows.
    """

    factors: Sequence[FactorSpec[Any]]
    outcomes: Mapping[str, History]
    currencies: Mapping[str, Forecaster]
    correlation: Sequence[CorrelationRow]
    least_years: float

    @property
    def horizons(self) -> Array:
        return self._first_currency.horizons

    @cached_property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first and the last day on which any factor could be forecast."""
        wait = np.timedelta64(round(self.least_years * DAYS_PER_CALENDAR_YEAR), "D")
        firsts = [max(dates[0] for dates in self._dates_needed(spec)) for spec in self.factors]
        lasts = [min(dates[-1] for dates in self._dates_needed(spec)) for spec in self.factors]
        return min(firsts) + wait, max(lasts)

    def days(self, every: float, first: np.datetime64 | None = None) -> list[date]:
        """Return days that the longest history has, `every` years apart, from `first` on or over the whole `span`."""
        history = max(self.outcomes.values(), key=lambda outcomes: years_of(outcomes)[-1])
        ends = np.array([self.span[0] if first is None else first, self.span[1]])
        start, end = (ends - history.dates[0]).astype(float) / DAYS_PER_CALENDAR_YEAR
        rows = rows_at(history, np.arange(start, end, every))
        return history.dates[np.unique(rows[rows >= 0])].tolist()

    def __call__(self, day: date) -> Attempt:
        """Return the scores of the forecasts on this day, or the reason why none can be made."""
        specs_of_day = [replace(spec, as_of=day) for spec in self.factors]
        specs = [spec for spec in specs_of_day if self._can_start(spec)]
        if not specs:
            return {}
        try:
            log_changes = self._simulate(specs, day)
        except BadInput as refusal:
            return str(refusal)
        if not np.isfinite(log_changes).all():
            return "some simulated levels overflow."
        return {spec.name: self._score(spec, changes) for spec, changes in zip(specs, log_changes, strict=True)}

    @property
    def _first_currency(self) -> Forecaster:
        """One currency's forecaster. All have the same horizons, seed and paths."""
        return next(iter(self.currencies.values()))

    def _dates_needed(self, spec: FactorSpec[Any]) -> list[Dates]:
        return [self.outcomes[spec.name].dates, *(self.currencies[name].history.dates for name in spec.currencies)]

    def _can_start(self, spec: FactorSpec[Any]) -> bool:
        """Tell whether a factor and its currencies have enough history on the spec's day, and a value for that day."""
        day = np.datetime64(spec.as_of)
        shortest_past_days = min((day - dates[0]).astype(int) for dates in self._dates_needed(spec))
        if shortest_past_days + _OLDEST_START_DAYS < self.least_years * DAYS_PER_CALENDAR_YEAR or not spec.history:
            return False
        has_curves = all(_last_row(self.currencies[name].history, day) >= 0 for name in spec.currencies)
        return has_curves and self._start_row(spec) >= 0

    def _start_row(self, spec: FactorSpec[Any]) -> int:
        """Return the row of a factor's outcomes from which its change is measured, or -1 if there is none.

        A price index starts from the month of the forecast, as its simulated seasons do.
        """
        history = self.outcomes[spec.name]
        day = np.datetime64(spec.as_of)
        days_from_first = (month_end(day) if spec.is_monthly else day) - history.dates[0]
        return int(rows_at(history, np.array([days_from_first.astype(float) / DAYS_PER_CALENDAR_YEAR]))[0])

    def _calibrated(self, name: str, day: date) -> Currency:
        forecaster = self.currencies[name]
        return forecaster.calibrated(forecaster.known_at(_last_row(forecaster.history, np.datetime64(day))))

    def _simulate(self, specs: Sequence[FactorSpec[Any]], day: date) -> Array:
        """Calibrate and simulate as a run on this day would, and return the log changes [factor, horizon, path]."""
        needed = {name for spec in specs for name in spec.currencies}
        currencies = [self._calibrated(name, day) for name in self.currencies if name in needed]
        parts = EconomyParts({currency.name: currency.model for currency in currencies}, specs, specs[0].risk_neutral)
        correlation, parameters, _ = parts.fit(
            markets={currency.name: currency.market for currency in currencies},
            model_drivers=[driver_group_of(currency, with_history=True) for currency in currencies],
            rows=_rows_among(self.correlation, needed, specs),
        )
        economy = parts.economy(correlation, parameters)

        market = currencies[0].market
        floors = [floor_of(self.currencies[currency.name].settings.adjust, currency) for currency in currencies]
        simulator = Simulator.of(economy, market.times, market.tenors, Noise(self._first_currency.seed))
        simulator = replace(simulator, floors=[floor.rule().apply if floor else None for floor in floors])
        paths = self._first_currency.paths
        arrays = simulator.run(day.toordinal() * paths, paths, np.float32).arrays()  # no two days share their noise
        with np.errstate(all="ignore"):
            return np.log([arrays[place.variable][place.row, 1:] / factor.spot for factor, place in economy.factors])

    def _score(self, spec: FactorSpec[Any], log_changes: Array) -> Scores:
        """Score one factor's forecast of its log_changes[horizon, path], as [horizon, 1]."""
        history = self.outcomes[spec.name]
        row = self._start_row(spec)
        outcomes = later_values(history, row, self.horizons) - history.rates[row]
        naive_means, naive_deviations = spec.naive_forecast(self.horizons)
        naive_quantiles = naive_means + np.outer(NORMAL_QUANTILES, naive_deviations)
        return Scores.of(sample_quantiles(log_changes)[..., None], naive_quantiles[..., None], outcomes)


def factor_forecasters(
    specs: Sequence[FactorSpec[Any]],
    currencies: Mapping[str, Forecaster],
    correlation: Sequence[CorrelationRow],
    least_years: float,
) -> tuple[list[FactorForecaster], dict[str, str]]:
    """Return a forecaster of all exchange rates and one of each currency's indices, and why any factor has none."""
    groups: dict[tuple[str, str], list[FactorSpec[Any]]] = {}
    outcomes = {}
    reasons = {}  # by the factor's driver
    for spec in specs:
        try:
            outcomes[spec.name] = _outcomes(spec, currencies)
            past_spec = replace(spec.for_past_dates(), market=replace(spec.market, options={}))
            groups.setdefault((spec.variable, spec.currency), []).append(past_spec)
        except BadInput as refusal:
            reasons[spec.driver] = str(refusal)

    forecasters = []
    for group in groups.values():
        needed = {name for spec in group for name in spec.currencies}
        group_currencies = {name: forecaster for name, forecaster in currencies.items() if name in needed}
        group_outcomes = {spec.name: outcomes[spec.name] for spec in group}
        forecasters.append(FactorForecaster(group, group_outcomes, group_currencies, correlation, least_years))
    return forecasters, reasons


def roll_factors(
    forecaster: FactorForecaster, days: Sequence[date], ordered_map: OrderedMap = map
) -> tuple[list[FactorBacktest], list[str]]:
    """Forecast on each of the days, and judge each factor. Warnings name what was not tested."""
    attempts = dict(zip(days, ordered_map(forecaster, days), strict=True))
    names = " and ".join(spec.driver for spec in forecaster.factors)
    warnings = []
    failures = [f"{day}: {attempt}" for day, attempt in attempts.items() if isinstance(attempt, str)]
    if failures:
        warnings.append(f"{names}: there is no forecast on {len(failures)} of {len(days)} dates. First: {failures[0]}")

    results = []
    made = {day: attempt for day, attempt in attempts.items() if not isinstance(attempt, str)}
    for spec in forecaster.factors:
        scores = {day: scores_by_name[spec.name] for day, scores_by_name in made.items() if spec.name in scores_by_name}
        forecast_days = list(scores)
        origins = np.array([(day - forecast_days[0]).days / DAYS_PER_CALENDAR_YEAR for day in forecast_days])
        cells = judge_series(origins, forecaster.horizons, LEVEL, list(scores.values()))
        if not cells:
            warnings.append(f"{spec.driver} was not tested: it has too little history in common with its rates.")
            continue
        result = FactorBacktest(
            name=spec.driver,
            kind=spec.kind,
            first_origin=str(forecast_days[0]),
            last_origin=str(forecast_days[-1]),
            origins=len(forecast_days),
            light=joint_light(cells),
            cells=cells,
        )
        results.append(result)
    return results, warnings


def _outcomes(spec: FactorSpec[Any], currencies: Mapping[str, Forecaster]) -> History:
    """Return a factor's levels up to the run's date, even past its window's end. Refuse a factor without enough."""
    if spec.market.past is None or spec.history is None:
        raise BadInput("it has too little history, or none.")
    for name in spec.currencies:
        if currencies[name].market.history is None:
            raise BadInput(f"{name} has no history of rates.")
    return replace(spec.market.past, end=None).known_on(spec.as_of)


def _rows_among(
    rows: Sequence[CorrelationRow], currencies: Iterable[str], specs: Sequence[FactorSpec[Any]]
) -> list[CorrelationRow]:
    """Return those of the run file's correlations that name nothing but these currencies and risk factors."""
    owners = {*currencies, *(spec.driver for spec in specs)}

    def is_present(shock: str) -> bool:
        return (shock if shock.endswith(".fx") else shock.partition(".")[0]) in owners

    return [row for row in rows if is_present(str(row[0])) and is_present(str(row[1]))]


def _last_row(history: History, day: np.datetime64) -> int:
    """Return the history's last row up to a day, or -1 if that is too old to start from."""
    row = int(np.searchsorted(history.dates, day, side="right")) - 1
    oldest_days = max(_OLDEST_START_DAYS, spacing_days(history.dates))
    return row if row >= 0 and (day - history.dates[row]).astype(int) <= oldest_days else -1
