"""Xiao's bootstrap of a piecewise constant FX volatility from at-the-money options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from irmodels.economy import Economy, ExchangeRate
from irmodels.errors import BadInput
from irmodels.periods import period_label
from irmodels.pricing import fx_volatility

_TRIAL_SIGMAS = np.array([-0.1, 0.0, 0.1])


@dataclass(frozen=True)
class _UncheckedExchangeRate(ExchangeRate):
    """An exchange rate that skips validation, so that a trial sigma may be negative."""

    def __post_init__(self) -> None:
        pass


def fit_fx_volatility(
    economy: Economy, currency: int, quotes: Mapping[float, float], fixed: Mapping[float, float] | None = None
) -> dict[float, float]:
    """Find the exchange rate's sigma, as {until: value}, at which FX options have their quoted Black volatilities.

    `currency` is the index of the foreign currency's model in the economy. Each value of the result holds up to its
    time in years. `quotes` is {expiry: volatility}. The result starts with the `fixed` pieces, and has one more piece
    for each quote that expires after them.
    """
    pieces = dict(sorted((fixed or {}).items()))
    for expiry, quote in sorted(quotes.items()):
        if expiry > max(pieces, default=0):
            pieces[expiry] = _next_piece(economy, currency, pieces, expiry, quote)
    return pieces


def _next_piece(
    economy: Economy, currency: int, earlier_pieces: Mapping[float, float], expiry: float, quote: float
) -> float:
    """Solve for the sigma, from the end of the earlier pieces up to `expiry`, that gives the option its quote.

    The option's Black variance is a quadratic in that sigma, so three trial values determine it exactly. The answer is
    the larger root.
    """
    variances = []
    for sigma in _TRIAL_SIGMAS:
        exchange_rate = _UncheckedExchangeRate(economy.fx[currency].spot, {**earlier_pieces, expiry: sigma})
        trial_economy = replace(economy, fx={**economy.fx, currency: exchange_rate})
        variances.append(fx_volatility(trial_economy, currency, expiry) ** 2)
    quadratic, linear, constant = np.polyfit(_TRIAL_SIGMAS, variances, 2)

    vertex = -linear / (2 * quadratic)
    least_variance = constant - quadratic * max(vertex, 0) ** 2  # over all sigmas of 0 or more
    if quote**2 < least_variance:
        raise BadInput(
            f"no FX volatility gives the {period_label(expiry)} option its {quote:.2%}: the two currencies' rates "
            f"and the earlier expiries already make {np.sqrt(least_variance):.2%}. Check that quote or remove it, or "
            "lower the rates' volatility."
        )
    return float(vertex + np.sqrt(vertex**2 + (quote**2 - constant) / quadratic))
