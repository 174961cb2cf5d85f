"""The small files of a Zarr store: metadata, coordinates and history. Zarr and xarray encode them, in memory."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.buffer import cpu
from zarr.codecs import BytesCodec, Crc32cCodec, TransposeCodec, ZstdCodec
from zarr.storage import MemoryStore

from irmodels.arrays import Array
from irmodels.conventions.clock import dates_of
from irmodels.curves.history import History
from irmodels.periods import tenor_label
from irmodels.variables import VARIABLES
from storage.store.chunks import ChunkedArray, stated_checksum
from storage.store.layout import CHECKSUMS, CUBE, HISTORY, MANIFESTS, METADATA

Documents = dict[str, bytes]  # the contents of a store's small files, by their names within the store
_Buffers = dict[str, Any]  # the same as Zarr's buffers, which is what a MemoryStore reads and fills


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


def cube_coordinates(axes: Axes) -> dict[str, Any]:
    """Return a cube's coordinates, as `xarray.Dataset` takes them."""
    coordinates = {
        **_currency_and_tenor_coordinates(axes.labels["currency"], axes.tenors),
        "path": ("path", np.arange(axes.paths)),
        "time": ("time", axes.times, {"units": "years", "long_name": "time from the as-of date"}),
        "date": ("time", dates_of(axes.as_of, axes.times).astype("datetime64[s]")),
    }
    return coordinates | {axis: (axis, _text_array(labels)) for axis, labels in axes.labels.items() if labels}


def variable_attributes(name: str, fingerprint: str) -> dict[str, str]:
    """Return the attributes that a reader sees on one of the cube's variables."""
    return {"long_name": VARIABLES[name].long_name, "units": VARIABLES[name].units, "fingerprint": fingerprint}


def cube_documents(frame: xr.Dataset, arrays: Mapping[str, tuple[ChunkedArray, str]], history: Documents) -> Documents:
    """Return all of a cube's files but its variables' chunks and their manifests of checksums.

    `frame` has the cube's coordinates and attributes, and `arrays` each variable with its fingerprint. The cube records
    the checksums of its coordinates and of the `history` beside it, which ties them to this run.
    """
    buffers = _encode(frame)
    coordinate_files = {file: buffer.to_bytes() for file, buffer in buffers.items()}
    checksums = {CUBE: _chunk_checksums(coordinate_files), HISTORY: _chunk_checksums(history)}
    zarr.open_group(MemoryStore(buffers)).attrs[CHECKSUMS] = json.dumps(checksums, sort_keys=True)

    for name, (array, fingerprint) in arrays.items():
        _declare_variable(buffers, name, array, fingerprint)
    return _consolidated(buffers)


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
    rate_attributes = {"long_name": variable.long_name, "units": variable.units}
    dataset = xr.Dataset(
        {"zero_rate": (("currency", "date", "tenor"), rates, rate_attributes)},
        coords={**_currency_and_tenor_coordinates(list(histories), tenors), "date": dates.astype("datetime64[s]")},
        attrs=attributes,
    )
    return _consolidated(_encode(dataset))


def as_opened(frame: xr.Dataset) -> xr.Dataset:
    """Return a cube's coordinates and attributes in the types that this version of xarray reads from a stored cube."""
    return open_in_memory(_consolidated(_encode(frame))).load().drop_encoding()


def open_in_memory(documents: Documents) -> xr.Dataset:
    """Open the store that these files make up. Chunks that are not among them read as NaN."""
    buffers: _Buffers = {file: cpu.Buffer.from_bytes(content) for file, content in documents.items()}
    return xr.open_zarr(MemoryStore(buffers, read_only=True), chunks=None)


def _declare_variable(buffers: _Buffers, name: str, array: ChunkedArray, fingerprint: str) -> None:
    """Add the metadata that tells a Zarr reader how to decode the chunks that `ChunkedArray` wrote."""
    layout = array.layout
    attributes = variable_attributes(name, fingerprint)
    attributes["coordinates"] = "date tenor_label" if layout.tenor_axis else "date"
    if array.fingerprint:
        attributes[MANIFESTS] = MANIFESTS

    shape = (layout.series, layout.paths, *layout.tenor_axis, layout.times)
    stored_axis_order = (0, *reversed(range(1, len(shape))))  # series, time, (tenor,) path
    zarr.create_array(
        MemoryStore(buffers),
        name=name,
        shape=shape,
        chunks=(1, layout.chunk_paths, *layout.tenor_axis, layout.chunk_times),
        dtype=layout.dtype,
        fill_value=np.nan,
        filters=[TransposeCodec(order=stored_axis_order)],
        serializer=BytesCodec(endian="little"),
        compressors=[Crc32cCodec()],
        dimension_names=VARIABLES[name].dimensions,
        attributes=dict(attributes),
    )


def _currency_and_tenor_coordinates(currencies: Sequence[str], tenors: Array) -> dict[str, Any]:
    return {
        "currency": ("currency", _text_array(currencies)),
        "tenor": ("tenor", tenors, {"units": "years", "long_name": "time to maturity"}),
        "tenor_label": ("tenor", _text_array([tenor_label(tenor) for tenor in tenors])),
    }


def _text_array(labels: Sequence[str]) -> np.ndarray:
    return np.array(labels, dtype=object)  # a list would be stored in a type that Zarr has not standardised


def _encode(dataset: xr.Dataset) -> _Buffers:
    """Write a small Dataset to memory as Zarr files, with each array in one compressed chunk that has a checksum."""
    encoding: dict[Any, dict[str, Any]] = {
        name: {"chunks": tuple(max(size, 1) for size in array.shape), "compressors": [ZstdCodec(), Crc32cCodec()]}
        for name, array in dataset.variables.items()
    }
    encoding["date"] |= {"units": "days since 1970-01-01", "dtype": "int64", "calendar": "proleptic_gregorian"}

    buffers: _Buffers = {}
    dataset.to_zarr(MemoryStore(buffers), encoding=encoding, consolidated=False, zarr_format=3, write_empty_chunks=True)
    return buffers


def _chunk_checksums(documents: Documents) -> dict[str, str]:
    return {file: stated_checksum(content) for file, content in documents.items() if not file.endswith(METADATA)}


def _consolidated(buffers: _Buffers) -> Documents:
    """Return a store's files, with a copy of every array's metadata in the root's, sorted by name."""
    with warnings.catch_warnings():
        # Without consolidated metadata, every reader would get a warning instead.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(MemoryStore(buffers))
    documents = {file: buffers[file].to_bytes() for file in sorted(buffers)}

    root = json.loads(documents[METADATA])
    consolidated = root["consolidated_metadata"]
    consolidated["metadata"] = dict(sorted(consolidated["metadata"].items()))  # some Zarr releases use any order
    return documents | {METADATA: json.dumps(root, indent=2).encode()}
