"""The adaptive model's compiled step. Paths run along the last axis, so that the loops vectorise."""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import exp, fma, kernel


class GridCoefficients(NamedTuple):
    """The model on one grid, in its square-root scale. Row 0 is the level's tenor; the saved tenors follow."""

    shift: float
    lower_bound: float
    levels: Array  # the long-run level, and the low and high ends of its range
    start: Array  # [row]
    trend: Array  # [row]
    trend_response: Array  # [row]
    spread: Array  # [step, row]
    exposure: Array  # [step, row, driver]
    volatility: Array  # [step]: ln V's persistence, its loading on the fifth driver, and its variance
    decays: Array  # [step]: the shares of the gaps to the three levels, the spread and the bound that a step closes
    trend_terms: Array  # [step]: the years for which the trend acts, its persistence, and half the step's length


@kernel
def evolve(model: GridCoefficients, brownian: Array, first: int, slots: Indices, out: Stored, first_path: int) -> None:
    """Step along brownian[step, first + driver, path], and write the end of step k to out[slots[k]], if that is > 0.

    Drifts are taken halfway along each step's shock. Taken at its start, they would overstate the variance.
    """
    rows, paths = len(model.start), brownian.shape[2]
    x, trend = np.empty((rows, paths)), np.empty((rows, paths))
    for row in range(rows):
        x[row], trend[row] = model.start[row], model.trend[row]
    log_volatility, shocks = np.zeros(paths), np.empty((4, paths))
    level, pull, shock, middle = np.empty(paths), np.empty(paths), np.empty(paths), np.empty(paths)
    z0, z1, z2, z3 = shocks[0], shocks[1], shocks[2], shocks[3]
    mean, low, high = model.levels
    bound, shift = model.lower_bound, model.shift
    for step in range(len(slots)):
        before, after = brownian[step, first:], brownian[step + 1, first:]
        persistence, loading, variance = model.volatility[step]
        for p in range(paths):
            log_volatility[p] = fma(loading, after[4, p] - before[4, p], persistence * log_volatility[p])
        for p in range(paths):
            shock[p] = exp(log_volatility[p] - variance)
        for driver in range(4):
            for p in range(paths):
                shocks[driver, p] = shock[p] * (after[driver, p] - before[driver, p])
        to_mean, to_low, to_high, to_spread, to_bound = model.decays[step]
        acting, kept, half_step = model.trend_terms[step]
        for row in range(rows):
            a, b, c, d = model.exposure[step, row]
            at_once, lasting = 1 + model.trend_response[row] * half_step, model.trend_response[row] * np.sqrt(kept)
            own, own_trend, spread = x[row], trend[row], model.spread[step, row]
            for p in range(paths):
                moved = fma(d, z3[p], fma(c, z2[p], fma(b, z1[p], a * z0[p])))
                shock[p] = fma(at_once, moved, acting * own_trend[p])
                own_trend[p] = fma(lasting, moved, kept * own_trend[p])
            for p in range(paths):
                middle[p] = fma(0.5, shock[p], own[p])
            if row == 0:
                for p in range(paths):
                    now = level[p] = middle[p]
                    pull[p] = to_mean * (mean - now) + to_low * max(low - now, 0.0) - to_high * max(now - high, 0.0)
            for p in range(paths):
                drift = fma(to_spread, level[p] + spread - middle[p], pull[p])
                own[p] = abs(own[p] + shock[p] + fma(to_bound, max(bound - middle[p], 0.0), drift))
            if row > 0 and slots[step] > 0:
                target = out[slots[step], row - 1, first_path : first_path + paths]
                for p in range(paths):
                    target[p] = fma(0.25 * own[p], own[p], -shift)
