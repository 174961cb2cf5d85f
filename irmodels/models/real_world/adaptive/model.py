"""The adaptive model's dynamics."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array, Indices, Stored
from irmodels.curves import Curve, interpolation_weights
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem, decay_integral
from irmodels.model import Model, StateBlock, StochasticVolatility
from irmodels.models.real_world.adaptive import constants
from irmodels.scenarios import Grid, sub_steps

if TYPE_CHECKING:
    from irmodels.models.real_world.adaptive.kernels import GridCoefficients


def root_scale(rates: ArrayLike, shift: float) -> Array:
    """x = 2 sqrt(r + shift), in which a rate's volatility hardly depends on its level."""
    return 2 * np.sqrt(np.asarray(rates, dtype=float) + shift)


def rate_scale(x: ArrayLike, shift: float) -> Array:
    """The inverse of `root_scale`."""
    return np.square(x) / 4 - shift


@dataclass(frozen=True)
class LevelReversion:
    """The pull on the curve's level: toward the rate `level`, and back inside `low` to `high`. Speeds are per year."""

    level: float
    low: float
    high: float
    kappa: float
    kappa_low: float
    kappa_high: float


@dataclass(frozen=True)
class Adaptive(Model):
    """A real-world model with stochastic volatility, trends and a soft lower bound, in x = 2 sqrt(r + shift):

        de = V(t) s(t) loadings' dW
        dx = de + [d + pull(L) + k (L + spread - x) + b max(x_min - x, 0)] dt
        dd = -lambda d dt + phi de

    Each tenor has its own x and trend d. L is x at `level_tenor`, and `reversion` gives its pull. Over time s moves
    from `sigma_today` to `sigma`, and the spread from `spread_today` to `spread`. ln V is an Ornstein-Uhlenbeck
    process with E V^2 = 1. A tenor depends on no other but L, so it is the same whichever others are saved. Steps are a
    month at most.

    The sigmas, spreads, `trend` and `loadings` [driver, tenor] are in units of x and years. They are given at
    `tenors`, linear between those and flat beyond. `shift` and `lower_bound` (x_min) are rates.
    """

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
        if (lowest := float(self.curve.rates.min())) <= -self.shift:
            raise BadInput(
                f"today's curve has a rate of {lowest:.3%}, but with a shift of {self.shift:g} all rates lie above "
                f"{-self.shift:.3%}. Raise the shift."
            )

    def system(self) -> LinearSystem:
        return LinearSystem.brownian(np.eye(constants.RATE_DRIVERS + 1))

    def extra_steps(self, times: Array) -> Array:
        return sub_steps(times, constants.LONGEST_STEP)

    def initial_rates(self, tenors: Array) -> Array:
        return self.curve.zero(tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        today = np.linalg.norm(self.exposure(np.zeros(1), tenors)[0], axis=-1)
        return today * np.sqrt(self.curve.zero(tenors) + self.shift)

    def lowest_rate(self) -> float:
        return -self.shift

    def stochastic_volatility(self) -> StochasticVolatility:
        variance = (constants.VOLATILITY_DEVIATION_TODAY**2 + 2 * constants.VOLATILITY_DEVIATION**2) / 3
        return StochasticVolatility(constants.RATE_DRIVERS, variance**0.5)

    def exposure(self, times: Array, tenors: Array) -> Array:
        """s(t) loadings, as [time, tenor, driver]."""
        weight = constants.TODAYS_WEIGHT * np.exp(-constants.TODAYS_WEIGHT_DECAY * times)[:, None]
        own = np.sqrt(weight * self.sigma_today**2 + (1 - weight) * self.sigma**2)[..., None] * self.loadings.T
        # Entry by entry, since a matrix product would round a tenor differently beside other tenors.
        shares = interpolation_weights(self.tenors, tenors)
        return sum((share[:, None] * own[:, [key]] for key, share in enumerate(shares.T)), np.zeros(1))

    def readout(self, grid: Grid) -> "_AdaptiveReadout":
        from irmodels.models.real_world.adaptive.kernels import GridCoefficients

        rows, lengths, pull = np.append(self.level_tenor, grid.tenors), np.diff(grid.steps), self.reversion
        middles = grid.steps[:-1] + lengths / 2
        speeds = [pull.kappa, pull.kappa_low, pull.kappa_high, constants.SPREAD_SPEED, constants.BOUND_SPEED]
        trend_terms = decay_integral(constants.TREND_DECAY, lengths), np.exp(-constants.TREND_DECAY * lengths)
        recent, usual = (np.interp(rows, self.tenors, own) for own in (self.spread_today, self.spread))
        spread = usual + np.outer(np.exp(-constants.TODAYS_SPREAD_DECAY * middles), recent - usual)
        coefficients = GridCoefficients(
            shift=float(self.shift),
            lower_bound=float(root_scale(self.lower_bound, self.shift)),
            levels=root_scale([pull.level, pull.low, pull.high], self.shift),
            start=root_scale(self.curve.zero(rows), self.shift),
            trend=np.interp(rows, self.tenors, self.trend),
            spread=spread - spread[:, :1],
            trend_response=np.interp(rows, self.tenors, constants.trend_response(self.tenors)),
            exposure=np.ascontiguousarray(self.exposure(middles, rows)),
            volatility=_volatility_steps(middles, lengths),
            decays=-np.expm1(-np.outer(lengths, speeds)),
            trend_terms=np.column_stack([*trend_terms, lengths / 2]),
        )
        slots = np.zeros(len(grid.steps), np.intp)
        slots[grid.saved] = np.arange(len(grid.times))
        return _AdaptiveReadout(coefficients, slots[1:], self.initial_rates(grid.tenors))


def _volatility_steps(middles: Array, lengths: Array) -> Array:
    """The exact steps of ln V, which holds its value of each step's middle. The first takes in today's uncertainty."""
    today, later = constants.VOLATILITY_DEVIATION_TODAY**2, constants.VOLATILITY_DEVIATION**2
    variance = later + (today - later) * np.exp(-2 * constants.VOLATILITY_SPEED * middles)
    persistence = np.exp(-constants.VOLATILITY_SPEED * np.diff(middles, prepend=0))
    fresh = variance - persistence**2 * np.append(0, variance[:-1])
    return np.column_stack([persistence, np.sqrt(fresh / lengths), variance])


@dataclass(frozen=True)
class _AdaptiveReadout:
    coefficients: "GridCoefficients"
    slots: Indices
    today: Array

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        from irmodels.models.real_world.adaptive.kernels import evolve

        rates[0, :, states.paths] = self.today[:, None]
        evolve(self.coefficients, states.joint, states.own.start, self.slots, rates, states.paths.start)
