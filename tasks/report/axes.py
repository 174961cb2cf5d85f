"""The axes of a chart: where each value lies along one, and which values are labelled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.periods import tenor_label
from tasks.findings import Unit

_MARGIN = 0.04  # left free at each end of an axis, as a share of the values' range
_NARROWEST_RANGE = 1e-9  # relative to the values' size. Anything narrower is rounding, and is drawn as constant
_ROUND_STEPS = {"plain": (1, 2, 5, 10), "percent": (1, 2, 2.5, 5, 10), "bp": (1, 2, 2.5, 5, 10)}  # by unit
_MOST_STEPS = 7
_TICK_TENORS = (1 / 12, 0.25, 1, 2, 5, 10, 20, 30, 50, 100)
_SMALLEST_TENOR_GAP = 0.065  # between two labels, as a share of the axis
_MOST_ROW_LABELS = 13
_FACTOR_AND_SUFFIX = {"plain": (1, ""), "percent": (100, "%"), "bp": (1e4, " bp")}  # by unit
_THOUSANDS_LETTERS = ("", "k", "M", "B", "T")
_SMALLEST_SHORTENED = 1e4


class Tick(NamedTuple):
    value: float
    label: str


@dataclass(frozen=True)
class Axis:
    """An axis whose scale is linear in `stretch` of a value. That runs from `start` to `end`."""

    start: float
    end: float
    ticks: Sequence[Tick]
    stretch: Callable[[Array], Array] = np.asarray

    def shares(self, values: Array | Sequence[float]) -> Array:
        """Return how far along the axis each value lies, from 0 to 1. One that has no place on it gives NaN."""
        return (self.stretch(np.asarray(values, float)) - self.start) / (self.end - self.start)

    def placed_labels(self) -> list[tuple[float, str]]:
        """Return each tick's share of the axis, and its label."""
        shares = self.shares([tick.value for tick in self.ticks])
        return [(share, tick.label) for share, tick in zip(shares.tolist(), self.ticks, strict=True)]


def linear_axis(values: Array, unit: Unit, margin: float = _MARGIN) -> Axis:
    """Return an axis that spans the values, with ticks at round numbers."""
    start, end = _span(values, margin)
    return Axis(start, end, _labelled(_round_numbers(start, end, unit), unit))


def whole_number_axis(values: Array) -> Axis:
    """Return a linear axis for things that are counted, with no fractions among its ticks."""
    axis = linear_axis(values, "plain")
    return replace(axis, ticks=[tick for tick in axis.ticks if tick.value.is_integer()])


def log_axis(values: Array, unit: Unit) -> Axis:
    """Return a logarithmic axis that spans the positive values. Its ticks are powers of ten, if it has enough."""
    start, end = _span(_logarithm(values), _MARGIN)
    powers = range(math.ceil(start), math.floor(end) + 1)
    if len(powers) >= 3:
        ticks = [10.0**power for power in powers[:: math.ceil(len(powers) / _MOST_STEPS)]]
    elif end - start >= 1:
        candidates = [step * 10.0**power for power in range(powers.start - 1, powers.stop) for step in (1, 2, 5)]
        ticks = [tick for tick in candidates if start <= math.log10(tick) <= end]
    else:
        ticks = _round_numbers(10**start, 10**end, unit)
    return Axis(start, end, [_labelled([tick], unit)[0] for tick in ticks], _logarithm)


def tenor_axis(tenors: Array) -> Axis:
    """Return an axis on a square-root scale, which spreads out the short tenors, with ticks such as 3M and 10Y."""
    start, end = _span(_signed_root(tenors), _MARGIN)
    candidates = [tenor for tenor in _TICK_TENORS if start <= math.sqrt(tenor) <= end]
    if len(candidates) < 3:
        candidates = np.unique(tenors[np.isfinite(tenors)]).tolist()

    ticks = []
    last_root = -math.inf
    for tenor, root in zip(candidates, _signed_root(np.array(candidates)), strict=True):
        if root - last_root >= _SMALLEST_TENOR_GAP * (end - start):
            ticks.append(Tick(tenor, tenor_label(tenor)))
            last_root = root
    return Axis(start, end, ticks, _signed_root)


def row_axis(labels: Sequence[str]) -> Axis:
    """Return an axis on which row `n` reaches from `n` to `n + 1`."""
    labelled_rows = range(0, len(labels), len(labels) // _MOST_ROW_LABELS + 1)
    return Axis(0, max(len(labels), 1), [Tick(row + 0.5, labels[row]) for row in labelled_rows])


def _logarithm(values: Array) -> Array:
    return np.log10(np.where(values > 0, values, np.nan))


def _signed_root(values: Array) -> Array:
    return np.sign(values) * np.sqrt(np.abs(values))


def _span(values: Array, margin: float) -> tuple[float, float]:
    """Return the ends of a range around the finite values, which has a width even if they are all the same."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 0.0, 1.0
    lowest = float(finite.min())
    highest = float(finite.max())
    size = max(abs(lowest), abs(highest))
    if highest - lowest > _NARROWEST_RANGE * size:
        room = margin * (highest - lowest)
        return lowest - room, highest + room
    room = 0.1 * size if size else 0.01
    return lowest - room, highest + room


def _round_numbers(start: float, end: float, unit: Unit) -> list[float]:
    """Return the multiples of a round step that lie in a range. There are between two and eight of them."""
    smallest_step = (end - start) / _MOST_STEPS
    power_of_ten = 10.0 ** math.floor(math.log10(smallest_step))
    step = next(factor * power_of_ten for factor in _ROUND_STEPS[unit] if factor * power_of_ten >= smallest_step)
    return [multiple * step for multiple in range(math.ceil(start / step), math.floor(end / step) + 1)]


def _labelled(values: Sequence[float], unit: Unit) -> list[Tick]:
    """Label values in a unit, as "2.5%" or "25 bp". Large plain ones are all shortened alike, as "25k"."""
    factor, suffix = _FACTOR_AND_SUFFIX[unit]
    largest = max(map(abs, values), default=0)
    if unit == "plain" and _SMALLEST_SHORTENED <= largest < 1000 ** len(_THOUSANDS_LETTERS):
        thousands = (len(str(int(largest))) - 1) // 3
        factor = 1000.0**-thousands
        suffix = _THOUSANDS_LETTERS[thousands]

    ticks = []
    for value in values:
        number = float(f"{value * factor:.12g}")  # without the noise of floating point
        digits = np.format_float_scientific(number, trim="-", exp_digits=1) if abs(number) >= 1e6 else f"{number:.12g}"
        label = digits.replace("e+", "e").replace("e-0", "e-").replace("-", "−") + suffix
        ticks.append(Tick(value, "0" if value == 0 and unit == "plain" else label))
    return ticks
