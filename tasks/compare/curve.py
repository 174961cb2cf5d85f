"""The one curve that the models are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, TypeAlias

import numpy as np

from irmodels.curves import PAYMENTS_PER_YEAR, Compounding, Curve
from irmodels.errors import BadInput, Option
from irmodels.periods import tenor_label
from storage.io.fetch import fetch
from storage.market.columns import UNDATED, Hints
from storage.market.quotes import read_quotes
from tasks.ingest.conversion import zero_rates
from tasks.settings.sources import CurveSource

Kind: TypeAlias = Literal["zero", "par"]

_FEWEST_TENORS = 4


@dataclass(frozen=True)
class MarketCurve:
    curve: Curve
    date: date | None
    hashes: dict[str, str]  # SHA-256 by location
    notes: list[str]
    warnings: list[str]


def read_curve(
    locations: Sequence[str], hints: Hints, compounding: Compounding | None, kind: Kind = "zero"
) -> MarketCurve:
    """The file's only curve, or its last. Discount factors are known by the file itself."""
    if kind == "par" and compounding not in (None, *PAYMENTS_PER_YEAR):
        raise BadInput("par yields pay coupons. Set ", Option("compounding"), " to annual, semiannual or quarterly.")
    files = fetch(locations)
    quotes = read_quotes(files, replace(hints, may_be_undated=True, kind="par" if kind == "par" else None))
    day, quoted = quotes.dates[-1].item(), np.isfinite(quotes.values[-1])
    last = replace(quotes, dates=quotes.dates[-1:], tenors=quotes.tenors[quoted], values=quotes.values[-1:, quoted])
    tenors = last.tenors
    if len(tenors) < _FEWEST_TENORS:
        raise BadInput(
            f"{files[0].name} has {len(tenors)} tenor(s) on its last date, and even one factor takes "
            f"{_FEWEST_TENORS} parameters. Give a fuller curve, or choose another day with ",
            Option("date"),
            ".",
        )
    if quotes.discount_factors and kind == "par":
        raise BadInput(f"{files[0].name} holds discount factors, not par yields. Remove ", Option("kind"), ".")
    source = CurveSource.model_construct(
        path=list(locations), kind="discount" if quotes.discount_factors else kind, compounding=compounding
    )
    [rates] = zero_rates(last, source).rates
    for tenor in tenors[~np.isfinite(rates)][:1]:
        raise BadInput(
            f"the {tenor_label(tenor)} rate gives no positive price. Check ",
            Option("compounding"),
            " and ",
            Option("units"),
            ".",
        )
    taken_for = {
        "discount": "discount factors.",
        "par": f"par yields with {source.quoted_compounding} coupons, and bootstrapped.",
        "zero": f"zero rates with {source.quoted_compounding} compounding. For par yields, add --kind par.",
    }
    notes = [*quotes.remarks.notes, f"Read as {taken_for[source.kind]}"]
    if len(quotes.dates) > 1:
        notes.append(f"Took the last of {len(quotes.dates):,} dates, {day}. --date chooses another.")
    hashes = {file.location: file.sha256 for file in files}
    return MarketCurve(Curve(tenors, rates), None if day == UNDATED else day, hashes, notes, quotes.remarks.warnings)
