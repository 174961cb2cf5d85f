"""The pass over all paths: sums and histograms of exposure, and from them each netting set's profile."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import kernel
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.noise import BLOCK_PATHS, GROUPS, path_groups
from irmodels.stats.histograms import Binning, Histogram
from tasks.exposure.book import NettingSet
from tasks.exposure.revaluation import Revaluation, require_finite
from tasks.exposure.source import PathBlock, SeriesKey, Source
from tasks.exposure.today import Today
from tasks.runtime.workers import Progress, batches

_POINTS_AT_ONCE = 25_000  # of profiles; each takes a histogram of 4 KiB
_PILOT_PATHS = 1024
_GROUP_CYCLE = path_groups(0, 2 * GROUPS)


@dataclass(frozen=True)
class Profile:
    """Statistics over paths at each time. The discounted ones are None for a cube without a deflator.

    `pfe_error` is a standard error, and `pfe_bin` the most that the histogram adds to it.
    """

    ee: Estimate
    ene: Estimate
    discounted_ee: Estimate | None
    discounted_ene: Estimate | None
    pfe: Array
    pfe_error: Array
    pfe_bin: Array


def exposure_profiles(
    sets: Sequence[NettingSet], source: Source, today: Today, quantile: float, progress: Progress | None = None
) -> Iterator[tuple[Profile, Profile]]:
    """For each netting set in order, its profile with collateral and without. They are one if it has none."""
    has_deflator = "deflator" in source.variables
    if has_deflator and (base := today.context.base) and base not in today.context.currencies:
        raise BadInput(f"Amounts are discounted in the base currency, {base}. Keep it when selecting currencies.")
    rows_per_set = 1 + any(one.terms.agreement for one in sets)
    for batch in batches(sets, max(_POINTS_AT_ONCE // (rows_per_set * len(today.times)), 1)):
        revaluation = Revaluation.of(batch, source, today).with_volatilities(source, _PILOT_PATHS)
        margined = [own.row for own in revaluation.margined]
        deflators = [("deflator", batch[row].currency) for row in (*range(len(batch)), *margined) if has_deflator]
        series = [*revaluation.series, *dict.fromkeys(deflators)]
        binning = source.total(_Bins(revaluation), revaluation.series, first=BLOCK_PATHS)
        sums = source.total(_Sum(revaluation, binning, deflators), series, progress=progress)
        require_finite(sums.sums, source)
        profiles = sums.profiles(quantile, has_deflator)
        net = dict(zip(margined, profiles[len(batch) :], strict=True))
        yield from ((net.get(row, gross), gross) for row, gross in enumerate(profiles[: len(batch)]))


@dataclass(frozen=True)
class _Sums:
    """`sums` [statistic, row, time, group] and `counts` [group] are over independent groups of paths."""

    sums: Array
    counts: Array
    histogram: Histogram

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(self.sums + other.sums, self.counts + other.counts, self.histogram + other.histogram)

    def profiles(self, quantile: float, is_discounted: bool) -> list[Profile]:
        # A quantile's standard error is that of the share of paths under it, read off the distribution.
        step = np.sqrt(quantile * (1 - quantile) / self.counts.sum())
        pfe, bins = self.histogram.quantile(quantile)
        low, high = (
            np.maximum(self.histogram.quantile(min(own, 1))[0], 0) for own in (quantile - step, quantile + step)
        )
        profiles = []
        for row in range(len(pfe)):
            ee, ene, discounted_ee, discounted_ene = (Estimate(own[row], self.counts) for own in self.sums)
            error = (high[row] - low[row]) / 2
            profile = Profile(ee, ene, discounted_ee, discounted_ene, np.maximum(pfe[row], 0), error, bins[row])
            profiles.append(profile if is_discounted else replace(profile, discounted_ee=None, discounted_ene=None))
        return profiles


@dataclass(frozen=True)
class _Bins:
    revaluation: Revaluation

    def __call__(self, paths: PathBlock) -> Binning:
        return Binning.around(self.revaluation.exposures(*next(self.revaluation.pieces(paths))))


@dataclass(frozen=True)
class _Sum:
    """`deflators` has the series that discounts each row, or none."""

    revaluation: Revaluation
    binning: Binning
    deflators: Sequence[SeriesKey]

    def __call__(self, paths: PathBlock) -> _Sums:
        histogram = Histogram.empty(self.binning)
        sums, counts = np.zeros((4, *self.binning.centre.shape, GROUPS)), np.zeros(GROUPS)
        for piece, values in self.revaluation.pieces(paths):
            exposures, groups = self.revaluation.exposures(piece, values), _GROUP_CYCLE[piece.numbers % (2 * GROUPS)]
            histogram.add(exposures)
            counts += np.bincount(groups, minlength=GROUPS)
            deflators = {own: piece.arrays[own].astype(float, order="C") for own in set(self.deflators)}
            for row, own in enumerate(exposures):
                deflator = deflators[self.deflators[row]] if deflators else np.zeros_like(own)
                _add_exposures(own, deflator, groups, *sums[:, row])
        return _Sums(sums, counts, histogram)


@kernel
def _add_exposures(
    values: Array, deflator: Stored, groups: Indices, ee: Array, ene: Array, discounted_ee: Array, discounted_ene: Array
) -> None:
    for time in range(len(values)):
        for path, group in enumerate(groups):
            value = values[time, path]
            positive = 0.5 * (abs(value) + value)  # unlike a comparison, this keeps NaN
            negative = positive - value
            ee[time, group] += positive
            ene[time, group] += negative
            discounted_ee[time, group] += positive * deflator[time, path]
            discounted_ene[time, group] += negative * deflator[time, path]
