"""Grading a criterion from its counts.

A criterion is a limit on a quantile of one rate, or on the share of paths beyond a level. It is measured in cells: one
for each date, or a single one for a figure of whole paths. Whether it is met follows from exact counts of the paths
beyond its limits. Only a quantile's figure is approximate.
"""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices, Mask
from tasks.diagnose.criteria.counting import CriterionCounts
from tasks.settings.criteria import Criterion

_CLOSE_STANDARD_ERRORS = 2  # a result this near to its limit could be reversed by another seed


@dataclass(frozen=True)
class Measurement:
    """A criterion's statistic in its worst `cell`, and the `limit` that it is nearest to or furthest past.

    `error` bounds how far `value` is from the figure of the sorted paths. `is_close` says that sampling error could
    reverse the result.
    """

    value: float
    error: float
    cell: int
    limit: float
    is_met: bool
    is_close: bool


@dataclass(frozen=True)
class _LimitTest:
    """One limit, held against every cell. `shares` of the paths are compared with `critical_share` to decide it."""

    limit: float
    sign: int  # 1 for a lower limit, and -1 for an upper one
    is_met: Mask
    shares: Array
    critical_share: float

    def worst(self, values: Array, errors: Array, path_count: int) -> Measurement:
        """Return the measurement in the cell that does worst against this limit."""
        margins = self.sign * (values - self.limit)
        cell = int(np.lexsort([margins, self.is_met])[0])
        is_met = bool(self.is_met[cell])
        # The counts tell on which side of the limit the figure lies, even where its bin has the limit inside it.
        value = values[cell] if (margins[cell] >= 0) == is_met else self.limit

        standard_error = np.sqrt(self.critical_share * (1 - self.critical_share) / path_count)
        is_close = abs(self.shares[cell] - self.critical_share) < _CLOSE_STANDARD_ERRORS * standard_error
        return Measurement(float(value), float(errors[cell]), cell, self.limit, is_met, bool(is_close))


def measure(criterion: Criterion, counts: CriterionCounts, path_count: int) -> Measurement:
    """Return how the criterion fares where it does worst. It is not met if any of its figures is not finite."""
    if criterion.quantile is None:
        values = (counts.above if criterion.share_below is None else counts.below) / path_count
        errors = np.zeros(len(values))
        tests = _share_tests(criterion, values)
    else:
        rank = max(int(np.ceil(round(criterion.quantile * path_count, 6))), 1)
        values, errors = _sorted_figure(counts, rank, path_count)
        tests = _quantile_tests(criterion, counts.below, counts.above, rank, path_count)

    finite_counts = counts.histogram.counts.sum(axis=-1)
    if finite_counts.min() < path_count:
        return Measurement(np.nan, 0, int(finite_counts.argmin()), tests[0].limit, is_met=False, is_close=False)

    measurements = [test.worst(values, errors, path_count) for test in tests]
    return min(measurements, key=lambda worst: (worst.is_met, abs(worst.value - worst.limit)))


def _sorted_figure(counts: CriterionCounts, rank: int, path_count: int) -> tuple[Array, Array]:
    """Return each cell's figure of this rank, where the lowest has rank 1, and a bound on its error."""
    histogram = counts.histogram
    if rank in (1, path_count):
        return histogram.lowest if rank == 1 else histogram.highest, np.zeros(len(histogram.lowest))
    return histogram.quantile((rank - 0.5) / path_count)


def _share_tests(criterion: Criterion, shares: Array) -> list[_LimitTest]:
    """Return a test of the `shares` [cell] against each limit that the criterion has."""
    return [
        _LimitTest(limit, sign, sign * (shares - limit) >= 0, shares, critical_share=limit)
        for limit, sign in [(criterion.at_least, 1), (criterion.at_most, -1)]
        if limit is not None
    ]


def _quantile_tests(
    criterion: Criterion, below: Indices, above: Indices, rank: int, path_count: int
) -> list[_LimitTest]:
    """Return a test of the figure of this `rank` against each limit. `below` and `above` count the paths past them."""
    assert criterion.quantile is not None
    tests = []
    if criterion.at_least is not None:
        tests.append(_LimitTest(criterion.at_least, 1, below < rank, below / path_count, criterion.quantile))
    if criterion.at_most is not None:
        is_met = above <= path_count - rank
        tests.append(_LimitTest(criterion.at_most, -1, is_met, above / path_count, 1 - criterion.quantile))
    return tests
