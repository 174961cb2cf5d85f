"""What the martingale correction costs, in time and in memory."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.runs import hull_white_file
from benchmarks.timing import show, side_by_side
from flows.request import load_settings
from storage.store.step_cache import StepCache
from tasks.plan import Plan, calibrate_all, ingest_all
from tasks.runtime.runner import Runner, Steps
from tasks.simulate import correction_of, scenario_source

_PATHS, _CHUNK = 10_240, 1024


def _plan(paths: int, corrected: bool) -> Plan:
    with tempfile.TemporaryDirectory() as folder:
        file = hull_white_file(Path(folder), paths=paths, horizon="100Y", step="3M", martingale_correction=corrected)
        run, steps = load_settings(str(file), None, []), Steps(Runner(), StepCache())
    return calibrate_all(run, ingest_all(run, steps), steps)


def _simulate(plan: Plan) -> None:
    source = scenario_source(plan)
    for first in range(0, _PATHS, _CHUNK):
        source.run(first, _CHUNK, np.float32)


def _peak_bytes(plan: Plan) -> int:
    tracemalloc.start()
    correction_of(plan)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    plain_run = partial(_simulate, _plan(_PATHS, corrected=False))
    corrected_run = partial(_simulate, _plan(_PATHS, corrected=True))
    plain, corrected = side_by_side(plain_run, corrected_run, repeats=3)
    detail = f"{corrected:.2f} s against {plain:.2f} s, for {_PATHS:,} paths of 100 years in memory"
    show("Martingale correction: both passes over one plain pass", f"{corrected / plain:.1f}x", detail=detail)

    few, many = (_peak_bytes(_plan(paths, corrected=True)) for paths in (_PATHS, 10 * _PATHS))
    detail = f"{many / 2**20:.0f} MiB against {few / 2**20:.0f} MiB"
    show("First pass: peak memory at ten times the paths", f"{many / few:.2f}x", detail=detail)
