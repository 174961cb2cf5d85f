"""Checks that a currency's floor holds and changes few curves, with an exhibit of what it changed.

The floor is a lower limit on the simulated forward rates, or on the shortest rate. A tally holds the counts that the
workers gathered from all paths, and an exhibit is a passage of the report.
"""

from irmodels.arrays import spread_out
from irmodels.periods import tenor_label
from tasks.adjust import FLOOR_TOLERANCE, Floor
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.diagnose.tally import FloorTally
from tasks.exhibits import percent, time_text
from tasks.findings import Chart, Check, Exhibit, Findings, Heatmap, Line, grade
from tasks.summary import Adjustment

_HIGHEST_ACCEPTED_SHARE = 0.10  # of the curves, that the floor may change without a warning
_MOST_CHARTED_DATES = 120


def summarise(stats: CurrencyStatistics) -> Adjustment:
    """Return the floor's entry in summary.json."""
    tally = stats.tally.floor
    if stats.floor is None or tally is None:
        return Adjustment(floor=None, share=0, max_change=0)
    return Adjustment(
        floor=stats.floor.level,
        share=tally.changed_curves[1:].mean() / stats.path_count,
        max_change=tally.most_changed.change if tally.most_changed else 0,
    )


def check_floor(stats: CurrencyStatistics) -> Findings:
    """Return the checks `floor` and `adjusted_share` with their exhibit, if the currency has a floor."""
    floor = stats.floor
    tally = stats.tally.floor
    if floor is None or tally is None:
        return Findings()

    adjustment = summarise(stats)
    exhibit = Exhibit(
        section="adjustment",
        title=stats.name,
        text=f"Every {floor.floored_rate_name} is at least {percent(floor.level, 3)}. {_changes_text(adjustment)}",
        charts=_charts(stats, tally),
    )
    checks = [_check_floor_holds(floor, float(tally.lowest)), _check_adjusted_share(stats.name, adjustment)]
    return Findings(warnings=floor.warnings(), checks=checks, exhibits=[exhibit])


def _check_floor_holds(floor: Floor, lowest: float) -> Check:
    return Check(
        name="floor",
        currency=floor.currency.name,
        status=grade(floor.level - lowest, warn_above=FLOOR_TOLERANCE, fail_above=FLOOR_TOLERANCE),
        value=lowest,
        limit=floor.level,
        detail=(
            f"The lowest stored {floor.floored_rate_name} after time 0 is {percent(lowest, 4)}; the floor is "
            f"{percent(floor.level, 4)}."
        ),
    )


def _check_adjusted_share(currency: str, adjustment: Adjustment) -> Check:
    detail = _changes_text(adjustment)
    if adjustment.share > _HIGHEST_ACCEPTED_SHARE:
        detail += " So many make the floor part of the model: check adjust.floor."
    return Check(
        name="adjusted_share",
        currency=currency,
        status=grade(adjustment.share, warn_above=_HIGHEST_ACCEPTED_SHARE),
        value=adjustment.share,
        limit=_HIGHEST_ACCEPTED_SHARE,
        detail=detail,
    )


def _changes_text(adjustment: Adjustment) -> str:
    largest_bp = adjustment.max_change * 1e4
    return f"{adjustment.share:.2%} of the simulated curves were changed, by {largest_bp:.1f} bp at most."


def _charts(stats: CurrencyStatistics, tally: FloorTally) -> list[Chart]:
    """Chart when and at which tenors the floor changed rates, and the curve that it changed most."""
    curve = tally.most_changed
    if curve is None:
        return []
    times = stats.plan.run.simulation.grid
    dates = 1 + spread_out(len(times) - 1, _MOST_CHARTED_DATES)  # time 0 is never floored

    share_of_curves = Line(
        x=times[dates],
        y=tally.changed_curves[dates] / stats.path_count,
        style="solid" if len(dates) > 1 else "points",
    )
    share_of_rates = Heatmap(
        x=times[dates],
        rows=[tenor_label(tenor) for tenor in stats.tenors],
        values=tally.changed_rates[dates].T / stats.path_count,
    )
    before_and_after = [
        Line(x=stats.tenors, y=curve.before, label="before", style="dashed", colour=1),
        Line(x=stats.tenors, y=curve.after, label="after", style="marked", colour=0),
    ]
    return [
        Chart(title="Share of curves changed", x_label="years ahead", lines=[share_of_curves]),
        Chart(title="Share of rates changed", x_label="years ahead", heatmap=share_of_rates),
        Chart(
            title=f"Largest change: path {curve.path} at {time_text(times[curve.date])}",
            x_label="tenor",
            x_axis="tenor",
            lines=before_and_after,
        ),
    ]
