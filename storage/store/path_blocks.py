"""Walking a stored cube's paths: cutting them into groups that fit in memory, and reading each group.

A work unit is a range of consecutive paths that are stored in the same chunks.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias, TypeVar, cast

import numpy as np

from irmodels.arrays import Indices, Stored
from irmodels.variables import VARIABLES
from storage.store.chunks import ChunkedArray
from storage.store.cube import Cube
from storage.store.layout import Layout

SeriesKey: TypeAlias = tuple[str, str]  # a variable, and the label of a currency, curve or index
_PathNumbers = TypeVar("_PathNumbers", bound=Sequence[int])


@dataclass(frozen=True)
class PathBlock:
    """Some of a cube's paths in memory: their `numbers` in the whole cube, and each series as [time, (tenor,) path]."""

    numbers: Indices
    arrays: Mapping[SeriesKey, Stored]

    def __getitem__(self, paths: slice) -> "PathBlock":
        return PathBlock(self.numbers[paths], {series: array[..., paths] for series, array in self.arrays.items()})


def paths_by_work_unit(paths: _PathNumbers, layout: Layout) -> Iterator[_PathNumbers]:
    """Cut rising path numbers into groups that each lie within one work unit, and so in the same chunks."""
    start = 0
    while start < len(paths):
        unit = paths[start] // layout.chunk_paths
        stop = bisect_left(paths, layout.unit_paths(unit).stop)
        yield cast(_PathNumbers, paths[start:stop])
        start = stop


class _StoredSeries(NamedTuple):
    """Where a series is stored: its variable, and its index among that variable's currencies, curves or indices."""

    array: ChunkedArray
    row: int


@dataclass(frozen=True)
class PathReader:
    """A reader of some series of a stored cube, at the `times` with those indices or else at all.

    It holds only addresses and sizes, so it is cheap to send to a worker.
    """

    stored_series: Mapping[SeriesKey, _StoredSeries]
    times: Sequence[int] | None

    @classmethod
    def of(cls, cube: Cube, series: Iterable[SeriesKey], times: Sequence[int] | None = None) -> Self:
        """Make a reader of a cube's series, each named by its variable and its label, at all times or only some."""
        stored_series = {}
        for variable, label in series:
            row = cube.labels(VARIABLES[variable].series_axis).index(label)
            stored_series[variable, label] = _StoredSeries(cube.arrays[variable], row)
        return cls(stored_series, times)

    def read(self, paths: Sequence[int]) -> PathBlock:
        """Read the paths with these rising numbers, which must all lie within one work unit."""
        numbers = np.array(paths)
        is_consecutive = paths[-1] - paths[0] + 1 == len(paths)

        arrays = {}
        for series, (array, row) in self.stored_series.items():
            unit, first_column = divmod(paths[0], array.layout.chunk_paths)
            whole_unit = array.read(unit, [row], self.times)[0]
            if is_consecutive:  # a slice needs no copy
                arrays[series] = whole_unit[..., first_column : first_column + len(paths)]
            else:
                arrays[series] = whole_unit.take(numbers % array.layout.chunk_paths, axis=-1)
        return PathBlock(numbers, arrays)
