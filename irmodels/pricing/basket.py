"""The price of an option to receive a sum of lognormal amounts. Every swaption in a Gaussian model is such an option.

The price is an integral over a few independent normal variables, called axes here. The kink of the payoff spoils
quadrature. So the first axis is the direction in which the sum changes fastest, and it is integrated exactly between
the sum's roots; in one dimension that is Jamshidian's formula. What is left is smoother, and goes to quadrature rules
that grow until they agree.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput

NodeCounts: TypeAlias = tuple[int, ...]  # the size of the quadrature rule on each axis after the first

_REACH = 9.0  # in standard deviations. What lies further out changes no digit
_ROOT_SEARCH_CELLS = 72  # of the grid along the first axis on which the sum's changes of sign are sought
_NEWTON_STEPS = 4
_TOLERANCES = (1e-12, 1e-9, 1e-7)  # as shares of the summed absolute values; each is tried if the last one failed
_RULE_SIZES = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_MAX_HERMITE_NODES = 24
_WIDE_RULE_SIZE = 16  # the nodes of a rule of this size reach 6.6 standard deviations
_MAX_POINTS = 100_000  # in the product of the rules on all axes
_NEGLIGIBLE_LOADING = 1e-10


@dataclass(frozen=True)
class Basket:
    """A sum of lognormal amounts, each of which may be positive or negative.

    Amount i is worth values[i] today. At expiry its deflated value is values[i] exp(b'z - b'b / 2), where b is
    loadings[i] and z is a vector of independent standard normals.
    """

    values: Array
    loadings: Array

    @property
    def deviation(self) -> float:
        """The standard deviation of the sum at expiry, to first order."""
        return float(np.linalg.norm(self.values @ self.loadings))

    def option(self) -> float:
        """Return today's price of the right to take the sum at expiry: the mean of its positive part."""
        intrinsic_value = max(float(self.values.sum()), 0.0)
        if (self.values >= 0).all() or (self.values <= 0).all():
            return intrinsic_value
        loadings = self._loadings_on_axes()
        if not loadings.size:
            return intrinsic_value

        integral = cache(partial(_integral, self.values, loadings))
        gross_amount = np.abs(self.values).sum()
        for tolerance in _TOLERANCES:
            price = _converged_integral(integral, axes=loadings.shape[1] - 1, tolerance=tolerance * gross_amount)
            if price is not None:
                return max(price, 0.0)
        raise BadInput("the option's quadrature does not settle. Check the volatilities, or price it on paths.")

    def _loadings_on_axes(self) -> Array:
        """Rotate the loadings onto as few axes as they need, and return them as [amount, axis].

        The sum changes fastest along the first axis. The other axes follow in the order of their importance.
        """
        weights = np.abs(self.values) / np.abs(self.values).sum()
        centred = self.loadings - weights @ self.loadings  # shifting all loadings alike only changes the numeraire
        if not centred.any():
            return centred[:, :0]

        steepest = self.values @ centred
        if not steepest.any():  # the sum is flat at the origin, so follow the amount that moves most
            steepest = centred[np.abs(centred).sum(axis=1).argmax()]
        steepest = steepest / np.linalg.norm(steepest)
        on_first_axis = centred @ steepest

        remainder = centred - np.outer(on_first_axis, steepest)
        _, singular_values, directions = np.linalg.svd(np.sqrt(weights)[:, None] * remainder, full_matrices=False)
        on_other_axes = remainder @ directions[singular_values > _NEGLIGIBLE_LOADING].T
        return np.column_stack([on_first_axis, on_other_axes])


def _converged_integral(integral: Callable[[NodeCounts], float], axes: int, tolerance: float) -> float | None:
    """Refine each axis in turn until a whole round changes nothing, and return the integral then.

    Rounds repeat because an axis may start to matter only once another has reached a region of exercise far out.
    The result is None if convergence would take too many points.
    """
    counts = (1,) * axes
    previous_counts = None
    while counts != previous_counts:
        previous_counts = counts
        for axis in range(axes):
            refined = _refine_axis(integral, counts, axis, tolerance)
            if refined is None:
                return None
            counts = refined
    return integral(counts)


def _refine_axis(
    integral: Callable[[NodeCounts], float], counts: NodeCounts, axis: int, tolerance: float
) -> NodeCounts | None:
    """Grow one axis's rule until larger rules agree with it. Return the new counts, or None if nodes run out.

    Two narrow rules can agree while both miss a region of exercise further out, so a wide rule must agree too.
    """

    def with_size(size: int) -> NodeCounts:
        return (*counts[:axis], size, *counts[axis + 1 :])

    sizes = _RULE_SIZES[_RULE_SIZES.index(counts[axis]) :]
    for size, next_size in pairwise(sizes):
        candidate = with_size(size)
        finer = with_size(next_size)
        wide = with_size(max(next_size, _WIDE_RULE_SIZE))
        if math.prod(wide) > _MAX_POINTS:
            return None
        if all(abs(integral(larger) - integral(candidate)) <= tolerance for larger in (finer, wide)):
            return candidate
    return None


@cache
def _quadrature_rule(size: int) -> tuple[Array, Array]:
    """Return the nodes and weights of a rule for the mean of a function of a standard normal.

    Small rules are Gauss-Hermite. Large ones are evenly spaced: only a kink calls for so many nodes, and it needs them
    close together, whereas Gauss-Hermite would spend them far out.
    """
    if size <= _MAX_HERMITE_NODES:
        nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    else:
        nodes = np.linspace(-_REACH, _REACH, size)
        weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def _integral(values: Array, loadings: Array, counts: NodeCounts) -> float:
    """Return the mean of the sum's positive part: exactly along the first axis, and by quadrature along the others.

    Each amount is scaled to keep its exact mean under the rules, so put-call parity holds with any number of nodes.
    """
    point_weights: Array = np.ones(1)
    amounts = values[None]  # [point, amount], over the product of the rules so far
    for loading, count in zip(loadings.T[1:], counts, strict=True):
        nodes, node_weights = _quadrature_rule(count)
        point_weights = np.outer(point_weights, node_weights).ravel()
        growth = np.exp(np.outer(nodes, loading))
        unit_mean_growth = growth / (node_weights @ growth)
        amounts = (amounts[:, None] * unit_mean_growth).reshape(-1, len(values))
    return float(point_weights @ _exact_along_one_axis(amounts, loadings[:, 0]))


def _exact_along_one_axis(amounts: Array, loading: Array) -> Array:
    """Return the mean positive part of one sum for each row of `amounts`, over a standard normal z.

    The sum is that of amounts[row, i] exp(loading[i] z - loading[i]^2 / 2) over i.
    """
    from scipy.special import ndtr

    # Bracket the roots: each pair of a row and a cell of the grid holds one change of sign.
    grid = np.linspace(loading.min() - _REACH, loading.max() + _REACH, _ROOT_SEARCH_CELLS + 1)
    sums = amounts @ np.exp(np.outer(loading, grid) - loading[:, None] ** 2 / 2)
    is_positive = sums > 0
    row, cell = np.nonzero(is_positive[:, 1:] != is_positive[:, :-1])
    left, right = grid[cell], grid[cell + 1]
    amounts_by_root = amounts[row]

    # Start each root by linear interpolation, and polish it by Newton's method within its cell.
    root = left + (right - left) * sums[row, cell] / (sums[row, cell] - sums[row, cell + 1])
    for _ in range(_NEWTON_STEPS):
        terms = amounts_by_root * np.exp(loading * (root[:, None] - loading / 2))
        slope = terms @ loading
        step = terms.sum(axis=1) / np.where(slope == 0, np.inf, slope)
        root = np.clip(root - step, left, right)

    # A sum that starts positive counts in full. Its part beyond each root is then added where it rises through that
    # root, and taken away where it falls.
    mean_beyond_root = (amounts_by_root * ndtr(loading - root[:, None])).sum(axis=1)
    direction = np.where(is_positive[row, cell], -1, 1)
    from_the_start = np.where(is_positive[:, 0], amounts.sum(axis=1), 0.0)
    return from_the_start + np.bincount(row, weights=mean_beyond_root * direction, minlength=len(amounts))
