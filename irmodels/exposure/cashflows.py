"""The cash flows of linear trades, as tables with named columns. Times are years from today, and receipts positive."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.log_prices import LogPrices
from irmodels.exposure.todays_market import CurveName
from irmodels.scenarios import SAME_TIME

# How a coupon's rate is set: before its period, day by day within it, or before it and paid at once, as in an FRA.
RateSetting: TypeAlias = Literal["term", "overnight", "paid_in_advance"]

_NOTHING = np.empty(0)


class Payments(NamedTuple):
    """Known amounts, and the times at which they are paid."""

    times: Array = _NOTHING
    amounts: Array = _NOTHING

    @classmethod
    def to_come(cls, times: Array, amounts: Array) -> "Payments":
        """Keep the payments that fall after today, and are not 0."""
        is_due = (times > SAME_TIME) & (amounts != 0)
        return cls(times[is_due], amounts[is_due])


class Coupons(NamedTuple):
    """Floating coupons, each of which pays notional x (known_growth x growth - 1) at its payment time.

    The growth is what 1 grows to at the floating rate from start to end, and no start lies in the past. What a running
    overnight coupon has earned so far is in `known_growths`.
    """

    starts: Array = _NOTHING
    ends: Array = _NOTHING
    payments: Array = _NOTHING
    known_growths: Array = _NOTHING
    notionals: Array = _NOTHING


class FloatingRate(NamedTuple):
    """The curve on which coupons are projected, and how their rates are set."""

    curve: CurveName
    setting: RateSetting = "term"

    def growth(self, market: CubeMarket, date: int, starts: Array, ends: Array) -> LogPrices:
        """Return what 1 grows to over each period, as it is known at the cube's date with the index `date`.

        For a coupon that is paid in advance it is the reciprocal, 1 / (1 + accrual x rate).
        """
        if self.setting == "overnight":
            return market.overnight_growth(self.curve, date, starts, ends)
        growth = market.term_growth(self.curve, date, starts, ends)
        return growth if self.setting == "term" else growth.to_power(-1.0)


_Table = TypeVar("_Table", Payments, Coupons)


def stack(tables: Sequence[_Table], owners: Indices) -> tuple[_Table, Indices]:
    """Join tables of one kind end to end, and return the joined table and the owner of each of its rows.

    `owners` has one number for each table, such as that of its trade.
    """
    joined = type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))
    return joined, np.repeat(owners, [len(table[0]) for table in tables])
