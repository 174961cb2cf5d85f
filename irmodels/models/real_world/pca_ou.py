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

_RESIDUAL_YEARS = 1.0  # over which the part of today's curve that the factors miss shrinks by a factor of e


@dataclass(frozen=True)
class PcaOu(Model):
    """The factor form of Lee's exponential Ornstein-Uhlenbeck model, under the real-world measure, stepped exactly:

        ln(r(t) + shift) = mean + f(t) @ loadings + residual exp(-t)
        df_k = -kappa_k f_k dt + sigma_k dW_k,    Corr(W) = correlation

    f(0) is the least-squares fit to today's `curve`, and the residual is what that fit leaves. The `short_tenors`,
    whose history covers only part of the calibration's dates, stay out of the fit.

    `mean` [tenor] and `loadings` [factor, tenor] are given at `tenors`, in years; they are linear between those, and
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
        """Fit the model to a history, and start it on today's `curve`.

        Each sigma is the volatility of its factor's changes, and kappa = sigma^2 / (2 x the variance of the factor's
        level). The model has fewer than `factors` if history moves in fewer independent ways. `fixed` has the
        parameters that are given, with NaN for the entries of `mean`, `sigma` and `kappa` that are not.
        """
        fixed = fixed or {}
        log_rates = shifted_log(history.rates, history.tenors, shift, "The history")
        fitted = principal_factors(
            history, log_rates, factors, fixed_mean=fixed.get("mean"), fixed_loadings=fixed.get("loadings")
        )
        _require_one_per_factor(fixed, len(fitted.loadings))

        past_variance = np.diag(fitted.shock_covariance)
        past_sigma = np.sqrt(past_variance)
        sigma = with_fixed(past_sigma, fixed.get("sigma"))
        # Kappa follows a fixed sigma, so that the long-run range stays history's. A sigma of 0 would make it 0.
        follows_fixed_sigma = (sigma > 0) & (sigma != past_sigma)
        shock_variance = np.where(follows_fixed_sigma, sigma**2, past_variance)
        return cls(
            curve=curve,
            tenors=history.tenors,
            mean=fitted.mean,
            loadings=fitted.loadings,
            sigma=sigma,
            kappa=with_fixed(shock_variance / (2 * fitted.level_variances), fixed.get("kappa")),
            correlation=fixed.get("correlation", to_correlation(fitted.shock_covariance)),
            shift=shift,
            short_tenors=history.tenors[history.short] if history.short.any() else None,
        )

    def driver_series(self, history: History) -> ShockSeries:
        """Return the factors that best explain each date of a history, on the tenors that it has."""
        log_rates = shifted_log(history.rates, history.tenors, self.shift, "The history")
        return ShockSeries(history.dates, log_rates @ np.linalg.pinv(self._loadings_at(history.tenors)).T)

    def system(self) -> LinearSystem:
        """Return the dynamics of the state, which is each factor less its expected value."""
        return LinearSystem.ornstein_uhlenbeck(self.kappa, np.diag(self.sigma), self.correlation)

    def readout(self, grid: Grid) -> AffineReadout:
        """Return the rule that makes rates of the state: exp(expected log + state @ loadings) - shift."""
        loading = np.tile(self._loadings_at(grid.tenors), (len(grid.times), 1, 1))
        expected_logs = self._expected_logs(grid.times, grid.tenors)
        return AffineReadout(Affine(expected_logs, loading, exponential=True, shift=self.shift))

    def initial_rates(self, tenors: Array) -> Array:
        return self.curve.zero(tenors)

    def rate_volatility(self, tenors: Array) -> Array:
        """Return today's annual volatility of each zero rate, in rate units."""
        exposure = self._loadings_at(tenors) * self.sigma
        log_variance = np.einsum("ij,jk,ik->i", exposure, self.correlation, exposure)
        return np.sqrt(log_variance) * (self.curve.zero(tenors) + self.shift)

    def marginals(self, times: Array, tenors: Array) -> ShiftedLognormal:
        """Return the exact distribution of each zero rate [time, tenor]."""
        exposure = self._loadings_at(tenors) * self.sigma
        unit_covariance = ou_covariance(self.kappa, self.correlation, times)  # of factors whose sigma is 1
        log_variance = np.einsum("ij,tjk,ik->ti", exposure, unit_covariance, exposure)
        return ShiftedLognormal(Normal(self._expected_logs(times, tenors), log_variance), self.shift)

    def _loadings_at(self, tenors: Array) -> Array:
        """Return the loadings interpolated to any tenors, as [tenor, factor]."""
        return interpolation_weights(self.tenors, tenors) @ self.loadings.T

    def _todays_logs(self, tenors: Array) -> Array:
        """Return ln(r + shift) on today's curve."""
        return shifted_log(self.curve.zero(tenors), tenors, self.shift, "Today's curve")

    def _todays_factors(self) -> Array:
        """Return f(0), the factors that best fit today's curve at the tenors with a full history."""
        full = slice(None) if self.short_tenors is None else ~np.isin(self.tenors, self.short_tenors)
        return (self._todays_logs(self.tenors) - self.mean)[full] @ np.linalg.pinv(self.loadings[:, full])

    def _expected_logs(self, times: Array, tenors: Array) -> Array:
        """Return the expected value of ln(r + shift), as [time, tenor]."""
        mean = np.interp(tenors, self.tenors, self.mean)
        loadings = self._loadings_at(tenors)
        todays_factors = self._todays_factors()
        residual = self._todays_logs(tenors) - mean - loadings @ todays_factors

        expected_factors = todays_factors * np.exp(-np.outer(times, self.kappa))
        return mean + expected_factors @ loadings.T + np.outer(np.exp(-times / _RESIDUAL_YEARS), residual)


def _require_one_per_factor(fixed: Mapping[str, Array], factors: int) -> None:
    """Refuse a fixed sigma, kappa or correlation that is for another number of factors. One number serves for all."""
    lengths = {len(fixed[name]) for name in ("sigma", "kappa", "correlation") if name in fixed and np.ndim(fixed[name])}
    if lengths - {factors}:
        raise BadInput(f"fixed: the model has {factors} factor(s). Give sigma, kappa and correlation for that many.")
