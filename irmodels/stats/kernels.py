"""Compiled statistics of rates[time, tenor, path], each taken in one pass where NumPy would need several."""

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import kernel, updated


@kernel
def count_below(rates: Stored, low: Stored, high: Stored) -> tuple[Indices, Indices]:
    """Count the paths whose rate lies under `low`, and those whose rate lies at or under `high`.

    Both limits and both counts are [bound, time, tenor].
    """
    under_low = np.empty(low.shape, np.intp)
    at_most_high = np.empty(low.shape, np.intp)
    for time, tenor in np.ndindex(rates.shape[:2]):
        path_rates = rates[time, tenor]
        for bound in range(len(low)):
            low_limit = low[bound, time, tenor]
            high_limit = high[bound, time, tenor]
            # Counters of 32 bits fit twice as many paths into a vector.
            low_count = np.int32(0)
            high_count = np.int32(0)
            for path in range(len(path_rates)):
                low_count = np.int32(low_count + (path_rates[path] < low_limit))
                high_count = np.int32(high_count + (path_rates[path] <= high_limit))
            under_low[bound, time, tenor] = low_count
            at_most_high[bound, time, tenor] = high_count
    return under_low, at_most_high


@kernel
def scaled_moves(rates: Stored, ends: Indices, scales: Array) -> Array:
    """Return the rates' moves [step, tenor, path] over some time steps, each divided by its step's scale.

    `ends` [step] has the index of the time at which each step ends. The step starts at the time before.
    """
    moves = np.empty((len(ends), *rates.shape[1:]))
    for step, tenor in np.ndindex(moves.shape[:2]):
        before = rates[ends[step] - 1, tenor]
        after = rates[ends[step], tenor]
        inverse_scale = 1 / scales[step]
        for path in range(len(after)):
            moves[step, tenor, path] = (after[path] - before[path]) * inverse_scale
    return moves


@kernel
def count_kinked(rates: Stored, columns: Indices, tenors: Array, limits: Array) -> Indices:
    """Count at each time the curves in which two neighbouring forward rates differ by more than their limit.

    The forwards are those between the `tenors`, which are these `columns` of the rates. `limits` is [inner tenor].
    """
    counts = np.zeros(len(rates), np.intp)
    is_kinked = np.empty(rates.shape[2], np.bool_)
    for time in range(len(rates)):
        is_kinked[:] = False
        for inner, limit in enumerate(limits):
            short, middle, long = tenors[inner], tenors[inner + 1], tenors[inner + 2]
            short_rates, middle_rates = rates[time, columns[inner]], rates[time, columns[inner + 1]]
            long_rates = rates[time, columns[inner + 2]]
            for path in range(len(is_kinked)):
                earlier_forward = (middle_rates[path] * middle - short_rates[path] * short) / (middle - short)
                later_forward = (long_rates[path] * long - middle_rates[path] * middle) / (long - middle)
                is_kinked[path] |= abs(later_forward - earlier_forward) > limit
        counts[time] = is_kinked.sum()
    return counts


def changes_made(raw: Stored, final: Stored) -> tuple[Indices, Indices, Array]:
    """Measure how much the final rates [time, tenor, path] differ from the raw ones.

    The raw rates are those before an adjustment such as a floor. Returns the number of rates that differ [time, tenor],
    the number of curves that differ [time], and the largest absolute change [time].
    """
    changed_rates = np.zeros(raw.shape[:2], np.intp)
    changed_curves = np.zeros(len(raw), np.intp)
    largest_change = np.zeros(len(raw))
    _count_changes(raw, final, changed_rates, changed_curves, largest_change)
    return changed_rates, changed_curves, largest_change


@kernel
def _count_changes(
    raw: Stored, final: Stored, changed_rates: Indices, changed_curves: Indices, largest_change: Array
) -> None:
    """Fill the three results of `changes_made`, which must start as zeros."""
    times, tenors, paths = raw.shape
    largest_on_curve = np.empty(paths, raw.dtype)
    for time in range(times):
        largest_on_curve[:] = 0
        for tenor in range(tenors):
            count = np.int32(0)
            for path in range(paths):
                change = abs(final[time, tenor, path] - raw[time, tenor, path])
                count = np.int32(count + (change > 0))
                largest_on_curve[path] = updated(largest_on_curve[path], change, change > largest_on_curve[path])
            changed_rates[time, tenor] = count
        for change in largest_on_curve:
            if change > 0:
                changed_curves[time] += 1
                largest_change[time] = max(largest_change[time], change)
