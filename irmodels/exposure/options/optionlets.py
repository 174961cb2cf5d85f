"""Optionlets, which are options on one price that pay once: caplets, floorlets and FX options.

A term rate that is fixed between two of a cube's dates is the forward of the first, as in a swap. Its caplet keeps the
variance that the cube has skipped, so it keeps its price, and a cap less a floor is still the swap on every path.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.compiled import exp, kernel
from irmodels.exposure.cashflows import Coupons, FloatingRate, stack
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.log_prices import LogPrices, fill_log, fill_price
from irmodels.exposure.options.formulas import lognormal_option, positive_part
from irmodels.exposure.options.valuer import Parts, PartsValuer
from irmodels.exposure.options.variances import ModelVariance, Variance, deviations_left
from irmodels.exposure.positions import Holdings, PaymentSizes, ValuationColumn, Valuer
from irmodels.exposure.todays_market import CurveName
from irmodels.scenarios import SAME_TIME

TYPICAL_RATE_PAYOFF = 0.005  # a year; it sizes a payment that is not yet known
_TYPICAL_FX_PAYOFF = 0.04  # as a share of the amount, for the same purpose


@dataclass(frozen=True, eq=False)
class Caplets:
    """Options on the growths of `coupons`: caplets if `sign` is 1, and floorlets if it is -1.

    Each pays notional x max(sign x (known_growth x growth - strike), 0), so a negative notional is a short option.
    A given `variance` is that of the growths, and a model's is that of their logarithms.
    """

    rate: FloatingRate
    coupons: Coupons
    strikes: Array
    sign: float
    variance: Variance

    @property
    def currency(self) -> str:
        return self.rate.curve.currency

    @property
    def curves(self) -> Collection[CurveName]:
        return [self.rate.curve.discounting, self.rate.curve]

    @property
    def payment_sizes(self) -> PaymentSizes:
        coupons = self.coupons
        return PaymentSizes(
            coupons.payments, TYPICAL_RATE_PAYOFF * abs(coupons.notionals) * (coupons.ends - coupons.starts)
        )

    @property
    def resets(self) -> Array:
        return np.empty(0) if self.compounds_overnight else self.coupons.starts

    @property
    def compounds_overnight(self) -> bool:
        return self.rate.setting == "overnight"

    @classmethod
    def valuer(cls, holdings: Holdings["Caplets"], market: CubeMarket, columns: Sequence[ValuationColumn]) -> Valuer:
        rates = [position.rate for position in holdings.positions]
        books = [_caplet_book(holdings.positions, numbers, market) for numbers in _numbers_by_key(rates)]
        return PartsValuer(_OptionletPricer(books, market, columns), holdings, columns)


@dataclass(frozen=True, eq=False)
class CurrencyOption:
    """The right to buy an `amount` of the `foreign` currency for `strike` units of `currency` each, or to sell it.

    `sign` is 1 for a call and -1 for a put, and a negative amount is a short option. The payoff is set at the expiry,
    from the exchange rate for delivery at `spot_time`, and is paid at `payment`. `variance` is that of the logarithm of
    that rate's forward, and its `starts` hold the expiry.
    """

    foreign: str
    currency: str
    amount: float
    strike: float
    sign: float
    spot_time: float
    payment: float
    variance: Variance

    @property
    def expiry(self) -> float:
        return float(self.variance.starts[0])

    @property
    def curves(self) -> Collection[CurveName]:
        return [CurveName(self.currency), CurveName(self.foreign)]

    @property
    def payment_sizes(self) -> PaymentSizes:
        return PaymentSizes(np.array([self.payment]), np.array([_TYPICAL_FX_PAYOFF * abs(self.amount) * self.strike]))

    @property
    def resets(self) -> Array:
        return np.empty(0)

    @property
    def compounds_overnight(self) -> bool:
        return False

    @classmethod
    def valuer(
        cls, holdings: Holdings["CurrencyOption"], market: CubeMarket, columns: Sequence[ValuationColumn]
    ) -> Valuer:
        pairs = [(position.foreign, position.currency) for position in holdings.positions]
        books = [_currency_option_book(holdings.positions, numbers, market) for numbers in _numbers_by_key(pairs)]
        return PartsValuer(_OptionletPricer(books, market, columns), holdings, columns)


class _Payoffs(NamedTuple):
    """Optionlets that each pay amount x max(sign x (price - strike), 0). Their `owners` are in rising order."""

    owners: Indices
    payments: Array
    amounts: Array
    strikes: Array
    signs: Array
    is_lognormal: Mask


class _OptionletBook(NamedTuple):
    """Optionlets on one underlying. `forwards` gives the forward prices of some at a date, and their deviations."""

    currency: str
    payoffs: _Payoffs
    forwards: Callable[[int, Indices], tuple[LogPrices, Array]]


class _LiveOptionlets(NamedTuple):
    """Those of some `payoffs` that are paid in a column, by their `numbers`. `owners` has each of theirs once."""

    payoffs: _Payoffs
    numbers: Indices
    owners: Indices
    forwards: LogPrices
    discounts: LogPrices
    deviations: Array


class _OptionletPricer:
    """Values optionlets on paths, with one part for each position in each column."""

    def __init__(self, books: Sequence[_OptionletBook], market: CubeMarket, columns: Sequence[ValuationColumn]) -> None:
        self._market = market
        self._columns = list(columns)
        self._live = {
            column: [self._prepared(book, column) for book in books if column.includes(book.payoffs.payments).any()]
            for column in dict.fromkeys(column._replace(frozen_at=None) for column in columns)
        }

    def parts(self, factors: Stored, columns: Sequence[int]) -> Iterator[Parts]:
        for number in columns:
            column = self._columns[number]
            for live in self._live[column._replace(frozen_at=None)]:
                forwards = live.forwards
                discounts = live.discounts
                if column.frozen_at is not None:
                    forwards = self._market.frozen(forwards, column.frozen_at)
                    discounts = self._market.frozen(discounts, column.frozen_at)
                values = np.zeros((len(live.owners), factors.shape[1]))
                _add_optionlets(factors, live.payoffs, live.numbers, forwards, discounts, live.deviations, values)
                yield Parts(number, live.owners, values)

    def _prepared(self, book: _OptionletBook, column: ValuationColumn) -> _LiveOptionlets:
        """Make the formulas for those of a book's optionlets that are paid within a column's span."""
        payoffs = book.payoffs
        numbers = np.flatnonzero(column.includes(payoffs.payments))
        forwards, deviations = book.forwards(column.date, numbers)
        discounts = self._market.payments_in_base(book.currency, column.date, payoffs.payments[numbers])
        owners = np.unique(payoffs.owners[numbers])
        return _LiveOptionlets(payoffs, numbers, owners, forwards.merged(), discounts.merged(), deviations)


def _numbers_by_key(keys: Sequence[object]) -> list[Indices]:
    """Return the places of each distinct key."""
    return [np.flatnonzero([key == distinct for key in keys]) for distinct in dict.fromkeys(keys)]


def _caplet_book(positions: Sequence[Caplets], numbers: Indices, market: CubeMarket) -> _OptionletBook:
    """Prepare the caps and floors with these numbers, which are all on one floating rate."""
    caps = [positions[number] for number in numbers]
    rate = caps[0].rate
    coupons, owners = stack([cap.coupons for cap in caps], numbers)
    counts = [len(cap.strikes) for cap in caps]
    payoffs = _Payoffs(
        owners=owners,
        payments=coupons.payments,
        amounts=coupons.notionals,
        strikes=np.concatenate([cap.strikes for cap in caps]),
        signs=np.repeat([float(cap.sign) for cap in caps], counts),
        is_lognormal=np.repeat([isinstance(cap.variance, ModelVariance) for cap in caps], counts),
    )
    deviations = deviations_left([cap.variance for cap in caps], market.times)
    # A term rate stops moving on the cube's last date before its period, and keeps the deviation that is left then.
    last_moves = (
        np.full(len(owners), len(market.times)) if caps[0].compounds_overnight else market.last_date(coupons.starts)
    )

    def forwards(date: int, live: Indices) -> tuple[LogPrices, Array]:
        growths = rate.growth(market, date, coupons.starts[live], coupons.ends[live])
        return growths.scaled(coupons.known_growths[live]), deviations[np.minimum(last_moves[live], date), live]

    return _OptionletBook(rate.curve.currency, payoffs, forwards)


def _currency_option_book(positions: Sequence[CurrencyOption], numbers: Indices, market: CubeMarket) -> _OptionletBook:
    """Prepare options on one pair. The rate at an expiry between two dates is a Brownian bridge between theirs."""
    options = [positions[number] for number in numbers]
    foreign = options[0].foreign
    currency = options[0].currency
    terms = np.array([(option.payment, option.amount, option.strike, option.sign) for option in options], float)
    payments, amounts, strikes, signs = terms.T.copy()
    payoffs = _Payoffs(numbers, payments, amounts, strikes, signs, np.ones(len(numbers), bool))
    deviations = deviations_left([option.variance for option in options], market.times)

    expiries = np.array([option.expiry for option in options])
    spot_times = np.array([option.spot_time for option in options])
    before = market.last_date(expiries)
    after = np.minimum(before + 1, len(market.times) - 1)
    shares_of_step = (expiries - market.times[before]) / np.maximum(
        market.times[after] - market.times[before], SAME_TIME
    )

    def forward_on(dates: Indices, live: Indices) -> LogPrices:
        delivered = market.payments_in_base(foreign, dates, spot_times[live])
        return delivered.over(market.payments_in_base(currency, dates, spot_times[live]))

    def forwards(date: int, live: Indices) -> tuple[LogPrices, Array]:
        """Return the forwards at a date. After an expiry, they are the means of the bridge, with its deviations."""
        earlier = np.minimum(before[live], date)
        later_weights = np.where(date > before[live], shares_of_step[live], 0)
        variances = deviations[earlier, live] ** 2 * (1 - later_weights)
        bridged = forward_on(earlier, live).to_power(1 - later_weights)
        bridged = bridged.times(forward_on(np.minimum(after[live], date), live).to_power(later_weights))
        return bridged.scaled(np.exp(np.where(later_weights > 0, variances / 2, 0))), np.sqrt(variances)

    return _OptionletBook(currency, payoffs, forwards)


@kernel
def _add_optionlets(
    factors: Stored,
    payoffs: _Payoffs,
    numbers: Indices,
    forwards: LogPrices,
    discounts: LogPrices,
    deviations: Array,
    values: Array,
) -> None:
    """Add the values of the optionlets with these numbers to those of their owners, each of which has one row."""
    log_forward = np.empty(factors.shape[1])
    discount = np.empty(factors.shape[1])
    row = 0
    for place, number in enumerate(numbers):
        if place > 0 and payoffs.owners[number] != payoffs.owners[numbers[place - 1]]:
            row += 1
        fill_log(factors, forwards.rows[place], forwards.weights[place], forwards.offsets[place], log_forward)
        fill_price(factors, discounts.rows[place], discounts.weights[place], discounts.offsets[place], discount)
        amount = payoffs.amounts[number]
        strike = payoffs.strikes[number]
        sign = payoffs.signs[number]
        deviation = deviations[place]
        total = values[row]
        if payoffs.is_lognormal[number]:
            log_strike = np.log(max(strike, 0.0))
            for path in range(len(total)):
                price = lognormal_option(log_forward[path], strike, log_strike, deviation, sign)
                total[path] += amount * discount[path] * price
        else:
            for path in range(len(total)):
                price = positive_part(sign * (exp(log_forward[path]) - strike), deviation)
                total[path] += amount * discount[path] * price
