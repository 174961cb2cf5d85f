"""Made-up histories of equities, prices and exchange rates whose properties are known, and cubes from them."""

import warnings

import numpy as np
import pandas as pd

import ratecube
from tests.support import made_up_history

SEASONS = 0.004 * np.array([1, 0.5, 0.5, 0, 0, -0.5, -1, 0, 0.5, 0, -0.5, -0.5])


def rates(seed=0, level=0.03, years=12):
    return made_up_history(seed, dates=52 * years, level=level, frequency="W-TUE") / 100


def equity(dates, sigma=0.2, seed=1, along=None, correlation=0.0):
    """Lognormal levels on weekly dates, whose returns have a correlation with the changes of `along`."""
    shocks = np.random.default_rng(seed).standard_normal(len(dates))
    if along is not None:
        changes = np.diff(along, prepend=along[0])
        shocks = correlation * changes / changes.std() + np.sqrt(1 - correlation**2) * shocks
    return pd.Series(100 * np.exp(np.cumsum(shocks) * sigma / np.sqrt(52.18)), dates)


def prices(inflation=0.03, years=15, noise=0.0003, last="2024-12-01"):
    """A monthly price index with SEASONS, in which each month is dated by its first day."""
    dates = pd.date_range(end=last, periods=12 * years, freq="MS")
    changes = inflation / 12 + SEASONS[dates.month - 1] + noise * np.random.default_rng(2).standard_normal(len(dates))
    return pd.Series(100 * np.exp(np.cumsum(changes)), dates)


def index(kind, currency="USD", **keys):
    return {"type": kind, "currency": currency, **keys}


def quietly(function, *arguments, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ratecube.RatecubeWarning)
        return function(*arguments, **keys)


def cube_of(fit, **simulation):
    return quietly(ratecube.simulate, fit, **simulation).load()


def errors_off(values, exact):
    """Return how many standard errors the mean over the paths lies from an exact value, at worst."""
    values = values.astype(float)
    return float(np.max(np.abs(values.mean("path") - exact) / values.std("path") * np.sqrt(values.sizes["path"])))
