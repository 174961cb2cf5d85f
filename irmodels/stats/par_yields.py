"""Par yields of simulated curves, by a compiled loop that gives a path the same result in any batch of paths."""

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.compiled import exp, kernel
from irmodels.curves import interpolation_weights, payment_times

_COUPON_PERIOD = 0.5


def simulated_par_yields(rates: Stored, tenors: Array, maturity: float) -> Array:
    """Return the par yields [time, path], with half-yearly coupons, of the zero rates [time, tenor, path].

    Zero rates are linear between the tenors, and any short coupon period comes first, as in
    `irmodels.curves.bootstrap.par_yields`.
    """
    payments = payment_times(0.0, maturity, _COUPON_PERIOD)
    exponent_weights = -payments[:, None] * interpolation_weights(tenors, payments)
    return _par_yields(np.ascontiguousarray(rates), exponent_weights, np.diff(payments, prepend=0.0))


@kernel
def _par_yields(rates: Stored, exponent_weights: Array, accruals: Array) -> Array:
    """Return the par yields, given the weights [payment, tenor] that turn zero rates into log discount factors."""
    time_count, tenor_count, path_count = rates.shape
    yields = np.empty((time_count, path_count))
    discounts = np.empty(path_count)
    annuities = np.empty(path_count)
    for time in range(time_count):
        annuities[:] = 0
        for payment in range(len(accruals)):
            discounts[:] = 0
            for tenor in range(tenor_count):
                weight = exponent_weights[payment, tenor]
                if weight != 0:
                    tenor_rates = rates[time, tenor]
                    for path in range(path_count):
                        discounts[path] += weight * tenor_rates[path]
            accrual = accruals[payment]
            for path in range(path_count):
                discounts[path] = exp(discounts[path])
                annuities[path] += accrual * discounts[path]
        for path in range(path_count):
            yields[time, path] = (1 - discounts[path]) / annuities[path]
    return yields
