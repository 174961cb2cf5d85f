"""`FactorSpec`, through which a kind of risk factor plugs into a run and into its backtest.

A risk factor is an exchange rate or an index. Its *parameters* are a dict of run-file keys, and the factor is always
built from that dict. So pasting the summary's parameters into a run file changes no bit.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeAlias, TypeVar

import numpy as np

from irmodels.arrays import Array
from irmodels.curves.history import History
from irmodels.errors import BadInput, listing
from irmodels.factors.base import RiskFactor
from irmodels.factors.cash import cash_warnings
from irmodels.piecewise import Pieces
from irmodels.stats.correlation import ShockSeries
from tasks.factors.market import FactorMarket, has_enough_levels
from tasks.findings import Check
from tasks.market import FEWEST_CHANGES, Market
from tasks.settings.base import Settings
from tasks.settings.indices import IndexSettings

Parameters: TypeAlias = dict[str, Any]
_Block = TypeVar("_Block", bound=Settings)
_IndexBlock = TypeVar("_IndexBlock", bound=IndexSettings)


@dataclass(frozen=True)
class FactorSpec(ABC, Generic[_Block]):
    """One risk factor of a run: its block of the run file, and its market data.

    `name` labels it in the cube, and is its currency's for an exchange rate. Its level is a price in `currency`.
    A run calls `estimate`, correlates all drivers by their `driver_series`, fits any options, and calls `build`.
    """

    variable: ClassVar[str]  # the cube's array that holds the level
    kind: ClassVar[str]  # in words, such as "exchange rate"
    estimated_keys: ClassVar[tuple[str, ...]] = ("sigma",)  # which a backtest takes from each date's past, unless given
    is_monthly: ClassVar[bool] = False  # whether each level belongs to a month, whatever day it is dated

    name: str
    currency: str
    settings: _Block
    market: FactorMarket
    as_of: date
    risk_neutral: bool

    @property
    def driver(self) -> str:
        """The name of the factor's first driver in the run file's `correlation`, which no other factor has."""
        return self.name

    @property
    def currencies(self) -> list[str]:
        """The currencies whose rates move the factor."""
        return [self.currency]

    @cached_property
    def history(self) -> History | None:
        """The log levels of the window that are known on `as_of`, or None if they are too few to estimate from."""
        known = self.market.past.known_on(self.as_of) if self.market.past else None
        return known if known and self.can_estimate_from(known) else None

    def can_estimate_from(self, logs: History) -> bool:
        return has_enough_levels(logs)

    @property
    def quoted_options(self) -> dict[float, float]:
        """The Black volatilities, by expiry, to which sigma is to be fitted."""
        return self.market.options

    @property
    def earns_cash(self) -> bool:
        """Whether the level grows with the cube's shortest rate."""
        return not self.risk_neutral

    @property
    def fixing(self) -> str | None:
        """A name that the factor shares with those whose daily changes, and not just weekly ones, can be correlated."""
        return None

    @property
    def fixed_sigma(self) -> Pieces | None:
        """The volatility, or its first pieces, that a fit to options must keep."""
        return None

    @abstractmethod
    def estimate(self, markets: Mapping[str, Market], peers: Sequence["FactorSpec[Any]"]) -> Parameters:
        """Return all parameters, each as given or else from history. `peers` are all the run's risk factors."""

    @abstractmethod
    def as_run_file_keys(self, parameters: Parameters) -> Parameters:
        """Validate parameters, and return them fit for JSON, as they can be pasted into the factor's block."""

    @abstractmethod
    def build(self, parameters: Parameters) -> RiskFactor:
        """Make the risk factor that has these parameters."""

    @abstractmethod
    def describe(self) -> str:
        """Say in a sentence or two how the factor moves."""

    @abstractmethod
    def for_past_dates(self) -> Self:
        """Return the spec without what speaks only of today, as a backtest uses it. Refuse one that then cannot run."""

    def backtest_caveats(self) -> list[str]:
        """Return warnings about what the factor's backtest cannot show."""
        given = [key for key in self.estimated_keys if getattr(self.settings, key) is not None]
        if self.fixed_sigma is not None:
            given = ["sigma"]
        if not given:
            return []
        return [f"every date used the given {listing(given)}, so the test is out of sample only if that is."]

    def driver_series(self) -> ShockSeries | None:
        """Return the past course of the factor's drivers, from which their correlation with all others follows."""
        return ShockSeries(self.history.dates, self.history.rates) if self.history else None

    def naive_forecast(self, horizons: Array) -> tuple[Array, Array]:
        """Return the mean and standard deviation of the log change by a random walk, which a backtest compares with."""
        assert self.history is not None
        return np.zeros(len(horizons)), self.history.volatility()[0] * np.sqrt(horizons)

    def warnings(self, markets: Mapping[str, Market]) -> list[str]:
        """Warn if the cube's tenors or times are too coarse for the cash on which the level rides."""
        if not self.earns_cash:
            return []
        market = markets[self.currency]
        return cash_warnings(market.tenors, market.times)

    def appraise(self, years: float, lowest_excess: float, highest_excess: float) -> list[Check]:
        """Check the 5% and 95% quantiles of the yearly rate at which the level outgrew cash over so many `years`."""
        return []

    def _without(self, *keys: str) -> Self:
        """Return the spec as it would be if its block lacked these keys."""
        return replace(self, settings=self.settings.model_copy(update=dict.fromkeys(keys)))


class IndexSpec(FactorSpec[_IndexBlock]):
    """An equity or a price index, whose parameters are keys of its own block."""

    variable = "index_level"
    needed_history: ClassVar[str] = f"{FEWEST_CHANGES + 1} levels in a row"
    usual_publication_lag: ClassVar[int] = 0  # in weekdays after a level's date

    @property
    def quoted_options(self) -> dict[float, float]:
        return self.market.options if self.risk_neutral else {}

    def warnings(self, markets: Mapping[str, Market]) -> list[str]:
        """Warn as any factor does, and of the block's keys that mean something only under the other measure."""
        warnings = super().warnings(markets)
        if unused := self._given(*self.settings.real_world_keys if self.risk_neutral else self.settings.pricing_keys):
            measure = "risk-neutral" if self.risk_neutral else "real-world"
            warnings.append(f"a {measure} run does not use {listing(unused)}.")
        return warnings

    def as_run_file_keys(self, parameters: Parameters) -> Parameters:
        for key, estimate in parameters.items():
            if key not in ("spot", "pass_through") and isinstance(estimate, float) and abs(estimate) >= 1:
                raise BadInput(
                    f"{key} comes out at {estimate:.0%} a year, and the model takes under 100%. Check the history, "
                    f"or give {key}."
                )
        return self._validated(parameters).model_dump(mode="json", include=set(parameters))

    def _validated(self, parameters: Parameters) -> _IndexBlock:
        return type(self.settings).model_validate({"type": self.settings.type, "currency": self.currency, **parameters})

    def _given(self, *keys: str) -> Parameters:
        """Return the values that the block gives for any of these keys."""
        return {key: getattr(self.settings, key) for key in keys if getattr(self.settings, key) is not None}

    def _require_history(self, key: str) -> History:
        """Return the history, or refuse the run, which lacks the parameter `key` without it."""
        if self.history is not None:
            return self.history
        if self.market.past is None:
            raise BadInput(f"{key} is missing. Give it, or history to estimate it from.")
        count = len(self.market.past.known_on(self.as_of).dates)
        raise BadInput(
            f"the window has {count} level(s) that were published by {self.as_of}, and {key} needs "
            f"{self.needed_history}. Give a longer history, widen start and end, or give {key}."
        )

    def _require_single_sigma(self) -> None:
        if isinstance(self.settings.sigma, dict):
            raise BadInput("in the real world, sigma is one number, for the long run. sigma_today sets its start.")
