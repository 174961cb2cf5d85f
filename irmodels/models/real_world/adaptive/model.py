"""The adaptive model's dynamics in revision 1, on which revision 2 builds."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array, Indices, Stored
from irmodels.curves import Curve, interpolation_weights
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem, decay_integral
from irmodels.model import Model, Readout, StateBlock, StochasticVolatility
from irmodels.models.real_world.adaptive import constants
from irmodels.scenarios import Grid, sub_steps

if TYPE_CHECKING:
    from irmodels.models.real_world.adaptive.kernels import GridCoefficients


def root_scale(rates: ArrayLike, shift: float) -> Array:
    """Turn rates into x = 2 sqrt(rate + shift), the scale in which volatility hardly depends on the level."""
    return 2 * np.sqrt(np.asarray(rates, dtype=float) + shift)


def rate_scale(x: ArrayLike, shift: float) -> Array:
    """Turn x = 2 sqrt(rate + shift) back into rates."""
    return np.square(x) / 4 - shift


@dataclass(frozen=True)
class LevelReversion:
    """The pull on the curve's level. `level`, `low` and `high` are rates, and the speeds are per year.

    The level is always pulled toward `level` at the speed `kappa`. Under `low` it is also pulled up at `kappa_low`, and
    over `high` it is also pulled down at `kappa_high`.
    """

    level: float
    low: float
    high: float
    kappa: float
    kappa_low: float
    kappa_high: float


@dataclass(frozen=True)
class Adaptive(Model):
    """A real-world model with stochastic volatility, trends and a soft lower bound.

    Each tenor has an x = 2 sqrt(r + shift), a trend d and a shock de:

        de = V(t) s(t) loadings' dW
        dx = de + [d + pull(L) + k (L + m(t) - x) + b max(x_min - x, 0)] dt
        dd = -lambda d dt + phi de

    The level L is x at `level_tenor`, and `reversion` gives its pull. Over time the volatility s moves from
    `sigma_today` to `sigma`, and the usual spread m from `spread_today` to `spread`. d starts at `trend`, and x_min is
    the x of `lower_bound`. ln V is an Ornstein-Uhlenbeck process with E V^2 = 1. k, b, lambda and phi are the constants
    SPREAD_SPEED, BOUND_SPEED, TREND_DECAY and `trend_response`.

    The sigmas, the spreads and `trend` are in units of x and years. They and `loadings` [driver, tenor] are given at
    `tenors`, and are linear between those and flat beyond. `shift` and `lower_bound` are rates.

    A tenor depends on no other but L, so it is the same whichever others are saved. Steps are a month at most.
    """

    revision: ClassVar[int] = 1
    spread_speed: ClassVar[float] = constants.SPREAD_SPEED
    bound_speed: ClassVar[float] = constants.BOUND_SPEED

    curve: Curve
    tenors: Array
    level_tenor: float
    shift: float
    lower_bound: float
    sigma_today: Array
    sigma: Array
    trend: Array
    spread_today: Array
    spread: Array
    loadings: Array
    reversion: LevelReversion

    def __post_init__(self) -> None:
        lowest_today = float(self.curve.rates.min())
        if lowest_today <= -self.shift:
            raise BadInput(
                f"today's curve has a rate of {lowest_today:.3%}, but with a shift of {self.shift:g} all rates lie "
                f"above {-self.shift:.3%}. Raise the shift."
            )

    def system(self) -> LinearSystem:
        """Return the dynamics of the state: independent Brownian motions, four for the rates and one for V."""
        return LinearSystem.brownian(np.eye(constants.RATE_DRIVERS + 1))

    def extra_steps(self, times: Array) -> Array:
        """Return the times to add to the saved ones, so that no step is longer than a month."""
        return sub_steps(times, constants.LONGEST_STEP)

    def initial_rates(self, tenors: Array) -> Array:
        return self.curve.zero(tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        """Return today's annual volatility of each zero rate, in rate units."""
        [todays_exposure] = self.exposure(np.zeros(1), tenors)
        volatility_of_x = np.linalg.norm(todays_exposure, axis=-1)
        return volatility_of_x * self.rate_per_shock(tenors)

    def rate_per_shock(self, tenors: Array) -> Array:
        """Return how far each of today's zero rates moves for a unit shock."""
        return np.sqrt(self.curve.zero(tenors) + self.shift)

    def lowest_rate(self) -> float:
        """Return the rate at x = 0, under which the model cannot go."""
        return -self.shift

    def stochastic_volatility(self) -> StochasticVolatility:
        """Return the driver of V, and one standard deviation of ln V to stand for all times."""
        variance = (constants.VOLATILITY_DEVIATION_TODAY**2 + 2 * constants.VOLATILITY_DEVIATION**2) / 3
        return StochasticVolatility(driver=constants.RATE_DRIVERS, deviation=variance**0.5)

    def exposure(self, times: Array, tenors: Array) -> Array:
        """Return s(t) loadings as [time, tenor, driver]: the volatility of x on each driver, before V scales it."""
        return self._interpolated(self._key_exposure(times), tenors)

    def _key_exposure(self, times: Array) -> Array:
        """Return the exposure [time, key tenor, driver]."""
        todays_weight = constants.TODAYS_WEIGHT * np.exp(-constants.TODAYS_WEIGHT_DECAY * times)[:, None]
        volatility = np.sqrt(todays_weight * self.sigma_today**2 + (1 - todays_weight) * self.sigma**2)
        return volatility[..., None] * self.loadings.T

    def _interpolated(self, at_key_tenors: Array, tenors: Array) -> Array:
        """Return an exposure [time, key tenor, driver] at other tenors."""
        # Interpolate one key tenor at a time, since a matrix product would round a tenor differently beside others.
        exposure = np.zeros(1)
        for key, weights in enumerate(interpolation_weights(self.tenors, tenors).T):
            exposure = exposure + weights[:, None] * at_key_tenors[:, [key]]
        return exposure

    def readout(self, grid: Grid) -> Readout:
        """Return the object that steps the model along its Brownian motions, on this grid."""
        return _AdaptiveReadout(self._coefficients(grid), out_times_of(grid), self.initial_rates(grid.tenors))

    def _usual_spread(self, times: Array, tenors: Array) -> Array:
        """Return m(t) as [time, row], for the level's tenor and then the `tenors`."""
        row_tenors = np.append(self.level_tenor, tenors)
        recent_spread = np.interp(row_tenors, self.tenors, self.spread_today)
        long_run_spread = np.interp(row_tenors, self.tenors, self.spread)
        recent_weight = np.exp(-constants.TODAYS_SPREAD_DECAY * times)
        spread = long_run_spread + np.outer(recent_weight, recent_spread - long_run_spread)
        return spread - spread[:, :1]  # the level has no spread over itself, even if one was given

    def _coefficients(self, grid: Grid) -> "GridCoefficients":
        """Work out what the compiled step needs. Coefficients that change with time are taken at each step's middle."""
        from irmodels.models.real_world.adaptive.kernels import GridCoefficients

        row_tenors = np.append(self.level_tenor, grid.tenors)
        lengths = np.diff(grid.steps)
        middles = grid.steps[:-1] + lengths / 2

        pull = self.reversion
        speeds = [pull.kappa, pull.kappa_low, pull.kappa_high, self.spread_speed, self.bound_speed]
        trend_years = decay_integral(constants.TREND_DECAY, lengths)
        trend_persistence = np.exp(-constants.TREND_DECAY * lengths)
        return GridCoefficients(
            shift=float(self.shift),
            lower_bound=float(root_scale(self.lower_bound, self.shift)),
            levels=root_scale([pull.level, pull.low, pull.high], self.shift),
            start=root_scale(self.curve.zero(row_tenors), self.shift),
            trend=np.interp(row_tenors, self.tenors, self.trend),
            spread=self._usual_spread(middles, grid.tenors),
            trend_response=np.interp(row_tenors, self.tenors, constants.trend_response(self.tenors)),
            exposure=np.ascontiguousarray(self.exposure(middles, row_tenors)),
            volatility=_log_volatility_steps(middles, lengths),
            decays=-np.expm1(-np.outer(lengths, speeds)),
            trend_terms=np.column_stack([trend_years, trend_persistence, lengths / 2]),
        )


def out_times_of(grid: Grid) -> Indices:
    """Return for each step the index of the saved time at which it ends, or 0 if its end is not saved."""
    time_at_step = np.zeros(len(grid.steps), np.intp)
    time_at_step[grid.saved] = np.arange(len(grid.times))
    return time_at_step[1:]


def _log_volatility_steps(middles: Array, lengths: Array) -> Array:
    """Return for each step the share of ln V that persists, its loading on the Brownian increment, and its variance.

    Throughout a step, ln V holds its value at the step's middle, and it moves exactly from one middle to the next. It
    starts at 0, so the first step's shock also supplies the uncertainty of today's volatility.
    """
    todays_variance = constants.VOLATILITY_DEVIATION_TODAY**2
    long_run_variance = constants.VOLATILITY_DEVIATION**2
    todays_weight = np.exp(-2 * constants.VOLATILITY_SPEED * middles)
    variance = long_run_variance + (todays_variance - long_run_variance) * todays_weight

    persistence = np.exp(-constants.VOLATILITY_SPEED * np.diff(middles, prepend=0))
    shock_variance = variance - persistence**2 * np.append(0, variance[:-1])
    return np.column_stack([persistence, np.sqrt(shock_variance / lengths), variance])


@dataclass(frozen=True)
class _AdaptiveReadout:
    """Steps revision 1 along its Brownian motions."""

    coefficients: "GridCoefficients"
    out_times: Indices
    todays_rates: Array

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        """Write one block's paths into rates[time, tenor, path]. The model has no deflator."""
        from irmodels.models.real_world.adaptive.kernels import evolve

        rates[0, :, states.paths] = self.todays_rates[:, None]
        evolve(self.coefficients, states.joint, states.state_slice.start, self.out_times, rates, states.paths.start)
