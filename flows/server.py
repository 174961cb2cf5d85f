"""Sending artifacts to the Prefect server. If the server is down, they are lost and the run goes on."""

import sys
import threading
from collections.abc import Callable
from contextvars import Context, copy_context
from typing import NamedTuple
from uuid import UUID

from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.context import FlowRunContext

_SECONDS_BETWEEN_UPDATES = 2
_SECONDS_FOR_LAST_UPDATE = 10

_runs_without_artifacts: set[UUID] = set()


def show_if_possible(create_artifact: Callable[[], object]) -> None:
    """Create an artifact of the current flow run, or warn if the server does not take it.

    Prefect's client tries each call for about a minute, so after one failure a run makes no further artifacts.
    """
    context = FlowRunContext.get()
    if context is None or context.flow_run is None or context.flow_run.id in _runs_without_artifacts:
        return

    try:
        create_artifact()
    except Exception as error:
        _runs_without_artifacts.add(context.flow_run.id)
        print(
            f"Warning: the Prefect server took no artifacts ({type(error).__name__}). The report has the same.",
            file=sys.stderr,
        )


class _ProgressUpdate(NamedTuple):
    """How far a step has come, and the context that tells Prefect which task the step is."""

    percent: float
    context: Context


class ProgressBars:
    """The UI's progress bar for each step. A thread sends the latest figures, so the run never waits for the server."""

    def __init__(self) -> None:
        self._unsent: dict[str, _ProgressUpdate] = {}  # by step
        self._artifact_ids: dict[str, UUID] = {}  # by step
        self._closed = threading.Event()
        self._sender = threading.Thread(target=self._keep_sending, daemon=True)

    def update(self, step: str, percent: float) -> None:
        """Queue a step's progress, in place of any earlier figure that has not been sent yet."""
        self._unsent[step] = _ProgressUpdate(percent, copy_context())
        is_started = self._sender.ident is not None
        if not is_started:
            self._sender.start()

    def close(self) -> None:
        """Stop the thread, after giving it a few seconds to send the last figures."""
        self._closed.set()
        if self._sender.is_alive():
            self._sender.join(_SECONDS_FOR_LAST_UPDATE)

    def _keep_sending(self) -> None:
        while not self._closed.is_set():
            self._send_all()
            self._closed.wait(_SECONDS_BETWEEN_UPDATES)
        self._send_all()

    def _send_all(self) -> None:
        for step in list(self._unsent):
            update = self._unsent.pop(step)
            try:
                update.context.run(self._send, step, update.percent)
            except Exception:  # the server may be back for the next round
                self._unsent.setdefault(step, update)

    def _send(self, step: str, percent: float) -> None:
        if step in self._artifact_ids:
            update_progress_artifact(self._artifact_ids[step], percent, _sync=True)  # type: ignore[call-arg]
        else:
            artifact_id = create_progress_artifact(percent, key=f"progress-{step}", description=step, _sync=True)  # type: ignore[call-arg]
            self._artifact_ids[step] = artifact_id  # type: ignore[assignment]
