"""From a cube's paths as they are read to their factors: the matrix [row, path] of rates that trades are valued on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.todays_market import CurveName
from storage.store.path_blocks import PathBlock, SeriesKey
from tasks.exposure.source import Source
from tasks.exposure.today import Today, series_of


@dataclass(frozen=True)
class PathMarket:
    """A cube's `market` in some curves, with all that a worker needs to make its factors.

    `start` has each series at time 0 if the source lacks that time, and is otherwise empty. `scales` has the factors
    [time] of the series that must be put on the trades' clock.
    """

    market: CubeMarket
    start: Mapping[SeriesKey, Array]
    scales: Mapping[SeriesKey, Array]

    @classmethod
    def of(cls, curves: Sequence[CurveName], source: Source, today: Today) -> "PathMarket":
        has_deflator = "deflator" in source.variables
        return cls(
            market=CubeMarket(today.times, source.tenors, today.start_of_paths, curves, follow_forwards=has_deflator),
            start=today.start if len(today.times) > len(source.times) else {},
            scales=today.path_scales() if has_deflator else {},
        )

    @property
    def series(self) -> list[SeriesKey]:
        """The series of the cube that the factors are made from."""
        return [*map(series_of, self.market.curves), *(("fx", currency) for currency in self.market.fx_currencies)]

    def prepared(self, paths: PathBlock) -> tuple[PathBlock, Stored]:
        """Return some paths from time 0 and on the trades' clock, and their factors."""
        paths = self._scaled(self._from_today(paths))
        factors = self.market.factors(
            {curve: paths.arrays[series_of(curve)] for curve in self.market.curves},
            {currency: paths.arrays["fx", currency] for currency in self.market.fx_currencies},
        )
        return paths, factors

    def _from_today(self, paths: PathBlock) -> PathBlock:
        """Put time 0 in front of paths that lack it."""
        if not self.start:
            return paths
        arrays = {}
        for series, later in paths.arrays.items():
            today = np.broadcast_to(self.start[series][..., None].astype(later.dtype), later[:1].shape)
            arrays[series] = np.concatenate([today, later])
        return PathBlock(paths.numbers, arrays)

    def _scaled(self, paths: PathBlock) -> PathBlock:
        """Scale deflators and exchange rates from the model's reading of a dated curve to the trades' reading."""
        arrays = dict(paths.arrays)
        for series in arrays.keys() & self.scales.keys():
            arrays[series] = arrays[series] * self.scales[series][:, None]
        return PathBlock(paths.numbers, arrays)
