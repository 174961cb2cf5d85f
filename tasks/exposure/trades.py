"""Reading the trades file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.calendars import LAST_KNOWN_YEAR, calendar_doubts
from irmodels.errors import BadInput, Option, listing
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.positions import Position
from irmodels.exposure.todays_market import CurveName
from irmodels.scenarios import SAME_TIME
from storage.io.fetch import File
from storage.market.dates import looks_like_date, parse_dates
from storage.market.numbers import parse_numbers
from storage.market.records import RecordRow, field_name, read_records
from storage.market.remarks import Remarks
from tasks.exposure.headings import Headings, check_unknown_columns, named_rows
from tasks.exposure.products import OTHER_NAMES, PRODUCTS, Product
from tasks.exposure.products.cross_currency import CrossCurrencySwap
from tasks.exposure.products.option_columns import NO_TERM
from tasks.exposure.products.rate_options import SwaptionTrade, SwapWithOptions
from tasks.exposure.rows import decimal_mark_of, pairs_in, plain_name, warn_by_remark
from tasks.exposure.trade_row import TradeContext, TradeRow

_REQUIRED = ("id", "netting_set", "type", "notional", "maturity", "side")
TRADE_COLUMNS = {
    *_REQUIRED,
    *("currency", "start", "calendar", "roll"),
    *(column for product in PRODUCTS.values() for column in product.COLUMNS),
}
# The usual other headings of a column. One stands in only where the file lacks the column's own.
_OTHER_HEADINGS = {
    "id": ("trade_id", "tradeid", "deal_id", "trade_ref", "trade_number", "deal_number", "trade"),
    "netting_set": ("netting_set_id", "nettingset", "nettingsetid", "counterparty", "cpty"),
    "type": ("trade_type", "tradetype", "product_type", "product", "instrument_type", "instrument"),
    "currency": ("ccy",),
    "notional": ("notional_amount", "nominal", "principal"),
    "start": ("start_date", "startdate", "effective_date", "effective"),
    "maturity": ("maturity_date", "maturitydate", "end_date", "enddate", "termination_date"),
    "side": ("pay_receive", "pay_rec", "direction", "buy_sell", "position"),
    "fixed_rate": ("fixedrate",),
    "position": ("long_short", "longshort"),
    "frequency": ("fixed_frequency", "payment_frequency"),
    "float_frequency": ("floating_frequency",),
    "day_count": ("daycount", "fixed_day_count"),
    "index": ("float_index", "floating_index"),
    "amortisation": ("amortization",),
}
_PRODUCTS_BY_NAME = PRODUCTS | {other: PRODUCTS[name] for name, others in OTHER_NAMES.items() for other in others}
# On a term index, these keep the periods that they are written in. A swaption does as its swap.
_KEEPING_PERIODS = (SwapWithOptions, SwaptionTrade, CrossCurrencySwap)
_NUMBER_COLUMNS = ("notional", "other_notional", "fixed_rate", "other_fixed_rate", "spread", "other_spread", "strike")
_LISTS_OF_DATES = ("amortisation", "exercise", "call_dates")
_MOST_CASH_FLOWS = 20_000_000

# A trade may have no use for a filled cell if the cell says nothing: it is 0 or no, or repeats its stand-in.
_IDLE_AT_ZERO = ("spread", "other_spread", "strike", "near_strike", "other_notional", "payment_lag", "lookback")
_IDLE_AS_NO = ("mtm_reset", "compounding", "exercise", "call_dates")
_LIMITS = ("cap", "floor")  # for these, 0 is a rate
_OF_OPTIONS_ALONE = ("position", "settlement", "volatility")  # under these headings, other trades hold other things
_STAND_INS = {
    "other_currency": "currency",
    "frequency": "float_frequency",
    "day_count": "float_day_count",
    "float_frequency": "frequency",
    "float_day_count": "day_count",
}


@dataclass(frozen=True, slots=True)
class Trade:
    """A live trade. Its value is reported in `currency`, and `maturity` is the time of its last payment, in years."""

    id: str
    netting_set: str
    currency: str
    maturity: float
    positions: list[Position]
    cash_flow_count: int

    @property
    def currencies(self) -> list[str]:
        """The currencies in which it pays."""
        return list(dict.fromkeys(position.currency for position in self.positions))

    @property
    def curves(self) -> list[CurveName]:
        return list(dict.fromkeys(curve for position in self.positions for curve in position.curves))


def by_netting_set(trades: Sequence[Trade]) -> dict[str, list[Trade]]:
    """Group trades by the name of their netting set, keeping their order."""
    sets: dict[str, list[Trade]] = {}
    for trade in trades:
        sets.setdefault(trade.netting_set, []).append(trade)
    return sets


def read_trades(
    file: File, context: TradeContext, fixings: Fixings, headings: Headings, date_format: str | None = None
) -> tuple[list[Trade], list[str]]:
    """Return the trades that still have payments to make, and warnings."""
    records, warnings = read_records(
        file, _REQUIRED, renamed=headings.renamed, other_headings=_OTHER_HEADINGS, names=("id", "netting_set")
    )
    remarks = Remarks(file.name, warnings=warnings)
    records_by_id = named_rows(_without_totals(records, remarks), "id", "trade", headings, "Give each trade its own.")
    records = list(records_by_id.values())
    days = _dates_by_text(records, date_format, remarks)
    decimal_mark = decimal_mark_of(records, _NUMBER_COLUMNS)

    def row_of(record: RecordRow) -> TradeRow:
        keeps_periods = _PRODUCTS_BY_NAME.get(plain_name(record.text("type"))) in _KEEPING_PERIODS
        return TradeRow(record, context, days, decimal_mark, keeps_periods)

    check_unknown_columns(records_by_id, TRADE_COLUMNS, "trade", remarks, lambda record: not row_of(record).has_matured)

    trades = []
    remarked: dict[str, list[str]] = {}
    cash_flow_count = 0
    for name, record in records_by_id.items():
        row = row_of(record)
        trade = None if row.has_matured else _read_trade(row, fixings)
        if trade is None:
            continue
        trades.append(trade)
        for remark in dict.fromkeys(row.remarks):
            remarked.setdefault(remark, []).append(name)
        cash_flow_count += trade.cash_flow_count
        if cash_flow_count > _MOST_CASH_FLOWS:
            raise BadInput(
                f"{record.place}: the book passes {_MOST_CASH_FLOWS:,} cash flows here. Check the frequencies, since "
                "an overnight leg needs only its index; or split the book by netting set."
            )

    today = context.clock.today
    if not trades:
        raise BadInput(f"Every trade in {file.name} has matured by {today}. Check their dates.")
    live_ids = {trade.id for trade in trades}
    matured = [name for name in records_by_id if name not in live_ids]
    if matured:
        remarks.warn(f"Left out, having matured by {today}: {listing(matured, most=100)}.")
    if fixings.projected:
        lacking = listing(f"{index} of {day}" for index, day in fixings.projected)
        remarks.warn(f"These fixings are past but were not given, so today's curve stands in for them: {lacking}.")
    warn_by_remark(remarked, remarks)
    _check_set_names(list(by_netting_set(trades)), file, remarks)
    return trades, warnings


def _read_trade(row: TradeRow, fixings: Fixings) -> Trade | None:
    """Read a row as the product that its type names. Return None if it turns out to have nothing more to pay."""
    product_class = _PRODUCTS_BY_NAME.get(plain_name(row.text("type"))) or row.choice("type", PRODUCTS)
    product: Product = product_class.read(row)
    if product.maturity <= SAME_TIME:
        return None
    name = row.text("id")
    netting_set = row.text("netting_set")
    _require_all_used(row)
    try:
        positions = product.positions(fixings)
    except BadInput as refusal:
        raise refusal.within(row.record.place) from None
    last_known_holiday = row.context.clock.times(np.datetime64(f"{LAST_KNOWN_YEAR}-12-31"))
    if row.rules.calendar and product.maturity > last_known_holiday:
        row.remarks.append(f"No holidays are known after {LAST_KNOWN_YEAR}, so these then skip only weekends")
    if row.rules.calendar:
        row.remarks += calendar_doubts(row.rules.calendar, for_payments=True)
    cash_flow_count = sum(len(position.payment_sizes.times) for position in positions)
    return Trade(name, netting_set, product.currency, product.maturity, positions, cash_flow_count)


def _without_totals(records: Sequence[RecordRow], remarks: Remarks) -> list[RecordRow]:
    """Leave out rows of totals, which say so in a cell, and have no maturity and no side."""
    trade_records = []
    for record in records:
        is_trade = record.text("maturity") or record.text("side")
        words = set() if is_trade else {word for text in record.fields.values() for word in plain_name(text).split("_")}
        if words & {"total", "totals", "subtotal", "sum"}:
            remarks.warnings.append(f"{record.place}: passed over a row of totals.")
        else:
            trade_records.append(record)
    return trade_records


def _dates_by_text(records: Sequence[RecordRow], date_format: str | None, remarks: Remarks) -> dict[str, np.datetime64]:
    """Read all the file's dates together, since one may settle the order of day and month for the rest."""
    first_places: dict[str, str] = {}
    for record in records:
        steps = (when for field in _LISTS_OF_DATES for when, _ in pairs_in(record.text(field)))
        for text in (record.text("start"), record.text("maturity"), *steps):
            first_places.setdefault(text, record.place)
    texts = [text for text in first_places if looks_like_date(text, date_format)]
    days = parse_dates(texts, lambda index: first_places[texts[index]], date_format, remarks, future=True)
    return dict(zip(texts, days, strict=True))


def _require_all_used(row: TradeRow) -> None:
    """Refuse a filled cell that the trade has no use for, unless it says nothing."""
    unread = row.unread(TRADE_COLUMNS)
    for field in unread:
        if _says_nothing(field, row.record.fields, unread):
            continue
        if field in _OF_OPTIONS_ALONE:
            row.remarks.append(f"{field} was not used, since these trades hold no option that it applies to")
            continue
        type_name = row.text("type")
        cure = "move it to the column that is meant"
        if field.startswith("other_") and _PRODUCTS_BY_NAME[plain_name(type_name)] is SwapWithOptions:
            cure = "make its type cross_currency_swap or basis_swap"
        refusal = row.refusal(field, f"This {type_name} has no use for it. Empty the cell, or {cure}.")
        raise BadInput(*refusal.args, " To pass over the whole column, name it in ", Option("ignore_columns"), ".")


def _says_nothing(field: str, cells: Mapping[str, str], unread: Sequence[str]) -> bool:
    text = cells[field]
    if field in _IDLE_AT_ZERO:
        return bool(parse_numbers([text]).values[0] == 0)
    if field in _IDLE_AS_NO:
        return text.lower() in (*NO_TERM, "0", "simple")
    if field in _LIMITS:
        return text.lower() in NO_TERM
    stand_in = _STAND_INS.get(field)
    return stand_in is not None and stand_in not in unread and text.upper() == cells.get(stand_in, "").upper()


def _check_set_names(names: list[str], file: File, remarks: Remarks) -> None:
    """Warn of netting sets whose names may have been meant as one, or may have been decoded wrongly."""
    spellings = Counter(map(field_name, names))
    alike = [name for name in names if spellings[field_name(name)] > 1]
    if alike:
        remarks.warn(f"These netting sets are kept apart, although their names are nearly the same: {listing(alike)}.")
    guessed = [name for name in names if not name.isascii() and name.encode("cp1252", "replace") in file.data]
    if guessed:
        remarks.warn(f"Names were read as Windows-1252: {listing(guessed, most=3)}. If that is wrong, save as UTF-8.")
