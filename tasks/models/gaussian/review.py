"""What can be said of a Gaussian model before it is simulated: where its rates will go, and how much they move."""

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.models.gaussian import CurveFitted
from irmodels.periods import period_label, rounded_tenor_label, tenor_label
from tasks.exhibits import percent
from tasks.findings import INK, Chart, Exhibit, Findings, Line
from tasks.market import Market

_MAX_MEAN_RATE = 100  # 10,000%
_MAX_PLAUSIBLE_DEVIATION = 0.10  # a larger standard deviation of the shortest rate gets a warning
_CHART_POINTS = 61


def review_dynamics(model: CurveFitted, market: Market) -> Findings:
    """Show what the parameters imply. Warn of implausible paths, and refuse parameters under which rates explode."""
    times = np.linspace(0, market.times[-1], _CHART_POINTS)
    with np.errstate(all="ignore"):
        end_rates = model.marginals(times, market.tenors[[0, -1]])  # the shortest and the longest
    if not np.abs(end_rates.mean).max() < _MAX_MEAN_RATE:
        raise BadInput(
            f"with these parameters, mean rates pass 10,000% within {period_label(times[-1])}. Raise a negative "
            "kappa, check that volatilities are decimals, or shorten the horizon."
        )

    warnings = []
    shortest = market.tenors[0]
    deviation = np.sqrt(end_rates.variance[:, 0])
    if deviation.max() > _MAX_PLAUSIBLE_DEVIATION:
        warnings.append(
            f"{market.currency}: the {tenor_label(shortest)} rate's standard deviation reaches {deviation.max():.0%}, "
            "so its paths are implausible. Check kappa, and that volatilities are decimals."
        )

    text = (
        "Under the currency's own risk-neutral measure, the mean rate lies above today's forward. That gap is "
        "convexity, and is what makes the paths reprice the curve. "
        f"Today's zero rates are {model.curve.interpolation} between their tenors, and flat outside them."
    )
    if note := _extrapolation_note(model.curve, market):
        warnings.append(f"{market.currency}: {note}")
        text += f" {note[0].upper()}{note[1:]}"

    exhibit = Exhibit(
        section="parameters",
        title=f"{market.currency}: what the parameters imply",
        text=text,
        charts=[
            _drift_chart(model.curve, shortest, times, end_rates.mean[:, 0], deviation),
            _volatility_chart(model, market),
        ],
    )
    return Findings(warnings=warnings, exhibits=[exhibit])


def _extrapolation_note(curve: Curve, market: Market) -> str | None:
    """Return a note if the horizon plus the longest tenor lies past the end of today's curve, unless that is flat."""
    reach = market.times[-1] + market.tenors[-1]
    if reach <= curve.tenors[-1] + 1e-9 or np.ptp(curve.rates) == 0:
        return None
    return (
        f"today's curve ends at {rounded_tenor_label(curve.tenors[-1])}, and the cube reaches "
        f"{period_label(reach)}. Its last zero rate, {percent(curve.rates[-1])}, is held flat from there."
    )


def _drift_chart(curve: Curve, tenor: float, times: Array, mean: Array, deviation: Array) -> Chart:
    """Draw one rate's mean and standard deviation over time, against today's forward rate."""
    low, high = mean - deviation, mean + deviation
    lines = [
        Line(x=times, y=low, upper=high, style="band", colour=0, label="one standard deviation"),
        Line(x=times, y=mean, colour=0, label="mean"),
        Line(x=times, y=curve.forward_zero(times, tenor), colour=2, label="today's forward"),
    ]
    return Chart(title=f"The {tenor_label(tenor)} rate", x_label="years ahead", lines=lines)


def _volatility_chart(model: CurveFitted, market: Market) -> Chart:
    """Draw each tenor's volatility in the model today, and in history if there is any."""
    lines = [Line(x=market.tenors, y=model.rate_volatility(market.tenors), style="marked", label="model")]
    if history := market.history:
        lines.append(Line(x=history.tenors, y=history.volatility(), style="marked", colour=INK, label="history"))
    return Chart(title="Volatility of zero rates today", x_label="tenor", x_axis="tenor", unit="bp", lines=lines)
