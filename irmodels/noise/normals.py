"""Standard normal draws. Each path has a separate stream, so that one vector instruction serves many paths.

Each stream is NumPy's SFC64 generator, bit for bit. Box and Muller's transform turns one of its 64-bit words into two
normals without a branch: the highest 40 bits give a radius, and the lowest 24 an angle. The normals are computed in
float32. So they have seven digits, far finer than any run can resolve, and they reach 7.4 standard deviations.

The many casts stop Numba from widening 32-bit numbers to 64 bits, which would halve the paths in a vector.
"""

import math

import numpy as np
from numpy.typing import NDArray

from irmodels.arrays import Array
from irmodels.compiled import fma, inlined, kernel, polynomial, recast

Words = NDArray[np.uint64]

_HIGHEST_40_MANTISSA_BITS = np.uint64((2**40 - 1) << 12)  # of a float64
_FLOAT64_ONE_BITS = np.float64(1).view(np.uint64)
_FLOAT32_ONE_BITS = np.float32(1).view(np.uint32)
_FLOAT32_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.uint32)
_FLOAT32_MANTISSA_BITS = 23
_FLOAT32_EXPONENT_BIAS = 127
_FLOAT32_MANTISSA_MASK = np.uint32(2**_FLOAT32_MANTISSA_BITS - 1)

# With r = (x - 1) / (x + 1), -2 ln x = -4 artanh r, which is r times this polynomial in r^2.
_LOG_SERIES = tuple(np.float32(-4 / (2 * k + 1)) for k in range(5))
# The sine of q quarter turns is q times this polynomial in q^2.
_SINE_SERIES = tuple(np.float32((-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(5))


@kernel
def draw_normals(keys: Words, first_path: int, out: Array) -> None:
    """Fill out[draw, path] with standard normals. A path's stream depends only on the three `keys` and its number."""
    draw_count, path_count = out.shape
    # SFC64's state is the three words a, b and c, and a counter that all paths share.
    a = _split_mix(keys[0], first_path, path_count)
    b = _split_mix(keys[1], first_path, path_count)
    c = _split_mix(keys[2], first_path, path_count)
    radii = np.empty(path_count, np.float32)
    angle_bits = np.empty(path_count, np.uint32)
    discarded = np.empty(path_count)  # takes the last pair's second normal, if the number of draws is odd

    for draw in range(0, draw_count, 2):
        counter = np.uint64(draw // 2 + 1)
        for path in range(path_count):
            word = a[path] + b[path] + counter
            a[path] = b[path] ^ (b[path] >> np.uint64(11))
            b[path] = c[path] + (c[path] << np.uint64(3))
            c[path] = ((c[path] << np.uint64(24)) | (c[path] >> np.uint64(40))) + word

            from_one_to_two = recast((word >> np.uint64(12)) & _HIGHEST_40_MANTISSA_BITS | _FLOAT64_ONE_BITS)
            radii[path] = 2 - from_one_to_two  # a uniform above 0, until the next loop makes it a radius
            angle_bits[path] = word

        for path in range(path_count):
            radii[path] = _radius(radii[path])

        first = out[draw]
        second = out[draw + 1] if draw + 1 < draw_count else discarded
        for path in range(path_count):
            first[path], second[path] = _point_on_circle(radii[path], angle_bits[path])


@inlined
def _split_mix(key: np.uint64, first: int, count: int) -> Words:
    """Return `count` outputs of Steele, Lea and Flood's SplitMix64 with the seed `key`, from number `first` on.

    No two outputs are the same, so no two paths that are seeded by them share a stream.
    """
    words = np.empty(count, np.uint64)
    for index in range(count):
        word = key + np.uint64(first + index + 1) * np.uint64(0x9E3779B97F4A7C15)
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words[index] = word ^ (word >> np.uint64(31))
    return words


@inlined
def _radius(uniform: np.float32) -> np.float32:
    """Return Box and Muller's radius, sqrt(-2 ln uniform).

    The uniform is split into mantissa / 2**halvings, with the mantissa from sqrt(1/2) to sqrt(2). That is near
    enough to 1 for a short series to give its logarithm.
    """
    shifted_bits = np.uint32(recast(uniform) + (_FLOAT32_ONE_BITS - _FLOAT32_ROOT_HALF_BITS))
    biased_exponent = np.int32(shifted_bits >> np.uint32(_FLOAT32_MANTISSA_BITS))
    halvings = np.float32(np.int32(_FLOAT32_EXPONENT_BIAS - biased_exponent))
    mantissa_bits = shifted_bits & _FLOAT32_MANTISSA_MASK
    mantissa = recast(np.uint32(mantissa_bits + _FLOAT32_ROOT_HALF_BITS))

    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    minus_twice_log_mantissa = ratio * polynomial(ratio * ratio, _LOG_SERIES)
    return np.sqrt(fma(halvings, np.float32(2 * math.log(2)), minus_twice_log_mantissa))


@inlined
def _point_on_circle(radius: np.float32, bits: np.uint32) -> tuple[np.float32, np.float32]:
    """Return the coordinates of the point at `radius`, at a uniform angle that the lowest 24 `bits` choose.

    Bits 2 to 23 give an angle within 45 degrees of the first axis. To reach the other three quarters of the circle,
    bit 0 changes the sign of both coordinates, and bit 1 swaps them.
    """
    # The lowest bit of the mantissa is set, which puts the angle in the middle of its cell.
    mantissa_bits = (bits >> np.uint32(1)) & _FLOAT32_MANTISSA_MASK | np.uint32(1)
    from_one_to_two = recast(np.uint32(mantissa_bits | _FLOAT32_ONE_BITS))
    quarter_turns = from_one_to_two - np.float32(1.5)
    sine = quarter_turns * polynomial(quarter_turns * quarter_turns, _SINE_SERIES)
    cosine = np.sqrt(fma(sine, -sine, np.float32(1)))

    signed_radius = recast(np.uint32(recast(radius) ^ (bits << np.uint32(31))))
    is_swapped = bits & np.uint32(2)
    return signed_radius * (sine if is_swapped else cosine), signed_radius * (cosine if is_swapped else sine)
