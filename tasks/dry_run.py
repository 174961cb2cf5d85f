"""The part of a run that writes nothing, which is all that `ratecube check` and a cube that is not stored need."""

from storage.store.step_cache import StepCache
from tasks.cube.schema import CubeSchema
from tasks.plan import Plan, calibrate_all, ingest_all
from tasks.run_file.schema import RunFile
from tasks.runtime.runner import Runner, Steps


def plan_in_memory(run: RunFile, cache: StepCache) -> Plan:
    """Read the inputs and calibrate the models silently, reusing the steps that `cache` holds."""
    steps = Steps(Runner(), cache)
    ingested = ingest_all(run, steps)
    return calibrate_all(run, ingested, steps)


def floor_warnings(schema: CubeSchema) -> list[str]:
    """Return the warnings about the currencies' floors that need no paths."""
    warnings = []
    for floor in schema.floors:
        if floor:
            warnings += floor.warnings()
    return warnings
