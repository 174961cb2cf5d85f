"""Outputs of released format versions keep opening. They are never rewritten."""

import json
import shutil
import warnings

import pandas as pd
import pytest
import xarray as xr

from tests.support import ROOT, Finished, command, files_of, run_directly, small_run

V1 = ROOT / "tests/formats/v1"
V1_TOTALS = {
    "zero_rate": 1.1965748276561499,
    "zero_rate_raw": 1.1814014427363873,
    "deflator": 17.78898775577545,
    "fx": 17.061307430267334,
    "secondary_rate": 0.5071356948465109,
}


def test_version_1_opens_whole_in_plain_xarray():
    with warnings.catch_warnings(action="error"):
        cube, history = Finished(V1).cube.load(), xr.open_zarr(V1 / "history.zarr").load()
    totals = {name: float(array.astype(float).sum(skipna=False)) for name, array in cube.items()}
    assert totals == pytest.approx(V1_TOTALS)
    assert cube.zero_rate.sel(currency="EUR", path=2, tenor=10).values == pytest.approx([0.0264642, 0.02615856, 0.02])
    assert float(history.zero_rate.sum()) == pytest.approx(3.3007045)
    assert cube.attrs["format_version"] == Finished(V1).summary["format_version"] == 1


def test_every_command_that_reads_a_cube_reads_version_1(tmp_path):
    assert command("verify", V1).status == 0
    assert command("export", V1, "--format", "csv", "--out", tmp_path / "cube.csv").status == 0
    assert pd.read_csv(tmp_path / "cube.csv").zero_rate.sum() == pytest.approx(V1_TOTALS["zero_rate"])
    assert command("export", V1, "--format", "ore", "--out", tmp_path).status == 0
    copy = shutil.copytree(V1, tmp_path / "v1")  # exposure leaves a note with its cube
    book = ROOT / "examples/trades.csv"
    assert command("exposure", copy, book, "--out", tmp_path, "--direct", "--workers", 0).status == 0


def test_version_1_with_manifests_opens_and_shows_whose_its_chunks_are(tmp_path):
    out = shutil.copytree(ROOT / "tests/formats/v1-manifests", tmp_path / "out")
    with warnings.catch_warnings(action="error"):
        assert Finished(out).cube.load().zero_rate[0, :, :, 0].values == pytest.approx(0.025)
    assert command("verify", out).out == f"All 29 files of {out} are present, and every chunk matches its checksum.\n"
    shutil.copy(out / "scenarios.zarr/deflator/c/0/0/0", out / "scenarios.zarr/zero_rate/c/0/0/0/0")
    assert command("verify", out).out == "foreign: scenarios.zarr/zero_rate/c/0/0/0/0\n"


def without_manifests(cube):
    """Make a cube what the first release would have written."""
    for folder in list(cube.glob("*/manifests")):
        shutil.rmtree(folder)
    for file in cube.rglob("zarr.json"):
        kept = json.loads(
            file.read_text(),
            object_hook=lambda node: {key: node[key] for key in node if key not in ("manifests", "checksums")},
        )
        file.write_text(json.dumps(kept))


def test_a_cube_without_manifests_is_reused_and_a_repair_unmixes_it(tmp_path):
    other = run_directly(tmp_path, small_run(tmp_path, seed=2), "other").folder / "scenarios.zarr"
    cube = run_directly(tmp_path, settings := small_run(tmp_path)).folder / "scenarios.zarr"
    with_manifests = files_of(cube)
    without_manifests(cube)
    shutil.copy(other / "zero_rate/c/0/1/0/0", cube / "zero_rate/c/0/1/0/0")
    mixed = files_of(cube)
    assert run_directly(tmp_path, settings).redone == [] and files_of(cube) == mixed
    ended = command("verify", cube)
    assert ended.status == 0 and "no manifests for zero_rate, zero_rate_raw" in ended.out
    run_directly(tmp_path, settings, repair=True)
    assert files_of(cube) == with_manifests


def test_raw_rates_without_manifests_serve_a_new_floor(tmp_path):
    without_manifests(run_directly(tmp_path, settings := small_run(tmp_path)).folder / "scenarios.zarr")
    settings["currencies"]["USD"]["adjust"] = {"floor": 0.027}
    done = run_directly(tmp_path, settings, overwrite=True)
    assert "simulate" not in done.redone and done.cube.equals(run_directly(tmp_path, settings, "fresh").cube)
    assert "no manifests for zero_rate_raw," in command("verify", done.folder).out


def test_a_run_replaces_version_1(tmp_path):
    shutil.copytree(V1, tmp_path / "out")
    assert set(run_directly(tmp_path, small_run(tmp_path), overwrite=True).cube) == {"zero_rate", "zero_rate_raw"}


def test_a_run_is_still_the_same_run_as_in_earlier_releases(tmp_path):
    """Otherwise a finished or stopped output would be refused after an upgrade."""
    done = run_directly(tmp_path, ROOT / "flows/demo/run.yaml", overrides=["currencies.USD.model.name=pca_ou"])
    assert done.cube.attrs["run_fingerprint"] == "dbc577aafa35d70be0b8da71"
