"""The cube's attribute `gaussian_models`: the calibrated dynamics by which options are priced on its paths."""

from typing import Any

import numpy as np

from irmodels.linear import LinearSystem
from irmodels.short_rate import GaussianShortRate
from tasks.plan import Plan


def gaussian_models(plan: Plan) -> dict[str, Any]:
    """Return the systems of the Gaussian short rates and of any risk-neutral exchange rates, fit for JSON.

    A system is a model's linear equations, and its drivers are the Brownian motions in them. The result is empty if no
    currency has such a model.
    """
    economy = plan.economy
    names = [currency.name for currency in plan.currencies]
    models = zip(names, economy.models, strict=True)
    rates = {name: model.pricing_system() for name, model in models if isinstance(model, GaussianShortRate)}
    if not rates:
        return {}
    exchange_rates = {names[index]: economy.fx[index].system() for index in sorted(economy.fx) if economy.risk_neutral}

    driver_counts = [len(model.system().correlation) for model in economy.models]
    is_recorded = np.append(np.repeat([name in rates for name in names], driver_counts), [True] * len(exchange_rates))
    drivers = np.flatnonzero(is_recorded)
    return {
        "rates": {name: _system_numbers(system) for name, system in rates.items()},
        "fx": {name: _system_numbers(system) for name, system in exchange_rates.items()},
        "correlation": economy.system().correlation[np.ix_(drivers, drivers)].tolist(),
    }


def _system_numbers(system: LinearSystem) -> dict[str, Any]:
    """Return the equations dx = feedback x dt + diffusion dW as lists. Their matrices change at the `knots`."""
    return {
        "knots": [float(knot) for knot in system.knots],
        "feedback": np.array([piece.feedback for piece in system.pieces], float).tolist(),
        "diffusion": np.array([piece.diffusion for piece in system.pieces], float).tolist(),
        "correlation": np.array(system.correlation, float).tolist(),
    }
