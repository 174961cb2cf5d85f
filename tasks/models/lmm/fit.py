"""Calibrating the market model to history or caplets, and showing the fit."""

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
from tasks.findings import INK, Chart, Exhibit, Findings, Line
from tasks.market import FEWEST_CHANGES, Market
from tasks.models.calibrated import identification_findings
from tasks.models.lmm.caplets import CapletMarket

PAPER_CORRELATION = {"rho_inf": 0.4, "zeta": 0.8}


def has_history(market: Market) -> bool:
    """The fit reads the publisher's tenors, so it does not matter whether they cover the simulated ones."""
    return market.quoted is not None and len(market.quoted.dates) > FEWEST_CHANGES


def forward_history(market: Market, accrual: float) -> ForwardHistory:
    if not has_history(market):
        market.require_history()  # says what is lacking
    assert market.quoted is not None
    forwards = ForwardHistory.of(market.quoted, accrual)
    moves = forwards.history.changes()
    changes = moves[np.isfinite(moves[:, ~forwards.short]).all(axis=1)]
    count = int(np.isfinite(changes).sum(axis=0).min(initial=len(changes)))
    if len(forwards.ends) < FEWEST_POINTS or count < FEWEST_CHANGES:
        raise BadInput(
            f"lmm needs {FEWEST_POINTS} well-spaced tenors of {period_label(accrual)} or longer, quoted together on "
            f"more than {FEWEST_CHANGES} dates. The history has {listing(map(tenor_label, forwards.ends)) or 'none'}, "
            f"with {count:,} change(s). Give a fuller history, or the model's parameters."
        )
    for end in forwards.ends[np.nanstd(changes, axis=0) < 1e-12]:
        raise BadInput(
            f"the forward rate up to {tenor_label(end)} never moves in the window, so it has no volatility or "
            "correlation to fit. Choose another window, or give the model's parameters."
        )
    return forwards


class Fitted(NamedTuple):
    model: Lmm
    findings: Findings
    undetermined: list[str]


def default_correlation(fixed: Fixed) -> dict[str, float]:
    """The paper's, moved as far as a fixed one of the two needs."""
    rho_inf = fixed.get("rho_inf", min(PAPER_CORRELATION["rho_inf"], math.exp(-fixed.get("zeta", 0))))
    return {"rho_inf": rho_inf, "zeta": fixed.get("zeta", min(PAPER_CORRELATION["zeta"], abs(math.log(rho_inf))))}


def to_history(start: Lmm, forwards: ForwardHistory, currency: str, choose_displacement: bool, fixed: Fixed) -> Fitted:
    if choose_displacement:
        start = replace(start, displacement=forwards.likeliest_displacement(start.forwards(start.correlation.rates)))
    model = fit_history(start, forwards, fixed)
    found = history_identification(model, forwards, fixed)
    findings = [
        identification_findings(found, currency, "the history", "give a longer window or more tenors"),
        _against_history(model, forwards, currency, with_volatility=True),
    ]
    return Fitted(model, Findings.join(findings), found.undetermined)


def to_caplets(
    start: Lmm,
    caplets: CapletMarket,
    forwards: ForwardHistory | None,
    currency: str,
    choose_displacement: bool,
    fixed: Fixed,
) -> Fitted:
    """Volatility from the caplets, and correlation from history if there is any."""
    if choose_displacement:
        start = replace(start, displacement=caplets.own_displacement(start.accrual))
    model, found = caplets.fit(start, fixed)
    data, more_data = f"the {len(caplets)} caplets", "add quotes of other expiries"
    if forwards is None:
        assumed = [name for name in PAPER_CORRELATION if name not in fixed]
        values = " and ".join(f"{name} is {getattr(model.correlation, name):g}" for name in assumed)
        warning = (
            f"{currency}: caplets say nothing of correlation and there is no history, so {values}, after McWalter, "
            "Schlögl and van Appel. Give history, or values of your own under fixed."
        )
        findings = [
            Findings(warnings=[warning] if assumed else []),
            identification_findings(found, currency, data, more_data),
        ]
        return Fitted(model, Findings.join(findings), [*found.undetermined, *assumed])
    # Correlation hardly depends on the displacement, and the largest one takes any past rate.
    gaussian = replace(model.with_damping(None), displacement=1 / model.accrual)
    gaussian = fit_correlation(gaussian, forwards, forwards.covariance(gaussian), fixed)
    findings = [
        identification_findings(found, currency, data, more_data),
        _against_history(gaussian, forwards, currency, with_volatility=False),
    ]
    return Fitted(replace(model, correlation=gaussian.correlation), Findings.join(findings), found.undetermined)


def _against_history(model: Lmm, forwards: ForwardHistory, currency: str, with_volatility: bool) -> Findings:
    past, fitted = forwards.covariance(model), forwards.model_covariance(model.with_damping(None))
    middles = (forwards.starts + forwards.ends) / 2
    spans = [f"{start:g} to {end:g} years" for start, end in zip(forwards.starts, forwards.ends, strict=True)]

    def chart(title: str, ours: Array, theirs: Array) -> Chart:
        lines = [
            Line(x=middles, y=ours, label="model", style="marked"),
            Line(x=middles, y=theirs, label="history", style="points", colour=INK),
        ]
        return Chart(title=title, x_label="time to fixing", x_axis="tenor", lines=lines)

    ours, theirs = to_correlation(fitted), to_correlation(past)
    i, j = np.unravel_index(np.abs(ours - theirs).argmax(), ours.shape)
    text = (
        "Each point is the average forward rate between two quoted tenors. Correlation is furthest from history's "
        f"between {spans[i]} and {spans[j]}: {ours[i, j]:.2f} against {theirs[i, j]:.2f}. Two parameters "
        "and a few factors cannot follow how loosely short forward rates hang together."
    )
    charts = [
        chart(f"Correlation with {spans[row]}", ours[row], theirs[row]).model_copy(update={"unit": "plain"})
        for row in sorted({nearest(forwards.ends, 2), nearest(forwards.ends, 10)})
    ]
    if with_volatility:
        ours, theirs = np.sqrt(np.diag(fitted)), np.sqrt(np.diag(past))
        worst = int(np.abs(ours - theirs).argmax())
        text += (
            f" Volatility, before any damping, is furthest at {spans[worst]}: {ours[worst]:.2%} against "
            f"{theirs[worst]:.2%}."
        )
        charts.insert(0, chart("Volatility of rate + displacement", ours, theirs))
    title = f"{currency}: fit to the history of forward rates"
    return Findings(exhibits=[Exhibit(section="parameters", title=title, text=text, charts=charts)])
