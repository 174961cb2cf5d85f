"""The compiled step of revision 1. Paths run along the last axis, so that the loops vectorise.

The step moves x = 2 sqrt(rate + shift) and a trend for each tenor. The level is x at the model's level tenor, and V is
the random factor on all volatilities. The class `Adaptive` has the equations.
"""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import exp, fma, kernel


class GridCoefficients(NamedTuple):
    """The model's coefficients on one grid of steps and tenors. All but the shift are in units of x.

    Row 0 is the level's tenor, and the saved tenors follow it.
    """

    shift: float
    lower_bound: float
    levels: Array  # the long-run level, and the low and high ends of its range
    start: Array  # [row]: x today
    trend: Array  # [row]: the trend today
    trend_response: Array  # [row]: the trend that a unit shock starts
    spread: Array  # [step, row]: the distance above the level to which the row is pulled
    exposure: Array  # [step, row, driver]: the volatility on each of the four rate drivers, before V
    volatility: Array  # [step, 3]: the share of ln V that persists, its loading on the fifth driver, and its variance
    decays: Array  # [step, 5]: the shares of the gaps to the three levels, the spread and the bound that a step closes
    trend_terms: Array  # [step, 3]: the years for which the trend acts, the share that persists, and half the step


@kernel
def evolve(
    model: GridCoefficients, brownian: Array, first_driver: int, out_times: Indices, out: Stored, first_path: int
) -> None:
    """Step one block of paths along its Brownian motions, and write its rates into out[time, tenor, path].

    The model's five drivers start at `first_driver` in brownian[step, driver, path]. The rates at the end of step k go
    to the time `out_times[k]`, or nowhere if that is 0. The block's paths start at `first_path` in `out`.

    Drifts are taken halfway along each step's move. Taken at its start, they would overstate the variance.
    """
    rows = len(model.start)
    paths = brownian.shape[2]
    long_run_level, low_level, high_level = model.levels
    lower_bound = model.lower_bound
    shift = model.shift

    # The state of each path.
    x = np.empty((rows, paths))
    trend = np.empty((rows, paths))
    for row in range(rows):
        x[row] = model.start[row]
        trend[row] = model.trend[row]
    log_volatility = np.zeros(paths)

    # Working space for one step.
    volatility = np.empty(paths)
    driver_shocks = np.empty((4, paths))
    z0, z1, z2, z3 = driver_shocks[0], driver_shocks[1], driver_shocks[2], driver_shocks[3]
    move = np.empty(paths)
    midpoint = np.empty(paths)
    level = np.empty(paths)
    level_pull = np.empty(paths)

    for step in range(len(out_times)):
        before, after = brownian[step, first_driver:], brownian[step + 1, first_driver:]

        # Step V on the fifth driver, and scale the other four drivers' shocks by it.
        persistence, loading, log_variance = model.volatility[step]
        for path in range(paths):
            log_volatility[path] = fma(loading, after[4, path] - before[4, path], persistence * log_volatility[path])
        for path in range(paths):
            volatility[path] = exp(log_volatility[path] - log_variance)  # so that the mean of V^2 is 1
        for driver in range(4):
            for path in range(paths):
                driver_shocks[driver, path] = volatility[path] * (after[driver, path] - before[driver, path])

        to_long_run, to_low, to_high, to_spread, to_bound = model.decays[step]
        trend_years, trend_persistence, half_step = model.trend_terms[step]
        for row in range(rows):
            row_x = x[row]
            row_trend = trend[row]
            spread = model.spread[step, row]
            on_z0, on_z1, on_z2, on_z3 = model.exposure[step, row]

            # Move by the shock and the trend. A shock comes mid-step, so the trend that it starts acts for half a step.
            move_per_shock = 1 + model.trend_response[row] * half_step
            trend_per_shock = model.trend_response[row] * np.sqrt(trend_persistence)
            for path in range(paths):
                shock = fma(on_z3, z3[path], fma(on_z2, z2[path], fma(on_z1, z1[path], on_z0 * z0[path])))
                move[path] = fma(move_per_shock, shock, trend_years * row_trend[path])
                row_trend[path] = fma(trend_per_shock, shock, trend_persistence * row_trend[path])
            for path in range(paths):
                midpoint[path] = fma(0.5, move[path], row_x[path])

            # The pull on the level moves every row alike.
            if row == 0:
                for path in range(paths):
                    path_level = midpoint[path]
                    level[path] = path_level
                    level_pull[path] = (
                        to_long_run * (long_run_level - path_level)
                        + to_low * max(low_level - path_level, 0.0)
                        - to_high * max(path_level - high_level, 0.0)
                    )

            # Add the pulls toward the usual spread and up to the lower bound, and reflect x at 0.
            for path in range(paths):
                drift = fma(to_spread, level[path] + spread - midpoint[path], level_pull[path])
                drift = fma(to_bound, max(lower_bound - midpoint[path], 0.0), drift)
                row_x[path] = abs(row_x[path] + move[path] + drift)

            if row > 0 and out_times[step] > 0:
                rates = out[out_times[step], row - 1, first_path : first_path + paths]
                for path in range(paths):
                    rates[path] = fma(0.25 * row_x[path], row_x[path], -shift)
