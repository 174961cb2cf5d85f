import os
import random
import signal
import subprocess
import time

import psutil
import pytest

from tests.support import RATECUBE, Finished, files_of
from tests.system.services import chunks_in, environment, living, ratecube, started, wait_until

pytestmark = pytest.mark.system

# Each step, and the one whose line on the console says that it has begun.
STEPS = {
    "simulate": "calibrate",
    "adjust": "simulate",
    "diagnose": "adjust",
    "report": "diagnose",
    "publish": "report",
    "calibrate": "pca",
    "ingest": "",
}


def kill_and_resume(run_file, out, step, delay, env):
    """Says whether the kill came before the run had ended."""
    arguments, log = ["run", run_file, "--out", out, "--direct", "--workers", 2], out.with_suffix(".log")
    if step == "adjust":  # it sweeps the cube itself only when the floor is new
        assert ratecube(*arguments, "--set", "currencies.USD.adjust.floor=0.02", env=env).returncode == 0
        (out / "summary.json").unlink()
        arguments.append("--overwrite")
    with started([RATECUBE, *arguments], log, env) as run:
        wait_until(lambda: not STEPS[step] or f"  {STEPS[step]} " in log.read_text(), pause=0.002)
        time.sleep(delay)
    interrupted = not (out / "summary.json").exists()
    if (out / "scenarios.zarr/zarr.json").exists():
        assert ratecube("verify", out, env=env).returncode == 0, "a cube was shown before it was whole"
    resumed = ratecube(*arguments, env=env)
    assert resumed.returncode == 0, resumed.stderr
    return interrupted and run.returncode != 0


def kill_in_each_step(run_file, undisturbed, folder, kills):
    env, dice, landed = environment(folder), random.Random(1), 0
    ratecube("run", run_file, "--out", folder / "timed", "--direct", "--workers", 2, env=env)
    seconds = {"publish": 0.2} | {
        name: tally["seconds"] for name, tally in Finished(folder / "timed").summary["steps"].items()
    }
    seconds["adjust"] = seconds["simulate"]
    for number in range(kills):
        step, out = list(STEPS)[number % len(STEPS)], folder / f"out{number}"
        delay = dice.uniform(0.5 if step in ("simulate", "adjust") else 0, 0.95) * seconds[step]
        landed += kill_and_resume(run_file, out, step, delay, env)
        assert files_of(out / "scenarios.zarr") == undisturbed, f"kill {number} in {step} changed the cube"
        assert not files_of(out / ".ratecube/work")
    return landed


def test_runs_killed_in_each_step_resume_to_the_same_bits(job, tmp_path):
    assert kill_in_each_step(job.run_file, job.undisturbed, tmp_path, kills=5) >= 3


@pytest.mark.parametrize("how", [["--direct"], []], ids=["direct", "prefect"])
def test_ctrl_c_stops_cleanly_and_the_same_command_resumes(job, tmp_path, env, how):
    out, log = tmp_path / "out", tmp_path / "log"
    arguments = ["run", job.run_file, "--out", out, "--workers", 2, *how]
    with started([RATECUBE, *arguments], log, env) as run:
        wait_until(lambda: chunks_in(out) > 10)
        family = run.children(recursive=True)
        sockets = [socket for member in (run, *family) for socket in member.net_connections()]
        assert {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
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
