"""Tables of caplet or flat cap volatilities, a quote in each row. Type and units are settled as for swaptions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from irmodels.errors import BadInput
from storage.io.fetch import File
from storage.market.columns import Units
from storage.market.option_conventions import VolatilityType, shifts_of, strike_of, volatilities_of, volatility_type
from storage.market.option_tables import CAPLETS, OptionTable, Shape, find_table, years_of
from storage.market.records import RecordRow, field_name
from storage.market.remarks import Remarks
from storage.market.tenors import normal

CapVolatilities: TypeAlias = Literal["flat", "caplet"]
_CAPLET_WORDS = {"caplet", "caplets", "optionlet", "optionlets", "stripped"}
_MATURITY = r"(cap_?)?(maturity|maturities|tenor|term)(_?(in_)?(years|months|y))?"


class _CapShape(Shape):
    """A cap's maturity stands where a caplet has its expiry."""

    def fields_of(self, header: Sequence[str]) -> list[str | None]:
        fields = super().fields_of(header)
        candidates = [index for index, heading in enumerate(header) if re.fullmatch(_MATURITY, field_name(heading))]
        if candidates and "expiry" not in fields:
            fields[min(candidates, key=lambda index: fields[index] is not None)] = "expiry"
        return fields


_CAPS = _CapShape(
    "maturity (of caps) or expiry (of caplets), and normal_vol or lognormal_vol", CAPLETS.required, CAPLETS.optional
)


@dataclass(frozen=True)
class CapletRow:
    """At the money if `strike` is None. The volatility is normal if `shift` is None, else Black's on rate + shift."""

    place: str
    expiry: float
    tenor: float | None
    strike: float | None
    volatility: float
    shift: float | None
    weight: float = 1.0


def read_caplets(
    file: File,
    sheet: str | None = None,
    kind: VolatilityType | None = None,
    units: Units = "auto",
    shift: float | None = None,
) -> tuple[list[CapletRow], Remarks]:
    """What the file leaves open must be said by `kind`, `units` or `shift`."""
    remarks = Remarks(file.name)
    table = find_table(file, sheet, CAPLETS, remarks)
    _require_caplets(table, remarks)
    return _rows(table, kind, units, shift, remarks), remarks


def read_caps(
    file: File,
    sheet: str | None = None,
    kind: VolatilityType | None = None,
    units: Units = "auto",
    shift: float | None = None,
    volatilities: CapVolatilities | None = None,
) -> tuple[list[CapletRow], bool, Remarks]:
    """Caplets, or caps whose `expiry` is their maturity; and whether they are the latter, with flat volatilities."""
    remarks = Remarks(file.name)
    table = find_table(file, sheet, _CAPS, remarks)
    are_flat = _are_flat(table, volatilities)
    remarks.note("Flat volatilities of caps, each without its first caplet." if are_flat else "Single caplets.")
    return _rows(table, kind, units, shift, remarks), are_flat, remarks


def weight_of(record: RecordRow) -> float:
    if (weight := record.number("weight", default=1.0)) < 0:
        raise record.refusal("weight", "Give a weight of 0 or more.")
    return weight


def _rows(
    table: OptionTable, kind: VolatilityType | None, units: Units, shift: float | None, remarks: Remarks
) -> list[CapletRow]:
    kind = volatility_type(table, kind, units, "caps")
    if kind == "normal" and "shift" in table.headings:
        raise BadInput(f"{table.name} has a shift, which means nothing to normal volatilities. Remove it.")
    # Expiries first, so that a row that is no caplet is named before its number spoils the units.
    expiries = [years_of(table, record, "expiry") for record in table.records]
    tenors = [years_of(table, own, "tenor") if "tenor" in table.headings else None for own in table.records]
    volatilities = volatilities_of(table, kind, units, remarks).tolist()
    quotes = zip(table.records, expiries, tenors, volatilities, shifts_of(table, kind, shift), strict=True)
    return [
        CapletRow(record.place, expiry, tenor, _strike(table, record), volatility, own_shift, weight_of(record))
        for record, expiry, tenor, volatility, own_shift in quotes
    ]


def _strike(table: OptionTable, record: RecordRow) -> float | None:
    if "strike" in table.headings and not record.text("strike"):
        raise BadInput(f"{record.place} has no strike. Give one, or ATM.")
    return strike_of(table, record)


def _words(texts: Sequence[str]) -> set[str]:
    return set(re.findall(r"[a-z]+", normal(" ".join(texts))))


def _are_flat(table: OptionTable, given: CapVolatilities | None) -> bool:
    """A file that leaves doubt is refused: one kind taken for the other would fit without a sign of trouble."""
    words = _words([*table.labels, table.headings["expiry"]])
    stated = {kind for kind, own in (("flat", {"flat"}), ("caplet", _CAPLET_WORDS)) if words & own}
    if given and len(stated) == 1 and given not in stated:
        raise BadInput(f"{table.name} speaks of {stated.pop()} volatilities, but volatilities is {given}. Correct one.")
    if given or len(stated) == 1:
        return (given or stated.pop()) == "flat"
    by_maturity = bool(re.fullmatch(_MATURITY, field_name(table.headings["expiry"])))
    if not stated and (by_maturity or not words & {"cap", "caps"}):
        return by_maturity
    raise BadInput(
        f"{table.name} does not say whether each volatility is a whole cap's or one caplet's. Write "
        "caps: {path: ..., volatilities: flat} or volatilities: caplet."
    )


def _require_caplets(table: OptionTable, remarks: Remarks) -> None:
    """A cap's flat volatility is an average over its caplets, and would be fitted without a sign of trouble."""
    words = _words(table.labels)
    if "flat" in words:
        raise BadInput(f"{table.name} speaks of flat volatilities. Strip them into those of single caplets first.")
    if words & {"cap", "caps"} and not words & _CAPLET_WORDS:
        remarks.warn("It speaks of caps, but each volatility is taken for one caplet's. Strip flat ones first.")
