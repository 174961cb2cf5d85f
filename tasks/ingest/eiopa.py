"""Taking a source's compounding, and a run file's extrapolation keys, from EIOPA's monthly workbook of curves.

The workbook prints each curve's parameters above it. They fill the keys that were left out, and check the others.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any, TypeVar

import numpy as np

from irmodels.errors import BadInput
from storage.io.fetch import File
from storage.market.eiopa import EiopaParameters, may_be_eiopas, read_eiopa_parameters
from storage.market.quotes import Quotes
from tasks.ingest.reading import Readings
from tasks.run_file.schema import CurrencySettings
from tasks.settings.extrapolation import ExtrapolationSettings, SmithWilsonSettings
from tasks.settings.sources import CurveSource

_Source = TypeVar("_Source")
_CurveSource = TypeVar("_CurveSource", bound=CurveSource)
_SAME_FIGURE = 5e-7  # alpha is printed to six decimals


def with_workbook_keys(
    settings: CurrencySettings, readings: Readings, as_of: date
) -> tuple[CurrencySettings, list[str]]:
    """Return a currency's settings, completed from any workbook among its sources, and warnings of what differs."""
    warnings: list[str] = []

    def completed(source: _Source) -> _Source:
        if not isinstance(source, CurveSource) or not readings.eiopa_parameters(source):
            return source
        warnings.extend(convention_warnings(source))
        return _with_workbook_compounding(source)

    secondary = {
        name: block.model_copy(update={"curve": completed(block.curve)}) for name, block in settings.secondary.items()
    }
    keys: dict[str, Any] = {"history": completed(settings.history), "curve": completed(settings.curve)}

    if settings.extrapolation:
        published = readings.eiopa_parameters(settings.curve or settings.history)
        workbook = _todays_parameters(published, readings.curve or readings.history, as_of)
        keys["extrapolation"] = _completed_extrapolation(settings.extrapolation, workbook)
        if workbook:
            warnings += _extrapolation_warnings(settings.extrapolation, workbook)
    return settings.model_copy(update={**keys, "secondary": secondary}), list(dict.fromkeys(warnings))


def is_from_workbook(files: Sequence[File], quotes: Quotes) -> bool:
    """Tell whether the `quotes` that were read from these files are curves of EIOPA's workbook."""
    return may_be_eiopas(quotes.tenors) and bool(read_eiopa_parameters(files, quotes.values))


def as_published(source: _CurveSource, files: Sequence[File], quotes: Quotes) -> tuple[_CurveSource, list[str]]:
    """Return a source with the workbook's compounding if its `quotes` are EIOPA's, and warnings of what differs."""
    if not is_from_workbook(files, quotes):
        return source, []
    return _with_workbook_compounding(source), convention_warnings(source)


def _with_workbook_compounding(source: _CurveSource) -> _CurveSource:
    """Return the workbook's source with annual compounding, unless it gives another, or is not of zero rates."""
    if source.kind == "zero" and source.compounding is None:
        return source.model_copy(update={"compounding": "annual"})
    return source


def _todays_parameters(
    published: Sequence[EiopaParameters], quotes: Quotes | None, as_of: date
) -> EiopaParameters | None:
    """Return the parameters of the last curve up to `as_of`, if it has any."""
    if quotes is None:
        return None
    todays_row = 0 if quotes.is_undated else np.searchsorted(quotes.dates, np.datetime64(as_of), side="right") - 1
    return next((parameters for parameters in published if parameters.row == todays_row), None)


def convention_warnings(source: CurveSource) -> list[str]:
    """Warn if the workbook's rates are read as anything but annually compounded zero rates."""
    fact = "EIOPA's workbook holds annually compounded zero rates"
    if source.kind != "zero":
        return [f"{fact}, but they are read as kind: {source.kind}. Set kind: zero."]
    if source.compounding not in (None, "annual"):
        return [f"{fact}, but they are read with compounding: {source.compounding}. Leave that out."]
    return []


def _completed_extrapolation(given: ExtrapolationSettings, workbook: EiopaParameters | None) -> ExtrapolationSettings:
    """Fill in the keys that were left out, or refuse them if there is no workbook to give them."""
    if workbook is None:
        if given.missing_keys:
            raise BadInput(f"extrapolation: {given.complaint_of_missing_keys}")
        return given

    completed = given.model_copy(update={key: getattr(workbook, key) for key in given.missing_keys})
    if isinstance(completed, SmithWilsonSettings) and completed.convergence is None:
        # The workbook's period counts from its own last liquid point. One that is the default is left unsaid, so that
        # the run keeps its fingerprint.
        is_default = completed.convergence_point == workbook.last_liquid_point + workbook.convergence
        if completed.last_liquid_point == workbook.last_liquid_point and not is_default:
            return completed.model_copy(update={"convergence": workbook.convergence})
    return completed


def _extrapolation_warnings(given: ExtrapolationSettings, workbook: EiopaParameters) -> list[str]:
    """Warn of each key by which the extrapolated curve would not be the workbook's."""
    is_smith_wilson = isinstance(given, SmithWilsonSettings)
    warnings = []
    for key in ("ufr", "last_liquid_point", "convergence", "alpha") if is_smith_wilson else ("ufr",):
        figure = getattr(given, key)
        published = getattr(workbook, key)
        if figure is not None and published is not None and abs(figure - published) > _SAME_FIGURE:
            warnings.append(
                f"extrapolation.{key} is {figure:g}, but EIOPA's workbook has {published:g} for this curve. Yours is "
                "used, so the long rates are not EIOPA's. To follow the workbook, remove the key."
            )

    counted_twice = ["credit_risk_adjustment"] if given.credit_risk_adjustment else []
    if isinstance(given, SmithWilsonSettings) and given.volatility_adjustment and workbook.volatility_adjustment:
        counted_twice.append("volatility_adjustment")
    warnings += [
        f"the rates of EIOPA's workbook already hold the adjustment that extrapolation.{key} makes, so it counts "
        "twice. Remove the key."
        for key in counted_twice
    ]
    if workbook.alpha is None:
        warnings.append(
            "this sheet of EIOPA's workbook has no alpha, as its shocked curves have none. Extrapolation replaces "
            "their shocked long rates. To keep those, remove extrapolation."
        )
    return warnings
