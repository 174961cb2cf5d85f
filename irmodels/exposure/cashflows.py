"""Linear trades as cash flows in one currency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.exposure.schedules import LegSchedule
from irmodels.scenarios import SAME_TIME

DISCOUNT_CURVE = 0  # the other curves of a currency, which only project, are numbered from 1


@dataclass(frozen=True)
class Cashflows:
    """Future payments, as rows (time, amount), and floating coupons, as rows (reset, payment, curve, notional).

    A floating coupon pays notional (1 / P(reset, payment) - 1), where P is a discount factor on the curve of that
    number. Amounts received are positive.
    """

    fixed: Array = field(default_factory=lambda: np.empty((0, 2)))
    floating: Array = field(default_factory=lambda: np.empty((0, 4)))

    @classmethod
    def payments(cls, times: Array, amounts: Array) -> "Cashflows":
        """Those that fall after today."""
        return cls(fixed=np.array([times, amounts]).T[(times > SAME_TIME) & (amounts != 0)])

    @classmethod
    def join(cls, parts: Sequence["Cashflows"]) -> "Cashflows":
        parts = [cls(), *parts]
        return cls(np.concatenate([part.fixed for part in parts]), np.concatenate([part.floating for part in parts]))


@dataclass(frozen=True)
class Amortisation:
    """From each of `times` on, the notional is that one of `shares` of the first notional."""

    times: Array = field(default_factory=lambda: np.empty(0))
    shares: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def linear(cls, schedule: LegSchedule) -> "Amortisation":
        """An equal repayment at the end of each period."""
        count = len(schedule.accruals)
        return cls(schedule.unadjusted[1:-1], 1 - np.arange(1, count) / count)

    def outstanding(self, schedule: LegSchedule) -> Array:
        """The share on which each period accrues. A step may be dated before or after rolling."""
        starts = np.maximum(schedule.starts, schedule.unadjusted[:-1])
        return np.concatenate([[1.0], self.shares])[self.times.searchsorted(starts + SAME_TIME)]


def fixed_leg(notionals: Array | float, schedule: LegSchedule, rate: float) -> Cashflows:
    """`notionals` is one amount, or one for each period."""
    return Cashflows.payments(schedule.ends, notionals * rate * schedule.accruals)


def floating_leg(
    notionals: Array | float,
    schedule: LegSchedule,
    spread: float = 0.0,
    fixing: float | None = None,
    curve: int = DISCOUNT_CURVE,
) -> Cashflows:
    """`fixing` is the known simple rate of the first period that is still to be paid."""
    count, first = len(schedule.accruals), int(schedule.ends.searchsorted(SAME_TIME, "right"))
    known = np.full(count, spread)
    if fixing is not None:
        known[first] += fixing
        first += 1
    coupons = np.empty((count, 4))
    coupons[:, 0], coupons[:, 1], coupons[:, 2], coupons[:, 3] = schedule.starts, schedule.ends, curve, notionals
    return Cashflows(Cashflows.payments(schedule.ends, notionals * known * schedule.accruals).fixed, coupons[first:])


def principal(notionals: Array, schedule: LegSchedule) -> Cashflows:
    """The notional lent at the start, and repaid as it amortises and at maturity."""
    return Cashflows.payments(schedule.bounds, -np.diff(notionals, prepend=0, append=0))


def present_values(books: Sequence[Cashflows], curves: Mapping[int, Curve]) -> Array:
    """Each book's value today, flow by flow, on whole curves by their numbers."""
    flows, numbers = Cashflows.join(books), np.arange(len(books))
    discount, (resets, ends, curve, notionals) = curves[DISCOUNT_CURVE].discount, flows.floating.T
    growth = np.empty(len(ends))
    for number in np.unique(curve):
        own, log_discount = curve == number, curves[int(number)].log_discount
        growth[own] = np.expm1(log_discount(resets[own]) - log_discount(ends[own]))
    fixed = np.repeat(numbers, [len(book.fixed) for book in books]), flows.fixed[:, 1] * discount(flows.fixed[:, 0])
    floating = np.repeat(numbers, [len(book.floating) for book in books]), notionals * growth * discount(ends)
    return np.bincount(*fixed, len(books)) + np.bincount(*floating, len(books)).astype(float)
