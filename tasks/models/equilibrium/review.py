"""Reviewing an equilibrium model before it is simulated: its fit to today's curve, and how far its paths spread.

An equilibrium model has constant parameters, so it starts on a curve of its own. The *deflator* is a path's discount
factor back to today. `Findings` are a run's warnings, checks and *exhibits*, which are passages of its report.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.models.equilibrium import Cir, Euler
from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.misfit import Misfit
from irmodels.models.equilibrium.square_root import SquareRoot
from irmodels.periods import period_label, tenor_label
from tasks.exhibits import percent
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Table, grade
from tasks.market import Market
from tasks.models.spec import Measure

if TYPE_CHECKING:
    from irmodels.models.equilibrium.calibration import CurveFit

POOR_FIT = 0.0025  # a fit is poor if any zero rate is further off than this
_HUGE_DEFLATOR_VARIANCE = 4.0  # over the deflator's squared mean
_NEGLIGIBLE_VOLATILITY = 0.001  # of a zero rate, a year
_EXCESSIVE_VOLATILITY = 0.03
_EXCESSIVE_DRIFT = 0.05  # of a mean zero rate, from today to the horizon
_POINTS_ON_LINE = 120


def calibration_exhibit(market: Market, volatility_source: str, fit: "CurveFit") -> Exhibit:
    """Return the report's paragraph on how the model was fitted, which ends with the sentence `volatility_source`."""
    method = f"Fitted to {len(fit.misfit.tenors)} points of today's curve by relative price error, from many starts."
    return Exhibit(section="parameters", title=f"{market.currency}: calibration", text=f"{method} {volatility_source}")


def before_simulating(
    name: str, simulated: Equilibrium | Euler, market: Market, curve: Curve | None, measure: Measure
) -> Findings:
    """Review the model that the run file calls `name`: what its parameters imply, and how it fits any `curve`."""
    model = simulated.model if isinstance(simulated, Euler) else simulated
    horizon = market.times[-1]
    warnings = list(spread_warnings(model, market.tenors, horizon))
    if measure == "risk neutral":
        warnings += variance_warnings(model, horizon)
    if isinstance(simulated, Euler):
        warnings.append(
            f"Euler steps of up to {simulated.longest_step * 365:.1f} days bias the paths, so their means and "
            "quantiles are not checked against the exact distribution. Leave scheme at exact unless you want that bias."
        )

    path_findings = Findings(
        warnings=[f"{market.currency}: {warning}" for warning in warnings],
        exhibits=[_implications_exhibit(model, market, measure)],
    )
    if curve is None:
        return path_findings
    return Findings.join([_curve_fit_findings(name, model, market.currency, curve), path_findings])


def obstacle(model: Equilibrium, curve: Curve) -> str | None:
    """Return the reason why no parameters of this kind of model could give the curve, or None if none is known."""
    if isinstance(model, Cir) and curve.rates.min() < 0:
        return f"its rates are never negative, and the curve goes down to {percent(curve.rates.min())}"
    return None


def variance_warnings(model: Equilibrium, horizon: float) -> list[str]:
    """Return a warning if the deflator's variance is infinite or huge after `horizon` years."""
    variance = float(model.deflator_variance(horizon))
    if isinstance(model, SquareRoot) and np.isinf(variance) and model.infinite_variance_from() <= horizon:
        return [
            f"the deflator's variance is infinite from {model.infinite_variance_from():.1f} years on. Discounted "
            "averages past that have no standard error, and settle only very slowly. Lower sigma_y or max_sigma."
        ]
    if variance > _HUGE_DEFLATOR_VARIANCE:
        return [
            f"the deflator's variance is huge: after {period_label(horizon)} its standard deviation is "
            f"{np.sqrt(variance):.3g} times its mean, so a few paths carry every discounted average. Lower the "
            "volatilities, or max_sigma."
        ]
    return []


def spread_warnings(model: Equilibrium, tenors: Array, horizon: float) -> Iterator[str]:
    """Yield warnings if the zero rates hardly move, move implausibly much, or drift far within `horizon` years."""
    volatility = model.typical_volatility(tenors)
    if volatility.max() < _NEGLIGIBLE_VOLATILITY:
        yield f"no rate has a volatility over {volatility.max() * 1e4:.1f} bp a year, so the paths will hardly spread."
    if volatility.max() > _EXCESSIVE_VOLATILITY:
        yield (
            f"the {tenor_label(tenors[volatility.argmax()])} rate has a volatility of {volatility.max() * 1e4:.0f} bp "
            "a year, several times what major markets show."
        )

    today, at_horizon = model.mean_rates(np.array([0, horizon]), tenors)
    drift = np.abs(at_horizon - today)
    furthest = drift.argmax()
    if drift[furthest] > _EXCESSIVE_DRIFT:
        yield (
            f"the mean {tenor_label(tenors[furthest])} rate goes from {percent(today[furthest])} today to "
            f"{percent(at_horizon[furthest])} after {period_label(horizon)}."
        )


def largest_error_phrase(misfit: Misfit) -> str:
    """Return a phrase for the largest error of a zero rate, such as "3.2 bp at most, at 30Y"."""
    return f"{misfit.largest_rate_error * 1e4:.1f} bp at most, at {tenor_label(misfit.worst_tenor)}"


def fitted_line(model: Equilibrium, curve: Curve, label: str, colour: int) -> Line:
    """Return a chart's line of the model's zero rates, over the range of the curve's tenors."""
    # The points are even in the root of the tenor, so they lie closest where curves bend most.
    tenors = np.linspace(curve.tenors[0] ** 0.5, curve.tenors[-1] ** 0.5, _POINTS_ON_LINE) ** 2
    return Line(x=tenors, y=model.initial_rates(tenors), label=label, colour=colour)


def market_points(curve: Curve) -> Line:
    """Return the market's zero rates as the points of a chart."""
    return Line(x=curve.tenors, y=curve.rates, label="market", style="points", colour=INK)


def _curve_fit_findings(name: str, model: Equilibrium, currency: str, curve: Curve) -> Findings:
    """Return the `curve_fit` check, a warning if the fit is poor, and charts of the model against today's curve."""
    misfit = Misfit.of(model, curve)
    detail = f"Time 0 is the model's own curve, which is off today's zero rates by {largest_error_phrase(misfit)}."
    error = misfit.largest_rate_error
    check = Check(
        name="curve_fit", currency=currency, status=grade(error, POOR_FIT), value=error, limit=POOR_FIT, detail=detail
    )

    warnings = []
    if reason := obstacle(model, curve):
        warnings.append(f"{currency}: {name} cannot fit today's curve: {reason}. Choose cir2pp or cir_difference.")
    elif error > POOR_FIT:
        warnings.append(
            f"{currency}: {name} misses today's curve by "
            f"{largest_error_phrase(misfit)}. To start exactly on it, choose "
            "hull_white, g2pp or pca_ou."
        )

    error_line = Line(x=curve.tenors, y=misfit.rate_errors, style="marked")
    rate_lines = [fitted_line(model, curve, name, 0), market_points(curve)]
    exhibit = Exhibit(
        section="parameters",
        title=f"{currency}: fit to today's curve",
        text=(
            f"{detail} The squared relative errors of its bond prices add up to {misfit.objective:.3g}, and their "
            f"mean size is {misfit.mean_relative_error:.3%}."
        ),
        charts=[
            Chart(title="Zero rates", x_label="tenor", x_axis="tenor", lines=rate_lines),
            Chart(title="Model less market", x_label="tenor", x_axis="tenor", unit="bp", lines=[error_line]),
        ],
    )
    return Findings(warnings=warnings, checks=[check], exhibits=[exhibit])


def _implications_exhibit(model: Equilibrium, market: Market, measure: Measure) -> Exhibit:
    """Return a table of the exact moments of the short rate at a few times, and of the deflator if risk neutral."""
    horizon = market.times[-1]
    times = [time for time in (1.0, 5.0, 10.0) if time < horizon] + [horizon]
    short_rates = [model.short_rate(time) for time in times]
    rows = [
        ["Short rate: mean", *(percent(rate.mean) for rate in short_rates)],
        ["Short rate: standard deviation", *(percent(np.sqrt(rate.variance)) for rate in short_rates)],
    ]
    notes = ["These figures are exact, not simulated."]

    if measure == "risk neutral":
        deviations = np.sqrt(model.deflator_variance(times))
        cells = [f"{deviation:.3g}" if deviation < np.inf else "infinite" for deviation in deviations]
        rows.append(["Deflator: deviation over mean", *cells])
        testable_years = model.testable_until()
        if testable_years < horizon + market.tenors[-1]:
            notes.append(
                f"The martingale test leaves out payments more than {testable_years:.1f} years from today: past that, "
                "the deflator's tail is too heavy for a sample's standard error to be trusted."
            )
    if isinstance(model, SquareRoot) and any(factor.sigma**2 > 2 * factor.drift for factor in model.factors):
        notes.append("Feller's condition does not hold, so a factor can touch zero. The exact scheme allows for that.")

    return Exhibit(
        section="parameters",
        title=f"{market.currency}: what the parameters imply",
        text=" ".join(notes),
        tables=[Table(columns=["After", *map(period_label, times)], rows=rows)],
    )
