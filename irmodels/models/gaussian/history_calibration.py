"""Fitting the Gaussian models to the history of zero rates.

The data are annualised statistics of absolute changes in the zero rates at `tenors`: either their `volatility`
[tenor], or their `past_covariance` [tenor, tenor]. Parameters that are given in `fixed` keep their values.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.curves.history import History, complete_rows, covariance
from irmodels.errors import BadInput
from irmodels.linear import decay_integral
from irmodels.models.gaussian import search
from irmodels.models.gaussian.dynamics import CurveFitted, G2pp, Hjm2, HoLee, HullWhite, Sdv
from irmodels.models.gaussian.search import MIN_HJM_KAPPA, NOTHING_FIXED, Search, parameters_of
from irmodels.models.identification import Identification, Parameters, covariance_errors
from irmodels.periods import tenor_label
from irmodels.piecewise import Piecewise
from irmodels.short_rate import GaussianShortRate
from irmodels.stats.correlation import ShockSeries
from irmodels.stats.pca import principal_components

MAX_PCA_KAPPA = 1.0
FEWEST_TENORS = 3  # two factors cannot be told apart on fewer
_MAX_EXPONENT = 700  # exp overflows soon after
_Model = TypeVar("_Model", bound=CurveFitted)


def fit_ho_lee(curve: Curve, volatility: Array) -> HoLee:
    """Give every tenor the mean of the tenors' volatilities."""
    return HoLee(curve, float(volatility.mean()))


def two_tenor_kappa(tenors: Array, volatility: Array) -> float:
    """Solve for the kappa at which Hull-White can match the volatilities of both of two tenors.

    The result is negative if the longer rate moves more than the shorter.
    """
    from scipy.optimize import brentq

    _require_movement(tenors, volatility)
    bond_volatility = tenors * volatility
    if bond_volatility[0] >= bond_volatility[1]:
        raise BadInput(
            f"no Hull-White model has the volatilities of {volatility[0] * 1e4:.0f} bp at {tenor_label(tenors[0])} "
            f"and {volatility[1] * 1e4:.0f} bp at {tenor_label(tenors[1])}: the longer bond would move less than the "
            "shorter. Choose other tenors under model, or g2pp."
        )

    def mismatch(kappa: float) -> float:
        """Return the log ratio of the sigmas that the two bonds would need at this kappa."""
        short, long = np.log(decay_integral(kappa, tenors) / bond_volatility)
        return float(long - short)

    return float(brentq(mismatch, -_MAX_EXPONENT / tenors[1], _MAX_EXPONENT / tenors[0], xtol=1e-15))


def fit_hull_white(
    curve: Curve, tenors: Array, volatility: Array, min_kappa: float = 0.0, fixed: Parameters = NOTHING_FIXED
) -> HullWhite:
    """Fit Hull-White to the volatilities of two tenors, as Kondratyev does.

    The fit is exact, unless a parameter is fixed or kappa is held at `min_kappa`. It is then by least squares.
    """
    if "sigma" in fixed:
        _require_movement(tenors, volatility)

        def errors(model: HullWhite) -> Array:
            return (model.rate_volatility(tenors) - volatility) / volatility.mean()

        space = Search(HullWhite, curve, search.hull_white_unknowns(min_kappa), fixed)
        return space.best_fit(errors, starts=[{"kappa": 0.1}])

    kappa = _value_today(fixed, "kappa") if "kappa" in fixed else max(two_tenor_kappa(tenors, volatility), min_kappa)
    sigma = _best_scale(HullWhite(curve, kappa, sigma=1.0), tenors, volatility)
    return HullWhite(curve, kappa, sigma)


def fit_sdv(curve: Curve, tenors: Array, volatility: Array, fixed: Parameters = NOTHING_FIXED) -> Sdv:
    """Fit a constant x, and a piece of y for each tenor, so that every tenor has its volatility today.

    In this model the forward rate for date T has the volatility x(t) y(T), and y is piecewise constant. If y is fixed,
    x is fitted by least squares instead.
    """
    if "y" in fixed:
        x = _best_scale(Sdv(curve, x=1.0, y=fixed["y"]), tenors, volatility)
        return Sdv(curve, x, fixed["y"])

    _require_movement(tenors, volatility)
    forward_volatility = np.diff(tenors * volatility, prepend=0) / np.diff(tenors, prepend=0)
    if (forward_volatility < 0).any():
        column = np.argmax(forward_volatility < 0)
        raise BadInput(
            f"the {tenor_label(tenors[column])} bond moved less than the {tenor_label(tenors[column - 1])} bond, which "
            "one driver cannot do. Leave one of them out of simulation.tenors, give swaptions, or choose g2pp."
        )

    x_pieces = fixed.get("x", float(forward_volatility[0]))
    x_today = Piecewise.of(x_pieces).at(0.0)
    if not x_today > 0:
        raise BadInput("fixed: x starts at 0, so no y gives the rates a volatility today. Raise it, or fix y too.")
    y_pieces = dict(zip(tenors.tolist(), (forward_volatility / x_today).tolist(), strict=True))
    return Sdv(curve, x_pieces, y_pieces)


def fit_hjm2_by_pca(curve: Curve, tenors: Array, past_covariance: Array, fixed: Parameters = NOTHING_FIXED) -> Hjm2:
    """Fit `Hjm2` by Kondratyev's estimator: a to the first principal component, and b and kappa to the second.

    In this model a is the volatility of parallel moves, b that of twists, and kappa a twist's decay along the curve.
    The estimator is biased, because principal components are orthogonal and the model's two shapes are not.
    """
    from scipy.optimize import minimize_scalar

    _require_two_factor_data(tenors, past_covariance)
    components = principal_components(past_covariance)
    level, slope = components.loadings[:2] * np.sqrt(components.eigenvalues[:2, None])
    level_volatility = abs(float(level.mean()))
    a = _value_today(fixed, "a") if "a" in fixed else level_volatility

    def twist_at(kappa: float) -> Array:
        """Return how each tenor moves with the second driver, for a b of 1."""
        return Hjm2(curve, a=0.0, b=1.0, kappa=kappa).rate_exposure(tenors)[:, 1]

    def best_b(twist: Array) -> float:
        if "b" in fixed:
            return _value_today(fixed, "b")
        return float(np.clip(twist @ slope / (twist @ twist), -a, a))

    def squared_error(kappa: float) -> float:
        twist = twist_at(kappa)
        return float(np.sum((best_b(twist) * twist - slope) ** 2) / level_volatility**2)

    if "kappa" in fixed:
        kappa = _value_today(fixed, "kappa")
    else:
        # Find the best point of a grid, and then search between its neighbours.
        grid = np.geomspace(MIN_HJM_KAPPA, MAX_PCA_KAPPA, 40)
        best = int(np.argmin([squared_error(kappa) for kappa in grid]))
        neighbours = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        refined = minimize_scalar(squared_error, bounds=neighbours, options={"xatol": 1e-10}).x
        kappa = float(min(refined, grid[best], key=squared_error))
    return Hjm2(curve, a, best_b(twist_at(kappa)), kappa)


def fit_hjm2(curve: Curve, tenors: Array, past_covariance: Array, fixed: Parameters = NOTHING_FIXED) -> Hjm2:
    """Fit `Hjm2` to the whole covariance. Unlike `fit_hjm2_by_pca`, this has no bias."""
    by_pca = fit_hjm2_by_pca(curve, tenors, past_covariance)
    starts = [{**parameters_of(by_pca), "b": abs(by_pca.b)}, *search.hjm2_starts(by_pca.a)]
    return _fit_covariance(Search(Hjm2, curve, search.HJM2_UNKNOWNS, fixed), starts, tenors, past_covariance)


def fit_g2pp(
    curve: Curve, tenors: Array, past_covariance: Array, min_kappa: float = 0.0, fixed: Parameters = NOTHING_FIXED
) -> G2pp:
    """Fit G2++ to the whole covariance, since the variances alone hardly determine its five parameters."""
    _require_two_factor_data(tenors, past_covariance)
    mean_volatility = float(np.sqrt(np.diag(past_covariance)).mean())
    starts = search.g2pp_starts(mean_volatility, min_kappa, fixed)
    space = Search(G2pp, curve, search.g2pp_unknowns(min_kappa), fixed)
    return search.fast_factor_first(_fit_covariance(space, starts, tenors, past_covariance), fixed)


def identification(model: CurveFitted, history: History, fixed: Parameters = NOTHING_FIXED) -> Identification:
    """Find which parameters the covariance of `history` leaves undetermined, given its sampling error."""
    past_covariance = history.covariance()
    sample_size = len(complete_rows(history.full.changes()))

    def errors(trial: CurveFitted) -> Array:
        return covariance_errors(trial.rate_covariance(history.tenors), past_covariance, sample_size)

    return search.identification(model, errors, fixed)


def implied_drivers(model: GaussianShortRate, history: History) -> ShockSeries | None:
    """Infer the past course of the model's drivers from the history of zero rates. Return None if no rate moves.

    The drivers are the model's Brownian motions. They must be independent, and the series come out uncorrelated. Each
    rate counts in units of its volatility, so that the drivers inherit the rates' correlation with other series even
    where the model gets the size of their moves wrong.
    """
    from scipy.linalg import pinvh

    model_volatility = model.rate_volatility(history.tenors)
    past_volatility = history.volatility()
    moving = (model_volatility > 0) & (past_volatility > 0)
    if not moving.any():
        return None

    unit_exposure = model.rate_exposure(history.tenors)[moving] / model_volatility[moving, None]
    rates_to_drivers = np.linalg.pinv(unit_exposure, rcond=1e-8) / past_volatility[moving]
    driver_covariance = covariance(history.changes()[:, moving] @ rates_to_drivers.T)
    whitening = _symmetric_root(pinvh(driver_covariance, rtol=1e-12))
    return ShockSeries(history.dates, history.rates[:, moving] @ (whitening @ rates_to_drivers).T)


def _symmetric_root(matrix: Array) -> Array:
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))) @ eigenvectors.T


def _value_today(fixed: Parameters, name: str) -> float:
    """Return a fixed parameter as one number: its first piece, if it has several."""
    return Piecewise.of(fixed[name]).at(0.0)


def _best_scale(model: CurveFitted, tenors: Array, volatility: Array) -> float:
    """Return the factor that brings the model's volatilities nearest to those given, by least squares."""
    unscaled = model.rate_volatility(tenors)
    if not unscaled.any():
        raise BadInput("with these fixed parameters no rate moves, so there is nothing to fit. Check them.")
    return float(unscaled @ volatility / (unscaled @ unscaled))


def _fit_covariance(
    space: Search[_Model], starts: Sequence[Parameters], tenors: Array, past_covariance: Array
) -> _Model:
    """Find the model whose covariance is nearest to history's.

    Each entry's error counts relative to its two volatilities, so that no tenor outweighs another.
    """
    volatility = np.sqrt(np.diag(past_covariance))
    scale = np.outer(volatility, volatility)

    def errors(model: _Model) -> Array:
        return ((model.rate_covariance(tenors) - past_covariance) / scale).ravel()

    return space.best_fit(errors, starts)


def _require_two_factor_data(tenors: Array, past_covariance: Array) -> None:
    """Refuse a history with too few tenors for two factors, or with a rate that never moves."""
    if len(tenors) < FEWEST_TENORS:
        raise BadInput(
            f"two factors cannot be told apart on {len(tenors)} tenor(s). Add tenors that the history covers to "
            "simulation.tenors, or give the model's parameters."
        )
    _require_movement(tenors, np.diag(past_covariance))


def _require_movement(tenors: Array, dispersion: Array) -> None:
    """Refuse a tenor whose `dispersion`, a volatility or a variance, is 0 or NaN."""
    still_tenors = tenors[~(dispersion > 0)]
    if len(still_tenors):
        raise BadInput(
            f"the {tenor_label(still_tenors[0])} rate never moves in the window, so it has no volatility to fit. "
            "Choose other tenors or another window, or give the model's parameters."
        )
