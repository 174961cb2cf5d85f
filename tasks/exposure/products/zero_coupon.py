"""The zero-coupon swap, whose two legs compound and pay once, at maturity."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from irmodels.exposure.cashflows import Payments
from irmodels.exposure.compounding import CompoundedAmount
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.legs import FixedLeg, FloatingLeg
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.positions import Position
from tasks.exposure.products.leg_columns import SWAP_SIDES, LegColumns
from tasks.exposure.products.swaps import TwoLegs
from tasks.exposure.trade_row import TradeRow


@dataclass(frozen=True)
class ZeroCouponSwap(TwoLegs):
    """A fixed rate compounded yearly, against a compounded floating rate. `side` says who pays the fixed leg.

    The floating leg has one period if its rate is an overnight one. On a term rate it has a period for each fixing.
    """

    COLUMNS: ClassVar[tuple[str, ...]] = (
        *("start", "fixed_rate", "compounding", "day_count", "payment_lag"),
        *("index", "fixing", "lookback", "float_frequency", "float_day_count", "stub", "end_of_month"),
    )

    first: FixedLeg
    second: FloatingLeg

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        fixed_notional = row.choice("side", SWAP_SIDES) * row.size("notional")
        currency = row.leg_currency("currency", "index")
        index = row.market_index("index")
        payment_lag = row.payment_lag(index)
        fixed_day_count = row.day_count("day_count", default=index.fixed_day_count if index else None)
        fixed_schedule = row.schedule(None, fixed_day_count, payment_lag)

        if index is None:
            floating_day_count = row.day_count("float_day_count", "day_count")
            floating_schedule = row.schedule(row.frequency("float_frequency"), floating_day_count, payment_lag)
        else:
            floating_schedule = row.schedule(index.tenor, index.day_count, payment_lag)
        floating_notionals = np.full(len(floating_schedule.accruals), -fixed_notional)
        fixed = LegColumns.first(row, is_floating=False)
        floating = LegColumns.floating_of_swap(row)
        return cls(
            fixed.fixed_leg(currency, fixed_schedule, np.array([fixed_notional]), compounds=True),
            floating.floating_leg(currency, floating_schedule, floating_notionals, has_spread=False),
        )

    def positions(self, fixings: Fixings) -> list[Position]:
        floating = self.second
        if floating.index and floating.index.is_overnight:
            return super().positions(fixings)

        schedule = floating.schedule
        rates = floating.fixed_rates(fixings, is_needed=np.ones(len(schedule.accruals), bool))
        known_count = np.count_nonzero(~np.isnan(rates))
        notional = floating.notionals[0]
        grown = notional * np.prod(1 + rates[:known_count] * schedule.accruals[:known_count])
        payment = schedule.payments[-1:]
        positions: list[Position] = [self.first.interest(fixings).cashflows()]
        if known_count == len(rates):
            return [*positions, Cashflows(self.currency, Payments(payment, np.array([grown - notional])))]
        return [
            *positions,
            Cashflows(self.currency, Payments(payment, np.array([-notional]))),
            CompoundedAmount(floating.curve, schedule.bounds[known_count:], payment[0], grown),
        ]
