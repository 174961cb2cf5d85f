"""Waiting for a cluster's results, without waiting for ever."""

import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from irmodels.errors import BadInput

if TYPE_CHECKING:
    from distributed import Client, Future

TIMEOUT_VARIABLE = "RATECUBE_CLUSTER_TIMEOUT"
_DEFAULT_TIMEOUT_SECONDS = 600.0
_SECONDS_BETWEEN_POLLS = 5.0
_SECONDS_BETWEEN_THREAD_COUNTS = 1.0
_STATES_THAT_HOLD_A_THREAD = ("executing", "long-running", "cancelled", "resumed")  # a cancelled task runs to its end


class ClusterFailure(OSError):
    """The cluster has stalled for too long, or keeps losing workers. Resuming the run at once would not help."""


def cluster_timeout() -> float:
    """Return the seconds for which a cluster may do no work before the run fails."""
    text = os.environ.get(TIMEOUT_VARIABLE)
    if not text:
        return _DEFAULT_TIMEOUT_SECONDS
    with suppress(ValueError):
        seconds = float(text)
        if 0 < seconds < math.inf:
            return seconds
    raise BadInput(f"{TIMEOUT_VARIABLE} is '{text}'. Give a number of seconds above 0, such as 600.")


class ClusterWatch:
    """A watch on a cluster, which waits for results as long as the cluster shows signs of work.

    A sign of work is a result, or a fresh heartbeat from a worker that is running a task. `name` stands for the cluster
    in messages, and `warn` is told of a stall before it becomes a failure.
    """

    def __init__(self, client: "Client", name: str, warn: Callable[[str], None]) -> None:
        self._client = client
        self._name = name
        self._warn = warn
        self._timeout = cluster_timeout()
        self._poll_seconds = min(_SECONDS_BETWEEN_POLLS, self._timeout / 4)
        self._last_heartbeats: dict[str, float] = {}  # by the worker's address
        self._can_see_stalls = True
        self._threads = 1
        self._threads_counted_at = -math.inf

    def threads(self) -> int:
        """Return the number of the cluster's threads, at least 1, as it was within the last second."""
        if time.monotonic() - self._threads_counted_at > _SECONDS_BETWEEN_THREAD_COUNTS:
            with suppress(Exception):  # without an answer, the last count stands, which can only cost speed
                self._threads = max(sum(self._ask_scheduler("ncores").values()), 1)
            self._threads_counted_at = time.monotonic()
        return self._threads

    def result(self, future: "Future") -> Any:
        """Wait for a task's result. Raise the task's error, or ClusterFailure if the cluster stalls for too long."""
        last_working_at = time.monotonic()
        has_warned = False
        while True:
            with suppress(TimeoutError):
                if future.exception(self._poll_seconds) is not None:
                    break
                return future.result(self._timeout)  # its worker may yet be lost before the result is fetched

            stall = self._look_for_stall()
            if stall is None:
                last_working_at = time.monotonic()
                has_warned = False
                continue

            stalled_seconds = time.monotonic() - last_working_at
            if stalled_seconds >= self._timeout:
                raise ClusterFailure(
                    f"{self._name} {stall}, and nothing has been done for {self._timeout:g} seconds. Check the "
                    f"workers and their network, or allow longer with {TIMEOUT_VARIABLE}."
                )
            if not has_warned and stalled_seconds >= 2 * self._poll_seconds:
                self._warn(f"{self._name} {stall}. The run waits up to {self._timeout:g} seconds for that to change.")
                has_warned = True

        # The task failed. Its error is raised out here, since it may itself be a TimeoutError.
        return future.result(self._timeout)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turn the errors that Dask raises in a `with` block into ones that say what to do."""
        from distributed import KilledWorker, client
        from distributed.comm import CommClosedError

        closed_client_error: type[Exception] = getattr(client, "ClosedClientError", CancelledError)  # not public
        try:
            yield
        except KilledWorker as error:
            raise ClusterFailure(
                f"{error.allowed_failures + 1} workers died in turn on one task, the last at "
                f"{error.last_worker.address}. The usual cause is memory: allow 1 GiB a thread, or lower "
                "simulation.chunk_paths. The workers' logs say more."
            ) from None
        except (CancelledError, closed_client_error, CommClosedError):
            raise OSError(
                f"{self._name} was lost, or has cancelled the run's tasks. Check that its scheduler runs and can be "
                "reached."
            ) from None
        except ImportError as error:
            if error.name == "ratecube":  # the check of a worker's code, whose message already says what to do
                raise BadInput(str(error)) from None
            raise BadInput(
                f"A worker cannot load its task ({error}). Install the same packages on every worker."
            ) from None

    def _look_for_stall(self) -> str | None:
        """Describe any stall. That rests on Dask's internals, so if they have changed, warn once and look no more."""
        if not self._can_see_stalls:
            return None
        try:
            return self._describe_stall()
        except Exception as error:
            self._can_see_stalls = False
            self._warn(
                f"This version of Dask does not tell ratecube whether its workers are working ({error!r}), so the "
                "run will wait for a stalled cluster without limit. Upgrade ratecube, or go back to the earlier Dask."
            )
            return None

    def _describe_stall(self) -> str | None:
        """Return why no work is being done, in words that follow the cluster's name, or None if some is."""
        cluster_state = self._ask_scheduler("identity")
        if cluster_state is None:
            return "does not answer"

        workers = cluster_state["workers"]
        earlier_heartbeats = self._last_heartbeats
        self._last_heartbeats = {address: worker["last_seen"] for address, worker in workers.items()}
        for address, worker in workers.items():
            task_counts = worker["metrics"].get("task_counts", {})
            is_busy = any(task_counts.get(state) for state in _STATES_THAT_HOLD_A_THREAD)
            has_fresh_heartbeat = worker["last_seen"] != earlier_heartbeats.get(address)
            if is_busy and has_fresh_heartbeat:
                return None
        return "has workers, but none is working" if workers else "has no workers"

    def _ask_scheduler(self, method: str) -> Any:
        """Call a method of the scheduler, and return its answer, or None if there is none in time."""
        with suppress(OSError, RuntimeError):
            scheduler = self._client.scheduler
            if scheduler is not None:
                return self._client.sync(getattr(scheduler, method), callback_timeout=self._poll_seconds)
        return None
