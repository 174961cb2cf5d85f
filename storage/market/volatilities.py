"""Reading the volatilities of swaptions and of FX options."""

from irmodels.errors import BadInput
from irmodels.models.gaussian.option_calibration import SwaptionQuote
from storage.io.fetch import File
from storage.market.columns import Units
from storage.market.option_conventions import (
    VolatilityType,
    shifts_of,
    strike_of,
    volatilities_of,
    volatility_type,
    weight_of,
)
from storage.market.option_schemas import FX_OPTIONS, SWAPTIONS
from storage.market.option_tables import find_table
from storage.market.remarks import Remarks


def read_swaptions(
    file: File,
    sheet: str | None = None,
    kind: VolatilityType | None = None,
    units: Units = "auto",
    shift: float | None = None,
    period: float = 1.0,
) -> tuple[list[SwaptionQuote], Remarks]:
    """Read swaption quotes, from rows or from a grid, and sort them by expiry, tenor and strike.

    `kind`, `units` and `shift` must say what the file leaves open. `period` is the years between the payments of each
    swap's fixed leg. A quote that stands twice is read once.
    """
    remarks = Remarks(file.name)
    table = find_table(file, sheet, SWAPTIONS, remarks)
    # These come first, so that a row that is no swaption is named before its number spoils the units.
    expiries_and_tenors = [(table.years(record, "expiry"), table.years(record, "tenor")) for record in table.records]
    kind = volatility_type(table, kind, units, key="swaptions")
    volatilities = volatilities_of(table, kind, units, remarks).tolist()
    shifts = shifts_of(table, kind, shift)

    quotes_by_terms: dict[tuple[float, float, float | None], SwaptionQuote] = {}
    rows = zip(table.records, expiries_and_tenors, volatilities, shifts, strict=True)
    for record, (expiry, tenor), volatility, quote_shift in rows:
        strike = strike_of(table, record)
        quote = SwaptionQuote(expiry, tenor, volatility, quote_shift, strike, period, weight_of(record))
        first_quote = quotes_by_terms.setdefault((expiry, tenor, strike), quote)
        if quote != first_quote:
            raise BadInput(
                f"{record.place}: the swaption {quote.name} already has another volatility or weight. Keep one."
            )

    blank_count = sum(not record.text("strike") for record in table.records)
    if "strike" in table.headings and blank_count:
        remarks.warn(f"Took {blank_count} swaption(s) with no strike to be at the money. Write ATM there if they are.")
    quotes = sorted(quotes_by_terms.values(), key=lambda quote: (quote.expiry, quote.tenor, quote.strike or 0))
    return quotes, remarks


def read_fx_options(file: File, sheet: str | None = None, units: Units = "auto") -> tuple[dict[float, float], Remarks]:
    """Read at-the-money Black volatilities, as decimals by their expiry in years, the shortest first."""
    remarks = Remarks(file.name)
    table = find_table(file, sheet, FX_OPTIONS, remarks)
    expiries = [table.years(record, "expiry") for record in table.records]
    volatilities = volatilities_of(table, "FX", units, remarks).tolist()

    volatilities_by_expiry: dict[float, float] = {}
    for record, expiry, volatility in zip(table.records, expiries, volatilities, strict=True):
        first_volatility = volatilities_by_expiry.setdefault(expiry, volatility)
        if volatility != first_volatility:
            raise record.refusal("expiry", "It already has another volatility. Keep the one at the money.")
    return dict(sorted(volatilities_by_expiry.items())), remarks
