"""Today's prices of bonds and options in one currency, under any Gaussian short-rate model."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arguments import as_finite, require_kind, require_numbers
from irmodels.arrays import Array
from irmodels.curves import payment_times
from irmodels.errors import BadInput
from irmodels.pricing.basket import Basket
from irmodels.short_rate import GaussianShortRate
from irmodels.stats.correlation import cholesky_factor

_MAX_PAYMENTS = 100_000


def bond(model: GaussianShortRate, maturity: float, time: float = 0.0, state: ArrayLike | None = None) -> float:
    """Return the price at `time` of a bond that pays 1 at `maturity`, both in years from today.

    `state` holds the value of each of the model's factors at that time, as a decimal. By default all are 0.
    """
    _require_terms(model, maturity=maturity, time=time)
    if not 0 <= time <= maturity:
        raise BadInput(f"time must lie between 0 and the maturity, {maturity:g}, not at {time:g}.")

    log_bond = model.log_bonds(np.array([time], dtype=float), np.array([maturity - time], dtype=float))
    loading = log_bond.loading[0, 0, :-1]  # the last state is the short rate's integral, which is no factor
    factors = np.zeros(loading.shape) if state is None else np.atleast_1d(as_finite("state", state))
    if factors.shape != loading.shape:
        raise BadInput(f"{type(model).__name__} has {len(loading)} factor(s). Give state one number for each.")
    return float(np.exp(log_bond.offset.item() + loading @ factors))


def bond_option(model: GaussianShortRate, expiry: float, maturity: float, strike: float, *, call: bool = True) -> float:
    """Return today's price of a European option on the bond that pays 1 at `maturity`. `strike` is a bond price."""
    _require_terms(model, expiry=expiry, maturity=maturity, strike=strike)
    return _price(model, CashFlowOption.on_bond(expiry, maturity, strike, call))


def cap(
    model: GaussianShortRate, start: float, maturity: float, strike: float, period: float = 0.25, *, floor: bool = False
) -> float:
    """Return today's price of a cap, or floor, on the simple rate of each `period` from `start` to `maturity`.

    Each rate fixes at its period's start and is paid at its end. Times are years, and `strike` is a decimal rate.
    """
    _require_terms(model, strike=strike)
    dates = schedule(start, maturity, period)
    caplets = [CashFlowOption.on_swap(np.array(ends), strike, payer=not floor) for ends in pairwise(dates)]
    return sum(basket.option() for basket in baskets(model, caplets))


def swap_rate(model: GaussianShortRate, start: float, maturity: float, period: float = 1.0) -> float:
    """Return today's forward par rate of a swap whose fixed leg pays every `period`. Times are years."""
    _require_terms(model)
    rate, _ = par_rate(model, schedule(start, maturity, period))
    return rate


def swaption(
    model: GaussianShortRate,
    expiry: float,
    maturity: float,
    strike: float | None = None,
    period: float = 1.0,
    *,
    payer: bool = True,
) -> float:
    """Return today's price of a European option to enter the swap from `expiry` to `maturity`, for a notional of 1.

    Times are years, and the fixed leg pays every `period`. `strike` is a decimal rate: by default, at the money.
    """
    _require_terms(model, expiry=expiry)
    if strike is None:
        strike = swap_rate(model, expiry, maturity, period)
    require_numbers(strike=strike)
    return _price(model, CashFlowOption.on_swap(schedule(expiry, maturity, period), strike, payer))


def schedule(start: float, maturity: float, period: float) -> Array:
    """Return a leg's start and then its payment times. They count back from `maturity`, so a stub comes first."""
    require_numbers(start=start, maturity=maturity, period=period)
    if not 0 <= start < maturity or not period > 0:
        raise BadInput(
            f"a contract must start at 0 or later, end after that, and have a period above 0. This one runs from "
            f"{start:g} to {maturity:g} with a period of {period:g}. All are years from today."
        )
    if maturity - start > _MAX_PAYMENTS * period:
        raise BadInput(f"the contract would have over {_MAX_PAYMENTS:,} payments. Give its times and period in years.")
    return np.append(start, payment_times(start, maturity, period))


def par_rate(model: GaussianShortRate, dates: Array) -> tuple[float, float]:
    """Return the par rate and the annuity of a swap that starts at dates[0] and pays on the other `dates`."""
    discounts = np.exp(model.log_discount(dates))
    annuity = float(np.diff(dates) @ discounts[1:])
    return float(discounts[0] - discounts[-1]) / annuity, annuity


@dataclass(frozen=True)
class CashFlowOption:
    """A European option to receive fixed `amounts`, each due on one of the `dates`. It expires on the first date.

    Bond options, caplets and swaptions all take this form. A negative amount is paid.
    """

    dates: Array
    amounts: Array

    @classmethod
    def on_bond(cls, expiry: float, maturity: float, strike: float, call: bool) -> "CashFlowOption":
        """Make the option to buy, or to sell, a bond that pays 1 at `maturity`."""
        dates = schedule(expiry, maturity, period=maturity - expiry)
        amounts = np.array([-strike, 1.0])
        return cls(dates, amounts if call else -amounts)

    @classmethod
    def on_swap(cls, dates: Array, strike: float, payer: bool) -> "CashFlowOption":
        """Make the option to enter a swap that starts at dates[0] and pays on the other `dates`.

        Its floating leg is replaced by amounts of equal worth: 1 at the start, and -1 at the end.
        """
        amounts = np.append(1.0, -strike * np.diff(dates))
        amounts[-1] -= 1
        return cls(dates, amounts if payer else -amounts)

    def plus(self, dates: Array, amounts: Array) -> "CashFlowOption":
        """Return the option with further amounts added. None of them may fall due before the expiry."""
        all_dates, positions = np.unique(np.append(self.dates, dates), return_inverse=True)
        totals = np.bincount(positions, weights=np.append(self.amounts, amounts))
        return CashFlowOption(all_dates, totals.astype(float))


class _BondsAtExpiry(NamedTuple):
    """Zero-coupon bonds, as the options of one expiry see them."""

    maturities: Array
    prices: Array  # today's
    loadings: Array  # [bond, shock]: how each log price at the expiry moves with independent standard normals


def baskets(model: GaussianShortRate, options: Sequence[CashFlowOption]) -> list[Basket]:
    """Express each option's cash flows as a `Basket` of lognormal bond prices, whose `option()` is its price.

    Options of one expiry share their bonds' loadings, which are most of the work.
    """
    system = model.pricing_system()
    expiries = np.unique([option.dates[0] for option in options])

    bonds_by_expiry = {}
    for expiry, state in zip(expiries, system.distributions(expiries), strict=True):
        maturities = np.unique(np.concatenate([option.dates for option in options if option.dates[0] == expiry]))
        # The last state is the short rate's integral. A log bond price falls by what the factors will add to it.
        factor_loadings = -system.matrices(expiry, maturities)[:, -1, :-1]  # [bond, factor]
        loadings = factor_loadings @ cholesky_factor(state.covariance[:-1, :-1])
        bonds_by_expiry[expiry] = _BondsAtExpiry(maturities, np.exp(model.log_discount(maturities)), loadings)

    option_baskets = []
    for option in options:
        bonds = bonds_by_expiry[option.dates[0]]
        rows = np.searchsorted(bonds.maturities, option.dates)
        option_baskets.append(Basket(option.amounts * bonds.prices[rows], bonds.loadings[rows]))
    return option_baskets


def _require_terms(model: GaussianShortRate, **numbers: float) -> None:
    """Refuse a model that is not Gaussian, and any of the named terms that is not a finite number."""
    require_kind(GaussianShortRate, "a Gaussian short-rate model, such as HullWhite", model=model)
    require_numbers(**numbers)


def _price(model: GaussianShortRate, option: CashFlowOption) -> float:
    return baskets(model, [option])[0].option()
