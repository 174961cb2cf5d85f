"""`ratecube run` as a Prefect flow. Its parameters are the form that the UI shows."""

from dataclasses import fields
from datetime import date, datetime
from pathlib import PurePosixPath
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect import flow
from prefect.runtime import deployment, flow_run

from flows.artifacts import show_checks, show_fan_charts, show_tables
from flows.exposure import exposure
from flows.lost_runs import restart_lost_runs
from flows.parameters import PathOrUrl, naming_parameters
from flows.redo import redo_stale_exposures
from flows.request import ChecksFailed, ExposureRequest, RunRequest, ScheduledRunRequest
from flows.runner import execute_in_flow
from flows.waiting import parse_deadline, wait_for_files, wait_for_market_data
from irmodels.errors import BadInput
from tasks import defaults
from tasks.summary import Summary

EXPOSURE_FOLDER = "exposure"  # within the cube's output

# The book is the trades whose exposure is computed on the new cube.
_BOOK_FILES = ("trades", "netting", "fixings")  # {as_of} in their names stands for the date
_BOOK_OPTIONS = (*_BOOK_FILES, "quantile", "date_format", "integration", "columns", "ignore_columns")


def market_zone(market_timezone: str) -> ZoneInfo:
    """Return the time zone of that name, or refuse an unknown one."""
    try:
        return ZoneInfo(market_timezone)
    except (ZoneInfoNotFoundError, ValueError):
        raise BadInput(f"market_timezone '{market_timezone}' is unknown. Use a name such as Europe/London.") from None


def _as_of_date(as_of: date | None, market_timezone: str | None) -> date | None:
    """Return the given date, or else the market's date at the run's scheduled time. None leaves it to the run file.

    A retry keeps the scheduled time, and so gets the same date.
    """
    if as_of or not market_timezone:
        return as_of
    return flow_run.scheduled_start_time.astimezone(market_zone(market_timezone)).date()


def _deadline(wait_until: str | None, as_of: date | None, market_timezone: str | None) -> datetime | None:
    """Return the moment until which the run waits for late data, or None if it does not wait."""
    if not wait_until:
        return None
    if not (as_of and market_timezone):
        raise BadInput("wait_until is a time of day in market_timezone, which is empty. Give that too.")
    return parse_deadline(wait_until, as_of, market_zone(market_timezone))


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
    fixings: PathOrUrl | None = None,
    quantile: float = defaults.PFE_QUANTILE,
    date_format: str | None = None,
    integration: str = defaults.INTEGRATION,
    columns: list[str] | None = None,
    ignore_columns: list[str] | None = None,
    wait_until: str | None = None,
    previous: PathOrUrl | None = None,
) -> dict[str, Any]:
    """Make a scenario cube and its report from yield-curve history.

    Args:
        run_file: The run file, as a path on the worker or a URL.
        out: A folder or s3:// URL for the results. {as_of} in it stands for the date.
        as_of: The day to start from. If empty, the scheduled day when market_timezone is set, else the run file's.
        paths: The number of paths, in place of the run file's.
        seed: The seed, in place of the run file's.
        overrides: Other keys to change, one a row, such as currencies.EUR.adjust.floor=0.
        overwrite: Replace a different run in the output, reusing each step whose inputs did not change. In a
            deployment, any exposure beside the cube is then computed again.
        repair: Check every chunk, and rebuild the damaged ones.
        strict: Fail this run if a check fails. The results are written all the same.
        scheduler: The address of a Dask scheduler, such as tcp://dask:8786. If empty, a local cluster is started.
        workers: The number of processes in the local cluster. If empty, one a core, or threads for a small cube.
        market_timezone: For scheduled runs, the zone whose calendar gives the as-of date. Each market that is open on
            that day must then have its data, unless the run file sets max_stale_days.
        trades: A trades file, as a path on the worker or a URL. If given, their exposure on the new cube is written
            to the folder exposure in out. {as_of} stands for the date.
        netting: The netting sets' collateral and credit terms, for trades. {as_of} stands for the date.
        fixings: The past fixings of the trades' indices. {as_of} stands for the date.
        quantile: The quantile of exposure that PFE stands for.
        date_format: How the trades' dates are written, such as %d/%m/%Y, where they could be read two ways.
        integration: How EPE and CVA are summed over time: trapezoid, or interval_end as in ORE.
        columns: What other headings of the trades or netting file are, each written like Deal Ref=id.
        ignore_columns: Headings of the trades or netting file to pass over, even if they hold terms of a contract.
        wait_until: The time in market_timezone until which the run waits for late data: 23:00 on the as-of day, or
            06:00+1 on the day after. If empty, missing data fail the run at once.
        previous: An earlier output, or the folder of all days. The report and the exposure's then open with what has
            changed since.
    """
    with naming_parameters():
        book = _book_options(locals())
        as_of = _as_of_date(as_of, market_timezone)
        deadline = _deadline(wait_until, as_of, market_timezone)
    deployment_id = deployment.id  # asked now, since it takes a server that may be gone by the end
    if deployment_id and market_timezone:
        restart_lost_runs(deployment_id)

    overrides = list(overrides or [])
    if paths is not None:
        overrides.append(f"simulation.paths={paths}")
    if seed is not None:
        overrides.append(f"simulation.seed={seed}")

    request_type = ScheduledRunRequest if market_timezone else RunRequest
    request = request_type(
        run_file,
        out,
        as_of=as_of,
        overrides=overrides,
        workers=workers,
        scheduler=scheduler or None,
        overwrite=overwrite,
        repair=repair,
        strict=strict,
        previous=previous or None,
    )
    if deadline:
        with naming_parameters():
            wait_for_market_data(request.settings(), deadline)
    summary = make_cube_and_show(request)

    if book:
        files = {name: book[name].replace("{as_of}", summary["as_of"]) for name in _BOOK_FILES if name in book}
        if deadline:
            wait_for_files(files.values(), deadline)
        summary["exposure"] = exposure(
            cube=summary["output"],
            out=f"{summary['output']}/{EXPOSURE_FOLDER}",
            scheduler=scheduler,
            workers=workers,
            previous=previous,
            **(book | files),
        )
    if deployment_id:  # a command only names a stale exposure, as it does with --direct
        summary["redone_exposures"] = redo_stale_exposures(summary["output"], scheduler, workers)
    return summary


def _book_options(parameters: dict[str, Any]) -> dict[str, Any]:
    """Return those of the flow's parameters that are for exposure and were set, having checked them before any work."""
    unset: dict[str, tuple[Any, ...]] = {field.name: (None, "", [], field.default) for field in fields(ExposureRequest)}
    book = {name: parameters[name] for name in _BOOK_OPTIONS if parameters[name] not in unset[name]}
    if "trades" in book:
        from tasks.exposure.step import ExposureInputs  # loads pandas, which a run without trades does not need

        ExposureInputs(**book)
    elif book:
        name = next(iter(book))
        raise BadInput(f"{name} is given without trades. Give the trades file too, or leave {name} as it was.")
    return book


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
