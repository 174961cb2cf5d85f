"""Options that a Gaussian model's paths must reprice. They pay on the cube's tenors, so nothing is interpolated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.periods import tenor_label
from irmodels.pricing.rates import CashFlowOption, baskets, par_rate
from irmodels.scenarios import Scenarios
from irmodels.short_rate import GaussianShortRate
from tasks.exhibits import nearest
from tasks.market import Market
from tasks.models.spec import Probe

SMALLEST_PRICE = 1e-9
_EXPIRIES = 10


@dataclass(frozen=True)
class DeflatedOptions:
    """Each option's amounts fall due at its date, and then at the tenors in its `columns`."""

    currency: int
    dates: Sequence[int]
    columns: Sequence[Indices]
    options: Sequence[CashFlowOption]

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.deflator is not None
        payoffs = []
        for date, columns, option in zip(self.dates, self.columns, self.options, strict=True):
            tenors = option.dates[1:, None] - option.dates[0]
            bonds = np.exp(-tenors * scenarios.zero_rate[self.currency, date, columns])
            value = option.amounts[0] + option.amounts[1:] @ bonds
            payoffs.append(scenarios.deflator[self.currency, date] * np.maximum(value, 0))
        return np.array(payoffs)


def option_dates(times: Array) -> list[int]:
    """The places of a few expiries among the times."""
    return sorted({max(nearest(times, time), 1) for time in times[-1] * np.linspace(0.1, 1, _EXPIRIES) ** 1.6})


def option_probes(model: GaussianShortRate, market: Market, index: int) -> list[Probe]:
    """At the money: a caplet on the tenor nearest 1Y, and a payer swaption that pays on every tenor up to 10Y."""
    tenors, testable = market.tenors, model.testable_until()
    short, long = nearest(tenors, 1), nearest(tenors, 10)
    contracts = {f"Caplet on the {tenor_label(tenors[short])} rate": np.array([short])}
    if long > short:
        contracts[f"Swaption into {tenor_label(tenors[long])}"] = np.arange(short, long + 1)
    rows = []
    for name, columns in contracts.items():
        for date in option_dates(market.times):
            if (schedule := market.times[date] + np.append(0.0, tenors[columns]))[-1] <= testable:
                option = CashFlowOption.on_swap(schedule, par_rate(model, schedule)[0], payer=True)
                if (price := baskets(model, [option])[0].option()) > SMALLEST_PRICE:
                    rows.append((name, date, columns, option, price))
    if not rows:
        return []
    names, dates, all_columns, options, prices = map(list, zip(*rows, strict=True))
    payoff = DeflatedOptions(index, dates, all_columns, options)
    return [
        Probe("options", "Caplets and swaptions", market.currency, payoff, np.array(prices), market.times[dates], names)
    ]
