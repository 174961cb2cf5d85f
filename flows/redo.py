"""Redoing an exposure from its record, as a Prefect flow, after its cube has been replaced."""

from typing import Any

from prefect import flow

from flows.exposure import show_exposure
from flows.parameters import PathOrUrl
from flows.request import RedoExposureRequest
from flows.runner import execute_in_flow
from storage.io.locations import Location
from storage.store.exposure_output import exposures_beside


@flow(name="ratecube-redo-exposure", flow_run_name="redo exposure", persist_result=False)
def redo_exposure(out: PathOrUrl, scheduler: str | None = None, workers: int | None = None) -> dict[str, Any]:
    """Compute an exposure again from its record, on the cube that now stands in the place of its own.

    Args:
        out: The folder or s3:// URL that holds the exposure.
        scheduler: The address of a Dask scheduler. If empty, a local cluster is started.
        workers: The number of processes in the local cluster. If empty, one a core.
    """
    return show_exposure(execute_in_flow(RedoExposureRequest.from_parameters(locals())))


def redo_stale_exposures(output: str, scheduler: str | None = None, workers: int | None = None) -> list[dict[str, Any]]:
    """Redo each stale or unfinished exposure beside the cube in `output`, as a subflow, and return their summaries.

    An exposure is stale if its cube has been replaced. A copy that the user has made of one is left as it is. One that
    cannot be redone, as without its exposure.json, does not stop the others, and its error is raised at the end.
    """
    summaries = []
    errors = []
    for exposure in exposures_beside(Location.at(output)):
        if (exposure.is_stale or exposure.is_unfinished) and not exposure.is_set_aside:
            try:
                summaries.append(redo_exposure(str(exposure.location), scheduler, workers))
            except Exception as error:
                errors.append(error)
    if errors:
        raise errors[0]
    return summaries
