"""The market on a cube's paths: bonds, growth at term and overnight rates, and exchange rates, as formulas.

**Bonds.** Zero rates are linear between the cube's tenors, and flat outside them. That misses the shape of a real
curve, so the part of today's whole curve that it misses is added back. If the paths follow today's forwards, as those
of an arbitrage-free model do, a hump belongs to its maturity date and rolls down. Otherwise it stays at its tenor.

**The overnight account.** Between two of the cube's dates, money earns what a deposit to the second date would, plus
the surprise in the short rate, which is taken to build up evenly over the step. The surprise is the one-month rate at
the second date, less its forward at the first. Its mean is 0, so prices are kept. Without it, a one-year overnight
swap on a monthly cube would have 6% too little volatility.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.exposure.log_prices import LogPrices
from irmodels.exposure.todays_market import CurveName, TodaysMarket
from irmodels.scenarios import SAME_TIME

_SHORT_RATE_TENOR = 1 / 12


class _CurveRows(NamedTuple):
    """The numbers of the rows of the factors that belong to one curve.

    They hold its zero `rates` [date, tenor], the logarithm of its overnight account [date], and the `surprise` [date]
    in its short rate.
    """

    rates: Indices
    log_account: Indices
    surprise: Indices


class CubeMarket:
    """Formulas for prices on a cube, in terms of the matrix of factors that `factors` makes from its paths.

    In every method, a `date` is an index of the cube's times, as one number or one for each price. All times and
    maturities are years from today. Only the given `curves`, and their currencies' exchange rates, can be read.
    """

    def __init__(
        self, times: Array, tenors: Array, today: TodaysMarket, curves: Sequence[CurveName], follow_forwards: bool
    ) -> None:
        self.times = times
        self.tenors = tenors
        self.today = today
        self.curves = list(curves)
        self.fx_currencies = list(dict.fromkeys(curve.currency for curve in curves if curve.currency in today.spots))
        self._follow_forwards = follow_forwards
        self._log_discounts_to_dates = {curve: today.curves[curve].log_discount(times) for curve in curves}

        self._row_dates = np.empty(0, np.intp)
        self._row_strides = np.empty(0, np.intp)
        self._curve_rows = {curve: self._add_curve_rows() for curve in curves}
        self._fx_rows = {currency: self._add_rows(1, can_freeze=True)[:, 0] for currency in self.fx_currencies}

        # The factors of a path on which nothing unexpected happens. On it, every bond has its exact price.
        self._still_path = np.zeros(self.factor_count)
        for curve, rows in self._curve_rows.items():
            starts = times[:, None] if follow_forwards else np.zeros((len(times), 1))
            self._still_path[rows.rates] = today.curves[curve].zero_curve.forward_zero(starts, tenors)
        self._steps = {curve: self._deposits_and_surprises(curve) for curve in curves}

    @classmethod
    def today_alone(cls, today: TodaysMarket) -> tuple["CubeMarket", Stored]:
        """Return a market with one date, today, and the factors of its one path."""
        market = cls(np.zeros(1), np.ones(1), today, list(today.curves), follow_forwards=True)
        return market, market._still_path[:, None].copy()

    @property
    def factor_count(self) -> int:
        return len(self._row_dates)

    def factors(self, rates: Mapping[CurveName, Stored], exchange_rates: Mapping[str, Stored]) -> Stored:
        """Make the factors [row, path] from each curve's rates [date, tenor, path] and each FX rate [date, path]."""
        first_rates = rates[self.curves[0]]
        factors = np.zeros((self.factor_count, first_rates.shape[-1]), first_rates.dtype)
        for currency, fx_rows in self._fx_rows.items():
            factors[fx_rows] = np.log(exchange_rates[currency].astype(float) / self.today.spot(currency))
        for curve, rows in self._curve_rows.items():
            factors[rows.rates] = rates[curve]
            deposits, surprises = (formulas.logs(factors) for formulas in self._steps[curve])
            factors[rows.surprise[1:]] = surprises
            factors[rows.log_account[1:]] = np.cumsum(deposits + np.diff(self.times)[:, None] / 2 * surprises, axis=0)
        return factors

    def last_date(self, times: Array) -> Indices:
        """Return the index of the cube's last date up to each time, or of today for a time in the past."""
        return np.maximum(self.times.searchsorted(times + SAME_TIME) - 1, 0)

    def interpolated_bonds(self, curve: CurveName, date: Indices | int, years_left: Array) -> LogPrices:
        """Return bonds that have `years_left` at a date, from the saved tenors alone, without the correction."""
        position = np.interp(years_left, self.tenors, np.arange(len(self.tenors)))
        below = position.astype(np.intp)
        above = np.minimum(below + 1, len(self.tenors) - 1)
        rate_rows = self._curve_rows[curve].rates
        weight_above = (below - position) * years_left
        rows = np.array([rate_rows[date, below], rate_rows[date, above]]).T.copy()
        weights = np.array([-years_left - weight_above, weight_above]).T.copy()
        return LogPrices(rows, weights, np.zeros(len(rows)))

    def bonds(self, curve: CurveName, date: Indices | int, maturities: Array) -> LogPrices:
        """Return the prices at a date of bonds that pay 1, corrected for what the saved tenors miss of today's curve.

        A bond that has already matured is worth 1.
        """
        now = self.times[date]
        maturities = np.maximum(maturities, now)
        rows, weights, _ = self.interpolated_bonds(curve, date, maturities - now)
        interpolated = (weights * self._still_path[rows]).sum(axis=1)
        return LogPrices(rows, weights, self._still_log_bonds(curve, date, maturities) - interpolated)

    def discount(self, curve: CurveName, date: Indices | int, payments: Array) -> LogPrices:
        """Return the value at a date of 1 paid at each time. A payment before the date has earned interest since."""
        is_paid = payments < self.times[date] - SAME_TIME
        if not is_paid.any():
            return self.bonds(curve, date, payments)
        now = np.broadcast_to(self.times[date], payments.shape)
        priced_on = np.where(is_paid, self.last_date(payments), date)
        return self.bonds(curve, priced_on, payments).over(self.bonds(curve, priced_on, now))

    def exchange_rates(self, currency: str, date: Indices | int, count: int) -> LogPrices:
        """Return a currency's price in the base currency at a date, `count` times over. Without FX it is 1."""
        if currency not in self._fx_rows:
            return LogPrices.constant(np.zeros(count))
        rows = np.broadcast_to(self._fx_rows[currency][date], count)
        return LogPrices.of_rows(rows).scaled(self.today.spot(currency))

    def payments_in_base(self, currency: str, date: Indices | int, payments: Array) -> LogPrices:
        """Return the value at a date, in the base currency, of 1 unit of a currency paid at each time."""
        discounts = self.discount(CurveName(currency), date, payments)
        return discounts.times(self.exchange_rates(currency, date, len(payments)))

    def term_growth(self, curve: CurveName, date: int, starts: Array, ends: Array) -> LogPrices:
        """Return 1 + accrual x the term rate of each period, as it is known at a date.

        Until a period starts, its rate is the forward. From then on it is the path's own rate at the start or, if the
        cube has no such date, the forward on the last date before: that uses nothing from the future, and keeps prices.
        """
        fixed_on = np.minimum(self.last_date(starts), date)
        return self.bonds(curve, fixed_on, starts).over(self.bonds(curve, fixed_on, ends))

    def overnight_growth(self, curve: CurveName, date: int, starts: Array, ends: Array) -> LogPrices:
        """Return the growth at the overnight rate over each period: as earned up to a date, and at forwards after."""
        now = self.times[date]
        if (starts >= now).all():  # nothing has been earned yet
            return self.bonds(curve, date, starts).over(self.bonds(curve, date, ends))
        earned = self._account(curve, np.minimum(ends, now)).over(self._account(curve, np.minimum(starts, now)))
        return earned.times(self.bonds(curve, date, starts)).over(self.bonds(curve, date, ends))

    def frozen(self, prices: LogPrices, date: int) -> LogPrices:
        """Return the same prices as they would be if no curve or exchange rate had moved after a date.

        The overnight account is left as it is, since what it has earned is no move of the market.
        """
        dates_too_late = np.maximum(self._row_dates[prices.rows] - date, 0)
        return prices._replace(rows=(prices.rows - dates_too_late * self._row_strides[prices.rows]).astype(np.intp))

    def _add_curve_rows(self) -> _CurveRows:
        rates = self._add_rows(len(self.tenors), can_freeze=True)
        log_account, surprise = self._add_rows(2, can_freeze=False).T
        return _CurveRows(rates, log_account, surprise)

    def _add_rows(self, per_date: int, can_freeze: bool) -> Indices:
        """Give the factors more rows, and return their numbers as [date, row of that date]."""
        rows = len(self._row_dates) + np.arange(len(self.times) * per_date).reshape(-1, per_date)
        self._row_dates = np.append(self._row_dates, np.repeat(np.arange(len(self.times)), per_date))
        self._row_strides = np.append(self._row_strides, np.full(rows.size, per_date if can_freeze else 0))
        return rows

    def _still_log_bonds(self, curve: CurveName, date: Indices | int, maturities: Array) -> Array:
        """Return the exact log bond prices on the path where nothing unexpected happens."""
        todays_curve = self.today.curves[curve]
        forward = todays_curve.log_discount(maturities) - self._log_discounts_to_dates[curve][date]
        if self._follow_forwards:
            return forward
        # The curve keeps its shape by tenor. Only the difference between reading it by date and by time, which a
        # curve quoted on dates has, stays with the maturity date.
        now = self.times[date]
        by_tenor = todays_curve.zero_curve.log_discount
        return by_tenor(maturities - now) + forward - (by_tenor(maturities) - by_tenor(now))

    def _deposits_and_surprises(self, curve: CurveName) -> tuple[LogPrices, LogPrices]:
        """Return formulas for each step's growth of a deposit, and for the surprise in the short rate at its end."""
        before = np.arange(len(self.times) - 1)
        ends = self.times[1:]
        to_end = self.bonds(curve, before, ends)
        expected = self.bonds(curve, before, ends + _SHORT_RATE_TENOR).over(to_end)
        surprises = expected.over(self.bonds(curve, before + 1, ends + _SHORT_RATE_TENOR))
        return to_end.to_power(-1.0), surprises.to_power(1 / _SHORT_RATE_TENOR)

    def _account(self, curve: CurveName, times: Array) -> LogPrices:
        """Return what 1 has grown to at the overnight rate by each time, as known on the cube's next date."""
        rows = self._curve_rows[curve]
        before = self.last_date(times)
        after = np.minimum(before + 1, len(self.times) - 1)
        elapsed = times - self.times[before]
        step = np.maximum(self.times[after] - self.times[before], SAME_TIME)
        surprise_weights = np.where(elapsed > SAME_TIME, elapsed**2 / (2 * step), 0)
        deposit = LogPrices.of_rows(rows.log_account[before]).over(self.bonds(curve, before, times))
        return deposit.times(LogPrices.of_rows(rows.surprise[after], surprise_weights))
