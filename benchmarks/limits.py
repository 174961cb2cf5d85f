"""What bounds a run: the simulate step against its bare work, and the scheduler's cost for each task."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.kernels import PCA_OU, TENORS, TIMES
from benchmarks.runs import DEMO
from benchmarks.timing import best_seconds, show, side_by_side
from flows.request import RunRequest
from irmodels.engine import Simulator
from irmodels.noise import BLOCK_PATHS, Noise
from storage.io.locations import Location
from storage.store.chunks import ChunkedArray
from storage.store.layout import Layout
from storage.store.write_behind import WriteBehind
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Workers
from tasks.simulate import Simulate

_UNIT, _UNITS, _EMPTY_TASKS = 2048, 8, 1000


def simulate_step(folder: Path) -> None:
    layout = Layout.chunked(1, len(TIMES), len(TENORS), _UNITS * _UNIT, "float32", _UNIT)
    array, noise = ChunkedArray(Location.at(folder / "cube"), layout, "benchmark"), Noise(1)
    job = Simulate(Simulator.of([PCA_OU], TIMES, TENORS, noise), {"zero_rate": array}, ["zero_rate"])
    normals, chunk = np.empty((len(TIMES) - 1, 3, BLOCK_PATHS)), np.random.default_rng(1).bytes(layout.chunk_bytes)

    def bare() -> None:
        for block in range(layout.paths // BLOCK_PATHS):
            noise.fill(block, TIMES, normals)
        for number in range(_UNITS * len(layout.time_chunks)):
            (folder / str(number)).unlink(missing_ok=True)
            Location.at(folder / str(number)).write(chunk)

    def step() -> None:
        array.location.remove(array.location.files())
        with WriteBehind() as writer:
            for unit in layout.units:
                job(unit, {"zero_rate": array.keys(unit)}, writer)

    ours, least = side_by_side(step, bare)
    detail = f"{ours / _UNITS * 1e3:.0f} against {least / _UNITS * 1e3:.0f} ms for {_UNIT:,} paths"
    show("Simulate, over drawing its normals and writing its bytes", f"{ours / least:.1f}x", detail=detail)


def scheduler() -> None:
    """The local scheduler shares this process with the client, so their costs are counted together."""
    with Workers(2) as workers:
        seconds = best_seconds(lambda: list(workers.map(abs, range(_EMPTY_TASKS))), clock=time.process_time)
    show("Scheduler and client, for each task", f"{seconds / _EMPTY_TASKS * 1e3:.1f} ms")


def client(folder: Path) -> None:
    """All that this process does for a work unit: scheduling, merging its statistics, and checking its chunks.

    The units are small, so that there can be more than the 256 that the client checks itself. Their statistics are not.
    """

    def seconds(units: int) -> float:
        sizes = [f"simulation.paths={units * BLOCK_PATHS}", f"simulation.chunk_paths={BLOCK_PATHS}"]
        request = RunRequest(str(DEMO), str(folder / "out"), overrides=sizes, workers=2)
        started = time.process_time()
        request.execute(Runner())
        taken = time.process_time() - started
        shutil.rmtree(folder / "out")
        return taken

    few, many = (min(seconds(units) for _ in range(3)) for units in (300, 1300))
    show("Scheduler and client, for each further work unit of a real run", f"{(many - few) / 1000 * 1e3:.2f} ms")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        simulate_step(Path(folder))
        client(Path(folder))
    scheduler()
