"""Fitting each of the six equilibrium models to one curve, and ranking the fits.

An equilibrium model, such as Vasicek or CIR, derives the curve from a few parameters, so it only comes close to it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from irmodels.errors import BadInput
from irmodels.models.equilibrium.calibration import CurveFit, fit_curve
from tasks.compare.curve import MarketCurve
from tasks.models.equilibrium.review import POOR_FIT, obstacle, spread_warnings, variance_warnings
from tasks.models.equilibrium.spec import SPECS
from tasks.runtime.runner import Runner

FORMAT_VERSION = 1  # of compare.json
_SHORTEST_JUDGED_TENOR = 0.25  # in judging a model's scenarios, a shorter tenor counts as this one


@dataclass(frozen=True)
class ComparedModel:
    """One model's fit to the curve, and what speaks against it."""

    name: str
    fit: CurveFit
    obstacle: str | None  # why no parameters of this model could fit the curve, if that is so
    cautions: list[str]  # why scenarios from the fitted parameters would be implausible

    @property
    def status(self) -> str:
        """The verdict on the fit: "fits", "poor fit" or "cannot fit"."""
        if self.obstacle:
            return "cannot fit"
        return "poor fit" if self.fit.misfit.largest_rate_error > POOR_FIT else "fits"

    def figures(self) -> dict[str, object]:
        """Return what compare.json holds of this model."""
        obstacles = [f"cannot fit: {self.obstacle}."] if self.obstacle else []
        return {
            "objective": self.fit.misfit.objective,
            "mre": self.fit.misfit.mean_relative_error,
            "parameters": self.fit.model.parameters,
            "status": self.status,
            "max_rate_error": self.fit.misfit.largest_rate_error,
            "bounds_met": self.fit.bounds_met,
            "warnings": obstacles + self.cautions,
        }


@dataclass(frozen=True)
class ModelComparison:
    """The fits of all the models to one market curve, in which no sigma could exceed `max_sigma`."""

    market: MarketCurve
    max_sigma: float
    models: list[ComparedModel]

    @property
    def ranked(self) -> list[ComparedModel]:
        """The models from the closest fit to the worst."""
        return sorted(self.models, key=lambda model: model.fit.misfit.objective)

    @property
    def warnings(self) -> list[str]:
        """The warnings from reading the curve, and one more if some models have a parameter for each of its tenors."""
        warnings = list(self.market.warnings)
        tenor_count = len(self.market.curve.tenors)
        overfitted = [model.name for model in self.models if len(model.fit.model.parameters) >= tenor_count]
        if overfitted:
            warnings.append(
                f"The curve has {tenor_count} tenors, no more than the parameters of {', '.join(overfitted)}: "
                "a close fit says little."
            )
        return warnings

    def figures(self) -> dict[str, object]:
        """Return what compare.json holds."""
        return {
            "format_version": FORMAT_VERSION,
            "date": None if self.market.date is None else str(self.market.date),
            "warnings": self.warnings,
            "models": {model.name: model.figures() for model in self.models},
        }


def require_max_sigma(max_sigma: float) -> None:
    """Refuse a cap on sigma that is not a decimal above 0 and at most 1."""
    if not 0 < max_sigma <= 1:
        raise BadInput(f"max_sigma is {max_sigma:g}. Give a decimal above 0 and at most 1, such as 0.02.")


def compare(market: MarketCurve, max_sigma: float, runner: Runner) -> ModelComparison:
    """Fit each equilibrium model to the curve, with no sigma above `max_sigma`, and judge its scenarios."""
    require_max_sigma(max_sigma)
    judged_tenors = np.unique(np.maximum(market.curve.tenors, _SHORTEST_JUDGED_TENOR))
    horizon = judged_tenors[-1]  # scenarios are judged as far ahead as the curve is long

    models = []
    for spec in SPECS:
        name = spec.model_fields["name"].default
        fit = runner.call("fit", name, partial(fit_curve, spec.kind, market.curve, max_sigma=max_sigma))
        cautions = [*spread_warnings(fit.model, judged_tenors, horizon), *variance_warnings(fit.model, horizon)]
        models.append(ComparedModel(name, fit, obstacle(fit.model, market.curve), cautions))
    return ModelComparison(market, max_sigma, models)
