"""The adjust step: choose each currency's floor, and lift the simulated curves to it.

A floor is a lower limit on rates. Its method is one of three. `least_squares` makes the smallest change that keeps the
curve's forward rates above it, `forwards` lifts each forward rate between two tenors, and `short_rate` lifts the
shortest rate and moves the others along. A work unit is a range of paths that are stored in the same chunks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Stored, cache_sized_slices
from irmodels.curves.simple_floors import (
    floor_period_forwards,
    floor_short_rate,
    lowest_period_forwards,
)
from irmodels.errors import BadInput
from irmodels.scenarios import Scenarios
from storage.store.chunks import ChunkedArray
from storage.store.write_behind import WriteBehind
from tasks.exhibits import percent
from tasks.plan import Currency, Plan
from tasks.run_file.schema import AdjustSettings, FloorMethod

FLOOR_TOLERANCE = 1e-12  # a rate that is no further than this under a floor is on it, but for rounding
_ONE_BASIS_POINT = 1e-4
_LEAST_VOLATILITY_SHARE = 1e-3  # of the highest tenor's volatility
_FLOORED_RATE_NAMES = {"least_squares": "forward", "forwards": "forward between tenors", "short_rate": "shortest rate"}


@dataclass(frozen=True)
class FloorRule:
    """All that a worker needs to apply one currency's floor.

    `weights` share a lift among the tenors. For the method `short_rate` they are each rate's response to the short
    rate, as [time, tenor]. Otherwise they are the tenors' volatilities, which only `least_squares` uses.
    """

    method: FloorMethod
    level: float
    tenors: Array
    weights: Array

    def apply(self, rates: Stored, times: slice = slice(0, None)) -> None:
        """Floor some `times` of rates[time, tenor, path] in place, but never time 0, which is today's market."""
        from irmodels.curves.forward_floor import floor_in_place  # loads Numba

        future_times = slice(max(times.start, 1), times.stop)
        future_rates = rates[future_times]
        if self.method == "least_squares":
            floor_in_place(future_rates, self.tenors, self.weights, self.level)
        elif self.method == "forwards":
            floor_period_forwards(future_rates, self.tenors, self.level)
        else:
            floor_short_rate(future_rates, self.weights[future_times], self.level)


def lowest_floored_rate(method: FloorMethod, rates: Stored, tenors: Array) -> float:
    """Return the lowest forward or shortest rate in rates[time, tenor, path], whichever kind the method floors."""
    from irmodels.curves.forward_floor import lowest_forwards  # loads Numba

    if method == "short_rate":
        return float(rates[:, 0].min())
    if method == "least_squares":
        return float(lowest_forwards(rates, tenors).min())
    return float(lowest_period_forwards(rates, tenors).min())


@dataclass(frozen=True)
class Floor:
    """One currency's floor: the `level` under which its rates may not fall, and the `method` that lifts them.

    `setting` stands for the floor in fingerprints. It is what the run file says, since the level may be computed, and
    a computed number can differ between hosts.
    """

    setting: object
    level: float
    currency: Currency
    method: FloorMethod = "least_squares"

    @property
    def floored_rate_name(self) -> str:
        """The kind of rate that is floored, in words for a message, such as "forward"."""
        return _FLOORED_RATE_NAMES[self.method]

    def warnings(self) -> list[str]:
        """Return a warning if today's curve is already under the floor."""
        tenors = self.currency.market.tenors
        rates_today = self.currency.model.initial_rates(tenors)
        lowest_today = lowest_floored_rate(self.method, rates_today[None, :, None], tenors)
        if lowest_today < self.level - FLOOR_TOLERANCE:
            return [
                f"{self.currency.name}: today's curve has a {self.floored_rate_name} of {percent(lowest_today, 3)}, "
                f"under the floor of {percent(self.level, 3)}. Time 0 is left as it is, and the first step jumps to "
                "the floor. To avoid that, lower adjust.floor or set it to none."
            ]
        return []

    def rule(self) -> FloorRule:
        """Return the floor in the form that is sent to workers, without the currency's model and history."""
        market = self.currency.market
        if self.method == "short_rate":
            weights = self.currency.model.short_rate_response(market.times, market.tenors)
            assert weights is not None
        else:
            weights = self._volatility_weights()
        return FloorRule(self.method, self.level, market.tenors, weights)

    def _volatility_weights(self) -> Array:
        """Return each tenor's volatility, so that a tenor that moves more takes more of a lift."""
        market = self.currency.market
        if market.history:
            volatility = np.interp(market.tenors, market.history.tenors, market.history.volatility())
        else:
            volatility = self.currency.model.rate_volatility(market.tenors)

        if not volatility.any():
            return np.ones(len(volatility))
        # Least squares divides by the volatilities, so none may be 0.
        return np.maximum(volatility, _LEAST_VOLATILITY_SHARE * volatility.max())


def floors_of(plan: Plan) -> list[Floor | None]:
    """Return each currency's floor in the cube's order, with None for a currency that has none."""
    return [floor_of(plan.run.currencies[currency.name].adjust, currency) for currency in plan.currencies]


def floor_of(settings: AdjustSettings, currency: Currency) -> Floor | None:
    """Return the floor that a currency's `adjust` block asks for, or None if it is to have none.

    Unless the block gives a number, a model with a deflator has no floor, because a floor breaks its repricing.
    Any other model is floored at its lower bound if it has one, and else at a level taken from the market.
    """
    if settings.floor == "none":
        return None
    method = settings.method
    model = currency.model
    if method == "short_rate" and not model.is_gaussian_short_rate:
        raise BadInput(
            f"{currency.name}: method: short_rate rebuilds each curve from its short rate, which needs a Gaussian "
            f"short-rate model, and {currency.spec.name} is none. Choose least_squares or forwards."
        )

    setting = settings.floor if method == "least_squares" else (settings.floor, method)
    if not isinstance(settings.floor, str):
        _require_promise_kept(settings.floor, method, currency)
        return Floor(setting, settings.floor, currency, method)

    if model.has_deflator:
        if method != "least_squares":
            raise BadInput(
                f"{currency.name}: adjust has method: {method}, but {currency.spec.name} has no floor unless you give "
                "one. Add a number, such as floor: 0."
            )
        return None

    lower_bound = model.lowest_rate()
    if lower_bound is not None:
        return Floor(setting, lower_bound, currency, method)
    if currency.shock and currency.unshocked:
        return _following_shock(_floor_from_market(setting, currency.unshocked, method), currency)
    return _floor_from_market(setting, currency, method)


def _require_promise_kept(level: float, method: FloorMethod, currency: Currency) -> None:
    """Refuse a floor that could take a rate under the model's `lowest_rate`. Only least squares lowers any rate."""
    promised = currency.spec.promised_lowest_rate
    if promised is not None and level < promised and method == "least_squares":
        raise BadInput(
            f"{currency.name}: a floor of {percent(level)} lowers some rates as it lifts others, and could take them "
            f"under lowest_rate, which is {percent(promised)}. Set floor to auto or none, or add method: forwards."
        )


def _floor_from_market(setting: object, currency: Currency, method: FloorMethod) -> Floor:
    """Return a floor at the lowest zero rate of the history or of today if that is negative, and else at 1 bp."""
    market = currency.market
    lowest_today = float(currency.model.initial_rates(market.tenors).min())
    lowest = float(np.nanmin(market.history.rates)) if market.history else lowest_today

    # A window that ends before today may have no rate as low as today's.
    if lowest_today < min(lowest, 0) - FLOOR_TOLERANCE:
        lowest = lowest_today
        setting = (setting, "today")  # so that the fingerprint tells this floor from the history's

    level = lowest if lowest < 0 else _ONE_BASIS_POINT
    return Floor(setting, level, currency, method)


def _following_shock(unshocked_floor: Floor, currency: Currency) -> Floor:
    """Lower a floor as far as the currency's shock lowers any forward rate, so that it does not undo the shock."""
    assert currency.shock is not None
    tenors = currency.market.tenors
    lowest_move = lowest_floored_rate(unshocked_floor.method, currency.shock.at(tenors)[None, :, None], tenors)
    return replace(unshocked_floor, level=unshocked_floor.level + min(lowest_move, 0), currency=currency)


@dataclass(frozen=True)
class Adjust:
    """A worker's part of the adjust step. `rules` has each currency's floor, or None for a currency without one."""

    final_rates: ChunkedArray
    rules: Sequence[FloorRule | None]

    def __call__(self, unit: int, raw_rates: Stored, missing_keys: set[str], writer: WriteBehind) -> Stored:
        """Return a work unit's final rates. If chunks of them are missing they are made and stored, and else read."""
        if not any(self.rules):
            return raw_rates
        if not missing_keys:
            return self.final_rates.read(unit)
        return writer.complete(self.final_rates, unit, self.floored(raw_rates), missing_keys)

    def floored(self, raw_rates: Stored) -> Stored:
        """Return a copy of raw_rates[currency, time, tenor, path] with each currency's floor applied."""
        final_rates = np.empty(raw_rates.shape, raw_rates.dtype)
        for raw, final, rule in zip(raw_rates, final_rates, self.rules, strict=True):
            for times in cache_sized_slices(raw):
                final[times] = raw[times]
                if rule is not None:
                    rule.apply(final, times)
        return final_rates


class AdjustedPaths(NamedTuple):
    """A range of the cube's paths, from `first_path` on, with the bits that are stored.

    `raw` has all arrays before the floor, and `final` has the zero rates after it. In a work unit of a run without
    floors, `final` is the very same object as `raw.zero_rate`.
    """

    first_path: int
    raw: Scenarios
    final: Stored
