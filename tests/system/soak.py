"""Kill whole runs with SIGKILL at seeded moments in each step, resume them, and compare the cubes bit for bit.

python -m tests.system.soak [KILLS]
"""

import random
import sys
import tempfile
import time
from pathlib import Path

from tests.support import RATECUBE, Finished, files_of, run_directly, small_run
from tests.system.services import environment, ratecube, started, wait_until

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


def soak(run_file, undisturbed, folder, kills):
    env, dice, landed = environment(folder), random.Random(1), 0
    ratecube("run", run_file, "--out", folder / "timed", "--direct", "--workers", 2, env=env)
    seconds = {"publish": 0.2} | {
        name: tally["seconds"] for name, tally in Finished(folder / "timed").summary["steps"].items()
    }
    seconds["adjust"] = seconds["simulate"]
    for number in range(kills):
        step, out = list(STEPS)[number % len(STEPS)], folder / f"out{number}"
        delay = dice.uniform(0.5 if step in ("simulate", "adjust") else 0, 0.95) * seconds[step]
        landed += (hit := kill_and_resume(run_file, out, step, delay, env))
        assert files_of(out / "scenarios.zarr") == undisturbed, f"kill {number} in {step} changed the cube"
        assert not files_of(out / ".ratecube/work")
        print(f"{delay:5.2f} s into {step:10} {'killed' if hit else 'already done'}; the cube is identical", flush=True)
    return landed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        done = run_directly(root, small_run(root, ["USD", "EUR"], paths=25_600, horizon="5Y", step="1M"))
        count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
        print(
            f"{soak(root / 'run.yaml', files_of(done.folder / 'scenarios.zarr'), root, count)} of {count} kills landed"
        )
