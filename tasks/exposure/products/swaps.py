"""Swaps in one currency: fixed against floating, and floating against floating."""

from dataclasses import dataclass
from typing import ClassVar, Self

from irmodels.conventions.indices import RATE_INDICES
from irmodels.errors import listing
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.legs import FixedLeg, FloatingLeg, SwapLeg
from irmodels.exposure.positions import Position
from tasks.exposure.products.leg_columns import (
    FLOATING_COLUMNS,
    SCHEDULE_COLUMNS,
    SECOND_LEG_COLUMNS,
    SWAP_SIDES,
    LegColumns,
)
from tasks.exposure.rows import plain_name
from tasks.exposure.trade_row import TradeRow

_LONGEST_PLAIN_PERIOD = 1.99  # years; a long stub of a yearly leg is shorter
_OVERNIGHT_TYPES = ("ois", "overnight_index_swap")


@dataclass(frozen=True)
class TwoLegs:
    """A trade of two legs that pay interest. Its value is reported in the currency of the first."""

    first: SwapLeg
    second: SwapLeg

    @property
    def currency(self) -> str:
        return self.first.currency

    @property
    def maturity(self) -> float:
        return float(max(self.first.schedule.payments[-1], self.second.schedule.payments[-1]))

    def positions(self, fixings: Fixings) -> list[Position]:
        return [leg.interest(fixings).cashflows() for leg in (self.first, self.second)]


@dataclass(frozen=True)
class Swap(TwoLegs):
    """A swap of a fixed rate for a term or an overnight rate. `side` says who pays the fixed leg."""

    COLUMNS: ClassVar[tuple[str, ...]] = ("fixed_rate", "compounding", *SCHEDULE_COLUMNS, *FLOATING_COLUMNS)

    first: FixedLeg
    second: FloatingLeg

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        _require_overnight_index_of_ois(row)
        fixed_notional = row.choice("side", SWAP_SIDES) * row.size("notional")
        currency = row.leg_currency("currency", "index")
        fixed = LegColumns.first(row, is_floating=False)
        floating = LegColumns.floating_of_swap(row)
        fixed_schedule = fixed.fixed_schedule()
        floating_schedule = floating.floating_schedule()
        outstanding = row.amortisation(fixed_schedule, floating_schedule).outstanding

        # A period of years is that of a zero-coupon swap, whose rate the overnight markets compound.
        compounds = False
        if fixed_schedule.accruals.max() > _LONGEST_PLAIN_PERIOD and not row.has("compounding"):
            compounds = any(index.is_overnight for index in row.indices)
            assumed = "annual" if compounds else "simple"
            row.remarks.append(f"compounding is empty for a fixed period of years, and was taken as {assumed}")
        return cls(
            fixed.fixed_leg(currency, fixed_schedule, fixed_notional * outstanding(fixed_schedule), compounds),
            floating.floating_leg(currency, floating_schedule, -fixed_notional * outstanding(floating_schedule)),
        )


@dataclass(frozen=True)
class BasisSwap(TwoLegs):
    """A swap of two floating rates in one currency. `side` says who pays the first leg."""

    COLUMNS: ClassVar[tuple[str, ...]] = (*SCHEDULE_COLUMNS, *FLOATING_COLUMNS, *SECOND_LEG_COLUMNS)

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        first_notional = row.choice("side", SWAP_SIDES) * row.size("notional")
        currency = row.leg_currency("currency", "index")
        first = LegColumns.first(row, is_floating=True)
        second = LegColumns.second(row, is_floating=True)
        first_schedule = first.floating_schedule()
        second_schedule = second.floating_schedule()
        outstanding = row.amortisation(first_schedule, second_schedule).outstanding
        return cls(
            first.floating_leg(currency, first_schedule, first_notional * outstanding(first_schedule)),
            second.floating_leg(currency, second_schedule, -first_notional * outstanding(second_schedule)),
        )


def _require_overnight_index_of_ois(row: TradeRow) -> None:
    """Refuse a swap whose type says that it compounds an overnight rate, if its index would give it a term rate."""
    if plain_name(row.text("type")) in _OVERNIGHT_TYPES and not any(index.is_overnight for index in row.indices):
        overnight = [name for name, index in RATE_INDICES.items() if index.is_overnight]
        raise row.refusal("index", f"An OIS needs the overnight index that it compounds: {listing(overnight)}.")
