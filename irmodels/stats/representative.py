"""Choosing a few paths to stand for many, by the American Academy of Actuaries' significance measure."""

import numpy as np

from irmodels.arrays import Array, Indices


def significance(yields: Array, times: Array) -> Array:
    """Return each path's significance: the square root of the sum, over all months, of its squared discount factors.

    `yields` [..., time] are decimals that compound half-yearly, and `times` are years. Each yield discounts the months
    from its own time to the next.
    """
    # These are logarithms of squared discount factors. A month is a sixth of a half-year, and squaring doubles that.
    log_per_month = -np.log1p(yields[..., :-1] / 2) / 3
    months_per_step = 12 * np.diff(times)
    log_per_step = log_per_month * months_per_step
    log_after_first_month = np.cumsum(log_per_step, axis=-1) - log_per_step + log_per_month

    # The months of one step form a geometric series. At a yield of 0, its sum is their number.
    sum_at_zero_yield = months_per_step + 0 * log_per_month
    series_sums = np.divide(
        np.expm1(log_per_step), np.expm1(log_per_month), out=sum_at_zero_yield, where=log_per_month != 0
    )
    return np.sqrt((np.exp(log_after_first_month) * series_sums).sum(axis=-1))


def stratified_picks(scores: Array, count: int) -> Indices:
    """Rank the scores, cut them into `count` equal strata, and return the index of each stratum's middle score.

    The picks run from the lowest stratum to the highest.
    """
    middle_ranks = (2 * np.arange(count) + 1) * len(scores) // (2 * count)
    return np.argsort(scores, kind="stable")[middle_ranks]
