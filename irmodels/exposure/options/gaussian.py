"""The variances that a cube's own Gaussian models give to caplets, swaptions and FX options.

Only a model's linear system is needed, so any Gaussian short-rate model serves. Its last state is the integral of the
short rate's random part, and a bond's log price falls by whatever that integral is expected to gain until maturity.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.exposure.cashflows import Payments
from irmodels.exposure.options.variances import ModelVariance, transitions
from irmodels.linear import LinearSystem
from irmodels.pricing.basket import Basket
from irmodels.pricing.formulas import implied_deviation
from irmodels.stats.correlation import cholesky_factor

_NEWTON_STEPS = 4
_FARTHEST_FITTED_STRIKE = 6.0  # in deviations; further out, a price has too few digits to imply a volatility
_LARGEST_FALL = 0.5  # as a share of the volatility; a straight line is no guide to a larger change


@dataclass(frozen=True)
class GaussianDynamics:
    """The risk-neutral systems of a cube's Gaussian currencies, and of its exchange rates, each by its currency.

    `correlation` covers the drivers of all `rates` in order, and then of all `exchange_rates`.
    """

    rates: Mapping[str, LinearSystem]
    exchange_rates: Mapping[str, LinearSystem]
    correlation: Array
    _pairs: dict[tuple[str, str], LinearSystem] = field(default_factory=dict, init=False, repr=False)

    def growth_variance(self, currency: str, fixings: Array, starts: Array, ends: Array, daily: bool) -> ModelVariance:
        """Describe the log growths over some periods, whose rates are set at `fixings` or, from then on, `daily`."""
        system = self.rates[currency]
        to_start, _ = transitions(system, fixings, starts)
        to_end, _ = transitions(system, fixings, ends)
        return ModelVariance(system, to_end[:, -1] - to_start[:, -1], fixings, ends if daily else fixings)

    def knows_pair(self, currency: str, other_currency: str) -> bool:
        """Tell whether the price of one currency in another is lognormal, with a known variance."""
        return bool(self.exchange_rates) and currency in self.rates and other_currency in self.rates

    def exchange_variance(self, currency: str, other_currency: str, expiry: float, delivery: float) -> ModelVariance:
        """Describe the log forward price of a currency in another, to which both currencies' rates contribute."""
        pair = (currency, other_currency)
        floating = [name for name in pair if name in self.exchange_rates]  # the base currency has none
        if pair not in self._pairs:
            self._pairs[pair] = self._joined(pair, floating)
        system = self._pairs[pair]

        first_size = self.rates[currency].size
        rate_states = first_size + self.rates[other_currency].size
        at_delivery = np.zeros(system.size)
        at_delivery[first_size - 1] = -1
        at_delivery[rate_states - 1] = 1
        at_delivery[rate_states:] = [1 if name == currency else -1 for name in floating]
        loading = at_delivery @ system.transition(expiry, delivery).matrix
        return ModelVariance(system, loading[None], np.array([expiry]), np.array([expiry]))

    def _joined(self, pair: tuple[str, str], floating: list[str]) -> LinearSystem:
        """Join a pair's rates and the exchange rates of the `floating` currencies, with their drivers' correlation."""
        rate_drivers = np.repeat(list(self.rates), [len(system.correlation) for system in self.rates.values()])
        drivers = [int(driver) for name in pair for driver in np.flatnonzero(rate_drivers == name)]
        drivers += [len(rate_drivers) + list(self.exchange_rates).index(name) for name in floating]
        systems = [*(self.rates[name] for name in pair), *(self.exchange_rates[name] for name in floating)]
        return LinearSystem.stack(systems, self.correlation[np.ix_(drivers, drivers)])


class SwapRateMove(NamedTuple):
    """How a swap's value moves until an expiry: as a normal variable, scaled by its annuity + `skew` x its value.

    That variable moves with the state at the expiry by `loading`. As its variance is used up, the volatility of what
    is left changes evenly, in all by the share `ageing`.
    """

    loading: Array
    skew: float
    ageing: float


def swap_rate_move(system: LinearSystem, expiry: float, swap: Payments, annuity: Payments) -> SwapRateMove:
    """Fit Bachelier's formula to a Gaussian model, from today's values of the bonds in a swap and in its annuity.

    The swap rate is nearly normal, but its volatility changes a little with its level. The skew takes that volatility
    halfway between the forward and the strike. The loading is scaled so that today's price is exactly the model's.
    """
    maturities, places = np.unique(np.append(swap.times, annuity.times), return_inverse=True)
    annuity_today = annuity.amounts.sum()
    values = np.bincount(places[: len(swap.times)], swap.amounts, len(maturities)) / annuity_today
    weights = np.bincount(places[len(swap.times) :], annuity.amounts, len(maturities)) / annuity_today
    moneyness = float(values.sum())

    bond_loadings = -system.matrices(expiry, np.maximum(maturities, expiry))[:, -1]
    bond_loadings[:, -1] = 0
    bond_shocks = bond_loadings[:, :-1] @ cholesky_factor(system.transition(0.0, expiry).covariance[:-1, :-1])
    at_the_money = values - moneyness * weights
    rate_shocks = at_the_money @ bond_shocks
    deviation = float(np.linalg.norm(rate_shocks))
    if deviation == 0:
        return SwapRateMove(np.zeros(system.size), skew=0.0, ageing=0.0)

    # The slope of the volatility is the rate's second derivative along its own direction, over the first's square.
    along_rate = bond_shocks @ rate_shocks / deviation
    slope = (at_the_money @ along_rate**2 - 2 * deviation * weights @ along_rate) / deviation**2
    level = 1 - min(slope * moneyness, _LARGEST_FALL)  # the volatility at the strike, over that at the forward
    skew = float(slope / 2 / level)
    if abs(moneyness) < _FARTHEST_FITTED_STRIKE * deviation:
        time_value = Basket(-values if moneyness > 0 else values, bond_shocks).option()
        if time_value > 0:
            level = implied_deviation(time_value, moneyness, 0.0, shift=None) / (1 + skew * moneyness) / deviation
    return SwapRateMove(level * at_the_money @ bond_loadings, skew, _ageing(at_the_money, weights, along_rate))


def _ageing(at_the_money: Array, annuity: Array, loadings: Array) -> float:
    """Return the `ageing` of a swap's rate, from its bonds' values today and their loadings on one normal variable.

    Convexity bends the curve as time passes. So at the expiry, the same swap rate comes with another volatility.

    Newton's method finds the shock that leaves the swap rate at its forward. `at_expiry` is the rate's volatility
    there, over today's.
    """
    shock = 0.0
    for _ in range(_NEWTON_STEPS):
        growths = np.exp(loadings * (shock - loadings / 2))
        slope = at_the_money @ (growths * loadings)
        shock -= float(at_the_money @ growths / slope)
    at_expiry = slope / (annuity @ growths) / (at_the_money @ loadings)
    return float((at_expiry - 1) / (at_expiry + 1)) if _LARGEST_FALL < at_expiry < 1 / _LARGEST_FALL else 0.0
