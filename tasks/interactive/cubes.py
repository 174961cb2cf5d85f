"""Cubes as xarray Datasets: lazy from a fit or a run file, or stored."""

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
from tasks.interactive.fit import CalibratedModels, plan_of, troubles
from tasks.interactive.lazy_cube import lazy_cube
from tasks.interactive.settings import run_file_of
from tasks.plan import Plan
from tasks.run_file.loading import load_run_file
from tasks.run_file.schema import RunFile

_Location = str | os.PathLike


def simulated(fit: CalibratedModels, simulation: Mapping[str, Any]) -> tuple[xr.Dataset, list[str]]:
    """Also gives the warnings that the fit did not have."""
    require_kind(CalibratedModels, "what ratecube.calibrate returned", fit=fit)
    cube, warnings = _lazy(fit.planned(simulation))
    return cube, [warning for warning in warnings if warning not in fit.warnings]


def cube_of_run(
    settings: Any, out: Any, overwrite: bool, workers: int | None, scheduler: str | None
) -> tuple[xr.Dataset, list[str]]:
    require_kind(_Location | Mapping, "a run file's path, or its content as a dict", settings=settings)
    run = run_file_of(settings) if isinstance(settings, Mapping) else load_run_file(os.fspath(settings))
    if out is not None:
        return _stored(run, out, overwrite, workers, scheduler)
    if overwrite or workers is not None or scheduler is not None:
        raise BadInput(
            "overwrite, workers and scheduler are for a stored run. Give out as well; a lazy cube is computed on the "
            "current Dask scheduler."
        )
    return _lazy(plan_of(run, StepCache()))


def opened(out: Any) -> xr.Dataset:
    require_kind(_Location, "the folder or URL of a run", out=out)
    return xr.open_zarr(str(Cube.open(os.fspath(out)).store.location))


def _lazy(plan: Plan) -> tuple[xr.Dataset, list[str]]:
    schema = schema_of(plan)
    floored = [warning for floor in schema.floors if floor for warning in floor.warnings()]
    return lazy_cube(plan, schema), [*plan.findings.warnings, *troubles(plan.findings.checks), *floored]


def _stored(
    run: RunFile, out: Any, overwrite: bool, count: int | None, scheduler: str | None
) -> tuple[xr.Dataset, list[str]]:
    from tasks.pipeline import Destination, run_pipeline
    from tasks.runtime.runner import Runner
    from tasks.runtime.workers import Workers

    require_kind(_Location, "a folder or s3:// URL", out=out)
    require_kind(bool, "True or False", overwrite=overwrite)
    require_kind(str | None, "a Dask scheduler's address", scheduler=scheduler)
    require_whole(0, workers=count or 0)
    with Workers(count if scheduler else count or 0, scheduler) as workers:
        summary = run_pipeline(run, Destination(os.fspath(out), overwrite), workers, Runner()).summary
    return opened(summary.output), [*summary.warnings, *troubles(summary.checks)]
