"""Reading the volatilities of caplets, or the flat volatilities of caps, from a table with a quote in each row.

A flat volatility is the one that prices a whole cap when all of its caplets use it. A model would fit one kind taken
for the other without a sign of trouble, so the file's words for them are checked.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from irmodels.errors import BadInput
from storage.io.fetch import File
from storage.market.columns import Units
from storage.market.labels import normalise
from storage.market.option_conventions import (
    VolatilityType,
    shifts_of,
    strike_of,
    volatilities_of,
    volatility_type,
    weight_of,
)
from storage.market.option_schemas import CAPLETS, CAPS_OR_CAPLETS, is_cap_maturity_heading
from storage.market.option_tables import OptionTable, find_table
from storage.market.records import RecordRow
from storage.market.remarks import Remarks

CapVolatilities: TypeAlias = Literal["flat", "caplet"]

_CAP_WORDS = {"cap", "caps"}
_CAPLET_WORDS = {"caplet", "caplets", "optionlet", "optionlets", "stripped"}
_WORD = re.compile(r"[a-z]+")


@dataclass(frozen=True)
class CapletRow:
    """The quote of one caplet, or of one cap. Times are in years, and rates and volatilities are decimals."""

    place: str  # for messages, such as "caps.csv, row 3"
    expiry: float  # of a caplet; for a cap, its maturity
    tenor: float | None  # of the underlying rate, if the file gives it
    strike: float | None  # None at the money
    volatility: float  # normal if `shift` is None, and else Black's on the rate plus the shift
    shift: float | None
    weight: float = 1.0  # in a calibration


def read_caplets(
    file: File,
    sheet: str | None = None,
    kind: VolatilityType | None = None,
    units: Units = "auto",
    shift: float | None = None,
) -> tuple[list[CapletRow], Remarks]:
    """Read the volatilities of single caplets. `kind`, `units` and `shift` must say what the file leaves open."""
    remarks = Remarks(file.name)
    table = find_table(file, sheet, CAPLETS, remarks)
    _require_caplets(table, remarks)
    return _read_rows(table, kind, units, shift, remarks), remarks


def read_caps(
    file: File,
    sheet: str | None = None,
    kind: VolatilityType | None = None,
    units: Units = "auto",
    shift: float | None = None,
    volatilities: CapVolatilities | None = None,
) -> tuple[list[CapletRow], bool, Remarks]:
    """Read the quotes of either caplets or caps. Return them, whether they are caps' flat volatilities, and remarks.

    `kind`, `units`, `shift` and `volatilities` must say what the file leaves open.
    """
    remarks = Remarks(file.name)
    table = find_table(file, sheet, CAPS_OR_CAPLETS, remarks)
    are_flat = _are_flat(table, volatilities)
    remarks.note("Flat volatilities of caps, each without its first caplet." if are_flat else "Single caplets.")
    return _read_rows(table, kind, units, shift, remarks), are_flat, remarks


def _read_rows(
    table: OptionTable, given_kind: VolatilityType | None, units: Units, given_shift: float | None, remarks: Remarks
) -> list[CapletRow]:
    kind = volatility_type(table, given_kind, units, key="caps")
    if kind == "normal" and "shift" in table.headings:
        raise BadInput(f"{table.name} has a shift, which means nothing to normal volatilities. Remove it.")

    # The expiries come first, so that a row that is no caplet is named before its number spoils the units.
    expiries = [table.years(record, "expiry") for record in table.records]
    tenors = [table.years(record, "tenor") if "tenor" in table.headings else None for record in table.records]
    volatilities = volatilities_of(table, kind, units, remarks).tolist()
    shifts = shifts_of(table, kind, given_shift)

    rows = zip(table.records, expiries, tenors, volatilities, shifts, strict=True)
    return [
        CapletRow(record.place, expiry, tenor, _require_strike(table, record), volatility, shift, weight_of(record))
        for record, expiry, tenor, volatility, shift in rows
    ]


def _require_strike(table: OptionTable, record: RecordRow) -> float | None:
    """Return a quote's strike, or None at the money. In a table that has strikes, an empty one is refused."""
    if "strike" in table.headings and not record.text("strike"):
        raise BadInput(f"{record.place} has no strike. Give one, or ATM.")
    return strike_of(table, record)


def _words_in(texts: Sequence[str]) -> set[str]:
    return set(_WORD.findall(normalise(" ".join(texts))))


def _are_flat(table: OptionTable, given: CapVolatilities | None) -> bool:
    """Tell whether the volatilities are flat ones of caps, and refuse a file that leaves doubt.

    The file's words and the user's must agree. If neither says, quotes by maturity are caps', and those by expiry are
    caplets' unless the file speaks of caps.
    """
    words = _words_in([*table.labels, table.headings["expiry"]])
    says_flat = "flat" in words
    says_caplet = bool(words & _CAPLET_WORDS)
    if says_flat != says_caplet:
        stated = "flat" if says_flat else "caplet"
        if given and given != stated:
            raise BadInput(f"{table.name} speaks of {stated} volatilities, but volatilities is {given}. Correct one.")
        return says_flat
    if given:
        return given == "flat"

    if not says_flat and not says_caplet:
        if is_cap_maturity_heading(table.headings["expiry"]):
            return True
        if not words & _CAP_WORDS:
            return False
    raise BadInput(
        f"{table.name} does not say whether each volatility is a whole cap's or one caplet's. Write "
        "caps: {path: ..., volatilities: flat} or volatilities: caplet."
    )


def _require_caplets(table: OptionTable, remarks: Remarks) -> None:
    """Refuse a table that speaks of flat volatilities, and warn of one that speaks of caps but not of caplets."""
    words = _words_in(table.labels)
    if "flat" in words:
        raise BadInput(f"{table.name} speaks of flat volatilities. Strip them into those of single caplets first.")
    if words & _CAP_WORDS and not words & _CAPLET_WORDS:
        remarks.warn(
            "It speaks of caps, but each volatility is taken for one caplet's. For flat ones, set volatilities: flat."
        )
