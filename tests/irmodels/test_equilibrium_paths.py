from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from irmodels.engine import Simulator, simulate
from irmodels.estimates import Estimate, count_z_scores
from irmodels.models.equilibrium import Cir, Cir2pp, CirDifference, Euler, G2Equilibrium, Vasicek
from irmodels.models.equilibrium.distributions import ChiSquare
from irmodels.models.equilibrium.kernels import _exact_quantile
from irmodels.noise import Noise
from tests.equilibrium_cases import CALM, PRINTED

TIMES, TENORS = np.array([0, 0.02, 1, 4.0]), np.array([0.25, 10])
HARD = {
    "feller broken": Cir(0.5, 0.1, 0.5, 0.05),
    "mostly at zero": Cir(0.1, 0.01, 0.3, 0.0),
    "absorbed": Cir(0.3, 0.0, 0.2, 0.02),
    "fast": Cir(6, 0.03, 0.1, 0.0),
    "both broken": Cir2pp(0.2, 0.01, 0.3, 0.01, 0.1, 0.01, 0.2, 0.0, -0.01),
    "wild": PRINTED["cir_difference"],
}
MODELS = CALM | HARD


def bond_misses(model, paths):
    bonds = paths.deflator[0][:, None] * np.exp(-paths.zero_rate[0] * TENORS[:, None])
    cash = Estimate.of(paths.deflator[0]).z_scores(model.discount(TIMES), 1e-13)
    return max(cash.max(), Estimate.of(bonds).z_scores(model.discount(TIMES[:, None] + TENORS), 1e-13).max())


def law_misses(model, paths):
    distribution, rates = model.marginals(TIMES, TENORS), paths.zero_rate[0]
    worst = Estimate.of(rates).z_scores(distribution.mean, 1e-13).max()
    for probability in (0.01, 0.05, 0.5, 0.95, 0.99):
        level = distribution.quantile(probability)[..., None]
        counts = (rates <= level + 1e-12).sum(axis=-1), (rates < level - 1e-12).sum(axis=-1)
        worst = max(worst, count_z_scores(*counts, rates.shape[-1], probability).max())
    return worst


@pytest.mark.parametrize("name", MODELS)
def test_paths_reprice_bonds_and_follow_the_exact_law(name):
    paths = simulate(MODELS[name], TIMES, TENORS, 16384, Noise(1))
    assert bond_misses(MODELS[name], paths) < 4
    assert law_misses(MODELS[name], paths) < 4.2


@pytest.mark.system
@pytest.mark.parametrize("name", ["cir", "cir_difference", *HARD])
def test_no_bias_shows_in_a_quarter_of_a_million_sobol_paths(name):
    paths = simulate(MODELS[name], TIMES, TENORS, 2**18, Noise(1, "sobol"))
    assert bond_misses(MODELS[name], paths) < 4
    assert law_misses(MODELS[name], paths) < 4.2


@pytest.mark.parametrize("name", CALM)
def test_real_world_paths_follow_their_own_law_and_earn_a_premium(name):
    model = replace(CALM[name], market_price_of_risk=(0.8, 0.1) if len(CALM[name].factors) == 2 else 0.8)
    paths = simulate(model, TIMES, TENORS, 4096, Noise(2, "antithetic"))
    assert law_misses(model, paths) < 4.2
    bond = Estimate.of(paths.deflator[0, -1] * np.exp(-10 * paths.zero_rate[0, -1, 1]))
    assert bond.mean > model.discount(14) + 5 * bond.standard_error


@pytest.mark.parametrize("name", CALM)
def test_without_volatility_paths_are_the_forward_curve(name):
    model = replace(CALM[name], **{key: 0 for key in CALM[name].parameters if key.startswith("sigma")})
    paths = simulate(model, TIMES, TENORS, 2, Noise(1))
    assert paths.deflator[0, :, 1] == pytest.approx(model.discount(TIMES), rel=1e-12)
    forward = (model.log_discount(4) - model.log_discount(4 + TENORS)) / TENORS
    assert paths.zero_rate[0, -1, :, 1] == pytest.approx(forward, abs=1e-13)
    assert model.marginals(TIMES, TENORS).quantile(0.01)[-1] == pytest.approx(forward, abs=1e-13)


def test_paths_that_break_fellers_condition_never_pile_up_at_zero():
    model = HARD["feller broken"]
    offset, loading = model.rate_terms(TENORS[:1])
    short = (simulate(model, [0, 2], TENORS[:1], 4096, Noise(3)).zero_rate[0, 1, 0] - offset) / loading[0]
    scale = 0.5**2 * (1 - np.exp(-1)) / (4 * 0.5)
    assert len(np.unique(short)) == len(short)
    assert stats.kstest(short / scale, stats.ncx2(0.8, 0.05 * np.exp(-1) / scale).cdf).pvalue > 1e-3


@pytest.mark.parametrize("freedom", [0.02, 0.3, 1, 2.5, 24])
@pytest.mark.parametrize("noncentrality", [0, 0.1, 4, 24])
def test_the_step_near_zero_inverts_the_noncentral_chi_square(freedom, noncentrality):
    for shock in np.linspace(-3, 5, 17):
        for guess in (-1.0, 50.0):
            level = 2 * _exact_quantile(freedom / 2, noncentrality / 2, shock, guess)
            assert stats.ncx2.cdf(level, freedom, noncentrality) == pytest.approx(stats.norm.cdf(shock), rel=1e-6)


@pytest.mark.system
@pytest.mark.parametrize("name", ["cir2pp", "wild", "both broken"])
def test_two_factor_quantiles_match_independent_draws(name):
    model, generator, count = MODELS[name], np.random.default_rng(4), 2_000_000
    offset, loading = model.rate_terms(TENORS[:1])
    rates = offset + loading[0] @ [ChiSquare.after(factor, 3).draw(generator, count) for factor in model.factors]
    distribution = model.marginals(np.array([3.0]), TENORS[:1])
    for probability in (0.01, 0.05, 0.5, 0.95, 0.99):
        level = distribution.quantile(probability).item()
        assert count_z_scores((rates <= level + 1e-12).sum(), (rates < level - 1e-12).sum(), count, probability) < 4


@pytest.mark.parametrize("sampling", ["pseudo", "antithetic", "sobol"])
def test_bits_do_not_depend_on_the_chunk(sampling):
    simulator = Simulator.of([HARD["both broken"], Euler(CALM["cir"])], TIMES, TENORS, Noise(5, sampling))
    whole, part = simulator.run(0, 384), simulator.run(256, 100)
    assert np.array_equal(whole.zero_rate[..., 256:356], part.zero_rate)
    assert np.array_equal(whole.deflator[..., 256:356], part.deflator)


@pytest.mark.parametrize(
    "model",
    [
        CALM["cir"],
        CirDifference(0.1, 0.02, 0.01, 0.02, 0.2, 0.03, 0.08, 0.03),
        G2Equilibrium(0.07, 0.012, 0.02, 0.015, -0.94, 0.003, 0.018),  # x moves against the rates
        Euler(replace(CALM["vasicek2"], sigma_x=0)),
    ],
)
def test_a_correlation_between_currencies_is_that_of_their_ten_year_rates(model):
    correlation = np.eye(1 + len(model.system().correlation))
    correlation[0, 1] = correlation[1, 0] = -0.6
    paths = simulate([CALM["vasicek"], model], [0, 1 / 12], [10], 16384, Noise(6), correlation)
    assert np.corrcoef(paths.zero_rate[:, 1, 0])[0, 1] == pytest.approx(-0.6, abs=4 * (1 - 0.6**2) / 128)


@pytest.mark.parametrize("sampling", ["antithetic", "sobol"])
def test_variance_reduction_reaches_square_root_models(sampling):
    plain, reduced = (
        Estimate.of(simulate(CALM["cir"], [0, 4], [1], 4096, Noise(7, method)).deflator[0, 1]).standard_error
        for method in ("pseudo", sampling)
    )
    assert reduced < plain / 2


@pytest.mark.parametrize("name", CALM)
def test_euler_paths_come_close_at_their_default_step(name):
    assert bond_misses(CALM[name], simulate(Euler(CALM[name]), TIMES, TENORS, 2048, Noise(8))) < 4


def test_eulers_bias_halves_with_its_step():
    model = Vasicek(0.8, 0.05, 0, 0)
    errors = [
        simulate(Euler(model, step), [0, 2], [1], 1, Noise(1)).deflator[0, 1, 0] - model.discount(2)
        for step in (1 / 16, 1 / 32)
    ]
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.05)


def test_euler_truncates_fully():
    """Against the scheme of Lord, Koekkoek and van Dijk, written out on the same shocks."""
    model, times, noise = HARD["feller broken"], np.arange(9) / 4, Noise(9)
    shocks = np.empty((8, 1, 128))
    noise.fill(0, times, shocks)
    level = np.full(128, 0.05)
    for shock in shocks[:, 0]:
        kept = np.maximum(level, 0)
        level = level + 0.5 * (0.1 - kept) / 4 + 0.5 * np.sqrt(kept / 4) * shock
    offset, loading = model.rate_terms(TENORS[:1])
    rates = simulate(Euler(model, 0.25), times, TENORS[:1], 128, noise).zero_rate[0, -1, 0]
    assert (level < 0).any()
    assert rates == pytest.approx(offset + loading[0] * np.maximum(level, 0), abs=1e-12)
