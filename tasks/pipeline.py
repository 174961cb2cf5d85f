"""The order of the steps of `ratecube run`, which is the same under Prefect, with --direct, and from Python."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

from storage.io.locations import Location
from storage.store.exposure_output import exposures_beside, exposures_elsewhere, staleness_warnings
from storage.store.layout import STATE
from storage.store.output import Output
from storage.store.step_cache import StepCache
from tasks.backtest.short import short_backtests
from tasks.changes.snapshot import Snapshot
from tasks.cube.arrays import CubeArrays
from tasks.cube.builder import CubeBuilder
from tasks.cube.schema import CubeSchema, schema_of
from tasks.diagnose.result import Diagnosis
from tasks.findings import Findings, verdict
from tasks.plan import Plan, calibrate_all, ingest_all
from tasks.publish import cube_attributes, provenance_fingerprint, publish
from tasks.report.scenarios import scenario_report
from tasks.run_file.schema import RunFile
from tasks.runtime.fingerprints import fingerprint
from tasks.runtime.provenance import build_identity
from tasks.runtime.runner import Runner, Steps
from tasks.runtime.workers import Workers
from tasks.summary import CurrencySummary, IndexSummary, Summary


@dataclass(frozen=True)
class Destination:
    """Where a run writes, and what it may do to an earlier run's files there."""

    out: str  # a folder or URL, in which {as_of} stands for the run's date
    overwrite: bool = False  # replace a different run
    repair: bool = False  # check every chunk, and rebuild the damaged ones
    previous: str | None = None  # an earlier output to compare with, or the root under which the day before lies
    replace_unfinished: bool = False  # replace a different run if it has published no cube

    def location(self, as_of: date | None) -> Location:
        """Return the output folder of a run on this date."""
        return Location.for_output(self.out, as_of)

    def step_cache_location(self, as_of: date | None) -> Location:
        """Return the folder within the output that keeps each step's result for reruns."""
        return self.location(as_of) / STATE / "steps"


class FinishedRun(NamedTuple):
    """What a complete run leaves in memory."""

    summary: Summary  # as in summary.json
    findings: Findings  # all that the report shows


def run_pipeline(run: RunFile, destination: Destination, workers: Workers, runner: Runner) -> FinishedRun:
    """Make the cube, its report and its summary, reusing whatever an earlier run left at the destination.

    Nothing is written until the inputs are read and the models calibrated, so that bad input leaves no trace.
    """
    steps = Steps(runner, StepCache(destination.step_cache_location(run.as_of)))
    ingested = ingest_all(run, steps)
    # A run file without as_of takes its date from the data, and the output's name may hold that date.
    steps.cache.move_to(destination.step_cache_location(ingested.as_of))
    plan = calibrate_all(run, ingested, steps)
    schema = schema_of(plan)
    workers.size_for_cube(schema.stored_bytes)

    # Refuse what can be refused before the lock, which is the first thing to be written.
    output = Output(destination.location(ingested.as_of), schema.fingerprint, workers.map, build_identity(added=()))
    find_arrays = partial(CubeArrays, schema, output, destination.repair)  # each call looks at the output afresh
    output.require_usable(destination.overwrite, destination.replace_unfinished)
    previous = None
    if destination.previous:
        from tasks.changes.previous import PreviousOutput  # loads pandas, which a run needs for nothing else

        previous = PreviousOutput.find(destination.previous, ingested.as_of, output.location)
    if not output.has_unfinished():
        find_arrays().require_room()
    workers.require_same_version()

    # The workers stop before the lock is released, so that none writes into an output that another run holds.
    with output.locked(destination.overwrite, destination.replace_unfinished), workers:
        workers.require_reach(output.state)
        array_fingerprints = {name: array_fingerprint for name, (_, array_fingerprint) in schema.published.items()}
        output.discard_abandoned(array_fingerprints)
        arrays = find_arrays()
        arrays.require_room()
        steps.cache.save()
        runner.found(plan.findings)

        diagnosis = _build_and_diagnose(plan, arrays, destination.repair, workers, steps)
        backtests = short_backtests(plan, steps)
        steps.cache.save()
        steps.finish("diagnose")
        arrays.require_stored()

        has_published_cube = bool(output.attributes())
        if not has_published_cube:  # the workers' only job that may be left is to help replace such a cube
            workers.close()

        runner.found(diagnosis.findings)
        findings = Findings.join([plan.findings, diagnosis.findings, backtests])
        if previous:
            snapshot = _snapshot(plan, arrays, _summarise(plan, diagnosis, findings, output, steps))
            changes = runner.call("changes", None, partial(previous.cube_changes, snapshot))
            runner.found(changes)
            findings = Findings.join([changes, findings])
        report = _render_report(plan, schema, findings, steps)

        summary = _summarise(plan, diagnosis, findings, output, steps)
        runner.call("publish", None, lambda: publish(plan, find_arrays(), destination.repair))
        output.finish(report, summary.model_dump_json(indent=2).encode())
        steps.cache.forget_unused()
    return FinishedRun(_naming_stale_exposure(summary, output, runner), findings)


def _build_and_diagnose(plan: Plan, arrays: CubeArrays, repair: bool, workers: Workers, steps: Steps) -> Diagnosis:
    """Simulate and floor the chunks that the output lacks, and return the checks of the whole cube."""
    diagnosis_fingerprint = fingerprint("diagnose", arrays.schema.fingerprint, plan.run.criteria)
    needs_statistics = steps.cache.recall(diagnosis_fingerprint) is None
    builder = CubeBuilder(plan, arrays, workers, steps.runner, repair, survey=needs_statistics)

    # These two steps have no result but their chunks. Each only tells whether it found them all in place.
    steps.run("simulate", None, lambda: (None, builder.simulate()))
    steps.finish("simulate")
    steps.run("adjust", None, lambda: (None, builder.adjust()))
    steps.finish("adjust")

    return steps.run_cached("diagnose", None, diagnosis_fingerprint, Diagnosis, builder.diagnose)


def _snapshot(plan: Plan, arrays: CubeArrays, summary: Summary) -> Snapshot:
    """Return what the comparison with the previous output needs of this run.

    It is taken before the cube is published, since publishing may replace that very output.
    """
    return Snapshot(
        folder=arrays.output.location,
        attributes=cube_attributes(plan, arrays.schema),
        summary=summary.model_dump(mode="json"),
        arrays=arrays.published,
        currencies=list(plan.data.markets),
        tenors=plan.data.tenors,
        times=plan.run.simulation.grid,
    )


def _naming_stale_exposure(summary: Summary, output: Output, runner: Runner) -> Summary:
    """Warn of each exposure whose cube has been replaced. Return the summary with those warnings.

    summary.json does not get them, since they stop being true once the exposure is computed again.
    """
    warnings = staleness_warnings([*exposures_beside(output.location), *exposures_elsewhere(output.location)])
    runner.found(Findings(warnings=warnings))
    return summary.model_copy(update={"warnings": [*summary.warnings, *warnings]})


def _render_report(plan: Plan, schema: CubeSchema, findings: Findings, steps: Steps) -> bytes:
    """Return the report's HTML, from the step cache if the run, its warnings and any comparison are unchanged."""
    changes = [exhibit for exhibit in findings.exhibits if exhibit.section == "changes"]
    report_fingerprint = fingerprint("report", provenance_fingerprint(plan, schema), findings.warnings, *changes)

    def render() -> bytes:
        return scenario_report(plan, findings).encode()

    report = steps.run("report", None, lambda: steps.cache.recall_or_make(report_fingerprint, render))
    steps.cache.save()
    steps.finish("report")
    return report


def _summarise(plan: Plan, diagnosis: Diagnosis, findings: Findings, output: Output, steps: Steps) -> Summary:
    """Gather what summary.json holds."""
    currencies = {
        currency.name: CurrencySummary(
            model=currency.spec.name,
            parameters=currency.calibration.parameters,
            fit=plan.fit_of(currency),
            pca=currency.pca.pca,
            adjustment=diagnosis.adjustments[currency.name],
            fx=plan.joint.fx.get(currency.name),
        )
        for currency in plan.currencies
    }
    indices = {
        name: IndexSummary(
            type=block.type,
            currency=block.currency,
            parameters=plan.joint.indices[name],
            quotes=plan.joint.option_quotes[name],
        )
        for name, block in plan.run.index_blocks.items()
    }
    return Summary(
        as_of=str(plan.data.as_of),
        output=str(output.location),
        measure=plan.run.measure,
        verdict=verdict(findings.checks),
        warnings=findings.warnings,
        steps=steps.tally(),
        currencies=currencies,
        correlation=plan.joint.correlation,
        checks=findings.checks,
        criteria=diagnosis.criteria,
        indices=indices,
    )
