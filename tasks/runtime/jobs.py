"""The wrappers in which a job runs on a worker, and the sizes of its tasks.

A job is a function to be run on many items, such as work units. A task runs it on one batch of them.

A work unit is a range of consecutive paths that are stored in the same chunks.
"""

import pickle
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any, TypeAlias

from irmodels.stats.pairwise import PairwiseSum
from storage.batches import ceil_div

Progress: TypeAlias = Callable[[int, int], None]  # is told how many items are done, and how many there are

_MOST_ITEMS_PER_TASK = 64
_ITEMS_ALWAYS_ALLOWED = 8  # in one task, however few the threads and the items
_THREADS_PER_ITEM_OF_SMALLEST_TASK = 12
_THREADS_PER_ITEM_OF_LARGEST_TASK = 4
_THREADS_PER_MERGED_TASK = 8
_MOST_TASKS_PER_MERGE = 16

unpickled = lru_cache(maxsize=2)(pickle.loads)  # so that a worker loads a job, and its merge, only once


def run_on_pickled_batch(job: Callable[[Any], Any], batch: bytes) -> Any:
    """Unpickle a batch of work, and return the job's result for it."""
    return job(pickle.loads(batch))


def run_on_each(job: Callable[[Any], Any], batch: Sequence[Any]) -> list[Any]:
    """Run a job on each member of a batch, and return the results in order."""
    return list(map(job, batch))


def run_and_sum(
    job: Callable[[Any], Any], add: Callable[[Any, Any], Any], numbered_items: Sequence[tuple[int, Any]]
) -> PairwiseSum:
    """Run a job on each item of a batch, and add the results in the order that the items' numbers fix."""
    return PairwiseSum.of(((number, job(argument)) for number, argument in numbered_items), add)


def merge_all(merge: Callable[[Any, Any], Any], *results: Any) -> Any:
    """Merge results into one, from left to right."""
    return reduce(merge, results)


def task_size(remaining: int, threads: int) -> int:
    """Return the number of items in each task of the next round, which has a task for each thread.

    A round takes half of the remaining items, so that tasks shrink and all threads end together. (This way of
    scheduling a loop is known as factoring.) Each task costs the scheduler milliseconds, so the smallest and largest
    sizes both rise with the number of threads that it must feed. The largest also rises to an eighth of a thread's
    share of the items: large enough to be cheap, and small enough for progress to show.
    """
    share = ceil_div(remaining, threads)
    smallest = max(threads // _THREADS_PER_ITEM_OF_SMALLEST_TASK, 1)
    worth_scheduling = max(threads // _THREADS_PER_ITEM_OF_LARGEST_TASK, share // 8, _ITEMS_ALWAYS_ALLOWED)
    largest = min(worth_scheduling, _MOST_ITEMS_PER_TASK)
    size = share if share < 2 * smallest else ceil_div(share, 2)
    return min(size, largest)


def tasks_per_merge(threads: int) -> int:
    """Return how many tasks' results a worker merges for the client. On few threads it is 1, and none are merged."""
    return min(max(threads // _THREADS_PER_MERGED_TASK, 1), _MOST_TASKS_PER_MERGE)
