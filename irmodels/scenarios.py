"""A range of simulated paths in memory, and the grid of times and tenors that they lie on."""

from dataclasses import dataclass, fields

import numpy as np

from irmodels.arrays import Array, Indices, Stored

SAME_TIME = 1e-9  # two times that differ by no more years than this count as one


@dataclass(frozen=True)
class Grid:
    """The times and tenors of a simulation, all in years."""

    times: Array  # the dates that are saved, starting at 0
    tenors: Array  # of the zero rates that are saved
    steps: Array  # the dates through which paths are stepped: `times`, and any that a model needs between them

    @classmethod
    def of(cls, times: Array, tenors: Array, extra_steps: Array | None = None) -> "Grid":
        """Build a grid that also steps through `extra_steps`, but for those that repeat a date or lie past the last."""
        extra = np.unique([] if extra_steps is None else extra_steps)
        is_distinct = np.diff(extra, prepend=0.0) > SAME_TIME
        extra = extra[is_distinct & (extra < times[-1])]

        is_between_times = np.searchsorted(times, extra - SAME_TIME) == np.searchsorted(times, extra + SAME_TIME)
        return cls(times, tenors, steps=np.union1d(times, extra[is_between_times]))

    @property
    def saved(self) -> Indices:
        """The index of each saved time among the steps."""
        return np.searchsorted(self.steps, self.times)


@dataclass(frozen=True)
class Scenarios:
    """The arrays of a range of simulated paths, which run along the last axis. An array that a run lacks is None."""

    zero_rate: Stored  # [currency, time, tenor, path]
    deflator: Stored | None = None  # [currency, time, path]: the discount factor from that time back to today
    fx: Stored | None = None  # [currency, time, path], in base units per unit of the currency
    secondary_rate: Stored | None = None  # [curve, time, tenor, path]: curves derived from a currency's
    index_level: Stored | None = None  # [index, time, path]: equities and price indices, each in its own currency

    def arrays(self) -> dict[str, Stored]:
        """Return the arrays that are present, by name."""
        by_name = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in by_name.items() if array is not None}


def sub_steps(times: Array, longest: float) -> Array:
    """Return the further dates that cut each interval between `times` into equal steps of at most `longest` years.

    Each interval is halved until its steps are short enough, so models with different limits share their dates.
    """
    steps_needed = np.maximum(np.diff(times) / longest, 1)
    halvings = np.ceil(np.log2(steps_needed) - 1e-9).astype(int)  # rounding error must not add a halving
    inner_dates = [
        np.linspace(start, end, 2**count + 1)[1:-1]
        for start, end, count in zip(times[:-1], times[1:], halvings, strict=True)
    ]
    return np.concatenate([np.empty(0), *inner_dates])
