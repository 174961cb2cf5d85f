"""Fitting the LIBOR market model to the history of forward rates, and its volatility to caplets.

The parameters are a, b, c and d of the volatility (a + b u) exp(-c u) + d, and rho_inf and zeta of the correlation.
Each fit takes a model to start from, and returns a copy with the fitted parameters.

Rate i fixes after i accrual periods, and u is the years left until it does. rho_inf is the correlation of the first
rate with the last, and zeta makes late neighbours more correlated than early ones. A *span* is the stretch between two
of history's tenors, over which a past forward rate is an average. *Damping* lowers the volatility at large u.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.curves.history import History, complete_rows, covariance
from irmodels.errors import BadInput
from irmodels.models.identification import Identification, Parameters, covariance_errors, identify
from irmodels.models.lmm.forward_history import ForwardHistory, at_spaced_tenors
from irmodels.models.lmm.model import Lmm
from irmodels.models.lmm.volatility import Abcd, Damping
from irmodels.stats.correlation import ShockSeries, to_correlation

Fixed: TypeAlias = Mapping[str, float]  # the parameters that a fit holds, by name
NOTHING_FIXED: Fixed = {}
FEWEST_POINTS = 4  # the volatilities that it takes to settle a, b, c and d

_SLOWEST_C = 0.05  # any slower, and volatility could go on rising long past the data
_FASTEST_C = 10.0
_STARTING_CS = (0.1, 0.5, 2.5)
_LOWEST_RHO_INF = 0.001
_FEWEST_CORRELATED_SPANS = 3
_LEAST_QUOTE_NOISE = 0.01  # no caplet's volatility counts as known more closely than to this share
_LOWEST_VOLATILITY_SHARE = 1e-3  # a penalty keeps the volatility above this share of its typical size
_PENALTY_WEIGHT = 100.0


def fit_correlation(model: Lmm, forwards: ForwardHistory, past: Array, fixed: Fixed = NOTHING_FIXED) -> Lmm:
    """Fit rho_inf and zeta by least squares to the correlations in `past`, a covariance [span, span] of `forwards`.

    The model's correlations are taken after their reduction to few factors.
    """
    from scipy.optimize import least_squares

    last_correlated_fixing = model.correlation.rates * model.accrual
    span_count = max(int(np.sum(forwards.starts <= last_correlated_fixing)), _FEWEST_CORRELATED_SPANS)
    pairs = np.triu_indices(span_count, 1)

    # A point of the search is -ln rho_inf, and zeta as a share of that. This turns zeta's limit into a plain bound.
    def model_at(point: Array) -> Lmm:
        decay, zeta_share = point
        if "rho_inf" in fixed:
            decay = -np.log(fixed["rho_inf"])
        rho_inf = fixed.get("rho_inf", float(np.exp(-decay)))
        zeta = fixed.get("zeta", float(abs(decay) * zeta_share))
        return replace(model, correlation=replace(model.correlation, rho_inf=rho_inf, zeta=zeta))

    def errors(point: Array) -> Array:
        model_correlation = to_correlation(forwards.model_covariance(model_at(point)))
        return (model_correlation - to_correlation(past))[pairs]

    least_decay = fixed.get("zeta", 0)
    bounds = [least_decay, 0], [least_decay - np.log(_LOWEST_RHO_INF), 1]
    fit = least_squares(errors, [least_decay + 1, 0.5], bounds=bounds, method="dogbox", ftol=1e-6)
    return model_at(fit.x)


def fit_history(model: Lmm, forwards: ForwardHistory, fixed: Fixed = NOTHING_FIXED) -> Lmm:
    """Fit the volatility and the correlation to past forward rates.

    Damping is the user's override of what history shows, so the fit ignores it and the result has none.
    """
    past_covariance = forwards.covariance(model)
    past_volatility = np.sqrt(np.diag(past_covariance))

    def fit_volatility(start: Lmm) -> Lmm:
        def errors(volatility: Abcd) -> Array:
            trial_covariance = forwards.model_covariance(start.with_trial_volatility(volatility))
            return (np.sqrt(np.diag(trial_covariance)) - past_volatility) / past_volatility.mean()

        return start.with_volatility(fit_abcd(errors, float(past_volatility.mean()), damping=None, fixed=fixed))

    # Each fit depends a little on the other, through the averaging within spans. So volatility is fitted twice.
    model = fit_volatility(model)
    model = fit_correlation(model, forwards, past_covariance, fixed)
    return fit_volatility(model)


def fit_caplets(
    model: Lmm, rates: Indices, volatilities: Array, weights: Array | None = None, fixed: Fixed = NOTHING_FIXED
) -> Lmm:
    """Fit a, b, c and d to the Black `volatilities` of caplets on the numbered `rates`.

    Those are volatilities of rate + displacement, which the model takes to be lognormal. The fit minimises the weighted
    squares of the relative errors, with the model's damping in place.
    """

    def errors(volatility: Abcd) -> Array:
        return _caplet_errors(model.with_trial_volatility(volatility), rates, volatilities, weights)

    return model.with_volatility(fit_abcd(errors, float(volatilities.mean()), model.volatility.damping, fixed))


def _caplet_errors(model: Lmm, rates: Indices, volatilities: Array, weights: Array | None) -> Array:
    """Return the relative error of the model's Black volatility for each caplet, times the root of its weight."""
    expiries = rates * model.accrual
    model_volatilities = np.sqrt(model.log_variances(int(rates.max()))[rates] / expiries)
    errors = model_volatilities / volatilities - 1
    return errors if weights is None else errors * np.sqrt(weights / weights.mean())


def fit_abcd(errors: Callable[[Abcd], Array], typical_volatility: float, damping: Damping | None, fixed: Fixed) -> Abcd:
    """Return the volatility with the least squared `errors` that never turns negative, from several starts.

    The coordinates of the search are a + d, b and d, in units of `typical_volatility`, and then c. Those of fixed
    parameters are left out. Half of the searches keep b at 0 or more, so with nothing fixed they cannot turn negative.
    """
    from scipy.optimize import least_squares

    is_free = np.array([name not in fixed for name in ("a", "b", "d", "c")])
    if not is_free.any():
        return Abcd(fixed["a"], fixed["b"], fixed["c"], fixed["d"], damping)

    def volatility_at(point: Array) -> Abcd:
        coordinates = np.zeros(len(is_free))
        coordinates[is_free] = point
        a_plus_d, b, d = (typical_volatility * coordinates[:3]).tolist()
        d = fixed.get("d", d)
        a = fixed.get("a", a_plus_d - d)
        return Abcd(a, fixed.get("b", b), fixed.get("c", float(coordinates[3])), d, damping)

    def penalised_errors(point: Array) -> Array:
        volatility = volatility_at(point)
        if is_free.all():
            return errors(volatility)
        shortfall = min(volatility.trough / typical_volatility - _LOWEST_VOLATILITY_SHARE, 0)
        return np.append(errors(volatility), _PENALTY_WEIGHT * shortfall)

    valid_fits = []
    for starting_c, lowest_b in product(_STARTING_CS, (0, -np.inf)):
        start = np.array([1, 0.2, 0.8, starting_c])
        bounds = np.array([[0, lowest_b, 0, _SLOWEST_C], [np.inf, np.inf, np.inf, _FASTEST_C]])
        fit = least_squares(penalised_errors, start[is_free], bounds=bounds[:, is_free], max_nfev=200)
        if not volatility_at(fit.x).turns_negative:
            valid_fits.append(fit)
    if not valid_fits:
        raise BadInput(
            "fixed: with these values the volatility (a + b u) exp(-c u) + d turns negative. Raise a, b or d."
        )
    return volatility_at(min(valid_fits, key=lambda fit: fit.cost).x)


def parameters_of(model: Lmm) -> dict[str, float]:
    """Return the six parameters that calibration fits, by name."""
    abcd = {name: getattr(model.volatility, name) for name in "abcd"}
    return {**abcd, "rho_inf": model.correlation.rho_inf, "zeta": model.correlation.zeta}


def history_identification(model: Lmm, forwards: ForwardHistory, fixed: Fixed) -> Identification:
    """Find which parameters the covariance of past forward rates leaves undetermined, given its sampling error."""
    past_covariance = forwards.covariance(model)
    change_count = len(complete_rows(forwards.history.changes()[:, ~forwards.short]))

    def errors(trial: Lmm) -> Array:
        return covariance_errors(forwards.model_covariance(trial), past_covariance, change_count)

    return identify_parameters(model.with_damping(None), errors, fixed)


def caplet_identification(
    model: Lmm, rates: Indices, volatilities: Array, weights: Array, fixed: Fixed
) -> Identification:
    """Find which of a, b, c and d the caplets leave undetermined.

    Each quote counts as uncertain by 1% of itself, or by the fit's root mean square error if that is more.
    """
    fit_errors = _caplet_errors(model, rates, volatilities, weights)
    noise = max(_LEAST_QUOTE_NOISE, float(np.sqrt(np.mean(fit_errors**2))))

    def errors(trial: Lmm) -> Array:
        return _caplet_errors(trial, rates, volatilities, weights) / noise

    not_fitted = {**fixed, "rho_inf": model.correlation.rho_inf, "zeta": model.correlation.zeta}
    return identify_parameters(model, errors, not_fitted)


def identify_parameters(model: Lmm, errors: Callable[[Lmm], Array], fixed: Fixed) -> Identification:
    """Judge a fitted model's parameters, given the `errors` of any trial model in units of their noise."""

    def errors_at(parameters: Parameters) -> Array:
        a, b, c, d, rho_inf, zeta = np.array(list(parameters.values())).tolist()
        correlation = model.correlation
        if (rho_inf, zeta) != (correlation.rho_inf, correlation.zeta):  # a copy would compute its loadings anew
            correlation = replace(correlation, rho_inf=rho_inf, zeta=zeta)
        volatility = Abcd(a, b, c, d, model.volatility.damping)
        return errors(replace(model, correlation=correlation).with_trial_volatility(volatility))

    # a, b and d may each move the volatility by a quarter of its peak. The term b u exp(-c u) peaks at b / (c e).
    peak_volatility = float(model.with_damping(None).volatility(np.arange(31.0)).max())
    level_tolerance = max(peak_volatility, 1e-9) / 4
    speed = max(model.volatility.c, 0.2)  # so that a c near 0 does not make the tolerances of b and c vanish
    tolerances = {
        "a": level_tolerance,
        "b": level_tolerance * speed * math.e,
        "c": speed / 2,
        "d": level_tolerance,
        "rho_inf": 0.2,
        "zeta": 1.0,
    }
    return identify(errors_at, parameters_of(model), fixed, tolerances)


def driver_series(model: Lmm, quoted: History) -> ShockSeries | None:
    """Return the past series that stand for the model's Brownian drivers, to correlate them with other currencies.

    They are the uncorrelated mixes of past zero rates that, taken as drivers, make the model's rates follow history
    best. The result is None if history is too short or never moves.
    """
    history = at_spaced_tenors(quoted).full
    changes = history.changes()
    if not len(history.tenors) or len(complete_rows(changes)) <= len(history.tenors):
        return None

    variances, axes = np.linalg.eigh(covariance(changes))
    is_moving = variances > 1e-10 * variances[-1]  # any smaller share of the largest is only rounding
    if not is_moving.any():
        return None
    deviations = np.sqrt(variances[is_moving])
    axes = axes[:, is_moving]

    # Rotate history's principal components onto the model's drivers, which is the orthogonal Procrustes problem.
    loadings = model.rate_loadings(history.tenors)
    left, _, right = np.linalg.svd((axes * deviations).T @ loadings[:, : len(deviations)], full_matrices=False)
    drivers = history.rates @ (axes / deviations) @ left @ right

    # Any drivers beyond the number of ways in which history moves stay constant.
    constant_count = loadings.shape[1] - drivers.shape[1]
    return ShockSeries(history.dates, np.pad(drivers, ((0, 0), (0, constant_count))))
