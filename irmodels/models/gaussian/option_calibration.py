"""Fitting the Gaussian models to the quoted volatilities of swaptions and caps.

Each fit minimises the weighted squares of the options' price errors, each divided by the option's vega. Those are
close to relative errors of volatility. Parameters that are given in `fixed` keep their values.

A *target* is a quote with its price on today's curve. A *piece* is one stretch of a piecewise constant volatility.
"""

from collections.abc import Mapping, Sequence
from functools import partial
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
    premiums,
    target_of,
    weighted_errors,
)
from irmodels.models.gaussian.search import (
    MAX_SIGMA,
    MIN_SIGMA,
    NOTHING_FIXED,
    Search,
    SearchParameter,
    parameters_of,
)
from irmodels.models.identification import Identification, Parameters

__all__ = [
    "SwaptionQuote",
    "fit_g2pp",
    "fit_hjm2",
    "fit_ho_lee",
    "fit_hull_white",
    "fit_sdv",
    "identification",
    "quote_noise",
]

_MIN_QUOTE_NOISE = 0.01  # the least relative error of a quoted volatility: about its bid-ask spread
_JUMP_PENALTY = 1e-3  # on jumps between pieces; it settles those that the quotes leave free, and hardly moves others
_MAX_Y_PIECES = 8
_Model = TypeVar("_Model", bound=CurveFitted)


def fit_ho_lee(curve: Curve, quotes: Sequence[Quote], fixed: Parameters = NOTHING_FIXED) -> HoLee:
    """Fit Ho-Lee's one parameter, sigma, to option quotes."""
    targets = _weighted_targets(curve, quotes, free_parameters=1 - len(fixed))
    space = Search(HoLee, curve, [SearchParameter("sigma", MIN_SIGMA, MAX_SIGMA)], fixed)
    return _fit(space, targets, starts=[{"sigma": _median_volatility(targets)}])


def fit_hull_white(
    curve: Curve,
    quotes: Sequence[Quote],
    piecewise: bool = False,
    min_kappa: float = 0.0,
    fixed: Parameters = NOTHING_FIXED,
) -> HullWhite:
    """Fit kappa and a constant sigma or, if `piecewise`, a piece of sigma up to each option's last fixing."""
    targets = _weighted_targets(curve, quotes, free_parameters=2 - len(fixed))
    start: Parameters = {"kappa": max(min_kappa, 0) + 0.03, "sigma": _median_volatility(targets)}
    constant_fit = _fit(Search(HullWhite, curve, search.hull_white_unknowns(min_kappa), fixed), targets, [start])

    piece_ends = _last_fixings(targets)
    has_one_piece = len(piece_ends) == 1 and "sigma" not in fixed
    if not piecewise or has_one_piece:
        return constant_fit

    if "sigma" not in fixed:
        start = parameters_of(constant_fit)
    return _fit(Search(HullWhite, curve, search.hull_white_unknowns(min_kappa, piece_ends), fixed), targets, [start])


def fit_g2pp(curve: Curve, quotes: Sequence[Quote], min_kappa: float = 0.0, fixed: Parameters = NOTHING_FIXED) -> G2pp:
    """Fit those of G2++'s five parameters that are not `fixed` to option quotes."""
    targets = _weighted_targets(curve, quotes, free_parameters=5 - len(fixed))
    space = Search(G2pp, curve, search.g2pp_unknowns(min_kappa), fixed)
    starts = search.g2pp_starts(_median_volatility(targets), min_kappa, fixed)
    return search.fast_factor_first(_fit(space, targets, starts), fixed)


def fit_hjm2(curve: Curve, quotes: Sequence[Quote], fixed: Parameters = NOTHING_FIXED) -> Hjm2:
    """Fit those of the two-factor HJM model's three parameters that are not `fixed` to option quotes."""
    targets = _weighted_targets(curve, quotes, free_parameters=3 - len(fixed))
    starts = search.hjm2_starts(_median_volatility(targets))
    return _fit(Search(Hjm2, curve, search.HJM2_UNKNOWNS, fixed), targets, starts)


def fit_sdv(curve: Curve, quotes: Sequence[Quote], fixed: Parameters = NOTHING_FIXED) -> Sdv:
    """Fit a piece of x up to each option's last fixing, and a piece of y up to each contract's end.

    In this model the forward rate for date T has the volatility x(t) y(T). Where the contracts have over eight ends, y
    takes eight that are spread among them.
    """
    targets = _weighted_targets(curve, quotes, free_parameters=1)
    contract_ends = np.unique([round(target.quote.last_fixing + target.quote.tenor, 9) for target in targets])
    y_ends = np.unique(np.quantile(contract_ends, np.linspace(0, 1, _MAX_Y_PIECES), method="nearest")).tolist()
    unknowns = [SearchParameter("x", MIN_SIGMA, MAX_SIGMA, until=end) for end in _last_fixings(targets)]
    unknowns += [SearchParameter("y", low=1e-3, high=100.0, until=end) for end in y_ends]

    if not fixed:
        fixed = {"y": {y_ends[0]: 1.0}}  # only the product of x and y matters, so one piece must set their scale
    start = {"x": _median_volatility(targets), "y": 1.0}
    return _fit(Search(Sdv, curve, unknowns, fixed), targets, [start])


def identification(model: CurveFitted, quotes: Sequence[Quote], fixed: Parameters = NOTHING_FIXED) -> Identification:
    """Find which of a fitted model's parameters the quotes leave undetermined, given their noise."""
    targets = _weighted_targets(model.curve, quotes, free_parameters=1)
    noise = quote_noise(_errors(model, targets, approximate=False))
    if isinstance(model, Sdv) and isinstance(model.y, Mapping) and not fixed:
        fixed = {"y": {min(model.y): 1.0}}  # as `fit_sdv` held it
    return search.identification(model, lambda trial: _errors(trial, targets, approximate=True) / noise, fixed)


def quote_noise(errors: Array) -> float:
    """Return the relative uncertainty of a quote: 1%, or the root mean square of a fit's `errors` if that is more."""
    return max(_MIN_QUOTE_NOISE, float(np.sqrt(np.mean(errors**2))))


def _weighted_targets(curve: Curve, quotes: Sequence[Quote], free_parameters: int) -> list[AnyTarget]:
    """Price the quotes whose weight is above 0. Refuse them if they are too few to determine the free parameters."""
    weighted = [quote for quote in quotes if quote.weight > 0]
    contracts = {(quote.instrument, quote.expiry, quote.tenor) for quote in weighted}
    if len(contracts) < max(free_parameters, 1):
        raise BadInput(
            f"{len(contracts)} pair(s) of expiry and tenor cannot determine {free_parameters} parameter(s). Add "
            "quotes, or give some parameters under fixed."
        )
    return [target_of(quote, curve) for quote in weighted]


def _last_fixings(targets: Sequence[AnyTarget]) -> list[float]:
    return sorted({target.quote.last_fixing for target in targets})


def _median_volatility(targets: Sequence[AnyTarget]) -> float:
    return float(np.median([target.normal_volatility for target in targets]))


def _errors(model: CurveFitted, targets: Sequence[AnyTarget], approximate: bool) -> Array:
    """Return the model's weighted price error over vega for each target."""
    return weighted_errors(targets, premiums(model, targets, approximate))


def _log_jumps(model: CurveFitted) -> Array:
    """Return the jumps in the logarithm of each piecewise parameter, from one piece to the next."""
    jumps = [np.empty(0)]
    for pieces in parameters_of(model).values():
        if isinstance(pieces, Mapping):
            levels = [max(pieces[end], MIN_SIGMA) for end in sorted(pieces)]
            jumps.append(np.diff(np.log(levels)))
    return np.concatenate(jumps)


def _fit(space: Search[_Model], targets: Sequence[AnyTarget], starts: Sequence[Parameters]) -> _Model:
    """Search from every start on approximate prices, which are quick, and refine the best result on exact ones."""

    def residuals(model: _Model, approximate: bool) -> Array:
        return np.append(_errors(model, targets, approximate), _JUMP_PENALTY * _log_jumps(model))

    first_fit = space.best_fit(partial(residuals, approximate=True), starts, tolerance=1e-5)
    if not any(isinstance(target, SwaptionTarget) for target in targets):  # the prices of caps are always exact
        return first_fit
    return space.best_fit(partial(residuals, approximate=False), [parameters_of(first_fit)], tolerance=1e-10)
