import numpy as np
import pandas as pd
import pytest

from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.models.equilibrium import Cir, Cir2pp, Vasicek, Vasicek2
from irmodels.models.equilibrium.bounds import bounds_met
from irmodels.models.equilibrium.calibration import fit_curve
from irmodels.models.equilibrium.misfit import Misfit
from irmodels.models.equilibrium.search_limits import VolatilityCaps
from irmodels.models.equilibrium.square_root import SquareRoot
from tests.equilibrium_cases import CALM, PRINTED, TENORS, curve_of, ecb_curve

DAYS = ["2020-11-30", "2021-10-29"]


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.system) for value in values]


def history_of(model, weeks=1500):
    """Only its weekly changes matter, so it is a random walk."""
    shocks = np.random.default_rng(1).multivariate_normal(np.zeros(len(model.factors)), model.correlation, weeks)
    loadings = [
        factor.sigma * (1 - np.exp(-factor.kappa * TENORS)) / (factor.kappa * TENORS) for factor in model.factors
    ]
    rates = np.cumsum(shocks @ loadings, axis=0) * np.sqrt(7 / 365.25)
    return History(np.datetime64("1995-01-04") + 7 * np.arange(weeks), TENORS, rates)


def assert_meets_the_thesis_constraints(model):
    assert all(abs(value) <= (20 if key.startswith("kappa") else 1) for key, value in model.parameters.items())
    if isinstance(model, SquareRoot):
        assert all(2 * factor.drift >= factor.sigma**2 for factor in model.factors)
    if isinstance(model, Vasicek2):
        assert model.kappa_y < model.kappa_x and model.kappa_y <= 1 and model.theta_y >= 0
    if isinstance(model, Cir2pp):
        assert model.x0 >= model.y0 + model.c - 1e-15


def assert_reaches_the_best_known(shared, name, day, seed):
    best = pd.read_csv(shared / "reference" / "equilibrium_fits.csv").set_index(["model", "date"]).best_f[name, day]
    curve = ecb_curve(shared, day)
    fit = fit_curve(type(CALM[name]), curve, seed=seed)
    objective = ((curve.discount(curve.tenors) / fit.model.discount(curve.tenors) - 1) ** 2).sum()
    assert fit.misfit.objective == pytest.approx(objective, rel=1e-6)
    assert objective <= (1.01 * best if len(fit.model.factors) == 1 else 1e-7)
    assert_meets_the_thesis_constraints(fit.model)


@pytest.mark.system
@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("name", CALM)
def test_fits_to_the_ecb_curves_reach_the_best_known(shared, name, day):
    assert_reaches_the_best_known(shared, name, day, seed=0)


@pytest.mark.system
@pytest.mark.parametrize("name", CALM)
def test_the_fit_does_not_hang_on_a_lucky_seed(shared, name):
    for seed in range(1, 6):
        for day in DAYS:
            assert_reaches_the_best_known(shared, name, day, seed)


@pytest.mark.parametrize(
    ("name", "objective", "error"),
    [("vasicek", 1.33e-3, 0.00445), ("g2_equilibrium", 3.82e-3, 0.00548), ("cir_difference", 1.02e-5, 0.00037)],
)
def test_the_misfit_of_the_printed_parameters(shared, name, objective, error):
    misfit = Misfit.of(PRINTED[name], ecb_curve(shared, DAYS[1]))
    assert misfit.objective == pytest.approx(objective, rel=5e-3)
    assert misfit.mean_relative_error == pytest.approx(error, abs=5e-6)


@pytest.mark.system
@pytest.mark.parametrize(("day", "known"), list(zip(DAYS, [2.65e-6, 8.15e-6], strict=True)))
def test_a_cap_on_sigma_holds_and_still_fits(shared, day, known):
    fit = fit_curve(Vasicek2, ecb_curve(shared, day), max_sigma=0.02)
    assert max(fit.model.sigma_x, fit.model.sigma_y) <= 0.02
    assert fit.misfit.objective < known


@pytest.mark.parametrize("name", ["vasicek", "cir", "vasicek2", *slow("g2_equilibrium", "cir2pp", "cir_difference")])
def test_each_model_fits_a_curve_of_its_own(name):
    fit = fit_curve(type(CALM[name]), curve_of(CALM[name]))
    assert fit.misfit.objective < 1e-10
    assert_meets_the_thesis_constraints(fit.model)
    if len(fit.model.factors) == 1:
        assert fit.model.parameters == pytest.approx(CALM[name].parameters, rel=1e-3)
        assert fit.bounds_met == []


@pytest.mark.parametrize("name", ["vasicek", *slow("g2_equilibrium", "cir_difference")])
def test_a_cap_in_rate_units_holds_and_is_reported(name):
    fit = fit_curve(type(PRINTED[name]), curve_of(PRINTED[name]), max_volatility=0.004)
    for factor in fit.model.factors:
        level = factor.mean(np.arange(31)).max() if name == "cir_difference" else 1
        assert factor.sigma * np.sqrt(level) <= 0.004 * (1 + 1e-6)
    assert any("= 0.004" in bound or "40 bp" in bound for bound in fit.bounds_met)


@pytest.mark.parametrize("name", ["vasicek", "vasicek2", "g2_equilibrium"])
def test_history_gives_back_the_volatility_that_made_it(name):
    model = CALM[name]
    fitted = fit_curve(type(model), curve_of(model), history=history_of(model)).model
    # A volatility from n changes has a relative standard error of 1 / sqrt(2 n).
    assert fitted.rate_volatility(TENORS) == pytest.approx(model.rate_volatility(TENORS), rel=4 / np.sqrt(3000))


@pytest.mark.parametrize("kind", [Cir, *slow(Cir2pp)])
def test_history_holds_the_variance_of_a_square_root_model(kind):
    history = history_of(CALM["vasicek2"], 300).at(TENORS[::2])
    fitted = fit_curve(kind, curve_of(CALM["cir"]), history=history).model
    assert (fitted.typical_volatility(history.tenors) ** 2).mean() == pytest.approx(
        (history.volatility() ** 2).mean(), rel=0.01
    )


@pytest.mark.system
def test_the_same_seed_gives_the_same_fit():
    first, second = (fit_curve(Vasicek2, curve_of(CALM["cir2pp"]), seed=3).model for _ in range(2))
    assert first == second


def test_what_cannot_be_fitted_is_refused():
    curve = curve_of(CALM["cir"])
    still = History(np.datetime64("2020-01-01") + np.arange(40), TENORS, np.tile(curve.rates, (40, 1)))
    with pytest.raises(BadInput, match="never moves"):
        fit_curve(Vasicek, curve, history=still)
    with pytest.raises(BadInput, match="above 0"):
        fit_curve(Vasicek, curve, max_sigma=0)
    with pytest.raises(BadInput, match="finite rate"):
        fit_curve(Vasicek, Curve(TENORS, np.full(len(TENORS), np.nan)))


@pytest.mark.parametrize(
    ("model", "fixed", "phrases"),
    [
        (Vasicek(10, 0.03, 0.01, 0.02), {}, ["kappa = 10"]),
        (Vasicek(10, 0.03, 0.01, 0.02), {"kappa": 10}, []),
        (Vasicek(0.1, 0, 0.02, 0), {}, ["theta = 0", "sigma = 0.02"]),  # r0 may be negative, so 0 is no bound of it
        (Cir(0.125, 0.01, 0.05, 0.02), {}, ["sigma at Feller's limit"]),
        (Cir(0.5, 0.04, 0.1, 0.01), {}, ["sigma at the cap of 200 bp a year"]),
        (Vasicek2(0.3, 0, 0.01, 0.01, 0.3, 0.02, 0.01, 0.01), {}, ["kappa_x = kappa_y"]),
    ],
)
def test_each_bound_is_named_where_it_binds(model, fixed, phrases):
    assert bounds_met(model, VolatilityCaps(sigma=1, volatility=0.02), fixed) == phrases


def test_past_drivers_lift_the_ten_year_rate_and_then_the_short_end_alone():
    history = history_of(CALM["vasicek2"], 300)
    drivers = CALM["vasicek2"].driver_series(history).levels
    key_driver, short_driver = np.diff(drivers, axis=0).T
    short_rate, ten_year_rate = np.diff(history.rates, axis=0).T[[0, list(TENORS).index(10)]]
    assert np.corrcoef(key_driver, ten_year_rate)[0, 1] == pytest.approx(1)
    assert np.corrcoef(short_driver, ten_year_rate)[0, 1] == pytest.approx(0, abs=1e-9)
    assert np.corrcoef(short_driver, short_rate)[0, 1] > 0
