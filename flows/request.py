"""The requests: one class for each job, which holds the job's options and knows how to run it.

A command builds a request and gives it to `flows.launch.carry_out`. With --direct, that executes it. Otherwise it
starts the request's Prefect flow, which builds the same request from its parameters and executes it. So every field of
a request is a parameter of its flow.

A request imports its steps only when it runs, so that --help is instant and no job waits for another's libraries.
"""

from __future__ import annotations

import datetime
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from flows.hints import TenorUnit, UnitName, source_of
from irmodels.errors import listing
from tasks import defaults

if TYPE_CHECKING:
    from irmodels.curves import Compounding
    from storage.io.locations import Location
    from tasks.backtest.step import ForecastSchedule
    from tasks.compare.curve import Kind, MarketCurve
    from tasks.exposure.step import ExposureInputs
    from tasks.findings import Findings
    from tasks.run_file.schema import RunFile
    from tasks.runtime.runner import Runner
    from tasks.runtime.workers import Workers
    from tasks.summary import Summary


class FinishedJob(NamedTuple):
    """What a job leaves in memory once it has written its files."""

    summary: dict[str, Any]  # plain values, which the flow returns and the command prints from
    findings: Findings  # the checks, tables and charts, which the flow shows as artifacts


class JobRequest(ABC):
    """The options of one job. Each job has a frozen dataclass that derives from this one."""

    flow: ClassVar[str]  # the import path of the job's Prefect flow
    out: str  # the folder or URL for the results

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> Self:
        """Build the request from a flow's parameters. An option that was left blank in the form takes its default."""
        required = {field.name for field in fields(cls) if field.default is MISSING}  # type: ignore[arg-type]
        filled_in = {
            name: argument
            for name, argument in parameters.items()
            if name in required or argument not in (None, "", [])
        }
        return cls(**filled_in)

    def parameters(self) -> dict[str, Any]:
        """Return the parameters with which the job's flow builds this same request."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def validate(self) -> None:  # noqa: B027 (a job may have nothing to check)
        """Refuse the bad input that is quick to find, so that a command need not wait for Prefect to learn of it."""

    def warm_up(self) -> None:  # noqa: B027 (a job may have nothing to prepare)
        """Do whatever will speed up the job, while a command waits for Prefect's temporary server to start."""

    @abstractmethod
    def execute(self, runner: Runner) -> FinishedJob:
        """Run the job, with `runner` calling each step, and write its results to `out`."""


@dataclass(frozen=True)
class RunRequest(JobRequest):
    """A request to make a scenario cube and its report from a run file."""

    flow = "flows.scenarios.scenarios"
    replace_unfinished: ClassVar[bool] = False  # whether it replaces a different run that has published no cube

    run_file: str
    out: str
    as_of: datetime.date | None = None
    overrides: Sequence[str] = ()
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    repair: bool = False
    strict: bool = False
    previous: str | None = None

    def settings(self) -> RunFile:
        """Load the run file as this request changes it."""
        return load_settings(self.run_file, self.as_of, self.overrides)

    def validate(self) -> None:
        self.settings()

    def warm_up(self) -> None:
        from tasks.runtime.warm_up import warm_up

        warm_up()

    def execute(self, runner: Runner) -> FinishedJob:
        from tasks.pipeline import Destination, run_pipeline

        destination = Destination(self.out, self.overwrite, self.repair, self.previous, self.replace_unfinished)
        with _cluster(self.workers, self.scheduler, runner) as workers:
            summary, findings = run_pipeline(self.settings(), destination, workers, runner)
        return FinishedJob(summary.model_dump(), findings)


class ScheduledRunRequest(RunRequest):
    """A run for a scheduled day, which by default refuses to start from an earlier day's data."""

    replace_unfinished = True  # a stopped try may rest on data that have since been corrected or completed

    def settings(self) -> RunFile:
        run = super().settings()
        if run.max_stale_days is None:
            return run.model_copy(update={"max_stale_days": 0})
        return run


class StressRequest(RunRequest):
    """A request for ten-day stress scenarios, which is an ordinary run of a changed run file."""

    flow = "flows.stress.stress"

    def settings(self) -> RunFile:
        from tasks.stress import stress_run

        return stress_run(super().settings())


@dataclass(frozen=True)
class BacktestRequest(JobRequest):
    """A request to score a run file's models, and any further `models`, on forecasts made at past dates."""

    flow = "flows.backtest.backtest"

    run_file: str
    out: str
    as_of: datetime.date | None = None
    overrides: Sequence[str] = ()
    horizons: Sequence[str] = defaults.HORIZONS
    every: str = defaults.FORECAST_EVERY
    min_history: str = defaults.MIN_HISTORY
    models: Sequence[str] = ()
    workers: int | None = None
    scheduler: str | None = None

    def validate(self) -> None:
        self._schedule()
        load_settings(self.run_file, self.as_of, self.overrides)

    def execute(self, runner: Runner) -> FinishedJob:
        from tasks.backtest.step import run_backtest

        schedule = self._schedule()
        run = load_settings(self.run_file, self.as_of, self.overrides)
        with _cluster(self.workers, self.scheduler, runner) as workers:
            scores, findings = run_backtest(run, self.out, schedule, workers, runner)
        return FinishedJob(scores.model_dump(), findings)

    def _schedule(self) -> ForecastSchedule:
        from tasks.backtest.step import ForecastSchedule

        return ForecastSchedule(self.horizons, self.every, self.min_history, self.models)


@dataclass(frozen=True)
class CompareRequest(JobRequest):
    """A request to fit every equilibrium model to one curve, and rank the fits."""

    flow = "flows.compare.compare"

    curve_file: str
    out: str
    date: datetime.date | None = None
    kind: Kind = defaults.CURVE_KIND
    compounding: Compounding | None = None
    max_sigma: float = defaults.MAX_SIGMA
    units: UnitName = defaults.UNITS
    sheet: str | None = None
    column: str | None = None
    date_format: str | None = None
    tenor_unit: TenorUnit | None = None
    tenors: Sequence[str] = ()

    def output_location(self) -> Location:
        """Return where the results go, or refuse an `out` that cannot hold them."""
        from storage.io.locations import Location

        return Location.for_output(self.out)

    @cached_property
    def market(self) -> MarketCurve:
        """The curve to fit, which is read from its file on first use."""
        from tasks.compare.curve import read_curve

        keys = ("units", "sheet", "column", "date_format", "date", "tenor_unit", "tenors")
        hints = source_of([self.curve_file], {key: getattr(self, key) for key in keys}).hints()
        return read_curve([self.curve_file], hints, self.compounding, self.kind)

    def validate(self) -> None:
        from tasks.compare.fits import require_max_sigma

        self.output_location()
        require_max_sigma(self.max_sigma)

    def execute(self, runner: Runner) -> FinishedJob:
        from tasks.compare import fits, report

        location = self.output_location()
        market = runner.call("ingest", None, lambda: self.market)
        comparison = fits.compare(market, self.max_sigma, runner)
        figures, findings = report.publish(comparison, location, runner)
        return FinishedJob(figures, findings)


@dataclass(frozen=True)
class ExposureRequest(JobRequest):
    """A request for the counterparty exposure and CVA of a book of trades on a stored cube."""

    flow = "flows.exposure.exposure"

    cube: str
    trades: str
    out: str
    netting: str | None = None
    quantile: float = defaults.PFE_QUANTILE
    date_format: str | None = None
    workers: int | None = None
    scheduler: str | None = None
    fixings: str | Sequence[str] | None = None
    integration: str = defaults.INTEGRATION
    columns: Sequence[str] = ()
    ignore_columns: Sequence[str] = ()
    previous: str | None = None

    def execute(self, runner: Runner) -> FinishedJob:
        from storage.io.fetch import fetch
        from tasks.exposure.step import ExposureInputs

        options = {field.name: getattr(self, field.name) for field in fields(ExposureInputs)}
        options["fixings"] = fetch(self.fixings or [])
        inputs = ExposureInputs(**options)
        with _cluster(self.workers, self.scheduler, runner) as workers:
            return _execute_exposure(self.cube, inputs, self.out, workers, runner, self.previous)


@dataclass(frozen=True)
class RedoExposureRequest(JobRequest):
    """A request to compute the exposure in `out` again, with its book and options, on the cube that is there now."""

    flow = "flows.redo.redo_exposure"

    out: str
    scheduler: str | None = None
    workers: int | None = None

    def execute(self, runner: Runner) -> FinishedJob:
        from storage.io.locations import Location
        from storage.store.exposure_output import ExposureOutput
        from tasks.exposure.record import recorded_arguments
        from tasks.exposure.step import ExposureInputs

        cube, inputs, previous = recorded_arguments(ExposureOutput(Location.at(self.out)))
        with _cluster(self.workers, self.scheduler, runner) as workers:
            return _execute_exposure(cube, ExposureInputs(**inputs), self.out, workers, runner, previous)


def _execute_exposure(
    cube: str, inputs: ExposureInputs, out: str, workers: Workers, runner: Runner, previous: str | None
) -> FinishedJob:
    """Compute and write an exposure. The summary's `lines` are what the command prints of the netting sets."""
    from tasks.exposure.step import run_exposure

    written = run_exposure(cube, inputs, out, workers, runner, previous)
    summary = {
        "output": written.output,
        "warnings": written.findings.warnings,
        "netting_sets": json.loads(written.exposure.netting_sets.to_json(orient="records")),
        "lines": written.summary_lines,
    }
    return FinishedJob(summary, written.findings)


class ChecksFailed(Exception):
    """The run is complete and published, but it was strict and a check failed."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        failed = [check for check in self.summary.checks if check.status == "fail"]
        names = listing(f"{check.name} ({check.currency or 'all'})" for check in failed)
        return f"Checks failed: {names}. See the report in {self.summary.output}."


def load_settings(run_file: str, as_of: datetime.date | None, overrides: Sequence[str]) -> RunFile:
    """Load a run file, with the `dotted.key=value` overrides and then any `as_of` in place of its values."""
    from tasks.run_file.loading import load_run_file, parse_overrides

    changes = parse_overrides(overrides)
    if as_of:
        changes["as_of"] = str(as_of)
    return load_run_file(run_file, changes)


def _cluster(worker_count: int | None, scheduler: str | None, runner: Runner) -> Workers:
    """Return the workers that a request asks for. They tell `runner` if the job has to wait long for them."""
    from tasks.findings import Findings
    from tasks.runtime.workers import Workers

    def warn(warning: str) -> None:
        runner.found(Findings(warnings=[warning]))

    return Workers(worker_count, scheduler, warn)
