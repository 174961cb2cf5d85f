"""Joint simulation of any models on any time grid.

Paths are made a block at a time. `Noise` draws the block's normals, a `Stepper` turns them into paths of the joint
linear Gaussian state, and each model's `Readout` turns its part of that state into zero rates and a deflator, which is
the path's discount factor back to today. Last come the risk factors, such as exchange rates, which ride on those rates.

A *driver* is one of a model's correlated Brownian motions. A *shock* is one of the independent normals of a step.
"""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from irmodels.arguments import as_tenors, as_times, require_kind, require_whole
from irmodels.arrays import Array, Indices, Stored
from irmodels.curves.secondary import Secondary
from irmodels.economy import Economy
from irmodels.economy.attenuation import with_driver_correlation
from irmodels.economy.ties import Tie, ties_of
from irmodels.errors import BadInput
from irmodels.factors.base import FactorReadout, FloorFunction, PathRates
from irmodels.linear import LinearSystem
from irmodels.linear.sparse import TERMS_PER_PASS, SparseRows
from irmodels.model import Model, Readout, StateBlock
from irmodels.noise import BLOCK_PATHS, Noise
from irmodels.noise.groups import padded_to_blocks
from irmodels.scenarios import Grid, Scenarios
from irmodels.stats.correlation import cholesky_factor, to_correlation

CORRELATION_TOLERANCE = 1e-3  # the relative error that a step's correlations may have, so that it needs fewer shocks


@dataclass(frozen=True)
class Stepper:
    """The exact steps of a linear system along a grid: x' = matrix x + mean + root z, with z standard normal.

    Steps with the same coefficients are of one kind, and an even grid with constant parameters has only one.
    """

    kind: Indices  # [step]: the step's index along the first axis of the other arrays
    matrix: Array  # [kind, state, state]
    mean: Array  # [kind, state]
    root: Array  # [kind, state, shock]: a square root of the step's covariance

    @classmethod
    def along(cls, steps: Array, system: LinearSystem, low_rank_system: LinearSystem) -> "Stepper":
        """Prepare the steps of `system` between the times `steps`.

        A step takes its correlations from `low_rank_system`, which needs fewer shocks, if they are close enough.
        """
        transitions = [system.transition(start, end) for start, end in pairwise(steps)]
        # A system caches its transitions, so steps with the same coefficients share one object.
        identities = [id(transition) for transition in transitions]
        _, first_of_each_kind, kind = np.unique(identities, return_index=True, return_inverse=True)

        roots = []
        for step in first_of_each_kind:
            low_rank = low_rank_system.transition(steps[step], steps[step + 1])
            roots.append(_shock_root(transitions[step].covariance, low_rank.covariance))
        shock_count = max(1, *(root.shape[1] for root in roots))
        padded_roots = [np.pad(root, ((0, 0), (0, shock_count - root.shape[1]))) for root in roots]

        return cls(
            kind=kind,
            matrix=np.array([transitions[step].matrix for step in first_of_each_kind]),
            mean=np.array([transitions[step].mean for step in first_of_each_kind]),
            root=np.array(padded_roots),
        )

    def evolve(self, normals: Array, states: Array) -> None:
        """Fill states[step, state, path] with paths that start at zero and take normals[step, shock, path]."""
        from irmodels.linear.kernels import evolve  # here, so that only a simulation pays for importing Numba

        matrix, root, passes = self._sparse_coefficients
        states[0] = 0
        evolve(
            self.kind, self.mean, matrix.weights, matrix.columns, root.weights, root.columns, passes, normals, states
        )

    @cached_property
    def _sparse_coefficients(self) -> tuple[SparseRows, SparseRows, Indices]:
        """Return `matrix` and `root` without their zeros, and the passes over the paths that each state needs.

        One pass of the kernel adds terms of both, so both are padded to the same number of passes.
        """
        matrix_passes = SparseRows.of(self.matrix, terms_per_pass=1).passes
        root_passes = SparseRows.of(self.root, terms_per_pass=TERMS_PER_PASS).passes
        passes = np.maximum(matrix_passes, root_passes)

        most_passes = int(passes.max())
        matrix = SparseRows.of(self.matrix, terms_per_pass=1, least_passes=most_passes)
        root = SparseRows.of(self.root, terms_per_pass=TERMS_PER_PASS, least_passes=most_passes)
        return matrix, root, passes


@lru_cache(maxsize=1)
def _stepper(pickled_arguments: bytes) -> Stepper:
    """Return `Stepper.along` of the arguments. A backtest asks for the same one on date after date."""
    return Stepper.along(*pickle.loads(pickled_arguments))


def _shock_root(exact_covariance: Array, low_rank_covariance: Array) -> Array:
    """Return a square root [state, shock] of one step's covariance, with as few shocks as accuracy allows.

    The variances are always the exact ones. The correlations are the low-rank ones if all are within the tolerance.
    """
    exact_correlation = to_correlation(exact_covariance)
    low_rank_correlation = to_correlation(low_rank_covariance)
    if not np.allclose(low_rank_correlation, exact_correlation, rtol=CORRELATION_TOLERANCE, atol=1e-9):
        return cholesky_factor(exact_covariance)

    deviations = np.sqrt(np.maximum(np.diag(exact_covariance), 0))
    return cholesky_factor(low_rank_correlation * np.outer(deviations, deviations))


class _FactorRow(NamedTuple):
    """How a risk factor's level is made, and the array and the row that it goes to."""

    variable: str
    row: int
    spot: float
    readout: FactorReadout


@dataclass(frozen=True)
class Simulator:
    """All that a worker needs to make any range of paths. It is built once, so that every worker has the same bits."""

    grid: Grid
    noise: Noise
    stepper: Stepper
    readouts: Sequence[Readout]  # one for each currency
    state_slices: Sequence[slice]  # each currency's part of the joint state
    initial_rates: Array  # [currency, tenor]
    has_deflator: bool  # whether every currency's model has one
    factors: Sequence[_FactorRow] = ()
    factor_rows: Mapping[str, int] = field(default_factory=dict)  # the length of each array of risk factors
    floors: Sequence[FloorFunction | None] = ()  # each currency's, for what its cash earns; `zero_rate` is unfloored
    secondary: Sequence[Secondary] = ()  # curves that are derived from a currency's, such as an index's
    ties: Sequence[Tie] = ()

    @classmethod
    def of(
        cls,
        models: Sequence[Model] | Economy,
        times: Array,
        tenors: Array,
        noise: Noise,
        correlation: Array | None = None,
    ) -> "Simulator":
        """Prepare to simulate the models' zero rates at `times` and `tenors`.

        `correlation` covers the drivers of all models in order. By default the models are independent.
        """
        if isinstance(models, Economy) and correlation is not None:
            raise BadInput("an Economy holds its own correlation. Give it there.")
        economy = models if isinstance(models, Economy) else Economy(models, correlation)
        economy = with_driver_correlation(economy)

        extra_steps = np.concatenate([component.extra_steps(times) for component in economy.components])
        grid = Grid.of(times, tenors, extra_steps)
        factors = [
            _FactorRow(place.variable, place.row, factor.spot, factor.readout(place, grid))
            for factor, place in economy.factors
        ]
        rows = {"fx": len(economy.models), "index_level": len(economy.indices)}
        return cls(
            grid=grid,
            noise=noise,
            stepper=_stepper(pickle.dumps((grid.steps, economy.system(), economy.low_rank_system()))),
            readouts=economy.readouts(grid),
            state_slices=economy.state_slices,
            initial_rates=np.array([model.initial_rates(tenors) for model in economy.models]),
            has_deflator=all(model.has_deflator for model in economy.models),
            factors=factors,
            factor_rows={factor.variable: rows[factor.variable] for factor in factors},
            ties=ties_of(economy, grid.steps),
        )

    def run(self, first_path: int, paths: int, dtype: DTypeLike = np.float64) -> Scenarios:
        """Simulate `paths` paths from `first_path`, which must be a multiple of BLOCK_PATHS."""
        if first_path % BLOCK_PATHS:
            raise ValueError(f"first_path must be a multiple of {BLOCK_PATHS}")

        currency_count = len(self.readouts)
        time_count = len(self.grid.times)
        padded_paths = padded_to_blocks(paths)
        rates = np.empty((currency_count, time_count, len(self.grid.tenors), padded_paths), dtype)
        # Risk factors may be made from the deflators, which must not be rounded before that.
        deflator_dtype = np.float64 if self.factors else dtype
        deflator = np.empty((currency_count, time_count, padded_paths), deflator_dtype) if self.has_deflator else None
        # The base currency's row of exchange rates stays at 1.
        levels = {name: np.ones((rows, time_count, padded_paths), dtype) for name, rows in self.factor_rows.items()}

        self._fill_blocks(first_path, rates, deflator, levels)

        # exp(log(x)) can differ from x in its last bit.
        rates[:, 0] = self.initial_rates[..., None]
        for factor in self.factors:
            levels[factor.variable][factor.row, 0] = factor.spot

        rates = rates[..., :paths]
        return Scenarios(
            zero_rate=rates,
            deflator=None if deflator is None else deflator[..., :paths].astype(dtype, copy=False),
            secondary_rate=self.secondary_rates(rates),
            **{name: array[..., :paths] for name, array in levels.items()},
        )

    def secondary_rates(self, zero_rate: Stored) -> Stored | None:
        """Return the secondary curves' rates [curve, time, tenor, path] that follow from all currencies' rates."""
        if not self.secondary:
            return None
        return np.array([curve.rates(zero_rate) for curve in self.secondary])

    def _fill_blocks(self, first_path: int, rates: Stored, deflator: Stored | None, levels: dict[str, Stored]) -> None:
        """Simulate into the arrays, whose last axis holds whole blocks of paths from `first_path`."""
        steps = self.grid.steps
        saved_steps = self.grid.saved
        _, state_count, shock_count = self.stepper.root.shape
        normals = np.empty((len(steps) - 1, shock_count, BLOCK_PATHS))
        states = np.empty((len(steps), state_count, BLOCK_PATHS))

        for start in range(0, rates.shape[-1], BLOCK_PATHS):
            block_number = (first_path + start) // BLOCK_PATHS
            self.noise.fill(block_number, steps, normals)
            self.stepper.evolve(normals, states)
            for tie in self.ties:
                tie.apply(states, self.noise, block_number)

            output_paths = slice(start, start + BLOCK_PATHS)
            block = StateBlock(states, slice(0, state_count), saved_steps, output_paths, self.noise, block_number)
            for currency, (readout, state_slice) in enumerate(zip(self.readouts, self.state_slices, strict=True)):
                currency_deflator = None if deflator is None else deflator[currency]
                readout.fill(replace(block, state_slice=state_slice), rates[currency], currency_deflator)

            block_deflator = None if deflator is None else deflator[..., output_paths]
            block_rates = PathRates(self.grid.times, rates[..., output_paths], block_deflator, self.floors)
            for factor in self.factors:
                levels[factor.variable][factor.row, :, output_paths] = factor.readout.levels(block, block_rates)


def simulate(
    models: Model | Sequence[Model] | Economy,
    times: ArrayLike,
    tenors: ArrayLike,
    paths: int,
    noise: Noise,
    correlation: Array | None = None,
) -> Scenarios:
    """Simulate one or more models jointly, in memory and in float64, with no floor.

    Args:
        models: A model, a list of them, or an `Economy` with exchange rates.
        times: The dates to save, in years. They start at 0 and rise.
        tenors: The zero rates to save, in years above 0.
        paths: The number of paths.
        noise: The seed and the sampling.
        correlation: The correlation of all models' drivers, in order. By default the models are independent.

    Returns:
        `zero_rate` [currency, time, tenor, path], and `deflator` and `fx` [currency, time, path] where they exist.

    >>> from irmodels.curves import Curve
    >>> from irmodels.models.gaussian import HullWhite
    >>> simulate(HullWhite(Curve.flat(0.02), 0.03, 0.01), [0, 1, 5], [2, 10], 100, Noise(1)).zero_rate.shape
    (1, 3, 2, 100)
    """
    times = as_times("times", times)
    tenors = as_tenors(tenors)
    if times.ndim != 1 or len(times) < 2 or times[0] != 0 or (np.diff(times) <= 0).any():
        raise BadInput("times must start at 0 and rise.")
    require_whole(1, paths=paths)
    require_kind(Noise, "a Noise, such as Noise(seed=1)", noise=noise)
    if isinstance(models, Model):
        models = [models]
    require_kind(Economy | Sequence, "a model, a list of them, or an Economy", models=models)

    return Simulator.of(models, times, tenors, noise, correlation).run(0, paths)
