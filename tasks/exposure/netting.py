"""The netting file: each netting set's collateral agreement, and the credit of its two parties."""

import math
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from irmodels.errors import did_you_mean, listing
from irmodels.exposure.collateral import Agreement
from irmodels.exposure.measures import Credit
from irmodels.periods import parse_period
from storage.io.fetch import File
from storage.market.numbers import is_number
from storage.market.records import RecordRow, read_records
from storage.market.remarks import Remarks
from tasks.exposure.rows import Row, plain_name, warn_of_unknown_columns

_FIELDS = (
    *("netting_set", "threshold", "own_threshold", "minimum_transfer", "independent_amount", "margin_period"),
    *("hazard_rate", "recovery", "own_hazard_rate", "own_recovery"),
)
_NEVER_POSTS = ("inf", "infinite", "infinity", "unlimited")
_USUAL_MARGIN_PERIOD = "2W"  # Basel's ten business days
_USUAL_RECOVERY = 0.4


@dataclass(frozen=True)
class Terms:
    agreement: Agreement | None = None
    credit: Credit | None = None
    own_credit: Credit | None = None


def read_netting(file: File, sets: Collection[str]) -> tuple[dict[str, Terms], list[str]]:
    """The terms of those of `sets` that have a row, and warnings."""
    records, warnings = read_records(file, ["netting_set"], key="netting_set")
    remarks = Remarks(file.name, warnings=warnings)
    warn_of_unknown_columns(records, _FIELDS, remarks)
    terms: dict[str, Terms] = {}
    remarked: dict[str, list[str]] = {}
    for record in records:
        row = Row(
            RecordRow(f"{record.place} (netting set {record.text('netting_set') or 'without name'})", record.fields)
        )
        if not (name := unicodedata.normalize("NFC", row.text("netting_set"))) or name in terms:
            raise row.refusal("netting_set", "Give each netting set one row, with its name.")
        terms[name] = Terms(_agreement(row), _credit(row, ""), _credit(row, "own_"))
        for remark in _remarks_on(row) if name in sets else ():
            remarked.setdefault(remark, []).append(name)
    for remark, names in remarked.items():
        remarks.warn(f"{remark}: {listing(names)}.")
    missing = [name for name in sets if name not in terms]
    if idle := [name for name in terms if name not in sets]:
        hint = did_you_mean(idle[0], missing) if missing else ""
        remarks.warn(f"No live trade is in {listing(idle)}.{f' {hint}' if hint.startswith('Did') else ''}")
    if missing:
        remarks.warn(f"These netting sets have no row, and so no collateral or CVA: {listing(missing)}.")
    return {name: own for name, own in terms.items() if name in sets}, warnings


def _agreement(row: Row) -> Agreement | None:
    if not row.has("threshold"):
        return None
    threshold = _threshold(row, "threshold")
    return Agreement(
        threshold=threshold,
        own_threshold=_threshold(row, "own_threshold") if row.has("own_threshold") else threshold,
        minimum_transfer=_not_negative(row, "minimum_transfer", row.amount("minimum_transfer", 0.0)),
        independent_amount=row.amount("independent_amount", 0.0),
        margin_period=_margin_period(row),
    )


def _threshold(row: Row, field: str) -> float:
    return math.inf if plain_name(row.text(field)) in _NEVER_POSTS else _not_negative(row, field, row.amount(field))


def _margin_period(row: Row) -> float:
    text = row.text("margin_period")
    if is_number(text) and row.number("margin_period") >= 1:
        raise row.refusal("margin_period", "That could be days, weeks or years. Write a period such as 14D or 2W.")
    if (years := row.years("margin_period", parse_period(_USUAL_MARGIN_PERIOD))) > 1:
        raise row.refusal("margin_period", "Give a year at most. Ten business days are 2W.")
    return years


def _credit(row: Row, prefix: str) -> Credit | None:
    if not row.has(hazard := f"{prefix}hazard_rate"):
        return None
    if not 0 <= (recovery := row.number(f"{prefix}recovery", _USUAL_RECOVERY)) <= 1:
        raise row.refusal(f"{prefix}recovery", "Give a share from 0 to 1, such as 0.4 or 40%.")
    # A distressed name's hazard rate may well be over the 25% at which an interest rate is taken for a slip.
    rate = row.number(hazard) if row.number(hazard) < 1 else row.rate(hazard)
    return Credit(_not_negative(row, hazard, rate), recovery)


def _not_negative(row: Row, field: str, value: float) -> float:
    if value < 0:
        raise row.refusal(field, "Give 0 or more.")
    return value


def _remarks_on(row: Row) -> list[str]:
    """What was assumed for an empty cell, and what an empty cell left without a use."""
    remarks = []
    if row.has("threshold") and not row.has("margin_period"):
        remarks.append(f"margin_period is empty, and was taken as {_USUAL_MARGIN_PERIOD}")
    for prefix in ("", "own_"):
        if row.has(f"{prefix}hazard_rate") and not row.has(f"{prefix}recovery"):
            remarks.append(f"{prefix}recovery is empty, and was taken as {_USUAL_RECOVERY:.0%}")
    for field in (field for field in row.unread(_FIELDS) if row.text(field).strip("0.,")):
        needed = field.replace("recovery", "hazard_rate") if "recovery" in field else "threshold"
        remarks.append(f"{field} was not used, since {needed} is empty")
    return remarks
