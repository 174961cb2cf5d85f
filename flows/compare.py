"""The comparison of equilibrium models as a Prefect flow. Its parameters are the form that the UI shows."""

import datetime
from typing import Any

from prefect import flow, get_run_logger

from flows.artifacts import show_tables
from flows.hints import TenorUnit, UnitName
from flows.parameters import PathOrUrl
from flows.request import CompareRequest
from flows.runner import execute_in_flow
from irmodels.curves import Compounding
from tasks import defaults
from tasks.compare.curve import Kind


@flow(name="ratecube-compare", persist_result=False)
def compare(
    curve_file: PathOrUrl,
    out: PathOrUrl,
    date: datetime.date | None = None,
    kind: Kind = defaults.CURVE_KIND,
    compounding: Compounding | None = None,
    max_sigma: float = defaults.MAX_SIGMA,
    units: UnitName = defaults.UNITS,
    sheet: str | None = None,
    column: str | None = None,
    date_format: str | None = None,
    tenor_unit: TenorUnit | None = None,
    tenors: list[str] | None = None,
) -> dict[str, Any]:
    """Fit the six equilibrium models to one zero curve.

    Args:
        curve_file: Zero rates, par yields or discount factors: a path on the worker, a glob or a URL.
        out: A folder or s3:// URL for compare.html and compare.json.
        date: The day to take from a history. If empty, its last.
        kind: Whether the file's rates are zero rates or par yields.
        compounding: How they are compounded. If empty, continuous for zero rates and semiannual for par yields.
        max_sigma: The most that any sigma may be.
        units: The units of the rates in the file.
        sheet: The worksheet, or the file within an archive.
        column: The curve, where the file holds several.
        date_format: How dates are written, such as %d/%m/%Y.
        tenor_unit: The unit of tenors that are bare numbers.
        tenors: The tenors of series whose labels are not clear, each written like Long bond=30Y.
    """
    request = CompareRequest.from_parameters(locals())
    summary, findings = execute_in_flow(request)

    for warning in findings.warnings:
        get_run_logger().warning("%s", warning)
    show_tables(findings, "results")
    show_tables(findings, "parameters")
    return summary
