"""The report of an exposure run, exposure.html, and the lines that the console shows of it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from irmodels.exposure.credit import Credit
from irmodels.exposure.integration import IntegrationRule
from irmodels.periods import period_label
from irmodels.scenarios import SAME_TIME
from storage.io.fetch import File
from tasks.exhibits import time_text
from tasks.exposure.book import NettingSet
from tasks.exposure.results import Exposure
from tasks.exposure.source import Source
from tasks.findings import Chart, Exhibit, Findings, Line, Table
from tasks.report.page import Page, provenance_of, render

_MOST_CHARTS = 24
_MOST_TRADES = 200
_FIGURES = {"epe": "EPE", "effective_epe": "Effective EPE", "peak_pfe": "Peak PFE", "cva": "CVA", "dva": "DVA"}
_MEANING_OF_MEASURE = {
    "risk neutral": "These paths are risk neutral: they are for prices such as CVA, and their PFE is no forecast.",
    "real world": "These paths are real-world ones: PFE is a forecast, as good as the model's backtest, and no price.",
}
_MEANING_OF_RULE = {
    "trapezoid": "Both, and CVA and DVA, follow exposure between the cube's dates and across payments.",
    "interval_end": "In both, and in CVA and DVA, each date stands for the interval that ends on it.",
}
_COLLATERAL = (
    "Collateral at each date is what was called one margin period earlier, on the value then of the cash flows that "
    "remain. So a payment within the margin period settles together with the collateral that it frees, and causes no "
    "spike. Between the cube's dates that earlier value is drawn from a Brownian bridge."
)

# Each netting set's row of netting_sets.csv, by the set's name.
_FiguresBySet = Mapping[Any, Mapping[Any, float]]


def exposure_findings(
    exposure: Exposure, sets: Sequence[NettingSet], source: Source, quantile: float, rule: IntegrationRule
) -> Findings:
    """Return the report's warnings and exhibits, with the netting sets of the highest PFE first."""
    figures = exposure.netting_sets.set_index("netting_set").to_dict("index")
    profiles = dict(list(exposure.profiles.groupby("netting_set")))
    sets = sorted(sets, key=lambda netting_set: -figures[netting_set.name]["peak_pfe"])
    exhibits = [_figures_exhibit(sets, figures, profiles, source, rule)]
    if any(netting_set.terms.agreement for netting_set in sets):
        exhibits.append(_collateral_exhibit(sets, figures))
    exhibits += [_profiles_exhibit(sets, profiles, quantile), _trades_exhibit(exposure.trade_values)]
    return Findings(warnings=exposure.warnings, exhibits=exhibits)


def exposure_report(
    exposure: Exposure, findings: Findings, source: Source, files: Sequence[File], quantile: float
) -> str:
    """Render the page. Its headline is the line on the netting set with the highest PFE."""
    facts = {
        "Trades": f"{len(exposure.trade_values):,} in {len(exposure.netting_sets):,} netting set(s)",
        "Measure": source.description.measure,
        "Paths": f"{source.paths:,}",
        "PFE quantile": f"{100 * quantile:g}%",
    }
    provenance = {
        "Cube": f"{source.name}, run {source.description.run_fingerprint}",
        **provenance_of({file.location: file.sha256 for file in files}),
    }
    headline = summary_lines(exposure)[int(exposure.netting_sets["peak_pfe"].argmax())] + "."
    return render(Page(f"Exposure as of {source.description.as_of}", None, headline, findings, facts, provenance))


def summary_lines(exposure: Exposure) -> list[str]:
    """Return a line on each netting set, with its peaks and its CVA."""
    profiles = dict(list(exposure.profiles.groupby("netting_set")))
    lines = []
    for figures in exposure.netting_sets.itertuples():
        profile = profiles[figures.netting_set]
        at_peak_ee = profile.loc[profile["ee"].idxmax()]
        at_peak_pfe = profile.loc[profile["pfe"].idxmax()]
        text = (
            f"peak EE {at_peak_ee.ee:,.0f} {figures.currency} {_when(at_peak_ee.time)}, "
            f"peak PFE {at_peak_pfe.pfe:,.0f} {_when(at_peak_pfe.time)}"
        )
        if not math.isnan(figures.cva):
            text += f", CVA {figures.cva:,.0f}"
        if not at_peak_ee.ee:
            text = "no positive exposure on any path" + (" on the cube's dates" if figures.epe else "")
        lines.append(f"{figures.netting_set}: {text}")
    return lines


def _when(time: float) -> str:
    return f"after {time_text(time)}" if time else "today"


def _amount(amount: float, error: float = math.nan) -> str:
    if not math.isfinite(amount):
        return "–" if math.isnan(amount) else "unlimited"
    return f"{round(amount):,}" + ("" if math.isnan(error) else f" ± {round(error):,}")


def _figures_exhibit(
    sets: Sequence[NettingSet],
    figures: _FiguresBySet,
    profiles: Mapping[Any, pd.DataFrame],
    source: Source,
    rule: IntegrationRule,
) -> Exhibit:
    rows = []
    credit_rows = []
    for netting_set in sets:
        of_set = figures[netting_set.name]
        estimates = [_amount(of_set[name], of_set[f"{name}_error"]) for name in _FIGURES]
        trade_count = f"{len(netting_set.trades):,}"
        rows.append([netting_set.name, trade_count, netting_set.currency, _amount(netting_set.value), *estimates])
        terms = netting_set.terms
        if terms.credit or terms.own_credit:
            credit_rows.append([netting_set.name, *_credit_cells(terms.credit), *_credit_cells(terms.own_credit)])
    tables = [Table(columns=["Netting set", "Trades", "Currency", "Value today", *_FIGURES.values()], rows=rows)]
    if credit_rows:
        columns = ["Netting set", "Hazard rate", "Recovery", "Own hazard rate", "Own recovery"]
        tables.append(Table(columns=columns, rows=credit_rows))

    peaks = [profile.loc[profile["pfe"].idxmax()] for profile in profiles.values()]
    widest_bin = max((peak.pfe_histogram_bin / peak.pfe for peak in peaks if peak.pfe >= 1), default=0)
    first_year_dates = np.count_nonzero((source.times > 0) & (source.times <= 1 + SAME_TIME))
    return Exhibit(
        section="results",
        title="Netting sets",
        text="Figures are after any collateral, ± one standard error. EPE is the average of expected exposure (EE) "
        f"over the first year, in which the cube has {first_year_dates} date(s). Effective EPE averages its running "
        f"maximum. {_MEANING_OF_RULE[rule]} Peak PFE is read from a histogram, which adds {widest_bin:.1%} of error "
        "at most. CVA and DVA take default to be independent of the market. "
        + _MEANING_OF_MEASURE[source.description.measure],
        tables=tables,
    )


def _credit_cells(credit: Credit | None) -> list[str]:
    """Return the texts of a party's hazard rates and of its recovery."""
    if credit is None:
        return ["–", "–"]
    rates = [f"{100 * rate:.4g}%" for rate in credit.hazard_rates]
    bounded = [f"{rate} to {period_label(tenor)}" for rate, tenor in zip(rates[:-1], credit.tenors, strict=False)]
    return [", ".join([*bounded, f"then {rates[-1]}"]) if bounded else rates[0], f"{100 * credit.recovery:.4g}%"]


def _collateral_exhibit(sets: Sequence[NettingSet], figures: _FiguresBySet) -> Exhibit:
    compared = ("effective_epe", "peak_pfe", "cva")
    effect_rows = []
    term_rows = []
    for netting_set in sets:
        agreement = netting_set.terms.agreement
        if agreement is None:
            continue
        of_set = figures[netting_set.name]
        effects = [_amount(of_set[name + ending]) for name in compared for ending in ("_uncollateralised", "")]
        effect_rows.append([netting_set.name, *effects])
        amounts = agreement.threshold, agreement.own_threshold, agreement.minimum_transfer, agreement.independent_amount
        period = period_label(agreement.margin_period) if agreement.margin_period else "none"
        balance = "as called for" if agreement.balance is None else _amount(agreement.balance)
        term_rows.append([netting_set.name, *map(_amount, amounts), period, balance])
    effect_headings = [f"{_FIGURES[name]} {case}" for name in compared for case in ("without", "with")]
    term_headings = ["Threshold", "Own threshold", "Minimum transfer", "Independent amount", "Margin period"]
    tables = [
        Table(columns=["Netting set", *effect_headings], rows=effect_rows),
        Table(columns=["Netting set", *term_headings, "Held today"], rows=term_rows),
    ]
    return Exhibit(section="results", title="With and without collateral", text=_COLLATERAL, tables=tables)


def _profiles_exhibit(sets: Sequence[NettingSet], profiles: Mapping[Any, pd.DataFrame], quantile: float) -> Exhibit:
    text = (
        "Trades are valued on each path just after that date's payments, and netted by set. EE is the mean of the "
        "positive values, less any collateral, and PFE their quantile. ENE, the mean size of the negative ones, is "
        "drawn below the axis."
    )
    if len(sets) > _MOST_CHARTS:
        text += f" The {_MOST_CHARTS} sets with the highest PFE are drawn; exposure.csv has all."
    charts = [chart for drawn in sets[:_MOST_CHARTS] for chart in _charts(drawn, profiles[drawn.name], quantile)]
    return Exhibit(section="results", title="Profiles", text=text, charts=charts)


def _charts(netting_set: NettingSet, profile: pd.DataFrame, quantile: float) -> list[Chart]:
    """Draw a set's profile up to its maturity, and beside it the one without collateral if it has any."""
    profile = profile[: profile["time"].searchsorted(netting_set.maturity - SAME_TIME) + 1]

    def line(column: str, label: str, colour: int, style: Any = "solid", sign: int = 1) -> Line:
        return Line(x=profile["time"].values, y=sign * profile[column].values, label=label, colour=colour, style=style)

    def chart(title: str, lines: list[Line]) -> Chart:
        return Chart(title=title, x_label="years ahead", y_label=netting_set.currency, unit="plain", lines=lines)

    pfe_label = f"PFE {100 * quantile:g}%"
    lines = [line("pfe", pfe_label, colour=1), line("ee", "EE", colour=0), line("ene", "ENE", colour=2, sign=-1)]
    if profile["discounted_ee"].notna().any():
        lines.append(line("discounted_ee", "discounted EE", colour=0, style="dashed"))
    if not netting_set.terms.agreement:
        return [chart(netting_set.name, lines)]
    gross_lines = [line("pfe_uncollateralised", pfe_label, colour=1), line("ee_uncollateralised", "EE", colour=0)]
    return [
        chart(f"{netting_set.name}, with collateral", lines),
        chart(f"{netting_set.name}, without collateral", gross_lines),
    ]


def _trades_exhibit(trade_values: pd.DataFrame) -> Exhibit:
    largest = trade_values.loc[trade_values["value"].abs().nlargest(_MOST_TRADES).index.sort_values()]
    table = Table(
        columns=["Trade", "Netting set", "Currency", "Value today", "Share of CVA"],
        rows=[
            [trade.id, trade.netting_set, trade.currency, _amount(trade.value), _amount(trade.cva)]
            for trade in largest.itertuples()
        ],
    )
    text = (
        "Each is valued on today's whole curves, without any payment that falls today. Its share of CVA is in its "
        "netting set's currency, and is negative if the trade lessens the set's exposure."
    )
    if len(trade_values) > _MOST_TRADES:
        text += f" The {_MOST_TRADES} largest are shown; trade_values.csv has all."
    return Exhibit(section="results", title="Trades", text=text, tables=[table])
