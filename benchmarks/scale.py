"""A simulation of a hundred worker threads on ten million paths: can one client and scheduler keep them busy?

The client, the scheduler, the workers, the tasks and the merging of their results are real. The work is not: a worker
sleeps for as long as a real work unit takes, stores nothing, and returns a copy of one real unit's statistics.
"""

import copy
import shutil
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any
from unittest import mock

from benchmarks.runs import DEMO
from benchmarks.timing import show
from flows.request import RunRequest
from irmodels.stats.pairwise import PairwiseSum
from tasks.cube.arrays import CubeArrays
from tasks.cube.work_units import FusedPass
from tasks.diagnose.tally import SurveyStatistics, add_tallies
from tasks.runtime.clients import start_cluster
from tasks.runtime.runner import Runner

_PATHS, _UNIT_PATHS, _UNIT_SECONDS = 10_000_000, 2048, 0.088
_THREADS, _WORKERS, _ROUNDS = 100, 10, 5
_copying = threading.Lock()
_copies: list[SurveyStatistics] = []  # of one real unit's statistics, one for each partial sum that a result can hold


class SleepingPass(FusedPass):
    def __call__(self, units: Sequence[int]) -> SurveyStatistics:
        with _copying:
            if not _copies:
                real = self.survey([(0, self.preview(0))])
                _copies.extend(copy.deepcopy(real) for _ in range(12))
        time.sleep(len(units) * _UNIT_SECONDS)
        nodes = PairwiseSum.of(((unit, 0) for unit in units), max).nodes
        filled = tuple(node._replace(value=copy.tallies.total) for node, copy in zip(nodes, _copies, strict=False))
        return SurveyStatistics(PairwiseSum(filled, add_tallies), _copies[0].histograms, _copies[0].criteria)


class Measured(Exception):
    """Ends a run after its simulate step, with that step's seconds: on the clock, and of this process."""


class Stopwatch(Runner):
    def call(self, step: str, currency: str | None, action: Callable[[], Any]) -> Any:
        clock, processor = time.perf_counter(), time.process_time()
        result = action()
        if step == "simulate":
            raise Measured(time.perf_counter() - clock, time.process_time() - processor)
        return result


def simulate_step(scheduler: str, paths: int) -> tuple[float, float]:
    out = tempfile.mkdtemp()
    try:
        with mock.patch("tasks.cube.builder.FusedPass", SleepingPass), mock.patch.object(CubeArrays, "require_room"):
            RunRequest(str(DEMO), out, overrides=[f"simulation.paths={paths}"], scheduler=scheduler).execute(
                Stopwatch()
            )
    except Measured as measured:
        return measured.args
    finally:
        shutil.rmtree(out)
    raise AssertionError("The run had no simulate step")


def main() -> None:
    """The scheduler shares this process with the client, so their costs are counted together."""
    with ExitStack() as opened:
        address = start_cluster(_WORKERS, _WORKERS, opened, threads=_THREADS // _WORKERS).scheduler.address
        simulate_step(address, _THREADS * _UNIT_PATHS)  # loads the kernels
        rounds = [simulate_step(address, _PATHS) for _ in range(_ROUNDS)]
    clock, processor = map(statistics.median, zip(*rounds, strict=True))
    units = -(-_PATHS // _UNIT_PATHS)
    busy, work = units * _UNIT_SECONDS / _THREADS / clock, f"{units:,} units in {clock:.2f} s"
    show(f"Simulated: {_THREADS} sleeping threads are busy, on {_PATHS:,} paths", f"{busy:.0%}", "85%", work)
    show("Simulated: client and scheduler, for each work unit", f"{processor / units * 1e3:.2f} ms", "0.8 ms")
