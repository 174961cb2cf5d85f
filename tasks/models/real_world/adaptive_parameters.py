"""The adaptive model's parameters as a run file gives them, and the model that they stand for."""

from dataclasses import asdict, fields
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from irmodels.curves import Curve
from irmodels.models.real_world.adaptive import Adaptive, LevelReversion, Push, RevisedAdaptive, constants
from tasks.settings.base import Matrix, Rate, Settings, Tenor, Tenors, Vector, refusal

Revision: TypeAlias = Literal[1, 2]

PER_TENOR_PARAMETERS = ("sigma_today", "sigma", "trend", "spread_today", "spread")
REVERSION_PARAMETERS = tuple(field.name for field in fields(LevelReversion))
REVISED_PARAMETERS = ("revision", "lowest_rate", "pushes")  # those that revision 1 lacks
_Speed = Annotated[float, Field(ge=0, le=12)]


class PushParameters(Settings):
    """The fields of one `Push`, by which the model follows a view."""

    tenor: Tenor
    until: Tenor
    centre: Rate
    drift: float
    kappa_low: float
    kappa_high: float


class AdaptiveParameters(Settings):
    """The parameters of the adaptive model: the fields of `Adaptive`, and those of its `LevelReversion`.

    The rates `level`, `low` and `high` may pass 100%, as some countries' rates have. Parameters that name no
    `revision` are of revision 1, which did not write the key.
    """

    tenors: Tenors
    level_tenor: Tenor
    shift: Annotated[Rate, Field(gt=0)]
    lower_bound: Rate
    sigma_today: Vector
    sigma: Vector
    trend: Vector
    spread_today: Vector
    spread: Vector
    loadings: Matrix
    level: float
    low: float
    high: float
    kappa: _Speed
    kappa_low: _Speed
    kappa_high: _Speed
    revision: Revision | None = None
    lowest_rate: Rate | None = None
    pushes: list[PushParameters] | None = None

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if conflict := first_conflict(dict(self)):
            raise refusal(conflict.parameter, conflict.reason)
        return self


class _ParameterConflict(NamedTuple):
    parameter: str
    reason: str


def first_conflict(parameters: dict[str, Any]) -> _ParameterConflict | None:
    """Return the first parameter that does not suit the others, with the reason, or None if all do."""
    tenor_count = len(parameters["tenors"])
    for name in PER_TENOR_PARAMETERS:
        if len(parameters[name]) != tenor_count:
            return _ParameterConflict(name, f"it needs {tenor_count} numbers, one for each tenor.")
        if name.startswith("sigma") and min(parameters[name]) < 0:
            return _ParameterConflict(name, "a volatility cannot be negative.")

    loadings = parameters["loadings"]
    if len(loadings) != constants.RATE_DRIVERS or any(len(row) != tenor_count for row in loadings):
        reason = f"it needs {constants.RATE_DRIVERS} rows of {tenor_count} numbers: drivers down, tenors across."
        return _ParameterConflict("loadings", reason)

    lowest_rate = -parameters["shift"]
    for name in ("lower_bound", "level", "low", "high"):
        if parameters[name] < lowest_rate:
            reason = f"no rate lies under minus the shift, {lowest_rate:g}. Raise one of the two."
            return _ParameterConflict(name, reason)

    if parameters["high"] < parameters["low"]:
        return _ParameterConflict("high", "it must be at least low.")

    for name in ("lowest_rate", "pushes"):
        if parameters.get(name) is not None and parameters.get("revision") in (None, 1):
            return _ParameterConflict(name, "these parameters are of revision 1, which has no such key. Remove it.")

    pushes = [dict(push) for push in parameters.get("pushes") or ()]
    if any(push["centre"] < lowest_rate for push in pushes):
        return _ParameterConflict("pushes", f"no centre can lie under minus the shift, {lowest_rate:g}.")
    if len({(push["tenor"], push["until"]) for push in pushes}) < len(pushes):
        return _ParameterConflict("pushes", "two of them have the same tenor and end. Remove one.")
    return None


def model_of(parameters: AdaptiveParameters, curve: Curve, tied: bool) -> Adaptive:
    """Return the model of the parameters' revision, starting on `curve`. Revision 1 is never `tied`."""
    arguments: dict[str, Any] = {
        name: np.array(setting) if isinstance(setting, list) else setting
        for name, setting in parameters
        if name not in (*REVERSION_PARAMETERS, *REVISED_PARAMETERS)
    }
    reversion = LevelReversion(**{name: getattr(parameters, name) for name in REVERSION_PARAMETERS})
    if parameters.revision in (None, 1):
        return Adaptive(curve, reversion=reversion, **arguments)

    pushes = tuple(Push(**dict(push)) for push in parameters.pushes or ())
    limit = parameters.lowest_rate
    return RevisedAdaptive(curve, reversion=reversion, limit=limit, pushes=pushes, tied=tied, **arguments)


def parameters_of(model: Adaptive) -> dict[str, Any]:
    """Return a model's parameters under the names that the run file has for them."""
    parameters = {
        name: getattr(model.reversion if name in REVERSION_PARAMETERS else model, name)
        for name in AdaptiveParameters.model_fields
        if name not in REVISED_PARAMETERS
    }
    if isinstance(model, RevisedAdaptive):
        pushes = [asdict(push) for push in model.pushes]
        parameters |= {"revision": model.revision, "lowest_rate": model.limit, "pushes": pushes or None}
    return parameters
