"""Writing a comparison of the equilibrium models to compare.html and compare.json."""

import json

from irmodels.periods import tenor_label
from storage.io.locations import Location
from tasks.compare.fits import ComparedModel, ModelComparison
from tasks.findings import Chart, Exhibit, Findings, Line, Table, Unit
from tasks.models import MODELS
from tasks.models.equilibrium.review import POOR_FIT, fitted_line, largest_error_phrase, market_points
from tasks.report.page import Page, provenance_of, render
from tasks.runtime.runner import Runner

PAGE = "compare.html"
FIGURES = "compare.json"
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
    """Write both files into `location`. Returns the contents of the JSON file, and the findings that the page shows."""
    page = _page(comparison)
    figures = comparison.figures()

    def write() -> None:
        (location / PAGE).write(render(page).encode())
        (location / FIGURES).write(json.dumps(figures, indent=2).encode())

    runner.call("report", None, write)
    return figures, page.findings


def _page(comparison: ModelComparison) -> Page:
    market = comparison.market
    tenors = market.curve.tenors
    exhibits = [
        _ranking_exhibit(comparison),
        _zero_rates_exhibit(comparison),
        _residuals_exhibit(comparison),
        *(_parameters_exhibit(model) for model in comparison.models),
    ]
    curve_name = f"the curve of {market.date}" if market.date else "one curve"
    return Page(
        title=f"Equilibrium models on {curve_name}",
        status=None,
        headline=_headline(comparison),
        findings=Findings(warnings=comparison.warnings, exhibits=exhibits),
        facts={
            "Curve": f"{len(tenors)} tenors, {tenor_label(tenors[0])} to {tenor_label(tenors[-1])}",
            "Objective": "sum of (market price / model price − 1)²",
            "Largest sigma allowed": f"{comparison.max_sigma:g}",
        },
        provenance={**provenance_of(market.hashes), "Reading": " ".join(market.notes)},
        pictures=_best_fit_charts(comparison),
    )


def _headline(comparison: ModelComparison) -> str:
    """Say which model fits best and how well, and which models cannot fit at all."""
    best = comparison.ranked[0]
    sentences = [
        f"{best.name} has the lowest objective, and misses the zero rates by {largest_error_phrase(best.fit.misfit)}."
    ]
    if best.cautions:
        sentences.append("Its parameters are implausible as scenarios.")
    sentences += [f"{model.name} cannot fit: {model.obstacle}." for model in comparison.models if model.obstacle]
    return " ".join(sentences)


def _ranking_exhibit(comparison: ModelComparison) -> Exhibit:
    """Tabulate each model's errors, with the best fit first."""
    rows = [
        [
            model.name,
            model.status,
            str(len(model.fit.model.parameters)),
            f"{model.fit.misfit.objective:.2e}",
            f"{model.fit.misfit.mean_relative_error:.4%}",
            f"{model.fit.misfit.largest_rate_error * 1e4:.2f} bp",
            tenor_label(model.fit.misfit.worst_tenor),
            "implausible" if model.cautions else "no warning",
        ]
        for model in comparison.ranked
    ]
    text = (
        f"Best first. A fit is poor if a zero rate is over {POOR_FIT * 1e4:.0f} bp off. This ranks shapes of curves, "
        "not scenarios: one curve does not settle volatility, and the closest fits often bend the curve with an "
        "absurd one. For scenarios, let ratecube run tie volatility to history."
    )
    return Exhibit(section="results", title="Ranking", text=text, tables=[Table(columns=_RANKING_COLUMNS, rows=rows)])


def _best_fit_charts(comparison: ModelComparison) -> list[Chart]:
    """Chart the curve of the model that fits best, and on one scale the errors of all that can fit."""
    curve = comparison.market.curve
    best = comparison.ranked[0]
    best_colour = [model.name for model in comparison.models].index(best.name)
    curves = [market_points(curve), fitted_line(best.fit.model, curve, best.name, best_colour)]
    errors = [
        Line(x=model.fit.misfit.tenors, y=model.fit.misfit.rate_errors, label=model.name, colour=colour)
        for colour, model in enumerate(comparison.models)
        if model is best or not model.obstacle
    ]
    return [
        Chart(title="Zero rates of the best fit", x_label="", x_axis="tenor", lines=curves),
        Chart(title="Model less market", x_label="tenor", x_axis="tenor", unit="bp", lines=errors),
    ]


def _zero_rates_exhibit(comparison: ModelComparison) -> Exhibit:
    """Chart each model's fitted curve against the market's zero rates."""
    curve = comparison.market.curve
    charts = []
    for colour, model in enumerate(comparison.models):
        lines = [market_points(curve), fitted_line(model.fit.model, curve, "model", colour)]
        charts.append(_model_chart(model, lines, unit="percent"))
    return Exhibit(section="results", title="Zero rates", charts=charts)


def _residuals_exhibit(comparison: ModelComparison) -> Exhibit:
    """Chart each model's error in the zero rate at each tenor."""
    charts = []
    for colour, model in enumerate(comparison.models):
        errors = Line(x=model.fit.misfit.tenors, y=model.fit.misfit.rate_errors, style="marked", colour=colour)
        charts.append(_model_chart(model, [errors], unit="bp"))
    text = (
        "The model's zero rate less the market's, each on its own scale. The objective counts price errors, "
        "which grow with maturity, so short rates are held least tightly."
    )
    return Exhibit(section="results", title="Residuals", text=text, charts=charts)


def _model_chart(model: ComparedModel, lines: list[Line], unit: Unit) -> Chart:
    """Chart lines against the tenor, under the model's name and any adverse verdict on its fit."""
    title = model.name if model.status == "fits" else f"{model.name} ({model.status})"
    return Chart(title=title, x_label="tenor", x_axis="tenor", lines=lines, unit=unit)


def _parameters_exhibit(model: ComparedModel) -> Exhibit:
    """Tabulate one model's fitted parameters, with any remarks on them."""
    parameters = model.fit.model.parameters
    tables = [Table(columns=list(parameters), rows=[[f"{number:.4g}" for number in parameters.values()]])]
    if remarks := _remarks_on_parameters(model):
        tables.append(Table(columns=[], rows=remarks))
    return Exhibit(section="parameters", title=model.name, text=f"{MODELS[model.name].description}.", tables=tables)


def _remarks_on_parameters(model: ComparedModel) -> list[list[str]]:
    """Return the reasons to distrust a model's parameters, each as a heading and a text."""
    if model.obstacle:
        return [["Warning", f"It cannot fit: {model.obstacle}. These are merely the least bad parameters."]]

    remarks = []
    if model.fit.bounds_met:
        remarks.append(["On a bound", ", ".join(model.fit.bounds_met)])
    if model.cautions:
        sentences = [caution[0].upper() + caution[1:] for caution in model.cautions]
        remarks.append(["As scenarios", " ".join(sentences)])
    return remarks
