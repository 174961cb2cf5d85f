"""The six fits, and their ranking."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from irmodels.errors import BadInput
from irmodels.models.equilibrium.calibration import CurveFit, fit_curve
from tasks.compare.curve import MarketCurve
from tasks.models.equilibrium.review import POOR_FIT, obstacle, spread_warnings, variance_warnings
from tasks.models.equilibrium.spec import SPECS
from tasks.runtime.runner import Runner

FORMAT_VERSION = 1
_SHORTEST_JUDGED = 0.25


@dataclass(frozen=True)
class Entry:
    """One model's fit. `obstacle` says why no parameters could have fitted."""

    name: str
    fit: CurveFit
    obstacle: str | None
    cautions: list[str]  # against making scenarios from these parameters

    @property
    def status(self) -> str:
        return (
            "cannot fit" if self.obstacle else "poor fit" if self.fit.misfit.largest_rate_error > POOR_FIT else "fits"
        )


@dataclass(frozen=True)
class ModelComparison:
    market: MarketCurve
    max_sigma: float
    entries: list[Entry]

    @property
    def ranked(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: entry.fit.misfit.objective)

    @property
    def warnings(self) -> list[str]:
        count = len(self.market.curve.tenors)
        loose = [entry.name for entry in self.entries if len(entry.fit.model.parameters) >= count]
        few = (
            f"The curve has {count} tenors, no more than the parameters of {', '.join(loose)}: a close fit says little."
        )
        return self.market.warnings + ([few] if loose else [])

    def figures(self) -> dict[str, object]:
        """What compare.json holds."""
        models = {
            entry.name: {
                "objective": entry.fit.misfit.objective,
                "mre": entry.fit.misfit.mean_relative_error,
                "parameters": entry.fit.model.parameters,
                "status": entry.status,
                "max_rate_error": entry.fit.misfit.largest_rate_error,
                "bounds_met": entry.fit.bounds_met,
                "warnings": ([f"cannot fit: {entry.obstacle}."] if entry.obstacle else []) + entry.cautions,
            }
            for entry in self.entries
        }
        day = self.market.date and str(self.market.date)
        return {"format_version": FORMAT_VERSION, "date": day, "warnings": self.warnings, "models": models}


def require_cap(max_sigma: float) -> None:
    if not 0 < max_sigma <= 1:
        raise BadInput(f"max_sigma is {max_sigma:g}. Give a decimal above 0 and at most 1, such as 0.02.")


def compare(market: MarketCurve, max_sigma: float, runner: Runner) -> ModelComparison:
    require_cap(max_sigma)
    names = {spec.model_fields["name"].default: spec.kind for spec in SPECS}
    entries, tenors = [], np.unique(np.maximum(market.curve.tenors, _SHORTEST_JUDGED))
    for name, kind in names.items():
        fit = runner.call("fit", name, partial(fit_curve, kind, market.curve, max_sigma=max_sigma))
        cautions = [*spread_warnings(fit.model, tenors, tenors[-1]), *variance_warnings(fit.model, tenors[-1])]
        entries.append(Entry(name, fit, obstacle(fit.model, market.curve), cautions))
    return ModelComparison(market, max_sigma, entries)
