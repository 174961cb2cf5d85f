"""Compiled loops of the market model's paths. Each sum over earlier rates is a running sum for each factor."""

import math

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.compiled import exp, kernel
from irmodels.models.lmm.arrays import Rates, SavedBonds


@kernel
def deflated_bonds(
    rates: Rates, lengths: Array, periods: Indices, shocks: Array, saved: Indices, bonds: SavedBonds
) -> Array:
    """The log of each deflated bond [time, bond, path], along Brownian increments shocks[step, factor, path]."""
    paths = shocks.shape[2]
    displaced = np.empty((len(rates.displaced), paths))
    for rate in range(len(displaced)):
        for path in range(paths):
            displaced[rate, path] = rates.displaced[rate]
    out = np.empty((len(saved), bonds.periods.shape[1], paths))
    log_account = np.zeros(paths)
    step = accrued = 0
    for time in range(len(saved)):
        while step < saved[time]:
            _advance(rates, displaced, periods[step] + 1, lengths[step], shocks[step])
            step += 1
        _accrue(rates, displaced, accrued, periods[step], log_account)
        accrued = periods[step]
        _price(
            rates, displaced, log_account, bonds.periods[time], bonds.shares[time], bonds.log_scales[time], out[time]
        )
    return out


@kernel
def _advance(rates: Rates, displaced: Array, first_live: int, length: float, shock: Array) -> None:
    """One predictor-corrector step. No drift depends on a later rate, so one pass does both."""
    factors, paths = shock.shape
    pushes, corrections = shock.copy(), np.zeros((factors, paths))  # pushes = shock + length sum_j v_j p_j
    weight, exponent = np.empty(paths), np.empty(paths)
    for rate in range(first_live, len(displaced)):
        level, headroom, sigma = displaced[rate], rates.headroom[rate], rates.volatility[rate - first_live]
        for path in range(paths):
            weight[path] = length * (1 - headroom / (headroom + level[path]))  # p, also where a rate has overflowed
            exponent[path] = -0.5 * length * sigma * sigma
        _add_rate(sigma, rates.loadings[rate], weight, pushes, exponent)
        for path in range(paths):
            level[path] *= exp(exponent[path])
        for path in range(paths):
            weight[path] = 0.5 * (length * (1 - headroom / (headroom + level[path])) - weight[path])
            exponent[path] = 0.0
        _add_rate(sigma, rates.loadings[rate], weight, corrections, exponent)
        for path in range(paths):
            level[path] *= exp(exponent[path])


@kernel
def _add_rate(sigma: float, loadings: Array, weight: Array, sums: Array, exponent: Array) -> None:
    """sums += v weight, and then exponent += v . sums."""
    for factor in range(len(loadings)):
        exposure = sigma * loadings[factor]
        for path in range(len(weight)):
            total = sums[factor, path] + exposure * weight[path]
            sums[factor, path] = total
            exponent[path] += exposure * total


@kernel
def _price(
    rates: Rates, displaced: Array, log_account: Array, periods: Indices, shares: Array, log_scales: Array, out: Array
) -> None:
    log_growth, reached = log_account.copy(), periods[0]
    for bond in range(len(periods)):
        period, share = periods[bond], shares[bond]
        if period < reached:  # tenors need not rise
            log_growth, reached = log_account.copy(), periods[0]
        _accrue(rates, displaced, reached, period, log_growth)
        reached = period
        for path in range(len(log_growth)):
            out[bond, path] = log_scales[bond] - log_growth[path]
        if share > 0:
            for path in range(len(log_growth)):
                growth = rates.accrual * (displaced[period, path] + rates.headroom[period])
                out[bond, path] += math.log(1 - share + share / growth)


@kernel
def _accrue(rates: Rates, displaced: Array, first: int, stop: int, log_growth: Array) -> None:
    """Add ln(1 + accrual F) of rates `first` to `stop` - 1, with one logarithm where their product is in range."""
    if first == stop:
        return
    growth = np.ones(len(log_growth))
    for rate in range(first, stop):
        headroom = rates.headroom[rate]
        for path in range(len(growth)):
            growth[path] *= rates.accrual * (displaced[rate, path] + headroom)
    for path in range(len(growth)):
        if 1e-300 < growth[path] < 1e300:
            log_growth[path] += math.log(growth[path])
        else:
            for rate in range(first, stop):
                log_growth[path] += math.log(rates.accrual * (displaced[rate, path] + rates.headroom[rate]))
