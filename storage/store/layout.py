"""The stored format: the names of its files, and how its variables are cut into chunks."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from irmodels.errors import BadInput
from irmodels.noise import BLOCK_PATHS
from irmodels.variables import SERIES_AXES
from storage.batches import ceil_div
from storage.io.locations import Location

FORMAT_VERSION = 1

# What an output folder holds.
CUBE = "scenarios.zarr"
HISTORY = "history.zarr"
SUMMARY = "summary.json"
REPORT = "report.html"
STATE = ".ratecube"  # the hidden folder from which a run resumes

RUN_RECORD = "run.json"  # the file in STATE that says which run last started here
METADATA = "zarr.json"  # Zarr's file in each store and each array
MANIFESTS = "manifests"  # each variable's folder of its chunks' checksums, and the attribute that says it is there
CHECKSUMS = "checksums"  # the cube's attribute that lists the chunks of the coordinates and the history
COORDINATES = (*SERIES_AXES, "path", "tenor", "tenor_label", "time", "date")

_WORK_UNIT_BYTES = 48 * 2**20
_MOST_BLOCKS_PER_UNIT = 64
_MOST_TIME_CHUNKS = 16
_SMALLEST_CHUNK_BYTES = 256 * 2**10


@dataclass(frozen=True)
class Layout:
    """The sizes of one variable and of its chunks.

    `series` counts its currencies, curves or indices, and `tenors` is None for a variable without them. A chunk holds
    one series, all tenors, `chunk_paths` paths and `chunk_times` times. A work unit is all the chunks of the same
    paths.

    In memory and within a chunk the axes run [series, time, tenor, path]. Zarr's transpose codec shows them to readers
    in the order of the variable's dimensions.
    """

    series: int
    times: int
    tenors: int | None
    paths: int
    dtype: str
    chunk_paths: int
    chunk_times: int

    @classmethod
    def chunked(cls, series: int, times: int, tenors: int | None, paths: int, dtype: str, chunk_paths: int) -> "Layout":
        """Choose `chunk_times` so that reading one date reads little of the cube, unless that makes the chunks tiny."""
        bytes_per_date = chunk_paths * (tenors or 1) * np.dtype(dtype).itemsize
        large_enough_chunks = max(times * bytes_per_date // _SMALLEST_CHUNK_BYTES, 1)
        time_chunks = min(_MOST_TIME_CHUNKS, large_enough_chunks)
        return cls(series, times, tenors, paths, dtype, chunk_paths, chunk_times=ceil_div(times, time_chunks))

    @classmethod
    def of_stored(cls, metadata: dict[str, Any]) -> "Layout":
        """Read the layout from an array's Zarr metadata."""
        series, paths, *tenor_axis, times = metadata["shape"]
        chunk_shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        return cls(
            series=series,
            times=times,
            tenors=tenor_axis[0] if tenor_axis else None,
            paths=paths,
            dtype=metadata["data_type"],
            chunk_paths=chunk_shape[1],
            chunk_times=chunk_shape[-1],
        )

    @property
    def tenor_axis(self) -> tuple[int, ...]:
        """The tenors' part of a shape, which is empty for a variable without them."""
        return () if self.tenors is None else (self.tenors,)

    @property
    def units(self) -> range:
        """The numbers of the work units."""
        return range(ceil_div(self.paths, self.chunk_paths))

    @property
    def time_chunks(self) -> range:
        """The numbers of the chunks along the time axis."""
        return range(ceil_div(self.times, self.chunk_times))

    def unit_paths(self, unit: int) -> range:
        """Return the numbers of a work unit's paths. The last unit may have fewer than the others."""
        first_path = unit * self.chunk_paths
        return range(first_path, min(first_path + self.chunk_paths, self.paths))

    @property
    def chunk_bytes(self) -> int:
        """The size of one chunk without its checksum. Chunks at the edges are padded to the same size."""
        return self.chunk_times * (self.tenors or 1) * self.chunk_paths * np.dtype(self.dtype).itemsize

    @property
    def stored_bytes(self) -> int:
        """The size of all the variable's chunks together."""
        return self.series * len(self.units) * len(self.time_chunks) * self.chunk_bytes


def chunk_paths_for(paths: int, bytes_per_path: int, wanted: int | None) -> int:
    """Return the number of paths in a chunk, which is always a whole number of noise blocks.

    It is the nearest to what the user `wanted`. By default it is the largest power of two that keeps a work unit within
    its memory. It has no more blocks than the cube's `paths` need. A noise block is the `BLOCK_PATHS` paths whose
    random numbers are drawn together.
    """
    if wanted is None:
        fitting_blocks = max(_WORK_UNIT_BYTES // (bytes_per_path * BLOCK_PATHS), 1)
        power_of_two = 2 ** (fitting_blocks.bit_length() - 1)
        blocks = min(power_of_two, _MOST_BLOCKS_PER_UNIT)
    else:
        blocks = max(round(wanted / BLOCK_PATHS), 1)
    return BLOCK_PATHS * min(blocks, ceil_div(paths, BLOCK_PATHS))


def read_json(location: Location) -> dict[str, Any] | None:
    """Return the JSON object in a file, or None if the file is absent or holds anything else."""
    try:
        document = json.loads(location.read() or b"")
    except ValueError:
        return None
    return document if isinstance(document, dict) else None


def require_known_version(version: Any, location: Location) -> None:
    """Refuse an output whose format is newer than this release's."""
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise BadInput(
            f"{location} is in format version {version}, and this ratecube knows versions up to {FORMAT_VERSION}. "
            "Upgrade ratecube."
        )
