"""Lee's model: each tenor is a lognormal mean-reverting rate, on a few shared drivers."""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve, interpolation_weights
from irmodels.curves.history import History
from irmodels.linear import LinearSystem, ou_covariance
from irmodels.model import Affine, AffineReadout, Model, Normal, ShiftedLognormal
from irmodels.models.real_world.shifted import shifted_log
from irmodels.scenarios import Grid
from irmodels.stats.correlation import ShockSeries

KEY_TENORS = (1 / 12, 2.0, 10.0)


def unit_variance(weights: Array, correlation: Array) -> Array:
    """Scale weights [tenor, driver] so that each tenor's shock has variance 1."""
    return weights / np.sqrt(np.einsum("ij,jk,ik->i", weights, correlation, weights))[:, None]


def key_tenor_loadings(tenors: Array, keys: Array, correlation: Array) -> Array:
    """Lee's loadings [tenor, driver]: linear between key tenors, and the nearest key's beyond them."""
    return unit_variance(interpolation_weights(keys, tenors), correlation)


@dataclass(frozen=True)
class ExpOu(Model):
    """Lee's exponential Ornstein-Uhlenbeck model. Real-world measure, stepped exactly.

    For each of `tenors`, in years, with x = ln(r + shift):

        dx = kappa (mu - x) dt + sigma loadings dW,    mu = ln theta - sigma^2 / (4 kappa)

    So theta is the long-run mean of r + shift. Other tenors are linear in x between these, and flat beyond.
    `sigma` [tenor] is the annual volatility of x, `kappa` [tenor] its speed of mean reversion a year, and `theta`
    [tenor] and `shift` are decimal rates. `loadings` is [tenor, driver], and `correlation` is that of the drivers.
    """

    curve: Curve
    tenors: Array
    sigma: Array
    kappa: Array
    theta: Array
    loadings: Array
    correlation: Array
    shift: float = 0.0

    def driver_series(self, history: History, key_tenors: Array | None) -> ShockSeries:
        """The log rates at the key tenors, or else the drivers that best explain all tenors."""
        tenors = history.tenors if key_tenors is None else np.clip(key_tenors, *history.tenors[[0, -1]])
        logs = shifted_log(history.at(tenors).rates, tenors, self.shift, "The history")
        if key_tenors is None:
            exposure = interpolation_weights(self.tenors, tenors) @ (self.sigma[:, None] * self.loadings)
            logs = logs @ np.linalg.pinv(exposure).T
        return ShockSeries(history.dates, logs)

    def system(self) -> LinearSystem:
        return self._system(self.kappa)

    def low_rank_system(self) -> LinearSystem:
        """With one kappa for all tenors, a step needs only one shock a driver."""
        return self._system(np.full_like(self.kappa, self.kappa.mean()))

    def readout(self, grid: Grid) -> AffineReadout:
        loading = np.tile(interpolation_weights(self.tenors, grid.tenors), (len(grid.times), 1, 1))
        return AffineReadout(Affine(self._log_mean(grid.times, grid.tenors), loading, True, self.shift))

    def initial_rates(self, tenors: Array) -> Array:
        return self.curve.zero(tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        return np.interp(tenors, self.tenors, self.sigma) * (self.curve.zero(tenors) + self.shift)

    def marginals(self, times: Array, tenors: Array) -> ShiftedLognormal:
        exposure = interpolation_weights(self.tenors, tenors) * self.sigma
        shared = ou_covariance(self.kappa, self.loadings @ self.correlation @ self.loadings.T, times)
        variance = np.einsum("ij,tjk,ik->ti", exposure, shared, exposure)
        return ShiftedLognormal(Normal(self._log_mean(times, tenors), variance), self.shift)

    def _system(self, kappa: Array) -> LinearSystem:
        return LinearSystem.ornstein_uhlenbeck(kappa, self.sigma[:, None] * self.loadings, self.correlation)

    def _log_mean(self, times: Array, tenors: Array) -> Array:
        """Each tenor starts on today's curve, even one that takes its dynamics from its neighbours."""
        weights = interpolation_weights(self.tenors, tenors)
        mu = np.log(self.theta) - self.sigma**2 / (4 * self.kappa)
        decay = np.exp(-np.outer(times, self.kappa))
        today = shifted_log(self.curve.zero(tenors), tenors, self.shift, "Today's curve")
        return ((1 - decay) * mu) @ weights.T + (decay @ weights.T) * today
