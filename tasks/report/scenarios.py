"""report.html, which is the report on a run's scenarios."""

import io
from collections import Counter
from collections.abc import Sequence

from ruamel.yaml import YAML

from irmodels.errors import listing
from irmodels.periods import period_label, tenor_label
from tasks.findings import Chart, Check, Findings, verdict
from tasks.plan import Plan
from tasks.publish import resolved_run_file
from tasks.report.page import Page, provenance_of, render
from tasks.shock import shock_text


def scenario_report(plan: Plan, findings: Findings) -> str:
    """Return the text of report.html, which shows the findings of all the run's steps."""
    page = Page(
        title=f"{plan.currencies[0].spec.report_title} as of {plan.data.as_of}",
        status=verdict(findings.checks),
        headline=headline(findings.checks),
        findings=findings,
        facts=_facts(plan),
        provenance=provenance_of(plan.data.hashes),
        settings=run_file_text(plan),
        pictures=main_fans(findings),
    )
    return render(page)


def main_fans(findings: Findings) -> list[Chart]:
    """Return a fan chart for each currency: that of the 10Y rate, or else of the longest one.

    For stress scenarios it is the fan of the whole curve, and its title is given the currency's name.
    """
    fans = []
    for exhibit in findings.exhibits:
        if exhibit.title.endswith(": fan charts") and exhibit.charts:
            ten_year_fans = [chart for chart in exhibit.charts if chart.title.endswith(" 10Y zero rate")]
            fans.append((ten_year_fans or exhibit.charts)[-1])
        elif exhibit.title.endswith(": ten-day moves"):
            currency = exhibit.title.removesuffix(": ten-day moves")
            fans += [chart.model_copy(update={"title": f"{currency}: {chart.title}"}) for chart in exhibit.charts]
    return fans


def _facts(plan: Plan) -> dict[str, str]:
    """Return the few facts about the run that stand under the report's title."""
    simulation = plan.run.simulation
    tenors = plan.data.tenors
    end_tenors = sorted({tenors[0], tenors[-1]})
    facts = {
        "Models": listing((f"{currency.name} {currency.spec.name}" for currency in plan.currencies), most=12),
        "Measure": plan.run.measure,
        "Paths": f"{simulation.paths:,} ({simulation.sampling}, seed {simulation.seed})",
        "Times": f"{len(simulation.grid):,}, up to {period_label(simulation.grid[-1])}",
        "Tenors": f"{len(tenors)}, " + " to ".join(map(tenor_label, end_tenors)),
    }

    for currency in plan.currencies:
        if currency.shock:
            facts[f"{currency.name} shock"] = shock_text(currency.shock, tenors)

    histories = [currency.market.history for currency in plan.currencies if currency.market.history]
    if histories:
        first_date = min(history.dates[0] for history in histories)
        last_date = max(history.dates[-1] for history in histories)
        facts["History"] = f"{first_date} to {last_date}"
    return facts


def headline(checks: Sequence[Check]) -> str:
    """Say in a sentence or two how many of the checks failed, gave a warning, passed or could not be made."""
    counts = Counter(check.status for check in checks)
    not_made = counts["not made"]
    made = len(checks) - not_made
    remark_on_not_made = f" Another {not_made} could not be made." if not_made else ""

    if counts["fail"]:
        text = f"{counts['fail']} of {made} checks failed. Do not use these scenarios until you know why."
        return text + remark_on_not_made
    if counts["warn"]:
        text = f"No check failed. {counts['pass']} of {made} passed; read the {counts['warn']} that gave a warning."
        return text + remark_on_not_made
    if not_made:
        the_rest = f"The other {not_made}" if not_made > 1 else "The other"
        return f"{made} of {len(checks)} checks passed. {the_rest} could not be made."
    return f"All {made} checks passed." if made > 1 else "The one check passed."


def run_file_text(plan: Plan) -> str:
    """Return the run file as YAML, with its defaults filled in."""
    writer = YAML(typ="safe", pure=True)
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.width = 110

    text = io.StringIO()
    writer.dump(resolved_run_file(plan), text)
    return text.getvalue()
