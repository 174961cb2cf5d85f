"""The legs of swaps as they are contracted, and the cash flows that they come to."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from irmodels.arrays import Array, Mask
from irmodels.conventions.dates import accruals
from irmodels.conventions.indices import RateIndex
from irmodels.conventions.schedules import LegSchedule
from irmodels.errors import BadInput
from irmodels.exposure.cashflows import Coupons, FloatingRate, Payments
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.todays_market import CurveName
from irmodels.scenarios import SAME_TIME

_NO_STEPS = np.empty(0)


class Amortisation(NamedTuple):
    """A notional's steps. From `times[i]` on, the notional is `shares[i]` times the first notional."""

    times: Array = _NO_STEPS
    shares: Array = _NO_STEPS

    @classmethod
    def linear(cls, schedule: LegSchedule) -> "Amortisation":
        """Repay an equal part at the end of each period."""
        count = len(schedule.accruals)
        return cls(schedule.unadjusted[1:-1], 1 - np.arange(1, count) / count)

    def outstanding(self, schedule: LegSchedule) -> Array:
        """Return the share of the first notional on which each period accrues.

        A step may name its period's start either as it is before rolling to a business day, or as it is after.
        """
        starts = np.maximum(schedule.starts, schedule.unadjusted[:-1])
        return np.append(1.0, self.shares)[self.times.searchsorted(starts + SAME_TIME)]


class Interest(NamedTuple):
    """The interest of each period of a leg: a known amount, and a coupon on the floating `rate` where `is_floating`.

    Both are 0 for a period that has been paid.
    """

    currency: str
    known: Payments
    coupons: Coupons
    is_floating: Mask
    rate: FloatingRate | None = None

    def cashflows(self, periods: Mask | bool = True) -> Cashflows:
        """Return what is still to be paid, of all the periods or of some."""
        payments = Payments.to_come(self.known.times, np.where(periods, self.known.amounts, 0))
        is_kept = self.is_floating & periods
        if not is_kept.any():
            return Cashflows(self.currency, payments)
        return Cashflows(self.currency, payments, Coupons(*(column[is_kept] for column in self.coupons)), self.rate)


@dataclass(frozen=True)
class FixedLeg:
    """A leg that pays a fixed rate on each period's notional, which is positive if the leg is received.

    If it `compounds`, the rate is compounded yearly within each period, as in a zero-coupon swap.
    """

    currency: str
    schedule: LegSchedule
    notionals: Array
    rate: float
    compounds: bool = False

    def interest(self, fixings: Fixings) -> Interest:
        """Return the leg's interest payments, all of which are known today."""
        years = self.schedule.accruals
        per_unit = (1 + self.rate) ** years - 1 if self.compounds else self.rate * years
        known = Payments(self.schedule.payments, self.notionals * per_unit)
        return Interest(self.currency, known, Coupons(), np.zeros(len(years), bool))


@dataclass(frozen=True)
class FloatingLeg:
    """A leg that pays a floating rate and a spread on each period's notional, which is positive if it is received.

    The rate is projected on `curve`. Without an `index`, it is a term rate for each period, in the leg's own day
    count. `fixing` is the known term rate of the first period that has not ended. A leg on an index needs a
    schedule with calendar dates.
    """

    curve: CurveName
    schedule: LegSchedule
    notionals: Array
    spread: float = 0.0
    index: RateIndex | None = None
    fixing: float | None = None
    lookback: int = 0

    @property
    def currency(self) -> str:
        return self.curve.currency

    def interest(self, fixings: Fixings) -> Interest:
        """Return the leg's interest, split into amounts known today and coupons whose rates are yet to be set."""
        if self.index and self.index.is_overnight:
            return self._overnight_interest(self.index, fixings)
        schedule = self.schedule
        is_unpaid = schedule.payments > SAME_TIME
        rates = self.fixed_rates(fixings, is_unpaid)
        known = Payments(schedule.payments, self.notionals * (np.nan_to_num(rates) + self.spread) * schedule.accruals)
        coupons = Coupons(schedule.starts, schedule.ends, schedule.payments, np.ones(len(rates)), self._on_index())
        return Interest(self.currency, known, coupons, is_unpaid & np.isnan(rates), FloatingRate(self.curve))

    def fixed_rates(self, fixings: Fixings, is_needed: Mask) -> Array:
        """Return each needed period's term rate where that is known, and NaN elsewhere. Refuse a missing past one."""
        schedule = self.schedule
        rates = np.full(len(schedule.accruals), np.nan)
        has_not_ended = schedule.ends > SAME_TIME
        if self.fixing is not None and has_not_ended.any():
            rates[has_not_ended.argmax()] = self.fixing
        has_started = schedule.starts < -SAME_TIME

        if self.index and schedule.dates is not None:
            fixing_dates = self.index.fixing_dates(schedule.dates[:-1])
            for period in np.flatnonzero(is_needed & np.isnan(rates) & (fixing_dates <= fixings.clock.today)):
                day = fixing_dates[period]
                published = fixings.rate_on(self.index, day)
                if published is not None:
                    rates[period] = published
                elif has_started[period]:
                    or_cell = " Or give the rate in the column fixing." if has_not_ended[period] else ""
                    raise BadInput(*fixings.missing(self.index, day).args, or_cell)
                elif day < fixings.clock.today:
                    fixings.projected[self.index.name, day] = None

        is_missing = is_needed & has_started & np.isnan(rates)
        if (is_missing & ~has_not_ended).any():
            raise BadInput("it needs the rate of a period that has ended. Name its market index, and give its fixings.")
        if is_missing.any():
            raise BadInput(
                "a floating period is running. Give its rate in a column fixing, or other_fixing for a second leg."
            )
        return rates

    def _overnight_interest(self, index: RateIndex, fixings: Fixings) -> Interest:
        schedule = self.schedule
        assert schedule.dates is not None
        count = len(schedule.accruals)
        first = int(schedule.payments.searchsorted(SAME_TIME, "right"))
        coupons = Coupons(np.zeros(count), np.zeros(count), schedule.payments, np.ones(count), self._on_index())
        if first < count:
            unpaid = fixings.overnight_periods(index, self.curve, schedule.dates[first:], self.lookback)
            coupons.starts[first:], coupons.ends[first:], coupons.known_growths[first:] = unpaid

        is_floating = coupons.ends > SAME_TIME
        wholly_known = np.where(is_floating, 0, coupons.notionals * (coupons.known_growths - 1))
        known = Payments(schedule.payments, wholly_known + self.notionals * self.spread * schedule.accruals)
        return Interest(self.currency, known, coupons, is_floating, FloatingRate(self.curve, "overnight"))

    def _on_index(self) -> Array:
        """Return the notionals, scaled by each period's accrual in the leg's day count over that in the index's."""
        if self.index is None or self.schedule.dates is None:
            return self.notionals
        return self.notionals * self.schedule.accruals / accruals(self.schedule.dates, self.index.day_count)


SwapLeg: TypeAlias = FixedLeg | FloatingLeg


def principal(leg: SwapLeg, periods: Mask | bool = True) -> Cashflows:
    """Return a leg's notional as a loan: lent at the start of each of the periods, and repaid at its end."""
    outstanding = np.where(periods, leg.notionals, 0)
    return Cashflows(leg.currency, Payments.to_come(leg.schedule.bounds, -np.diff(outstanding, prepend=0, append=0)))
