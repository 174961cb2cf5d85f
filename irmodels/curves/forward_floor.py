"""Lee's floor on forward rates: a curve that breaks it is replaced by the nearest curve that does not.

Nearest means in least squares, with each zero rate's change divided by its volatility.

Let the zero rates r_i be linear between the tenors t_i. Then every instantaneous forward is at least the floor e
exactly when r_1 >= e and r_(i+1) - e >= a_i (r_i - e), where a_i = t_(i+1) / (2 t_(i+1) - t_i). With the scales
c_i = a_1 ... a_(i-1), that says that the levels (r_i - e) / c_i must be non-negative and non-decreasing. This is
isotonic regression, which pooling adjacent violators solves exactly in O(n).
"""

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array, Stored
from irmodels.compiled import kernel, updated


def floor_forwards(rates: ArrayLike, tenors: ArrayLike, volatility: ArrayLike, floor: float) -> Stored:
    """Return floored copies of the curves in rates[..., tenor]. Curves that meet the floor are unchanged."""
    rates = np.asarray(rates)
    dtype = np.float32 if rates.dtype == np.float32 else np.float64
    by_tenor = rates.reshape(-1, rates.shape[-1]).T
    as_one_date: Stored = np.array(by_tenor[None], dtype=dtype, order="C")  # [time, tenor, path]
    floor_in_place(as_one_date, np.asarray(tenors, dtype=float), np.asarray(volatility, dtype=float), floor)
    return as_one_date[0].T.reshape(rates.shape)


def floor_in_place(rates: Stored, tenors: Array, volatility: Array, floor: float) -> None:
    """Floor the curves in rates[time, tenor, path], so that the floor still holds after rounding to their type."""
    levers = _forward_levers(tenors)
    scales = _level_scales(tenors)
    level_weights = (scales / volatility) ** 2
    # Rounding the rates by half a unit in the last place moves a forward by at most half of this, times their size.
    relative_margin = float(np.finfo(rates.dtype).eps) * (1 + 2 * levers.max())
    _floor_curves(rates, levers, scales, level_weights, float(floor), relative_margin)


def lowest_forwards(rates: Stored, tenors: Array) -> Array:
    """Return the lowest instantaneous forward of each curve in rates[time, tenor, path], as [time, path]."""
    lowest = np.empty((rates.shape[0], rates.shape[2]))
    _lowest_forwards_on_all_dates(rates, _forward_levers(tenors), lowest)
    return lowest


def _forward_levers(tenors: Array) -> Array:
    """Return the levers for which the instantaneous forward just before tenor i is r_i + lever_i (r_i - r_(i-1))."""
    return tenors / np.diff(tenors, prepend=0.0)


def _level_scales(tenors: Array) -> Array:
    """Return the scales c_i of the module's docstring."""
    ratios = tenors[1:] / (2 * tenors[1:] - tenors[:-1])
    return np.cumprod(np.concatenate([[1.0], ratios]))


@kernel
def _lowest_forwards_on_date(curves: Stored, levers: Array, out: Array) -> None:
    """Write the lowest instantaneous forward of each curve in curves[tenor, path] to out[path]."""
    for path in range(len(out)):
        out[path] = curves[0, path]
    for tenor in range(1, len(levers)):
        lever = levers[tenor]
        for path in range(len(out)):
            rate = np.float64(curves[tenor, path])
            forward = rate + lever * (rate - curves[tenor - 1, path])
            out[path] = updated(out[path], forward, forward < out[path])


@kernel
def _lowest_forwards_on_all_dates(rates: Stored, levers: Array, out: Array) -> None:
    for time in range(len(rates)):
        _lowest_forwards_on_date(rates[time], levers, out[time])


@kernel
def _floor_curves(
    rates: Stored, levers: Array, scales: Array, level_weights: Array, floor: float, relative_margin: float
) -> None:
    """Replace each curve in rates[time, tenor, path] that breaks the floor, by pooling adjacent violators.

    A pool is a run of neighbouring tenors that share one level: the weighted mean of the levels that they had.
    """
    time_count, tenor_count, path_count = rates.shape
    lowest = np.empty(path_count)
    pool_levels = np.empty(tenor_count)
    pool_weights = np.empty(tenor_count)
    pool_stops = np.empty(tenor_count, np.intp)  # the index of the tenor after each pool's last

    for time in range(time_count):
        _lowest_forwards_on_date(rates[time], levers, lowest)
        for path in range(path_count):
            if not lowest[path] < floor:  # a curve of NaN is left alone too
                continue

            # Aim a little above the floor, so that rounding the results cannot break it.
            largest_size = abs(floor)
            for tenor in range(tenor_count):
                largest_size = max(largest_size, abs(rates[time, tenor, path]))
            safe_floor = floor + relative_margin * largest_size

            # Each tenor starts a pool, which absorbs the pools before it for as long as they are higher.
            pool_count = 0
            for tenor in range(tenor_count):
                level = (rates[time, tenor, path] - safe_floor) / scales[tenor]
                weight = level_weights[tenor]
                while pool_count and pool_levels[pool_count - 1] > level:
                    pool_count -= 1
                    absorbed_weight = pool_weights[pool_count]
                    level = (level * weight + pool_levels[pool_count] * absorbed_weight) / (weight + absorbed_weight)
                    weight += absorbed_weight
                pool_levels[pool_count] = level
                pool_weights[pool_count] = weight
                pool_stops[pool_count] = tenor + 1
                pool_count += 1

            # Turn the levels back into rates. A tenor that is alone in its pool and above the floor is not touched.
            start = 0
            for pool in range(pool_count):
                if pool_stops[pool] - start > 1 or pool_levels[pool] < 0:
                    for tenor in range(start, pool_stops[pool]):
                        rates[time, tenor, path] = safe_floor + scales[tenor] * max(pool_levels[pool], 0.0)
                start = pool_stops[pool]
