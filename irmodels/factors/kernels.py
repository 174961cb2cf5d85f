"""The compiled loops of the risk factors. Paths run along the last axis, so that the loops vectorise."""

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import exp, fma, kernel


@kernel
def accumulate(rates: Stored, kept_shares: Array, start_weights: Array, end_weights: Array) -> Array:
    """Return totals[time, path] that start at 0. Each step keeps a share, and adds the weighted rates at its ends."""
    totals = np.zeros(rates.shape)
    for step in range(len(kept_shares)):
        kept_share, start_weight, end_weight = kept_shares[step], start_weights[step], end_weights[step]
        for path in range(rates.shape[1]):
            added = start_weight * rates[step, path] + end_weight * rates[step + 1, path]
            totals[step + 1, path] = fma(kept_share, totals[step, path], added)
    return totals


@kernel
def exponentials(logs: Array, offsets: Array) -> Array:
    """Return exp(logs[time, path] + offsets[time]), with the same bits on every processor."""
    levels = np.empty(logs.shape)
    for time, offset in enumerate(offsets):
        for path in range(logs.shape[1]):
            levels[time, path] = exp(logs[time, path] + offset)
    return levels


@kernel
def log_martingale(joint: Array, first_state: int, log_volatilities: Array, steps: Array, saved: Indices) -> Array:
    """Return the sum [time, path] of v dW - v^2 dt / 2 up to each of the `saved` steps.

    W and x are the two states of joint[step, state, path] from `first_state` on. Over each step the volatility v is
    exp(x + log_volatilities[step]), as it stood at the step's start. So the sum's exponential has a mean of exactly 1.
    """
    path_count = joint.shape[2]
    sums = np.zeros((len(saved), path_count))
    for time in range(1, len(saved)):
        total = sums[time]
        total[:] = sums[time - 1]
        for step in range(saved[time - 1], saved[time]):
            before, after = joint[step, first_state], joint[step + 1, first_state]
            x, log_volatility = joint[step, first_state + 1], log_volatilities[step]
            half_step = (steps[step + 1] - steps[step]) / 2
            for path in range(path_count):
                volatility = exp(x[path] + log_volatility)
                total[path] = fma(volatility, after[path] - before[path] - volatility * half_step, total[path])
    return sums
