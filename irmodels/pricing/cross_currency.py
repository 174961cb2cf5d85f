"""Xiao's cross-currency prices, in units of the base currency. A currency is named by its index in the economy.

The prices hold for any Gaussian models, since a deflated payment is the exponential of a linear form in the state. To
deflate a payment is to divide it by the base currency's bank account, and the state holds the Gaussian factors of all
models and exchange rates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Integral

import numpy as np

from irmodels.arguments import require_above_zero, require_at_least_zero, require_kind, require_numbers, require_whole
from irmodels.arrays import Array
from irmodels.economy import Economy
from irmodels.errors import BadInput
from irmodels.linear import LinearSystem
from irmodels.pricing.basket import Basket
from irmodels.pricing.formulas import black
from irmodels.pricing.rates import schedule
from irmodels.stats.correlation import cholesky_factor


@dataclass(frozen=True)
class Leg:
    """One leg of a swap, with a coupon in `currency` every `period` years.

    The coupon is the decimal `rate`, plus a simple floating rate if `index` names the currency whose curve sets it. A
    leg with a positive `notional` is received, and one with a negative notional is paid. The receiver hands over the
    notional at the start if `initial_exchange`, and gets it at maturity if `final_exchange`.
    """

    currency: int
    notional: float
    rate: float = 0.0
    index: int | None = None
    period: float = 1.0
    initial_exchange: bool = False
    final_exchange: bool = False

    def __post_init__(self) -> None:
        require_whole(0, currency=self.currency, index=0 if self.index is None else self.index)
        require_numbers(notional=self.notional, rate=self.rate)
        require_above_zero(period=self.period)


def fx_forward(economy: Economy, currency: int, time: float) -> float:
    """Return today's forward price of one unit of the currency, for delivery in `time` years."""
    _require_priceable(economy, currency)
    require_at_least_zero(time=time)
    return economy.fx_forwards(currency, np.array([time], dtype=float)).item()


def fx_volatility(economy: Economy, currency: int, expiry: float) -> float:
    """Return the Black volatility of an FX option, to which both currencies' rates contribute."""
    _require_priceable(economy, currency)
    require_numbers(expiry=expiry)
    if not expiry > 0:
        raise BadInput(f"expiry must be above 0, not {expiry:g}.")

    if currency not in economy.fx:
        return 0.0
    return economy.option_volatility(economy.placed("fx", currency).place, expiry)


def fx_option(economy: Economy, currency: int, expiry: float, strike: float, *, call: bool = True) -> float:
    """Return today's price of a European option on one unit of the currency. `strike` is in base units."""
    deviation = fx_volatility(economy, currency, expiry) * np.sqrt(expiry)
    discount = np.exp(economy.gaussian(economy.base).log_discount(np.array([expiry]))).item()
    return float(discount * black(fx_forward(economy, currency, expiry), strike, deviation, call=call))


def floating_payment(economy: Economy, index: int, currency: int, fixing: float, end: float, payment: float) -> float:
    """Return today's value of one plus a period's floating interest, paid in `currency` at the time `payment`.

    The amount is 1 / P(fixing, end) on the curve of the currency `index`. With two currencies, the choices of `index`
    and `currency` give Xiao's four floating notes.
    """
    require_numbers(fixing=fixing, end=end, payment=payment)
    if not 0 <= fixing <= min(end, payment):
        raise BadInput("the fixing must lie between today and both the end of its period and its payment.")
    note = _Payment(1.0, currency, date=payment, fixing=fixing, index=index, end=end)
    return float(_basket(economy, [note], expiry=0.0).values[0])


def cross_currency_swap(economy: Economy, start: float, maturity: float, legs: Sequence[Leg]) -> float:
    """Return today's value of the legs together, each running from `start` to `maturity`."""
    return float(_basket(economy, _payments(start, maturity, legs), expiry=start).values.sum())


def cross_currency_swaption(economy: Economy, expiry: float, maturity: float, legs: Sequence[Leg]) -> float:
    """Return today's price of a European option to enter the legs, which run from `expiry` to `maturity`."""
    return _basket(economy, _payments(expiry, maturity, legs), expiry).option()


@dataclass(frozen=True)
class _Payment:
    """A payment in `currency` on `date`, whose size is known at the time `fixing`.

    Without an `index`, the size is `amount`. With one, it is `amount` / P(fixing, end) on the curve of that currency:
    the amount with its floating interest from `fixing` to `end`.
    """

    amount: float
    currency: int
    date: float
    fixing: float
    index: int | None = None
    end: float = 0.0


def _payments(start: float, maturity: float, legs: Sequence[Leg]) -> list[_Payment]:
    """List the coupons and the exchanges of notional of all legs."""
    if not (isinstance(legs, Sequence) and legs and all(isinstance(leg, Leg) for leg in legs)):
        raise BadInput("a swap needs at least one leg. Give legs as a list of Leg.")

    payments = []
    for leg in legs:
        for fixing, end in pairwise(schedule(start, maturity, leg.period)):
            fixed_part = leg.rate * (end - fixing)
            if leg.index is not None:
                # A floating coupon is the notional with its interest, less the notional.
                payments.append(_Payment(leg.notional, leg.currency, date=end, fixing=fixing, index=leg.index, end=end))
                fixed_part -= 1
            payments.append(_Payment(leg.notional * fixed_part, leg.currency, date=end, fixing=start))
        if leg.initial_exchange:
            payments.append(_Payment(-leg.notional, leg.currency, date=start, fixing=start))
        if leg.final_exchange:
            payments.append(_Payment(leg.notional, leg.currency, date=maturity, fixing=start))
    return payments


def _basket(economy: Economy, payments: Sequence[_Payment], expiry: float) -> Basket:
    """Find each payment's value today, and how its deflated value at `expiry` depends on the shocks up to then."""
    currencies = [payment.currency for payment in payments]
    indices = [payment.index for payment in payments if payment.index is not None]
    _require_priceable(economy, *currencies, *indices)

    system = _risk_neutral_system(economy)
    shocks_to_state = cholesky_factor(system.transition(0.0, expiry).covariance)
    values = []
    loadings = []
    for payment in payments:
        offset, loading = _log_deflated_value(economy, payment)
        state = system.transition(0.0, payment.fixing)
        unit_value = np.exp(offset + loading @ (state.mean + state.covariance @ loading / 2))  # a lognormal's mean
        values.append(payment.amount * unit_value)
        loadings.append(loading @ system.transition(expiry, payment.fixing).matrix @ shocks_to_state)
    return Basket(np.array(values), np.array(loadings))


def _log_deflated_value(economy: Economy, payment: _Payment) -> tuple[float, Array]:
    """Return the log of a payment's deflated value at its fixing, as an offset and a loading on the state then.

    The value is in the base currency, for an amount of 1.
    """
    fixing = np.array([payment.fixing], dtype=float)

    # Each term is one vector: its offset, and then its loading.
    def log_bond(currency: int, maturity: float) -> Array:
        bond = economy.lifted(currency, economy.gaussian(currency).log_bonds(fixing, maturity - fixing))
        return np.append(bond.offset, bond.loading)

    log_deflator = economy.lifted(economy.base, economy.gaussian(economy.base).deflator(fixing))
    log_fx = economy.log_fx(fixing)
    assert log_fx is not None

    total = np.append(log_deflator.offset, log_deflator.loading) + log_bond(payment.currency, payment.date)
    total += np.append(log_fx.offset[0, payment.currency], log_fx.loading[0, payment.currency])
    if payment.index is not None:
        total -= log_bond(payment.index, payment.end)
    return total[0], total[1:]


def _risk_neutral_system(economy: Economy) -> LinearSystem:
    """Return the joint state under the base currency's bank account, even if the economy has a forward measure."""
    return replace(economy, horizon=None).system()


def _require_priceable(economy: Economy, *currencies: int) -> None:
    """Refuse an economy that has no single risk-neutral measure, and any currency that it does not hold."""
    require_kind(Economy, "an Economy", economy=economy)
    count = len(economy.models)
    if not economy.risk_neutral or len(economy.fx) != count - 1:
        raise BadInput("prices need a risk-neutral economy, with an exchange rate for every currency but the base.")
    economy.gaussian(economy.base)  # refuses a base currency whose model is not Gaussian

    for currency in currencies:
        if not isinstance(currency, Integral) or currency not in range(count):
            raise BadInput(f"there is no currency {currency!r}. Give a model's index, from 0 to {count - 1}.")
