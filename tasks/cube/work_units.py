"""What a worker does with its work units: simulate, floor and survey each in one pass, while it is in memory.

Moving a cube costs more than making it. So each chunk is written once, and read only if this pass did not make it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from tasks.adjust import Adjust, AdjustedPaths
from tasks.cube.backlog import Backlog
from tasks.simulate import Simulate


@dataclass(frozen=True)
class FusedPass:
    """`survey` is given a batch's units, each as its number and its paths."""

    backlog: Backlog
    simulate: Simulate
    adjust: Adjust
    survey: Callable[[Iterable[tuple[int, AdjustedPaths]]], Any] | None = None

    def __call__(self, units: Sequence[int]) -> Any:
        """The survey's statistics of these units, or without one, their number. Either merges by `+`."""
        if self.survey:
            return self.survey((unit, self.completed(unit)) for unit in units)
        for unit in units:
            self.completed(unit)
        return len(units)

    def preview(self, first_unit: int) -> AdjustedPaths:
        """The first block of paths. Nothing is stored."""
        raw = self.simulate.first_block(self.backlog.unsimulated(first_unit))
        return AdjustedPaths(0, raw, self.adjust.floored(raw.zero_rate))

    def completed(self, unit: int) -> AdjustedPaths:
        """The unit's paths, once all its chunks are stored."""
        raw = self.simulate(unit, self.backlog.unsimulated(unit))
        first = self.adjust.final.layout.unit_paths(unit).start
        return AdjustedPaths(first, raw, self.adjust(unit, raw.zero_rate, self.backlog.floored.keys(unit)))
