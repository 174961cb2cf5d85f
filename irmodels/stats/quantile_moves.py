"""How far the quantiles of two simulations lie apart, and how much of that may be Monte Carlo noise.

A *move* is the new quantile less the old. Paths belong to GROUPS independent groups, and the move's standard error
comes from splitting those groups into two halves, in many balanced ways. Both simulations are halved in the same way.
So noise that they share, as under one seed, cancels out of the error just as it does out of the move, and nothing need
be known about their seeds or their sampling.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from irmodels.arrays import Array
from irmodels.noise import GROUPS, path_groups

FEWEST_PATHS = 2 * GROUPS  # with fewer, some groups are empty
_FEWEST_PATHS_BEYOND = 20  # a quantile with fewer paths beyond it has no reliable error
_ROUGHNESS = 0.3  # fitted to the spread of squared errors over normal samples of 400 to 8,192 paths
# Each row of a Hadamard matrix but the first splits the groups into two equal halves, unlike any other row's.
_IS_IN_HALF = linalg.hadamard(GROUPS)[1:] > 0  # [halving, group]


class QuantileMoves(NamedTuple):
    """The `old` and `new` quantiles by probability, and the standard `error` of their difference.

    `paths_beyond` counts the paths in the smaller tail beyond each quantile, on which the error's own accuracy depends.
    """

    old: Array
    new: Array
    error: Array
    paths_beyond: Array


def quantile_moves(old: Array, new: Array, probabilities: Array) -> QuantileMoves:
    """Compare the quantiles of old[path] and new[path], which both start at path 0. Their lengths may differ.

    The error is NaN where there are too few paths to know it.
    """
    old = np.asarray(old, float)
    new = np.asarray(new, float)
    paths = min(len(old), len(new))
    paths_beyond = np.round(paths * np.minimum(probabilities, 1 - probabilities), 6)
    error = np.full(len(probabilities), np.nan)
    if paths >= FEWEST_PATHS:
        half_gaps = _half_gaps(new, probabilities) - _half_gaps(old, probabilities)
        is_reliable = paths_beyond >= _FEWEST_PATHS_BEYOND
        error = np.where(is_reliable, np.sqrt(np.mean(half_gaps**2, axis=0)), np.nan)
    return QuantileMoves(np.quantile(old, probabilities), np.quantile(new, probabilities), error, paths_beyond)


def noise_limit(tests: int, false_alarms: float, paths_beyond: ArrayLike = np.inf) -> Array:
    """Return the number of standard errors that noise exceeds in any of `tests` moves with at most this probability.

    A mean's error has one degree of freedom fewer than there are groups. A quantile's rests on the gaps between the
    few paths near it, and has fewer still: about 10 with 20 `paths_beyond`.
    """
    degrees_of_freedom = 1 / (1 / (GROUPS - 1) + _ROUGHNESS / np.sqrt(paths_beyond))
    return -special.stdtrit(degrees_of_freedom, false_alarms / (2 * max(tests, 1)))


def _half_gaps(values: Array, probabilities: Array) -> Array:
    """Return half the gap between the quantiles of the two halves of the paths, as [halving, probability]."""
    order = np.argsort(values)
    rising = values[order]
    groups = path_groups(0, len(values))[order]

    gaps = []
    for is_group_in_half in _IS_IN_HALF:
        is_in_half = is_group_in_half[groups]
        gaps.append(_quantiles(rising[is_in_half], probabilities) - _quantiles(rising[~is_in_half], probabilities))
    return np.array(gaps) / 2


def _quantiles(rising: Array, probabilities: Array) -> Array:
    """Return the quantiles of sorted values, as np.quantile does but without sorting them again."""
    positions = probabilities * (len(rising) - 1)
    below = positions.astype(int)
    above = np.minimum(below + 1, len(rising) - 1)
    return rising[below] + (positions - below) * (rising[above] - rising[below])
