"""What a run says of the LIBOR market model's set-up before simulating: a table, and warnings of what it assumes.

Rate i is the forward rate that fixes after i accrual periods. The model's correlation matrix *spans* a set number of
rates, and any later rate moves with the last of those.
"""

import numpy as np

from irmodels.errors import listing
from irmodels.models.lmm.model import MOST_RATES, Cev, Lmm, last_rate_before
from irmodels.periods import period_label, tenor_label
from tasks.exhibits import percent
from tasks.findings import Exhibit, Table
from tasks.market import Market
from tasks.models.lmm.alarm import describe_damping

_LEAST_MOVING_SHARE = 0.9  # a tenor with less of its volatility at the first saved time gets a warning


def reach_warnings(model: Lmm, market: Market, last: int) -> list[str]:
    """Warn if rates 1 to `last` reach past the end of today's curve, or past the rates that the correlation spans."""
    warnings = []
    curve = model.curve
    reach = (last + 1) * model.accrual
    if reach - model.accrual >= curve.tenors[-1] and np.ptp(curve.rates) > 0:
        warnings.append(
            f"{market.currency}: the model's rates reach {reach:g} years, and today's curve ends at "
            f"{tenor_label(curve.tenors[-1])}. Past that, forward rates start at its last zero rate, "
            f"{curve.rates[-1]:.2%}."
        )
    if last > model.correlation.rates:
        warnings.append(
            f"{market.currency}: horizon and longest tenor take {last} rates, and the correlation spans "
            f"{model.correlation.rates}. The others share the last one's shocks. "
            f"Set rates: {last} to give each its own."
        )
    return warnings


def first_period_warnings(model: Lmm, market: Market) -> list[str]:
    """Warn if short tenors have too little volatility at the first saved time.

    The rate for the first accrual period has already fixed. Until that period ends, the part of a tenor that lies
    within it stands still.
    """
    first_time = float(market.times[1])
    moving_shares = 1 - np.clip((model.accrual - first_time) / market.tenors, 0, 1)
    affected = [
        f"{tenor_label(tenor)} about {share:.0%}"
        for tenor, share in zip(market.tenors, moving_shares, strict=True)
        if share < _LEAST_MOVING_SHARE
    ]
    if not affected:
        return []

    rates_if_shortened = last_rate_before(market.times[-1] + market.tenors[-1], first_time)
    if rates_if_shortened <= MOST_RATES:
        fix = f"Set accrual: {period_label(first_time)} for all of it"
    else:
        fix = "Shorten accrual, or rely on these tenors only after that period"
    return [
        f"{market.currency}: after {period_label(first_time)}, short rates have only part of their volatility "
        f"({listing(affected)}), because the rate for the first {period_label(model.accrual)} has already fixed. {fix}."
    ]


def set_up_exhibit(model: Lmm, market: Market, last: int) -> Exhibit:
    """Tabulate the settings on which the parameters' meaning depends, for a run that uses rates 1 to `last`."""
    displacement = model.displacement
    damping = model.volatility.damping
    correlation = model.correlation
    rows = [
        ["Forward rates", f"{last} of {period_label(model.accrual)} each; the correlation spans {correlation.rates}"],
        ["Factors", str(correlation.loadings.shape[1])],
        ["Displacement", f"by gamma {displacement.gamma:g}" if isinstance(displacement, Cev) else f"{displacement:g}"],
        ["Lowest possible forward rate", percent(0 - model.displacements(last).max())],  # plain negation would give -0
        ["Damping", describe_damping(damping) if damping else "none"],
    ]
    text = (
        "Between fixings, a deflated bond is the two at the ends of its period, mixed linearly in time and scaled "
        "to today's price."
    )
    return Exhibit(
        section="parameters", title=f"{market.currency}: set-up", text=text, tables=[Table(columns=[], rows=rows)]
    )
