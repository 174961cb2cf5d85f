"""Names for array types, and picking places along an axis."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Stored: TypeAlias = NDArray[np.floating[Any]]  # float32 or float64, as the cube holds it
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]


def nearest(values: Array, wanted: float) -> int:
    return int(np.abs(values - np.clip(wanted, values[0], values[-1])).argmin())


def spread_out(count: int, most: int) -> Indices:
    """Up to `most` of `count` places, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.intp))
