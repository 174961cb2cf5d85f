"""Reading the volatilities of swaptions, and of options on exchange rates and equities."""

from typing import Literal

from irmodels.errors import BadInput
from irmodels.models.gaussian.option_calibration import SwaptionQuote
from storage.io.fetch import File
from storage.market.columns import Units
from storage.market.option_conventions import (
    VolatilityType,
    read_rows,
    volatilities_of,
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
    quotes_by_terms: dict[tuple[float, float, float | None], SwaptionQuote] = {}
    for row in read_rows(table, kind, units, shift, "swaptions", remarks):
        assert row.tenor is not None
        quote = SwaptionQuote(row.expiry, row.tenor, row.volatility, row.shift, row.strike, period, row.weight)
        first_quote = quotes_by_terms.setdefault((row.expiry, row.tenor, row.strike), quote)
        if quote != first_quote:
            raise BadInput(
                f"{row.place}: the swaption {quote.name} already has another volatility or weight. Keep one."
            )

    if blank_count := len(table.without_strike):
        remarks.warn(f"Took {blank_count} swaption(s) with no strike to be at the money. Write ATM there if they are.")
    quotes = sorted(quotes_by_terms.values(), key=lambda quote: (quote.expiry, quote.tenor, quote.strike or 0))
    return quotes, remarks


def read_fx_options(file: File, sheet: str | None = None, units: Units = "auto") -> tuple[dict[float, float], Remarks]:
    """Read at-the-money Black volatilities, as decimals by their expiry in years, the shortest first."""
    return _read_at_the_money(file, sheet, units, "FX")


def read_equity_options(file: File, sheet: str | None, units: Units) -> tuple[dict[float, float], Remarks]:
    """Do as `read_fx_options` does, for volatilities of the larger sizes that equities have."""
    return _read_at_the_money(file, sheet, units, "lognormal")


def _read_at_the_money(
    file: File, sheet: str | None, units: Units, kind: Literal["FX", "lognormal"]
) -> tuple[dict[float, float], Remarks]:
    remarks = Remarks(file.name)
    table = find_table(file, sheet, FX_OPTIONS, remarks)
    expiries = [table.years(record, "expiry") for record in table.records]
    volatilities = volatilities_of(table, kind, units, remarks).tolist()

    volatilities_by_expiry: dict[float, float] = {}
    for record, expiry, volatility in zip(table.records, expiries, volatilities, strict=True):
        first_volatility = volatilities_by_expiry.setdefault(expiry, volatility)
        if volatility != first_volatility:
            raise record.refusal("expiry", "It already has another volatility. Keep the one at the money.")
    return dict(sorted(volatilities_by_expiry.items())), remarks
