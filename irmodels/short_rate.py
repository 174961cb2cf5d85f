"""Bonds and the bank account of any Gaussian short-rate model, from its linear system alone."""

from abc import abstractmethod

import numpy as np

from irmodels.arrays import Array
from irmodels.linear import LinearSystem
from irmodels.model import Affine, AffineReadout, Model, Normal
from irmodels.scenarios import Grid


class GaussianShortRate(Model):
    """The short rate is c'x plus whatever function of time reproduces today's discount curve P0.

    The last state is I, the integral of c'x. With G(t, T) the I row of the transition from t to T, and
    V(t, T) the variance that I gains on the way:

        ln P(t, T) = ln[P0(T) / P0(t)] - G(t, T)'x + [V(t, T) - V(0, T) + V(0, t)] / 2
        ln Bank(t) = -ln P0(t) + I + V(0, t) / 2

    So the curve is never differentiated, and the bank account is as exact as the state.
    """

    @abstractmethod
    def pricing_system(self) -> LinearSystem:
        """The state under the currency's own risk-neutral measure, with no drift term b."""

    @abstractmethod
    def log_discount(self, maturities: Array) -> Array:
        """ln P0."""

    def system(self) -> LinearSystem:
        return self.pricing_system()

    def log_bonds(self, times: Array, tenors: Array) -> Affine:
        """ln P(t, t + tenor) as a function of the state at each time."""
        system = self.pricing_system()
        maturities = times[:, None] + tenors
        offset = self.log_discount(maturities) - self.log_discount(times)[:, None]
        loading = np.zeros((*offset.shape, system.size))
        for row, time in enumerate(times):
            so_far = system.transition(0.0, time).covariance
            for column, maturity in enumerate(maturities[row]):
                carry = system.transition(time, maturity).matrix[-1]
                # V(0, T) = carry' so_far carry + V(t, T), so V(t, T) drops out.
                offset[row, column] += (so_far[-1, -1] - carry @ so_far @ carry) / 2
                loading[row, column, :-1] = -carry[:-1]
        return Affine(offset, loading)

    def zero_rates(self, times: Array, tenors: Array) -> Affine:
        bonds = self.log_bonds(times, tenors)
        return Affine(-bonds.offset / tenors, -bonds.loading / tenors[:, None])

    def deflator(self, times: Array) -> Affine:
        system = self.pricing_system()
        variance = np.array([system.transition(0.0, time).covariance[-1, -1] for time in times])
        loading = np.zeros((len(times), 1, system.size))
        loading[:, 0, -1] = -1
        return Affine((self.log_discount(times) - variance / 2)[:, None], loading, exponential=True)

    def readout(self, grid: Grid) -> AffineReadout:
        return AffineReadout(self.zero_rates(grid.times, grid.tenors), self.deflator(grid.times))

    def initial_rates(self, tenors: Array) -> Array:
        return -self.log_discount(tenors) / tenors

    def rate_volatility(self, tenors: Array) -> Array:
        system = self.pricing_system()
        exposure = self.zero_rates(np.zeros(1), tenors).loading[0] @ system.at(0.0).diffusion
        return np.sqrt(np.einsum("ij,jk,ik->i", exposure, system.correlation, exposure))

    def marginals(self, times: Array, tenors: Array) -> Normal:
        system, rates = self.system(), self.zero_rates(times, tenors)
        laws = [system.transition(0.0, time) for time in times]
        means, covariances = np.array([law.mean for law in laws]), np.array([law.covariance for law in laws])
        variance = np.einsum("tij,tjk,tik->ti", rates.loading, covariances, rates.loading)
        return Normal(rates.offset + np.einsum("tij,tj->ti", rates.loading, means), np.maximum(variance, 0))
