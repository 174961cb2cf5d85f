import numpy as np
import pytest
import QuantLib as ql

from irmodels import pricing
from irmodels.curves import Curve
from irmodels.economy import Economy, ExchangeRate
from irmodels.engine import Simulator, simulate
from irmodels.errors import BadInput
from irmodels.model import Affine
from irmodels.models.gaussian import G2pp, HoLee
from irmodels.models.gaussian.fx_calibration import fit_fx_volatility
from irmodels.noise import Noise
from irmodels.pricing import Leg
from irmodels.scenarios import Grid
from irmodels.stats.correlation import to_correlation
from tests.gaussian import XIAO, five_models, miss, xiao_economy

ECONOMY, FIVE = xiao_economy(), np.array([5.0])
LEGS = [Leg(1, 1.0, 0.01, final_exchange=True), Leg(0, -1.35, index=0, final_exchange=True)]


def three_currencies(**options):
    """The base currency stands in the middle."""
    models = [
        five_models()["hjm2"],
        five_models(Curve.flat(0.02))["g2pp"],
        five_models(Curve.flat(-0.005))["hull_white"],
    ]
    exposure = np.array(
        [[3, 0, 0, 0], [0, 3, 0, 0], [1, 0, 2, 0], [0, 1, 0, 2], [1, 1, 1, 0], [2, 1, 0, 1], [0, -1, -2, 1]]
    )  # the two drivers of one model are orthogonal
    correlation = to_correlation(exposure @ exposure.T + 2.0 * np.eye(7))
    return Economy(
        models, correlation, {0: ExchangeRate(0.9, 0.15), 2: ExchangeRate(0.006, {3: 0.1, 9: 0.14})}, **options
    )


def covariance_at(time):
    """Of the two factors and the log exchange rate."""
    loading = np.vstack([np.eye(5)[[0, 2]], ECONOMY.log_fx(np.array([time])).loading[0, 1]])
    return loading @ ECONOMY.system().transition(0, time).covariance @ loading.T


def test_the_joint_law_matches_its_reference_values():
    expected = [4.28e-4, 2.61e-4, -6.258e-4, 6.51e-4, 9.7215e-4, 0.0480944667]
    assert covariance_at(5.0)[np.triu_indices(3)] == pytest.approx(expected, abs=1e-9)
    sampled = [to_correlation(covariance_at(interval))[1, 2] for interval in (1 / 250, 1 / 12, 1.0)]
    assert sampled == pytest.approx([0.29987, 0.2973, 0.2665], abs=5e-5)


def test_the_forward_measure_gives_xiaos_drift_terms():
    economy = xiao_economy(horizon=12.0)
    distributions = economy.system().distributions(FIVE)
    domestic, foreign = (
        economy.lifted(index, model.log_bonds(FIVE, FIVE)).distribution(distributions).mean.item()
        + 5 * model.curve.rates.item()
        for index, model in enumerate(economy.models)
    )
    fx = economy.log_fx(FIVE).distribution(distributions).mean[0, 1] - np.log(pricing.fx_forward(economy, 1, 5))
    h_d, h_f, q, h_s = -0.0094374, -0.0105462, -0.00144945, -0.0407542667
    assert domestic == pytest.approx(-h_d / 2, abs=1e-9)
    assert foreign == pytest.approx(-h_f / 2 + q, abs=1e-9)
    h_d_at_horizon, h_f_at_horizon = -4.28e-4 * (0.7 * 7) ** 2, -6.51e-4 * (0.6 * 7) ** 2
    assert fx == pytest.approx((h_s + h_f_at_horizon - h_d_at_horizon) / 2, abs=1e-9)


def test_fx_options_match_their_reference_values():
    volatilities = [pricing.fx_volatility(ECONOMY, 1, expiry) for expiry in (2, 5, 10)]
    assert volatilities == pytest.approx([0.0954428276, 0.0980759570, 0.1036349201], abs=1e-9)
    assert pricing.fx_option(ECONOMY, 1, 5, 1.35) == pytest.approx(0.1167423324, abs=1e-9)


def test_with_fixed_rates_an_fx_option_is_garman_kohlhagens():
    economy = Economy([HoLee(Curve.flat(0.03), 0), HoLee(Curve.flat(0.01), 0)], fx={1: ExchangeRate(1.25, 0.1)})
    theirs = ql.blackFormula(ql.Option.Put, 1.3, 1.25 * np.exp(0.08), 0.2, np.exp(-0.12))
    assert pricing.fx_option(economy, 1, 4, 1.3, call=False) == pytest.approx(theirs, rel=1e-12)


def test_the_four_notes_and_the_swaption_match_their_reference_values():
    notes = [pricing.floating_payment(ECONOMY, index, paid, 5, 6, 7) for index in (0, 1) for paid in (0, 1)]
    assert notes == pytest.approx([0.8350950569, 1.2004493815, 0.8182657070, 1.1769298094], abs=1e-9)
    assert pricing.cross_currency_swaption(ECONOMY, 5, 10, LEGS) == pytest.approx(0.1164809224, abs=1e-9)


def test_a_swap_in_one_currency_is_the_plain_swaption():
    legs = [Leg(1, 1.0, index=1, period=0.5), Leg(1, -1.0, 0.012)]
    plain = 1.25 * pricing.swaption(ECONOMY.models[1], 5, 10, 0.012)
    assert pricing.cross_currency_swaption(ECONOMY, 5, 10, legs) == pytest.approx(plain, abs=1e-11)


def test_floating_legs_with_both_exchanges_are_worth_nothing():
    legs = [
        Leg(currency, amount, index=currency, initial_exchange=True, final_exchange=True)
        for currency, amount in [(0, -1), (1, 1)]
    ]
    assert pricing.cross_currency_swap(ECONOMY, 5, 10, legs) == pytest.approx(0, abs=1e-13)
    assert pricing.cross_currency_swaption(ECONOMY, 5, 10, legs) == pytest.approx(0, abs=1e-11)


@pytest.mark.parametrize("horizon", [None, pytest.param(12.0, marks=pytest.mark.system)])
def test_three_currencies_reprice_everything_under_either_numeraire(horizon):
    economy, times, tenors = three_currencies(horizon=horizon), np.array([0, 0.5, 5, 6, 7, 12]), np.arange(1.0, 4)
    paths = simulate(economy, times, tenors, 2**16, Noise(1, "sobol"))
    cash, bonds = paths.deflator[1] * paths.fx, np.exp(-tenors[:, None] * paths.zero_rate)
    assert (paths.fx[1] == 1).all()
    for index, model in enumerate(economy.models):
        today = economy.spot(index) * model.curve.discount(times[:, None] + tenors)
        assert miss(cash[index, :, None] * bonds[index], today) < 4
        assert miss(cash[index] / paths.deflator[index], economy.spot(index)) < 4 or index == 1
        assert miss(paths.zero_rate[index], economy.marginals(times, tenors)[index].mean) < 4
    assert miss(cash[1, 2] * np.maximum(paths.fx[0, 2] - 0.95, 0), pricing.fx_option(economy, 0, 5, 0.95)) < 4
    for index, paid in [(1, 1), (1, 0), (0, 1), (0, 0), (2, 0)]:
        assert miss(cash[paid, 4] / bonds[index, 2, 0], pricing.floating_payment(economy, index, paid, 5, 6, 7)) < 4

    legs = [Leg(0, 1.0, 0.004, index=0, final_exchange=True), Leg(2, -120.0, 0.01, final_exchange=True)]
    legs += [Leg(1, 0.5, 0.02, initial_exchange=True, final_exchange=True)]
    annuity, last = bonds[:, 2].sum(axis=1), bonds[:, 2, -1]
    values = [1 + 0.004 * annuity[0], 0.5 * (0.02 * annuity[1] + last[1] - 1), -120 * (0.01 * annuity[2] + last[2])]
    swap = (cash[:, 2] * values).sum(axis=0)
    assert miss(swap, pricing.cross_currency_swap(economy, 5, 8, legs)) < 4
    assert miss(np.maximum(swap, 0), pricing.cross_currency_swaption(economy, 5, 8, legs)) < 4


@pytest.mark.parametrize("horizon", [None, 25.0])
@pytest.mark.parametrize("name", five_models())
def test_exact_moments_reprice_a_foreign_bond(name, horizon):
    """With no sampling error to hide in, any slip in a drift shows."""
    models, times = [five_models(Curve.flat(0.02))["hull_white"], five_models()[name]], np.array([20.0])
    correlation = np.eye(2 + len(models[1].system().correlation))
    correlation[[0, 1, 1, -1, 0, -1], [1, 0, -1, 1, -1, 0]] = 0.5, 0.5, 0.3, 0.3, -0.2, -0.2
    economy = Economy(models, correlation, {1: ExchangeRate(1.25, {3: 0.1, 9: 0.14})}, horizon=horizon)
    deflator = economy.lifted(0, economy.readouts(Grid.of(times, FIVE))[0].deflator)
    bond, fx = economy.lifted(1, models[1].log_bonds(times, 2 * FIVE)), economy.log_fx(times)
    logs = Affine(deflator.offset + bond.offset + fx.offset[:, 1:], deflator.loading + bond.loading + fx.loading[:, 1:])
    distribution = logs.distribution(economy.system().distributions(times))
    assert np.exp(distribution.mean + distribution.variance / 2).item() == pytest.approx(
        1.25 * XIAO.discount(30), rel=1e-13
    )


@pytest.mark.system
def test_a_swaption_with_a_second_region_of_exercise_matches_the_paths():
    """Without principal, the swap is worth little either way, and the nearest rules see only one of its roots."""
    economy, tenors = three_currencies(), np.arange(1.0, 21)
    paths = simulate(economy, [0, 10], tenors, 2**15, Noise(1, "sobol"))
    bonds = np.exp(-tenors[:, None] * paths.zero_rate[:, 1])
    swap = paths.fx[0, 1] * (1 - bonds[0, -1]) - 0.9 * (1 - bonds[1, -1] + 0.01 * bonds[1].sum(axis=0))
    legs = [Leg(0, 1.0, index=0), Leg(1, -0.9, 0.01, index=1)]
    assert miss(paths.deflator[1, 1] * np.maximum(swap, 0), pricing.cross_currency_swaption(economy, 10, 30, legs)) < 4


@pytest.mark.parametrize("rho", [-1, -0.8, 0.3])
def test_a_correlation_given_for_g2pp_is_that_of_its_10y_rate(rho):
    correlation = np.array([[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])
    economy = Economy([G2pp(XIAO, 1.1, 0.012, 0.015, 0.008, rho), HoLee(XIAO, 0.01)], correlation)
    rates = simulate(economy, [0, 1 / 365], [10], 10_000, Noise(1)).zero_rate[:, 1, 0]
    assert np.corrcoef(rates)[0, 1] == pytest.approx(0.5, abs=4 * (1 - 0.5**2) / 100)


def test_an_option_on_a_quanto_leg_matches_the_paths():
    """The foreign index for [5, 6], paid in domestic currency, fixes at the expiry and so needs no model there."""
    paths = simulate(ECONOMY, [0, 5], [1], 2**16, Noise(1, "sobol"))
    domestic, foreign = np.exp(-paths.zero_rate[:, 1, 0])
    payoff = paths.deflator[0, 1] * domestic * np.maximum(1 / foreign - 1 - 0.012, 0)
    assert miss(payoff, pricing.cross_currency_swaption(ECONOMY, 5, 6, [Leg(0, 1.0, -0.012, index=1)])) < 4


def test_the_forward_deflator_is_one_over_the_horizon_bond():
    paths = simulate(Economy([five_models()["sdv"]], horizon=10.0), [0, 4, 10], [6], 8, Noise(1))
    assert paths.deflator[0, 1] == pytest.approx(XIAO.discount(10) * np.exp(6 * paths.zero_rate[0, 1, 0]), rel=1e-13)
    assert paths.deflator[0, 2] == pytest.approx(XIAO.discount(10), rel=1e-13)


def test_real_world_exchange_rates_are_lognormal_around_the_forwards():
    times = np.array([0, 1, 8.0])
    fx = simulate(xiao_economy(0.1, risk_neutral=False), times, [1], 20_000, Noise(1)).fx[1]
    logs = np.log(fx / (1.25 * np.exp(0.02 * times[:, None])))
    assert miss(np.exp(logs), 1) < 4
    assert miss((logs + 0.005 * times[:, None]) ** 2, 0.01 * times) < 4


def test_fx_volatility_is_bootstrapped_from_options():
    fitted = fit_fx_volatility(ECONOMY, 1, {2: 0.1, 5: 0.1, 10: 0.1})
    assert [*fitted.values()] == pytest.approx([0.104586652, 0.110582149, 0.111647428], abs=1e-9)
    with pytest.raises(BadInput, match=r"30Y option .* 11\.27%"):
        fit_fx_volatility(ECONOMY, 1, {2: 0.1, 5: 0.1, 10: 0.1, 30: 0.1})


@pytest.mark.parametrize("sampling", ["pseudo", "antithetic", "sobol"])
def test_no_path_depends_on_its_chunk(sampling):
    simulator = Simulator.of(three_currencies(), np.arange(4.0), np.ones(1), Noise(3, sampling))
    whole, part = simulator.run(0, 500, np.float32).arrays(), simulator.run(256, 130, np.float32).arrays()
    assert set(whole) == {"zero_rate", "deflator", "fx"}
    assert all(array.dtype == np.float32 and (whole[name][..., 256:386] == array).all() for name, array in part.items())


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: Economy(ECONOMY.models, horizon=5.0), "every model but"),
        (lambda: Economy(ECONOMY.models, np.eye(2), ECONOMY.fx), "3 rows"),
        (lambda: Economy([five_models()["g2pp"]], np.array([[1, -0.7], [-0.7, 1]])), "drivers of model 0"),
        (lambda: simulate(xiao_economy(horizon=5.0), [0, 6], [1], 1, Noise(1)), "matures after 5"),
        (lambda: pricing.fx_option(xiao_economy(risk_neutral=False), 1, 1, 1), "risk-neutral"),
        (lambda: pricing.floating_payment(ECONOMY, 2, 0, 1, 2, 2), "no currency 2"),
    ],
)
def test_misuse_is_refused(misuse, message):
    with pytest.raises(BadInput, match=message):
        misuse()
