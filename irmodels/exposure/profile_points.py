"""The points at which a netting set is valued on each path, and how each is made from the valuers' columns.

Exposure jumps at payments, which mostly fall between a cube's dates. So besides its value on each date, a set is valued
at both ends of each step as if the step's payments fell on the other side of that end. Collateral
changes the course of exposure when today's margin call settles. So a set that has any is also valued at a few early
times within that step, the settling step, again both with the step's payments and without them.

A column is one value that is worked out on every path: that at one date of what is paid in a span of time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from irmodels.arrays import Array, Indices
from irmodels.exposure.positions import ValuationColumn
from irmodels.scenarios import SAME_TIME

# A sum of columns, as pairs of a column's number and its weight.
ColumnSum = list[tuple[int, float]]

# How far each early time lies from the margin period to the settling step's end, on a scale of the root of time.
_EARLY_SHARES = np.array([0, 0, 0.25, 0.5, 0.75])


def settling_step(margin_period: float, times: Array) -> int:
    """Return the step in which today's margin call settles, or the last step if it settles later."""
    return int(times[1:-1].searchsorted(margin_period - SAME_TIME))


def early_times(margin_period: float, times: Array) -> Array:
    """Return the times of the early points: just before today's margin call settles, just after, and three later."""
    step_end = times[settling_step(margin_period, times) + 1]
    root_of_first = np.sqrt(min(margin_period, step_end))
    return (root_of_first + _EARLY_SHARES * (np.sqrt(step_end) - root_of_first)) ** 2


@dataclass(frozen=True)
class ProfilePoints:
    """Where each of the four kinds of point lies in an array over all points, for a cube of `date_count` dates."""

    date_count: int
    settling_step: int = 0

    @property
    def count(self) -> int:
        return self.early.stop

    @property
    def on_dates(self) -> slice:
        """The value on each date, just after that date's payments."""
        return slice(0, self.date_count)

    @property
    def without_payments(self) -> slice:
        """The value at the start of each step, without what is paid within the step."""
        return slice(self.date_count, 2 * self.date_count - 1)

    @property
    def with_payments(self) -> slice:
        """The value at the end of each step, with what was paid within the step."""
        return slice(2 * self.date_count - 1, 3 * self.date_count - 2)

    @property
    def early(self) -> slice:
        """The value at each of the `early_times` with what is paid within the settling step, then at each without."""
        return slice(self.with_payments.stop, self.with_payments.stop + 2 * len(_EARLY_SHARES))

    @property
    def through_settling_step(self) -> Indices:
        """The points [with or without its payments, time] of that step: its start, the early ones and its end."""
        starts, ends = self.ends_of(self.settling_step).T
        return np.column_stack([starts, np.arange(self.early.start, self.early.stop).reshape(2, -1), ends])

    def ends_of(self, step: int) -> Indices:
        """Return the points [with or without its payments, start or end] of a step."""
        return np.array([[step, self.with_payments.start + step], [self.without_payments.start + step, step + 1]])

    @property
    def dates(self) -> np.ndarray:
        """The index of the date on which each point is valued, or of the nearest."""
        dates = np.arange(self.date_count)
        early_dates = self.settling_step + _EARLY_SHARES.round().astype(np.intp)
        return np.concatenate([dates, dates[:-1], dates[1:], early_dates, early_dates])


class ColumnTable:
    """The columns that the valuers are to fill, numbered as they are asked for. Each date's own value comes first."""

    def __init__(self, times: Array) -> None:
        self.times = times
        self._numbers = {ValuationColumn(date, time): date for date, time in enumerate(times)}

    @property
    def columns(self) -> list[ValuationColumn]:
        return list(self._numbers)

    def frozen(self, date: int, frozen_at: int) -> int:
        """Return the column of all that is paid after a date, on the market of an earlier date or the same."""
        return date if frozen_at == date else self._number(ValuationColumn(date, self.times[date], frozen_at=frozen_at))

    def remaining_after(self, date: int, later_date: int) -> ColumnSum:
        """Return the value on a date of what is paid after a later date, or after the same."""
        if later_date == date:
            return [(date, 1.0)]
        return [(date, 1.0), (self._number(ValuationColumn(date, self.times[date], self.times[later_date])), -1.0)]

    def with_last_payments(self, date: int) -> ColumnSum:
        """Return the value on a date of what is paid after the date before."""
        return [(date, 1.0), (self._number(ValuationColumn(date, self.times[date - 1], self.times[date])), 1.0)]

    def points(self, horizon: float = math.inf) -> list[ColumnSum]:
        """Return the sum that makes each of the `ProfilePoints`.

        The points around payments serve only integrals over time, so their sums are empty past the `horizon` of those.
        The sums of the early points are empty too, since they depend on a set's collateral.
        """
        dates = range(len(self.times))
        steps = [step for step in dates[:-1] if self.times[step] < horizon - SAME_TIME]
        points = ProfilePoints(len(dates))
        sums: list[ColumnSum] = [[] for _ in range(points.count)]
        sums[points.on_dates] = [self.remaining_after(date, date) for date in dates]
        for step in steps:
            sums[points.without_payments.start + step] = self.remaining_after(step, step + 1)
        for step in steps:
            sums[points.with_payments.start + step] = self.with_last_payments(step + 1)
        return sums

    def matrix(self, sums: Sequence[ColumnSum]) -> sparse.csr_array:
        """Return the matrix [sum, column] that makes some sums. Ask for it only when no more columns will be added."""
        rows = np.repeat(np.arange(len(sums)), [len(column_sum) for column_sum in sums])
        columns, weights = zip(*(term for column_sum in sums for term in column_sum), strict=True)
        return sparse.csr_array((weights, (rows, columns)), shape=(len(sums), len(self._numbers)))

    def _number(self, column: ValuationColumn) -> int:
        return self._numbers.setdefault(column, len(self._numbers))
