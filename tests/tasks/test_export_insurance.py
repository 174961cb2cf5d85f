"""Par yields in the Academy's layout, and representative paths."""

import numpy as np
import pandas as pd
import pytest

from irmodels.stats.representative import significance, stratified_picks
from storage.store.cube import Cube
from tasks.export.representative import pick
from tasks.export.selection import Selection
from tests.cubes import risk_neutral
from tests.support import command, run_directly

QUOTES = {"3m": 4.37, "6m": 4.24, "1y": 4.16, "2y": 4.25, "3y": 4.27, "5y": 4.38, "7y": 4.48, "10y": 4.58}
QUOTES |= {"20y": 4.86, "30y": 4.78}


@pytest.fixture(scope="module")
def monthly(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monthly")
    (folder / "par.csv").write_text(
        f"date,{','.join(QUOTES).upper()}\n2025-01-15,{','.join(map(str, QUOTES.values()))}"
    )
    settings = risk_neutral(("USD",), paths=500, chunk_paths=128, horizon="3Y", step="1M", tenors=None)
    settings["currencies"]["USD"]["curve"] = {"path": "par.csv", "kind": "par"}
    return run_directly(folder, settings)


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    settings = risk_neutral(("EUR", "USD"), paths=300, chunk_paths=128, horizon="3Y", tenors=["1Y", "4Y", "10Y"])
    settings["simulation"]["martingale_correction"] = True
    return run_directly(tmp_path_factory.mktemp("joint"), settings)


def export(cube, out, *options, kind="academy"):
    return command("export", cube.folder, "--format", kind, "--out", out, *options)


def matrix(file):
    return np.loadtxt(file, delimiter=",", ndmin=2)


def the_academys_formula(yields):
    return np.sqrt(np.cumprod((1 + yields[..., :-1] / 2) ** (-1 / 3), axis=-1).sum(axis=-1))


@pytest.mark.parametrize("times", [np.arange(361) / 12, np.arange(31.0), np.array([0, 0.25, 7, 30])])
def test_a_flat_yield_has_one_significance_on_any_grid(times):
    assert significance(np.full(len(times), 0.04), times) == pytest.approx(11.703388, abs=5e-7)
    assert significance(np.zeros(len(times)), times) == pytest.approx(np.sqrt(360))


def test_significance_follows_the_academys_formula_for_yields_of_either_sign():
    yields = np.random.default_rng(0).normal(0.01, 0.03, (20, 121))
    assert significance(yields, np.arange(121) / 12) == pytest.approx(the_academys_formula(yields), rel=1e-12)


@pytest.mark.parametrize(("count", "picks"), [(1, [5]), (3, [1, 5, 8]), (10, list(range(10)))])
def test_the_middle_of_each_stratum_is_picked(count, picks):
    scores = np.random.default_rng(0).permutation(10)
    assert scores[stratified_picks(scores, count)].tolist() == picks


def test_the_academys_files_start_on_the_quotes_and_price_bonds_at_par(monthly, tmp_path):
    ended = export(monthly, tmp_path)
    assert ended.status == 0 and "Warning" not in ended.err
    assert {file.name for file in tmp_path.iterdir()} == {"deflator_USD.csv", *(f"UST_{name}.csv" for name in QUOTES)}
    for name, quote in QUOTES.items():
        yields = matrix(tmp_path / f"UST_{name}.csv")
        assert yields.shape == (500, 37) and yields[:, 0] == pytest.approx(quote / 100, abs=1e-8)
    cube, coupons = monthly.cube.sel(currency="USD"), np.arange(1, 41) / 2
    zero = cube.zero_rate.astype(float).interp(tenor=coupons)
    discounts = np.exp(-zero * zero.tenor).transpose("path", "time", "tenor").values
    assert matrix(tmp_path / "UST_20y.csv") / 2 * discounts.sum(-1) + discounts[..., -1] == pytest.approx(1, abs=1e-7)
    np.testing.assert_array_equal(matrix(tmp_path / "deflator_USD.csv").astype(np.float32), cube.deflator)


def test_what_departs_from_the_academys_layout_is_said(joint, tmp_path):
    said = export(joint, tmp_path, "--paths", 100).err
    assert "no file for 3M, 6M, 20Y, 30Y" in said and "These columns are the times" in said and "paths: 100" in said
    assert matrix(tmp_path / "EUR_7y.csv")[0, 0] == pytest.approx(2 * np.expm1(0.01))
    np.testing.assert_array_equal(matrix(tmp_path / "fx_USD.csv").astype(np.float32), joint.cube.fx[1, :100])
    assert "also holds EUR_1y.csv" in export(joint, tmp_path, "--tenors", "18M", "--overwrite").err
    assert matrix(tmp_path / "UST_18m.csv").shape == (300, 7)


def test_representative_paths_are_the_same_in_every_format_and_their_error_is_given(monthly, tmp_path):
    export(monthly, tmp_path / "all")
    yields = matrix(tmp_path / "all/UST_20y.csv")
    scores = the_academys_formula(yields)
    wanted = np.sort(np.argsort(scores)[12::25])

    ended = export(monthly, tmp_path / "few", "--representative", 20)
    listed = pd.read_csv(tmp_path / "few/paths.csv")
    assert listed.path.tolist() == wanted.tolist() and listed.significance.values == pytest.approx(scores[wanted])
    np.testing.assert_allclose(matrix(tmp_path / "few/UST_20y.csv"), yields[wanted], atol=2e-9)
    [line] = [line for line in ended.out.splitlines() if "20Y yield after 3Y, mean" in line]
    assert f"{(yields[wanted, -1].mean() - yields[:, -1].mean()) * 1e4:+.1f} bp" in line

    export(monthly, tmp_path / "few.csv", "--representative", 20, "--tenors", "1Y", "--times", "2Y", kind="csv")
    table = pd.read_csv(tmp_path / "few.csv")
    assert table.path.tolist() == wanted.tolist()
    np.testing.assert_array_equal(table.zero_rate.astype("f4"), monthly.cube.zero_rate.sel(tenor=1, time=2)[0, wanted])

    export(monthly, tmp_path / "ore", "--representative", 20, kind="ore")
    last = pd.read_csv(tmp_path / "ore/scenarios.csv").groupby("Scenario").last()
    assert last.index.tolist() == list(range(1, 21)) and "<Samples>20<" in (tmp_path / "ore/simulation.xml").read_text()
    assert last.Numeraire.values == pytest.approx(1 / monthly.cube.deflator.values[0, wanted, -1])


def test_each_compared_statistic_is_what_its_name_says(monthly, tmp_path):
    selection = Selection.of(Cube.open(str(monthly.folder)), "zero_rate", [], None, [], [])
    picked = pick(selection, 20, None, lambda *_: None)
    export(monthly, tmp_path)
    yields = matrix(tmp_path / "UST_20y.csv")
    scores = the_academys_formula(yields)
    dollars = monthly.cube.sel(currency="USD")
    shortest = dollars.zero_rate.isel(tenor=0).values.astype(float)
    statistics = {
        "Significance, 5th percentile": lambda paths: np.quantile(scores[paths], 0.05),
        "Significance, 95th percentile": lambda paths: np.quantile(scores[paths], 0.95),
        "Shortest rate after 3Y, mean": lambda paths: shortest[paths, 36].mean(),
        "Shortest rate after 14M, standard deviation": lambda paths: shortest[paths, 14].std(),
        "20Y yield after 4M, standard deviation": lambda paths: yields[paths, 4].std(),
        "Deflator after 3Y, mean": lambda paths: dollars.deflator.values[paths, 36].mean(),
    }
    reported = {row.name: (row.whole, row.picked) for row in picked.comparisons}
    for name, statistic in statistics.items():
        assert reported[name] == pytest.approx((statistic(slice(None)), statistic(picked.selection.paths)), rel=1e-5)


def test_paths_are_ranked_on_the_currency_that_is_exported_or_named(joint, tmp_path):
    def picks(name, *options):
        ended = export(joint, tmp_path / name, "--representative", 7, "--paths", "50:290", *options)
        assert "the cube ends at 10Y" in ended.err
        return pd.read_csv(tmp_path / name / "paths.csv").path.tolist()

    both, dollars = picks("both"), picks("dollars", "--currency", "USD")
    assert picks("named", "--currency", "USD", "--rank-by", "EUR") == both != dollars
    assert all(50 <= path < 290 for path in both + dollars)


def test_picks_that_no_longer_reprice_draw_a_warning(tmp_path):
    cube = run_directly(tmp_path, risk_neutral(paths=256, horizon="50Y", step="5Y", tenors=["1Y", "20Y"]))
    assert "misprice EUR cash" in export(cube, tmp_path / "few", "--representative", 3).err
    assert "misprice" not in export(cube, tmp_path / "all", "--representative", 256).err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--representative", "301"], "from 1 to 300"),
        (["--representative", "0"], "from 1 to 300"),
        (["--representative", "5", "--rank-by", "UDS"], "Did you mean 'USD'"),
        (["--rank-by", "USD"], "for --representative"),
        (["--tenors", "5Y,30Y"], "no yield for 30Y"),
    ],
)
def test_what_cannot_be_exported_is_refused(joint, tmp_path, options, said):
    ended = export(joint, tmp_path, *options)
    assert ended.status == 2 and said in ended.err and not list(tmp_path.iterdir())
