"""The backtest as a Prefect flow. Its parameters are the form that the UI shows."""

from datetime import date
from typing import Any

from prefect import flow

from flows.artifacts import show_checks, show_tables
from flows.parameters import PathOrUrl
from flows.request import BacktestRequest
from flows.runner import execute_in_flow
from tasks import defaults


@flow(name="ratecube-backtest", flow_run_name="backtest", persist_result=False)
def backtest(
    run_file: PathOrUrl,
    out: PathOrUrl,
    as_of: date | None = None,
    overrides: list[str] | None = None,
    horizons: list[str] | None = None,
    every: str = defaults.FORECAST_EVERY,
    min_history: str = defaults.MIN_HISTORY,
    scheduler: str | None = None,
    workers: int | None = None,
    models: list[str] | None = None,
) -> dict[str, Any]:
    """Recalibrate at past dates, and compare the forecasts with what happened.

    Args:
        run_file: The run file, as a path on the worker or a URL.
        out: A folder or s3:// URL for backtest.html and backtest.json.
        as_of: The last day whose data are used.
        overrides: Keys of the run file to change, one a row, such as currencies.USD.model.name=exp_ou.
        horizons: How far ahead to forecast. If empty, 2W, 1M, 3M, 6M, 1Y, 2Y and 5Y.
        every: The time between forecasts.
        min_history: How much history the first forecast has.
        scheduler: The address of a Dask scheduler. If empty, a local cluster is started.
        workers: The number of processes in the local cluster. If empty, one a core.
        models: Further models to compare with the run file's, each with its default options.
    """
    request = BacktestRequest.from_parameters(locals())
    summary, findings = execute_in_flow(request)

    show_checks(findings, summary["output"])
    show_tables(findings, "results")
    return summary
