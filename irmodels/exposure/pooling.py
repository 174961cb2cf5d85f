"""Pooling many cash flows onto a few maturities.

Between two of a cube's tenors a discount factor is a smooth function of maturity, so interpolation at Chebyshev
nodes reproduces it to about 1e-8, which is finer than float32 storage. A cash flow then equals amounts at the
nodes, with Lagrange's weights, on every path at once. A product of two such functions pools onto pairs of nodes.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Mask
from irmodels.compiled import inlined, kernel
from irmodels.exposure.ledger import Entries

_WIDEST_STRETCH_YEARS = 5.0


class Nodes(NamedTuple):
    """The maturities onto which flows are pooled, in stretches within which a discount factor has no kink.

    Stretch k runs from edges[k] to edges[k + 1], and has the nodes from first[k] to first[k + 1]. `scales` are the
    reciprocals of the denominators in Lagrange's formula.
    """

    edges: Array
    first: Indices
    maturities: Array
    scales: Array

    @classmethod
    def along(cls, tenors: Array, longest: float, fewest: int, per_year: float) -> "Nodes":
        """Place nodes up to the `longest` maturity. A stretch has the `fewest`, and more for each year of its width."""
        kinks = np.union1d(tenors, [0, max(longest, tenors[-1])])
        cuts = [
            np.linspace(start, end, int(np.ceil((end - start) / _WIDEST_STRETCH_YEARS)) + 1)
            for start, end in pairwise(kinks)
        ]
        edges = np.unique(np.concatenate(cuts))
        counts = fewest + np.ceil(per_year * np.diff(edges)).astype(np.intp)
        stretches = [
            start + (end - start) * (np.polynomial.chebyshev.chebpts1(count) + 1) / 2
            for (start, end), count in zip(pairwise(edges), counts, strict=True)
        ]
        scales = [1 / (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1) for nodes in stretches]
        return cls(edges, np.append(0, counts.cumsum()), np.concatenate(stretches), np.concatenate(scales))


# The `second_nodes` of flows that depend on one maturity only. A lone node always has the weight 1.
ONE_NODE = Nodes(np.array([0.0, np.inf]), np.array([0, 1]), np.zeros(1), np.ones(1))


class Placement(NamedTuple):
    """Some cash flows to be pooled, and the nodes to pool them onto.

    `keys` number the flows in their ledger, where flows with the same dates share a key. One unit of each is worth its
    scale, times one smooth function of its maturity, times another of its second maturity.
    """

    keys: Indices
    scales: Array
    maturities: Array
    nodes: Nodes
    second_maturities: Array
    second_nodes: Nodes

    @property
    def grid_shape(self) -> tuple[int, int]:
        return len(self.second_nodes.maturities), len(self.nodes.maturities)


def pool(placement: Placement, entries: Entries, set_count: int) -> tuple[Array, Mask]:
    """Return the amounts [netting set, second node, node] that equal the placed entries, and which nodes got any."""
    pooled = np.zeros((set_count, *placement.grid_shape))
    is_used = np.zeros(placement.grid_shape, np.bool_)
    _pool(placement, entries, pooled, is_used)
    return pooled, is_used


@inlined
def _lagrange(maturity: float, nodes: Nodes, weights: Array) -> tuple[int, int]:
    """Fill in the weights of the nodes around a maturity, and return the first of those nodes and their number."""
    stretch = min(max(int(np.searchsorted(nodes.edges, maturity)) - 1, 0), len(nodes.edges) - 2)
    first = nodes.first[stretch]
    count = nodes.first[stretch + 1] - first
    product_below = 1.0
    for node in range(count):
        weights[node] = product_below * nodes.scales[first + node]
        product_below *= maturity - nodes.maturities[first + node]
    product_above = 1.0
    for node in range(count - 1, -1, -1):
        weights[node] *= product_above
        product_above *= maturity - nodes.maturities[first + node]
    return first, count


@kernel
def _pool(placement: Placement, entries: Entries, pooled: Array, is_used: Mask) -> None:
    weights = np.empty(len(placement.nodes.maturities))
    second_weights = np.empty(len(placement.second_nodes.maturities))
    for place, key in enumerate(placement.keys):
        first, count = _lagrange(placement.maturities[place], placement.nodes, weights)
        second_first, second_count = _lagrange(
            placement.second_maturities[place], placement.second_nodes, second_weights
        )
        for second in range(second_count):
            is_used[second_first + second, first : first + count] = True
            for entry in range(entries.first[key], entries.first[key + 1]):
                amount = entries.amounts[entry] * placement.scales[place] * second_weights[second]
                for node in range(count):
                    pooled[entries.sets[entry], second_first + second, first + node] += amount * weights[node]


@kernel
def unpool(placement: Placement, entries: Entries, node_values: Array, unit_values: Array) -> None:
    """Interpolate `node_values` [netting set, second node, node] back to the flows, which reverses `pool`.

    What one unit of each placed entry is worth is added to `unit_values` [entry].
    """
    weights = np.empty(len(placement.nodes.maturities))
    second_weights = np.empty(len(placement.second_nodes.maturities))
    for place, key in enumerate(placement.keys):
        first, count = _lagrange(placement.maturities[place], placement.nodes, weights)
        second_first, second_count = _lagrange(
            placement.second_maturities[place], placement.second_nodes, second_weights
        )
        for entry in range(entries.first[key], entries.first[key + 1]):
            total = 0.0
            for second in range(second_count):
                values = node_values[entries.sets[entry], second_first + second]
                for node in range(count):
                    total += second_weights[second] * weights[node] * values[first + node]
            unit_values[entry] += placement.scales[place] * total
