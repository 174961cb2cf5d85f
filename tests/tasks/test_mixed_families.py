"""The equilibrium and market models beside other currencies, exchange rates and floors."""

import numpy as np
import pytest

from irmodels.errors import BadInput
from irmodels.estimates import Estimate
from tests.equilibrium_cases import CALM
from tests.support import run_directly

pytestmark = pytest.mark.system

ABCD = {"a": 0.03, "b": 0.08, "c": 1.35, "d": 0.12, "rho_inf": 0.4, "zeta": 0.8}
LMM = {"curve": {"flat": 0.04}, "model": {"name": "lmm", "parameters": ABCD}}
FX = {"fx": {"spot": 1.1, "sigma": 0.2, "quote": "in_base"}}
JOINED = {"base_currency": "A", "correlation": [["A", "B", 0.5], ["B", "B.fx", -0.7]]}
SIMULATION = {"paths": 4096, "horizon": "5Y", "step": "6M", "tenors": ["3M", "10Y"], "sampling": "antithetic"}


def given(name, **options):
    return {"model": {"name": name, "parameters": CALM[name].parameters, **options}}


def run(folder, currencies, **others):
    return run_directly(folder, {"as_of": "2024-12-31", "simulation": SIMULATION, "currencies": currencies, **others})


@pytest.mark.parametrize("base", [LMM, given("cir_difference")], ids=["lmm", "cir_difference"])
def test_any_model_can_be_the_base_of_a_gaussian_currency(tmp_path, base):
    result = run(tmp_path, {"A": base, "B": given("g2_equilibrium") | FX}, **JOINED)
    assert {check["status"] for check in result.summary["checks"]} == {"pass"}
    end = result.cube.sel(time=5).astype(float)
    bond = np.exp(-10 * end.zero_rate.sel(currency="B", tenor=10))
    converted = Estimate.of((end.deflator.sel(currency="A") * end.fx.sel(currency="B") * bond).values)
    assert converted.z_scores(1.1 * CALM["g2_equilibrium"].discount(15)) < 4
    # Under the base's measure the foreign deflator alone is no longer a price: the quanto drift is there.
    assert (
        Estimate.of((end.deflator.sel(currency="B") * bond).values).z_scores(CALM["g2_equilibrium"].discount(15)) > 10
    )


@pytest.mark.parametrize("foreign", [LMM, given("cir"), given("vasicek", scheme="euler")], ids=["lmm", "cir", "euler"])
def test_a_foreign_model_without_a_quanto_drift_is_refused(tmp_path, foreign):
    with pytest.raises(BadInput, match="quanto drift"):
        run(tmp_path, {"A": given("vasicek"), "B": foreign | FX}, **JOINED)


@pytest.mark.parametrize("currency", [LMM, given("cir")], ids=["lmm", "cir"])
def test_the_forward_measure_is_refused(tmp_path, currency):
    with pytest.raises(BadInput, match="keep the bank account"):
        run(tmp_path, {"A": currency}, numeraire="horizon_bond")


def test_real_world_paths_need_no_quanto_drift(tmp_path):
    fx = {"fx": FX["fx"] | {"drift": "forward"}}  # the drift under which the mean is today's forward
    currencies = {"A": given("vasicek", market_price_of_risk=0.2), "B": given("cir", market_price_of_risk=0.5) | fx}
    result = run(tmp_path, currencies, **JOINED)
    assert {result.check(name, "B")["status"] for name in ("mean", "quantiles", "fx_forward")} == {"pass"}


def test_a_floor_that_is_asked_for_holds_and_repricing_is_judged_before_it(tmp_path):
    floor = {"adjust": {"floor": 0.03}}
    result = run(tmp_path, {"A": LMM | floor, "B": given("cir") | floor})
    later = result.cube.isel(time=slice(1, None))
    assert (later.zero_rate.min(["path", "time", "tenor"]) > 0.03 - 1e-6).all()
    assert (later.zero_rate_raw.min(["path", "time", "tenor"]) < 0.025).all()
    assert {result.check("martingale", name)["status"] for name in "AB"} == {"pass"}
