"""Measuring and printing."""

import os
import time
from collections.abc import Callable

_SETTLE_SECONDS = 4


def best_seconds(
    action: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The least of several runs, after one to warm up. By default, processor time of this process."""
    action()
    taken = []
    for _ in range(repeats):
        started = clock()
        action()
        taken.append(clock() - started)
    return min(taken)


def side_by_side(*actions: Callable[[], object], repeats: int = 7) -> list[float]:
    """The best seconds of each. They take turns, so that a busy spell on the machine slows all alike."""
    best = [float("inf")] * len(actions)
    for _ in range(repeats):
        for index, action in enumerate(actions):
            started = time.process_time()
            action()
            best[index] = min(best[index], time.process_time() - started)
    return best


def settle() -> None:
    """Let the disk, and a virtual machine's host, finish with what the last run wrote and deleted."""
    os.sync()
    time.sleep(_SETTLE_SECONDS)


def show(measure: str, result: str, target: str = "", detail: str = "") -> None:
    print(f"{measure:64} {result:>10}   {'target ' + target if target else '':18} {detail}", flush=True)
