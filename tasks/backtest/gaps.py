"""Forecasting the gap between two currencies' rates from past dates, on which the currencies are simulated together.

An origin is the time from which a forecast is made, in years from the first date of any currency's history.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from irmodels.arrays import Array, Stored, nearest
from irmodels.engine import Simulator
from irmodels.errors import BadInput
from irmodels.noise import Noise
from irmodels.periods import DAYS_PER_CALENDAR_YEAR, tenor_label
from irmodels.stats.correlation import KEY_TENOR, ShockSeries, cross_correlation
from irmodels.stats.forecast_scores import NORMAL_QUANTILES, sample_quantiles
from tasks.backtest.forecasts import Forecaster, Scores, rows_at, sample_deviation
from tasks.backtest.result import GapBacktest, joint_light, judge_series
from tasks.backtest.series import GAP
from tasks.calibrate.correlation import correlate
from tasks.calibrate.overrides import CorrelationRow
from tasks.plan import Currency, driver_group_of

Pair: TypeAlias = tuple[str, str]
GapAttempt: TypeAlias = Mapping[Pair, Scores] | str  # each pair's scores [horizon, 1], or why there are none
OrderedMap: TypeAlias = Callable[[Callable[[float], GapAttempt], Sequence[float]], Iterable[GapAttempt]]


class _Start(NamedTuple):
    """One currency on a past date: its forecaster, that date's row of its history, and its calibration then."""

    forecaster: Forecaster
    row: int
    currency: Currency


class _RateForecast(NamedTuple):
    """One currency's rate: its `paths` [horizon, path], its value today, its `outcomes` [horizon], and its past."""

    paths: Array
    today: float
    outcomes: Array
    past: ShockSeries
    past_volatility: float


@dataclass(frozen=True)
class GapForecaster:
    """Makes and scores the forecasts of all gaps from any origin.

    A currency takes part once it has `least_years` of history. `correlation` has the run file's rows.
    """

    forecasters: Sequence[Forecaster]
    correlation: Sequence[CorrelationRow]
    least_years: float

    @cached_property
    def tenor(self) -> float | None:
        """The simulated tenor nearest 10Y among those that every history covers, or None if there is none."""
        common = reduce(np.intersect1d, [forecaster.history.tenors for forecaster in self.forecasters])
        return float(common[nearest(common, KEY_TENOR)]) if len(common) else None

    @cached_property
    def first_date(self) -> np.datetime64:
        return min(forecaster.history.dates[0] for forecaster in self.forecasters)

    def origins(self, every: float) -> Array:
        """Return origins `every` years apart, from when two currencies have enough history."""
        starts = sorted(self._years_to(forecaster.history.dates[0]) for forecaster in self.forecasters)
        end = max(self._years_to(forecaster.history.dates[-1]) for forecaster in self.forecasters)
        return np.arange(starts[1] + self.least_years, end, every)

    def date_of(self, origin: float) -> np.datetime64:
        return self.first_date + np.timedelta64(round(origin * DAYS_PER_CALENDAR_YEAR), "D")

    def __call__(self, origin: float) -> GapAttempt:
        """Return the scores of the forecasts from this origin, or the reason why none can be made."""
        starts = [start for forecaster in self.forecasters if (start := self._start(forecaster, origin))]
        if len(starts) < 2:
            return {}
        try:
            forecasts = self._forecast_together(starts, origin)
        except BadInput as refusal:
            return str(refusal)
        horizons = self.forecasters[0].horizons
        return {
            (first, second): _score_gap(forecasts[first], forecasts[second], horizons)
            for first, second in combinations(forecasts, 2)
        }

    def _years_to(self, day: np.datetime64) -> float:
        return float((day - self.first_date).astype(float) / DAYS_PER_CALENDAR_YEAR)

    def _start(self, forecaster: Forecaster, origin: float) -> _Start | None:
        """Calibrate one currency at an origin, or return None if it makes no forecast then."""
        history_start = self._years_to(forecaster.history.dates[0])
        row = int(rows_at(forecaster.history, np.array([origin - history_start]))[0])
        if origin < history_start + self.least_years or row < 0:
            return None
        try:
            currency = forecaster.calibrated(forecaster.known_at(row))
            currency.model  # noqa: B018 (building it may be refused too)
        except BadInput:
            return None  # the currency's own backtest says why
        return _Start(forecaster, row, currency)

    def _forecast_together(self, starts: Sequence[_Start], origin: float) -> dict[str, _RateForecast]:
        """Correlate, simulate and floor the currencies as a run would. Those whose rates overflow are left out."""
        currencies = [start.currency for start in starts]
        names = [currency.name for currency in currencies]
        rows = [row for row in self.correlation if _is_rate_of(row[0], names) and _is_rate_of(row[1], names)]
        correlation, _ = correlate([driver_group_of(currency, with_history=True) for currency in currencies], rows)

        market = currencies[0].market
        seed, paths = self.forecasters[0].seed, self.forecasters[0].paths
        models = [currency.model for currency in currencies]
        simulator = Simulator.of(models, market.times, market.tenors, Noise(seed), np.array(correlation.matrix))
        first_path = round(origin * DAYS_PER_CALENDAR_YEAR) * paths  # so that no two forecasts share their noise
        all_rates = simulator.run(first_path, paths, np.float32).zero_rate

        forecasts = {}
        for start, rates in zip(starts, all_rates, strict=True):
            floored = start.forecaster.floored(rates, start.currency)
            if np.isfinite(floored).all():
                forecasts[start.currency.name] = self._rate_forecast(start, floored)
        return forecasts

    def _rate_forecast(self, start: _Start, rates: Stored) -> _RateForecast:
        """Pick the gap's tenor out of one currency's simulated rates[horizon, tenor, path], and out of its history."""
        forecaster, row, currency = start
        assert self.tenor is not None
        assert currency.market.quoted is not None
        column = nearest(forecaster.history.tenors, self.tenor)
        window = forecaster.history.between(None, currency.market.quoted.dates[-1])
        changes = window.changes()[:, column]
        return _RateForecast(
            paths=rates[:, nearest(currency.market.tenors, self.tenor)].astype(float),
            today=forecaster.history.rates[row, column],
            outcomes=forecaster.later_rates(row)[:, column],
            past=ShockSeries(window.dates, window.rates[:, [column]]),
            past_volatility=sample_deviation(changes[np.isfinite(changes)]),
        )


def _is_rate_of(shock_name: str, currencies: Sequence[str]) -> bool:
    """Return whether a name in the run file's `correlation` is a rate or a rate's driver of one of these currencies."""
    currency, _, shock = str(shock_name).partition(".")
    return currency in currencies and shock != "fx"


def _score_gap(first: _RateForecast, second: _RateForecast, horizons: Array) -> Scores:
    """Score the forecast of the first rate less the second, as [horizon, 1].

    The random walk takes its correlation from weekly changes, since markets close at different hours.
    """
    correlation, _ = cross_correlation(first.past, second.past)
    covariance = correlation.item() * first.past_volatility * second.past_volatility
    variance = np.maximum(first.past_volatility**2 + second.past_volatility**2 - 2 * covariance, 0)
    walk_quantiles = first.today - second.today + np.outer(NORMAL_QUANTILES, np.sqrt(variance * horizons))

    quantiles = sample_quantiles(first.paths - second.paths)
    outcomes = first.outcomes - second.outcomes
    return Scores.of(quantiles[..., None], walk_quantiles[..., None], outcomes[:, None])


def roll_gaps(
    forecaster: GapForecaster, every: float, ordered_map: OrderedMap = map
) -> tuple[list[GapBacktest], list[str]]:
    """Forecast the gaps from origins `every` years apart, and judge each pair. Warnings name what was not tested."""
    if forecaster.tenor is None:
        return [], ["The gaps between currencies were not tested, since no simulated tenor is in every history."]
    origins = forecaster.origins(every).tolist()
    attempts = dict(zip(origins, ordered_map(forecaster, origins), strict=True))

    warnings = []
    failures = [f"{forecaster.date_of(origin)}: {why}" for origin, why in attempts.items() if isinstance(why, str)]
    if failures:
        warnings.append(f"The gaps have no forecast on {len(failures)} of {len(origins)} dates. First: {failures[0]}")

    gaps = []
    made = {origin: attempt for origin, attempt in attempts.items() if not isinstance(attempt, str)}
    for pair in combinations([single.market.currency for single in forecaster.forecasters], 2):
        scores = {origin: scores_by_pair[pair] for origin, scores_by_pair in made.items() if pair in scores_by_pair}
        if gap := _judge_pair(forecaster, pair, scores):
            gaps.append(gap)
        else:
            warnings.append(f"The gap of {' to '.join(pair)} was not tested, since they have too few dates in common.")
    return gaps, warnings


def _judge_pair(forecaster: GapForecaster, pair: Pair, scores: Mapping[float, Scores]) -> GapBacktest | None:
    """Judge one pair's forecasts from their scores by origin, or return None if none of them has an outcome."""
    origins = np.array(list(scores))
    cells = judge_series(origins, forecaster.forecasters[0].horizons, GAP, list(scores.values()))
    if not cells:
        return None

    assert forecaster.tenor is not None
    return GapBacktest(
        currencies=list(pair),
        tenor=tenor_label(forecaster.tenor),
        first_origin=str(forecaster.date_of(origins[0])),
        last_origin=str(forecaster.date_of(origins[-1])),
        origins=len(origins),
        light=joint_light(cells),
        cells=cells,
    )
