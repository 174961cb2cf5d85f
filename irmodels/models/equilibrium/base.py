"""What the six models share: a short rate that is a signed sum of mean-reverting factors."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arguments import as_finite, as_tenors, as_times, require_numbers
from irmodels.arrays import Array, nearest
from irmodels.curves.history import History, covariance
from irmodels.errors import BadInput, did_you_mean
from irmodels.linear import LinearSystem
from irmodels.model import Model
from irmodels.models.equilibrium.factors import Factor
from irmodels.stats.correlation import KEY_TENOR, ShockSeries, drivers_along

# ln(E[D^4] / E[D]^4) of a lognormal deflator whose log has variance 1. Past it, sample errors are too small.
_TESTABLE_FOURTH_MOMENT = 6.0
_SEARCHED_MATURITIES = np.arange(1, 400 * 12 + 1) / 12


class ShortRateDistribution(Protocol):
    @property
    def mean(self) -> float: ...

    @property
    def variance(self) -> float: ...

    @property
    def steepest_tilt(self) -> float:
        """The tilt from which `cumulant` is infinite."""

    def call(self, strikes: ArrayLike) -> Array:
        """E max(r - strike, 0)."""

    def cumulant(self, tilt: float) -> float:
        """ln E exp(tilt r)."""

    def tilted(self, tilt: float) -> Self:
        """The distribution whose density is this one's times exp(tilt r - cumulant)."""

    def draw(self, generator: np.random.Generator, count: int) -> Array: ...


@dataclass(frozen=True)
class Equilibrium(Model):
    """A short-rate model with constant parameters, which has a curve of its own and need not fit today's.

    Parameters are risk neutral. A market price of risk, for all factors or for each, moves only the paths.
    """

    market_price_of_risk: float | tuple[float, ...] = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        require_numbers(**{own.name: getattr(self, own.name) for own in fields(self) if not own.kw_only})
        for name, value in self.parameters.items():
            if name.startswith("kappa") and value <= 0:
                raise BadInput(f"{name} is {value:g}, so rates would revert to nothing. Give a speed above 0.")
            if name.startswith("sigma") and value < 0:
                raise BadInput(f"{name} is {value:g}. Give a volatility of at least 0.")
        if as_finite("market_price_of_risk", self.market_price_of_risk).shape not in ((), (1,), (len(self.factors),)):
            raise BadInput(f"market_price_of_risk takes one number, or one for each factor ({len(self.factors)}).")

    @property
    def parameters(self) -> dict[str, float]:
        """As they stand in a run file."""
        return {own.name: float(getattr(self, own.name)) for own in fields(self) if not own.kw_only}

    @property
    @abstractmethod
    def factors(self) -> tuple[Factor, ...]:
        """Under the risk-neutral measure."""

    @property
    @abstractmethod
    def path_factors(self) -> tuple[Factor, ...]:
        """As the paths follow them: with the market price of risk."""

    @property
    def shift(self) -> float:
        return 0.0

    @property
    def correlation(self) -> Array:
        """Of the factors' shocks."""
        return np.eye(len(self.factors))

    @abstractmethod
    def bond_terms(self, maturities: ArrayLike, power: float = 1.0) -> tuple[Array, Array]:
        """ln E[deflator^power] = offset [maturity] + loading [maturity, factor] x. At power 1 that is ln P."""

    @abstractmethod
    def short_rate(self, time: float) -> ShortRateDistribution:
        """The exact distribution of the short rate on the paths, `time` years from today."""

    def log_discount(self, maturities: ArrayLike) -> Array:
        return self._log_moment(maturities, 1)

    def discount(self, maturities: ArrayLike) -> Array:
        """Today's prices of bonds that pay 1 after `maturities` years."""
        return np.exp(self.log_discount(maturities))

    def deflator_variance(self, times: ArrayLike) -> Array:
        """The risk-neutral variance of the deflator over its squared mean. It can be infinite."""
        with np.errstate(over="ignore"):
            return np.maximum(np.expm1(self._log_moment(times, 2) - 2 * self.log_discount(times)), 0)

    def testable_until(self) -> float:
        spread = self._log_moment(_SEARCHED_MATURITIES, 4) - 4 * self.log_discount(_SEARCHED_MATURITIES)
        wild = np.flatnonzero(spread > _TESTABLE_FOURTH_MOMENT)
        return float(wild[0] / 12) if len(wild) else np.inf

    def rate_terms(self, tenors: Array) -> tuple[Array, Array]:
        """Zero rates at any time are offset [tenor] + loading [tenor, factor] x."""
        offset, loading = self.bond_terms(tenors := as_tenors(tenors))
        return -offset / tenors, -loading / tenors[:, None]

    def initial_rates(self, tenors: Array) -> Array:
        return -self.log_discount(tenors := as_tenors(tenors)) / tenors

    def mean_rates(self, times: Array, tenors: Array) -> Array:
        """The mean zero rates [time, tenor] of the paths, as decimals. Times and tenors are years."""
        times = as_times("times", times)
        offset, loading = self.rate_terms(tenors)
        return offset + np.transpose([factor.mean(times) for factor in self.path_factors]) @ loading.T

    def typical_volatility(self, tenors: Array) -> Array:
        """Of each zero rate, in rate units. Unlike today's, it does not vanish when a square root starts at zero."""
        return np.linalg.norm(self._exposures(tenors) @ self.mixing, axis=1)

    def typical_covariance(self, tenors: Array) -> Array:
        """Of a year's changes in the zero rates, as [tenor, tenor]."""
        return (exposures := self._exposures(tenors)) @ self.correlation @ exposures.T

    @property
    def mixing(self) -> Array:
        """Each factor's shock as a mix [factor, driver] of independent drivers, of which the first moves the 10Y rate.

        The first driver stands for the currency when it is correlated with others. Factor x could not: a fit may
        leave it without volatility, or moving against the rates.
        """
        if len(self.factors) == 1:
            return np.eye(1)
        short, key = self._exposures(np.array([1e-3, KEY_TENOR]))
        return drivers_along(self.correlation[0, 1], key, short)

    def driver_series(self, history: History) -> ShockSeries:
        """History as the drivers: the rate nearest 10Y, and what the short end does apart from it."""
        key = nearest(history.tenors, KEY_TENOR)
        if len(self.factors) == 1:
            return ShockSeries(history.dates, history.rates[:, [key]])
        other, sign = (0, 1) if key else (-1, -1)
        moves = covariance(history.changes()[:, [key, other]])
        slope = moves[0, 1] / moves[0, 0] if moves[0, 0] else 0.0
        apart = sign * (history.rates[:, other] - slope * history.rates[:, key])
        return ShockSeries(history.dates, np.column_stack([history.rates[:, key], apart]))

    def brownian_system(self) -> LinearSystem:
        """Each factor's Brownian motion, for a readout that steps the factors itself."""
        count = len(self.factors)
        return LinearSystem.ornstein_uhlenbeck(np.zeros(count), self.mixing, np.eye(count))

    def _exposures(self, tenors: Array) -> Array:
        """How far one unit of each factor's shock typically moves each zero rate, as [tenor, factor]."""
        return self.rate_terms(tenors)[1] * self._shock_sizes()

    def _shock_sizes(self) -> Array:
        """Each factor's typical volatility in rate units."""
        return np.array([factor.sigma for factor in self.factors])

    def _prices_of_risk(self) -> Array:
        return np.broadcast_to(self.market_price_of_risk, len(self.factors))

    def _log_moment(self, maturities: ArrayLike, power: float) -> Array:
        offset, loading = self.bond_terms(as_times("maturities", maturities), power)
        return offset + loading @ [factor.start for factor in self.factors]


def require_fixable(kind: type[Equilibrium], fixed: Mapping[str, float]) -> None:
    """Refuse values that no model of this kind can have, whatever its other parameters."""
    names = [own.name for own in fields(kind) if not own.kw_only]
    for name in (name for name in fixed if name not in names):
        raise BadInput(f"{kind.__name__} has no parameter '{name}' to fix. {did_you_mean(str(name), names)}")
    harmless = {name: 100.0 if name.startswith("kappa") else 0.0 for name in names}
    kind(**{**harmless, **fixed})
