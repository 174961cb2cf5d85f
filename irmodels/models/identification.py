"""Finding which parameters of a least-squares fit the data determine, and which they leave open.

A parameter is a number, or is piecewise constant in time: a mapping from the end of each piece to its value. Each
parameter has a tolerance, the change in it that would make another model in practice. It counts as undetermined if
its standard error is larger than that.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.piecewise import Pieces

Parameters: TypeAlias = Mapping[str, Pieces]

_DERIVATIVE_STEP = 1e-4  # in tolerances
_FURTHEST_MOVE = 10.0  # in tolerances: about how far a parameter may move to make up for another


@dataclass(frozen=True)
class Identification:
    """How well the data determine each fitted parameter.

    `uncertainty` is each parameter's standard error over its tolerance, so above 1 the parameter is undetermined.
    Fixing the parameters in `to_fix` would determine all the others.
    """

    uncertainty: Mapping[str, float]
    to_fix: list[str]

    @property
    def undetermined(self) -> list[str]:
        return [name for name, uncertainty in self.uncertainty.items() if uncertainty > 1]


class _FittedScalar(NamedTuple):
    """One number of a fit: a constant parameter, or the piece of a parameter that ends at the time `until`."""

    name: str
    until: float | None


def is_fixed(fixed: Parameters, name: str, until: float | None = None) -> bool:
    """Return whether the parameter `name`, or its piece that ends at the time `until`, is among those `fixed`.

    A parameter that is fixed piece by piece is free after the last of those pieces.
    """
    fixed_value = fixed.get(name)
    if isinstance(fixed_value, Mapping) and until is not None:
        return until <= max(fixed_value)
    return fixed_value is not None


def speed_tolerance(kappa: float) -> float:
    """Return the tolerance of a speed of mean reversion: half of the speed, and at least 0.02.

    A change of 0.02 in a slow speed moves the spread of rates after 30 years by a quarter.
    """
    return max(0.02, abs(kappa) / 2)


def identify(
    errors: Callable[[Parameters], Array], parameters: Parameters, fixed: Parameters, tolerances: Mapping[str, float]
) -> Identification:
    """Judge the fitted `parameters` by their standard errors, which follow from the Jacobian of `errors`.

    `errors` gives the fit's residuals at any parameters, each in units of its noise. Bounds and smoothing penalties
    play no part: they pick one of the parameter sets that fit alike, but are no evidence for it.
    """
    scalars = [scalar for scalar in _scalars_of(parameters) if not is_fixed(fixed, scalar.name, scalar.until)]
    if not scalars:
        return Identification(uncertainty={}, to_fix=[])

    names = np.array([scalar.name for scalar in scalars])
    jacobian = _jacobian(errors, parameters, scalars, tolerances)
    averaging = _running_mean_weights(parameters, scalars)
    uncertainty = _standard_errors(jacobian, averaging, names)

    # Fix the most uncertain parameter, and then the next, until the rest are determined.
    to_fix: list[str] = []
    remaining = uncertainty
    while max(remaining.values(), default=0) > 1:
        to_fix.append(max(remaining, key=remaining.__getitem__))
        is_free = ~np.isin(names, to_fix)
        remaining = _standard_errors(jacobian[:, is_free], averaging[np.ix_(is_free, is_free)], names[is_free])
    return Identification(uncertainty, to_fix)


def covariance_errors(model: Array, past: Array, changes: int) -> Array:
    """Return how far a `model` covariance lies from the `past` one, which was estimated from that many `changes`.

    There is one error for each element of the upper triangle, roughly in units of its standard error.
    """
    volatility = np.sqrt(np.diag(past))
    volatility = np.where(volatility > 0, volatility, np.inf)  # a series that never moved is no evidence
    relative_errors = (model - past) / np.outer(volatility, volatility)
    return relative_errors[np.triu_indices(len(past))] * np.sqrt(changes)


def _scalars_of(parameters: Parameters) -> Iterator[_FittedScalar]:
    for name, pieces in parameters.items():
        if isinstance(pieces, Mapping):
            yield from (_FittedScalar(name, until) for until in pieces)
        else:
            yield _FittedScalar(name, until=None)


def _jacobian(
    errors: Callable[[Parameters], Array],
    parameters: Parameters,
    scalars: Sequence[_FittedScalar],
    tolerances: Mapping[str, float],
) -> Array:
    """Return how much each error changes when each scalar moves by its tolerance, as [error, scalar]."""
    errors_at_fit = errors(parameters)

    def slope(scalar: _FittedScalar, step: float) -> Array:
        """Return the errors' slope over `step` tolerances: forwards, or else backwards, or 0 if neither is allowed."""
        for signed_step in (step, -step):
            bumped = _bumped(parameters, scalar, signed_step * tolerances[scalar.name])
            try:
                return (errors(bumped) - errors_at_fit) / signed_step
            except BadInput:  # the step leaves the model's domain
                continue
        return np.zeros_like(errors_at_fit)

    columns = []
    for scalar in scalars:
        column = slope(scalar, _DERIVATIVE_STEP)
        # A volatility near zero enters squared, so it has no slope although the data rule out a larger one.
        # A step of a whole tolerance shows that.
        is_steep = np.linalg.norm(column) > 1
        columns.append(column if is_steep else slope(scalar, step=1.0))
    return np.nan_to_num(np.transpose(columns))


def _bumped(parameters: Parameters, scalar: _FittedScalar, bump: float) -> Parameters:
    """Return a copy of the parameters with `bump` added to one scalar."""
    name, until = scalar
    pieces = parameters[name]
    if isinstance(pieces, Mapping):
        assert until is not None
        return {**parameters, name: {**pieces, until: pieces[until] + bump}}
    return {**parameters, name: pieces + bump}


def _running_mean_weights(parameters: Parameters, scalars: Sequence[_FittedScalar]) -> Array:
    """Return the matrix [scalar, scalar] that turns each piece into its parameter's mean from time 0 to its end.

    Scenarios depend on that mean. A short piece late in a bootstrap is uncertain by itself, and hardly matters.
    """
    weights = np.eye(len(scalars))
    for column, (name, until) in enumerate(scalars):
        pieces = parameters[name]
        if until is None or not isinstance(pieces, Mapping):
            continue
        piece_start = max((end for end in pieces if end < until), default=0)
        weights[:, column] = 0
        for row, (row_name, row_end) in enumerate(scalars):
            if row_name == name and row_end and row_end >= until:
                weights[row, column] = (until - piece_start) / row_end
    return weights


def _standard_errors(jacobian: Array, averaging: Array, names: NDArray[np.str_]) -> dict[str, float]:
    """Return each parameter's standard error, in tolerances. For pieces it is the largest among their running means.

    `names` gives the parameter of each column of `jacobian`, and `averaging` the weights of the running means.
    """
    if not len(names):
        return {}
    weak_prior = np.eye(len(names)) / _FURTHEST_MOVE
    _, singular_values, axes = np.linalg.svd(np.vstack([jacobian, weak_prior]), full_matrices=False)
    errors = np.linalg.norm(axes / singular_values[:, None] @ averaging.T, axis=0)
    return {name: float(errors[names == name].max()) for name in dict.fromkeys(names.tolist())}
