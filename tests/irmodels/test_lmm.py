from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from examples.lmm_paper_cases import CASES, RATES, compare
from irmodels.curves import Curve
from irmodels.engine import Simulator, simulate
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.model import StateBlock
from irmodels.models.lmm import Abcd, Cev, Damping, Lmm, SchoenmakersCoffey, fixings, gentlest_damping
from irmodels.models.lmm.moment_kernels import lower_triangle_product
from irmodels.noise import Noise
from irmodels.scenarios import Grid
from tests.support import ROOT

REFERENCE = pd.read_csv(ROOT / "examples/lmm/reference.csv")
PAPER = CASES["five_factor"]
BENT = Curve(np.array([0.1, 0.6, 2, 5, 10]), np.array([-0.004, -0.006, 0.004, 0.02, 0.025]), "cubic")
SMALL = Lmm(BENT, Abcd(0.05, 0.1, 0.8, 0.15), SchoenmakersCoffey(0.3, 0.5, 24, 3), 0.03)
# Neither lies on the accrual grid, and together they pass the last rate of the correlation.
TIMES, TENORS = np.array([0, 1 / 52, 0.25, 0.9, 1, 2.6, 5.01]), np.array([1 / 12, 0.25, 1.1, 7])


def test_volatility_and_correlation_have_the_figures_of_the_paper_case():
    assert Damping(8, 0.11)(np.array([8, 20, 30, 40, 1e3])) == pytest.approx(
        [1, 0.83423, 0.27861, 0.01813, 0.00234], abs=5e-6
    )
    assert PAPER.volatility.by_period(0.25, 2) == pytest.approx([0.10348591, 0.10599708], abs=5e-9)
    full, loadings = PAPER.correlation.full_rank(), PAPER.correlation.loadings
    leading = [151.186974, 26.248360, 8.110764, 3.744547, 2.130046]
    assert np.linalg.eigvalsh(full)[:-6:-1] == pytest.approx(leading, abs=5e-7)
    assert (full[0, -1], loadings[0] @ loadings[-1]) == pytest.approx((0.4, 0.435192), abs=5e-7)


def test_caplets_match_quantlib():
    rates, strikes = np.array([1, 8, 40]), np.array([-0.01, 0.015, 0.05])
    abcd, expected = ql.AbcdFunction(0.05, 0.1, 0.8, 0.15), []
    for expiry, strike in zip(rates / 4, strikes, strict=True):
        start, end = BENT.discount([expiry, expiry + 0.25])
        deviation = abcd.variance(0, expiry, expiry) ** 0.5
        expected.append(ql.blackFormula(ql.Option.Call, strike, 4 * (start / end - 1), deviation, end / 4, 0.03))
    assert SMALL.caplets(rates, strikes) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("parameters", "negative"),
    [((0.1, -0.2, 1, 0.04), True), ((0.1, -0.2, 1, 0.05), False), ((-0.1, 1, 1, 0.09), True), ((0, -1e-3, 0, 1), True)],
)
def test_a_volatility_that_dips_under_zero_is_known(parameters, negative):
    assert Abcd(*parameters).turns_negative == negative == (Abcd(*parameters)(np.arange(0, 2000, 0.01)).min() < 0)


@pytest.mark.parametrize("case", CASES)
def test_the_full_recursion_matches_the_reference(case):
    distribution = fixings(CASES[case], RATES)
    ours = {
        "mean": distribution.mean,
        "std": distribution.std,
        "q01": distribution.quantile(0.01),
        "q50": distribution.quantile(0.5),
        "q99": distribution.quantile(0.99),
    }
    rows = REFERENCE[REFERENCE.case == case]
    assert len(rows) == 25
    assert [ours[row.statistic][round(4 * row.time) - 1] for row in rows.itertuples()] == pytest.approx(
        list(rows.recursion), abs=1e-8
    )


@pytest.mark.parametrize("factors", [1, 2, 3, 4])
def test_running_sums_are_the_product_with_the_lower_triangle(factors):
    exposures, values = (np.random.default_rng(0).normal(size=(6, width)) for width in (factors, 9))
    assert lower_triangle_product(exposures, values) == pytest.approx(np.tril(exposures @ exposures.T) @ values)


def test_the_recursion_is_exact_for_vasicek():
    alpha, sigma, tau, distribution = 0.15, 0.025, 0.25, fixings(CASES["vasicek"], RATES)
    b = (1 - np.exp(-alpha * tau)) / alpha
    variance = (b * sigma) ** 2 * (1 - np.exp(-2 * alpha * distribution.times)) / (2 * alpha)
    lags = distribution.times - tau
    drift = np.cumsum(np.exp(-alpha * lags) * (1 - np.exp(-alpha * (lags + tau))))
    drift *= b * sigma**2 * (1 - np.exp(-2 * alpha * tau)) / (2 * alpha**2)
    assert distribution.log.variance == pytest.approx(variance, rel=1e-12)
    assert distribution.log.mean == pytest.approx(
        np.log(CASES["vasicek"].forwards(RATES)[1:] + 4) - variance / 2 + drift, abs=1e-13
    )


@pytest.mark.parametrize(("case", "basis_points"), [("vasicek", 0), ("five_factor", 18), ("damped", 8)])
def test_the_fast_form_is_as_near_the_full_one_as_stated(case, basis_points):
    fast, full = (fixings(CASES[case], RATES, fast).quantile(0.99) for fast in (True, False))
    assert round(1e4 * np.abs(fast - full).max()) == basis_points


def test_rates_that_have_not_fixed_are_given_as_they_stand():
    distribution = fixings(SMALL, 24, until=8)
    assert distribution.log.mean[:8] == pytest.approx(fixings(SMALL, 8).log.mean, abs=1e-14)
    # Rate 24 after two years lies between the bonds of 4 and 4.25 years.
    rates = simulate(SMALL, [0, 2], [4, 4.25], 8192, Noise(1)).zero_rate[0, 1]
    logs = np.log(4 * np.expm1(4.25 * rates[1] - 4 * rates[0]) + 0.03)
    moments = Estimate.of(np.array([logs, (logs - distribution.log.mean[-1]) ** 2]))
    assert moments.z_scores([distribution.log.mean[-1], distribution.log.variance[-1]]).max() < 4


def test_the_proposed_damping_is_enough_and_the_next_gentler_is_not():
    assert fixings(PAPER, RATES).first_above(0.4) == 41.5
    damping = gentlest_damping(PAPER, RATES, 0.4, cutoff=8)
    assert damping.cutoff == 8
    assert fixings(PAPER.with_damping(damping), RATES).first_above(0.4) is None
    assert fixings(PAPER.with_damping(Damping(8, damping.intensity - 0.001)), RATES).first_above(0.4) is not None


def test_the_cutoff_comes_down_only_as_far_as_it_must():
    damping = gentlest_damping(PAPER, 60, 0.125, cutoff=8)
    assert fixings(PAPER.with_damping(damping), 60).first_above(0.125) is None
    assert fixings(PAPER.with_damping(Damping(2 * damping.cutoff, 1e3)), 60).first_above(0.125) is not None
    assert gentlest_damping(PAPER, 60, 0.07, cutoff=8) is None  # today's rates are already higher


def test_a_recursion_that_overflows_still_raises_the_alarm():
    distribution = fixings(PAPER.with_volatility(Abcd(0, 0, 0, 3)), 120)
    assert distribution.first_above(0.4) == 0.25
    assert distribution.tail[-1] == np.inf


@pytest.mark.system
@pytest.mark.parametrize("case", CASES)
def test_the_simulated_paper_cases_match_the_reference(case):
    assert compare(CASES[case], REFERENCE[REFERENCE.case == case], paths=32_768).errors_off.max() < 4


def test_the_kernel_is_the_predictor_corrector_step_with_dense_matrices():
    last, times = 12, np.arange(9) / 4
    brownian = np.cumsum(np.random.default_rng(0).normal(size=(9, 3, 4)) / 2, axis=0)
    rates, deflator = np.empty((9, 2, 4)), np.empty((9, 4))
    readout = SMALL.readout(Grid.of(times, np.array([1.25, 0.25])))
    readout.fill(StateBlock(brownian, slice(0, 3), np.arange(9), slice(0, 4)), rates, deflator)

    def drift(exposures, forwards):
        covariance = exposures @ exposures.T
        return np.tril(covariance) @ ((forwards + 0.03) / (4 + forwards)) - np.diag(covariance)[:, None] / 2

    forwards = np.tile(SMALL.forwards(last)[:, None], 4)
    for step, shock in enumerate(np.diff(brownian, axis=0), start=1):
        live, exposures = forwards[step:], SMALL.loadings(last)[step:]
        exposures = exposures * SMALL.volatility.by_period(0.25, len(live))[:, None]
        predicted = (live + 0.03) * np.exp(drift(exposures, live) / 4 + exposures @ shock) - 0.03
        both = drift(exposures, live) + drift(exposures, predicted)
        live[:] = (live + 0.03) * np.exp(both / 8 + exposures @ shock) - 0.03
        logs = np.log1p(forwards / 4)
        assert rates[step] == pytest.approx(np.array([logs[step : step + 5].sum(0) / 1.25, 4 * logs[step]]), abs=1e-13)
        assert deflator[step] == pytest.approx(np.exp(-logs[:step].sum(0)), abs=1e-13)


@pytest.mark.parametrize("accrual", [1 / 12, 0.25, 1])
def test_without_volatility_rates_roll_down_todays_curve_on_any_grid(accrual):
    paths = simulate(replace(SMALL, volatility=Abcd(0, 0, 0, 0), accrual=accrual), TIMES, TENORS, 1, Noise(1))
    assert paths.zero_rate[0, ..., 0] == pytest.approx(BENT.forward_zero(TIMES[:, None], TENORS), abs=1e-13)
    assert paths.deflator[0, :, 0] == pytest.approx(BENT.discount(TIMES), abs=1e-13)


@pytest.mark.parametrize(
    ("sampling", "accrual"), [("pseudo", 0.25), ("antithetic", 0.5), ("sobol", 0.25), ("sobol", 1)]
)
def test_deflated_bonds_are_martingales_off_the_grid(sampling, accrual):
    paths = simulate(replace(SMALL, accrual=accrual), TIMES, TENORS, 16384, Noise(1, sampling))
    deflator = paths.deflator[0]
    bonds = Estimate.of(deflator[:, None] * np.exp(-TENORS[:, None] * paths.zero_rate[0]))
    assert bonds.z_scores(BENT.discount(TIMES[:, None] + TENORS), 1e-13).max() < 4
    assert Estimate.of(deflator).z_scores(BENT.discount(TIMES), 1e-13).max() < 4


def test_zero_rates_move_as_their_loadings_say():
    tenors = np.array([2.0, 7.0])
    moves = simulate(SMALL, [0, 1e-4], tenors, 16384, Noise(1)).zero_rate[0, 1] * 100
    # Rate 0 has fixed, and the loadings still count it: they describe a curve of constant tenors.
    loadings = SMALL.rate_loadings(tenors) - SMALL.rate_loadings(np.array([0.25])) * 0.25 / tenors[:, None]
    assert np.cov(moves) == pytest.approx(loadings @ loadings.T, rel=4 * np.sqrt(2 / 16384))


def test_a_path_depends_on_neither_its_chunk_nor_the_longest_tenor():
    whole = Simulator.of([SMALL], TIMES, TENORS, Noise(1, "sobol")).run(0, 384)
    part = Simulator.of([SMALL], TIMES, TENORS[:2], Noise(1, "sobol")).run(256, 100)
    assert np.array_equal(part.zero_rate, whole.zero_rate[:, :, :2, 256:356])
    assert np.array_equal(part.deflator, whole.deflator[..., 256:356])


def test_runaway_rates_stay_finite_where_bond_prices_underflow():
    rates = simulate(PAPER.with_volatility(Abcd(0, 0, 0, 0.3)), [0, 20], [30], 128, Noise(1)).zero_rate[0, 1, 0]
    assert np.isfinite(rates).all()
    assert np.exp(-30 * rates.max()) == 0


@pytest.mark.parametrize(
    ("displacement", "message"),
    [(0.0, r"fixes in 3M is -0\.\d+%.*such as 0\.02"), (Cev(0.5), "gamma does not lift"), (4.1, "1 / accrual = 4")],
)
def test_a_displacement_that_cannot_work_is_refused(displacement, message):
    with pytest.raises(BadInput, match=message):
        simulate(replace(SMALL, displacement=displacement), [0, 1], [1], 1, Noise(1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SchoenmakersCoffey(0.4, 1, 20, 3), "-ln rho_inf = 0.916"),
        (lambda: SchoenmakersCoffey(1.2, 0, 20, 3), "rho_inf is 1.2"),
        (lambda: SchoenmakersCoffey(0.4, 0, 2, 1), "at least 3 rates"),
        (lambda: Damping(8, -0.1), "intensity above 0"),
        (lambda: Cev(0), "gamma is 0"),
        (lambda: replace(SMALL, accrual=0), "accrual is 0"),
    ],
)
def test_parameters_that_make_no_model_are_refused(build, message):
    with pytest.raises(BadInput, match=message):
        build()
