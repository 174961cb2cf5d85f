"""The points at which a netting set is valued on each path, and how each is made from the valuers' columns.

Exposure jumps at payments, which mostly fall between a cube's dates. So besides its value on each date, a set is valued
at both ends of each step as if the step's payments fell on the other side of that end.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from irmodels.arrays import Array
from irmodels.exposure.positions import Column

# A sum of columns, as pairs of a column's number and its weight.
ColumnSum = list[tuple[int, float]]


@dataclass(frozen=True)
class ProfilePoints:
    """The order of the points on a cube with so many dates. There are three spans of them."""

    date_count: int

    @property
    def count(self) -> int:
        return 3 * self.date_count - 2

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
        return slice(2 * self.date_count - 1, self.count)

    @property
    def dates(self) -> np.ndarray:
        """The index of the date on which each point is valued."""
        dates = np.arange(self.date_count)
        return np.concatenate([dates, dates[:-1], dates[1:]])


class ColumnTable:
    """The columns that the valuers are to fill, numbered as they are asked for. Each date's own value comes first."""

    def __init__(self, times: Array) -> None:
        self.times = times
        self._numbers = {Column(date, time): date for date, time in enumerate(times)}

    @property
    def columns(self) -> list[Column]:
        return list(self._numbers)

    def frozen(self, date: int, frozen_at: int) -> int:
        """Return the column of all that is paid after a date, on the market of an earlier date or the same."""
        return date if frozen_at == date else self._number(Column(date, self.times[date], frozen_at=frozen_at))

    def remaining_after(self, date: int, later_date: int) -> ColumnSum:
        """Return the value on a date of what is paid after a later date, or after the same."""
        if later_date == date:
            return [(date, 1.0)]
        return [(date, 1.0), (self._number(Column(date, self.times[date], self.times[later_date])), -1.0)]

    def with_last_payments(self, date: int) -> ColumnSum:
        """Return the value on a date of what is paid after the date before."""
        return [(date, 1.0), (self._number(Column(date, self.times[date - 1], self.times[date])), 1.0)]

    def points(self) -> list[ColumnSum]:
        """Return the sum that makes each of the `ProfilePoints`."""
        dates = range(len(self.times))
        on_dates = [self.remaining_after(date, date) for date in dates]
        without_payments = [self.remaining_after(date, date + 1) for date in dates[:-1]]
        return on_dates + without_payments + [self.with_last_payments(date) for date in dates[1:]]

    def matrix(self, sums: Sequence[ColumnSum]) -> sparse.csr_array:
        """Return the matrix [sum, column] that makes some sums. Ask for it only when no more columns will be added."""
        rows = np.repeat(np.arange(len(sums)), [len(column_sum) for column_sum in sums])
        columns, weights = zip(*(term for column_sum in sums for term in column_sum), strict=True)
        return sparse.csr_array((weights, (rows, columns)), shape=(len(sums), len(self._numbers)))

    def _number(self, column: Column) -> int:
        return self._numbers.setdefault(column, len(self._numbers))
