"""A real-world price index, whose inflation persists for years, has seasons, and follows the level of interest rates.

    d ln P = (trend + season) dt + PRICE_SHOCK sigma(t) dW
    d trend = SPEED (target - trend) dt + TREND_SHOCK sigma(t) dW
    target = long_run + pass_through (r - neutral_rate)

Here r is the path's short rate. Since the trend follows it, the real rate r - trend stays in a range for ever. A single
driver W both moves prices at once and revises the trend. The two constants make sigma the standard deviation of a
year's surprise in inflation. One set of constants serves all countries; docs/models/indices.md has their backtest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from irmodels.arrays import Array
from irmodels.conventions.clock import dates_of
from irmodels.factors.base import FactorPlace, FactorReadout, PathRates, RiskFactor
from irmodels.factors.cash import moving_average
from irmodels.factors.recent import fading_volatility
from irmodels.linear import Coefficients, LinearSystem, decay_integral
from irmodels.model import StateBlock
from irmodels.piecewise import Piecewise
from irmodels.scenarios import Grid

SPEED = 0.25  # a year
PRICE_SHOCK = 0.55
TREND_SHOCK = 0.9
FADE_YEARS = 5.0  # over which the volatility goes from today's to the long run's
USUAL_PASS_THROUGH = 0.7


@dataclass(frozen=True)
class RealWorldInflation(RiskFactor):
    """A price index whose inflation starts at `trend`. All rates are continuous.

    `seasons` has the usual log change in each month from January on, beyond the trend, and adds up to 0. Each simulated
    date takes the season of its calendar month, which is why the index must know the date `today`.
    """

    spot: float
    today: date
    trend: float
    long_run: float
    neutral_rate: float
    pass_through: float
    sigma: float
    sigma_today: float
    seasons: Sequence[float]

    def system(self) -> LinearSystem:
        """Return the dynamics of the random parts of ln P and of the trend, without what they take from the rates."""
        sigma = Piecewise.of(fading_volatility(self.sigma_today, self.sigma, FADE_YEARS))
        feedback = np.array([[0, 1], [0, -SPEED]])
        shocks = np.array([[PRICE_SHOCK], [TREND_SHOCK]])
        pieces = [Coefficients(feedback, np.zeros(2), volatility * shocks) for volatility in sigma.values]
        return LinearSystem(pieces, correlation=np.eye(1), knots=sigma.knots)

    def readout(self, place: FactorPlace, grid: Grid) -> FactorReadout:
        times = grid.times
        target_at_zero = self.long_run - self.pass_through * self.neutral_rate
        growth = target_at_zero * times + (self.trend - target_at_zero) * decay_integral(SPEED, times)

        calendar_months = dates_of(self.today, times).astype("datetime64[M]").astype(int) % 12
        seasonal_levels = np.cumsum(self.seasons)[calendar_months]
        log_levels = np.log(self.spot) + growth + seasonal_levels - seasonal_levels[0]
        return _InflationReadout(place, self.pass_through, log_levels)


@dataclass(frozen=True)
class _InflationReadout:
    place: FactorPlace
    pass_through: float
    log_levels: Array  # [time]: ln P on a path without shocks whose short rate is 0

    def levels(self, states: StateBlock, rates: PathRates) -> Array:
        from irmodels.factors.kernels import exponentials  # here, so that only a simulation pays for importing Numba

        # The trend takes up the short rate's moving average m, and the integral of m is that of r less m / SPEED.
        currency = self.place.home.index
        logs = moving_average(rates.short_rate(currency), rates.times, SPEED)
        logs *= -1 / SPEED
        logs += rates.log_cash(currency)
        logs *= self.pass_through
        logs += states.joint[states.saved, self.place.states.start]
        return exponentials(logs, self.log_levels)
