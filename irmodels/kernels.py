"""Compiled loops of the linear Gaussian engine. Paths run along the last axis, so that they vectorise.

None uses fast-math: a path's bits must not depend on the processor or on its place in a vector.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from irmodels.arrays import Array, Indices, Stored

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a loop over plain arrays, cached on disk and free of the GIL."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which lands in the low bits
_C = tuple(1 / math.factorial(power) for power in range(14))


@intrinsic
def _power_of_two(_context: Any, _rounded: Any) -> Any:
    """2**n, from n + _ROUNDER."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(numba.int64)
        biased = builder.add(builder.bitcast(arguments[0], integer), integer(1023))
        return builder.bitcast(builder.shl(biased, integer(52)), arguments[0].type)

    return numba.float64(numba.float64), generate


@numba.njit(inline="always")
def _exp(x: float) -> float:
    """exp to two units in the last place. The C library's does not vectorise, and differs between hosts."""
    bounded = 709.0 if x > 709.0 else (-708.0 if x < -708.0 else x)
    rounded = bounded * 1.4426950408889634 + _ROUNDER
    whole = rounded - _ROUNDER
    r = (bounded - whole * _LN2_HIGH) - whole * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (_C[2] + _C[3] * r) + (_C[4] + _C[5] * r) * r2
    middle = (_C[6] + _C[7] * r) + (_C[8] + _C[9] * r) * r2
    high = (_C[10] + _C[11] * r) + (_C[12] + _C[13] * r) * r2
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    return math.inf if x > 709.0 else series * _power_of_two(rounded)  # type: ignore[call-arg]


@kernel
def draw_normals(generator: np.random.Generator, out: Array) -> None:
    flat = out.reshape(-1)
    for index in range(flat.size):
        flat[index] = generator.standard_normal()


@kernel
def evolve(kind: Indices, matrix: Array, mean: Array, root: Array, normals: Array, states: Array) -> None:
    """states[k + 1] = matrix states[k] + mean + root normals[k], with the coefficients of kind[k]."""
    size, paths = states.shape[1:]
    states[0] = 0.0
    for step in range(len(kind)):
        k = kind[step]
        for row in range(size):
            constant = mean[k, row]
            for path in range(paths):
                states[step + 1, row, path] = constant
            for column in range(size):
                weight = matrix[k, row, column]
                if weight != 0.0:
                    for path in range(paths):
                        states[step + 1, row, path] += weight * states[step, column, path]
            for column in range(root.shape[2]):
                weight = root[k, row, column]
                if weight != 0.0:
                    for path in range(paths):
                        states[step + 1, row, path] += weight * normals[step, column, path]


@kernel
def affine(
    states: Array,
    first_state: int,
    saved: Indices,
    offset: Array,
    loading: Array,
    exponential: bool,
    shift: float,
    out: Stored,
    first_path: int,
) -> None:
    """out[time, row] = offset + loading states[saved[time]], or the exponential of that less `shift`."""
    paths = states.shape[2]
    total = np.empty(paths)
    for time in range(len(saved)):
        step = saved[time]
        for row in range(offset.shape[1]):
            constant = offset[time, row]
            for path in range(paths):
                total[path] = constant
            for column in range(loading.shape[2]):
                weight = loading[time, row, column]
                if weight != 0.0:
                    for path in range(paths):
                        total[path] += weight * states[step, first_state + column, path]
            target = out[time, row, first_path : first_path + paths]
            if exponential:
                for path in range(paths):
                    target[path] = _exp(total[path]) - shift
            else:
                for path in range(paths):
                    target[path] = total[path]
