"""The bounded least-squares search that fits a Gaussian model's parameters to history or to option quotes.

A parameter is a number or, if it is piecewise constant, a mapping from the end of each piece to its value. `fixed` has
the parameters that the user holds at given values.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.models.gaussian.dynamics import CurveFitted, G2pp
from irmodels.models.identification import Identification, Parameters, identify, is_fixed, speed_tolerance
from irmodels.piecewise import Piecewise

# The bounds of the search. A fixed parameter may lie outside them.
MAX_KAPPA = 4.0
MIN_HJM_KAPPA = 1e-3
MIN_SIGMA = 1e-5
MAX_SIGMA = 0.5
MAX_RHO = 0.99

NOTHING_FIXED: Parameters = {}

_SNAP_TO_BOUND = 1e-7  # a result this close to a bound is put exactly on it

# The changes in a parameter that would make a different model in practice.
_VOLATILITY_TOLERANCE = 0.25  # as a share of the model's largest volatility
_RHO_TOLERANCE = 0.3
_Model = TypeVar("_Model", bound=CurveFitted)


class SearchParameter(NamedTuple):
    """One unknown of a search, with its bounds: a whole parameter or, given `until`, the piece of it that ends then."""

    name: str
    low: float
    high: float
    until: float | None = None

    def value_in(self, parameters: Parameters) -> float:
        """Look this unknown up among a model's parameters.

        A constant serves for every piece. An unknown that is a whole parameter takes the last of several pieces.
        """
        pieces = parameters[self.name]
        if not isinstance(pieces, Mapping):
            return pieces
        return pieces[max(pieces) if self.until is None else self.until]


@dataclass(frozen=True)
class Search(Generic[_Model]):
    """A search among the models of one class on today's `curve`, over those `unknowns` that `fixed` does not give."""

    model_class: type[_Model]
    curve: Curve
    unknowns: Sequence[SearchParameter]
    fixed: Parameters

    @cached_property
    def free(self) -> list[SearchParameter]:
        """The unknowns that are not fixed."""
        return [unknown for unknown in self.unknowns if not is_fixed(self.fixed, unknown.name, unknown.until)]

    def model_at(self, point: Sequence[float]) -> _Model:
        """Build the model that has the fixed parameters, and the numbers in `point` for the free unknowns."""
        parameters: dict[str, Any] = dict(self.fixed)
        for unknown, number in zip(self.free, point, strict=True):
            if unknown.until is None:
                parameters[unknown.name] = number
            else:
                earlier_pieces = parameters.get(unknown.name, {})
                parameters[unknown.name] = {**earlier_pieces, unknown.until: number}
        return self.model_class(self.curve, **parameters)

    def best_fit(
        self, residuals: Callable[[_Model], Array], starts: Sequence[Parameters], tolerance: float = 1e-12
    ) -> _Model:
        """Minimise the squared residuals from each of the `starts`, and return the best of the models found.

        A parameter that ends on a bound is returned exactly there, so that a caller can test for that.
        """
        from scipy.optimize import least_squares

        if not self.free:
            return self.model_at([])

        lows = [unknown.low for unknown in self.free]
        highs = [unknown.high for unknown in self.free]
        start_points = [tuple(unknown.value_in(start) for unknown in self.free) for start in starts]
        solutions = [
            least_squares(
                lambda point: residuals(self.model_at(point.tolist())),
                np.clip(start_point, lows, highs),
                bounds=(lows, highs),
                x_scale="jac",
                diff_step=1e-6,
                max_nfev=100,
                ftol=tolerance,
                xtol=tolerance,
                gtol=tolerance,
            )
            for start_point in dict.fromkeys(start_points)  # starts may differ in fixed parameters alone
        ]

        best_point = min(solutions, key=lambda solution: solution.cost).x
        for bounds in (lows, highs):
            best_point = np.where(np.abs(best_point - bounds) < _SNAP_TO_BOUND, bounds, best_point)
        return self.model_at(best_point.tolist())


def parameters_of(model: CurveFitted) -> dict[str, Any]:
    """Return the model's parameters by name: the arguments of its class, apart from the curve."""
    return {field.name: getattr(model, field.name) for field in fields(model) if field.init and field.name != "curve"}


def hull_white_unknowns(min_kappa: float, piece_ends: Sequence[float | None] = (None,)) -> list[SearchParameter]:
    """List kappa, and a piece of sigma up to each of `piece_ends`. By default sigma is one constant."""
    sigmas = [SearchParameter("sigma", MIN_SIGMA, MAX_SIGMA, until=end) for end in piece_ends]
    return [SearchParameter("kappa", min_kappa, MAX_KAPPA), *sigmas]


HJM2_UNKNOWNS = (
    SearchParameter("a", 0, MAX_SIGMA),
    SearchParameter("b", 0, MAX_SIGMA),
    SearchParameter("kappa", MIN_HJM_KAPPA, MAX_KAPPA),
)


def hjm2_starts(volatility: float) -> list[Parameters]:
    """List starting points with a slow, a middling and a fast decay, for rates of this typical volatility."""
    return [{"a": volatility, "b": volatility / 2, "kappa": kappa} for kappa in (0.05, 0.3, 1.5)]


def g2pp_unknowns(min_kappa: float) -> list[SearchParameter]:
    """List the five parameters of G2++. Only the slower factor, y, may have a negative kappa."""
    return [
        SearchParameter("kappa_x", max(min_kappa, 0), MAX_KAPPA),
        SearchParameter("sigma_x", 0, MAX_SIGMA),
        SearchParameter("kappa_y", min_kappa, MAX_KAPPA),
        SearchParameter("sigma_y", 0, MAX_SIGMA),
        SearchParameter("rho", -MAX_RHO, MAX_RHO),
    ]


def g2pp_starts(volatility: float, min_kappa: float, fixed: Parameters) -> list[Parameters]:
    """List starting points for G2++, for rates of this typical volatility.

    x starts as the faster factor. Once a factor has a fixed parameter either may be the faster, so both are tried.
    """
    slowest = max(min_kappa, 0)
    speeds = [(slowest + fast, slowest + 0.03) for fast in (0.25, 1.2)]
    if not _factors_can_swap(fixed):
        speeds += [(slow, fast) for fast, slow in speeds]
    return [
        {"kappa_x": kappa_x, "sigma_x": volatility, "kappa_y": kappa_y, "sigma_y": volatility, "rho": rho}
        for (kappa_x, kappa_y), rho in product(speeds, (-0.7, 0.2))
    ]


def fast_factor_first(model: G2pp, fixed: Parameters) -> G2pp:
    """Swap the two factors if y reverts faster than x, unless a fixed parameter tells them apart."""
    if model.kappa_x >= model.kappa_y or not _factors_can_swap(fixed):
        return model
    return replace(model, kappa_x=model.kappa_y, sigma_x=model.sigma_y, kappa_y=model.kappa_x, sigma_y=model.sigma_x)


def identification(model: _Model, errors: Callable[[_Model], Array], fixed: Parameters) -> Identification:
    """Find which of a fitted model's parameters the data leave undetermined.

    `errors` gives a model's errors against the data, in units of the data's noise.
    """

    def errors_at(parameters: Mapping[str, Any]) -> Array:
        return errors(replace(model, **parameters))

    fitted = parameters_of(model)
    return identify(errors_at, fitted, fixed, _tolerances(fitted))


def _tolerances(parameters: Parameters) -> dict[str, float]:
    """Return, for each parameter, the change in it that would make a different model in practice."""
    sizes = {name: max(map(abs, Piecewise.of(pieces).values)) for name, pieces in parameters.items()}
    volatilities = [size for name, size in sizes.items() if name.startswith("sigma") or name in ("a", "b", "x")]

    tolerances = {}
    for name, size in sizes.items():
        if name.startswith("kappa"):
            tolerances[name] = speed_tolerance(size)
        elif name == "rho":
            tolerances[name] = _RHO_TOLERANCE
        elif name == "y":  # in `Sdv`, a factor on the volatility, with a scale unlike that of x
            tolerances[name] = _VOLATILITY_TOLERANCE * max(size, MIN_SIGMA)
        else:
            tolerances[name] = _VOLATILITY_TOLERANCE * max(*volatilities, MIN_SIGMA)
    return tolerances


def _factors_can_swap(fixed: Parameters) -> bool:
    """Tell whether the two factors of G2++ are interchangeable, as they are while neither has a fixed parameter."""
    return set(fixed) <= {"rho"}
