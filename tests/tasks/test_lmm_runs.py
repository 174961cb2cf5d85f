import io
import re
import subprocess
from datetime import date
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from typer.testing import CliRunner

from flows.cli import app
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.models.lmm import kernels
from irmodels.models.lmm.model import Lmm
from storage.io.fetch import File
from tasks.market import Market
from tasks.models.lmm.caps import read_lmm_quotes
from tasks.settings.volatility import CapSource
from tests.support import RATECUBE, ROOT, made_up_history, run_directly, write_run_file

pytestmark = pytest.mark.system

EXAMPLES = ROOT / "examples/lmm"
GIVEN = {"a": 0.03, "b": 0.08, "c": 1.35, "d": 0.12, "rho_inf": 0.4, "zeta": 0.8}
NEGATIVE = {"rates": {"3M": -0.006, "2Y": -0.004, "10Y": 0.01}}


def settings(curve=None, simulation=None, **model):
    model = {"name": "lmm", "parameters": GIVEN, **model}
    return {
        "as_of": "2024-12-31",
        "simulation": {
            "paths": 2048,
            "horizon": "5Y",
            "step": "1M",
            "tenors": ["1M", "3M", "2Y"],
            **(simulation or {}),
        },
        "currencies": {"EUR": {"curve": curve or {"flat": 0.04}, "model": model}},
    }


def on_history(folder, **seeds):
    common = made_up_history(seed=9)
    for name, seed in seeds.items():
        ((made_up_history(seed) + common) / 2).to_csv(folder / f"{name}.csv")
    currencies = {
        name: {"history": {"path": f"{name}.csv", "kind": "zero"}, "model": {"name": "lmm"}} for name in seeds
    }
    simulation = {"paths": 2048, "horizon": "1Y", "step": "1M", "tenors": ["1Y", "2Y", "10Y"]}
    return {"simulation": simulation, "currencies": currencies}


def quantiles(run_file, *options):
    result = CliRunner().invoke(app, ["quantiles", str(run_file), *options], catch_exceptions=False)
    return pd.read_csv(io.StringIO(result.stdout)), result.stderr


def statuses(run):
    return {check["name"]: check["status"] for check in run.summary["checks"]}


@pytest.mark.parametrize("case", ["vasicek", "five_factor", "damped"])
def test_quantiles_prints_the_reference_and_warns_only_where_rates_run_away(case):
    table, notes = quantiles(EXAMPLES / f"{case}.yaml")
    assert list(table) == ["currency", "time", "mean", "std", "q01", "q50", "q99"]
    assert list(table.time) == list(np.arange(1, 200) / 4)
    rows = pd.read_csv(EXAMPLES / "reference.csv").query("case == @case")
    ours = [table.set_index("time").loc[row.time, row.statistic] for row in rows.itertuples()]
    assert ours == pytest.approx(list(rows.recursion), abs=1e-7)
    assert ("passes 40% from year 41.5. The gentlest fix is damping" in notes) if case == "five_factor" else not notes


def test_the_example_figures_are_the_reference_figures(shared):
    theirs, ours = pd.read_csv(shared / "reference/dlfm_reference.csv"), pd.read_csv(EXAMPLES / "reference.csv")
    assert np.array_equal(theirs[["approximation", "mc", "mc_std_error"]], ours.iloc[:, 3:])


def test_quantiles_covers_the_horizon_unless_rates_are_set(tmp_path):
    run_file = write_run_file(tmp_path, settings())
    full, fast = quantiles(run_file)[0], quantiles(run_file, "--fast")[0]
    assert full.time.max() == 5
    assert 0 < (full.q99 - fast.q99).abs().max() < 1e-5
    assert quantiles(run_file, "--set", "currencies.EUR.model.rates=60")[0].time.max() == 15


def test_quantiles_refuses_a_run_without_a_market_model(tmp_path):
    run_file = write_run_file(tmp_path, {"currencies": {"EUR": {"curve": {"flat": 0.03}}}})
    result = subprocess.run([RATECUBE, "quantiles", run_file], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert "only EUR (pca_ou). Set model: {name: lmm}" in result.stderr


def test_a_run_from_negative_rates_passes_every_check_and_shows_its_exhibits(tmp_path):
    run = run_directly(tmp_path, settings(NEGATIVE, displacement=0.03))
    assert {"time_zero", "martingale", "caplets", "quantile_alarm", "simulated_tail"} <= set(statuses(run))
    assert set(statuses(run).values()) == {"pass"}
    assert run.summary["currencies"]["EUR"]["parameters"] == GIVEN
    assert -0.031 < run.cube.zero_rate.min() < -0.01
    assert run.cube.deflator.shape == (1, 2048, 61)
    for title in ("damping and the quantile alarm", "recursion against simulation", "Q-Q plots", "EUR: caplets"):
        assert title in run.report
    assert "the cube&#39;s 2,048 paths" in run.report
    assert re.search(r"Lowest possible forward rate.*?−3\.00%", run.report, re.DOTALL)


@pytest.mark.parametrize(
    "simulation",
    [{"tenors": ["1Y"]}, {"horizon": "1W", "step": "1D"}, {"paths": 1}, {"step": "7M"}, {"horizon": "3M"}],
    ids=str,
)
def test_grids_that_hold_few_fixings_still_get_every_check(tmp_path, simulation):
    run = run_directly(tmp_path, settings(simulation=simulation))
    assert {"caplets", "simulated_tail"} <= set(statuses(run))
    assert not run.failures


def test_no_volatility_fails_no_check(tmp_path):
    run = run_directly(tmp_path, settings(parameters=GIVEN | {"a": 0, "b": 0, "d": 0}))
    assert set(statuses(run).values()) == {"pass"}


def test_a_wrong_drift_fails_the_martingale_check(tmp_path):
    stepped = kernels.deflated_bonds

    def drifting(rates, lengths, periods, shocks, saved, bonds):
        return stepped(rates, lengths, periods, shocks - 0.01 * lengths[:, None, None], saved, bonds)

    with mock.patch.object(kernels, "deflated_bonds", drifting):
        run = run_directly(tmp_path, settings(simulation={"sampling": "sobol"}))
    assert statuses(run)["martingale"] == "fail"


@pytest.mark.parametrize("tenor", ["3M", "1Y"])
def test_a_wrong_variance_fails_the_caplet_check(tmp_path, tenor):
    right = Lmm.log_variances
    with mock.patch.object(Lmm, "log_variances", lambda *arguments: 1.2 * right(*arguments)):
        run = run_directly(tmp_path, settings(simulation={"sampling": "sobol", "tenors": [tenor]}))
    assert (statuses(run)["martingale"], statuses(run)["caplets"]) == ("pass", "fail")


@pytest.mark.parametrize(
    ("simulation", "said"),
    [
        ({"horizon": "25Y", "tenors": ["3M"]}, "40% from year"),
        ({"horizon": "12Y", "tenors": ["30Y"]}, "by the horizon"),
    ],
)
def test_the_alarm_proposes_a_damping_that_silences_it(tmp_path, simulation, said):
    wild = {"parameters": GIVEN | {"d": 0.22}, "simulation": {"paths": 128, "step": "1Y", **simulation}}
    run = run_directly(tmp_path, settings(**wild))
    [warning] = run.summary["warnings"]
    assert said in warning
    assert run.check("quantile_alarm")["status"] == "warn"
    cutoff, intensity = re.search(r"damping: \{cutoff: (\S+), intensity: (\S+)\}", warning).groups()
    cured = run_directly(tmp_path, settings(**wild, damping={"cutoff": cutoff, "intensity": intensity}), "cured")
    assert 0.36 < cured.check("quantile_alarm")["value"] <= 0.4


def test_a_model_that_explodes_is_reported_and_does_not_crash(tmp_path):
    wild = settings(parameters=GIVEN | {"d": 3}, simulation={"paths": 256, "horizon": "20Y", "step": "1Y"})
    run = run_directly(tmp_path, wild)
    assert "No damping prevents that" in run.summary["warnings"][0]
    assert run.check("quantile_alarm")["value"] > 1e6
    assert run.check("no_nan")["status"] == "fail"


@pytest.mark.parametrize(
    ("model", "said"),
    [
        ({"rates": 10}, "take 27 rates, and the correlation spans 10"),
        ({"curve": {"rates": {"1M": 0.03, "2Y": 0.04}}}, "reach 7 years, and today's curve ends at 2Y"),
        ({"displacement": 2, "parameters": GIVEN | {"a": 0, "b": 0, "d": 0.004}}, "write 0.02"),
    ],
)
def test_what_a_run_must_assume_is_a_warning(tmp_path, model, said):
    run = run_directly(tmp_path, settings(**model))
    assert said in " ".join(run.summary["warnings"])
    assert not run.failures


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"curve": NEGATIVE}, r"EUR: today's forward rate .* Set displacement to a number above"),
        ({"curve": NEGATIVE, "displacement": {"gamma": 0.5}}, "gamma does not lift it"),
        ({"displacement": 5}, "Above 1 / accrual"),
        ({"displacement": {"gama": 0.5}}, "Did you mean 'gamma'"),
        ({"displacement": 0.01, "parameters": GIVEN | {"displacement": 0.02}}, "two values"),
        ({"parameters": GIVEN | {"zeta": 1}}, r"-ln rho_inf = 0\.916"),
        ({"parameters": GIVEN | {"a": -0.2}}, "turns negative"),
        ({"parameters": None}, "no history to calibrate on"),
        ({"accrual": "1D"}, "the limit is 1,200"),
        ({"rate_bound": 40}, r"write 0\.4"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, model, message):
    with pytest.raises(BadInput, match=message):
        run_directly(tmp_path, settings(**model))
    assert not (tmp_path / "out").exists()


def test_two_histories_give_correlated_currencies_and_parameters_that_paste_back(tmp_path):
    given = on_history(tmp_path, USD=1, EUR=2)
    run = run_directly(tmp_path, given)
    assert not run.failures
    moves = run.cube.zero_rate.sel(tenor=10).isel(time=1).values
    assert np.corrcoef(moves)[0, 1] > 0.3  # half of each history's variance is common
    assert run.check("cross_currency_correlation")["status"] == "pass"
    for name, currency in given["currencies"].items():
        currency["model"]["parameters"] = run.summary["currencies"][name]["parameters"]
    assert np.array_equal(run_directly(tmp_path, given, "pasted").cube.zero_rate, run.cube.zero_rate)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"1Y": "1Y", "2Y": "2Y", "10Y": "10Y"}, r"needs 4 well-spaced tenors .* has 1Y, 2Y, 10Y"),
        ({"3M": "1M", "1Y": "2M"}, "The history has none"),
    ],
)
def test_a_history_of_too_few_tenors_is_refused(tmp_path, columns, message):
    given = on_history(tmp_path, USD=1)
    made_up_history()[list(columns)].rename(columns=columns).to_csv(tmp_path / "USD.csv")
    with pytest.raises(BadInput, match=message):
        run_directly(tmp_path, given)


def test_history_need_not_cover_the_simulated_tenors(tmp_path):
    run_file = write_run_file(tmp_path, on_history(tmp_path, USD=1))
    made_up_history().drop(columns="3M").to_csv(tmp_path / "USD.csv")
    short, usual = (quantiles(run_file, "--set", f"simulation.tenors=[{tenor}]")[0] for tenor in ("3M", "2Y"))
    assert short.equals(usual)


def write_caplets(folder, kind):
    """Quotes, through QuantLib, from the model with GIVEN and a displacement of 2%, on a flat curve of 4%."""
    abcd, forward, rows = ql.AbcdFunction(*list(GIVEN.values())[:4]), 4 * np.expm1(0.01), []
    for expiry, strike in [(0.5, 0.04), (1, 0.045), (2, 0.03), (3, 0.06), (5, 0.04), (10, 0.02)]:
        price = ql.blackFormula(ql.Option.Call, strike, forward, abcd.variance(0, expiry, expiry) ** 0.5, 1, 0.02)
        if kind == "normal":
            volatility = ql.bachelierBlackFormulaImpliedVol(ql.Option.Call, strike, forward, expiry, price)
        else:
            deviation = ql.blackFormulaImpliedStdDev(ql.Option.Call, strike, forward, price, 1, 0, 0.2, 1e-13)
            volatility = deviation / expiry**0.5
        rows.append(f"{expiry},{strike},{volatility}")
    (folder / "caps.csv").write_text("\n".join([f"expiry,strike,{kind}_vol", *rows]))


@pytest.mark.parametrize("kind", ["normal", "lognormal"])
def test_caplets_of_either_kind_give_back_abcd(tmp_path, kind):
    write_caplets(tmp_path, kind)
    run = run_directly(tmp_path, settings(parameters=None, caps="caps.csv", displacement=0.02))
    fitted = run.summary["currencies"]["EUR"]["parameters"]
    assert {key: fitted[key] for key in GIVEN} == pytest.approx(GIVEN, abs=1e-5)
    assert run.check("caplet_fit")["value"] < 1e-6
    assert "caplets say nothing of correlation" in run.summary["warnings"][0]


def test_with_caplets_history_gives_only_the_correlation(tmp_path):
    write_caplets(tmp_path, "normal")
    given = on_history(tmp_path, EUR=1)
    alone = run_directly(tmp_path, given, "alone").summary["currencies"]["EUR"]["parameters"]
    given["currencies"]["EUR"] |= {
        "curve": {"flat": 0.04},
        "model": {"name": "lmm", "caps": "caps.csv", "displacement": 0.02},
    }
    both = run_directly(tmp_path, given).summary["currencies"]["EUR"]["parameters"]
    assert both["d"] == pytest.approx(GIVEN["d"], abs=1e-5)
    assert both["rho_inf"] == pytest.approx(alone["rho_inf"], abs=0.02)


def test_given_parameters_that_miss_the_caplets_get_a_warning(tmp_path):
    write_caplets(tmp_path, "normal")
    assert statuses(run_directly(tmp_path, settings(caps="caps.csv")))["caplet_fit"] == "warn"


def test_the_caplet_example_runs(tmp_path):
    run = run_directly(tmp_path, EXAMPLES / "caplets.yaml", overrides=["simulation.paths=1024"])
    assert set(statuses(run).values()) == {"pass"}


def read(text):
    files = {"caps": File("caps.csv", text.encode())}
    market = Market("EUR", date(2024, 12, 31), np.ones(1), np.arange(2.0), Curve.flat(0.03), files=files)
    return read_lmm_quotes(CapSource(path="caps.csv"), market, accrual=0.25)


@pytest.mark.parametrize(
    ("text", "strike", "volatility", "shift"),
    [
        ("expiry,strike,normal_vol\n18M,0.02,0.008", 0.02, 0.008, None),
        ("Normal volatilities\nexpiry,strike,vol\n18M,2%,80", 0.02, 0.008, None),
        ("Expiry;Strike (%);Normal vol (bp)\n1,5;2,5;80", 0.025, 0.008, None),
        ("expiry,strike,Black volatility,shift\n1.5,-0.5%,40%,3%", -0.005, 0.4, 0.03),
        ("expiry,tenor,strike,volatility,type\n18 months,3M,ATM,0.2,Lognormal", None, 0.2, 0),
    ],
)
def test_caplets_are_read_as_people_write_them(text, strike, volatility, shift):
    [quote] = read(text).quote_set.quotes
    assert (quote.expiry, quote.strike, quote.volatility, quote.shift) == pytest.approx(
        (1.5, strike, volatility, shift)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("expiry,vol\n1Y,0.2", r"caps: \{path: ..., type: normal\}"),
        ("expiry,vol,type\n1Y,0.2,lognormal\n2Y,0.01,normal", "mixes normal and lognormal"),
        ("expiry,price\n1Y,0.2", r"expiry \(of caplets\), and normal_vol or lognormal_vol"),
        ("expiry,normal_vol,lognormal_vol\n1Y,0.01,0.2", "two columns for the volatility"),
        ("expiry,normal_vol\n1Y,8", "does not settle its units"),
        ("expiry,lognormal_vol\n1Y,0.008", "does not settle its units"),
        ("expiry,strike,normal_vol\n1Y,ATM,80\n2Y,n/a,80", "row 3 has no strike"),
        ("expiry,normal_vol\n1Y,200\n2Y,200\nTotal,400", "row 4: expiry is 'Total'"),
        ("expiry,normal_vol\n", "no volatilities"),
        ("expiry,flat caplet normal vol\n1Y,80", "does not say whether each volatility"),
        ("maturity,normal_vol\n7M,80", "the maturity is 7M, and rates fix every 3M"),
        ("expiry,strike,normal_vol\n1Y,3,80bp", "strike is '3'"),
        ("expiry,strike,normal_vol\n1Y,0.15,80bp", "too far from the forward"),
        ("expiry,strike_offset,normal_vol\n1Y,0.01,80bp", "'strike_offset' cannot be used"),
        ("expiry,strike,lognormal_vol\n1Y,-0.01,0.2", "shift column"),
        ("expiry,shifted_lognormal_vol\n1Y,0.2", "Give their shift"),
        ("expiry,normal_vol,shift\n1Y,0.01,0.02", "means nothing"),
        ("expiry,normal_vol\n1M,0.01", "rates fix every 3M"),
        ("expiry,tenor,normal_vol\n1Y,6M,0.01", "Change accrual"),
        ("expiry,normal_vol\n1Y,-80bp", "no normal volatility"),
        ("expiry,normal_vol\n1Y,0.01\n12M,0.02", "row 3: the caplet 1Y on 3M is already quoted, in .*row 2"),
    ],
)
def test_doubtful_caplets_are_refused(text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


def test_the_run_file_says_what_the_caplets_leave_open(tmp_path):
    (tmp_path / "caps.csv").write_text("expiry,cap_vol\n1Y,2\n2Y,\n")
    still = GIVEN | {"a": 0, "b": 0, "d": 0.02}
    caps = {"path": "caps.csv", "type": "lognormal", "units": "percent", "shift": 0.03}
    run = run_directly(tmp_path, settings(parameters=still, caps=caps, displacement=0.03, simulation={"paths": 128}))
    assert run.check("caplet_fit")["value"] < 1e-9
    blank, flat, short_end = run.summary["warnings"]
    assert "Left out 1 option" in blank and "taken for one caplet's" in flat and "Set accrual: 1M" in short_end


@pytest.mark.parametrize(
    ("expiries", "volatility", "message"),
    [("123", 80, "has 3 expiry date"), ("1239", 500, "5: no volatility gives")],
)
def test_caplets_that_cannot_be_fitted_are_refused(tmp_path, expiries, volatility, message):
    (tmp_path / "caps.csv").write_text(
        "expiry,normal_vol_bp\n" + "".join(f"{year},{volatility}\n" for year in expiries)
    )
    with pytest.raises(BadInput, match=message):
        run_directly(tmp_path, settings(parameters=None, caps="caps.csv", displacement=0))


@pytest.mark.parametrize(("name", "currencies"), [("g3", "USD EUR JPY"), ("g4-negative", "USD CAD EUR JPY")])
def test_real_histories_calibrate_and_reprice(tmp_path, shared, name, currencies):
    model = "{name: lmm, damping: {cutoff: 8, intensity: 0.2}}"
    overrides = ["simulation.paths=2048", *(f"currencies.{currency}.model={model}" for currency in currencies.split())]
    run = run_directly(tmp_path, shared / f"runs/{name}.yaml", overrides=overrides)
    assert not run.failures
    assert {run.check("martingale", currency)["status"] for currency in currencies.split()} == {"pass"}
