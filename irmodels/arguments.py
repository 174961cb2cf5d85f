"""Checks of the public functions' arguments. Each raises `BadInput`, naming the argument and what to give.

The `require_` functions take the arguments by keyword, which tells them the names: `require_above_zero(step=step)`.
The `as_` functions also convert one argument to an array of floats.
"""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array
from irmodels.errors import BadInput

_MOST_CHARACTERS_SHOWN = 40


def require_numbers(**arguments: Any) -> None:
    """Refuse any argument that is not a single finite number."""
    for name, argument in arguments.items():
        if not (_is_number(argument) and math.isfinite(argument)):
            raise BadInput(f"{name} is {_describe(argument)}. Give one finite number.")


def require_at_least_zero(**arguments: Any) -> None:
    """Refuse any argument that is not a finite number of 0 or more, as a volatility or a time must be."""
    require_numbers(**arguments)
    for name, number in arguments.items():
        if number < 0:
            raise BadInput(f"{name} is {number:g}. Give a number of at least 0.")


def require_above_zero(**arguments: Any) -> None:
    """Refuse any argument that is not a finite number above 0."""
    require_numbers(**arguments)
    for name, number in arguments.items():
        if number <= 0:
            raise BadInput(f"{name} is {number:g}. Give a number above 0.")


def require_whole(least: int, **arguments: Any) -> None:
    """Refuse any argument that is not an integer of at least `least`. True and False do not count as integers."""
    for name, argument in arguments.items():
        if not isinstance(argument, Integral) or isinstance(argument, bool) or int(argument) < least:
            raise BadInput(f"{name} is {_describe(argument)}. Give a whole number of at least {least}.")


def require_pieces(**arguments: Any) -> None:
    """Refuse any argument that is neither one volatility of 0 or more, nor a piecewise constant one.

    The latter is a mapping {until: volatility}, whose keys are the years at which the pieces end.
    """
    for name, pieces in arguments.items():
        if not isinstance(pieces, Mapping):
            require_at_least_zero(**{name: pieces})
        elif not pieces or not all(_is_number(until) and until > 0 for until in pieces):
            raise BadInput(f"{name} needs at least one entry {{until: value}}, and every time must be years above 0.")
        else:
            require_at_least_zero(**{f"{name} until {until}": volatility for until, volatility in pieces.items()})


def require_kind(kind: Any, wanted: str, **arguments: Any) -> None:
    """Refuse any argument that is not an instance of `kind`. `wanted` describes that type to the user."""
    for name, argument in arguments.items():
        if not isinstance(argument, kind):
            raise BadInput(f"{name} is {_describe(argument)}. Give {wanted}.")


def as_numbers(name: str, values: ArrayLike) -> Array:
    """Return the argument called `name` as a float array of any shape, which may hold NaN."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise BadInput(f"{name} is {_describe(values)}. Give numbers, in rows of one length.") from None


def as_finite(name: str, values: ArrayLike) -> Array:
    """Return the argument called `name` as a float array of any shape, and refuse NaN and infinity."""
    numbers = as_numbers(name, values)
    if not np.isfinite(numbers).all():
        raise BadInput(f"{name} must be finite, without NaN.")
    return numbers


def as_times(name: str, values: ArrayLike) -> Array:
    """Return the argument called `name` as an array of any shape of years from today, each finite and 0 or more."""
    times = as_numbers(name, values)
    if not ((times >= 0) & (times < np.inf)).all():
        raise BadInput(f"{name} must be years from today: finite numbers of at least 0.")
    return times


def as_tenors(values: ArrayLike, name: str = "tenors") -> Array:
    """Return one tenor or a list of tenors as a one-dimensional array of years, each finite and above 0."""
    tenors = np.atleast_1d(as_numbers(name, values))
    if tenors.ndim != 1 or not ((tenors > 0) & (tenors < np.inf)).all():
        raise BadInput(f"{name} must be a list of years above 0, such as [0.25, 1, 10].")
    return tenors


def _is_number(argument: Any) -> bool:
    """Tell whether an argument is a real number, or an array of no dimensions that holds one. A bool is not."""
    if isinstance(argument, float):  # far quicker than the tests below, and fits call this at every step
        return True
    if isinstance(argument, np.ndarray) and argument.ndim == 0:
        argument = argument.item()
    return isinstance(argument, Real) and not isinstance(argument, bool)


def _describe(argument: Any) -> str:
    """Return an argument as a refusal shows it: in full if that fits on a short line, and otherwise by its type."""
    text = str(argument) if _is_number(argument) else repr(argument)
    if len(text) > _MOST_CHARACTERS_SHOWN or "\n" in text:
        return f"of type {type(argument).__name__}"
    return text
