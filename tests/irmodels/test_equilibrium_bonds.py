from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad, solve_ivp

from irmodels.errors import BadInput
from irmodels.models.equilibrium import Cir, Cir2pp, CirDifference, Euler, G2Equilibrium, Vasicek
from irmodels.models.equilibrium.factors import bond_exponents
from irmodels.models.equilibrium.gaussian import DecayIntegrals
from tests.equilibrium_cases import CALM, PRINTED

PRICES = {
    "vasicek": [1.0108568784, 1.0021951471, 0.9510924770],
    "cir": [0.9781366046, 0.7585157098, 0.4211564681],
    "vasicek2": [1.0078941925, 1.0111233680, 0.9903730777],
    "g2_equilibrium": [1.0076179344, 1.0164294412, 1.0063597639],
    "cir2pp": [1.0065741206, 0.9989968776, 0.9402411420],
    "cir_difference": [1.0077543585, 1.0076157166, 0.9713940575],
}


@pytest.mark.parametrize("name", PRICES)
def test_reference_prices(name):
    assert PRINTED[name].discount([1, 10, 30]) == pytest.approx(PRICES[name], abs=1e-9)


def test_one_factor_bonds_match_quantlib():
    for maturity in (0.1, 5, 40):
        vasicek = ql.Vasicek(-0.005, 0.15, 0.03, 0.01).discountBond(0, maturity, -0.005)
        cir = ql.CoxIngersollRoss(0.02, 0.03, 0.2, 0.1).discountBond(0, maturity, 0.02)
        assert CALM["vasicek"].discount(maturity) == pytest.approx(vasicek, rel=1e-11)
        assert CALM["cir"].discount(maturity) == pytest.approx(cir, rel=1e-11)


@pytest.mark.parametrize(
    ("model", "price"), [(Cir(0.3, 0.08, 0.15, 0.05), 0.514277221058), (Cir(0.5, 0.1, 0.5, 0.05), 0.491497678238)]
)
def test_cir_matches_finance_models_jl_with_and_without_feller(model, price):
    assert model.discount(10) == pytest.approx(price, abs=1e-11)


def test_slow_reversion_does_not_cancel():
    assert Vasicek(1e-7, 0.03, 0.01, 0.05).discount(10) == pytest.approx(0.6167242683, abs=1e-10)
    assert Vasicek(1e-14, 0, 0.01, 0).log_discount(30) == pytest.approx(0.01**2 * 30**3 / 6, rel=1e-12)


@pytest.mark.parametrize("a", [1e-9, 3e-6, 1e-4, 9e-4, 0.05, 8])
@pytest.mark.parametrize("b", [1e-9, 1e-5, 0.3])
def test_decay_integrals_match_quadrature(a, b):
    first, second = DecayIntegrals.of(a, np.array(10.0)), DecayIntegrals.of(b, np.array(10.0))
    overlap = quad(lambda t: np.expm1(-a * t) * np.expm1(-b * t) / (a * b), 0, 10, epsrel=1e-13)[0]
    assert first.twice == pytest.approx(quad(lambda t: -np.expm1(-a * t) / a, 0, 10, epsrel=1e-13)[0], rel=1e-12)
    assert first.overlap(second) == pytest.approx(overlap, rel=1e-9)


@pytest.mark.parametrize("weight", [1, 2, -1, -2, -4])
@pytest.mark.parametrize(("kappa", "sigma"), [(0.258, 0.163), (0.5, 0.25), (1e-4, 0.01), (0.3, 1e-9), (0.3, 0)])
def test_square_root_exponents_solve_their_riccati_equations(kappa, sigma, weight):
    def slopes(_, state):
        return [state[1], -weight - kappa * state[1] + sigma**2 * state[1] ** 2 / 2]

    solved = solve_ivp(slopes, (0, 6), [0, 0], method="DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    assert np.ravel(bond_exponents(kappa, sigma, weight, np.array([6.0]))) == pytest.approx(solved, rel=1e-9)


def test_long_yields_are_reached_without_overflow():
    far = np.array([1e7])
    assert CALM["cir"].initial_rates(far) == pytest.approx(2 * 0.2 * 0.03 / (0.2 + np.sqrt(0.06)), rel=1e-6)
    assert CALM["vasicek"].initial_rates(far) == pytest.approx(0.03 - 0.01**2 / (2 * 0.15**2), rel=1e-5)


@pytest.mark.parametrize("name", ["vasicek", "vasicek2", "g2_equilibrium"])
def test_the_linear_engine_and_the_closed_forms_agree(name):
    model = replace(PRINTED[name], market_price_of_risk=0.3)
    times, tenors = np.array([0, 0.5, 7]), np.array([1e-6, 2, 30])
    distribution = model.marginals(times, tenors)
    assert distribution.mean[:, 1:] == pytest.approx(model.mean_rates(times, tenors)[:, 1:], abs=1e-11)
    assert distribution.variance[2, 0] == pytest.approx(model.short_rate(7).variance, rel=1e-5)
    assert model.rate_volatility(tenors[1:]) == pytest.approx(model.typical_volatility(tenors[1:]), rel=1e-9)
    integral = model.pricing_system().transition(0, 7).covariance[-1, -1]
    assert integral == pytest.approx(np.log1p(model.deflator_variance(7)), rel=1e-10)


def test_the_deflators_variance():
    assert np.log1p(PRINTED["vasicek2"].deflator_variance([10, 15, 30])) == pytest.approx(
        [1.001060, 1.795295, 4.571374], abs=1e-6
    )
    assert PRINTED["vasicek2"].testable_until() == pytest.approx(10, abs=0.1)
    in_2020 = CirDifference(0.523, 0.178, 0.352, 0.25, 0.488, 0.114, 0.292, 0.271)
    for model, years in ((in_2020, 15.96), (PRINTED["cir_difference"], 24.93)):
        assert model.infinite_variance_from() == pytest.approx(years, abs=0.005)
        assert np.isinf(model.deflator_variance([years - 0.5, years + 0.01])).tolist() == [False, True]


def test_a_market_price_of_risk_moves_the_mean_and_leaves_prices():
    vasicek, cir = (replace(CALM[name], market_price_of_risk=0.5) for name in ("vasicek", "cir"))
    assert vasicek.short_rate(1e3).mean == pytest.approx(0.03 - 0.01 * 0.5 / 0.15)
    assert cir.short_rate(1e3).mean == pytest.approx(0.2 * 0.03 / (0.2 + 0.5 * 0.1))
    assert (vasicek.discount(10), cir.discount(10)) == (CALM["vasicek"].discount(10), CALM["cir"].discount(10))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Vasicek(0, 0.03, 0.01, 0), "kappa is 0"),
        (lambda: Vasicek(0.1, np.nan, 0.01, 0), "finite"),
        (lambda: Vasicek(0.1, 0.03, -0.01, 0), "sigma is -0.01"),
        (lambda: Vasicek(0.1, 0.03, 0.01, 0, market_price_of_risk=(0.1, 0.2)), "one for each factor"),
        (lambda: G2Equilibrium(0.1, 0.01, 0.2, 0.01, 1.1, 0, 0), "rho"),
        (lambda: Cir(0.1, 0.03, 0.1, -0.01), "never negative"),
        (lambda: Cir2pp(0.1, 0.03, 0.1, 0.01, 0.1, -0.03, 0.1, 0.01, -0.01), "theta_y"),
        (lambda: Cir(0.1, 0.03, 0.1, 0.01, market_price_of_risk=-2), "above -1"),
        (lambda: CirDifference(0.1, 0.03, 0.1, 0.01, 0.1, 0.03, 0.1, 0.01), "infinite price"),
        (lambda: Euler(Vasicek(5, 0.03, 0.01, 0), step=0.25), "overshoots"),
    ],
)
def test_unsound_parameters_are_refused(make, words):
    with pytest.raises(BadInput, match=words):
        make()
