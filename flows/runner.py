"""Executing a request inside a Prefect flow, with each step as a Prefect task."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.runtime import deployment, flow_run

from flows.console import ConsoleRunner
from flows.parameters import naming_parameters
from flows.request import FinishedJob, JobRequest
from flows.server import ProgressBars
from irmodels.errors import BadInput
from storage.io.urls import is_url
from tasks.findings import Findings
from tasks.runtime.runner import StepTally
from tasks.runtime.watch import ClusterFailure

_Result = TypeVar("_Result")
_RETRY_PAUSE_SECONDS = [1.0, 5.0]

# How many tasks each flow run has started, by its id. A command waits until the server has recorded that many.
started_tasks: Counter[str] = Counter()


def execute_in_flow(request: JobRequest) -> FinishedJob:
    """Execute a request as the body of the current flow."""
    _require_lasting_output(request.out)
    with naming_parameters(), PrefectRunner() as runner:
        return request.execute(runner)


class PrefectRunner(ConsoleRunner):
    """A runner that makes each step a Prefect task, and reports to the server as well as to the console.

    Prefect gets neither arguments nor results to hash or store, since the output itself records what can be reused.
    Outside a flow run, as when the server was down from the start, the steps are called plainly.
    """

    def __init__(self) -> None:
        super().__init__()
        self._is_in_flow = FlowRunContext.get() is not None
        self._progress_bars = ProgressBars()

    def __exit__(self, *raised: object) -> None:
        super().__exit__(*raised)
        self._progress_bars.close()

    def call(self, step: str, currency: str | None, action: Callable[[], _Result]) -> _Result:
        if not self._is_in_flow:
            return action()

        results: list[_Result] = []  # the task puts its result here, where Prefect does not see it

        @task(
            name=step,
            task_run_name=_task_run_name(step, currency),
            retries=len(_RETRY_PAUSE_SECONDS),
            retry_delay_seconds=_RETRY_PAUSE_SECONDS,
            retry_condition_fn=_is_worth_retrying,
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        def run_step() -> None:
            with naming_parameters():  # the UI shows the task's failure as well as the flow's
                results.append(action())

        started_tasks[str(flow_run.id)] += 1
        run_step()
        return results[-1]

    def progress(self, step: str, done: int, total: int) -> None:
        super().progress(step, done, total)
        if self._is_in_flow:
            self._progress_bars.update(step, 100 * done / total)

    def found(self, findings: Findings) -> None:
        super().found(findings)
        for warning in findings.warnings:
            get_run_logger().warning("%s", warning)

    def finished(self, step: str, tally: StepTally) -> None:
        super().finished(step, tally)
        outcome = "reused" if tally.reused else f"done in {tally.seconds:.1f} s"
        get_run_logger().info("%s: %s", step, outcome)


def _task_run_name(step: str, currency: str | None) -> str:
    """Return a name such as "calibrate USD", with any braces doubled because Prefect takes it for a template."""
    name = f"{step} {currency or ''}".strip()
    return name.replace("{", "{{").replace("}", "}}")


def _is_worth_retrying(_task: Any, _task_run: Any, state: Any) -> bool:
    """Tell Prefect whether a failed step may succeed if it is tried again."""
    error = state.result(raise_on_failure=False)
    return not isinstance(error, BadInput | ClusterFailure)


def _require_lasting_output(out: str) -> None:
    """Refuse a relative path in a deployment, which a worker may run in a temporary folder and then delete."""
    if deployment.id and not is_url(out) and not Path(out).expanduser().is_absolute():
        raise BadInput(
            f"out is '{out}', which may vanish with the worker's folder. Give an absolute path or an s3:// URL."
        )
