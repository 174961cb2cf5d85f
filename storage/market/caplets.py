"""Reading the volatilities of caplets, or the flat volatilities of caps, from a table with a quote in each row.

A flat volatility is the one that prices a whole cap when all of its caplets use it. A model would fit one kind taken
for the other without a sign of trouble, so the file's words for them are checked.
"""

import re
from dataclasses import replace
from typing import Literal, TypeAlias

from irmodels.errors import BadInput
from storage.io.fetch import File
from storage.market.columns import Units
from storage.market.labels import normalise
from storage.market.option_conventions import (
    OptionRow,
    VolatilityType,
    read_rows,
)
from storage.market.option_schemas import CAPS, is_cap_maturity_heading
from storage.market.option_tables import OptionTable, find_table
from storage.market.remarks import Remarks

CapVolatilities: TypeAlias = Literal["flat", "caplet"]

_MOST_CAPLETS = 100_000
_CAP_WORDS = {"cap", "caps"}
_CAPLET_WORDS = {"caplet", "caplets", "optionlet", "optionlets", "stripped"}
_WORD = re.compile(r"[a-z]+")


def read_caps(
    file: File,
    sheet: str | None = None,
    kind: VolatilityType | None = None,
    units: Units = "auto",
    shift: float | None = None,
    volatilities: CapVolatilities | None = None,
    caplets_if_in_doubt: bool = False,
) -> tuple[list[OptionRow], bool, Remarks]:
    """Read the quotes of either caplets or caps. Return them, whether they are caps' flat volatilities, and remarks.

    `kind`, `units`, `shift` and `volatilities` must say what the file leaves open. With `caplets_if_in_doubt`, quotes
    by expiry that speak only of caps are taken for caplets, and there may be far more of them.
    """
    remarks = Remarks(file.name)
    table = find_table(file, sheet, replace(CAPS, most_quotes=_MOST_CAPLETS) if caplets_if_in_doubt else CAPS, remarks)
    are_flat = _are_flat(table, volatilities, caplets_if_in_doubt, remarks)
    remarks.note("Flat volatilities of caps, each without its first caplet." if are_flat else "Single caplets.")

    rows = read_rows(table, kind, units, shift, "caps", remarks)
    if rows[0].shift is None and "shift" in table.headings:
        raise BadInput(f"{table.name} has a shift, which means nothing to normal volatilities. Remove it.")
    if table.without_strike:
        raise BadInput(f"{table.without_strike[0].place} has no strike. Give one, or ATM.")
    return rows, are_flat, remarks


def _are_flat(table: OptionTable, given: CapVolatilities | None, caplets_if_in_doubt: bool, remarks: Remarks) -> bool:
    """Tell whether the volatilities are flat ones of caps, and refuse a file that leaves doubt.

    The file's words and the user's must agree. If neither says, quotes by maturity are caps', and those by expiry are
    caplets' unless the file speaks of caps.
    """
    words = set(_WORD.findall(normalise(" ".join([*table.labels, table.headings["expiry"]]))))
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
        if caplets_if_in_doubt:
            remarks.warn(
                "It speaks of caps, but each volatility is taken for one caplet's. For flat ones, set "
                "volatilities: flat."
            )
            return False
    raise BadInput(
        f"{table.name} does not say whether each volatility is a whole cap's or one caplet's. Write "
        "caps: {path: ..., volatilities: flat} or volatilities: caplet."
    )
