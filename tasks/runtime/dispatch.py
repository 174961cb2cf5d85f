"""Submitting a job to Dask in rounds, so that only a few rounds wait for their results at a time.

A job is a function to be run on many items. A task runs it on one batch of them, and a round has one task for each
thread of the cluster.
"""

import pickle
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from storage.batches import batches
from tasks.runtime import jobs
from tasks.runtime.remote import task_function
from tasks.runtime.watch import ClusterWatch

if TYPE_CHECKING:
    from distributed import Client, Future

_ROUNDS_AHEAD = 3
_ROUNDS_AHEAD_WHEN_MERGING = 6  # a merge waits its turn behind the tasks that its worker already has
# Tasks that depend on a shared job all start on the worker that holds it, so a small job goes with each task instead.
_LARGEST_INLINE_JOB_BYTES = 2**20


class _PendingResult(NamedTuple):
    """A result that the cluster has been asked for, and the number of items that it covers."""

    item_count: int
    future: "Future"


class Dispatch:
    """One job on its way through a cluster.

    `job` takes a batch of items, and `name` labels its tasks. With `merge`, the workers of a large cluster join the
    results of neighbouring batches before they send them.
    """

    def __init__(
        self,
        client: "Client",
        watch: ClusterWatch,
        name: str,
        job: Callable[[Any], Any],
        merge: Callable[[Any, Any], Any] | None,
    ) -> None:
        import cloudpickle

        self._client = client
        self._watch = watch
        self._name = name
        self._merge = task_function(cloudpickle.dumps(partial(jobs.merge_all, merge))) if merge else None

        pickled_job = cloudpickle.dumps(partial(jobs.run_on_pickled_batch, job))
        self._task_prefix: tuple[Any, ...]  # a task's function and arguments, but for its batch
        if len(pickled_job) <= _LARGEST_INLINE_JOB_BYTES:
            self._task_prefix = (task_function(pickled_job),)
        else:
            # The job is sent once, as a task, so that any worker can redo it if its holder is lost.
            shared_job = client.submit(bytes, pickled_job, key=f"job-{uuid.uuid4().hex}")
            self._task_prefix = (task_function(None), shared_job)

    def results(
        self, items: Sequence[Any], task_size: Callable[[int, int], int], least_threads: int
    ) -> Iterator[tuple[int, Any]]:
        """Yield pairs, in the order of the items: the number of items that a result covers, and that result.

        Only a few rounds are pending at once, so memory does not grow with the items. `task_size` takes the numbers of
        remaining items and of threads, and returns the items per task. Rounds are planned for at least `least_threads`.
        """
        pending: deque[_PendingResult] = deque()
        submitted = 0
        try:
            with self._watch.explaining_errors():
                while submitted < len(items) or pending:
                    threads = max(self._watch.threads(), least_threads)
                    tasks_per_result = jobs.tasks_per_merge(threads) if self._merge else 1
                    rounds_ahead = _ROUNDS_AHEAD if tasks_per_result == 1 else _ROUNDS_AHEAD_WHEN_MERGING
                    most_pending = threads * rounds_ahead // tasks_per_result

                    while submitted < len(items) and len(pending) < most_pending:
                        items_per_task = task_size(len(items) - submitted, threads)
                        round_items = items[submitted : submitted + items_per_task * threads]
                        pending += self._submit_round(batches(round_items, items_per_task), tasks_per_result)
                        submitted += len(round_items)

                    oldest = pending[0]
                    yield oldest.item_count, self._watch.result(oldest.future)
                    pending.popleft()
                    oldest.future.release()
        finally:
            for abandoned in pending:
                abandoned.future.release()

    def _submit_round(self, task_batches: Sequence[Sequence[Any]], tasks_per_result: int) -> list[_PendingResult]:
        """Submit a task for each batch as one graph, which costs the scheduler far less than the tasks would singly.

        Each round is a separate task group, which Dask deals out evenly and then balances by stealing. One large group
        would be queued instead, and the first workers to come free would take more than their share of the last round.
        """
        round_id = uuid.uuid4().hex
        graph: dict[tuple[str, int], tuple[Any, ...]] = {}

        def add_task(name: str, *function_and_arguments: Any) -> tuple[str, int]:
            key = (f"{name}-{round_id}", len(graph))
            graph[key] = function_and_arguments
            return key

        result_keys = []
        item_counts = []
        for neighbours in batches(task_batches, tasks_per_result):
            keys = [add_task(self._name, *self._task_prefix, pickle.dumps(batch)) for batch in neighbours]
            if len(keys) == 1:
                result_keys.append(keys[0])
            else:
                result_keys.append(add_task("merge", self._merge, *keys))
            item_counts.append(sum(map(len, neighbours)))

        futures = self._client.get(graph, result_keys, sync=False, fifo_timeout=0)
        return [_PendingResult(count, future) for count, future in zip(item_counts, futures, strict=True)]
