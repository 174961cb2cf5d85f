"""A finished cube, opened for reading chunk by chunk."""

import json
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.curves import Curve
from irmodels.errors import BadInput, Option
from storage.io.locations import Location
from storage.store.chunks import ChunkedArray, Fault, chunk_fault
from storage.store.layout import (
    CHECKSUMS,
    CUBE,
    MANIFESTS,
    METADATA,
    RUN_RECORD,
    STATE,
    VARIABLES,
    Layout,
    read_json,
    require_known_version,
)

_ARRAY_METADATA = ("shape", "chunk_grid", "data_type", "codecs", "dimension_names")


@dataclass(frozen=True)
class Store:
    """Any Zarr store of ratecube's, by its consolidated metadata."""

    location: Location
    attributes: dict[str, Any]
    members: dict[str, dict[str, Any]]

    @classmethod
    def open(cls, location: Location) -> "Store | None":
        root = read_json(location / METADATA) or {}
        attributes = root.get("attributes", {})
        if "format_version" not in attributes:
            return None
        require_known_version(attributes["format_version"], location)
        return cls(location, attributes, (root.get("consolidated_metadata") or {}).get("metadata", {}))

    def chunk_files(self, name: str) -> list[str]:
        """Every chunk that an array must have."""
        member = self.members[name]
        chunks = member["chunk_grid"]["configuration"]["chunk_shape"]
        counts = [range(-(-size // chunk)) for size, chunk in zip(member["shape"], chunks, strict=True)]
        return [f"{name}/c/{'/'.join(map(str, index))}" for index in product(*counts)]

    def metadata_fault(self, name: str) -> Fault | None:
        """Whether an array's own metadata departs from the consolidated copy."""
        file, listed = self.location / name / METADATA, self.members[name]
        if (own := read_json(file)) is None:
            return "damaged" if file.exists() else "missing"
        if any(own.get(part) != listed.get(part) for part in _ARRAY_METADATA):
            return "damaged"
        return None if _fingerprint(own) == _fingerprint(listed) else "foreign"


def _fingerprint(array: dict[str, Any]) -> str | None:
    return array.get("attributes", {}).get("fingerprint")


@dataclass(frozen=True)
class Cube:
    store: Store

    @classmethod
    def open(cls, address: str) -> "Cube":
        """`address` is that of an output folder, or of the cube within it."""
        location = Location.at(address)
        if store := Store.open(location / CUBE) or Store.open(location):
            return cls(store)
        if read_json(location / STATE / RUN_RECORD):
            raise BadInput(
                f"The cube in {location} is unfinished or has lost its metadata. Repeat its run to complete it."
            )
        raise BadInput(f"{location} holds no cube. Give the folder that was --out of ratecube run.")

    @cached_property
    def arrays(self) -> dict[str, ChunkedArray]:
        return {
            name: ChunkedArray(
                self.store.location / name,
                Layout.of_stored(member),
                _fingerprint(member) if MANIFESTS in member.get("attributes", {}) else None,
            )
            for name, member in self.store.members.items()
            if name in VARIABLES and "path" in member["dimension_names"]
        }

    def checksums(self, store: str) -> dict[str, str]:
        """Those recorded for the chunks of the coordinates (`CUBE`) or of the history (`HISTORY`), if any were."""
        return json.loads(self.store.attributes.get(CHECKSUMS, "{}")).get(store, {})

    @cached_property
    def _coordinates(self) -> Any:
        """Decoded from the very bytes that were checked."""
        from storage.store.metadata import decoded

        store = self.store
        documents = {METADATA: (store.location / METADATA).read() or b""}
        for file in (file for name in store.members if name not in self.arrays for file in store.chunk_files(name)):
            if fault := chunk_fault(stored := (store.location / file).read(), self.checksums(CUBE).get(file)):
                raise BadInput(f"{store.location / file} is {fault}. Repeat its run with ", Option("repair"), ".")
            documents[file] = stored or b""
        return decoded(documents).coords

    def labels(self, axis: str) -> list[str]:
        """The currencies, or the secondary curves."""
        return [str(label) for label in self._coordinates[axis].values] if axis in self._coordinates else []

    @property
    def curves_today(self) -> dict[str, Curve]:
        """Each currency's whole curve at time 0, between and beyond the cube's tenors. A cube may lack them."""
        stored = json.loads(self.store.attributes.get("curves_today", "{}"))
        return {name: Curve(own["tenors"], own["rates"]) for name, own in stored.items()}

    @property
    def tenors(self) -> Array:
        return self._coordinates["tenor"].values

    @property
    def times(self) -> Array:
        return self._coordinates["time"].values

    @property
    def dates(self) -> Dates:
        return np.asarray(self._coordinates["date"].values, dtype="datetime64[D]")
