"""Stress scenarios as a Prefect flow. Its parameters are the form that the UI shows."""

from datetime import date
from typing import Any

from prefect import flow

from flows.parameters import PathOrUrl
from flows.request import StressRequest
from flows.scenarios import make_cube_and_show


@flow(name="ratecube-stress", flow_run_name="stress", persist_result=False)
def stress(
    run_file: PathOrUrl,
    out: PathOrUrl,
    as_of: date | None = None,
    overrides: list[str] | None = None,
    overwrite: bool = False,
    repair: bool = False,
    strict: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    previous: PathOrUrl | None = None,
) -> dict[str, Any]:
    """Make ten-day stress scenarios from a window of history.

    Args:
        run_file: The run file, as a path on the worker or a URL.
        out: A folder or s3:// URL for the results. {as_of} in it stands for the date.
        as_of: The day whose curves are shocked. If empty, the run file's.
        overrides: Keys of the run file to change, one a row, such as stress.returns=log.
        overwrite: Replace a different run in the output.
        repair: Check every chunk, and rebuild the damaged ones.
        strict: Fail this run if a check fails. The results are written all the same.
        scheduler: The address of a Dask scheduler. If empty, a local cluster is started.
        workers: The number of processes in the local cluster. If empty, one a core, or threads for a small cube.
        previous: An earlier output, or the folder of all days. The report then opens with what has changed since.
    """
    request = StressRequest.from_parameters(locals())
    return make_cube_and_show(request)
