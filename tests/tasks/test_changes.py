"""`ratecube diff`, and the comparison with which a report opens."""

import re
import shutil
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from tasks.changes.market import MarketMove
from tasks.changes.quantiles import PROBABILITIES, QuantileChanges
from tasks.changes.snapshot import Snapshot
from tasks.changes.step import compare_outputs
from tests.cubes import risk_neutral
from tests.days import expose, make_day, run_command, write_book
from tests.support import ROOT, SHARED, command, run_directly

NEXT_DAY = "2025-01-16"


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    cube = make_day(folder, "2025-01-15", paths=2048).folder
    expose(cube, write_book(folder / "trades.csv"), cube / "exposure")
    return cube


def quantile_changes(old, new):
    old, new = Snapshot.open(str(old)), Snapshot.open(str(new))
    return QuantileChanges.between(old, new, MarketMove.between(old, new))


def all_kinds(changes):
    return {kind for rate in changes.rates for kind in changes.kinds(rate)}


def test_under_one_seed_a_basis_point_is_real_and_explained(first_day, tmp_path):
    new = make_day(tmp_path, "new", as_of=NEXT_DAY, rate=0.0201, paths=2048).folder
    changes = quantile_changes(first_day, new)
    assert all_kinds(changes) == {"real"}
    assert np.allclose([rate.moves for rate in changes.rates], 1e-4, atol=1e-7)

    ended = command("diff", first_day, new)
    assert (ended.status, ended.err) == (0, "")
    assert re.search(r"EUR move, bp +\+1\.0 ", ended.out) and re.search(r"curve.flat +0.02 +0.0201", ended.out)


def test_a_new_seed_is_noise(first_day, tmp_path):
    changes = quantile_changes(first_day, make_day(tmp_path, "new", seed=2, paths=4096).folder)
    assert all_kinds(changes) == {"noise"} and max(np.abs(rate.moves).max() for rate in changes.rates) > 5e-4


def test_a_jump_in_volatility_is_a_warning_that_opens_the_report_and_changes_no_bit(first_day, tmp_path):
    settings = {"as_of": NEXT_DAY, "sigma": 0.015, "paths": 2048}
    plain = make_day(tmp_path, "new", **settings)
    metadata = (plain.folder / "scenarios.zarr/zarr.json").read_bytes()
    assert "What changed" not in plain.report

    new = make_day(tmp_path, "new", previous=str(first_day), **settings)
    assert new.redone == ["report"] and (new.folder / "scenarios.zarr/zarr.json").read_bytes() == metadata
    assert re.findall(r'<section id="(\w+)"', new.report)[:2] == ["verdict", "changes"]
    assert new.report.index("<h3>What changed") < new.report.index("<figure") < new.report.index("<h3>Warnings")
    assert new.report.index('class="warning"') < new.report.index("Inputs and settings")
    [warning] = [warning for warning in new.summary["warnings"] if "does not explain" in warning]
    assert "currencies.EUR.model.parameters.sigma" in warning and warning in command("diff", first_day, new.folder).err

    # Hull and White's rate of tenor T after a year is normal, with this deviation for each unit of sigma.
    changes = quantile_changes(first_day, new.folder)
    [rate] = [rate for rate in changes.rates if rate.name == "2Y rate after 1Y"]
    deviation = (1 - np.exp(-0.06)) / 0.06 * np.sqrt((1 - np.exp(-0.06)) / 0.06)
    convexity = 2e-4
    exact = 0.005 * deviation * stats.norm.ppf(PROBABILITIES)
    assert (np.abs(rate.moves - exact) < 4 * rate.quantiles.error + convexity).all()


@pytest.mark.system
def test_a_jump_in_an_exchange_rates_volatility_is_a_warning(tmp_path):
    settings = risk_neutral(["EUR", "USD"], paths=512, horizon="1Y", tenors=["1Y"])
    old = run_directly(tmp_path, settings, out="old").folder
    settings["currencies"]["USD"]["fx"] = {"spot": 0.909, "sigma": 0.2}
    ended = command("diff", old, run_directly(tmp_path, settings, out="new").folder)
    assert re.search(r"USD +0.9 +0.909 +\+1.00%", ended.out) and "quantile of the exchange rate" in ended.err


@pytest.mark.system
def test_the_day_before_is_found_under_a_root(first_day, tmp_path):
    root = tmp_path / "days"

    def report(as_of):
        assert run_command(tmp_path, root / "{as_of}", "--previous", root, as_of=as_of).status == 0
        return (root / as_of / "report.html").read_text("utf-8")

    assert "no earlier output" in report("2025-01-10")
    shutil.copytree(first_day, root / "ad-hoc")
    shutil.copytree(first_day, root / "stress-2025-01-15")
    (shutil.copytree(first_day, root / "2025-01-15") / "summary.json").unlink()
    assert "From 2025-01-10 to 2025-01-17" in report("2025-01-17")
    assert "From 2025-01-10 to 2025-01-16" in report("2025-01-16")

    (root / "2025-01-17/scenarios.zarr/zero_rate/c/0/0/0/0").write_bytes(b"damaged")
    assert "There is no comparison with" in report("2025-01-20")
    with pytest.raises(ValueError, match="--previous .*typo holds no output"):
        make_day(tmp_path, "other", previous=str(tmp_path / "typo"))
    assert not (tmp_path / "other").exists()


def test_exposure_is_compared_by_netting_set(first_day, tmp_path):
    new = make_day(tmp_path, NEXT_DAY, as_of=NEXT_DAY, rate=0.0205, paths=2048).folder
    ordinary = expose(new, write_book(tmp_path / "trades.csv"), new / "exposure", "--previous", first_day.parent)
    assert ordinary.status == 0 and "rose" not in ordinary.err
    assert "Exposure since 2025-01-15" in (new / "exposure/exposure.html").read_text()

    mistyped = write_book(tmp_path / "trades.csv", notional=1e7, fixed_rate=0.0207)
    assert "exposure of A rose" in expose(new, mistyped, new / "exposure", "--previous", first_day).err
    for pair in [(first_day, new), (first_day / "exposure", new / "exposure")]:
        ended = command("diff", *pair)
        assert "exposure of A rose" in ended.err and "SHA-256 of trades" in ended.out
        assert re.search(r"^007 +same ", ended.out, re.MULTILINE)
        assert re.search(r"The exposure of A\b.* moved by more than", ended.out)
    assert "No netting set's exposure" in command("diff", new / "exposure", new / "exposure").out


@pytest.mark.system
def test_a_small_move_of_exposure_is_real_under_one_seed_and_a_larger_one_is_noise_under_two(first_day, tmp_path):
    def epe_move(out, **settings):
        new = make_day(tmp_path, out, paths=2048, **settings).folder
        expose(new, first_day.parent / "trades.csv", new / "exposure")
        table = compare_outputs(str(first_day), str(new)).exhibits[-1].tables[0]
        [cell] = [row[table.columns.index("EPE")] for row in table.rows if row[0] == "A"]
        return cell.startswith("*"), float(re.search(r"([\d.]+)%", cell)[1])

    assert epe_move("volatile", sigma=0.01005) == (True, pytest.approx(0.5, abs=0.1))  # in proportion, at the money
    assert not epe_move("reseeded", seed=2)[0]


def test_an_exposure_without_a_record_compares_unless_a_spreadsheet_has_saved_it_again(first_day, tmp_path):
    older = shutil.copytree(first_day / "exposure", tmp_path / "older", ignore=shutil.ignore_patterns("*.json", ".*"))
    compared = command("diff", older, first_day)
    assert re.search(r"^A +same .* 0 +0$", compared.out, re.MULTILINE)
    assert "by the rule interval_end, and the new by trapezoid" in compared.err
    (older / "netting_sets.csv").write_text((older / "netting_sets.csv").read_text().replace(",", ";"))
    ended = command("diff", older, first_day)
    assert ended.status == 2 and "has been changed" in ended.err


def test_two_folders_of_exposure_are_not_compared_in_silence_if_one_is_stale(first_day, tmp_path):
    replaced = shutil.copytree(first_day, tmp_path / "replaced")
    make_day(tmp_path, "replaced", overwrite=True, rate=0.03)
    assert f"{replaced}/exposure is stale" in command("diff", first_day / "exposure", replaced / "exposure").err


@pytest.mark.parametrize("name", ["v1", "v1-manifests"])
def test_older_outputs_compare(first_day, name):
    older = ROOT / "tests/formats" / name
    for pair in [(older, first_day), (first_day, older), (older, older / "scenarios.zarr")]:
        ended = command("diff", *pair)
        assert ended.status == 0 and "Today's market" in ended.out, ended.err
    assert "holds no cube" in command("diff", older, ROOT / "docs").err


@pytest.mark.system
@pytest.mark.parametrize("sampling", ["pseudo", "antithetic", "sobol"])
def test_seeds_alone_raise_no_false_alarms(tmp_path, sampling):
    folders = [make_day(tmp_path, str(seed), seed=seed, sampling=sampling, paths=2048).folder for seed in range(12)]
    pairs = [(old, new) for number, old in enumerate(folders) for new in folders[:number]]
    alarms = sum(all_kinds(quantile_changes(*pair)) != {"noise"} for pair in pairs)
    assert alarms <= 1  # 0.07 are expected at most


@pytest.mark.system
@pytest.mark.parametrize("model", ["adaptive", "hull_white"])
def test_real_days_do_not_warn(shared, tmp_path, model):
    history = {"path": str(SHARED / "data/us_treasury/yield-curve-rates-1990-2024.csv"), "kind": "par"}
    settings = {
        "simulation": {"paths": 2048, "times": ["1Y", "10Y", "30Y"]},
        "currencies": {"USD": {"history": history | {"start": "2010-01-01"}, "model": {"name": model}}},
        "backtest": False,
    }
    days = ["2024-12-16", "2024-12-17", "2024-12-18", "2024-12-19"]
    folders = [run_directly(tmp_path, settings | {"as_of": day}, out=day).folder for day in days]
    for old, new in pairwise(folders):
        assert compare_outputs(str(old), str(new)).warnings == []
        assert "real" in all_kinds(quantile_changes(old, new))
