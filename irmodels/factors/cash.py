"""What a path's short rate adds up to: a real-world cash account, and the rate's moving average.

The short rate is known only at the saved times, and is taken to be linear between them. So neither result is biased
by the length of the steps, as it would be if cash were lent for a whole step at that tenor's rate.
"""

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.linear import decay_integral
from irmodels.periods import period_label, tenor_label
from irmodels.scenarios import SAME_TIME

_LONGEST_CASH_TENOR = 1.0  # years
_LONGEST_CASH_STEP = 5.0


def cash_warnings(tenors: Array, times: Array) -> list[str]:
    """Warn if a cube's shortest tenor is no rate for cash, or if its times lie too far apart to follow that rate."""
    warnings = []
    if tenors[0] > _LONGEST_CASH_TENOR + SAME_TIME:
        warnings.append(f"cash earns the shortest tenor's rate, which is {tenor_label(tenors[0])}. Add a shorter one.")
    longest_step = np.diff(times).max(initial=0)
    if longest_step > _LONGEST_CASH_STEP + SAME_TIME:
        warnings.append(
            f"cash follows the short rate only at the cube's times, which lie up to {period_label(longest_step)} "
            "apart. Add times between them."
        )
    return warnings


def log_cash_account(short_rates: Stored, times: Array) -> Array:
    """Return the integral [time, path] of short_rates[time, path] from time 0."""
    from irmodels.factors.kernels import accumulate  # here, so that only a simulation pays for importing Numba

    half_steps = np.diff(times) / 2
    return accumulate(short_rates, np.ones(len(half_steps)), half_steps, half_steps)


def moving_average(short_rates: Stored, times: Array, speed: float) -> Array:
    """Return m [time, path], which starts at 0 and follows dm = speed (r - m) dt for r = short_rates[time, path]."""
    from irmodels.factors.kernels import accumulate

    steps = np.diff(times)
    kept_shares = np.exp(-speed * steps)
    end_weights = 1 - decay_integral(speed, steps) / steps
    return accumulate(short_rates, kept_shares, 1 - kept_shares - end_weights, end_weights)
