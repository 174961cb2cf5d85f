"""The option to receive a sum of lognormal amounts. Every swaption in a Gaussian model is one.

The kink of the payoff spoils quadrature. So the direction in which the sum changes fastest is integrated
exactly between the sum's roots, which in one dimension is Jamshidian's formula. What is left is smoother, and
goes to rules that grow until they agree.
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

Nodes: TypeAlias = tuple[int, ...]  # of the rule on each axis after the first
_REACH = 9.0  # standard deviations, past which a root moves no digit
_CELLS = 72
_NEWTON_STEPS = 4
_TOLERANCES = (1e-12, 1e-9, 1e-7)  # as shares of the gross amount; a looser one serves where nodes run out
_NODES = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_MOST_HERMITE_NODES = 24
_WIDE_RULE = 16  # nodes, which reach 6.6 standard deviations
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Basket:
    """Amount i is worth values[i] today, and values[i] exp(b'z - b'b / 2) at expiry, deflated.

    b is loadings[i], and z is standard normal.
    """

    values: Array
    loadings: Array

    @property
    def deviation(self) -> float:
        """The standard deviation of the sum, to first order."""
        return float(np.linalg.norm(self.values @ self.loadings))

    def option(self) -> float:
        """Today's value of the sum where it is positive."""
        is_one_sided = (self.values >= 0).all() or (self.values <= 0).all()
        if is_one_sided or not (axes := self._axes()).size:
            return max(float(self.values.sum()), 0.0)
        integral, gross = cache(partial(_integral, self.values, axes)), np.abs(self.values).sum()
        for tolerance in _TOLERANCES:
            if (price := _settled(integral, axes.shape[1] - 1, tolerance * gross)) is not None:
                return max(price, 0.0)
        raise BadInput("the option's quadrature does not settle. Check the volatilities, or price it on paths.")

    def _axes(self) -> Array:
        """The loadings on as few axes as they need: the steepest first, then the others by their weight."""
        weights = np.abs(self.values) / np.abs(self.values).sum()
        loadings = self.loadings - weights @ self.loadings  # a shift of them all is a change of numeraire
        if not loadings.any():
            return loadings[:, :0]
        slope = self.values @ loadings
        steepest = slope if slope.any() else loadings[np.abs(loadings).sum(axis=1).argmax()]
        steepest = steepest / np.linalg.norm(steepest)
        first = loadings @ steepest
        rest = loadings - np.outer(first, steepest)
        _, spreads, directions = np.linalg.svd(np.sqrt(weights)[:, None] * rest, full_matrices=False)
        return np.column_stack([first, rest @ directions[spreads > 1e-10].T])


def _settled(integral: Callable[[Nodes], float], axes: int, tolerance: float) -> float | None:
    """Give each axis in turn more nodes, until a whole round changes nothing. None if that takes too many.

    Two narrow rules can agree while both miss a region of exercise further out, so a wide one must agree too.
    And an axis may start to matter only once another has reached that region.
    """
    nodes, before = (1,) * axes, None
    while nodes != before:
        before = nodes
        for axis in range(axes):
            for count, finer in pairwise(_NODES[_NODES.index(nodes[axis]) :]):
                rules = [(*nodes[:axis], own, *nodes[axis + 1 :]) for own in (count, finer, max(finer, _WIDE_RULE))]
                if math.prod(rules[-1]) > _MOST_POINTS:
                    return None
                if all(abs(integral(rule) - integral(rules[0])) <= tolerance for rule in rules[1:]):
                    nodes = rules[0]
                    break
            else:
                return None
    return integral(nodes)


@cache
def _rule(nodes: int) -> tuple[Array, Array]:
    """Large Gauss-Hermite rules spend their nodes far out. Only a kink calls for so many, and it wants them close."""
    if nodes <= _MOST_HERMITE_NODES:
        points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    else:
        points = np.linspace(-_REACH, _REACH, nodes)
        weights = np.exp(-(points**2) / 2)
    return points, weights / weights.sum()


def _integral(values: Array, axes: Array, nodes: Nodes) -> float:
    """Each amount keeps its exact mean under the rule, so put-call parity holds with any number of nodes."""
    weights: Array = np.ones(1)
    amounts = values[None]
    for loading, count in zip(axes.T[1:], nodes, strict=True):
        points, own = _rule(count)
        weights = np.outer(weights, own).ravel()
        growth = np.exp(np.outer(points, loading))
        amounts = (amounts[:, None] * (growth / (own @ growth))).reshape(-1, len(values))
    return float(weights @ _along_one_axis(amounts, axes[:, 0]))


def _along_one_axis(amounts: Array, loading: Array) -> Array:
    """For each row of amounts, the mean of the positive part of amounts' exp(loading z - loading^2 / 2)."""
    from scipy.special import ndtr

    grid = np.linspace(loading.min() - _REACH, loading.max() + _REACH, _CELLS + 1)
    sums = amounts @ np.exp(np.outer(loading, grid) - loading[:, None] ** 2 / 2)
    positive = sums > 0
    row, cell = np.nonzero(positive[:, 1:] != positive[:, :-1])
    left, right, crossing = grid[cell], grid[cell + 1], amounts[row]
    root = left + (right - left) * sums[row, cell] / (sums[row, cell] - sums[row, cell + 1])
    for _ in range(_NEWTON_STEPS):
        terms = crossing * np.exp(loading * (root[:, None] - loading / 2))
        slope = terms @ loading
        root = np.clip(root - terms.sum(axis=1) / np.where(slope == 0, np.inf, slope), left, right)
    # The sum counts from each root at which it rises, up to the next.
    beyond = (crossing * ndtr(loading - root[:, None])).sum(axis=1) * np.where(positive[row, cell], -1, 1)
    return positive[:, 0] * amounts.sum(axis=1) + np.bincount(row, beyond, len(amounts))
