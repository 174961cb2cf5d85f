"""The check and the exhibit of how many simulated curves are more kinked than any in history.

A kink is the jump between the forward rate that ends at a tenor and the one that starts there. A `gauge` measures kinks
and knows history's. There is none if the history is too small for that.
"""

import numpy as np

from irmodels.arrays import Stored
from irmodels.periods import tenor_label
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.diagnose.kinks import TYPICAL_QUANTILE, KinkGauge
from tasks.exhibits import percent, time_text
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, grade

_MOST_KINKED_SHARE = 0.1
_FEWEST_PAST_YEARS = 10  # a shorter window has not seen the shapes of a whole cycle of rates
_SETTLING_SHARE = 1 / 3  # of the horizon, in which curves still owe their shape to today's


def compare_with_history(stats: CurrencyStatistics, gauge: KinkGauge | None) -> Findings:
    """Return the exhibit of kinks if there is a gauge, and for a forecast with a long history the check `kinks`."""
    if gauge is None or stats.tally.kinked_count is None:
        return Findings()

    times = stats.outcome.times
    shares = stats.tally.kinked_count / stats.path_count
    is_settled = times >= _SETTLING_SHARE * times[-1]
    share = float(shares[is_settled].mean())
    detail = (
        f"From {time_text(times[is_settled][0])} on, {percent(share, 1)} of curves have a kink that is larger than "
        f"any at that tenor in the window's {gauge.past_years:.3g} years."
    )
    text = (
        "A kink is the jump between the forward rate that ends at a tenor and the one that starts there, on the curve "
        f"from {tenor_label(gauge.tenors[0])} to {tenor_label(gauge.tenors[-1])}. {detail}"
    )

    checks = []
    if gauge.past_years < _FEWEST_PAST_YEARS:
        text += f" A window of under {_FEWEST_PAST_YEARS} years has seen too few shapes for this to be graded."
    elif stats.is_forecast:
        limit = _MOST_KINKED_SHARE
        status = grade(share, warn_above=limit)
        checks = [Check(name="kinks", currency=stats.name, status=status, value=share, limit=limit, detail=detail)]

    charts = [
        Chart(title="Share of curves more kinked than history", x_label="years ahead", lines=[Line(x=times, y=shares)]),
        _sizes_chart(gauge, stats.outcome.sample[is_settled]),
    ]
    exhibit = Exhibit(section="acceptance", title=f"{stats.name}: kinks", text=text, charts=charts)
    return Findings(checks=checks, exhibits=[exhibit])


def _sizes_chart(gauge: KinkGauge, sample: Stored) -> Chart:
    """Chart the kinks of the sample's rates [date, tenor, path] beside history's."""
    kinks = np.hstack([gauge.kinks(curves) for curves in sample])
    simulated = np.quantile(kinks, TYPICAL_QUANTILE, axis=-1)
    tenors = gauge.tenors[1:-1]
    quantile = f"{TYPICAL_QUANTILE:.0%} quantile"
    lines = [
        Line(x=tenors, y=simulated, label=f"{quantile} of the first {sample.shape[-1]} paths", style="marked"),
        Line(x=tenors, y=gauge.past_typical, label=f"history's {quantile}", style="marked", colour=INK),
        Line(x=tenors, y=gauge.past_largest, label="history's largest", style="dashed", colour=INK),
    ]
    return Chart(title="Size of kinks", x_label="tenor", x_axis="tenor", unit="bp", lines=lines)
