"""Today's value is the market's, a second curve projects, and a cube's caveats carry over."""

import json

import numpy as np
import pandas as pd
import pytest

import ratecube
from irmodels import pricing
from irmodels.curves import Curve
from tasks.exposure.step import compute_exposure
from tests.books import HUMPED, HUMPED_INDEX, INDEX, discount, figures, forward, profile, said, swap, table, two_curves
from tests.cubes import hull_white, risk_neutral
from tests.support import command, run_directly, small_run

FEW, MANY = [1, 2, 3, 5, 7, 10, 20], list(range(1, 21))
CREDIT = pd.DataFrame({"netting_set": ["S"], "hazard_rate": 0.01, "recovery": 0.4})


def as_released(cube):
    return cube.drop_attrs(deep=False).assign_attrs({k: v for k, v in cube.attrs.items() if k != "market_today"})


def test_few_tenors_give_the_value_and_the_profile_of_many(tmp_path):
    """The curves have a hump at 15Y and 12Y, which the few tenors miss."""
    trades, years = table(swap("one", maturity="15Y"), swap("two", maturity="15Y", index=INDEX)), np.arange(16.0)
    few, many = (
        compute_exposure(run_directly(tmp_path, settings, out=str(number)).folder, trades)
        for number, settings in enumerate(
            two_curves(paths=512, horizon="15Y", step="1Y", tenors=tenors) for tenors in (FEW, MANY)
        )
    )
    bonds = discount(HUMPED, years)
    for name, projected in (("one", bonds), ("two", discount(HUMPED_INDEX, years))):
        exact = 1e6 * (projected[:-1] / projected[1:] - 1.02) @ bonds[1:]
        assert figures(few).value[name] == pytest.approx(exact, abs=1e-4)
        expected = profile(many, name).discounted_ee
        np.testing.assert_allclose(profile(few, name).discounted_ee, expected, atol=0.01 * expected.max())
    assert not few.warnings


def test_a_cubic_curve_is_valued_as_one(tmp_path):
    settings = two_curves(paths=128, tenors=FEW)
    settings["currencies"]["EUR"]["interpolation"] = "cubic"
    found = compute_exposure(run_directly(tmp_path, settings).folder, table(swap(maturity="30M", frequency="6M")))
    curve = Curve([0.25, 1, 4, 10, 15, 20, 40], list(HUMPED.values()), "cubic")
    bonds = curve.discount(np.arange(1, 6) / 2)
    assert found.trade_values.value[0] == pytest.approx(1e6 * (1 - bonds[-1] - 0.01 * bonds.sum()))


def test_an_extrapolated_curve_is_the_markets(tmp_path):
    settings = two_curves(paths=128, tenors=FEW)
    extrapolation = {"method": "smith_wilson", "ufr": 0.0345, "last_liquid_point": "20Y", "convergence": "40Y"}
    settings["currencies"]["EUR"]["extrapolation"] = extrapolation
    trades = table(swap(start="0.3", maturity="45.3"))
    found = compute_exposure(run_directly(tmp_path, settings).folder, trades, CREDIT)
    settings["simulation"] |= {"tenors": (years := np.arange(46) + 0.3).tolist(), "dtype": "float64"}
    bonds = np.exp(-years * run_directly(tmp_path, settings, out="exact").cube.zero_rate.values[0, 0, :, 0])
    assert found.trade_values.value[0] == pytest.approx(1e6 * (bonds[0] - bonds[-1] - 0.02 * bonds[1:].sum()), abs=10)
    assert found.netting_sets.cva[0] > 0


def test_a_real_world_curve_keeps_its_shape_at_each_tenor(tmp_path):
    cube = run_directly(tmp_path, small_run(tmp_path, ("EUR",), tenors=["1Y", "10Y"])).cube.load()
    still = cube.assign(zero_rate=cube.zero_rate.copy(data=np.repeat(cube.zero_rate.values[..., :1], 9, axis=-1)))
    exposure = compute_exposure(still, table(swap("now", maturity="5Y"), swap("later", start="2Y", maturity="7Y")))
    assert profile(exposure, "later").ee[2] == pytest.approx(figures(exposure).value["now"], rel=1e-5)


def test_a_swap_on_a_flat_spread_is_a_swaption_at_another_strike(tmp_path):
    cube = run_directly(tmp_path, two_curves({"1Y": 0.02}, {"1Y": 0.025}, step="1Y")).cube.load()
    found = profile(compute_exposure(cube, table(swap(index=INDEX, fixed_rate=0.025))), "S")
    growth = np.exp(0.005)  # each coupon is growth (1 + the discount curve's rate) - 1
    for year in (1, 4, 8):
        exact = 1e6 * growth * pricing.swaption(hull_white(), year, 10, 1.025 / growth - 1)
        assert abs(found.discounted_ee[year] - exact) < 4 * found.discounted_ee_error[year]
    released = profile(compute_exposure(as_released(cube), table(swap(index=INDEX, fixed_rate=0.025))), "S")
    np.testing.assert_allclose(released.ee, found.ee, atol=0.1)


def test_a_ratio_curve_projects_from_its_own_paths(tmp_path):
    cube = run_directly(tmp_path, two_curves({"1Y": 0.02}, {"1Y": 0.03}, "ratio", paths=256, step="1Y")).cube.load()
    at, years = cube.sel(time=4, tenor=np.arange(1.0, 7)).astype(float).squeeze(), np.arange(1.0, 7)
    bonds, projected = (np.exp(-rates.values * years) for rates in (at.zero_rate, at.secondary_rate))
    growth = np.hstack([np.ones((256, 1)), projected[:, :-1]]) / projected
    values = 1e6 * ((growth - 1.02) * bonds).sum(axis=1)
    assert profile(compute_exposure(cube, table(swap(index=INDEX))), "S").ee[4] == pytest.approx(values.clip(0).mean())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("mode", ["spread", "ratio"])
def test_cva_is_given_only_where_the_index_keeps_a_swaps_value(mode):
    settings = two_curves({"1Y": 0.02}, {"1Y": 0.03}, mode, paths=1024, horizon="5Y", martingale_correction=True)
    trades = table(swap(index=INDEX, start="5Y"), swap("plain", start="5Y"))
    exposure = compute_exposure(ratecube.run(settings), trades, pd.concat([CREDIT, CREDIT.assign(netting_set="plain")]))
    value = profile(exposure, "S").eval("discounted_ee - discounted_ene")
    is_price = abs(value[5] - value[0]) < 1  # the correction leaves no sampling error
    assert is_price == (mode == "spread") != said(exposure, f"{INDEX} is a ratio curve")
    assert figures(exposure).cva.notna().to_dict() == {"S": is_price, "plain": True}


def test_a_bridge_on_a_real_world_cube_is_warned_of(tmp_path):
    cube = run_directly(tmp_path, small_run(tmp_path, ("EUR",))).folder
    netting = pd.DataFrame({"netting_set": ["S", "at once"], "threshold": 0, "margin_period": ["2W", "0D"]})
    exposure = compute_exposure(cube, table(swap(), swap("at once"), swap("bare")), netting)
    assert said(exposure, "The margin period of S is bridged between the dates of a real-world cube")


def test_a_model_that_misses_the_curve_is_valued_on_the_market_and_gives_no_cva(tmp_path):
    settings = risk_neutral(paths=256)
    settings["currencies"]["EUR"] = {"curve": {"rates": HUMPED}, "model": {"name": "vasicek"}}
    cube, bonds = run_directly(tmp_path, settings).cube.load(), discount(HUMPED, np.arange(1.0, 11))
    exposure, market = compute_exposure(cube, table(swap()), CREDIT), 1e6 * (1 - bonds[-1] - 0.02 * bonds.sum())
    today = profile(exposure, "S").loc[0]
    assert exposure.trade_values.value[0] == figures(exposure).value["S"] == pytest.approx(market)
    assert abs(today.ee - today.ene - market) > 1000
    assert said(exposure, f"{market:,.0f} EUR on the market's curve, and {today.ee - today.ene:,.0f} on the model's")
    released = compute_exposure(as_released(cube), table(swap()), CREDIT)
    assert said(released, "this cube does not record that curve")
    for result in (exposure, released):
        assert np.isnan(result.netting_sets.cva[0]) and said(result, "CVA and DVA are left empty for S")


@pytest.mark.parametrize(("floor", "keep_raw", "is_price"), [(0, True, False), (0, False, False), (-0.1, True, True)])
def test_a_floor_that_changes_rates_withholds_cva_in_its_currency(tmp_path, floor, keep_raw, is_price):
    settings = risk_neutral(("EUR", "USD"), paths=256, horizon="3Y", keep_raw=keep_raw)
    settings["currencies"]["EUR"]["adjust"] = {"floor": floor}
    trades, netting = table(swap(), swap("U", currency="USD")), pd.concat([CREDIT, CREDIT.assign(netting_set="U")])
    exposure = compute_exposure(run_directly(tmp_path, settings).folder, trades, netting)
    assert figures(exposure).cva.notna().tolist() == [is_price, True]
    assert said(exposure, "EUR has a floor of 0.00%") != is_price


def test_a_real_world_cube_gives_no_cva(tmp_path):
    exposure = compute_exposure(run_directly(tmp_path, small_run(tmp_path, ("EUR",))).folder, table(swap()), CREDIT)
    assert np.isnan(exposure.netting_sets.cva[0]) and said(exposure, "the paths are real-world ones")


def test_a_failed_check_of_the_cube_carries_over(tmp_path):
    done = run_directly(tmp_path, risk_neutral(paths=256))
    summary = done.summary
    next(check for check in summary["checks"] if check["name"] == "martingale")["status"] = "fail"
    (done.folder / "summary.json").write_text(json.dumps(summary))
    opened = ratecube.open(done.folder)
    for cube in (done.folder, opened, opened.isel(path=slice(128)).load()):
        exposure = compute_exposure(cube, table(swap()), CREDIT)
        assert np.isnan(exposure.netting_sets.cva[0]) and said(exposure, "checks of its own run: martingale (EUR)")


def test_dates_too_few_to_see_a_trade_are_warned_of(tmp_path):
    cube = run_directly(tmp_path, risk_neutral(("EUR", "USD"), paths=128, horizon="5Y", step="1M")).cube.load()
    trades = table(forward(maturity="1Y"), swap("short", maturity="2Y"), swap("long", maturity="5Y"))
    assert not compute_exposure(cube, trades).warnings
    assert said(compute_exposure(cube.sel(time=np.arange(6.0)), trades), "too few to see F, short:")


def test_ores_index_gets_the_secondary_curve_of_its_name(tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.export.ore._VALUES_AT_ONCE", 5000)
    settings = risk_neutral(("EUR", "USD"), paths=300, horizon="2Y", chunk_paths=128)
    settings["currencies"]["EUR"]["secondary"] = {"Bund": {"curve": {"flat": 0.01}}, INDEX: {"curve": {"flat": 0.03}}}
    settings["currencies"]["USD"]["secondary"] = {"Libor": {"curve": {"flat": 0.05}}}
    done = run_directly(tmp_path, settings)
    ended = command("export", done.folder, "--format", "ore", "--out", tmp_path)
    written = pd.read_csv(tmp_path / "scenarios.csv")
    rates = done.cube.secondary_rate.sel(curve=INDEX, tenor=10).values[:, 1:]
    np.testing.assert_allclose(written[f"IndexCurve/{INDEX}/11"], np.exp(-10 * rates.astype(float)).ravel())
    assert written["IndexCurve/USD-SOFR/11"].equals(written["DiscountCurve/USD/11"])
    assert "USD-SOFR got the USD discount curve, and no index got Libor" in ended.err and "Bund" not in ended.err
