"""How a probe's prices are named in messages and drawn in the report.

A *probe* is a set of known prices that the simulated paths must reproduce. Each *series* of them has one chart.
"""

import numpy as np

from irmodels.arrays import Array
from irmodels.estimates import Estimate
from tasks.exhibits import time_text
from tasks.findings import INK, Chart, Line
from tasks.models.spec import Probe


def price_name(probe: Probe, index: int) -> str:
    """Name one of a probe's prices by its time and its series, as in "5Y (Caplet on the 1Y rate)"."""
    return f"{time_text(probe.times[index])} ({probe.series[index]})"


def price_chart(
    probe: Probe, series: str, raw: Estimate, final: Estimate | None, corrected: Estimate | None = None
) -> Chart:
    """Draw the relative errors of one series of simulated prices, over a band of two standard errors.

    The prices are estimated on the model's `raw` paths, on the paths `corrected` by a martingale correction, and on the
    `final` paths after any floor. The correction rescales paths so that they reprice today's bonds. The line for the
    `final` paths is drawn only if the floor changed a price.
    """
    in_series = np.array(probe.series) == series
    times = probe.times[in_series]
    exact = probe.exact[in_series]

    def relative_errors(estimate: Estimate) -> Array:
        return estimate.mean[in_series] / exact - 1

    errors_by_label = {"simulated": relative_errors(raw)}
    before_floor = raw
    if corrected is not None:
        errors_by_label["corrected"] = relative_errors(corrected)
        before_floor = corrected
    if final is not None and (final.mean[in_series] != before_floor.mean[in_series]).any():
        errors_by_label["floored"] = relative_errors(final)

    band = 2 * raw.standard_error[in_series] / np.abs(exact)
    lines = [Line(x=times, y=-band, upper=band, style="band", colour=INK, label="two standard errors")]
    for colour, (label, errors) in enumerate(errors_by_label.items()):
        lines.append(Line(x=times, y=errors, style="marked", colour=colour, label=label))
    return Chart(title=series, x_label="years ahead", y_label="relative error", lines=lines)
