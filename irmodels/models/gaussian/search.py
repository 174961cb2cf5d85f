"""Bounded least squares over those parameters of a Gaussian model that are not fixed."""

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

MOST_KAPPA, MOST_SIGMA, MOST_RHO = 4.0, 0.5, 0.99
LEAST_SIGMA, LEAST_HJM_KAPPA = 1e-5, 1e-3
NOTHING_FIXED: Parameters = {}
_VOLATILITY_TOLERANCE, _RHO_TOLERANCE = 0.25, 0.3
_Model = TypeVar("_Model", bound=CurveFitted)


class SearchParameter(NamedTuple):
    """A parameter and its bounds; or, with `until`, the piece of it that ends then."""

    name: str
    low: float
    high: float
    until: float | None = None


@dataclass(frozen=True)
class Search(Generic[_Model]):
    kind: type[_Model]
    curve: Curve
    unknowns: Sequence[SearchParameter]
    fixed: Parameters

    @cached_property
    def free(self) -> list[SearchParameter]:
        return [own for own in self.unknowns if not is_fixed(self.fixed, own.name, own.until)]

    def model(self, values: Sequence[float]) -> _Model:
        """`values` are those of the free unknowns."""
        parameters: dict[str, Any] = dict(self.fixed)
        for own, value in zip(self.free, values, strict=True):
            parameters[own.name] = value if own.until is None else {**parameters.get(own.name, {}), own.until: value}
        return self.kind(self.curve, **parameters)

    def best(
        self, residuals: Callable[[_Model], Array], starts: Sequence[Parameters], tolerance: float = 1e-12
    ) -> _Model:
        """The best fit from several starts. A parameter that ends on a bound is returned exactly there."""
        from scipy.optimize import least_squares

        if not self.free:
            return self.model([])
        bounds = [own.low for own in self.free], [own.high for own in self.free]
        points = dict.fromkeys(tuple(_value(start, own) for own in self.free) for start in starts)
        fits = [
            least_squares(
                lambda x: residuals(self.model(x.tolist())),
                np.clip(point, *bounds),
                bounds=bounds,
                x_scale="jac",
                diff_step=1e-6,
                max_nfev=100,
                **dict.fromkeys(("ftol", "xtol", "gtol"), tolerance),
            )
            for point in points
        ]
        best = min(fits, key=lambda fit: fit.cost).x
        for bound in bounds:
            best = np.where(np.abs(best - bound) < 1e-7, bound, best)
        return self.model(best.tolist())


def parameters_of(model: CurveFitted) -> dict[str, Any]:
    return {own.name: getattr(model, own.name) for own in fields(model) if own.init and own.name != "curve"}


def hull_white_unknowns(min_kappa: float, ends: Sequence[float | None] = (None,)) -> list[SearchParameter]:
    """`ends` are those of sigma's pieces."""
    return [
        SearchParameter("kappa", min_kappa, MOST_KAPPA),
        *(SearchParameter("sigma", LEAST_SIGMA, MOST_SIGMA, end) for end in ends),
    ]


HJM2_UNKNOWNS = (
    SearchParameter("a", 0, MOST_SIGMA),
    SearchParameter("b", 0, MOST_SIGMA),
    SearchParameter("kappa", LEAST_HJM_KAPPA, MOST_KAPPA),
)


def hjm2_starts(volatility: float) -> list[Parameters]:
    return [{"a": volatility, "b": volatility / 2, "kappa": kappa} for kappa in (0.05, 0.3, 1.5)]


def g2pp_unknowns(min_kappa: float) -> list[SearchParameter]:
    return [
        SearchParameter("kappa_x", max(min_kappa, 0), MOST_KAPPA),
        SearchParameter("sigma_x", 0, MOST_SIGMA),
        SearchParameter("kappa_y", min_kappa, MOST_KAPPA),
        SearchParameter("sigma_y", 0, MOST_SIGMA),
        SearchParameter("rho", -MOST_RHO, MOST_RHO),
    ]


def g2pp_starts(volatility: float, min_kappa: float, fixed: Parameters) -> list[Parameters]:
    """x starts as the faster factor. Once a factor has a fixed parameter, either may be."""
    least = max(min_kappa, 0)
    speeds = [(least + fast, least + 0.03) for fast in (0.25, 1.2)]
    speeds += [] if _is_symmetric(fixed) else [pair[::-1] for pair in speeds]
    return [
        {"kappa_x": kappa_x, "sigma_x": volatility, "kappa_y": kappa_y, "sigma_y": volatility, "rho": rho}
        for (kappa_x, kappa_y), rho in product(speeds, (-0.7, 0.2))
    ]


def fast_factor_first(model: G2pp, fixed: Parameters) -> G2pp:
    if model.kappa_x >= model.kappa_y or not _is_symmetric(fixed):
        return model
    return G2pp(model.curve, model.kappa_y, model.sigma_y, model.kappa_x, model.sigma_x, model.rho)


def identification(model: _Model, errors: Callable[[_Model], Array], fixed: Parameters) -> Identification:
    """Which parameters the `errors`, in units of their noise, leave undetermined."""
    parameters = parameters_of(model)
    sizes = {name: max(map(abs, Piecewise.of(value).values)) for name, value in parameters.items()}
    volatility = max(size for name, size in sizes.items() if name.startswith("sigma") or name in ("a", "b", "x"))

    def tolerance(name: str) -> float:
        if name.startswith("kappa"):
            return speed_tolerance(sizes[name])
        if name == "rho":
            return _RHO_TOLERANCE
        return _VOLATILITY_TOLERANCE * max(sizes[name] if name == "y" else volatility, LEAST_SIGMA)

    tolerances = {name: tolerance(name) for name in parameters}
    return identify(lambda own: errors(replace(model, **own)), parameters, fixed, tolerances)  # type: ignore[arg-type]


def _is_symmetric(fixed: Parameters) -> bool:
    return set(fixed) <= {"rho"}


def _value(start: Parameters, unknown: SearchParameter) -> float:
    """A constant starts every piece."""
    value = start[unknown.name]
    return value[unknown.until or max(value)] if isinstance(value, Mapping) else value
