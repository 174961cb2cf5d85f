"""Covariances and regressions of series of which some have a shorter history than the others.

Using only the dates that have every series would let the shortest one set the window for all. Here the full series
keep their whole window, and each short one is tied to them by regression on the dates that it has (Stambaugh's
estimator). Every array has a row for each date and a column for each series, with NaN where a series has no value.
"""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Mask

_ROWS_PER_REGRESSOR = 4  # a regression uses at most one principal component for every so many rows
_FEWEST_SHARED_ROWS = 24  # for a short series to be regressed on other short ones too
_NEGLIGIBLE_VARIANCE = 1e-6  # of a principal component, relative to the largest


class _SeriesRegression(NamedTuple):
    """The regression of one series on others: its slopes, and the variance that they leave unexplained."""

    slopes: Array  # [regressor]
    residual_variance: float


def complete_rows(values: Array) -> Array:
    """Return the rows of values[row, column] in which no column is missing."""
    return values[np.isfinite(values).all(axis=1)]


def covariance(values: Array) -> Array:
    """Return the sample covariance of the columns of values[row, column], over the rows that have them all."""
    return np.atleast_2d(np.cov(complete_rows(values), rowvar=False))


def extended_covariance(values: Array, short: Mask) -> Array:
    """Return the covariance of the columns of values[row, column], where those marked `short` lack many rows.

    The short columns change no covariance between the others. The result is positive semidefinite, unlike a matrix
    that takes each pair of columns on the rows that the two have in common.
    """
    if not short.any():
        return covariance(values)

    full_columns = np.flatnonzero(~short)
    matrix = np.zeros((len(short), len(short)))
    matrix[np.ix_(full_columns, full_columns)] = covariance(values[:, full_columns])

    # Add the short columns one by one, the longest first, each by regression on those that the matrix has already.
    is_present = np.isfinite(values)
    row_counts = is_present.sum(axis=0)
    done_columns = full_columns
    for column in sorted(np.flatnonzero(short), key=lambda column: -row_counts[column]):
        shared_rows = (is_present[:, done_columns].all(axis=1) & is_present[:, column]).sum()
        shares_enough_rows = shared_rows >= max(_FEWEST_SHARED_ROWS, row_counts[column] / 2)
        regressors = done_columns if shares_enough_rows else full_columns
        slopes, residual_variance = _regress(values[:, regressors], values[:, column])

        covariances = slopes @ matrix[np.ix_(regressors, done_columns)]
        matrix[column, done_columns] = covariances
        matrix[done_columns, column] = covariances
        matrix[column, column] = slopes @ matrix[regressors, column] + residual_variance
        done_columns = np.append(done_columns, column)
    return matrix


def regression_slopes(factors: Array, values: Array) -> Array:
    """Return the slopes [factor, column] of values[row, column] on factors[row, factor].

    Each column is regressed on the rows that it has.
    """
    return np.transpose([_regress(factors, series).slopes for series in values.T])


def _regress(regressors: Array, target: Array) -> _SeriesRegression:
    """Regress target[row] on regressors[row, regressor], over the rows that have them all.

    Only the regressors' largest principal components are used, as many as that number of rows can support.
    """
    rows = complete_rows(np.column_stack([regressors, target]))
    joint_covariance = covariance(rows)
    target_variance = joint_covariance[-1, -1]
    target_covariances = joint_covariance[-1, :-1]

    variances, components = np.linalg.eigh(joint_covariance[:-1, :-1])  # the smallest first
    most_components = max(len(rows) // _ROWS_PER_REGRESSOR, 1)
    used = np.flatnonzero(variances > _NEGLIGIBLE_VARIANCE * variances[-1])[-most_components:]
    slopes = components[:, used] @ (target_covariances @ components[:, used] / variances[used])

    residual_variance = float(target_variance - slopes @ target_covariances)
    return _SeriesRegression(slopes, max(residual_variance, 0.0))
