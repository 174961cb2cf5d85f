"""Lee's four calibrations, which match the long-run distribution of each tenor to its history.

In the long run ln(r + shift) is normal with standard deviation s = sigma / sqrt(2 kappa), so the 5% and 95%
quantiles are theta exp(-s^2/2 -+ z s). Each calibration solves for s. Lee prints sigma^2 / (2 kappa) for
s^2/2 in the second and fourth, but his own tables need sigma^2 / (4 kappa).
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


@dataclass(frozen=True)
class TenorTarget:
    """What one tenor should show, as rate + shift. `sigma` is the volatility of its logarithm."""

    sigma: float
    q05: float
    q95: float
    mean: float


def match(method: Method, target: TenorTarget, kappa: float = math.nan, theta: float = math.nan) -> tuple[float, float]:
    """kappa and theta. One that is given is held, and the other then matches as well as it can alone."""
    if not (math.isnan(kappa) or math.isnan(theta)):
        return kappa, theta
    if not target.q95 > target.q05 > 0 or not target.sigma > 0:
        raise BadInput("the rate hardly moves in the window. Choose a longer one with start and end.")
    theta_is_fixed, theta = not math.isnan(theta), target.mean if math.isnan(theta) else theta
    if theta <= 0:
        raise BadInput("its mean is not above minus the shift. Choose mean: history, or a larger shift.")
    spread, median = math.log(target.q95 / target.q05) / (2 * _Z), math.sqrt(target.q95 * target.q05)
    if not math.isnan(kappa):
        variance = target.sigma**2 / (2 * kappa)
        return kappa, median * math.exp(min(variance / 2, 700)) if method == "quantiles" else theta
    if method == "quantiles" and theta_is_fixed:
        spread = _spread_for_quantiles(math.log(theta / median), spread)
    elif method == "quantiles":
        theta = median * math.exp(spread**2 / 2)
    elif method == "width":
        spread = _spread_for_width((target.q95 - target.q05) / theta)
    elif method == "mean_quantile":
        if theta <= target.q05:
            raise BadInput(
                f"its mean ({theta:.3%} with the shift) is not above its 5% quantile ({target.q05:.3%}). "
                "Choose mean: history, or calibration: ratio or quantiles."
            )
        spread = -_Z + math.sqrt(_Z**2 + 2 * math.log(theta / target.q05))
    return target.sigma**2 / (2 * spread**2), theta


def _spread_for_quantiles(log_mean_over_median: float, spread: float) -> float:
    """The s with the least squared error in the logarithms of both quantiles: the largest root of its derivative."""
    roots = np.roots([0.5, 0, _Z**2 - log_mean_over_median, -(_Z**2) * spread])
    return float(roots[np.abs(roots.imag) < 1e-9].real.max())


def _spread_for_width(relative_width: float) -> float:
    """The width rises with s to a peak and falls again. The root before the peak has the faster reversion."""
    from scipy.optimize import brentq

    def width(spread: float) -> float:
        return 2 * math.exp(-(spread**2) / 2) * math.sinh(_Z * spread)

    peak = brentq(lambda spread: spread * math.tanh(_Z * spread) - _Z, 1, 2)
    if relative_width > width(peak):
        raise BadInput(
            f"its 5% to 95% range is {relative_width:.2f} times its mean, and no lognormal rate is wider than "
            f"{width(peak):.2f} times. Choose calibration: quantiles or ratio, or a larger shift."
        )
    return float(brentq(lambda spread: width(spread) - relative_width, 0, peak, xtol=1e-15))


def calibrate(
    history: History,
    curve: Curve,
    shift: float,
    method: Method = "quantiles",
    key_tenors: Array | None = None,
    means: Array | None = None,
    fixed: Mapping[str, Array] | None = None,
) -> ExpOu:
    """Loadings come from `key_tenors`, or else from PCA. `means` replaces the historical mean rates.

    `fixed` has parameters that are given, with NaN for the entries of `sigma`, `kappa` and `theta` that are not.
    """
    fixed, short = fixed or {}, history.short
    logs = shifted_log(history.rates, history.tenors, shift, "The history")
    rates, past_sigma = history.rates, np.nanstd(history.changes(logs), axis=0, ddof=1)
    if short.any():
        # Otherwise a short tenor's long-run range would be that of another era than its neighbours'.
        factors = principal_factors(history, logs, min(DRIVERS, int((~short).sum())))
        rates = np.where(
            np.isnan(rates) & short, np.exp(factors.mean + factors.levels @ factors.loadings) - shift, rates
        )
        past_sigma = np.where(short, np.sqrt(np.diag(history.covariance(logs))), past_sigma)
    sigma = with_fixed(past_sigma, fixed.get("sigma"))
    q05, q95 = np.nanquantile(rates, [0.05, 0.95], axis=0) + shift
    means = (np.nanmean(rates, axis=0) if means is None else means) + shift
    targets = map(TenorTarget, np.where(sigma > 0, sigma, past_sigma), q05, q95, means)
    held = (fixed.get(name, np.full(len(short), np.nan)) for name in ("kappa", "theta"))
    matched = []
    for tenor, target, *given in zip(history.tenors, targets, *held, strict=True):
        try:
            matched.append(match(method, target, *given))
        except BadInput as reason:
            raise BadInput(f"calibration: {method} has no solution at {tenor_label(tenor)}: {reason}") from None
    kappa, theta = np.array(matched).T

    correlation = fixed.get("correlation")
    if "loadings" in fixed:
        weights = fixed["loadings"]
        correlation = _driver_correlation(history, logs, weights) if correlation is None else correlation
    elif key_tenors is None:
        weights = _principal_weights(history, logs)
        correlation = np.eye(weights.shape[1]) if correlation is None else correlation
        weights = _on_correlated_drivers(weights, correlation) if "correlation" in fixed else weights
    else:
        weights = interpolation_weights(key_tenors, history.tenors)
        correlation = _key_correlation(history, key_tenors, shift) if correlation is None else correlation
    _require_size(correlation, weights.shape[1])
    return ExpOu(curve, history.tenors, sigma, kappa, theta, unit_variance(weights, correlation), correlation, shift)


def usable_keys(history: History, key_tenors: Array) -> Array:
    """The key tenors, moved in to where the history is full; or to where it has any rates, if that would merge some."""
    within_full, within_all = (np.unique(np.clip(key_tenors, *own.tenors[[0, -1]])) for own in (history.full, history))
    return within_full if len(within_full) == len(within_all) else within_all


def _key_correlation(history: History, key_tenors: Array, shift: float) -> Array:
    is_full = history.full.tenors[0] <= key_tenors[0] and key_tenors[-1] <= history.full.tenors[-1]
    keys = (history.full if is_full else history).at(key_tenors)
    logs = np.log(keys.rates + shift)
    return to_correlation(covariance(keys.changes(logs)) if is_full else keys.covariance(logs))


def _principal_weights(history: History, logs: Array) -> Array:
    """[tenor, driver]: the leading components of the full tenors' changes, and the others' regression on them."""
    shocks, tied = history.covariance(logs), history.short & (len(history.full.tenors) >= DRIVERS)
    components = principal_components(shocks[np.ix_(~tied, ~tied)])
    leading = (components.loadings.T * np.sqrt(components.eigenvalues))[:, :DRIVERS]
    if not tied.any():
        return leading
    weights = np.empty((len(tied), DRIVERS))
    weights[~tied], weights[tied] = leading, shocks[np.ix_(tied, ~tied)] @ np.linalg.pinv(leading).T
    return weights


def _on_correlated_drivers(weights: Array, correlation: Array) -> Array:
    """Weights on independent drivers, turned into those on correlated ones that give the same shocks."""
    _require_size(correlation, weights.shape[1])
    root = cholesky_factor(correlation)
    return weights[:, : root.shape[1]] @ np.linalg.pinv(root)


def _driver_correlation(history: History, logs: Array, loadings: Array) -> Array:
    """That of the drivers which, through these loadings, best explain each tenor's changes in units of its own."""
    reading = np.linalg.pinv(loadings[~history.short] / np.linalg.norm(loadings[~history.short], axis=1)[:, None])
    return to_correlation(reading @ to_correlation(covariance(history.changes(logs)[:, ~history.short])) @ reading.T)


def _require_size(correlation: Array, drivers: int) -> None:
    if len(correlation) != drivers:
        raise BadInput(f"fixed: correlation has {len(correlation)} rows, and the model has {drivers} driver(s).")
