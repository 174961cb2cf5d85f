"""Fitting the market model to the history of forward rates, and its volatility to caplets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array, Indices, Mask, nearest
from irmodels.curves import from_continuous
from irmodels.curves.history import History, complete_rows, covariance
from irmodels.curves.short_history import extended_covariance
from irmodels.errors import BadInput
from irmodels.models.identification import Identification, Parameters, covariance_errors, identify
from irmodels.models.lmm.model import Cev, Lmm, last_rate_before
from irmodels.models.lmm.volatility import Abcd, Damping
from irmodels.models.real_world.shifted import automatic_shift
from irmodels.periods import tenor_label
from irmodels.stats.correlation import ShockSeries, to_correlation

Fixed: TypeAlias = Mapping[str, float]
NOTHING_FIXED: Fixed = {}
FEWEST_POINTS = 4  # that settle a, b, c and d
# Forwards between close tenors are mostly the noise of their quotes, so only the tenors nearest these are used.
_SPACED_TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
_SLOWEST_DECAY, _FASTEST_DECAY = 0.05, 10.0  # slower, and volatility could go on rising long past the data
_LOWEST_RHO_INF = 0.001
_QUOTE_NOISE = 0.01  # the least relative error of a caplet's volatility
_FIRM, _CLEAR_OF_ZERO = 100.0, 1e-3  # a penalty that keeps the volatility above this share of its typical size


def spaced(quoted: History, shortest: float = 0.0) -> History:
    """The history at well-spaced tenors of its own, each quoted on half of the dates or more."""
    usable = quoted.tenors[quoted.covered & (quoted.tenors >= shortest)]
    columns = {nearest(usable, tenor) for tenor in _SPACED_TENORS if len(usable) and tenor >= shortest}
    return quoted.at(usable[sorted(columns)])


@dataclass(frozen=True)
class ForwardHistory:
    """The average forward rate over each span from one tenor to the next, compounded as the model's rates are."""

    history: History  # its tenors are the ends of the spans, and the first span starts at 0
    accrual: float
    short: Mask  # the spans that have a short history at either end

    @classmethod
    def of(cls, quoted: History, accrual: float) -> "ForwardHistory":
        zero = spaced(quoted, accrual)
        assert zero.respliced is not None
        continuous = np.diff(zero.rates * zero.tenors, prepend=0) / np.diff(zero.tenors, prepend=0)
        respliced = zero.respliced | np.pad(zero.respliced[:, :-1], ((0, 0), (1, 0)))
        simple = from_continuous(continuous, np.array(accrual), "simple")
        short = zero.short | np.append(False, zero.short)[:-1]
        history = History(zero.dates, zero.tenors, simple, respliced)
        return cls(history, accrual, history.short if short.all() else short)

    @property
    def ends(self) -> Array:
        return self.history.tenors

    @property
    def starts(self) -> Array:
        return np.append(0.0, self.ends[:-1])

    @property
    def last(self) -> int:
        return last_rate_before(self.ends[-1], self.accrual)

    @cached_property
    def weights(self) -> Array:
        """The share [span, rate] of each of the model's rates in each span's average."""
        fixings = self.accrual * np.arange(self.last + 1)
        overlap = np.minimum(self.ends[:, None], fixings + self.accrual) - np.maximum(self.starts[:, None], fixings)
        return np.maximum(overlap, 0) / (self.ends - self.starts)[:, None]

    def covariance(self, model: Lmm) -> Array:
        """Of a year's changes in ln(forward + displacement), as history had them."""
        displaced = self.history.rates + self.weights @ model.displacements(self.last)
        if (displaced <= 0).any():
            row, span = np.unravel_index(np.nanargmin(displaced), displaced.shape)
            given = "gamma" if isinstance(model.displacement, Cev) else f"a displacement of {model.displacement:g}"
            raise BadInput(
                f"on {self.history.dates[row]} the forward rate up to {tenor_label(self.ends[span])} was "
                f"{self.history.rates[row, span]:.3%}, and {given} does not lift it above zero. Set displacement to "
                f"auto or to a number above {abs(np.nanmin(self.history.rates)):.4g}, or start the window later."
            )
        return extended_covariance(self.history.changes(np.log(displaced)), self.short)

    def model_covariance(self, model: Lmm) -> Array:
        """The same, as the model has them today."""
        volatility = model.volatility(self.accrual * np.arange(self.last + 1))
        exposures = (self.weights * volatility) @ model.loadings(self.last)
        return exposures @ exposures.T

    def likeliest_displacement(self, today: Array) -> float:
        """The displacement under which history's changes are likeliest to be lognormal, to two digits.

        It is small where volatility rose with the level of rates, and 1 / accrual where it did not depend on it.
        """

        def log_likelihood(displacement: float) -> float:
            logs = np.log(self.history.rates + displacement)
            changes = self.history.changes(logs)
            jacobian = np.where(np.isfinite(changes), logs[1:], 0).sum()
            return float(-np.isfinite(changes).sum(axis=0) @ np.log(np.nanstd(changes, axis=0)) - jacobian)

        least, most = automatic_shift(self.history.rates, today), 1 / self.accrual
        rounded = (float(f"{value:.2g}") for value in np.geomspace(least, most, 60))
        return max([*(value for value in rounded if least <= value < most), most], key=log_likelihood)


def fit_correlation(model: Lmm, forwards: ForwardHistory, past: Array, fixed: Fixed = NOTHING_FIXED) -> Lmm:
    """rho_inf and zeta by least squares on the correlations of `past`, after the reduction to few factors."""
    from scipy.optimize import least_squares

    within = max(int(np.sum(forwards.starts <= model.correlation.rates * model.accrual)), 3)
    pairs = np.triu_indices(within, 1)

    def candidate(x: Array) -> Lmm:  # x is -ln rho_inf, and the share of it that zeta has
        decay = -np.log(fixed["rho_inf"]) if "rho_inf" in fixed else x[0]
        rho_inf, zeta = fixed.get("rho_inf", float(np.exp(-decay))), fixed.get("zeta", float(abs(decay) * x[1]))
        return replace(model, correlation=replace(model.correlation, rho_inf=rho_inf, zeta=zeta))

    def errors(x: Array) -> Array:
        return (to_correlation(forwards.model_covariance(candidate(x))) - to_correlation(past))[pairs]

    least = fixed.get("zeta", 0)
    bounds = [least, 0], [least - np.log(_LOWEST_RHO_INF), 1]
    return candidate(least_squares(errors, [least + 1, 0.5], bounds=bounds, method="dogbox", ftol=1e-6).x)


def fit_history(model: Lmm, forwards: ForwardHistory, fixed: Fixed = NOTHING_FIXED) -> Lmm:
    """Correlation, and then volatility. Any damping is the user's override, so the fit is without it."""
    past = forwards.covariance(model)
    wanted = np.sqrt(np.diag(past))

    def with_fitted_volatility(model: Lmm) -> Lmm:
        def errors(volatility: Abcd) -> Array:
            fitted = np.sqrt(np.diag(forwards.model_covariance(model.with_trial_volatility(volatility))))
            return (fitted - wanted) / wanted.mean()

        return model.with_volatility(_fit_abcd(errors, float(wanted.mean()), None, fixed))

    # Each depends a little on the other, through the averaging within spans.
    return with_fitted_volatility(fit_correlation(with_fitted_volatility(model), forwards, past, fixed))


def fit_caplets(
    model: Lmm, rates: Indices, volatilities: Array, weights: Array | None = None, fixed: Fixed = NOTHING_FIXED
) -> Lmm:
    """abcd, under the model's own damping, by least relative error in the displaced Black `volatilities`."""

    def errors(volatility: Abcd) -> Array:
        return _caplet_errors(model.with_trial_volatility(volatility), rates, volatilities, weights)

    return model.with_volatility(_fit_abcd(errors, float(volatilities.mean()), model.volatility.damping, fixed))


def history_identification(model: Lmm, forwards: ForwardHistory, fixed: Fixed) -> Identification:
    """Which parameters the covariance of past forward rates leaves undetermined, given its sampling error."""
    past, count = forwards.covariance(model), len(complete_rows(forwards.history.changes()[:, ~forwards.short]))
    return _identification(
        model.with_damping(None), lambda own: covariance_errors(forwards.model_covariance(own), past, count), fixed
    )


def caplet_identification(
    model: Lmm, rates: Indices, volatilities: Array, weights: Array, fixed: Fixed
) -> Identification:
    """Which of a, b, c and d the caplets leave undetermined."""
    noise = max(_QUOTE_NOISE, float(np.sqrt(np.mean(_caplet_errors(model, rates, volatilities, weights) ** 2))))
    held = {**fixed, "rho_inf": model.correlation.rho_inf, "zeta": model.correlation.zeta}
    return _identification(model, lambda own: _caplet_errors(own, rates, volatilities, weights) / noise, held)


def parameters_of(model: Lmm) -> dict[str, float]:
    volatility = {name: getattr(model.volatility, name) for name in "abcd"}
    return {**volatility, "rho_inf": model.correlation.rho_inf, "zeta": model.correlation.zeta}


def _identification(model: Lmm, errors: Callable[[Lmm], Array], fixed: Fixed) -> Identification:
    damping = model.volatility.damping

    def errors_at(parameters: Parameters) -> Array:
        a, b, c, d, rho_inf, zeta = np.array(list(parameters.values())).tolist()
        correlation = model.correlation
        if (rho_inf, zeta) != (correlation.rho_inf, correlation.zeta):  # else its loadings are known already
            correlation = replace(correlation, rho_inf=rho_inf, zeta=zeta)
        return errors(replace(model, correlation=correlation).with_trial_volatility(Abcd(a, b, c, d, damping)))

    size = max(float(model.with_damping(None).volatility(np.arange(31.0)).max()), 1e-9) / 4
    speed = max(model.volatility.c, 0.2)
    tolerances = {"a": size, "b": size * speed * math.e, "c": speed / 2, "d": size, "rho_inf": 0.2, "zeta": 1.0}
    return identify(errors_at, parameters_of(model), fixed, tolerances)


def _caplet_errors(model: Lmm, rates: Indices, volatilities: Array, weights: Array | None) -> Array:
    errors = np.sqrt(model.log_variances(int(rates.max()))[rates] / (rates * model.accrual)) / volatilities - 1
    return errors if weights is None else errors * np.sqrt(weights / weights.mean())


def _fit_abcd(errors: Callable[[Abcd], Array], typical: float, damping: Damping | None, fixed: Fixed) -> Abcd:
    """The best of several starts. Unless a parameter is fixed, those that hold b at 0 or more cannot turn negative."""
    from scipy.optimize import least_squares

    free = np.array([name not in fixed for name in "abdc"])
    if not free.any():
        return Abcd(fixed["a"], fixed["b"], fixed["c"], fixed["d"], damping)

    def candidate(x: Array) -> Abcd:  # x has the free ones of a + d, b and d, in typical volatilities, and c
        whole = np.zeros(4)
        whole[free] = x
        at_fixing, b, d = (float(typical * value) for value in whole[:3])
        d = fixed.get("d", d)
        return Abcd(fixed.get("a", at_fixing - d), fixed.get("b", b), fixed.get("c", float(whole[3])), d, damping)

    def penalised(x: Array) -> Array:
        volatility = candidate(x)
        if free.all():
            return errors(volatility)
        return np.append(errors(volatility), _FIRM * min(volatility.trough / typical - _CLEAR_OF_ZERO, 0))

    fits = [
        least_squares(
            penalised,
            np.array([1, 0.2, 0.8, decay])[free],
            bounds=np.array([[0, lowest_b, 0, _SLOWEST_DECAY], [np.inf, np.inf, np.inf, _FASTEST_DECAY]])[:, free],
            max_nfev=200,
        )
        for decay, lowest_b in product((0.1, 0.5, 2.5), (0, -np.inf))
    ]
    if not (valid := [fit for fit in fits if not candidate(fit.x).turns_negative]):
        raise BadInput(
            "fixed: with these values the volatility (a + b u) exp(-c u) + d turns negative. Raise a, b or d."
        )
    return candidate(min(valid, key=lambda fit: fit.cost).x)


def driver_series(model: Lmm, quoted: History) -> ShockSeries | None:
    """The uncorrelated mixes of past zero rates that, taken as drivers, make the model's rates follow them best."""
    history = spaced(quoted).full
    if len(complete_rows(history.changes())) <= len(history.tenors) or not len(history.tenors):
        return None
    variances, axes = np.linalg.eigh(covariance(history.changes()))
    moving = variances > 1e-10 * variances[-1]
    if not moving.any():
        return None
    scales, axes = np.sqrt(variances[moving]), axes[:, moving]
    loadings = model.rate_loadings(history.tenors)
    # Orthogonal Procrustes. Drivers beyond the ways in which history moves stay constant.
    left, _, right = np.linalg.svd((axes * scales).T @ loadings[:, : len(scales)], full_matrices=False)
    levels = history.rates @ (axes / scales) @ left @ right
    return ShockSeries(history.dates, np.pad(levels, ((0, 0), (0, loadings.shape[1] - levels.shape[1]))))
