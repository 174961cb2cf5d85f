"""The exact distributions of an equilibrium model's factors and rates at a future time.

`NormalRate`, `ChiSquare` and `ChiSquareSum` share these methods, for a variable r:

    call(strikes)     E max(r - strike, 0)
    cumulant(tilt)    ln E exp(tilt r), which is finite for tilts below `steepest_tilt`
    tilted(tilt)      the distribution whose density is this one's times exp(tilt r - cumulant(tilt))
    draw(...)         independent samples

A score is a value of a standard normal variable, and stands for the probability of lying below it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from irmodels.arguments import as_finite
from irmodels.arrays import Array
from irmodels.models.equilibrium.base import Equilibrium
from irmodels.models.equilibrium.factors import Factor, log_ratio, square_root_transition
from irmodels.pricing.formulas import bachelier, density

# A chi-square comes closer to a normal as its degrees of freedom plus its noncentrality grow. These limit that sum.
_NEARLY_NORMAL_FROM = 1e4  # past it, SciPy's quantiles are slow and a skewed normal serves
_NORMAL_FROM = 1e9  # past it, calls and draws use a plain normal


def _normal_grid(largest_score: float, count: int) -> tuple[Array, Array]:
    """Return evenly spaced scores and the probability of each, for integrating over a standard normal variable."""
    scores = np.linspace(-largest_score, largest_score, count)
    densities = np.array([density(score) for score in scores])
    return scores, densities / densities.sum()


_SCORES, _MASSES = _normal_grid(largest_score=5, count=801)
_FINE_SCORES, _FINE_MASSES = _normal_grid(largest_score=8, count=1601)


@dataclass(frozen=True)
class NormalRate:
    """The normal distribution of a Gaussian model's short rate."""

    mean: float
    variance: float
    steepest_tilt = np.inf

    def call(self, strikes: ArrayLike) -> Array:
        return np.vectorize(bachelier, otypes=[float])(self.mean, as_finite("strikes", strikes), np.sqrt(self.variance))

    def cumulant(self, tilt: float) -> float:
        return tilt * self.mean + tilt**2 * self.variance / 2

    def tilted(self, tilt: float) -> "NormalRate":
        return NormalRate(self.mean + tilt * self.variance, self.variance)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return generator.normal(self.mean, np.sqrt(self.variance), count)


@dataclass(frozen=True)
class ChiSquare:
    """The distribution of a square-root factor: `scale` times a noncentral chi-square variable.

    That variable has `mean_from_drift` / scale degrees of freedom, and the noncentrality `mean_from_start` / scale.
    Held this way, a factor without volatility is simply the case scale = 0.
    """

    scale: float
    mean_from_drift: float
    mean_from_start: float

    @classmethod
    def after(cls, factor: Factor, time: float) -> "ChiSquare":
        """Return the distribution of a square-root factor `time` years after its start."""
        scale, mean_from_drift, decay = map(float, square_root_transition(factor, time))
        return cls(scale, mean_from_drift, mean_from_start=factor.start * decay)

    @property
    def mean(self) -> float:
        return self.mean_from_drift + self.mean_from_start

    @property
    def variance(self) -> float:
        return 2 * self.scale * (self.mean_from_drift + 2 * self.mean_from_start)

    def quantiles_at(self, scores: Array) -> Array:
        """Return the quantiles at the probabilities that these standard normal scores stand for."""
        from scipy.stats import ncx2

        if self.variance == 0:
            return np.full(np.shape(scores), self.mean)
        if self.mean > _NEARLY_NORMAL_FROM * self.scale:
            third_cumulant = 8 * self.scale**2 * (self.mean_from_drift + 3 * self.mean_from_start)
            skew = third_cumulant / (6 * self.variance)  # the weight of score^2 - 1, after Cornish and Fisher
            return self.mean + np.sqrt(self.variance - 2 * skew**2) * scores + skew * (scores**2 - 1)

        probabilities = np.minimum(ndtr(scores), 1 - 1e-15)
        # With few degrees of freedom, much of the mass lies closer to zero than SciPy's search can go.
        is_above_zero = probabilities > ncx2.cdf(1e-100, self._freedom, self._noncentrality)
        quantiles = np.zeros(np.shape(scores))
        quantiles[is_above_zero] = ncx2.ppf(probabilities[is_above_zero], self._freedom, self._noncentrality)
        return self.scale * quantiles

    def call(self, strikes: Array) -> Array:
        from scipy.stats import ncx2

        if self._is_as_good_as_normal:
            return NormalRate(self.mean, self.variance).call(strikes)

        def survival(extra_freedom: int) -> Array:
            """Return the probability of lying above each strike, with this many more degrees of freedom."""
            return ncx2.sf(strikes / self.scale, self._freedom + extra_freedom, self._noncentrality)

        return self.mean_from_drift * survival(2) + self.mean_from_start * survival(4) - strikes * survival(0)

    def cumulant(self, tilt: float) -> float:
        scaled_tilt = 2 * tilt * self.scale
        return tilt * (self.mean_from_start / (1 - scaled_tilt) + self.mean_from_drift * float(log_ratio(scaled_tilt)))

    def tilted(self, tilt: float) -> "ChiSquare":
        growth = 1 / (1 - 2 * tilt * self.scale)
        return ChiSquare(self.scale * growth, self.mean_from_drift * growth, self.mean_from_start * growth**2)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        if self._is_as_good_as_normal:
            return NormalRate(self.mean, self.variance).draw(generator, count)
        return self.scale * generator.noncentral_chisquare(self._freedom, self._noncentrality, count)

    @property
    def _is_as_good_as_normal(self) -> bool:
        return self.mean >= _NORMAL_FROM * self.scale or self.variance == 0

    @property
    def _freedom(self) -> float:
        """The degrees of freedom. A theta of 0 would make them exactly zero, which SciPy and NumPy do not take."""
        return max(self.mean_from_drift / self.scale, 1e-12)

    @property
    def _noncentrality(self) -> float:
        return self.mean_from_start / self.scale


@dataclass(frozen=True)
class ChiSquareSum:
    """The distribution of a square-root model's short rate: `offset` plus a weighted sum of independent factors.

    There are one or two factors, and the first has the weight 1.
    """

    offset: float
    weights: Sequence[float]
    factors: Sequence[ChiSquare]

    @property
    def mean(self) -> float:
        return self.offset + sum(weight * factor.mean for weight, factor in self._terms)

    @property
    def variance(self) -> float:
        return sum(weight**2 * factor.variance for weight, factor in self._terms)

    @property
    def steepest_tilt(self) -> float:
        # Only a factor that is added, and that moves at all, gives the sum an exponential upper tail.
        tail_scales = [2 * weight * factor.scale for weight, factor in self._terms if weight * factor.variance > 0]
        return 1 / max(tail_scales) if tail_scales else np.inf

    def call(self, strikes: ArrayLike) -> Array:
        """Return E max(r - strike, 0), in closed form over the first factor and by quadrature over any second."""
        net_strikes = as_finite("strikes", strikes) - self.offset
        if len(self.factors) == 1:
            return self.factors[0].call(net_strikes)
        second_levels = self.weights[1] * self.factors[1].quantiles_at(_FINE_SCORES)
        return self.factors[0].call(net_strikes[..., None] - second_levels) @ _FINE_MASSES

    def cumulant(self, tilt: float) -> float:
        return tilt * self.offset + sum(factor.cumulant(tilt * weight) for weight, factor in self._terms)

    def tilted(self, tilt: float) -> "ChiSquareSum":
        tilted_factors = [factor.tilted(tilt * weight) for weight, factor in self._terms]
        return ChiSquareSum(self.offset, self.weights, tilted_factors)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        weighted_draws = [weight * factor.draw(generator, count) for weight, factor in self._terms]
        return self.offset + np.sum(weighted_draws, axis=0)

    @property
    def _terms(self) -> list[tuple[float, ChiSquare]]:
        return list(zip(self.weights, self.factors, strict=True))


@dataclass(frozen=True)
class SquareRootMarginals:
    """The distribution of each zero rate [time, tenor] on the paths of a square-root model.

    Zero rates are affine in the factors. With two factors, their quantiles come from a numerical convolution.
    """

    model: Equilibrium
    times: Array
    tenors: Array

    @property
    def mean(self) -> Array:
        return self.model.mean_rates(self.times, self.tenors)

    def quantile(self, probability: float) -> Array:
        offset, loading = self.model.rate_terms(self.tenors)
        if len(self.model.factors) == 1:
            levels = [factor.quantiles_at(ndtri([probability])) for [factor] in self._factor_distributions]
            return offset + np.array(levels) @ loading.T

        quantiles = np.empty((len(self.times), len(loading)))
        for time, tenor in np.ndindex(quantiles.shape):
            term_quantiles = loading[tenor, :, None] * self._factor_quantiles[time]
            quantiles[time, tenor] = _quantile_of_sum(term_quantiles, probability)
        return offset + quantiles

    @cached_property
    def _factor_distributions(self) -> list[list[ChiSquare]]:
        """The distribution of each factor, as [time][factor]."""
        return [[ChiSquare.after(factor, time) for factor in self.model.path_factors] for time in self.times]

    @cached_property
    def _factor_quantiles(self) -> Array:
        """The quantiles of each factor at `_SCORES`, as [time, factor, score]."""
        return np.array(
            [[factor.quantiles_at(_SCORES) for factor in factors] for factors in self._factor_distributions]
        )


def _quantile_of_sum(term_quantiles: Array, probability: float) -> float:
    """Return a quantile of the sum of two independent terms, from their quantiles [term, score] at `_SCORES`.

    The distribution function of the wider term is integrated over the narrower term, which is the smoother way round.
    """
    from scipy.optimize import brentq

    is_central = np.abs(_SCORES) <= 2
    rising_quantiles = np.sort(term_quantiles)  # those of a subtracted factor come in falling order
    narrow, wide = sorted(rising_quantiles, key=lambda quantiles: np.ptp(quantiles[is_central]))
    if np.ptp(narrow) == 0:
        return float(narrow[0] + np.interp(ndtri(probability), _SCORES, wide))

    def excess_probability(level: float) -> float:
        wide_scores = np.interp(level - narrow, wide, _SCORES)
        return float(ndtr(wide_scores) @ _MASSES) - probability

    margin = 1e-9 * np.ptp(wide) + 1e-15
    lowest = narrow[0] + wide[0] - margin
    highest = narrow[-1] + wide[-1] + margin
    return brentq(excess_probability, lowest, highest, xtol=1e-14, maxiter=500)
