"""What the six equilibrium models share: a short rate that is a signed sum of mean-reverting factors.

The *deflator* is a path's discount factor, exp(-integral of the short rate). The *drivers* are the independent Brownian
motions of which the factors' shocks are made.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arguments import as_finite, as_tenors, as_times, require_numbers
from irmodels.arrays import Array, nearest
from irmodels.curves.history import History, covariance
from irmodels.errors import BadInput, did_you_mean
from irmodels.linear import LinearSystem
from irmodels.model import Model
from irmodels.models.equilibrium.factors import Factor
from irmodels.stats.correlation import KEY_TENOR, ShockSeries, rotate_to_key_rate

# This is ln(E[D^4] / E[D]^4) for a lognormal deflator D whose log has variance 1. Where the tail is heavier than
# that, a sample understates its standard error.
_LARGEST_TESTABLE_FOURTH_MOMENT = 6.0
_MONTHLY_MATURITIES = np.arange(1, 400 * 12 + 1) / 12
_SHORT_END_TENOR = 1e-3  # in years; its zero rate stands for the short rate


class AffineTerms(NamedTuple):
    """A quantity that is affine in the factors x: offset [maturity] + loading [maturity, factor] @ x."""

    offset: Array
    loading: Array


class ShortRateDistribution(Protocol):
    """The exact distribution of the short rate r at one future time.

    To tilt it by t is to multiply its density by exp(t r) and normalise again, as importance sampling does.
    """

    @property
    def mean(self) -> float: ...

    @property
    def variance(self) -> float: ...

    @property
    def steepest_tilt(self) -> float:
        """The tilt at and above which `cumulant` is infinite."""

    def call(self, strikes: ArrayLike) -> Array:
        """Return the undiscounted value of a call, E max(r - strike, 0), at each strike."""

    def cumulant(self, tilt: float) -> float:
        """Return the cumulant generating function, ln E exp(tilt r)."""

    def tilted(self, tilt: float) -> Self:
        """Return the distribution whose density is this one's times exp(tilt r - cumulant(tilt))."""

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """Draw `count` independent short rates."""


@dataclass(frozen=True)
class Equilibrium(Model):
    """A short-rate model with constant parameters. These imply a zero curve, which need not be today's.

    Parameters are risk neutral. A market price of risk, for all factors or for each, moves only the paths.
    """

    market_price_of_risk: float | tuple[float, ...] = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        require_numbers(**{name: getattr(self, name) for name in _parameter_names(type(self))})
        for name, parameter in self.parameters.items():
            if name.startswith("kappa") and parameter <= 0:
                raise BadInput(f"{name} is {parameter:g}, so rates would revert to nothing. Give a speed above 0.")
            if name.startswith("sigma") and parameter < 0:
                raise BadInput(f"{name} is {parameter:g}. Give a volatility of at least 0.")

        prices_of_risk = as_finite("market_price_of_risk", self.market_price_of_risk)
        if prices_of_risk.shape not in ((), (1,), (len(self.factors),)):
            raise BadInput(f"market_price_of_risk takes one number, or one for each factor ({len(self.factors)}).")

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name, as a run file gives them. The market price of risk is not among them."""
        return {name: float(getattr(self, name)) for name in _parameter_names(type(self))}

    @property
    @abstractmethod
    def factors(self) -> tuple[Factor, ...]:
        """The factors under the risk-neutral measure, which set bond prices."""

    @property
    @abstractmethod
    def path_factors(self) -> tuple[Factor, ...]:
        """The factors as the simulated paths follow them, with the market price of risk in their drift."""

    @property
    def shift(self) -> float:
        """The constant that the short rate has on top of its factors."""
        return 0.0

    @property
    def correlation(self) -> Array:
        """The correlation matrix of the factors' shocks."""
        return np.eye(len(self.factors))

    @abstractmethod
    def bond_terms(self, maturities: ArrayLike, power: float = 1.0) -> AffineTerms:
        """Return ln E[deflator^power] at each maturity, as an affine function of the factors' starting levels.

        At power 1 that is the log bond price. The expectation is risk neutral.
        """

    @abstractmethod
    def short_rate(self, time: float) -> ShortRateDistribution:
        """Return the exact distribution of the short rate on the paths, `time` years from today."""

    def log_discount(self, maturities: ArrayLike) -> Array:
        return self._log_deflator_moment(maturities, power=1)

    def discount(self, maturities: ArrayLike) -> Array:
        """Return today's prices of bonds that pay 1 after `maturities` years."""
        return np.exp(self.log_discount(maturities))

    def deflator_variance(self, times: ArrayLike) -> Array:
        """Return the risk-neutral variance of the deflator over its squared mean. It can be infinite."""
        with np.errstate(over="ignore"):
            log_moment_ratio = self._log_deflator_moment(times, power=2) - 2 * self.log_discount(times)
            return np.maximum(np.expm1(log_moment_ratio), 0)

    def testable_until(self) -> float:
        """Return the last whole month, in years, before the deflator's tail is too heavy for a martingale test.

        That test compares the paths' mean deflator with the bond price, in standard errors.
        """
        log_fourth_moment = self._log_deflator_moment(_MONTHLY_MATURITIES, power=4)
        log_moment_ratio = log_fourth_moment - 4 * self.log_discount(_MONTHLY_MATURITIES)
        untestable_months = np.flatnonzero(log_moment_ratio > _LARGEST_TESTABLE_FOURTH_MOMENT)
        return float(untestable_months[0] / 12) if len(untestable_months) else np.inf

    def rate_terms(self, tenors: Array) -> AffineTerms:
        """Return the zero rate of each tenor as an affine function of the factors, which holds at any time."""
        tenors = as_tenors(tenors)
        offset, loading = self.bond_terms(tenors)
        return AffineTerms(-offset / tenors, -loading / tenors[:, None])

    def initial_rates(self, tenors: Array) -> Array:
        tenors = as_tenors(tenors)
        return -self.log_discount(tenors) / tenors

    def mean_rates(self, times: Array, tenors: Array) -> Array:
        """Return the mean zero rates [time, tenor] of the paths, as decimals. Times and tenors are years."""
        times = as_times("times", times)
        offset, loading = self.rate_terms(tenors)
        factor_means = np.transpose([factor.mean(times) for factor in self.path_factors])
        return offset + factor_means @ loading.T

    def typical_volatility(self, tenors: Array) -> Array:
        """Return each zero rate's annual volatility in rate units, with the factors at their typical levels.

        A square-root factor's typical level is its mean over the coming years. Unlike today's volatility, the result
        does not vanish when a square-root factor starts at zero.
        """
        return np.linalg.norm(self._rate_exposures(tenors) @ self.mixing, axis=1)

    def typical_covariance(self, tenors: Array) -> Array:
        """Return the annual covariance [tenor, tenor] of zero-rate changes, with the factors at typical levels."""
        exposures = self._rate_exposures(tenors)
        return exposures @ self.correlation @ exposures.T

    @property
    def mixing(self) -> Array:
        """Each factor's shock as a mix [factor, driver] of independent drivers, of which the first moves the 10Y rate.

        The first driver stands for the currency when it is correlated with others. Factor x could not: a fit may
        leave it without volatility, or moving against the rates.
        """
        if len(self.factors) == 1:
            return np.eye(1)
        short_end_exposure, key_rate_exposure = self._rate_exposures(np.array([_SHORT_END_TENOR, KEY_TENOR]))
        return rotate_to_key_rate(self.correlation[0, 1], key_rate_exposure, short_end_exposure)

    def driver_series(self, history: History) -> ShockSeries:
        """Return the past series that stand for the model's drivers, to correlate them with other currencies.

        The first is the rate nearest 10Y. With two factors, the second is what remains of the shortest rate after a
        regression on the first.
        """
        key_column = nearest(history.tenors, KEY_TENOR)
        if len(self.factors) == 1:
            return ShockSeries(history.dates, history.rates[:, [key_column]])

        if key_column > 0:
            second_column, sign = 0, 1
        else:  # the key rate is itself the shortest, so a fall of the longest stands for a rise of the short end
            second_column, sign = -1, -1
        pair_covariance = covariance(history.changes()[:, [key_column, second_column]])
        key_variance = pair_covariance[0, 0]
        slope = pair_covariance[0, 1] / key_variance if key_variance else 0.0

        key_rate = history.rates[:, key_column]
        residual = sign * (history.rates[:, second_column] - slope * key_rate)
        return ShockSeries(history.dates, np.column_stack([key_rate, residual]))

    def brownian_system(self) -> LinearSystem:
        """Return a system whose state is each factor's Brownian motion, along which the factors can be stepped."""
        factor_count = len(self.factors)
        return LinearSystem.ornstein_uhlenbeck(np.zeros(factor_count), self.mixing, np.eye(factor_count))

    def _rate_exposures(self, tenors: Array) -> Array:
        """Return how far one unit of each factor's shock typically moves each zero rate, as [tenor, factor]."""
        return self.rate_terms(tenors).loading * self._factor_volatilities()

    def _factor_volatilities(self) -> Array:
        """Return each factor's typical volatility in rate units. For a normal factor that is its sigma."""
        return np.array([factor.sigma for factor in self.factors])

    def _prices_of_risk(self) -> Array:
        """Return the market price of risk of each factor."""
        return np.broadcast_to(self.market_price_of_risk, len(self.factors))

    def _log_deflator_moment(self, maturities: ArrayLike, power: float) -> Array:
        """Return the risk-neutral ln E[deflator^power] at each maturity."""
        offset, loading = self.bond_terms(as_times("maturities", maturities), power)
        return offset + loading @ [factor.start for factor in self.factors]


def require_fixable(kind: type[Equilibrium], fixed: Mapping[str, float]) -> None:
    """Refuse fixed parameters that no model of the class `kind` can have, whatever its other parameters."""
    names = _parameter_names(kind)
    for name in fixed:
        if name not in names:
            raise BadInput(f"{kind.__name__} has no parameter '{name}' to fix. {did_you_mean(str(name), names)}")

    # The constructor does the checking. Fast reversion and zeros elsewhere break no constraint by themselves.
    harmless = {name: 100.0 if name.startswith("kappa") else 0.0 for name in names}
    kind(**{**harmless, **fixed})


def _parameter_names(kind: type[Equilibrium]) -> list[str]:
    """Return the names of a model's fields, without the market price of risk, which alone is keyword-only."""
    return [model_field.name for model_field in fields(kind) if not model_field.kw_only]
