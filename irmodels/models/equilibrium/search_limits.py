"""The limits within which an equilibrium model's parameters are searched.

They are those of Velasquez (2022). That thesis leaves the two-factor square-root models without upper bounds; here
they have those of CIR. A parameter that the user fixes may lie outside the limits. Each kappa is a speed of mean
reversion a year, and x and y are the factors of a two-factor model.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.gaussian import Vasicek2

Fixed: TypeAlias = Mapping[str, float]  # the parameters that a fit holds, by name

SLOWEST_KAPPA = 1e-4
FASTEST_KAPPA = 10.0
FASTEST_VASICEK2_KAPPA_X = 20.0
FASTEST_VASICEK2_KAPPA_Y = 1.0
SMALLEST_SIGMA_SHARE = 1e-3  # a square-root factor's sigma is at least this share of the largest that it may have
CAPPED_YEARS = 30.0  # a square-root factor's volatility is capped along its mean path for this long
NEAR_BOUND = 1e-3  # the relative distance within which a parameter counts as sitting on a bound


@dataclass(frozen=True)
class VolatilityCaps:
    """The caller's two upper limits on each factor's volatility.

    `sigma` caps the parameter of that name. `volatility` caps the factor's volatility in rate units, which for a
    square-root factor is sigma sqrt(x).
    """

    sigma: float
    volatility: float

    @property
    def gaussian_sigma(self) -> float:
        """The cap on a normal factor's sigma. That is its volatility too, so both limits apply."""
        return min(self.sigma, self.volatility)


def fixed_by_convention(kind: type[Equilibrium], fixed: Fixed) -> Fixed:
    """Return the parameters that a fit holds besides those `fixed`, because no data could determine them.

    A constant can move from one Vasicek factor to the other without changing any rate. So theta_x is held at 0,
    unless a fixed level settles the matter.
    """
    has_fixed_level = any(name in fixed for name in ("theta_x", "x0", "theta_y", "y0"))
    if kind is Vasicek2 and not has_fixed_level:
        return {"theta_x": 0.0}
    return {}
