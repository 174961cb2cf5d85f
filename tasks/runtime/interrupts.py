"""Keeping Ctrl-C from child processes.

A terminal sends Ctrl-C to every process of a command. Only the parent should act on it, and stop the rest in order.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def children_ignoring_interrupts() -> Iterator[None]:
    """Block Ctrl-C for good in the threads and processes that start within a `with` block, where the system can."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would unblock the signal
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)
