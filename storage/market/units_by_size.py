"""Telling percent, decimals and basis points apart by the size and the behaviour of the numbers.

Every figure here is in the file's units, whatever they are: 40 may be 40% or 40 bp.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.periods import DAYS_PER_YEAR
from storage.market.columns import Column, Units
from storage.market.numbers import are_whole
from storage.market.units import HIGH_RATE

HIGHEST_DECIMAL = 1.5  # a greater number is not taken for a rate in decimals
_HIGHEST_PERCENT = 200
_HIGHEST_USUAL_PERCENT = 40
_LOWEST_PERCENT = -3
_LOWEST_DECIMAL = -0.02
_HIGHEST_ORDINARY_PERCENT = 10  # up to here, numbers are not suspected of being basis points
# How far a curve may climb from a shorter tenor to a longer one.
_STEEPEST_CLIMB_IN_PERCENT = 30
_STEEPEST_USUAL_CLIMB_IN_PERCENT = 20
_STEEPEST_CLIMB_IN_DECIMALS = 0.15

_LARGEST_SHARE_BELOW_LOWEST_PERCENT = 0.25
_LARGEST_SHARE_BELOW_LOWEST_DECIMAL = 0.02
_FEWEST_TELLING_WHOLE_NUMBERS = 30  # fewer rates in percent may all be whole by chance
_SURE_DECIMAL = 0.01  # in percent, this would be a whole table within 1 bp of zero


class _VolatilityLimit(NamedTuple):
    """The most that numbers move in a year: `least`, or a share of their size if that is more."""

    least: float
    share_of_size: float

    def at(self, size: float) -> float:
        return max(self.least, self.share_of_size * size)


_HIGH_PERCENT_VOLATILITY = _VolatilityLimit(least=10, share_of_size=0.5)
_HIGH_DECIMAL_VOLATILITY = _VolatilityLimit(least=0.2, share_of_size=0.3)
_DECIMAL_VOLATILITY = _VolatilityLimit(least=0.05, share_of_size=0.6)
_CALM_VOLATILITY = 0.025  # rates in percent move more than this, even near zero
_FEWEST_DATES_TO_SHOW_CALM = 20
_LONGEST_SPAN_NEAR_ZERO = 10  # years of tenors or of dates, over which no rate in percent has stayed near zero

_HIGH_QUANTILE = 0.98
_LARGEST_SHARE_OF_OUTLIERS = 0.05
_OUTLIER_MULTIPLE = 30  # a value this many times its series' median may be a typing error
_DAYS_PER_BUSINESS_DAY = 7 / 5
_SHARE_WITHIN_ONE_SIGMA = 0.68  # of a normal distribution


def evident_units(columns: Sequence[Column]) -> Units | None:
    """Return the only units in which the numbers are plausible interest rates, or None if several are."""
    values = np.concatenate([column.numbers.values for column in columns])
    values = values[np.isfinite(values)]
    level = high_level(columns)

    is_often_below_any_percent = (values < _LOWEST_PERCENT).mean() > _LARGEST_SHARE_BELOW_LOWEST_PERCENT
    if level > _HIGHEST_PERCENT or is_often_below_any_percent:
        return "bp"
    # Numbers such as 45 could be the peso in percent, or the euro in basis points. Only the latter climb steeply.
    if level > _HIGHEST_USUAL_PERCENT:
        return "bp" if _climb(columns) > _STEEPEST_CLIMB_IN_PERCENT else None
    if level > _HIGHEST_ORDINARY_PERCENT:
        is_too_steep = _climb(columns) > _STEEPEST_USUAL_CLIMB_IN_PERCENT
        is_too_volatile = annual_volatility(columns) > _HIGH_PERCENT_VOLATILITY.at(level)
        if is_too_steep or is_too_volatile:
            return None
    are_all_whole = len(values) >= _FEWEST_TELLING_WHOLE_NUMBERS and level >= 1 and are_whole(values)
    if are_all_whole:  # percent would have fractions, so these may be basis points
        return None

    is_often_below_any_decimal = (values < _LOWEST_DECIMAL).mean() > _LARGEST_SHARE_BELOW_LOWEST_DECIMAL
    if is_often_below_any_decimal:
        return "percent"
    if level > HIGHEST_DECIMAL:
        return "percent"
    if level > HIGH_RATE:  # as a decimal, it would be a rate that few markets have seen
        return None if _could_be_high_decimals(columns, values) else "percent"
    return "decimal" if _small_numbers_are_decimals(columns, values, level) else None


def could_be_decimals(columns: Sequence[Column]) -> bool:
    """Tell whether the numbers could be decimals. Percent near zero cannot: it moves by much of its size in a year."""
    if evident_units(columns) not in (None, "decimal"):
        return False
    return annual_volatility(columns) < _DECIMAL_VOLATILITY.at(high_level(columns))


def high_level(columns: Sequence[Column]) -> float:
    """Return a high quantile of the absolute values, leaving out any few outliers of each series."""
    sizes = [_sizes_without_outliers(column.numbers.values) for column in columns]
    return float(np.quantile(np.concatenate(sizes), _HIGH_QUANTILE))


def annual_volatility(columns: Sequence[Column]) -> float:
    """Estimate the standard deviation of a year's change, from a quantile so that a few spikes do not move it."""
    annualised_moves = [np.zeros(0)]
    for column in columns:
        order = positions_by_date(column)
        days = np.diff(column.dates.view(np.int64)[order])
        years = np.maximum(days, _DAYS_PER_BUSINESS_DAY) / DAYS_PER_YEAR
        annualised_moves.append(np.abs(np.diff(column.numbers.values[order])) / np.sqrt(years))
    moves = np.concatenate(annualised_moves)
    return float(np.quantile(moves, _SHARE_WITHIN_ONE_SIGMA)) if len(moves) else 0.0


def positions_by_date(column: Column) -> Indices:
    """Return the positions of a series that hold a number, oldest first."""
    order = np.argsort(column.dates.view(np.int64), kind="stable")
    return order[np.isfinite(column.numbers.values[order])]


def is_finely_quoted(values: Array) -> bool:
    """Tell whether any value has more than three decimal places.

    Percent is mostly quoted to three places or fewer, whereas a decimal would then move in steps of 10 bp.
    """
    return not np.allclose(values, values.round(3), rtol=0, atol=1e-9, equal_nan=True)


def _sizes_without_outliers(values: Array) -> Array:
    """Return a series' absolute values without those far above the median, if they are just one or few."""
    sizes = np.abs(values[np.isfinite(values)])
    if len(sizes) <= 2:
        return sizes
    is_outlier = sizes > _OUTLIER_MULTIPLE * np.median(sizes)
    are_few = is_outlier.sum() <= max(_LARGEST_SHARE_OF_OUTLIERS * len(sizes), 1)
    return sizes[~is_outlier] if are_few else sizes


def _could_be_high_decimals(columns: Sequence[Column], values: Array) -> bool:
    """Tell whether numbers near 0.5 could be decimals, such as the lira's rates, rather than percent.

    Such curves never climb by 15 percentage points, and they move less for their size.
    """
    highest_volatility = _HIGH_DECIMAL_VOLATILITY.at(float(np.median(values)))
    if not is_finely_quoted(values):  # coarse steps speak for percent, so the evidence must be stronger
        highest_volatility /= 2
    if values.min() <= _LOWEST_DECIMAL:
        return False
    return _climb(columns) < _STEEPEST_CLIMB_IN_DECIMALS and annual_volatility(columns) < highest_volatility


def _small_numbers_are_decimals(columns: Sequence[Column], values: Array, level: float) -> bool:
    """Tell whether numbers such as 0.05 are surely decimals, rather than the yen's rates in percent.

    The latter are quoted in coarser steps, move far more for their size, and are never so low for over a decade or
    along a whole curve.
    """
    volatility = annual_volatility(columns)
    if not is_finely_quoted(values) or volatility > _DECIMAL_VOLATILITY.least:
        return False

    date_count = max(column.numbers.count for column in columns)
    is_calm = volatility < _CALM_VOLATILITY and date_count >= _FEWEST_DATES_TO_SHOW_CALM
    tenors = [column.years for column in columns if column.tenor]
    span_whole_curve = bool(tenors) and np.ptp(tenors) > _LONGEST_SPAN_NEAR_ZERO
    span_in_days = max(np.ptp(column.dates.view(np.int64)) for column in columns)
    span_a_decade = span_in_days > _LONGEST_SPAN_NEAR_ZERO * DAYS_PER_YEAR
    return bool(is_calm or level < _SURE_DECIMAL or span_whole_curve or span_a_decade)


def _climb(columns: Sequence[Column]) -> float:
    """Return the most by which a tenor's median exceeds a shorter tenor's, among series that reach the last date."""
    last_date = max(column.dates.max() for column in columns)
    current_columns = [column for column in columns if column.dates.max() == last_date]
    current_columns.sort(key=lambda column: column.years)
    medians = np.array([np.nanmedian(column.numbers.values) for column in current_columns])
    return float((medians - np.minimum.accumulate(medians)).max())
