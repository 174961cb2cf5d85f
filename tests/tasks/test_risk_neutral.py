"""The Gaussian models through the whole pipeline."""

import json
from dataclasses import replace

import numpy as np
import pytest

from irmodels.curves import Curve
from irmodels.curves.forward_floor import lowest_forwards
from irmodels.errors import BadInput
from irmodels.linear import decay_integral
from irmodels.short_rate import GaussianShortRate
from tests.support import run_directly, small_run

RATES = {"1Y": 0.01, "5Y": 0.02, "30Y": 0.025}
CURVE = Curve(np.array([1.0, 5, 30]), np.array([*RATES.values()]))
HULL_WHITE = {"name": "hull_white", "parameters": {"kappa": 0.05, "sigma": 0.01}}
STILL = {
    "ho_lee": {"sigma": 0},
    "hull_white": {"kappa": -0.01, "sigma": {"1Y": 0, "18M": 0}},
    "g2pp": {"kappa_x": 0.5, "sigma_x": 0, "kappa_y": 0, "sigma_y": 0, "rho": -1},
    "hjm2": {"a": 0, "b": 0, "kappa": 0.3},
    "sdv": {"x": 0, "y": {"2Y": 1, "5Y": 0.5}},
}


def typed(model=HULL_WHITE, simulation=(), **currency):
    return {
        "as_of": "2024-12-31",
        "simulation": {
            "paths": 2048,
            "times": ["1M", "1Y", "5Y", "10Y"],
            "tenors": ["3M", "1Y", "5Y", "10Y"],
            **dict(simulation),
        },
        "currencies": {"EUR": {"curve": {"rates": RATES}, "model": model, **currency}},
    }


@pytest.mark.system
@pytest.mark.parametrize("name", STILL)
def test_each_model_calibrates_to_history_and_its_parameters_paste_back(tmp_path, name):
    settings = small_run(tmp_path)
    settings["currencies"]["USD"]["model"] = {"name": name}
    first = run_directly(tmp_path, settings)
    assert not first.failures and "zero_rate_raw" not in first.cube
    assert first.check("martingale")["status"] == first.check("options")["status"] == "pass"
    settings["currencies"]["USD"]["model"]["parameters"] = first.summary["currencies"]["USD"]["parameters"]
    assert run_directly(tmp_path, settings, out="pasted").cube.equals(first.cube)


@pytest.mark.parametrize("name", STILL)
def test_without_volatility_each_model_reprices_its_curve(tmp_path, name):
    settings = typed({"name": name, "parameters": STILL[name]}, {"paths": 300, "dtype": "float64"})
    finished = run_directly(tmp_path, settings)
    cube = finished.cube.isel(currency=0, path=-1)
    assert finished.summary["verdict"] == "pass"
    assert cube.deflator.values == pytest.approx(CURVE.discount(cube.time.values), rel=1e-14)
    forwards = CURVE.forward_zero(cube.time.values, cube.tenor.values[:, None])
    assert cube.zero_rate.values == pytest.approx(forwards, abs=1e-14)


def test_a_drift_of_one_basis_point_a_year_fails_the_martingale_check(tmp_path, monkeypatch):
    def drifting(model):
        system = model.pricing_system()
        return replace(system, pieces=[replace(piece, drift=np.array([1e-4, 0])) for piece in system.pieces])

    monkeypatch.setattr(GaussianShortRate, "system", drifting)
    assert run_directly(tmp_path, typed(simulation={"sampling": "antithetic"})).check("martingale")["status"] == "fail"


def test_a_deflator_without_convexity_fails_the_martingale_check(tmp_path, monkeypatch):
    sound = GaussianShortRate.deflator

    def without_convexity(model, times):
        return replace(sound(model, times), offset=model.log_discount(times)[:, None])

    settings = typed(simulation={"paths": 4096, "sampling": "antithetic", "times": ["10Y", "20Y"]})
    assert not run_directly(tmp_path, settings, out="sound").failures
    monkeypatch.setattr(GaussianShortRate, "deflator", without_convexity)
    assert run_directly(tmp_path, settings).check("martingale")["status"] == "fail"


def test_cubic_interpolation_is_another_run_and_extrapolation_is_reported(tmp_path):
    settings = typed(simulation={"paths": 128, "tenors": ["2Y", "25Y"]})
    linear = run_directly(tmp_path, settings)
    assert any("ends at 30Y, and the cube reaches 35Y" in warning for warning in linear.summary["warnings"])
    settings["currencies"]["EUR"]["interpolation"] = "cubic"
    cubic = run_directly(tmp_path, settings, overwrite=True)
    expected = replace(CURVE, interpolation="cubic").zero([2, 25])
    assert cubic.cube.zero_rate.values[0, 0, :, 0] == pytest.approx(expected) != CURVE.zero([2, 25])


def test_what_cannot_be_tested_is_said(tmp_path):
    wild = {"name": "ho_lee", "parameters": {"sigma": 0.02}}
    finished = run_directly(tmp_path, typed(wild, {"times": ["10Y", "60Y"]}))
    assert not finished.failures
    said = " ".join(finished.summary["warnings"])
    assert "tested only up to 10Y" in said and "standard deviation reaches 15%" in said


def lowest(method, rates, tenors):
    """Of rates[path, tenor, time], after time 0."""
    rates = rates[..., 1:].astype(float)
    if method == "least_squares":
        return lowest_forwards(np.ascontiguousarray(rates.T), tenors).min()
    forwards = np.diff(rates * tenors[:, None], axis=1, prepend=0) / np.diff(tenors, prepend=0)[:, None]
    return forwards.min() if method == "forwards" else rates[:, 0].min()


@pytest.mark.parametrize("method", ["least_squares", "forwards", "short_rate"])
def test_a_chosen_floor_holds_and_its_repricing_error_is_shown(tmp_path, method):
    finished = run_directly(tmp_path, typed(adjust={"floor": 0.0005, "method": method}))
    cube = finished.cube.isel(currency=0)
    raw, final, tenors = cube.zero_rate_raw.values, cube.zero_rate.values, cube.tenor.values
    assert lowest(method, raw, tenors) < 0 and 0.0005 - 1e-15 <= lowest(method, final, tenors) < 0.00051
    safe = np.array([lowest(method, path[None], tenors) > 0.0005 for path in raw[:200]])
    assert safe.any() and (final[:200][safe] == raw[:200][safe]).all()
    assert not finished.failures and "before the floor, and" in finished.report


def test_the_short_rate_floor_leaves_a_hull_white_curve(tmp_path):
    cube = run_directly(tmp_path, typed(adjust={"floor": 0, "method": "short_rate"})).cube.isel(currency=0)
    lift, shape = (
        (cube.zero_rate - cube.zero_rate_raw).values,
        decay_integral(0.05, cube.tenor.values) / cube.tenor.values,
    )
    assert lift.max() > 0.01 and np.abs(lift - lift[:, :1] * (shape / shape[0])[:, None]).max() < 2e-8


def test_the_forward_floor_changes_no_forward_above_it(tmp_path):
    cube = run_directly(tmp_path, typed(adjust={"floor": 0, "method": "forwards"})).cube.isel(currency=0)
    raw, final = (
        np.diff((rates * cube.tenor).values, axis=1, prepend=0) for rates in (cube.zero_rate_raw, cube.zero_rate)
    )
    assert np.abs(final - np.maximum(raw, 0)).max() < 2e-7


SECONDARY = {
    "EUR-6M": {"mode": "spread", "curve": {"flat": 0.04, "compounding": "annual"}},
    "EUR-AA": {"mode": "ratio", "curve": {"path": "aa.csv", "kind": "zero", "units": "percent"}},
}


@pytest.mark.parametrize("adjust", [{}, {"floor": 0}])
def test_secondary_curves_follow_the_final_primary(tmp_path, adjust):
    (tmp_path / "aa.csv").write_text("date,1Y,5Y,30Y\n2024-12-31,1.5,3,3.75\n")
    finished = run_directly(tmp_path, typed(secondary=SECONDARY, adjust=adjust))
    cube = finished.cube
    primary, forwards = cube.zero_rate.values[0], CURVE.forward_zero(cube.time.values, cube.tenor.values[:, None])
    assert np.abs(cube.secondary_rate.sel(curve="EUR-6M").values - (primary + np.log(1.04) - forwards)).max() < 2e-8
    assert np.abs(cube.secondary_rate.sel(curve="EUR-AA").values - 1.5 * primary).max() < 2e-8
    assert json.loads(cube.attrs["primary_currencies"]) == dict.fromkeys(SECONDARY, "EUR")
    assert not finished.failures and any("ratio curve" in warning for warning in finished.summary["warnings"])
    assert adjust or finished.check("secondary_martingale")["status"] == "pass"


@pytest.mark.system
def test_a_changed_secondary_curve_or_floor_is_simulated_again(tmp_path):
    settings = typed(simulation={"paths": 128}, secondary={"X": {"curve": {"flat": 0.03}}})
    before = run_directly(tmp_path, settings).cube.secondary_rate.values
    settings["currencies"]["EUR"]["secondary"]["X"]["curve"]["flat"] = 0.04
    after = run_directly(tmp_path, settings, overwrite=True).cube.secondary_rate.values
    assert np.abs(after - before - 0.01).max() < 2e-8
    settings["currencies"]["EUR"]["adjust"] = {"floor": 0.01}
    assert (run_directly(tmp_path, settings, overwrite=True).cube.secondary_rate.values > after + 0.01).any()


def test_swaptions_are_fitted_shown_and_part_of_the_run(tmp_path):
    grid = "Normal volatility (bp),2Y,10Y\n1Y,{},80\n5Y,86,72\n"
    (tmp_path / "quotes.csv").write_text(grid.format(95))
    settings = typed({"name": "hull_white", "swaptions": "quotes.csv", "piecewise": True}, {"paths": 256})
    finished = run_directly(tmp_path, settings)
    assert set(finished.summary["currencies"]["EUR"]["parameters"]["sigma"]) == {"1Y", "5Y"}
    assert finished.check("swaption_fit")["value"] < 0.01 and "5Y into 10Y" in finished.report
    assert run_directly(tmp_path, settings).redone == []
    (tmp_path / "quotes.csv").write_text(grid.format(40))
    assert run_directly(tmp_path, settings, overwrite=True).check("swaption_fit")["status"] == "warn"
    (tmp_path / "quotes.csv").write_text("Normal volatility (bp),2Y,10Y\n1Y,100,95\n2Y,55,52\n")
    warnings = run_directly(tmp_path, settings, overwrite=True).summary["warnings"]
    assert any("next to 0 in the piece until 2Y" in warning for warning in warnings)


def test_no_positive_root_is_reported_and_can_be_followed(tmp_path):
    settings = small_run(tmp_path, paths=128)
    walk = np.random.default_rng(1).normal(size=400).cumsum()
    rows = (
        f"{np.datetime64('2023-01-01') + np.timedelta64(day, 'D')},{3 + 0.03 * x},{4 + 0.04 * x}"
        for day, x in enumerate(walk)
    )
    (tmp_path / "usd.csv").write_text("\n".join(["date,1Y,10Y", *rows]))
    settings["currencies"]["USD"]["model"] = {"name": "hull_white"}
    held = run_directly(tmp_path, settings).summary
    assert held["currencies"]["USD"]["parameters"]["kappa"] == 0 and "need kappa = -0.0606" in " ".join(
        held["warnings"]
    )
    settings["currencies"]["USD"]["model"]["min_kappa"] = -0.1
    free = run_directly(tmp_path, settings, overwrite=True).summary["currencies"]["USD"]["parameters"]
    assert free["kappa"] == pytest.approx(-0.06057601, abs=1e-8)
    (tmp_path / "usd.csv").write_text((tmp_path / "usd.csv").read_text().replace("1Y", "2Y"))
    assert "is fitted to 2Y and 10Y" in " ".join(run_directly(tmp_path, settings, overwrite=True).summary["warnings"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (typed({"name": "hull_white", "parameters": {"kappa": 0.1, "sigma": 1.2}}), "decimals"),
        (typed({"name": "hull_white", "parameters": {"kappa": 0.1, "sigma": {"1Y": -0.01}}}), "sigma"),
        (typed({"name": "hull_white", "parameters": {"kappa": 0.1, "sigma": {"1Y": 0.01, "12M": 0.02}}}), "twice"),
        (typed({"name": "hull_white", "parameters": {"kappa": -1, "sigma": 0.01}}), "pass 10,000%"),
        (typed({"name": "hull_white", "piecewise": True}), "only swaptions"),
        (typed({"name": "hull_white"}), "no history to calibrate"),
        (typed({"name": "g2pp", "swaptions": {"path": "a.csv", "typ": "normal"}}), "Did you mean 'type'"),
        (typed(adjust={"method": "forwards"}), "floor: 0"),
        (typed(secondary={"X": {"mode": "ratio", "curve": {"flat": -0.01}}}), "EUR: X: a ratio needs"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(BadInput, match=message):
        run_directly(tmp_path, settings)
    assert not (tmp_path / "out").exists()
