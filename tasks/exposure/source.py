"""Where the paths come from: a stored cube, or any xarray Dataset in its format. Both are read a range at a time."""

import json
import operator
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from irmodels.arrays import Array, Dates, Indices, Stored
from irmodels.errors import BadInput
from irmodels.noise import BLOCK_PATHS
from storage.io.locations import Location
from storage.store.chunks import ChunkedArray
from storage.store.cube import Cube
from storage.store.layout import SUMMARY, VARIABLES, chunk_paths_for, read_json
from tasks.runtime.workers import Progress, Workers, batches

if TYPE_CHECKING:
    import xarray as xr

SeriesKey: TypeAlias = tuple[str, str]  # a variable, and the label of a currency or secondary curve
_Sum = TypeVar("_Sum")


@dataclass(frozen=True)
class PathBlock:
    """A range of paths in memory: their numbers in the whole cube, and arrays [time, (tenor,) path]."""

    numbers: Indices
    arrays: Mapping[SeriesKey, Stored]

    def __getitem__(self, paths: slice) -> "PathBlock":
        return PathBlock(self.numbers[paths], {series: array[..., paths] for series, array in self.arrays.items()})


class Source(ABC):
    """A cube's attributes and axes, and a way to sum a job over its paths. A selection may lack time 0."""

    name: str
    location: Location | None  # of the Zarr store
    attributes: Mapping[str, Any]
    variables: Sequence[str]
    paths: int
    times: Array
    dates: Dates
    tenors: Array

    @abstractmethod
    def labels(self, variable: str) -> list[str]:
        """The currencies or secondary curves of a variable."""

    @abstractmethod
    def first_values(self) -> dict[SeriesKey, Array]:
        """Every series on the first path at the first time."""

    @abstractmethod
    def total(
        self,
        job: Callable[[PathBlock], _Sum],
        series: Sequence[SeriesKey],
        first: int | None = None,
        progress: Progress | None = None,
    ) -> _Sum:
        """The sum of the job's results over all paths, or the `first` so many. One block is never split."""

    def failed_checks(self) -> list[dict[str, Any]]:
        """Those of the cube's run, where it is stored and its summary is at hand."""
        summary = (self.location and read_json(self.location.parent / SUMMARY)) or {}
        is_own = summary.get("as_of") == self.attributes["as_of"]
        return [check for check in summary.get("checks", []) if is_own and check["status"] == "fail"]

    def settings(self, currency: str) -> dict[str, Any]:
        """A currency's block of the run file."""
        return dict(self.json("run_file").get("currencies", {}).get(currency, {}))

    def json(self, attribute: str) -> dict[str, Any]:
        """An attribute that holds JSON text. Empty if the cube lacks it."""
        return dict(json.loads(self.attributes.get(attribute, "{}")))

    @property
    def all_series(self) -> list[SeriesKey]:
        return [(variable, label) for variable in self.variables for label in self.labels(variable)]


class StoredSource(Source):
    """Each chunk is checked against its checksum. Without `workers`, the current Dask scheduler does the work."""

    def __init__(self, location: str, workers: Workers | None = None) -> None:
        self._cube, self._workers = Cube.open(location), workers
        cube = self._cube
        self.name, self.attributes, self.variables = str(cube.store.location), cube.store.attributes, list(cube.arrays)
        if "zero_rate" not in cube.arrays or "measure" not in self.attributes:
            raise BadInput(f"{self.name} holds no cube. Give the folder that was --out of ratecube run.")
        self.location, self._layout = cube.store.location, cube.arrays["zero_rate"].layout
        self.paths, self.times, self.dates, self.tenors = self._layout.paths, cube.times, cube.dates, cube.tenors

    def labels(self, variable: str) -> list[str]:
        return self._cube.labels(VARIABLES[variable].dimensions[0])

    def first_values(self) -> dict[SeriesKey, Array]:
        arrays = {name: array.read(0, times=[0])[:, 0, ..., 0] for name, array in self._cube.arrays.items()}
        return {(name, label): arrays[name][self.labels(name).index(label)] for name, label in self.all_series}

    def total(
        self,
        job: Callable[[PathBlock], _Sum],
        series: Sequence[SeriesKey],
        first: int | None = None,
        progress: Progress | None = None,
    ) -> _Sum:
        layout, count = self._layout, min(first or self.paths, self.paths)
        units = [unit for unit in layout.units if layout.unit_paths(unit).start < count]
        threads = self._workers.start(-(-self.paths // BLOCK_PATHS)) if self._workers else _scheduler_threads()
        # A cube of few units is cut finer, so that every thread has work.
        width = BLOCK_PATHS * min(layout.chunk_paths // BLOCK_PATHS, -(-count // (threads * BLOCK_PATHS)))
        spans = [range(own.start, min(own.stop, count)) for own in map(layout.unit_paths, units)]
        ranges = [span[start : start + width] for span in spans for start in range(0, len(span), width)]
        arrays = {own: (self._cube.arrays[own[0]], self.labels(own[0]).index(own[1])) for own in series}
        task = partial(_read_and_run, job, arrays)
        if self._workers:
            return self._workers.total(task, ranges, progress=progress)
        return _total_on_scheduler(task, ranges, lambda paths: [paths], progress)


def _read_and_run(
    job: Callable[[PathBlock], _Sum], arrays: Mapping[SeriesKey, tuple[ChunkedArray, int]], paths: range
) -> _Sum:
    read = {}
    for series, (array, row) in arrays.items():
        unit, start = divmod(paths.start, array.layout.chunk_paths)
        read[series] = array.read(unit, [row])[0, ..., start : start + len(paths)]
    return job(PathBlock(np.array(paths), read))


class DatasetSource(Source):
    """Any Dataset in the stored format, lazy or not, whole or a selection. The current Dask scheduler does the work."""

    def __init__(self, cube: "xr.Dataset") -> None:
        if "zero_rate" not in cube or not {"as_of", "measure"} <= set(cube.attrs):
            raise BadInput("This Dataset is no cube: it needs zero_rate, and the attributes as_of and measure.")
        self.name, self.attributes = "a Dataset", cube.attrs
        self.variables = [name for name in VARIABLES if name in cube]
        for axis in dict.fromkeys(axis for name in self.variables for axis in VARIABLES[name].dimensions):
            if axis not in cube.coords or not cube[axis].size or len(np.unique(cube[axis])) < cube[axis].size:
                raise BadInput(f"The cube needs the coordinate {axis}, with some values and each only once.")
        if "date" not in cube.coords:
            raise BadInput("The cube needs the coordinate date. Keep it when selecting.")
        self._cube, self.location = cube, _opened_from(cube)
        self.paths = cube["path"].size
        self.times, self.tenors = (np.sort(cube[axis].values, axis=None) for axis in ("time", "tenor"))
        self.dates = np.sort(cube["date"].values, axis=None).astype("datetime64[D]")

    def labels(self, variable: str) -> list[str]:
        return [str(label) for label in self._cube[VARIABLES[variable].dimensions[0]].values.ravel()]

    def first_values(self) -> dict[SeriesKey, Array]:
        import dask

        firsts = [self._arrays[name][self.labels(name).index(label), 0, ..., 0] for name, label in self.all_series]
        return dict(zip(self.all_series, dask.compute(*firsts), strict=True))

    def total(
        self,
        job: Callable[[PathBlock], _Sum],
        series: Sequence[SeriesKey],
        first: int | None = None,
        progress: Progress | None = None,
    ) -> _Sum:
        def arguments(paths: range) -> list[Any]:
            # Unoptimised, so that a task that makes several variables is shared among them and not run for each.
            cuts = (array[..., paths.start : paths.stop].rechunk(-1) for array in arrays)
            return [numbers[paths.start : paths.stop], *(cut.to_delayed(optimize_graph=False).item() for cut in cuts)]

        arrays = [self._arrays[name][self.labels(name).index(label)] for name, label in series]
        numbers, count = self._cube["path"].values.ravel().astype(np.intp), first or self.paths
        ranges = [range(own.start, min(own.stop, count)) for own in self._ranges if own.start < count]
        return _total_on_scheduler(partial(_run, job, series), ranges, arguments, progress)

    @cached_property
    def _unit_paths(self) -> int:
        path_bytes = sum(self._cube[name].nbytes for name in self.variables) // self.paths
        return chunk_paths_for(self.paths, path_bytes, None)

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        """Dask arrays [series, time, (tenor,) path]."""
        arrays = {}
        for name in self.variables:
            array, (series, _, *tenor, _) = self._cube[name], VARIABLES[name].dimensions
            if array.chunks is None:
                array = array.chunk({"path": self._unit_paths} if "path" in array.dims else {}, token=uuid.uuid4().hex)
            axes = series, "time", *tenor, "path"
            array = array.expand_dims([axis for axis in axes if axis not in array.dims])
            unsorted = [axis for axis in ("time", *tenor) if not array.indexes[axis].is_monotonic_increasing]
            arrays[name] = (array.sortby(unsorted) if unsorted else array).transpose(*axes).data
        return arrays

    @cached_property
    def _ranges(self) -> list[range]:
        """Whole chunks, joined where they are under a block, and cut where they are far over a work unit."""
        cuts = [0]
        for stop in np.cumsum(self._arrays["zero_rate"].chunks[-1]).tolist():
            if stop - cuts[-1] > 4 * self._unit_paths:
                cuts += range(cuts[-1] + self._unit_paths, stop - BLOCK_PATHS, self._unit_paths)
            if stop - cuts[-1] >= BLOCK_PATHS or stop == self.paths:
                cuts.append(stop)
        return list(map(range, cuts, cuts[1:]))


def _opened_from(cube: "xr.Dataset") -> Location | None:
    """xarray notes the store that it opened, and keeps that through selecting and loading."""
    try:
        return Location.at(str(cube.encoding.get("source", "")))
    except BadInput:  # a lazy cube, or one at a kind of address that holds no outputs
        return None


def _run(job: Callable[[PathBlock], _Sum], series: Sequence[SeriesKey], numbers: Indices, *arrays: Stored) -> _Sum:
    return job(PathBlock(numbers, dict(zip(series, arrays, strict=True))))


def _total_on_scheduler(
    task: Callable[..., _Sum],
    ranges: Sequence[range],
    arguments: Callable[[range], Iterable[Any]],
    progress: Progress | None,
) -> _Sum:
    """One range a thread at a time, so that memory does not grow with the number of paths."""
    import dask

    def results() -> Iterable[_Sum]:
        call, done = dask.delayed(task, pure=False, traverse=False), 0
        for wave in batches(ranges, _scheduler_threads()):
            tasks = [call(*arguments(paths), dask_key_name=f"exposure-{uuid.uuid4().hex}") for paths in wave]
            yield from dask.compute(*tasks)
            if progress:
                progress(done := done + len(wave), len(ranges))

    return reduce(operator.add, results())


def _scheduler_threads() -> int:
    import dask
    from dask.base import get_scheduler
    from dask.system import CPU_COUNT

    client = getattr(get_scheduler(), "__self__", None)
    if hasattr(client, "nthreads"):
        return max(sum(client.nthreads().values()), 1)  # type: ignore[union-attr]
    return int(dask.config.get("num_workers", None) or CPU_COUNT)
