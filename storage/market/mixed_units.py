"""Refusing numbers that are not all in the same units: along a series, between tenors, or where files join.

The sign of that is a ratio near 100 or 10,000.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from irmodels.arrays import Array, Dates, Mask
from irmodels.errors import BadInput
from irmodels.periods import tenor_label
from storage.market.columns import Column
from storage.market.remarks import refusal
from storage.market.units_by_size import is_finely_quoted, positions_by_date

_POWER_SLACK = 0.25  # so a ratio from 56 to 178 counts as a hundredfold
_VALUES_ON_EACH_SIDE = 5  # a jump must hold for the medians of this many values before and after it
# Near zero, a rate can truly move a hundredfold. So a jump counts only if one of its sides is above these.
_SMALLEST_JUMP_AS_WRITTEN = 0.2
_SMALLEST_JUMP_IN_DECIMALS = 0.002
_LEAST_SHARE_APART = 0.7  # of the dates, on which two series in different units keep their ratio
_FAR_FROM_ZERO = 0.5  # as written


def refuse_change_of_units(column: Column) -> None:
    """Refuse a series whose numbers jump to other units part-way."""
    order = positions_by_date(column)
    values = column.numbers.values[order]
    jump = _find_jump(values, _SMALLEST_JUMP_AS_WRITTEN)
    if jump is not None:
        raise BadInput(
            f"{column.location(order[jump])}: the values jump from {values[jump - 1]:g} to {values[jump]:g} on "
            f"{column.dates[order[jump]]}, so the column changes units part-way. Put all of it in one unit, or "
            "split the file there and list both parts under path."
        )


def refuse_change_between_files(dates: Dates, tenors: Sequence[float], rates: Array) -> None:
    """Refuse joined `rates` [date, tenor], in decimals, that jump because one file was read in the wrong units."""
    for tenor, history in zip(tenors, rates.T, strict=True):
        is_quoted = np.isfinite(history)
        jump = _find_jump(history[is_quoted], _SMALLEST_JUMP_IN_DECIMALS)
        if jump is not None:
            raise BadInput(
                f"The {tenor_label(tenor)} rate changes a hundredfold on {dates[is_quoted][jump]}, where the files "
                "join, so they differ in units. Put them all in one unit, or state it in each header."
            )


def refuse_columns_in_different_units(columns: Sequence[Column]) -> None:
    """Refuse neighbouring tenors that lie a hundredfold apart on most of their dates."""
    by_tenor = sorted(columns, key=lambda column: column.years if column.tenor else 0)
    for shorter, longer in pairwise(by_tenor):
        if _differ_in_units(*_sizes_on_common_dates(shorter, longer)):
            raise BadInput(
                f"{shorter.sheet.name}: '{shorter.name}' and '{longer.name}' lie a hundredfold apart, so they are "
                "in different units. Put all columns in one unit, or each in a file of its own."
            )


def refuse_blocks_in_different_units(blocks: Sequence[Sequence[Column]]) -> None:
    """Refuse a curve that jumps a hundredfold where two of its blocks meet. Each column holds one of its points."""
    points = [(point, number) for number, block in enumerate(blocks) for point in block if point.tenor]
    points = sorted((pair for pair in points if pair[0].numbers.count), key=lambda pair: pair[0].years)
    jump = _find_jump(np.array([np.nanmax(point.numbers.values) for point, _ in points]), _SMALLEST_JUMP_AS_WRITTEN)
    if jump is None:
        return
    (shorter, shorter_block), (longer, longer_block) = points[jump - 1 : jump + 1]
    if shorter_block != longer_block:
        raise refusal(
            f"{shorter.sheet.name}: the rates jump a hundredfold from '{shorter.name}' to '{longer.name}', where two "
            "blocks meet. Put both in one unit; or, if they are, state it with `units`."
        )


def _sizes_on_common_dates(first: Column, second: Column) -> Array:
    """Return the absolute values [series, date] of two series, on the dates on which both have one."""
    if first.dates is second.dates:
        pairs = np.array([first.numbers.values, second.numbers.values])
    else:
        _, in_first, in_second = np.intersect1d(first.dates, second.dates, return_indices=True)
        pairs = np.array([first.numbers.values[in_first], second.numbers.values[in_second]])
    return np.abs(pairs[:, np.isfinite(pairs).all(axis=0)])


def _differ_in_units(first_sizes: Array, second_sizes: Array) -> bool:
    """Tell whether two series keep a ratio near 100 or 10,000.

    Rates near zero can lie that far apart too, as 0.005% and 0.5% do. So the smaller must either have the many digits
    of a decimal, or be far from zero.
    """
    if len(first_sizes) < 2:
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        share_apart = _is_ratio_of_units(first_sizes / second_sizes).mean()
        smaller = np.minimum(first_sizes, second_sizes)
    is_telling = is_finely_quoted(smaller) or np.median(smaller) > _FAR_FROM_ZERO
    return bool(share_apart > _LEAST_SHARE_APART and is_telling)


def _find_jump(values: Array, smallest: float) -> int | None:
    """Return the first position from which a series is some 100 or 10,000 times what it was, or as many times less."""
    sizes = np.abs(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        is_jump = _is_ratio_of_units(sizes[1:] / sizes[:-1]) & (np.maximum(sizes[1:], sizes[:-1]) > smallest)
        for position in np.flatnonzero(is_jump) + 1:
            size_before = np.median(sizes[max(position - _VALUES_ON_EACH_SIDE, 0) : position])
            size_after = np.median(sizes[position : position + _VALUES_ON_EACH_SIDE])
            if _is_ratio_of_units(np.array(size_after / size_before)):
                return int(position)
    return None


def _is_ratio_of_units(ratios: Array) -> Mask:
    """Tell for each ratio whether it, or its inverse, is near 100 or 10,000."""
    powers_of_ten = np.abs(np.log10(ratios))
    return (np.abs(powers_of_ten - 2) < _POWER_SLACK) | (np.abs(powers_of_ten - 4) < _POWER_SLACK)
