"""Compiled loops that step one factor of an equilibrium model along its Brownian motion.

They read brownian[time, driver, path], and write states[time, row, path]. Each factor has one row of `states`, and the
last row holds the integral of the factors' signed sum.
"""

import math

import numpy as np

from irmodels.arrays import Array
from irmodels.compiled import kernel

_FAR_FROM_ZERO = 25.0  # the degrees of freedom plus noncentrality from which the quadratic step is accurate
_MOST_SERIES_TERMS = 400
_MOST_NEWTON_STEPS = 100
_NEGLIGIBLE_LOG_LEVEL = -36  # below it, the first term of the series is the whole distribution function
_LOWEST_LOG_LEVEL = -40.0


@kernel
def step_square_root(
    brownian: Array, driver: int, lengths: Array, transitions: Array, accruals: Array, states: Array, row: int
) -> None:
    """Step a square-root factor through states[:, row], and add its integral over each step to states[1:, -1].

    transitions[step] holds the scale of the step's chi-square, the part of its mean that comes from the drift, and
    the decay of the level before. accruals[step] gives the signed integral as a constant and a weight on each end.

    The new level rises with the step's normal shock, which is what carries correlation, antithetic pairs and Sobol
    points over. Far from zero it is a quadratic in the shock, as in Andersen's scheme, here with three moments
    matched. Near zero it is the exact quantile, where Andersen's exponential branch would leave paths at exactly zero.
    """
    path_count = states.shape[2]
    shocks = np.empty(path_count)
    for step in range(len(lengths)):
        scale, mean_from_drift, decay = transitions[step]
        before, after = states[step, row], states[step + 1, row]
        shock_per_increment = 1 / math.sqrt(lengths[step])

        # Every path takes the quadratic step first, in a loop that vectorises.
        for path in range(path_count):
            shock = (brownian[step + 1, driver, path] - brownian[step, driver, path]) * shock_per_increment
            mean_from_start = decay * before[path]
            variance = 2 * scale * (mean_from_drift + 2 * mean_from_start)
            inverse_variance = 1 / variance if variance > 1e-300 else 0.0
            skew = 4 / 3 * scale * scale * (mean_from_drift + 3 * mean_from_start) * inverse_variance
            skew += 2 / 3 * skew * skew * skew * inverse_variance
            slope = math.sqrt(max(variance - 2 * skew * skew, 0.0))
            shocks[path] = shock
            after[path] = mean_from_drift + mean_from_start + slope * shock + skew * (shock * shock - 1)

        # Paths near zero then take the exact quantile, with the quadratic step as the first guess.
        unit = 2 * scale
        for path in range(path_count):
            mean_from_start = decay * before[path]
            if mean_from_drift + mean_from_start < _FAR_FROM_ZERO * scale or after[path] < unit:
                guess = after[path] / unit
                after[path] = unit * _exact_quantile(
                    mean_from_drift / unit, mean_from_start / unit, shocks[path], guess
                )

        integral = states[step + 1, -1]
        constant, on_before, on_after = accruals[step]
        for path in range(path_count):
            integral[path] += constant + on_before * before[path] + on_after * after[path]


@kernel
def _exact_quantile(shape: float, poisson_mean: float, shock: float, guess: float) -> float:
    """Return the quantile of half a noncentral chi-square variable that matches a standard normal `shock`.

    That variable is gamma distributed, with a shape of `shape` plus a Poisson count. Newton's method solves for the
    log of its distribution function against the log of the level. It bisects where a step would leave the bracket.
    """
    log_probability = math.log(min(0.5 * math.erfc(-shock / math.sqrt(2.0)), 1 - 1e-13))
    log_gamma = math.lgamma(shape + 1)
    zero_count_mass = math.exp(-poisson_mean)
    small_log_level = (log_probability + poisson_mean + log_gamma) / shape  # exact as the level goes to zero
    if small_log_level < _NEGLIGIBLE_LOG_LEVEL:
        return math.exp(small_log_level)

    mean = shape + poisson_mean
    low, high = _LOWEST_LOG_LEVEL, math.log(4 * mean + 60)
    log_level = small_log_level if small_log_level < -1 else math.log(min(max(guess, 0.2), 3 * mean + 30))
    for _ in range(_MOST_NEWTON_STEPS):
        level = math.exp(log_level)

        # Ding's series of gamma densities times Poisson probabilities has only positive terms. Up to a common factor,
        # `cdf` is the distribution function and `cdf_slope` its derivative by the log of the level.
        gamma_term = 1.0
        poisson_mass = zero_count_mass
        poisson_cdf = zero_count_mass
        cdf = zero_count_mass
        cdf_slope = shape * zero_count_mass
        for count in range(1, _MOST_SERIES_TERMS):
            gamma_term *= level / (shape + count)
            poisson_mass *= poisson_mean / count
            poisson_cdf += poisson_mass
            cdf += gamma_term * poisson_cdf
            cdf_slope += gamma_term * poisson_mass * (shape + count)
            if gamma_term < 1e-14 * cdf:
                break

        excess = shape * log_level - level - log_gamma + math.log(cdf) - log_probability
        newton_step = -excess * cdf / cdf_slope
        proposal = log_level + newton_step
        if abs(newton_step) < 1e-4:
            return math.exp(proposal)
        if excess < 0:
            low = log_level
        else:
            high = log_level
        log_level = proposal if low < proposal < high else (low + high) / 2
    return math.exp(log_level)


@kernel
def step_euler(brownian: Array, driver: int, lengths: Array, factor: Array, states: Array, row: int) -> None:
    """Step a factor through states[:, row] by Euler's scheme, and add its integral over each step to states[1:, -1].

    `factor` holds kappa, drift, sigma, sign, and 1 for a square-root factor or 0 for a normal one. A square-root
    factor has full truncation: its running sum may go below zero, and counts as zero wherever it is used.
    """
    kappa, drift, sigma, sign, is_square_root = factor
    untruncated = states[0, row].copy()
    for step, length in enumerate(lengths):
        for path in range(states.shape[2]):
            before = states[step, row, path]
            increment = brownian[step + 1, driver, path] - brownian[step, driver, path]
            volatility = sigma * (math.sqrt(before) if is_square_root else 1.0)
            untruncated[path] += (drift - kappa * before) * length + volatility * increment
            after = max(untruncated[path], 0.0) if is_square_root else untruncated[path]
            states[step + 1, row, path] = after
            states[step + 1, -1, path] += sign * length * (before + after) / 2


@kernel
def accumulate_integral(states: Array) -> None:
    """Turn the integrals over single steps in states[:, -1] into integrals from time 0."""
    for step in range(1, len(states)):
        for path in range(states.shape[2]):
            states[step, -1, path] += states[step - 1, -1, path]
