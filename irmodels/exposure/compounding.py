"""The floating leg of a zero-coupon swap on a term rate, which compounds that rate and pays once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.ledger import Ledger
from irmodels.exposure.positions import Holdings, PaymentSizes, ValuationColumn, Valuer
from irmodels.exposure.terms import SingleTerms, Terms, TermValuer
from irmodels.exposure.todays_market import CurveName


@dataclass(frozen=True, slots=True)
class CompoundedAmount:
    """A position that pays an `amount` grown at the term rate of each period between its future `bounds`."""

    curve: CurveName
    bounds: Array  # the start of each period and the end of the last, in years from today
    payment: float  # the time of payment, in years from today
    amount: float

    @property
    def currency(self) -> str:
        return self.curve.currency

    @property
    def curves(self) -> Collection[CurveName]:
        return [self.curve.discounting, self.curve]

    @property
    def payment_sizes(self) -> PaymentSizes:
        return PaymentSizes(np.array([self.payment]), np.array([abs(self.amount)]))

    @property
    def resets(self) -> Array:
        """The times at which the periods' rates are fixed."""
        return self.bounds[:-1]

    @property
    def compounds_overnight(self) -> bool:
        return False

    @classmethod
    def valuer(
        cls, holdings: Holdings["CompoundedAmount"], market: CubeMarket, columns: Sequence[ValuationColumn]
    ) -> Valuer:
        """Prepare to value all the compounded amounts on paths. Each of `columns` is a date and a span of payments."""
        curves = dict.fromkeys(position.curve for position in holdings.positions)
        books = [_CompoundingBook(holdings, curve, market) for curve in curves]

        def terms_of(column: ValuationColumn) -> list[Terms]:
            return [terms for book in books for terms in book.terms(column)]

        return TermValuer(terms_of, market, columns, len(holdings.set_of_trade))


class _CompoundingBook:
    """The compounded amounts on one curve. They are valued one by one, since few share all their dates."""

    def __init__(self, holdings: Holdings[CompoundedAmount], curve: CurveName, market: CubeMarket) -> None:
        numbers = [number for number, position in enumerate(holdings.positions) if position.curve == curve]
        positions = [holdings.positions[number] for number in numbers]
        self._curve = curve
        self._market = market
        self._payments = np.array([position.payment for position in positions])
        # Shorter legs are padded with periods of no length, over which nothing grows.
        bound_count = max(len(position.bounds) for position in positions)
        padded = [np.pad(leg.bounds, (0, bound_count - len(leg.bounds)), "edge") for leg in positions]
        self._bounds = np.array(padded)

        # The ledger nets flows that have the same key, so each position gets a key of its own.
        amounts = np.array([position.amount for position in positions])
        keys = {"position": np.arange(len(positions), dtype=float)}
        self._ledger = Ledger(keys, amounts, holdings.trades[numbers], holdings.set_of_trade)

    def terms(self, column: ValuationColumn) -> list[SingleTerms]:
        """Return the price of one unit of each amount that is paid in the column's span, or nothing if none is.

        That price is the product of the growth over the amount's periods, times the value of its payment in the base
        currency.
        """
        keys = np.flatnonzero(column.includes(self._payments))
        if not len(keys):
            return []
        starts = self._bounds[keys, :-1]
        ends = self._bounds[keys, 1:]
        growth = self._market.term_growth(self._curve, column.date, starts.ravel(), ends.ravel())
        paid = self._market.payments_in_base(self._curve.currency, column.date, self._payments[keys])
        growth_over_all_periods = growth.products_of(starts.shape[1])
        return [SingleTerms(growth_over_all_periods.times(paid), self._ledger, keys)]
