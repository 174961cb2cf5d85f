"""Names for the types of arrays, and ways to pick indices along an axis."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Stored: TypeAlias = NDArray[np.floating[Any]]  # float32 or float64, as a run stores its simulated rates
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]

_CACHE_BYTES = 2**20


def nearest(values: Array, wanted: float) -> int:
    """Return the index of the element of the rising `values` that lies nearest to `wanted`, which may be infinite."""
    within_range = np.clip(wanted, values[0], values[-1])
    return int(np.abs(values - within_range).argmin())


def spread_out(count: int, most: int) -> Indices:
    """Return up to `most` distinct indices, evenly spaced from 0 to `count - 1`."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.intp))


def consecutive_slices(sizes: Iterable[int]) -> list[slice]:
    """Return where each of several blocks of these sizes stands, when they are laid end to end."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def cache_sized_slices(array: Stored) -> list[slice]:
    """Cut an array's first axis into slices that stay in the processor's cache while several passes go over them.

    Each has at least two rows, unless it is the last.
    """
    rows = max(_CACHE_BYTES // max(array[0].nbytes, 1), 2)
    return [slice(first, first + rows) for first in range(0, len(array), rows)]
