"""Reading the netting file: each netting set's collateral agreement, and the credit of its two parties."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, did_you_mean, listing
from irmodels.exposure.collateral import Agreement
from irmodels.exposure.credit import Credit
from irmodels.exposure.todays_market import CurveName, TodaysCurve, TodaysMarket
from irmodels.periods import DAYS_PER_YEAR, parse_period
from storage.io.fetch import File
from storage.market.numbers import is_number
from storage.market.records import RecordRow, read_records
from storage.market.remarks import Remarks
from tasks.exposure.headings import Headings, check_unknown_columns, named_rows
from tasks.exposure.rows import Row, decimal_mark_of, pairs_in, plain_name, warn_by_remark

NETTING_COLUMNS = (
    *("netting_set", "threshold", "own_threshold", "minimum_transfer", "independent_amount", "margin_period"),
    *("collateral_balance", "hazard_rate", "cds_spread", "recovery"),
    *("own_hazard_rate", "own_cds_spread", "own_recovery"),
)
_OTHER_HEADINGS = {
    "netting_set": ("netting_set_id", "nettingset", "nettingsetid", "counterparty", "cpty"),
    "minimum_transfer": ("minimum_transfer_amount", "mta"),
    "margin_period": ("margin_period_of_risk", "mpor"),
    "recovery": ("recovery_rate",),
}
_NEVER_POSTS = ("inf", "infinite", "infinity", "unlimited")
_USUAL_MARGIN_PERIOD = "2W"  # Basel's ten business days
_USUAL_RECOVERY = 0.4
_USUAL_CDS_TENOR = 5.0
_HIGHEST_BARE_CDS_SPREAD = 0.2
_DOUBTFUL_BARE_HAZARD_RATE = 0.25
_BUSINESS_DAYS = re.compile(r"(\d{1,3}) ?(?:bd|b|business days?)", re.IGNORECASE)
_CALENDAR_DAYS = re.compile(r"(\d+) ?(?:d|days?)", re.IGNORECASE)


@dataclass(frozen=True)
class NettingTerms:
    """A netting set's collateral agreement, the counterparty's credit and our own. Each may be missing."""

    agreement: Agreement | None = None
    credit: Credit | None = None
    own_credit: Credit | None = None


def read_netting(
    file: File, set_currencies: Mapping[str, str], market: TodaysMarket, headings: Headings
) -> tuple[dict[str, NettingTerms], list[str]]:
    """Return the terms of those of the book's netting sets that have a row, and warnings.

    `set_currencies` has the currency of each of the book's sets, whose curve discounts its CDS spreads.
    """
    records, warnings = read_records(
        file,
        ["netting_set"],
        key="netting_set",
        renamed=headings.renamed,
        other_headings=_OTHER_HEADINGS,
        names=["netting_set"],
    )
    remarks = Remarks(file.name, warnings=warnings)
    records_by_name = named_rows(records, "netting_set", "netting set", headings, "Give each netting set one row.")
    in_book = {name: record for name, record in records_by_name.items() if name in set_currencies}
    check_unknown_columns(in_book, NETTING_COLUMNS, "netting set", remarks)
    decimal_mark = decimal_mark_of(records, NETTING_COLUMNS[1:])

    terms = {}
    remarked: dict[str, list[str]] = {}
    for name, record in in_book.items():
        row = Row(record, decimal_mark)
        curve = market.curves[CurveName(set_currencies[name])]
        terms[name] = NettingTerms(_agreement(row), _credit(row, "", curve), _credit(row, "own_", curve))
        for remark in [*row.remarks, *_unused_cells(row)]:
            remarked.setdefault(remark, []).append(name)
    warn_by_remark(remarked, remarks)

    without_row = [name for name in set_currencies if name not in terms]
    without_trades = [name for name in records_by_name if name not in set_currencies]
    if without_trades:
        hint = did_you_mean(without_trades[0], without_row) if without_row else ""
        remarks.warn(f"No live trade is in {listing(without_trades)}." + (f" {hint}" if hint.startswith("Did") else ""))
    if without_row:
        remarks.warn(f"These netting sets have no row, and so no collateral or CVA: {listing(without_row)}.")
    return terms, warnings


def _agreement(row: Row) -> Agreement | None:
    if not row.has("threshold"):
        if row.has("collateral_balance") and row.amount("collateral_balance"):
            raise row.refusal("threshold", "There is a collateral_balance. Give the threshold under which it is held.")
        return None
    threshold = _threshold(row, "threshold")
    return Agreement(
        threshold=threshold,
        own_threshold=_threshold(row, "own_threshold") if row.has("own_threshold") else threshold,
        minimum_transfer=_not_negative(row, "minimum_transfer", row.amount("minimum_transfer", 0.0)),
        independent_amount=row.amount("independent_amount", 0.0),
        margin_period=_margin_period(row),
        balance=row.amount("collateral_balance") if row.has("collateral_balance") else None,
    )


def _threshold(row: Row, field: str) -> float:
    return math.inf if plain_name(row.text(field)) in _NEVER_POSTS else _not_negative(row, field, row.amount(field))


def _margin_period(row: Row) -> float:
    """Read the margin period of risk in years. Five business days are a week, whatever the holidays."""
    text = row.text("margin_period")
    if not text:
        row.remarks.append(f"margin_period is empty, and was taken as {_USUAL_MARGIN_PERIOD}")
        return parse_period(_USUAL_MARGIN_PERIOD)
    if is_number(text) and row.number("margin_period") >= 1:
        raise row.refusal("margin_period", "That could be days, weeks or years. Write a period such as 10BD or 2W.")
    calendar_days = _CALENDAR_DAYS.fullmatch(text)
    if calendar_days and int(calendar_days[1]) % 7:
        row.remarks.append(f"margin_period {text} is calendar days. For business days, write {calendar_days[1]}BD")

    business_days = _BUSINESS_DAYS.fullmatch(text)
    years = int(business_days[1]) * 7 / 5 / DAYS_PER_YEAR if business_days else row.years("margin_period")
    if years > 1:
        raise row.refusal("margin_period", "Give a year at most. Ten business days are 10BD.")
    return years


def _credit(row: Row, prefix: str, curve: TodaysCurve) -> Credit | None:
    """Read the counterparty's credit or, with the prefix own_, ours."""
    hazard_field, spread_field, recovery_field = (prefix + name for name in ("hazard_rate", "cds_spread", "recovery"))
    if row.has(hazard_field) and row.has(spread_field):
        raise row.refusal(spread_field, f"{hazard_field} is filled too. Give one of them.")
    if not row.has(hazard_field) and not row.has(spread_field):
        return None
    if not row.has(recovery_field):
        row.remarks.append(f"{recovery_field} is empty, and was taken as {_USUAL_RECOVERY:.0%}")
    recovery = row.number(recovery_field, _USUAL_RECOVERY)
    if not 0 <= recovery <= 1:
        raise row.refusal(recovery_field, "Give a share from 0 to 1, such as 0.4 or 40%.")

    if row.has(hazard_field):
        return Credit(*_term_structure(row, hazard_field, _hazard_rate), recovery)
    tenors, spreads = _term_structure(row, spread_field, _cds_spread)
    try:
        return Credit.from_cds_spreads(tenors, spreads, recovery, curve.discount)
    except BadInput as refusal:
        raise row.refusal(spread_field, str(refusal)) from None


def _term_structure(row: Row, field: str, read_figure: Callable[[Row, str], float]) -> tuple[Array, Array]:
    """Read the tenors and figures of a cell such as 1Y=0.5%|5Y=1.2%, or of one that holds a single figure."""
    text = row.text(field)
    if "=" not in text:
        return np.array([_USUAL_CDS_TENOR]), np.array([read_figure(row, field)])
    tenors = []
    figures = []
    for tenor, figure in pairs_in(text):
        pillar = Row(RecordRow(row.record.place, {f"a tenor of {field}": tenor, field: figure}))
        tenors.append(pillar.years(f"a tenor of {field}"))
        figures.append(read_figure(pillar, field))
        row.remarks += [remark for remark in pillar.remarks if remark not in row.remarks]
    if (np.diff(tenors, prepend=0) <= 0).any():
        raise row.refusal(field, "Give rising tenors above 0, each once, as in 1Y=0.5%|5Y=1.2%.")
    return np.array(tenors), np.array(figures)


def _hazard_rate(row: Row, field: str) -> float:
    """Read a hazard rate. A distressed name's may well be higher than any interest rate that is accepted."""
    rate = row.number(field) if row.number(field) < 1 else row.rate(field)
    if rate >= _DOUBTFUL_BARE_HAZARD_RATE and not row.has_unit(field):
        row.remarks.append(f"{field} was read as a decimal, and is 25% a year or more. If it is percent, add %")
    return _not_negative(row, field, rate)


def _cds_spread(row: Row, field: str) -> float:
    spread = row.number(field)
    if spread >= _HIGHEST_BARE_CDS_SPREAD and not row.has_unit(field):
        raise row.unit_refusal(field)
    return _not_negative(row, field, spread)


def _not_negative(row: Row, field: str, figure: float) -> float:
    if figure < 0:
        raise row.refusal(field, "Give 0 or more.")
    return figure


def _unused_cells(row: Row) -> list[str]:
    """Remark on each filled cell that an empty one has left without a use."""
    remarks = []
    for field in row.unread(NETTING_COLUMNS[1:]):
        is_zero = not row.text(field).strip("0.,")
        if field == "own_threshold" and is_zero:
            remarks.append("own_threshold was not used, since threshold is empty. If only we post, make that unlimited")
        elif not is_zero:
            needed = field.replace("recovery", "hazard_rate") if "recovery" in field else "threshold"
            remarks.append(f"{field} was not used, since {needed} is empty")
    return remarks
