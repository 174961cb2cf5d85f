"""The equilibrium models with square-root factors: CIR, CIR2++ and the difference of two CIR factors."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arguments import require_at_least_zero
from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem
from irmodels.model import Marginals, Readout
from irmodels.models.equilibrium.base import AffineTerms, Equilibrium
from irmodels.models.equilibrium.factors import Factor, bond_exponents, explosion_time
from irmodels.scenarios import Grid, sub_steps

if TYPE_CHECKING:
    from irmodels.models.equilibrium.distributions import ChiSquareSum

TYPICAL_YEARS = 10.0  # a factor's volatility changes with its level, so "typical" is its mean over this time
_LONGEST_STEP = 1 / 12
_SHORTEST_STEP = 1 / 360
_DECAY_PER_STEP = 0.25  # the most that kappa, or twice sigma, times the length of a step should be


class SquareRoot(Equilibrium):
    """An equilibrium model with independent square-root factors, dx = kappa (theta - x) dt + sigma sqrt(x) dW.

    They need not meet Feller's condition, 2 kappa theta >= sigma^2, which would keep them off zero. A market price of
    risk lambda means dW_P = dW_Q + lambda sqrt(x) dt, so kappa rises by sigma lambda while the product kappa theta
    stays the same.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, parameter in self.parameters.items():
            if parameter < 0 and name != "c":
                raise BadInput(
                    f"{name} is {parameter:g}, but a square-root factor is never negative. Give at least 0; for "
                    "negative rates, cir2pp has its shift c and cir_difference its second factor."
                )
        for risk_neutral, real_world in zip(self.factors, self.path_factors, strict=True):
            if real_world.kappa <= 0:
                raise BadInput(
                    f"market_price_of_risk turns a kappa of {risk_neutral.kappa:.4g} into {real_world.kappa:.4g}, "
                    "so rates would grow without limit. "
                    f"Keep it above {-risk_neutral.kappa / risk_neutral.sigma:.4g}."
                )

    @property
    def path_factors(self) -> tuple[Factor, ...]:
        return tuple(
            replace(factor, kappa=factor.kappa + factor.sigma * price_of_risk)
            for factor, price_of_risk in zip(self.factors, self._prices_of_risk(), strict=True)
        )

    def bond_terms(self, maturities: ArrayLike, power: float = 1.0) -> AffineTerms:
        times = np.asarray(maturities, dtype=float)
        offset = -power * self.shift * times
        loadings = []
        for factor in self.factors:
            per_drift, per_start = bond_exponents(factor.kappa, factor.sigma, power * factor.sign, times)
            loadings.append(per_start)
            if factor.drift:
                offset = offset + factor.drift * per_drift
            elif factor.start:  # even without a drift the moment explodes, unless the factor stays at zero
                offset = offset + np.where(per_drift < np.inf, 0, np.inf)
        return AffineTerms(offset, np.stack(loadings, axis=-1))

    def infinite_variance_from(self) -> float:
        """Return the time from which the variance of the paths' discount factor is infinite, which may be infinity."""
        return min(explosion_time(factor.kappa, factor.sigma, weight=2 * factor.sign) for factor in self.factors)

    def short_rate(self, time: float) -> "ChiSquareSum":
        from irmodels.models.equilibrium.distributions import ChiSquare, ChiSquareSum

        require_at_least_zero(time=time)
        signs = [factor.sign for factor in self.factors]
        distributions = [ChiSquare.after(factor, time) for factor in self.path_factors]
        return ChiSquareSum(self.shift, signs, distributions)

    def marginals(self, times: Array, tenors: Array) -> Marginals:
        from irmodels.models.equilibrium.distributions import SquareRootMarginals

        return SquareRootMarginals(self, times, tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        volatilities_today = [factor.sigma * np.sqrt(factor.start) for factor in self.factors]
        return np.linalg.norm(self.rate_terms(tenors).loading * volatilities_today, axis=1)

    def system(self) -> LinearSystem:
        return self.brownian_system()

    def extra_steps(self, times: Array) -> Array:
        """Return the times of the sub-steps between the saved `times`.

        The bank account and the correlation with other currencies need them. The factors alone would not.
        """
        fastest = max(max(factor.kappa, 2 * factor.sigma) for factor in (*self.factors, *self.path_factors))
        longest_step = float(np.clip(_DECAY_PER_STEP / fastest, _SHORTEST_STEP, _LONGEST_STEP))
        return sub_steps(times, longest_step)

    def readout(self, grid: Grid) -> Readout:
        from irmodels.models.equilibrium.stepping import exact_readout

        return exact_readout(self, grid)

    def _factor_volatilities(self) -> Array:
        """Return each factor's sigma sqrt(x), at its mean level x over `TYPICAL_YEARS`."""
        times = np.linspace(0, TYPICAL_YEARS, 41)
        return np.array([factor.sigma * np.sqrt(factor.mean(times).mean()) for factor in self.factors])


@dataclass(frozen=True)
class Cir(SquareRoot):
    """The model of Cox, Ingersoll and Ross (1985): dr = kappa (theta - r) dt + sigma sqrt(r) dW, from r0.

    Each kappa is a speed of mean reversion a year, levels are decimal rates, and sigma times the root of a level is
    a volatility in rate units. The paths are risk neutral unless `market_price_of_risk` is given. They take
    sub-steps of a month or less, which follow the noncentral chi-square distribution and reprice their bonds.
    """

    kappa: float
    theta: float
    sigma: float
    r0: float

    @property
    def factors(self) -> tuple[Factor, ...]:
        return (Factor(self.kappa, self.kappa * self.theta, self.sigma, self.r0),)


@dataclass(frozen=True)
class _TwoSquareRoots(SquareRoot):
    """The parameters of two square-root factors x and y, which the short rate adds or subtracts."""

    kappa_x: float
    theta_x: float
    sigma_x: float
    x0: float
    kappa_y: float
    theta_y: float
    sigma_y: float
    y0: float

    def _both_factors(self, sign_of_y: int) -> tuple[Factor, ...]:
        return (
            Factor(self.kappa_x, self.kappa_x * self.theta_x, self.sigma_x, self.x0),
            Factor(self.kappa_y, self.kappa_y * self.theta_y, self.sigma_y, self.y0, sign_of_y),
        )


@dataclass(frozen=True)
class Cir2pp(_TwoSquareRoots):
    """Two independent CIR factors and a constant (Velasquez 2022). The factors start at x0 and y0:

        r = x + y + c,    dx = kappa_x (theta_x - x) dt + sigma_x sqrt(x) dW1,    and the like for y

    Each kappa is a speed of mean reversion a year, levels are decimal rates, and sigma times the root of a level is
    a volatility in rate units. The paths are risk neutral unless `market_price_of_risk` is given. They take
    sub-steps of a month or less, which follow the noncentral chi-square distribution and reprice their bonds.
    """

    c: float

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self._both_factors(sign_of_y=1)

    @property
    def shift(self) -> float:
        return self.c


@dataclass(frozen=True)
class CirDifference(_TwoSquareRoots):
    """The difference of two independent CIR factors (Velasquez 2022), which start at x0 and y0:

        r = x - y,    dx = kappa_x (theta_x - x) dt + sigma_x sqrt(x) dW1,    and the like for y

    Each kappa is a speed of mean reversion a year, levels are decimal rates, and sigma times the root of a level is
    a volatility in rate units. The paths are risk neutral unless `market_price_of_risk` is given. They take
    sub-steps of a month or less, which follow the noncentral chi-square distribution and reprice their bonds.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        infinite_from = explosion_time(self.kappa_y, self.sigma_y, weight=-1)
        if infinite_from < np.inf:
            raise BadInput(
                f"with sigma_y {self.sigma_y:g} and kappa_y {self.kappa_y:g}, bonds of over {infinite_from:.3g} "
                "years have an infinite price. "
                f"Keep sigma_y under kappa_y / sqrt(2), {self.kappa_y / np.sqrt(2):.4g}."
            )

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self._both_factors(sign_of_y=-1)
