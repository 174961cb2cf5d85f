"""Acceptance criteria, negative rates and kinks, each against the same figure taken from the stored cube."""

import re

import numpy as np
import pytest
import xarray as xr
from ruamel.yaml import YAML

from irmodels.errors import BadInput
from irmodels.periods import parse_period
from tasks.interactive.settings import run_file_of
from tests.support import ROOT, command, made_up_history, run_directly, small_run, write_run_file

TENORS = ["6M", "1Y", "2Y", "5Y", "10Y", "20Y"]


def settings_with(folder, criteria, currencies=("USD",), **simulation):
    return {**small_run(folder, currencies, tenors=TENORS, **simulation), "criteria": criteria, "backtest": False}


def results_of(finished):
    return {result["name"]: result for result in finished.summary["criteria"]}


def rate_of(cube, criterion):
    """The criterion's rate [time, path]. A par yield is the coupon that prices a half-yearly bond at 1."""
    zero = cube.zero_rate.sel(currency=criterion["currency"]).astype(float).drop_vars(["tenor_label", "date"])
    maturity = parse_period(criterion["tenor"])
    if criterion["kind"] == "zero":
        return zero.sel(tenor=maturity).transpose("time", "path")
    at_coupons = zero.interp(tenor=np.arange(0.5, maturity + 0.1, 0.5))
    discounts = np.exp(-at_coupons * at_coupons.tenor)
    return (2 * (1 - discounts.isel(tenor=-1)) / discounts.sum("tenor")).transpose("time", "path")


def statistic_of(cube, criterion):
    """The criterion's statistic on each date that it reads, from the sorted paths."""
    rate = rate_of(cube, criterion)
    if "at" in criterion:
        figures = rate.sel(time=[criterion["at"]]).values
    else:
        rate = rate.sel(time=slice(0, criterion.get("over")))
        figures = rate.values[1:]
        weights = np.diff(rate.time)[:, None] / float(rate.time[-1])
        reduced = {
            "average": ((1 + figures) ** weights).prod(0) - 1,
            "highest": figures.max(0),
            "lowest": figures.min(0),
        }
        figures = reduced[criterion["take"]][None] if "take" in criterion else figures
    if "quantile" in criterion:
        return np.quantile(figures, criterion["quantile"], axis=1, method="inverted_cdf")
    if "share_below" in criterion:
        return (figures < criterion["share_below"]).mean(axis=1)
    return (figures > criterion["share_above"]).mean(axis=1)


def random_criterion(random):
    timings = [{"at": 1.0}, {"at": 3.0}, {"over": 2.0}, {}, {"take": "highest"}]
    timings += [{"over": 2.0, "take": "average"}, {"over": 1.0, "take": "lowest"}]
    statistics = [{"quantile": quantile} for quantile in (0, 0.01, 0.5, 0.95, 1)]
    statistics += [{"share_below": 0.03}, {"share_above": 0.028}]
    return {
        "currency": str(random.choice(["USD", "EUR"])),
        "tenor": str(random.choice(TENORS)),
        "kind": str(random.choice(["zero", "par"])),
        **random.choice(timings),
        **random.choice(statistics),
    }


def test_random_criteria_are_decided_as_by_the_sorted_paths_whatever_the_chunks(tmp_path):
    grid = {"horizon": None, "step": None, "times": [0.25, 0.5, 1, 2, 3]}
    settings = settings_with(tmp_path, None, ("USD", "EUR"), **grid)
    cube = run_directly(tmp_path, settings).cube.load()

    random = np.random.default_rng(0)
    criteria, expected = [], []
    for _ in range(60):
        criterion = random_criterion(random)
        statistic = statistic_of(cube, criterion)
        key, worst, sign = [("at_least", statistic.min(), 1), ("at_most", statistic.max(), -1)][random.integers(2)]
        limit = worst + random.choice([-1e-6, 1e-6])  # far finer than any bin
        limit = float(limit if "quantile" in criterion else np.clip(limit, 0.01, 0.99))
        criteria.append({**criterion, key: limit})
        expected.append(("pass" if sign * (worst - limit) >= 0 else "fail", pytest.approx(worst, abs=5e-5)))

    judged = run_directly(tmp_path, {**settings, "criteria": criteria})
    assert judged.redone == ["diagnose", "report"]
    results = judged.summary["criteria"]
    assert [(result["status"], result["value"]) for result in results] == expected
    assert {result["status"] for result in results} == {"pass", "fail"}

    settings["simulation"]["chunk_paths"] = 384
    assert run_directly(tmp_path, {**settings, "criteria": criteria}, out="whole").summary["criteria"] == results


def test_a_failed_criterion_fails_the_verdict_and_strict(tmp_path):
    band = {"name": "band", "tenor": "10Y", "at": "1Y", "quantile": 0.5, "at_least": 0.001, "at_most": 0.002}
    run_file = write_run_file(tmp_path, settings_with(tmp_path, [band]))
    finished = run_directly(tmp_path, run_file)
    assert finished.summary["verdict"] == "fail"
    assert [(check["name"], check["limit"]) for check in finished.failures] == [("criterion_band", 0.002)]
    assert command("run", run_file, "--out", finished.folder, "--direct", "--workers", 0, "--strict").status == 3


def test_the_naics_criteria_are_on_par_yields_and_marked_as_second_hand(tmp_path):
    finished = run_directly(tmp_path, settings_with(tmp_path, "naic", horizon="30Y", step="1M", paths=256))
    results = results_of(finished)
    cube = finished.cube.load()
    par = {"currency": "USD", "kind": "par", "tenor": "20Y"}
    figures = {
        "naic_T1_1Y": statistic_of(cube, {**par, "tenor": "1Y", "quantile": 0.995}).max(),
        "naic_T2_20Y": statistic_of(cube, {**par, "quantile": 0}).min(),
        "naic_T5_10_years": statistic_of(cube, {**par, "over": 10, "take": "average", "quantile": 0.99})[0],
        "naic_T6_20Y": statistic_of(cube, {**par, "at": 30.0, "quantile": 0.5})[0],
    }
    assert {name: results[name]["value"] for name in figures} == pytest.approx(figures, abs=5e-5)

    from_another_start = ["naic_T4_10_years", "naic_T5_10_years", "naic_T5_30_years"]
    assert [name for name, result in results.items() if result["status"] == "not tested"] == from_another_start
    mentions = [*finished.summary["checks"], *finished.summary["checks_not_made"], *results.values()]
    assert all("second-hand" in str(mention) for mention in mentions if "naic" in mention["name"])
    assert "Bouma" in finished.report


def test_what_does_not_apply_is_not_tested_and_never_passed(tmp_path):
    easy = {"tenor": "10Y", "quantile": 0.5, "at_most": 0.5}
    reasons = {
        "no 7Y rate": {"tenor": "7Y"},
        "too few tenors under 10Y": {"kind": "par"},
        "horizon of 5Y": {"over": "5Y"},
        "no date at 1M": {"at": "1M"},
        "start from 8.00% to 9.00%": {"starts_between": [0.08, 0.09]},
        "steps of at most 1M": {"longest_step": "1M"},
        "at least 1,000 paths": {"quantile": 0.999},
    }
    settings = settings_with(tmp_path, [*({**easy, **keys} for keys in reasons.values()), "naic"])
    settings["simulation"]["tenors"] = ["1Y", "10Y"]
    summary = run_directly(tmp_path, settings).summary
    assert {result["status"] for result in summary["criteria"]} == {"not tested"}
    assert all(reason in result["remark"] for reason, result in zip(reasons, summary["criteria"], strict=False))
    assert not [check for check in summary["checks"] if check["name"].startswith("criterion")]
    assert any("none was tested" in warning for warning in summary["warnings"])


def test_a_rate_on_its_floor_is_not_under_it(tmp_path):
    settings = settings_with(tmp_path, [{"tenor": "6M", "quantile": 0, "at_least": 0.029}])
    settings["currencies"]["USD"]["adjust"] = {"floor": 0.029}
    [result] = run_directly(tmp_path, settings).summary["criteria"]
    assert (result["status"], result["value"]) == ("pass", pytest.approx(0.029))


@pytest.mark.parametrize(
    ("criteria", "message"),
    [
        ("niac", "unknown criteria 'niac'"),
        (["naic", "naic"], "stands twice"),
        ([{"tenor": "1Y", "at_most": 0.1}], "nothing to measure"),
        ([{"tenor": "1Y", "quantile": 0.5}], "no limit"),
        ([{"tenor": "1Y", "quantile": 0.5, "at_most": 18}], "Write 0.18"),
        ([{"tenor": "1Y", "quantil": 0.5, "at_most": 0.1}], "quantile"),
        ([{"tenor": "1Y", "quantile": 0.5, "at_most": 0.1, "at": 1, "over": 2}], "one or the other"),
        ([{"tenor": "1Y", "quantile": 0.5, "at_most": 0.1, "currency": "UDS"}], "not among the currencies"),
    ],
)
def test_bad_criteria_are_refused(criteria, message):
    with pytest.raises(BadInput, match=message):
        run_file_of({"currencies": {"USD": {"curve": {"flat": 0.03}}}, "criteria": criteria})


def test_the_manuals_criteria_are_valid():
    for block in re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/criteria.md").read_text("utf-8"), re.DOTALL):
        keys = YAML(typ="safe").load(block)
        assert run_file_of({"currencies": {"USD": {"curve": {"flat": 0.03}}}, **keys}).criteria


def test_negative_rates_and_kinks_are_those_of_the_cube(tmp_path):
    settings = settings_with(tmp_path, None, horizon="9Y", step="1Y")
    history = made_up_history(dates=150, frequency="ME")
    (history - history.min().min() + 0.01).to_csv(tmp_path / "usd.csv")
    settings["currencies"]["USD"]["adjust"] = {"floor": "none"}
    finished = run_directly(tmp_path, settings)
    rates = finished.cube.zero_rate.isel(currency=0).astype(float)
    assert finished.check("negative_rates")["value"] == pytest.approx(float((rates < 0).mean("path").max()))
    assert finished.check("negative_rates")["value"] > 0

    def jumps(zero):
        zero = zero.sel(tenor=slice(0, 10))
        return abs(((zero * zero.tenor).diff("tenor") / zero.tenor.diff("tenor")).diff("tenor"))

    past = xr.open_zarr(finished.folder / "history.zarr", chunks=None).zero_rate.isel(currency=0)
    is_kinked = (jumps(rates.sel(time=slice(3, None))) > jumps(past).max("date") + 1e-6).any("tenor")
    assert finished.check("kinks")["value"] == pytest.approx(float(is_kinked.mean()))
    assert finished.check("kinks")["value"] > 0
