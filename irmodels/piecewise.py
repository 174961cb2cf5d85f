"""Piecewise constant functions of time, such as a volatility that changes at option expiries."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput

Pieces: TypeAlias = float | Mapping[float, float]
"""A constant, or {until: value}. Each value holds up to its time in years, and the last one holds for ever."""


@dataclass(frozen=True)
class Piecewise:
    """A piecewise constant function of time. `values[i]` holds until `knots[i]`, and one last value for ever."""

    values: Sequence[float]
    knots: Sequence[float]

    @classmethod
    def of(cls, pieces: Pieces) -> "Piecewise":
        """Build the function from a constant, or from {until: value}."""
        if not isinstance(pieces, Mapping):
            return cls(values=[float(pieces)], knots=[])
        ends = sorted(pieces)
        if not ends or ends[0] <= 0:
            raise BadInput("pieces need at least one entry {until: value}, and every time must be above 0.")
        return cls(values=[float(pieces[end]) for end in ends], knots=[float(end) for end in ends[:-1]])

    def at(self, time: float) -> float:
        """Return the value just after `time`."""
        return self.values[bisect_right(self.knots, time)]

    def variance(self, times: Array) -> Array:
        """Return the integral of the function's square from 0 to each time: the variance, if it is a volatility."""
        starts = np.array([0, *self.knots])
        ends = np.array([*self.knots, np.inf])
        years_in_piece = np.clip(times[:, None], starts, ends) - starts  # [time, piece]
        return years_in_piece @ np.square(self.values)
