"""Fitting an equilibrium model to one day's curve, and judging how well the data determine its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from irmodels.arguments import require_kind, require_whole
from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.curves.history import History, complete_rows
from irmodels.errors import BadInput, listing
from irmodels.models.equilibrium.base import Equilibrium, require_fixable
from irmodels.models.equilibrium.bounds import bounds_met
from irmodels.models.equilibrium.misfit import Misfit
from irmodels.models.equilibrium.search import CovarianceTarget, CurveSearch
from irmodels.models.equilibrium.search_limits import Fixed, VolatilityCaps, fixed_by_convention
from irmodels.models.equilibrium.search_space import SEARCH_SPACES, search_space_of
from irmodels.models.identification import Identification, Parameters, covariance_errors, identify, speed_tolerance

# The weight in the objective of the relative error in history's mean variance.
_FIRM_VARIANCE_WEIGHT = 10.0
_LOOSE_VARIANCE_WEIGHT = 0.05

_LEAST_RATE_NOISE = 1e-4  # no zero rate on today's curve counts as known more closely
# The changes in a level of rates, and in a correlation, that would make another model in practice.
_LEVEL_TOLERANCE = 0.01
_RHO_TOLERANCE = 0.3


@dataclass(frozen=True)
class CurveFit:
    """The fitted model, its errors on the curve, and a phrase for each bound that it sits on."""

    model: Equilibrium
    misfit: Misfit
    bounds_met: list[str]


def fit_curve(
    kind: type[Equilibrium],
    curve: Curve,
    *,
    max_sigma: float = 1.0,
    max_volatility: float = np.inf,
    history: History | None = None,
    seed: int = 0,
    fixed: Fixed | None = None,
) -> CurveFit:
    """Fit a model of the class `kind` to today's zero `curve`, holding the parameters in `fixed`.

    It minimises the sum over the curve's tenors of (market price / model price - 1)^2 (Velasquez 2022), from
    starts that `seed` draws.

    A curve alone says little of volatility. `max_sigma` caps each sigma, and `max_volatility` each factor's
    volatility in rate units. With `history`, the model must match the mean variance of its rates, and the shape of
    their covariance joins the objective.
    """
    fixed = _validated_fixed(kind, fixed or {})
    require_kind(Curve, "today's zero curve, as a Curve", curve=curve)
    require_kind(History | None, "a History of zero rates", history=history)
    require_kind(int | float | np.number, "a decimal above 0", max_sigma=max_sigma, max_volatility=max_volatility)
    require_whole(0, seed=seed)
    if not (max_sigma > 0 and max_volatility > 0):
        raise BadInput("a cap on volatility must be above 0.")
    if not (np.isfinite(curve.rates).all() and (curve.tenors > 0).all()):
        raise BadInput("the curve needs a finite rate at each tenor, and tenors above 0.")

    maturities = curve.tenors
    covariance_target = None
    if history is not None:
        history = history.full
        maturities = np.union1d(curve.tenors, history.tenors)
        covariance_target = CovarianceTarget.of(history, maturities, _FIRM_VARIANCE_WEIGHT)
    caps = VolatilityCaps(sigma=min(max_sigma, 1.0), volatility=max_volatility)
    search = CurveSearch(
        space=search_space_of(kind, fixed),
        caps=caps,
        fixed=fixed,
        maturities=maturities,
        market_log_prices=curve.log_discount(maturities),
        covariance_target=covariance_target,
    )

    candidates = search.promising_points(seed)
    if fixed and history is not None:
        # With a volatility fixed, history's variance is met only in a thin valley, which a loose target finds better.
        loose_target = CovarianceTarget.of(history, maturities, _LOOSE_VARIANCE_WEIGHT)
        candidates += replace(search, covariance_target=loose_target).promising_points(seed + 1)

    model = replace(search.best_model(candidates), **fixed)
    return CurveFit(model, Misfit.of(model, curve), bounds_met(model, caps, fixed))


def _validated_fixed(kind: type[Equilibrium], fixed: Fixed) -> Fixed:
    """Return the fixed parameters as floats. Refuse a `kind` that is no model, or parameters that it cannot have."""
    if not isinstance(kind, type) or kind not in SEARCH_SPACES:
        raise BadInput(f"kind must be one of the classes {listing(known.__name__ for known in SEARCH_SPACES)}.")
    require_kind(Mapping, "parameters by name, such as {'kappa': 0.1}", fixed=fixed)
    require_fixable(kind, fixed)
    return {name: float(parameter) for name, parameter in fixed.items()}


def identification(model: Equilibrium, curve: Curve, history: History | None, fixed: Fixed) -> Identification:
    """Find which parameters of a fitted model the curve and any history leave undetermined.

    Each zero rate counts as uncertain by a basis point, or by the fit's root mean square error if that is more.
    """
    fit_errors = Misfit.of(model, curve).rate_errors
    rate_noise = max(_LEAST_RATE_NOISE, float(np.sqrt(np.mean(fit_errors**2))))
    if history is not None:
        history = history.full
        past_covariance = history.covariance()
        change_count = len(complete_rows(history.changes()))

    def errors(parameters: Parameters) -> Array:
        trial = replace(model, **parameters)  # type: ignore[arg-type]
        curve_errors = Misfit.of(trial, curve).rate_errors / rate_noise
        if history is None:
            return curve_errors
        history_errors = covariance_errors(trial.typical_covariance(history.tenors), past_covariance, change_count)
        return np.append(curve_errors, history_errors)

    not_fitted = {**fixed_by_convention(type(model), fixed), **fixed}
    tolerances = {name: _tolerance(model, name) for name in model.parameters}
    return identify(errors, model.parameters, not_fitted, tolerances)


def _tolerance(model: Equilibrium, name: str) -> float:
    """Return the change in the parameter `name` that would make another model in practice."""
    parameter = model.parameters[name]
    if name.startswith("kappa"):
        return speed_tolerance(parameter)
    if name.startswith("sigma"):
        largest_sigma = max(factor.sigma for factor in model.factors)
        return max(largest_sigma, _LEVEL_TOLERANCE) / 4
    if name == "rho":
        return _RHO_TOLERANCE
    return max(_LEVEL_TOLERANCE, abs(parameter) / 4)
