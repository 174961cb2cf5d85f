"""A book: trades in netting sets, with their terms and their values today."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from irmodels.errors import BadInput, listing
from irmodels.exposure.positions import PaymentSizes, values_today
from irmodels.exposure.todays_market import CurveName, TodaysMarket
from tasks.exposure.netting import NettingTerms
from tasks.exposure.today import Today
from tasks.exposure.trades import Trade, by_netting_set


@dataclass(frozen=True)
class NettingSet:
    """The trades whose values are netted if a counterparty defaults. Its amounts are in `currency`.

    `value` is today's on the market's curves, and `value_on_paths` on the curves that the cube's paths start from.
    """

    name: str
    currency: str
    trades: Sequence[Trade]
    terms: NettingTerms
    value: float
    value_on_paths: float

    @cached_property
    def currencies(self) -> list[str]:
        """The currencies in which it pays."""
        return _currencies(self.trades)

    @cached_property
    def curves(self) -> list[CurveName]:
        """The curves that its value depends on."""
        return list(dict.fromkeys(curve for trade in self.trades for curve in trade.curves))

    @cached_property
    def maturity(self) -> float:
        """The time of its last payment."""
        return max(trade.maturity for trade in self.trades)

    def payment_sizes(self, market: TodaysMarket) -> PaymentSizes:
        """Return the time of every payment of its trades, and its rough size in the set's currency."""
        times = []
        sizes = []
        for trade in self.trades:
            for position in trade.positions:
                payments = position.payment_sizes
                times.append(payments.times)
                sizes.append(payments.sizes * market.spot(position.currency))
        return PaymentSizes(np.concatenate(times), np.concatenate(sizes))


def set_currencies(trades: Sequence[Trade], base: str | None) -> dict[str, str]:
    """Return the currency of each netting set: the base currency or, on a cube without one, the set's only currency."""
    return {name: base or _only_currency(name, set_trades) for name, set_trades in by_netting_set(trades).items()}


def value_book(
    trades: Sequence[Trade], terms: Mapping[str, NettingTerms], today: Today
) -> tuple[list[NettingSet], pd.DataFrame]:
    """Return the netting sets, and the table of each trade's value today in its own currency."""
    market = today.context.market
    positions = [trade.positions for trade in trades]
    values = values_today(positions, market)
    values_on_paths = values_today(positions, today.start_of_paths) if today.off_market else values

    set_names = [trade.netting_set for trade in trades]
    totals = pd.Series(values).groupby(set_names).sum().to_dict()
    totals_on_paths = pd.Series(values_on_paths).groupby(set_names).sum().to_dict()
    currencies = set_currencies(trades, today.context.base)
    netting_sets = [
        NettingSet(
            name, currencies[name], members, terms.get(name, NettingTerms()), totals[name], totals_on_paths[name]
        )
        for name, members in by_netting_set(trades).items()
    ]
    table = {
        "id": [trade.id for trade in trades],
        "value": values / [market.spot(trade.currency) for trade in trades],
        "currency": [trade.currency for trade in trades],
        "netting_set": set_names,
    }
    return netting_sets, pd.DataFrame(table)


def _currencies(trades: Sequence[Trade]) -> list[str]:
    return list(dict.fromkeys(currency for trade in trades for currency in trade.currencies))


def _only_currency(set_name: str, trades: Sequence[Trade]) -> str:
    currencies = _currencies(trades)
    if len(currencies) > 1:
        raise BadInput(
            f"Netting set {set_name} has payments in {listing(currencies)}, but the cube has no exchange rates. "
            "Add base_currency and fx to its run file, or keep each set to one currency."
        )
    return currencies[0]
