"""Real runs of the command, timed and weighed from outside."""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.kernels import TENORS

RATECUBE = Path(sys.executable).with_name("ratecube")
DEMO = Path(__file__).parent.parent / "flows/demo/run.yaml"


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_bytes: int
    steps: dict[str, float]

    def __str__(self) -> str:
        steps = ", ".join(f"{step} {self.steps[step]:.1f}" for step in ("simulate", "adjust", "diagnose", "report"))
        return f"{self.seconds:.1f} s ({steps})"


def hull_white_file(folder: Path, **simulation: Any) -> Path:
    model = {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 0.01}}
    settings = {
        "as_of": "2025-01-15",
        "simulation": {"tenors": TENORS.tolist(), **simulation},
        "currencies": {"EUR": {"curve": {"flat": 0.02}, "model": model}},
    }
    (folder / "hull_white.yaml").write_text(json.dumps(settings))
    return folder / "hull_white.yaml"


def run(
    run_file: Path,
    out: Path,
    paths: int,
    workers: int,
    keep: bool = False,
    weigh: bool = False,
    sets: Sequence[str] = (),
) -> Measured:
    """`sets` are further values of --set. With `weigh`, samples the resident memory of all the run's processes."""
    arguments = ["run", run_file, "--out", out, "--direct", "--workers", workers]
    arguments += [f"--set={setting}" for setting in (f"simulation.paths={paths}", *sets)]
    started, peak = time.perf_counter(), 0
    process = psutil.Popen([RATECUBE, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while weigh and process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in (process, *process.children(recursive=True))))
        time.sleep(0.05)
    said = process.communicate()[1]
    seconds = time.perf_counter() - started
    if process.returncode:
        raise RuntimeError(said.decode())
    steps = json.loads((out / "summary.json").read_text())["steps"]
    if not keep:
        shutil.rmtree(out)
    return Measured(seconds, peak, {name: step["seconds"] for name, step in steps.items()})
