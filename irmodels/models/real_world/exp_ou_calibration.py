"""Lee's four calibrations of exp_ou, which match the long-run distribution of each tenor to its history.

In exp_ou, each tenor's ln(r + shift) reverts at the speed kappa with the volatility sigma, and theta is the long-run
mean of r + shift. The tenors' shocks are mixes of a few Brownian motions, the drivers.

In the long run ln(r + shift) is normal, with the standard deviation s = sigma / sqrt(2 kappa). So the 5% and 95%
quantiles of r + shift are theta exp(-s^2/2 - z s) and theta exp(-s^2/2 + z s), with z = 1.645. History gives sigma.
Each calibration solves for s, and so for kappa, to match two things:

    quantiles      the 5% and the 95% quantile
    width          the mean, and the distance between those quantiles
    ratio          the mean, and the ratio of those quantiles
    mean_quantile  the mean, and the 5% quantile

Lee prints sigma^2 / (2 kappa) for s^2/2 in the second and fourth, but his own tables need sigma^2 / (4 kappa).

A tenor is full if it has rates throughout the window, and short if its history is shorter.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve, interpolation_weights
from irmodels.curves.history import History, covariance
from irmodels.errors import BadInput
from irmodels.models.real_world.exp_ou import ExpOu, unit_variance
from irmodels.models.real_world.principal_factors import principal_factors, with_fixed
from irmodels.models.real_world.shifted import shifted_log
from irmodels.periods import tenor_label
from irmodels.stats.correlation import cholesky_factor, to_correlation
from irmodels.stats.pca import principal_components

Method: TypeAlias = Literal["quantiles", "width", "ratio", "mean_quantile"]
DRIVERS = 3
_Z = NormalDist().inv_cdf(0.95)
_LARGEST_EXPONENT = 700  # a little more would overflow


@dataclass(frozen=True)
class TenorTarget:
    """What one tenor should show in the long run: the 5% quantile, the 95% quantile and the mean of rate + shift.

    `sigma` is the annual volatility of ln(rate + shift).
    """

    sigma: float
    q05: float
    q95: float
    mean: float


def calibrate(
    history: History,
    curve: Curve,
    shift: float,
    method: Method = "quantiles",
    key_tenors: Array | None = None,
    means: Array | None = None,
    fixed: Mapping[str, Array] | None = None,
) -> ExpOu:
    """Fit the model to a history, and start it on today's `curve`.

    The drivers are the shocks of the `key_tenors`, or without those the principal components. `means` [tenor] replaces
    the historical mean rates. `fixed` has the parameters that are given, with NaN for the entries of `sigma`, `kappa`
    and `theta` that are not.
    """
    fixed = fixed or {}
    log_rates = shifted_log(history.rates, history.tenors, shift, "The history")
    rates = _rates_with_short_tenors_filled(history, log_rates, shift)
    past_sigma = _past_sigma(history, log_rates)
    sigma = with_fixed(past_sigma, fixed.get("sigma"))

    target_sigma = np.where(sigma > 0, sigma, past_sigma)  # a sigma fixed at 0 would make kappa 0
    q05, q95 = np.nanquantile(rates, [0.05, 0.95], axis=0) + shift
    target_mean = (np.nanmean(rates, axis=0) if means is None else means) + shift

    none_fixed = np.full(len(history.tenors), np.nan)
    fixed_kappa = fixed.get("kappa", none_fixed)
    fixed_theta = fixed.get("theta", none_fixed)
    matched = []
    for index, tenor in enumerate(history.tenors):
        target = TenorTarget(target_sigma[index], q05[index], q95[index], target_mean[index])
        try:
            matched.append(match(method, target, kappa=fixed_kappa[index], theta=fixed_theta[index]))
        except BadInput as reason:
            raise reason.within(f"calibration: {method} has no solution at {tenor_label(tenor)}") from None
    kappa, theta = np.array(matched).T

    weights, correlation = _weights_and_correlation(history, log_rates, shift, key_tenors, fixed)
    _require_row_per_driver(correlation, drivers=weights.shape[1])
    return ExpOu(curve, history.tenors, sigma, kappa, theta, unit_variance(weights, correlation), correlation, shift)


def _rates_with_short_tenors_filled(history: History, log_rates: Array, shift: float) -> Array:
    """Return the history's rates [date, tenor], with the gaps of short tenors filled in from the full ones' factors.

    Otherwise a short tenor's long-run range would be that of another era than its neighbours'.
    """
    if not history.short.any():
        return history.rates
    factors = principal_factors(history, log_rates, most_factors=min(DRIVERS, len(history.full.tenors)))
    implied_rates = np.exp(factors.mean + factors.levels @ factors.loadings) - shift
    return np.where(np.isnan(history.rates) & history.short, implied_rates, history.rates)


def _past_sigma(history: History, log_rates: Array) -> Array:
    """Return the annual volatility of each tenor's log rate. A short tenor's is extended to the whole window."""
    sigma = np.nanstd(history.changes(log_rates), axis=0, ddof=1)
    if not history.short.any():
        return sigma
    return np.where(history.short, np.sqrt(np.diag(history.covariance(log_rates))), sigma)


def match(method: Method, target: TenorTarget, kappa: float = math.nan, theta: float = math.nan) -> tuple[float, float]:
    """Return the kappa and theta with which one tenor meets its target.

    A `kappa` or `theta` that is given is held, and the other then matches as well as it can alone.
    """
    kappa_is_fixed = not math.isnan(kappa)
    theta_is_fixed = not math.isnan(theta)
    if kappa_is_fixed and theta_is_fixed:
        return kappa, theta
    if not (target.q95 > target.q05 > 0 and target.sigma > 0):
        raise BadInput("the rate hardly moves in the window. Choose a longer one with start and end.")
    if not theta_is_fixed:
        theta = target.mean
    if theta <= 0:
        raise BadInput("its mean is not above minus the shift. Choose mean: history, or a larger shift.")

    # The lognormal distribution that has both of the target's quantiles has this median and this s.
    median = math.sqrt(target.q95 * target.q05)
    s_of_quantiles = math.log(target.q95 / target.q05) / (2 * _Z)

    if kappa_is_fixed:
        if method == "quantiles":
            s_squared = target.sigma**2 / (2 * kappa)
            theta = median * math.exp(min(s_squared / 2, _LARGEST_EXPONENT))
        return kappa, theta

    if method == "width":
        s = _deviation_for_width((target.q95 - target.q05) / theta)
    elif method == "mean_quantile":
        s = _deviation_for_low_quantile(theta, target.q05)
    elif method == "ratio":
        s = s_of_quantiles
    elif theta_is_fixed:
        s = _deviation_for_both_quantiles(math.log(theta / median), s_of_quantiles)
    else:
        s = s_of_quantiles
        theta = median * math.exp(s**2 / 2)
    return target.sigma**2 / (2 * s**2), theta


def _deviation_for_both_quantiles(log_mean_over_median: float, s_of_quantiles: float) -> float:
    """Return the s that, with the mean held, has the least squared error in the logarithms of both quantiles.

    The error's derivative is a cubic in s, and this is its largest real root.
    """
    roots = np.roots([0.5, 0, _Z**2 - log_mean_over_median, -(_Z**2) * s_of_quantiles])
    is_real = np.abs(roots.imag) < 1e-9
    return float(roots[is_real].real.max())


def _deviation_for_low_quantile(mean: float, q05: float) -> float:
    """Return the s of the lognormal distribution that has this mean and this 5% quantile."""
    if mean <= q05:
        raise BadInput(
            f"its mean ({mean:.3%} with the shift) is not above its 5% quantile ({q05:.3%}). "
            "Choose mean: history, or calibration: ratio or quantiles."
        )
    return -_Z + math.sqrt(_Z**2 + 2 * math.log(mean / q05))


def _deviation_for_width(relative_width: float) -> float:
    """Return the s at which the 5% and 95% quantiles lie `relative_width` times the mean apart.

    That width rises with s to a peak, and falls again. The root before the peak is taken: it has the faster reversion.
    """
    from scipy.optimize import brentq

    def width_at(s: float) -> float:
        return 2 * math.exp(-(s**2) / 2) * math.sinh(_Z * s)

    s_at_peak = brentq(lambda s: s * math.tanh(_Z * s) - _Z, 1, 2)
    if relative_width > width_at(s_at_peak):
        raise BadInput(
            f"its 5% to 95% range is {relative_width:.2f} times its mean, and no lognormal rate is wider than "
            f"{width_at(s_at_peak):.2f} times. Choose calibration: quantiles or ratio, or a larger shift."
        )
    return float(brentq(lambda s: width_at(s) - relative_width, 0, s_at_peak, xtol=1e-15))


def usable_keys(history: History, key_tenors: Array) -> Array:
    """Return the key tenors, moved inside the range of the history's full tenors.

    Key tenors are those whose shocks are the drivers. Two that are moved to the same end merge into one. If the range
    of all tenors, short ones included, would keep more of them apart, that range is used instead.
    """
    within_full = np.unique(np.clip(key_tenors, history.full.tenors[0], history.full.tenors[-1]))
    within_all = np.unique(np.clip(key_tenors, history.tenors[0], history.tenors[-1]))
    return within_full if len(within_full) == len(within_all) else within_all


def _weights_and_correlation(
    history: History, log_rates: Array, shift: float, key_tenors: Array | None, fixed: Mapping[str, Array]
) -> tuple[Array, Array]:
    """Return each tenor's weights [tenor, driver] on the drivers, not yet scaled, and the drivers' correlation."""
    correlation = fixed.get("correlation")
    if "loadings" in fixed:
        if correlation is None:
            correlation = _implied_driver_correlation(history, log_rates, fixed["loadings"])
        return fixed["loadings"], correlation

    if key_tenors is not None:
        if correlation is None:
            correlation = _key_tenor_correlation(history, key_tenors, shift)
        return interpolation_weights(key_tenors, history.tenors), correlation

    weights = _principal_weights(history, log_rates)
    if correlation is None:
        return weights, np.eye(weights.shape[1])
    return _on_correlated_drivers(weights, correlation), correlation


def _key_tenor_correlation(history: History, key_tenors: Array, shift: float) -> Array:
    """Return the correlation of the key tenors' log changes, from the full tenors alone if those span them."""
    if history.full.tenors[0] <= key_tenors[0] and key_tenors[-1] <= history.full.tenors[-1]:
        at_keys = history.full.at(key_tenors)
        return to_correlation(covariance(at_keys.changes(np.log(at_keys.rates + shift))))
    at_keys = history.at(key_tenors)
    return to_correlation(at_keys.covariance(np.log(at_keys.rates + shift)))


def _principal_weights(history: History, log_rates: Array) -> Array:
    """Return each tenor's weights [tenor, driver] on the leading principal components of the log changes.

    If there are enough full tenors, the components are theirs, and each short tenor is regressed on them.
    """
    shock_covariance = history.covariance(log_rates)
    has_enough_full_tenors = len(history.full.tenors) >= DRIVERS
    regressed = history.short if has_enough_full_tenors else np.zeros_like(history.short)

    components = principal_components(shock_covariance[np.ix_(~regressed, ~regressed)])
    leading = (components.loadings.T * np.sqrt(components.eigenvalues))[:, :DRIVERS]
    if not regressed.any():
        return leading

    weights = np.empty((len(history.tenors), DRIVERS))
    weights[~regressed] = leading
    weights[regressed] = shock_covariance[np.ix_(regressed, ~regressed)] @ np.linalg.pinv(leading).T
    return weights


def _on_correlated_drivers(weights: Array, correlation: Array) -> Array:
    """Turn weights on independent drivers into weights on correlated ones, which give the tenors the same shocks."""
    _require_row_per_driver(correlation, drivers=weights.shape[1])
    root = cholesky_factor(correlation)
    return weights[:, : root.shape[1]] @ np.linalg.pinv(root)


def _implied_driver_correlation(history: History, log_rates: Array, loadings: Array) -> Array:
    """Return the correlation of the drivers that best explain history through given loadings [tenor, driver].

    Only the full tenors count, and each one's changes are measured in its own standard deviations.
    """
    full = ~history.short
    unit_loadings = loadings[full] / np.linalg.norm(loadings[full], axis=1)[:, None]
    tenors_to_drivers = np.linalg.pinv(unit_loadings)
    tenor_correlation = to_correlation(covariance(history.changes(log_rates)[:, full]))
    return to_correlation(tenors_to_drivers @ tenor_correlation @ tenors_to_drivers.T)


def _require_row_per_driver(correlation: Array, drivers: int) -> None:
    if len(correlation) != drivers:
        raise BadInput(f"fixed: correlation has {len(correlation)} rows, and the model has {drivers} driver(s).")
