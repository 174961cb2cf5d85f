import os
import signal
import subprocess

import psutil
import pytest

from tests.support import RATECUBE, files_of
from tests.system.services import chunks_in, living, ratecube, started, wait_until
from tests.system.soak import soak

pytestmark = pytest.mark.system


def test_runs_killed_in_each_step_resume_to_the_same_bits(job, tmp_path):
    assert soak(job.run_file, job.undisturbed, tmp_path, kills=5) >= 3


@pytest.mark.parametrize("how", [["--direct"], []], ids=["direct", "prefect"])
def test_ctrl_c_stops_cleanly_and_the_same_command_resumes(job, tmp_path, env, how):
    out, log = tmp_path / "out", tmp_path / "log"
    arguments = ["run", job.run_file, "--out", out, "--workers", 2, *how]
    with started([RATECUBE, *arguments], log, env) as run:
        wait_until(lambda: chunks_in(out) > 10)
        family = run.children(recursive=True)
        sockets = [own for member in (run, *family) for own in member.net_connections()]
        assert {own.laddr.ip for own in sockets if own.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        os.killpg(run.pid, signal.SIGINT)  # as a terminal sends it
        assert run.wait(120) == 1
        wait_until(lambda: not living(family), seconds=10)
    assert "repeat the same command to resume" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert not (out / "scenarios.zarr").exists()
    assert ratecube(*arguments, env=env).returncode == 0
    assert files_of(out / "scenarios.zarr") == job.undisturbed


def test_a_second_run_into_the_same_output_is_refused(job, tmp_path, env):
    out = tmp_path / "out"
    arguments = ["run", job.run_file, "--out", out, "--direct", "--workers", 0]
    with started([RATECUBE, *arguments], tmp_path / "log", env) as first:
        wait_until(lambda: chunks_in(out))
        first.suspend()
        second = ratecube(*arguments, "--overwrite", "--set", "simulation.seed=2", env=env)
        first.resume()
        assert first.wait(300) == 0
    assert second.returncode == 2 and "being written by another run" in second.stderr
    assert files_of(out / "scenarios.zarr") == job.undisturbed


def test_a_full_disk_stops_the_run_and_it_resumes_once_space_is_freed(job, tmp_path, env):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=160m", "tmpfs", disk], capture_output=True).returncode:
        pytest.skip("needs the right to mount a small disk")
    try:
        arguments = ["run", job.run_file, "--out", disk / "out", "--direct", "--workers", 2]
        with started([RATECUBE, *arguments], tmp_path / "log", env) as run:
            wait_until(lambda: (disk / "out/.ratecube/steps").exists())
            (disk / "ballast").write_bytes(bytes(100 * 2**20))
            assert run.wait(300) == 1
        assert "The disk is full" in (tmp_path / "log").read_text()
        assert "Traceback" not in (tmp_path / "log").read_text()
        assert not (disk / "out/scenarios.zarr").exists()
        assert "Free some space" in ratecube(*arguments, env=env).stderr
        (disk / "ballast").unlink()
        assert ratecube(*arguments, env=env).returncode == 0
        assert files_of(disk / "out/scenarios.zarr") == job.undisturbed
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
