"""Warnings about what looks wrong in a window of history. No rate is removed: the user decides."""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.curves.history import History, long_gaps
from irmodels.errors import listing
from irmodels.periods import tenor_label
from storage.market.quotes import Quotes
from tasks.ingest.smoothing import interpolation_warnings

# A move is suspect if it exceeds both this multiple of the mean absolute move, and a least size.
_SUSPECT_MULTIPLE = 15
_SMALLEST_SPIKE = 0.0025  # of a zero rate
_SMALLEST_JUMP = 0.05  # of a log exchange rate or index
_FEWEST_MOVES = 4  # from which a usual move can be told

# A quote may have been carried forward if it stays the same for this many calendar days, and this many rows.
_UNCHANGED_DAYS = 14
_UNCHANGED_ROWS = 5

_EXAMPLES_SHOWN = 3


class _Spike(NamedTuple):
    """A far move of one zero rate that the next observation takes back. Spikes sort by size."""

    size: float  # the smaller of the two moves
    day: np.datetime64
    tenor: float


class _UnchangedQuote(NamedTuple):
    """A period in which one tenor's quote never changes. Such periods sort by length."""

    days: int
    first_day: np.datetime64
    tenor: float


def quality_warnings(quotes: Quotes, zeros: History) -> list[str]:
    """Warn of spikes, unchanged quotes, long gaps and interpolation in `quotes`, whose zero rates are `zeros`."""
    spikes = []
    unchanged_quotes = []
    for tenor, tenor_quotes, tenor_rates in zip(quotes.tenors, quotes.values.T, zeros.rates.T, strict=True):
        is_quoted = np.isfinite(tenor_quotes)
        dates = quotes.dates[is_quoted]
        spikes += _find_spikes(tenor, dates, tenor_rates[is_quoted])
        unchanged_quotes += _find_unchanged_quotes(tenor, dates, tenor_quotes[is_quoted])
    return [
        *_spike_warnings(spikes),
        *_unchanged_quote_warnings(unchanged_quotes),
        *_gap_warnings(quotes.dates),
        *interpolation_warnings(zeros),
    ]


def level_warnings(log_levels: History, are_signed: bool = False, names_gaps: bool = True) -> list[str]:
    """Warn of jumps in the history of a log exchange rate or index and, with `names_gaps`, of its long gaps.

    Unless jumps `are_signed`, each is given as the rise of whichever currency rose, which is the same however an
    exchange rate is quoted.
    """
    warnings = []
    moves = np.diff(log_levels.rates[:, 0])
    move_sizes = np.abs(moves)
    jump_rows = np.flatnonzero(move_sizes > max(_SUSPECT_MULTIPLE * move_sizes.mean(), _SMALLEST_JUMP))
    if len(jump_rows):
        largest_first = jump_rows[np.argsort(-move_sizes[jump_rows])]
        shown_moves = moves if are_signed else move_sizes
        jumps = [f"{np.expm1(shown_moves[row]):.0%} on {log_levels.dates[row + 1]}" for row in largest_first]
        warnings.append(f"jumps are kept, and raise the volatility: {listing(jumps, most=_EXAMPLES_SHOWN)}.")

    gap_count = int(long_gaps(log_levels.dates).sum())
    if gap_count and names_gaps:
        warnings.append(f"changes across {gap_count} long gap(s) are left out.")
    return warnings


def standstill_warnings(log_levels: History) -> list[str]:
    """Warn of periods in which a traded level never changes."""
    periods = _find_unchanged_quotes(np.nan, log_levels.dates, log_levels.rates[:, 0])
    longest_first = sorted(periods, reverse=True)
    return _carried_forward_warnings([f"from {period.first_day} for {period.days} days" for period in longest_first])


def _find_spikes(tenor: float, dates: Dates, rates: Array) -> list[_Spike]:
    """Return the moves of one tenor's rate that are far larger than usual, and are mostly undone on the next date."""
    moves = np.diff(rates)
    if len(moves) < _FEWEST_MOVES:
        return []
    usual_move = np.sort(np.abs(moves))[:-2].mean()  # without the two largest, which may be a spike's

    moves_in, moves_out = moves[:-1], moves[1:]
    sizes = np.minimum(np.abs(moves_in), np.abs(moves_out))
    is_far = sizes > max(_SUSPECT_MULTIPLE * usual_move, _SMALLEST_SPIKE)
    is_taken_back = np.abs(moves_in + moves_out) < sizes / 2
    return [_Spike(float(sizes[row]), dates[row + 1], tenor) for row in np.flatnonzero(is_far & is_taken_back)]


def _find_unchanged_quotes(tenor: float, dates: Dates, quotes: Array) -> list[_UnchangedQuote]:
    # Each run of equal quotes goes from one of the first rows to one of the last rows.
    first_rows = np.flatnonzero(np.diff(quotes, prepend=np.nan) != 0)
    last_rows = np.append(first_rows[1:], len(quotes)) - 1
    days = (dates[last_rows] - dates[first_rows]).astype(int)
    is_long = (days >= _UNCHANGED_DAYS) & (last_rows - first_rows + 1 >= _UNCHANGED_ROWS)
    return [_UnchangedQuote(int(days[run]), dates[first_rows[run]], tenor) for run in np.flatnonzero(is_long)]


def _spike_warnings(spikes: list[_Spike]) -> list[str]:
    """Return one warning, if there are spikes, that names the largest spike of each of the worst dates."""
    if not spikes:
        return []
    largest_by_day: dict[np.datetime64, _Spike] = {}
    for spike in sorted(spikes, reverse=True):
        largest_by_day.setdefault(spike.day, spike)

    examples = [
        f"{tenor_label(spike.tenor)} on {spike.day} by {spike.size * 1e4:.0f} bp" for spike in largest_by_day.values()
    ]
    return [
        f"one-day spikes on {len(examples)} date(s) are kept, and raise the volatility: "
        f"{listing(examples, most=_EXAMPLES_SHOWN)}."
    ]


def _unchanged_quote_warnings(periods: list[_UnchangedQuote]) -> list[str]:
    """Return one warning, if there are periods of unchanged quotes, that names the longest."""
    examples = [
        f"{tenor_label(period.tenor)} from {period.first_day} for {period.days} days"
        for period in sorted(periods, reverse=True)
    ]
    return _carried_forward_warnings(examples)


def _carried_forward_warnings(examples: list[str]) -> list[str]:
    if not examples:
        return []
    return [
        "unchanged values may have been carried forward, and lower the volatility: "
        f"{listing(examples, most=_EXAMPLES_SHOWN)}."
    ]


def _gap_warnings(dates: Dates) -> list[str]:
    """Return one warning, if there are long gaps between the dates, that names the longest."""
    gap_rows = np.flatnonzero(long_gaps(dates))
    if not len(gap_rows):
        return []
    gap_days = np.diff(dates).astype(int)[gap_rows]
    longest_first = gap_rows[np.argsort(-gap_days, kind="stable")]
    examples = [f"{dates[row]} to {dates[row + 1]}" for row in longest_first]
    return [f"changes across {len(gap_rows)} long gap(s) are left out: {listing(examples, most=_EXAMPLES_SHOWN)}."]
