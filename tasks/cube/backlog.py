"""Which chunks a cube still lacks.

A large cube has too many chunks for the client to list. So the client keeps only the numbers of the work units that
lack some, and a worker finds which chunks those are when it comes to the unit.

A work unit is a range of consecutive paths that are stored in the same chunks. A pass is one visit of the workers to
all the units that need it. The client is the process that directs them.
"""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from storage.store.bulk import MOST_LOCAL_ITEMS
from storage.store.chunks import ChunkedArray
from tasks.cube.arrays import CubeArrays
from tasks.runtime.workers import Workers
from tasks.simulate import MissingChunks

_CLIENT_THREADS = 8
_LOOKUPS_PER_TASK = 64


@dataclass(frozen=True)
class ArrayGaps:
    """The work `units` in which one array lacks chunks. With `repair`, a damaged chunk counts as missing."""

    array: ChunkedArray
    units: Collection[int]
    is_array_empty: bool = False
    repair: bool = False

    @classmethod
    def find(cls, array: ChunkedArray, repair: bool, workers: Workers) -> "ArrayGaps":
        """Look up every unit of the array: on the workers if there are many or they must be read, and else here."""
        units = array.layout.units
        if array.is_empty():
            return cls(array, units, is_array_empty=True)

        lacks_chunks = partial(_lacks_chunks, array, repair)
        if repair or len(units) > MOST_LOCAL_ITEMS:
            workers.start(len(units))  # as many workers as the pass that may follow can use
            is_incomplete = list(workers.map(lacks_chunks, units, per_task=1 if repair else _LOOKUPS_PER_TASK))
        else:
            with ThreadPoolExecutor(_CLIENT_THREADS) as threads:
                is_incomplete = list(threads.map(lacks_chunks, units))
        return cls(array, frozenset(unit for unit in units if is_incomplete[unit]), repair=repair)

    def missing_keys(self, unit: int) -> set[str]:
        """Return the keys of the chunks that one work unit lacks."""
        if self.is_array_empty:
            return self.array.keys(unit)
        if unit not in self.units:
            return set()
        return self.array.lacking(unit, self.repair)


def _lacks_chunks(array: ChunkedArray, repair: bool, unit: int) -> bool:
    return bool(array.lacking(unit, repair))


@dataclass(frozen=True)
class Backlog:
    """The work `units` of the next pass, and the gaps in each `simulated` array and in the `floored` rates.

    The floored rates are the zero rates after the run's floor has lifted them.
    """

    units: Sequence[int]
    simulated: Mapping[str, ArrayGaps]
    floored: ArrayGaps

    @classmethod
    def find(cls, arrays: CubeArrays, repair: bool, survey: bool, workers: Workers) -> "Backlog":
        """Find what the arrays lack. A `survey`, which gathers statistics, must visit the complete units too."""
        simulated = {name: ArrayGaps.find(array, repair, workers) for name, array in arrays.simulated.items()}
        final_rates = arrays.published["zero_rate"]
        if arrays.schema.is_floored:
            floored = ArrayGaps.find(final_rates, repair, workers)
        else:
            floored = ArrayGaps(final_rates, units=())

        if survey:
            return cls(final_rates.layout.units, simulated, floored)
        incomplete_units = set(floored.units)
        for name in arrays.stored_simulated:
            incomplete_units.update(simulated[name].units)
        return cls(sorted(incomplete_units), simulated, floored)

    @property
    def needs_simulating(self) -> bool:
        """Whether any unit of the next pass lacks simulated chunks."""
        return any(unit in gaps.units for gaps in self.simulated.values() for unit in self.units)

    @property
    def needs_flooring(self) -> bool:
        """Whether any unit lacks chunks of floored rates."""
        return bool(self.floored.units)

    def missing_simulated(self, unit: int) -> MissingChunks:
        """Return the keys of the chunks that one work unit lacks, for each simulated array that lacks any."""
        keys_by_array = {name: gaps.missing_keys(unit) for name, gaps in self.simulated.items()}
        return {name: keys for name, keys in keys_by_array.items() if keys}
