"""Reading and writing the chunks of one variable.

A variable, such as the zero rates, has several series, such as one for each currency. A chunk is one file of it: one
series over a range of paths and a range of times.

That file holds the values and their CRC-32C, as Zarr's bytes and crc32c codecs define them. It is read and
written here rather than through zarr-python, which is slower and silently reads a missing chunk as NaN.

The checksum at a chunk's end shows that the chunk is whole, but not which run wrote it, or for which position. So each
work unit, which is all the chunks of one range of paths, also has a manifest, written after its chunks, with the
variable's fingerprint (a hash of the inputs and settings that made it), the unit's number, and each chunk's checksum.
"""

import json
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

import google_crc32c
import numpy as np

from irmodels.arrays import Stored
from irmodels.errors import BadInput, Option
from storage.io.locations import Location
from storage.io.urls import with_retries
from storage.store.layout import MANIFESTS, Layout, read_json

_CHECKSUM_BYTES = 4

Fault = Literal["missing", "damaged", "foreign"]  # foreign: whole, but from another run or another position


class DamagedChunk(BadInput):
    """A stored chunk is missing, damaged or foreign."""


def stated_checksum(chunk: bytes) -> str:
    """Return the CRC-32C with which a chunk ends, in hexadecimal."""
    little_endian = chunk[-_CHECKSUM_BYTES:]
    return little_endian[::-1].hex()


def with_checksum(payload: bytes) -> bytes:
    """Return the bytes followed by their CRC-32C, as Zarr's crc32c codec stores them."""
    return payload + _crc32c(np.frombuffer(payload, np.uint8))


def chunk_fault(chunk: bytes | None, recorded_checksum: str | None) -> Fault | None:
    """Return what is wrong with a chunk's bytes, or None if nothing is.

    `chunk` is None for an absent file. `recorded_checksum` is what the run recorded for this position, if anything.
    """
    if chunk is None:
        return "missing"
    payload = np.frombuffer(chunk, np.uint8)[:-_CHECKSUM_BYTES]
    if len(payload) == 0 or _crc32c(payload) != chunk[-_CHECKSUM_BYTES:]:
        return "damaged"
    if recorded_checksum is not None and recorded_checksum != stated_checksum(chunk):
        return "foreign"
    return None


def _crc32c(payload: np.ndarray) -> bytes:
    return google_crc32c.value(payload).to_bytes(_CHECKSUM_BYTES, "little")


def _as_bytes(chunk: Stored) -> np.ndarray:
    """View the memory of a contiguous array as bytes, without copying it."""
    return chunk.reshape(-1).view(np.uint8)


def _manifest_key(unit: int) -> str:
    return f"{MANIFESTS}/{unit}"


@dataclass(frozen=True)
class ChunkedArray:
    """One variable in the store, read and written a work unit at a time.

    A work unit is all the chunks of one range of paths, and a key is the name of a file within `location`. No method
    costs more than one unit does, so workers can share any job.

    Without a `fingerprint` the variable has no manifests. `guard` raises if this process may no longer write here.
    """

    location: Location
    layout: Layout
    fingerprint: str | None = None
    guard: Callable[[], None] | None = field(default=None, compare=False)

    def keys(self, unit: int) -> set[str]:
        """Return the keys of a work unit's chunks."""
        positions = product(range(self.layout.series), self.layout.time_chunks)
        return {self._chunk_key(unit, series, time_chunk) for series, time_chunk in positions}

    def files(self, unit: int) -> list[str]:
        """Return the keys of a work unit's chunks, and last that of its manifest, if it has one."""
        keys = sorted(self.keys(unit))
        if self.fingerprint:
            keys.append(_manifest_key(unit))
        return keys

    def is_empty(self) -> bool:
        return self.location.is_empty()

    def lacking(self, unit: int, repair: bool = False) -> set[str]:
        """Return the keys of a work unit's chunks that must still be made.

        Without a sound manifest, that is all of them. Otherwise it is the absent ones, and with `repair` also those
        that prove faulty when read.
        """
        keys = self.keys(unit)
        checksums = self._recorded_checksums(unit)
        if checksums is None:
            return keys
        if repair:
            return set(self._chunk_faults(unit, checksums))
        return keys - set(self.location.sizes(keys))

    def faults(self, unit: int) -> dict[str, Fault]:
        """Read all of a work unit's files, and return what is wrong with each faulty one, by its key."""
        checksums = self._recorded_checksums(unit)
        if checksums is not None:
            return self._chunk_faults(unit, checksums)
        return self._chunk_faults(unit, {}) | {_manifest_key(unit): self._manifest_fault(unit)}

    def require_stored(self, unit: int) -> None:
        """Raise unless each of a work unit's files is there in full, and delete what a killed writer left half done."""
        for folder in {key.rpartition("/")[0] for key in self.keys(unit)}:
            (self.location / folder).remove_partials()

        def stored_sizes() -> dict[str, int]:
            files = self.files(unit)
            sizes = self.location.sizes(files)
            if len(sizes) < len(files) or self._recorded_checksums(unit) is None:
                raise OSError(f"Chunks that were written to {self.location} are not there. Check the storage.")
            return sizes

        sizes = with_retries(stored_sizes)  # a network disk can be slow to show another host's files
        for key in self.keys(unit):
            if sizes[key] != self.layout.chunk_bytes + _CHECKSUM_BYTES:
                raise self._refusal(key, "is damaged")

    def write(self, unit: int, values: Stored, only: Collection[str] | None = None) -> None:
        """Store one work unit, values[series, time, (tenor,) path], or `only` the chunks with those keys."""
        layout = self.layout
        unit_shape = (layout.series, layout.times, *layout.tenor_axis, len(layout.unit_paths(unit)))
        if values.shape != unit_shape:  # two workers that each wrote part of a chunk would silently lose one part
            raise ValueError(f"A work unit has the shape {unit_shape}, not {values.shape}")

        all_keys = self.keys(unit)
        keys_to_write = all_keys if only is None else set(only)
        if not keys_to_write:
            return
        if self.guard:
            self.guard()

        checksums = {} if keys_to_write == all_keys else self._recorded_checksums(unit)
        if checksums is None:  # no manifest vouches for the unit's other chunks
            keys_to_write = all_keys
            checksums = {}
        for series, time_chunk in product(range(layout.series), layout.time_chunks):
            key = self._chunk_key(unit, series, time_chunk)
            if key in keys_to_write:
                first_time = time_chunk * layout.chunk_times
                checksums[key] = self._write_chunk(key, values[series, first_time : first_time + layout.chunk_times])

        if self.fingerprint:
            manifest = {"fingerprint": self.fingerprint, "unit": unit, "crc32c": checksums}
            self._store(_manifest_key(unit), json.dumps(manifest).encode())

    def read(self, unit: int, series: Collection[int] | None = None, times: Collection[int] | None = None) -> Stored:
        """Return one work unit as [series, time, (tenor,) path], after checking each chunk against its checksum.

        `series` and `times` select by index, and only the chunks that they need are read.
        """
        layout = self.layout
        checksums = self._recorded_checksums(unit)
        if checksums is None:
            raise self._refusal(_manifest_key(unit), "is missing, damaged or from another run")

        if series is None:
            series = range(layout.series)
        time_indices = np.arange(layout.times) if times is None else np.array(list(times))
        time_chunks, chunk_of_time = np.unique(time_indices // layout.chunk_times, return_inverse=True)

        chunks = np.empty((len(series), len(time_chunks), *self._chunk_shape), self._stored_type)
        for row, series_index in enumerate(series):
            for column, time_chunk in enumerate(time_chunks):
                key = self._chunk_key(unit, series_index, time_chunk)
                self._read_chunk_into(chunks[row, column], key, checksums.get(key))

        # Lay the chunks end to end in time, and then drop their padding and the times that were not asked for.
        joined = chunks.reshape(len(series), -1, *self._chunk_shape[1:])
        time_positions = chunk_of_time * layout.chunk_times + time_indices % layout.chunk_times
        selected_times = slice(layout.times) if times is None else time_positions  # a slice needs no copy
        values = joined[:, selected_times, ..., : len(layout.unit_paths(unit))]
        return values if values[0].flags.c_contiguous else np.ascontiguousarray(values)

    @property
    def _chunk_shape(self) -> tuple[int, ...]:
        return self.layout.chunk_times, *self.layout.tenor_axis, self.layout.chunk_paths

    @property
    def _stored_type(self) -> np.dtype:
        return np.dtype(self.layout.dtype).newbyteorder("<")

    def _chunk_key(self, unit: int, series: int, time_chunk: int) -> str:
        """Return Zarr's name for a chunk. A tenor axis always has a single chunk, number 0."""
        if self.layout.tenors is None:
            return f"c/{series}/{unit}/{time_chunk}"
        return f"c/{series}/{unit}/0/{time_chunk}"

    def _recorded_checksums(self, unit: int) -> dict[str, str] | None:
        """Return the checksums in a work unit's manifest, by key, or None if the manifest is faulty.

        A variable without manifests gives an empty dict.
        """
        if self.fingerprint is None:
            return {}
        manifest = read_json(self.location / _manifest_key(unit)) or {}
        if manifest.get("fingerprint") != self.fingerprint or manifest.get("unit") != unit:
            return None
        checksums = manifest.get("crc32c")
        if not isinstance(checksums, dict) or set(checksums) != self.keys(unit):
            return None
        return checksums

    def _manifest_fault(self, unit: int) -> Fault:
        """Return what is wrong with a manifest that is known to be faulty."""
        file = self.location / _manifest_key(unit)
        manifest = read_json(file) or {}
        written_for = (manifest.get("fingerprint"), manifest.get("unit"))
        if None not in written_for and written_for != (self.fingerprint, unit):
            return "foreign"
        return "damaged" if file.exists() else "missing"

    def _chunk_faults(self, unit: int, checksums: dict[str, str]) -> dict[str, Fault]:
        faults = {}
        for key in sorted(self.keys(unit)):
            if fault := chunk_fault((self.location / key).read(), checksums.get(key)):
                faults[key] = fault
        return faults

    def _write_chunk(self, key: str, values: Stored) -> str:
        """Store values[time, (tenor,) path] as one chunk, and return its checksum in hexadecimal."""
        payload = _as_bytes(self._padded(values))
        checksum = _crc32c(payload)
        self._store(key, payload.data, checksum)
        return stated_checksum(checksum)

    def _padded(self, values: Stored) -> Stored:
        """Return the values as a whole contiguous chunk, filled with NaN past the cube's last time or path."""
        if values.shape == self._chunk_shape:
            return np.ascontiguousarray(values, self._stored_type)
        padded = np.full(self._chunk_shape, np.nan, self._stored_type)
        padded[: len(values), ..., : values.shape[-1]] = values
        return padded

    def _store(self, key: str, *buffers: Any) -> None:
        """Write the buffers end to end as one file, asking the guard before replacing different bytes.

        A worker that was cut off may wake after another run has taken its place, and must not replace that run's files.
        """
        file = self.location / key
        if file.write_if_absent(*buffers):
            return
        if file.read() != b"".join(buffers):
            if self.guard:
                self.guard()
            file.write(*buffers)

    def _read_chunk_into(self, chunk: Stored, key: str, recorded_checksum: str | None) -> None:
        payload = _as_bytes(chunk)
        trailer = (self.location / key).read_into(payload.data)
        checksum = _crc32c(payload)
        if trailer != checksum:
            raise self._refusal(key, "is missing or damaged")
        if recorded_checksum is not None and recorded_checksum != stated_checksum(checksum):
            raise self._refusal(key, "belongs to another run or another position")

    def _refusal(self, key: str, fault: str) -> DamagedChunk:
        return DamagedChunk(f"{self.location / key} {fault}. Repeat its run with ", Option("repair"), " to rebuild it.")
