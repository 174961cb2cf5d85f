"""Known payments and floating coupons, valued at a cost that hardly grows with the number of trades.

A floating coupon is its notional grown at the floating rate, less the notional. Until it starts, on the discount
curve, the first part is worth the notional at the start. On another curve it is the product of a bond of that curve
to the start and the two curves' ratio at the end. Known payments and both kinds are pooled onto a few maturities. Only
the coupons that have started are valued one by one.

A column is one value that is wanted on every path: that at one date of what is paid in a span of time. It is a sum of
terms, each an amount times a formula for a price. A ledger nets the flows that have the same key, such as their dates.
The few maturities are called nodes, and pooling replaces a flow by amounts at the nodes that are worth the same.

Until its period ends, a coupon that is paid some days later is valued as one paid at the end, discounted over those
days on today's curve. That errs by the coupon x the lag in years x the forward rate's move since today. Over a whole
swap, the error is a share of the move in its value: about the rate x the lag, or 0.03% for 4% and three days.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.exposure.cashflows import Coupons, FloatingRate, Payments, stack
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.ledger import Ledger
from irmodels.exposure.log_prices import LogPrices
from irmodels.exposure.pooling import ONE_NODE, Nodes, Placement, pool
from irmodels.exposure.positions import Holdings, PaymentSizes, ValuationColumn, Valuer
from irmodels.exposure.terms import PooledTerms, SingleTerms, Terms, TermValuer
from irmodels.exposure.todays_market import CurveName
from irmodels.scenarios import SAME_TIME

_TYPICAL_RATE = 0.02  # sizes a coupon that is not yet known


@dataclass(frozen=True, slots=True)
class Cashflows:
    """A position of known payments and floating coupons in one currency. All the coupons are on one floating `rate`."""

    currency: str
    payments: Payments = Payments()  # noqa: RUF009 (a tuple of empty arrays cannot be changed)
    coupons: Coupons = Coupons()  # noqa: RUF009
    rate: FloatingRate | None = None

    @property
    def curves(self) -> Collection[CurveName]:
        return [CurveName(self.currency), self.rate.curve] if self.rate else [CurveName(self.currency)]

    @property
    def payment_sizes(self) -> PaymentSizes:
        coupons = self.coupons
        coupon_sizes = coupons.notionals * (coupons.known_growths - 1 + _TYPICAL_RATE * (coupons.ends - coupons.starts))
        times = np.concatenate([self.payments.times, coupons.payments])
        return PaymentSizes(times, np.abs(np.concatenate([self.payments.amounts, coupon_sizes])))

    @property
    def resets(self) -> Array:
        return np.empty(0) if self.compounds_overnight else self.coupons.starts

    @property
    def compounds_overnight(self) -> bool:
        return self.rate is not None and self.rate.setting == "overnight"

    @classmethod
    def valuer(cls, holdings: Holdings["Cashflows"], market: CubeMarket, columns: Sequence[ValuationColumn]) -> Valuer:
        return TermValuer(cashflow_terms(holdings, market), market, columns, len(holdings.set_of_trade))


def cashflow_terms(
    holdings: Holdings[Cashflows], market: CubeMarket, pools: bool = True
) -> Callable[[ValuationColumn], list[Terms]]:
    """Return the function that gives the terms of some cash flows in a column. It ignores `frozen_at`.

    Unless it `pools`, each flow keeps a term of its own, which is quicker where every set has only a few.
    """
    currencies = dict.fromkeys(position.currency for position in holdings.positions)
    books = [_CurrencyBook(holdings, currency, market, pools) for currency in currencies]
    return lambda column: [terms for book in books for terms in book.terms(column)]


def coupon_ledger(coupons: Coupons, trades: Indices, set_of_trade: Indices, **further_keys: Array) -> Ledger:
    """Net coupons into a ledger whose keys are their columns but for the notional, and any further ones."""
    keys = {"start": coupons.starts, "end": coupons.ends, "payment": coupons.payments, "known": coupons.known_growths}
    return Ledger(keys | further_keys, coupons.notionals, trades, set_of_trade)


def coupon_terms(
    market: CubeMarket, rate: FloatingRate, ledger: Ledger, keys: Indices, date: int
) -> tuple[SingleTerms, SingleTerms]:
    """Value some keys of a `coupon_ledger` exactly, as their grown notionals less their notionals."""
    growth = _growth(market, rate, ledger, keys, date)
    paid = market.payments_in_base(rate.curve.currency, date, ledger.keys["payment"][keys])
    return SingleTerms(growth.times(paid), ledger, keys), SingleTerms(paid, ledger, keys, sign=-1.0)


def _growth(market: CubeMarket, rate: FloatingRate, ledger: Ledger, keys: Indices, date: int) -> LogPrices:
    """Return the whole growth of some keys of a `coupon_ledger`, the known part included."""
    growth = rate.growth(market, date, ledger.keys["start"][keys], ledger.keys["end"][keys])
    return growth.scaled(ledger.keys["known"][keys])


class _CurrencyBook:
    """The cash flows of all trades in one currency, netted into ledgers, from which it makes any column's terms."""

    def __init__(self, holdings: Holdings[Cashflows], currency: str, market: CubeMarket, pools: bool) -> None:
        self._pools = pools
        self._currency = currency
        self._discounting = CurveName(currency)
        self._market = market
        self._set_count = holdings.set_count
        self._coupons: dict[FloatingRate, Ledger] = {}

        by_rate: dict[FloatingRate | None, list[int]] = {}
        for number, position in enumerate(holdings.positions):
            if position.currency == currency:
                by_rate.setdefault(position.rate, []).append(number)
        numbers = [number for group in by_rate.values() for number in group]
        payments, payment_trades = stack([holdings.positions[n].payments for n in numbers], holdings.trades[numbers])
        self._payments = Ledger({"time": payments.times}, payments.amounts, payment_trades, holdings.set_of_trade)

        poolable = [(payments, payment_trades)]
        for rate, group in by_rate.items():
            if rate is not None:
                coupons, trades = stack([holdings.positions[n].coupons for n in group], holdings.trades[group])
                self._coupons[rate] = coupon_ledger(coupons, trades, holdings.set_of_trade)
                poolable += [(notionals, trades) for notionals in self._as_payments(rate, coupons)]
        # Within a leg on the discount curve, the notional at each start cancels that of the end before it.
        times = np.concatenate([table.times for table, _ in poolable])
        amounts = np.concatenate([table.amounts for table, _ in poolable])
        trades = np.concatenate([table_trades for _, table_trades in poolable])
        self._poolable = Ledger({"time": times}, amounts, trades, holdings.set_of_trade)

        longest = times.max(initial=0)
        self._nodes = Nodes.along(market.tenors, longest, fewest=5, per_year=0.8)
        # The ratio of two curves varies far less than either, and so needs fewer nodes.
        self._basis_nodes = Nodes.along(market.tenors, longest, fewest=3, per_year=0.4)

    def terms(self, column: ValuationColumn) -> list[Terms]:
        is_all_that_remains = column.paid_by == math.inf and column.paid_after == self._market.times[column.date]
        terms = self._remaining(column) if is_all_that_remains else self._one_by_one(column)
        return [group for group in terms if len(group.prices.offsets)]

    def _as_payments(self, rate: FloatingRate, coupons: Coupons) -> list[Payments]:
        """Return the parts of coupons that can be valued as known payments, and so be pooled with those.

        They are minus the notional at the end and, on the discount curve, the notional at the start.
        """
        if rate.setting == "paid_in_advance":
            return []
        notionals = coupons.notionals * self._lag_discounts(coupons.ends, coupons.payments)
        at_end = Payments(coupons.ends, -notionals)
        if rate.curve != self._discounting:
            return [at_end]
        return [at_end, Payments(coupons.starts, notionals * coupons.known_growths)]

    def _lag_discounts(self, ends: Array, payments: Array) -> Array:
        """Return the discount factor on today's curve from each period's end to its payment."""
        if (payments == ends).all():
            return np.ones(len(ends))
        log_discount = self._market.today.curves[self._discounting].log_discount
        return np.exp(log_discount(payments) - log_discount(ends))

    def _one_by_one(self, column: ValuationColumn) -> list[Terms]:
        """Return the terms of all that is paid in a column's span, without pooling."""
        terms = self._known_amounts(self._payments, column)
        for rate, ledger in self._coupons.items():
            keys = np.flatnonzero(column.includes(ledger.keys["payment"]))
            if len(keys):
                terms += coupon_terms(self._market, rate, ledger, keys, column.date)
        return terms

    def _known_amounts(self, ledger: Ledger, column: ValuationColumn) -> list[Terms]:
        """Return the terms of those of a ledger's payments that lie in a column's span, without pooling."""
        keys = np.flatnonzero(column.includes(ledger.keys["time"]))
        if not len(keys):
            return []
        prices = self._market.payments_in_base(self._currency, column.date, ledger.keys["time"][keys])
        return [SingleTerms(prices, ledger, keys)]

    def _remaining(self, column: ValuationColumn) -> list[Terms]:
        """Return the terms of all that is paid after a column's date, pooled wherever that is possible and wanted."""
        date = column.date
        now = self._market.times[date] + SAME_TIME
        terms: list[Terms] = (
            [self._pooled_payments(date)] if self._pools else self._known_amounts(self._poolable, column)
        )
        for rate, ledger in self._coupons.items():
            has_started = ledger.keys["start"] <= now
            is_unpooled = (ledger.keys["end"] <= now) | (rate.setting == "paid_in_advance")
            unpooled = np.flatnonzero(is_unpooled & (ledger.keys["payment"] > now))
            if len(unpooled):
                terms += coupon_terms(self._market, rate, ledger, unpooled, date)
            running = np.flatnonzero(has_started & ~is_unpooled)
            if len(running):
                terms.append(self._grown_notionals(rate, running, date))
            future = np.flatnonzero(~has_started & ~is_unpooled)
            if rate.curve != self._discounting and len(future):
                terms.append(self._future_coupons(rate, future, date))
        return terms

    def _future_coupons(self, rate: FloatingRate, keys: Indices, date: int) -> Terms:
        """Value the grown notionals of coupons on a secondary curve that have not started, in the fewest terms."""
        if self._pools:
            pooled = self._pooled_coupons(rate, date)
            if len(keys) > pooled.amounts.shape[1]:
                return pooled
        return self._grown_notionals(rate, keys, date)

    def _grown_notionals(self, rate: FloatingRate, keys: Indices, date: int) -> SingleTerms:
        """Value the grown notionals of coupons whose periods have not ended. Their notionals are pooled apart."""
        ledger = self._coupons[rate]
        ends = ledger.keys["end"][keys]
        paid = self._market.payments_in_base(self._currency, date, ends)
        paid = paid.scaled(self._lag_discounts(ends, ledger.keys["payment"][keys]))
        return SingleTerms(_growth(self._market, rate, ledger, keys, date).times(paid), ledger, keys)

    def _pooled_payments(self, date: int) -> PooledTerms:
        """Pool the payments after a date onto the nodes, with the parts of coupons that count as payments."""
        place = partial(self._place_payments, date)
        amounts, is_used = pool(place(), self._poolable.entries, self._set_count)
        bonds = self._market.interpolated_bonds(self._discounting, date, self._nodes.maturities[is_used[0]])
        return PooledTerms(self._in_base(bonds, date), self._poolable, amounts[:, is_used].copy(), is_used, place)

    def _place_payments(self, date: int) -> Placement:
        """Describe the payments after a date for pooling: their years left, and the corrections to their bonds."""
        now = self._market.times[date]
        times = self._poolable.keys["time"]
        keys = np.flatnonzero(times > now + SAME_TIME)
        corrections = self._market.bonds(self._discounting, date, times[keys]).offsets
        years_left = times[keys] - now
        return Placement(keys, np.exp(corrections), years_left, self._nodes, years_left, ONE_NODE)

    def _pooled_coupons(self, rate: FloatingRate, date: int) -> PooledTerms:
        """Pool the grown notionals of the coupons on a secondary curve that start after a date, onto pairs of nodes."""
        market = self._market
        place = partial(self._place_coupons, rate, date)
        amounts, is_used = pool(place(), self._coupons[rate].entries, self._set_count)
        term_end_nodes, term_start_nodes = np.nonzero(is_used)
        start_nodes, start_of_term = np.unique(term_start_nodes, return_inverse=True)
        end_nodes, end_of_term = np.unique(term_end_nodes, return_inverse=True)

        to_start = market.interpolated_bonds(rate.curve, date, self._nodes.maturities[start_nodes])
        ends = self._basis_nodes.maturities[end_nodes]
        ratio_at_end = market.interpolated_bonds(self._discounting, date, ends)
        ratio_at_end = ratio_at_end.over(market.interpolated_bonds(rate.curve, date, ends))
        prices = LogPrices.join([self._in_base(to_start, date), ratio_at_end])
        pairs = np.array([start_of_term, len(start_nodes) + end_of_term])
        return PooledTerms(prices, self._coupons[rate], amounts[:, is_used].copy(), is_used, place, pairs)

    def _place_coupons(self, rate: FloatingRate, date: int) -> Placement:
        """Describe the coupons that start after a date for pooling, by their years to the start and to the end."""
        market = self._market
        now = market.times[date]
        ledger = self._coupons[rate]
        keys = np.flatnonzero(ledger.keys["start"] > now + SAME_TIME)
        starts = ledger.keys["start"][keys]
        ends = ledger.keys["end"][keys]
        corrections = (
            market.bonds(rate.curve, date, starts).offsets
            - market.bonds(rate.curve, date, ends).offsets
            + market.bonds(self._discounting, date, ends).offsets
        )
        scales = np.exp(corrections) * ledger.keys["known"][keys]
        scales *= self._lag_discounts(ends, ledger.keys["payment"][keys])
        return Placement(keys, scales, starts - now, self._nodes, ends - now, self._basis_nodes)

    def _in_base(self, prices: LogPrices, date: int) -> LogPrices:
        return prices.times(self._market.exchange_rates(self._currency, date, len(prices.offsets)))
