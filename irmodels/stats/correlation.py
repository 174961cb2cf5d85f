"""Correlation between drivers: estimated across currencies, checked, and repaired.

A driver is one of the Brownian motions that move a model. In a matrix over the drivers of several models, each model
has one block on the diagonal. A matrix is valid if it is positive semidefinite.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from irmodels.arrays import Array, Dates, Mask
from irmodels.curves.history import complete_rows, long_gaps, spacing_days
from irmodels.errors import BadInput

KEY_TENOR = 10.0  # in years; where a model has several drivers, this tenor's rate represents its currency

_ROUNDING = 1e-10
_SMALLEST_EIGENVALUE = 1e-6  # of a repaired matrix
_MOST_ITERATIONS = 500
_SHARE_TOLERANCE = 1e-9  # the width of the bracket at which `furthest_valid` stops bisecting
_RANK_TOLERANCE = 1e-13  # an eigenvalue under this share of the largest counts as 0
_FEWEST_CHANGES = 3
_DAILY_SPACING_DAYS = 4  # observations closer than this count as daily
_MONTHLY_SPACING_DAYS = 20  # observations further apart than this count as monthly


@dataclass(frozen=True)
class ShockSeries:
    """A history of `levels` [date, column], whose changes stand for the shocks of some drivers."""

    dates: Dates
    levels: Array


def to_correlation(covariance: Array) -> Array:
    """Turn a covariance matrix into a correlation matrix. A variable with no variance counts as uncorrelated."""
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    deviations[deviations == 0] = np.inf
    correlation = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(correlation, 1)
    return (correlation + correlation.T) / 2


def require_correlation(matrix: Array, size: int) -> None:
    """Refuse a matrix that is not a valid correlation matrix of `size` drivers."""
    if matrix.shape != (size, size):
        raise BadInput(f"correlation must have {size} rows of {size} numbers, one for each driver.")
    if not (np.allclose(matrix, matrix.T, atol=1e-9) and np.allclose(np.diag(matrix), 1, atol=1e-9)):
        raise BadInput("correlation must be symmetric, with ones on its diagonal.")
    smallest_eigenvalue = np.linalg.eigvalsh(matrix)[0]
    if smallest_eigenvalue < -_ROUNDING:
        raise BadInput(
            f"correlation has the negative eigenvalue {smallest_eigenvalue:.3g}, so no drivers can have it. "
            "Move its entries towards zero."
        )


def rotate_to_key_rate(rho: float, key: Array, short: Array) -> Array:
    """Write two shocks of correlation `rho` as a mix [shock, driver] of two independent drivers.

    `key` [shock] says how each shock moves the key rate, which is the zero rate of KEY_TENOR, and `short` [shock] how
    it moves the short rate. The drivers are chosen so that the first alone moves the key rate, and the second lifts the
    short rate.
    """
    cholesky = np.array([[1, 0], [rho, np.sqrt(1 - rho**2)]])
    key_on_first, key_on_second = key @ cholesky
    angle = np.arctan2(key_on_second, key_on_first)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    mix = cholesky @ rotation

    second_sign = 1 if short @ mix[:, 1] >= 0 else -1
    return mix * [1, second_sign]


def cross_correlation(first: ShockSeries, second: ShockSeries) -> tuple[Array, int]:
    """Return the correlation [first's column, second's column] of weekly changes, and the number of those changes.

    Markets close at different hours, so daily changes would understate it. If either series is monthly, so are the
    changes. With fewer than three changes the correlation is 0.
    """
    changes = _common_changes(first, second)
    first_columns = first.levels.shape[1]
    if len(changes) < _FEWEST_CHANGES:
        return np.zeros((first_columns, second.levels.shape[1])), len(changes)
    correlation = to_correlation(np.cov(changes, rowvar=False))
    return correlation[:first_columns, first_columns:], len(changes)


def _common_changes(first: ShockSeries, second: ShockSeries) -> Array:
    """Return both series' changes side by side, as [change, column], over the weeks or months that both have.

    Changes run between dates that both series have. Weekly or monthly series that seldom share a date are matched by
    week or by month instead.
    """
    spacing = max(spacing_days(first.dates), spacing_days(second.dates))
    period_type = "datetime64[M]" if spacing > _MONTHLY_SPACING_DAYS else "datetime64[W]"  # weeks end on Wednesday
    first_dates = first.dates[np.isfinite(first.levels).all(axis=1)]
    second_dates = second.dates[np.isfinite(second.levels).all(axis=1)]
    periods = np.intersect1d(first_dates.astype(period_type), second_dates.astype(period_type))

    common_dates = np.intersect1d(first_dates, second_dates)
    periods_with_common_date = np.unique(common_dates.astype(period_type))
    if spacing < _DAILY_SPACING_DAYS or len(periods_with_common_date) >= len(periods) / 2:
        first_dates = second_dates = common_dates
        periods = periods_with_common_date

    levels = np.hstack([_closing_levels(first, first_dates, periods), _closing_levels(second, second_dates, periods)])
    changes = np.diff(levels, axis=0)
    return complete_rows(changes[~long_gaps(periods.astype("datetime64[D]"))])


def _closing_levels(series: ShockSeries, usable_dates: Dates, periods: Dates) -> Array:
    """Return the series' levels [period, column] on the last usable date of each week or month."""
    last_in_period = np.searchsorted(usable_dates.astype(periods.dtype), periods, side="right") - 1
    return series.levels[np.searchsorted(series.dates, usable_dates[last_in_period])]


def nearest_correlation(matrix: Array, block_sizes: Sequence[int], pinned: Mask | None = None) -> Array:
    """Return a valid correlation matrix near `matrix`, with the same blocks on its diagonal.

    Each block belongs to one model, whose calibration a change would undo. The `pinned` entries are held too, as far as
    the blocks leave room for them.
    """
    in_block = _diagonal_blocks(block_sizes)
    held = in_block if pinned is None else in_block | pinned
    return _alternating_projections(matrix, in_block, constrain=lambda candidate: np.where(held, matrix, candidate))


def nearest_correlation_between(lowest: Array, highest: Array) -> Array:
    """Return the valid correlation matrix nearest `highest` that lies between the two. `lowest` must be valid."""
    on_diagonal = np.eye(len(lowest), dtype=bool)
    return _alternating_projections(highest, on_diagonal, constrain=lambda matrix: matrix.clip(lowest, highest))


def impose_correlations(
    matrix: Array, block_sizes: Sequence[int], targets: Sequence[tuple[Array, Array, float]]
) -> tuple[Array, Array]:
    """Change the entries between the blocks of `matrix` as little as possible, so that it meets each target.

    A target (u, v, rho) asks for u' matrix v = rho, where u and v are weights on the drivers of two different blocks.
    Returns the changed matrix, and the nearest valid one that meets the targets as far as they can be met. Both
    distances are measured on independent drivers, so that whatever is correlated with u or v moves along with it.
    """
    from scipy.linalg import block_diag

    # `root` makes each block's drivers out of independent ones. On those, the diagonal blocks are identities.
    block_edges = np.cumsum([0, *block_sizes])
    block_roots = [cholesky_factor(matrix[start:stop, start:stop]) for start, stop in pairwise(block_edges)]
    root = block_diag(*block_roots)
    in_block = _diagonal_blocks(block_sizes)
    in_independent_block = _diagonal_blocks([block_root.shape[1] for block_root in block_roots])

    u_on_drivers, v_on_drivers, rho = (np.array(column) for column in zip(*targets, strict=True))
    u = u_on_drivers @ root
    v = v_on_drivers @ root
    inverse_gram = np.linalg.pinv((u @ u.T) * (v @ v.T) + (u @ v.T) * (v @ u.T), rcond=1e-8)

    def meet_targets(independent: Array) -> Array:
        """Project a matrix over the independent drivers onto those that meet the targets."""
        shortfalls = rho - np.einsum("ki,ij,kj->k", u, independent, v)
        change = u.T * (inverse_gram @ shortfalls) @ v
        return np.where(in_independent_block, np.eye(len(independent)), independent + change + change.T)

    def on_model_drivers(independent: Array) -> Array:
        """Turn a matrix over the independent drivers back into one over the models' drivers."""
        mixed = root @ independent @ root.T
        return np.where(in_block, matrix, (mixed + mixed.T) / 2)

    inverse_root = np.linalg.pinv(root)
    wanted = meet_targets(inverse_root @ matrix @ inverse_root.T)
    valid = _alternating_projections(wanted, in_independent_block, constrain=meet_targets)
    return on_model_drivers(wanted), on_model_drivers(valid)


def _diagonal_blocks(sizes: Sequence[int]) -> Mask:
    """Return a square mask that is true inside diagonal blocks of these sizes."""
    block_of_row = np.repeat(np.arange(len(sizes)), sizes)
    return block_of_row[:, None] == block_of_row


def _alternating_projections(matrix: Array, in_block: Mask, constrain: Callable[[Array], Array]) -> Array:
    """Return the valid matrix nearest `matrix` that meets some constraints, by Higham's alternating projections.

    `constrain` projects any matrix onto those that meet the constraints. If no valid matrix meets them, the entries
    outside the diagonal blocks are shrunk until the result is valid.
    """
    if _is_valid(matrix):
        return matrix

    nearest = matrix
    correction = np.zeros_like(matrix)  # Dykstra's, without which the limit would not be the nearest matrix
    for _ in range(_MOST_ITERATIONS):
        corrected = nearest - correction
        eigenvalues, eigenvectors = np.linalg.eigh(corrected)
        definite = (eigenvectors * np.maximum(eigenvalues, _SMALLEST_EIGENVALUE)) @ eigenvectors.T
        correction = definite - corrected
        nearest = constrain((definite + definite.T) / 2)
        if np.abs(nearest - definite).max() < _ROUNDING:
            break
    return furthest_valid(lambda share: np.where(in_block, nearest, share * nearest))


def furthest_valid(matrix_at: Callable[[float], Array]) -> Array:
    """Return `matrix_at(share)` for the largest share from 0 to 1 at which it is positive semidefinite.

    The share is found by bisection. The matrix at 0 must be valid.
    """
    valid_share, invalid_share = 0.0, 1.0
    share = 1.0
    while invalid_share - valid_share > _SHARE_TOLERANCE:
        if _is_valid(matrix_at(share)):
            valid_share = share
        else:
            invalid_share = share
        share = (valid_share + invalid_share) / 2
    return matrix_at(valid_share)


def _is_valid(matrix: Array) -> bool:
    """Whether a symmetric matrix is positive semidefinite, but for rounding."""
    return bool(np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING)


def cholesky_factor(covariance: Array) -> Array:
    """Return a lower trapezoidal L with L L' = covariance, and with no more columns than the matrix's rank.

    Unlike Cholesky's method, this takes singular matrices. Unlike bare eigenvectors, its columns keep their order and
    sign from one time step to the next, which a Brownian bridge needs.
    """
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    varies = deviations > 0
    if not varies.any():
        return np.zeros((len(deviations), 0))

    eigenvalues, eigenvectors = np.linalg.eigh(to_correlation(covariance[np.ix_(varies, varies)]))
    nonzero = eigenvalues > _RANK_TOLERANCE * eigenvalues[-1]
    eigen_root = eigenvectors[:, nonzero] * np.sqrt(eigenvalues[nonzero])
    lower = np.linalg.qr(eigen_root.T).R.T  # a rotation of that root
    column_signs = np.where(np.diag(lower) < 0, -1, 1)

    root = np.zeros((len(deviations), lower.shape[1]))
    root[varies] = deviations[varies, None] * lower * column_signs
    return root
