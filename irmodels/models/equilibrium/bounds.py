"""Finding the bounds and constraints of the search on which a fitted equilibrium model has ended.

`caps` are the fit's upper limits on volatility, and `fixed` has the parameters that it held at given values.
"""

from collections.abc import Iterator

import numpy as np

from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.factors import Factor
from irmodels.models.equilibrium.gaussian import G2Equilibrium, Vasicek2
from irmodels.models.equilibrium.search_limits import (
    CAPPED_YEARS,
    FASTEST_KAPPA,
    FASTEST_VASICEK2_KAPPA_X,
    FASTEST_VASICEK2_KAPPA_Y,
    NEAR_BOUND,
    SLOWEST_KAPPA,
    SMALLEST_SIGMA_SHARE,
    Fixed,
    VolatilityCaps,
    fixed_by_convention,
)
from irmodels.models.equilibrium.square_root import Cir2pp, SquareRoot

_NEAR_ZERO = 1e-6  # the distance within which a parameter counts as sitting on a bound of zero


def bounds_met(model: Equilibrium, caps: VolatilityCaps, fixed: Fixed) -> list[str]:
    """Return a phrase, such as "kappa = 10", for each bound or constraint that has set a parameter not in `fixed`."""
    phrases = list(_simple_bounds_met(model, caps, fixed))
    if isinstance(model, SquareRoot):
        suffixes = ("_x", "_y") if len(model.factors) == 2 else ("",)
        for suffix, factor in zip(suffixes, model.factors, strict=True):
            phrases += _square_root_constraints_met(factor, suffix, caps, fixed)
    phrases += _factor_orderings_met(model, fixed)
    return phrases


def _simple_bounds_met(model: Equilibrium, caps: VolatilityCaps, fixed: Fixed) -> Iterator[str]:
    """Yield a phrase for each fitted parameter that sits on its lower or upper bound."""
    not_fitted = {*fixed, *fixed_by_convention(type(model), fixed)}
    for name, parameter in model.parameters.items():
        if name in not_fitted:
            continue
        for bound in _search_range(model, name, caps, fixed):
            tolerance = NEAR_BOUND * abs(bound) if bound else _NEAR_ZERO
            if abs(parameter - bound) <= tolerance:
                yield f"{name} = {bound:.4g}"


def _search_range(model: Equilibrium, name: str, caps: VolatilityCaps, fixed: Fixed) -> tuple[float, float]:
    """Return the lowest and the highest value that the fit may give the parameter `name`."""
    is_square_root = isinstance(model, SquareRoot)
    if name.startswith("kappa"):
        if isinstance(model, Vasicek2) and name == "kappa_x":
            return SLOWEST_KAPPA, FASTEST_VASICEK2_KAPPA_X
        if isinstance(model, Vasicek2) and "kappa_x" not in fixed:
            return SLOWEST_KAPPA, FASTEST_VASICEK2_KAPPA_Y
        return SLOWEST_KAPPA, FASTEST_KAPPA
    if name.startswith("sigma"):
        return 0.0, (caps.sigma if is_square_root else caps.gaussian_sigma)

    if is_square_root:
        may_be_negative = name == "c"
    else:
        may_be_negative = isinstance(model, G2Equilibrium) or name not in ("theta", "theta_y")
    return (-1.0 if may_be_negative else 0.0), 1.0


def _square_root_constraints_met(factor: Factor, suffix: str, caps: VolatilityCaps, fixed: Fixed) -> Iterator[str]:
    """Yield a phrase for each constraint that binds on a square-root factor, whose parameters end in `suffix`."""
    variance = factor.sigma**2
    feller_limit = 2 * factor.drift  # Feller's condition is sigma^2 <= 2 kappa theta, and the drift is kappa theta
    if f"sigma{suffix}" in fixed:
        if f"kappa{suffix}" not in fixed and abs(variance - feller_limit) < NEAR_BOUND * variance:
            yield f"kappa{suffix} and theta{suffix} at Feller's limit"
        return

    is_subtracted = factor.sign < 0
    rough_sigma_ceiling = min(np.sqrt(2 * factor.kappa), factor.kappa if is_subtracted else 1, caps.sigma)
    if variance > feller_limit * (1 - NEAR_BOUND):
        yield f"sigma{suffix} at Feller's limit"
    elif factor.sigma < 2 * SMALLEST_SIGMA_SHARE * rough_sigma_ceiling:
        yield f"sigma{suffix} next to 0"

    if is_subtracted and 2 * variance > factor.kappa**2 * (1 - NEAR_BOUND):
        yield f"sigma{suffix} at the limit of finite bond prices"

    highest_mean_level = factor.mean([0, CAPPED_YEARS]).max()
    if variance * highest_mean_level > caps.volatility**2 * (1 - NEAR_BOUND):
        yield f"sigma{suffix} at the cap of {caps.volatility * 1e4:.0f} bp a year"


def _factor_orderings_met(model: Equilibrium, fixed: Fixed) -> Iterator[str]:
    """Yield a phrase if the inequality that tells a model's two factors apart has become an equality."""
    # The search keeps kappa_x one NEAR_BOUND above kappa_y, so the test of equality must allow a few.
    has_fixed_speed = "kappa_x" in fixed or "kappa_y" in fixed
    if isinstance(model, Vasicek2) and not has_fixed_speed and model.kappa_x < model.kappa_y * (1 + 3 * NEAR_BOUND):
        yield "kappa_x = kappa_y"
    if isinstance(model, Cir2pp) and not fixed and model.x0 < model.y0 + model.c + _NEAR_ZERO:
        yield "x0 = y0 + c"
