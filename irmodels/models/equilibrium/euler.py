"""Euler's scheme for any equilibrium model."""

from dataclasses import dataclass

import numpy as np

from irmodels.arguments import require_above_zero, require_kind
from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem
from irmodels.model import Model
from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.square_root import SquareRoot
from irmodels.models.equilibrium.stepping import SteppedReadout, stepped_readout
from irmodels.scenarios import Grid, sub_steps

_LONGEST_DEFAULT_STEP = 1 / 48
_SHORTEST_DEFAULT_STEP = 1 / 1000
_DECAY_PER_STEP = 0.05  # the most that kappa times the default step should be


@dataclass(frozen=True)
class Euler(Model):
    """An equilibrium `model` stepped by Euler's scheme with full truncation, as in Velasquez (2022).

    Full truncation means that a square-root factor counts as zero wherever it has gone below zero.

    The equation and the measure are those of `model`. Steps are at most `step` years, and bias the paths.
    By default a step is about a week, and shorter for a factor that reverts fast.
    """

    model: Equilibrium
    step: float | None = None

    def __post_init__(self) -> None:
        require_kind(Equilibrium, "an equilibrium model, such as Vasicek(0.1, 0.03, 0.01, 0.02)", model=self.model)
        if self.step is not None:
            require_above_zero(step=self.step)
        if not 0 < self.longest_step * self._fastest_kappa < 1:
            raise BadInput(
                f"an Euler step of {self.longest_step:.3g} years overshoots the mean at a kappa of "
                f"{self._fastest_kappa:g}. Use the exact scheme."
            )

    @property
    def longest_step(self) -> float:
        """The longest step that the paths take, in years: `step` if it is given, and else the default."""
        if self.step is not None:
            return self.step
        return float(np.clip(_DECAY_PER_STEP / self._fastest_kappa, _SHORTEST_DEFAULT_STEP, _LONGEST_DEFAULT_STEP))

    def system(self) -> LinearSystem:
        return self.model.brownian_system()

    def extra_steps(self, times: Array) -> Array:
        return sub_steps(times, self.longest_step)

    def readout(self, grid: Grid) -> SteppedReadout:
        is_square_root = isinstance(self.model, SquareRoot)
        kernel_arguments = []
        for factor in self.model.path_factors:
            coefficients = np.array(
                [factor.kappa, factor.drift, factor.sigma, factor.sign, is_square_root], dtype=float
            )
            kernel_arguments.append((coefficients,))
        return stepped_readout(self.model, grid, "euler", kernel_arguments)

    def initial_rates(self, tenors: Array) -> Array:
        return self.model.initial_rates(tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        return self.model.rate_volatility(tenors)

    def log_discount(self, maturities: Array) -> Array:
        return self.model.log_discount(maturities)

    def testable_until(self) -> float:
        return self.model.testable_until()

    @property
    def _fastest_kappa(self) -> float:
        return max(factor.kappa for factor in self.model.path_factors)
