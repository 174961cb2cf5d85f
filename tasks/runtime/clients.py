"""Getting a Dask client: of a local cluster that listens only on loopback, or of the user's cluster."""

import asyncio
import logging
from contextlib import ExitStack, suppress

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from irmodels.errors import BadInput, Option
from storage.io.urls import redact
from tasks.runtime.interrupts import children_ignoring_interrupts

_CONNECT_SECONDS = 15
_CLOSE_SECONDS = 5
_CONNECTION_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # By default the scheduler monitors itself fifty times a second, which costs more than its tasks do.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # By default Dask has the C library hand freed memory back at once, so each work unit would fault it in anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


def join_cluster(address: str, cleanup: ExitStack) -> Client:
    """Connect to the user's cluster, until `cleanup` is closed.

    The cluster need have no workers yet, since one that scales from zero starts them when it sees tasks.
    """
    try:
        security = Security() if address.startswith("tls://") else None
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
    except (ValueError, TypeError) as error:
        fix = "Give an address such as tcp://host:8786; for tls://, set Dask's distributed.comm.tls settings."
        raise BadInput(Option("scheduler"), redact(f" {address}: {error}. {fix}")) from None
    except OSError:
        raise OSError(f"No Dask scheduler answers at {redact(address)}. Check that it runs, and its address.") from None

    for logger in map(logging.getLogger, _CONNECTION_LOGGERS):
        logger.addFilter(_is_worth_logging)
        cleanup.callback(logger.removeFilter, _is_worth_logging)
    cleanup.callback(_disconnect, client)
    return client


def start_cluster(workers: int | None, most_useful: int, cleanup: ExitStack, threads: int = 1) -> Client:
    """Start a local cluster, which runs until `cleanup` is closed, and connect to it.

    Without a number of `workers` it gets one for each core, but no more than `most_useful`.
    """
    cleanup.enter_context(dask.config.set(_LOCAL_SETTINGS))
    with children_ignoring_interrupts():
        cluster = LocalCluster(
            n_workers=workers or min(CPU_COUNT, most_useful),
            threads_per_worker=threads,
            memory_limit=0,
            host="127.0.0.1",
            protocol="tcp",
            # Unless it is given an address, the scheduler's web server listens on every interface.
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        )
        cleanup.enter_context(cluster)
    return cleanup.enter_context(Client(cluster, set_as_default=False))


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Filter out Dask's tracebacks of a lost connection, which the run reports more plainly."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, OSError | asyncio.CancelledError)


def _disconnect(client: Client) -> None:
    with suppress(OSError):  # a scheduler that does not answer drops the client by itself
        client.close(timeout=_CLOSE_SECONDS)
