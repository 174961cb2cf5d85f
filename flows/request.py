"""One run of the main job, as the command line and the Prefect flow both ask for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar

from irmodels.errors import listing
from tasks.findings import Findings
from tasks.pipeline import Destination, Result, run_pipeline
from tasks.run_file.loading import load_run_file, parse_overrides
from tasks.run_file.schema import RunFile
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Workers
from tasks.stress import stress_run
from tasks.summary import Summary


class ChecksFailed(Exception):
    """The run is complete and published, but it was strict and a check failed."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        failed = (
            f"{check.name} ({check.currency or 'all'})" for check in self.summary.checks if check.status == "fail"
        )
        return f"Checks failed: {listing(failed)}. See the report in {self.summary.output}."


def load_settings(run_file: str, as_of: date | None, overrides: Sequence[str]) -> RunFile:
    return load_run_file(run_file, parse_overrides(overrides) | ({"as_of": str(as_of)} if as_of else {}))


@dataclass(frozen=True)
class RunRequest:
    flow: ClassVar[str] = "flows.scenarios.scenarios"

    run_file: str
    out: str
    as_of: date | None = None
    overrides: list[str] = field(default_factory=list)
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    repair: bool = False
    strict: bool = False

    def settings(self) -> RunFile:
        return load_settings(self.run_file, self.as_of, self.overrides)

    def execute(self, runner: Runner, settings: RunFile | None = None) -> Result:
        destination = Destination(self.out, self.overwrite, self.repair)
        with Workers(self.workers, self.scheduler, lambda text: runner.found(Findings(warnings=[text]))) as workers:
            return run_pipeline(settings or self.settings(), destination, workers, runner)

    def judged(self, summary: Summary) -> Summary:
        if self.strict and summary.verdict == "fail":
            raise ChecksFailed(summary)
        return summary


class StressRequest(RunRequest):
    flow = "flows.stress.stress"

    def settings(self) -> RunFile:
        return stress_run(super().settings())
