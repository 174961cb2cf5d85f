"""Where exposure gets its paths: from a stored cube, or from any xarray Dataset in the cube's format.

Both are read a range of paths at a time, so that memory does not grow with their number.

A work unit is a range of consecutive paths that are stored in the same chunks.
"""

import operator
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from irmodels.arrays import Array, Dates, Indices, Stored
from irmodels.errors import BadInput
from irmodels.noise import BLOCK_PATHS
from irmodels.variables import VARIABLES
from storage.batches import batches, ceil_div
from storage.io.locations import Location
from storage.store.cube import Cube
from storage.store.description import CubeDescription
from storage.store.layout import SUMMARY, chunk_paths_for, read_json
from storage.store.path_blocks import PathBlock, PathReader, SeriesKey, paths_by_work_unit
from tasks.runtime.current_scheduler import map_path_ranges, scheduler_threads
from tasks.runtime.workers import Progress, Workers

if TYPE_CHECKING:
    import xarray as xr

_Sum = TypeVar("_Sum")

_VALUED_VARIABLES = [name for name in VARIABLES if name != "index_level"]  # no trade refers to an index
_MOST_UNITS_PER_DASK_CHUNK = 4  # a Dataset's chunk of more work units than this is cut up


class FailedCheck(NamedTuple):
    """A check that the cube's run failed. `currency` is None for a check of the whole run."""

    name: str
    currency: str | None


class Source(ABC):
    """A cube to value trades on: its attributes, its axes, and a way to sum a job over its paths.

    `name` stands for the cube in messages, and `location` is that of its Zarr store, if it has one. `paths` is a count.
    `times` and `tenors` are in years and rise, and a selection of a cube may lack time 0.
    """

    name: str
    location: Location | None
    attributes: Mapping[str, Any]
    variables: Sequence[str]
    paths: int
    times: Array
    dates: Dates
    tenors: Array

    @abstractmethod
    def labels(self, variable: str) -> list[str]:
        """Return the currencies or secondary curves of a variable."""

    @abstractmethod
    def first_values(self) -> dict[SeriesKey, Array]:
        """Return every series on the first path at the first time."""

    @abstractmethod
    def total(
        self,
        job: Callable[[PathBlock], _Sum],
        series: Sequence[SeriesKey],
        first: int | None = None,
        progress: Progress | None = None,
    ) -> _Sum:
        """Return the sum of a job's results over all paths, or over the `first` so many.

        The job is given the named `series` on one range of paths at a time. The first BLOCK_PATHS paths always come in
        a single range.
        """

    @cached_property
    def description(self) -> CubeDescription:
        """The `attributes`, parsed."""
        return CubeDescription(self.attributes)

    @property
    def all_series(self) -> list[SeriesKey]:
        return [(variable, label) for variable in self.variables for label in self.labels(variable)]

    def failed_checks(self) -> list[FailedCheck]:
        """Return the checks that the cube's run failed. None are known unless its summary lies beside a stored cube."""
        if self.location is None:
            return []
        summary = read_json(self.location.parent / SUMMARY) or {}
        if summary.get("as_of") != self.description.as_of:  # the summary is missing, or is another run's
            return []
        failed = [check for check in summary.get("checks", []) if check["status"] == "fail"]
        return [FailedCheck(check["name"], check["currency"]) for check in failed]


class StoredSource(Source):
    """A stored cube, each of whose chunks is checked against its checksum as it is read.

    Without `workers`, the current Dask scheduler does the work.
    """

    def __init__(self, location: str, workers: Workers | None = None) -> None:
        cube = Cube.open(location)
        if "zero_rate" not in cube.arrays or "measure" not in cube.store.attributes:
            raise BadInput(f"{cube.store.location} holds no cube. Give the folder that was --out of ratecube run.")
        self._cube = cube
        self._workers = workers
        self._layout = cube.arrays["zero_rate"].layout

        self.name = str(cube.store.location)
        self.location = cube.store.location
        self.attributes = cube.store.attributes
        self.variables = [name for name in _VALUED_VARIABLES if name in cube.arrays]
        self.paths = self._layout.paths
        self.times = cube.times
        self.dates = cube.dates
        self.tenors = cube.tenors

    def labels(self, variable: str) -> list[str]:
        return self._cube.labels(VARIABLES[variable].series_axis)

    def first_values(self) -> dict[SeriesKey, Array]:
        first_path = PathReader.of(self._cube, self.all_series, times=[0]).read(paths=[0])
        return {series: np.array(array[0, ..., 0]) for series, array in first_path.arrays.items()}

    def total(
        self,
        job: Callable[[PathBlock], _Sum],
        series: Sequence[SeriesKey],
        first: int | None = None,
        progress: Progress | None = None,
    ) -> _Sum:
        path_ranges = self._path_ranges(path_count=min(first or self.paths, self.paths))
        task = partial(_read_and_run, job, PathReader.of(self._cube, series))
        if self._workers:
            return self._workers.total(task, path_ranges, progress=progress)
        return _total_on_current_scheduler(task, path_ranges, lambda paths: [paths], progress)

    def _path_ranges(self, path_count: int) -> list[range]:
        """Cut the first paths into work units, or finer if there are too few units to give every thread work."""
        noise_blocks = ceil_div(self.paths, BLOCK_PATHS)
        threads = self._workers.start(tasks=noise_blocks) if self._workers else scheduler_threads()
        paths_per_thread = BLOCK_PATHS * ceil_div(path_count, threads * BLOCK_PATHS)

        path_ranges = []
        for unit_paths in paths_by_work_unit(range(path_count), self._layout):
            path_ranges += batches(unit_paths, paths_per_thread)
        return path_ranges


class DatasetSource(Source):
    """Any Dataset in the stored format, lazy or not, whole or a selection. The current Dask scheduler does the work."""

    def __init__(self, cube: "xr.Dataset") -> None:
        self.variables = [name for name in _VALUED_VARIABLES if name in cube]
        _require_cube_format(cube, self.variables)
        self._cube = cube

        self.name = "a Dataset"
        self.location = _store_opened_as(cube)
        self.attributes = cube.attrs
        self.paths = cube["path"].size
        # With axis=None, a coordinate that a selection has left a scalar becomes an array again.
        self.times = np.sort(cube["time"].values, axis=None)
        self.dates = np.sort(cube["date"].values, axis=None).astype("datetime64[D]")
        self.tenors = np.sort(cube["tenor"].values, axis=None)

    def labels(self, variable: str) -> list[str]:
        return [str(label) for label in self._cube[VARIABLES[variable].series_axis].values.ravel()]

    def first_values(self) -> dict[SeriesKey, Array]:
        import dask

        lazy_values = [self._dask_series(series)[0, ..., 0] for series in self.all_series]
        return dict(zip(self.all_series, dask.compute(*lazy_values), strict=True))

    def total(
        self,
        job: Callable[[PathBlock], _Sum],
        series: Sequence[SeriesKey],
        first: int | None = None,
        progress: Progress | None = None,
    ) -> _Sum:
        dask_arrays = [self._dask_series(key) for key in series]
        path_numbers = self._cube["path"].values.ravel().astype(np.intp)

        def numbers_and_arrays(paths: range) -> list[Any]:
            columns = slice(paths.start, paths.stop)
            return [path_numbers[columns], *(_as_one_delayed(array[..., columns]) for array in dask_arrays)]

        path_count = first or self.paths
        path_ranges = [
            range(paths.start, min(paths.stop, path_count)) for paths in self._path_ranges if paths.start < path_count
        ]
        task = partial(_assemble_and_run, job, series)
        return _total_on_current_scheduler(task, path_ranges, numbers_and_arrays, progress)

    def _dask_series(self, series: SeriesKey) -> Any:
        """Return one series as a Dask array [time, (tenor,) path]."""
        variable, label = series
        return self._dask_variables[variable][self.labels(variable).index(label)]

    @cached_property
    def _dask_variables(self) -> dict[str, Any]:
        """Each variable as a Dask array [series, time, (tenor,) path], with rising times and tenors."""
        dask_arrays = {}
        for name in self.variables:
            array = self._cube[name]
            if array.chunks is None:
                chunk_sizes = {"path": self._unit_paths} if "path" in array.dims else {}
                array = array.chunk(chunk_sizes, token=uuid.uuid4().hex)  # a token spares Dask hashing the values

            ordered_axes = ["time", "tenor"] if VARIABLES[name].has_tenors else ["time"]
            axes = [VARIABLES[name].series_axis, *ordered_axes, "path"]
            array = array.expand_dims([axis for axis in axes if axis not in array.dims])
            unsorted_axes = [axis for axis in ordered_axes if not array.indexes[axis].is_monotonic_increasing]
            if unsorted_axes:
                array = array.sortby(unsorted_axes)
            dask_arrays[name] = array.transpose(*axes).data
        return dask_arrays

    @cached_property
    def _unit_paths(self) -> int:
        """The number of paths that a work unit would have if this cube were stored."""
        bytes_per_path = sum(self._cube[name].nbytes for name in self.variables) // self.paths
        return chunk_paths_for(self.paths, bytes_per_path, wanted=None)

    @cached_property
    def _path_ranges(self) -> list[range]:
        """The ranges of positions along the path axis that are read together.

        They follow the Dataset's chunks, so that a lazy cube simulates each chunk once. Chunks of less than a noise
        block are joined, and those far larger than a work unit are cut up.
        """
        chunk_ends = np.cumsum(self._dask_variables["zero_rate"].chunks[-1]).tolist()
        cuts = [0]
        for chunk_end in chunk_ends:
            if chunk_end - cuts[-1] > _MOST_UNITS_PER_DASK_CHUNK * self._unit_paths:
                cuts += range(cuts[-1] + self._unit_paths, chunk_end - BLOCK_PATHS, self._unit_paths)
            if chunk_end - cuts[-1] >= BLOCK_PATHS or chunk_end == self.paths:
                cuts.append(chunk_end)
        return [range(start, stop) for start, stop in pairwise(cuts)]


def _require_cube_format(cube: "xr.Dataset", variables: Sequence[str]) -> None:
    """Refuse a Dataset that lacks a variable, an attribute or a coordinate that exposure needs."""
    if "zero_rate" not in cube or "as_of" not in cube.attrs or "measure" not in cube.attrs:
        raise BadInput("This Dataset is no cube: it needs zero_rate, and the attributes as_of and measure.")
    for axis in dict.fromkeys(axis for name in variables for axis in VARIABLES[name].dimensions):
        has_values = axis in cube.coords and cube[axis].size > 0
        if not has_values or len(np.unique(cube[axis])) < cube[axis].size:
            raise BadInput(f"The cube needs the coordinate {axis}, with some values and each only once.")
    if "date" not in cube.coords:
        raise BadInput("The cube needs the coordinate date. Keep it when selecting.")


def _store_opened_as(cube: "xr.Dataset") -> Location | None:
    """Return the store from which xarray opened a Dataset. It remembers that through selecting and loading."""
    try:
        return Location.at(str(cube.encoding.get("source", "")))
    except BadInput:  # a lazy cube, or one at a kind of address that holds no outputs
        return None


def _as_one_delayed(dask_array: Any) -> Any:
    """Turn a Dask array into one delayed NumPy array."""
    # Left unoptimised, a task that makes several variables is shared among them, and not run once for each.
    return dask_array.rechunk(-1).to_delayed(optimize_graph=False).item()


def _read_and_run(job: Callable[[PathBlock], _Sum], reader: PathReader, paths: range) -> _Sum:
    return job(reader.read(paths))


def _assemble_and_run(
    job: Callable[[PathBlock], _Sum], series: Sequence[SeriesKey], path_numbers: Indices, *arrays: Stored
) -> _Sum:
    return job(PathBlock(path_numbers, dict(zip(series, arrays, strict=True))))


def _total_on_current_scheduler(
    task: Callable[..., _Sum],
    path_ranges: Sequence[range],
    arguments_for: Callable[[range], Iterable[Any]],
    progress: Progress | None,
) -> _Sum:
    """Sum a task's results over ranges of paths, with one range in memory for each of the scheduler's threads."""
    results = map_path_ranges(
        task, path_ranges, name="exposure", at_once=scheduler_threads(), arguments_for=arguments_for, progress=progress
    )
    return reduce(operator.add, results)
