"""The seam between products and the pass over the paths.

A trade is turned into positions, such as a leg's cash flows. Each class of position makes one valuer for all the
positions of that class in a book. The pass over the paths knows only the valuers, and so knows no product.

`factors` [row, path] is the market on some paths, as the rates and exchange rates from which prices are worked out.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.todays_market import CurveName, TodaysMarket
from irmodels.scenarios import SAME_TIME

_Position = TypeVar("_Position")
_POSITIONS_AT_ONCE = 40_000  # making a valuer takes several times the memory that it keeps


class ValuationColumn(NamedTuple):
    """One value that is wanted on every path: that at a cube's `date` of what is paid in a span of time.

    The span runs from just after `paid_after` to `paid_by`, in years. A payment before the date has earned interest
    since. With `frozen_at`, an earlier date, curves and exchange rates are taken not to have moved after that one.
    """

    date: int
    paid_after: float
    paid_by: float = math.inf
    frozen_at: int | None = None

    def includes(self, payments: Array) -> Mask:
        """Tell which times of payment lie within this column's span."""
        return (payments > self.paid_after + SAME_TIME) & (payments <= self.paid_by + SAME_TIME)


class PaymentSizes(NamedTuple):
    """The times at which a position pays, and the rough size of each payment in the position's currency."""

    times: Array
    sizes: Array


@dataclass(frozen=True)
class Holdings(Generic[_Position]):
    """Positions of one class, with the number of the trade that holds each, and of the netting set of every trade."""

    positions: Sequence[_Position]
    trades: Indices
    set_of_trade: Indices

    @property
    def set_count(self) -> int:
        return int(self.set_of_trade.max()) + 1


class Valuer(Protocol):
    """Values the positions of one class on paths, in the base currency, netted by set.

    `values` and `weights` are [netting set, column, path]. The last three methods split a weighted sum of the sets'
    values among the trades, without ever valuing each trade on each path.
    """

    def add_values(self, factors: Stored, values: Array) -> None:
        """Add the positions' values to `values`."""

    def empty_sums(self) -> Array:
        """Return the sums over no paths. Sums over different paths can be added."""

    def add_weighted_sums(self, factors: Stored, weights: Array, sums: Array) -> None:
        """Add to `sums` what `trade_totals` needs of these paths. A frozen column has no weight."""

    def trade_totals(self, sums: Array) -> Array:
        """Return, for each trade, the sum over columns and paths of its value times its set's weight."""


class Position(Protocol):
    """A part of a trade that pays in one currency."""

    @property
    def currency(self) -> str: ...

    @property
    def curves(self) -> Collection[CurveName]:
        """The curves that its value depends on, the discounting ones among them."""

    @property
    def payment_sizes(self) -> PaymentSizes: ...

    @property
    def resets(self) -> Array:
        """The future times at which a term rate is fixed, for which a cube should have dates nearby."""

    @property
    def compounds_overnight(self) -> bool: ...

    @classmethod
    def valuer(cls, holdings: Holdings[Any], market: CubeMarket, columns: Sequence[ValuationColumn]) -> Valuer:
        """Prepare to value many positions of this class in each of the columns."""


def valuers_of(
    trades: Sequence[Sequence[Position]], set_of_trade: Indices, market: CubeMarket, columns: Sequence[ValuationColumn]
) -> Iterator[Valuer]:
    """Make a valuer for each class of position that the trades hold, or several for a class that has very many."""
    by_class: dict[type[Position], list[tuple[Position, int]]] = {}
    for trade_number, positions in enumerate(trades):
        for position in positions:
            by_class.setdefault(type(position), []).append((position, trade_number))
    for position_class, held in by_class.items():
        for first in range(0, len(held), _POSITIONS_AT_ONCE):
            positions, trade_numbers = zip(*held[first : first + _POSITIONS_AT_ONCE], strict=True)
            yield position_class.valuer(Holdings(positions, np.array(trade_numbers), set_of_trade), market, columns)


def values_today(trades: Sequence[Sequence[Position]], today: TodaysMarket) -> Array:
    """Return each trade's value on today's whole curves, in the base currency."""
    market, factors = CubeMarket.today_alone(today)
    # A finite `paid_by` has each flow valued exactly. An infinite one would pool them onto a few maturities.
    everything = ValuationColumn(date=0, paid_after=0.0, paid_by=np.finfo(float).max)
    values = np.zeros(len(trades))
    for valuer in valuers_of(trades, np.zeros(len(trades), np.intp), market, [everything]):
        sums = valuer.empty_sums()
        valuer.add_weighted_sums(factors, np.ones((1, 1, 1)), sums)
        values += valuer.trade_totals(sums)
    return values
