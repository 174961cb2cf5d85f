"""Conversion of par yields to zero rates and back, for many curves at once."""

from collections.abc import Sequence

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.curves.curve import interpolation_weights, payment_times

_PRICE_TOLERANCE = 1e-13
_MOST_ITERATIONS = 50


def bootstrap_par(tenors: Array, yields: Array, payments_per_year: int = 2) -> Array:
    """Return the zero rates [date, tenor] that price at par the bonds whose coupons are yields[date, tenor].

    Zero rates are linear between the tenors quoted on a date, and flat before the first. A bond shorter than one
    coupon period pays once, with simple interest. The result is NaN where there is no quote, and where no zero rate
    can price the bond at par.
    """
    zero_rates = np.full(yields.shape, np.nan)
    curves = np.zeros(yields.shape)  # each date's curve as far as it is solved, with a rate at every tenor
    last_solved_tenor = np.zeros(len(yields))  # 0 until a date has had a quote

    for column, maturity in enumerate(tenors):
        rows = np.flatnonzero(np.isfinite(yields[:, column]))
        coupons = yields[rows, column]
        nodes = tenors[: column + 1]

        # With r the unknown rate at this maturity, each date's zero rates at the nodes are `known + share * r`.
        start = last_solved_tenor[rows, None]
        share = np.where(start > 0, np.clip((nodes - start) / (maturity - start), 0, 1), 1.0)
        known = curves[rows, : column + 1] * (1 - share)

        times = payment_times(0.0, maturity, 1 / payments_per_year)
        cash_flows = coupons[:, None] * np.diff(times, prepend=0.0)
        cash_flows[:, -1] += 1
        rates_to_exponents = interpolation_weights(nodes, times).T * times  # [node, payment], giving -ln P
        rate = _solve_for_par(
            cash_flows=cash_flows * np.exp(-known @ rates_to_exponents),
            durations=share @ rates_to_exponents,
            first_guess=coupons,
        )

        zero_rates[rows, column] = rate
        curves[rows, : column + 1] = known + share * rate[:, None]
        curves[rows, column + 1 :] = rate[:, None]
        last_solved_tenor[rows] = maturity
    return zero_rates


def par_yields(tenors: Array, zero_rates: Stored, maturities: Sequence[float], payments_per_year: int = 2) -> Array:
    """Return the par yields [..., maturity] of zero_rates[..., tenor], by the conventions of `bootstrap_par`."""
    schedules = [payment_times(0.0, maturity, 1 / payments_per_year) for maturity in maturities]
    times = np.unique(np.concatenate(schedules))
    accruals = np.zeros((len(times), len(maturities)))
    for column, schedule in enumerate(schedules):
        accruals[np.searchsorted(times, schedule), column] = np.diff(schedule, prepend=0.0)

    curves = zero_rates.reshape(-1, len(tenors))
    discounts = np.exp(curves @ (-times * interpolation_weights(tenors, times).T))  # [curve, payment]
    final_discounts = discounts[:, np.searchsorted(times, maturities)]
    annuities = discounts @ accruals
    yields = (1 - final_discounts) / annuities
    return yields.reshape(*zero_rates.shape[:-1], len(maturities))


def _solve_for_par(cash_flows: Array, durations: Array, first_guess: Array) -> Array:
    """Solve sum(cash_flows exp(-durations rate)) = 1 for each date's rate, by Newton's method.

    `cash_flows` and `durations` are [date, payment]. The rate is NaN on a date where the method does not converge.
    """
    rate = first_guess.copy()
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            present_values = cash_flows * np.exp(-durations * rate[:, None])
            price_error = present_values.sum(axis=1) - 1
            rate += price_error / (present_values * durations).sum(axis=1)
            if not (np.abs(price_error) > _PRICE_TOLERANCE).any():  # a failed date, with NaN, is not waited for
                break
    return np.where(np.abs(price_error) <= _PRICE_TOLERANCE, rate, np.nan)
