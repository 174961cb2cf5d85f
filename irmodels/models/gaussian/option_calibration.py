"""Fitting the Gaussian models to the volatilities of swaptions and caps.

Each fit minimises the weighted squares of price errors over vega, and holds the parameters in `fixed`.
"""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.models.gaussian import search
from irmodels.models.gaussian.dynamics import CurveFitted, G2pp, Hjm2, HoLee, HullWhite, Sdv
from irmodels.models.gaussian.option_quotes import (
    AnyTarget,
    Quote,
    SwaptionQuote,
    SwaptionTarget,
    model_volatilities,
    premiums,
    target_of,
)
from irmodels.models.gaussian.search import (
    LEAST_SIGMA,
    MOST_SIGMA,
    NOTHING_FIXED,
    Search,
    SearchParameter,
    parameters_of,
)
from irmodels.models.identification import Identification, Parameters

__all__ = ["SwaptionQuote", "SwaptionTarget", "model_volatilities"]

QUOTE_NOISE = 0.01  # the least relative error of a quoted volatility: about its bid-ask spread
_SMOOTHING = 1e-3  # settles the pieces that the quotes leave free, and hardly moves the others
_MOST_Y_PIECES = 8
_Model = TypeVar("_Model", bound=CurveFitted)


def fit_ho_lee(curve: Curve, quotes: Sequence[Quote], fixed: Parameters = NOTHING_FIXED) -> HoLee:
    targets = _targets(curve, quotes, 1 - len(fixed))
    unknowns = [SearchParameter("sigma", LEAST_SIGMA, MOST_SIGMA)]
    return _fit(Search(HoLee, curve, unknowns, fixed), targets, [{"sigma": _typical(targets)}])


def fit_hull_white(
    curve: Curve,
    quotes: Sequence[Quote],
    piecewise: bool = False,
    min_kappa: float = 0.0,
    fixed: Parameters = NOTHING_FIXED,
) -> HullWhite:
    """With `piecewise`, sigma has a piece up to each expiry."""
    targets = _targets(curve, quotes, 2 - len(fixed))
    start: Parameters = {"kappa": max(min_kappa, 0) + 0.03, "sigma": _typical(targets)}
    constant = _fit(Search(HullWhite, curve, search.hull_white_unknowns(min_kappa), fixed), targets, [start])
    expiries = _expiries(targets)
    if not piecewise or (len(expiries) == 1 and "sigma" not in fixed):
        return constant
    start = start if "sigma" in fixed else parameters_of(constant)
    return _fit(Search(HullWhite, curve, search.hull_white_unknowns(min_kappa, expiries), fixed), targets, [start])


def fit_g2pp(curve: Curve, quotes: Sequence[Quote], min_kappa: float = 0.0, fixed: Parameters = NOTHING_FIXED) -> G2pp:
    targets = _targets(curve, quotes, 5 - len(fixed))
    starts = search.g2pp_starts(_typical(targets), min_kappa, fixed)
    return search.fast_factor_first(
        _fit(Search(G2pp, curve, search.g2pp_unknowns(min_kappa), fixed), targets, starts), fixed
    )


def fit_hjm2(curve: Curve, quotes: Sequence[Quote], fixed: Parameters = NOTHING_FIXED) -> Hjm2:
    targets = _targets(curve, quotes, 3 - len(fixed))
    return _fit(Search(Hjm2, curve, search.HJM2_UNKNOWNS, fixed), targets, search.hjm2_starts(_typical(targets)))


def fit_sdv(curve: Curve, quotes: Sequence[Quote], fixed: Parameters = NOTHING_FIXED) -> Sdv:
    """x has a piece up to each expiry, and y up to the contracts' ends, or a spread of them.

    Only their product matters, so y starts at 1 unless either is fixed.
    """
    targets = _targets(curve, quotes, 1)
    every_end = np.unique([round(own.quote.last_fixing + own.quote.tenor, 9) for own in targets])
    ends = np.unique(np.quantile(every_end, np.linspace(0, 1, _MOST_Y_PIECES), method="nearest")).tolist()
    unknowns = [SearchParameter("x", LEAST_SIGMA, MOST_SIGMA, expiry) for expiry in _expiries(targets)]
    unknowns += [SearchParameter("y", 1e-3, 100.0, end) for end in ends]
    start = {"x": _typical(targets), "y": 1.0}
    return _fit(Search(Sdv, curve, unknowns, fixed or {"y": {ends[0]: 1.0}}), targets, [start])


def identification(model: CurveFitted, quotes: Sequence[Quote], fixed: Parameters = NOTHING_FIXED) -> Identification:
    """Which parameters the quotes leave undetermined, if each is uncertain by QUOTE_NOISE or the fit's own error."""
    targets = _targets(model.curve, quotes, 1)
    noise = max(QUOTE_NOISE, float(np.sqrt(np.mean(_errors(model, targets, rough=False) ** 2))))
    if isinstance(model, Sdv) and isinstance(model.y, Mapping) and not fixed:
        fixed = {"y": {min(model.y): 1.0}}
    return search.identification(model, lambda own: _errors(own, targets, rough=True) / noise, fixed)


def _targets(curve: Curve, quotes: Sequence[Quote], parameters: int) -> list[AnyTarget]:
    """Those that have weight."""
    weighted = [quote for quote in quotes if quote.weight > 0]
    if (count := len({(own.instrument, own.expiry, own.tenor) for own in weighted})) < max(parameters, 1):
        raise BadInput(
            f"{count} pair(s) of expiry and tenor cannot determine {parameters} parameter(s). Add quotes, or give "
            "some parameters under fixed."
        )
    return [target_of(quote, curve) for quote in weighted]


def _expiries(targets: Sequence[AnyTarget]) -> list[float]:
    return sorted({own.quote.last_fixing for own in targets})


def _typical(targets: Sequence[AnyTarget]) -> float:
    return float(np.median([target.normal_volatility for target in targets]))


def _errors(model: CurveFitted, targets: Sequence[AnyTarget], rough: bool) -> Array:
    errors = [own.error(premium) for own, premium in zip(targets, premiums(model, targets, rough), strict=True)]
    weights = np.array([own.quote.weight for own in targets])
    return errors * np.sqrt(weights / weights.mean())


def _roughness(model: CurveFitted) -> Array:
    """The jumps in the logarithm of each parameter that has pieces."""
    pieces = (own for own in parameters_of(model).values() if isinstance(own, Mapping))
    jumps = (np.diff(np.log([max(own[end], LEAST_SIGMA) for end in sorted(own)])) for own in pieces)
    return np.concatenate([np.empty(0), *jumps])


def _fit(space: Search[_Model], targets: Sequence[AnyTarget], starts: Sequence[Parameters]) -> _Model:
    """Search on rough prices, and finish on exact ones."""

    def residuals(model: _Model, rough: bool) -> Array:
        return np.append(_errors(model, targets, rough), _SMOOTHING * _roughness(model))

    near = space.best(lambda model: residuals(model, True), starts, tolerance=1e-5)
    if not any(isinstance(own, SwaptionTarget) for own in targets):  # the prices of caps are never rough
        return near
    return space.best(lambda model: residuals(model, False), [parameters_of(near)], tolerance=1e-10)
