"""Calibrating the LIBOR market model to history or to option quotes, and showing how it matches history.

In the model, each forward rate plus its *displacement* is lognormal. The correlation has two parameters: rho_inf is
that of the first rate with the last, and zeta ties late neighbours more closely than early ones. A past forward rate is
an average over a *span*, from one quoted tenor to the next.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.errors import BadInput, listing
from irmodels.models.lmm.calibration import (
    FEWEST_POINTS,
    Fixed,
    ForwardHistory,
    fit_correlation,
    fit_history,
    history_identification,
)
from irmodels.models.lmm.model import Lmm
from irmodels.periods import period_label, tenor_label
from irmodels.stats.correlation import to_correlation
from tasks.findings import INK, Chart, Exhibit, Findings, Line, Unit
from tasks.market import FEWEST_CHANGES, Market
from tasks.models.calibrated import identification_findings
from tasks.models.lmm.caps import LmmQuotes

# The correlation parameters of McWalter, Schlögl and van Appel, which serve where there is no history.
PAPER_CORRELATION = {"rho_inf": 0.4, "zeta": 0.8}
_NO_MOVEMENT = 1e-12  # an annual volatility below this is only rounding


class LmmFit(NamedTuple):
    """A calibrated model, what there is to report of it, and the parameters that the data did not determine."""

    model: Lmm
    findings: Findings
    undetermined: list[str]


def has_history(market: Market) -> bool:
    """Tell whether the history has enough dates to fit. Its tenors need not cover the simulated ones."""
    return market.quoted is not None and len(market.quoted.dates) > FEWEST_CHANGES


def forward_history(market: Market, accrual: float) -> ForwardHistory:
    """Return the past forward rates between the publisher's tenors, or refuse a history that cannot be fitted."""
    if not has_history(market):
        market.require_history()  # its refusal says what is lacking
    assert market.quoted is not None
    forwards = ForwardHistory.of(market.quoted, accrual)

    # Count only the dates on which every forward rate with a full history has a change.
    all_changes = forwards.history.changes()
    has_full_history = ~forwards.short
    changes = all_changes[np.isfinite(all_changes[:, has_full_history]).all(axis=1)]
    fewest_changes = int(np.isfinite(changes).sum(axis=0).min(initial=len(changes)))
    if len(forwards.ends) < FEWEST_POINTS or fewest_changes < FEWEST_CHANGES:
        tenors = listing(map(tenor_label, forwards.ends)) if len(forwards.ends) else "none"
        raise BadInput(
            f"lmm needs {FEWEST_POINTS} well-spaced tenors of {period_label(accrual)} or longer, quoted together on "
            f"more than {FEWEST_CHANGES} dates. The history has {tenors}, with {fewest_changes:,} change(s). Give a "
            "fuller history, or the model's parameters."
        )

    still_ends = forwards.ends[np.nanstd(changes, axis=0) < _NO_MOVEMENT]
    if len(still_ends):
        raise BadInput(
            f"the forward rate up to {tenor_label(still_ends[0])} never moves in the window, so it has no volatility "
            "or correlation to fit. Choose another window, or give the model's parameters."
        )
    return forwards


def default_correlation(fixed: Fixed) -> dict[str, float]:
    """Return rho_inf and zeta: as fixed, or else the paper's, lowered as far as zeta <= -ln rho_inf requires."""
    highest_rho_inf = math.exp(-fixed.get("zeta", 0))
    rho_inf = fixed.get("rho_inf", min(PAPER_CORRELATION["rho_inf"], highest_rho_inf))
    highest_zeta = abs(math.log(rho_inf))
    zeta = fixed.get("zeta", min(PAPER_CORRELATION["zeta"], highest_zeta))
    return {"rho_inf": rho_inf, "zeta": zeta}


def calibrate_to_history(
    start: Lmm, forwards: ForwardHistory, *, currency: str, choose_displacement: bool, fixed: Fixed
) -> LmmFit:
    """Fit volatility and correlation to past forward rates. The model `start` supplies all that is not fitted.

    With `choose_displacement`, the shift that makes rates lognormal is the one under which the history is likeliest.
    The parameters in `fixed` keep their values.
    """
    if choose_displacement:
        rate_count = start.correlation.rates
        todays_forwards = start.forwards(rate_count)
        start = replace(start, displacement=forwards.likeliest_displacement(todays_forwards))
    model = fit_history(start, forwards, fixed)

    identification = history_identification(model, forwards, fixed)
    identified = identification_findings(identification, currency, "the history", "give a longer window or more tenors")
    comparison = _compare_with_history(model, forwards, currency, with_volatility=True)
    return LmmFit(model, Findings.join([identified, comparison]), identification.undetermined)


def calibrate_to_quotes(
    start: Lmm,
    quotes: LmmQuotes,
    forwards: ForwardHistory | None,
    *,
    currency: str,
    choose_displacement: bool,
    fixed: Fixed,
) -> LmmFit:
    """Fit volatility to caplets or caps, and correlation to past forward rates if there are any.

    The model `start` supplies all that is not fitted.

    With `choose_displacement`, the shift that makes rates lognormal is taken from the quotes.
    """
    if choose_displacement:
        start = replace(start, displacement=quotes.quoted_displacement())
    model, identification = quotes.fit(start, fixed)
    advice = "add quotes of other expiries"
    identified = identification_findings(identification, currency, f"the {quotes.quote_set}", advice)

    if forwards is None:
        assumed = [name for name in PAPER_CORRELATION if name not in fixed]
        findings = Findings.join([_assumed_correlation_warning(model, assumed, currency), identified])
        return LmmFit(model, findings, [*identification.undetermined, *assumed])

    # Correlation hardly depends on the displacement. So it is fitted under the largest, which admits any past rate.
    # At that displacement, 1 / accrual, continuously compounded rates are Gaussian.
    gaussian = replace(model.with_damping(None), displacement=1 / model.accrual)
    gaussian = fit_correlation(gaussian, forwards, forwards.covariance(gaussian), fixed)
    comparison = _compare_with_history(gaussian, forwards, currency, with_volatility=False)
    model = replace(model, correlation=gaussian.correlation)
    return LmmFit(model, Findings.join([identified, comparison]), identification.undetermined)


def _assumed_correlation_warning(model: Lmm, assumed: list[str], currency: str) -> Findings:
    """Warn that the correlation parameters named in `assumed` rest on no data."""
    if not assumed:
        return Findings()
    values = " and ".join(f"{name} is {getattr(model.correlation, name):g}" for name in assumed)
    warning = (
        f"{currency}: caplets say nothing of correlation and there is no history, so {values}, after McWalter, "
        "Schlögl and van Appel. Give history, or values of your own under fixed."
    )
    return Findings(warnings=[warning])


def _compare_with_history(model: Lmm, forwards: ForwardHistory, currency: str, with_volatility: bool) -> Findings:
    """Show the correlations of forward rates, and if asked their volatilities, in the model and in history."""
    past_covariance = forwards.covariance(model)
    model_covariance = forwards.model_covariance(model.with_damping(None))
    spans = [f"{start:g} to {end:g} years" for start, end in zip(forwards.starts, forwards.ends, strict=True)]

    past_correlation = to_correlation(past_covariance)
    model_correlation = to_correlation(model_covariance)
    gaps = np.abs(model_correlation - past_correlation)
    first, second = np.unravel_index(gaps.argmax(), gaps.shape)
    text = (
        "Each point is the average forward rate between two quoted tenors. Correlation is furthest from history's "
        f"between {spans[first]} and {spans[second]}: {model_correlation[first, second]:.2f} against "
        f"{past_correlation[first, second]:.2f}. Two parameters and a few factors cannot follow how loosely short "
        "forward rates hang together."
    )
    # One chart is for the span that ends nearest 2 years, and one for that nearest 10.
    charts = [
        _span_chart(f"Correlation with {spans[row]}", forwards, model_correlation[row], past_correlation[row], "plain")
        for row in sorted({nearest(forwards.ends, 2), nearest(forwards.ends, 10)})
    ]

    if with_volatility:
        past_volatility = np.sqrt(np.diag(past_covariance))
        model_volatility = np.sqrt(np.diag(model_covariance))
        worst = int(np.abs(model_volatility - past_volatility).argmax())
        text += (
            f" Volatility, before any damping, is furthest at {spans[worst]}: {model_volatility[worst]:.2%} against "
            f"{past_volatility[worst]:.2%}."
        )
        chart = _span_chart("Volatility of rate + displacement", forwards, model_volatility, past_volatility, "percent")
        charts.insert(0, chart)

    title = f"{currency}: fit to the history of forward rates"
    return Findings(exhibits=[Exhibit(section="parameters", title=title, text=text, charts=charts)])


def _span_chart(title: str, forwards: ForwardHistory, modelled: Array, past: Array, unit: Unit) -> Chart:
    """Draw a statistic of each forward rate, in the model and in history, at the middle of the rate's span."""
    middles = (forwards.starts + forwards.ends) / 2
    lines = [
        Line(x=middles, y=modelled, label="model", style="marked"),
        Line(x=middles, y=past, label="history", style="points", colour=INK),
    ]
    return Chart(title=title, x_label="time to fixing", x_axis="tenor", unit=unit, lines=lines)
