"""The equilibrium models with normal factors: Vasicek with one and with two, and G2++ with a parametric mean path."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arguments import require_at_least_zero
from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem, decay_integral, ou_covariance
from irmodels.models.equilibrium.base import AffineTerms, Equilibrium
from irmodels.models.equilibrium.factors import Factor
from irmodels.short_rate import GaussianShortRate, with_integral

if TYPE_CHECKING:
    from irmodels.models.equilibrium.distributions import NormalRate

# The products of speed and time below which `DecayIntegrals` takes a Taylor series in place of a closed form.
_TWICE_BY_SERIES_BELOW = 0.01
_OVERLAP_BY_SERIES_BELOW = 2e-4


@dataclass(frozen=True)
class DecayIntegrals:
    """The integrals of exp(-kappa t) from 0 to each of `times`, of which Gaussian bond prices are made.

    `once` is B(t) = (1 - exp(-kappa t)) / kappa, and `twice` is the integral of B. The closed forms cancel badly as
    kappa t goes to zero, so Taylor series take over there.
    """

    kappa: float
    times: Array
    once: Array
    twice: Array

    @classmethod
    def of(cls, kappa: float, times: Array) -> "DecayIntegrals":
        """Compute the integrals, by a series where kappa times the time is so small that the closed form cancels."""
        once = decay_integral(kappa, times)
        kt = kappa * times
        series = times**2 * (1 / 2 - kt * (1 / 6 - kt * (1 / 24 - kt * (1 / 120 - kt * (1 / 720 - kt / 5040)))))
        closed_form = (times - once) / kappa
        return cls(kappa, times, once, twice=np.where(kt < _TWICE_BY_SERIES_BELOW, series, closed_form))

    def overlap(self, second: "DecayIntegrals") -> Array:
        """Return the integral of B_a B_b up to each time, where a is this speed and b that of `second`.

        Times the covariance of two factors' shocks, it is the covariance of the factors' integrals.
        """
        a, b = self.kappa, second.kappa
        times = self.times
        series = times**3 * (1 / 3 - times * ((a + b) / 8 - times * (2 * a * a + 3 * a * b + 2 * b * b) / 60))
        closed_form = (self.twice + second.twice - self.once * second.once) / (a + b)
        return np.where((a + b) * times < _OVERLAP_BY_SERIES_BELOW, series, closed_form)


class GaussianEquilibrium(Equilibrium, GaussianShortRate):
    """An equilibrium model whose factors are normal, so that the linear Gaussian engine steps it exactly.

    The engine's state is each factor less its risk-neutral mean, and last the integral of their sum. A market price
    of risk lambda means dW_P = dW_Q + lambda dt, so a factor's long-run mean falls by sigma lambda / kappa.
    """

    @property
    def path_factors(self) -> tuple[Factor, ...]:
        return tuple(
            replace(factor, drift=factor.drift - factor.sigma * price_of_risk)
            for factor, price_of_risk in zip(self.factors, self._prices_of_risk(), strict=True)
        )

    def bond_terms(self, maturities: ArrayLike, power: float = 1.0) -> AffineTerms:
        times = np.asarray(maturities, dtype=float)
        decays = [DecayIntegrals.of(factor.kappa, times) for factor in self.factors]

        # The integral of the short rate is normal. These are its moments when all factors start at 0.
        mean = sum(factor.drift * decay.twice for factor, decay in zip(self.factors, decays, strict=True))
        variance = sum(
            covariance * decays[i].overlap(decays[j]) for (i, j), covariance in np.ndenumerate(self._shock_covariance)
        )
        return AffineTerms(
            offset=np.asarray(power * (power * variance / 2 - mean)),
            loading=-power * np.stack([decay.once for decay in decays], axis=-1),
        )

    def short_rate(self, time: float) -> "NormalRate":
        from irmodels.models.equilibrium.distributions import NormalRate

        require_at_least_zero(time=time)
        mean = sum(factor.mean(time) for factor in self.path_factors)
        kappas = np.array([factor.kappa for factor in self.factors])
        variance = ou_covariance(kappas, self._shock_covariance, time).sum()
        return NormalRate(float(mean), max(float(variance), 0))

    def pricing_system(self) -> LinearSystem:
        """Return the state's dynamics under the risk-neutral measure."""
        return self._system_with_drift(np.zeros(len(self.factors)))

    def system(self) -> LinearSystem:
        """Return the state's dynamics on the paths, with the market price of risk."""
        return self._system_with_drift(-self._factor_volatilities() * self._prices_of_risk())

    def _system_with_drift(self, drift: Array) -> LinearSystem:
        feedback = np.diag([-factor.kappa for factor in self.factors])
        diffusion = self._factor_volatilities()[:, None] * self.mixing
        coefficients = with_integral(feedback, diffusion, weights=1, drift=drift)
        return LinearSystem([coefficients], np.eye(len(drift)))

    @property
    def _shock_covariance(self) -> Array:
        """The annual covariance [factor, factor] of the factors' shocks."""
        volatilities = self._factor_volatilities()
        return self.correlation * np.outer(volatilities, volatilities)


@dataclass(frozen=True)
class Vasicek(GaussianEquilibrium):
    """The model of Vasicek (1977): dr = kappa (theta - r) dt + sigma dW, from r0.

    Each kappa is a speed of mean reversion a year, each sigma a volatility (0.01 is 100 bp a year), and levels are
    decimal rates. The paths are risk neutral unless `market_price_of_risk` is given. The factors and the bank account
    are stepped exactly.
    """

    kappa: float
    theta: float
    sigma: float
    r0: float

    @property
    def factors(self) -> tuple[Factor, ...]:
        return (Factor(self.kappa, self.kappa * self.theta, self.sigma, self.r0),)


@dataclass(frozen=True)
class Vasicek2(GaussianEquilibrium):
    """Two independent Vasicek factors (Velasquez 2022), which start at x0 and y0:

        r = x + y,    dx = kappa_x (theta_x - x) dt + sigma_x dW1,    and the like for y

    Each kappa is a speed of mean reversion a year, each sigma a volatility (0.01 is 100 bp a year), and levels are
    decimal rates. The paths are risk neutral unless `market_price_of_risk` is given. The factors and the bank account
    are stepped exactly.
    """

    kappa_x: float
    theta_x: float
    sigma_x: float
    x0: float
    kappa_y: float
    theta_y: float
    sigma_y: float
    y0: float

    @property
    def factors(self) -> tuple[Factor, ...]:
        return (
            Factor(self.kappa_x, self.kappa_x * self.theta_x, self.sigma_x, self.x0),
            Factor(self.kappa_y, self.kappa_y * self.theta_y, self.sigma_y, self.y0),
        )


@dataclass(frozen=True)
class G2Equilibrium(GaussianEquilibrium):
    """G2++ with a parametric mean path (Velasquez 2022), where x and y start at 0 and phi at r0:

        r = x + y + phi,    phi' = theta - kappa_x phi
        dx = -kappa_x x dt + sigma_x dW1,    and the like for y,    dW1 dW2 = rho dt

    So `theta` is a drift, in rate units a year, and the long-run mean is theta / kappa_x.

    Each kappa is a speed of mean reversion a year, each sigma a volatility (0.01 is 100 bp a year), and levels are
    decimal rates. The paths are risk neutral unless `market_price_of_risk` is given. The factors and the bank account
    are stepped exactly.
    """

    kappa_x: float
    sigma_x: float
    kappa_y: float
    sigma_y: float
    rho: float
    theta: float
    r0: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.rho) > 1:
            raise BadInput(f"rho is {self.rho:g}. Give a correlation from -1 to 1.")

    @property
    def factors(self) -> tuple[Factor, ...]:
        # phi reverts at the speed of x, so their sum is one factor.
        x_plus_phi = Factor(self.kappa_x, drift=self.theta, sigma=self.sigma_x, start=self.r0)
        y = Factor(self.kappa_y, drift=0.0, sigma=self.sigma_y, start=0.0)
        return x_plus_phi, y

    @property
    def correlation(self) -> Array:
        return np.array([[1.0, self.rho], [self.rho, 1.0]])
