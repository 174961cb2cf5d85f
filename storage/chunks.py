"""Reading and writing the chunks of one variable.

A chunk is its values and their CRC-32C, as Zarr's bytes and crc32c codecs define them. It is read and written
here rather than through zarr-python, which reads a missing chunk as NaN without a word, and is slower.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import google_crc32c
import numpy as np

from irmodels.arrays import Stored
from irmodels.errors import BadInput
from storage.layout import Layout
from storage.place import Place

_CHECKSUM_BYTES = 4


class DamagedChunk(BadInput):
    """A stored chunk is missing, or does not match its checksum."""


def is_intact(stored: bytes | None) -> bool:
    if stored is None or len(stored) <= _CHECKSUM_BYTES:
        return False
    return _checksum(np.frombuffer(stored, np.uint8)[:-_CHECKSUM_BYTES]) == stored[-_CHECKSUM_BYTES:]


def _checksum(data: np.ndarray) -> bytes:
    return google_crc32c.value(data).to_bytes(_CHECKSUM_BYTES, "little")


class Chunk(NamedTuple):
    key: str
    series: int
    times: slice
    paths: int  # those of its work unit. Like the times, they may not fill the last chunk


@dataclass(frozen=True)
class ChunkedArray:
    place: Place
    layout: Layout

    def chunks(self, unit: int, only: Collection[str] | None = None) -> list[Chunk]:
        """Those of one work unit, or `only` those with some keys."""
        every = (self._chunk(unit, *at) for at in product(range(self.layout.series), self.layout.time_chunks))
        return [chunk for chunk in every if only is None or chunk.key in only]

    def keys(self, unit: int) -> set[str]:
        return {chunk.key for chunk in self.chunks(unit)}

    def missing(self) -> dict[int, set[str]]:
        """The keys of the absent chunks, by work unit."""
        present = set(self.place.files())
        return {unit: absent for unit in self.layout.units if (absent := self.keys(unit) - present)}

    def damaged(self, unit: int) -> set[str]:
        return {key for key in self.keys(unit) if not is_intact((self.place / key).read())}

    def write(self, unit: int, values: Stored, only: Collection[str] | None = None) -> None:
        """Store one work unit, values[series, time, (tenor,) path], or `only` some of its chunks."""
        layout = self.layout
        whole = (layout.series, layout.times, *layout.tenor_axis, len(layout.unit_paths(unit)))
        if values.shape != whole:  # part of a chunk, written by two workers, would lose one's share silently
            raise ValueError(f"A work unit has the shape {whole}, not {values.shape}")
        for chunk in self.chunks(unit, only):
            self._store(chunk, values[chunk.series, chunk.times])

    def read(self, unit: int, series: Collection[int] | None = None, times: Collection[int] | None = None) -> Stored:
        """One work unit as [series, time, (tenor,) path]. Only the chunks that a selection needs are read."""
        layout, paths = self.layout, len(self.layout.unit_paths(unit))
        series = range(layout.series) if series is None else series
        wanted = np.arange(layout.times) if times is None else np.array(list(times))
        numbers, position = np.unique(wanted // layout.chunk_times, return_inverse=True)
        stored = np.empty((len(series), len(numbers), *self._chunk_shape), self._stored_type)
        for one, row in zip(series, stored, strict=True):
            for number, target in zip(numbers, row, strict=True):
                self._load(self._chunk(unit, one, number), target)
        values = stored.reshape(len(series), -1, *self._chunk_shape[1:])
        rows = slice(layout.times) if times is None else position * layout.chunk_times + wanted % layout.chunk_times
        values = values[:, rows, ..., :paths]
        return values if values[0].flags.c_contiguous else np.ascontiguousarray(values)

    def derive(self, source: "ChunkedArray", chunks: Iterable[Chunk], change: Callable[[Chunk, Stored], None]) -> None:
        """Store chunks of `source`, after `change` has altered values[time, (tenor,) path] in place.

        They pass one at a time, and so stay in the processor's cache from reading to writing.
        """
        stored = np.empty(self._chunk_shape, self._stored_type)
        for chunk in chunks:
            source._load(chunk, stored)
            values = np.ascontiguousarray(stored[: chunk.times.stop - chunk.times.start, ..., : chunk.paths])
            change(chunk, values)
            self._store(chunk, values)

    @property
    def _chunk_shape(self) -> tuple[int, ...]:
        return self.layout.chunk_times, *self.layout.tenor_axis, self.layout.chunk_paths

    @property
    def _stored_type(self) -> np.dtype:
        return np.dtype(self.layout.dtype).newbyteorder("<")

    def _chunk(self, unit: int, series: int, number: int) -> Chunk:
        layout = self.layout
        times = slice(number * layout.chunk_times, min((number + 1) * layout.chunk_times, layout.times))
        key = f"c/{series}/{unit}/{'0/' * len(layout.tenor_axis)}{number}"
        return Chunk(key, series, times, len(layout.unit_paths(unit)))

    def _store(self, chunk: Chunk, values: Stored) -> None:
        data = self._padded(values).reshape(-1).view(np.uint8)
        (self.place / chunk.key).write(data.data, _checksum(data))

    def _padded(self, values: Stored) -> Stored:
        if values.shape == self._chunk_shape:
            return np.ascontiguousarray(values, self._stored_type)
        padded = np.full(self._chunk_shape, np.nan, self._stored_type)
        padded[: len(values), ..., : values.shape[-1]] = values
        return padded

    def _load(self, chunk: Chunk, target: Stored) -> None:
        data, place = target.reshape(-1).view(np.uint8), self.place / chunk.key
        if place.read_into(data.data) != _checksum(data):
            raise DamagedChunk(f"{place} is missing or damaged. Repeat its run with --repair to rebuild it.")
