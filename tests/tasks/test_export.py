import json
import shutil

import numpy as np
import pandas as pd
import pytest

from irmodels.variables import VARIABLES
from tests.cubes import risk_neutral
from tests.support import command, run_directly, small_run


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    settings = risk_neutral(("EUR", "USD"), paths=300, chunk_paths=128, horizon="2Y", tenors=["3M", "1Y", "10Y"])
    return run_directly(tmp_path_factory.mktemp("cube"), settings)


def read(file):
    return pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize(
    ("options", "selection"),
    [
        ([], {}),
        (
            ["--currencies", "USD", "--paths", "100:260", "--tenors", "10Y,3M", "--times", "6M,2Y"],
            {"currency": ["USD"], "path": slice(100, 259), "tenor": [0.25, 10], "time": [0.5, 2]},
        ),
    ],
    ids=["whole", "selection"],
)
def test_a_table_holds_the_cubes_own_bits(cube, tmp_path, kind, options, selection):
    file = tmp_path / f"cube.{kind}"
    assert command("export", cube.folder, "--format", kind, "--out", file, *options).status == 0
    found, wanted = read(file).set_index(["currency", "path", "tenor", "time"]).to_xarray(), cube.cube.sel(selection)
    for name in ("zero_rate", "deflator", "fx"):
        expected = wanted[name].broadcast_like(wanted.zero_rate).transpose(*found[name].dims)
        np.testing.assert_array_equal(found[name].values.astype(np.float32), expected.values)


def test_a_new_variable_without_tenors_is_exported_beside_the_rates(cube, tmp_path, monkeypatch):
    monkeypatch.setitem(VARIABLES, "price_index", VARIABLES["fx"])
    store = shutil.copytree(cube.folder / "scenarios.zarr", tmp_path / "scenarios.zarr")
    shutil.copytree(store / "fx", store / "price_index")
    root = json.loads((store / "zarr.json").read_text())
    members = root["consolidated_metadata"]["metadata"]
    members["price_index"] = members["fx"]
    (store / "zarr.json").write_text(json.dumps(root))

    assert command("export", store, "--format", "csv", "--out", tmp_path / "cube.csv").status == 0
    table = read(tmp_path / "cube.csv")
    assert table.price_index.equals(table.fx)
    assert command("export", store, "--format", "academy", "--out", tmp_path).status == 0
    assert (tmp_path / "price_index_USD.csv").read_text() == (tmp_path / "fx_USD.csv").read_text()


def test_a_label_that_a_spreadsheet_would_run_stays_text(tmp_path):
    settings = small_run(tmp_path, paths=2)
    settings["currencies"] = {"=1+1": settings["currencies"]["USD"]}
    command("export", run_directly(tmp_path, settings).folder, "--format", "csv", "--out", tmp_path / "cube.csv")
    assert set(read(tmp_path / "cube.csv").currency) == {"'=1+1"}


def test_ores_file_has_discount_factors_the_numeraire_and_fx(cube, tmp_path):
    assert command("export", cube.folder, "--format", "ore", "--out", tmp_path / "ore").status == 0
    table = read(tmp_path / "ore/scenarios.csv").set_index(["Scenario", "Date"])
    row, at = table.loc[200, "2026-01-15"], cube.cube.sel(path=199, time=1)
    assert len(table) == 300 * 4
    assert row["Numeraire"] == pytest.approx(1 / at.deflator.sel(currency="EUR"))
    assert row["FXSpot/USDEUR/0"] == pytest.approx(at.fx.sel(currency="USD"))
    assert row["DiscountCurve/USD/2"] == pytest.approx(np.exp(-10 * at.zero_rate.sel(currency="USD", tenor=10)))
    assert "<Samples>300</Samples>" in (tmp_path / "ore/simulation.xml").read_text()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--tenors", "2Y"], "The nearest are"),
        (["--paths", "301"], "up to 300"),
        (["--currencies", "UDS"], "Did you mean 'USD'"),
        (["--variable", "zero_rate_raw"], "no such variable"),
    ],
)
def test_a_selection_outside_the_cube_is_refused(cube, tmp_path, options, said):
    ended = command("export", cube.folder, "--format", "csv", "--out", tmp_path / "cube.csv", *options)
    assert ended.status == 2 and said in ended.err and not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_when_asked(cube, tmp_path):
    (file := tmp_path / "cube.csv").write_text("mine")
    arguments = ["export", cube.folder, "--format", "csv", "--out", file, "--paths", 1]
    assert command(*arguments).status == 2 and file.read_text() == "mine"
    assert command(*arguments, "--overwrite").status == 0 and len(read(file)) == 2 * 3 * 5
