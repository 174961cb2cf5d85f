"""Running a job over many items: in this process, on its threads, on a local Dask cluster, or on the user's."""

import operator
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, Self, TypeVar

from irmodels.errors import BadInput, Option
from storage.batches import batches, ceil_div
from storage.io.locations import Location
from storage.io.urls import redact
from tasks.runtime import jobs
from tasks.runtime.dispatch import Dispatch
from tasks.runtime.jobs import Progress
from tasks.runtime.remote import code_check
from tasks.runtime.threads import run_on_threads, thread_count
from tasks.runtime.watch import ClusterWatch, cluster_timeout

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Progress", "Workers", "batches"]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_ANSWER_SECONDS = 30
_LARGEST_THREADED_CUBE_BYTES = 4 * 2**30  # up to here, threads are done before processes have repaid their start
_MOST_THREADED_TASKS = 16  # of one job, all of whose results are held at once
_LEAST_PLANNED_THREADS = 8  # on the user's cluster, which may grow only if it sees more tasks than it has threads


def _print_warning(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


class Workers:
    """The processes that do a run's heavy work.

    They are `count` local processes, by default one for each core, started on first use. For a small cube the default
    is threads instead. With a `count` of 0, the work is done in this thread. With `scheduler`, they are the workers of
    that Dask cluster, which may come and go.

    Every task first checks that its worker runs this process's code. A task may be run twice, so jobs must be
    idempotent. `warn` is told when the cluster stalls.
    """

    def __init__(
        self, count: int | None = None, scheduler: str | None = None, warn: Callable[[str], None] = _print_warning
    ) -> None:
        if count is not None and scheduler is not None:
            raise BadInput(
                Option("workers"),
                " starts a local cluster and ",
                Option("scheduler"),
                " uses another. Give one of them.",
            )
        self._count = count
        self._scheduler = scheduler
        self._warn = warn
        self._uses_threads = False
        self._client: Client | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the local cluster, or disconnect from the user's."""
        self._client = None
        self._cleanup.close()

    def size_for_cube(self, stored_bytes: int) -> None:
        """Choose threads over processes for a small cube, unless the user has said which workers to use."""
        is_left_open = self._count is None and self._scheduler is None
        self._uses_threads = is_left_open and stored_bytes <= _LARGEST_THREADED_CUBE_BYTES

    def map(
        self,
        job: Callable[[_Item], _Result],
        items: Sequence[_Item],
        progress: Progress | None = None,
        per_task: int = 1,
    ) -> Iterator[_Result]:
        """Yield each item's result, in order. Only a few are pending at once, so memory does not grow with the items.

        On a cluster, each task takes `per_task` items.
        """
        items_per_task = 1 if self._is_in_process else per_task
        results_by_batch = self._results(
            _task_name(job),
            partial(jobs.run_on_each, job),
            items,
            task_size=lambda _remaining, _threads: items_per_task,
            merge=None,
            progress=progress,
        )
        for batch_results in results_by_batch:
            yield from batch_results

    def fold(
        self,
        job: Callable[[Sequence[_Item]], _Result],
        items: Sequence[_Item],
        merge: Callable[[_Result, _Result], _Result] = operator.add,
        progress: Progress | None = None,
    ) -> _Result:
        """Return one result for all the items, of which there must be at least one, merged on the workers.

        `job` returns the result of a batch of consecutive items, and `merge` joins those of two neighbouring batches
        without changing them. The batches depend on the workers, so the merge must be exactly associative.
        """
        return reduce(merge, self._results(_task_name(job), job, items, jobs.task_size, merge, progress))

    def total(
        self,
        job: Callable[[_Item], _Result],
        items: Sequence[_Item],
        add: Callable[[_Result, _Result], _Result] = operator.add,
        progress: Progress | None = None,
    ) -> _Result:
        """Return the sum of the items' results, added on the workers in an order that the items alone fix."""
        pairwise_sum = self.fold(partial(jobs.run_and_sum, job, add), list(enumerate(items)), progress=progress)
        return pairwise_sum.total

    def start(self, tasks: int) -> int:
        """Start or join the cluster now, and return its number of threads.

        A local cluster of the default size gets no more workers than the `tasks` for which it is first started.
        """
        if self._is_in_process:
            return 1
        if self._uses_threads:
            return thread_count()
        return self._watch(self._connect(tasks)).threads()

    def require_same_version(self) -> None:
        """Refuse the user's cluster if any of its present workers has other code, before anything is written."""
        if self._scheduler is None:
            return
        for fault in self._ask_workers(code_check()).values():
            if fault:
                raise BadInput(fault)

    def require_reach(self, folder: Location) -> None:
        """Refuse the user's cluster if any of its present workers cannot read and write in a folder."""
        if self._scheduler is None:
            return
        probe_folder = folder / "probes"
        probe_name = uuid.uuid4().hex

        def find_fault(pickled_folder: bytes) -> str:
            # The folder comes pickled, so that this function can pass a scheduler that lacks ratecube.
            location = pickle.loads(pickled_folder)
            try:
                if (location / probe_name).read() is None:
                    return "it does not see the files there"
                (location / f"{probe_name}-{uuid.uuid4().hex}").write(b"worker")
            except Exception as error:
                return type(error).__name__
            return ""

        (probe_folder / probe_name).write(b"client")
        try:
            for worker, fault in self._ask_workers(find_fault, pickle.dumps(probe_folder)).items():
                if fault:
                    raise BadInput(
                        f"Worker {worker} cannot reach the output ({fault}). Use a shared disk with the same path "
                        "on every host, or an s3:// URL with credentials on every worker."
                    )
        finally:
            probe_folder.remove(probe_folder.files())

    @property
    def _is_in_process(self) -> bool:
        return self._count == 0

    def _ask_workers(self, question: Callable[..., str], *arguments: Any) -> dict[str, str]:
        """Call a function on every worker, and return the answers by the workers' addresses.

        Answers that fail or come late are left out. That is safe, since each task makes the same checks again.
        """
        client = self._connect(tasks=0)
        timeout = min(_ANSWER_SECONDS, cluster_timeout())
        with suppress(OSError):
            answers = client.run(question, *arguments, on_error="return", callback_timeout=timeout)
            return {worker: answer for worker, answer in answers.items() if isinstance(answer, str)}
        return {}

    def _results(
        self,
        name: str,
        job: Callable[[Sequence[_Item]], _Result],
        items: Sequence[_Item],
        task_size: Callable[[int, int], int],
        merge: Callable[[_Result, _Result], _Result] | None,
        progress: Progress | None,
    ) -> Iterator[_Result]:
        """Yield a job's results on consecutive batches of the items, in order, and report the progress.

        `task_size` takes the numbers of remaining items and of threads, and returns the size of the next batches.
        """
        if not items:
            return
        if self._uses_threads:
            yield from run_on_threads(job, batches(items, ceil_div(len(items), _MOST_THREADED_TASKS)), progress)
            return

        counted_results: Iterable[tuple[int, _Result]]
        if self._is_in_process:
            counted_results = ((len(batch), job(batch)) for batch in batches(items, task_size(len(items), 1)))
        else:
            smallest_task = task_size(len(items), len(items))  # as if each item had a thread to itself
            client = self._connect(tasks=ceil_div(len(items), smallest_task))
            least_threads = _LEAST_PLANNED_THREADS if self._scheduler else 1
            dispatch = Dispatch(client, self._watch(client), name, job, merge)
            counted_results = dispatch.results(items, task_size, least_threads)

        done = 0
        if progress:
            progress(done, len(items))
        for item_count, result in counted_results:
            done += item_count
            if progress:
                progress(done, len(items))
            yield result

    def _watch(self, client: "Client") -> ClusterWatch:
        name = f"The cluster at {redact(self._scheduler)}" if self._scheduler else "The local cluster"
        return ClusterWatch(client, name, self._warn)

    def _connect(self, tasks: int) -> "Client":
        """Return the running client, or make one. `tasks` limits the default size of a new local cluster."""
        from tasks.runtime.clients import join_cluster, start_cluster

        if self._client is None or self._client.status != "running":
            self.close()
            if self._scheduler:
                self._client = join_cluster(self._scheduler, self._cleanup)
            else:
                self._client = start_cluster(self._count, tasks, self._cleanup)
        return self._client


def _task_name(job: Callable[..., Any]) -> str:
    """Name a job's tasks for Dask's dashboard, and for its estimates of how long each kind of task takes."""
    function = getattr(job, "func", job)  # within a functools.partial
    return getattr(function, "__name__", type(function).__name__).strip("<_>").lower()
