"""Whether the floor holds, and what it changed."""

from irmodels.arrays import spread_out
from irmodels.periods import tenor_label
from tasks.adjust import ROUNDING
from tasks.diagnose.evidence import Evidence
from tasks.exhibits import percent, time_text
from tasks.findings import Chart, Check, Exhibit, Findings, Heatmap, Line, grade
from tasks.summary import Adjustment

_MOST_ADJUSTED = 0.10
_MOST_COLUMNS = 120


def summarise(evidence: Evidence) -> Adjustment:
    if evidence.floor is None:
        return Adjustment(floor=None, share=0, max_change=0)
    share = evidence.tally.sums["changed_curves"][1:].mean() / evidence.paths
    example = evidence.tally.example
    return Adjustment(floor=evidence.floor.level, share=share, max_change=example.change if example else 0)


def describe(evidence: Evidence) -> Findings:
    if evidence.floor is None:
        return Findings()
    name, floor, summary = evidence.name, evidence.floor.level, summarise(evidence)
    lowest = -float(evidence.tally.maxima["forward_depth"])
    changed = f"{summary.share:.2%} of the simulated curves were changed, by {summary.max_change * 1e4:.1f} bp at most."
    checks = [
        Check(
            name="floor",
            currency=name,
            status=grade(floor - lowest, ROUNDING, ROUNDING),
            value=lowest,
            limit=floor,
            detail=(
                f"The lowest stored {evidence.floor.subject} after time 0 is {percent(lowest, 4)}; the floor is "
                f"{percent(floor, 4)}."
            ),
        ),
        Check(
            name="adjusted_share",
            currency=name,
            status=grade(summary.share, _MOST_ADJUSTED),
            value=summary.share,
            limit=_MOST_ADJUSTED,
            detail=changed
            + " So many make the floor part of the model: check adjust.floor." * (summary.share > _MOST_ADJUSTED),
        ),
    ]
    exhibit = Exhibit(
        section="adjustment",
        title=name,
        text=f"Every {evidence.floor.subject} is at least {percent(floor, 3)}. {changed}",
        charts=_charts(evidence),
    )
    return Findings(warnings=evidence.floor.warnings(), checks=checks, exhibits=[exhibit])


def _charts(evidence: Evidence) -> list[Chart]:
    if (example := evidence.tally.example) is None:
        return []
    times, tenors, sums = evidence.plan.run.simulation.grid, evidence.tenors, evidence.tally.sums
    shown = 1 + spread_out(len(times) - 1, _MOST_COLUMNS)
    by_tenor = Heatmap(
        x=times[shown], rows=list(map(tenor_label, tenors)), values=sums["changed_rates"][shown].T / evidence.paths
    )
    curves = [
        Line(x=tenors, y=example.before, label="before", style="dashed", colour=1),
        Line(x=tenors, y=example.after, label="after", style="marked", colour=0),
    ]
    return [
        Chart(
            title="Share of curves changed",
            x_label="years ahead",
            lines=[
                Line(
                    x=times[shown],
                    y=sums["changed_curves"][shown] / evidence.paths,
                    style="solid" if len(shown) > 1 else "points",
                )
            ],
        ),
        Chart(title="Share of rates changed", x_label="years ahead", heatmap=by_tenor),
        Chart(
            title=f"Largest change: path {example.path} at {time_text(times[example.time])}",
            x_label="tenor",
            x_axis="tenor",
            lines=curves,
        ),
    ]
