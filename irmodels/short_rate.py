"""The bonds and the bank account of any Gaussian short-rate model, derived from its linear system alone.

In the formulas, c'x is the dot product of c and x. A *driver* is one of the Brownian motions W.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arguments import as_tenors, as_times
from irmodels.arrays import Array
from irmodels.linear import Coefficients, LinearSystem
from irmodels.model import Affine, AffineReadout, Model, Normal
from irmodels.scenarios import Grid

# The largest variance of a log price whose mean can be tested. Past it, the mean rests on paths too rare to be drawn.
TESTABLE_VARIANCE = 2.0
# `testable_until` searches this many years ahead, in steps of this length.
_SEARCH_YEARS = 400
_SEARCH_STEP = 0.5


def with_integral(feedback: ArrayLike, diffusion: ArrayLike, weights: ArrayLike, drift: ArrayLike = 0) -> Coefficients:
    """Return the coefficients of a state that consists of some factors x, followed by an integral I of them.

    The dynamics are dx = (feedback x + drift) dt + diffusion dW, and dI = weights'x dt.
    """
    factor_count, driver_count = np.shape(diffusion)
    size = factor_count + 1
    coefficients = Coefficients(
        feedback=np.zeros((size, size)), drift=np.zeros(size), diffusion=np.zeros((size, driver_count))
    )
    coefficients.feedback[:-1, :-1] = feedback
    coefficients.feedback[-1, :-1] = weights
    coefficients.drift[:-1] = drift
    coefficients.diffusion[:-1] = diffusion
    return coefficients


class GaussianShortRate(Model):
    """A model whose short rate is c'x, plus whatever function of time reproduces today's discount curve P0.

    The state holds the Gaussian factors x and, last, the integral I of c'x. Let G(t, T) be the row for I of the
    transition matrix from t to T, and V(t, T) the variance that I gains on the way. Then

        ln P(t, T) = ln[P0(T) / P0(t)] - G(t, T)'x + [V(t, T) - V(0, T) + V(0, t)] / 2
        ln Bank(t) = -ln P0(t) + I + V(0, t) / 2

    So the curve is never differentiated, and the bank account is as exact as the state. A subclass gives
    `pricing_system` and `log_discount`, and all else follows from those.
    """

    is_gaussian_short_rate = True

    @abstractmethod
    def pricing_system(self) -> LinearSystem:
        """Return the state's dynamics under the currency's risk-neutral measure. They have no constant drift."""

    @abstractmethod
    def log_discount(self, maturities: Array) -> Array:
        """Return ln P0, the logarithm of today's discount factor, at each maturity."""

    def system(self) -> LinearSystem:
        """Return the dynamics that are simulated, which by default are the risk-neutral ones."""
        return self.pricing_system()

    def log_bonds(self, times: Array, tenors: Array) -> Affine:
        """Return the log bond prices ln P(t, t + tenor) [time, tenor], as a function of the state at each time."""
        system = self.pricing_system()
        maturities = times[:, None] + tenors
        log_forward_prices = self.log_discount(maturities) - self.log_discount(times)[:, None]

        starts = times if system.knots else np.zeros(1)  # with constant coefficients, G depends on the tenor alone
        g = np.array([system.matrices(start, start + tenors)[:, -1] for start in starts])
        g = np.broadcast_to(g, (*log_forward_prices.shape, system.size))

        # With C the state's covariance at t, V(0, T) = G'CG + V(t, T). So V(t, T) drops out of the formula.
        covariances = _state_covariances(system, times)
        convexity = (covariances[:, -1:, -1] - np.einsum("tij,tjk,tik->ti", g, covariances, g)) / 2

        loading = -g
        loading[..., -1] = 0  # a bond's price does not depend on the interest that has accrued so far
        return Affine(log_forward_prices + convexity, loading)

    def zero_rates(self, times: Array, tenors: Array) -> Affine:
        """Return the zero rates [time, tenor], as a function of the state at each time."""
        times = as_times("times", times)
        tenors = as_tenors(tenors)
        log_bonds = self.log_bonds(times, tenors)
        return Affine(-log_bonds.offset / tenors, -log_bonds.loading / tenors[:, None])

    def deflator(self, times: Array) -> Affine:
        """Return the deflator 1 / Bank(t) [time, 1], as a function of the state at each time."""
        system = self.pricing_system()
        integral_variance = np.array([state.covariance[-1, -1] for state in system.distributions(times)])
        offset = self.log_discount(times) - integral_variance / 2

        loading = np.zeros((len(times), 1, system.size))
        loading[:, 0, -1] = -1
        return Affine(offset[:, None], loading, exponential=True)

    def readout(self, grid: Grid) -> AffineReadout:
        return AffineReadout(self.zero_rates(grid.times, grid.tenors), self.deflator(grid.times))

    def initial_rates(self, tenors: Array) -> Array:
        tenors = as_tenors(tenors)
        return -self.log_discount(tenors) / tenors

    def rate_exposure(self, tenors: Array) -> Array:
        """Return each zero rate's change today for a unit move of each driver, as [tenor, driver]."""
        system = self.pricing_system()
        tenors = as_tenors(tenors)
        g = system.matrices(0.0, tenors)[:, -1]
        return g @ system.at(0.0).diffusion / tenors[:, None]

    def rate_covariance(self, tenors: Array) -> Array:
        """Return today's annualised covariance [tenor, tenor] of changes in the zero rates."""
        exposure = self.rate_exposure(tenors)
        return exposure @ self.pricing_system().correlation @ exposure.T

    def rate_volatility(self, tenors: Array) -> Array:
        return np.sqrt(np.maximum(np.diag(self.rate_covariance(tenors)), 0))

    def testable_until(self) -> float:
        """Return the last half year at which the variance of the log deflator is within TESTABLE_VARIANCE."""
        system = self.pricing_system()
        state = system.transition(0.0, 0.0)
        for start in np.arange(0.0, _SEARCH_YEARS, _SEARCH_STEP):
            state = state.then(system.transition(start, start + _SEARCH_STEP))
            if state.covariance[-1, -1] > TESTABLE_VARIANCE:
                return float(start)
        return np.inf

    def marginals(self, times: Array, tenors: Array) -> Normal:
        return self.zero_rates(times, tenors).distribution(self.system().distributions(times))

    def short_rate_response(self, times: Array, tenors: Array) -> Array:
        """Return the regression slope [time, tenor] of each zero rate on the shortest, or 1 if that has no variance.

        With one factor the regression is exact, so a curve that is lifted along it is still a curve of the model.
        """
        loading = self.zero_rates(times, tenors).loading
        state_covariances = _state_covariances(self.pricing_system(), times)
        covariance_with_shortest = np.einsum("tij,tjk,tk->ti", loading, state_covariances, loading[:, 0])
        shortest_variance = covariance_with_shortest[:, :1]

        slopes = np.ones(covariance_with_shortest.shape)
        return np.divide(covariance_with_shortest, shortest_variance, out=slopes, where=shortest_variance > 0)


def _state_covariances(system: LinearSystem, times: Array) -> Array:
    """Return the covariance of the state at each time, seen from today, as [time, state, state]."""
    return np.array([state.covariance for state in system.distributions(times)])
