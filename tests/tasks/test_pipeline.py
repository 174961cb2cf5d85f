import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from irmodels.curves import forward_floor as floor
from irmodels.errors import BadInput
from tasks.cube import builder as build
from tests.support import made_up_history, run_directly, small_run


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipeline")
    settings = small_run(folder, ["USD", "EUR"], paths=1000)
    settings["currencies"]["EUR"] |= {"model": {"name": "exp_ou"}, "adjust": {"floor": 0.028}, "curve": {"flat": 0.027}}
    finished = run_directly(folder, settings)
    finished.settings = settings
    return finished


def test_the_cube_opens_in_plain_xarray_without_a_warning(done):
    with warnings.catch_warnings(action="error"):
        cube = xr.open_zarr(done.folder / "scenarios.zarr").load()
    assert cube.zero_rate.dims == cube.zero_rate_raw.dims == ("currency", "path", "tenor", "time")
    assert cube.zero_rate.shape == (2, 1000, 10, 9) and cube.zero_rate.dtype == np.float32
    assert str(cube.tenor_label.sel(tenor=0.25).values) == "3M"
    assert cube.date.sel(time=0.5) == np.datetime64("2025-06-30")
    assert json.loads(cube.attrs["run_file"])["currencies"]["EUR"]["model"]["name"] == "exp_ou"
    assert (cube.attrs["format_version"], cube.attrs["measure"], done.failures) == (1, "real world", [])


def test_the_floor_holds_as_stored_and_the_summary_counts_what_it_changed(done):
    eur = done.cube.sel(currency="EUR").transpose(..., "tenor")
    final, raw, tenors = eur.zero_rate.values.astype(float), eur.zero_rate_raw.values, eur.tenor.values
    forwards = final[..., 1:] + tenors[1:] * np.diff(final) / np.diff(tenors)
    assert min(forwards[:, 1:].min(), final[:, 1:, 0].min()) >= 0.028
    assert np.array_equal(final[:, 0], raw[:, 0])
    adjustment = done.summary["currencies"]["EUR"]["adjustment"]
    assert 0 < adjustment["share"] == pytest.approx((final != raw).any(axis=-1)[:, 1:].mean())
    assert adjustment["max_change"] == pytest.approx(np.abs(final - raw).max())
    assert any("EUR: today's curve has a forward" in warning for warning in done.summary["warnings"])


def test_pca_in_the_summary_is_that_of_the_stored_history(done):
    history = xr.open_zarr(done.folder / "history.zarr").zero_rate.sel(currency="USD").values
    eigenvalues = np.linalg.eigvalsh(np.cov(np.diff(history, axis=0).T) * 261)[::-1]
    assert done.summary["currencies"]["USD"]["pca"]["eigenvalues"][:5] == pytest.approx(eigenvalues[:5], rel=2e-3)


@pytest.mark.parametrize("change", [{"chunk_paths": 384}, {"chunk_paths": "auto", "paths": 1300}, {"paths": 1}])
def test_a_paths_bits_depend_on_neither_chunks_nor_the_path_count(done, change):
    settings = done.settings | {"simulation": done.settings["simulation"] | change}
    other = run_directly(done.folder.parent, settings, "other", overwrite=True).cube
    first = {"path": slice(min(other.sizes["path"], 1000))}
    assert other.isel(first).equals(done.cube.isel(first))


@pytest.mark.parametrize("options", [{"name": "pca_ou"}, {"name": "exp_ou"}, {"name": "exp_ou", "loadings": "pca"}])
def test_parameters_pasted_back_from_the_summary_give_the_same_cube(tmp_path, options):
    settings = small_run(tmp_path, ["USD", "EUR"])
    settings["currencies"]["USD"]["model"] = options
    calibrated = run_directly(tmp_path, settings)
    parameters = calibrated.summary["currencies"]["USD"]["parameters"]
    settings["currencies"]["USD"]["model"] = {"name": options["name"], "parameters": parameters}
    assert run_directly(tmp_path, settings, "pasted").cube.equals(calibrated.cube)


def test_the_forward_mean_is_todays_forward_at_the_horizon(tmp_path):
    settings = small_run(tmp_path, tenors=["1Y", "2Y", "5Y"])
    settings["currencies"]["USD"] |= {
        "model": {"name": "exp_ou", "calibration": "ratio", "mean": "forward", "shift": 0},
        "curve": {"rates": {"2Y": 0.02, "3Y": 0.03, "7Y": 0.03}},
    }
    theta = run_directly(tmp_path, settings).summary["currencies"]["USD"]["parameters"]["theta"]
    assert theta == pytest.approx([0.09 - 0.04, (0.12 - 0.04) / 2, (0.21 - 0.04) / 5])


def test_currencies_are_correlated_as_in_history_unless_overridden(tmp_path):
    settings = small_run(tmp_path, ["USD", "EUR"], paths=4000, horizon="1W", step="1W")
    (0.6 * made_up_history(0) + 0.4 * made_up_history(1)).round(5).to_csv(tmp_path / "eur.csv")
    done = run_directly(tmp_path, settings)
    moves = done.cube.zero_rate.sel(tenor=10).diff("time").squeeze().values
    truth = 0.6 / np.hypot(0.6, 0.4)
    assert np.corrcoef(moves)[0, 1] == pytest.approx(truth, abs=4 * (1 - truth**2) / np.sqrt(200))
    overridden = run_directly(tmp_path, settings | {"correlation": [["USD", "EUR", -0.5]]}, "other").summary
    assert overridden["correlation"]["matrix"][0][3] == pytest.approx(-0.5, abs=1e-6)


def test_impossible_correlations_are_repaired_and_reported(tmp_path):
    pairs = [["USD", "EUR", 0.9], ["EUR", "JPY", 0.9], ["USD", "JPY", -0.9]]
    summary = run_directly(tmp_path, small_run(tmp_path, ["USD", "EUR", "JPY"]) | {"correlation": pairs}).summary
    assert np.linalg.eigvalsh(summary["correlation"]["matrix"])[0] > -1e-9
    assert f"No entry moved by more than {summary['correlation']['repair']:.3g}" in summary["warnings"][0]


def scaled_shocks(simulator):
    return replace(simulator, stepper=replace(simulator.stepper, root=1.15 * simulator.stepper.root))


def drifting(simulator):
    return replace(simulator, stepper=replace(simulator.stepper, mean=simulator.stepper.mean + 0.01))


def wrong_start(simulator):
    return replace(simulator, initial_rates=simulator.initial_rates + 1e-6)


def not_a_number(simulator):
    return replace(simulator, stepper=replace(simulator.stepper, mean=simulator.stepper.mean * np.nan))


@pytest.mark.parametrize(
    ("fault", "check"),
    [(scaled_shocks, "quantiles"), (drifting, "mean"), (wrong_start, "time_zero"), (not_a_number, "no_nan")],
)
def test_each_fault_fails_its_check(tmp_path, monkeypatch, fault, check):
    sound = build.simulator_of
    monkeypatch.setattr(build, "simulator_of", lambda plan: fault(sound(plan)))
    done = run_directly(tmp_path, small_run(tmp_path, paths=5000, chunk_paths="auto"))
    assert done.check(check)["status"] == done.summary["verdict"] == "fail"


def test_a_floor_that_was_not_applied_fails_its_check(tmp_path, monkeypatch):
    monkeypatch.setattr(floor, "floor_in_place", lambda *_: None)
    settings = small_run(tmp_path)
    settings["currencies"]["USD"]["adjust"] = {"floor": 0.028}
    assert run_directly(tmp_path, settings).check("floor")["status"] == "fail"


@pytest.mark.system
def test_sound_runs_do_not_cry_wolf(tmp_path):
    for seed in range(12):
        sampling = ("pseudo", "antithetic", "sobol")[seed % 3]
        done = run_directly(tmp_path, small_run(tmp_path, seed=seed, sampling=sampling), overwrite=True)
        assert done.check("mean")["status"] == done.check("quantiles")["status"] == "pass"


def test_a_cube_that_cannot_fit_on_the_disk_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(BadInput, match="The cube needs .* TiB more"):
        run_directly(tmp_path, small_run(tmp_path, paths=10**8, horizon="200Y", step="1W", chunk_paths="auto"))
    assert not (tmp_path / "out").exists()


def test_the_report_gives_the_lowest_and_highest_rate_of_the_cube(tmp_path):
    done = run_directly(tmp_path, small_run(tmp_path, step="1W"))
    assert (
        f"rates run from {float(done.cube.zero_rate.min()):.2%} to {float(done.cube.zero_rate.max()):.2%}"
        in done.report
    )


def test_a_typed_curve_that_may_be_in_percent_is_doubted(tmp_path):
    settings = small_run(tmp_path)
    settings["currencies"]["USD"]["curve"] = {"rates": {"1Y": 0.4, "10Y": 0.9}}
    assert "If 0.9% was meant, write 0.009." in run_directly(tmp_path, settings).summary["warnings"][0]
