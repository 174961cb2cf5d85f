"""Trades that are only known payments: FX forwards, FX swaps and fees."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from irmodels.errors import BadInput
from irmodels.exposure.cashflows import Payments
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.positions import Position
from irmodels.scenarios import SAME_TIME
from tasks.exposure.trade_row import LONGEST_SPOT_LAG, TradeRow

# The sign of the notional at maturity.
_FORWARD_SIDES = {"buy": 1, "long": 1, "sell": -1, "short": -1}
_FX_SWAP_SIDES = _FORWARD_SIDES | {"sell_buy": 1, "buy_sell": -1}
_FEE_SIDES = {"receive": 1, "receiver": 1, "pay": -1, "payer": -1}


@dataclass(frozen=True)
class KnownPayments:
    """A trade of known payments in each currency. Its value is reported in the first of them."""

    payments: dict[str, Payments]
    maturity: float

    @property
    def currency(self) -> str:
        return next(iter(self.payments))

    def positions(self, fixings: Fixings) -> list[Position]:
        return [Cashflows(currency, Payments.to_come(*payments)) for currency, payments in self.payments.items()]


class FxForward(KnownPayments):
    """An exchange of two currencies at maturity. `side` says whether `currency` is bought or sold."""

    COLUMNS: ClassVar[tuple[str, ...]] = ("start", "strike", "other_currency", "other_notional")

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        if row.start > LONGEST_SPOT_LAG:
            raise row.refusal("start", "An FX forward pays only at maturity. Empty the cell, or make it an fx_swap.")
        _require_no_periods(row)
        bought = row.choice("side", _FORWARD_SIDES) * row.size("notional")
        return cls(_exchanges(row, {row.maturity: (bought, far_rate(row))}), row.maturity)


class FxSwap(KnownPayments):
    """An exchange of two currencies at the start, which is reversed at maturity. `side` is that of the reversal."""

    COLUMNS: ClassVar[tuple[str, ...]] = (*FxForward.COLUMNS, "near_strike")

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        _require_no_periods(row)
        bought = row.choice("side", _FX_SWAP_SIDES) * row.size("notional")
        exchanges = {row.maturity: (bought, far_rate(row))}
        if row.has("near_strike"):
            if not row.has("start"):
                raise row.refusal("start", "Give the date of the first exchange, or empty near_strike if that is past.")
            exchanges[row.start] = (-bought, row.exchange_rate("near_strike"))
        elif row.start > SAME_TIME:
            raise row.refusal("near_strike", "The first exchange is still to come. Give its exchange rate.")
        return cls(_exchanges(row, exchanges), row.maturity)


class Fee(KnownPayments):
    """One payment of the `notional` at `maturity`. `side` says whether it is paid or received."""

    COLUMNS: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        if row.start > LONGEST_SPOT_LAG:
            raise row.refusal("start", "A fee is paid once, at maturity. Empty the cell.")
        _require_no_periods(row)
        received = row.choice("side", _FEE_SIDES) * row.size("notional")
        return cls({row.currency("currency"): Payments(np.array([row.maturity]), np.array([received]))}, row.maturity)


def two_currencies(row: TradeRow) -> tuple[str, str]:
    """Read the currencies of a trade's two legs. The second is that of its index, or else the base, unless given."""
    first = row.currency("currency") if row.has("fixed_rate") else row.leg_currency("currency", "index")
    second = row.leg_currency("other_currency", second_index_field(row), row.context.base)
    if first == second:
        raise row.refusal("other_currency", f"Name a currency other than {first}.")
    return first, second


def second_index_field(row: TradeRow) -> str:
    """Return the column of the second leg's index. If the first leg is fixed, `index` can only mean the second's."""
    return row.first_filled("other_index", "index") if row.has("fixed_rate") else "other_index"


def far_rate(row: TradeRow) -> float:
    """Read the exchange rate at maturity, in the other currency for each unit of the first."""
    if row.has("strike") == row.has("other_notional"):
        raise BadInput(f"{row.record.place}: this {row.text('type')} needs one of strike and other_notional.")
    return row.exchange_rate("strike") if row.has("strike") else row.size("other_notional") / row.size("notional")


def _exchanges(row: TradeRow, by_time: dict[float, tuple[float, float]]) -> dict[str, Payments]:
    """Return each currency's payments, from the amount of the first that is bought at each time, and its price."""
    times = np.array(list(by_time))
    bought, prices = np.array(list(by_time.values())).T
    first, second = two_currencies(row)
    return {first: Payments(times, bought), second: Payments(times, -bought * prices)}


def _require_no_periods(row: TradeRow) -> None:
    field = row.first_filled("stub", "end_of_month")
    if row.has(field):
        raise row.refusal(field, f"This {row.text('type')} has no periods. Empty the cell.")
