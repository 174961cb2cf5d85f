"""The compiled step of revision 2. Paths run along the last axis, so that the loops vectorise.

The step moves the lasting part of x = 2 sqrt(rate + shift), and a trend, for each row. Row 0 is the level, the other
tenors that have pushes follow it, and the saved tenors come last. The passing part of x is added to what is saved.
"""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import exp, fma, inlined, kernel
from irmodels.models.real_world.adaptive.constants import (
    BOUND_SLOPE,
    BOUND_ZONE,
    VOLATILITY_AT_BOUND,
    VOLATILITY_WHEN_RESTLESS,
)
from irmodels.models.real_world.adaptive.kernels import GridCoefficients


class RevisedCoefficients(NamedTuple):
    """What revision 2 needs besides the `GridCoefficients`, whose exposure is then that of the lasting part."""

    limit: float  # the x at which paths are reflected
    lowest_stored: float  # the limit as a rate, rounded up so that it holds in float32
    restless_levels: Array  # the levels between which volatility rises
    give: Array  # [step]: how far the bound falls for each unit by which ln V is above 0
    dip: Array  # [step]: how far the lowest tenor of the usual curve lies under the level
    passing_exposure: Array  # [step, row, driver]
    passing_terms: Array  # [step, 2]: the share of the passing part that persists, and its loading on a shock
    push_terms: Array  # [step, pushed row, 4]: the centre, the drift, and the shares closed from below and from above
    push_weights: Array  # [row, pushed row]


@inlined
def _share(fraction: float) -> float:
    """Clip a number to lie from 0 to 1."""
    return min(max(fraction, 0.0), 1.0)


@inlined
def _reflected(x: float, limit: float) -> float:
    return limit + abs(x - limit)


@kernel
def _push(x: Array, terms: Array, weights: Array, push: Array) -> None:
    """Add one step's pushes to x[row, path], each from where its own row stands. `push` [path] is working space."""
    for pushed_row in range(len(terms)):
        centre, drift, from_below, from_above = terms[pushed_row]
        for path in range(len(push)):
            gap = centre - x[pushed_row, path]
            push[path] = drift + from_below * max(gap, 0.0) + from_above * min(gap, 0.0)
        for row in range(len(x)):
            weight = weights[row, pushed_row]
            for path in range(len(push)):
                x[row, path] = fma(weight, push[path], x[row, path])


@kernel
def evolve(
    model: GridCoefficients,
    revised: RevisedCoefficients,
    brownian: Array,
    first_driver: int,
    out_times: Indices,
    out: Stored,
    first_path: int,
) -> None:
    """Step one block of paths along its Brownian motions, and write its rates into out[time, tenor, path].

    The model's five drivers start at `first_driver` in brownian[step, driver, path]. The rates at the end of step k go
    to the time `out_times[k]`, or nowhere if that is 0. The block's paths start at `first_path` in `out`.

    Volatilities are taken at the start of each step, and drifts halfway along its move.
    """
    rows = len(model.start)
    first_saved_row = rows - out.shape[1]
    paths = brownian.shape[2]
    long_run_level, low_level, high_level = model.levels
    lower_bound = model.lower_bound
    shift = model.shift
    limit = revised.limit
    lowest_stored = revised.lowest_stored
    calm_level, restless_level = revised.restless_levels
    per_restless_range = 1 / (restless_level - calm_level)

    # The state of each path.
    x = np.empty((rows, paths))
    trend = np.empty((rows, paths))
    for row in range(rows):
        x[row] = model.start[row]
        trend[row] = model.trend[row]
    log_volatility = np.zeros(paths)
    passing_shocks = np.zeros((4, paths))
    u0, u1, u2, u3 = passing_shocks[0], passing_shocks[1], passing_shocks[2], passing_shocks[3]

    # Working space for one step.
    volatility = np.empty(paths)
    restlessness = np.empty(paths)
    bound = np.empty(paths)
    driver_shocks = np.empty((4, paths))
    z0, z1, z2, z3 = driver_shocks[0], driver_shocks[1], driver_shocks[2], driver_shocks[3]
    damping = np.empty(paths)
    move = np.empty(paths)
    level_drift = np.empty(paths)
    dip_share = np.empty(paths)

    for step in range(len(out_times)):
        before, after = brownian[step, first_driver:], brownian[step + 1, first_driver:]
        _push(x, revised.push_terms[step], revised.push_weights, move)

        # Step V on the fifth driver. It lowers the bound, and with a high level it scales the other drivers' shocks.
        persistence, loading, log_variance = model.volatility[step]
        give = revised.give[step]
        for path in range(paths):
            log_volatility[path] = fma(loading, after[4, path] - before[4, path], persistence * log_volatility[path])
        for path in range(paths):
            height = _share((x[0, path] - calm_level) * per_restless_range)
            restlessness[path] = fma(VOLATILITY_WHEN_RESTLESS - 1, height, 1.0)
            volatility[path] = restlessness[path] * exp(log_volatility[path] - log_variance)
            bound[path] = max(fma(-give, max(log_volatility[path], 0.0), lower_bound), limit)
        passing_persistence, passing_loading = revised.passing_terms[step]
        for driver in range(4):
            for path in range(paths):
                shock = volatility[path] * (after[driver, path] - before[driver, path])
                driver_shocks[driver, path] = shock
                passing_shocks[driver, path] = fma(
                    passing_loading, shock, passing_persistence * passing_shocks[driver, path]
                )

        to_long_run, to_low, to_high, to_spread, to_bound = model.decays[step]
        trend_years, trend_persistence, half_step = model.trend_terms[step]
        dip = revised.dip[step]
        for row in range(rows):
            row_x = x[row]
            row_trend = trend[row]

            # Move by the shock and the trend. Near the bound, shocks shrink and a falling trend fades.
            on_z0, on_z1, on_z2, on_z3 = model.exposure[step, row]
            move_per_shock = 1 + model.trend_response[row] * half_step
            trend_per_shock = model.trend_response[row] * np.sqrt(trend_persistence)
            for path in range(paths):
                room = _share((row_x[path] - bound[path]) * (1 / BOUND_ZONE))
                damping[path] = fma(1 - VOLATILITY_AT_BOUND, room, VOLATILITY_AT_BOUND)
                move[path] = trend_years * max(row_trend[path], room * row_trend[path])
            for path in range(paths):
                shock = damping[path] * fma(
                    on_z3, z3[path], fma(on_z2, z2[path], fma(on_z1, z1[path], on_z0 * z0[path]))
                )
                move[path] = fma(move_per_shock, shock, move[path])
                row_trend[path] = fma(trend_per_shock, shock, trend_persistence * row_trend[path])

            # The level draws every row toward itself, and shares its own pull with them. The pull down from
            # high levels grows as the variance does, so that restless rates climb no higher than calm ones would.
            if row == 0:
                per_dip = 1 / dip
                for path in range(paths):
                    level = fma(0.5, move[path], row_x[path])
                    level_drift[path] = (
                        to_spread * level
                        + to_long_run * (long_run_level - level)
                        + to_low * max(low_level - level, 0.0)
                        - min(to_high * restlessness[path] * restlessness[path], 1.0) * max(level - high_level, 0.0)
                    )
                    dip_share[path] = _share((level - bound[path]) * per_dip)

            # Add the pulls toward the usual spread and up to the bound. Spreads under the level shrink to fit.
            spread = model.spread[step, row]
            toward_spread_above = to_spread * max(spread, 0.0)
            toward_spread_below = to_spread * min(spread, 0.0)
            bound_rise = BOUND_SLOPE * (dip + min(spread, 0.0))
            for path in range(paths):
                midpoint = fma(0.5, move[path], row_x[path])
                drift = fma(toward_spread_below, dip_share[path], toward_spread_above + level_drift[path])
                drift = fma(-to_spread, midpoint, drift)
                drift = fma(to_bound, max(bound[path] + bound_rise - midpoint, 0.0), drift)
                row_x[path] = _reflected(row_x[path] + move[path] + drift, limit)

            if row >= first_saved_row and out_times[step] > 0:
                on_u0, on_u1, on_u2, on_u3 = revised.passing_exposure[step, row]
                rates = out[out_times[step], row - first_saved_row, first_path : first_path + paths]
                for path in range(paths):
                    passing = fma(on_u3, u3[path], fma(on_u2, u2[path], fma(on_u1, u1[path], on_u0 * u0[path])))
                    whole_x = _reflected(fma(damping[path], passing, row_x[path]), limit)
                    rates[path] = max(fma(0.25 * whole_x, whole_x, -shift), lowest_stored)
