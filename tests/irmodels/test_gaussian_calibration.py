from dataclasses import astuple, replace

import numpy as np
import pytest

from irmodels import pricing
from irmodels.curves import Curve
from irmodels.curves.history import covariance
from irmodels.engine import simulate
from irmodels.errors import BadInput
from irmodels.models.gaussian import G2pp, Hjm2, HoLee, HullWhite, Sdv
from irmodels.models.gaussian import history_calibration as historical
from irmodels.models.gaussian import option_calibration as swaptions
from irmodels.models.gaussian.option_quotes import SwaptionQuote, SwaptionTarget, model_volatilities
from irmodels.noise import Noise
from irmodels.stats.correlation import to_correlation
from tests.gaussian import XIAO, daily_history

FLAT, NEGATIVE = Curve.flat(0.03), Curve(np.array([1.0, 20]), np.array([-0.007, 0.002]))
TWO, TEN = np.array([1.0, 10]), np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
G2 = G2pp(FLAT, 0.5, 0.012, 0.05, 0.01, -0.7)


@pytest.mark.parametrize(
    ("short", "long", "kappa", "sigma"),
    [
        (100, 80, 0.05206685, 0.01026259),
        (80, 80, 0, 0.008),
        (60, 80, -0.06057601, 0.00582011),
        (30, 90, -0.20639827, 0.00270105),
    ],
)
def test_two_tenors_give_the_reference_values(short, long, kappa, sigma):
    model = historical.fit_hull_white(FLAT, TWO, np.array([short, long]) / 1e4, min_kappa=-1)
    assert (model.kappa, model.sigma) == pytest.approx((kappa, sigma), abs=1e-8)


@pytest.mark.parametrize(
    ("short", "long", "spread"), [(100, 80, 0.031), (80, 80, 0.044), (60, 80, 0.102), (30, 90, 2.05)]
)
def test_a_negative_kappa_spreads_the_short_rate(short, long, spread):
    model = historical.fit_hull_white(FLAT, TWO, np.array([short, long]) / 1e4, min_kappa=-1)
    assert np.sqrt(model.system().transition(0, 30).covariance[0, 0]) == pytest.approx(spread, abs=5e-4, rel=2.5e-3)


def test_with_no_positive_root_kappa_is_held_and_sigma_refitted():
    model = historical.fit_hull_white(FLAT, TWO, np.array([0.006, 0.008]))
    assert (model.kappa, model.sigma) == (0, pytest.approx(0.007))
    with pytest.raises(BadInput, match="100 bp at 1Y and 9 bp at 10Y"):
        historical.fit_hull_white(FLAT, TWO, np.array([0.01, 0.0009]))


def test_the_pca_estimator_has_its_known_bias_and_the_covariance_fit_has_none():
    exact = Hjm2(FLAT, 0.008, 0.004, 0.3).rate_covariance(TEN)
    biased = historical.fit_hjm2_by_pca(FLAT, TEN, exact)
    assert (round(biased.a, 6), round(biased.b, 6), round(biased.kappa, 4)) == (0.008049, 0.003881, 0.1891)
    faster = Hjm2(FLAT, 0.008, 0.004, 0.8).rate_covariance(TEN)
    assert round(historical.fit_hjm2_by_pca(FLAT, TEN, faster).kappa, 3) == 0.235
    assert astuple(historical.fit_hjm2(FLAT, TEN, exact))[1:] == pytest.approx((0.008, 0.004, 0.3), rel=1e-6)


def test_g2pp_is_recovered_from_its_exact_covariance():
    assert G2.rate_volatility(TWO) * 1e4 == pytest.approx([74.40634, 64.30156], abs=1e-5)
    assert astuple(historical.fit_g2pp(FLAT, TEN, G2.rate_covariance(TEN)))[1:] == pytest.approx(astuple(G2)[1:], 1e-6)


def two_tenor_fit(curve, tenors, changes):
    return historical.fit_hull_white(curve, tenors[[2, 7]], np.sqrt(np.diag(changes))[[2, 7]])


@pytest.mark.parametrize(
    ("model", "fit"),
    [
        (HoLee(FLAT, 0.007), lambda curve, _, changes: historical.fit_ho_lee(curve, np.sqrt(np.diag(changes)))),
        (HullWhite(FLAT, 0.05, 0.01), two_tenor_fit),
        (Hjm2(FLAT, 0.008, 0.004, 0.3), historical.fit_hjm2),
        (G2, historical.fit_g2pp),
    ],
)
def test_parameters_are_recovered_from_simulated_history(model, fit):
    """Ten years of days give a volatility to 1.2%, and the weakest parameter, HJM's kappa, to 5%."""
    rates = simulate(model, np.arange(3653) / 365.25, TEN, 1, Noise(1)).zero_rate[0, ..., 0]
    fitted = fit(FLAT, TEN, covariance(daily_history(rates, TEN).changes()))
    assert astuple(fitted)[1:] == pytest.approx(astuple(model)[1:], rel=4 * 0.05)
    assert fitted.rate_volatility(TEN) == pytest.approx(model.rate_volatility(TEN), rel=4 * 0.012)


def test_sdv_takes_on_the_volatility_of_every_tenor():
    volatility = G2.rate_volatility(TEN)
    assert historical.fit_sdv(FLAT, TEN, volatility).rate_volatility(TEN) == pytest.approx(volatility, rel=1e-12)


def test_implied_drivers_are_the_shocks_that_made_the_history():
    shocks = np.random.default_rng(1).normal(size=(5000, 2))
    history = daily_history(np.cumsum(shocks @ G2.rate_exposure(TEN).T / 19, axis=0), TEN)
    found = np.diff(historical.implied_drivers(G2, history).levels, axis=0)
    correlation = to_correlation(np.cov(found.T, shocks[1:].T))
    assert correlation[0, 1] == pytest.approx(0, abs=1e-12) and min(correlation[0, 2], correlation[1, 3]) > 0.999


def test_quantlibs_hull_white_case():
    volatilities = [0.1148, 0.1108, 0.1070, 0.1021, 0.1000]
    quotes = [
        SwaptionQuote(expiry, 6 - expiry, volatility, shift=0)
        for expiry, volatility in enumerate(volatilities, start=1)
    ]
    model = swaptions.fit_hull_white(Curve.flat(0.04875825), quotes)
    reference = replace(model, kappa=0.0476761, sigma=0.00580447)
    assert (model.kappa, model.sigma) == pytest.approx((reference.kappa, reference.sigma), rel=1e-4)

    def cost(trial):
        targets = [SwaptionTarget.of(quote, trial.curve) for quote in quotes]
        return sum((pricing.swaption(trial, t.quote.expiry, 6) / (t.annuity * t.premium) - 1) ** 2 for t in targets)

    assert cost(model) <= cost(reference)  # the valley is so flat that the reference's last digits are noise


def quotes_of(model, shift=None, strike=None):
    blank = [SwaptionQuote(e, t, 0.2 if shift else 0.01, shift, strike) for e in (1, 3, 7) for t in (1, 4, 10)]
    volatilities = model_volatilities(model, [SwaptionTarget.of(quote, model.curve) for quote in blank])
    return [replace(quote, volatility=volatility) for quote, volatility in zip(blank, volatilities, strict=True)]


def test_a_models_volatility_gives_back_its_price():
    model = replace(G2, curve=XIAO)
    quote, forward = quotes_of(model, strike=0.02)[4], pricing.swap_rate(model, 3, 7)
    price = XIAO.discount([4, 5, 6, 7]).sum() * pricing.bachelier(forward, 0.02, quote.volatility * np.sqrt(3))
    assert price == pytest.approx(pricing.swaption(model, 3, 7, 0.02), rel=1e-10)


@pytest.mark.parametrize(("shift", "strike"), [(None, None), (0.03, None), (None, 0.005)])
def test_swaptions_give_back_hull_white_under_negative_rates(shift, strike):
    fitted = swaptions.fit_hull_white(NEGATIVE, quotes_of(HullWhite(NEGATIVE, 0.04, 0.006), shift, strike))
    assert (fitted.kappa, fitted.sigma) == pytest.approx((0.04, 0.006), rel=1e-5)


def test_swaptions_give_back_piecewise_sigma():
    sigma = {1: 0.005, 3: 0.008, 7: 0.006}
    fitted = swaptions.fit_hull_white(NEGATIVE, quotes_of(HullWhite(NEGATIVE, 0.04, sigma)), piecewise=True)
    assert fitted.kappa == pytest.approx(0.04, rel=1e-3) and fitted.sigma == pytest.approx(sigma, rel=1e-3)


@pytest.mark.system
def test_swaptions_give_back_g2pp():
    fitted = swaptions.fit_g2pp(NEGATIVE, quotes_of(replace(G2, curve=NEGATIVE), shift=0.04))
    assert astuple(fitted)[1:] == pytest.approx(astuple(G2)[1:], rel=1e-4)


@pytest.mark.system
def test_sdv_reprices_swaptions_of_its_own_kind():
    quotes = quotes_of(Sdv(NEGATIVE, {1: 0.005, 3: 0.008, 7: 0.006}, {5: 1, 11: 0.8, 17: 0.6}))
    fitted = swaptions.fit_sdv(NEGATIVE, quotes)
    volatilities = model_volatilities(fitted, [SwaptionTarget.of(quote, NEGATIVE) for quote in quotes])
    assert volatilities == pytest.approx([quote.volatility for quote in quotes], rel=1e-3)


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ([SwaptionQuote(1, 1, 0.3, 0.0), SwaptionQuote(2, 1, 0.3, 0.0)], "Give the shift"),
        ([SwaptionQuote(1, 1, 0.005)], "cannot determine 2"),
        ([SwaptionQuote(1, 1, 0.005, strike=0.2), SwaptionQuote(2, 1, 0.005)], "next to nothing"),
    ],
)
def test_quotes_that_cannot_be_fitted_are_refused(quotes, message):
    with pytest.raises(BadInput, match=message):
        swaptions.fit_hull_white(NEGATIVE, quotes)
