"""What a worker does with its work units: simulate, floor and survey each in one pass, while it is in memory.

A work unit is a range of consecutive paths that are stored in the same chunks. To floor it is to lift its forward
rates to the run's floor, and to survey it is to gather the statistics that the checks need.

Moving a cube costs more than making it. So each chunk is written once, and read only if this pass did not make it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from storage.store.write_behind import WriteBehind
from tasks.adjust import Adjust, AdjustedPaths
from tasks.cube.backlog import Backlog
from tasks.simulate import Simulate


@dataclass(frozen=True)
class FusedPass:
    """The job that is sent to the workers. It stores the chunks that a batch of work units lacks.

    If there is a `survey`, it is given the batch's units, each as its number and its paths, and gathers statistics.
    """

    backlog: Backlog  # the chunks that are not stored yet
    simulate: Simulate
    adjust: Adjust  # applies the floor
    survey: Callable[[Iterable[tuple[int, AdjustedPaths]]], Any] | None = None

    def __call__(self, units: Sequence[int]) -> Any:
        """Complete the units, and return their statistics, or their count if there is no survey. Both can be added."""
        with WriteBehind() as writer:
            if self.survey:
                return self.survey((unit, self.complete(unit, writer)) for unit in units)
            for unit in units:
                self.complete(unit, writer)
            return len(units)

    def preview(self, first_unit: int) -> AdjustedPaths:
        """Return the cube's first block of paths, without storing anything."""
        raw = self.simulate.first_block(self.backlog.missing_simulated(first_unit))
        return AdjustedPaths(first_path=0, raw=raw, final=self.adjust.floored(raw.zero_rate))

    def complete(self, unit: int, writer: WriteBehind) -> AdjustedPaths:
        """Make and store the chunks that one work unit lacks, and return all its paths."""
        raw = self.simulate(unit, self.backlog.missing_simulated(unit), writer)
        final = self.adjust(unit, raw.zero_rate, self.backlog.floored.missing_keys(unit), writer)
        first_path = self.adjust.final_rates.layout.unit_paths(unit).start
        return AdjustedPaths(first_path, raw, final)
