"""Reading caplet volatilities. Their kind and units must be plain from the file."""

import math
import re

from irmodels.curves import Curve
from irmodels.errors import BadInput, listing
from irmodels.models.lmm import place_in_period, simple_forwards
from irmodels.periods import period_label
from storage.fetch import File
from storage.market.numbers import parse_numbers
from storage.market.records import Record, field_name, read_records
from storage.market.units import PER_UNIT
from tasks.models.lmm_caps import Caplets, Quote

_UNIT = r"(?:_(?:in_)?(?P<unit>pct|percent|bps?))?"
_KINDS = {"normal": "normal|bachelier", "lognormal": "(?:shifted_)?log_?normal|black"}
_COLUMNS = {
    "volatility": f"(?:(?P<kind>{'|'.join(_KINDS.values())})_)?vol(?:atility)?{_UNIT}",
    "strike": f"strike{_UNIT}",
    "shift": f"(?:shift|displacement){_UNIT}",
    "type": "(?:vol_|volatility_)?type",
    "tenor": "tenor|accrual",
}
_CHANGES_THE_MEANING = "strike|money|offset|spread|shift|delta|unit"
# A bare number is a decimal. Outside these ranges, it could as well be percent or basis points.
_PLAINLY_DECIMAL = {"normal": (0, 0.05), "lognormal": (0.02, 1), "strike": (-0.05, 0.2), "shift": (0, 0.2)}
_FURTHEST_STRIKE = 6  # standard deviations from the forward


def read_caplets(file: File, curve: Curve, accrual: float) -> Caplets:
    records, warnings = read_records(file, ["expiry"])
    headings = [heading for heading in dict.fromkeys(name for record in records for name in record.fields) if heading]
    columns = _columns(file.name, headings)
    unused = [heading for heading in headings if heading not in ("expiry", *columns.values())]
    for heading in (heading for heading in unused if re.search(_CHANGES_THE_MEANING, heading)):
        raise BadInput(
            f"{file.name}: the column '{heading}' cannot be used. Give absolute strikes under 'strike', and units "
            "in cells or headings."
        )
    if unused:
        warnings.append(f"{file.name}: passed over the column(s) {listing(unused)}.")
    kind = _kind(file.name, records, columns)
    quotes: dict[tuple[int, float], Quote] = {}
    for record in records:
        quote = _quote(record, columns, kind, curve, accrual)
        if (first := quotes.setdefault((quote.rate, quote.strike), quote)) is not quote:
            raise BadInput(f"{record.place} quotes the same caplet as {first.place}. Remove one.")
    return Caplets(file.name, [quotes[key] for key in sorted(quotes)], warnings)


def _columns(name: str, headings: list[str]) -> dict[str, str]:
    """The heading of each column that is there."""
    columns: dict[str, str] = {}
    for key, pattern in _COLUMNS.items():
        for heading in (heading for heading in headings if re.fullmatch(pattern, heading)):
            if columns.setdefault(key, heading) != heading:
                raise BadInput(f"{name} has both {columns[key]} and {heading}. Remove one.")
    if "volatility" not in columns:
        raise BadInput(f"{name} needs a column normal_vol or lognormal_vol. It has {listing(headings)}.")
    return columns


def _kind(name: str, records: list[Record], columns: dict[str, str]) -> str:
    words = {field_name(record.text(columns["type"])) for record in records} if "type" in columns else set()
    words |= set(filter(None, [_part_of_heading(columns, "volatility", "kind")]))
    kinds = [kind for kind, pattern in _KINDS.items() if words and all(re.fullmatch(pattern, word) for word in words)]
    if not kinds:
        raise BadInput(
            f"{name} must say that its volatilities are all normal or all lognormal. Name their column normal_vol or "
            "lognormal_vol, or say so in a column named type."
        )
    if kinds == ["normal"] and "shift" in columns:
        raise BadInput(f"{name} has a shift, which means nothing to normal volatilities. Remove it.")
    if "shift" not in columns and any(word.startswith("shifted") for word in words):
        raise BadInput(f"{name} holds shifted volatilities. Give their shift in a column named shift.")
    return kinds[0]


def _part_of_heading(columns: dict[str, str], key: str, part: str) -> str | None:
    match = re.fullmatch(_COLUMNS[key], columns[key])
    return match[part] if match else None


def _decimal(record: Record, columns: dict[str, str], key: str, plain: tuple[float, float]) -> float:
    heading = columns[key]
    value = record.number(heading)
    if parse_numbers([record.text(heading)]).units:
        return value
    if unit := _part_of_heading(columns, key, "unit"):
        return value / PER_UNIT["bp" if unit.startswith("bp") else "percent"]
    if not plain[0] <= value <= plain[1]:
        raise record.refusal(heading, "Its unit is not plain. Put % or bp in each cell, or after the heading.")
    return value


def _quote(record: Record, columns: dict[str, str], kind: str, curve: Curve, accrual: float) -> Quote:
    expiry, label = record.years("expiry"), period_label(accrual)
    rate, passed = place_in_period(expiry, accrual)
    if passed or rate < 1:
        raise record.refusal("expiry", f"Rates fix every {label}. Give such a date, or change accrual.")
    if "tenor" in columns and record.years(columns["tenor"]) != accrual:
        raise record.refusal(columns["tenor"], f"The model's rates are for {label}. Change accrual to match.")
    if record.number(columns["volatility"]) <= 0:
        raise record.refusal(columns["volatility"], "A volatility must be above zero.")
    volatility = _decimal(record, columns, "volatility", _PLAINLY_DECIMAL[kind])
    strike = forward = float(simple_forwards(curve, expiry, accrual))
    if "strike" in columns and record.text(columns["strike"]).lower() not in ("", "atm", "atmf"):
        strike = _decimal(record, columns, "strike", _PLAINLY_DECIMAL["strike"])
    shift = None
    if kind == "lognormal":
        shift = _decimal(record, columns, "shift", _PLAINLY_DECIMAL["shift"]) if "shift" in columns else 0.0
        if shift < 0 or min(forward, strike) + shift <= 0:
            raise BadInput(
                f"{record.place}: a lognormal volatility needs a shift of 0 or more that lifts both the forward "
                f"({forward:.3%}) and the strike ({strike:.3%}) above zero. Give the quotes' shift in a shift column."
            )
    distance = strike - forward if shift is None else math.log((strike + shift) / (forward + shift))
    if abs(distance) > _FURTHEST_STRIKE * volatility * math.sqrt(expiry):
        reason = f"That is too far from the forward, {forward:.3%}, to have a price. Check the units of this row."
        raise record.refusal(columns["strike"], reason)
    return Quote(record.place, int(rate), expiry, forward, strike, volatility, shift)
