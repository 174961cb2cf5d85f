"""Options that a Gaussian model's paths must reprice."""

import numpy as np

from irmodels.arrays import nearest
from irmodels.periods import tenor_label
from irmodels.pricing.rates import CashFlowOption, baskets, par_rate
from irmodels.short_rate import GaussianShortRate
from tasks.market import Market
from tasks.models.options import SMALLEST_PRICE, DeflatedOptions, option_dates
from tasks.models.spec import Probe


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
