"""Parameters held by `fixed`, and the statement that the data leave some undetermined."""

import numpy as np
import pytest

from irmodels.errors import BadInput
from tests.plans import check_of, on_history, parameters_of, plan_of
from tests.support import made_up_history, run_directly

COTERMINALS = "expiry,tenor,normal vol (bp)\n1Y,9Y,66.9\n2Y,8Y,68.0\n3Y,7Y,70.7\n4Y,6Y,72.5\n5Y,5Y,74.4\n7Y,3Y,76.1\n"
GRID = "Normal volatility (bp),2Y,5Y,10Y\n1Y,95,88,80\n3Y,90,84,76\n5Y,86,80,72\n"
QUICK = ["pca_ou", "exp_ou", "ho_lee", "hull_white", "hjm2", "sdv", "vasicek"]
SLOW = ["g2pp", "cir", "vasicek2", "g2_equilibrium", "cir2pp", "cir_difference", "lmm"]


def on_quotes(folder, quotes, **model):
    (folder / "quotes.csv").write_text(quotes)
    curve = {"rates": {"1Y": 0.0, "3Y": 0.0, "5Y": 0.0015, "7Y": 0.0037, "10Y": 0.007, "20Y": 0.0116, "40Y": 0.0116}}
    return {
        "as_of": "2016-02-05",
        "simulation": {"paths": 256, "times": ["1Y", "10Y"], "tenors": ["1Y", "10Y"]},
        "currencies": {"EUR": {"curve": curve, "model": {"name": "hull_white", "swaptions": "quotes.csv", **model}}},
    }


def scaled(value, factor):
    if isinstance(value, dict):
        return {key: piece * factor for key, piece in value.items()}
    return (np.array(value) * factor).tolist()


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.system) for name in SLOW)])
def test_every_parameter_can_be_held_and_the_result_pastes_back(tmp_path, name):
    settings = on_history(tmp_path, name, tenors=["1Y", "2Y", "5Y", "10Y"])
    for key, value in parameters_of(tmp_path, settings).items():
        held = value if key in ("tenors", "key_tenors", "correlation", "rates") else scaled(value, 0.9)
        settings["currencies"]["USD"]["model"] = model = {"name": name, "fixed": {key: held}}
        plan = plan_of(tmp_path, settings)
        fitted, fit = plan.currencies[0].calibration.parameters, plan.fit_of(plan.currencies[0])
        assert fitted[key] == held and fit.fixed == [key] and key not in fit.undetermined
        model["parameters"] = fitted
        assert parameters_of(tmp_path, settings) == fitted


def test_the_coterminal_basket_leaves_kappa_undetermined_until_it_is_fixed(tmp_path):
    free = run_directly(tmp_path, on_quotes(tmp_path, COTERMINALS, piecewise=True)).summary
    assert free["verdict"] == "warn" and "kappa" in free["currencies"]["EUR"]["fit"]["undetermined"]
    assert any("kappa is not identified by the 6 swaptions" in warning for warning in free["warnings"])
    for kappa in (0.03, -0.05):
        plan = plan_of(tmp_path, on_quotes(tmp_path, COTERMINALS, piecewise=True, fixed={"kappa": kappa}))
        fit = plan.fit_of(plan.currencies[0])
        assert plan.currencies[0].model.kappa == kappa and not plan.findings.warnings and not fit.undetermined
        assert [quote.model for quote in fit.quotes] == pytest.approx([quote.quoted for quote in fit.quotes], rel=1e-4)


def test_coterminals_hardly_determine_kappa_with_one_sigma_either_but_a_grid_does(tmp_path):
    assert check_of(plan_of(tmp_path, on_quotes(tmp_path, COTERMINALS)), "identified").status == "warn"
    assert check_of(plan_of(tmp_path, on_quotes(tmp_path, GRID, piecewise=True)), "identified").status == "pass"


@pytest.mark.system
def test_a_long_bootstrap_under_a_fixed_kappa_is_determined(tmp_path):
    quotes = "expiry,tenor,normal vol (bp)\n" + "".join(f"{year}Y,{30 - year}Y,60\n" for year in range(1, 30))
    plan = plan_of(tmp_path, on_quotes(tmp_path, quotes, piecewise=True, fixed={"kappa": 0.01}))
    assert check_of(plan, "identified").status == "pass"


def test_fixed_pieces_hold_and_later_ones_are_fitted(tmp_path):
    fixed = {"kappa": 0.03, "sigma": {"2Y": 0.007}}
    plan = plan_of(tmp_path, on_quotes(tmp_path, COTERMINALS, piecewise=True, fixed=fixed))
    sigma, quotes = plan.currencies[0].model.sigma, plan.fit_of(plan.currencies[0]).quotes
    assert list(sigma) == [2, 3, 4, 5, 7] and sigma[2] == 0.007
    assert [abs(quote.model / quote.quoted - 1) < 1e-3 for quote in quotes] == [False] * 2 + [True] * 4


def test_with_kappa_fixed_one_quote_is_enough_and_with_all_fixed_no_data_are_needed(tmp_path):
    settings = on_quotes(tmp_path, "expiry,tenor,normal vol (bp)\n5Y,5Y,74\n", fixed={"kappa": 0.1})
    assert check_of(plan_of(tmp_path, settings), "swaption_fit").value < 1e-8
    settings["currencies"]["EUR"]["model"] = {"name": "hull_white", "fixed": {"kappa": 0.1, "sigma": 0.01}}
    assert parameters_of(tmp_path, settings) == {"kappa": 0.1, "sigma": 0.01}


@pytest.mark.parametrize("name", ["pca_ou", "exp_ou"])
def test_a_fixed_sigma_keeps_historys_long_run_range_and_null_entries_are_fitted(tmp_path, name):
    settings = on_history(tmp_path, name, tenors=["1Y", "2Y", "10Y"])
    free = parameters_of(tmp_path, settings)
    settings["currencies"]["USD"]["model"] = {"name": name, "fixed": {"sigma": [2 * free["sigma"][0], None, None]}}
    held = parameters_of(tmp_path, settings)
    assert (
        held["kappa"] == pytest.approx(np.array(free["kappa"]) * [4, 1, 1]) and held["sigma"][1:] == free["sigma"][1:]
    )


def test_exp_ou_with_a_fixed_kappa_keeps_the_median_and_with_a_fixed_theta_fits_both_quantiles(tmp_path):
    history = made_up_history()
    past = np.log(np.quantile(history["10Y"] / 100 + 0.01, [0.05, 0.95]))

    def long_run(**fixed):
        settings = on_history(tmp_path, {"name": "exp_ou", "fixed": fixed}, history, tenors=["1Y", "10Y"])
        rates = plan_of(tmp_path, settings).currencies[0].model.marginals(np.array([1e4]), np.array([10.0]))
        return np.log([rates.quantile(probability).item() + 0.01 for probability in (0.05, 0.95)])

    assert long_run(kappa=0.05).mean() == pytest.approx(past.mean())
    best = parameters_of(tmp_path, on_history(tmp_path, {"name": "exp_ou", "fixed": {"theta": 0.05}}, history))[
        "kappa"
    ][7]
    errors = [np.sum((long_run(theta=0.05, kappa=best * factor) - past) ** 2) for factor in (0.95, 1, 1.05)]
    assert np.argmin(errors) == 1


def test_pca_ou_measures_its_range_about_a_fixed_mean(tmp_path):
    history, mean = made_up_history(), np.log(0.06)
    settings = on_history(tmp_path, {"name": "pca_ou", "factors": 1, "fixed": {"mean": mean}}, history, tenors=["10Y"])
    fitted = parameters_of(tmp_path, settings)
    variance = np.mean((np.log(history["10Y"] / 100 + 0.01) - mean) ** 2)
    assert fitted["sigma"][0] ** 2 / (2 * fitted["kappa"][0]) == pytest.approx(variance, rel=1e-3)


@pytest.mark.parametrize("name", ["pca_ou", "exp_ou"])
def test_fixed_tenors_make_the_model_independent_of_those_saved(tmp_path, name):
    model = {"name": name, "fixed": {"tenors": ["1Y", "5Y", "10Y"]}}
    one, other = (
        parameters_of(tmp_path, on_history(tmp_path, model, tenors=tenors)) for tenors in (["2Y"], ["3M", "30Y"])
    )
    assert one == other and one["tenors"] == ["1Y", "5Y", "10Y"]


def test_a_short_window_does_not_determine_the_long_run(tmp_path):
    settings = on_history(tmp_path, "exp_ou", made_up_history(dates=200))
    assert plan_of(tmp_path, settings).currencies[0].calibration.fit.undetermined == ["kappa", "theta"]
    settings["currencies"]["USD"]["model"] = {"name": "exp_ou", "fixed": {"kappa": 0.1, "theta": 0.04}}
    assert not plan_of(tmp_path, settings).findings.warnings


def test_key_tenors_beside_parameters_are_used(tmp_path):
    parameters = {"sigma": [0.2] * 2, "kappa": [0.1] * 2, "theta": [0.04] * 2, "correlation": np.eye(3).tolist()}
    model = {"name": "exp_ou", "key_tenors": ["1Y", "5Y", "10Y"], "parameters": parameters}
    assert (
        parameters_of(tmp_path, on_history(tmp_path, model, tenors=["1Y", "10Y"]))["key_tenors"] == model["key_tenors"]
    )


def test_caplets_say_nothing_of_the_market_models_correlation_unless_it_is_fixed(tmp_path):
    settings = on_quotes(tmp_path, "expiry,normal_vol\n1Y,74 bp\n2Y,85 bp\n5Y,89 bp\n")
    model = settings["currencies"]["EUR"]["model"] = {"name": "lmm", "caps": "quotes.csv", "fixed": {"c": 0.4}}
    calibration = plan_of(tmp_path, settings).currencies[0].calibration
    assert {"rho_inf", "zeta"} <= set(calibration.fit.undetermined) and calibration.parameters["c"] == 0.4
    assert [quote.model for quote in calibration.fit.quotes] == pytest.approx([0.0074, 0.0085, 0.0089], rel=1e-4)
    model["fixed"] |= {"rho_inf": 0.7, "zeta": 0.1}
    assert not any("say nothing" in warning for warning in plan_of(tmp_path, settings).findings.warnings)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"name": "hull_white", "fixed": {"kapa": 0.1}}, r"line \d+: .*fixed.kapa: unknown key. Did you mean 'kappa'"),
        ({"name": "hull_white", "fixed": {"sigma": 1.2}}, "fixed.sigma: .*decimals"),
        ({"name": "hull_white", "fixed": ["kappa"]}, "give a value for each parameter"),
        ({"name": "ho_lee", "fixed": {"sigma": 0.01}, "parameters": {"sigma": 0.02}}, "two values"),
        ({"name": "pca_ou", "fixed": {"kappa": [0.1, 0.2]}}, "has 3 factor"),
        ({"name": "pca_ou", "fixed": {"kappa": 0}}, "every kappa above 0"),
        ({"name": "pca_ou", "fixed": {"shift": 0.02}, "shift": 0.03}, "two values"),
        ({"name": "pca_ou", "fixed": {"loadings": [[1, 1]]}}, "a number for each of 3M"),
        ({"name": "pca_ou", "fixed": {"tenors": ["1Y", "50Y"]}}, "too little history for the tenors 50Y"),
        ({"name": "exp_ou", "fixed": {"theta": [0.03]}}, "Give one for each of 3M"),
        ({"name": "exp_ou", "fixed": {"kappa": 1e-6}}, "would pass 100%"),
        ({"name": "exp_ou", "fixed": {"correlation": [[1, 2], [2, 1]]}}, "negative eigenvalue"),
        ({"name": "exp_ou", "fixed": {"correlation": [[1]]}}, "the model has 3 driver"),
        ({"name": "cir", "fixed": {"r0": -0.01}}, "never negative"),
        ({"name": "cir_difference", "fixed": {"kappa_y": 0.01, "sigma_y": 0.2}}, "infinite price"),
        ({"name": "lmm", "fixed": {"rho_inf": 0.9, "zeta": 1}}, "no correlation matrix"),
        ({"name": "lmm", "fixed": {"a": -0.3, "d": 0.1}}, "turns negative"),
    ],
)
def test_bad_fixed_values_are_refused(tmp_path, model, message):
    with pytest.raises(BadInput, match=message):
        plan_of(tmp_path, on_history(tmp_path, model))
