"""Checks of today's curve, from which every path starts. Each returns a list of warnings, empty if all is well."""

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.errors import MissingData, listing
from irmodels.periods import tenor_label
from storage.market.quotes import Quotes

_RECENT_DATES = 60  # this many dates before today's show which tenors and moves are usual

# With enough earlier moves, today's is a jump if it exceeds both a multiple of their mean size, and a least size.
_FEWEST_MOVES = 4
_JUMP_MULTIPLE = 10
_SMALLEST_JUMP = 0.0025

# With no history to go by, a difference between two rates is doubted if it exceeds both of these.
_LARGE_DIFFERENCE = 0.01
_LARGE_SHARE_OF_RATE = 0.25

_OLDEST_COMPARABLE_HISTORY = np.timedelta64(31, "D")


def missing_tenor_warnings(quotes: Quotes, row: int) -> list[str]:
    """Warn if today's `row` lacks tenors that the date before it has, or that half of the recent dates have.

    A row with no more than half of the usual number of tenors, as a half-loaded feed leaves it, is refused instead,
    provided that there is a full date to use in its place.
    """
    quoted_today = np.isfinite(quotes.values[row])
    quoted_before = np.isfinite(quotes.values[max(row - _RECENT_DATES, 0) : row])  # [date, tenor]
    if not len(quoted_before):
        return []
    is_usual = quoted_before.mean(axis=0) >= 0.5
    is_missing = ~quoted_today & (is_usual | quoted_before[-1])
    if not is_missing.any():
        return []

    missing_tenors = listing(map(tenor_label, quotes.tenors[is_missing]), most=12)
    complaint = f"lacks {missing_tenors}, which the dates before it have."
    full_rows = np.flatnonzero(np.isfinite(quotes.values[:row, is_missing | is_usual]).all(axis=1))
    if not len(full_rows):
        return [f"today's curve {complaint}"]

    advice = f"The last full date is {quotes.dates[full_rows[-1]]}: set as_of to it, or complete the data."
    usual_count = min(is_usual.sum(), np.median(quoted_before.sum(axis=1)))
    if 2 * quoted_today.sum() <= usual_count:
        raise MissingData(f"today's curve, of {quotes.dates[row]}, {complaint} {advice}")
    return [f"today's curve {complaint} {advice}"]


def recent_rows(row: int) -> list[int]:
    """Return the rows that `jump_warnings` needs: today's `row`, and the recent ones before it."""
    return list(range(max(row - _RECENT_DATES, 0), row + 1))


def jump_warnings(recent: History) -> list[str]:
    """Warn if a rate moves far more into the last date of `recent`, which is today's, than it usually does.

    The check of the history for spikes cannot find such an error: it looks for a move that the next date takes back.
    """
    jumps = []
    for tenor, column in zip(recent.tenors, recent.rates.T, strict=True):
        is_quoted = np.isfinite(column)
        if not is_quoted[-1] or is_quoted.sum() < 2:
            continue
        dates = recent.dates[is_quoted]
        rates = column[is_quoted]
        move = rates[-1] - rates[-2]
        if abs(move) > _largest_plausible_move(dates, rates):
            jumps.append((abs(move), f"{tenor_label(tenor)} by {move * 1e4:+.0f} bp from {dates[-2]}"))

    if not jumps:
        return []
    largest_first = [description for _, description in sorted(jumps, reverse=True)]
    return [
        f"today's curve, of {recent.dates[-1]}, jumps far more than usual: {listing(largest_first, most=3)}. "
        "Every path starts from it. If that row is wrong, correct it, or set as_of earlier."
    ]


def _largest_plausible_move(dates: Dates, rates: Array) -> float:
    """Return how far one tenor's rate may move into its last date without a warning, judged by its earlier moves."""
    earlier_moves = np.diff(rates[:-1])
    if len(earlier_moves) < _FEWEST_MOVES:
        return _large_difference_from(rates[-2])

    # A move over a longer interval than usual may be larger, by the square root of time.
    *earlier_intervals, last_interval = np.diff(dates).astype(int)
    usual_move = np.abs(earlier_moves).mean() * np.sqrt(max(last_interval / np.mean(earlier_intervals), 1))
    return max(_JUMP_MULTIPLE * usual_move, _SMALLEST_JUMP)


def _large_difference_from(rate: float) -> float:
    """Return the difference from this rate that is doubted even with no history to go by."""
    return max(_LARGE_DIFFERENCE, _LARGE_SHARE_OF_RATE * abs(rate))


def kink_warnings(curve: Curve) -> list[str]:
    """Warn of the worst point of the curve that lies far above, or far below, both of its neighbours."""
    inner_tenors = curve.tenors[1:-1]
    inner_rates = curve.rates[1:-1]
    lower_neighbours = np.minimum(curve.rates[:-2], curve.rates[2:])
    higher_neighbours = np.maximum(curve.rates[:-2], curve.rates[2:])

    distances_outside = np.maximum(lower_neighbours - inner_rates, inner_rates - higher_neighbours)
    is_kink = distances_outside > np.maximum(_LARGE_DIFFERENCE, _LARGE_SHARE_OF_RATE * lower_neighbours)
    if not is_kink.any():
        return []

    worst = np.argmax(np.where(is_kink, distances_outside, 0))
    return [
        f"today's {tenor_label(inner_tenors[worst])} rate, {inner_rates[worst]:.2%}, lies "
        f"{distances_outside[worst] * 1e4:.0f} bp outside both of its neighbours. Check that quote, and that it "
        "belongs to this curve."
    ]


def mismatch_warnings(curve: Curve, window: History, as_of: np.datetime64) -> list[str]:
    """Warn if today's curve, from a separate source, lies far from the history's last curve, when that is recent."""
    last_curve = window.curve()
    is_shared = (last_curve.tenors >= curve.tenors[0]) & (last_curve.tenors <= curve.tenors[-1])
    if not is_shared.any() or as_of - window.dates[-1] > _OLDEST_COMPARABLE_HISTORY:
        return []

    tenors = last_curve.tenors[is_shared]
    last_rates = last_curve.rates[is_shared]
    differences = curve.zero(tenors) - last_rates
    worst = np.abs(differences).argmax()
    if abs(differences[worst]) <= _large_difference_from(last_rates[worst]):
        return []
    return [
        f"today's curve jumps from the history's of {window.dates[-1]}: {tenor_label(tenors[worst])} by "
        f"{differences[worst] * 1e4:+.0f} bp. Check that both are the same curve, in the same units."
    ]
