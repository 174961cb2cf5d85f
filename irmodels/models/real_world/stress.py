"""Lee's stress scenarios: one fat-tailed move of the whole curve over ten business days.

The move is normal, but the number of days' variance that it has is itself random. That number, G, is gamma distributed
with a mean of ten, and the mixture has fatter tails than a normal move.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.curves import Curve, interpolation_weights
from irmodels.curves.history import History, spacing_days
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem
from irmodels.model import Affine, Model, StateBlock
from irmodels.noise import BLOCK_PATHS, Noise
from irmodels.periods import tenor_label, to_years
from irmodels.pricing.formulas import bachelier
from irmodels.scenarios import Grid

Returns: TypeAlias = Literal["absolute", "relative", "log"]
DAYS = 10  # business days
HORIZON = to_years(2, "W")

_GAMMA_SHAPE = _GAMMA_SCALE = DAYS**0.5  # so the mean of G is DAYS
_BUSINESS_DAYS_PER_YEAR = 252
_NOISE_KEY = 2  # of the random stream from which G is drawn
_QUADRATURE_NODES = 160


def mixing(noise: Noise, block: int) -> Array:
    """Draw sqrt(G / its mean) for each path of one block: the factor that scales all of that path's shocks.

    All currencies draw the same factors, which keeps every correlation. An antithetic pair shares one factor.
    """
    paths_per_draw = 2 if noise.sampling == "antithetic" else 1
    gamma = noise.generator(_NOISE_KEY, block).gamma(_GAMMA_SHAPE, _GAMMA_SCALE, BLOCK_PATHS // paths_per_draw)
    return np.sqrt(np.repeat(gamma, paths_per_draw) / DAYS)


def daily_returns(history: History, returns: Returns) -> Array:
    """Return the history's returns [change, tenor]. Weekly or monthly ones are scaled to one business day."""
    if returns != "absolute":
        _require_positive(history.rates, history.tenors, "the window", returns)

    annualised = history.changes(np.log(history.rates)) if returns == "log" else history.changes()
    if returns == "relative":
        annualised /= history.rates[:-1]

    is_daily = spacing_days(history.dates) < 2  # by the median number of days between observations
    days_per_year = history.periods_per_year if is_daily else _BUSINESS_DAYS_PER_YEAR
    return annualised / np.sqrt(days_per_year)


def _require_positive(rates: Array, tenors: Array, source: str, returns: Returns) -> None:
    """Refuse rates[..., tenor] of 0 or less. `source` names the rates in the refusal."""
    if (rates <= 0).any():
        lowest_at = np.unravel_index(np.nanargmin(rates), rates.shape)
        raise BadInput(
            f"{source} has a {tenor_label(tenors[lowest_at[-1]])} rate of {rates[lowest_at]:.4%}, and {returns} "
            "returns need rates above 0. Choose absolute returns."
        )


@dataclass(frozen=True)
class Stress(Model):
    """A model of one step, which moves today's curve to HORIZON by the return R = sqrt(G) Z @ exposure.

    Z [driver] is standard normal, and G is gamma with shape and scale sqrt(10). `exposure` [driver, tenor] holds daily
    standard deviations at `tenors`. For absolute, relative or log `returns`, a rate r becomes r + R, r (1 + R) or
    r exp(R). If `zero_floor` is set, a negative result is then raised to 0.
    """

    curve: Curve
    tenors: Array
    exposure: Array
    returns: Returns = "absolute"
    zero_floor: bool = False

    def system(self) -> LinearSystem:
        """Return the dynamics of the state, which is one independent Brownian motion for each driver."""
        return LinearSystem.brownian(np.eye(len(self.exposure)))

    def readout(self, grid: Grid) -> "_StressReadout":
        """Return the rule that makes stressed rates of the Brownian motions."""
        today = self.initial_rates(grid.tenors)
        offset = np.log(today) if self.returns == "log" else today
        loading = self._exposure_at(grid.tenors) * np.sqrt(DAYS / HORIZON)  # ten days' variance by HORIZON
        if self.returns == "relative":
            loading = loading * today[:, None]

        time_count = len(grid.times)
        rates = Affine(
            np.tile(offset, (time_count, 1)), np.tile(loading, (time_count, 1, 1)), exponential=self.returns == "log"
        )
        return _StressReadout(rates, self.zero_floor)

    def initial_rates(self, tenors: Array) -> Array:
        """Return today's zero rates, which must be positive unless returns are absolute."""
        today = self.curve.zero(tenors)
        if self.returns != "absolute":
            _require_positive(today, tenors, "today's curve", self.returns)
        return today

    def daily_volatility(self, tenors: Array) -> Array:
        """Return the standard deviation of each tenor's return over one business day."""
        return np.linalg.norm(self._exposure_at(tenors), axis=1)

    def rate_volatility(self, tenors: Array) -> Array:
        """Return the annual volatility of each zero rate, in rate units."""
        move_per_return = 1 if self.returns == "absolute" else self.initial_rates(tenors)
        return move_per_return * self.daily_volatility(tenors) * np.sqrt(DAYS / HORIZON)

    def marginals(self, times: Array, tenors: Array) -> "_StressMarginals":
        """Return the exact distribution of each zero rate [time, tenor]. Every time after 0 counts as HORIZON."""
        today = self.initial_rates(tenors)
        has_moved = times[:, None] > 0
        scale = np.where(has_moved, self.daily_volatility(tenors), 0.0)
        if self.returns == "relative":
            scale = scale * today
        floor = np.where(has_moved & self.zero_floor, 0, -np.inf)
        return _StressMarginals(today, scale, exponential=self.returns == "log", floor=floor)

    def _exposure_at(self, tenors: Array) -> Array:
        """Return the exposure interpolated to any tenors, as [tenor, driver]."""
        return interpolation_weights(self.tenors, tenors) @ self.exposure.T


@dataclass(frozen=True)
class _StressReadout:
    """Makes stressed rates: it scales each path's Brownian motions by `mixing`, and reads the `rates` off them."""

    rates: Affine
    zero_floor: bool

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        """Write one block's paths into rates[time, tenor, path]. The model has no deflator."""
        assert states.noise is not None
        mixed = states.values * mixing(states.noise, states.number)
        self.rates.fill(replace(states, joint=mixed, state_slice=slice(0, mixed.shape[1])), rates)
        if self.zero_floor:
            stressed_rates = rates[1:, :, states.paths]
            np.maximum(stressed_rates, 0, out=stressed_rates)


@dataclass(frozen=True)
class _StressMarginals:
    """The distribution of the stressed rates [time, tenor].

    With X = sqrt(G) Z, a rate is max(floor, today + scale X), or today exp(scale X) if `exponential`. The floor is 0 or
    minus infinity.
    """

    today: Array
    scale: Array
    exponential: bool
    floor: Array

    @property
    def mean(self) -> Array:
        if self.exponential:
            # This is the moment generating function of G, at scale^2 / 2.
            return self.today * (1 - _GAMMA_SCALE * self.scale**2 / 2) ** -_GAMMA_SHAPE

        # Given G, a rate that is floored at 0 is a call on a normal rate, struck at 0.
        root_g, weights = _root_gamma_quadrature()
        floored_mean = np.vectorize(bachelier)(self.today[:, None], 0.0, self.scale[..., None] * root_g) @ weights
        return np.where(self.floor == 0, floored_mean, self.today)

    def quantile(self, probability: float) -> Array:
        move = self.scale * mixed_quantile(probability)
        unfloored = self.today * np.exp(move) if self.exponential else self.today + move
        return np.maximum(unfloored, self.floor)


def mixed_quantile(probability: float) -> float:
    """Return a quantile of sqrt(G) Z, which is a ten-day return in units of the daily standard deviation."""
    from scipy import optimize, special

    root_g, weights = _root_gamma_quadrature()

    def excess_probability(quantile: float) -> float:
        return weights @ special.ndtr(quantile / root_g) - probability

    return optimize.brentq(excess_probability, -100, 100, xtol=1e-14)


@cache
def _root_gamma_quadrature() -> tuple[Array, Array]:
    """Return values of sqrt(G), and weights that turn a sum over those values into an expectation."""
    from scipy.special import roots_genlaguerre

    nodes, weights = roots_genlaguerre(_QUADRATURE_NODES, _GAMMA_SHAPE - 1)
    return np.sqrt(_GAMMA_SCALE * nodes), weights / weights.sum()
