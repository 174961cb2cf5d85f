"""The whole job on the demo's history: pca_ou against plain NumPy, adaptive against pca_ou, and as it grows."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import zarr

from benchmarks.kernels import PCA_OU, TENORS, TIMES, numpy_pca_ou
from benchmarks.runs import DEMO, RATECUBE, run
from benchmarks.timing import best_seconds, settle, show
from irmodels.arrays import Array

_UNIT = 2048
_FEW, _MANY = 10 * _UNIT, 100 * _UNIT
_ROUNDS = 3
_PCA_OU = ("currencies.USD.model.name=pca_ou", "backtest=false")
Job = Callable[[Path, int], object]


def numpy_job(out: Path, paths: int) -> None:
    """Only simulates, and writes one array with Zarr's default codecs, in the order that NumPy makes it."""
    random, shape = np.random.default_rng(1), (len(TIMES), len(TENORS))
    with zarr.config.set({"threading.max_workers": 1}):
        array = zarr.create_array(str(out), shape=(*shape, paths), chunks=(*shape, _UNIT), dtype="float32")
        for start in range(0, paths, _UNIT):
            array[..., start : start + _UNIT] = numpy_pca_ou(PCA_OU, _UNIT, random)


def two_processes(out: Path, paths: int) -> None:
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda name: run(DEMO, out / name, paths // 2, 0, keep=True, sets=_PCA_OU), "ab"))


def seconds_of(job: Job, out: Path, paths: int) -> Array:
    """On the clock, in the program and in the operating system. Child processes count."""
    settle()
    before = os.times()
    job(out, paths)
    user, system, children_user, children_system, elapsed = np.subtract(os.times(), before)
    shutil.rmtree(out)
    return np.array([elapsed, user + children_user, system + children_system])


def further_path(out: Path, *jobs: Job) -> Array:
    """Each job's microseconds for one more path, which leaves out start-up and the report. They take turns."""
    rounds = [[[seconds_of(job, out, paths) for paths in (_FEW, _MANY)] for job in jobs] for _ in range(_ROUNDS)]
    return 1e6 * np.diff(np.median(rounds, axis=0), axis=1)[:, 0] / (_MANY - _FEW)


def speed(folder: Path) -> None:
    ours = (partial(run, DEMO, workers=workers, keep=True, sets=_PCA_OU) for workers in range(3))
    demo = partial(run, DEMO, workers=1, keep=True, sets=["backtest=false"])
    plain, alone, one, two, apart, adaptive = further_path(folder / "out", numpy_job, *ours, two_processes, demo)
    detail = "{:.0f} against {:.0f} microseconds".format
    title = "Each further path, one worker, against NumPy and default Zarr"
    show(title, f"{plain[0] / one[0]:.2f}x", "3x", detail(one[0], plain[0]))
    for title, part in (("  processor time in the program", 1), ("  processor time in the operating system", 2)):
        show(title, f"{plain[part] / one[part]:.2f}x", detail=detail(one[part], plain[part]))
    show(
        "Each further path, adaptive over pca_ou", f"{adaptive[0] / one[0]:.2f}x", "<1.5x", detail(adaptive[0], one[0])
    )
    busy = adaptive[1:].sum(), one[1:].sum()
    show("  processor time", f"{busy[0] / busy[1]:.2f}x", detail=detail(*busy))
    gain, possible = one[0] / two[0], alone[0] / apart[0]
    gains = f"they gain {gain:.2f}x and {possible:.2f}x"
    show("Two workers, against two independent processes", f"{gain / possible:.0%}", "85%", gains)


def growth(folder: Path) -> None:
    few, many = (run(DEMO, folder / "out", paths, 2, weigh=True) for paths in (_FEW, _MANY))
    sizes = f"{_FEW:,} to {_MANY:,} paths on two workers"
    detail = f"{few.peak_bytes / 2**30:.2f} to {many.peak_bytes / 2**30:.2f} GiB"
    show(f"Peak memory, {sizes}", f"{many.peak_bytes / few.peak_bytes:.2f}x", "<1.25x, <2 GiB", detail)
    show(f"Time, {sizes}", f"{many.seconds / few.seconds:.1f}x", "<11x", f"{few.seconds:.1f} to {many}")


def start_up(folder: Path) -> None:
    helped = best_seconds(lambda: subprocess.run([RATECUBE, "--help"], capture_output=True), 5, time.perf_counter)
    show("ratecube --help", f"{helped:.2f} s", "0.3 s")
    _, *reruns = (run(DEMO, folder / "kept", _FEW, 2, keep=True).seconds for _ in range(4))
    show("A rerun with nothing to do", f"{min(reruns):.2f} s", "3 s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for part in (start_up, speed, growth):
            part(Path(folder))
