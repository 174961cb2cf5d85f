"""Scrambled Sobol points, and the Brownian bridge that spends their best dimensions on a path's overall shape.

Each independent group of paths follows a separately scrambled Sobol sequence, and each path is one point of it.
"""

from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import qmc

from irmodels.arrays import Array, Indices
from irmodels.compiled import kernel
from irmodels.noise.groups import BLOCK_PATHS, GROUPS, path_groups

# The bridge puts nearly all variance in its first dimensions. Later ones would gain nothing, and stay pseudo-random.
_MOST_DIMENSIONS = 256
_COORDINATE_BITS = 30  # a point's coordinates are held as integers of this many bits
_FEWEST_INDEX_BITS = 10  # so that all the early blocks share one cached set of sequences


class _SobolSequences(NamedTuple):
    """Each group's scrambled Sobol sequence, in a form from which any point follows without those before it.

    Point n is the first point, XOR the direction number of each bit that is set in n.
    """

    first_points: NDArray[np.int64]  # [group, dimension]
    directions: NDArray[np.int64]  # [bit, group, dimension]


def overwrite_with_sobol(seed: int, block: int, normals: Array) -> None:
    """Replace the leading draws of normals[step, shock, path] by normals made from Sobol points.

    `block` is the number, within the whole run, of this block of BLOCK_PATHS consecutive paths.
    """
    leading_normals = normals.reshape(-1, BLOCK_PATHS)[:_MOST_DIMENSIONS]  # a view, as [dimension, path]
    if not len(leading_normals):
        return

    first_path = block * BLOCK_PATHS
    paths = np.arange(first_path, first_path + BLOCK_PATHS)
    groups = path_groups(first_path, BLOCK_PATHS)
    index_in_group = paths // (2 * GROUPS) * 2 + paths % 2  # paths are dealt to the groups two at a time
    index_bits = max(int(index_in_group[-1]).bit_length(), _FEWEST_INDEX_BITS)

    sequences = _scrambled_sequences(seed, len(leading_normals), index_bits)
    points = sequences.first_points[groups]
    for bit in range(index_bits):
        bit_value = (index_in_group >> bit) & 1
        points = points ^ (sequences.directions[bit, groups] * bit_value[:, None])

    uniforms = (points.T + 0.5) / 2**_COORDINATE_BITS  # the centres of cells, which never map to infinity
    leading_normals[:] = ndtri(uniforms)


@lru_cache(maxsize=2)
def _scrambled_sequences(seed: int, dimensions: int, index_bits: int) -> _SobolSequences:
    """Scramble a Sobol sequence for each group, with enough direction numbers for its first 2**index_bits points."""
    first_points = np.empty((GROUPS, dimensions), dtype=np.int64)
    directions = np.empty((index_bits, GROUPS, dimensions), dtype=np.int64)
    for group in range(GROUPS):
        scrambler = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(1, group))))
        engine = qmc.Sobol(dimensions, bits=_COORDINATE_BITS, rng=scrambler)
        previous_point = _next_point(engine)
        first_points[group] = previous_point

        # SciPy gives the points in Gray-code order, where point 2**k differs from the one before by direction k.
        for bit in range(index_bits):
            point = _next_point(engine)
            directions[bit, group] = point ^ previous_point
            if 0 < bit < index_bits - 1:  # move on to the point before number 2**(bit + 1)
                engine.fast_forward(2**bit - 2)
                point = _next_point(engine)
            previous_point = point
    return _SobolSequences(first_points, directions)


def _next_point(engine: qmc.Sobol) -> NDArray[np.int64]:
    """Draw the sequence's next point, with its coordinates as integers."""
    return (engine.random(1)[0] * 2**_COORDINATE_BITS).astype(np.int64)


def bridge(times: Array, normals: Array) -> None:
    """Turn normals[rank, shock, path] in place into the standardised steps of Brownian motions along `times`.

    The first normal sets a motion's end, the second its middle, and each later one the middle of a shorter span. The
    results, [step, shock, path], are again independent standard normals.
    """
    _bridge(times, _bisections(len(times) - 1), normals)


@lru_cache(maxsize=2)
def _bisections(step_count: int) -> Indices:
    """Return the order in which the bridge fills in its dates, as rows of indices (left, middle, right)."""
    bisections = []
    spans = deque([(0, step_count)])
    while spans:
        left, right = spans.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            bisections.append((left, middle, right))
            spans += [(left, middle), (middle, right)]
    return np.array(bisections, dtype=np.intp).reshape(-1, 3)


@kernel
def _bridge(times: Array, bisections: Indices, normals: Array) -> None:
    """Build the Brownian motions in the order of `bisections`, and overwrite `normals` with their scaled steps."""
    step_count = len(times) - 1
    draws = normals.reshape(step_count, -1)  # a view, with a column for each shock of each path
    column_count = draws.shape[1]

    motion = np.zeros((step_count + 1, column_count))
    motion[step_count] = np.sqrt(times[step_count] - times[0]) * draws[0]
    for rank in range(len(bisections)):
        left, middle, right = bisections[rank]
        share = (times[middle] - times[left]) / (times[right] - times[left])
        deviation = np.sqrt(share * (times[right] - times[middle]))
        for column in range(column_count):
            mean = (1 - share) * motion[left, column] + share * motion[right, column]
            motion[middle, column] = mean + deviation * draws[rank + 1, column]

    for step in range(step_count):
        scale = 1 / np.sqrt(times[step + 1] - times[step])
        for column in range(column_count):
            draws[step, column] = scale * (motion[step + 1, column] - motion[step, column])
