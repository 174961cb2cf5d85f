"""The simulate step: each worker makes a range of paths and writes it straight into the store.

A run with a martingale correction first prices all its paths without storing them, to measure how far they are from
repricing today's curve. A block is the BLOCK_PATHS paths whose random numbers are drawn together.

A work unit is a range of consecutive paths that are stored in the same chunks.
"""

import io
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from irmodels.engine import Simulator
from irmodels.errors import BadInput
from irmodels.martingale import CorrectedSimulator, Correction, Payoffs, PriceErrors, PriceSums, PricingPass
from irmodels.noise import BLOCK_PATHS, Noise
from irmodels.scenarios import Scenarios
from storage.io.locations import Location
from storage.store.chunks import ChunkedArray
from storage.store.step_cache import StepCache
from storage.store.write_behind import WriteBehind
from tasks.adjust import floors_of
from tasks.exhibits import time_text
from tasks.plan import Plan
from tasks.runtime.fingerprints import fingerprint

# The keys of the chunks that a work unit lacks, by the name of each array that lacks any.
MissingChunks: TypeAlias = Mapping[str, set[str]]

# A function like `map`, which prices each range of paths and gives the results in order.
OrderedMap: TypeAlias = Callable[[Callable[[range], PriceSums], Sequence[range]], Iterable[PriceSums]]

# These two fix the order in which the correction's pass adds up, so a corrected cube's bits depend on them.
_FEWEST_BLOCKS_PER_BATCH = 4
_MOST_BATCHES = 512


class ScenarioSource(Protocol):
    """Makes any range of a run's paths, before any floor. It can be pickled."""

    def run(self, first_path: int, paths: int, dtype: DTypeLike = np.float64) -> Scenarios:
        """Simulate `paths` paths from `first_path` on, which must be a multiple of BLOCK_PATHS."""


@dataclass(frozen=True)
class Simulate:
    """A worker's part of the simulate step.

    `arrays` has the place of each array of `Scenarios` in the output, but only those in `stored_names` are written.
    `simulator` may be None if no work unit lacks chunks.
    """

    simulator: ScenarioSource | None
    arrays: Mapping[str, ChunkedArray]
    stored_names: Collection[str]

    def __call__(self, unit: int, missing: MissingChunks, writer: WriteBehind) -> Scenarios:
        """Return a work unit's paths before any floor. If it lacks chunks they are made and stored, and else read."""
        if not missing:
            return Scenarios(**{name: array.read(unit) for name, array in self.arrays.items()})

        simulated = self._simulate(self._paths_of(unit)).arrays()
        stored = {
            name: writer.complete(self.arrays[name], unit, simulated[name], missing.get(name, set()))
            for name in self.stored_names
        }
        return Scenarios(**(simulated | stored))

    def first_block(self, missing: MissingChunks) -> Scenarios:
        """Return the cube's first BLOCK_PATHS paths, without storing any. `missing` is what the first unit lacks."""
        if missing:
            return self._simulate(self._paths_of(0)[:BLOCK_PATHS])
        return Scenarios(**{name: array.read(0)[..., :BLOCK_PATHS].copy() for name, array in self.arrays.items()})

    def _paths_of(self, unit: int) -> range:
        return self.arrays["zero_rate"].layout.unit_paths(unit)

    def _simulate(self, paths: range) -> Scenarios:
        assert self.simulator is not None
        return self.simulator.run(paths.start, len(paths), self.arrays["zero_rate"].layout.dtype)


def scenario_source(plan: Plan, ordered_map: OrderedMap = map) -> ScenarioSource:
    """Return the source of the run's paths before any floor, with the bits that a stored cube would have.

    `ordered_map` is used only by a martingale correction, for its one pass over all paths.
    """
    return with_correction(simulator_of(plan), correction_of(plan, ordered_map))


def simulator_of(plan: Plan) -> Simulator:
    """Return the simulator of the plan's models, without any martingale correction."""
    # Secondary curves and cash follow their currency's rates as they are after the floor.
    floors = [floor.rule().apply if floor else None for floor in floors_of(plan)]
    secondary_curves = [replace(curve, floor=floors[curve.primary]) for curve in plan.secondary.values()]

    settings = plan.run.simulation
    noise = Noise(settings.seed, settings.sampling)
    simulator = Simulator.of(plan.economy, settings.grid, plan.data.tenors, noise)
    return replace(simulator, secondary=secondary_curves, floors=floors)


def with_correction(simulator: Simulator, correction: Correction | None) -> ScenarioSource:
    """Return a source of the simulator's paths with the martingale correction applied, if there is one."""
    return simulator if correction is None else CorrectedSimulator(simulator, correction)


def correction_fingerprint(plan: Plan) -> str:
    """Return the fingerprint of the martingale correction, which depends on the whole sample of paths."""
    settings = plan.run.simulation
    sample = (settings.grid, plan.data.tenors, settings.paths, settings.seed, settings.sampling)
    batching = (_FEWEST_BLOCKS_PER_BATCH, _MOST_BATCHES)
    return fingerprint("simulate", "martingale correction", plan.fingerprint, *sample, *batching)


def correction_of(plan: Plan, ordered_map: OrderedMap = map, state: Location | None = None) -> Correction | None:
    """Return the run's martingale correction, from a pass over all its paths, or None if the run asks for none.

    Given an output's `state` folder, the correction is cached there, so that a resumed run completes its cube with the
    very same figures.
    """
    if not plan.run.simulation.martingale_correction:
        return None

    def measure() -> bytes:
        return _to_npz(_measure_price_errors(plan, ordered_map))

    cache = StepCache(state / "correction" if state else None)
    npz_bytes, _ = cache.recall_or_make(correction_fingerprint(plan), measure)
    if state:
        cache.save()
        cache.forget_unused()
    return Correction(_from_npz(npz_bytes), Payoffs.of(plan.economy, plan.data.tenors))


def _measure_price_errors(plan: Plan, ordered_map: OrderedMap) -> PriceErrors:
    """Price cash, bonds and indices on all the uncorrected paths, and return the errors against today's prices."""
    settings = plan.run.simulation
    pricing_pass = PricingPass(simulator_of(plan), Payoffs.of(plan.economy, plan.data.tenors))
    batch_sums = iter(ordered_map(pricing_pass, _batches(settings.paths)))
    total = next(batch_sums)
    for sums in batch_sums:
        total = total + sums
    errors = PriceErrors.of(total, plan.economy, settings.grid, plan.data.tenors)

    is_finite = np.isfinite(errors.cash + errors.savings + errors.bonds.sum(axis=-1))  # [currency, time]
    is_finite = np.vstack([is_finite, *np.isfinite(errors.indices)])
    if not is_finite.all():
        earliest_date, row = np.argwhere(~is_finite.T)[0]
        name = [*plan.labels["currency"], *plan.labels["index"]][row]
        raise BadInput(
            f"{name}: some paths overflow after {time_text(settings.grid[earliest_date])}, so "
            "there is no mean for martingale_correction to correct. Lower the volatility or the horizon."
        )
    return errors


def _batches(path_count: int) -> list[range]:
    """Split the paths into ranges of whole blocks, in a way that depends on neither workers nor chunks."""
    blocks_per_batch = max(_FEWEST_BLOCKS_PER_BATCH, math.ceil(path_count / (BLOCK_PATHS * _MOST_BATCHES)))
    batch_size = BLOCK_PATHS * blocks_per_batch
    return [range(first, min(first + batch_size, path_count)) for first in range(0, path_count, batch_size)]


def _to_npz(errors: PriceErrors) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **vars(errors))
    return buffer.getvalue()


def _from_npz(npz_bytes: bytes) -> PriceErrors:
    with np.load(io.BytesIO(npz_bytes)) as arrays:
        return PriceErrors(**arrays)
