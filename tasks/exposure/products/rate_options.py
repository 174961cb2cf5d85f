"""Options on rates: caps, floors, collars, swaptions, and swaps with limited coupons or a right to cancel."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.exposure.cashflows import Payments
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.legs import FixedLeg, FloatingLeg
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.options.contracts import VolatilitySource, first_periods, rate_options, swaption_terms
from irmodels.exposure.options.swaptions import Swaption
from irmodels.exposure.positions import Position, values_today
from irmodels.exposure.todays_market import CurveName, TodaysMarket
from irmodels.scenarios import SAME_TIME
from tasks.exposure.products.leg_columns import SCHEDULE_COLUMNS, SWAP_SIDES, LegColumns
from tasks.exposure.products.option_columns import (
    POSITIONS,
    has_term,
    is_physical,
    position_sign,
    rate_volatility,
    swap_exercises,
)
from tasks.exposure.products.swaps import Swap
from tasks.exposure.rows import plain_name
from tasks.exposure.trade_row import LONGEST_SPOT_LAG, TradeRow

_CAP, _FLOOR = 1.0, -1.0
_OVERNIGHT_FREQUENCY = 0.25  # the market's, for caps and floors


class RateLimit(NamedTuple):
    """A cap, whose `kind` is 1, or a floor, whose kind is -1.

    Whoever receives the leg holds the option if `sign` is 1, and has sold it if the sign is -1.
    """

    strike: float
    kind: float
    sign: float


@dataclass(frozen=True)
class LegOptions:
    """Caps and floors on every period of a floating leg."""

    leg: FloatingLeg
    limits: list[RateLimit]
    source: VolatilitySource

    @property
    def currency(self) -> str:
        return self.leg.currency

    @property
    def maturity(self) -> float:
        return float(self.leg.schedule.payments[-1])

    def positions(self, fixings: Fixings) -> list[Position]:
        positions = []
        for strike, kind, sign in self.limits:
            leg = replace(self.leg, notionals=sign * self.leg.notionals)
            positions += rate_options(leg, strike, kind, self.source, fixings)
        return positions


class Cap(LegOptions):
    """A cap at the `strike`."""

    COLUMNS: ClassVar[tuple[str, ...]] = (
        *("strike", "position", "volatility", "index", "fixing", "lookback"),
        *SCHEDULE_COLUMNS,
    )

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        currency = row.leg_currency("currency", "index")
        columns = LegColumns.first(row, is_floating=True)
        schedule = columns.floating_schedule(_OVERNIGHT_FREQUENCY)
        notionals = _holder_sign(row) * row.size("notional") * row.amortisation(schedule).outstanding(schedule)
        leg = columns.floating_leg(currency, schedule, notionals, has_spread=False)
        return cls(leg, cls._limits(row, currency), rate_volatility(row, leg.curve))

    @staticmethod
    def _limits(row: TradeRow, currency: str) -> list[RateLimit]:
        return [RateLimit(row.interest_rate(row.first_filled("strike", "cap", "strike"), currency), _CAP, sign=1)]


class Floor(Cap):
    """A floor at the `strike`."""

    @staticmethod
    def _limits(row: TradeRow, currency: str) -> list[RateLimit]:
        return [RateLimit(row.interest_rate(row.first_filled("strike", "floor", "strike"), currency), _FLOOR, sign=1)]


class Collar(Cap):
    """A cap at the rate `cap`, less a floor at the rate `floor`."""

    @staticmethod
    def _limits(row: TradeRow, currency: str) -> list[RateLimit]:
        return _cap_and_floor(row, currency, ["cap", "floor"], cap_sign=1)


@dataclass(frozen=True)
class SwapRight:
    """The right to enter two legs at one of some `exercises`, for a holder if `sign` is 1 and a seller if it is -1."""

    fixed: FixedLeg
    floating: FloatingLeg
    exercises: Array
    sign: float
    is_physical: bool
    source: VolatilitySource
    today: TodaysMarket

    def swaption(self, fixings: Fixings) -> Swaption:
        terms = swaption_terms(self.fixed, self.floating, self.exercises, self.source, self.today, fixings)
        return Swaption(terms, self.sign, self.is_physical)


@dataclass(frozen=True)
class SwaptionTrade:
    """A European or Bermudan option on a swap. `side` says whether whoever exercises it pays the fixed leg.

    `right` is None for an option that was settled in cash before today.
    """

    COLUMNS: ClassVar[tuple[str, ...]] = (*Swap.COLUMNS, "exercise", "position", "settlement", "volatility")

    currency: str
    maturity: float
    right: SwapRight | None

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        swap = Swap.read(row)
        if not row.has("exercise") and not row.has("start"):
            raise row.refusal(
                "exercise", "Give the date or period at which the option expires, or several as 2Y|3Y|4Y."
            )
        delivers = is_physical(row)
        exercises = swap_exercises(row, "exercise", swap.first, swap.second, earliest=-SAME_TIME)
        if not delivers and len(exercises) > 1:
            # Cash for an exercise of today would count as paid. The trade is still booked, so it was not exercised.
            exercises = exercises[exercises > SAME_TIME]
        if not len(exercises):
            if not delivers and _last_entry(row, swap.first) <= SAME_TIME:
                return cls(swap.currency, 0.0, None)
            raise BadInput(
                f"{row.record.place}: this swaption has expired, and today's market cannot tell what became of it. If "
                f"it was exercised, make it a {'swap' if delivers else 'fee'}. If not, remove it."
            )

        if not row.has("start"):
            _require_start_at_exercise(row, swap.first)
        sign = position_sign(row)
        source = rate_volatility(row, swap.second.curve)
        right = SwapRight(swap.first, swap.second, exercises, sign, delivers, source, row.context.market)
        if delivers:
            return cls(swap.currency, swap.maturity, right)
        return cls(swap.currency, exercises[-1] if exercises[-1] > SAME_TIME else _last_entry(row, swap.first), right)

    def positions(self, fixings: Fixings) -> list[Position]:
        assert self.right is not None
        swaption = self.right.swaption(fixings)
        if swaption.is_physical or self.right.exercises[-1] > SAME_TIME:
            return [swaption]

        # It expires today, so its cash is known, and is paid when its swap would start.
        today = self.right.today
        payment = np.array([self.maturity])
        unit_value = today.spot(self.currency) * today.curves[CurveName(self.currency)].discount(payment)
        amount = values_today([[replace(swaption, is_physical=True)]], today) / unit_value
        return [Cashflows(self.currency, Payments.to_come(payment, amount))]


@dataclass(frozen=True)
class SwapWithOptions:
    """A swap that may have a `cap` and a `floor` on its floating coupons, or `call_dates` on which it can be cancelled.

    `position` is long if we have the right to cancel, and short if the counterparty has it.
    """

    COLUMNS: ClassVar[tuple[str, ...]] = (*Swap.COLUMNS, "cap", "floor", "call_dates", "position", "volatility")

    swap: Swap
    limits: LegOptions | None = None
    cancellation: SwapRight | None = None

    @classmethod
    def read(cls, row: TradeRow) -> Self:
        swap = Swap.read(row)
        limited = [field for field in ("cap", "floor") if has_term(row, field)]
        is_cancellable = has_term(row, "call_dates") and row.text("call_dates") != "0"
        if limited and is_cancellable:
            raise row.refusal(
                "call_dates",
                f"A swap with a {limited[0]} cannot be valued with a right to cancel it too. Book the {limited[0]} as "
                "a trade of its own, which will then outlive a cancellation.",
            )
        if limited:
            limits = _cap_and_floor(row, swap.currency, limited, cap_sign=-1)
            return cls(swap, limits=LegOptions(swap.second, limits, rate_volatility(row, swap.second.curve)))
        return cls(swap, cancellation=_cancellation(row, swap) if is_cancellable else None)

    @property
    def currency(self) -> str:
        return self.swap.currency

    @property
    def maturity(self) -> float:
        return self.swap.maturity

    def positions(self, fixings: Fixings) -> list[Position]:
        positions = self.swap.positions(fixings)
        if self.limits:
            positions += self.limits.positions(fixings)
        if self.cancellation:
            positions.append(self.cancellation.swaption(fixings))
        return positions


def _require_start_at_exercise(row: TradeRow, leg: FixedLeg) -> None:
    """Refuse a swaption that has no `start`, unless its first exercise can stand for one.

    The schedule of such a swap runs from today. If none of its periods starts at the exercise, the months until the
    next would be lost. If it amortises, part of the notional would be repaid before the exercise.
    """
    first_exercise = row.exercise_times("exercise")[:1]
    entry = leg.schedule.bounds[first_periods(leg.schedule, first_exercise)]
    if (entry - first_exercise).item() > LONGEST_SPOT_LAG or np.ptp(leg.notionals) > 0:
        raise row.refusal(
            "start", "Give the start of the swap, which is usually at the first exercise. maturity is its end."
        )


def _holder_sign(row: TradeRow) -> int:
    """Read whether a cap or a floor is held, from `position` or from `side`."""
    if row.has("position") and plain_name(row.text("side")) in SWAP_SIDES:
        row.remarks.append("side was not used, since position says who holds a cap or a floor")
    elif row.has("side"):
        sign = row.choice("side", POSITIONS)
        if row.has("position") and position_sign(row) != sign:
            raise row.refusal("side", "position says the opposite. Empty one of the two cells.")
        return sign
    return position_sign(row)


def _cap_and_floor(row: TradeRow, currency: str, fields: list[str], cap_sign: int) -> list[RateLimit]:
    """Read a cap, a floor or both from the columns of those names. Whoever holds the one has sold the other.

    `cap_sign` is 1 if whoever receives the leg holds the cap, as in a collar, and -1 if they have sold it, as in a
    capped coupon.
    """
    strikes = {field: row.interest_rate(field, currency) for field in fields}
    if strikes.get("cap", np.inf) < strikes.get("floor", -np.inf):
        raise row.refusal("cap", "It lies under the floor. Exchange the two.")
    kinds = {"cap": _CAP, "floor": _FLOOR}
    return [RateLimit(strike, kinds[field], cap_sign * kinds[field]) for field, strike in strikes.items()]


def _cancellation(row: TradeRow, swap: Swap) -> SwapRight | None:
    """Read the right to cancel a swap, which is its holder's right to enter the opposite one, if any is left."""
    exercises = swap_exercises(row, "call_dates", swap.first, swap.second, earliest=-SAME_TIME)
    if not len(exercises):
        return None
    sign = position_sign(row)
    fixed = replace(swap.first, notionals=-sign * swap.first.notionals)
    floating = replace(swap.second, notionals=-sign * swap.second.notionals)
    return SwapRight(fixed, floating, exercises, sign, True, rate_volatility(row, floating.curve), row.context.market)


def _last_entry(row: TradeRow, leg: FixedLeg) -> float:
    """Return the start of the swap that a swaption's last exercise enters, or its end if there is none."""
    last_exercise = row.exercise_times("exercise" if row.has("exercise") else "start")[-1:]
    return float(leg.schedule.bounds[first_periods(leg.schedule, last_exercise)[0]])
