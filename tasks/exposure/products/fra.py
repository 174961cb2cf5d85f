"""The forward rate agreement."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from irmodels.exposure.cashflows import Coupons, FloatingRate, Payments
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.legs import FloatingLeg
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.positions import Position
from tasks.exposure.products.leg_columns import SWAP_SIDES, LegColumns
from tasks.exposure.trade_row import TradeRow

# The sign of the fixed rate. The buyer of an FRA pays it.
_SIDES = SWAP_SIDES | {"buy": -1, "long": -1, "sell": 1, "short": 1}


@dataclass(frozen=True)
class Fra:
    """A term rate less a fixed one over one period, paid at the start and discounted at the term rate."""

    COLUMNS: ClassVar[tuple[str, ...]] = ("start", "fixed_rate", "day_count", "float_day_count", "index", "fixing")

    floating: FloatingLeg
    fixed_rate: float

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        floating_notional = -row.choice("side", _SIDES) * row.size("notional")
        currency = row.leg_currency("currency", "index")
        if not row.has("start"):
            raise row.refusal("start", "Give the start of the FRA's period: 3M and a maturity of 6M for a 3x6.")
        index = row.market_index("index")
        if index and index.is_overnight:
            raise row.refusal("index", "An overnight rate is not known at the start. Enter a swap of one period.")
        day_count = row.day_count("day_count", "float_day_count", default=index.day_count if index else None)
        if index and day_count != index.day_count:
            field = row.first_filled("day_count", "float_day_count")
            raise row.refusal(field, f"An FRA on {index.name} counts {index.day_count}. Empty the cell.")
        floating = LegColumns.floating_of_swap(row).floating_leg(
            currency, row.schedule(None, day_count), np.array([floating_notional]), has_spread=False
        )
        return cls(floating, row.interest_rate("fixed_rate", currency))

    @property
    def currency(self) -> str:
        return self.floating.currency

    @property
    def maturity(self) -> float:
        return float(self.floating.schedule.starts[0])

    def positions(self, fixings: Fixings) -> list[Position]:
        schedule = self.floating.schedule
        notional = self.floating.notionals
        fixed_interest = self.fixed_rate * schedule.accruals
        rate = self.floating.fixed_rates(fixings, is_needed=np.ones(1, bool))
        if not np.isnan(rate[0]):
            interest = rate * schedule.accruals
            settlement = notional * (interest - fixed_interest) / (1 + interest)
            return [Cashflows(self.currency, Payments(schedule.starts, settlement))]

        # With G the growth at the term rate, the settlement is N (1 - (1 + fixed interest) / G).
        coupon = Coupons(schedule.starts, schedule.ends, schedule.starts, np.ones(1), -notional * (1 + fixed_interest))
        payment = Payments(schedule.starts, -notional * fixed_interest)
        return [Cashflows(self.currency, payment, coupon, FloatingRate(self.floating.curve, "paid_in_advance"))]
