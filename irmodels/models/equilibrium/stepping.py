"""Turning Brownian paths into rates, for factors that are no linear function of those paths and must be stepped.

A *readout* is an object whose `fill` does that for one block of paths. It also writes the *deflator*, each path's
discount factor back to today.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.linear import decay_integral
from irmodels.model import Affine, AffineReadout, StateBlock
from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.factors import Factor, bond_exponents, log_ratio, square_root_transition
from irmodels.scenarios import Grid


@dataclass(frozen=True)
class SteppedReadout:
    """A readout that first steps each factor along its Brownian motion, and then reads rates off the factors.

    The stepping fills a second state: the factors, and last the integral of their signed sum. Zero rates and the log
    deflator are affine in that state, and `affine` reads them.
    """

    scheme: Literal["exact", "euler"]
    step_lengths: Array
    starts: Sequence[float]  # each factor's level at time 0
    kernel_arguments: Sequence[tuple[Array, ...]]  # for each factor, what the scheme's compiled loop takes
    affine: AffineReadout

    def fill(self, states: StateBlock, rates: Stored, deflator: Stored | None) -> None:
        from irmodels.models.equilibrium import kernels

        step_factor: Callable[..., None] = kernels.step_euler if self.scheme == "euler" else kernels.step_square_root
        time_count, _, path_count = states.joint.shape
        state_size = len(self.starts) + 1
        factor_states = np.zeros((time_count, state_size, path_count))
        for row, coefficients in enumerate(self.kernel_arguments):
            factor_states[0, row] = self.starts[row]
            driver = states.state_slice.start + row
            step_factor(states.joint, driver, self.step_lengths, *coefficients, factor_states, row)
        kernels.accumulate_integral(factor_states)

        self.affine.fill(StateBlock(factor_states, slice(0, state_size), states.saved, states.paths), rates, deflator)


def exact_readout(model: Equilibrium, grid: Grid) -> SteppedReadout:
    """Return the readout that steps a model's square-root factors by their noncentral chi-square distribution."""
    step_lengths = np.diff(grid.steps)
    kernel_arguments = [_exact_step_coefficients(factor, step_lengths) for factor in model.path_factors]
    return stepped_readout(model, grid, "exact", kernel_arguments)


def _exact_step_coefficients(factor: Factor, step_lengths: Array) -> tuple[Array, Array]:
    """Return two tables with a row for each step of a square-root factor, from a level x to a level x'.

    The first has the distribution of x', as the three fields of a `SquareRootTransition`. The second has the
    coefficients by which the factor's signed integral over the step is taken as constant + on_before x + on_after x'.

    x' has the weight that it has in the mean of an Ornstein-Uhlenbeck bridge. The other two are set so that each
    step's mean deflator is the bond price, which the trapezoid rule would miss by the variance that it drops.
    """
    transition = square_root_transition(factor, step_lengths)
    on_after = factor.sign * decay_integral(factor.kappa, step_lengths) / (1 + transition.decay)

    # By the chi-square's cumulant function, ln E exp(-on_after x') = cumulant_constant + cumulant_slope x.
    scaled_tilt = -2 * on_after * transition.scale
    cumulant_constant = -on_after * transition.mean_from_drift * log_ratio(scaled_tilt)
    cumulant_slope = -on_after * transition.decay / (1 - scaled_tilt)

    bond = bond_exponents(factor.kappa, factor.sigma, factor.sign, step_lengths)
    constant = cumulant_constant - factor.drift * bond.per_drift
    on_before = cumulant_slope - bond.per_start
    return np.column_stack(transition), np.column_stack([constant, on_before, on_after])


def stepped_readout(
    model: Equilibrium, grid: Grid, scheme: Literal["exact", "euler"], kernel_arguments: Sequence[tuple[Array, ...]]
) -> SteppedReadout:
    """Return the readout of a model on a grid, given the coefficients of each factor for the scheme's kernel."""
    time_count = len(grid.times)
    offset, loading = model.rate_terms(grid.tenors)
    rates = Affine(np.tile(offset, (time_count, 1)), np.tile(loading, (time_count, 1, 1)))

    minus_integral = np.append(np.zeros(len(model.factors)), -1.0)
    deflator = Affine(-model.shift * grid.times[:, None], np.tile(minus_integral, (time_count, 1, 1)), exponential=True)

    starts = [factor.start for factor in model.factors]
    return SteppedReadout(scheme, np.diff(grid.steps), starts, kernel_arguments, AffineReadout(rates, deflator))
