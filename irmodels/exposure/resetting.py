"""The leg of a cross-currency swap whose notional is reset to the exchange rate at the start of each period."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.exposure.cashflows import stack
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.ledger import Ledger
from irmodels.exposure.linear import Cashflows, coupon_ledger, coupon_terms
from irmodels.exposure.log_prices import LogPrices
from irmodels.exposure.positions import Holdings, PaymentSizes, ValuationColumn, Valuer
from irmodels.exposure.terms import SingleTerms, Terms, TermValuer
from irmodels.exposure.todays_market import CurveName
from irmodels.scenarios import SAME_TIME


@dataclass(frozen=True, slots=True)
class ResettingCashflows:
    """A position of cash flows whose amounts are stated in `notional_currency`, and paid in the flows' own.

    Each payment and each coupon is converted at the exchange rate of its time in `payment_resets` or `coupon_resets`.
    `spot` is today's price of the notional's currency in the paid one.
    """

    flows: Cashflows
    notional_currency: str
    payment_resets: Array
    coupon_resets: Array
    spot: float

    @property
    def currency(self) -> str:
        return self.flows.currency

    @property
    def curves(self) -> Collection[CurveName]:
        return [*self.flows.curves, CurveName(self.notional_currency)]

    @property
    def payment_sizes(self) -> PaymentSizes:
        times, sizes = self.flows.payment_sizes
        return PaymentSizes(times, sizes * self.spot)

    @property
    def resets(self) -> Array:
        """The future times at which a term rate is fixed."""
        return self.flows.resets

    @property
    def compounds_overnight(self) -> bool:
        return self.flows.compounds_overnight

    @classmethod
    def valuer(
        cls, holdings: Holdings["ResettingCashflows"], market: CubeMarket, columns: Sequence[ValuationColumn]
    ) -> Valuer:
        """Prepare to value all the resetting legs on paths. Each of `columns` is a date and a span of payments."""
        alike: dict[tuple[object, ...], list[int]] = {}
        for number, position in enumerate(holdings.positions):
            alike.setdefault((position.currency, position.notional_currency, position.flows.rate), []).append(number)
        books = [_ResettingBook(holdings, numbers, market) for numbers in alike.values()]

        def terms_of(column: ValuationColumn) -> list[Terms]:
            return [terms for book in books for terms in book.terms(column)]

        return TermValuer(terms_of, market, columns, len(holdings.set_of_trade))


class _ResettingBook:
    """Resetting legs with the same two currencies and floating rate, netted into ledgers."""

    def __init__(self, holdings: Holdings[ResettingCashflows], numbers: list[int], market: CubeMarket) -> None:
        legs = [holdings.positions[number] for number in numbers]
        self._market = market
        self._currency = legs[0].currency
        self._notional_currency = legs[0].notional_currency
        self._rate = legs[0].flows.rate

        payments, trades = stack([leg.flows.payments for leg in legs], holdings.trades[numbers])
        keys = {"time": payments.times, "reset": np.concatenate([leg.payment_resets for leg in legs])}
        self._payments = Ledger(keys, payments.amounts, trades, holdings.set_of_trade)
        coupons, trades = stack([leg.flows.coupons for leg in legs], holdings.trades[numbers])
        resets = np.concatenate([leg.coupon_resets for leg in legs])
        self._coupons = coupon_ledger(coupons, trades, holdings.set_of_trade, reset=resets)

    def terms(self, column: ValuationColumn) -> list[SingleTerms]:
        """Return a column's terms: those of the same flows without resets, each times its exchange rate."""
        times = self._payments.keys["time"]
        keys = np.flatnonzero(column.includes(times))
        prices = self._market.payments_in_base(self._currency, column.date, times[keys])
        unconverted = [SingleTerms(prices, self._payments, keys)]
        if self._rate:
            keys = np.flatnonzero(column.includes(self._coupons.keys["payment"]))
            unconverted += coupon_terms(self._market, self._rate, self._coupons, keys, column.date)

        converted = []
        for terms in unconverted:
            if len(terms.keys):
                exchange_rates = self._reset_rates(column.date, terms.ledger.keys["reset"][terms.keys])
                converted.append(replace(terms, prices=terms.prices.times(exchange_rates)))
        return converted

    def _reset_rates(self, date: int, resets: Array) -> LogPrices:
        """Return the exchange rates of some resets, as they are known at a date. One still to come has the forward.

        A past reset between two of the cube's dates mixes the rates of both. The second's weight is chosen so that the
        move since the reset has the right variance, because that move is all the exposure that such a swap has.
        """
        times = self._market.times
        before = np.minimum(self._market.last_date(resets), date)
        after = np.minimum(before + 1, date)
        step = times[after] - times[before]
        elapsed = resets - times[before]
        is_between = (after > before) & (elapsed > SAME_TIME)
        share_elapsed = np.divide(elapsed, step, out=np.zeros(len(resets)), where=is_between)
        weight_after = 1 - np.sqrt(1 - share_elapsed)
        from_before = self._forwards(before, resets).to_power(1 - weight_after)
        return from_before.times(self._forwards(after, resets).to_power(weight_after))

    def _forwards(self, date: Indices, resets: Array) -> LogPrices:
        """Return the forward price at a date of the notional's currency in the paid one, for each reset."""
        notional_in_base = self._market.payments_in_base(self._notional_currency, date, resets)
        return notional_in_base.over(self._market.payments_in_base(self._currency, date, resets))
