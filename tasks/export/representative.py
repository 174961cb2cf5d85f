"""Picking a few paths to stand for all, and measuring the error that this makes.

Paths are ranked by the significance measure of the American Academy of Actuaries, which is the root of the sum of a
path's squared discount factors at its long yield, so that it is large where rates stay low. They are then cut into
equal strata, and the middle path of each is picked.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.curves.bootstrap import par_yields
from irmodels.errors import BadInput, did_you_mean
from irmodels.periods import tenor_label
from irmodels.stats.representative import significance, stratified_picks
from tasks.exhibits import percent, time_text
from tasks.export.selection import Selection
from tasks.runtime.jobs import Progress

_RANKED_TENOR = 20.0  # years
_VALUES_AT_ONCE = 200_000
_COMPARED_SHARES_OF_HORIZON = (0.1, 0.4, 1.0)
_COMPARED_PERCENTILES = (5, 95)
_NOTABLE_PRICE_ERROR = 0.01
_BASIS_POINTS = 1e4


class PickedStatistic(NamedTuple):
    """One statistic, over the `whole` set of ranked paths and over the `picked` ones."""

    name: str
    whole: float
    picked: float
    is_rate: bool = False

    def cells(self) -> list[str]:
        """Return the name, both values and the error as text. A rate's error is in basis points, any other relative."""
        if self.is_rate:
            error = f"{(self.picked - self.whole) * _BASIS_POINTS:+.1f} bp"
            return [self.name, f"{self.whole:.3%}", f"{self.picked:.3%}", error]
        return [self.name, f"{self.whole:.5g}", f"{self.picked:.5g}", f"{self.picked / self.whole - 1:+.2%}"]


@dataclass(frozen=True)
class Representatives:
    """The picked paths as a `selection`, with each one's `significance`.

    `ranked_by` says in words which yield ranked them, and `comparisons` how they differ from all that were ranked.
    """

    selection: Selection
    significance: Array
    ranked_by: str
    comparisons: list[PickedStatistic]
    warnings: list[str]

    def as_csv(self) -> bytes:
        """Return a CSV file that leads from each exported scenario, counted from 1, to its path in the cube."""
        rows = zip(self.selection.paths, self.significance.tolist(), strict=True)
        lines = (f"{scenario},{path},{score!r}\n" for scenario, (path, score) in enumerate(rows, start=1))
        return "".join(["scenario,path,significance\n", *lines]).encode()


@dataclass(frozen=True)
class _PathStatistics:
    """The statistics of a set of one currency's paths.

    `significance` is [path]. The `means` and standard `deviations` are [time], and are keyed by "short_rate",
    "long_yield" and, if the currency's deflator gives prices, "deflator".
    """

    significance: Array
    means: dict[str, Array]
    deviations: dict[str, Array]


def pick(selection: Selection, count: int, currency: str | None, progress: Progress) -> Representatives:
    """Pick `count` of a selection's paths, ranked over the cube's whole horizon by one currency's 20-year par yield."""
    if not 0 < count <= len(selection.paths):
        raise BadInput(f"--representative {count}: give a number from 1 to {len(selection.paths):,}.")
    cube = selection.cube
    currency = _ranking_currency(selection, currency)
    whole_curves = Selection.of(cube, "zero_rate", [currency], paths=None, tenors=[], times=[])

    warnings = []
    tenor = min(_RANKED_TENOR, float(cube.tenors[-1]))
    if tenor < _RANKED_TENOR:
        warnings.append(
            f"The Academy ranks paths by the 20Y yield, but the cube ends at {tenor_label(tenor)}, which is used."
        )

    whole = _path_statistics(replace(whole_curves, paths=selection.paths), tenor, progress)
    overflowed = np.count_nonzero(~np.isfinite(whole.significance))
    if overflowed:
        raise BadInput(
            f"{overflowed:,} paths of {currency} have rates that overflow, and no rank. See the run's report."
        )

    picked_rows = np.sort(stratified_picks(whole.significance, count))
    picked_paths = [selection.paths[row] for row in picked_rows]
    picked = _path_statistics(replace(whole_curves, paths=picked_paths), tenor, progress)
    return Representatives(
        selection=replace(selection, paths=picked_paths),
        significance=picked.significance,
        ranked_by=f"{currency}'s {tenor_label(tenor)} par yield",
        comparisons=_comparisons(whole, picked, cube.times, tenor),
        warnings=warnings + _mispricing_warnings(whole, picked, cube.times, currency),
    )


def _ranking_currency(selection: Selection, wanted: str | None) -> str:
    """Return the currency that ranks the paths: the `wanted` one, or the base if it is exported, or else the first."""
    cube = selection.cube
    if wanted is not None:
        currencies = cube.labels("currency")
        if wanted not in currencies:
            raise BadInput(f"--rank-by {wanted} is not in the cube. {did_you_mean(wanted, currencies)}")
        return wanted

    exported = selection.currencies
    base = cube.description.base_currency
    return base if base in exported else exported[0]


def _path_statistics(selection: Selection, tenor: float, progress: Progress) -> _PathStatistics:
    """Gather the statistics of a selection of one currency's whole curves. `tenor` is that of the long par yield."""
    cube = selection.cube
    # A foreign currency's deflator prices nothing under the base currency's measure.
    deflator_gives_prices = "deflator" in cube.arrays and cube.description.base_currency in (None, *selection.labels)
    variables = ["zero_rate", "deflator"] if deflator_gives_prices else ["zero_rate"]

    path_count = len(selection.paths)
    scores = np.empty(path_count)
    sums: dict[str, Array] = {}
    sums_of_squares: dict[str, Array] = {}
    for piece in selection.pieces(variables, _VALUES_AT_ONCE, progress):
        zero_rates = piece.values("zero_rate")[:, 0]
        with np.errstate(all="ignore"):  # the caller refuses paths that overflow
            long_yields = par_yields(cube.tenors, zero_rates, [tenor])[..., 0]
            scores[piece.rows.start : piece.rows.stop] = significance(long_yields, cube.times)

        quantities = {"long_yield": long_yields, "short_rate": zero_rates[..., 0].astype(float)}
        if deflator_gives_prices:
            quantities["deflator"] = piece.values("deflator")[:, 0].astype(float)
        for name, on_paths in quantities.items():
            sums[name] = sums.get(name, 0) + on_paths.sum(axis=0)
            sums_of_squares[name] = sums_of_squares.get(name, 0) + np.square(on_paths).sum(axis=0)

    means = {name: total / path_count for name, total in sums.items()}
    variances = {name: sums_of_squares[name] / path_count - mean**2 for name, mean in means.items()}
    deviations = {name: np.sqrt(np.maximum(variance, 0)) for name, variance in variances.items()}
    return _PathStatistics(scores, means, deviations)


def _mispricing_warnings(whole: _PathStatistics, picked: _PathStatistics, times: Array, currency: str) -> list[str]:
    """Warn if the picked paths' mean deflator, which is the price of a payment of 1, is far from that of all paths."""
    if "deflator" not in whole.means:
        return []
    errors = np.abs(picked.means["deflator"] / whole.means["deflator"] - 1)
    if errors.max() > _NOTABLE_PRICE_ERROR:
        path_count = len(picked.significance)
        return [
            f"The picked paths misprice {currency} cash by up to {percent(errors.max(), 1)}, at "
            f"{time_text(times[errors.argmax()])}. For prices, run {path_count:,} paths with martingale_correction."
        ]
    return []


def _comparisons(whole: _PathStatistics, picked: _PathStatistics, times: Array, tenor: float) -> list[PickedStatistic]:
    """Compare the picked paths with all: in significance, and in two rates and the deflator at a few times.

    The times are the nearest to `_COMPARED_SHARES_OF_HORIZON`, but never time 0.
    """
    rows = [PickedStatistic("Significance, mean", whole.significance.mean(), picked.significance.mean())]
    for level in _COMPARED_PERCENTILES:
        percentiles = np.percentile(whole.significance, level), np.percentile(picked.significance, level)
        rows.append(PickedStatistic(f"Significance, {level}th percentile", *percentiles))

    rate_titles = {"short_rate": "Shortest rate", "long_yield": f"{tenor_label(tenor)} yield"}
    time_indices = {max(nearest(times, share * times[-1]), 1) for share in _COMPARED_SHARES_OF_HORIZON}
    for index in sorted(time_indices):
        when = f"after {time_text(times[index])}"
        for rate, title in rate_titles.items():
            means = whole.means[rate][index], picked.means[rate][index]
            deviations = whole.deviations[rate][index], picked.deviations[rate][index]
            rows.append(PickedStatistic(f"{title} {when}, mean", *means, is_rate=True))
            rows.append(PickedStatistic(f"{title} {when}, standard deviation", *deviations, is_rate=True))
        if "deflator" in whole.means:
            mean_deflators = whole.means["deflator"][index], picked.means["deflator"][index]
            rows.append(PickedStatistic(f"Deflator {when}, mean", *mean_deflators))
    return rows
