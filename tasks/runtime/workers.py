"""Running a job over many items: in this process, on a local Dask cluster, or on the user's own."""

import operator
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, Self, TypeVar

from irmodels.errors import BadInput, Option
from storage.io.locations import Location
from storage.io.urls import redact
from tasks.runtime import jobs
from tasks.runtime.dispatch import Dispatch
from tasks.runtime.jobs import batches
from tasks.runtime.remote import code_check
from tasks.runtime.watch import Watch, cluster_timeout

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Workers", "batches"]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
Progress = Callable[[int, int], None]  # told how many items are done, and of how many

_ANSWER_SECONDS = 30
_LEAST_PLANNED_THREADS = 8  # on the user's cluster, which may grow only if it sees more tasks than it has threads


def _print_warning(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


class Workers:
    """`count` local processes, by default one a core, started on first use. With 0, work is done in this process.

    With `scheduler`, the workers of that Dask cluster, which may come and go. Every task first proves that its worker
    runs this process's code. A task may be run twice, so jobs must be idempotent. `warn` is told of a long wait.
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
        self._count, self._scheduler, self._warn = count, scheduler, warn
        self._client: Client | None = None
        self._opened = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client = None
        self._opened.close()

    def map(
        self,
        job: Callable[[_Item], _Result],
        items: Sequence[_Item],
        progress: Progress | None = None,
        per_task: int = 1,
    ) -> Iterator[_Result]:
        """Each item's result, in order. Only a few are in flight, so memory does not grow with their number."""
        size = 1 if self._count == 0 else per_task
        for results in self._results(_name_of(job), partial(jobs.on_each, job), items, lambda *_: size, None, progress):
            yield from results

    def fold(
        self,
        job: Callable[[Sequence[_Item]], _Result],
        items: Sequence[_Item],
        merge: Callable[[_Result, _Result], _Result] = operator.add,
        progress: Progress | None = None,
    ) -> _Result:
        """One result for all the items, of which there must be some, merged on the workers.

        `job` gives the result of a batch of consecutive items, and `merge` joins those of two neighbouring batches
        without changing them. The batches depend on the workers, so the merge must be exactly associative.
        """
        return reduce(merge, self._results(_name_of(job), job, items, jobs.task_size, merge, progress))

    def total(
        self,
        job: Callable[[_Item], _Result],
        items: Sequence[_Item],
        add: Callable[[_Result, _Result], _Result] = operator.add,
        progress: Progress | None = None,
    ) -> _Result:
        """The sum of the items' results, added on the workers in an order that does not depend on them."""
        return self.fold(partial(jobs.summed, job, add), list(enumerate(items)), progress=progress).total

    def start(self, tasks: int) -> int:
        """Gives the number of threads. A local cluster gets no more workers than the first call's `tasks`."""
        return self._watch(self._connect(tasks)).threads() if self._count != 0 else 1

    def require_same_version(self) -> None:
        """Refuse a cluster whose present workers have other code, before anything is written."""
        if self._scheduler is not None:
            for fault in filter(None, self._ask(code_check()).values()):
                raise BadInput(fault)

    def require_reach(self, folder: Location) -> None:
        """Refuse a cluster whose present workers do not see what is written here, or cannot write there."""
        if self._scheduler is None:
            return
        probes, token = folder / "probes", uuid.uuid4().hex

        def answer(packed: bytes) -> str:
            location = pickle.loads(packed)
            try:
                if (location / token).read() is None:
                    return "it does not see the files there"
                (location / f"{token}-{uuid.uuid4().hex}").write(b"worker")
            except Exception as error:
                return type(error).__name__
            return ""

        (probes / token).write(b"client")
        try:
            for worker, fault in self._ask(answer, pickle.dumps(probes)).items():
                if fault:
                    raise BadInput(
                        f"Worker {worker} cannot reach the output ({fault}). Use a shared disk with the same path "
                        "on every host, or an s3:// URL with credentials on every worker."
                    )
        finally:
            probes.remove(probes.files())

    def _ask(self, question: Callable[..., str], *arguments: Any) -> dict[str, str]:
        """The answers of the workers that give one in time. The rest are held to the same by their tasks."""
        client, seconds = self._connect(0), min(_ANSWER_SECONDS, cluster_timeout())
        with suppress(OSError):
            answers = client.run(question, *arguments, on_error="return", callback_timeout=seconds)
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
        if not items:
            return
        results: Iterable[tuple[int, _Result]]
        if self._count == 0:
            results = ((len(batch), job(batch)) for batch in batches(items, task_size(len(items), 1)))
        else:
            client = self._connect(-(-len(items) // task_size(len(items), len(items))))
            dispatch = Dispatch(client, self._watch(client), name, job, merge)
            results = dispatch.results(items, task_size, _LEAST_PLANNED_THREADS if self._scheduler else 1)
        done, tell = 0, progress or (lambda *_: None)
        tell(done, len(items))
        for count, result in results:
            tell(done := done + count, len(items))
            yield result

    def _watch(self, client: "Client") -> Watch:
        name = f"The cluster at {redact(self._scheduler)}" if self._scheduler else "The local cluster"
        return Watch(client, name, self._warn)

    def _connect(self, tasks: int) -> "Client":
        from tasks.runtime.clients import join_cluster, start_cluster

        if self._client is None or self._client.status != "running":
            self.close()
            if self._scheduler:
                self._client = join_cluster(self._scheduler, self._opened)
            else:
                self._client = start_cluster(self._count, tasks, self._opened)
        return self._client


def _name_of(job: Callable[..., Any]) -> str:
    """For Dask's dashboard, and its estimates of how long a kind of task takes."""
    job = getattr(job, "func", job)
    return getattr(job, "__name__", type(job).__name__).strip("<_>").lower()
