import subprocess
import sys

import numpy as np
import pytest

from irmodels.errors import BadInput
from irmodels.models.equilibrium import stepping
from irmodels.periods import tenor_label
from tests.equilibrium_cases import CALM, PRINTED, TENORS, curve_of
from tests.support import made_up_history, run_directly

pytestmark = pytest.mark.system

SIMULATION = {"paths": 1024, "horizon": "5Y", "step": "3M", "tenors": ["3M", "2Y", "10Y"]}


def run(folder, currencies, out="out", simulation=SIMULATION, **others):
    return run_directly(
        folder, {"as_of": "2024-12-31", "simulation": simulation, "currencies": currencies, **others}, out
    )


def given(name, models=CALM, **options):
    return {"model": {"name": name, "parameters": models[name].parameters, **options}}


def typed_curve(model):
    return {"rates": dict(zip(map(tenor_label, TENORS), curve_of(model).rates.tolist(), strict=True))}


def history(folder, name, table):
    table.to_csv(folder / name)
    return {"path": name, "kind": "zero", "units": "percent"}


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def test_all_six_run_together_from_parameters_alone(tmp_path):
    result = run(tmp_path, {name: given(name) for name in CALM})
    assert result.summary["measure"] == "risk neutral"
    assert "zero_rate_raw" not in result.cube
    for name, model in CALM.items():
        for check in ("time_zero", "mean", "quantiles", "martingale"):
            assert result.check(check, name)["status"] == "pass"
        start = result.cube.zero_rate.sel(currency=name, time=0).isel(path=0)
        assert start.values == pytest.approx(model.initial_rates(start.tenor.values), rel=1e-6)


def test_a_wrong_step_fails_the_checks(tmp_path, monkeypatch):
    sound = stepping._exact_step_coefficients

    def drifting(factor, lengths):
        distributions, accruals = sound(factor, lengths)
        return distributions * [1, 1.5, 1], accruals

    monkeypatch.setattr(stepping, "_exact_step_coefficients", drifting)
    failed = {check["name"] for check in run(tmp_path, {"EUR": given("cir")}).failures}
    assert failed >= {"mean", "quantiles", "martingale"}


def test_a_market_price_of_risk_makes_the_run_real_world(tmp_path):
    currencies = {"A": given("vasicek", market_price_of_risk=0.3), "B": given("cir2pp", market_price_of_risk=[1, 0])}
    result = run(tmp_path, currencies)
    assert result.summary["measure"] == "real world"
    assert not result.failures and "martingale" not in {check["name"] for check in result.summary["checks"]}
    assert "deflator" in result.cube
    with pytest.raises(BadInput, match="two measures"):
        run(tmp_path, {**currencies, "C": given("cir")}, "mixed")


def test_eulers_scheme_runs_and_says_that_it_is_biased(tmp_path):
    result = run(tmp_path, {name: given(name, scheme="euler") for name in ("g2_equilibrium", "cir_difference")})
    assert not result.failures and warned(result, "Euler steps")


def test_volatility_is_tied_to_history_and_parameters_paste_back(tmp_path):
    source = history(tmp_path, "eur.csv", made_up_history())
    fitted = run(tmp_path, {"EUR": {"history": source, "model": "vasicek2"}})
    assert not fitted.failures
    assert fitted.check("volatility")["value"] < 1.15
    model = {"name": "vasicek2", "parameters": fitted.summary["currencies"]["EUR"]["parameters"]}
    assert np.array_equal(run(tmp_path, {"EUR": {"model": model}}, "pasted").cube.zero_rate, fitted.cube.zero_rate)


@pytest.mark.parametrize("models", [("vasicek", "cir"), ("g2_equilibrium", "cir_difference")])
def test_currencies_move_together_as_in_history(tmp_path, models):
    first = made_up_history(1)
    tables = first, 0.7 * first + 0.7 * made_up_history(2)
    currencies = {
        name: {"history": history(tmp_path, f"{name}.csv", table), "model": name}
        for name, table in zip(models, tables, strict=True)
    }
    result = run(tmp_path, currencies)
    assert result.check("cross_currency_correlation")["value"] < 0.1
    assert not result.failures


def test_without_history_volatility_is_capped_and_the_bound_is_named(tmp_path):
    curve = typed_curve(PRINTED["vasicek2"])
    for out, options, cap in (("default", {}, 0.02), ("chosen", {"max_sigma": 0.007}, 0.007)):
        result = run(tmp_path, {"EUR": {"curve": curve, "model": {"name": "vasicek2", **options}}}, out)
        parameters = result.summary["currencies"]["EUR"]["parameters"]
        assert max(parameters["sigma_x"], parameters["sigma_y"]) == pytest.approx(cap)
        assert warned(result, "sits on a bound") and warned(result, f"= {cap}")
        assert warned(result, "does not settle volatility") == (out == "default")


def test_the_misfit_is_reported(tmp_path):
    result = run(tmp_path, {"EUR": {"curve": {"flat": -0.005}, "model": "cir"}})
    assert result.check("curve_fit")["status"] == "warn"
    assert result.check("curve_fit")["value"] == pytest.approx(0.005, abs=1e-6)
    assert warned(result, "cir cannot fit") and warned(result, "hardly spread")
    assert not result.failures


@pytest.mark.parametrize(
    ("name", "words"), [("vasicek2", "variance is huge"), ("cir_difference", "infinite from 24.9")]
)
def test_a_wild_deflator_is_warned_of_and_does_not_fail_the_run(tmp_path, name, words):
    result = run(tmp_path, {"EUR": given(name, PRINTED)}, simulation={**SIMULATION, "horizon": "30Y", "step": "1Y"})
    assert warned(result, words) and not result.failures
    assert "leaves out payments more than" in result.report


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"name": "vasicek"}, "no rates to start from"),
        ({"name": "cir", "parameters": {**CALM["cir"].parameters, "r0": -0.01}}, "never negative"),
        ({"name": "cir", "parameters": {**CALM["cir"].parameters, "r0": 2}}, "0.02 for 2%"),
        ({"name": "cir", "parameters": {**CALM["cir"].parameters, "kappa": 0}}, "kappa"),
        ({"name": "cir2pp", "parameters": CALM["cir_difference"].parameters}, "'c' is missing"),
        (given("cir", market_price_of_risk=[0.1, 0.2])["model"], "one for each factor"),
        (given("cir", market_price_of_risk=-5)["model"], "without limit"),
        (given("cir", max_sigma=0)["model"], "max_sigma"),
        (given("cir", scheme="milstein")["model"], "euler"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, model, words):
    with pytest.raises(BadInput, match=words):
        run(tmp_path, {"EUR": {"model": model}})
    assert not (tmp_path / "out").exists()


def test_the_registry_loads_no_heavy_library():
    code = "import sys, tasks.models.equilibrium; print({'scipy', 'numba', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
