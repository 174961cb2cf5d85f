"""Settling what the numbers in a table of option quotes mean: their type, units, shifts, strikes and weights."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, listing
from storage.market.columns import Units
from storage.market.labels import any_label_has, normalise
from storage.market.numbers import Numbers, parse_numbers
from storage.market.option_tables import OptionTable
from storage.market.records import RecordRow
from storage.market.remarks import Remarks
from storage.market.units import DIVISORS, stated_units

VolatilityType: TypeAlias = Literal["normal", "lognormal"]
_VolatilityKind: TypeAlias = VolatilityType | Literal["FX"]  # each has its plausible sizes

_WORDS_BY_TYPE: dict[VolatilityType, re.Pattern[str]] = {
    "normal": re.compile(r"(?<!log)(?<!log[-_ ])normal|bachelier"),  # but not "log-normal"
    "lognormal": re.compile(r"log[-_ ]?normal|black|shifted"),
}
_SAYS_DAILY = re.compile(r"daily|(?:/ ?|per )day")  # "bp/day"
_SAYS_SHIFTED = re.compile(r"(?<!un)shift|displace")  # but not "unshifted"

# Volatilities a year, as decimals. Numbers tell their units only if those put them all in the usual range, which no two
# units can. A volatility outside the possible range is refused.
_USUAL_RANGES = {"normal": (0.0015, 0.03), "lognormal": (0.04, 1.5), "FX": (0.03, 0.25)}
_POSSIBLE_RANGES = {"normal": (0.0003, 0.1), "lognormal": (0.01, 5.0), "FX": (0.0005, 2.0)}
_LARGEST_STRIKE_OR_SHIFT = 0.25


@dataclass(frozen=True)
class OptionRow:
    """The quote of one swaption, caplet or cap. Times are in years, and rates and volatilities are decimals."""

    place: str  # for messages, such as "caps.csv, row 3"
    expiry: float  # for a cap, its maturity
    tenor: float | None  # of the underlying swap or rate, if the file gives it
    strike: float | None  # None at the money
    volatility: float  # normal if `shift` is None, and else Black's on the rate plus the shift
    shift: float | None
    weight: float = 1.0  # in a calibration


def read_rows(
    table: OptionTable, kind: VolatilityType | None, units: Units, shift: float | None, key: str, remarks: Remarks
) -> list[OptionRow]:
    """Read a table's quotes of interest-rate options. `kind`, `units` and `shift` must say what the file leaves open.

    `key` is the file's key in the run file, for advice.
    """
    # The periods come first, so that a row that is no option is named before its number spoils the units.
    expiries = [table.years(record, "expiry") for record in table.records]
    tenors = [table.years(record, "tenor") if "tenor" in table.headings else None for record in table.records]
    kind = _volatility_type(table, kind, units, key)
    volatilities = volatilities_of(table, kind, units, remarks).tolist()
    shifts = _shifts_of(table, kind, shift)

    rows = zip(table.records, expiries, tenors, volatilities, shifts, strict=True)
    return [
        OptionRow(record.place, expiry, tenor, _strike_of(table, record), volatility, row_shift, _weight_of(record))
        for record, expiry, tenor, volatility, row_shift in rows
    ]


def _volatility_type(table: OptionTable, given: VolatilityType | None, units: Units, key: str) -> VolatilityType:
    """Settle whether the volatilities are normal or lognormal, from the user's word `given` and from the file.

    The two must agree. If neither says, basis points mean normal, and all else is refused.
    """
    stated_types = _stated_types(table)
    if len(stated_types) == 1:
        [stated] = stated_types
        if given and given != stated:
            raise BadInput(f"{table.name} says that its volatilities are {stated}, but type is {given}. Correct one.")
        return stated
    if given:
        return given

    signs_in_cells = _parse_volatilities(table).units.values()
    if not stated_types and "bp" in (units, stated_units(table.labels), *signs_in_cells):
        return "normal"
    raise BadInput(
        f"{table.name} does not say whether its volatilities are normal or lognormal. Write "
        f"{key}: {{path: ..., type: normal}} or type: lognormal, or say so in the file's heading."
    )


def volatilities_of(table: OptionTable, kind: _VolatilityKind, given: Units, remarks: Remarks) -> Array:
    """Return each quote's volatility as a decimal, and refuse any that is implausible. `given` is the user's units."""
    numbers = _parse_volatilities(table)
    if numbers.words:
        raise table.records[numbers.words[0]].refusal("volatility", "Give a number, or leave the cell blank.")

    if numbers.units:
        units = _units_from_signs(table, numbers, given)
    elif given == "auto":
        units = _infer_units(table, numbers.values, kind)
    else:
        units = given
    volatilities = np.round(numbers.values / DIVISORS[units], 15)  # drops the last-bit noise of the division

    lowest, highest = _POSSIBLE_RANGES[kind]
    impossible = np.flatnonzero((volatilities < lowest) | (volatilities > highest))
    if len(impossible):
        position = impossible[0]
        reason = f"In {units}, that is {volatilities[position]:.4%} a year, which is no {kind} volatility."
        raise table.records[position].refusal("volatility", f"{reason} Check its units and type, or correct it.")
    remarks.note(f"{len(volatilities)} {kind} volatilities, in {units}.")
    return volatilities


def _shifts_of(table: OptionTable, kind: VolatilityType, given: float | None) -> list[float | None]:
    """Return each quote's shift: None for a normal volatility, else that in its row, the user's `given` one, or 0."""
    if kind == "normal":
        if given is not None:
            raise BadInput(f"{table.name} holds normal volatilities, which have no shift. Remove shift.")
        return [None] * len(table.records)

    if "shift" in table.headings:
        if given is not None:
            raise BadInput(f"{table.name} has a shift column. Remove either it or the key shift.")
        return [_read_rate(table, record, "shift") for record in table.records]

    if given is None and any_label_has(_SAYS_SHIFTED, [*table.labels, *_type_cells(table)]):
        raise BadInput(f"{table.name} holds shifted volatilities. Give their shift, such as shift: 0.02 for 2%.")
    return [given or 0.0] * len(table.records)


def _strike_of(table: OptionTable, record: RecordRow) -> float | None:
    """Return a quote's strike as a decimal, or None if it is at the money, as one without a strike is."""
    if normalise(record.text("strike")) in ("", "atm", "atmf"):
        return None
    return _read_rate(table, record, "strike")


def _weight_of(record: RecordRow) -> float:
    """Return a quote's weight in a calibration, which is 1 unless its row gives another."""
    weight = record.number("weight", default=1.0)
    if weight < 0:
        raise record.refusal("weight", "Give a weight of 0 or more.")
    return weight


def _type_cells(table: OptionTable) -> list[str]:
    return [record.text("type") for record in table.records]


def _parse_volatilities(table: OptionTable) -> Numbers:
    return parse_numbers([record.text("volatility") for record in table.records])


def _stated_types(table: OptionTable) -> list[VolatilityType]:
    """Return the types that the file names: in a column of types, else in the volatilities' heading, else above it."""

    def types_in(texts: Sequence[str]) -> list[VolatilityType]:
        return [kind for kind, words in _WORDS_BY_TYPE.items() if any_label_has(words, texts)]

    in_rows = types_in(_type_cells(table))
    if len(in_rows) > 1:
        raise BadInput(f"{table.name} mixes normal and lognormal volatilities. Keep one type.")
    return in_rows or types_in([table.headings["volatility"]]) or types_in(table.labels)


def _units_from_signs(table: OptionTable, numbers: Numbers, given: Units) -> str:
    """Return the units of cells that end in % or bp. All cells must have the same sign, which `given` must not deny."""
    signs = set(numbers.units.values())
    are_all_alike = len(signs) == 1 and len(numbers.units) == len(numbers.values)
    if not are_all_alike or given not in ("auto", *signs):
        raise BadInput(
            f"{table.name} marks volatilities as {listing(sorted(signs))}. Mark all alike, with units: auto."
        )
    return signs.pop()


def _infer_units(table: OptionTable, values: Array, kind: _VolatilityKind) -> str:
    """Return the units that the labels state or the sizes show. Where both tell, they must agree."""
    if any_label_has(_SAYS_DAILY, table.labels):
        raise BadInput(f"{table.name} speaks of daily figures. Give volatilities a year, and set units.")

    lowest, highest = _USUAL_RANGES[kind]
    candidates = {
        units
        for units, divisor in DIVISORS.items()
        if lowest <= values.min() / divisor and values.max() / divisor <= highest
    }
    if stated := stated_units([table.headings["volatility"]]) or stated_units(table.labels):
        candidates.add(stated)
    if len(candidates) == 1:
        return candidates.pop()
    raise BadInput(
        f"{table.name} does not settle its units: {values[0]:g} could be in percent, a decimal or basis points. "
        "Set units to percent, decimal or bp."
    )


def _read_rate(table: OptionTable, record: RecordRow, field: str) -> float:
    """Read a strike or a shift. It is a decimal, unless its cell or its heading names other units."""
    rate = record.number(field)
    cell_has_sign = bool(parse_numbers([record.text(field)]).units)  # then it has been scaled already
    if not cell_has_sign:
        units = stated_units([table.headings[field]]) or "decimal"
        rate /= DIVISORS[units]
    if abs(rate) >= _LARGEST_STRIKE_OR_SHIFT:
        raise record.refusal(field, f"That would be {rate:.0%}. Write a decimal, or put % in the cell or its heading.")
    return rate
