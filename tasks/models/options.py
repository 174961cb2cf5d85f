"""Options whose prices a run's checks estimate on its paths, to compare them with closed forms.

A *cube* holds a run's zero rates by time, tenor and path. The options pay on its tenors, so nothing is interpolated. A
*probe* is a set of such options with their exact prices. A payoff is *deflated* when it is discounted along its path.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, nearest
from irmodels.model import Model, log_discount_today
from irmodels.periods import tenor_label
from irmodels.pricing.rates import CashFlowOption, baskets
from irmodels.scenarios import Scenarios
from irmodels.short_rate import GaussianShortRate
from tasks.market import Market
from tasks.models.spec import Probe

SMALLEST_PRICE = 1e-9  # an option that is worth no more is not tested
_MAX_EXPIRIES = 10
_EXPIRY_SPACING = 1.6  # a power above 1, which puts more of the expiries early


class CubeOption(NamedTuple):
    """An option placed on a cube: it expires at one saved time, and its later amounts fall due at saved tenors."""

    time_index: int
    tenor_columns: Indices
    cash_flows: CashFlowOption


@dataclass(frozen=True)
class DeflatedPayoffs:
    """A probe's payoff function, for `options` in the currency that has the index `currency` in the cube."""

    currency: int
    options: Sequence[CubeOption]

    def __call__(self, scenarios: Scenarios) -> Array:
        """Return each option's deflated payoff, as [option, path]."""
        assert scenarios.deflator is not None
        payoffs = []
        for time_index, tenor_columns, cash_flows in self.options:
            tenors = cash_flows.dates[1:, None] - cash_flows.dates[0]
            bonds = np.exp(-tenors * scenarios.zero_rate[self.currency, time_index, tenor_columns])
            exercise_value = cash_flows.amounts[0] + cash_flows.amounts[1:] @ bonds
            payoffs.append(scenarios.deflator[self.currency, time_index] * np.maximum(exercise_value, 0))
        return np.array(payoffs)


def option_dates(times: Array) -> list[int]:
    """Choose up to ten of a cube's `times` as expiries, out to its horizon, and return their indices, never 0."""
    wanted_times = times[-1] * np.linspace(0.1, 1, _MAX_EXPIRIES) ** _EXPIRY_SPACING
    return sorted({max(nearest(times, time), 1) for time in wanted_times})


def at_the_money_options(
    model: Model,
    market: Market,
    index: int,
    priced_by: GaussianShortRate | None,
    until: float = np.inf,
    payer: bool = True,
) -> Probe:
    """Make a probe of at-the-money caplets and payer swaptions or, unless `payer`, of floorlets and receivers.

    `index` is the currency's place in the cube. Options whose last payment comes after `until` are left out. The exact
    prices are the closed forms of the model `priced_by`, or NaN without one.
    """
    options = []
    prices = []
    series = []
    for name, tenor_columns in _contracts(market.tenors, payer).items():
        for time_index in option_dates(market.times):
            dates = market.times[time_index] + np.append(0.0, market.tenors[tenor_columns])
            if dates[-1] > until:
                continue

            discounts = np.exp(log_discount_today(model, dates))
            par_rate = float((discounts[0] - discounts[-1]) / (np.diff(dates) @ discounts[1:]))
            cash_flows = CashFlowOption.on_swap(dates, par_rate, payer)
            price = baskets(priced_by, [cash_flows])[0].option() if priced_by else np.nan
            if price <= SMALLEST_PRICE:
                continue

            options.append(CubeOption(time_index, tenor_columns, cash_flows))
            prices.append(price)
            series.append(name)

    return Probe(
        name="options",
        title="Caplets and swaptions",
        currency=market.currency,
        payoff=DeflatedPayoffs(index, options),
        exact=np.array(prices),
        times=market.times[[option.time_index for option in options]],
        series=series,
    )


def _contracts(tenors: Array, payer: bool) -> dict[str, Indices]:
    """Name the contracts to test, each with the columns of the tenors at which it pays.

    The caplet is on the tenor nearest 1Y. The swap pays on every tenor from that one to the one nearest 10Y.
    """
    short, long = nearest(tenors, 1), nearest(tenors, 10)
    optionlet, swaption = ("Caplet", "Swaption") if payer else ("Floorlet", "Receiver swaption")
    contracts = {f"{optionlet} on the {tenor_label(tenors[short])} rate": np.array([short])}
    if long > short:
        contracts[f"{swaption} into {tenor_label(tenors[long])}"] = np.arange(short, long + 1)
    return contracts
