"""The normal distribution, and Bachelier's and Black's prices, in the form that vectorises within a kernel.

A `deviation` is a standard deviation at expiry. With a deviation of 0, a price is exactly the intrinsic value.
"""

import math

from irmodels.compiled import exp, inlined, polynomial

_PEAK_DENSITY = 1 / math.sqrt(2 * math.pi)
_FARTHEST_SCORE = 30.0  # nothing that matters lies further out, and the density stays clear of slow subnormal numbers
# With t = 4 / (4 + x), Mills' ratio at x is t times this polynomial of t, to 1e-9. It interpolates at Chebyshev's
# points from t = 0.08 to 1.
_MILLS_POLYNOMIAL = (
    0.25000002285643513,
    0.24999865946559904,
    0.23440780033483835,
    0.20268210923415494,
    0.16286369600548953,
    0.08843647760791899,
    0.13115337774194086,
    -0.1598903954782402,
    0.28283367618416,
    -0.3158601716277344,
    0.15500518450869707,
    -0.028316300144128725,
)


@inlined
def distance(mean: float, deviation: float) -> float:
    """Return how many deviations a mean lies from 0, up to a limit. With a deviation of 0, it is that limit."""
    score = abs(mean) / deviation
    return score if score < _FARTHEST_SCORE else _FARTHEST_SCORE


@inlined
def normal_density(score: float) -> float:
    return _PEAK_DENSITY * exp(-0.5 * score * score)


@inlined
def _mills_ratio(score: float) -> float:
    """Return the probability beyond a score of 0 or more, over the density there."""
    t = 4.0 / (4.0 + score)
    return t * polynomial(t, _MILLS_POLYNOMIAL)


@inlined
def chance_above_zero(mean: float, deviation: float) -> float:
    """Return the probability that a normal variable is positive."""
    score = distance(mean, deviation)
    tail = normal_density(score) * _mills_ratio(score) if score < _FARTHEST_SCORE else 0.0
    return 1.0 - tail if mean > 0.0 else tail


@inlined
def positive_part(mean: float, deviation: float) -> float:
    """Return the mean positive part of a normal variable, which is Bachelier's price."""
    score = distance(mean, deviation)
    time_value = deviation * normal_density(score) * (1.0 - score * _mills_ratio(score))
    intrinsic_value = 0.5 * (abs(mean) + mean)  # unlike a comparison, this keeps NaN
    return intrinsic_value + time_value


@inlined
def lognormal_option(log_forward: float, strike: float, log_strike: float, deviation: float, sign: float) -> float:
    """Return Black's price of a call, whose `sign` is 1, or of a put, whose sign is -1."""
    log_moneyness = log_forward - log_strike
    half_variance = 0.5 * deviation * deviation
    asset_share = chance_above_zero(sign * (log_moneyness + half_variance), deviation)
    strike_share = chance_above_zero(sign * (log_moneyness - half_variance), deviation)
    return sign * (exp(log_forward) * asset_share - strike * strike_share)
