"""Reading the one zero curve that the compared models are fitted to."""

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
from storage.market.quotes import Quotes, read_quotes
from tasks.ingest.conversion import zero_rates
from tasks.ingest.eiopa import as_published
from tasks.settings.sources import CurveSource

Kind: TypeAlias = Literal["zero", "par"]

_FEWEST_TENORS = 4  # as many as a model of one factor has parameters


@dataclass(frozen=True)
class MarketCurve:
    """A zero curve that was read from files, with what there is to say about the reading."""

    curve: Curve
    date: date | None  # None if the file names no date
    hashes: dict[str, str]  # each file's SHA-256, by its location
    notes: list[str]  # how the files were understood
    warnings: list[str]


def read_curve(
    locations: Sequence[str], hints: Hints, compounding: Compounding | None, kind: Kind = "zero"
) -> MarketCurve:
    """Read the curve of the files' last date, as continuously compounded zero rates.

    `kind` and `compounding` say how the files' rates are quoted. Discount factors are recognised without either.
    """
    if kind == "par" and compounding not in (None, *PAYMENTS_PER_YEAR):
        raise BadInput("par yields pay coupons. Set ", Option("compounding"), " to annual, semiannual or quarterly.")

    files = fetch(locations)
    quotes = read_quotes(files, replace(hints, may_be_undated=True, kind="par" if kind == "par" else None))
    last_quotes = _on_last_date(quotes)
    tenors = last_quotes.tenors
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
    source, workbook_warnings = as_published(source, files, quotes)
    [rates] = zero_rates(last_quotes, source).rates
    unusable_tenors = tenors[~np.isfinite(rates)]
    if len(unusable_tenors):
        raise BadInput(
            f"the {tenor_label(unusable_tenors[0])} rate gives no positive price. Check ",
            Option("compounding"),
            " and ",
            Option("units"),
            ".",
        )

    last_date = quotes.dates[-1].item()
    notes = [*quotes.remarks.notes, _how_read(source)]
    if len(quotes.dates) > 1:
        notes.append(f"Took the last of {len(quotes.dates):,} dates, {last_date}. --date chooses another.")
    return MarketCurve(
        curve=Curve(tenors, rates),
        date=None if last_date == UNDATED else last_date,
        hashes={file.location: file.sha256 for file in files},
        notes=notes,
        warnings=[*quotes.remarks.warnings, *workbook_warnings],
    )


def _on_last_date(quotes: Quotes) -> Quotes:
    """Return the quotes of the last date alone, at the tenors that have a quote on it."""
    is_quoted = np.isfinite(quotes.values[-1])
    return replace(
        quotes, dates=quotes.dates[-1:], tenors=quotes.tenors[is_quoted], values=quotes.values[-1:, is_quoted]
    )


def _how_read(source: CurveSource) -> str:
    """Say in a sentence what the files' numbers were taken for."""
    if source.kind == "discount":
        return "Read as discount factors."
    if source.kind == "par":
        return f"Read as par yields with {source.quoted_compounding} coupons, and bootstrapped."
    return f"Read as zero rates with {source.quoted_compounding} compounding. For par yields, add --kind par."
