"""One side of a comparison: a cube with its summary, whether it is stored or about to be published."""

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.curves import Curve
from irmodels.errors import BadInput
from storage.batches import ceil_div
from storage.io.locations import Location
from storage.store.chunks import ChunkedArray
from storage.store.cube import Cube
from storage.store.description import CubeDescription
from storage.store.layout import SUMMARY, read_json

MOST_PATHS = 32_768  # only the first paths are compared, so that the time taken does not grow with the cube
_READING_THREADS = 4


@dataclass(frozen=True)
class Snapshot:
    """A run's results. `summary` is the content of summary.json, and is empty for a cube that stands alone."""

    folder: Location
    attributes: Mapping[str, Any]
    summary: Mapping[str, Any]
    arrays: Mapping[str, ChunkedArray]
    currencies: Sequence[str]
    tenors: Array
    times: Array

    @classmethod
    def open(cls, address: str) -> "Snapshot":
        """Open an output folder, or the Zarr store within it."""
        cube = Cube.open(address)
        if "zero_rate" not in cube.arrays:
            raise BadInput(f"{address} holds no cube. Give the folder that was --out of ratecube run.")
        folder = cube.store.location.parent
        summary = read_json(folder / SUMMARY) or {}
        if summary.get("as_of") != cube.description.as_of:
            summary = {}
        return cls(
            folder, cube.store.attributes, summary, cube.arrays, cube.labels("currency"), cube.tenors, cube.times
        )

    @cached_property
    def description(self) -> CubeDescription:
        return CubeDescription(self.attributes)

    @property
    def paths(self) -> int:
        return self.arrays["zero_rate"].layout.paths

    def parsed(self, attribute: str) -> dict[str, Any]:
        """Return an attribute that holds JSON text, or nothing if the cube lacks it."""
        return json.loads(self.attributes.get(attribute, "{}"))

    def first_paths(self, variable: str, label: str, times: Sequence[int]) -> Stored:
        """Read up to MOST_PATHS paths of one series as [time, (tenor,) path], at the times with these indices."""
        array = self.arrays[variable]
        labels = list(self.description.index_currencies) if variable == "index_level" else self.currencies
        row = labels.index(label)
        units = range(ceil_div(min(self.paths, MOST_PATHS), array.layout.chunk_paths))
        with ThreadPoolExecutor(_READING_THREADS) as pool:
            blocks = list(pool.map(lambda unit: array.read(unit, [row], times)[0], units))
        return np.concatenate(blocks, axis=-1)[..., :MOST_PATHS]

    def curves_today(self, currency: str) -> dict[str, Curve]:
        """Return today's curve from each place that records it, with the one nearest to the market first."""
        market = self.description.market_today
        recorded = {"market": market.curves if market else {}, "start": self.description.curves_today}
        return {source: curves[currency] for source, curves in recorded.items() if currency in curves}

    def curve_at_time_zero(self, currency: str) -> Curve:
        """Return the curve that the paths start from, at the cube's tenors. Every cube has it."""
        start = self.arrays["zero_rate"].read(0, [self.currencies.index(currency)], [0])
        return Curve(self.tenors, start[0, 0, :, 0].astype(float))
