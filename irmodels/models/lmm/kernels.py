"""Compiled loops that step the LIBOR market model's forward rates along paths, and price bonds on them.

F_i is the rate that fixes after i accrual periods, and a_i its displacement. A rate is live until it fixes. Its
`headroom` is 1 / accrual - a_i. A bond is deflated when it is divided by the bank account.

Rate i has the volatility vector v_i, and the drift of its log holds v_i . sum_j v_j p_j over the live rates j up to
i, where p_j = accrual (F_j + a_j) / (1 + accrual F_j). That sum is carried from rate to rate, for each factor.
`displaced` [rate, path] always holds the present F + a.
"""

import math

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.compiled import exp, kernel
from irmodels.models.lmm.arrays import ForwardRateArrays, SavedBonds


@kernel
def deflated_bonds(
    rates: ForwardRateArrays, lengths: Array, periods: Indices, shocks: Array, saved: Indices, bonds: SavedBonds
) -> Array:
    """Return the log of each deflated bond price [time, bond, path], along Brownian increments [step, factor, path].

    `lengths` has the years of each step. `periods[k]` is the accrual period that has been reached after k steps, and
    `saved` has the number of steps before each saved time.
    """
    path_count = shocks.shape[2]
    displaced = np.empty((len(rates.displaced), path_count))
    for rate in range(len(displaced)):
        for path in range(path_count):
            displaced[rate, path] = rates.displaced[rate]

    log_bonds = np.empty((len(saved), bonds.periods.shape[1], path_count))
    log_account = np.zeros(path_count)  # the log of the bank account at the start of `accrued_period`
    accrued_period = 0
    step = 0
    for time in range(len(saved)):
        while step < saved[time]:
            _step_rates(rates, displaced, periods[step] + 1, lengths[step], shocks[step])
            step += 1
        _accrue(rates, displaced, accrued_period, periods[step], log_account)
        accrued_period = periods[step]
        _price_bonds(rates, displaced, log_account, bonds, time, log_bonds[time])
    return log_bonds


@kernel
def _step_rates(rates: ForwardRateArrays, displaced: Array, first_live: int, length: float, shock: Array) -> None:
    """Take one predictor-corrector step of the rates from `first_live` on, which are those that have not fixed.

    No rate's drift depends on a later rate, so one pass over the rates both predicts and corrects.
    """
    factor_count, path_count = shock.shape
    predictor_sums = shock.copy()  # shock + length sum_j v_j p_j, with p as the step starts
    corrector_sums = np.zeros((factor_count, path_count))  # length sum_j v_j (predicted p_j - starting p_j) / 2
    weight = np.empty(path_count)
    log_change = np.empty(path_count)
    for rate in range(first_live, len(displaced)):
        level = displaced[rate]
        headroom = rates.headroom[rate]
        sigma = rates.volatility[rate - first_live]

        for path in range(path_count):
            # In this form p is 1, not NaN, where a rate has overflowed.
            weight[path] = length * (1 - headroom / (headroom + level[path]))
            log_change[path] = -0.5 * length * sigma * sigma
        _add_rate_to_sums(sigma, rates.loadings[rate], weight, predictor_sums, log_change)
        for path in range(path_count):
            level[path] *= exp(log_change[path])

        for path in range(path_count):
            weight[path] = 0.5 * (length * (1 - headroom / (headroom + level[path])) - weight[path])
            log_change[path] = 0.0
        _add_rate_to_sums(sigma, rates.loadings[rate], weight, corrector_sums, log_change)
        for path in range(path_count):
            level[path] *= exp(log_change[path])


@kernel
def _add_rate_to_sums(sigma: float, loadings: Array, weight: Array, sums: Array, log_change: Array) -> None:
    """Add v * weight to `sums` [factor, path], and then v . sums to `log_change` [path], where v = sigma * loadings."""
    for factor in range(len(loadings)):
        exposure = sigma * loadings[factor]
        for path in range(len(weight)):
            total = sums[factor, path] + exposure * weight[path]
            sums[factor, path] = total
            log_change[path] += exposure * total


@kernel
def _price_bonds(
    rates: ForwardRateArrays, displaced: Array, log_account: Array, bonds: SavedBonds, time: int, log_bonds: Array
) -> None:
    """Fill `log_bonds` [bond, path] with the logs of the deflated bond prices at one saved time.

    `log_account` is the log of the bank account at the start of the present period.
    """
    present_period = bonds.periods[time, 0]
    log_growth = log_account.copy()  # of cash rolled over from today to the start of `reached_period`
    reached_period = present_period
    for bond in range(len(log_bonds)):
        period = bonds.periods[time, bond]
        if period < reached_period:  # tenors need not rise
            log_growth = log_account.copy()
            reached_period = present_period
        _accrue(rates, displaced, reached_period, period, log_growth)
        reached_period = period

        log_scale = bonds.log_scales[time, bond]
        for path in range(len(log_growth)):
            log_bonds[bond, path] = log_scale - log_growth[path]

        share = bonds.shares[time, bond]
        if share > 0:  # the bond is a mix of those that mature at the two ends of its period
            for path in range(len(log_growth)):
                period_growth = rates.accrual * (displaced[period, path] + rates.headroom[period])
                log_bonds[bond, path] += math.log(1 - share + share / period_growth)


@kernel
def _accrue(rates: ForwardRateArrays, displaced: Array, first: int, stop: int, log_growth: Array) -> None:
    """Add ln(1 + accrual F) of rates `first` to `stop` - 1 to `log_growth` [path].

    Logarithms are slow, so a path takes just one, of the product, unless that product is out of range.
    """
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
