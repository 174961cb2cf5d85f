"""The order of the steps, written once for both the Prefect flow and direct runs."""

from dataclasses import dataclass
from datetime import date

from storage.layout import STATE
from storage.memory import StepMemory
from storage.output import Output
from storage.place import Place
from tasks.blueprint import blueprint_of
from tasks.build import Arrays, Build
from tasks.cluster import Workers
from tasks.diagnose.result import Diagnosis
from tasks.findings import Findings, verdict
from tasks.fingerprints import fingerprint
from tasks.plan import Plan, calibrate_all, ingest_all
from tasks.publish import provenance_fingerprint, publish
from tasks.report.scenarios import scenario_report
from tasks.settings.run_file import RunFile
from tasks.steps import Runner, Steps
from tasks.summary import CurrencySummary, Summary


@dataclass(frozen=True)
class Destination:
    """`out` is a folder or URL, in which {as_of} stands for the run's date."""

    out: str
    overwrite: bool = False
    repair: bool = False

    def place(self, as_of: date | None) -> Place:
        return Place.for_output(self.out, as_of)


@dataclass(frozen=True)
class Result:
    summary: Summary
    findings: Findings


def run_pipeline(run: RunFile, destination: Destination, workers: Workers, runner: Runner) -> Result:
    steps = Steps(runner, StepMemory(destination.place(run.as_of) / STATE / "steps"))
    data = ingest_all(run, steps)
    output = Output(destination.place(data.as_of))
    steps.memory.move_to(output.state / "steps")
    plan = calibrate_all(run, data, steps)
    blueprint = blueprint_of(plan)
    diagnosis_key = fingerprint("diagnose", blueprint.fingerprint)
    undiagnosed = steps.memory.recall(diagnosis_key) is None

    output.admit(blueprint.fingerprint, destination.overwrite)
    if not output.has_unfinished():
        output.require_room(Arrays(blueprint, output).bytes_to_write())
    workers.require_same_version()
    # The workers stop before the claim ends, so that none writes into an output that another run holds.
    with output.claimed(blueprint.fingerprint, destination.overwrite), workers:
        output.discard_unfinished(
            but={own for _, own in (*blueprint.simulated.values(), *blueprint.published.values())}
        )
        arrays = Arrays(blueprint, output)
        output.require_room(arrays.bytes_to_write())
        workers.require_reach(output.state)
        steps.memory.save()
        runner.found(plan.findings)

        build = Build(plan, arrays, workers, runner, destination.repair, survey=undiagnosed)
        steps.run("simulate", None, lambda: (None, build.simulate()))
        steps.finish("simulate")
        steps.run("adjust", None, lambda: (None, build.adjust()))
        steps.finish("adjust")
        diagnosis = steps.remembered("diagnose", None, diagnosis_key, Diagnosis, build.diagnose)
        steps.memory.save()
        steps.finish("diagnose")
        workers.close()

        runner.found(diagnosis.findings)
        findings = Findings.join([plan.findings, diagnosis.findings])
        report_key = fingerprint("report", provenance_fingerprint(plan, blueprint), findings.warnings)
        report = steps.run(
            "report",
            None,
            lambda: steps.memory.recall_or_make(report_key, lambda: scenario_report(plan, findings).encode()),
        )
        steps.memory.save()
        steps.finish("report")

        summary = _summary(plan, diagnosis, findings, output, steps)
        runner.call("publish", None, lambda: publish(plan, Arrays(blueprint, output), destination.repair))
        output.finish(report, summary.model_dump_json(indent=2).encode())
        steps.memory.forget_unused()
    return Result(summary, findings)


def _summary(plan: Plan, diagnosis: Diagnosis, findings: Findings, output: Output, steps: Steps) -> Summary:
    currencies = {
        own.name: CurrencySummary(
            model=own.spec.name,
            parameters=own.calibration.parameters,
            pca=own.pca.pca,
            adjustment=diagnosis.adjustments[own.name],
            fx=plan.joint.fx.get(own.name),
        )
        for own in plan.currencies
    }
    return Summary(
        as_of=str(plan.data.as_of),
        output=str(output.place),
        measure=plan.run.measure,
        verdict=verdict(findings.checks),
        warnings=findings.warnings,
        steps=steps.tally(),
        currencies=currencies,
        correlation=plan.joint.correlation,
        checks=findings.checks,
    )
