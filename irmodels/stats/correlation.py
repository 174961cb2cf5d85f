"""Correlation between drivers: estimated across currencies, checked, and repaired."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from irmodels.arrays import Array, Dates, Mask
from irmodels.curves.history import complete_rows, long_gaps, spacing_days
from irmodels.errors import BadInput

KEY_TENOR = 10.0  # its rate stands for a currency whose model has several drivers
_ROUNDING = 1e-10
_SMALLEST_EIGENVALUE = 1e-6
_MOST_ITERATIONS = 500


@dataclass(frozen=True)
class ShockSeries:
    """Levels [date, column] whose changes stand for the shocks of some drivers."""

    dates: Dates
    levels: Array


def to_correlation(covariance: Array) -> Array:
    """A variable with no variance counts as uncorrelated."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    scale[scale == 0] = np.inf
    correlation = covariance / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1)
    return (correlation + correlation.T) / 2


def require_correlation(matrix: Array, size: int) -> None:
    if matrix.shape != (size, size):
        raise BadInput(f"correlation must have {size} rows of {size} numbers, one for each driver.")
    if not (np.allclose(matrix, matrix.T, atol=1e-9) and np.allclose(np.diag(matrix), 1, atol=1e-9)):
        raise BadInput("correlation must be symmetric, with ones on its diagonal.")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise BadInput(
            f"correlation has the negative eigenvalue {smallest:.3g}, so no drivers can have it. "
            "Move its entries towards zero."
        )


def drivers_along(rho: float, key: Array, short: Array) -> Array:
    """Two shocks of correlation `rho`, as a mix [shock, driver] of independent drivers.

    `key` and `short` say how each shock moves two rates. The first driver alone moves the key rate, and the second
    lifts the short one.
    """
    root = np.array([[1, 0], [rho, np.sqrt(1 - rho**2)]])
    angle = np.arctan2(*(key @ root)[::-1])
    mix = root @ np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return mix * [1, 1 if short @ mix[:, 1] >= 0 else -1]


def cross_correlation(first: ShockSeries, second: ShockSeries) -> tuple[Array, int]:
    """Correlation [first's column, second's column] of weekly changes, and the number of changes.

    Markets close at different hours, so daily changes understate it. Changes run between dates that both
    series have. Weekly or monthly series need not share a weekday, and are matched by week or by month.
    """
    changes = _common_changes(first, second)
    size = first.levels.shape[1]
    if len(changes) < 3:
        return np.zeros((size, second.levels.shape[1])), len(changes)
    return to_correlation(np.cov(changes, rowvar=False))[:size, size:], len(changes)


def _common_changes(first: ShockSeries, second: ShockSeries) -> Array:
    spacing = max(spacing_days(first.dates), spacing_days(second.dates))
    unit = "datetime64[M]" if spacing > 20 else "datetime64[W]"  # NumPy's weeks end on Wednesday
    kept = [series.dates[np.isfinite(series.levels).all(axis=1)] for series in (first, second)]
    common = np.intersect1d(kept[0], kept[1])
    periods = np.intersect1d(kept[0].astype(unit), kept[1].astype(unit))
    if spacing < 4 or len(np.unique(common.astype(unit))) >= len(periods) / 2:
        kept, periods = [common, common], np.unique(common.astype(unit))
    levels = []
    for series, dates in zip((first, second), kept, strict=True):
        last_in_period = dates[np.searchsorted(dates.astype(unit), periods, side="right") - 1]
        levels.append(series.levels[np.searchsorted(series.dates, last_in_period)])
    changes = np.diff(np.hstack(levels), axis=0)
    return complete_rows(changes[~long_gaps(periods.astype("datetime64[D]"))])


def nearest_correlation(matrix: Array, block_sizes: Sequence[int], pinned: Mask | None = None) -> Array:
    """A valid correlation matrix near `matrix`, with the same blocks on its diagonal.

    The blocks belong to single models, whose calibration they would otherwise undo. Higham's alternating
    projections also hold the `pinned` entries, where the blocks leave room for them.
    """
    own = _diagonal_blocks(block_sizes)
    held = own if pinned is None else own | pinned
    return _alternating_projections(matrix, own, lambda other: np.where(held, matrix, other))


def impose_correlations(
    matrix: Array, block_sizes: Sequence[int], targets: Sequence[tuple[Array, Array, float]]
) -> tuple[Array, Array]:
    """The least change between the blocks of `matrix` that gives u' matrix v = value for each target (u, v, value).

    u and v are weights on two different blocks. Gives that matrix, and the nearest valid one that meets the targets
    as far as they can be met. Both distances are measured on independent drivers, so that whatever is correlated
    with u or v moves along with it.
    """
    from scipy.linalg import block_diag

    own = _diagonal_blocks(block_sizes)
    edges = np.cumsum([0, *block_sizes])
    roots = [cholesky_factor(matrix[first:stop, first:stop]) for first, stop in pairwise(edges)]
    root, blocks = block_diag(*roots), _diagonal_blocks([part.shape[1] for part in roots])
    u, v, values = (np.array(part) for part in zip(*targets, strict=True))
    u, v = u @ root, v @ root
    inverse_gram = np.linalg.pinv((u @ u.T) * (v @ v.T) + (u @ v.T) * (v @ u.T), rcond=1e-8)

    def meet_targets(other: Array) -> Array:
        change = u.T * (inverse_gram @ (values - np.einsum("ki,ij,kj->k", u, other, v))) @ v
        return np.where(blocks, np.eye(len(other)), other + change + change.T)

    def on_drivers(independent: Array) -> Array:
        mixed = root @ independent @ root.T
        return np.where(own, matrix, (mixed + mixed.T) / 2)

    whiten = np.linalg.pinv(root)
    wanted = meet_targets(whiten @ matrix @ whiten.T)
    return on_drivers(wanted), on_drivers(_alternating_projections(wanted, blocks, meet_targets))


def _diagonal_blocks(sizes: Sequence[int]) -> Mask:
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner[:, None] == owner


def _alternating_projections(matrix: Array, own: Mask, constrain: Callable[[Array], Array]) -> Array:
    if np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING:
        return matrix
    nearest, correction = matrix, np.zeros_like(matrix)
    for _ in range(_MOST_ITERATIONS):
        values, vectors = np.linalg.eigh(nearest - correction)
        definite = (vectors * np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T
        correction = definite - (nearest - correction)
        nearest = constrain((definite + definite.T) / 2)
        if np.abs(nearest - definite).max() < _ROUNDING:
            break
    return _shrink_until_valid(nearest, own)


def _shrink_until_valid(matrix: Array, own: Mask) -> Array:
    return furthest_valid(lambda share: np.where(own, matrix, share * matrix))


def furthest_valid(matrix_at: Callable[[float], Array]) -> Array:
    """The matrix at the largest share from 0 to 1 for which it is positive semidefinite, found by bisection."""
    valid, invalid, share = 0.0, 1.0, 1.0
    while invalid - valid > 1e-9:
        if np.linalg.eigvalsh(matrix_at(share))[0] >= -_ROUNDING:
            valid = share
        else:
            invalid = share
        share = (valid + invalid) / 2
    return matrix_at(valid)


def cholesky_factor(covariance: Array) -> Array:
    """A lower trapezoidal L with L L' = covariance, and no more columns than its rank.

    Unlike Cholesky's method this takes singular matrices. Unlike bare eigenvectors, its columns keep their
    order and sign from one step to the next, which a Brownian bridge needs.
    """
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    random = scale > 0
    if not random.any():
        return np.zeros((len(scale), 0))
    values, vectors = np.linalg.eigh(to_correlation(covariance[np.ix_(random, random)]))
    kept = values > 1e-13 * values[-1]
    lower = np.linalg.qr((vectors[:, kept] * np.sqrt(values[kept])).T).R.T
    root = np.zeros((len(scale), lower.shape[1]))
    root[random] = scale[random, None] * lower * np.where(np.diag(lower) < 0, -1, 1)
    return root
