"""Running a job on Dask's threaded scheduler, within this process.

Threads start at once and share what is loaded, where a worker process spends seconds on its imports. They serve work
that is nearly all compiled loops and files, since those run without Python's lock.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from tasks.runtime.jobs import Progress

_Result = TypeVar("_Result")
_MOST_THREADS = 8  # with more, they mostly wait for Python's lock


def thread_count() -> int:
    from dask.system import CPU_COUNT

    return min(CPU_COUNT, _MOST_THREADS)


def run_on_threads(
    job: Callable[[Sequence[Any]], _Result], task_batches: Sequence[Sequence[Any]], progress: Progress | None
) -> list[_Result]:
    """Return the job's result on each batch. After an error or Ctrl-C, the running tasks end before this raises."""
    from dask.threaded import get

    keys = [("batch", number) for number in range(len(task_batches))]
    graph = {key: (partial(job, batch),) for key, batch in zip(keys, task_batches, strict=True)}
    item_count = sum(map(len, task_batches))
    done = 0

    def count_finished_task(key: tuple[str, int], *_: object) -> None:
        nonlocal done
        done += len(task_batches[key[1]])
        if progress:
            progress(done, item_count)

    if progress:
        progress(done, item_count)
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(get(graph, keys, pool=pool, callbacks=[(None, None, None, count_finished_task, None)]))
