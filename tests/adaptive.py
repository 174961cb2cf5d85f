"""An adaptive model with round parameters, in both revisions, and history drawn from it."""

import numpy as np
import pandas as pd

from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.engine import simulate
from irmodels.models.real_world.adaptive import Adaptive, LevelReversion, RevisedAdaptive
from irmodels.noise import Noise

KEYS = np.array([0.25, 1, 2, 5, 10, 30])
_LOADINGS = np.array(
    [[0.4, 0.6, 0.8, 0.95, 1, 0.9], [0.5, 0.7, 0.6, 0.3, 0, -0.2], [0.7, 0.3, 0, 0, 0, 0], [0, 0, 0, -0.1, 0, 0.3]]
)
MODEL = Adaptive(
    curve=Curve(KEYS, np.array([0.02, 0.022, 0.025, 0.03, 0.035, 0.038])),
    tenors=KEYS,
    level_tenor=10.0,
    shift=0.02,
    lower_bound=-0.003,
    sigma_today=np.full(6, 0.03),
    sigma=np.array([0.025, 0.03, 0.035, 0.04, 0.04, 0.035]),
    trend=np.array([0.02, 0.015, 0.01, 0.0, -0.004, -0.004]),
    spread_today=np.array([-0.07, -0.06, -0.04, -0.02, 0, 0.02]),
    spread=np.array([-0.06, -0.05, -0.04, -0.02, 0, 0.01]),
    loadings=_LOADINGS / np.linalg.norm(_LOADINGS, axis=0),
    reversion=LevelReversion(level=0.04, low=0.005, high=0.075, kappa=0.02, kappa_low=0.4, kappa_high=0.4),
)
REVISED = RevisedAdaptive(**vars(MODEL) | {"lower_bound": 0.0})


def drawn_history(days=7, count=2000, seed=1):
    rates = simulate(MODEL, np.arange(count) * days / 365.25, KEYS, 1, Noise(seed)).zero_rate[0, ..., 0]
    return History(np.datetime64("1980-01-04") + days * np.arange(count), KEYS, rates)


def as_frame(history):
    return pd.DataFrame(
        history.rates, pd.DatetimeIndex(history.dates, name="date"), ["3M", "1Y", "2Y", "5Y", "10Y", "30Y"]
    )
