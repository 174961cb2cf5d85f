"""backtest.html, and the check and the table that a run's report shares with it.

A `Cell` holds the scores of one series at one horizon. The series are each tenor's rate, the pool of those rates, and
two books: the slope and a swap.
"""

from collections.abc import Callable, Mapping, Sequence
from math import nan
from typing import NamedTuple, TypeAlias

from irmodels.periods import parse_period
from irmodels.stats.forecast_scores import PIT_EDGES
from tasks.backtest.result import (
    AMBER,
    Backtest,
    Cell,
    CurrencyBacktest,
    FactorBacktest,
    GapBacktest,
    Light,
    joint_light,
)
from tasks.backtest.series import BOOK_TITLES, GAP, LEVEL
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Section, Status, Table, Unit, verdict
from tasks.report.page import Page, provenance_of, render

_STATUS_OF_LIGHT: dict[Light, Status] = {"green": "pass", "amber": "warn", "red": "fail"}
_METHOD = (
    "On each past date the scenarios were made as a run would have made them, from the data known then and with its "
    "floor, and were compared with what happened. The loss ratio is their pinball loss over that of a Gaussian random "
    "walk: under 1 is better, and wide bands do not buy it. The swap receives that day's par rate for ten years. The "
    "windows overlap, so outcomes leave the bands in clusters; each light compares their number with what a perfectly "
    "forecast random walk gives over the same windows. In each test a sound model gets amber at most one time in 20, "
    "and red one time in 1,000. Bands that are too wide are amber at worst."
)
TABLE_KEY = "Bands that are too narrow are marked ↓, and too wide ↑. A tail is coloured if it alone is improbably full."
_ARROWS = {"sound": "", "too narrow": " ↓", "too wide": " ↑"}


class _ShownScore(NamedTuple):
    """A score as a table shows it: its text, and the status that colours it, if any."""

    text: str
    status: Status | None = None


_ScoreFormat: TypeAlias = Callable[[Cell], _ShownScore]


class _ScoreRow(NamedTuple):
    """A row of a table, with one cell for each horizon. `show` picks the score to show from a cell."""

    title: str
    cells: Sequence[Cell]
    show: _ScoreFormat


def backtest_report(result: Backtest, hashes: Mapping[str, str]) -> tuple[str, Findings]:
    """Return the text of backtest.html, and the findings that it shows. `hashes` has each input file's SHA-256."""
    checks = []
    exhibits = [Exhibit(section="results", title="Method", text=_METHOD)]
    lights = []
    facts = {}
    for currency, tested in result.currencies.items():
        facts[currency] = f"{tested.origins} forecasts, {tested.first_origin} to {tested.last_origin}"
        if tested.pooled:
            checks.append(coverage_check("coverage", currency, tested.pooled))
        if tested.books:
            checks.append(coverage_check("book_coverage", currency, tested.books))

        backtests = result.models_of(currency)
        if len(backtests) > 1:
            exhibits.append(_comparison_exhibit(currency, backtests))
        for backtest in backtests:
            subject = f"{currency}, {backtest.model}"
            exhibits += [_scores_exhibit(subject, backtest), _pit_exhibit(subject, backtest)]
            lights.append(f"{currency} ({backtest.model}) is {backtest.light}")

    if result.gaps:
        checks += [warning_check("gap_coverage", gap.name, gap.cells) for gap in result.gaps]
        exhibits.append(_gaps_exhibit(result.gaps))
    if result.factors:
        checks += [warning_check("level_coverage", factor.name, factor.cells) for factor in result.factors]
        exhibits.append(factors_exhibit("results", result.factors))
        lights += [f"{factor.name} is {factor.light}" for factor in result.factors]

    findings = Findings(warnings=result.warnings, checks=checks, exhibits=exhibits)
    page = Page(
        title=f"Backtest up to {result.as_of}",
        status=verdict(checks),
        headline="; ".join(lights) + ".",
        findings=findings,
        facts=facts,
        provenance=provenance_of(hashes),
        pictures=_overview_charts(result),
    )
    return render(page), findings


def _overview_charts(result: Backtest) -> list[Chart]:
    """Chart the coverage and the loss ratio of all tenors together, with a line for each currency and model."""
    pooled_by_subject = {
        f"{currency}, {backtest.model}": backtest.pooled
        for currency in result.currencies
        for backtest in result.models_of(currency)
        if backtest.pooled
    }
    return _score_charts(pooled_by_subject) if pooled_by_subject else []


def coverage_check(name: str, currency: str, cells: Sequence[Cell]) -> Check:
    """Check the bands of several cells at once, and describe the cell whose result is the least likely.

    The check's value is that cell's p-value times the number of cells (Bonferroni).
    """
    worst = min(cells, key=lambda cell: (cell.light != "red", cell.p_value, cell.coverage_90))
    p_value = min(worst.p_value * len(cells), 1)
    status = _STATUS_OF_LIGHT[joint_light(cells)]

    series = (BOOK_TITLES | {GAP: "the gap", LEVEL: "the level"}).get(worst.tenor, "the rates")
    diagnosis = "" if status == "pass" else f" ({worst.bands})"
    detail = (
        f"The least likely result is for {series}, {worst.horizon} ahead: the 90% band held {worst.coverage_90:.0%} of "
        f"outcomes and the 98% band {worst.coverage_98:.0%}{diagnosis}. "
        f"A sound model does as badly with probability {p_value:.2g}."
    )
    return Check(name=name, currency=currency, status=status, value=p_value, limit=AMBER, detail=detail)


def score_table(result: CurrencyBacktest) -> Table:
    """Tabulate by horizon the main scores of all tenors together, of the slope and of the swap."""
    rows = [
        _ScoreRow("All tenors: inside the 90% / 98% band", result.pooled, _show_coverage),
        _ScoreRow("All tenors: under the 5% quantile", result.pooled, _show_lower_tail),
        _ScoreRow("All tenors: over the 95% quantile", result.pooled, _show_upper_tail),
        _ScoreRow("All tenors: loss ratio", result.pooled, _show_loss_ratio),
    ]
    for book, title in BOOK_TITLES.items():
        cells = [cell for cell in result.books if cell.tenor == book]
        if cells:
            rows.append(_ScoreRow(f"{title}: inside the bands", cells, _show_coverage))
            rows.append(_ScoreRow(f"{title}: loss ratio", cells, _show_loss_ratio))
    return _table_by_horizon("", rows)


def _table_by_horizon(heading: str, rows: Sequence[_ScoreRow]) -> Table:
    """Lay out rows of scores with a column for each horizon, which is blank where a row has no cell."""
    horizons = sorted({cell.horizon for row in rows for cell in row.cells}, key=parse_period)
    texts = []
    marks = []
    for row in rows:
        by_horizon = {cell.horizon: row.show(cell) for cell in row.cells}
        scores = [by_horizon.get(horizon, _ShownScore("")) for horizon in horizons]
        texts.append([row.title, *(score.text for score in scores)])
        marks.append([None, *(score.status for score in scores)])
    return Table(columns=[heading, *(f"{horizon} ahead" for horizon in horizons)], rows=texts, marks=marks)


def _coverage_table(cells_by_title: Mapping[str, Sequence[Cell]]) -> Table:
    rows = [_ScoreRow(title, cells, _show_coverage) for title, cells in cells_by_title.items()]
    return _table_by_horizon("Inside the 90% / 98% band", rows)


def _loss_ratio_table(cells_by_title: Mapping[str, Sequence[Cell]]) -> Table:
    rows = [_ScoreRow(title, cells, _show_loss_ratio) for title, cells in cells_by_title.items()]
    return _table_by_horizon("Loss ratio", rows)


def _show_coverage(cell: Cell) -> _ShownScore:
    text = f"{100 * cell.coverage_90:.0f} / {cell.coverage_98:.0%}{_ARROWS[cell.bands]}"
    return _ShownScore(text, _STATUS_OF_LIGHT[cell.light])


def _show_lower_tail(cell: Cell) -> _ShownScore:
    return _show_tail(cell.below_5, cell.p_below)


def _show_upper_tail(cell: Cell) -> _ShownScore:
    return _show_tail(cell.above_95, cell.p_above)


def _show_tail(share: float, p_value: float) -> _ShownScore:
    """Show the share of outcomes in one tail, coloured if it is improbably large, allowing for there being two."""
    return _ShownScore(f"{share:.1%}", "warn" if 2 * p_value < AMBER else None)


def _show_loss_ratio(cell: Cell) -> _ShownScore:
    return _ShownScore("–" if cell.loss_ratio is None else f"{cell.loss_ratio:.2f}")


def _comparison_exhibit(currency: str, backtests: Sequence[CurrencyBacktest]) -> Exhibit:
    """Compare several models on one currency, by the scores of all tenors together."""
    pooled_by_model = {backtest.model: backtest.pooled for backtest in backtests}
    return Exhibit(
        section="results",
        title=f"{currency}: the models compared",
        charts=_score_charts(pooled_by_model),
        tables=[_loss_ratio_table(pooled_by_model), _coverage_table(pooled_by_model)],
    )


def _score_charts(cells_by_label: Mapping[str, Sequence[Cell]]) -> list[Chart]:
    """Chart the loss ratio and the coverage against the horizon."""
    loss_chart = _comparison_chart(
        "Loss ratio",
        cells_by_label,
        score=lambda cell: cell.loss_ratio or nan,
        unit="plain",
        reference=1,
        reference_label="random walk",
    )
    coverage_chart = _comparison_chart(
        "Inside the 90% band",
        cells_by_label,
        score=lambda cell: cell.coverage_90,
        unit="percent",
        reference=0.9,
        reference_label="ideal",
    )
    return [loss_chart, coverage_chart]


def _comparison_chart(
    title: str,
    cells_by_model: Mapping[str, Sequence[Cell]],
    score: Callable[[Cell], float],
    unit: Unit,
    reference: float,
    reference_label: str,
) -> Chart:
    """Chart one score against the horizon, with a line for each model and a dashed one at the `reference` value."""
    lines = []
    for model, cells in cells_by_model.items():
        horizons = [parse_period(cell.horizon) for cell in cells]
        lines.append(Line(x=horizons, y=[score(cell) for cell in cells], label=model, style="marked"))

    horizons = sorted({horizon for line in lines for horizon in line.x})
    lines.append(Line(x=horizons, y=[reference] * len(horizons), style="dashed", colour=INK, label=reference_label))
    return Chart(title=title, x_label="horizon", x_axis="tenor", unit=unit, lines=lines)


def _scores_exhibit(subject: str, backtest: CurrencyBacktest) -> Exhibit:
    """Show one model's main scores, and then the coverage and the loss ratio of each tenor."""
    cells_by_tenor: dict[str, list[Cell]] = {}
    for cell in backtest.cells:
        cells_by_tenor.setdefault(cell.tenor, []).append(cell)
    tables = [score_table(backtest), _coverage_table(cells_by_tenor), _loss_ratio_table(cells_by_tenor)]
    return Exhibit(section="results", title=f"{subject}: scores", text=TABLE_KEY, tables=tables)


def warning_check(name: str, subject: str, cells: Sequence[Cell]) -> Check:
    """Check the bands of a gap or a level. Only a currency's light fails a backtest, so this is a warning at worst."""
    check = coverage_check(name, subject, cells)
    return check.model_copy(update={"status": "warn"}) if check.status == "fail" else check


def factors_exhibit(section: Section, factors: Sequence[FactorBacktest]) -> Exhibit:
    """Show the coverage and the loss ratio of each exchange rate and index."""
    cells_by_name = {
        f"{factor.name}, from {factor.first_origin[:4]} to {factor.last_origin[:4]}": factor.cells for factor in factors
    }
    text = (
        "On each date the level was calibrated and simulated together with its rates, from what had been published by "
        "then. The loss is that of the logarithm, over a random walk's. For a price index, that walk runs on the last "
        f"twelve months' inflation, within the errors that this rule had made before. {TABLE_KEY}"
    )
    tables = [_coverage_table(cells_by_name), _loss_ratio_table(cells_by_name)]
    return Exhibit(section=section, title="Exchange rates and indices", text=text, tables=tables)


def _gaps_exhibit(gaps: Sequence[GapBacktest]) -> Exhibit:
    """Show the coverage and the loss ratio of the gap between each two currencies' rates."""
    cells_by_pair = {f"{' less '.join(gap.currencies)}, {gap.tenor}": gap.cells for gap in gaps}
    text = (
        "On each date the currencies were simulated together, with the correlation known then. The random walk has "
        f"each rate's volatility, and the correlation of their weekly changes. {TABLE_KEY}"
    )
    tables = [_coverage_table(cells_by_pair), _loss_ratio_table(cells_by_pair)]
    return Exhibit(section="results", title="The gaps between currencies", text=text, tables=tables)


def _pit_exhibit(subject: str, backtest: CurrencyBacktest) -> Exhibit:
    """Show for each horizon where the outcomes fell in one model's forecasts."""
    return Exhibit(
        section="results",
        title=f"{subject}: where outcomes fell in their forecasts",
        text=(
            "Histograms of the probability integral transform (PIT). Flat is ideal. High ends mean bands that are "
            "too narrow, a hump bands that are too wide, and a slope a bias."
        ),
        charts=[_pit_chart(pool, backtest.cells) for pool in backtest.pooled],
    )


def _pit_chart(pool: Cell, tenor_cells: Sequence[Cell]) -> Chart:
    """Chart the pool's PIT histogram as bars, and that of each tenor at the same horizon as points."""
    centres = (PIT_EDGES[1:] + PIT_EDGES[:-1]) / 2
    at_horizon = [cell for cell in tenor_cells if cell.horizon == pool.horizon]
    lines = [
        Line(x=centres, y=pool.pit, style="bars", label="all tenors", colour=0),
        *(Line(x=centres, y=cell.pit, style="points", label="each tenor", colour=1) for cell in at_horizon),
        Line(x=[0, 1], y=[0.1, 0.1], style="dashed", label="ideal", colour=INK),
    ]
    return Chart(title=f"{pool.horizon} ahead", x_label="forecast percentile", x_axis="percent", lines=lines)
