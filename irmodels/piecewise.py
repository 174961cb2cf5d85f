"""Functions of time that are constant in pieces."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput

Pieces: TypeAlias = float | Mapping[float, float]
"""A constant, or {until: value}. Each value holds up to its time, and the last one for ever."""


@dataclass(frozen=True)
class Piecewise:
    """values[i] holds until knots[i]. There is one more value than knots."""

    values: Sequence[float]
    knots: Sequence[float]

    @classmethod
    def of(cls, pieces: Pieces) -> "Piecewise":
        if not isinstance(pieces, Mapping):
            return cls([float(pieces)], [])
        ends = sorted(pieces)
        if not ends or ends[0] <= 0:
            raise BadInput("pieces need at least one entry {until: value}, and every time must be above 0.")
        return cls([float(pieces[end]) for end in ends], [float(end) for end in ends[:-1]])

    def at(self, time: float) -> float:
        """The value just after `time`."""
        return self.values[bisect_right(self.knots, time)]

    def variance(self, times: Array) -> Array:
        """The integral of the square from 0 to each time."""
        starts, ends = np.array([0, *self.knots]), np.array([*self.knots, np.inf])
        return (np.clip(times[:, None], starts, ends) - starts) @ np.square(self.values)
