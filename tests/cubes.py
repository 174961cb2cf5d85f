"""Small risk-neutral cubes whose prices are known in closed form."""

import numpy as np

from irmodels.curves import Curve
from irmodels.models.gaussian import HullWhite

RATES = {"EUR": 0.02, "USD": 0.04}
SPOT = 0.9
TENORS = ["3M", "6M", *(f"{year}Y" for year in range(1, 11))]


def hull_white(currency="EUR", sigma=0.01):
    return HullWhite(Curve(np.ones(1), np.array([RATES[currency]])), 0.03, sigma)


def risk_neutral(currencies=("EUR",), sigma=0.01, **simulation):
    model = {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": sigma}}
    settings = {
        "as_of": "2025-01-15",
        "simulation": {"paths": 8192, "horizon": "10Y", "step": "6M", "tenors": TENORS, **simulation},
        "currencies": {name: {"curve": {"flat": RATES[name]}, "model": model} for name in currencies},
    }
    if len(currencies) > 1:
        settings["currencies"]["USD"]["fx"] = {"spot": SPOT, "sigma": 10 * sigma}
        settings |= {"base_currency": "EUR", "correlation": [["USD", "EUR", 0.5], ["USD", "USD.fx", 0.3]]}
    return settings
