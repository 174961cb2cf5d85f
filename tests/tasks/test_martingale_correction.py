import pickle
import shutil
from dataclasses import dataclass, replace

import numpy as np
import pytest

from flows.request import load_settings
from irmodels.engine import Simulator
from irmodels.errors import BadInput
from irmodels.scenarios import Scenarios
from storage.store.step_cache import StepCache
from tasks import simulate
from tasks.cube import builder
from tasks.plan import calibrate_all, ingest_all
from tasks.runtime.runner import Runner, Steps
from tests.cubes import RATES, SPOT, risk_neutral
from tests.support import files_of, run_directly, small_run, write_run_file

LMM = {"name": "lmm", "accrual": "1Y", "displacement": 0.02}
LMM["parameters"] = {"a": 0.02, "b": 0.05, "c": 0.8, "d": 0.12, "rho_inf": 0.5, "zeta": 0.3}
CIR = {"name": "cir", "parameters": {"kappa": 0.2, "theta": 0.04, "sigma": 0.08, "r0": 0.02}}


def corrected(currencies=("EUR",), **simulation):
    """On an uneven grid, with a last block and a last chunk that are not full."""
    grid = {"horizon": None, "step": None, "times": ["10D", "7M", "3Y", "20Y", "61Y", "100Y"]}
    usual = {"paths": 777, "chunk_paths": 256, "tenors": ["5M", "1Y", "10Y", "45Y"], "martingale_correction": True}
    return risk_neutral(currencies, **grid | usual | simulation)


def plan_of(folder, settings):
    run, steps = load_settings(str(write_run_file(folder, settings)), None, []), Steps(Runner(), StepCache())
    return calibrate_all(run, ingest_all(run, steps), steps)


def worst_error(cube, currency="EUR", rates=None):
    """Of deflated cash and bonds against the flat curve, through the base currency."""
    paths = cube.sel(currency=currency).astype(float)
    cash = paths.fx / SPOT * cube.deflator.sel(currency="EUR") if currency == "USD" else paths.deflator
    bonds = cash * np.exp(-(paths.zero_rate if rates is None else rates) * cube.tenor)
    errors = cash * np.exp(RATES[currency] * cube.time), bonds * np.exp(RATES[currency] * (cube.time + cube.tenor))
    return max(float(np.abs(error.mean("path") - 1).max()) for error in errors)


def not_made(finished):
    return {check["name"] for check in finished.summary["checks_not_made"]}


def with_fault(monkeypatch, fault):
    sound = simulate.simulator_of
    for module in (simulate, builder):
        monkeypatch.setattr(module, "simulator_of", lambda plan: fault(sound(plan)))


@pytest.mark.parametrize("numeraire", ["bank_account", "horizon_bond"])
@pytest.mark.parametrize(("dtype", "rounding"), [("float32", 1e-6), ("float64", 1e-12)])
def test_cash_bonds_and_exchange_rates_reprice_on_every_date(tmp_path, numeraire, dtype, rounding):
    settings = corrected(("EUR", "USD"), dtype=dtype) | {"numeraire": numeraire}
    settings["currencies"]["EUR"]["secondary"] = {"EUR-6M": {"curve": {"flat": 0.025}}}
    finished = run_directly(tmp_path, settings)
    cube = finished.cube.load()
    assert max(worst_error(cube), worst_error(cube, "USD")) < rounding
    assert worst_error(cube, rates=cube.secondary_rate.sel(curve="EUR-6M").astype(float) - 0.005) < rounding
    euros, dollars = (cube.sel(currency=name).astype(float) for name in ("EUR", "USD"))
    assert (dollars.fx * euros.deflator / dollars.deflator).mean("path").values == pytest.approx(SPOT, rel=rounding)
    assert (euros.fx == 1).all() and not finished.failures
    assert finished.check("martingale_correction", "USD")["status"] == "pass"


def test_each_date_takes_one_factor_and_one_shift_and_the_checks_judge_the_model(tmp_path):
    plain = run_directly(tmp_path, corrected(martingale_correction=False, dtype="float64"), "plain")
    finished = run_directly(tmp_path, corrected(dtype="float64"))
    assert worst_error(plain.cube) > 0.05
    assert (finished.cube.deflator / plain.cube.deflator).std("path").max() < 1e-12
    assert (finished.cube.zero_rate - plain.cube.zero_rate).std("path").max() < 1e-12
    np.testing.assert_array_equal(finished.cube.zero_rate.sel(time=0), plain.cube.zero_rate.sel(time=0))
    for name in ("martingale", "options", "mean", "quantiles", "target_correlation"):
        assert finished.check(name)["value"] == pytest.approx(plain.check(name)["value"], abs=1e-6)
    assert finished.check("corrected_options")["status"] == "warn"
    assert "EUR: martingale correction" in finished.report and "did to option prices" in finished.report
    with pytest.raises(BadInput, match="different run"):
        run_directly(tmp_path, corrected(dtype="float64"), "plain")


def test_a_horizon_that_could_not_be_tested_is_a_warning_in_the_verdict(tmp_path):
    plain = corrected(martingale_correction=False, tenors=["1Y", "10Y"])
    finished = run_directly(tmp_path, plain)
    assert finished.summary["verdict"] == finished.check("martingale_horizon")["status"] == "warn"
    assert finished.check("martingale_horizon")["value"] == 20
    assert run_directly(tmp_path, plain | {"numeraire": "horizon_bond"}, "bond").summary["verdict"] == "pass"
    late = run_directly(tmp_path, corrected(martingale_correction=False, times=["90Y"]), "late")
    assert not_made(late) >= {"martingale", "options"}
    assert late.summary["verdict"] == "warn"


def test_bits_depend_on_neither_chunks_nor_the_range_that_is_asked_for(tmp_path):
    settings = corrected(("EUR", "USD"), paths=1400)
    stored = run_directly(tmp_path, settings).cube
    settings["simulation"]["chunk_paths"] = 640
    other = run_directly(tmp_path, settings, "other").cube

    def backwards(job, items):
        return [pickle.loads(pickle.dumps(job))(item) for item in items[::-1]][::-1]

    source = pickle.loads(pickle.dumps(simulate.scenario_source(plan_of(tmp_path, settings), backwards)))
    for name, part in source.run(384, 300, np.float32).arrays().items():
        np.testing.assert_array_equal(stored[name], other[name])
        np.testing.assert_array_equal(stored[name].transpose("currency", "time", ..., "path")[..., 384:684], part)


def test_an_array_that_the_correction_does_not_know_passes_through_it(tmp_path, monkeypatch):
    @dataclass(frozen=True)
    class WithInflation(Scenarios):
        inflation: np.ndarray | None = None

    def run_with_inflation(self, *arguments):
        scenarios = plain_run(self, *arguments)
        return WithInflation(**scenarios.arrays(), inflation=2 * scenarios.zero_rate[:, :, 0])

    source = simulate.scenario_source(plan_of(tmp_path, corrected(("EUR", "USD"), paths=300)))
    plain_run = Simulator.run
    monkeypatch.setattr(Simulator, "run", run_with_inflation)
    uncorrected = source.simulator.run(128, 172)

    scenarios = source.run(128, 172)
    assert not np.array_equal(scenarios.deflator, uncorrected.deflator)
    np.testing.assert_array_equal(scenarios.inflation, uncorrected.inflation)
    assert source.run(128, 172, np.float32).inflation.dtype == np.float32

    restored = source.correction.undone(scenarios).arrays()
    assert list(restored) == ["zero_rate", "deflator", "fx", "inflation"]
    for name, array in uncorrected.arrays().items():
        np.testing.assert_allclose(restored[name], array, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("keeps_correction", [True, False])
def test_a_stopped_run_resumes_to_the_same_bits(tmp_path, monkeypatch, keeps_correction):
    whole, sound = run_directly(tmp_path, corrected(), "whole"), simulate.CorrectedSimulator.run

    def stopping(self, first_path, *arguments):
        if first_path >= 512:
            raise KeyboardInterrupt
        return sound(self, first_path, *arguments)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(simulate.CorrectedSimulator, "run", stopping)
        run_directly(tmp_path, corrected())
    if keeps_correction:
        monkeypatch.setattr(simulate, "PricingPass", None)  # a second pass would fail
    else:
        shutil.rmtree(tmp_path / "out/.ratecube/correction")
    resumed = run_directly(tmp_path, corrected())
    assert files_of(resumed.folder / "scenarios.zarr") == files_of(whole.folder / "scenarios.zarr")


@pytest.mark.parametrize(("after", "check"), [(0, "martingale"), (60, "log_martingale")])
def test_a_wrong_drift_fails_although_the_paths_reprice(tmp_path, monkeypatch, after, check):
    def leaking(simulator):
        [readout] = simulator.readouts
        leak = 0.02 * np.maximum(simulator.grid.times - after, 0)[:, None]
        deflator = replace(readout.deflator, offset=readout.deflator.offset + leak)
        return replace(simulator, readouts=[replace(readout, deflator=deflator)])

    with_fault(monkeypatch, leaking)
    finished = run_directly(tmp_path, corrected(paths=5000, chunk_paths="auto"))
    assert worst_error(finished.cube) < 1e-6
    assert finished.check(check)["status"] == finished.summary["verdict"] == "fail"


def test_a_correction_that_misses_fails_its_check(tmp_path, monkeypatch):
    sound = simulate.PricingPass.__call__
    monkeypatch.setattr(simulate.PricingPass, "__call__", lambda self, paths: sound(self, paths[:128]))
    assert run_directly(tmp_path, corrected()).check("martingale_correction")["status"] == "fail"


def test_a_floor_comes_after_the_correction_and_what_it_costs_is_a_warning(tmp_path):
    settings = corrected()
    settings["currencies"]["EUR"] |= {"adjust": {"floor": 0}, "secondary": {"EUR-6M": {"curve": {"flat": 0.025}}}}
    finished = run_directly(tmp_path, settings)
    cube, check = finished.cube, finished.check("floored_martingale")
    assert worst_error(cube, rates=cube.zero_rate_raw.sel(currency="EUR").astype(float)) < 1e-6
    assert check["status"] == "warn" and check["value"] == pytest.approx(worst_error(cube))
    assert cube.secondary_rate.values == pytest.approx(cube.zero_rate.values + 0.005, abs=1e-7)
    assert not finished.failures


def test_the_market_model_reprices(tmp_path):
    settings = corrected(times=["7M", "1Y", "5Y", "12Y"], tenors=["1Y", "10Y"])
    settings["currencies"]["EUR"]["model"] = LMM
    finished = run_directly(tmp_path, settings)
    assert worst_error(finished.cube) < 1e-6 and not finished.failures
    assert "Caplet" in finished.check("corrected_options")["detail"]


def test_an_equilibrium_model_keeps_its_own_curve_and_says_so(tmp_path):
    settings = corrected(times=["7M", "5Y"], tenors=["7M", "5Y"])
    settings["currencies"]["EUR"]["model"] = CIR
    finished = run_directly(tmp_path, settings)
    cube = finished.cube.sel(currency="EUR")
    model_discounts = np.exp(-cube.zero_rate.values[0, :, 0] * cube.tenor.values)
    assert cube.deflator.astype(float).mean("path").values[1:] == pytest.approx(model_discounts, rel=1e-6)
    assert finished.check("market_curve")["status"] == finished.summary["verdict"] == "warn"
    assert "corrected_options" in not_made(finished)


@pytest.mark.parametrize("more", [{"sigma": 0}, {"paths": 1}])
def test_paths_without_spread_become_todays_forwards(tmp_path, more):
    finished = run_directly(tmp_path, corrected(**more))
    assert finished.cube.zero_rate.values == pytest.approx(RATES["EUR"], abs=1e-8) and not finished.failures


def test_a_sound_model_whose_deflators_underflow_does_not_fail(tmp_path):
    settings = corrected()
    settings["currencies"]["EUR"]["model"] = {"name": "ho_lee", "parameters": {"sigma": 0.03}}
    finished = run_directly(tmp_path, settings)
    assert not finished.failures and "martingale_horizon" in not_made(finished)
    assert finished.summary["verdict"] == "warn"


def test_forecasts_and_paths_that_overflow_are_refused(tmp_path):
    with pytest.raises(BadInput, match="forecasts, not prices"):
        run_directly(tmp_path, small_run(tmp_path, martingale_correction=True))
    wild = corrected()
    wild["currencies"]["EUR"]["model"] = {"name": "ho_lee", "parameters": {"sigma": 0.08}}
    with pytest.raises(BadInput, match="overflow after"):
        run_directly(tmp_path, wild)
