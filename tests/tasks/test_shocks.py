"""Prescribed shocks: the start moves by the formula, and all else that a sensitivity needs is kept."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import ratecube
from flows.request import StressRequest
from irmodels.errors import BadInput
from tasks.adjust import floors_of
from tasks.interactive.settings import run_file_of
from tasks.quantiles import forward_quantiles
from tests.plans import on_history, plan_of
from tests.support import ROOT, command, made_up_history, run_directly, small_run

SHOCK = {"parallel": 0.002, "short": -0.01, "long": 0.004, "rates": {"10Y": 0.001, "2Y": -0.002}}
CURVE = {"rates": {"3M": 0.02, "2Y": 0.025, "30Y": 0.03}}
HULL_WHITE = {"name": "hull_white", "parameters": {"kappa": 0.05, "sigma": 0.01}}
VASICEK = {"name": "vasicek", "parameters": {"kappa": 0.2, "theta": 0.03, "sigma": 0.01, "r0": 0.02}}
CIR = {"name": "cir", "parameters": {"kappa": 0.2, "theta": 0.03, "sigma": 0.05, "r0": 0.02}}
LMM = {"name": "lmm", "parameters": {"a": 0, "b": 0, "c": 0.5, "d": 0.2, "rho_inf": 0.4, "zeta": 0}}


def move(years):
    fading = np.exp(-years / 4)
    return 0.002 - 0.01 * fading + 0.004 * (1 - fading) + np.interp(years, [2, 10], [-0.002, 0.001])


def both_runs(folder, settings, currency="USD", shock=SHOCK):
    base = run_directly(folder, {**settings, "backtest": False}, out="base")
    settings["currencies"][currency]["shock"] = shock
    return base, run_directly(folder, {**settings, "backtest": False}, out="shocked")


def priced(**currencies):
    return {
        "as_of": "2024-12-31",
        "simulation": {"paths": 512, "horizon": "4Y", "step": "1Y", "tenors": ["1Y", "5Y", "20Y"], "dtype": "float64"},
        "currencies": currencies,
    }


@pytest.mark.parametrize("model", [HULL_WHITE, VASICEK, CIR], ids=lambda model: model["name"])
def test_a_short_rate_model_moves_by_the_shocks_forwards_on_every_path(tmp_path, model):
    index = {"INDEX": {"curve": {"flat": 0.035}}}
    base, shocked = both_runs(tmp_path, priced(USD={"curve": CURVE, "model": model, "secondary": index}))
    times, tenors = base.cube.time.values, base.cube.tenor.values
    ends = times[:, None] + tenors
    forward_moves = (move(ends) * ends - (move(times) * times)[:, None]) / tenors

    for variable in ("zero_rate", "secondary_rate"):
        difference = (shocked.cube[variable] - base.cube[variable]).transpose(..., "time", "tenor").values
        assert np.abs(difference - forward_moves).max() < 1e-12
    ratio = (shocked.cube.deflator / base.cube.deflator).transpose(..., "time").values
    assert np.abs(ratio - np.exp(-move(times) * times)).max() < 1e-12
    assert not shocked.failures

    recorded = json.loads(shocked.cube.attrs["market_today"])["secondary"]["INDEX"]
    assert np.interp(7.3, recorded["tenors"], recorded["rates"]) == pytest.approx(0.035 + move(7.3), abs=1e-6)


@pytest.mark.parametrize("model", ["adaptive", "pca_ou", "exp_ou", LMM], ids=str)
def test_other_models_start_shocked_and_keep_their_parameters_and_noise(tmp_path, model):
    base, shocked = both_runs(tmp_path, on_history(tmp_path, model, horizon="6M", step="3M", tenors=[1, 2, 5, 10]))
    assert shocked.summary["currencies"]["USD"]["parameters"] == base.summary["currencies"]["USD"]["parameters"]
    difference = (shocked.cube.zero_rate - base.cube.zero_rate).isel(currency=0)
    assert np.abs(difference.isel(time=0) - move(base.cube.tenor.values)[None]).max() < 1e-8
    # Fresh noise would make this ratio 1.4.
    assert (difference.std("path") / base.cube.zero_rate.std("path")).isel(time=1).max() < 0.5
    assert not shocked.failures


def test_fx_forwards_follow_parity_and_the_spot_stays(tmp_path):
    euro = {"curve": CURVE, "model": VASICEK, "fx": {"spot": 1.1, "sigma": 0.1}}
    settings = priced(USD={"curve": CURVE, "model": HULL_WHITE}, EUR=euro) | {"base_currency": "USD"}
    base, shocked = both_runs(tmp_path, settings, "EUR")
    ratio = (shocked.cube.fx / base.cube.fx).sel(currency="EUR").transpose("path", "time").values
    times = base.cube.time.values
    assert np.abs(ratio - np.exp(-move(times) * times)).max() < 1e-12
    assert shocked.cube.zero_rate.sel(currency="USD").equals(base.cube.zero_rate.sel(currency="USD"))
    assert not shocked.failures


def test_a_fit_to_options_is_kept_and_the_shock_comes_after_extrapolation(tmp_path):
    folder = ROOT / "examples/insurance"
    euro = {
        "curve": {"path": str(folder / "eur_swaps.csv"), "kind": "par", "compounding": "annual"},
        "extrapolation": {"method": "smith_wilson", "ufr": 0.0345, "last_liquid_point": "20Y"},
        "model": {"name": "hull_white", "swaptions": str(folder / "eur_swaptions.csv"), "fixed": {"kappa": 0.03}},
    }
    plans = [plan_of(tmp_path, priced(EUR=keys) | {"as_of": None}) for keys in (euro, euro | {"shock": SHOCK})]
    base, shocked = (plan.currencies[0] for plan in plans)
    assert shocked.calibration == base.calibration
    years = np.array([0.1, 17.0, 120.0])
    assert shocked.model.initial_rates(years) - base.model.initial_rates(years) == pytest.approx(move(years))


def test_an_automatic_floor_falls_with_the_shock_and_a_given_one_stays(tmp_path):
    def floor_under(shock, floor="auto"):
        settings = on_history(tmp_path, {"name": "pca_ou", "shift": 0.05})
        settings["currencies"]["USD"] |= {"shock": {"parallel": shock}, "adjust": {"floor": floor}}
        return floors_of(plan_of(tmp_path, settings))[0]

    assert floor_under(-0.04).level == pytest.approx(0.0001 - 0.04)
    assert not floor_under(-0.04).warnings()
    assert floor_under(0.02).level == 0.0001
    assert floor_under(-0.04, floor=0).warnings()


def test_a_shock_through_the_models_bound_is_refused(tmp_path):
    settings = on_history(tmp_path, "pca_ou", made_up_history(level=0.01))
    settings["currencies"]["USD"]["shock"] = {"parallel": -0.1}
    with pytest.raises(BadInput, match=r"^USD: .*shift.*after its shock"):
        plan_of(tmp_path, settings)


def test_a_shock_in_percent_is_refused():
    with pytest.raises(BadInput, match=r"write 0\.02 for 200 bp"):
        run_file_of({"currencies": {"USD": {"curve": CURVE, "shock": {"parallel": 0.5}}}})


def test_a_shock_makes_another_run_unless_it_is_nothing(tmp_path):
    settings = small_run(tmp_path, paths=128) | {"backtest": False}
    run_directly(tmp_path, settings)
    assert "simulate" not in run_directly(tmp_path, settings, overrides=["currencies.USD.shock.parallel=0"]).redone
    with pytest.raises(BadInput, match="different run"):
        run_directly(tmp_path, settings, overrides=["currencies.USD.shock.parallel=0.01"])


def test_the_manuals_commands_give_basels_six(tmp_path):
    commands = re.findall(r"--out (\w+) +--set '(.*)'", (ROOT / "docs/shocks.md").read_text("utf-8"))
    settings = on_history(tmp_path, "adaptive", made_up_history(level=0.05), horizon="1Y") | {"backtest": False}
    base = run_directly(tmp_path, settings).cube.zero_rate.isel(currency=0, time=0, path=0).load()
    short = 0.03 * np.exp(-base.tenor.values / 4)
    long = 0.015 * (1 - np.exp(-base.tenor.values / 4))
    expected = {
        "parallel_up": 0.02,
        "parallel_down": -0.02,
        "short_up": short,
        "short_down": -short,
        "steepener": -0.65 * short + 0.9 * long,
        "flattener": 0.8 * short - 0.6 * long,
    }
    assert [name for name, _ in commands] == list(expected)
    for name, override in commands:
        shocked = run_directly(tmp_path, settings, overrides=[override], overwrite=True)
        assert "calibrate" not in shocked.redone
        start = shocked.cube.zero_rate.isel(currency=0, time=0, path=0)
        assert (start - base).values == pytest.approx(expected[name], abs=1e-8)


def test_stress_scenarios_start_from_the_shocked_curve(tmp_path):
    settings = small_run(tmp_path, paths=128)
    base = run_directly(tmp_path, settings, out="base", request=StressRequest).cube.zero_rate
    settings["currencies"]["USD"]["shock"] = SHOCK
    shocked = run_directly(tmp_path, settings, request=StressRequest).cube.zero_rate
    assert (shocked - base).isel(currency=0, time=0, path=0).values == pytest.approx(move(base.tenor.values), abs=1e-8)


def test_swap_curves_are_built_before_the_shock_and_keep_their_actual_days():
    def swaps(index, level):
        return {"kind": "swap", "index": index, "rates": {"1Y": level, "5Y": level + 0.004, "40Y": level + 0.01}}

    euro = {"curve": swaps("ESTR", 0.02), "secondary": {"EURIBOR-6M": {"curve": swaps("EURIBOR-6M", 0.025)}}}
    fits = [
        ratecube.calibrate({"EUR": keys}, HULL_WHITE, as_of="2026-12-18") for keys in (euro, euro | {"shock": SHOCK})
    ]
    base, shocked = (ratecube.simulate(fit, paths=128, horizon="1Y") for fit in fits)
    for variable in ("zero_rate", "secondary_rate"):
        difference = (shocked[variable] - base[variable]).isel(time=0, path=0).values
        assert difference.ravel() == pytest.approx(move(base.tenor.values), abs=1e-8)
    actual_days = json.loads(shocked.attrs["market_today"])["actual_days"]
    assert actual_days == {"curves": ["EUR"], "secondary": ["EURIBOR-6M"]}


def test_lowest_rate_holds_after_a_shock_and_refuses_one_through_it(tmp_path):
    settings = on_history(tmp_path, {"name": "adaptive", "lowest_rate": 0}) | {"backtest": False}
    lowest_today = float(plan_of(tmp_path, settings).currencies[0].market.curve.rates.min())

    settings["currencies"]["USD"]["shock"] = {"parallel": 0.0005 - lowest_today}
    assert 0 <= run_directly(tmp_path, settings).cube.zero_rate.isel(time=slice(1, None)).min() < 0.001
    settings["currencies"]["USD"]["shock"] = {"parallel": -0.0005 - lowest_today}
    with pytest.raises(BadInput, match=r"^USD: .*under lowest_rate.*after its shock"):
        plan_of(tmp_path, settings)


def test_the_martingale_correction_takes_a_shocked_square_root_model(tmp_path):
    settings = priced(USD={"model": CIR, "shock": {"parallel": 0.01}})
    settings["simulation"]["martingale_correction"] = True
    shocked = run_directly(tmp_path, settings)
    unshocked_model = plan_of(tmp_path, priced(USD={"model": CIR})).currencies[0].model
    price = np.exp(unshocked_model.log_discount(np.array([4.0])) - 0.01 * 4)
    assert shocked.cube.deflator.isel(time=-1).mean().values == pytest.approx(price[0], rel=1e-8)
    assert not shocked.failures


def test_the_market_models_quantiles_start_from_the_shocked_curve():
    def quantiles(**keys):
        distributions, _ = forward_quantiles(run_file_of(priced(USD={"model": LMM, **keys})), fast=True)
        return distributions["USD"].quantile(0.95)

    assert quantiles(curve={"flat": 0.03}, shock={"parallel": 0.01}) == pytest.approx(quantiles(curve={"flat": 0.04}))


@pytest.mark.system
def test_exposure_values_the_book_on_the_shocked_curve(tmp_path):
    """Under Hull and White's model, a parallel shock to a flat curve is the same as a higher flat curve."""
    (tmp_path / "trades.csv").write_text(
        "id,netting_set,type,currency,notional,maturity,frequency,fixed_rate,side\nswap,A,swap,USD,1000000,4Y,1Y,0.03,payer\n"
    )
    values = []
    for name, keys in {
        "shocked": {"curve": {"flat": 0.03}, "shock": {"parallel": 0.01}},
        "higher": {"curve": {"flat": 0.04}},
    }.items():
        cube = run_directly(tmp_path, priced(USD={"model": HULL_WHITE, **keys}), out=name).folder
        out = tmp_path / f"{name} exposure"
        assert command("exposure", cube, tmp_path / "trades.csv", "--out", out, "--direct", "--workers", 0).status == 0
        values.append(pd.read_csv(out / "trade_values.csv"))
    pd.testing.assert_frame_equal(*values, rtol=1e-6)
