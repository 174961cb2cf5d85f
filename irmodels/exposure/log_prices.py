"""Prices whose logarithms are linear in a cube's factors.

The factors of some paths are one matrix [row, path]. Its rows hold the stored zero rates and a few quantities made
from them; `irmodels.exposure.cube_market` lays them out. A bond, a coupon's growth, a forward exchange rate, and any
product or ratio of these, is the exponential of a short weighted sum of rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import exp, inlined, kernel


class LogPrices(NamedTuple):
    """Formulas for some prices. `rows` and `weights` are [price, part].

    ln price = its offset + the sum over its parts of weight x the factor in that row
    """

    rows: Indices
    weights: Array
    offsets: Array

    @staticmethod
    def constant(offsets: Array) -> "LogPrices":
        """Return prices that are the same on every path, from their logarithms."""
        shape = (len(offsets), 0)
        return LogPrices(np.zeros(shape, np.intp), np.zeros(shape), offsets)

    @staticmethod
    def of_rows(rows: Indices, weights: Array | float = 1.0) -> "LogPrices":
        """Return prices whose logarithms are each one row of the factors, times a weight."""
        return LogPrices(rows[:, None], np.broadcast_to(weights, rows.shape)[:, None], np.zeros(len(rows)))

    @staticmethod
    def join(groups: Sequence["LogPrices"]) -> "LogPrices":
        """List the prices of each group in turn. Those with fewer parts are padded with parts of no weight."""
        offsets = np.concatenate([group.offsets for group in groups])
        shape = (len(offsets), max(group.rows.shape[1] for group in groups))
        joined = LogPrices(np.zeros(shape, np.intp), np.zeros(shape), offsets)
        first = 0
        for group in groups:
            count, parts = group.rows.shape
            joined.rows[first : first + count, :parts] = group.rows
            joined.weights[first : first + count, :parts] = group.weights
            first += count
        return joined

    def times(self, other: "LogPrices") -> "LogPrices":
        """Multiply each price by its counterpart in `other`."""
        rows = np.hstack([self.rows, other.rows])
        weights = np.hstack([self.weights, other.weights])
        return LogPrices(rows, weights, self.offsets + other.offsets)

    def over(self, other: "LogPrices") -> "LogPrices":
        """Divide each price by its counterpart in `other`."""
        return self.times(other.to_power(-1.0))

    def to_power(self, exponents: Array | float) -> "LogPrices":
        """Raise the prices to one power, or each to its own."""
        return LogPrices(self.rows, self.weights * np.asarray(exponents)[..., None], self.offsets * exponents)

    def scaled(self, scales: Array | float) -> "LogPrices":
        """Multiply the prices by positive numbers that are the same on every path."""
        return LogPrices(self.rows, self.weights, self.offsets + np.log(scales))

    def products_of(self, length: int) -> "LogPrices":
        """Multiply each run of `length` neighbouring prices into one."""
        count = len(self.offsets) // length
        offsets = self.offsets.reshape(count, length).sum(axis=1)
        return LogPrices(self.rows.reshape(count, -1), self.weights.reshape(count, -1), offsets)

    def merged(self) -> "LogPrices":
        """Return the same prices with each row named once, which makes them quicker to evaluate."""
        rows = np.zeros(self.rows.shape, np.intp)
        weights = np.zeros(self.rows.shape)
        parts = _merge_parts(np.ascontiguousarray(self.rows), np.ascontiguousarray(self.weights), rows, weights)
        return LogPrices(rows[:, :parts].copy(), weights[:, :parts].copy(), np.ascontiguousarray(self.offsets))

    def logs(self, factors: Stored) -> Array:
        """Return the logarithms of the prices on some paths, as [price, path]."""
        return _logs(factors, self.rows, np.ascontiguousarray(self.weights), self.offsets)

    def prices(self, factors: Stored) -> Array:
        """Return the prices on some paths, as [price, path]."""
        return _prices(factors, self.rows, np.ascontiguousarray(self.weights), self.offsets)


@inlined
def fill_log(factors: Stored, rows: Indices, weights: Array, offset: float, log_price: Array) -> None:
    """Write the logarithm of one price of a `LogPrices` on every path into `log_price`, within a kernel."""
    for path in range(len(log_price)):  # Numba does not vectorise an assignment to a slice
        log_price[path] = offset
    for part in range(len(rows)):
        factor = factors[rows[part]]
        weight = weights[part]
        if weight != 0.0:
            for path in range(len(log_price)):
                log_price[path] += weight * factor[path]


@inlined
def fill_price(factors: Stored, rows: Indices, weights: Array, offset: float, price: Array) -> None:
    """Write one price of a `LogPrices` on every path into `price`, within a kernel."""
    fill_log(factors, rows, weights, offset, price)
    for path in range(len(price)):
        price[path] = exp(price[path])


@kernel
def _logs(factors: Stored, rows: Indices, weights: Array, offsets: Array) -> Array:
    logs = np.empty((len(rows), factors.shape[1]))
    for number in range(len(rows)):
        fill_log(factors, rows[number], weights[number], offsets[number], logs[number])
    return logs


@kernel
def _prices(factors: Stored, rows: Indices, weights: Array, offsets: Array) -> Array:
    prices = np.empty((len(rows), factors.shape[1]))
    for number in range(len(rows)):
        fill_price(factors, rows[number], weights[number], offsets[number], prices[number])
    return prices


@kernel
def _merge_parts(rows: Indices, weights: Array, merged_rows: Indices, merged_weights: Array) -> int:
    """Add up the weights of equal rows, drop those that cancel, and return the most parts that any price keeps."""
    most_parts = 0
    for number in range(len(rows)):
        new_rows = merged_rows[number]
        new_weights = merged_weights[number]
        count = 0
        for part in range(rows.shape[1]):
            place = 0
            while place < count and new_rows[place] != rows[number, part]:
                place += 1
            new_rows[place] = rows[number, part]
            new_weights[place] += weights[number, part]
            count = max(count, place + 1)
            if new_weights[place] == 0.0:  # the last part takes the place of one that has no weight
                count -= 1
                new_rows[place] = new_rows[count]
                new_weights[place] = new_weights[count]
                new_weights[count] = 0.0
        most_parts = max(most_parts, count)
    return most_parts
