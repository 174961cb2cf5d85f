"""A row of the trades file, read as the dates, schedules, curves and rates that products are made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from irmodels.arrays import Array
from irmodels.calendars import market_calendar
from irmodels.conventions.clock import Clock
from irmodels.conventions.dates import DayCount, add_periods
from irmodels.conventions.indices import RATE_INDICES, RateIndex, find_index
from irmodels.conventions.schedules import DateRules, LegSchedule, Roll, Stub
from irmodels.errors import BadInput, did_you_mean, listing
from irmodels.exposure.legs import Amortisation
from irmodels.exposure.todays_market import CurveName, TodaysMarket
from irmodels.periods import DAYS_PER_YEAR
from irmodels.scenarios import SAME_TIME
from storage.market.numbers import may_be_thousands
from storage.market.records import RecordRow
from tasks.exposure.option_context import OptionContext
from tasks.exposure.rows import Row, pairs_in, plain_name

LONGEST_SPOT_LAG = 8 / DAYS_PER_YEAR  # two business days, over the longest holidays

_DATE_COLUMNS = ("day_count", "float_day_count", "other_day_count", "calendar", "roll", "stub", "end_of_month")
_LONGEST_LIFE_YEARS = 200
_LONGEST_LAG_DAYS = 30
_FREQUENCIES = {"annual": 1.0, "semiannual": 0.5, "semi_annual": 0.5, "quarterly": 0.25, "monthly": 1 / 12}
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
# A spread without % or bp is refused outside this range, and doubted beyond the third figure.
_LOWEST_BARE_SPREAD, _HIGHEST_BARE_SPREAD, _DOUBTFUL_BARE_SPREAD = -0.03, 0.1, 0.02
_DOUBTFUL_DISTANCE_FROM_CURVE = 0.05


@dataclass(frozen=True)
class TradeContext:
    """What a cube offers its trades: today's market, the clock, and a base currency if it has exchange rates.

    `curve_indices` names the market index of each currency whose own curve was made from swaps on one.
    """

    market: TodaysMarket
    clock: Clock
    base: str | None
    curve_indices: Mapping[str, str]
    options: OptionContext

    @cached_property
    def currencies(self) -> list[str]:
        return [curve.currency for curve in self.market.curves if not curve.secondary]

    @cached_property
    def five_year_rates(self) -> dict[str, float]:
        """Each currency's five-year zero rate of today."""
        return {name: float(self.market.curves[CurveName(name)].zero_curve.zero(5)) for name in self.currencies}


class TradeRow(Row):
    """A trade's row. `days` has every date of the file by its text.

    A trade is dated if it has a date, a convention for dates, or a market index that brings its conventions. Any other
    lives in years from today. If `keeps_periods`, a term index brings none to a trade that is written in periods and
    has a frequency.
    """

    def __init__(
        self,
        record: RecordRow,
        context: TradeContext,
        days: Mapping[str, np.datetime64],
        decimal_mark: str | None,
        keeps_periods: bool = False,
    ) -> None:
        super().__init__(record, decimal_mark)
        self.context = context
        self._days = days

        has_date = record.text("start") in days or record.text("maturity") in days
        named = [find_index(record.text(field)) for field in ("index", "other_index") if self.has(field)]
        self.indices = [index for index in named if index]
        is_in_periods = keeps_periods and not has_date and (self.has("frequency") or self.has("float_frequency"))
        if is_in_periods and not any(index.is_overnight for index in self.indices):
            self.indices = []
        has_lag = bool(record.text("payment_lag").strip("0."))
        self.is_dated = has_date or has_lag or bool(self.indices) or any(map(self.has, _DATE_COLUMNS))

    @cached_property
    def rules(self) -> DateRules:
        """The rules for the trade's dates. Without a calendar of its own, it has those of its indices together."""
        calendar = self.text("calendar") or "+".join(dict.fromkeys(index.calendar for index in self.indices)) or None
        if self.has("calendar"):
            try:
                market_calendar(self.text("calendar"))
            except BadInput as refusal:
                reason = str(refusal)
                raise self.refusal("calendar", reason[0].upper() + reason[1:]) from None
        roll = self.choice("roll", _ROLLS, "modified_following" if calendar else "unadjusted")
        return DateRules(calendar, roll, self.choice("stub", _STUBS, "short_first"), self.yes_or_no("end_of_month"))

    @property
    def start(self) -> float:
        """The time of the trade's start, after rolling."""
        return self._rolled_times[0]

    @property
    def maturity(self) -> float:
        """The time of the trade's maturity, after rolling."""
        return self._rolled_times[1]

    @property
    def has_matured(self) -> bool:
        """Whether the trade's last payment, lag included, has been made by today."""
        if not self.is_dated or self.maturity > SAME_TIME:
            return self.maturity <= SAME_TIME
        longest_lag = max(self.payment_lag(index) for index in (None, *self.indices))
        last_payment = self.rules.payment_dates(self.rules.adjust(self._dates[1:]), longest_lag)
        return bool(last_payment[0] <= self.context.clock.today)

    def currency(self, field: str, default: str | None = None) -> str:
        text = self.text(field) or default or ""
        for name in self.context.currencies:
            if name.upper() == text.upper():
                return name
        raise self.refusal(field, f"The cube has {listing(self.context.currencies)}.")

    def leg_currency(self, field: str, index_field: str, default: str | None = None) -> str:
        """Read a leg's currency, which its index can stand in for."""
        index = find_index(self.record.text(index_field))
        return self.currency(field, index.currency if index else default)

    def size(self, field: str) -> float:
        """Read an amount above 0."""
        amount = self.amount(field)
        if amount <= 0:
            raise self.refusal(field, "Give an amount above 0; side says who pays.")
        return amount

    def exchange_rate(self, field: str) -> float:
        """Read an exchange rate. One such as 1.125 is a decimal if the file's other numbers have the same mark."""
        text = self.text(field)
        if not may_be_thousands(text):
            return self.size(field)
        if self.decimal_mark is None or self.decimal_mark not in text or text.startswith("-"):
            raise self.refusal(field, "That could be a decimal or thousands. Write it as 1.1250 or as 1125.")
        return self.number(field)

    def interest_rate(self, field: str, currency: str) -> float:
        """Read a fixed rate or a fixing, and doubt one that would be near today's curve if it were in percent."""
        rate = self.rate(field)
        level = self.context.five_year_rates[currency]
        is_far = abs(rate - level) > max(_DOUBTFUL_DISTANCE_FROM_CURVE, 4 * abs(rate / 100 - level))
        if is_far and not self.has_unit(field):
            self.remarks.append(
                f"{field} was read as a decimal, and is far from today's rates. If it is percent, add %"
            )
        return rate

    def spread(self, field: str) -> float:
        """Read a spread. Desks write them in percent and in basis points, so a large one must have its unit."""
        spread = self.number(field, 0.0)
        if not self.has_unit(field):
            if not _LOWEST_BARE_SPREAD < spread < _HIGHEST_BARE_SPREAD:
                raise self.unit_refusal(field)
            if abs(spread) > _DOUBTFUL_BARE_SPREAD:
                self.remarks.append(f"{field} was read as a decimal, and is over 200 bp. If it is percent, add %")
        return spread

    def business_days(self, field: str, default: int = 0) -> int:
        """Read a lag, such as 2 or 2BD."""
        text = self.text(field)
        if not text:
            return default
        digits = text.upper().removesuffix("D").removesuffix("B").strip().removesuffix(".0")
        if not (digits.isascii() and digits.isdigit() and int(digits) <= _LONGEST_LAG_DAYS):
            raise self.refusal(field, f"Give a whole number of business days, from 0 to {_LONGEST_LAG_DAYS}.")
        return int(digits)

    def payment_lag(self, index: RateIndex | None) -> int:
        return self.business_days("payment_lag", index.payment_lag if index else 0)

    def frequency(self, *fields: str, default: float | None = None) -> float:
        """Read the years between payments from the first of the fields that is filled."""
        field = self.first_filled(*fields)
        text = self.text(field)
        if not text and default is None:
            raise self.refusal(field, "Give the time between payments, such as 6M, or name a market index.")
        if text.isdigit() and int(text) > 1:
            raise self.refusal(field, "That could be years or payments a year. Write a period such as 6M.")
        years = _FREQUENCIES.get(plain_name(text)) or self.years(field, default)
        if years < 1 / DAYS_PER_YEAR:
            raise self.refusal(field, "Give the time between payments, such as 6M.")
        return years

    def day_count(self, *fields: str, default: DayCount | None = None) -> DayCount:
        """Read a day count from the first of the fields that is filled."""
        return self.choice(self.first_filled(*fields), _DAY_COUNTS, default or "30/360")

    def schedule(self, frequency: float | None, day_count: DayCount, payment_lag: int = 0) -> LegSchedule:
        """Lay out a leg's periods from the trade's start to its maturity. Without a frequency there is one period."""
        if not self.is_dated:
            return LegSchedule.in_years(self.start, self.maturity, frequency or self.maturity - self.start)
        start, maturity = self._dates
        if maturity <= start:
            raise self.refusal("maturity", f"It must lie after the start, which is {start}. Give the start.")
        if self.record.text("start") in self._days and self.record.text("maturity") not in self._days:
            self.remarks.append("maturity is a period, and was counted from now and not from start. A date is surer")
        dates = self.rules.unadjusted_dates(start, maturity, frequency) if frequency else self._dates
        schedule = LegSchedule.on_dates(dates, self.rules, day_count, self.context.clock, payment_lag)
        if not len(schedule.accruals):
            raise self.refusal("maturity", "It rolls onto the same business day as the start. Give a later one.")
        return schedule

    def market_index(self, field: str) -> RateIndex | None:
        """Return the index that a field names, if it brings its conventions to this trade."""
        index = find_index(self.record.text(field)) if self.has(field) else None
        return index if index in self.indices else None

    def curve(self, field: str, currency: str) -> CurveName:
        """Return the curve that projects the index in a field: a secondary one of that name, or else the currency's.

        The currency's curve serves the index whose swaps it was made from, and any overnight index.
        """
        text = self.text(field)
        if text.upper() in ("", currency.upper()):
            return CurveName(currency)
        index = find_index(text)
        curves = [curve for curve in self.context.market.curves if curve.currency == currency and curve.secondary]
        for curve in curves:
            if curve.secondary.upper() == text.upper():
                return curve
        for curve in curves:
            if index and find_index(curve.secondary) == index:
                return curve
        curve_index = find_index(self.context.curve_indices.get(currency, ""))
        if index and index == curve_index:
            return CurveName(currency)
        if index and index.currency not in currency.upper():
            raise self.refusal(field, f"That is an index of {index.currency}, and the leg is in {currency}.")
        if index and index.is_overnight:
            if curve_index:
                self.remarks.append(
                    f"{index.name} was projected on the {currency} curve, which is {curve_index.name}'s"
                )
            return CurveName(currency)

        overnight = [name for name, known in RATE_INDICES.items() if known.is_overnight and known.currency == currency]
        hint = did_you_mean(text, [*(curve.secondary for curve in curves), *overnight] or [currency])
        cure = f"Add it under currencies.{currency}.secondary in the run file, or empty the cell."
        raise self.refusal(field, f"The cube has no such curve in {currency}. {hint} {cure}")

    def amortisation(self, *schedules: LegSchedule) -> Amortisation:
        """Read the steps of the notional, which must fall on the start of a period of one of the legs."""
        text = self.text("amortisation")
        if not text:
            return Amortisation()
        if plain_name(text) == "linear":
            return Amortisation.linear(schedules[0])
        period_starts = np.concatenate([bounds[:-1] for leg in schedules for bounds in (leg.bounds, leg.unadjusted)])
        times = []
        shares = []
        for when, amount in pairs_in(text):
            if not amount:
                raise self.refusal(
                    "amortisation", "Write linear, or steps such as 2026-06-15=800000|2027-06-15=600000."
                )
            record = RecordRow(f"{self.record.place}, amortisation", {"date": when, "notional": amount})
            step = TradeRow(record, self.context, self._days, self.decimal_mark)
            time = float(self.context.clock.times(self._date_in(step, "date"))) if self.is_dated else step._time("date")
            if np.abs(period_starts - time).min() > SAME_TIME:
                raise step.refusal("date", "No period of the trade starts then. Give the start of one.")
            times.append(time)
            shares.append(step.size("notional") / self.size("notional"))
        if not times or (np.diff(times) <= 0).any():
            raise self.refusal("amortisation", "Give the steps in the order of their dates, each date once.")
        return Amortisation(np.array(times), np.array(shares))

    def exercise_times(self, field: str) -> Array:
        """Read dates or periods such as 2Y|3Y, which roll as the trade's own do.

        On a market index, a period gives the start of a swap, and the exercise lies the spot lag before that.
        """
        spot_lag = max((index.spot_lag for index in self.indices), default=0)
        times = []
        for when, _ in pairs_in(self.text(field)):
            cell = TradeRow(RecordRow(self.record.place, {field: when}), self.context, self._days, self.decimal_mark)
            if not self.is_dated:
                times.append(cell._time(field))
                continue
            day = self.rules.adjust(np.array([self._date_in(cell, field)]))
            if when not in self._days:
                day = self.rules.payment_dates(day, -spot_lag)
            times.append(float(self.context.clock.times(day[0])))
        if not times or "=" in self.text(field) or (np.diff(times) <= 0).any():
            raise self.refusal(field, "Give dates or periods in their order, each once, such as 2Y|3Y|4Y.")
        return np.array(times)

    @cached_property
    def _rolled_times(self) -> tuple[float, float]:
        """The times of the start and of the maturity. Reading them checks that they make sense."""
        if self.is_dated:
            start, maturity = self.context.clock.times(self._dates)
        else:
            start, maturity = self._time("start", 0.0), self._time("maturity")
        if maturity > _LONGEST_LIFE_YEARS or (maturity <= start and self.has("start")):
            raise self.refusal("maturity", f"It must lie after the start, and within {_LONGEST_LIFE_YEARS} years.")
        if self.is_dated:
            start, maturity = self.context.clock.times(self.rules.adjust(self._dates))
        return float(start), float(maturity)

    @cached_property
    def _dates(self) -> np.ndarray:
        """The start and the maturity of a dated trade, before rolling."""
        return np.array([self._date_in(self, "start", 0.0), self._date_in(self, "maturity")])

    def _date_in(self, row: Row, field: str, default_years: float | None = None) -> np.datetime64:
        """Read a date, or a period that counts from today or, on a market index, from the spot date."""
        day = self._days.get(row.text(field))
        if day is not None:
            return day
        origin = self.context.clock.today
        if self.indices:
            origin = self.rules.spot_date(origin, max(index.spot_lag for index in self.indices))
        return add_periods(origin, row.years(field, default_years), [1])[0]

    def _time(self, field: str, default: float | None = None) -> float:
        day = self._days.get(self.text(field))
        return self.years(field, default) if day is None else float(self.context.clock.times(day))
