"""The cross-currency swap, with notionals that are constant or that reset to the exchange rate."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from irmodels.arrays import Array, Mask
from irmodels.conventions.schedules import LegSchedule
from irmodels.exposure.cashflows import Payments
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.legs import SwapLeg, principal
from irmodels.exposure.positions import Position
from irmodels.exposure.resetting import ResettingCashflows
from irmodels.scenarios import SAME_TIME
from tasks.exposure.products.exchanges import second_index_field, two_currencies
from tasks.exposure.products.leg_columns import (
    FLOATING_COLUMNS,
    SCHEDULE_COLUMNS,
    SECOND_LEG_COLUMNS,
    SWAP_SIDES,
    LegColumns,
)
from tasks.exposure.products.swaps import TwoLegs
from tasks.exposure.trade_row import TradeRow

_OVERNIGHT_FREQUENCY = 0.25  # the market's, for the overnight legs of cross-currency swaps


class NotionalResets(NamedTuple):
    """The periods of the second leg whose notional is still to be reset, and that notional in the first currency.

    `spot` is today's price of the first currency in the second.
    """

    periods: Mask
    notionals: Array
    spot: float


@dataclass(frozen=True)
class CrossCurrencySwap(TwoLegs):
    """Two loans in two currencies: principal changes hands at both ends, and a leg without a fixed rate floats.

    `side` says who pays the interest of the first leg. With `resets`, the second leg's notional is set at the start of
    each period to what the first's is then worth, and the difference is paid.
    """

    COLUMNS: ClassVar[tuple[str, ...]] = (
        *("fixed_rate", "compounding", "other_currency", "other_notional", "other_fixed_rate", "mtm_reset"),
        *SCHEDULE_COLUMNS,
        *FLOATING_COLUMNS,
        *SECOND_LEG_COLUMNS,
    )

    resets: NotionalResets | None = None

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        sign = row.choice("side", SWAP_SIDES)
        first_currency, second_currency = two_currencies(row)
        first = LegColumns.first(row, is_floating=not row.has("fixed_rate"))
        second = LegColumns.second(row, not row.has("other_fixed_rate"), second_index_field(row))
        first_schedule = _schedule(first)
        second_schedule = _schedule(second)
        outstanding = row.amortisation(first_schedule, second_schedule).outstanding
        notional = sign * row.size("notional")
        first_leg = _leg(first, first_currency, first_schedule, notional * outstanding(first_schedule))
        if not row.yes_or_no("mtm_reset"):
            second_notionals = -sign * row.size("other_notional") * outstanding(second_schedule)
            return cls(first_leg, _leg(second, second_currency, second_schedule, second_notionals))

        is_reset = _periods_to_reset(row, second_schedule)
        is_known = ~is_reset & (second_schedule.payments > SAME_TIME)
        known_notional = -sign * row.size("other_notional") if is_known.any() else 0.0
        if np.count_nonzero(is_known) > 1:
            row.remarks.append("other_notional was also taken for the period that has ended and is not yet paid")
        second_leg = _leg(second, second_currency, second_schedule, np.full(len(is_reset), known_notional))
        spot = row.context.market.spot(first_currency) / row.context.market.spot(second_currency)
        return cls(first_leg, second_leg, NotionalResets(is_reset, -notional * outstanding(second_schedule), spot))

    def positions(self, fixings: Fixings) -> list[Position]:
        is_known = ~self.resets.periods if self.resets else True
        positions: list[Position] = [
            self.first.interest(fixings).cashflows(),
            principal(self.first),
            self.second.interest(fixings).cashflows(is_known),
            principal(self.second, is_known),
        ]
        if self.resets and self.resets.periods.any():
            positions.append(self._resetting(self.resets, fixings))
        return positions

    def _resetting(self, resets: NotionalResets, fixings: Fixings) -> ResettingCashflows:
        """Return the periods that are still to be reset, each as a loan of its own."""
        schedule = self.second.schedule
        interest = replace(self.second, notionals=resets.notionals).interest(fixings)
        times = np.concatenate([schedule.starts, schedule.ends, interest.known.times])
        amounts = np.concatenate([-resets.notionals, resets.notionals, interest.known.amounts])
        is_due = np.tile(resets.periods, 3) & (times > SAME_TIME) & (amounts != 0)
        return ResettingCashflows(
            flows=replace(interest.cashflows(resets.periods), payments=Payments(times[is_due], amounts[is_due])),
            notional_currency=self.first.currency,
            payment_resets=np.tile(schedule.starts, 3)[is_due],
            coupon_resets=schedule.starts[resets.periods & interest.is_floating],
            spot=resets.spot,
        )


def _is_fixed(columns: LegColumns) -> bool:
    return columns.row.has(f"{columns.prefix}fixed_rate")


def _schedule(columns: LegColumns) -> LegSchedule:
    return columns.fixed_schedule() if _is_fixed(columns) else columns.floating_schedule(_OVERNIGHT_FREQUENCY)


def _leg(columns: LegColumns, currency: str, schedule: LegSchedule, notionals: Array) -> SwapLeg:
    read_leg = columns.fixed_leg if _is_fixed(columns) else columns.floating_leg
    return read_leg(currency, schedule, notionals)


def _periods_to_reset(row: TradeRow, schedule: LegSchedule) -> Mask:
    """Mark the periods whose notional is not known. `other_notional` is that of the running period, or of the first."""
    if not row.has("other_notional"):
        return schedule.starts > -SAME_TIME
    is_reset = schedule.starts > SAME_TIME
    is_reset[0] = False
    return is_reset
