"""A finished cube, opened for reading chunk by chunk."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, Option
from irmodels.variables import VARIABLES
from storage.batches import ceil_div
from storage.io.locations import Location
from storage.store.chunks import ChunkedArray, Fault, chunk_fault
from storage.store.description import CubeDescription
from storage.store.layout import (
    CUBE,
    MANIFESTS,
    METADATA,
    RUN_RECORD,
    STATE,
    Layout,
    read_json,
    require_known_version,
)

_KEYS_THAT_DECODE_AN_ARRAY = ("shape", "chunk_grid", "data_type", "codecs", "dimension_names")


@dataclass(frozen=True)
class Store:
    """A Zarr store that ratecube wrote, the cube or the history, as its consolidated metadata describes it.

    `members` has the metadata of each array, coordinates included, by name.
    """

    location: Location
    attributes: dict[str, Any]
    members: dict[str, dict[str, Any]]

    @classmethod
    def open(cls, location: Location) -> "Store | None":
        """Return the store at a location, or None if ratecube has published none there."""
        root = read_json(location / METADATA) or {}
        attributes = root.get("attributes", {})
        if "format_version" not in attributes:
            return None
        require_known_version(attributes["format_version"], location)
        consolidated = root.get("consolidated_metadata") or {}
        return cls(location, attributes, members=consolidated.get("metadata", {}))

    def chunk_files(self, name: str) -> list[str]:
        """Return the names, within the store, of all the chunks that an array must have."""
        metadata = self.members[name]
        chunk_shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        chunks_along_axes = [
            range(ceil_div(size, chunk_size)) for size, chunk_size in zip(metadata["shape"], chunk_shape, strict=True)
        ]
        return [f"{name}/c/{'/'.join(map(str, position))}" for position in product(*chunks_along_axes)]

    def metadata_fault(self, name: str) -> Fault | None:
        """Return how an array's metadata file departs from the consolidated copy, or None if it does not.

        It is "foreign" if it is whole, but another run wrote it.
        """
        file = self.location / name / METADATA
        in_file = read_json(file)
        if in_file is None:
            return "damaged" if file.exists() else "missing"

        consolidated = self.members[name]
        if any(in_file.get(key) != consolidated.get(key) for key in _KEYS_THAT_DECODE_AN_ARRAY):
            return "damaged"
        if _fingerprint_in(in_file) != _fingerprint_in(consolidated):
            return "foreign"
        return None


def _fingerprint_in(array_metadata: dict[str, Any]) -> str | None:
    return array_metadata.get("attributes", {}).get("fingerprint")


@dataclass(frozen=True)
class Cube:
    """A stored cube. Unlike xarray, it refuses a chunk that is missing or that another run wrote."""

    store: Store

    @classmethod
    def open(cls, address: str) -> "Cube":
        """Open the cube at the address of an output folder, or of the Zarr store within it."""
        location = Location.at(address)
        store = Store.open(location / CUBE) or Store.open(location)
        if store:
            return cls(store)
        if read_json(location / STATE / RUN_RECORD):
            raise BadInput(
                f"The cube in {location} is unfinished or has lost its metadata. Repeat its run to complete it."
            )
        raise BadInput(f"{location} holds no cube. Give the folder that was --out of ratecube run.")

    @cached_property
    def description(self) -> CubeDescription:
        return CubeDescription(self.store.attributes)

    @cached_property
    def arrays(self) -> dict[str, ChunkedArray]:
        """The simulated variables, by name."""
        arrays = {}
        for name, metadata in self.store.members.items():
            if name in VARIABLES and "path" in metadata["dimension_names"]:
                has_manifests = MANIFESTS in metadata.get("attributes", {})
                fingerprint = _fingerprint_in(metadata) if has_manifests else None
                arrays[name] = ChunkedArray(self.store.location / name, Layout.of_stored(metadata), fingerprint)
        return arrays

    def labels(self, axis: str) -> list[str]:
        """Return the names along an axis of series, such as "currency". There are none if the cube lacks that axis."""
        if axis not in self._coordinates:
            return []
        return [str(label) for label in self._coordinates[axis].values]

    @property
    def tenors(self) -> Array:
        return self._coordinates["tenor"].values

    @property
    def times(self) -> Array:
        return self._coordinates["time"].values

    @property
    def dates(self) -> Dates:
        return np.asarray(self._coordinates["date"].values, dtype="datetime64[D]")

    @cached_property
    def _coordinates(self) -> Any:
        """The xarray coordinates, decoded from the same bytes that were checked against their checksums."""
        from storage.store.in_memory import open_in_memory  # xarray and Zarr are slow to import

        documents = {METADATA: (self.store.location / METADATA).read() or b""}
        for name in self.store.members:
            if name not in self.arrays:
                documents |= {file: self._checked_chunk(file) for file in self.store.chunk_files(name)}
        return open_in_memory(documents).coords

    def _checked_chunk(self, file: str) -> bytes:
        """Read a chunk of a coordinate, and refuse it if it is faulty."""
        location = self.store.location / file
        chunk = location.read()
        if fault := chunk_fault(chunk, self.description.checksums(CUBE).get(file)):
            raise BadInput(f"{location} is {fault}. Repeat its run with ", Option("repair"), ".")
        assert chunk is not None  # an absent chunk is a fault
        return chunk
