"""Curves that are quoted on dates are read at each payment's own date, today and along the paths."""

import json
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import ratecube
from tasks.exposure.step import compute_exposure
from tests.books import profile, said, table
from tests.support import made_up_history, run_directly

AS_OF = np.datetime64("2026-12-18")
DAYS = np.array([4, 73, 369, 1830, 3657, 7305, 10962])
DATES = (AS_OF + DAYS).astype(str)
RATES = {"USD": 0.04 + 0.01 * np.sqrt(DAYS / 10962), "EUR": 0.01 - 0.01 * np.exp(-DAYS / 3000)}
FACTORS = {currency: np.exp(-rates * DAYS / 365) for currency, rates in RATES.items()}
READ_DIGITS = 1e-11  # the reader keeps twelve
STILL = {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 1e-7}}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def dated(folder, currency, kind="discount"):
    column = {"discount factor": FACTORS[currency]} if kind == "discount" else {"zero rate": 100 * RATES[currency]}
    pd.DataFrame({"maturity": DATES, **column}).to_csv(folder / f"{currency}.csv", index=False)
    return {"path": str(folder / f"{currency}.csv"), "kind": kind}


def fees(currency, dates=DATES):
    terms = {"type": "fee", "currency": currency, "notional": 1, "side": "receive"}
    return [{"id": currency + day, "netting_set": currency + day, "maturity": day, **terms} for day in dates]


def lazy_cube(currencies, model=STILL, grid=None, **keys):
    fit = ratecube.calibrate(currencies, model, as_of=str(AS_OF), **keys)
    return ratecube.simulate(fit, paths=128, dtype="float64", **(grid or {"horizon": "30Y", "step": "1Y"}))


def assert_factors_come_back(cube, count=None):
    values = compute_exposure(cube, table(*fees("USD", DATES[:count]))).trade_values.value
    np.testing.assert_allclose(values, FACTORS["USD"][:count], rtol=READ_DIGITS)


@pytest.mark.parametrize(("kind", "interpolation"), [("discount", "linear"), ("zero", "cubic")])
@pytest.mark.parametrize("grid", [{"horizon": "2Y", "step": "1M"}, {"horizon": "1Y", "step": "1W"}])
def test_dated_quotes_come_back(tmp_path, kind, interpolation, grid):
    cube = lazy_cube({"USD": {"curve": dated(tmp_path, "USD", kind), "interpolation": interpolation}}, grid=grid)
    assert_factors_come_back(cube)
    assert_factors_come_back(cube.isel(time=slice(3, None, 2)))


def test_tenors_in_days_are_dates(tmp_path):
    pd.DataFrame({"tenor": DAYS, "discount factor": FACTORS["USD"]}).to_csv(tmp_path / "days.csv", index=False)
    curve = {"path": tmp_path / "days.csv", "kind": "discount", "tenor_unit": "days"}
    assert_factors_come_back(lazy_cube({"USD": {"curve": curve}}))


def test_the_liquid_part_of_an_extrapolated_curve_comes_back(tmp_path):
    extrapolation = {"method": "smith_wilson", "last_liquid_point": "7305D", "ufr": 0.04}
    assert_factors_come_back(lazy_cube({"USD": {"curve": dated(tmp_path, "USD"), "extrapolation": extrapolation}}), 6)


@pytest.mark.system
def test_a_real_world_cube_starts_on_the_dated_quotes(tmp_path):
    history = made_up_history(level=0.045) / 100
    assert_factors_come_back(lazy_cube({"USD": {"curve": dated(tmp_path, "USD"), "history": history}}, "pca_ou"))


def test_a_dated_secondary_curve_projects_on_its_dates(tmp_path):
    cube = lazy_cube({"USD": {"curve": {"flat": 0.0}, "secondary": {"TERM": {"curve": dated(tmp_path, "USD")}}}})
    fra = {"id": "F", "netting_set": "A", "type": "fra", "currency": "USD", "index": "TERM", "notional": 1}
    fra |= {"start": DATES[1], "maturity": DATES[2], "fixed_rate": 0, "side": "buy"}
    value = compute_exposure(cube, table(fra)).trade_values.value[0]
    assert value == pytest.approx(1 - FACTORS["USD"][2] / FACTORS["USD"][1], abs=READ_DIGITS)


@pytest.mark.parametrize("first_time", [0, 2])
@pytest.mark.parametrize("base_is_dated", [True, False])
def test_paths_without_volatility_keep_prices_in_both_currencies(tmp_path, base_is_dated, first_time):
    """Read at the cube's times instead of its dates, these discount factors would be up to 0.1% off."""
    currencies = {
        "EUR": {"curve": dated(tmp_path, "EUR") if base_is_dated else {"flat": 0.02}},
        "USD": {"curve": dated(tmp_path, "USD"), "fx": {"spot": 0.9, "sigma": 1e-7}},
    }
    cube = lazy_cube(currencies, base_currency="EUR").isel(time=slice(first_time, None))
    exposure = compute_exposure(cube, table(*fees("USD", DATES[-1:]), *fees("EUR", DATES[-1:])))
    for name in exposure.netting_sets.netting_set:
        discounted = profile(exposure, name).discounted_ee
        np.testing.assert_allclose(discounted, discounted.iloc[0], rtol=5e-6)
    assert profile(exposure, f"USD{DATES[-1]}").ee.iloc[0] == pytest.approx(0.9 * FACTORS["USD"][-1])


@pytest.mark.system
def test_an_output_without_the_record_is_warned_of_and_gains_it_in_a_rerun(tmp_path):
    from tasks import publish

    def without_record(plan, market_today=publish.market_today):
        return {key: part for key, part in market_today(plan).items() if key not in ("actual_days", "indices")}

    currencies = {"USD": {"curve": dated(tmp_path, "USD"), "model": STILL}}
    settings = {"as_of": str(AS_OF), "simulation": {"paths": 128, "horizon": "1Y"}, "currencies": currencies}
    with mock.patch.multiple(publish, market_today=without_record, curves_in_actual_days=lambda plan: {}):
        run = run_directly(tmp_path, settings)
    assert said(compute_exposure(run.folder, table(*fees("USD"))), "Repeat the cube's run")

    run = run_directly(tmp_path, settings)
    assert "simulate" not in run.redone
    assert json.loads(run.cube.attrs["market_today"])["actual_days"] == {"curves": ["USD"], "secondary": []}
    assert_factors_come_back(run.folder)
