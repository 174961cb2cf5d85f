"""The whole job on the demo's model, pca_ou with its floor: against plain NumPy, and as it grows."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import zarr

from benchmarks.kernels import PCA_OU, TENORS, TIMES, numpy_pca_ou
from benchmarks.runs import DEMO, RATECUBE, run
from benchmarks.timing import best_seconds, show

_UNIT = 2048
_FEW, _MANY = 10 * _UNIT, 100 * _UNIT


def numpy_job(out: Path, paths: int) -> float:
    """Only simulates, and writes one array with Zarr's default codecs, in the order that NumPy makes it."""
    started, random, shape = time.perf_counter(), np.random.default_rng(1), (len(TIMES), len(TENORS))
    with zarr.config.set({"threading.max_workers": 1}):
        array = zarr.create_array(str(out), shape=(*shape, paths), chunks=(*shape, _UNIT), dtype="float32")
        for start in range(0, paths, _UNIT):
            array[..., start : start + _UNIT] = numpy_pca_ou(PCA_OU, _UNIT, random)
    seconds = time.perf_counter() - started
    shutil.rmtree(out)
    return seconds


def further_path(seconds: Callable[[int], float]) -> float:
    """The cost of one more path, which leaves out start-up and the report."""
    few, many = (min(seconds(paths) for _ in range(2)) for paths in (_FEW, _MANY))
    return (many - few) / (_MANY - _FEW)


def speed(folder: Path) -> None:
    def independent(paths: int) -> float:
        with ThreadPoolExecutor() as threads:
            return max(threads.map(lambda name: run(DEMO, folder / name, paths // 2, 0).seconds, "ab"))

    plain = further_path(lambda paths: numpy_job(folder / "plain", paths))
    alone, one, two = (further_path(lambda paths, n=n: run(DEMO, folder / "out", paths, n).seconds) for n in range(3))
    detail = f"{one * 1e6:.0f} against {plain * 1e6:.0f} microseconds"
    show("Each further path, one worker, against NumPy and default Zarr", f"{plain / one:.2f}x", "1x, then 2x", detail)
    gain, possible = one / two, alone / further_path(independent)
    detail = f"they gain {gain:.2f}x and {possible:.2f}x"
    show("Two workers, against two independent processes", f"{gain / possible:.0%}", "85%", detail)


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
