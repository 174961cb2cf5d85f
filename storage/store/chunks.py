"""Reading and writing the chunks of one variable.

A chunk is its values and their CRC-32C, as Zarr's bytes and crc32c codecs define them. It is read and written
here rather than through zarr-python, which reads a missing chunk as NaN without a word, and is slower.

A chunk's own checksum shows that it is whole, but not whose it is. So each work unit also has a manifest, written
after its chunks, with the variable's fingerprint, the unit's number, and each chunk's checksum.
"""

import json
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

import google_crc32c
import numpy as np

from irmodels.arrays import Stored
from irmodels.errors import BadInput, Option
from storage.io.locations import Location
from storage.io.urls import patiently
from storage.store.layout import MANIFESTS, Layout, read_json

_CHECKSUM_BYTES = 4

Fault = Literal["missing", "damaged", "foreign"]  # foreign: whole, but from another run or another position


class DamagedChunk(BadInput):
    """A stored chunk is missing, damaged or foreign."""


def stated_checksum(chunk: bytes) -> str:
    """The CRC-32C with which a chunk ends, in hexadecimal."""
    return chunk[-_CHECKSUM_BYTES:][::-1].hex()


def chunk_fault(stored: bytes | None, expected: str | None) -> Fault | None:
    """`expected` is the checksum that the run recorded for this position, if it recorded one."""
    if stored is None:
        return "missing"
    values = np.frombuffer(stored, np.uint8)[:-_CHECKSUM_BYTES]
    if not len(values) or _checksum(values) != stored[-_CHECKSUM_BYTES:]:
        return "damaged"
    return None if expected in (None, stated_checksum(stored)) else "foreign"


def _checksum(data: np.ndarray) -> bytes:
    return google_crc32c.value(data).to_bytes(_CHECKSUM_BYTES, "little")


@dataclass(frozen=True)
class ChunkedArray:
    """One variable in the store. No method costs more than one work unit does, so workers can share any job.

    Without a `fingerprint` it has no manifests. `guard` raises if this process may no longer write here.
    """

    location: Location
    layout: Layout
    fingerprint: str | None = None
    guard: Callable[[], None] | None = field(default=None, compare=False)

    def keys(self, unit: int) -> set[str]:
        return {key for key, _, _ in self._chunks(unit, range(self.layout.series), self.layout.time_chunks)}

    def files(self, unit: int) -> list[str]:
        """A unit's chunks, and then its manifest."""
        return [*sorted(self.keys(unit)), *([f"{MANIFESTS}/{unit}"] if self.fingerprint else [])]

    def is_empty(self) -> bool:
        return self.location.is_empty()

    def lacking(self, unit: int, repair: bool = False) -> set[str]:
        """The keys of a unit's chunks that must be made. With `repair`, each is read and checked."""
        keys, recorded = self.keys(unit), self._recorded(unit)
        if recorded is None:
            return keys
        return set(self._chunk_faults(unit, recorded)) if repair else keys - set(self.location.sizes(keys))

    def faults(self, unit: int) -> dict[str, Fault]:
        """What is wrong with each of a unit's files that is not sound."""
        if (recorded := self._recorded(unit)) is not None:
            return self._chunk_faults(unit, recorded)
        manifest = self.location / f"{MANIFESTS}/{unit}"
        owner = [(read_json(manifest) or {}).get(key) for key in ("fingerprint", "unit")]
        is_foreign = None not in owner and owner != [self.fingerprint, unit]
        fault: Fault = "foreign" if is_foreign else "damaged" if manifest.exists() else "missing"
        return self._chunk_faults(unit, {}) | {f"{MANIFESTS}/{unit}": fault}

    def require_stored(self, unit: int) -> None:
        """See that each of a unit's files is there in full, and clear away what a killed writer left beside them."""
        for folder in {key.rpartition("/")[0] for key in self.keys(unit)}:
            (self.location / folder).remove_partials()

        def stored_sizes() -> dict[str, int]:
            sizes = self.location.sizes(files := self.files(unit))
            if len(sizes) < len(files) or self._recorded(unit) is None:
                raise OSError(f"Chunks that were written to {self.location} are not there. Check the storage.")
            return sizes

        sizes = patiently(stored_sizes)  # a network disk can be slow to show another host's files
        for key in self.keys(unit):
            if sizes[key] != self.layout.chunk_bytes + _CHECKSUM_BYTES:
                raise self._refusal(key, "is damaged")

    def write(self, unit: int, values: Stored, only: Collection[str] | None = None) -> None:
        """Store one work unit, values[series, time, (tenor,) path], or `only` some of its chunks."""
        layout, keys = self.layout, self.keys(unit)
        whole = (layout.series, layout.times, *layout.tenor_axis, len(layout.unit_paths(unit)))
        if values.shape != whole:  # part of a chunk, written by two workers, would lose one's share silently
            raise ValueError(f"A work unit has the shape {whole}, not {values.shape}")
        wanted = keys if only is None else set(only)
        if not wanted:
            return
        if self.guard:
            self.guard()
        checksums = {} if wanted == keys else self._recorded(unit)
        if checksums is None:  # nothing vouches for the unit's other chunks
            wanted, checksums = keys, {}
        for key, series, times in self._chunks(unit, range(layout.series), layout.time_chunks):
            if key in wanted:
                data = self._padded(values[series, times]).reshape(-1).view(np.uint8)
                self._store(key, data.data, checksum := _checksum(data))
                checksums[key] = stated_checksum(checksum)
        if self.fingerprint:
            manifest = {"fingerprint": self.fingerprint, "unit": unit, "crc32c": checksums}
            self._store(f"{MANIFESTS}/{unit}", json.dumps(manifest).encode())

    def completed(self, unit: int, values: Stored, lacking: set[str]) -> Stored:
        """Write the chunks that a unit lacks, and give it as it is now stored."""
        self.write(unit, values, only=lacking)
        return values if lacking == self.keys(unit) else self.read(unit)

    def read(self, unit: int, series: Collection[int] | None = None, times: Collection[int] | None = None) -> Stored:
        """One work unit as [series, time, (tenor,) path]. Only the chunks that a selection needs are read."""
        layout, paths = self.layout, len(self.layout.unit_paths(unit))
        if (recorded := self._recorded(unit)) is None:
            raise self._refusal(f"{MANIFESTS}/{unit}", "is missing, damaged or from another run")
        series = range(layout.series) if series is None else series
        wanted = np.arange(layout.times) if times is None else np.array(list(times))
        chunks, position = np.unique(wanted // layout.chunk_times, return_inverse=True)
        stored = np.empty((len(series), len(chunks), *self._chunk_shape), self._stored_type)
        for row, one in enumerate(series):
            for (key, _, _), chunk in zip(self._chunks(unit, [one], chunks), stored[row], strict=True):
                self._load(key, chunk, recorded.get(key))
        values = stored.reshape(len(series), -1, *self._chunk_shape[1:])
        rows = slice(layout.times) if times is None else position * layout.chunk_times + wanted % layout.chunk_times
        values = values[:, rows, ..., :paths]
        return values if values[0].flags.c_contiguous else np.ascontiguousarray(values)

    @property
    def _chunk_shape(self) -> tuple[int, ...]:
        return self.layout.chunk_times, *self.layout.tenor_axis, self.layout.chunk_paths

    @property
    def _stored_type(self) -> np.dtype:
        return np.dtype(self.layout.dtype).newbyteorder("<")

    def _chunks(
        self, unit: int, series: Collection[int], time_chunks: Collection[int]
    ) -> Iterator[tuple[str, int, slice]]:
        tenor_chunk, length = "0/" * len(self.layout.tenor_axis), self.layout.chunk_times
        for one, chunk in product(series, time_chunks):
            yield f"c/{one}/{unit}/{tenor_chunk}{chunk}", one, slice(chunk * length, (chunk + 1) * length)

    def _recorded(self, unit: int) -> dict[str, str] | None:
        """The checksums in a unit's manifest. None if it should have one, and has no sound one of its own."""
        if self.fingerprint is None:
            return {}
        manifest = read_json(self.location / f"{MANIFESTS}/{unit}") or {}
        checksums = manifest.get("crc32c")
        is_own = (manifest.get("fingerprint"), manifest.get("unit")) == (self.fingerprint, unit)
        return checksums if is_own and isinstance(checksums, dict) and set(checksums) == self.keys(unit) else None

    def _chunk_faults(self, unit: int, recorded: dict[str, str]) -> dict[str, Fault]:
        found = {key: chunk_fault((self.location / key).read(), recorded.get(key)) for key in sorted(self.keys(unit))}
        return {key: fault for key, fault in found.items() if fault}

    def _padded(self, values: Stored) -> Stored:
        if values.shape == self._chunk_shape:
            return np.ascontiguousarray(values, self._stored_type)
        padded = np.full(self._chunk_shape, np.nan, self._stored_type)
        padded[: len(values), ..., : values.shape[-1]] = values
        return padded

    def _store(self, key: str, *parts: Any) -> None:
        """A worker that was cut off may wake after another run has taken its place, and must not replace its files."""
        file = self.location / key
        if not file.write_if_absent(*parts) and file.read() != b"".join(parts):
            if self.guard:
                self.guard()
            file.write(*parts)

    def _load(self, key: str, chunk: Stored, expected: str | None) -> None:
        data = chunk.reshape(-1).view(np.uint8)
        if (self.location / key).read_into(data.data) != (checksum := _checksum(data)):
            raise self._refusal(key, "is missing or damaged")
        if expected not in (None, stated_checksum(checksum)):
            raise self._refusal(key, "belongs to another run or another position")

    def _refusal(self, file: str, fault: str) -> DamagedChunk:
        return DamagedChunk(
            f"{self.location / file} {fault}. Repeat its run with ", Option("repair"), " to rebuild it."
        )
