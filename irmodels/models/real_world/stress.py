"""Lee's stress scenarios: one fat-tailed move of the whole curve over ten business days."""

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
DAYS = 10
HORIZON = to_years(2, "W")
_GAMMA = DAYS**0.5  # both shape and scale, so the mean is DAYS
_BUSINESS_DAYS_PER_YEAR = 252
_STREAM = 2


def mixing(noise: Noise, block: int) -> Array:
    """sqrt(G / its mean) for a block of paths. All currencies draw the same, which keeps every correlation."""
    together = 2 if noise.sampling == "antithetic" else 1
    gamma = noise.generator(_STREAM, block).gamma(_GAMMA, _GAMMA, BLOCK_PATHS // together)
    return np.sqrt(np.repeat(gamma, together) / DAYS)


def daily_returns(history: History, returns: Returns) -> Array:
    """[date - 1, tenor]. Weekly or monthly moves are scaled to one business day."""
    if returns != "absolute":
        _require_positive(history.rates, history.tenors, "the window", returns)
    yearly = history.changes(np.log(history.rates) if returns == "log" else None)
    if returns == "relative":
        yearly /= history.rates[:-1]
    return yearly / np.sqrt(history.periods_per_year if spacing_days(history.dates) < 2 else _BUSINESS_DAYS_PER_YEAR)


def _require_positive(rates: Array, tenors: Array, what: str, returns: Returns) -> None:
    if (rates <= 0).any():
        place = np.unravel_index(np.nanargmin(rates), rates.shape)
        raise BadInput(
            f"{what} has a {tenor_label(tenors[place[-1]])} rate of {rates[place]:.4%}, and {returns} returns need "
            "rates above 0. Choose absolute returns."
        )


@dataclass(frozen=True)
class Stress(Model):
    """With Z standard normal and G gamma of shape and scale sqrt(10), the return is R = sqrt(G) exposure' Z.

    A rate r becomes r + R, r (1 + R) or r exp(R), and then max(0, that) if `zero_floor` is set. `exposure`
    [driver, tenor] is daily. The model has the one step to HORIZON.
    """

    curve: Curve
    tenors: Array
    exposure: Array
    returns: Returns = "absolute"
    zero_floor: bool = False

    def system(self) -> LinearSystem:
        return LinearSystem.brownian(np.eye(len(self.exposure)))

    def readout(self, grid: Grid) -> "_StressReadout":
        today, loading = self.initial_rates(grid.tenors), self._exposure_at(grid.tenors) * np.sqrt(DAYS / HORIZON)
        offset = np.log(today) if self.returns == "log" else today
        loading = loading * today[:, None] if self.returns == "relative" else loading
        count = len(grid.times)
        rates = Affine(np.tile(offset, (count, 1)), np.tile(loading, (count, 1, 1)), self.returns == "log")
        return _StressReadout(rates, self.zero_floor)

    def initial_rates(self, tenors: Array) -> Array:
        today = self.curve.zero(tenors)
        if self.returns != "absolute":
            _require_positive(today, tenors, "today's curve", self.returns)
        return today

    def daily_volatility(self, tenors: Array) -> Array:
        """Of the returns."""
        return np.linalg.norm(self._exposure_at(tenors), axis=1)

    def rate_volatility(self, tenors: Array) -> Array:
        size = 1 if self.returns == "absolute" else self.initial_rates(tenors)
        return size * self.daily_volatility(tenors) * np.sqrt(DAYS / HORIZON)

    def marginals(self, times: Array, tenors: Array) -> "_Distribution":
        today, moved = self.initial_rates(tenors), times[:, None] > 0
        spread = moved * self.daily_volatility(tenors) * (today if self.returns == "relative" else 1)
        return _Distribution(today, spread, self.returns == "log", np.where(moved & self.zero_floor, 0, -np.inf))

    def _exposure_at(self, tenors: Array) -> Array:
        return interpolation_weights(self.tenors, tenors) @ self.exposure.T


@dataclass(frozen=True)
class _StressReadout:
    rates: Affine
    zero_floor: bool

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        assert states.noise is not None
        mixed = states.values * mixing(states.noise, states.number)
        self.rates.fill(replace(states, joint=mixed, own=slice(0, mixed.shape[1])), rates)
        if self.zero_floor:
            own = rates[1:, :, states.paths]
            np.maximum(own, 0, out=own)


@dataclass(frozen=True)
class _Distribution:
    """max(lowest, today + spread X), or today exp(spread X), with X = sqrt(G) Z."""

    today: Array
    spread: Array
    exponential: bool
    lowest: Array

    @property
    def mean(self) -> Array:
        if self.exponential:
            return self.today * (1 - _GAMMA * self.spread**2 / 2) ** -_GAMMA
        roots, weights = _mixture()
        floored = np.vectorize(bachelier)(self.today[:, None], 0.0, self.spread[..., None] * roots) @ weights
        return np.where(self.lowest == 0, floored, self.today)

    def quantile(self, probability: float) -> Array:
        move = self.spread * mixed_quantile(probability)
        return np.maximum(self.today * np.exp(move) if self.exponential else self.today + move, self.lowest)


def mixed_quantile(probability: float) -> float:
    """Of sqrt(G) Z."""
    from scipy import optimize, special

    roots, weights = _mixture()
    return optimize.brentq(lambda x: weights @ special.ndtr(x / roots) - probability, -100, 100, xtol=1e-14)


@cache
def _mixture() -> tuple[Array, Array]:
    """Quadrature nodes of sqrt(G), and their weights."""
    from scipy.special import roots_genlaguerre

    nodes, weights = roots_genlaguerre(160, _GAMMA - 1)
    return np.sqrt(_GAMMA * nodes), weights / weights.sum()
