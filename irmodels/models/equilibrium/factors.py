"""One mean-reverting factor of the short rate, and the closed forms that hold if it is a square-root (CIR) factor."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array
from irmodels.linear import decay_integral


@dataclass(frozen=True)
class Factor:
    """A factor x that begins at `start`, and enters the short rate times `sign`, which is 1 or -1.

    A normal factor follows dx = (drift - kappa x) dt + sigma dW, and a square-root one has sigma sqrt(x) dW instead.
    So `drift` is kappa times the long-run mean.
    """

    kappa: float
    drift: float
    sigma: float
    start: float
    sign: int = 1

    def mean(self, times: ArrayLike) -> Array:
        """Return the factor's expected level after each of `times`, in years."""
        return self.start * np.exp(-self.kappa * np.asarray(times)) + self.drift * decay_integral(self.kappa, times)


class SquareRootTransition(NamedTuple):
    """The distribution of a square-root factor some time after it stood at x.

    It is `scale` times a noncentral chi-square variable, and has the mean `mean_from_drift` + `decay` x.
    """

    scale: Array
    mean_from_drift: Array
    decay: Array


class BondExponents(NamedTuple):
    """A square-root factor's term in a log bond price, which is drift * `per_drift` + start * `per_start`."""

    per_drift: Array
    per_start: Array


def log_ratio(x: ArrayLike) -> Array:
    """Return -ln(1 - x) / x, and its limit of 1 at x = 0."""
    x = np.asarray(x, dtype=float)
    return np.divide(-np.log1p(-x), x, out=np.ones_like(x), where=x != 0)


def square_root_transition(factor: Factor, time: ArrayLike) -> SquareRootTransition:
    """Return the distribution of a square-root factor after a step of `time` years."""
    integrated_decay = decay_integral(factor.kappa, time)
    return SquareRootTransition(
        scale=factor.sigma**2 * integrated_decay / 4,
        mean_from_drift=factor.drift * integrated_decay,
        decay=np.exp(-factor.kappa * np.asarray(time)),
    )


def bond_exponents(kappa: float, sigma: float, weight: float, times: Array) -> BondExponents:
    """Return ln E exp(-weight * integral of x) up to each time, per unit of a square-root factor's drift and start.

    At weight 1 this is the bond price of Cox, Ingersoll and Ross, with gamma^2 = kappa^2 + 2 weight sigma^2. It is
    arranged to be accurate as sigma goes to zero, and not to overflow at long times. A negative weight can make it
    infinite.
    """
    gamma_squared = kappa**2 + 2 * weight * sigma**2
    if gamma_squared < 0:
        return _exploding_exponents(kappa, sigma, weight, times)

    gamma = np.sqrt(gamma_squared)
    integrated_decay = decay_integral(gamma, times)
    convexity = weight * sigma**2 / (kappa + gamma) * integrated_decay
    return BondExponents(
        per_drift=-2 * weight / (kappa + gamma) * (times - integrated_decay * log_ratio(convexity)),
        per_start=-weight * integrated_decay / (1 - convexity),
    )


def explosion_time(kappa: float, sigma: float, weight: float) -> float:
    """Return the time from which E exp(-weight * integral of x) is infinite. It may never be, which gives infinity."""
    gamma_squared = kappa**2 + 2 * weight * sigma**2
    if gamma_squared >= 0:
        return np.inf
    frequency = np.sqrt(-gamma_squared)
    return float((np.pi + 2 * np.arctan(kappa / frequency)) / frequency)


def _exploding_exponents(kappa: float, sigma: float, weight: float, times: Array) -> BondExponents:
    """Return `bond_exponents` for an imaginary gamma. From the explosion time on, `per_drift` is infinite."""
    frequency = np.sqrt(-(kappa**2) - 2 * weight * sigma**2)
    is_finite = times < explosion_time(kappa, sigma, weight)
    angle = np.where(is_finite, frequency * times / 2, 0)
    scaled_sine = np.sin(angle) / frequency
    denominator = np.cos(angle) + kappa * scaled_sine
    per_drift = (kappa * times - 2 * np.log(denominator)) / sigma**2
    return BondExponents(
        per_drift=np.where(is_finite, per_drift, np.inf), per_start=-2 * weight * scaled_sine / denominator
    )
