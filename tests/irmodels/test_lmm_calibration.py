from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.models.lmm.calibration import ForwardHistory, driver_series, fit_caplets, fit_history
from irmodels.models.lmm.model import Lmm
from irmodels.models.lmm.volatility import Abcd, Damping, SchoenmakersCoffey
from irmodels.stats.correlation import ShockSeries, cross_correlation

TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20])
TRUE = Lmm(Curve.flat(0.03), Abcd(0.03, 0.08, 0.6, 0.07), SchoenmakersCoffey(0.3, 0.6, 79, 5), 0.02)
START = replace(TRUE, volatility=Abcd(0, 0, 0, 1), correlation=SchoenmakersCoffey(0.9, 0, 79, 5))
DAYS = 20_000


def history_of(model, reversion=0.2, seed=0):
    """Daily curves whose forwards of constant time to fixing move as the model's do; and their drivers."""
    shocks = np.random.default_rng(seed).normal(size=(DAYS, 5)) / np.sqrt(365.25)
    drivers = np.zeros((DAYS, 5))
    for day in range(1, DAYS):
        drivers[day] = (1 - reversion / 365.25) * drivers[day - 1] + shocks[day]
    exposures = model.volatility(np.arange(80) / 4)[:, None] * model.loadings(79)
    forwards = (0.03 + model.displacement) * np.exp(drivers @ exposures.T) - model.displacement
    zero = np.cumsum(np.log1p(forwards / 4), axis=1)[:, (4 * TENORS).astype(int) - 1] / TENORS
    dates = np.datetime64("1970-01-01") + np.arange(DAYS)
    return History(dates, TENORS, zero), ShockSeries(dates, drivers)


def test_history_gives_back_the_volatility_and_correlation_that_made_it():
    fitted = fit_history(START, ForwardHistory.of(history_of(TRUE)[0], 0.25))
    to_fixing = np.linspace(0, 20, 41)
    assert fitted.volatility(to_fixing) == pytest.approx(TRUE.volatility(to_fixing), rel=4 / np.sqrt(2 * DAYS))
    ours, true = (model.correlation.loadings @ model.correlation.loadings.T for model in (fitted, TRUE))
    assert ours == pytest.approx(true, abs=4 / np.sqrt(DAYS))


def test_damping_does_not_change_the_fit_to_history():
    forwards = ForwardHistory.of(history_of(TRUE)[0], 0.25)
    assert fit_history(START.with_damping(Damping(2, 0.3)), forwards) == fit_history(START, forwards)


@pytest.mark.parametrize(("displacement", "low", "high"), [(0.02, 0.015, 0.025), (4, 0.5, 4)])
def test_the_likeliest_displacement_tells_lognormal_history_from_normal(displacement, low, high):
    sigma = 0.012 / (0.03 + displacement)
    history, _ = history_of(replace(TRUE, volatility=Abcd(0, 0, 0, sigma), displacement=displacement))
    assert low <= ForwardHistory.of(history, 0.25).likeliest_displacement(np.array([0.03])) <= high


def test_history_under_the_displacement_is_refused_with_its_date():
    history, _ = history_of(TRUE)
    history.rates[365, 0] = -0.03
    with pytest.raises(BadInput, match=r"on 1971-01-01 the forward rate up to 3M was -2\.989%.*auto"):
        fit_history(START, ForwardHistory.of(history, 0.25))


def test_the_drivers_are_found_again_in_the_history_that_they_made():
    history, drivers = history_of(TRUE, reversion=5)
    correlation, _ = cross_correlation(driver_series(TRUE, history), drivers)
    assert np.diag(correlation).min() > 0.98


@pytest.mark.parametrize("parameters", [(0.03, 0.08, 1.35, 0.07), (-0.06, 0.17, 0.54, 0.17), (0.1, -0.05, 0.4, 0.12)])
def test_quantlibs_caplet_volatilities_give_back_abcd(parameters):
    expiries = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15])
    quotes = np.array([ql.AbcdFunction(*parameters).volatility(0, expiry, expiry) for expiry in expiries])
    fitted = fit_caplets(START, (4 * expiries).astype(int), quotes).volatility
    assert (fitted.a, fitted.b, fitted.c, fitted.d) == pytest.approx(parameters, abs=1e-5)


def test_caplets_are_fitted_under_the_damping():
    rates, damping = np.array([2, 4, 8, 20, 40, 60, 80]), Damping(5, 0.2)
    quotes = np.sqrt(TRUE.with_damping(damping).log_variances(80)[rates] / (rates / 4))
    assert fit_caplets(START.with_damping(damping), rates, quotes).volatility.d == pytest.approx(0.07, abs=1e-6)
