"""What the workers count for the criteria. Counts are whole numbers, so they merge exactly in any order.

A criterion is a limit on a quantile of one rate, or on the share of paths beyond a level. Its `take`, if it has one,
first reduces each path to its average, highest or lowest rate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from irmodels.arrays import Array, Indices, Stored, nearest
from irmodels.stats.histograms import Binning, Histogram
from irmodels.stats.par_yields import simulated_par_yields
from tasks.diagnose.criteria.selection import AppliedCriterion
from tasks.settings.criteria import Criterion

_ROUNDING = 1e-7  # a stored rate this close to a level is on it, as a floored rate is on its floor


@dataclass
class CriterionCounts:
    """The figures that one criterion reads, counted in cells: one for each date, or just one if it has a `take`.

    `below` and `above` [cell] count the paths beyond the criterion's lower and upper level.
    """

    histogram: Histogram
    below: Indices
    above: Indices

    def __add__(self, later: "CriterionCounts") -> "CriterionCounts":
        return CriterionCounts(self.histogram + later.histogram, self.below + later.below, self.above + later.above)


@dataclass(frozen=True)
class CriteriaCounter:
    """The workers' job of counting paths for those `criteria` that the cube can measure."""

    criteria: Sequence[AppliedCriterion]
    currencies: Sequence[str]
    times: Array
    tenors: Array
    binnings: Sequence[Binning] = ()

    def with_bins_from(self, sample_rates: Stored) -> Self:
        """Return the counter with bins that suit a few paths' rates [currency, time, tenor, path]."""
        with np.errstate(all="ignore"):
            binnings = [_binning(criterion, figures) for criterion, figures in self._figures(sample_rates)]
        return replace(self, binnings=binnings)

    def empty_counts(self) -> list[CriterionCounts]:
        return [
            CriterionCounts(Histogram.empty(binning), *np.zeros((2, len(binning.centre)), np.intp))
            for binning in self.binnings
        ]

    @np.errstate(all="ignore")  # NaN and overflow are for the checks to report
    def count(self, rates: Stored, totals: Sequence[CriterionCounts]) -> None:
        """Add the paths of rates[currency, time, tenor, path] to each criterion's totals."""
        for (criterion, figures), counts in zip(self._figures(rates), totals, strict=True):
            counts.histogram.add(figures)
            lower_level, upper_level = _levels(criterion)
            if lower_level is not None:
                counts.below += np.count_nonzero(figures < lower_level - _ROUNDING, axis=-1)
            if upper_level is not None:
                counts.above += np.count_nonzero(figures > upper_level + _ROUNDING, axis=-1)

    def _figures(self, rates: Stored) -> Iterator[tuple[Criterion, Array]]:
        """Yield each criterion with the figures [cell, path] that it reads. A rate that several share is made once."""
        rates_by_key = {}
        for applied in self.criteria:
            criterion = applied.criterion
            key = (applied.currency, criterion.tenor, criterion.kind)
            if key not in rates_by_key:
                rates_by_key[key] = self._rate(rates[self.currencies.index(applied.currency)], criterion)

            assert applied.dates is not None
            step_lengths = np.diff(self.times)[applied.dates - 1]
            yield criterion, _reduced(rates_by_key[key][applied.dates], step_lengths, criterion)

    def _rate(self, zero_rates: Stored, criterion: Criterion) -> Array:
        """Return the criterion's rate [time, path], from one currency's zero rates [time, tenor, path]."""
        if criterion.kind == "par":
            return simulated_par_yields(zero_rates, self.tenors, criterion.tenor)
        return zero_rates[:, nearest(self.tenors, criterion.tenor)].astype(float)


def _levels(criterion: Criterion) -> tuple[float | None, float | None]:
    """Return the rate under which paths are counted, and the rate over which they are."""
    if criterion.quantile is None:
        return criterion.share_below, criterion.share_above
    return criterion.at_least, criterion.at_most


def _reduced(rates: Array, step_lengths: Array, criterion: Criterion) -> Array:
    """Reduce rates[date, path] to one row if the criterion has a `take`."""
    if criterion.take == "highest":
        return rates.max(axis=0, keepdims=True)
    if criterion.take == "lowest":
        return rates.min(axis=0, keepdims=True)
    if criterion.take == "average":
        log_growth = np.zeros((1, rates.shape[1]))
        for rates_on_date, step_length in zip(rates, step_lengths, strict=True):  # one order, whatever the chunks
            log_growth += step_length * np.log1p(rates_on_date)
        return np.expm1(log_growth / step_lengths.sum())
    return rates


def _binning(criterion: Criterion, sample: Array) -> Binning:
    """Return bins that are finest where the criterion's quantile is likely to lie."""
    binning = Binning.around(sample)
    if criterion.quantile is None:
        return binning
    finite_sample = np.where(np.isfinite(sample), sample, 0)
    return replace(binning, centre=np.quantile(finite_sample, criterion.quantile, axis=-1))
