"""Calibrating one currency's model, or taking its parameters from the run file.

A `spec` is the run file's block for the model, and a `Market` has the currency's curve and history. A fingerprint is a
hash of a result's inputs, by which a later run can reuse the result.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from irmodels.errors import listing
from irmodels.periods import tenor_label
from tasks.calibrate.window import Window, short_history_marker
from tasks.findings import Exhibit, Findings, Record, Table
from tasks.market import Market
from tasks.models.calibrated import FittedQuote
from tasks.models.spec import ModelSpec
from tasks.runtime.fingerprints import fingerprint

# With fewer tenors, a parameter that has an entry for each factor could be mistaken for one with an entry per tenor.
_FEWEST_TENOR_COLUMNS = 4


class FitSummary(Record):
    """What a currency's parameters rest on.

    `fixed` names the parameters that the run file held, and `undetermined` those that the data do not determine.
    `window` is None unless they were fitted to history. `quotes` has the fit to each option quote.
    """

    fixed: list[str] = []
    undetermined: list[str] = []
    window: Window | None = None
    quotes: list[FittedQuote] = []


class Calibration(Record):
    """The calibrate step's result for one currency. `parameters` are as they would stand in a run file."""

    parameters: dict[str, Any]
    findings: Findings
    fit: FitSummary = FitSummary()


def calibration_fingerprint(spec: ModelSpec, market: Market) -> str:
    """Return the fingerprint of all that a currency's parameters depend on."""
    # A spec's fingerprint leaves out defaults, but a parameter that is given at its default differs from one left out.
    given_names = False if spec.parameters is None else sorted(spec.parameters.model_fields_set)
    times = _market_for_calibration(spec, market).times
    inputs = [spec, given_names, market.fingerprint, times, *spec.code_version()]
    if spec.parameters is None:
        inputs += short_history_marker(spec.fitted_history(market))
        inputs += spec.further_inputs(market)
    return fingerprint("calibrate", *inputs)


def calibrate(spec: ModelSpec, market: Market) -> Calibration:
    """Return the parameters that the run file gives, or else calibrate them to the market."""
    if spec.parameters is not None:
        fit = spec.given(market)
        window = None
    else:
        fit = spec.calibrate(_market_for_calibration(spec, market))
        history = spec.fitted_history(market)
        window = Window.of(history) if history else None
    parameters = fit.parameters.model_dump(mode="json", exclude_none=True)

    exhibit = Exhibit(
        section="parameters",
        title=f"{market.currency}: {spec.name}",
        text=f"{spec.description}. {_origin_text(spec, window)}; measure: {spec.measure}.",
        tables=_parameter_tables(parameters, market),
    )
    warnings = window.warnings(market.currency) if window else []
    return Calibration(
        parameters=parameters,
        findings=Findings.join([Findings(warnings=warnings, exhibits=[exhibit]), fit.findings]),
        fit=FitSummary(fixed=list(spec.fixed), undetermined=fit.undetermined, window=window, quotes=fit.quotes),
    )


def typed_parameters(spec: ModelSpec, calibration: Calibration) -> Any:
    """Return the calibration's parameters as the model's parameter class, validated as if a run file gave them.

    Every model is built from parameters that came this way. So pasting the summary's into a run file changes no bit.
    """
    return type(spec).model_validate({"parameters": calibration.parameters}).parameters


def _market_for_calibration(spec: ModelSpec, market: Market) -> Market:
    """Hide the cube's times from a calibration that does not need them, so that it can be reused on another grid."""
    return market if spec.calibration_reads_times else replace(market, times=np.empty(0))


def _origin_text(spec: ModelSpec, window: Window | None) -> str:
    """Say where the parameters came from."""
    if spec.parameters is not None:
        return "Given in the run file"
    text = "Calibrated"
    if window:
        text += f" on {window}"
    if spec.fixed:
        text += f", with {listing(spec.fixed)} fixed"
    return text


def _parameter_tables(parameters: dict[str, Any], market: Market) -> list[Table]:
    """Return a table of the parameters by name, and another of the lists that have an entry for each tenor."""
    if "tenors" in parameters:
        tenor_labels = [str(tenor) for tenor in parameters["tenors"]]
    else:
        tenor_labels = [tenor_label(tenor) for tenor in market.tenors]
    has_tenor_columns = len(tenor_labels) >= _FEWEST_TENOR_COLUMNS

    rows_by_name = []
    rows_by_tenor = []
    for name, parameter in parameters.items():
        for label, row in _labelled_rows(name, parameter).items():
            is_by_tenor = has_tenor_columns and isinstance(row, list) and len(row) == len(tenor_labels)
            if not is_by_tenor:
                rows_by_name.append([label, _parameter_text(row)])
            elif name != "tenors":  # those are the headings
                rows_by_tenor.append([label, *map(_parameter_text, row)])

    tables = [Table(columns=[], rows=rows_by_name), Table(columns=["", *tenor_labels], rows=rows_by_tenor)]
    return [table for table in tables if table.rows]


def _labelled_rows(name: str, parameter: Any) -> dict[str, Any]:
    """Split a matrix into numbered rows, along its longer side. Any other parameter is a single row."""
    is_matrix = isinstance(parameter, list) and len(parameter) > 0 and isinstance(parameter[0], list)
    if not is_matrix:
        return {name: parameter}

    rows = parameter
    if len(rows) > len(rows[0]):
        rows = [list(column) for column in zip(*rows, strict=True)]
    return {f"{name} {number}": row for number, row in enumerate(rows, start=1)}


def _parameter_text(parameter: Any) -> str:
    """Format a parameter, which may be a list or a dict, with four significant digits."""
    if isinstance(parameter, dict):
        return ",  ".join(f"{key}: {_parameter_text(nested)}" for key, nested in parameter.items())
    if isinstance(parameter, list):
        return ",  ".join(map(_parameter_text, parameter))
    return f"{parameter:.4g}" if isinstance(parameter, float) else str(parameter)
