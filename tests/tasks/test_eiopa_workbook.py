"""EIOPA's workbook gives its own conventions, and the insurer's recipe saves enough tenors."""

import re

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import ratecube
from flows.commands.read import read
from irmodels.errors import BadInput
from storage.market.columns import Hints
from tasks.compare.curve import read_curve
from tests.plans import check_of, plan_of
from tests.support import ROOT

WORKBOOK = "data/eiopa/EIOPA_RFR_20221231_Term_Structures.xlsx"
YEARS = np.arange(1, 151)
MODEL = {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 0.01}}


def settings_for(curve, extrapolation="smith_wilson", **simulation):
    currency = {"curve": {"kind": "zero", **curve}, "extrapolation": extrapolation, "model": MODEL}
    return {"as_of": "2022-12-31", "simulation": {"step": "1Y", **simulation}, "currencies": {"EUR": currency}}


def annual_rates(plan):
    return np.expm1(plan.currencies[0].market.curve.zero(YEARS))


@pytest.fixture
def made_up_sheet(tmp_path):
    """The source of a curve that is flat at its own UFR, laid out as EIOPA does beside a curve with other rows."""
    rows = [",Main menu,Northland,Southland", ",Coupon_freq,1,1", ",LLP,20,10", ",Convergence,40,10", ",UFR,3.45,4.2"]
    rows += [",alpha,0.12,0.05", ",CRA,10,10", ",VA,,19", *(f",{year},0.03,0.042" for year in YEARS)]
    (tmp_path / "rfr.csv").write_text("\n".join(rows))
    return {"path": "rfr.csv", "column": "Southland", "date": "2022-12-31", "units": "decimal"}


def test_the_rows_above_a_curve_fill_the_keys_that_are_left_out(tmp_path, made_up_sheet):
    plan = plan_of(tmp_path, settings_for(made_up_sheet))
    assert annual_rates(plan) == pytest.approx(0.042, abs=1e-10)
    facts = dict(plan.data.findings.exhibits[0].tables[0].rows)
    assert re.search(r"from 10Y to a UFR of 4\.20%.* at 20Y", facts["Extrapolation"])
    assert not [warning for warning in plan.findings.warnings if "workbook" in warning]


@pytest.mark.parametrize(
    ("curve_keys", "keys", "complaint"),
    [
        ({}, {"ufr": 0.0345}, "ufr is 0.0345, but EIOPA's workbook has 0.042"),
        ({}, {"last_liquid_point": "20Y"}, "last_liquid_point is 20, but EIOPA's workbook has 10"),
        ({}, {"convergence": "40Y"}, "convergence is 40, but EIOPA's workbook has 10"),
        ({}, {"alpha": 0.1}, "alpha is 0.1, but"),
        ({}, {"credit_risk_adjustment": 0.001}, "counts twice"),
        ({}, {"volatility_adjustment": 0.0019}, "counts twice"),
        ({"compounding": "continuous"}, {}, "read with compounding: continuous"),
    ],
)
def test_a_key_that_differs_from_the_rows_gets_a_warning(tmp_path, made_up_sheet, curve_keys, keys, complaint):
    plan = plan_of(tmp_path, settings_for(made_up_sheet | curve_keys, {"method": "smith_wilson", **keys}))
    assert [complaint in warning for warning in plan.findings.warnings if "workbook" in warning] == [True]


def test_python_and_the_commands_take_the_workbooks_compounding_too(tmp_path, made_up_sheet, capsys):
    path = str(tmp_path / made_up_sheet.pop("path"))
    assert ratecube.read_history(path, "zero", **made_up_sheet).to_numpy() == pytest.approx(np.log(1.042))
    with pytest.warns(UserWarning, match="read with compounding: continuous"):
        as_told = ratecube.read_history(path, "zero", compounding="continuous", **made_up_sheet)
    assert as_told.to_numpy() == pytest.approx(0.042)

    hints = Hints(column="Southland", units="decimal")
    assert read_curve([path], hints, None).curve.rates == pytest.approx(np.log(1.042))
    assert "read as kind: par" in read_curve([path], hints, None, "par").warnings[-1]

    read([path], compounding="continuous", **made_up_sheet)
    printed = capsys.readouterr()
    assert "2022-12-31,0.042," in printed.out
    assert "needs compounding: annual" in printed.err and "read with compounding: continuous" in printed.err


def test_any_other_file_needs_the_keys(tmp_path):
    swaps = {"path": str(ROOT / "examples/insurance/eur_swaps.csv"), "kind": "par", "compounding": "annual"}
    with pytest.raises(BadInput, match="lacks ufr, last_liquid_point"):
        plan_of(tmp_path, settings_for(swaps))


@pytest.mark.parametrize(
    ("sheet", "column"),
    [("RFR_spot_no_VA", "United States"), ("RFR_spot_no_VA", "Sweden"), ("RFR_spot_with_VA", "Euro")],
)
def test_the_workbook_alone_gives_its_published_curves(shared, tmp_path, sheet, column):
    plan = plan_of(tmp_path, settings_for({"path": str(shared / WORKBOOK), "sheet": sheet, "column": column}))
    published = pd.read_excel(shared / WORKBOOK, sheet, header=1, index_col=1, engine="calamine")[column][YEARS]
    assert np.abs(annual_rates(plan) - published).max() < 1e-4


def test_ten_tenors_are_too_few_for_the_euro_curve_and_the_recipes_are_enough(tmp_path):
    swaps = {"path": str(ROOT / "examples/insurance/eur_swaps.csv"), "kind": "par", "compounding": "annual"}
    euro = {"method": "smith_wilson", "ufr": 0.0345, "last_liquid_point": "20Y"}

    plan = plan_of(tmp_path, settings_for(swaps, euro, times=[0.001], step=None))
    curve = plan.currencies[0].market.curve
    years = np.arange(1, 30)
    read_off = np.exp(-years * np.interp(years, plan.data.tenors, curve.zero(plan.data.tenors)))
    check = check_of(plan, "tenor_spacing")
    assert (check.status, check.value) == (
        "warn",
        pytest.approx(np.abs(read_off / curve.discount(years) - 1).max(), 1e-3),
    )

    recipe = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/insurance.md").read_text("utf-8"), re.DOTALL)[1]
    simulation = YAML(typ="safe").load(recipe)["simulation"]
    assert check_of(plan_of(tmp_path, settings_for(swaps, euro, **simulation)), "tenor_spacing").status == "pass"
