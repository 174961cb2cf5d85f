"""The adaptive model's constants, which are the same for every currency and date.

They were chosen by backtest on six histories of US, euro, Japanese and Canadian rates: see docs/models/adaptive.md.
Speeds and decays are per year, and tenors and half-lives are years. The model moves x = 2 sqrt(rate + shift). The level
is x at ten years, a tenor's spread is its x less the level, and V is the random factor on all volatilities.
"""

import numpy as np

from irmodels.arrays import Array

VERSION = 1  # raise it with any change to this package that changes a result, so that no stored cube is reused

# Dynamics
RATE_DRIVERS = 4  # a fifth driver moves V
LONGEST_STEP = 1 / 12
TODAYS_WEIGHT = 0.9  # of today's variance against the long-run one, at the start
TODAYS_WEIGHT_DECAY = 1.0
VOLATILITY_SPEED = 0.3  # at which ln V reverts
VOLATILITY_DEVIATION_TODAY = 0.35  # the standard deviation of ln V at the start
VOLATILITY_DEVIATION = 0.45  # the standard deviation of ln V in the long run
TREND_DECAY = 0.6
SPREAD_SPEED = 0.55  # at which a tenor returns to its usual spread
TODAYS_SPREAD_DECAY = 0.1  # at which the usual spread moves from that of recent years to that of the whole window
BOUND_SPEED = 1.5  # at which a rate under the soft lower bound is pulled back up

# Calibration
KEY_TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])  # at which parameters are estimated
LEVEL_TENOR = 10.0  # its shock is the first driver
SLOPE_TENOR = 2.0  # what the first driver leaves of its shock is the second
SHIFT = 0.02  # beyond the lowest negative rate
LONG_HALF_LIFE = 8.0  # of the weights in long-run averages
RECENT_HALF_LIFE = 1 / 6  # of the weights in today's volatility
RECENT_HALF_LIFE_OBSERVATIONS = 6  # the fewest that this half-life spans, which matters for monthly data
VOLATILITY_MARGIN = 1.06  # multiplies each estimated volatility, for what an estimate misses
TREND_DISCOUNT = 0.75  # multiplies the trend that past changes imply, and the speed at which they are forgotten
LOWER_BOUND = -0.003  # the soft lower bound of all rates, unless one has been lower

# The level is pulled slowly toward a point between its past mean and a neutral rate, and quickly back into a range.
NEUTRAL_RATE = 0.04
NEUTRAL_WEIGHT = 0.5  # of the neutral rate against the past mean, both in x
LEVEL_SPEED = 0.02
LOW_LEVEL = 0.005  # a rate
LOW_SPEED = 0.4
HIGH_LEVEL = 0.075  # a rate, which is raised for a currency whose rates are or were higher
HIGH_SPEED = 0.4

# A window of fewer than AMPLE_YEARS leans on a typical volatility of x, and on `typical_shape`.
AMPLE_YEARS = 5.0
TYPICAL_SIGMA = 0.04


def trend_response(tenors: Array) -> Array:
    """Return the yearly trend that a unit shock starts at each tenor.

    Short rates follow policy cycles, and so trend the most.
    """
    return 0.3 + 1.2 * np.exp(-tenors / 2)


def typical_shape(tenors: Array) -> Array:
    """Return a typical rising curve, as x at each tenor less x at the long end."""
    return -0.06 * np.exp(-tenors / 4)
