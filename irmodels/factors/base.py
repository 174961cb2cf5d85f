"""What the engine asks of a risk factor, and what it tells one about the currencies that it rides on.

A *risk factor* is a positive level, such as an exchange rate or an equity index. Its noise is a block of the *joint
state*, the linear Gaussian state that also drives all currencies' models. Its drift comes from their simulated rates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.factors.cash import log_cash_account
from irmodels.linear import LinearSystem
from irmodels.model import Affine, Model, StateBlock, StochasticVolatility
from irmodels.scenarios import Grid
from irmodels.short_rate import GaussianShortRate

FloorFunction: TypeAlias = Callable[[Stored], None]  # lifts one currency's rates[time, tenor, path] in place


@dataclass(frozen=True)
class PlacedCurrency:
    """One currency of an economy: its `index` there, its model, and that model's part of the joint state."""

    index: int
    model: Model
    states: slice


@dataclass(frozen=True)
class FactorPlace:
    """Where a risk factor stands in an economy, and in the arrays of its scenarios."""

    variable: str  # the array that holds the factor's level: "fx" or "index_level"
    row: int  # the factor's place along that array's first axis
    states: slice  # its part of the joint state
    state_count: int  # the size of the whole joint state
    risk_neutral: bool
    home: PlacedCurrency  # the currency in which the level is a price
    foreign: PlacedCurrency | None = None  # for an exchange rate, the currency whose price it is

    @property
    def currencies(self) -> list[PlacedCurrency]:
        """The currencies whose rates move the factor."""
        return [self.home] if self.foreign is None else [self.home, self.foreign]

    def bank_deflator(self, currency: PlacedCurrency, times: Array) -> Affine | None:
        """Return one over a currency's bank account as a function of the joint state, or None if it is not Gaussian."""
        if not isinstance(currency.model, GaussianShortRate):
            return None
        return currency.model.deflator(times).within(currency.states, self.state_count)

    def log_cash_growth(self, rates: "PathRates") -> Array:
        """Return the logarithm [time, path] of the home cash account, less that of any foreign one."""
        log_home_cash = rates.log_cash(self.home.index)
        return log_home_cash if self.foreign is None else log_home_cash - rates.log_cash(self.foreign.index)


@dataclass(frozen=True)
class PathRates:
    """All currencies' simulated rates on some paths, from which the risk factors take their drift.

    Cash earns the rates that a reader of the cube sees. So any currency's entry in `floors` is applied to a copy first.
    """

    times: Array
    zero_rate: Stored  # [currency, time, tenor, path]
    deflator: Stored | None = None  # [currency, time, path]
    floors: Sequence[FloorFunction | None] = ()
    _short_rates: dict[int, Stored] = field(default_factory=dict, init=False)
    _log_cash: dict[int, Array] = field(default_factory=dict, init=False)

    def short_rate(self, currency: int) -> Stored:
        """Return a currency's zero rate [time, path] of the shortest tenor, after its floor."""
        if currency not in self._short_rates:
            rates = self.zero_rate[currency]
            floor = self.floors[currency] if self.floors else None
            if floor:
                rates = rates.copy()
                floor(rates)
            self._short_rates[currency] = np.ascontiguousarray(rates[:, 0])
        return self._short_rates[currency]

    def log_cash(self, currency: int) -> Array:
        """Return the logarithm [time, path] of a cash account that starts at 1 and earns the `short_rate`."""
        if currency not in self._log_cash:
            self._log_cash[currency] = log_cash_account(self.short_rate(currency), self.times)
        return self._log_cash[currency]


class FactorReadout(Protocol):
    """Turns paths of the joint state, and the rates that were read from them, into a risk factor's level."""

    def levels(self, states: StateBlock, rates: PathRates) -> Array:
        """Return the level [time, path] on one block of paths. `states` covers the whole joint state."""


class RiskFactor(ABC):
    """An exchange rate, an equity or a price index, with fixed parameters. `spot` is its level today."""

    spot: float

    @abstractmethod
    def system(self) -> LinearSystem:
        """Return the dynamics of the factor's block of the state. Its first driver is the shock to the level."""

    @abstractmethod
    def readout(self, place: FactorPlace, grid: Grid) -> FactorReadout:
        """Return the readout of the factor's level on this grid."""

    def earns_cash(self, place: FactorPlace) -> bool:
        """Return whether the level depends on the stored short rates, and so on their floor."""
        return not place.risk_neutral

    def log_level(self, place: FactorPlace, times: Array) -> Affine | None:
        """Return the log level [time, 1] as a function of the joint state, or None if it is no such function."""
        return None

    def log_over_cash(self, place: FactorPlace, times: Array) -> Affine | None:
        """Do as `log_level` does, for the real-world level over what cash earned."""
        return None

    def mean_over_cash(self, times: Array) -> Array | None:
        """Return the real-world mean of the level, over its spot and over what cash earned, or None if it is unknown.

        It is NaN at the times by which that ratio varies too much for a simulated mean to be tested.
        """
        return None

    def stochastic_volatility(self) -> StochasticVolatility | None:
        """Return the random factor that scales the shock to the level, if there is one."""
        return None

    def extra_steps(self, times: Array) -> Array:
        """Return the times at which the readout needs the state, besides the saved `times`."""
        return np.empty(0)
