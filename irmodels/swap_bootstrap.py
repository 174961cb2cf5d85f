"""Zero curves from swap quotes: a history of many dates at once, and one day's curve with any interpolation.

A curve has a node on the maturity of each quoted swap, and its years are actual days over 365. Nodes on the last
payments would be simpler to solve for. But when holidays lengthen a payment lag, a weekly swap's value may then not
depend on its own node at all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Dates, Indices, Mask
from irmodels.conventions.quoted_swaps import LogDiscount, QuotedSwaps, SwapConventions
from irmodels.curves import Curve, Interpolation
from irmodels.errors import BadInput
from irmodels.periods import DAYS_PER_YEAR, period_label

_RATE_TOLERANCE = 1e-12  # how far a solved swap's par rate may lie from its quote
_MOST_ITERATIONS = 50
_FIRST_SECANT_STEP = 1e-4
_DATES_AT_ONCE = 1024  # this bounds the memory


def bootstrap_swaps(dates: Dates, tenors: Array, par_rates: Array, conventions: SwapConventions) -> Array:
    """Return the zero rates [date, tenor] of the curves on which the swaps at par_rates[date, tenor] are worth 0.

    Each date has its own schedules, and its curve discounts itself. Weekends move the nodes from date to date, so the
    zero rates are read off at the tenors themselves. They are NaN where there is no quote, and where no zero rate
    agrees with the quote.
    """
    zero_rates = np.full(par_rates.shape, np.nan)
    for first in range(0, len(dates), _DATES_AT_ONCE):
        rows = slice(first, first + _DATES_AT_ONCE)
        curves = _LinearCurves.bootstrapped(dates[rows], tenors, par_rates[rows], conventions)
        zero_rates[rows] = np.where(curves.is_solved, curves.zero_rates(tenors * DAYS_PER_YEAR), np.nan)
    return zero_rates


def swap_curve(
    today: np.datetime64,
    tenors: Array,
    par_rates: Array,
    conventions: SwapConventions,
    interpolation: Interpolation = "linear",
    discounting: LogDiscount | None = None,
) -> Curve:
    """Return the curve whose forward rates make one day's swaps worth 0.

    It also discounts them, unless `discounting` gives the log discount factors of another curve, by days from today.
    """
    dates = np.array([today])
    linear = _LinearCurves.bootstrapped(dates, tenors, par_rates[None], conventions, discounting)
    if not linear.is_solved.all():
        column = linear.is_solved[0].argmin()
        raise BadInput(
            f"no zero rate agrees with the {period_label(tenors[column])} swap of {today} ({par_rates[column]:.3%}) "
            "and the shorter ones. Check its rate and units, and that it ends after the spot date and after the swap "
            "before it."
        )
    curve = Curve(linear.node_days[0, 1:] / DAYS_PER_YEAR, linear.node_rates[0, 1:], interpolation)
    return _refitted(curve, [conventions.swaps(dates, tenor) for tenor in tenors], par_rates, discounting)


class _LinearCurves(NamedTuple):
    """Each date's curve, with zero rates that are linear between its nodes, and flat outside them.

    Both arrays are [date, node]. The first node is on day 0, and each tenor has one more. Where a date has no rate
    for a tenor, that node repeats the one before.
    """

    node_days: Array
    node_rates: Array

    @classmethod
    def bootstrapped(
        cls,
        dates: Dates,
        tenors: Array,
        par_rates: Array,
        conventions: SwapConventions,
        discounting: LogDiscount | None = None,
    ) -> "_LinearCurves":
        """Solve for the nodes in turn, each on all the dates that quote its swap.

        A last payment that lags its maturity is discounted at that node's zero rate, since the next is not yet known.
        """
        node_days, node_rates = np.zeros((2, len(dates), len(tenors) + 1))
        for column, tenor in enumerate(tenors):
            rows = np.flatnonzero(np.isfinite(par_rates[:, column]))
            if not len(rows):
                continue
            swaps = conventions.swaps(dates[rows], tenor)
            so_far = cls(node_days[rows, : column + 1], node_rates[rows, : column + 1])
            rates = so_far._next_rates(swaps, par_rates[rows, column], discounting)

            is_solved = np.isfinite(rates)
            solved = rows[is_solved]
            # The nodes of all longer tenors repeat the new one, until they are solved for in turn.
            node_rates[solved, : column + 2] = so_far._extended(swaps.maturities, rates).node_rates[is_solved]
            node_rates[solved, column + 2 :] = rates[is_solved, None]
            node_days[solved, column + 1 :] = swaps.maturities[is_solved, None]
        return cls(node_days, node_rates)

    @property
    def is_solved(self) -> Mask:
        """Whether each tenor has a node of its own, as [date, tenor]."""
        return np.diff(self.node_days) > 0

    def zero_rates(self, days: Array | Indices) -> Array:
        """Return the zero rates [date, day] on `days`, which may differ from date to date."""
        last_days = self.node_days[:, -1:]
        # With the curves laid end to end, one interpolation serves them all.
        offsets = np.arange(len(last_days))[:, None] * (last_days.max() + 1)
        points = np.minimum(days, last_days) + offsets
        return np.interp(points, (self.node_days + offsets).ravel(), self.node_rates.ravel())

    def log_discounts(self, days: Indices) -> Array:
        return self.zero_rates(days) * days / -DAYS_PER_YEAR

    def _extended(self, days: Indices, rates: Array) -> "_LinearCurves":
        """Return the curves with one more node each. A curve that had none is flat at its new rate."""
        earlier_rates = np.where(self.node_days[:, -1:] > 0, self.node_rates, rates[:, None])
        later_days = np.maximum(days, self.node_days[:, -1])
        return _LinearCurves(np.column_stack([self.node_days, later_days]), np.column_stack([earlier_rates, rates]))

    def _next_rates(self, swaps: QuotedSwaps, par_rates: Array, discounting: LogDiscount | None) -> Array:
        """Return the zero rates on the swaps' maturities that put them at par, or NaN where none does."""

        def errors(rates: Array) -> Array:
            trial = self._extended(swaps.maturities, rates)
            return swaps.par_rates(trial.log_discounts, discounting) - par_rates

        reaches_further = swaps.maturities > self.node_days[:, -1]
        return np.where(reaches_further, _secant_roots(errors, par_rates), np.nan)


def _secant_roots(errors: Callable[[Array], Array], first_guesses: Array) -> Array:
    """Solve many independent equations by the secant method. A root is NaN where the method does not converge."""
    previous_roots = first_guesses - _FIRST_SECANT_STEP
    roots = first_guesses
    with np.errstate(all="ignore"):
        previous_error = errors(previous_roots)
        for _ in range(_MOST_ITERATIONS):
            error = errors(roots)
            is_open = np.abs(error) > _RATE_TOLERANCE  # False for NaN, so a failed equation does not prolong the loop
            if not is_open.any():
                break
            steps = np.where(is_open, error * (roots - previous_roots) / (error - previous_error), 0)
            previous_roots, previous_error = roots, error
            roots = roots - steps
    return np.where(np.abs(error) <= _RATE_TOLERANCE, roots, np.nan)


def _refitted(curve: Curve, swaps: list[QuotedSwaps], par_rates: Array, discounting: LogDiscount | None) -> Curve:
    """Move all nodes at once until the swaps are at par.

    Solving node by node is not exact, since a later node affects the discounting of a lagged payment, and bends a
    spline between earlier nodes.
    """
    from scipy.optimize import root

    every_day = np.arange(swaps[-1].fixed_payments.max() + 1) / DAYS_PER_YEAR

    def errors(rates: Array) -> Array:
        by_day = Curve(curve.tenors, rates, curve.interpolation).log_discount(every_day)
        return np.concatenate([swap.par_rates(by_day.take, discounting) for swap in swaps]) - par_rates

    # The unknowns are 1 + the rates, since the solver sizes its steps by them, and a rate may be 0.
    solution = root(lambda growths: errors(growths - 1), 1 + curve.rates, tol=1e-14)
    if not np.abs(solution.fun).max() <= 100 * _RATE_TOLERANCE:
        raise BadInput(f"no {curve.interpolation} curve agrees with all of the swaps. Check their rates.")
    return Curve(curve.tenors, solution.x - 1, curve.interpolation)
