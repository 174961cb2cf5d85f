"""The Dask cluster that does the chunks: a local one on loopback, or the user's own."""

import logging
import pickle
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, TypeVar

from irmodels.errors import BadInput
from storage.place import Place
from storage.urls import redact
from tasks.interrupts import deaf_children
from tasks.provenance import build_identity

if TYPE_CHECKING:
    from distributed import Client

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_CONNECT_SECONDS = 15
_WORKER_WAIT_SECONDS = 300
_QUEUED_PER_THREAD = 3
_TASKS_PER_THREAD, _MOST_ITEMS_PER_TASK = 6, 32


@dataclass(frozen=True)
class _Batch:
    job: Callable[[Any], None]

    def __call__(self, items: Sequence[Any]) -> None:
        for item in items:
            self.job(item)


class Workers:
    """`count` local processes, by default one a core, started on first use. With 0, work is done in this process."""

    def __init__(self, count: int | None = None, scheduler: str | None = None) -> None:
        if count is not None and scheduler is not None:
            raise BadInput("--workers starts a local cluster and --scheduler uses another. Give one of them.")
        self._count, self._scheduler = count, scheduler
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
        progress: Callable[[int, int], None] | None = None,
    ) -> Iterator[_Result]:
        """Results in order. Only a few items are in flight, so memory does not grow with their number."""
        results = map(job, items) if self._count == 0 or not items else self._on_cluster(job, items)
        if progress and items:
            progress(0, len(items))
        for done, result in enumerate(results, start=1):
            if progress:
                progress(done, len(items))
            yield result

    def each(self, job: Callable[[_Item], None], items: Sequence[_Item], progress: Callable[[int, int], None]) -> None:
        """For work without results. Where there is enough to go round, a task takes several items."""
        threads = sum(self._connect(len(items)).nthreads().values()) if self._count != 0 and items else len(items)
        size = min(max(len(items) // (_TASKS_PER_THREAD * max(threads, 1)), 1), _MOST_ITEMS_PER_TASK)
        batches = [items[start : start + size] for start in range(0, len(items), size)]
        deque(self.map(_Batch(job), batches, progress), maxlen=0)

    def require_same_version(self) -> None:
        """Workers with other code would write other numbers into the same cube."""

        def identity() -> str:  # nested, so that it is sent whole to workers that cannot import it
            try:
                from tasks.provenance import build_identity

                return build_identity()
            except ImportError:
                return "no ratecube"

        for worker, found in self._ask(identity).items():
            if found != build_identity():
                raise BadInput(
                    f"Worker {worker} has {found}, but this is {build_identity()}. Install the same on every "
                    "worker, and start them from a folder that holds no tasks.py or storage.py of its own."
                )

    def require_reach(self, folder: Place) -> None:
        """Each worker must see what is written here, and the reverse."""
        if self._scheduler is None:
            return
        probes, token = folder / "probes", uuid.uuid4().hex

        def answer(packed: bytes) -> str:
            place = pickle.loads(packed)
            try:
                if (place / token).read() is None:
                    return "it does not see the files there"
                (place / f"{token}-{uuid.uuid4().hex}").write(b"worker")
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
        return {} if self._scheduler is None else self._connect(0).run(question, *arguments)

    def _on_cluster(self, job: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
        import cloudpickle

        client = self._connect(len(items))
        # Sent once, as a task that any worker can redo. As bytes, so that the scheduler needs no ratecube.
        shared = client.submit(pickle.loads, cloudpickle.dumps(job), key=f"job-{uuid.uuid4().hex}")
        name, waiting = type(job.job if isinstance(job, _Batch) else job).__name__.lower(), iter(items)
        flying: deque[Any] = deque()

        def do(job: Callable[[_Item], _Result], item: list[bytes]) -> _Result:
            return job(pickle.loads(item[0]))

        try:
            for done in range(len(items)):
                if done % 64 == 0:  # the cluster may have grown
                    room = _QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 1)
                for item in islice(waiting, max(room - len(flying), 0)):
                    flying.append(client.submit(do, shared, [pickle.dumps(item)], key=f"{name}-{uuid.uuid4().hex}"))
                yield flying.popleft().result()
        finally:
            if flying and client.status == "running":
                client.cancel(list(flying))

    def _connect(self, items: int) -> "Client":
        if self._client is None or self._client.status != "running":
            self.close()
            self._client = self._join(self._scheduler) if self._scheduler else self._start(items)
        return self._client

    def _join(self, address: str) -> "Client":
        from distributed import Client, Security

        try:
            security = Security() if address.startswith("tls://") else None
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
        except (ValueError, TypeError) as error:
            raise BadInput(
                redact(
                    f"--scheduler {address}: {error}. Give an address such as tcp://host:8786; for tls://, set "
                    "Dask's distributed.comm.tls settings."
                )
            ) from None
        except OSError:
            raise OSError(
                f"No Dask scheduler answers at {redact(address)}. Check that it runs, and its address."
            ) from None
        self._opened.enter_context(client)
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except TimeoutError:
            raise OSError(f"The scheduler at {redact(address)} has no workers. Start at least one.") from None
        return client

    def _start(self, items: int) -> "Client":
        import dask
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster

        quiet = {
            "distributed.worker.profile.enabled": False,
            "distributed.admin.system-monitor.gil.enabled": False,
            "distributed.admin.large-graph-warning-threshold": "1GB",
            # Dask has the C library hand freed memory back at once, so that each work unit would fault it in anew.
            "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
            "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
        }
        self._opened.enter_context(dask.config.set(quiet))
        with deaf_children():
            cluster = LocalCluster(
                n_workers=self._count or min(CPU_COUNT, items),
                threads_per_worker=1,
                memory_limit=0,
                host="127.0.0.1",
                protocol="tcp",
                # Without its own address the scheduler's web server listens on every interface.
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                worker_dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
            )
            self._opened.enter_context(cluster)
        return self._opened.enter_context(Client(cluster, set_as_default=False))
