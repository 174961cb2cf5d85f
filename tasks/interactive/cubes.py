"""The work behind `ratecube.simulate`, `run` and `open`, which each give a cube as an xarray Dataset.

A lazy cube is one that is not stored, but simulated as it is read. The arguments come straight from the user, so their
types are checked here.
"""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

import storage.accessor  # noqa: F401 (gives each cube its .ratecube)
from irmodels.arguments import require_kind, require_whole
from irmodels.errors import BadInput
from storage.store.cube import Cube
from storage.store.step_cache import StepCache
from tasks.cube.schema import schema_of
from tasks.dry_run import floor_warnings, plan_in_memory
from tasks.interactive.fit import CalibratedModels, check_warnings
from tasks.interactive.lazy_cube import lazy_cube
from tasks.interactive.settings import run_file_of
from tasks.plan import Plan
from tasks.run_file.loading import load_run_file
from tasks.run_file.schema import RunFile

_PathOrUrl = str | os.PathLike


def cube_of_fit(fit: CalibratedModels, simulation: Mapping[str, Any]) -> tuple[xr.Dataset, list[str]]:
    """Return the lazy cube of a fit, and those of its warnings that the fit does not already have."""
    require_kind(CalibratedModels, "what ratecube.calibrate returned", fit=fit)
    cube, warnings = _lazy_cube_of_plan(fit.plan_for(simulation))
    return cube, [warning for warning in warnings if warning not in fit.warnings]


def cube_of_run(
    settings: Any, out: Any, overwrite: bool, worker_count: int | None, scheduler: str | None, previous: Any
) -> tuple[xr.Dataset, list[str]]:
    """Return the cube of a run file or a dict, and its warnings. The cube is stored in `out`, or lazy without it."""
    require_kind(_PathOrUrl | Mapping, "a run file's path, or its content as a dict", settings=settings)
    run = run_file_of(settings) if isinstance(settings, Mapping) else load_run_file(os.fspath(settings))
    if out is not None:
        return _run_and_open(run, out, overwrite, worker_count, scheduler, previous)

    if previous is not None:
        raise BadInput("previous is for a stored run, whose report shows the comparison. Give out as well.")
    if overwrite or worker_count is not None or scheduler is not None:
        raise BadInput(
            "overwrite, workers and scheduler are for a stored run. Give out as well; a lazy cube is computed on the "
            "current Dask scheduler."
        )
    return _lazy_cube_of_plan(plan_in_memory(run, StepCache()))


def open_cube(out: Any) -> xr.Dataset:
    """Open the stored cube in a run's output, after checking that this release can read its format."""
    require_kind(_PathOrUrl, "the folder or URL of a run", out=out)
    cube = Cube.open(os.fspath(out))
    return xr.open_zarr(str(cube.store.location))


def _lazy_cube_of_plan(plan: Plan) -> tuple[xr.Dataset, list[str]]:
    """Return a cube that is simulated as it is read, and every warning that needs no paths."""
    schema = schema_of(plan)
    warnings = [*plan.findings.warnings, *check_warnings(plan.findings.checks), *floor_warnings(schema)]
    return lazy_cube(plan, schema), warnings


def _run_and_open(
    run: RunFile, out: Any, overwrite: bool, worker_count: int | None, scheduler: str | None, previous: Any
) -> tuple[xr.Dataset, list[str]]:
    """Do as `ratecube run` does into `out`, and return the stored cube and the run's warnings."""
    from tasks.pipeline import Destination, run_pipeline
    from tasks.runtime.runner import Runner
    from tasks.runtime.workers import Workers

    require_kind(_PathOrUrl, "a folder or s3:// URL", out=out)
    require_kind(bool, "True or False", overwrite=overwrite)
    require_kind(str | None, "a Dask scheduler's address", scheduler=scheduler)
    require_kind(_PathOrUrl | None, "a folder or s3:// URL", previous=previous)
    require_whole(0, workers=worker_count or 0)  # 0 is the least that is allowed
    if worker_count is None and not scheduler:
        worker_count = 0  # unlike a command, Python starts no processes unless it is asked to

    destination = Destination(os.fspath(out), overwrite, previous=os.fspath(previous) if previous else None)
    with Workers(worker_count, scheduler) as workers:
        summary = run_pipeline(run, destination, workers, Runner()).summary
    return open_cube(summary.output), [*summary.warnings, *check_warnings(summary.checks)]
