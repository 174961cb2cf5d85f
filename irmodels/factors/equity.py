"""A real-world equity index, which earns its path's cash rate plus a premium, with volatility that clusters.

    dE / E = (r + premium - dividend_yield) dt + v dW
    ln v reverts at SPEED to its long-run mean, around which it has the standard deviation DEVIATION

The shocks to ln v have the correlation LEVERAGE with dW, so volatility rises as prices fall. That gives returns their
fat tails and their skew. One set of constants serves all markets; docs/models/indices.md has their backtest.
"""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.curves.history import History
from irmodels.factors.base import FactorPlace, FactorReadout, PathRates, RiskFactor
from irmodels.factors.recent import recent_mean
from irmodels.linear import LinearSystem
from irmodels.model import StateBlock, StochasticVolatility
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from irmodels.scenarios import Grid, sub_steps
from irmodels.stats.correlation import ShockSeries

SPEED = 1.0  # a year
DEVIATION = 0.35
LEVERAGE = -0.6
USUAL_PREMIUM = 0.05  # a history would need centuries to tell the premium to a percent, so it is not estimated

_LONGEST_STEP = 1 / 12  # over which the volatility is held
_TESTABLE_VARIANCE = 0.5  # of the log level. Fat tails make a mean unreliable sooner than a lognormal's

# Today's volatility is that of recent returns, whose weights halve over this time, or over this many returns if those
# take longer. It is an uncertain estimate, so only a share of its distance from the long run is trusted.
_HALF_LIFE_YEARS = 0.25
_HALF_LIFE_RETURNS = 6
_TRUSTED_SHARE = 0.8
_LEAST_VARIANCE_RATIO = 0.01  # of recent to all returns. A price that has stood still tells of a stale file


@dataclass(frozen=True)
class RealWorldEquity(RiskFactor):
    """An equity whose volatility is `sigma_today` at first, and has the root mean square `sigma` in the long run.

    `premium` is the continuous rate by which the mean total return beats cash.
    """

    spot: float
    sigma: float
    sigma_today: float
    premium: float = USUAL_PREMIUM
    dividend_yield: float = 0.0

    def system(self) -> LinearSystem:
        """Return the dynamics of W, and of the random part of ln v."""
        return LinearSystem.ornstein_uhlenbeck(
            kappa=np.array([0, SPEED]),
            diffusion=np.diag([1, DEVIATION * np.sqrt(2 * SPEED)]),
            correlation=np.array([[1, LEVERAGE], [LEVERAGE, 1]]),
        )

    def stochastic_volatility(self) -> StochasticVolatility:
        return StochasticVolatility(driver=1, deviation=DEVIATION)

    def extra_steps(self, times: Array) -> Array:
        return sub_steps(times, _LONGEST_STEP)

    def readout(self, place: FactorPlace, grid: Grid) -> FactorReadout:
        share_of_today = np.exp(-SPEED * grid.steps)
        # A power takes a volatility of 0 too, whose logarithm the kernel's exponential then turns back into 0.
        medians = self.sigma_today**share_of_today * _median_volatility(self.sigma) ** (1 - share_of_today)
        with np.errstate(divide="ignore"):
            log_volatilities = np.log(medians)
        log_means = np.log(self.spot) + (self.premium - self.dividend_yield) * grid.times
        return _EquityReadout(place, grid.steps, log_volatilities, log_means)

    def mean_over_cash(self, times: Array) -> Array:
        variances = self.sigma**2 * times + max(self.sigma_today**2 - self.sigma**2, 0) / SPEED
        means = np.exp((self.premium - self.dividend_yield) * times)
        return np.where(variances <= _TESTABLE_VARIANCE, means, np.nan)


def _median_volatility(sigma: float) -> float:
    """Return the long-run median of a volatility whose root mean square is `sigma`."""
    return sigma * float(np.exp(-(DEVIATION**2)))


@dataclass(frozen=True)
class _EquityReadout:
    place: FactorPlace
    steps: Array
    log_volatilities: Array  # [step]: the median of ln v
    log_means: Array  # [time]: the logarithm of the mean level over cash

    def levels(self, states: StateBlock, rates: PathRates) -> Array:
        from irmodels.factors import kernels  # here, so that only a simulation pays for importing Numba

        first_state = self.place.states.start
        logs = kernels.log_martingale(states.joint, first_state, self.log_volatilities, self.steps, states.saved)
        logs += self.place.log_cash_growth(rates)
        return kernels.exponentials(logs, self.log_means)


def volatility_today(log_levels: History, today: np.datetime64) -> float:
    """Estimate today's volatility from the recent returns of a history. The older its end, the less they count."""
    returns = log_levels.changes()[:, 0]
    squares = (returns - np.nanmean(returns)) ** 2
    long_run_variance = np.nanmean(squares)
    if not long_run_variance:
        return 0.0

    half_life = max(_HALF_LIFE_YEARS, _HALF_LIFE_RETURNS / log_levels.periods_per_year)
    variance_ratio = recent_mean(squares, log_levels.dates[1:], half_life) / long_run_variance
    age = (today - log_levels.dates[-1]).astype(float) / DAYS_PER_CALENDAR_YEAR
    trusted_share = _TRUSTED_SHARE * np.exp(-SPEED * age)

    sigma = float(np.sqrt(long_run_variance))
    recent_sigma = sigma * np.sqrt(max(variance_ratio, _LEAST_VARIANCE_RATIO))
    return float(recent_sigma**trusted_share * _median_volatility(sigma) ** (1 - trusted_share))


def driver_series(log_levels: History) -> ShockSeries:
    """Infer the past course of both drivers, for correlating them with those of other series.

    The volatility's driver is not observed. Its share of the return is given by LEVERAGE, and for the rest stands the
    part of the return's size that the return's direction does not explain. So markets turn stormy together.
    """
    returns = _standardised(log_levels.changes()[:, 0])
    sizes = _standardised(np.abs(returns))
    unexplained_sizes = _standardised(sizes - np.mean(sizes * returns) * returns)
    volatility_shocks = LEVERAGE * returns + np.sqrt(1 - LEVERAGE**2) * unexplained_sizes
    volatility_driver = np.append(0, np.cumsum(volatility_shocks))
    return ShockSeries(log_levels.dates, np.column_stack([log_levels.rates[:, 0], volatility_driver]))


def _standardised(values: Array) -> Array:
    """Scale values to a mean of 0 and a variance of 1. A missing one becomes 0, and so do all if they do not vary."""
    deviations = np.nan_to_num(values - np.nanmean(values))
    return deviations / (deviations.std() or 1.0)
