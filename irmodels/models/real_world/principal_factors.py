"""The principal components of the levels of log rates, on which Lee's two models are calibrated.

A tenor is full if it has rates throughout the window, and short if its history is shorter. The components are found on
the full tenors. A short tenor's loadings are its regression on the components' levels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.curves.history import History
from irmodels.curves.short_history import complete_rows, covariance, extended_covariance, regression_slopes
from irmodels.errors import BadInput
from irmodels.stats.pca import principal_components

_FEWEST_COMMON_CHANGES = 24  # that the short tenors must share, to be given factors of their own
_SMALLEST_MOVE = 1e-10  # log rates that never change by more than this count as standing still
_RANK_TOLERANCE = 1e-12  # a component with less than this share of the first one's variance is only rounding


@dataclass(frozen=True)
class Factors:
    """A few factors that explain log rates [date, tenor], as mean + levels @ loadings plus a residual.

    `mean` is [tenor], `levels` [date, factor] and `loadings` [factor, tenor]. `level_variances` [factor] says how far
    each level strays from 0. `shock_covariance` [factor, factor] is the annualised covariance of the levels' changes.
    """

    mean: Array
    loadings: Array
    levels: Array
    level_variances: Array
    shock_covariance: Array


class _Projection(NamedTuple):
    """The `weights` [tenor, factor] that turn centred log rates into factor levels, and those levels' variances."""

    weights: Array
    level_variances: Array


def with_fixed(fitted: Array, fixed: Array | None) -> Array:
    """Return the fitted values, each replaced by the fixed one where that is given and is not NaN."""
    return fitted if fixed is None else np.where(np.isnan(fixed), fitted, fixed)


def principal_factors(
    history: History,
    log_rates: Array,
    most_factors: int,
    fixed_mean: Array | None = None,
    fixed_loadings: Array | None = None,
) -> Factors:
    """Find up to `most_factors` factors of log_rates[date, tenor], which stand on the history's dates and tenors.

    Levels are measured from `fixed_mean` [tenor], where that is given and not NaN. With `fixed_loadings` [factor,
    tenor], the factors are those that best explain the log rates through these loadings.
    """
    short = history.short
    full = ~short if short.any() else slice(None)
    changes = history.changes(log_rates)

    sample_mean = complete_rows(log_rates[:, full]).mean(axis=0)
    centre = with_fixed(sample_mean, None if fixed_mean is None else fixed_mean[full])
    second_moments = covariance(log_rates[:, full]) + np.outer(sample_mean - centre, sample_mean - centre)
    if not np.nanmax(np.abs(changes[:, full])) > _SMALLEST_MOVE:
        raise BadInput("the rates never move in the window. Choose a longer one with start and end.")

    if fixed_loadings is None:
        weights, variances = _onto_principal_components(second_moments, most_factors)
    else:
        weights, variances = _onto_given_loadings(second_moments, fixed_loadings[:, full])
    levels = (log_rates[:, full] - centre) @ weights
    moves = changes[:, full] @ weights
    if not short.any():
        loadings = weights.T if fixed_loadings is None else fixed_loadings
        return Factors(centre, loadings, levels, variances, shock_covariance=covariance(moves))

    # Tie each short tenor to the factors of the full ones.
    if fixed_loadings is None:
        loadings = np.empty((len(variances), len(short)))
        loadings[:, full] = weights.T
        loadings[:, short] = regression_slopes(levels, log_rates[:, short])
    else:
        loadings = fixed_loadings
    residuals = log_rates[:, short] - levels @ loadings[:, short]
    residual_moves = changes[:, short] - moves @ loadings[:, short]
    mean = np.empty(len(short))
    mean[full] = centre
    mean[short] = np.nanmean(residuals, axis=0)

    # If the full tenors gave too few factors, the rest are components of the residuals, and move short tenors alone.
    full_factors = len(variances)
    lacks_factors = fixed_loadings is None and full_factors < most_factors
    if lacks_factors and len(complete_rows(residual_moves)) >= _FEWEST_COMMON_CHANGES:
        components = principal_components(covariance(residuals))
        usable = np.flatnonzero(components.eigenvalues > _RANK_TOLERANCE * variances[0])
        added = usable[: most_factors - full_factors]
        added_loadings = np.zeros((len(added), len(short)))
        added_loadings[:, short] = components.loadings[added]
        loadings = np.vstack([loadings, added_loadings])
        levels = np.hstack([levels, (residuals - mean[short]) @ components.loadings[added].T])
        moves = np.hstack([moves, residual_moves @ components.loadings[added].T])
        variances = np.append(variances, components.eigenvalues[added])

    is_added = np.arange(len(variances)) >= full_factors
    shock_covariance = extended_covariance(moves, is_added)
    return Factors(with_fixed(mean, fixed_mean), loadings, levels, variances, shock_covariance)


def _onto_principal_components(second_moments: Array, most_factors: int) -> _Projection:
    """Return the projection onto the leading principal components, without those that have no variance."""
    components = principal_components(second_moments)
    rank = int((components.eigenvalues > _RANK_TOLERANCE * components.eigenvalues[0]).sum())
    count = min(most_factors, rank)
    return _Projection(components.loadings[:count].T, components.eigenvalues[:count])


def _onto_given_loadings(second_moments: Array, loadings: Array) -> _Projection:
    """Return the least-squares projection onto loadings[factor, tenor], whose rows must be independent."""
    if np.linalg.matrix_rank(loadings) < len(loadings):
        raise BadInput("fixed: the history cannot tell the rows of loadings apart. Give fewer, independent ones.")
    weights = np.linalg.pinv(loadings).astype(float)
    return _Projection(weights, np.einsum("ik,ij,jk->k", weights, second_moments, weights))
