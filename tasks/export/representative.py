"""Choosing representative paths, and measuring the error that the choice makes."""

import json
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.curves.bootstrap import par_yields
from irmodels.errors import BadInput, did_you_mean
from irmodels.periods import tenor_label
from irmodels.stats.representative import significance, stratified_picks
from tasks.exhibits import percent, time_text
from tasks.export.selection import Progress, Selection

_RANKED_TENOR = 20.0
_VALUES_AT_ONCE = 200_000
_SHARES_OF_HORIZON = (0.1, 0.4, 1.0)
_NOTABLE_PRICE_ERROR = 0.01


class PickedStatistic(NamedTuple):
    """One statistic over the paths that were ranked, and over those picked."""

    name: str
    whole: float
    picked: float
    is_rate: bool = False

    def cells(self) -> list[str]:
        if self.is_rate:
            error = f"{(self.picked - self.whole) * 1e4:+.1f} bp"
            return [self.name, f"{self.whole:.3%}", f"{self.picked:.3%}", error]
        return [self.name, f"{self.whole:.5g}", f"{self.picked:.5g}", f"{self.picked / self.whole - 1:+.2%}"]


@dataclass(frozen=True)
class Representatives:
    """The picked paths as a `selection`, each one's `significance`, and how they differ from all that were ranked."""

    selection: Selection
    significance: Array
    ranked_by: str
    comparisons: list[PickedStatistic]
    warnings: list[str]

    def listing(self) -> bytes:
        """A CSV file that leads from each exported scenario, counted from 1, to its path in the cube."""
        rows = zip(self.selection.paths, self.significance.tolist(), strict=True)
        lines = (f"{scenario},{path},{score!r}\n" for scenario, (path, score) in enumerate(rows, start=1))
        return "".join(["scenario,path,significance\n", *lines]).encode()


@dataclass(frozen=True)
class _Statistics:
    """Of one currency's paths: each one's `significance`, and the means and deviations [time] of some series."""

    significance: Array
    means: dict[str, Array]
    deviations: dict[str, Array]


def pick(selection: Selection, count: int, currency: str | None, progress: Progress) -> Representatives:
    """`count` of the selection's paths, ranked on the cube's whole horizon by one `currency`'s 20-year par yield."""
    if not 0 < count <= len(selection.paths):
        raise BadInput(f"--representative {count}: give a number from 1 to {len(selection.paths):,}.")
    cube, currency = selection.cube, _ranking_currency(selection, currency)
    ranked = replace(Selection.of(cube, "zero_rate", [currency], None, [], []), paths=selection.paths)
    tenor, warnings = min(_RANKED_TENOR, float(cube.tenors[-1])), []
    if tenor < _RANKED_TENOR:
        warnings.append(
            f"The Academy ranks paths by the 20Y yield, but the cube ends at {tenor_label(tenor)}, which is used."
        )
    whole = _statistics(ranked, tenor, progress)
    if broken := int(np.count_nonzero(~np.isfinite(whole.significance))):
        raise BadInput(f"{broken:,} paths of {currency} have rates that overflow, and no rank. See the run's report.")
    rows = np.sort(stratified_picks(whole.significance, count))
    paths = [selection.paths[row] for row in rows]
    picked = _statistics(replace(ranked, paths=paths), tenor, progress)

    if "deflator" in whole.means:
        errors = np.abs(picked.means["deflator"] / whole.means["deflator"] - 1)
        if errors.max() > _NOTABLE_PRICE_ERROR:
            warnings.append(
                f"The picked paths misprice {currency} cash by up to {percent(errors.max(), 1)}, at "
                f"{time_text(cube.times[errors.argmax()])}. For prices, run {count:,} paths with martingale_correction."
            )
    comparisons = _comparisons(whole, picked, cube.times, tenor)
    ranked_by = f"{currency}'s {tenor_label(tenor)} par yield"
    return Representatives(replace(selection, paths=paths), picked.significance, ranked_by, comparisons, warnings)


def _ranking_currency(selection: Selection, wanted: str | None) -> str:
    """By default the base currency if it is exported, and else the first one that is."""
    attributes, currencies = selection.cube.store.attributes, selection.cube.labels("currency")
    if wanted is not None:
        if wanted not in currencies:
            raise BadInput(f"--rank-by {wanted} is not in the cube. {did_you_mean(wanted, currencies)}")
        return wanted
    exported = selection.labels
    if selection.axis != "currency":
        exported = [json.loads(attributes["primary_currencies"])[curve] for curve in exported]
    return attributes["base_currency"] if attributes.get("base_currency") in exported else exported[0]


def _statistics(selection: Selection, tenor: float, progress: Progress) -> _Statistics:
    cube, scores = selection.cube, np.empty(len(selection.paths))
    # A foreign currency's own deflator prices nothing under the base currency's measure.
    prices = "deflator" in cube.arrays and cube.store.attributes.get("base_currency") in (None, *selection.labels)
    names = ["zero_rate", "deflator"] if prices else ["zero_rate"]
    sums: dict[str, Array] = {}
    for rows, values in selection.pieces(names, _VALUES_AT_ONCE, progress):
        rates = values["zero_rate"][:, 0]
        with np.errstate(all="ignore"):
            series = {"long": par_yields(cube.tenors, rates, [tenor])[..., 0], "short": rates[..., 0].astype(float)}
            scores[rows.start : rows.stop] = significance(series["long"], cube.times)
        if "deflator" in values:
            series["deflator"] = values["deflator"][:, 0].astype(float)
        for name, own in series.items():
            sums[name] = sums.get(name, 0) + np.array([own.sum(axis=0), np.square(own).sum(axis=0)])
    means = {name: own[0] / len(scores) for name, own in sums.items()}
    variances = {name: own[1] / len(scores) - means[name] ** 2 for name, own in sums.items()}
    return _Statistics(scores, means, {name: np.sqrt(np.maximum(own, 0)) for name, own in variances.items()})


def _comparisons(whole: _Statistics, picked: _Statistics, times: Array, tenor: float) -> list[PickedStatistic]:
    rows = [PickedStatistic("Significance, mean", whole.significance.mean(), picked.significance.mean())]
    for level in (5, 95):
        percentiles = np.percentile(whole.significance, level), np.percentile(picked.significance, level)
        rows.append(PickedStatistic(f"Significance, {level}th percentile", *percentiles))
    for date in sorted({max(nearest(times, share * times[-1]), 1) for share in _SHARES_OF_HORIZON}):
        when = f"after {time_text(times[date])}"
        for key, name in (("short", "Shortest rate"), ("long", f"{tenor_label(tenor)} yield")):
            rows.append(PickedStatistic(f"{name} {when}, mean", whole.means[key][date], picked.means[key][date], True))
            deviations = whole.deviations[key][date], picked.deviations[key][date]
            rows.append(PickedStatistic(f"{name} {when}, standard deviation", *deviations, True))
        if "deflator" in whole.means:
            deflators = whole.means["deflator"][date], picked.means["deflator"][date]
            rows.append(PickedStatistic(f"Deflator {when}, mean", *deflators))
    return rows
