"""Reading one leg of a swap from a trade's row. A market index fills the cells that are left empty."""

import re
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.conventions.indices import RateIndex
from irmodels.conventions.schedules import LegSchedule
from irmodels.exposure.legs import FixedLeg, FloatingLeg
from irmodels.periods import period_label
from irmodels.scenarios import SAME_TIME
from tasks.exposure.trade_row import LONGEST_SPOT_LAG, TradeRow

# The sign of the fixed leg, or of the first.
SWAP_SIDES = {"payer": -1, "pay": -1, "pay_fixed": -1, "receiver": 1, "receive": 1, "rec": 1, "receive_fixed": 1}
SCHEDULE_COLUMNS = (
    *("start", "frequency", "float_frequency", "day_count", "float_day_count"),
    *("payment_lag", "stub", "end_of_month", "amortisation"),
)
FLOATING_COLUMNS = ("index", "spread", "fixing", "lookback")
SECOND_LEG_COLUMNS = ("other_frequency", "other_day_count", "other_index", "other_spread", "other_fixing")

_COMPOUNDINGS = {"simple": False, "none": False, "annual": True, "yearly": True}
_SPEAKS_OF_OVERNIGHT_RATE = re.compile(
    r"(?<![a-z])(ois|overnight|fed[ _-]?funds?|effr|eonia|corra|aonia|nziona|swestr|nowa|destr|sora|honia)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class LegColumns:
    """The columns of a trade's row that describe one of its legs.

    The names of the columns for the leg's rate, spread and fixing start with `prefix`, as in other_spread. Those for
    its frequency and day count start with one of `schedule_prefixes`, and the first that is filled is used. If none is,
    the leg takes the columns frequency and day_count, which are the first leg's.
    """

    row: TradeRow
    prefix: str
    schedule_prefixes: tuple[str, ...]
    index_field: str = "index"

    @classmethod
    def first(cls, row: TradeRow, is_floating: bool) -> "LegColumns":
        """Find the fixed leg of a swap, or the first leg of a basis or cross-currency swap."""
        return cls(row, "", ("float_", "") if is_floating else ("",))

    @classmethod
    def floating_of_swap(cls, row: TradeRow) -> "LegColumns":
        return cls(row, "", ("float_",))

    @classmethod
    def second(cls, row: TradeRow, is_floating: bool, index_field: str = "other_index") -> "LegColumns":
        """Find the second leg of a basis or cross-currency swap."""
        return cls(row, "other_", ("other_", "float_") if is_floating else ("other_",), index_field)

    def fixed_schedule(self) -> LegSchedule:
        """Lay out a fixed leg. Its empty cells are filled as in the standard swap on the trade's index."""
        row = self.row
        index = row.indices[0] if row.indices else None
        frequency = row.frequency(*self._fields("frequency"), default=index.fixed_frequency if index else None)
        day_count = row.day_count(*self._fields("day_count"), default=index.fixed_day_count if index else None)
        return row.schedule(frequency, day_count, row.payment_lag(index))

    def floating_schedule(self, overnight_frequency: float | None = None) -> LegSchedule:
        """Lay out a floating leg. One on a market index keeps its day count, and a term index its tenor too.

        So such a leg does not take them from the columns of the other leg. `overnight_frequency` replaces the
        market's for an overnight leg.
        """
        row = self.row
        index = row.market_index(self.index_field)
        if index is None:
            frequency = row.frequency(*self._fields("frequency"))
            return row.schedule(frequency, row.day_count(*self._fields("day_count")), row.payment_lag(None))

        if index.is_overnight:
            frequency = row.frequency(*self._fields("frequency"), default=overnight_frequency or index.float_frequency)
        else:
            frequency = row.frequency(*self._own_fields("frequency"), default=index.float_frequency)
            if frequency != index.tenor:
                row.remarks.append(
                    f"{index.name} was projected for periods of {period_label(frequency)}, as they are paid"
                )
        day_count = row.day_count(*self._own_fields("day_count"), default=index.day_count)
        return row.schedule(frequency, day_count, row.payment_lag(index))

    def fixed_leg(self, currency: str, schedule: LegSchedule, notionals: Array, compounds: bool = False) -> FixedLeg:
        """Read a fixed leg. Whether it `compounds` is only the default of the column `compounding`."""
        rate = self.row.interest_rate(f"{self.prefix}fixed_rate", currency)
        compounds = self.row.choice("compounding", _COMPOUNDINGS, compounds)
        if compounds and rate <= -1:
            raise self.row.refusal(f"{self.prefix}fixed_rate", "A rate that compounds must be above -100%.")
        return FixedLeg(currency, schedule, notionals, rate, compounds)

    def floating_leg(
        self, currency: str, schedule: LegSchedule, notionals: Array, has_spread: bool = True
    ) -> FloatingLeg:
        row = self.row
        curve = row.curve(self.index_field, currency)
        index = row.market_index(self.index_field)
        if index is None and _SPEAKS_OF_OVERNIGHT_RATE.search(curve.secondary):
            row.remarks.append(
                f"{curve.secondary} is no market index, so it is fixed at each period's start and does not compound "
                "daily, which understates exposure"
            )
        spread = row.spread(f"{self.prefix}spread") if has_spread else 0.0
        fixing = self._fixing(currency, schedule, index)
        lookback = row.business_days("lookback") if index and index.is_overnight else 0
        return FloatingLeg(curve, schedule, notionals, spread, index, fixing, lookback)

    def _fixing(self, currency: str, schedule: LegSchedule, index: RateIndex | None) -> float | None:
        """Read the known rate of the first period that has not ended."""
        field = f"{self.prefix}fixing"
        if not self.row.text(field):
            return None
        if index and index.is_overnight:
            self.row.remarks.append(f"{field} was not used, since {index.name} is compounded from its daily fixings")
            return None
        next_start = np.min(schedule.starts, where=schedule.ends > SAME_TIME, initial=np.inf)
        if LONGEST_SPOT_LAG < next_start < np.inf:
            raise self.row.refusal(
                field, "The first period starts over a week from now, so has no rate yet. Empty the cell."
            )
        return self.row.interest_rate(field, currency)

    def _own_fields(self, name: str) -> list[str]:
        return [prefix + name for prefix in self.schedule_prefixes]

    def _fields(self, name: str) -> list[str]:
        """Return the leg's own fields of a name, and then the first leg's."""
        return [*self._own_fields(name), name]
