"""Compare: all six equilibrium models fitted to one zero curve."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from irmodels.curves import PAYMENTS_PER_YEAR, Compounding, Curve
from irmodels.equilibrium.calibration import CurveFit, fit_curve
from irmodels.errors import BadInput
from irmodels.periods import tenor_label
from storage.fetch import fetch
from storage.market.columns import Hints
from storage.market.quotes import read_quotes
from storage.place import Place
from tasks.findings import Findings
from tasks.ingest import zero_rates
from tasks.models.equilibrium import SPECS
from tasks.models.equilibrium_review import POOR_FIT, obstacle, spread_warnings, variance_warnings
from tasks.reading import UNDATED
from tasks.settings.sources import CurveSource
from tasks.steps import Runner

Kind: TypeAlias = Literal["zero", "par"]

PAGE, FIGURES = "compare.html", "compare.json"
FORMAT_VERSION = 1
_FEWEST_TENORS = 4
_SHORTEST_JUDGED = 0.25


@dataclass(frozen=True)
class MarketCurve:
    curve: Curve
    date: date | None
    hashes: dict[str, str]  # SHA-256 by location
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Entry:
    """One model's fit. `obstacle` says why no parameters could have fitted."""

    name: str
    fit: CurveFit
    obstacle: str | None
    cautions: list[str]  # against making scenarios from these parameters

    @property
    def status(self) -> str:
        return (
            "cannot fit" if self.obstacle else "poor fit" if self.fit.misfit.largest_rate_error > POOR_FIT else "fits"
        )


@dataclass(frozen=True)
class Comparison:
    market: MarketCurve
    max_sigma: float
    entries: list[Entry]

    @property
    def ranked(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: entry.fit.misfit.objective)

    @property
    def warnings(self) -> list[str]:
        count = len(self.market.curve.tenors)
        loose = [entry.name for entry in self.entries if len(entry.fit.model.parameters) >= count]
        few = (
            f"The curve has {count} tenors, no more than the parameters of {', '.join(loose)}: a close fit says little."
        )
        return self.market.warnings + ([few] if loose else [])

    def figures(self) -> dict[str, object]:
        """What compare.json holds."""
        models = {
            entry.name: {
                "objective": entry.fit.misfit.objective,
                "mre": entry.fit.misfit.mean_relative_error,
                "parameters": entry.fit.model.parameters,
                "status": entry.status,
                "max_rate_error": entry.fit.misfit.largest_rate_error,
                "bounds_met": entry.fit.bounds_met,
                "warnings": ([f"cannot fit: {entry.obstacle}."] if entry.obstacle else []) + entry.cautions,
            }
            for entry in self.entries
        }
        day = self.market.date and str(self.market.date)
        return {"format_version": FORMAT_VERSION, "date": day, "warnings": self.warnings, "models": models}


def read_curve(
    locations: Sequence[str], hints: Hints, compounding: Compounding | None, kind: Kind = "zero"
) -> MarketCurve:
    """The file's only curve, or its last. Discount factors are known by the file itself."""
    if kind == "par" and compounding not in (None, *PAYMENTS_PER_YEAR):
        raise BadInput("par yields pay coupons. Set --compounding to annual, semiannual or quarterly.")
    files = fetch(locations)
    quotes = read_quotes(files, replace(hints, fallback_date=UNDATED))
    day, quoted = quotes.dates[-1].item(), np.isfinite(quotes.values[-1])
    last = replace(quotes, dates=quotes.dates[-1:], tenors=quotes.tenors[quoted], values=quotes.values[-1:, quoted])
    tenors = last.tenors
    if len(tenors) < _FEWEST_TENORS:
        raise BadInput(
            f"{files[0].name} has {len(tenors)} tenor(s) on its last date, and even one factor takes "
            f"{_FEWEST_TENORS} parameters. Give a fuller curve, or choose another day with --date."
        )
    if quotes.discount_factors and kind == "par":
        raise BadInput(f"{files[0].name} holds discount factors, not par yields. Remove --kind.")
    source = CurveSource.model_construct(
        path=list(locations), kind="discount" if quotes.discount_factors else kind, compounding=compounding
    )
    [rates] = zero_rates(last, source).rates
    for tenor in tenors[~np.isfinite(rates)][:1]:
        raise BadInput(f"the {tenor_label(tenor)} rate gives no positive price. Check --compounding and --units.")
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


def require_cap(max_sigma: float) -> None:
    if not 0 < max_sigma <= 1:
        raise BadInput(f"max_sigma is {max_sigma:g}. Give a decimal above 0 and at most 1, such as 0.02.")


def compare(market: MarketCurve, max_sigma: float, runner: Runner) -> Comparison:
    require_cap(max_sigma)
    names = {spec.model_fields["name"].default: spec.kind for spec in SPECS}
    entries, tenors = [], np.unique(np.maximum(market.curve.tenors, _SHORTEST_JUDGED))
    for name, kind in names.items():
        fit = runner.call("fit", name, partial(fit_curve, kind, market.curve, max_sigma=max_sigma))
        cautions = [*spread_warnings(fit.model, tenors, tenors[-1]), *variance_warnings(fit.model, tenors[-1])]
        entries.append(Entry(name, fit, obstacle(fit.model, market.curve), cautions))
    return Comparison(market, max_sigma, entries)


def publish(comparison: Comparison, place: Place, runner: Runner) -> tuple[dict[str, object], Findings]:
    """Write both files. Gives what each of them holds."""
    from tasks.report.compare import comparison_page
    from tasks.report.page import render

    page, figures = comparison_page(comparison), comparison.figures()

    def write() -> None:
        (place / PAGE).write(render(page).encode())
        (place / FIGURES).write(json.dumps(figures, indent=2).encode())

    runner.call("report", None, write)
    return figures, page.findings
