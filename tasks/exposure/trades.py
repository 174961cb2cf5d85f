"""The trades file."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.calendars import LAST_KNOWN_YEAR
from irmodels.errors import BadInput, listing
from irmodels.exposure.cashflows import Cashflows
from irmodels.scenarios import SAME_TIME
from storage.io.fetch import File
from storage.market.dates import looks_like_date, parse_dates
from storage.market.numbers import parse_numbers
from storage.market.records import RecordRow, field_name, read_records
from storage.market.remarks import Remarks
from tasks.exposure.products import FIELDS, PRODUCTS, Context, LegTerms, TradeRow, notional_steps
from tasks.exposure.rows import warn_of_unknown_columns

_REQUIRED = ("id", "netting_set", "type", "currency", "notional", "maturity", "side")
_SPELLINGS = {"amortization": "amortisation"}
_IDLE_AT_ZERO = ("spread", "other_spread", "strike", "other_notional")
_IDLE_AS_COPY = {
    "other_currency": "currency",
    "frequency": "float_frequency",
    "day_count": "float_day_count",
    "float_frequency": "frequency",
    "float_day_count": "day_count",
}


@dataclass(frozen=True)
class Trade:
    """`maturity` is the time of the last payment, in years. The first leg is in the trade's own currency."""

    id: str
    netting_set: str
    maturity: float
    legs: list[LegTerms]

    @property
    def currencies(self) -> list[str]:
        return list(dict.fromkeys(leg.currency for leg in self.legs))


def by_netting_set(trades: Sequence[Trade]) -> dict[str, list[Trade]]:
    sets: dict[str, list[Trade]] = {}
    for trade in trades:
        sets.setdefault(trade.netting_set, []).append(trade)
    return sets


def flows_in(currency: str, trades: Sequence[Trade]) -> Cashflows:
    return Cashflows.join([flows for trade in trades for own, flows in trade.legs if own == currency])


def read_trades(file: File, context: Context, date_format: str | None = None) -> tuple[list[Trade], list[str]]:
    """The trades that still have payments to make, and warnings."""
    records, warnings = read_records(file, _REQUIRED)
    records = [_named(record) for record in records]
    remarks = Remarks(file.name, warnings=warnings)
    warn_of_unknown_columns(records, FIELDS, remarks)
    days = _dates_by_text(records, date_format, remarks)
    rates = "".join(record.text(field) for record in records for field in ("fixed_rate", "other_fixed_rate"))
    mark = "," if "," in rates else "." if "." in rates else None
    last_holiday = context.clock.times(np.datetime64(f"{LAST_KNOWN_YEAR}-12-31"))

    trades, ids, matured, past_calendars = [], set(), [], []
    for record in records:
        row = TradeRow(record, context, days, mark)
        for field in (field for field in ("id", "netting_set") if not row.text(field)):
            raise row.refusal(field, "Give a name.")
        if (name := row.text("id")) in ids:
            raise row.refusal("id", "An earlier row has the same. Give each trade its own.")
        ids.add(name)
        if row.maturity <= SAME_TIME:
            matured.append(name)
            continue
        trades.append(Trade(name, row.text("netting_set"), row.maturity, row.choice("type", PRODUCTS)(row)))
        _require_all_used(row)
        if row.has("calendar") and row.maturity > last_holiday:
            past_calendars.append(name)

    if not trades:
        raise BadInput(f"Every trade in {file.name} has matured by {context.clock.today}. Check their dates.")
    if matured:
        remarks.warn(f"Left out, having matured by {context.clock.today}: {listing(matured, most=100)}.")
    if past_calendars:
        remarks.warn(
            f"No holidays are known after {LAST_KNOWN_YEAR}: {listing(past_calendars)} then skip only weekends."
        )
    _check_set_names(list(dict.fromkeys(trade.netting_set for trade in trades)), file, remarks)
    return trades, warnings


def _named(record: RecordRow) -> RecordRow:
    fields = {name: text for name, text in record.fields.items() if name not in _SPELLINGS}
    for spelling, name in _SPELLINGS.items():
        if record.text(spelling):
            fields[spelling if record.text(name) else name] = record.text(spelling)
    fields["netting_set"] = unicodedata.normalize("NFC", record.text("netting_set"))
    return RecordRow(f"{record.place} (trade {record.text('id') or 'without id'})", fields)


def _dates_by_text(records: Sequence[RecordRow], date_format: str | None, remarks: Remarks) -> dict[str, np.datetime64]:
    """All the file's dates are read together, since one may settle the order of day and month for the rest."""
    first_row: dict[str, str] = {}
    for record in records:
        steps = (when for when, _ in notional_steps(record.text("amortisation")))
        for text in (record.text("start"), record.text("maturity"), *steps):
            first_row.setdefault(text, record.place)
    texts = [text for text in first_row if looks_like_date(text, date_format)]
    days = parse_dates(texts, lambda index: first_row[texts[index]], date_format, remarks, future=True)
    return dict(zip(texts, days, strict=True))


def _require_all_used(row: TradeRow) -> None:
    """A cell that its trade has no use for may only be 0, or repeat the cell that stands in for it."""
    for field in (unread := row.unread(FIELDS)):
        text = row.text(field)
        if field in _IDLE_AT_ZERO and parse_numbers([text]).values[0] == 0:
            continue
        if (twin := _IDLE_AS_COPY.get(field)) and twin not in unread and text.upper() == row.text(twin).upper():
            continue
        is_second_leg = field.startswith("other_") and field_name(row.text("type")) == "swap"
        fix = "make its type cross_currency_swap" if is_second_leg else "move it to the column that is meant"
        raise row.refusal(field, f"This {row.text('type')} has no use for it. Empty the cell, or {fix}.")


def _check_set_names(names: list[str], file: File, remarks: Remarks) -> None:
    spellings = Counter(map(field_name, names))
    if alike := [name for name in names if spellings[field_name(name)] > 1]:
        remarks.warn(f"These netting sets are kept apart, although their names are nearly the same: {listing(alike)}.")
    if guessed := [name for name in names if not name.isascii() and name.encode("cp1252", "replace") in file.data]:
        remarks.warn(f"Names were read as Windows-1252: {listing(guessed, most=3)}. If that is wrong, save as UTF-8.")
