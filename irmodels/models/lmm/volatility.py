"""The LIBOR market model's volatility by time to fixing, and the correlation of its rates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arguments import as_times, require_at_least_zero, require_kind, require_numbers, require_whole
from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.stats.pca import principal_components

FEWEST_RATES = 3  # the formula of the correlation divides by the number of rates less 2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)  # for Gaussian quadrature from -1 to 1


@dataclass(frozen=True)
class Damping:
    """A factor that lowers the volatility of rates that are far from their fixing.

    It is 1 within `cutoff` years of the fixing, and beyond that falls along an error function. `intensity` is the
    speed of that fall, per year: the factor is about a half at 2 / intensity years past the cutoff.
    """

    cutoff: float
    intensity: float

    def __post_init__(self) -> None:
        require_numbers(cutoff=self.cutoff, intensity=self.intensity)
        if not (self.cutoff >= 0 and self.intensity > 0):
            raise BadInput("damping needs a cutoff of 0 years or more, and an intensity above 0.")

    def __call__(self, to_fixing: Array) -> Array:
        """Return the factor at each number of years `to_fixing`."""
        from scipy.special import erf

        years_past_cutoff = np.maximum(to_fixing - self.cutoff, 0)
        return 1 + (erf(2 - self.intensity * years_past_cutoff) - erf(2)) / 2


@dataclass(frozen=True)
class Abcd:
    """Rebonato's volatility of a displaced forward rate: (a + b u) exp(-c u) + d at u years before it fixes.

    It is the annual volatility of a logarithm (0.2 is 20%), and is multiplied by any `damping`.
    """

    a: float
    b: float
    c: float
    d: float
    damping: Damping | None = None

    def __post_init__(self) -> None:
        require_numbers(a=self.a, b=self.b, d=self.d)
        require_at_least_zero(c=self.c)
        require_kind(Damping | None, "a Damping, or None", damping=self.damping)

    def __call__(self, to_fixing: ArrayLike) -> Array:
        """Return the volatility, with any damping, at each number of years `to_fixing`."""
        years = as_times("to_fixing", to_fixing)
        undamped = (self.a + self.b * years) * np.exp(-self.c * years) + self.d
        return undamped * self.damping(years) if self.damping else undamped

    def by_period(self, accrual: float, periods: int) -> Array:
        """Return the root mean square volatility over each of the last `periods` before a fixing.

        Each period is `accrual` years long. The one that ends at the fixing comes first.
        """
        to_fixing = accrual * (np.arange(periods)[:, None] + (_NODES + 1) / 2)
        return np.sqrt(self(to_fixing) ** 2 @ _WEIGHTS / 2)

    @property
    def trough(self) -> float:
        """The lowest undamped volatility. If c is 0, it is the lowest within a thousand years of the fixing."""
        undamped = replace(self, damping=None)
        if self.c == 0:
            return float(undamped([0.0, 1000.0]).min())

        # The lowest point is at the fixing, at the dip that a negative b makes, or in the limit d.
        years_to_dip = max(1 / self.c - self.a / self.b, 0) if self.b < 0 else 0
        lowest = float(undamped([0.0, min(years_to_dip, 1e12)]).min())
        return min(lowest, self.d)

    @property
    def turns_negative(self) -> bool:
        """Whether the volatility is below zero at any time to fixing."""
        return self.trough < 0 or (self.c == 0 and self.b < 0)


@dataclass(frozen=True)
class SchoenmakersCoffey:
    """Schoenmakers and Coffey's correlation of forward rates 1 to `rates`, reduced to `factors` drivers.

    Before the reduction, the first and last rate have correlation `rho_inf`. `zeta` lies between 0 and
    -ln rho_inf. At 0 all neighbouring rates are correlated alike, and a larger one ties late neighbours more closely
    than early ones.
    """

    rho_inf: float
    zeta: float
    rates: int
    factors: int

    def __post_init__(self) -> None:
        require_numbers(rho_inf=self.rho_inf, zeta=self.zeta)
        require_whole(0, rates=self.rates, factors=self.factors)
        if self.rates < FEWEST_RATES or self.factors < 1:
            raise BadInput(f"the correlation needs at least {FEWEST_RATES} rates and 1 factor.")
        if not 0 < self.rho_inf <= 1:
            raise BadInput(f"rho_inf is {self.rho_inf:g}. Give a correlation above 0 and at most 1.")
        largest_zeta = abs(np.log(self.rho_inf))
        if not 0 <= self.zeta <= largest_zeta + 1e-12:
            raise BadInput(
                f"zeta is {self.zeta:g}, which gives no correlation matrix. "
                f"Keep it from 0 to -ln rho_inf = {largest_zeta:.6g}."
            )

    def full_rank(self) -> Array:
        """Return the correlation matrix [rate, rate] before its reduction to `factors` drivers."""
        count = self.rates
        i, j = np.ogrid[1 : count + 1, 1 : count + 1]
        decay = -np.log(self.rho_inf) + self.zeta * (count - i - j + 1) / (count - 2)
        return np.exp(-np.abs(i - j) / (count - 1) * decay)

    @cached_property
    def loadings(self) -> Array:
        """The correlation's leading principal components as [rate, factor], with every row scaled to length 1."""
        components = principal_components(self.full_rank())
        leading = components.loadings[: self.factors].T * np.sqrt(components.eigenvalues[: self.factors])
        return leading / np.linalg.norm(leading, axis=1, keepdims=True)
