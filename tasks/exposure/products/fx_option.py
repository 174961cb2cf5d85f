"""The European option on an exchange rate."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from irmodels.errors import BadInput
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.options.optionlets import CurrencyOption
from irmodels.exposure.options.variances import GivenVariance, GivenVolatility, Variance
from irmodels.exposure.positions import Position
from irmodels.scenarios import SAME_TIME
from tasks.exposure.products.exchanges import FxForward, far_rate, two_currencies
from tasks.exposure.products.option_columns import fx_volatility, is_physical, position_sign
from tasks.exposure.trade_row import LONGEST_SPOT_LAG, TradeRow

_SIDES = {"buy": 1, "call": 1, "sell": -1, "put": -1}
_FARTHEST_STRIKE = 4.0  # as a multiple of today's exchange rate, either way


@dataclass(frozen=True)
class FxOption:
    """The right to buy or to sell the `currency`, as `side` says. It expires at `exercise`, or else at maturity."""

    COLUMNS: ClassVar[tuple[str, ...]] = (*FxForward.COLUMNS, "exercise", "position", "settlement", "volatility")

    option: CurrencyOption

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        if row.start > LONGEST_SPOT_LAG:
            raise row.refusal("start", "An FX option's strike must be known today. Empty the cell.")
        foreign, currency = two_currencies(row)
        if row.context.base is None:
            raise BadInput(
                f"{row.record.place}: the cube has no exchange rates. Add base_currency and fx to its run file."
            )
        strike = far_rate(row)
        spot = row.context.market.spot(foreign) / row.context.market.spot(currency)
        if not 1 / _FARTHEST_STRIKE < strike / spot < _FARTHEST_STRIKE:
            row.remarks.append(
                "strike is far from today's exchange rate. It is in other_currency for one unit of currency"
            )

        expiry = _expiry(row)
        # Cash that is paid long after the expiry is still set by the spot rate of the expiry.
        spot_time = row.maturity if row.maturity - expiry <= LONGEST_SPOT_LAG else max(expiry, 0.0)
        source = fx_volatility(row, foreign, currency)
        variance: Variance
        if isinstance(source, GivenVolatility):
            variance = GivenVariance(source, np.array([expiry]), np.array([expiry]))
        else:
            variance = source.exchange_variance(foreign, currency, expiry, spot_time)
        amount = position_sign(row) * row.size("notional")
        sign = row.choice("side", _SIDES)
        return cls(CurrencyOption(foreign, currency, amount, strike, sign, spot_time, row.maturity, variance))

    @property
    def currency(self) -> str:
        return self.option.foreign

    @property
    def maturity(self) -> float:
        return self.option.payment

    def positions(self, fixings: Fixings) -> list[Position]:
        # The empty position makes the foreign currency one of the trade's, so that the cube is judged in it too.
        return [Cashflows(self.option.foreign), self.option]


def _expiry(row: TradeRow) -> float:
    """Read the time at which an FX option expires, and refuse one that has passed or does not suit its settlement."""
    delivers = is_physical(row)
    if not row.has("exercise"):
        return row.maturity
    exercises = row.exercise_times("exercise")
    expiry = float(exercises[0])
    if len(exercises) > 1 or expiry > row.maturity + SAME_TIME:
        raise row.refusal("exercise", "Give one expiry, on or before the maturity, at which the option is settled.")
    if expiry < -SAME_TIME:
        raise BadInput(
            f"{row.record.place}: this option has expired, and today's market cannot tell what became of it. If it was "
            f"exercised, make it {'an fx_forward' if delivers else 'a fee'}. If not, remove it."
        )
    if delivers and row.maturity - expiry > LONGEST_SPOT_LAG:
        raise row.refusal(
            "exercise", "Delivery over a week after the expiry cannot be valued. Move the maturity, or settle in cash."
        )
    return min(expiry, row.maturity)
