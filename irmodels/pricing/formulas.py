"""The market's two option formulas, Black's and Bachelier's, and their inverses.

Prices are undiscounted. A `deviation` is a volatility times the root of the time to expiry.
"""

import math
from collections.abc import Callable

import numpy as np

from irmodels.arguments import require_numbers
from irmodels.errors import BadInput

_MAX_IMPLIED = 20  # the largest deviation or volatility that is searched for


def black(forward: float, strike: float, deviation: float, *, call: bool = True) -> float:
    """Return Black's undiscounted price of an option on a lognormal forward.

    `deviation` is the standard deviation of the forward's logarithm at expiry.
    """
    _require_valid_terms(forward, strike, deviation)
    if not forward > 0:
        raise BadInput(f"Black's formula needs a forward above 0, not {forward:g}. Add a shift, or use bachelier.")
    sign = 1 if call else -1
    if deviation == 0 or strike <= 0:
        return max(sign * (forward - strike), 0.0)

    d1 = math.log(forward / strike) / deviation + deviation / 2
    d2 = d1 - deviation
    return sign * (forward * _normal_cdf(sign * d1) - strike * _normal_cdf(sign * d2))


def bachelier(forward: float, strike: float, deviation: float, *, call: bool = True) -> float:
    """Return Bachelier's undiscounted price of an option on a normal forward.

    `deviation` is the standard deviation of the forward at expiry, in the forward's units.
    """
    _require_valid_terms(forward, strike, deviation)
    moneyness = forward - strike if call else strike - forward
    if deviation == 0:
        return max(moneyness, 0.0)

    score = moneyness / deviation
    return moneyness * _normal_cdf(score) + deviation * density(score)


def quoted_price(forward: float, strike: float, deviation: float, shift: float | None) -> float:
    """Return the price of the call or the put, whichever is out of the money.

    The formula is Bachelier's if `shift` is None, and otherwise Black's on rate + shift.
    """
    is_call = strike >= forward
    if shift is None:
        return bachelier(forward, strike, deviation, call=is_call)
    return black(forward + shift, strike + shift, deviation, call=is_call)


def implied_deviation(price: float, forward: float, strike: float, shift: float | None) -> float:
    """Find the deviation at which `quoted_price` gives `price`, or NaN for a price that the formula cannot reach."""
    return invert_price(lambda deviation: quoted_price(forward, strike, deviation, shift), price)


def invert_price(price_at: Callable[[float], float], price: float) -> float:
    """Find the volatility or deviation at which `price_at`, which rises from 0, gives `price`. NaN if it never does."""
    from scipy.optimize import brentq

    def excess(volatility: float) -> float:
        return price_at(volatility) - price

    if price <= 0:
        return 0.0
    if not excess(_MAX_IMPLIED) > 0:
        return np.nan
    return float(brentq(excess, 0, _MAX_IMPLIED, xtol=1e-15))


def density(score: float) -> float:
    """Return the density of the standard normal distribution."""
    return math.exp(-score * score / 2) / math.sqrt(2 * math.pi)


def _normal_cdf(score: float) -> float:
    return math.erfc(-score / math.sqrt(2)) / 2


def _require_valid_terms(forward: float, strike: float, deviation: float) -> None:
    # A fit calls this a million times, so three finite floats skip the slower check that names the culprit.
    are_floats = isinstance(forward, float) and isinstance(strike, float) and isinstance(deviation, float)
    if not (are_floats and math.isfinite(forward + strike + deviation)):
        require_numbers(forward=forward, strike=strike, deviation=deviation)
    if deviation < 0:
        raise BadInput(f"deviation is the volatility times the root of time, and cannot be {deviation:g}.")
