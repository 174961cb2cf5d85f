"""The main job as a Prefect flow. Its parameters are the form that the UI shows."""

from datetime import date, datetime
from pathlib import PurePosixPath
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect import flow
from prefect.runtime import flow_run

from flows.artifacts import show_checks, show_fan_charts, show_tables
from flows.exposure import expose_after
from flows.parameters import PathOrUrl, naming_parameters
from flows.request import RunRequest
from flows.runner import PrefectRunner, require_lasting
from irmodels.errors import BadInput
from tasks.run_file.schema import RunFile


def market_date(moment: datetime, timezone: str) -> date:
    try:
        return moment.astimezone(ZoneInfo(timezone)).date()
    except (ZoneInfoNotFoundError, ValueError):
        raise BadInput(f"market_timezone '{timezone}' is unknown. Use a name such as Europe/London.") from None


def _as_of(as_of: date | None, timezone: str | None) -> date | None:
    """A retry keeps the scheduled time, and so gets the same date."""
    return as_of or (market_date(flow_run.scheduled_start_time, timezone) if timezone else None)


def run_name() -> str:
    given = flow_run.parameters
    name = PurePosixPath(str(given.get("run_file")).partition("?")[0].replace("\\", "/")).stem
    day = _as_of(given.get("as_of"), given.get("market_timezone"))
    return f"{name} as of {day}" if day else f"{name} at {flow_run.scheduled_start_time:%Y-%m-%d %H:%M} UTC"


@flow(name="ratecube", flow_run_name=run_name, persist_result=False)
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
    require_lasting(out)
    if netting and not trades:
        raise BadInput("netting is given without trades. Give the trades file too, or leave netting empty.")
    sizes = [f"simulation.{key}={value}" for key, value in (("paths", paths), ("seed", seed)) if value is not None]
    day = _as_of(as_of, market_timezone)
    request = RunRequest(
        run_file, out, day, [*(overrides or []), *sizes], workers, scheduler or None, overwrite, repair, strict
    )
    with naming_parameters():
        settings = request.settings()
    if market_timezone and settings.max_stale_days is None:
        settings = settings.model_copy(update={"max_stale_days": 0})
    summary = carry_out_and_show(request, settings)
    if trades:
        summary["exposure"] = expose_after(summary, trades, netting, scheduler, workers)
    return summary


def carry_out_and_show(request: RunRequest, settings: RunFile) -> dict[str, Any]:
    with PrefectRunner() as runner:
        result = request.execute(runner, settings)
    show_checks(result.findings, result.summary.output)
    show_tables(result.findings, "parameters")
    show_fan_charts(result.findings)
    return request.judged(result.summary).model_dump()
