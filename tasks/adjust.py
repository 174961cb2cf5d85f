"""Adjust: a pass of its own over the chunks, which lifts forwards to the floor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from storage.chunks import ChunkedArray
from tasks.plan import Currency
from tasks.settings.run_file import AdjustSettings

ONE_BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Floor:
    setting: float | str
    level: float
    currency: Currency

    def volatility(self) -> Array:
        """Each tenor's volatility in rate units: a tenor that moves more takes more of a correction."""
        market = self.currency.market
        if market.history:
            volatility = np.interp(market.tenors, market.history.tenors, market.history.volatility())
        else:
            volatility = self.currency.model.rate_volatility(market.tenors)
        # A tenor that never moves would have infinite weight.
        return np.maximum(volatility, 1e-3 * volatility.max()) if volatility.any() else np.ones(len(volatility))


def floor_of(settings: AdjustSettings, currency: Currency) -> Floor | None:
    """A model with a deflator has no floor unless asked, because a floor breaks its repricing."""
    if not isinstance(settings.floor, str):
        return Floor(settings.floor, settings.floor, currency)
    if settings.floor == "none" or currency.model.log_discount(np.ones(1)) is not None:
        return None
    market = currency.market
    lowest = np.nanmin(market.history.rates if market.history else currency.model.initial_rates(market.tenors))
    return Floor("auto", float(lowest) if lowest < 0 else ONE_BASIS_POINT, currency)


@dataclass(frozen=True)
class Adjust:
    raw: ChunkedArray
    final: ChunkedArray
    tenors: Array
    floors: Sequence[tuple[Array, float] | None]  # each currency's volatilities and floor

    def __call__(self, pending: tuple[int, set[str]]) -> None:
        from irmodels.floor import floor_in_place

        unit, keys = pending
        rates = self.raw.read(unit)
        for curves, floor in zip(rates, self.floors, strict=True):
            if floor is not None:
                floor_in_place(curves[1:], self.tenors, *floor)  # time 0 is today's market
        self.final.write(unit, rates, only=keys)
