"""Adjust: each currency's floor, and lifting a work unit's forwards to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.curves.simple_floors import (
    floor_period_forwards,
    floor_short_rate,
    lowest_period_forwards,
)
from irmodels.errors import BadInput
from irmodels.scenarios import Scenarios
from storage.store.chunks import ChunkedArray
from tasks.exhibits import percent
from tasks.plan import Currency, Plan
from tasks.run_file.schema import AdjustSettings, FloorMethod

ONE_BASIS_POINT = 1e-4
ROUNDING = 1e-12
_FLOORED = {"least_squares": "forward", "forwards": "forward between tenors", "short_rate": "shortest rate"}


@dataclass(frozen=True)
class Rule:
    """A floor as a worker applies it to rates[time, tenor, path].

    `weights` share a lift among the tenors: their volatilities for least squares, and each time's response to
    the short rate for that floor.
    """

    method: FloorMethod
    level: float
    tenors: Array
    weights: Array

    def apply(self, rates: Stored) -> None:
        from irmodels.curves.forward_floor import floor_in_place

        later = rates[1:]  # time 0 is today's market
        if self.method == "least_squares":
            floor_in_place(later, self.tenors, self.weights, self.level)
        elif self.method == "forwards":
            floor_period_forwards(later, self.tenors, self.level)
        else:
            floor_short_rate(later, self.weights[1:], self.level)


def lowest_floored(method: FloorMethod, rates: Stored, tenors: Array) -> float:
    """The lowest in rates[time, tenor, path] of what the method holds to its floor."""
    from irmodels.curves.forward_floor import lowest_forwards

    if method == "short_rate":
        return float(rates[:, 0].min())
    return float((lowest_forwards if method == "least_squares" else lowest_period_forwards)(rates, tenors).min())


@dataclass(frozen=True)
class Floor:
    """`setting` says where the level comes from. Fingerprints rest on it, since the level may be computed."""

    setting: object
    level: float
    currency: Currency
    method: FloorMethod = "least_squares"

    @property
    def subject(self) -> str:
        """What it holds up, in words."""
        return _FLOORED[self.method]

    def warnings(self) -> list[str]:
        tenors = self.currency.market.tenors
        today = lowest_floored(self.method, self.currency.model.initial_rates(tenors)[None, :, None], tenors)
        warning = (
            f"{self.currency.name}: today's curve has a {self.subject} of {percent(today, 3)}, under the floor of "
            f"{percent(self.level, 3)}. Time 0 is left as it is, and the first step jumps to the floor. To avoid "
            "that, lower adjust.floor or set it to none."
        )
        return [warning] if today < self.level - ROUNDING else []

    def rule(self) -> Rule:
        market, model = self.currency.market, self.currency.model
        if self.method == "short_rate":
            response = model.short_rate_response(market.times, market.tenors)
            assert response is not None
            return Rule(self.method, self.level, market.tenors, response)
        if market.history:
            volatility = np.interp(market.tenors, market.history.tenors, market.history.volatility())
        else:
            volatility = model.rate_volatility(market.tenors)
        # A tenor that moves more takes more of a correction. One that never moves would have infinite weight.
        weights = np.maximum(volatility, 1e-3 * volatility.max()) if volatility.any() else np.ones(len(volatility))
        return Rule(self.method, self.level, market.tenors, weights)


def floors_of(plan: Plan) -> list[Floor | None]:
    return [floor_of(plan.run.currencies[currency.name].adjust, currency) for currency in plan.currencies]


def floor_of(settings: AdjustSettings, currency: Currency) -> Floor | None:
    """A model with a deflator has no floor unless asked, because a floor breaks its repricing."""
    method, model, market = settings.method, currency.model, currency.market
    setting: object = settings.floor if method == "least_squares" else (settings.floor, method)
    if settings.floor == "none":
        return None
    if method == "short_rate" and not model.is_gaussian_short_rate:
        raise BadInput(
            f"{currency.name}: method: short_rate rebuilds each curve from its short rate, which needs a Gaussian "
            f"short-rate model, and {currency.spec.name} is none. Choose least_squares or forwards."
        )
    if not isinstance(settings.floor, str):
        return Floor(setting, settings.floor, currency, method)
    if model.has_deflator:
        if method != "least_squares":
            raise BadInput(
                f"{currency.name}: adjust has method: {method}, but {currency.spec.name} has no floor unless you give "
                "one. Add a number, such as floor: 0."
            )
        return None
    if (bound := model.lowest_rate()) is not None:
        return Floor(setting, bound, currency, method)
    today = float(model.initial_rates(market.tenors).min())
    lowest = float(np.nanmin(market.history.rates)) if market.history else today
    if today < min(lowest, 0) - ROUNDING:  # a window that ends earlier may know no rate as low as today's
        lowest, setting = today, (setting, "today")
    return Floor(setting, lowest if lowest < 0 else ONE_BASIS_POINT, currency, method)


@dataclass(frozen=True)
class Adjust:
    final: ChunkedArray
    rules: Sequence[Rule | None]

    def __call__(self, unit: int, raw: Stored, lacking: set[str]) -> Stored:
        """The unit's final rates: floored and stored if it lacks any, and else read."""
        if not any(self.rules):
            return raw
        return self.final.completed(unit, self.floored(raw), lacking) if lacking else self.final.read(unit)

    def floored(self, raw: Stored) -> Stored:
        rates = raw.copy()
        for curves, rule in zip(rates, self.rules, strict=True):
            if rule is not None:
                rule.apply(curves)
        return rates


class AdjustedPaths(NamedTuple):
    """Those from `first` on, as they are stored. Without a floor, `final` is `raw.zero_rate` itself."""

    first: int
    raw: Scenarios
    final: Stored
