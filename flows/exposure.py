"""Exposure as a Prefect flow. Its parameters are the form that the UI shows."""

from typing import Any

from prefect import flow

from flows.artifacts import show_checks, show_tables
from flows.parameters import PathOrUrl
from flows.request import ExposureRequest, FinishedJob
from flows.runner import execute_in_flow
from tasks import defaults


@flow(name="ratecube-exposure", flow_run_name="exposure", persist_result=False)
def exposure(
    cube: PathOrUrl,
    trades: PathOrUrl,
    out: PathOrUrl,
    netting: PathOrUrl | None = None,
    quantile: float = defaults.PFE_QUANTILE,
    date_format: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    fixings: PathOrUrl | list[PathOrUrl] | None = None,
    integration: str = defaults.INTEGRATION,
    columns: list[str] | None = None,
    ignore_columns: list[str] | None = None,
    previous: PathOrUrl | None = None,
) -> dict[str, Any]:
    """Compute the counterparty exposure and CVA of a book on a cube.

    Args:
        cube: The output of a run: a folder or an s3:// URL.
        trades: The trades file, as a path on the worker or a URL.
        out: A folder or s3:// URL for the report and its tables.
        netting: A file of each netting set's collateral and credit terms. If empty, there is no collateral or CVA.
        quantile: The quantile of exposure that PFE stands for.
        date_format: How the trades' dates are written, such as %d/%m/%Y, where they could be read two ways.
        scheduler: The address of a Dask scheduler. If empty, a local cluster is started.
        workers: The number of processes in the local cluster. If empty, one a core.
        fixings: One or more files of the indices' past fixings, with dates down and a column for each index.
        integration: How EPE and CVA are summed over time: trapezoid, or interval_end as in ORE.
        columns: What other headings of the trades or netting file are, each written like Deal Ref=id.
        ignore_columns: Headings of the trades or netting file to pass over, even if they hold terms of a contract.
        previous: An earlier exposure, the output that holds it, or the folder of all days. The report then opens with
            what has changed since.
    """
    request = ExposureRequest.from_parameters(locals())
    return show_exposure(execute_in_flow(request))


def show_exposure(job: FinishedJob) -> dict[str, Any]:
    """Show a finished exposure's artifacts on the current flow run, and return its summary."""
    summary, findings = job
    show_checks(findings, summary["output"])
    show_tables(findings, "results")
    return summary
