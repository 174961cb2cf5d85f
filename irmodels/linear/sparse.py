"""Matrices without their zeros, in the form that the compiled loops of the linear engine take."""

from typing import NamedTuple, Self

import numpy as np

from irmodels.arrays import Array, Indices

# In each pass over the paths, the compiled loops add this many terms of a row's sum. Their code is written out for
# exactly three.
TERMS_PER_PASS = 3


class SparseRows(NamedTuple):
    """A stack of matrices, in which each row keeps only the columns that it uses in any of the matrices.

    Row r of matrix m, times a vector x, is the sum over the terms t of weights[m, r, t] x[columns[r, t]]. The rows are
    padded to one length with terms of weight 0.
    """

    weights: Array  # [matrix, row, term]
    columns: Indices  # [row, term]
    passes: Indices  # [row]: the passes over the paths that add up all the row's terms, at least one

    @classmethod
    def of(cls, matrices: Array, terms_per_pass: int, least_passes: int = 1) -> Self:
        """Compress matrices[matrix, row, column], and pad the rows to whole passes, `least_passes` or more."""
        is_used = np.asarray(matrices.any(axis=0))  # [row, column]
        passes = np.maximum(np.ceil(is_used.sum(axis=1) / terms_per_pass).astype(np.intp), 1)
        term_count = terms_per_pass * max(passes.max(), least_passes)

        columns = np.zeros((len(is_used), term_count), np.intp)
        weights = np.zeros((len(matrices), len(is_used), term_count))
        for row in range(len(is_used)):
            used_columns = np.flatnonzero(is_used[row])
            columns[row, : len(used_columns)] = used_columns
            weights[:, row, : len(used_columns)] = matrices[:, row, used_columns]
        return cls(weights, columns, passes)
