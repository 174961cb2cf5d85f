"""The usual run, which is the demo with 10,000 paths, beside pyesg's Academy model. Each is a whole process."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.runs import RATECUBE
from benchmarks.timing import settle, show
from tests.system.services import BIN, free_port, is_listening, started, wait_until

_PATHS = 10_000
_ROUNDS = 5
_PYESG = f"import pyesg; pyesg.AcademyRateModel().scenarios(dt=1 / 12, n_scenarios={_PATHS}, n_steps=360)"


def users_environment(prefect_home: Path) -> dict[str, str]:
    """Return this environment without its Prefect server, and with Python keeping bytecode, as it does by default."""
    dropped = ("PREFECT_API_URL", "PYTHONDONTWRITEBYTECODE")
    kept = {
        name: text for name, text in os.environ.items() if name not in dropped and not name.endswith("_NUM_THREADS")
    }
    return kept | {"PREFECT_HOME": str(prefect_home), "PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}


@contextmanager
def running_server(environment: Mapping[str, str], log: Path) -> Iterator[str]:
    """Run a Prefect server on loopback for the length of a `with` block, and give the address of its API."""
    port = free_port()
    with started([BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", port], log, environment):
        wait_until(lambda: is_listening(port), pause=0.2)
        yield f"http://127.0.0.1:{port}/api"


def seconds_of(command: Sequence[object], environment: Mapping[str, str], out: Path) -> float:
    settle()
    start = time.perf_counter()
    ended = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - start
    if "goes on without it" in ended.stderr:
        raise RuntimeError(f"The run was not on Prefect: {ended.stderr}")
    shutil.rmtree(out, ignore_errors=True)
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        out = folder / "out"
        demo = [RATECUBE, "demo", "--out", out, f"--set=simulation.paths={_PATHS}"]
        plain = users_environment(folder / "temporary")
        with running_server(users_environment(folder / "lasting"), folder / "server.log") as url:
            runs = [
                ([sys.executable, "-c", _PYESG], plain),
                ([*demo, "--direct"], plain),
                (demo, plain),
                (demo, plain | {"PREFECT_API_URL": url}),
            ]
            # The runs take turns. A first round, which compiles kernels and sets up a database, is not counted.
            _, *rounds = [[seconds_of(*run, out) for run in runs] for _ in range(1 + _ROUNDS)]

    pyesg, *ours = np.median(rounds, axis=0)
    titles = ("with --direct", "with Prefect's temporary server", "on a running Prefect server")
    for title, seconds, target in zip(titles, ours, ("0.5", "1.5", "0.8"), strict=True):
        show(
            f"The usual run {title}, over pyesg",
            f"{seconds / pyesg:.2f}",
            target,
            f"{seconds:.1f} against {pyesg:.1f} s",
        )
