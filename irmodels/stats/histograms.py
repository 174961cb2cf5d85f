"""Histograms that merge across chunks of paths, and give quantiles with a known error.

One object holds a histogram for each cell of an array. A cell might be one tenor at one time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from irmodels.arrays import Array, Stored
from irmodels.compiled import kernel

BINS = 1024


@dataclass(frozen=True)
class Binning:
    """Where each cell's bins lie. They are fine near the cell's `centre`, and together cover every number.

    With d = value - centre, the bins are evenly spaced in d / (|d| + scale), which runs from -1 to 1.
    """

    centre: Array
    scale: Array

    @classmethod
    def around(cls, sample: Stored) -> "Binning":
        """Choose bins that suit sample[cell..., path]. A poor sample widens the stated error, and biases nothing."""
        finite_sample = np.where(np.isfinite(sample), sample, 0).astype(float)
        # The scale is half the width of the sample's central 96%, which outliers do not stretch.
        low, median, high = np.quantile(finite_sample, [0.02, 0.5, 0.98], axis=-1)
        smallest_scale = 1e-12 * np.maximum(np.abs(median), 1e-6)  # for a cell in which all paths agree
        return cls(centre=median, scale=np.maximum((high - low) / 2, smallest_scale))

    def edge(self, position: Array) -> Array:
        """Return the lower edge of bin number `position` in each cell. The edges at 0 and at BINS are infinite."""
        squashed = 2 * position / BINS - 1
        with np.errstate(divide="ignore"):
            return self.centre + self.scale * squashed / (1 - np.abs(squashed))


@dataclass
class Histogram:
    """The `counts` [cell..., bin] of the values seen so far, and each cell's `lowest` and `highest` value."""

    binning: Binning
    counts: NDArray[np.int32]
    lowest: Array
    highest: Array

    @classmethod
    def empty(cls, binning: Binning) -> "Histogram":
        cells = binning.centre.shape
        counts = np.zeros((*cells, BINS), np.int32)
        return cls(binning, counts, lowest=np.full(cells, np.inf), highest=np.full(cells, -np.inf))

    def add(self, values: Stored) -> None:
        """Count values[cell..., path]. NaN and infinity are left out."""
        _count_into_bins(
            np.ascontiguousarray(values).reshape(-1, values.shape[-1]),
            self.binning.centre.ravel(),
            self.binning.scale.ravel(),
            self.counts.reshape(-1, BINS),
            self.lowest.reshape(-1),
            self.highest.reshape(-1),
        )

    def __add__(self, other: "Histogram") -> "Histogram":
        """Return the histogram of both samples, which must share their bins."""
        return Histogram(
            self.binning,
            counts=self.counts + other.counts,
            lowest=np.minimum(self.lowest, other.lowest),
            highest=np.maximum(self.highest, other.highest),
        )

    def merge(self, other: "Histogram") -> None:
        """Add another histogram's sample to this one, in place."""
        merged = self + other
        self.counts = merged.counts
        self.lowest = merged.lowest
        self.highest = merged.highest

    def quantile(self, probability: float) -> tuple[Array, Array]:
        """Return each cell's quantile, and the most that it can differ from the quantile of the sorted values.

        The quantile is interpolated within its bin, so that error is the bin's width.
        """
        cumulative = np.cumsum(self.counts, axis=-1)
        rank = probability * cumulative[..., -1:]
        bin_index = np.argmax(cumulative >= np.maximum(rank, 1), axis=-1, keepdims=True)

        count_in_bin = np.maximum(np.take_along_axis(self.counts, bin_index, axis=-1), 1)
        count_above_rank = np.take_along_axis(cumulative, bin_index, axis=-1) - rank
        share_of_bin = (1 - count_above_rank / count_in_bin)[..., 0]

        low = np.clip(self.binning.edge(bin_index[..., 0] + 0.0), self.lowest, self.highest)
        high = np.clip(self.binning.edge(bin_index[..., 0] + 1.0), self.lowest, self.highest)
        with np.errstate(invalid="ignore"):  # a cell with no finite value has no quantile
            return low + share_of_bin * (high - low), high - low


@kernel
def _count_into_bins(
    values: Stored, centre: Array, scale: Array, counts: NDArray[np.int32], lowest: Array, highest: Array
) -> None:
    """Add the finite values[cell, path] to counts[cell, bin], and widen each cell's `lowest` and `highest`."""
    for cell in range(len(values)):
        low, high = lowest[cell], highest[cell]
        for observation in values[cell]:
            if np.isfinite(observation):
                distance = observation - centre[cell]
                position = (distance / (abs(distance) + scale[cell]) + 1) * (BINS // 2)
                counts[cell, min(int(position), BINS - 1)] += 1
                low = min(low, observation)
                high = max(high, observation)
        lowest[cell], highest[cell] = low, high
