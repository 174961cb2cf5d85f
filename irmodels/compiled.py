"""Decorators that compile loops with Numba, and the arithmetic that those loops share.

The C library's functions, such as its exp, do not vectorise, and their last bits differ between hosts. The functions
here use only operations that IEEE 754 defines exactly, and no kernel uses fast-math. So a path's bits depend neither
on the processor nor on the path's position in a vector.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a loop over plain arrays. The result is cached on disk, and runs without the GIL."""
    return _compile(function)


def lean_kernel(function: _Function) -> _Function:
    """Compile a kernel that allocates nothing, without the reference counting that would slow its many short views."""
    if _can_drop_reference_counts():
        return _compile(function, _nrt=False)
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """Compile a helper into each loop that calls it, so that the loop still vectorises."""
    return cast(_Function, numba.njit(forceinline=True, error_model="numpy")(function))


def _compile(function: _Function, **options: Any) -> _Function:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # With nowhere to write, or a Numba whose internals have changed, the kernel is compiled at each start.
    with suppress(Exception):
        from irmodels.kernel_cache import KernelCache

        compiled._cache = KernelCache(compiled)
    return cast(_Function, compiled)


def _can_drop_reference_counts() -> bool:
    """Say whether this version of Numba still has the private option `_nrt`."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, "_nrt")


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Make a Numba intrinsic: a function that kernels can call, and that compiles to a single instruction.

    `definition` takes Numba's typing context and the *types* of the arguments. It returns the signature, and a
    function that emits the LLVM code. A kernel passes only the arguments themselves, as in `fma(a, b, c)`.
    """
    return intrinsic(definition)


@_instruction
def fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute a b + c with a single rounding: the fused multiply-add."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    float_type = a
    return float_type(float_type, float_type, float_type), emit


@_instruction
def recast(_typing: Any, source_type: Any) -> Any:
    """Read the bits of a float as an unsigned integer of the same width, or the reverse."""
    counterparts: dict[Any, Any] = {
        numba.float64: numba.uint64,
        numba.uint64: numba.float64,
        numba.float32: numba.uint32,
        numba.uint32: numba.float32,
    }
    target_type = counterparts[source_type]

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target_type))

    return target_type(source_type), emit


@_instruction
def prefetch(_typing: Any, address: Any) -> Any:
    """Start loading the cache line at an address, which need not be valid."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        flag = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        llvm_prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer], function_type)
        for_reading, into_all_levels, into_data_cache = flag(0), flag(3), flag(1)
        target = builder.inttoptr(arguments[0], pointer)
        builder.call(llvm_prefetch, [target, for_reading, into_all_levels, into_data_cache])

    return numba.void(numba.intp), emit


LOG2_E = 1.4426950408889634
# ln 2 in two parts. The first is short enough for its product with a whole exponent to be exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10

_MANTISSA_BITS, _EXPONENT_BITS = np.uint64(52), np.uint64(11)  # of a float64
# Adding this to a number rounds it to a whole n, and leaves n + 1023 in the lowest bits of the sum. Shifted past the
# mantissa, those bits are the float 2**n.
_ROUNDER = 1.5 * 2.0**52 + 1023
# The sum's remaining bits, for as long as n + 1023 fits in a float's exponent.
_HIGH_BITS_IN_RANGE = np.float64(_ROUNDER).view(np.uint64) >> _EXPONENT_BITS

_EXP_TAYLOR_SERIES = tuple(1 / math.factorial(power) for power in range(13))
# The polynomial that interpolates 2**x at Chebyshev's points from -1/2 to 1/2.
_EXP2_POLYNOMIAL = (
    0.9999999999595622,
    0.6931471805568341,
    0.24022651213495422,
    0.055504109063177154,
    0.009618025613598036,
    0.0013333478480888061,
    0.00015469729140704658,
    1.5303699001378845e-05,
)


@inlined
def updated(running: Any, candidate: Any, is_better: bool) -> Any:
    """Return the next value of a running extreme: the `candidate` if it is better, and else the `running` one.

    Adding a zero makes the loop store every element. It would otherwise compile to masked stores, which on some
    processors take several times as long as all the rest.
    """
    return (candidate if is_better else running) + np.float32(0)


@inlined
def polynomial(x: Any, coefficients: tuple[Any, ...]) -> Any:
    """Evaluate a polynomial at x by Horner's rule. The coefficients start with that of the lowest power."""
    total = coefficients[-1]
    for power in range(len(coefficients) - 2, -1, -1):
        total = fma(total, x, coefficients[power])
    return total


@inlined
def exp(x: float) -> float:
    """Compute exp(x) to two units in the last place. The result is infinite past x = 709.4.

    With x = n ln 2 + r for a whole n, it is 2**n times Taylor's series of exp(r).
    """
    # Past these limits, 2**n would not fit in a float's exponent.
    bounded = 710.0 if x > 710.0 else (-708.0 if x < -708.0 else x)
    rounded = fma(bounded, LOG2_E, _ROUNDER)
    n = rounded - _ROUNDER
    r = fma(n, -_LN2_LOW, fma(n, -_LN2_HIGH, bounded))
    power_of_two = recast(recast(rounded) << _MANTISSA_BITS)
    return polynomial(r, _EXP_TAYLOR_SERIES) * power_of_two


@inlined
def quick_exp(weight: float, x: Any, constant: float, shift: float, out: Any) -> bool:
    """Set out = exp(weight x + constant) - shift, and return whether every exponent was within a float's range.

    The exponential has a relative error of 1e-10, which is ample for float32. If the result is False, `out` is wrong
    and the caller must use `exp`: testing each exponent beforehand would cost as much as all the rest.
    """
    weight_base_2 = weight * LOG2_E
    constant_base_2 = constant * LOG2_E
    bits_seen = np.uint64(0)
    for path in range(len(out)):
        exponent = fma(weight_base_2, x[path], constant_base_2)
        rounded = exponent + _ROUNDER
        bits_seen |= recast(rounded)
        power_of_two = recast(recast(rounded) << _MANTISSA_BITS)
        fraction = exponent - (rounded - _ROUNDER)
        out[path] = fma(polynomial(fraction, _EXP2_POLYNOMIAL), power_of_two, -shift)
    return bool(bits_seen >> _EXPONENT_BITS == _HIGH_BITS_IN_RANGE)
