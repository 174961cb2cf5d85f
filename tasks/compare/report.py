"""compare.html and compare.json"""

import json

from irmodels.periods import tenor_label
from storage.io.locations import Location
from tasks.compare.fits import Entry, ModelComparison
from tasks.findings import Chart, Exhibit, Findings, Line, Table
from tasks.models import MODELS
from tasks.models.equilibrium.review import POOR_FIT, fit_sentence, fitted_line, market_points
from tasks.report.page import Page, provenance_of, render
from tasks.runtime.runner import Runner

PAGE, FIGURES = "compare.html", "compare.json"
_RANKING_COLUMNS = [
    "Model",
    "Verdict",
    "Parameters",
    "Objective",
    "Mean relative error",
    "Largest rate error",
    "At",
    "As scenarios",
]


def publish(comparison: ModelComparison, location: Location, runner: Runner) -> tuple[dict[str, object], Findings]:
    """Write both files. Gives what each of them holds."""
    page, figures = _page(comparison), comparison.figures()

    def write() -> None:
        (location / PAGE).write(render(page).encode())
        (location / FIGURES).write(json.dumps(figures, indent=2).encode())

    runner.call("report", None, write)
    return figures, page.findings


def _page(comparison: ModelComparison) -> Page:
    market, tenors = comparison.market, comparison.market.curve.tenors
    exhibits = [_ranking(comparison), _fits(comparison), _residuals(comparison), *map(_parameters, comparison.entries)]
    facts = {
        "Curve": f"{len(tenors)} tenors, {tenor_label(tenors[0])} to {tenor_label(tenors[-1])}",
        "Objective": "sum of (market price / model price − 1)²",
        "Largest sigma allowed": f"{comparison.max_sigma:g}",
    }
    provenance = {**provenance_of(market.hashes), "Reading": " ".join(market.notes)}
    title = "Equilibrium models on " + (f"the curve of {market.date}" if market.date else "one curve")
    findings = Findings(warnings=comparison.warnings, exhibits=exhibits)
    return Page(title, None, _headline(comparison), findings, facts, provenance)


def _headline(comparison: ModelComparison) -> str:
    best = comparison.ranked[0]
    sentences = [f"{best.name} has the lowest objective, and misses the zero rates by {fit_sentence(best.fit.misfit)}."]
    sentences += ["Its parameters are implausible as scenarios."] if best.cautions else []
    return " ".join(
        sentences + [f"{own.name} cannot fit: {own.obstacle}." for own in comparison.entries if own.obstacle]
    )


def _ranking(comparison: ModelComparison) -> Exhibit:
    rows = [
        [
            entry.name,
            entry.status,
            str(len(entry.fit.model.parameters)),
            f"{entry.fit.misfit.objective:.2e}",
            f"{entry.fit.misfit.mean_relative_error:.4%}",
            f"{entry.fit.misfit.largest_rate_error * 1e4:.2f} bp",
            tenor_label(entry.fit.misfit.worst_tenor),
            "implausible" if entry.cautions else "no warning",
        ]
        for entry in comparison.ranked
    ]
    text = (
        f"Best first. A fit is poor if a zero rate is over {POOR_FIT * 1e4:.0f} bp off. This ranks shapes of curves, "
        "not scenarios: one curve does not settle volatility, and the closest fits often bend the curve with an "
        "absurd one. For scenarios, let ratecube run tie volatility to history."
    )
    return Exhibit(section="results", title="Ranking", text=text, tables=[Table(columns=_RANKING_COLUMNS, rows=rows)])


def _fits(comparison: ModelComparison) -> Exhibit:
    curve = comparison.market.curve
    charts = [
        _chart(entry, [market_points(curve), fitted_line(entry.fit.model, curve, "model", colour)])
        for colour, entry in enumerate(comparison.entries)
    ]
    return Exhibit(section="results", title="Zero rates", charts=charts)


def _residuals(comparison: ModelComparison) -> Exhibit:
    charts = [
        _chart(entry, [Line(x=entry.fit.misfit.tenors, y=entry.fit.misfit.rate_errors, style="marked", colour=colour)])
        for colour, entry in enumerate(comparison.entries)
    ]
    return Exhibit(
        section="results",
        title="Residuals",
        text=(
            "The model's zero rate less the market's, each on its own scale. The objective counts price errors, "
            "which grow with maturity, so short rates are held least tightly."
        ),
        charts=[chart.model_copy(update={"unit": "bp"}) for chart in charts],
    )


def _chart(entry: Entry, lines: list[Line]) -> Chart:
    title = entry.name if entry.status == "fits" else f"{entry.name} ({entry.status})"
    return Chart(title=title, x_label="tenor", x_axis="tenor", lines=lines)


def _parameters(entry: Entry) -> Exhibit:
    values = entry.fit.model.parameters
    if entry.obstacle:
        remarks = [["Warning", f"It cannot fit: {entry.obstacle}. These are merely the least bad parameters."]]
    else:
        remarks = [["On a bound", ", ".join(entry.fit.bounds_met)]] if entry.fit.bounds_met else []
        if entry.cautions:
            remarks.append(["As scenarios", " ".join(own[0].upper() + own[1:] for own in entry.cautions)])
    tables = [Table(columns=list(values), rows=[[f"{value:.4g}" for value in values.values()]])]
    return Exhibit(
        section="parameters",
        title=entry.name,
        text=f"{MODELS[entry.name].description}.",
        tables=tables + ([Table(columns=[], rows=remarks)] if remarks else []),
    )
