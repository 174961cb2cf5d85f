"""What the numbers in a table of option quotes mean: their type, units, shifts and strikes."""

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, listing
from storage.market.columns import Units
from storage.market.numbers import parse_numbers
from storage.market.option_tables import OptionTable
from storage.market.records import RecordRow
from storage.market.remarks import Remarks
from storage.market.tenors import normal
from storage.market.units import PER_UNIT, stated_units

VolatilityType: TypeAlias = Literal["normal", "lognormal"]

_TYPE_WORDS: dict[VolatilityType, str] = {
    "normal": r"(?<!log)(?<!log[-_ ])normal|bachelier",
    "lognormal": r"log[-_ ]?normal|black|shifted",
}
# In decimals. Numbers tell their unit only if it puts them all in the usual range, which no two units can.
_USUAL = {"normal": (0.0015, 0.03), "lognormal": (0.04, 1.5), "FX": (0.03, 0.25)}
_POSSIBLE = {"normal": (0.0003, 0.1), "lognormal": (0.01, 5.0), "FX": (0.0005, 2.0)}
_LARGEST_RATE = 0.25


def volatility_type(table: OptionTable, given: VolatilityType | None, units: Units, key: str) -> VolatilityType:
    """`key` names the file in a run file."""

    def named(texts: Sequence[str]) -> list[VolatilityType]:
        return [kind for kind, words in _TYPE_WORDS.items() if re.search(words, "\n".join(map(normal, texts)))]

    by_row = named([record.text("type") for record in table.records])
    if len(by_row) > 1:
        raise BadInput(f"{table.name} mixes normal and lognormal volatilities. Keep one type.")
    stated = by_row or named(table.labels[:1]) or named(table.labels)
    if given and len(stated) == 1 and stated != [given]:
        raise BadInput(f"{table.name} says that its volatilities are {stated[0]}, but type is {given}. Correct one.")
    if given or len(stated) == 1:
        return given or stated[0]
    marks = parse_numbers([record.text("volatility") for record in table.records]).units.values()
    if not stated and "bp" in (units, stated_units(table.labels), *marks):
        return "normal"
    raise BadInput(
        f"{table.name} does not say whether its volatilities are normal or lognormal. Write "
        f"{key}: {{path: ..., type: normal}} or type: lognormal, or say so in the file's heading."
    )


def volatilities_of(table: OptionTable, kind: str, given: Units, remarks: Remarks) -> Array:
    numbers = parse_numbers([record.text("volatility") for record in table.records])
    for position in numbers.words[:1]:
        raise table.records[position].refusal("volatility", "Give a number, or leave the cell blank.")
    if marks := set(numbers.units.values()):
        if len(marks) > 1 or len(numbers.units) < len(numbers.values) or given not in ("auto", *marks):
            raise BadInput(
                f"{table.name} marks volatilities as {listing(sorted(marks))}. Mark all alike, with units: auto."
            )
        units = marks.pop()
    else:
        units = _unmarked_units(table, numbers.values, kind) if given == "auto" else given
    values, (low, high) = np.round(numbers.values / PER_UNIT[units], 15), _POSSIBLE[kind]
    for position in np.flatnonzero((values < low) | (values > high))[:1]:
        reason = f"In {units}, that is {values[position]:.4%} a year, which is no {kind} volatility."
        raise table.records[position].refusal("volatility", f"{reason} Check its units and type, or correct it.")
    remarks.note(f"{len(values)} {kind} volatilities, in {units}.")
    return values


def _unmarked_units(table: OptionTable, values: Array, kind: str) -> str:
    if re.search(r"daily|(?:/ ?|per )day", "\n".join(map(normal, table.labels))):
        raise BadInput(f"{table.name} speaks of daily figures. Give volatilities a year, and set units.")
    low, high = _USUAL[kind]
    evident = [units for units, size in PER_UNIT.items() if low <= values.min() / size and values.max() / size <= high]
    stated = stated_units(table.labels[:1]) or stated_units(table.labels)
    if len(settled := {*evident, *filter(None, [stated])}) == 1:
        return settled.pop()
    raise BadInput(
        f"{table.name} does not settle its units: {values[0]:g} could be in percent, a decimal or basis points. "
        "Set units to percent, decimal or bp."
    )


def shifts_of(table: OptionTable, kind: VolatilityType, given: float | None) -> list[float | None]:
    if kind == "normal":
        if given is not None:
            raise BadInput(f"{table.name} holds normal volatilities, which have no shift. Remove shift.")
        return [None] * len(table.records)
    if "shift" in table.headings:
        if given is not None:
            raise BadInput(f"{table.name} has a shift column. Remove either it or the key shift.")
        return [_rate(table, record, "shift") for record in table.records]
    texts = [*table.labels, *(record.text("type") for record in table.records)]
    if given is None and re.search(r"(?<!un)shift|displace", "\n".join(map(normal, texts))):
        raise BadInput(f"{table.name} holds shifted volatilities. Give their shift, such as shift: 0.02 for 2%.")
    return [given or 0.0] * len(table.records)


def strike_of(table: OptionTable, record: RecordRow) -> float | None:
    """None at the money."""
    return None if normal(record.text("strike")) in ("", "atm", "atmf") else _rate(table, record, "strike")


def _rate(table: OptionTable, record: RecordRow, field: str) -> float:
    """A decimal, unless its cell or its heading names a unit."""
    rate = record.number(field)
    if not parse_numbers([record.text(field)]).units:
        rate /= PER_UNIT[stated_units([table.headings[field]]) or "decimal"]
    if abs(rate) >= _LARGEST_RATE:
        raise record.refusal(field, f"That would be {rate:.0%}. Write a decimal, or put % in the cell or its heading.")
    return rate
