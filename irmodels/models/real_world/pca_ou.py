"""The factor form of Lee's model: principal components of shifted log rates revert to their means."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve, interpolation_weights
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem, ou_covariance
from irmodels.model import Affine, AffineReadout, Model, Normal, ShiftedLognormal
from irmodels.models.real_world.principal_factors import principal_factors, with_fixed
from irmodels.models.real_world.shifted import shifted_log
from irmodels.scenarios import Grid
from irmodels.stats.correlation import ShockSeries, to_correlation

RESIDUAL_DECAY = 1.0  # a year


@dataclass(frozen=True)
class PcaOu(Model):
    """The factor form of Lee's exponential Ornstein-Uhlenbeck model. Real-world measure, stepped exactly:

        ln(r(t) + shift) = mean + loadings' f(t) + residual exp(-t)
        df_k = -kappa_k f_k dt + sigma_k dW_k,    Corr(W) = correlation

    f(0) is the least-squares fit to today's curve, without the `short_tenors`, and the residual is what that fit
    leaves. `mean` and `loadings` [factor, tenor] are given at `tenors`, in years; they are linear between those, and
    flat beyond. `kappa` [factor] is a speed of mean reversion a year, `sigma` [factor] an annual volatility of
    logarithms, and `shift` a decimal rate.
    """

    curve: Curve
    tenors: Array
    mean: Array
    loadings: Array
    sigma: Array
    kappa: Array
    correlation: Array
    shift: float = 0.0
    short_tenors: Array | None = None

    @classmethod
    def calibrate(
        cls, history: History, curve: Curve, factors: int, shift: float, fixed: Mapping[str, Array] | None = None
    ) -> "PcaOu":
        """Volatilities from the factors' changes, and kappa = sigma^2 / (2 x the variance of the level).

        The model has fewer than `factors` if history moves in fewer independent ways. `fixed` has parameters that
        are given, with NaN for the entries of `mean`, `sigma` and `kappa` that are not.
        """
        fixed = fixed or {}
        logs = shifted_log(history.rates, history.tenors, shift, "The history")
        found = principal_factors(history, logs, factors, fixed.get("mean"), fixed.get("loadings"))
        count, variance = len(found.loadings), np.diag(found.shocks)
        if any(
            np.shape(fixed[name])[:1] not in ((), (count,)) for name in {"sigma", "kappa", "correlation"} & {*fixed}
        ):
            raise BadInput(f"fixed: the model has {count} factor(s). Give sigma, kappa and correlation for that many.")
        sigma = with_fixed(np.sqrt(variance), fixed.get("sigma"))
        variance = np.where((sigma > 0) & (sigma != np.sqrt(variance)), sigma**2, variance)
        return cls(
            curve=curve,
            tenors=history.tenors,
            mean=found.mean,
            loadings=found.loadings,
            sigma=sigma,
            kappa=with_fixed(variance / (2 * found.level_variances), fixed.get("kappa")),
            correlation=fixed.get("correlation", to_correlation(found.shocks)),
            shift=shift,
            short_tenors=history.tenors[history.short] if history.short.any() else None,
        )

    def driver_series(self, history: History) -> ShockSeries:
        """The factors that best explain each date, on the tenors that the history has."""
        logs = shifted_log(history.rates, history.tenors, self.shift, "The history")
        return ShockSeries(history.dates, logs @ np.linalg.pinv(self._loadings_at(history.tenors)).T)

    def system(self) -> LinearSystem:
        return LinearSystem.ornstein_uhlenbeck(self.kappa, np.diag(self.sigma), self.correlation)

    def readout(self, grid: Grid) -> AffineReadout:
        loading = np.tile(self._loadings_at(grid.tenors), (len(grid.times), 1, 1))
        return AffineReadout(Affine(self._log_mean(grid.times, grid.tenors), loading, True, self.shift))

    def initial_rates(self, tenors: Array) -> Array:
        return self.curve.zero(tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        exposure = self._loadings_at(tenors) * self.sigma
        log_variance = np.einsum("ij,jk,ik->i", exposure, self.correlation, exposure)
        return np.sqrt(log_variance) * (self.curve.zero(tenors) + self.shift)

    def marginals(self, times: Array, tenors: Array) -> ShiftedLognormal:
        exposure = self._loadings_at(tenors) * self.sigma
        variance = np.einsum("ij,tjk,ik->ti", exposure, ou_covariance(self.kappa, self.correlation, times), exposure)
        return ShiftedLognormal(Normal(self._log_mean(times, tenors), variance), self.shift)

    def _loadings_at(self, tenors: Array) -> Array:
        return interpolation_weights(self.tenors, tenors) @ self.loadings.T

    def _log_today(self, tenors: Array) -> Array:
        return shifted_log(self.curve.zero(tenors), tenors, self.shift, "Today's curve")

    def _log_mean(self, times: Array, tenors: Array) -> Array:
        mean, loadings = np.interp(tenors, self.tenors, self.mean), self._loadings_at(tenors)
        full = slice(None) if self.short_tenors is None else ~np.isin(self.tenors, self.short_tenors)
        start = (self._log_today(self.tenors) - self.mean)[full] @ np.linalg.pinv(self.loadings[:, full])
        residual = self._log_today(tenors) - mean - loadings @ start
        factors = start * np.exp(-np.outer(times, self.kappa))
        return mean + factors @ loadings.T + np.outer(np.exp(-times / RESIDUAL_DECAY), residual)
