"""The risk-neutral run on publishers' files, as a user starts it: a Prefect flow over a local cluster."""

import subprocess
from itertools import product

import pytest

from tests.support import RATECUBE, Finished


@pytest.mark.system
def test_three_real_currencies_run_as_written_and_fail_no_check(shared, tmp_path, env):
    run_file = shared / "runs" / "g3-risk-neutral.yaml"
    subprocess.run([RATECUBE, "run", run_file, "--out", tmp_path / "out", "--strict"], check=True, env=env)
    finished = Finished(tmp_path / "out")
    passed = {(check["name"], check["currency"]) for check in finished.summary["checks"] if check["status"] == "pass"}
    assert not finished.failures and ("target_correlation", None) in passed
    assert set(product(["martingale", "options"], ["EUR", "USD", "JPY"])) <= passed
    assert set(product(["fx_martingale", "fx_options"], ["USD", "JPY"])) <= passed
    assert 1 / finished.cube.fx.values[:, 0, 0] == pytest.approx([1, 1.0444, 164.57])
