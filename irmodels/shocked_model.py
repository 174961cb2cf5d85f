"""Shocking a model whose parameters imply its curve, by adding a function of time to its short rate.

This is the deterministic shift of Brigo and Mercurio. Today's curve moves by exactly the shock, each later rate moves
by the shock's forward, and the model's randomness stays as it was.
"""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.curves.shock import Shock
from irmodels.linear import LinearSystem
from irmodels.model import Marginals, Model, Readout, StateBlock, StochasticVolatility
from irmodels.scenarios import Grid
from irmodels.short_rate import GaussianShortRate


def shocked_model(model: Model, shock: Shock) -> Model:
    """Return the model with the shock added. A Gaussian short-rate model stays one."""
    if isinstance(model, GaussianShortRate):
        return _ShockedGaussian(model, shock)
    return _ShockedModel(model, shock)


@dataclass(frozen=True)
class _ShockedGaussian(GaussianShortRate):
    """A Gaussian short-rate model, all of whose formulas follow from its state and today's discount factors."""

    model: GaussianShortRate
    shock: Shock

    def pricing_system(self) -> LinearSystem:
        return self.model.pricing_system()

    def system(self) -> LinearSystem:
        return self.model.system()

    def log_discount(self, maturities: Array) -> Array:
        return self.model.log_discount(maturities) + self.shock.of_log_discounts(maturities)

    def testable_until(self) -> float:
        return self.model.testable_until()


@dataclass(frozen=True)
class _ShockedModel(Model):
    """Any other model, whose rates and deflator are moved after it has made them."""

    model: Model
    shock: Shock

    def readout(self, grid: Grid) -> Readout:
        return _ShockedReadout(
            self.model.readout(grid),
            rate_moves=self.shock.of_forwards(grid.times, grid.tenors),
            deflator_factors=np.exp(self.shock.of_log_discounts(grid.times)),
        )

    def initial_rates(self, tenors: Array) -> Array:
        return self.model.initial_rates(tenors) + self.shock.at(tenors)

    def log_discount(self, maturities: Array) -> Array | None:
        log_discounts = self.model.log_discount(maturities)
        return None if log_discounts is None else log_discounts + self.shock.of_log_discounts(maturities)

    def marginals(self, times: Array, tenors: Array) -> Marginals | None:
        marginals = self.model.marginals(times, tenors)
        return None if marginals is None else _MovedMarginals(marginals, self.shock.of_forwards(times, tenors))

    # The shock leaves all the rest as it is.

    def system(self) -> LinearSystem:
        return self.model.system()

    def low_rank_system(self) -> LinearSystem:
        return self.model.low_rank_system()

    def extra_steps(self, times: Array) -> Array:
        return self.model.extra_steps(times)

    def rate_volatility(self, tenors: Array) -> Array:
        return self.model.rate_volatility(tenors)

    def stochastic_volatility(self) -> StochasticVolatility | None:
        return self.model.stochastic_volatility()

    def testable_until(self) -> float:
        return self.model.testable_until()


@dataclass(frozen=True)
class _ShockedReadout:
    readout: Readout
    rate_moves: Array  # [time, tenor]
    deflator_factors: Array  # [time]

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        self.readout.fill(states, rates, deflator)
        rates[..., states.paths] += self.rate_moves[..., None]
        if deflator is not None:
            deflator[:, states.paths] *= self.deflator_factors[:, None]


@dataclass(frozen=True)
class _MovedMarginals:
    marginals: Marginals
    moves: Array  # [time, tenor]

    @property
    def mean(self) -> Array:
        return self.marginals.mean + self.moves

    def quantile(self, probability: float) -> Array:
        return self.marginals.quantile(probability) + self.moves
