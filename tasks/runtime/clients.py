"""Getting a Dask client: of a local cluster on loopback, or of the user's own."""

import asyncio
import logging
from contextlib import ExitStack, suppress

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from irmodels.errors import BadInput, Option
from storage.io.urls import redact
from tasks.runtime.interrupts import deaf_children

_CONNECT_SECONDS = 15
_CLOSE_SECONDS = 5
_CONNECTION_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # The scheduler watches itself fifty times a second, which costs more than its tasks do.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # Dask has the C library hand freed memory back at once, so that each work unit would fault it in anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


def join_cluster(address: str, opened: ExitStack) -> Client:
    """It need have no workers yet: one that scales from zero starts them for the tasks. Closing `opened` leaves it."""
    try:
        security = Security() if address.startswith("tls://") else None
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
    except (ValueError, TypeError) as error:
        fix = "Give an address such as tcp://host:8786; for tls://, set Dask's distributed.comm.tls settings."
        raise BadInput(Option("scheduler"), redact(f" {address}: {error}. {fix}")) from None
    except OSError:
        raise OSError(f"No Dask scheduler answers at {redact(address)}. Check that it runs, and its address.") from None
    for logger in map(logging.getLogger, _CONNECTION_LOGGERS):
        logger.addFilter(_is_news)
        opened.callback(logger.removeFilter, _is_news)
    opened.callback(_leave, client)
    return client


def _is_news(record: logging.LogRecord) -> bool:
    """Dask logs tracebacks of a lost connection, which the run reports in its own words."""
    return not (record.exc_info and isinstance(record.exc_info[1], OSError | asyncio.CancelledError))


def _leave(client: Client) -> None:
    with suppress(OSError):  # a scheduler that is silent drops the client by itself
        client.close(timeout=_CLOSE_SECONDS)


def start_cluster(workers: int | None, most_useful: int, opened: ExitStack, threads: int = 1) -> Client:
    """By default, one worker a core. Closing `opened` stops them."""
    opened.enter_context(dask.config.set(_LOCAL_SETTINGS))
    with deaf_children():
        cluster = LocalCluster(
            n_workers=workers or min(CPU_COUNT, most_useful),
            threads_per_worker=threads,
            memory_limit=0,
            host="127.0.0.1",
            protocol="tcp",
            # Without its own address the scheduler's web server listens on every interface.
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        )
        opened.enter_context(cluster)
    return opened.enter_context(Client(cluster, set_as_default=False))
