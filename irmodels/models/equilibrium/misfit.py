"""How far a model's curve lies from the market's."""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.models.equilibrium.base import Equilibrium


@dataclass(frozen=True)
class Misfit:
    """A model's errors on a market curve. `rate_errors` are its zero rates less the market's, at each tenor."""

    tenors: Array
    rate_errors: Array

    @classmethod
    def of(cls, model: Equilibrium, curve: Curve) -> "Misfit":
        """Measure the model's zero rates of today less the curve's, at the curve's tenors."""
        return cls(curve.tenors, model.initial_rates(curve.tenors) - curve.rates)

    @property
    def price_errors(self) -> Array:
        """The relative error of each bond price: the market's price over the model's, less 1."""
        with np.errstate(over="ignore"):
            return np.expm1(self.rate_errors * self.tenors)

    @property
    def objective(self) -> float:
        """The sum of the squared relative errors of the bond prices, which the fit minimises (Velasquez 2022)."""
        return float((self.price_errors**2).sum())

    @property
    def mean_relative_error(self) -> float:
        """The mean size of the relative errors of the bond prices."""
        return float(np.abs(self.price_errors).mean())

    @property
    def largest_rate_error(self) -> float:
        return float(np.abs(self.rate_errors).max())

    @property
    def worst_tenor(self) -> float:
        """The tenor at which the zero rate is furthest off."""
        return float(self.tenors[np.abs(self.rate_errors).argmax()])
