"""Fitting the Gaussian models to the annualised covariance of changes in zero rates, holding those in `fixed`."""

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
from irmodels.models.gaussian.search import LEAST_HJM_KAPPA, NOTHING_FIXED, Search, parameters_of
from irmodels.models.identification import Identification, Parameters, covariance_errors
from irmodels.periods import tenor_label
from irmodels.piecewise import Piecewise
from irmodels.short_rate import GaussianShortRate
from irmodels.stats.correlation import ShockSeries
from irmodels.stats.pca import principal_components

MOST_PCA_KAPPA = 1.0
FEWEST_TENORS = 3  # that tell two factors apart
_Model = TypeVar("_Model", bound=CurveFitted)


def fit_ho_lee(curve: Curve, volatility: Array) -> HoLee:
    """One volatility for all tenors: their mean."""
    return HoLee(curve, float(volatility.mean()))


def two_tenor_kappa(tenors: Array, volatility: Array) -> float:
    """The kappa at which Hull-White has both volatilities. It is negative where the longer rate moves more."""
    from scipy.optimize import brentq

    _require_movement(tenors, volatility)
    bonds = tenors * volatility
    if bonds[0] >= bonds[1]:
        raise BadInput(
            f"no Hull-White model has the volatilities of {volatility[0] * 1e4:.0f} bp at {tenor_label(tenors[0])} "
            f"and {volatility[1] * 1e4:.0f} bp at {tenor_label(tenors[1])}: the longer bond would move less than the "
            "shorter. Choose other tenors under model, or g2pp."
        )

    def excess(kappa: float) -> float:
        return float(np.diff(np.log(decay_integral(kappa, tenors) / bonds))[0])

    return float(brentq(excess, -700 / tenors[1], 700 / tenors[0], xtol=1e-15))


def fit_hull_white(
    curve: Curve, tenors: Array, volatility: Array, min_kappa: float = 0.0, fixed: Parameters = NOTHING_FIXED
) -> HullWhite:
    """Kondratyev's two-tenor fit. If one parameter is fixed, or kappa held at `min_kappa`, it is by least squares."""
    if "sigma" in fixed:
        _require_movement(tenors, volatility)
        return Search(HullWhite, curve, search.hull_white_unknowns(min_kappa), fixed).best(
            lambda model: (model.rate_volatility(tenors) - volatility) / volatility.mean(), [{"kappa": 0.1}]
        )
    kappa = _today(fixed, "kappa") if "kappa" in fixed else max(two_tenor_kappa(tenors, volatility), min_kappa)
    return HullWhite(curve, kappa, _scale(HullWhite(curve, kappa, 1.0), tenors, volatility))


def fit_sdv(curve: Curve, tenors: Array, volatility: Array, fixed: Parameters = NOTHING_FIXED) -> Sdv:
    """A constant x, and the y that gives every tenor its volatility today. With y fixed, x is by least squares."""
    if "y" in fixed:
        return Sdv(curve, _scale(Sdv(curve, 1.0, fixed["y"]), tenors, volatility), fixed["y"])
    _require_movement(tenors, volatility)
    forwards = np.diff(tenors * volatility, prepend=0) / np.diff(tenors, prepend=0)
    for column in np.flatnonzero(forwards < 0)[:1]:
        raise BadInput(
            f"the {tenor_label(tenors[column])} bond moved less than the {tenor_label(tenors[column - 1])} bond, which "
            "one driver cannot do. Leave one of them out of simulation.tenors, give swaptions, or choose g2pp."
        )
    x = fixed.get("x", float(forwards[0]))
    if not (first := Piecewise.of(x).at(0.0)) > 0:
        raise BadInput("fixed: x starts at 0, so no y gives the rates a volatility today. Raise it, or fix y too.")
    return Sdv(curve, x, dict(zip(tenors.tolist(), (forwards / first).tolist(), strict=True)))


def fit_hjm2_by_pca(curve: Curve, tenors: Array, changes: Array, fixed: Parameters = NOTHING_FIXED) -> Hjm2:
    """Kondratyev's estimator. It is biased, because principal components are orthogonal and his shapes are not."""
    from scipy.optimize import minimize_scalar

    _require_shape(tenors, changes)
    components = principal_components(changes)
    level, slope = components.loadings[:2] * np.sqrt(components.eigenvalues[:2, None])
    size = abs(float(level.mean()))
    a = _today(fixed, "a") if "a" in fixed else size

    def fitted(kappa: float) -> tuple[float, float]:
        """b, and the squared error that it leaves."""
        shape = Hjm2(curve, 0.0, 1.0, kappa).rate_exposure(tenors)[:, 1]
        b = _today(fixed, "b") if "b" in fixed else float(np.clip(shape @ slope / (shape @ shape), -a, a))
        return b, float(np.sum((b * shape - slope) ** 2) / size**2)

    if "kappa" in fixed:
        kappa = _today(fixed, "kappa")
    else:
        grid = np.geomspace(LEAST_HJM_KAPPA, MOST_PCA_KAPPA, 40)
        best = int(np.argmin([fitted(kappa)[1] for kappa in grid]))
        bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        inside = minimize_scalar(lambda k: fitted(k)[1], bounds=bounds, options={"xatol": 1e-10}).x
        kappa = float(min(inside, grid[best], key=lambda k: fitted(k)[1]))
    return Hjm2(curve, a, fitted(kappa)[0], kappa)


def fit_hjm2(curve: Curve, tenors: Array, changes: Array, fixed: Parameters = NOTHING_FIXED) -> Hjm2:
    """The fit to the whole covariance, which recovers the model's own parameters."""
    first = fit_hjm2_by_pca(curve, tenors, changes)
    starts = [{**parameters_of(first), "b": abs(first.b)}, *search.hjm2_starts(first.a)]
    return _fit_covariance(Search(Hjm2, curve, search.HJM2_UNKNOWNS, fixed), starts, tenors, changes)


def fit_g2pp(
    curve: Curve, tenors: Array, changes: Array, min_kappa: float = 0.0, fixed: Parameters = NOTHING_FIXED
) -> G2pp:
    """The fit to the whole covariance. Variances alone hardly determine five parameters."""
    _require_shape(tenors, changes)
    starts = search.g2pp_starts(float(np.sqrt(np.diag(changes)).mean()), min_kappa, fixed)
    space = Search(G2pp, curve, search.g2pp_unknowns(min_kappa), fixed)
    return search.fast_factor_first(_fit_covariance(space, starts, tenors, changes), fixed)


def identification(model: CurveFitted, history: History, fixed: Parameters = NOTHING_FIXED) -> Identification:
    """Which parameters the covariance of `history` leaves undetermined, given its sampling error."""
    past, count = history.covariance(), len(complete_rows(history.full.changes()))
    return search.identification(
        model, lambda own: covariance_errors(own.rate_covariance(history.tenors), past, count), fixed
    )


def implied_drivers(model: GaussianShortRate, history: History) -> ShockSeries | None:
    """History as the model's drivers, which must be independent, and come out uncorrelated.

    Each rate counts in units of its own volatility, so that the drivers carry over the rates' correlation with
    other series even where the model misses their size.
    """
    from scipy.linalg import pinvh

    exposure = model.rate_exposure(history.tenors)
    own, past = model.rate_volatility(history.tenors), history.volatility()
    moving = (own > 0) & (past > 0)
    if not moving.any():
        return None
    reading = np.linalg.pinv(exposure[moving] / own[moving, None], rcond=1e-8) / past[moving]
    whiten = _symmetric_root(pinvh(covariance(history.changes()[:, moving] @ reading.T), rtol=1e-12))
    return ShockSeries(history.dates, history.rates[:, moving] @ (whiten @ reading).T)


def _symmetric_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def _today(fixed: Parameters, name: str) -> float:
    return Piecewise.of(fixed[name]).at(0.0)


def _scale(model: CurveFitted, tenors: Array, volatility: Array) -> float:
    """The factor that brings the model's volatilities nearest to those given."""
    shape = model.rate_volatility(tenors)
    if not shape.any():
        raise BadInput("with these fixed parameters no rate moves, so there is nothing to fit. Check them.")
    return float(shape @ volatility / (shape @ shape))


def _fit_covariance(space: Search[_Model], starts: Sequence[Parameters], tenors: Array, changes: Array) -> _Model:
    """Each entry's error counts relative to the two volatilities, so that no tenor outweighs another."""
    volatility = np.sqrt(np.diag(changes))
    scale = np.outer(volatility, volatility)
    return space.best(lambda model: ((model.rate_covariance(tenors) - changes) / scale).ravel(), starts)


def _require_shape(tenors: Array, changes: Array) -> None:
    if len(tenors) < FEWEST_TENORS:
        raise BadInput(
            f"two factors cannot be told apart on {len(tenors)} tenor(s). Add tenors that the history covers to "
            "simulation.tenors, or give the model's parameters."
        )
    _require_movement(tenors, np.diag(changes))


def _require_movement(tenors: Array, spread: Array) -> None:
    for tenor in tenors[~(spread > 0)][:1]:
        raise BadInput(
            f"the {tenor_label(tenor)} rate never moves in the window, so it has no volatility to fit. Choose "
            "other tenors or another window, or give the model's parameters."
        )
