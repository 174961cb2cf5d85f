"""Carrying out a command's request: directly, or as a Prefect flow that survives the loss of its server.

A request holds the options of one job, such as a run or a backtest, and knows how to execute it.
"""

import atexit
import copy
import importlib
import logging
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import partial, wraps
from typing import Any

from flows.request import JobRequest
from flows.temporary_server import TemporaryServer
from irmodels.errors import BadInput
from storage.io.urls import redact

_MOST_SECONDS_FOR_HISTORY = 10
_SECONDS_BETWEEN_POLLS = 0.1
_MOST_TASKS_LISTED = 200  # by the server in one answer


def carry_out(request: JobRequest, direct: bool) -> dict[str, Any]:
    """Run any job, without Prefect if `direct`, and return its summary."""
    if direct:
        return _run_directly(request)

    _configure_prefect()
    if os.environ.get("PREFECT_API_URL"):
        request.validate()
        return _call_flow(request, _configured_server_url())

    # Its loading is most of a small run's wait, so it begins before it is known whether a profile names a server.
    temporary_server = TemporaryServer()
    atexit.register(temporary_server.stop)  # which is after Prefect has sent its last logs and events
    request.validate()
    if server_url := _configured_server_url():
        temporary_server.stop()
        return _call_flow(request, server_url)
    return _run_on_temporary_server(request, temporary_server)


@contextmanager
def using_server() -> Iterator[None]:
    """Prepare a command that has no use without a lasting Prefect server, and say so plainly if there is none."""
    _configure_prefect()
    server_url = _configured_server_url()
    if not server_url:
        raise BadInput("This command needs the Prefect server that runs the deployments. Set PREFECT_API_URL to it.")
    try:
        yield
    except Exception as error:
        if not _is_server_fault(error):
            raise
        raise BadInput(
            f"No Prefect server answers at {redact(server_url)}. Start it, or mend PREFECT_API_URL."
        ) from None


def _run_directly(request: JobRequest) -> dict[str, Any]:
    from flows.console import ConsoleRunner

    with ConsoleRunner() as runner:
        return request.execute(runner).summary


def _configured_server_url() -> str | None:
    """Return the address of the server that Prefect's settings name, in the environment, a profile or a file."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def _run_on_temporary_server(request: JobRequest, server: TemporaryServer) -> dict[str, Any]:
    """Run the request's flow on Prefect's temporary server, or without Prefect if that cannot start."""
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    try:
        temporary_url = _start_temporary_server(request, server)
    except (OSError, RuntimeError) as error:
        server.stop()
        _warn(
            f"Prefect's temporary server cannot start in {get_current_settings().home} "
            f"({getattr(error, 'strerror', None) or 'it gave no answer'}). The run goes on without it, and will "
            "not be in its history. Set PREFECT_HOME to a new folder that can be written, or add --direct."
        )
        return _run_directly(request)
    with temporary_settings({PREFECT_API_URL: temporary_url}):
        return _call_flow(request, server_url=None)


def _call_flow(request: JobRequest, server_url: str | None) -> dict[str, Any]:
    """Call the request's flow, and return its summary. `server_url` is None for the temporary server.

    If the server is down, the job goes on without it.
    """
    from flows.parameters import from_command_line

    flow = copy.copy(_imported_flow(request))
    flow_function = flow.fn
    outcome: Future = Future()
    flow.fn = _recording_into(outcome, flow_function)

    context = copy_context()
    context.run(from_command_line.set, True)
    try:
        state = context.run(partial(flow, **request.parameters(), return_state=True))
    except Exception as error:
        if not _is_server_fault(error):
            raise
        return _finish_without_server(server_url, outcome, partial(flow_function, **request.parameters()))

    if not server_url:
        _wait_until_tasks_are_recorded(state.state_details.flow_run_id)
    return state.result()


def _imported_flow(request: JobRequest) -> Any:
    module_name, _, flow_name = request.flow.rpartition(".")
    return getattr(importlib.import_module(module_name), flow_name)


def _configure_prefect() -> None:
    """Set Prefect's environment variables for a command. This must come before Prefect is imported."""
    # The console is for ratecube's messages. Prefect's logs still go to the run's history.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_SERVER_LOGGING_LEVEL", "CRITICAL")
    # Otherwise each batch of logs that a lost server does not take would print an error.
    logging.raiseExceptions = False
    # Only the temporary server needs that folder, and its start gives a warning that holds the cure.
    warnings.filterwarnings("ignore", "Failed to create the Prefect home directory")


def _start_temporary_server(request: JobRequest, server: TemporaryServer) -> str:
    """Start Prefect's temporary server, prepare the job while that loads, and return the address of its API."""
    from prefect.settings import get_current_settings

    _require_writable_home()
    print("Starting Prefect's temporary server (--direct runs without it).", file=sys.stderr)
    server.start()

    _imported_flow(request)
    request.warm_up()
    return server.url(get_current_settings().server.ephemeral.startup_timeout_seconds)


def _require_writable_home() -> None:
    """Raise OSError if the temporary server cannot write its database, which Prefect would take minutes to admit."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    database_url = settings.server.database.connection_url
    if database_url and str(settings.home) not in database_url.get_secret_value():
        return

    settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=settings.home, buffering=0) as trial:
        trial.write(b"trial")  # a full disk still takes an empty file


def _recording_into(outcome: Future, flow_function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a flow's function so that its result or exception is also put into `outcome`.

    Prefect itself hands over the result only if it can also tell the server.
    """

    @wraps(flow_function)
    def recording(*arguments: Any, **parameters: Any) -> Any:
        try:
            outcome.set_result(flow_function(*arguments, **parameters))
        except BaseException as error:
            outcome.set_exception(error)
        return outcome.result()

    return recording


def _is_server_fault(error: Exception) -> bool:
    """Return whether the error means that the Prefect server cannot be reached."""
    import httpx

    if isinstance(error, httpx.HTTPStatusError):  # a proxy answers for a server that is down
        return error.response.is_server_error
    return isinstance(error, httpx.TransportError) or "Failed to reach API" in str(error)


def _finish_without_server(
    server_url: str | None, outcome: Future, run_job: Callable[[], dict[str, Any]]
) -> dict[str, Any]:
    """Warn that the server is lost, and return the job's summary: from `outcome` if the job ran, or by running it."""
    from prefect.logging import disable_run_logger

    _drop_unsent_events()
    where = f"at {redact(server_url)}" if server_url else "that it started"
    if outcome.done():
        _warn(f"ratecube has lost the Prefect server {where}, which will not show how this run ended.")
        return outcome.result()

    _warn(f"No Prefect server answers {where}. The run goes on without it, and will not be in its history.")
    with disable_run_logger():
        return run_job()


def _drop_unsent_events() -> None:
    """Empty Prefect's queue of events. At exit it would try for seconds to send each, and so take minutes."""
    from prefect.events.worker import EventsWorker

    with suppress(AttributeError):  # Prefect has no public way, and only time is lost if this private one goes
        for worker in list(EventsWorker._instances.values()):  # type: ignore[misc]
            worker._queue.queue.clear()


def _wait_until_tasks_are_recorded(flow_run_id: Any) -> None:
    """Give the temporary server some seconds to record how the last tasks ended, since it stops with the command."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

    from flows.runner import started_tasks

    expected_count = min(started_tasks.pop(str(flow_run_id), 0), _MOST_TASKS_LISTED)
    this_flow_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    deadline = time.monotonic() + _MOST_SECONDS_FOR_HISTORY
    with suppress(Exception), get_client(sync_client=True) as client:  # the job itself is done, whatever happens here
        while time.monotonic() < deadline:
            task_runs = client.read_task_runs(flow_run_filter=this_flow_run)
            ended = [task_run for task_run in task_runs if task_run.state and task_run.state.is_final()]
            if len(ended) >= expected_count:
                return
            time.sleep(_SECONDS_BETWEEN_POLLS)


def _warn(warning: str) -> None:
    print(f"Warning: {warning}", file=sys.stderr)
