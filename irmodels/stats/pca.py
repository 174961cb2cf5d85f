"""Principal components whose signs do not depend on the linear algebra library."""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array


@dataclass(frozen=True)
class Components:
    """The principal components of a covariance matrix, largest first.

    `eigenvalues` [component] are their variances. Each row of `loadings` [component, tenor] has length 1.
    """

    eigenvalues: Array
    loadings: Array

    @property
    def explained(self) -> Array:
        """The share of the total variance that each component explains."""
        return self.eigenvalues / self.eigenvalues.sum()


def principal_components(covariance: Array) -> Components:
    """Return the principal components of a covariance matrix [tenor, tenor].

    An eigenvector's sign is arbitrary, so each is turned to agree with the Chebyshev polynomial of its degree. Then the
    level is positive, the slope rises with tenor, and the curvature lifts both ends.
    """
    rising_eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    eigenvalues = np.maximum(rising_eigenvalues[::-1], 0)  # only rounding can make one negative
    loadings = eigenvectors.T[::-1]

    count = len(loadings)
    polynomials = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, count), count - 1).T
    signs = np.where((loadings * polynomials).sum(axis=1) < 0, -1.0, 1.0)
    return Components(eigenvalues, loadings * signs[:, None])
