"""Monte Carlo means with their standard errors, and the z-scores that the checks judge them by.

Antithetic and Sobol paths are not independent of each other, so the usual standard error would be wrong for them.
Paths are therefore dealt into a fixed number of groups that are independent under every sampling, and the error
comes from the spread between those groups.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from irmodels.arrays import Array, Stored
from irmodels.noise import GROUPS, path_groups

_CYCLE_PATHS = 2 * GROUPS  # paths go to the groups in pairs, so the pattern repeats after this many
_SMALLEST_TAIL = 1e-300  # keeps a z-score finite


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo mean, held as a sum for each independent group of paths. Use + to join two ranges of paths."""

    sums: Array  # [..., group]
    counts: Array  # [group]: the number of paths in each

    @classmethod
    def of(cls, values: Stored, first_path: int = 0) -> "Estimate":
        """Estimate the mean of values[..., path], whose paths are consecutive and start at number `first_path`."""
        path_count = values.shape[-1]
        membership = np.eye(GROUPS)[path_groups(first_path, path_count)]  # [path, group], 1 or 0

        # Adding up whole cycles first is far quicker than multiplying every path by `membership`.
        cycled_paths = path_count // _CYCLE_PATHS * _CYCLE_PATHS
        sums = values[..., cycled_paths:] @ membership[cycled_paths:]
        if cycled_paths:
            cycles = values[..., :cycled_paths].reshape(*values.shape[:-1], -1, _CYCLE_PATHS)
            sums = sums + cycles.sum(axis=-2, dtype=float) @ membership[:_CYCLE_PATHS]
        return cls(sums, counts=membership.sum(axis=0))

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.sums + other.sums, self.counts + other.counts)

    @property
    def mean(self) -> Array:
        return self.sums.sum(axis=-1) / self.counts.sum()

    @property
    def standard_error(self) -> Array:
        """The standard error of `mean`, from how far each group's sum lies from what the mean predicts for it."""
        squared_residuals = ((self.sums - self.mean[..., None] * self.counts) ** 2).sum(axis=-1)
        return np.sqrt(squared_residuals * (1 + 1 / self._degrees_of_freedom)) / self.counts.sum()

    def z_scores(self, exact: ArrayLike, rounding: ArrayLike = 0.0) -> Array:
        """Return how far each mean lies from `exact`, as the size of a standard normal variable.

        The first `rounding` of that distance is put down to floating-point error, and does not count.
        The standard error is itself estimated from a few groups, so the ratio is converted from Student's t.
        """
        gap = np.maximum(np.abs(self.mean - np.asarray(exact)) - rounding, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            t_statistic = np.where(gap == 0, 0, gap / self.standard_error)
        return _z_score_of_tail(special.stdtr(self._degrees_of_freedom, -t_statistic))

    @property
    def _degrees_of_freedom(self) -> int:
        return max(int(np.count_nonzero(self.counts)) - 1, 1)


def count_z_scores(at_most: ArrayLike, at_least: ArrayLike, paths: int, probability: ArrayLike) -> Array:
    """Return how unlikely a count of paths is, as the size of a standard normal variable with the same tail.

    Each of `paths` paths should be counted with `probability`. The count need only be known to lie from `at_least`
    to `at_most`, as when it is read off a histogram, and the bound that is more favourable is judged.
    """
    chance_of_so_few = special.bdtr(at_most, paths, probability)
    chance_of_so_many = special.bdtr(paths - np.asarray(at_least), paths, 1 - np.asarray(probability))
    smaller_tail = np.minimum(chance_of_so_few, chance_of_so_many)
    return _z_score_of_tail(np.minimum(smaller_tail, 0.5))


def bonferroni_critical_value(tests: int, false_alarms: float) -> float:
    """Return the z-score that the worst of `tests` sound two-sided tests exceeds with probability `false_alarms`.

    That probability is an upper bound, which holds however the tests depend on each other.
    """
    return float(-special.ndtri(false_alarms / (2 * max(tests, 1))))


def _z_score_of_tail(tail_probability: Array) -> Array:
    """Return the distance from 0 beyond which one tail of the standard normal has this probability."""
    return np.abs(special.ndtri(np.maximum(tail_probability, _SMALLEST_TAIL)))
