"""Measuring and printing."""

import time
from collections.abc import Callable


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


def show(measure: str, result: str, target: str = "", detail: str = "") -> None:
    print(f"{measure:64} {result:>10}   {'target ' + target if target else '':18} {detail}", flush=True)
