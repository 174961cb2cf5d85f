import numpy as np
import pandas as pd
import pytest

from flows.request import load_settings
from irmodels.errors import BadInput
from storage.store.step_cache import StepCache
from tasks.plan import ingest_all
from tasks.runtime.runner import Runner, Steps
from tests.cubes import risk_neutral
from tests.plans import on_history
from tests.support import ROOT, command, run_directly, write_run_file

SWAPS = {"path": str(ROOT / "examples/insurance/eur_swaps.csv"), "kind": "par", "compounding": "annual"}
EURO = {"method": "smith_wilson", "ufr": 0.0345, "last_liquid_point": "20Y"}
LATER = {"method": "eiopa_2027", "ufr": 0.033, "first_smoothing_point": "20Y"}
WORKBOOK = "data/eiopa/EIOPA_RFR_20221231_Term_Structures.xlsx"
YEARS = np.arange(1, 151)


def settings_for(extrapolation, curve=SWAPS, **more):
    settings = risk_neutral(paths=128, horizon="100Y", step="25Y", tenors=["1W", "1Y", "60Y"]) | {"as_of": "2022-12-31"}
    settings["currencies"]["EUR"] |= {"curve": curve, "extrapolation": extrapolation, **more}
    return settings


def ingested(folder, settings):
    return ingest_all(load_settings(str(write_run_file(folder, settings)), None, []), Steps(Runner(), StepCache()))


def annual_rates(folder, extrapolation, curve=SWAPS):
    return np.expm1(ingested(folder, settings_for(extrapolation, curve)).markets["EUR"].curve.zero(YEARS))


def published(shared, sheet):
    return pd.read_excel(shared / WORKBOOK, sheet, header=1, index_col=1, engine="calamine").dropna(axis=1, how="all")


@pytest.mark.parametrize(("sheet", "adjustment"), [("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 0.0019)])
def test_the_par_rates_give_eiopas_euro_curve(shared, tmp_path, sheet, adjustment):
    rates = annual_rates(tmp_path, EURO | {"volatility_adjustment": adjustment})
    assert np.abs(rates - published(shared, sheet).Euro[YEARS]).max() < 0.051e-4


@pytest.mark.parametrize("given_alpha", [False, True])
def test_every_curve_of_eiopas_sheet_follows_from_its_liquid_zero_rates(shared, tmp_path, given_alpha):
    errors = {}
    for country, column in published(shared, "RFR_spot_no_VA").items():
        keys = {"ufr": column.UFR / 100, "last_liquid_point": column.LLP, "convergence": column.Convergence}
        liquid = {"rates": {f"{year}Y": column[year] for year in range(1, column.LLP + 1)}, "compounding": "annual"}
        rates = annual_rates(tmp_path, EURO | keys | {"alpha": column.alpha if given_alpha else None}, liquid)
        errors[country] = np.abs(rates - column[YEARS]).max()
    assert len(errors) == 53 and {name: error for name, error in errors.items() if error > 1e-4} == {}


def test_the_workbook_itself_is_read_and_compared(shared, tmp_path):
    curve = {"path": str(shared / WORKBOOK), "kind": "zero", "compounding": "annual"}
    curve |= {"sheet": "RFR_spot_no_VA", "column": "Euro"}
    said = command("check", write_run_file(tmp_path, settings_for(EURO, curve))).out
    assert "alpha 0.120202" in said and "130 past 20Y" in said


def test_a_cube_rests_on_the_extrapolated_curve(tmp_path):
    finished = run_directly(tmp_path, settings_for(EURO))
    cube = finished.cube.sel(currency="EUR", tenor=60, time=0)
    assert np.expm1(cube.zero_rate.values) == pytest.approx(0.03037, abs=5e-6)
    assert not finished.failures and not any(" flat" in warning for warning in finished.summary["warnings"])
    assert "alpha 0.120275" in finished.report
    with pytest.raises(BadInput, match="different run"):
        run_directly(tmp_path, settings_for(EURO | {"ufr": 0.033}))


def test_the_method_of_2027_takes_the_credit_risk_adjustment_and_says_how_it_is_known(tmp_path):
    years = [*range(1, 14), 15, 20, 25, 30, 40, 50]
    par = "2.176,2.2621,2.3795,2.48,2.569,2.651,2.732,2.8,2.8631,2.927,2.979,3.027,3.0779,3.143,3.233,3.25,3.2431,"
    (tmp_path / "swaps.csv").write_text(f"date,{'Y,'.join(map(str, years))}Y\n2022-12-31,{par}3.206,3.131\n")
    weights = {"20Y": 0.33, "25Y": 0.12, "30Y": 0.48, "40Y": 0.04, "50Y": 0.03}
    method, curve = LATER | {"weights": weights, "credit_risk_adjustment": 0.001}, SWAPS | {"path": "swaps.csv"}
    assert (100 * annual_rates(tmp_path, method, curve)[[49, 59, 149]]).round(3).tolist() == [3.260, 3.266, 3.287]
    said = command("check", tmp_path / "run.yaml").out
    assert "second hand" in said and "3.2249%" in said


@pytest.mark.parametrize("method", [EURO, LATER])
def test_a_curve_that_is_flat_at_the_ufr_stays_so(tmp_path, method):
    rates = annual_rates(tmp_path, method, {"flat": method["ufr"], "compounding": "annual"})
    assert rates == pytest.approx(method["ufr"], abs=1e-10)


def test_a_given_alpha_that_converges_too_slowly_draws_a_warning(tmp_path):
    [warning] = ingested(tmp_path, settings_for(EURO | {"alpha": 0.06})).findings.warnings
    assert "where EIOPA allows 1 bp" in warning


@pytest.mark.parametrize(
    ("extrapolation", "more", "said"),
    [
        (EURO | {"ufr": 3.45}, {}, "write 0.0345"),
        (EURO | {"credit_risk_adjustment": 10}, {}, "0.001 for 10 bp"),
        (EURO | {"method": "smith-wilson"}, {}, "Did you mean 'smith_wilson'"),
        ({"ufr": 0.03}, {}, "method is missing"),
        (EURO | {"last_liquid_point": "18Y"}, {}, "nearest are 15Y, 20Y"),
        (EURO | {"last_liquid_point": "30Y"}, {}, "no quote at 30Y"),
        (EURO, {"interpolation": "cubic"}, "its own interpolation"),
        (EURO | {"alpha": 0.05}, {"curve": {"rates": {"10Y": 0.05, "20Y": 0.12}}}, "turn negative"),
        (LATER | {"weights": {"20Y": 0.5}}, {}, "add up to 0.5"),
        (LATER | {"weights": {"15Y": 1}}, {}, "and later maturities"),
        (LATER | {"weights": {"20Y": 0.5, "30Y": 0.5}}, {}, "no quote at 30Y"),
    ],
)
def test_what_cannot_be_extrapolated_is_refused(tmp_path, extrapolation, more, said):
    with pytest.raises(BadInput, match=said):
        ingested(tmp_path, settings_for(extrapolation, **more))


@pytest.mark.parametrize(("rate", "is_warned"), [(0.02, True), (np.log1p(0.0345), False)])
def test_a_spread_that_extrapolation_bends_is_warned_of(tmp_path, rate, is_warned):
    """A curve that is at the UFR already stays flat."""
    curve, index = {"rates": {"1Y": float(rate), "20Y": float(rate)}}, {"curve": {"flat": float(rate) + 0.002}}
    warnings = ingested(tmp_path, settings_for(EURO, curve, secondary={"6M": index})).findings.warnings
    assert any("their spread goes from 20 bp at 20Y to -" in warning for warning in warnings) == is_warned
    assert any("not extrapolated" in warning for warning in warnings) == is_warned


@pytest.mark.parametrize(
    ("model", "longest", "is_warned"), [("pca_ou", "30Y", True), ("pca_ou", "10Y", False), ("ho_lee", "30Y", False)]
)
def test_a_real_world_model_that_leaves_the_extrapolated_rates_is_warned_of(tmp_path, model, longest, is_warned):
    settings = on_history(tmp_path, model, tenors=["1Y", "5Y", longest])
    settings["currencies"]["USD"]["extrapolation"] = EURO | {"last_liquid_point": "10Y"}
    assert (
        any("do not keep to the UFR" in warning for warning in ingested(tmp_path, settings).findings.warnings)
        == is_warned
    )


# What each key means. The quotes are annually compounded zero rates unless a test says otherwise.
QUOTED_YEARS = np.array([1, 2, 5, 10, 19, 20, 30])
QUOTED_RATES = np.array([0.010, 0.013, 0.018, 0.021, 0.0225, 0.023, 0.020])
ZEROS = {"rates": {f"{year}Y": rate for year, rate in zip(QUOTED_YEARS, QUOTED_RATES.tolist(), strict=True)}}
ZEROS["compounding"] = "annual"
LIQUID = QUOTED_YEARS <= 20


def extended(folder, extrapolation, curve=ZEROS):
    """The extended curve, and the facts that are reported about it."""
    result = ingested(folder, settings_for(extrapolation, curve))
    return result.markets["EUR"].curve, dict(result.findings.exhibits[0].tables[0].rows)


def quoted_forward(start, end):
    """The continuously compounded forward rate between two quoted maturities."""
    growth = dict(zip(QUOTED_YEARS, (1 + QUOTED_RATES) ** QUOTED_YEARS, strict=True))
    return np.log(growth[end] / growth[start]) / (end - start)


def gap_to_ufr(curve, year, ufr):
    """The instantaneous forward rate just after a year, less the continuously compounded UFR."""
    return float(curve.forward_zero(year, 1e-5)) - np.log1p(ufr)


@pytest.mark.parametrize("method", [EURO, LATER])
def test_the_credit_risk_adjustment_is_taken_off_annual_zero_rates(tmp_path, method):
    curve, facts = extended(tmp_path, method | {"credit_risk_adjustment": 0.001})
    assert np.expm1(curve.zero(QUOTED_YEARS[LIQUID])) == pytest.approx(QUOTED_RATES[LIQUID] - 0.001, abs=1e-10)
    assert facts["Credit risk"].startswith("10 bp is taken off")


@pytest.mark.parametrize("method", [EURO, LATER])
@pytest.mark.parametrize(("compounding", "period"), [("annual", 1), ("semiannual", 0.5)])
def test_the_credit_risk_adjustment_is_taken_off_par_rates(tmp_path, method, compounding, period):
    (tmp_path / "swaps.csv").write_text("date,2Y,10Y,20Y\n2022-12-31,1.5,2.5,2.8\n")
    swaps = {"path": "swaps.csv", "kind": "par", "compounding": compounding}
    curve, _ = extended(tmp_path, method | {"credit_risk_adjustment": 0.001}, swaps)
    for maturity, quote in {2: 0.015, 10: 0.025, 20: 0.028}.items():
        discounts = curve.discount(np.arange(period, maturity + period / 2, period))
        assert (1 - discounts[-1]) / (period * discounts.sum()) == pytest.approx(quote - 0.001, abs=1e-10)


@pytest.mark.parametrize("method", [EURO, LATER])
def test_annual_forward_rates_end_at_the_ufr(tmp_path, method):
    curve, facts = extended(tmp_path, method | {"ufr": 0.042})
    assert curve.discount(300) / curve.discount(301) - 1 == pytest.approx(0.042, abs=1e-9)
    assert "UFR of 4.20%" in facts["Extrapolation"]


@pytest.mark.parametrize("method", [EURO | {"last_liquid_point": "10Y"}, LATER | {"first_smoothing_point": "10Y"}])
def test_quotes_are_kept_up_to_the_liquid_point_and_replaced_after_it(tmp_path, method):
    curve, facts = extended(tmp_path, method)
    gaps = np.abs(np.expm1(curve.zero(QUOTED_YEARS)) - QUOTED_RATES)
    assert (gaps < 1e-10).tolist() == (QUOTED_YEARS <= 10).tolist()
    assert facts["Quotes replaced"].startswith("3 past 10Y")
    assert facts["Quotes replaced"].endswith(f"up to {gaps[-1] * 1e4:.2f} bp, at 30Y")


@pytest.mark.parametrize(
    ("keys", "year"),
    [({"convergence": "25Y"}, 45), ({"last_liquid_point": "10Y"}, 60), ({"last_liquid_point": "30Y"}, 70)],
)
def test_the_search_for_alpha_leaves_one_basis_point_at_the_end_of_convergence(tmp_path, keys, year):
    curve, facts = extended(tmp_path, EURO | keys)
    assert abs(gap_to_ufr(curve, year, EURO["ufr"])) == pytest.approx(1e-4, rel=1e-3)
    assert f"(searched for); at {year}Y the forward rate is 1.00 bp from the UFR" in facts["Extrapolation"]


@pytest.mark.parametrize("method", [EURO, LATER])
def test_alpha_is_the_speed_at_which_forward_rates_approach_the_ufr(tmp_path, method):
    curve, facts = extended(tmp_path, method | {"alpha": 0.08})
    earlier, later = (gap_to_ufr(curve, year, method["ufr"]) for year in (100, 110))
    assert later / earlier == pytest.approx(np.exp(-0.08 * 10), rel=1e-3)
    assert "alpha 0.08" in facts["Extrapolation"]


def test_the_volatility_adjustment_lifts_the_liquid_zero_rates_and_not_the_ufr(tmp_path):
    curve, facts = extended(tmp_path, EURO | {"volatility_adjustment": 0.0019})
    assert np.expm1(curve.zero(QUOTED_YEARS[LIQUID])) == pytest.approx(QUOTED_RATES[LIQUID] + 0.0019, abs=1e-10)
    assert gap_to_ufr(curve, 300, EURO["ufr"]) == pytest.approx(0, abs=1e-8)
    assert facts["Volatility adj."] == "19 bp is added to the zero rates up to 20Y"


@pytest.mark.parametrize(("weights", "weight_at_30y"), [({}, 0), ({"20Y": 0.3, "30Y": 0.7}, 0.7)])
def test_the_weights_make_the_forward_rate_from_which_the_fading_starts(tmp_path, weights, weight_at_30y):
    curve, facts = extended(tmp_path, LATER | {"weights": weights})
    expected = (1 - weight_at_30y) * quoted_forward(19, 20) + weight_at_30y * quoted_forward(20, 30)
    assert curve.forward_zero(20, 1e-5) == pytest.approx(expected, abs=1e-7)
    assert facts["Extrapolation"].endswith(f"last liquid forward rate of {expected:.4%}")


def test_the_chart_of_the_extrapolation_is_annually_compounded(tmp_path):
    [chart] = ingested(tmp_path, settings_for(EURO, ZEROS)).findings.exhibits[0].charts
    lines = {line.label: dict(zip(line.x, line.y, strict=True)) for line in chart.lines}
    assert list(lines["quoted"].values()) == pytest.approx(QUOTED_RATES, abs=1e-6)
    assert lines["zero rate"][10] == pytest.approx(0.021, abs=1e-6)
    assert lines["1Y forward"][20] == pytest.approx(np.expm1(quoted_forward(19, 20)), abs=1e-6)
    assert set(lines["UFR"].values()) == {EURO["ufr"]}
