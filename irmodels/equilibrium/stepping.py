"""Models that step their own factors along Brownian paths: square-root factors, and Euler's scheme for any."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.equilibrium.base import Equilibrium, Factor
from irmodels.equilibrium.square_root import SquareRoot, bond_exponents, step_law, stretch, sub_steps
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem, decay_integral
from irmodels.model import Affine, AffineReadout, Model, StateBlock
from irmodels.scenarios import Grid

_EULER_STEP = 1 / 48
_EULER_DECAY_PER_STEP = 0.05
_SHORTEST_EULER_STEP = 1 / 1000


@dataclass(frozen=True)
class SteppedReadout:
    """The factors and the integral of their signed sum are a state of its own, in which all else is affine."""

    euler: bool
    lengths: Array
    starts: Sequence[float]
    coefficients: Sequence[tuple[Array, ...]]  # for each factor, what its kernel takes
    affine: AffineReadout

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        from irmodels.equilibrium import kernels

        step: Callable[..., None] = kernels.step_euler if self.euler else kernels.step_square_root
        own = np.zeros((len(states.joint), len(self.starts) + 1, states.joint.shape[2]))
        for row, coefficients in enumerate(self.coefficients):
            own[0, row] = self.starts[row]
            step(states.joint, states.own.start + row, self.lengths, *coefficients, own, row)
        kernels.accumulate(own)
        self.affine.fill(StateBlock(own, slice(0, own.shape[1]), states.saved, states.paths), rates, deflator)


def exact_readout(model: SquareRoot, grid: Grid) -> SteppedReadout:
    lengths = np.diff(grid.steps)
    return _readout(model, grid, False, [_exact_step(factor, lengths) for factor in model.path_factors])


def _exact_step(factor: Factor, lengths: Array) -> tuple[Array, Array]:
    """The law of each step, and the integral over it as constant + a x + b x'.

    The new level x' has the weight that it has in the mean of an Ornstein-Uhlenbeck bridge. The rest is set so
    that each step's mean deflator is the bond price, which the trapezoid rule would miss by the variance it drops.
    """
    scale, built, decay = step_law(factor, lengths)
    on_after = factor.sign * decay_integral(factor.kappa, lengths) / (1 + decay)
    # ln E exp(-on_after x'), from the chi-square's cumulant function.
    used = -2 * on_after * scale
    per_drift, per_start = bond_exponents(factor.kappa, factor.sigma, factor.sign, lengths)
    constant = -on_after * built * stretch(used) - factor.drift * per_drift
    on_before = -on_after * decay / (1 - used) - per_start
    return np.column_stack([scale, built, decay]), np.column_stack([constant, on_before, on_after])


def _readout(model: Equilibrium, grid: Grid, euler: bool, coefficients: Sequence[tuple[Array, ...]]) -> SteppedReadout:
    offset, loading = model.rate_terms(grid.tenors)
    every_time = len(grid.times), 1, 1
    rates = Affine(np.tile(offset, every_time[:2]), np.tile(loading, every_time))
    on_integral = np.tile([*np.zeros(len(model.factors)), -1.0], every_time)
    deflator = Affine(-model.shift * grid.times[:, None], on_integral, exponential=True)
    starts = [factor.start for factor in model.factors]
    return SteppedReadout(euler, np.diff(grid.steps), starts, coefficients, AffineReadout(rates, deflator))


@dataclass(frozen=True)
class Euler(Model):
    """`model` by the thesis's scheme, in steps of at most `step` years. Its paths are biased by the step.

    By default a step is about a week, and shorter for a factor that reverts fast.
    """

    model: Equilibrium
    step: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.longest_step * self._fastest < 1:
            raise BadInput(
                f"an Euler step of {self.longest_step:.3g} years overshoots the mean at a kappa of "
                f"{self._fastest:g}. Use the exact scheme."
            )

    @property
    def longest_step(self) -> float:
        default = np.clip(_EULER_DECAY_PER_STEP / self._fastest, _SHORTEST_EULER_STEP, _EULER_STEP)
        return float(default) if self.step is None else self.step

    def system(self) -> LinearSystem:
        return self.model.brownian_system()

    def extra_steps(self, times: Array) -> Array:
        return sub_steps(times, self.longest_step)

    def readout(self, grid: Grid) -> SteppedReadout:
        rooted = isinstance(self.model, SquareRoot)
        factors = [[own.kappa, own.drift, own.sigma, own.sign, rooted] for own in self.model.path_factors]
        return _readout(self.model, grid, True, [(factor,) for factor in np.array(factors, dtype=float)])

    def initial_rates(self, tenors: Array) -> Array:
        return self.model.initial_rates(tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        return self.model.rate_volatility(tenors)

    def log_discount(self, maturities: Array) -> Array:
        return self.model.log_discount(maturities)

    def testable_until(self) -> float:
        return self.model.testable_until()

    @property
    def _fastest(self) -> float:
        return max(factor.kappa for factor in self.model.path_factors)
