"""A cube that is simulated as it is read: Dask arrays whose chunks are ranges of paths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import getitem
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from irmodels.arrays import Stored
from irmodels.noise import BLOCK_PATHS
from irmodels.variables import VARIABLES
from storage.batches import batches
from storage.store.in_memory import open_in_memory
from storage.store.metadata import frame_documents, variable_attributes
from tasks.adjust import FloorRule
from tasks.cube.schema import CubeSchema
from tasks.plan import Plan
from tasks.publish import cube_attributes, cube_axes
from tasks.runtime.current_scheduler import map_path_ranges
from tasks.runtime.remote import ClientCode
from tasks.simulate import ScenarioSource, scenario_source

# Small enough for the allocator to reuse a chunk's memory, and large enough for Dask's cost per task not to matter.
_CHUNK_BYTES = 8 * 2**20
_MOST_BLOCKS_PER_CHUNK = 512  # a noise block is BLOCK_PATHS paths whose random numbers are drawn together
_CORRECTION_BATCHES_AT_ONCE = 64  # the result of each is as large as one path of the cube


def lazy_cube(plan: Plan, schema: CubeSchema) -> xr.Dataset:
    """Return a Dataset with the variables, coordinates and bits that the stored cube would have.

    Nothing is simulated until it is read, except for the first pass of a martingale correction, which measures how far
    the uncorrected paths are from repricing today's curve.
    """
    settings = plan.run.simulation
    # Going through the stored form gives the coordinates the types that this version of xarray reads from a store.
    frame = open_in_memory(frame_documents(cube_axes(plan), cube_attributes(plan, schema))).load().drop_encoding()
    client_code = ClientCode.of_this_process()
    simulator = _ChunkSimulator(
        source=scenario_source(plan, partial(_map_correction_pass, client_code)),
        floor_rules=[floor.rule() if floor else None for floor in schema.floors],
        dtype=settings.dtype,
        client_code=client_code,
    )

    chunk_paths = _default_chunk_paths(schema) if settings.chunk_paths == "auto" else schema.layout.chunk_paths
    graph = _CubeGraph(simulator, path_ranges=batches(range(settings.paths), chunk_paths))
    variables = {}
    for name, (_, fingerprint) in schema.published.items():
        array = graph.dask_array(name, frame)
        variables[name] = (VARIABLES[name].dimensions, array, variable_attributes(name, fingerprint))
    return xr.Dataset(variables, frame.coords, frame.attrs)


@dataclass(frozen=True)
class _ChunkSimulator:
    """All that a worker needs to make any range of the cube's paths. `floor_rules` has one for each currency."""

    source: ScenarioSource
    floor_rules: Sequence[FloorRule | None]
    dtype: str
    client_code: ClientCode  # the caller's version of the code, which the worker must run too

    def simulate(self, first_path: int, path_count: int, apply_floors: bool) -> dict[str, Stored]:
        """Return every simulated variable on a range of paths, as [series, path, (tenor,) time]."""
        self.client_code.require_here()
        arrays = self.source.run(first_path, path_count, self.dtype).arrays()
        if apply_floors:
            for zero_rates, rule in zip(arrays["zero_rate"], self.floor_rules, strict=True):
                if rule:
                    rule.apply(zero_rates)
        # They were simulated as [series, time, (tenor,) path].
        return {name: array.swapaxes(1, -1) for name, array in arrays.items()}


class _CubeGraph:
    """The Dask graph of a lazy cube.

    It has three layers: the simulator, a task that simulates all variables for each range of paths, and a task that
    picks one variable out of each such result. So variables that are computed together share their simulation.
    """

    def __init__(self, simulator: _ChunkSimulator, path_ranges: Sequence[range]) -> None:
        self._simulator = simulator
        self._path_ranges = path_ranges
        # The name is fresh, since a fingerprint does not cover the last bits of a calibration.
        self._simulator_key = f"ratecube-{uuid4().hex}"
        self._floored_layer = f"simulate-{self._simulator_key}"
        self._unfloored_layer = f"unfloored-{self._simulator_key}"
        # The rates before the floor are simulated apart, so that the far commoner reads need no copy of them.
        self._layers: dict[str, dict[Any, Any]] = {
            self._simulator_key: {self._simulator_key: simulator},
            self._floored_layer: self._simulation_tasks(self._floored_layer, apply_floors=True),
            self._unfloored_layer: self._simulation_tasks(self._unfloored_layer, apply_floors=False),
        }

    def dask_array(self, variable: str, frame: xr.Dataset) -> da.Array:
        """Return one variable, chunked along its paths alone. `frame` has the cube's coordinates."""
        dimensions = VARIABLES[variable].dimensions
        simulation_layer = self._unfloored_layer if variable == "zero_rate_raw" else self._floored_layer
        simulated_name = variable.removesuffix("_raw")

        variable_layer = f"{variable}-{self._simulator_key}"
        pick_tasks: dict[Any, Any] = {}
        for chunk in range(len(self._path_ranges)):
            position = [chunk if axis == "path" else 0 for axis in dimensions]
            pick_tasks[variable_layer, *position] = (getitem, (simulation_layer, chunk), simulated_name)

        graph = HighLevelGraph(
            layers={
                self._simulator_key: self._layers[self._simulator_key],
                simulation_layer: self._layers[simulation_layer],
                variable_layer: pick_tasks,
            },
            dependencies={
                self._simulator_key: set(),
                simulation_layer: {self._simulator_key},
                variable_layer: {simulation_layer},
            },
        )
        path_counts = tuple(len(paths) for paths in self._path_ranges)
        chunk_sizes = tuple(path_counts if axis == "path" else (frame.sizes[axis],) for axis in dimensions)
        empty_example = np.empty((0,) * len(dimensions), self._simulator.dtype)
        return da.Array(graph, variable_layer, chunk_sizes, meta=empty_example)

    def _simulation_tasks(self, layer: str, apply_floors: bool) -> dict[Any, Any]:
        return {
            (layer, chunk): (_ChunkSimulator.simulate, self._simulator_key, paths.start, len(paths), apply_floors)
            for chunk, paths in enumerate(self._path_ranges)
        }


def _default_chunk_paths(schema: CubeSchema) -> int:
    """Return the paths in a chunk: as many whole noise blocks as keep all variables together within _CHUNK_BYTES."""
    bytes_per_path = sum(
        layout.stored_bytes / (len(layout.units) * layout.chunk_paths) for layout, _ in schema.simulated.values()
    )
    fitting_blocks = _CHUNK_BYTES // (bytes_per_path * BLOCK_PATHS)
    return BLOCK_PATHS * int(np.clip(fitting_blocks, 1, _MOST_BLOCKS_PER_CHUNK))


def _map_correction_pass(
    client_code: ClientCode, job: Callable[[range], Any], path_ranges: Sequence[range]
) -> Iterator[Any]:
    """Run the first pass of a martingale correction on the current Dask scheduler, and yield its results in order."""
    checked_job = partial(_run_with_client_code, client_code, job)
    return map_path_ranges(checked_job, path_ranges, name="correction", at_once=_CORRECTION_BATCHES_AT_ONCE)


def _run_with_client_code(client_code: ClientCode, job: Callable[[range], Any], paths: range) -> Any:
    client_code.require_here()
    return job(paths)
