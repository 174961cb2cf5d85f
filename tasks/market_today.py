"""The cube's attribute `market_today`: the market that a run started from, whatever its models made of it."""

from typing import Any

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from tasks.plan import Plan

_MONTHS_TO_60Y = np.arange(1, 12 * 60) / 12
_QUARTERS_FROM_60Y_TO_200Y = np.arange(4 * 60, 4 * 200 + 1) / 4


def market_today(plan: Plan) -> dict[str, Any]:
    """Return today's curves, secondary curves and exchange rates, fit for JSON.

    Exchange rates are in units of the base currency.
    """
    cube_tenors = plan.data.tenors
    curves = {name: market.curve for name, market in plan.data.markets.items() if market.curve}
    secondary_curves = {name: secondary.curve for name, secondary in plan.data.secondary.items()}
    return {
        "curves": {name: _curve_nodes(curve, cube_tenors) for name, curve in curves.items()},
        "secondary": {name: _curve_nodes(curve, cube_tenors) for name, curve in secondary_curves.items()},
        "fx": {name: parameters["spot"] for name, parameters in plan.joint.fx.items()},
        "actual_days": curves_in_actual_days(plan),
        "indices": _indices_of_own_curves(plan),
    }


def curves_in_actual_days(plan: Plan) -> dict[str, list[str]]:
    """Name the curves and the secondary curves whose years are actual days over 365, and not calendar months."""
    secondary = [name for name, curve in plan.data.secondary.items() if curve.counts_actual_days]
    return {"curves": plan.data.in_actual_days, "secondary": secondary}


def _indices_of_own_curves(plan: Plan) -> dict[str, str]:
    """Return the market index of each currency whose own curve was made from swaps on one."""
    sources = {name: settings.curve or settings.history for name, settings in plan.run.currencies.items()}
    return {name: source.index for name, source in sources.items() if source and source.index}


def _curve_nodes(curve: Curve, cube_tenors: Array) -> dict[str, Any]:
    """Return the tenors, zero rates and interpolation from which a reader can rebuild the curve.

    A subclass of `Curve`, such as an extrapolated curve, is not defined by its nodes, so it is sampled finely.
    """
    if type(curve) is not Curve:
        tenors = np.unique(np.concatenate([curve.tenors, cube_tenors, _MONTHS_TO_60Y, _QUARTERS_FROM_60Y_TO_200Y]))
        curve = Curve(tenors, curve.zero(tenors))
    return {"tenors": curve.tenors.tolist(), "rates": curve.rates.tolist(), "interpolation": curve.interpolation}
