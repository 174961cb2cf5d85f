"""The pass over all paths: sums and histograms of exposure, and from them each netting set's profile.

The same pass splits CVA among the trades. A set's exposure on a path, where it has any, is the sum of its trades'
values, so each trade is given its own value there (Pykhtin and Rosen's allocation). As far as collateral covers the
value, what is left is the move over the margin period, and each trade is given its own move.

EE and ENE are the expected positive and negative exposure, and PFE is a quantile of exposure. A point is one of the
`ProfilePoints`: a date of the cube, either side of a step's payments, or an early time of a set with collateral.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.compiled import kernel
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.exposure.profile_points import ProfilePoints
from irmodels.noise import BLOCK_PATHS, GROUPS, path_groups
from irmodels.stats.histograms import Binning, Histogram
from storage.store.path_blocks import PathBlock, SeriesKey
from tasks.exposure.book import NettingSet
from tasks.exposure.revaluation import Revaluation, SetValues, ValuedPaths, require_finite
from tasks.exposure.source import Source
from tasks.exposure.today import Today
from tasks.runtime.workers import Progress

_PROFILE_DATES_AT_ONCE = 25_000  # each takes a histogram of 4 KiB
_CASH_FLOWS_AT_ONCE = 1_000_000
_GROUP_CYCLE = path_groups(0, 2 * GROUPS)
_MEANS = 4  # EE, ENE, and both discounted


@dataclass(frozen=True)
class Profile:
    """Statistics over paths: means at each of the `ProfilePoints`, and PFE on each date.

    Past the horizon that was asked for, only the points on dates are filled. The discounted means are None for a cube
    without a deflator. `pfe_error` is a standard error, and `pfe_bin` the most that a histogram's bins add to it.
    """

    ee: Estimate
    ene: Estimate
    discounted_ee: Estimate | None
    discounted_ene: Estimate | None
    pfe: Array
    pfe_error: Array
    pfe_bin: Array


class SetProfiles(NamedTuple):
    """A netting set's profile after collateral and before, which are one object if it has none.

    `cva_parts` has each trade's part of CVA, or 0 where none was asked for. With collateral they add up to the set's
    CVA only within Monte Carlo error.
    """

    net: Profile
    gross: Profile
    cva_parts: Array


def exposure_profiles(
    sets: Sequence[NettingSet],
    source: Source,
    today: Today,
    quantile: float,
    horizon: Callable[[NettingSet], float],
    cva_weights: Callable[[NettingSet], Array | None],
    progress: Progress | None = None,
) -> Iterator[SetProfiles]:
    """Give the profiles of each netting set, in order.

    `horizon` gives the time up to which a set's points between the dates are needed. `cva_weights` gives the weight in
    its CVA of its discounted EE at each point, or None if it has no CVA.
    """
    has_deflator = "deflator" in source.variables
    base = today.context.base
    if has_deflator and base and base not in today.context.currencies:
        raise BadInput(f"Amounts are discounted in the base currency, {base}. Keep it when selecting currencies.")

    for batch in _batches(sets, len(today.times)):
        to_split = {number: cva_weights(member) for number, member in enumerate(batch) if len(member.trades) > 1}
        weights = {number: set_weights for number, set_weights in to_split.items() if set_weights is not None}
        yield from _batch_profiles(batch, source, today, quantile, max(map(horizon, batch)), weights, progress)


def _batches(sets: Sequence[NettingSet], date_count: int) -> Iterator[list[NettingSet]]:
    """Cut the sets into runs whose histograms and cash flows fit in memory together. Each takes its own pass."""
    profiles_per_set = 2 if any(netting_set.terms.agreement for netting_set in sets) else 1
    most_sets = _PROFILE_DATES_AT_ONCE // (profiles_per_set * date_count)
    batch: list[NettingSet] = []
    batch_flows = 0
    for netting_set in sets:
        set_flows = sum(trade.cash_flow_count for trade in netting_set.trades)
        if batch and (len(batch) >= most_sets or batch_flows + set_flows > _CASH_FLOWS_AT_ONCE):
            yield batch
            batch = []
            batch_flows = 0
        batch.append(netting_set)
        batch_flows += set_flows
    yield batch


def _batch_profiles(
    sets: Sequence[NettingSet],
    source: Source,
    today: Today,
    quantile: float,
    horizon: float,
    cva_weights: Mapping[int, Array],
    progress: Progress | None,
) -> Iterator[SetProfiles]:
    """Give the profiles of some sets from one pass. `cva_weights` has those whose CVA is to be split, by number."""
    has_deflator = "deflator" in source.variables
    revaluation = Revaluation.of(sets, source, today, horizon)
    deflators = [("deflator", netting_set.currency) for netting_set in sets] if has_deflator else []
    binning = source.total(_ChooseBins(revaluation), revaluation.series, first=BLOCK_PATHS)
    series = [*revaluation.series, *dict.fromkeys(deflators)]
    sums = source.total(_SumExposures(revaluation, binning, deflators, cva_weights), series, progress=progress)
    require_finite(sums.means, source)

    trade_counts = [len(netting_set.trades) for netting_set in sets]
    cva_parts = np.zeros(sum(trade_counts))
    for valuer, weighted_sums in zip(revaluation.valuers, sums.weighted, strict=False):
        cva_parts += valuer.trade_totals(weighted_sums) / sums.counts.sum()
    profiles = iter(sums.profiles(quantile, has_deflator))
    for number, set_parts in enumerate(np.split(cva_parts, np.cumsum(trade_counts)[:-1])):
        gross = next(profiles)
        yield SetProfiles(next(profiles) if number in revaluation.margined else gross, gross, set_parts)


@dataclass(frozen=True)
class _ExposureSums:
    """Sums over some paths. Each set has a profile before collateral, followed by one after it if it has any.

    `means` [statistic, profile, point, group] and `counts` [group] are over independent groups of paths. `weighted`
    has each valuer's weighted sums, or nothing if no CVA is to be split.
    """

    means: Array
    counts: Array
    histogram: Histogram
    weighted: list[Array]

    def __add__(self, other: "_ExposureSums") -> "_ExposureSums":
        weighted = [ours + theirs for ours, theirs in zip(self.weighted, other.weighted, strict=True)]
        histogram = self.histogram + other.histogram
        return _ExposureSums(self.means + other.means, self.counts + other.counts, histogram, weighted)

    def profiles(self, quantile: float, is_discounted: bool) -> list[Profile]:
        """Turn the sums into profiles, with PFE at `quantile`."""
        # A quantile's standard error is that of the share of paths under it, read off the distribution.
        share_error = np.sqrt(quantile * (1 - quantile) / self.counts.sum())
        pfe, bin_widths = self.histogram.quantile(quantile)
        low = np.maximum(self.histogram.quantile(quantile - share_error)[0], 0)
        high = np.maximum(self.histogram.quantile(min(quantile + share_error, 1))[0], 0)
        profiles = []
        for number in range(len(pfe)):
            ee, ene, discounted_ee, discounted_ene = (Estimate(sums[number], self.counts) for sums in self.means)
            profile = Profile(
                ee=ee,
                ene=ene,
                discounted_ee=discounted_ee if is_discounted else None,
                discounted_ene=discounted_ene if is_discounted else None,
                pfe=np.maximum(pfe[number], 0),
                pfe_error=(high[number] - low[number]) / 2,
                pfe_bin=bin_widths[number],
            )
            profiles.append(profile)
        return profiles


def _profile_values(values: SetValues) -> list[Array]:
    """Return the values [point, path] of a set's one profile, or of its two."""
    return [values.gross, values.net] if values.collateral else [values.gross]


@dataclass(frozen=True)
class _ChooseBins:
    """The job that chooses every histogram's bins from a few paths."""

    revaluation: Revaluation

    def __call__(self, paths: PathBlock) -> Binning:
        on_dates = ProfilePoints(len(self.revaluation.market.times)).on_dates
        set_values = self.revaluation.set_values(next(self.revaluation.pieces(paths)))
        return Binning.around(np.array([values[on_dates] for each in set_values for values in _profile_values(each)]))


@dataclass(frozen=True)
class _SumExposures:
    """The job that sums exposures over paths.

    `deflators` has the series that discounts each netting set, or is empty. `cva_weights` has the weights [point] of
    the sets whose CVA is to be split, by their numbers.
    """

    revaluation: Revaluation
    binning: Binning
    deflators: Sequence[SeriesKey]
    cva_weights: Mapping[int, Array]

    def __call__(self, paths: PathBlock) -> _ExposureSums:
        points = ProfilePoints(len(self.revaluation.market.times))
        sums = _ExposureSums(
            means=np.zeros((_MEANS, len(self.binning.centre), points.count, GROUPS)),
            counts=np.zeros(GROUPS),
            histogram=Histogram.empty(self.binning),
            weighted=[valuer.empty_sums() for valuer in self.revaluation.valuers] if self.cva_weights else [],
        )
        for piece in self.revaluation.pieces(paths):
            self._add_piece(piece, points, sums)
        return sums

    def _add_piece(self, piece: ValuedPaths, points: ProfilePoints, sums: _ExposureSums) -> None:
        """Add a few valued paths to the sums behind the mean exposures, their quantiles and the trades' shares."""
        groups = _GROUP_CYCLE[piece.paths.numbers % (2 * GROUPS)]
        sums.counts[:] += np.bincount(groups, minlength=GROUPS)
        no_deflator = np.zeros((points.count, len(groups)))

        @cache
        def deflator_at(key: SeriesKey, set_points: ProfilePoints) -> Array:
            return piece.paths.arrays[key][set_points.dates].astype(float, order="C")

        valued_points = self.revaluation.valued_points
        on_dates = np.empty((len(self.binning.centre), points.date_count, len(groups)))
        profile_count = 0
        column_weights = np.zeros(piece.columns.shape)
        for number, set_values in enumerate(self.revaluation.set_values(piece)):
            margined = self.revaluation.margined.get(number)
            set_points = margined.calls.points if margined else points
            deflator = deflator_at(self.deflators[number], set_points) if self.deflators else no_deflator
            for values in _profile_values(set_values):
                _add_exposures(values, valued_points, deflator, groups, *sums.means[:, profile_count])
                on_dates[profile_count] = values[points.on_dates]
                profile_count += 1
            if number in self.cva_weights:
                column_weights[number] = self._column_weights(number, set_values, deflator)
        sums.histogram.add(on_dates)
        for valuer, weighted_sums in zip(self.revaluation.valuers, sums.weighted, strict=False):
            valuer.add_weighted_sums(piece.factors, column_weights, weighted_sums)

    def _column_weights(self, number: int, values: SetValues, deflator: Array) -> Array:
        """Return the weight in a set's CVA of each of its columns on each path.

        A column is the value at one date of what is paid in a span of time. The values at the points are sums of them.
        """
        weights = np.where(values.net > 0, self.cva_weights[number][:, None] * deflator, 0)
        if values.collateral is None:
            return self.revaluation.points.T @ weights
        covered = weights * values.collateral.covered_share
        margined = self.revaluation.margined[number]
        return margined.points.T @ (weights - covered) + margined.moves.T @ covered


@kernel
def _add_exposures(
    values: Array,
    points: Indices,
    deflator: Array,
    groups: Indices,
    ee: Array,
    ene: Array,
    discounted_ee: Array,
    discounted_ene: Array,
) -> None:
    """Add values [point, path] to the four sums [point, group], at some of the points."""
    for point in points:
        for path, group in enumerate(groups):
            value = values[point, path]
            positive = 0.5 * (abs(value) + value)  # unlike a comparison, this keeps NaN
            negative = positive - value
            ee[point, group] += positive
            ene[point, group] += negative
            discounted_ee[point, group] += positive * deflator[point, path]
            discounted_ene[point, group] += negative * deflator[point, path]
