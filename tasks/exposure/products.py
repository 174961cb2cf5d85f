"""From a row of the trades file to cash flows: swaps, FX forwards and cross-currency swaps."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, did_you_mean, listing
from irmodels.exposure.cashflows import DISCOUNT_CURVE, Amortisation, Cashflows, fixed_leg, floating_leg, principal
from irmodels.exposure.dates import DayCount, TimeMap, add_periods
from irmodels.exposure.schedules import Conventions, LegSchedule, Roll, Stub, payment_calendar
from irmodels.periods import DAYS_PER_YEAR
from irmodels.scenarios import SAME_TIME
from storage.market.numbers import may_be_thousands
from storage.market.records import RecordRow
from tasks.exposure.rows import Row, plain_name

_LEG_FIELDS = ("currency", "notional", "fixed_rate", "spread", "fixing", "frequency", "day_count", "index")
_DATE_FIELDS = ("day_count", "float_day_count", "other_day_count", "calendar", "roll", "stub", "end_of_month")
FIELDS = {
    *("id", "netting_set", "type", "side", "start", "maturity", "strike", "float_frequency", "amortisation"),
    *(prefix + field for prefix in ("", "other_") for field in _LEG_FIELDS),
    *_DATE_FIELDS,
}
_FREQUENCIES = {"annual": 1.0, "semiannual": 0.5, "semi_annual": 0.5, "quarterly": 0.25, "monthly": 1 / 12}
_SWAP_SIDES = {"payer": -1, "pay": -1, "receiver": 1, "receive": 1}
_FORWARD_SIDES = {"buy": 1, "long": 1, "sell": -1, "short": -1}
_DAY_COUNTS: dict[str, DayCount] = {name: name for name in get_args(DayCount)} | {
    "Actual/360": "ACT/360",
    "A360": "ACT/360",
    "ACT/365": "ACT/365F",
    "ACT/365 Fixed": "ACT/365F",
    "Actual/365 Fixed": "ACT/365F",
    "A365F": "ACT/365F",
    "ACT/ACT ISDA": "ACT/ACT",
    "Actual/Actual": "ACT/ACT",
}
_ROLLS: dict[str, Roll] = {name: name for name in get_args(Roll)} | {
    "ModifiedFollowing": "modified_following",
    "MF": "modified_following",
}
_STUBS: dict[str, Stub] = {name: name for name in get_args(Stub)}
_ANSWERS = {"yes": True, "no": False, "true": True, "false": False, "y": True, "n": False, "1": True, "0": False}
_LONGEST_LIFE = 200
_LONGEST_FIXING_LAG = 8 / DAYS_PER_YEAR  # two business days, over the longest holidays


class LegTerms(NamedTuple):
    currency: str
    flows: Cashflows


@dataclass(frozen=True)
class Context:
    """What a cube offers its trades. `indices` gives each secondary curve's currency, in the cube's order.

    `base` is None without exchange rates.
    """

    currencies: Sequence[str]
    base: str | None
    indices: Mapping[str, str]
    clock: TimeMap


def notional_steps(text: str) -> list[tuple[str, str]]:
    """The dates and amounts in a cell such as '2026-06-15=800000 | 2027-06-15=600000'."""
    steps = (step.partition("=") for step in re.split("[|;]", text) if step.strip())
    return [(when.strip(), amount.strip()) for when, _, amount in steps]


class TradeRow(Row):
    """`days` has the file's dates by their text, and `decimal_mark` is that of its rates.

    A trade is dated if it has a date or any convention for dates. Otherwise it lives in years from today.
    """

    def __init__(
        self, record: RecordRow, context: Context, days: Mapping[str, np.datetime64], decimal_mark: str | None
    ) -> None:
        super().__init__(record)
        self.context, self._days, self._decimal_mark = context, days, decimal_mark
        has_date = any(record.text(field) in days for field in ("start", "maturity"))
        self.is_dated = has_date or any(map(self.has, _DATE_FIELDS))

    @cached_property
    def conventions(self) -> Conventions:
        if calendar := self.text("calendar") or None:
            try:
                payment_calendar(calendar)
            except BadInput as refusal:
                raise self.refusal("calendar", f"{str(refusal)[0].upper()}{str(refusal)[1:]}") from None
        roll = self.choice("roll", _ROLLS, "modified_following" if calendar else "unadjusted")
        stub = self.choice("stub", _STUBS, "short_first")
        return Conventions(calendar, roll, stub, self.choice("end_of_month", _ANSWERS, False))

    @cached_property
    def maturity(self) -> float:
        """The time of the last payment."""
        if not self.is_dated:
            return self._term[1]
        return float(self.context.clock.times(self.conventions.adjust(np.asarray(self._dates[1]))))

    @property
    def start(self) -> float:
        return self._term[0]

    @cached_property
    def _term(self) -> tuple[float, float]:
        start, maturity = self._time("start", 0.0), self._time("maturity")
        if maturity > _LONGEST_LIFE or (maturity <= start and self.has("start")):
            raise self.refusal("maturity", f"It must lie after the start, and within {_LONGEST_LIFE} years.")
        return start, maturity

    @cached_property
    def _dates(self) -> tuple[np.datetime64, ...]:
        return tuple(self._date(field, time) for field, time in zip(("start", "maturity"), self._term, strict=True))

    def _time(self, field: str, default: float | None = None) -> float:
        day = self._days.get(self.text(field))
        return self.years(field, default) if day is None else float(self.context.clock.times(day))

    def _date(self, field: str, years: float) -> np.datetime64:
        day = self._days.get(self.text(field))
        return add_periods(self.context.clock.today, years, [1])[0] if day is None else day

    def currency(self, field: str, default: str | None = None) -> str:
        if not (text := self.text(field)) and default:
            return default
        for name in (name for name in self.context.currencies if name.upper() == text.upper()):
            return name
        raise self.refusal(field, f"The cube has {listing(self.context.currencies)}.")

    def size(self, field: str) -> float:
        """An amount above 0. A strike such as 1.125 is a decimal if the file's rates have the same mark."""
        text = self.text(field)
        is_decimal = field == "strike" and may_be_thousands(text) and (self._decimal_mark or text) in text
        if (size := self.number(field) if is_decimal else self.amount(field)) <= 0:
            raise self.refusal(field, "Give an amount above 0; side says who pays.")
        return size

    def first_filled(self, *fields: str) -> str:
        """The first of the fields that is filled, or else the last."""
        return next((field for field in fields if self.has(field)), fields[-1])

    def schedule(self, frequency_field: str, day_count_field: str) -> LegSchedule:
        text = self.text(frequency_field)
        if text.isdigit() and int(text) > 1:
            raise self.refusal(frequency_field, "That could be years or payments a year. Write a period such as 6M.")
        frequency = _FREQUENCIES.get(plain_name(text)) or self.years(frequency_field)
        if frequency < 1 / DAYS_PER_YEAR:
            raise self.refusal(frequency_field, "Give the time between payments, such as 6M.")
        if not self.is_dated:
            return LegSchedule.in_years(*self._term, frequency)
        dates = self.conventions.unadjusted_dates(self._dates[0], self._dates[1], frequency)
        day_count = self.choice(day_count_field, _DAY_COUNTS, "30/360")
        schedule = LegSchedule.on_dates(dates, self.conventions, day_count, self.context.clock)
        if not len(schedule.accruals):
            raise self.refusal("maturity", "It rolls onto the same business day as the start. Give a later one.")
        return schedule

    def amortisation(self, *schedules: LegSchedule) -> Amortisation:
        if not (text := self.text("amortisation")):
            return Amortisation()
        if plain_name(text) == "linear":
            return Amortisation.linear(schedules[0])
        starts = np.concatenate([bounds[:-1] for own in schedules for bounds in (own.bounds, own.unadjusted)])
        steps = []
        for when, amount in notional_steps(text):
            if not amount:
                raise self.refusal(
                    "amortisation", "Write linear, or steps such as 2026-06-15=800000|2027-06-15=600000."
                )
            record = RecordRow(f"{self.record.place}, amortisation", {"date": when, "notional": amount})
            step = TradeRow(record, self.context, self._days, None)
            time = step._time("date")
            time = float(self.context.clock.times(step._date("date", time))) if self.is_dated else time
            if np.abs(starts - time).min() > SAME_TIME:
                raise step.refusal("date", "No period of the trade starts then. Give the start of one.")
            steps.append((time, step.size("notional") / self.size("notional")))
        times, shares = np.array(steps).reshape(-1, 2).T
        if not len(times) or (np.diff(times) <= 0).any():
            raise self.refusal("amortisation", "Give the steps in the order of their dates, each date once.")
        return Amortisation(times, shares)

    def floating(
        self, prefix: str, index_field: str, currency: str, notionals: Array, schedule: LegSchedule
    ) -> Cashflows:
        field, reset = f"{prefix}fixing", schedule.starts[schedule.ends > SAME_TIME][0]
        if reset < -SAME_TIME and not self.has(field):
            raise BadInput(f"{self.record.place}: a floating period is running. Give its rate in a column {field}.")
        if reset > _LONGEST_FIXING_LAG and self.has(field):
            raise self.refusal(
                field, "The first period starts over a week from now, so has no rate yet. Empty the cell."
            )
        fixing = self.rate(field) if self.has(field) else None
        spread = self.rate(f"{prefix}spread", 0.0)
        return floating_leg(notionals, schedule, spread, fixing, self._curve(index_field, currency))

    def _curve(self, field: str, currency: str) -> int:
        if (text := self.text(field).upper()) in ("", currency.upper()):
            return DISCOUNT_CURVE
        own = [name for name, primary in self.context.indices.items() if primary == currency]
        for name in (name for name in own if name.upper() == text):
            return list(self.context.indices).index(name) + 1
        fix = f"Add it under currencies.{currency}.secondary in the run file, or empty the cell."
        raise self.refusal(
            field, f"The cube has no such curve in {currency}. {did_you_mean(text, own) if own else fix}"
        )


def _swap(row: TradeRow) -> list[LegTerms]:
    received, currency = row.choice("side", _SWAP_SIDES) * row.size("notional"), row.currency("currency")
    fixed = row.schedule("frequency", "day_count")
    floating = row.schedule(
        row.first_filled("float_frequency", "frequency"), row.first_filled("float_day_count", "day_count")
    )
    outstanding = row.amortisation(fixed, floating).outstanding
    return [
        LegTerms(currency, fixed_leg(received * outstanding(fixed), fixed, row.rate("fixed_rate"))),
        LegTerms(currency, row.floating("", "index", currency, -received * outstanding(floating), floating)),
    ]


def _fx_forward(row: TradeRow) -> list[LegTerms]:
    sign, notional = row.choice("side", _FORWARD_SIDES), row.size("notional")
    if row.has("strike") == row.has("other_notional"):
        raise BadInput(f"{row.record.place}: an FX forward needs one of strike and other_notional.")
    if row.start > _LONGEST_FIXING_LAG:
        raise row.refusal("start", "An FX forward pays only at maturity. Empty the cell, or enter two forwards.")
    for field in filter(row.has, ("stub", "end_of_month")):
        raise row.refusal(field, "An FX forward has no periods. Empty the cell.")
    other = notional * row.size("strike") if row.has("strike") else row.size("other_notional")
    currencies, amounts = _two_currencies(row), (sign * notional, -sign * other)
    return [
        LegTerms(own, Cashflows(np.array([[row.maturity, size]])))
        for own, size in zip(currencies, amounts, strict=True)
    ]


def _cross_currency_swap(row: TradeRow) -> list[LegTerms]:
    """Each leg is a bond: principal changes hands at both ends. A leg without a fixed rate floats."""
    sign, prefixes, legs = row.choice("side", _SWAP_SIDES), ("", "other_"), []

    def field_for(prefix: str, name: str) -> str:
        own = [prefix + name] * bool(prefix) + [f"float_{name}"] * (not row.has(f"{prefix}fixed_rate"))
        return row.first_filled(*own, name)

    schedules = [row.schedule(field_for(prefix, "frequency"), field_for(prefix, "day_count")) for prefix in prefixes]
    outstanding = row.amortisation(*schedules).outstanding
    for prefix, side, currency, schedule in zip(prefixes, (sign, -sign), _two_currencies(row), schedules, strict=True):
        notionals = side * row.size(f"{prefix}notional") * outstanding(schedule)
        if row.has(f"{prefix}fixed_rate"):
            coupons = fixed_leg(notionals, schedule, row.rate(f"{prefix}fixed_rate"))
        else:
            index_field = row.first_filled(f"{prefix}index", "index") if row.has("fixed_rate") else f"{prefix}index"
            coupons = row.floating(prefix, index_field, currency, notionals, schedule)
        legs.append(LegTerms(currency, Cashflows.join([coupons, principal(notionals, schedule)])))
    return legs


def _two_currencies(row: TradeRow) -> tuple[str, str]:
    first, second = row.currency("currency"), row.currency("other_currency", row.context.base)
    if first == second:
        raise row.refusal("other_currency", f"Name a currency other than {first}.")
    return first, second


PRODUCTS: dict[str, Callable[[TradeRow], list[LegTerms]]] = {
    "swap": _swap,
    "fx_forward": _fx_forward,
    "cross_currency_swap": _cross_currency_swap,
    "xccy_swap": _cross_currency_swap,
}
