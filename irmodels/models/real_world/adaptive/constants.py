"""The adaptive model's constants, which are the same for every currency and date.

They were chosen by backtest on six histories of US, euro, Japanese and Canadian rates: see docs/models/adaptive.md.
Speeds and decays are per year, and tenors and half-lives are years. The model moves x = 2 sqrt(rate + shift). The level
is x at ten years, a tenor's spread is its x less the level, and V is the random factor on all volatilities.

A released constant never changes, since stored cubes and pasted parameters rest on it. A change is a new revision.
"""

import numpy as np

from irmodels.arrays import Array

LATEST_REVISION = 2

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

# Revision 2 has these in place of the constants of the same names above.
REVISED_SPREAD_SPEED = 0.6
REVISED_BOUND_SPEED = 4.0
REVISED_VOLATILITY_MARGIN = 1.12
REVISED_LOWER_BOUND = 0.0
REVISED_LOW_LEVEL = 0.0025

# Revision 2 near the soft lower bound
BOUND_ZONE = 0.06  # the height in x over the bound within which volatility and a falling trend fade: about 1% in rates
VOLATILITY_AT_BOUND = 0.4  # as a share of the usual volatility
BOUND_GIVE = 0.12  # how far the bound falls in x for each unit by which ln V is above 0, in the long run
BOUND_GIVE_SPEED = 1.0  # at which that figure rises from 0 today
BOUND_SLOPE = 0.25  # the share of the curve's usual rise by which the bound is higher for longer tenors

# Revision 2 at high rates: between these two rates of the level, volatility rises to a multiple of the usual.
RESTLESS_RATES = (0.06, 0.12)
VOLATILITY_WHEN_RESTLESS = 2.0

# Revision 2 keeps of each shock a parallel move and two slopes, which fade along the curve over these tenors.
LASTING_SLOPE_TENORS = (5.0, 10.0)
PASSING_SPEED = 4.0  # at which the rest of the shock reverts
VIEW_SLOPE_TENOR = 2.0  # of the slope along which a view on one tenor moves its neighbours


def slope_shape(tenors: Array, scale: float) -> Array:
    """Return Nelson and Siegel's slope, which falls from 1 at the short end toward 0 over a few times `scale` years."""
    return -np.expm1(-tenors / scale) * scale / tenors


def trend_response(tenors: Array) -> Array:
    """Return the yearly trend that a unit shock starts at each tenor.

    Short rates follow policy cycles, and so trend the most.
    """
    return 0.3 + 1.2 * np.exp(-tenors / 2)


def typical_shape(tenors: Array) -> Array:
    """Return a typical rising curve, as x at each tenor less x at the long end."""
    return -0.06 * np.exp(-tenors / 4)
