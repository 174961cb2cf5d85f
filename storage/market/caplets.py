"""Tables of caplet volatilities, a quote in each row. Their type and units are settled as for swaptions."""

import re
from dataclasses import dataclass

from irmodels.errors import BadInput, listing
from storage.fetch import File
from storage.market import volatilities as table_of
from storage.market.columns import Units
from storage.market.containers import unpack
from storage.market.layout import with_sheet
from storage.market.remarks import Remarks
from storage.market.tenors import normal

_COLUMNS = ("expiry", "tenor", "volatility")  # a swaption's; here the tenor may be left out


@dataclass(frozen=True)
class CapletRow:
    """At the money if `strike` is None. The volatility is normal if `shift` is None, else Black's on rate + shift."""

    place: str
    expiry: float
    tenor: float | None
    strike: float | None
    volatility: float
    shift: float | None


def read_caplets(
    file: File,
    sheet: str | None = None,
    kind: table_of.VolatilityType | None = None,
    units: Units = "auto",
    shift: float | None = None,
) -> tuple[list[CapletRow], Remarks]:
    """What the file leaves open must be said by `kind`, `units` or `shift`."""
    remarks = Remarks(file.name)
    table = _caplet_table(file, sheet, remarks)
    _require_caplets(table, remarks)
    try:
        kind = table_of._type(table, kind, units)
    except BadInput as refusal:  # its cure names the swaptions' key
        raise BadInput(str(refusal).replace("swaptions:", "caps:")) from None
    if kind == "normal" and "shift" in table.headings:
        raise BadInput(f"{table.name} has a shift, which means nothing to normal volatilities. Remove it.")
    volatilities, shifts = table_of._volatilities(table, kind, units, remarks), table_of._shifts(table, kind, shift)
    return [
        CapletRow(
            record.place,
            table_of._years(table, record, "expiry"),
            table_of._years(table, record, "tenor") if "tenor" in table.headings else None,
            None if normal(record.text("strike")) in ("", "atm", "atmf") else table_of._rate(table, record, "strike"),
            volatility,
            own_shift,
        )
        for record, volatility, own_shift in zip(table.records, volatilities.tolist(), shifts, strict=True)
    ], remarks


def _caplet_table(file: File, sheet: str | None, remarks: Remarks) -> table_of._Table:
    parts = [part for book in with_sheet(unpack(file.name, file.data), sheet, file.name) for part in book.parts]
    headers = {}
    for part in parts:
        loaded = part.load()
        for top, row in enumerate(loaded.rows[: table_of._HEADER_ROWS]):
            if {"expiry", "volatility"} <= set(table_of._fields(row, _COLUMNS)):
                headers[part.title] = loaded, top
                break
    if not headers:
        raise BadInput(f"{file.name} holds no caplets. It needs the columns expiry, and normal_vol or lognormal_vol.")
    if len(headers) > 1:
        raise BadInput(f"Several sheets of {file.name} hold caplets: {listing(headers)}. Choose one with sheet.")
    [header] = headers.values()
    table = table_of._rows(*header, _COLUMNS, remarks)
    if not table.records:
        raise BadInput(f"{table.name} has a header but no caplets. Add them below it.")
    for record in (record for record in table.records if not record.text("volatility")):
        raise BadInput(f"{record.place} has no volatility. Give one, or remove the row.")
    return table


def _require_caplets(table: table_of._Table, remarks: Remarks) -> None:
    """A cap's flat volatility is an average over its caplets, and would be fitted without a sign of trouble."""
    words = set(re.findall(r"[a-z]+", normal(" ".join(table.labels))))
    if "flat" in words:
        raise BadInput(f"{table.name} speaks of flat volatilities. Strip them into those of single caplets first.")
    if words & {"cap", "caps"} and not words & {"caplet", "caplets", "optionlet", "optionlets", "stripped"}:
        remarks.warn("It speaks of caps, but each volatility is taken for one caplet's. Strip flat ones first.")
