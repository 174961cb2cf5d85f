"""Making a run's scenarios on a past date, and scoring them against what happened."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.curves.history import History, complete_rows, spacing_days
from irmodels.engine import Simulator
from irmodels.errors import BadInput
from irmodels.noise import Noise
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from irmodels.stats.forecast_scores import NORMAL_QUANTILES, pinball_loss, rank_outcomes, sample_quantiles
from tasks.adjust import floor_of
from tasks.backtest.series import ForecastSeries
from tasks.calibrate.step import calibrate
from tasks.findings import Findings
from tasks.market import Market, usable_history
from tasks.pca import PcaResult
from tasks.plan import Currency
from tasks.run_file.schema import CurrencySettings

PATHS = 4096

# An observation stands for a date if it lies within so many days of it, or within this share of the usual spacing.
_NEAR_DAYS = 4
_NEAR_SHARE_OF_SPACING = 0.6
_NEAR_SHARE_OF_HORIZON = 0.3  # an outcome must also lie within this share of the horizon
_RATE_BUMP = 1e-6
_SMALLEST_DELTA = 1e-6
_NO_PCA = PcaResult(pca=None, findings=Findings())  # only a run's report needs the PCA


def years_of(history: History) -> Array:
    """Return the years from the history's first date to each of its dates."""
    return (history.dates - history.dates[0]).astype(float) / DAYS_PER_CALENDAR_YEAR


def rows_at(history: History, years: Array) -> Indices:
    """Return the history's row nearest each time, in years from its first date, or -1 where no row is close by."""
    observed = years_of(history)
    after = np.clip(np.searchsorted(observed, years), 1, len(observed) - 1)
    before = after - 1
    rows = np.where(years - observed[before] < observed[after] - years, before, after)

    days_off = np.abs(observed[rows] - years) * DAYS_PER_CALENDAR_YEAR
    most_days_off = max(_NEAR_DAYS, _NEAR_SHARE_OF_SPACING * spacing_days(history.dates))
    return np.where(days_off <= most_days_off, rows, -1)


def later_values(history: History, row: int, horizons: Array) -> Array:
    """Return a history's values [horizon, column] each horizon after this row's date.

    A value is NaN if there is no observation near that time, or if its column was not quoted on both dates.
    """
    years = years_of(history)
    later_rows = rows_at(history, years[row] + horizons)
    years_off = np.abs(years[later_rows] - years[row] - horizons)
    is_observed = (later_rows > row) & (years_off <= _NEAR_SHARE_OF_HORIZON * horizons)
    is_quoted_today = np.isfinite(history.rates[row])
    return np.where(is_observed[:, None] & is_quoted_today, history.rates[later_rows], np.nan)


class Scores(NamedTuple):
    """How forecasts fared, with NaN where there is no outcome. For one forecast, each array is [horizon, series].

    An outcome's rank is the largest probability whose forecast quantile it exceeds. `loss` is the forecast's pinball
    loss, and `random_walk_loss` that of a Gaussian random walk on the same outcome.
    """

    ranks: Array
    loss: Array
    random_walk_loss: Array

    @classmethod
    def of(cls, quantiles: Array, walk_quantiles: Array, outcomes: Array) -> "Scores":
        """Score the quantiles [probability, ...] of a forecast, and those of a random walk, on outcomes[...]."""
        outcomes = np.where(np.isnan(walk_quantiles[0]), np.nan, outcomes)  # so that both have the same outcomes
        return cls(
            ranks=rank_outcomes(quantiles, outcomes),
            loss=pinball_loss(quantiles, outcomes),
            random_walk_loss=pinball_loss(walk_quantiles, outcomes),
        )


@dataclass(frozen=True)
class Forecaster:
    """Makes and scores one currency's forecast from any past date, for `horizons` in years.

    `market` holds the whole history, outcomes included. The model sees it only through `known_at`.
    """

    settings: CurrencySettings
    market: Market
    horizons: Array
    seed: int = 1
    paths: int = PATHS

    @cached_property
    def history(self) -> History:
        """The whole history, at those simulated tenors that it covers."""
        return self.market.require_history()

    @cached_property
    def series(self) -> ForecastSeries:
        """The series that are forecast: each rate, the slope and a swap."""
        return ForecastSeries(self.history.tenors, self.horizons)

    def __call__(self, row: int) -> Scores | str:
        """Return the scores of the forecast from this row of the history, or the reason why none can be made."""
        try:
            market = self.known_at(row)
            scenarios = self.scenarios(market, row)
        except BadInput as refusal:
            return str(refusal)
        rates = scenarios[:, np.searchsorted(market.tenors, self.history.tenors)]
        if not np.isfinite(rates).all():
            return "some simulated rates overflow."

        today = self.history.rates[row]
        quantiles = sample_quantiles(self.series.of(rates, today))
        walk_quantiles = self._random_walk_quantiles(market, today)
        outcomes = self.series.of(self.later_rates(row)[..., None], today)[..., 0]
        return Scores.of(quantiles, walk_quantiles, outcomes)

    def known_at(self, row: int) -> Market:
        """Return the market as a run on the date of this row would have had it."""
        quoted = self.market.quoted
        assert quoted is not None
        today = self.history.dates[row]
        window_end = min(today, np.datetime64(self._last_date_allowed))
        return replace(
            self.market,
            as_of=today.item(),
            curve=replace(quoted.curve(row), interpolation=self.settings.interpolation),
            history=usable_history(self._history_at_all_tenors.between(None, window_end), self.market.tenors),
            quoted=quoted.between(None, window_end),
        )

    def scenarios(self, market: Market, row: int) -> Stored:
        """Calibrate, simulate and floor as a run on this market would, and return rates[horizon, tenor, path].

        The `row` chooses the range of paths, so that no two forecasts share their noise.
        """
        currency = self.calibrated(market)
        simulator = Simulator.of([currency.model], currency.market.times, market.tenors, Noise(self.seed))
        [rates] = simulator.run(row * self.paths, self.paths, np.float32).zero_rate
        return self.floored(rates, currency)

    def calibrated(self, market: Market) -> Currency:
        """Calibrate the model on a past date's market, for a cube whose times are 0 and the horizons."""
        spec = self.settings.model.for_past_dates()
        with_times = replace(market, times=np.append(0, self.horizons))
        return Currency(spec, with_times, _NO_PCA, calibrate(spec, market), fingerprint="")

    def floored(self, rates: Stored, currency: Currency) -> Stored:
        """Floor the simulated rates[time, tenor, path] in place, and return them without time 0."""
        if floor := floor_of(self.settings.adjust, currency):
            floor.rule().apply(rates)
        return rates[1:]

    def later_rates(self, row: int) -> Array:
        """Return the rates [horizon, tenor] that were observed each horizon after this row's date."""
        return later_values(self.history, row, self.horizons)

    @property
    def _last_date_allowed(self) -> date:
        """The end that the run file sets for the calibration window, or the last of all dates if it sets none."""
        source = self.settings.history
        return date.max if source is None or source.end is None else source.end

    @cached_property
    def _history_at_all_tenors(self) -> History:
        """The whole history at every simulated tenor, since an early window may cover one that the whole does not."""
        assert self.market.quoted is not None
        return self.market.quoted.at(self.market.tenors)

    def _random_walk_quantiles(self, market: Market, today: Array) -> Array:
        """Return the quantiles [probability, horizon, series] that a Gaussian random walk forecasts.

        It starts from the curve `today`, and has no drift and the volatility of the market's window. The slope and the
        swap take their volatilities from the rates', through their deltas.
        """
        assert market.quoted is not None
        changes = self.history.between(None, market.quoted.dates[-1]).changes()
        tenor_count = len(today)

        # Curve 0 is today's, and each further curve has one tenor bumped.
        curves = today[:, None] + _RATE_BUMP * np.eye(tenor_count, tenor_count + 1, 1)
        values = self.series.of(np.tile(curves, (len(self.horizons), 1, 1)), today)
        unchanged = values[..., 0]

        volatility = np.full(unchanged.shape, np.nan)
        volatility[:, :tenor_count] = [sample_deviation(column[np.isfinite(column)]) for column in changes.T]
        for book in range(tenor_count, values.shape[1]):
            deltas = np.nan_to_num(values[:, book, 1:] - values[:, book, :1]) / _RATE_BUMP
            matters = np.abs(deltas).max(axis=0) > _SMALLEST_DELTA
            book_changes = deltas[:, matters] @ complete_rows(changes[:, matters]).T  # [horizon, date]
            volatility[:, book] = [sample_deviation(at_horizon) for at_horizon in book_changes]
        return unchanged + NORMAL_QUANTILES[:, None, None] * volatility * np.sqrt(self.horizons)[:, None]


def sample_deviation(changes: Array) -> float:
    """Return the sample standard deviation, or NaN for fewer than two changes."""
    return float(changes.std(ddof=1)) if len(changes) > 1 else np.nan
