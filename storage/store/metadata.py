"""The small files of a Zarr store: its metadata, its coordinates, and the history.

They are written here, as the chunks are, with the conventions by which xarray reads them. Importing xarray and Zarr to
write a few kilobytes would take longer than simulating a usual cube. The tests hold the result against both.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.conventions.clock import dates_of
from irmodels.curves.history import History
from irmodels.periods import tenor_label
from irmodels.variables import VARIABLES
from storage.store.chunks import ChunkedArray, stated_checksum, with_checksum
from storage.store.layout import CHECKSUMS, CUBE, HISTORY, MANIFESTS, METADATA

Documents: TypeAlias = dict[str, bytes]  # the contents of a store's small files, by their names within the store
_Json: TypeAlias = dict[str, Any]

_LITTLE_ENDIAN: _Json = {"name": "bytes", "configuration": {"endian": "little"}}
_TEXT: _Json = {"name": "vlen-utf8", "configuration": {}}
_ZSTD: _Json = {"name": "zstd", "configuration": {"level": 0, "checksum": False}}
_CRC32C: _Json = {"name": "crc32c"}
_FILL_VALUES = {"string": "", "int64": 0, "float32": "NaN", "float64": "NaN"}
_NAN_FOR_XARRAY = "AAAAAAAA+H8="  # the bytes of a float64 NaN, in base 64
_DATE_ATTRIBUTES = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}


@dataclass(frozen=True)
class Axes:
    """What a cube's axes run over. `paths` is a count, and `tenors` and `times` are years.

    `labels` has the names along each axis of series, such as "currency". An axis without any is left out of the cube.
    """

    as_of: date
    labels: Mapping[str, Sequence[str]]
    paths: int
    tenors: Array
    times: Array


@dataclass(frozen=True)
class _SmallArray:
    """An array of text, int64 or float64 that is stored as a single compressed chunk."""

    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object

    def metadata(self) -> _Json:
        shape = self.values.shape
        data_type = "string" if self.is_text else self.values.dtype.name
        codecs = [_TEXT if self.is_text else _LITTLE_ENDIAN, _ZSTD, _CRC32C]
        attributes = {**self.attributes, "_FillValue": _NAN_FOR_XARRAY} if data_type == "float64" else self.attributes
        return _array_metadata(self.dimensions, shape, [max(size, 1) for size in shape], data_type, codecs, attributes)

    def chunks(self, name: str) -> Documents:
        """Return the file of the array's chunk. An empty array has none."""
        from numcodecs import VLenUTF8, Zstd

        if not self.values.size:
            return {}
        little_endian = self.values.dtype.newbyteorder("<")
        encoded = VLenUTF8().encode(self.values) if self.is_text else self.values.astype(little_endian).tobytes()
        return {f"{name}/c{'/0' * self.values.ndim}": with_checksum(Zstd(level=0).encode(encoded))}


def variable_attributes(name: str, fingerprint: str) -> dict[str, str]:
    """Return the attributes that a reader sees on one of the cube's variables."""
    return {"long_name": VARIABLES[name].long_name, "units": VARIABLES[name].units, "fingerprint": fingerprint}


def frame_documents(axes: Axes, attributes: Mapping[str, Any]) -> Documents:
    """Return the files of a store that has a cube's coordinates and attributes, but none of its variables."""
    return _store_documents(_cube_coordinates(axes), {**attributes, "coordinates": "date tenor_label"})


def cube_documents(
    axes: Axes, attributes: Mapping[str, Any], arrays: Mapping[str, tuple[ChunkedArray, str]], history: Documents
) -> Documents:
    """Return all of a cube's files but its variables' chunks and their manifests of checksums.

    `arrays` has each variable with its fingerprint. The cube records the checksums of its coordinates and of the
    `history` beside it, which ties them to this run.
    """
    coordinates = _cube_coordinates(axes)
    checksums = {CUBE: _chunk_checksums(_store_documents(coordinates, {})), HISTORY: _chunk_checksums(history)}
    attributes = {**attributes, "coordinates": "date tenor_label", CHECKSUMS: json.dumps(checksums, sort_keys=True)}
    variables = {name: _variable_metadata(name, array, fingerprint) for name, (array, fingerprint) in arrays.items()}
    return _store_documents(coordinates, attributes, variables)


def history_documents(
    histories: Mapping[str, History | None], tenors: Array, attributes: Mapping[str, Any]
) -> Documents:
    """Return the files of history.zarr: every currency's rates on the union of their dates, NaN where it has none."""
    no_dates = np.empty(0, "datetime64[D]")
    dates = np.unique(np.concatenate([no_dates, *(history.dates for history in histories.values() if history)]))

    rates = np.full((len(histories), len(dates), len(tenors)), np.nan)
    for currency_rates, history in zip(rates, histories.values(), strict=True):
        if history:
            rows = np.searchsorted(dates, history.dates)
            columns = np.searchsorted(tenors, history.tenors)
            currency_rates[np.ix_(rows, columns)] = history.rates

    variable = VARIABLES["zero_rate"]
    rate_attributes = {"long_name": variable.long_name, "units": variable.units, "coordinates": "tenor_label"}
    arrays = {
        "zero_rate": _SmallArray(("currency", "date", "tenor"), rates, rate_attributes),
        "currency": _labels("currency", list(histories)),
        "date": _dates("date", dates),
        **_tenor_coordinates(tenors),
    }
    return _store_documents(arrays, attributes)


def _cube_coordinates(axes: Axes) -> dict[str, _SmallArray]:
    return {
        **{axis: _labels(axis, labels) for axis, labels in axes.labels.items() if labels},
        **_tenor_coordinates(axes.tenors),
        "path": _SmallArray(("path",), np.arange(axes.paths, dtype=np.int64)),
        "time": _SmallArray(("time",), axes.times, {"units": "years", "long_name": "time from the as-of date"}),
        "date": _dates("time", dates_of(axes.as_of, axes.times)),
    }


def _tenor_coordinates(tenors: Array) -> dict[str, _SmallArray]:
    return {
        "tenor": _SmallArray(("tenor",), tenors, {"units": "years", "long_name": "time to maturity"}),
        "tenor_label": _labels("tenor", [tenor_label(tenor) for tenor in tenors]),
    }


def _labels(dimension: str, labels: Sequence[str]) -> _SmallArray:
    return _SmallArray((dimension,), np.array(labels, dtype=object))


def _dates(dimension: str, dates: Dates) -> _SmallArray:
    return _SmallArray((dimension,), dates.astype("datetime64[D]").astype(np.int64), _DATE_ATTRIBUTES)


def _variable_metadata(name: str, array: ChunkedArray, fingerprint: str) -> _Json:
    """Return the metadata that tells a Zarr reader how to decode the chunks that `ChunkedArray` wrote."""
    layout = array.layout
    attributes = variable_attributes(name, fingerprint)
    attributes["coordinates"] = "date tenor_label" if layout.tenor_axis else "date"
    if array.fingerprint:
        attributes[MANIFESTS] = MANIFESTS

    shape = (layout.series, layout.paths, *layout.tenor_axis, layout.times)
    chunk_shape = (1, layout.chunk_paths, *layout.tenor_axis, layout.chunk_times)
    stored_axis_order = [0, *reversed(range(1, len(shape)))]  # series, time, (tenor,) path
    codecs = [{"name": "transpose", "configuration": {"order": stored_axis_order}}, _LITTLE_ENDIAN, _CRC32C]
    return _array_metadata(VARIABLES[name].dimensions, shape, chunk_shape, layout.dtype, codecs, attributes)


def _array_metadata(
    dimensions: Sequence[str],
    shape: Sequence[int],
    chunk_shape: Sequence[int],
    data_type: str,
    codecs: Sequence[Mapping[str, Any]],
    attributes: Mapping[str, str],
) -> _Json:
    """Return an array's zarr.json, as version 3 of Zarr's specification defines it."""
    return {
        "shape": shape,
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": _FILL_VALUES[data_type],
        "codecs": codecs,
        "attributes": attributes,
        "dimension_names": dimensions,
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


def _store_documents(
    small_arrays: Mapping[str, _SmallArray], attributes: Mapping[str, Any], variables: Mapping[str, _Json] = {}
) -> Documents:
    """Return a store's files, sorted by name. `variables` has the metadata of arrays whose chunks are written apart.

    The root holds a copy of every array's metadata, without which each reader would get a warning.
    """
    members = dict(sorted({**{name: array.metadata() for name, array in small_arrays.items()}, **variables}.items()))
    root = {
        "attributes": attributes,
        "zarr_format": 3,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members},
        "node_type": "group",
    }
    documents = {METADATA: _as_file(root)} | {
        f"{name}/{METADATA}": _as_file(member) for name, member in members.items()
    }
    for name, array in small_arrays.items():
        documents |= array.chunks(name)
    return dict(sorted(documents.items()))


def _as_file(document: _Json) -> bytes:
    return json.dumps(document, indent=2).encode()


def _chunk_checksums(documents: Documents) -> dict[str, str]:
    return {file: stated_checksum(content) for file, content in documents.items() if not file.endswith(METADATA)}
