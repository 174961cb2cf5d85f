"""Xiao's bootstrap of a piecewise constant volatility from at-the-money options, on an exchange rate or an equity."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from irmodels.economy import Economy
from irmodels.errors import BadInput
from irmodels.factors.base import FactorPlace
from irmodels.factors.lognormal import LognormalFactor
from irmodels.periods import period_label

_TRIAL_SIGMAS = np.array([-0.1, 0.0, 0.1])


def fit_fx_volatility(
    economy: Economy, currency: int, quotes: Mapping[float, float], fixed: Mapping[float, float] | None = None
) -> dict[float, float]:
    """Find the exchange rate's sigma, as {until: value}, at which FX options have their quoted Black volatilities.

    `currency` is the index of the foreign currency's model in the economy. Each value of the result holds up to its
    time in years. `quotes` is {expiry: volatility}. The result starts with the `fixed` pieces, and has one more piece
    for each quote that expires after them.
    """
    return fit_volatility(economy, economy.placed("fx", currency).place, quotes, fixed)


def fit_volatility(
    economy: Economy, place: FactorPlace, quotes: Mapping[float, float], fixed: Mapping[float, float] | None = None
) -> dict[float, float]:
    """Do as `fit_fx_volatility` does, for any lognormal risk factor of the economy."""
    pieces = dict(sorted((fixed or {}).items()))
    for expiry, quote in sorted(quotes.items()):
        if expiry > max(pieces, default=0):
            pieces[expiry] = _next_piece(economy, place, pieces, expiry, quote)
    return pieces


def _next_piece(
    economy: Economy, place: FactorPlace, earlier_pieces: Mapping[float, float], expiry: float, quote: float
) -> float:
    """Solve for the sigma, from the end of the earlier pieces up to `expiry`, that gives the option its quote.

    The option's Black variance is a quadratic in that sigma, so three trial values determine it exactly. The answer is
    the larger root.
    """
    factor = economy.placed(place.variable, place.row).factor
    assert isinstance(factor, LognormalFactor)
    variances = []
    for sigma in _TRIAL_SIGMAS:
        trial_factor = replace(factor)
        vars(trial_factor).update(sigma={**earlier_pieces, expiry: sigma})  # past the check that it is not negative
        variances.append(economy.with_factor(place, trial_factor).option_volatility(place, expiry) ** 2)
    quadratic, linear, constant = np.polyfit(_TRIAL_SIGMAS, variances, 2)

    vertex = -linear / (2 * quadratic)
    least_variance = constant - quadratic * max(vertex, 0) ** 2  # over all sigmas of 0 or more
    if quote**2 < least_variance:
        volatility, rates = ("FX volatility", "two currencies' rates") if place.foreign else ("volatility", "rates")
        raise BadInput(
            f"no {volatility} gives the {period_label(expiry)} option its {quote:.2%}: the {rates} "
            f"and the earlier expiries already make {np.sqrt(least_variance):.2%}. Check that quote or remove it, or "
            "lower the rates' volatility."
        )
    return float(vertex + np.sqrt(vertex**2 + (quote**2 - constant) / quadratic))
