"""Run files over publishers' own files, as written."""

import numpy as np
import pytest
import xarray as xr

from tests.support import Finished
from tests.system.services import ratecube

pytestmark = pytest.mark.system


def test_three_currencies_through_prefect_look_like_their_history(shared, tmp_path, env):
    ended = ratecube("run", shared / "runs/g3.yaml", "--out", tmp_path / "out", "--strict", env=env)
    assert ended.returncode == 0, ended.stderr
    finished, history = Finished(tmp_path / "out"), xr.open_zarr(tmp_path / "out/history.zarr").zero_rate
    for name, currency in finished.summary["currencies"].items():
        assert currency["adjustment"]["share"] <= 0.10
        simulated = finished.cube.zero_rate.sel(currency=name, time=30, tenor=[2, 10]).values
        past = history.sel(currency=name, tenor=[2, 10]).dropna("date").values
        assert (np.diff(simulated) < 0).mean() == pytest.approx((np.diff(past) < 0).mean(), abs=0.08)


def test_four_currencies_with_negative_rates(shared, tmp_path, env):
    ended = ratecube(
        "run", shared / "runs/g4-negative.yaml", "--out", tmp_path / "out", "--direct", "--strict", env=env
    )
    assert ended.returncode == 0, ended.stderr
    assert Finished(tmp_path / "out").cube.zero_rate.isel(time=0).min() < 0


@pytest.mark.parametrize(
    ("command", "options", "result"),
    [
        ("stress", ["--start", "2008-01-01", "--end", "2009-06-30", "--strict"], "scenarios.zarr"),
        ("backtest", ["--every", "1Y", "--horizons", "1Y"], "backtest.json"),
    ],
)
def test_the_other_flows_run_under_prefect(shared, tmp_path, env, command, options, result):
    ended = ratecube(command, shared / "runs/g3.yaml", "--out", tmp_path / "out", "--workers", 0, *options, env=env)
    assert ended.returncode == 0 and "temporary server" in ended.stderr, ended.stderr
    assert (tmp_path / "out" / result).exists()
