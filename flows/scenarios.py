"""The main job as a Prefect flow. Its parameters are the form that the UI shows."""

from datetime import date
from pathlib import PurePosixPath
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect import flow
from prefect.runtime import flow_run

from flows.artifacts import show_checks, show_fan_charts, show_tables
from flows.exposure import exposure
from flows.parameters import PathOrUrl
from flows.request import ChecksFailed, RunRequest, ScheduledRunRequest
from flows.runner import execute_in_flow
from irmodels.errors import BadInput
from tasks.summary import Summary


def _as_of_date(as_of: date | None, market_timezone: str | None) -> date | None:
    """Return the given date, or else the market's date at the run's scheduled time. None leaves it to the run file.

    A retry keeps the scheduled time, and so gets the same date.
    """
    if as_of or not market_timezone:
        return as_of
    try:
        zone = ZoneInfo(market_timezone)
    except (ZoneInfoNotFoundError, ValueError):
        raise BadInput(f"market_timezone '{market_timezone}' is unknown. Use a name such as Europe/London.") from None
    return flow_run.scheduled_start_time.astimezone(zone).date()


def _flow_run_name() -> str:
    """Name the flow run after its run file and date, as in "g3 as of 2024-12-30"."""
    parameters = flow_run.parameters
    without_query = str(parameters.get("run_file")).partition("?")[0]
    stem = PurePosixPath(without_query.replace("\\", "/")).stem

    as_of = _as_of_date(parameters.get("as_of"), parameters.get("market_timezone"))
    if as_of:
        return f"{stem} as of {as_of}"
    return f"{stem} at {flow_run.scheduled_start_time:%Y-%m-%d %H:%M} UTC"


@flow(name="ratecube", flow_run_name=_flow_run_name, persist_result=False)
def scenarios(
    run_file: PathOrUrl,
    out: PathOrUrl,
    as_of: date | None = None,
    paths: int | None = None,
    seed: int | None = None,
    overrides: list[str] | None = None,
    overwrite: bool = False,
    repair: bool = False,
    strict: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    market_timezone: str | None = None,
    trades: PathOrUrl | None = None,
    netting: PathOrUrl | None = None,
) -> dict[str, Any]:
    """Make a scenario cube and its report from yield-curve history.

    Args:
        run_file: The run file, as a path on the worker or a URL.
        out: A folder or s3:// URL for the results. {as_of} in it stands for the date.
        as_of: The day to start from. If empty, the scheduled day when market_timezone is set, else the run file's.
        paths: The number of paths, in place of the run file's.
        seed: The seed, in place of the run file's.
        overrides: Other keys to change, one a row, such as currencies.EUR.adjust.floor=0.
        overwrite: Replace a different run in the output, reusing each step whose inputs did not change.
        repair: Check every chunk, and rebuild the damaged ones.
        strict: Fail this run if a check fails. The results are written all the same.
        scheduler: The address of a Dask scheduler, such as tcp://dask:8786. If empty, a local cluster is started.
        workers: The number of processes in the local cluster. If empty, one a core.
        market_timezone: For scheduled runs, the zone whose calendar gives the as-of date. Each market that is open on
            that day must then have its data, unless the run file sets max_stale_days.
        trades: A trades file, as a path on the worker or a URL. If given, their exposure on the new cube is written
            to the folder exposure in out. {as_of} stands for the date.
        netting: The netting sets' collateral and credit terms, for trades.
    """
    if netting and not trades:
        raise BadInput("netting is given without trades. Give the trades file too, or leave netting empty.")

    overrides = list(overrides or [])
    if paths is not None:
        overrides.append(f"simulation.paths={paths}")
    if seed is not None:
        overrides.append(f"simulation.seed={seed}")

    request_type = ScheduledRunRequest if market_timezone else RunRequest
    request = request_type(
        run_file,
        out,
        as_of=_as_of_date(as_of, market_timezone),
        overrides=overrides,
        workers=workers,
        scheduler=scheduler or None,
        overwrite=overwrite,
        repair=repair,
        strict=strict,
    )
    summary = make_cube_and_show(request)

    if trades:
        summary["exposure"] = exposure(
            cube=summary["output"],
            trades=trades.replace("{as_of}", summary["as_of"]),
            out=f"{summary['output']}/exposure",
            netting=netting.replace("{as_of}", summary["as_of"]) if netting else None,
            scheduler=scheduler,
            workers=workers,
        )
    return summary


def make_cube_and_show(request: RunRequest) -> dict[str, Any]:
    """Make the cube within the current flow, show its artifacts, and return its summary.

    A strict request with a failed check raises `ChecksFailed` instead, so that Prefect marks the run as failed.
    """
    summary, findings = execute_in_flow(request)

    show_checks(findings, summary["output"])
    show_tables(findings, "parameters")
    show_fan_charts(findings)

    if request.strict and summary["verdict"] == "fail":
        raise ChecksFailed(Summary.model_validate(summary))
    return summary
