"""Lee's model: each tenor is a lognormal mean-reverting rate, on a few shared Brownian motions, its drivers."""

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

KEY_TENORS = (1 / 12, 2.0, 10.0)  # the tenors whose shocks are Lee's three drivers


def unit_variance(weights: Array, correlation: Array) -> Array:
    """Scale weights [tenor, driver] on drivers of this correlation, so that each tenor's shock has variance 1."""
    variances = np.einsum("ij,jk,ik->i", weights, correlation, weights)
    return weights / np.sqrt(variances)[:, None]


def key_tenor_loadings(tenors: Array, key_tenors: Array, correlation: Array) -> Array:
    """Return Lee's loadings [tenor, driver], where each driver is the shock of one key tenor.

    A tenor between two key tenors mixes their drivers linearly, and one beyond them takes the nearest one's driver.
    """
    return unit_variance(interpolation_weights(key_tenors, tenors), correlation)


@dataclass(frozen=True)
class ExpOu(Model):
    """Lee's exponential Ornstein-Uhlenbeck model, under the real-world measure, stepped exactly.

    For each of `tenors`, in years, with x = ln(r + shift):

        dx = kappa (mu - x) dt + sigma loadings dW,    mu = ln theta - sigma^2 / (4 kappa)

    So theta is the long-run mean of r + shift. At other tenors, x is linear between these, and flat beyond.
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
        """Return a history of the drivers.

        They are the log rates at the `key_tenors`. Without those, they are the least-squares fit to the log rates of
        all tenors.
        """
        shortest, longest = history.tenors[0], history.tenors[-1]
        tenors = history.tenors if key_tenors is None else np.clip(key_tenors, shortest, longest)
        log_rates = shifted_log(history.at(tenors).rates, tenors, self.shift, "The history")
        if key_tenors is not None:
            return ShockSeries(history.dates, log_rates)

        exposure = interpolation_weights(self.tenors, tenors) @ (self.sigma[:, None] * self.loadings)
        return ShockSeries(history.dates, log_rates @ np.linalg.pinv(exposure).T)

    def system(self) -> LinearSystem:
        """Return the dynamics of the state, which is each tenor's x less its expected value."""
        return self._system_with(self.kappa)

    def low_rank_system(self) -> LinearSystem:
        """Return the dynamics with the mean kappa at every tenor, whose steps need only one shock for each driver."""
        return self._system_with(np.full_like(self.kappa, self.kappa.mean()))

    def readout(self, grid: Grid) -> AffineReadout:
        """Return the rule that makes rates of the state: exp(expected x + interpolated state) - shift."""
        loading = np.tile(interpolation_weights(self.tenors, grid.tenors), (len(grid.times), 1, 1))
        expected_logs = self._expected_logs(grid.times, grid.tenors)
        return AffineReadout(Affine(expected_logs, loading, exponential=True, shift=self.shift))

    def initial_rates(self, tenors: Array) -> Array:
        return self.curve.zero(tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        """Return today's annual volatility of each zero rate, in rate units."""
        return np.interp(tenors, self.tenors, self.sigma) * (self.curve.zero(tenors) + self.shift)

    def marginals(self, times: Array, tenors: Array) -> ShiftedLognormal:
        """Return the exact distribution of each zero rate [time, tenor]."""
        exposure = interpolation_weights(self.tenors, tenors) * self.sigma
        tenor_correlation = self.loadings @ self.correlation @ self.loadings.T
        unit_covariance = ou_covariance(self.kappa, tenor_correlation, times)  # of the states, were each sigma 1
        log_variance = np.einsum("ij,tjk,ik->ti", exposure, unit_covariance, exposure)
        return ShiftedLognormal(Normal(self._expected_logs(times, tenors), log_variance), self.shift)

    def _system_with(self, kappa: Array) -> LinearSystem:
        return LinearSystem.ornstein_uhlenbeck(kappa, self.sigma[:, None] * self.loadings, self.correlation)

    def _expected_logs(self, times: Array, tenors: Array) -> Array:
        """Return the expected value of x = ln(r + shift), as [time, tenor].

        Each tenor starts on today's curve, even one that takes its dynamics from its neighbours.
        """
        weights = interpolation_weights(self.tenors, tenors)
        mu = np.log(self.theta) - self.sigma**2 / (4 * self.kappa)
        decay = np.exp(-np.outer(times, self.kappa))
        todays_logs = shifted_log(self.curve.zero(tenors), tenors, self.shift, "Today's curve")
        return ((1 - decay) * mu) @ weights.T + (decay @ weights.T) * todays_logs
