import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from irmodels.curves import Curve
from irmodels.curves.secondary import Secondary
from irmodels.economy import Economy
from irmodels.engine import simulate
from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from irmodels.linear import decay_integral
from irmodels.models.gaussian import G2pp, Hjm2, HoLee, HullWhite, Sdv
from irmodels.noise import Noise
from irmodels.piecewise import Piecewise
from irmodels.pricing import bond
from tests.gaussian import XIAO, five_models, miss

UNEVEN = np.array([0, 7 / 365, 0.25, 1, 3.3, 7, 12, 20])
TENORS = np.array([1 / 12, 1, 5, 10])


@pytest.mark.parametrize(
    ("model", "state", "price"),
    [
        (HullWhite(XIAO, 0.05, 0.01), 0.01, 0.5897971710),
        (HoLee(XIAO, 0.01), 0.01, 0.5672820621),
        (HullWhite(XIAO, -0.02, 0.01), 0.01, 0.5547036210),
        (G2pp(XIAO, 0.5, 0.012, 0.05, 0.01, -0.7), [0.01, -0.005], 0.6542374773),
        # W1 = 1, W2 = -1, and U = 0.5 and Z = 0.8 before they are scaled by b.
        (Hjm2(XIAO, 0.008, 0.004, 0.3), [0.008 - 0.004, 0.004 * 0.5, 0.004 * 0.8], 0.6045955519),
    ],
)
def test_bonds_match_their_reference_values(model, state, price):
    assert bond(model, 15, time=5, state=state) == pytest.approx(price, rel=1e-9)


def test_steps_match_their_reference_values():
    step = HullWhite(XIAO, 0.05, 0.01).system().transition(0, 5).covariance
    assert step[np.triu_indices(2)] == pytest.approx([3.934693403e-4, 9.785818714e-4, 3.468989029e-3], rel=1e-9)
    assert Hjm2(XIAO, 0.008, 0.004, 0.3).system().transition(0, 30).covariance[-1, -1] == pytest.approx(0.7158813954)


def test_bonds_match_quantlib():
    flat = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.03, ql.Actual365Fixed()))
    ours = bond(G2pp(Curve.flat(0.03), 0.5, 0.012, 0.05, 0.01, -0.7), 15, 5, [0.01, -0.005])
    assert ours == pytest.approx(ql.G2(flat, 0.5, 0.012, 0.05, 0.01, -0.7).discountBond(5, 15, [0.01, -0.005]), 1e-11)
    short_rate = 0.03 + 0.01 + (0.01 * decay_integral(0.05, 5)) ** 2 / 2
    theirs = ql.HullWhite(flat, 0.05, 0.01).discountBond(5, 15, float(short_rate))
    assert bond(HullWhite(Curve.flat(0.03), 0.05, 0.01), 15, 5, 0.01) == pytest.approx(theirs, rel=1e-10)


@pytest.mark.parametrize("kappa", [1e-6, 1e-8, 1e-12, -1e-9, 5e-324])
def test_nothing_cancels_as_kappa_vanishes(kappa):
    z = 30 * kappa
    variance = HullWhite(XIAO, kappa, 0.01).system().transition(0, 30).covariance[1, 1]
    assert variance == pytest.approx(0.01**2 * 30**3 * (1 / 3 - z / 4 + 7 * z**2 / 60), rel=1e-12)
    beside_a_fast_factor = G2pp(XIAO, 4, 0.01, kappa, 0.01, 0).log_bonds(np.zeros(1), np.array([30.0]))
    assert beside_a_fast_factor.loading[0, 0, 1] == pytest.approx(-30 * (1 - z / 2 + z**2 / 6), rel=1e-12)


def test_hjm_zero_rates_have_kondratyevs_volatilities():
    exposure = Hjm2(XIAO, 0.008, 0.004, 0.3).rate_exposure(TENORS)
    assert pytest.approx(np.array([np.full(4, 0.008), 0.004 * (1 - 2 * np.exp(-0.3 * TENORS))])) == exposure.T


def test_hjm_convexity_grows_without_limit():
    mean = Hjm2(Curve.flat(0.0), 0.008, 0.004, 0.3).marginals(np.array([30.0, 50]), np.array([1e-6])).mean
    assert mean[:, 0] == pytest.approx([0.036, 0.100], abs=5e-4)


def test_g2pp_can_have_a_hump():
    ends = np.arange(0, 5, 0.05)
    model = G2pp(XIAO, 3, 0.015, 0.3, 0.015, -0.9)
    variance = model.marginals(ends[1:], np.array([0.25])).variance[:, 0] / ends[1:]
    assert ends[1 + variance.argmax()] == pytest.approx(1.25, abs=0.051)


def test_a_ratio_curve_misprices_its_bonds_and_a_spread_curve_does_not():
    model, times, ten = HullWhite(Curve.flat(0.02), 0.05, 0.01), np.array([0, 10.0]), np.array([10.0])
    paths = simulate(Economy([model], horizon=10.0), times, ten, 2**14, Noise(1, "sobol"))
    for mode, excess in (("spread", 0), ("ratio", 0.0148)):
        rates = Secondary.of(Curve.flat(0.03), mode, 0, model, times, ten).rates(paths.zero_rate)
        assert Estimate.of(np.exp(0.3 - 10 * rates[1, 0]) - 1).z_scores(excess, rounding=5e-5) < 4


def test_piecewise_sigma_gives_the_variance_of_its_integral():
    sigma = {1.5: 0.008, 4: 0.012, 10: 0.01}
    state, _ = quad(lambda u: (Piecewise.of(sigma).at(u) * np.exp(-0.05 * (12 - u))) ** 2, 0, 12, points=[1.5, 4])
    distribution = HullWhite(XIAO, 0.05, sigma).marginals(np.array([12.0]), np.array([5.0]))
    assert distribution.variance.item() == pytest.approx(state * (decay_integral(0.05, 5) / 5) ** 2, rel=1e-10)


def test_sdv_in_fine_pieces_is_hull_white():
    ends = np.arange(1, 81) / 4
    x, y = (
        dict(zip(ends, levels, strict=True))
        for levels in (0.01 * np.exp(0.05 * (ends - 0.125)), np.exp(-0.05 * (ends - 0.125)))
    )
    ten = np.array([10.0])
    ours, limit = (
        model.marginals(ten, ten).variance.item() for model in (Sdv(XIAO, x, y), HullWhite(XIAO, 0.05, 0.01))
    )
    assert 1 - ours / limit == pytest.approx(0.00004, abs=0.000005)


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
@pytest.mark.parametrize("name", five_models())
def test_without_volatility_every_path_is_the_forward_curve(name, interpolation):
    curve = Curve(XIAO.tenors, XIAO.rates, interpolation)
    paths = simulate(five_models(curve, scale=0)[name], UNEVEN, TENORS, 3, Noise(1, "sobol"))
    assert np.abs(paths.zero_rate[0] - curve.forward_zero(UNEVEN[:, None], TENORS)[..., None]).max() < 1e-14
    assert np.abs(paths.deflator[0] / curve.discount(UNEVEN)[:, None] - 1).max() < 1e-14


@pytest.mark.parametrize("name", five_models())
def test_long_uneven_steps_reprice_the_curve(name):
    paths = simulate(five_models()[name], UNEVEN, TENORS, 40_000, Noise(1))
    bonds = paths.deflator[0, :, None] * np.exp(-TENORS[:, None] * paths.zero_rate[0])
    assert miss(paths.deflator[0], XIAO.discount(UNEVEN)) < 4
    assert miss(bonds, XIAO.discount(UNEVEN[:, None] + TENORS)) < 4


def test_the_bank_account_is_the_integral_of_the_short_rate():
    times = np.linspace(0, 5, 2001)
    paths = simulate(five_models(Curve.flat(0.03))["hjm2"], times, [1e-6], 16, Noise(1))
    accrued = np.trapezoid(paths.zero_rate[0, :, 0], times, axis=0)
    # What the trapezoid misses has a standard deviation of sigma h sqrt(T / 12), about 1e-5.
    assert np.abs(accrued + np.log(paths.deflator[0, -1])).max() < 5e-5 < accrued.std() / 100


def test_a_cubic_curve_keeps_its_nodes_and_is_flat_outside_them():
    cubic = Curve(XIAO.tenors, XIAO.rates, "cubic")
    assert cubic.zero([0.01, *XIAO.tenors, 80]) == pytest.approx([XIAO.rates[0], *XIAO.rates, XIAO.rates[-1]])
    assert cubic.zero(7) == pytest.approx(ql.CubicNaturalSpline(XIAO.tenors.tolist(), XIAO.rates.tolist())(7))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: G2pp(XIAO, 1, 0.01, 0, 0.01, 1.2), "between -1 and 1"),
        (lambda: Piecewise.of({0: 0.01}), "above 0"),
        (lambda: Curve([10, 1], [0.03, 0.02]), "tenors that rise"),
        (lambda: Curve([1, 10], [0.03]), "one rate for each"),
        (lambda: Curve([1, 5, 10], [0.03, 0.02, 0.04], "loglinear"), "linear or cubic"),
        (lambda: bond(five_models()["g2pp"], 10, 5, 0.01), "2 factor"),
    ],
)
def test_impossible_input_is_refused(make, message):
    with pytest.raises(BadInput, match=message):
        make()
