"""Quoted volatilities of swaptions and caps, and the prices that a model must match to reproduce them.

A *quote* is a volatility as the market gives it. A *target* is that quote priced on today's curve. A *premium* is an
option's time value for each unit of its annuity: the price of the call or the put, whichever is out of the money. By
put-call parity, a model that matches one matches both. A *deviation* is a volatility times the root of the time to
expiry.

A quote's floating rates may be projected on a separate `index` curve. That curve keeps today's forward spread over the
discount curve, so one plus a period's interest on the index is a known multiple of that on the discount curve.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.models.gaussian.dynamics import HoLee
from irmodels.periods import period_label
from irmodels.pricing.formulas import bachelier, density, implied_deviation, invert_price, quoted_price
from irmodels.pricing.rates import CashFlowOption, baskets, par_rate, schedule
from irmodels.short_rate import GaussianShortRate

_FURTHEST_STRIKE = 5.0  # in standard deviations from the forward. A quote further out is refused as worthless


@dataclass(frozen=True)
class SwaptionQuote:
    """The quoted volatility of an option to enter, at `expiry`, a swap that runs for `tenor` years."""

    instrument: ClassVar[str] = "swaption"

    expiry: float
    tenor: float
    volatility: float  # normal if `shift` is None, and otherwise lognormal in rate + shift
    shift: float | None = None
    strike: float | None = None  # None is at the money
    period: float = 1.0  # years between the fixed leg's payments
    weight: float = 1.0  # multiplies the quote's squared error in a fit
    index: Curve | None = field(default=None, compare=False)  # projects the floating leg, if the discount curve doesn't
    float_period: float = 0.5  # years between the floating leg's payments, which matters only with an index

    @property
    def name(self) -> str:
        return f"{period_label(self.expiry)} into {period_label(self.tenor)}"

    @property
    def last_fixing(self) -> float:
        """The last time whose volatility affects the price."""
        return self.expiry


@dataclass(frozen=True)
class CapletQuote:
    """The quoted volatility of an option on the simple rate that fixes at `expiry` and runs for `tenor` years."""

    instrument: ClassVar[str] = "caplet"

    expiry: float
    tenor: float
    volatility: float  # normal if `shift` is None, and otherwise lognormal in rate + shift
    shift: float | None = None
    strike: float | None = None  # None is at the money
    weight: float = 1.0  # multiplies the quote's squared error in a fit
    index: Curve | None = field(default=None, compare=False)  # projects the rate, if the discount curve doesn't
    place: str = field(default="", compare=False)  # where the user gave the quote, for refusals to name

    @property
    def name(self) -> str:
        return f"{period_label(self.expiry)} on {period_label(self.tenor)}"

    @property
    def fixings(self) -> Array:
        """The time at which each of the contract's rates fixes."""
        return np.array([self.expiry])

    @property
    def last_fixing(self) -> float:
        return float(self.fixings[-1])


@dataclass(frozen=True)
class CapQuote(CapletQuote):
    """The flat volatility of a cap: one volatility for all of its caplets, each of which is `tenor` years long.

    `expiry` is the cap's maturity. The first period has already fixed, and is left out. At the money, the strike is the
    par rate of the other periods.
    """

    instrument: ClassVar[str] = "cap"

    @property
    def fixings(self) -> Array:
        periods = self.expiry / self.tenor
        if round(periods) < 2 or abs(periods - round(periods)) > 1e-6:
            raise BadInput(
                f"a cap of {period_label(self.expiry)} does not hold two or more whole periods of "
                f"{period_label(self.tenor)}. Set period under caps, or leave this quote out with expiries."
            )
        return self.tenor * np.arange(1.0, round(periods))


Quote: TypeAlias = SwaptionQuote | CapletQuote


@dataclass(frozen=True)
class SwaptionTarget:
    """A quoted swaption, priced on today's curve."""

    quote: SwaptionQuote
    option: CashFlowOption  # the payer or the receiver, whichever is out of the money
    forward: float  # the forward swap rate
    strike: float
    annuity: float
    premium: float
    deviation: float  # the normal deviation that gives the premium

    @classmethod
    def of(cls, quote: SwaptionQuote, curve: Curve) -> "SwaptionTarget":
        """Price a quote. Refuse one that its type of volatility cannot describe, or that is all but worthless."""
        maturity = quote.expiry + quote.tenor
        fixed_dates = schedule(quote.expiry, maturity, quote.period)
        floating_dates = schedule(quote.expiry, maturity, quote.float_period)
        fixings = floating_dates[:-1]
        basis = _index_basis(curve, quote.index, starts=fixings, ends=floating_dates[1:])

        forward, annuity = par_rate(HoLee(curve, sigma=0.0), fixed_dates)  # any model on this curve would do
        forward += float(basis @ curve.discount(fixings)) / annuity
        strike = forward if quote.strike is None else quote.strike
        _require_above_shift(quote, min(forward, strike))

        premium = quoted_price(forward, strike, quote.volatility * np.sqrt(quote.expiry), quote.shift)
        deviation = implied_deviation(premium, forward, strike, shift=None)
        if not abs(strike - forward) < _FURTHEST_STRIKE * deviation:
            raise _refusal_as_worthless(quote, forward, strike)

        is_payer = strike >= forward
        option = CashFlowOption.on_swap(fixed_dates, strike, payer=is_payer)
        if quote.index is not None:
            option = option.plus(fixings, basis if is_payer else -basis)
        return cls(quote, option, forward, strike, annuity, premium, deviation)

    @property
    def normal_volatility(self) -> float:
        return self.deviation / np.sqrt(self.quote.expiry)

    def error(self, premium: float) -> float:
        """Return a model's error in the premium over vega, which is about its relative error in normal volatility."""
        vega = self.deviation * density((self.strike - self.forward) / self.deviation)
        return (premium - self.premium) / vega

    def volatility(self, premium: float) -> float:
        """Convert a premium to a volatility of the quote's type, or to NaN if none gives that premium."""
        return implied_deviation(premium, self.forward, self.strike, self.quote.shift) / np.sqrt(self.quote.expiry)


@dataclass(frozen=True)
class CapletStrip:
    """Caplets on consecutive periods, all at one strike. Each array has an entry for each caplet."""

    fixings: Array
    forwards: Array
    annuity_shares: Array  # each period's share of the strip's annuity
    strike: float

    def premium(self, deviations: Array, shift: float | None) -> float:
        """Return the strip's premium, given each caplet's deviation: normal if `shift` is None, and else lognormal."""
        caplet_premiums = [
            quoted_price(forward, self.strike, deviation, shift)
            for forward, deviation in zip(self.forwards.tolist(), deviations.tolist(), strict=True)
        ]
        return float(self.annuity_shares @ caplet_premiums)

    def flat_volatility(self, premium: float, shift: float | None) -> float:
        """Find the one volatility for all caplets that gives the strip this premium, or NaN if there is none."""
        return invert_price(lambda volatility: self.premium(volatility * np.sqrt(self.fixings), shift), premium)


@dataclass(frozen=True)
class CapTarget:
    """A quoted cap or caplet, priced on today's curve."""

    quote: CapletQuote
    caplets: CapletStrip
    forward: float  # the par rate of the caplets' periods
    strike: float
    premium: float
    normal_volatility: float
    vega: float  # the derivative of the premium by the logarithm of the normal volatility

    @classmethod
    def of(cls, quote: CapletQuote, curve: Curve) -> "CapTarget":
        """Price a quote. Refuse one that its type of volatility cannot describe, or that is all but worthless."""
        fixings = quote.fixings
        period = quote.tenor
        projection_curve = curve if quote.index is None else quote.index
        forwards = np.expm1(period * projection_curve.forward_zero(fixings, period)) / period
        discounts = curve.discount(fixings + period)
        annuity_shares = discounts / discounts.sum()

        forward = float(annuity_shares @ forwards)
        strike = forward if quote.strike is None else quote.strike
        _require_above_shift(quote, min(forwards.min(), strike))

        caplets = CapletStrip(fixings, forwards, annuity_shares, strike)
        premium = caplets.premium(quote.volatility * np.sqrt(fixings), quote.shift)
        normal_volatility = caplets.flat_volatility(premium, shift=None)
        deviations = normal_volatility * np.sqrt(fixings)
        if not (np.abs(strike - forwards) < _FURTHEST_STRIKE * deviations).any():
            raise _refusal_as_worthless(quote, forward, strike)

        densities = [density(score) for score in (strike - forwards) / deviations]
        vega = float(annuity_shares @ (deviations * densities))
        return cls(quote, caplets, forward, strike, premium, normal_volatility, vega)

    def error(self, premium: float) -> float:
        """Return a model's error in the premium over vega, which is about its relative error in normal volatility."""
        return (premium - self.premium) / self.vega

    def volatility(self, premium: float) -> float:
        """Convert a premium to a flat volatility of the quote's type, or to NaN if none gives that premium."""
        return self.caplets.flat_volatility(premium, self.quote.shift)


AnyTarget: TypeAlias = SwaptionTarget | CapTarget


def target_of(quote: Quote, curve: Curve) -> AnyTarget:
    """Price a quote of any instrument on today's curve."""
    return SwaptionTarget.of(quote, curve) if isinstance(quote, SwaptionQuote) else CapTarget.of(quote, curve)


def weighted_errors(targets: Sequence[AnyTarget], model_premiums: Sequence[float]) -> Array:
    """Return the residuals of a fit: each target's error over vega, times the root of its relative weight."""
    errors = np.array([target.error(premium) for target, premium in zip(targets, model_premiums, strict=True)])
    weights = np.array([target.quote.weight for target in targets])
    return errors * np.sqrt(weights / weights.mean())


def premiums(model: GaussianShortRate, targets: Sequence[AnyTarget], approximate: bool = False) -> list[float]:
    """Return a Gaussian model's premium for each target.

    If `approximate`, each swap rate is taken as normal. That is far quicker, and within a percent or so near the money.
    """
    swaptions = [target for target in targets if isinstance(target, SwaptionTarget)]
    caps = [target for target in targets if isinstance(target, CapTarget)]
    swaption_premiums = iter(_swaption_premiums(model, swaptions, approximate))
    cap_premiums = iter(_cap_premiums(model, caps))
    return [next(swaption_premiums if isinstance(target, SwaptionTarget) else cap_premiums) for target in targets]


def model_volatilities(model: GaussianShortRate, targets: Sequence[AnyTarget]) -> Array:
    """Return a Gaussian model's price for each target, as a volatility of that quote's type."""
    model_premiums = premiums(model, targets)
    return np.array([target.volatility(premium) for target, premium in zip(targets, model_premiums, strict=True)])


def _swaption_premiums(model: GaussianShortRate, targets: Sequence[SwaptionTarget], approximate: bool) -> list[float]:
    if not targets:
        return []
    swaps = baskets(model, [target.option for target in targets])

    model_premiums = []
    for target, swap in zip(targets, swaps, strict=True):
        if approximate:
            rate_deviation = swap.deviation / target.annuity
            is_payer = target.strike >= target.forward
            model_premiums.append(bachelier(target.forward, target.strike, rate_deviation, call=is_payer))
        else:
            model_premiums.append(swap.option() / target.annuity)
    return model_premiums


def _cap_premiums(model: GaussianShortRate, targets: Sequence[CapTarget]) -> list[float]:
    """Price caps and caplets exactly.

    One plus a period's interest is the reciprocal of a bond price, which is lognormal in a Gaussian model. So a caplet
    has Black's price with the shift 1 / period, and the deviation of that bond's logarithm.
    """
    if not targets:
        return []
    fixings = np.unique(np.concatenate([target.caplets.fixings for target in targets]))
    periods = np.unique([target.quote.tenor for target in targets])
    states = model.pricing_system().distributions(fixings)
    deviations = np.sqrt(model.log_bonds(fixings, periods).distribution(states).variance)  # [fixing, period]

    model_premiums = []
    for target in targets:
        rows = np.searchsorted(fixings, target.caplets.fixings)
        column = np.searchsorted(periods, target.quote.tenor)
        model_premiums.append(target.caplets.premium(deviations[rows, column], shift=1 / target.quote.tenor))
    return model_premiums


def _index_basis(curve: Curve, index: Curve | None, starts: Array, ends: Array) -> Array:
    """Return what each period's coupon on the index is worth at its start, beyond a coupon on the discount curve."""
    if index is None:
        return np.zeros(len(starts))
    lengths = ends - starts
    return np.expm1(lengths * (index.forward_zero(starts, lengths) - curve.forward_zero(starts, lengths)))


def _require_above_shift(quote: Quote, lowest_rate: float) -> None:
    """Refuse a lognormal quote whose shift does not lift the lowest of its forwards and its strike above 0."""
    if quote.shift is not None and lowest_rate + quote.shift <= 0:
        raise BadInput(
            f"the {quote.instrument} {quote.name} has a forward or strike of {lowest_rate:.3%}, which a lognormal "
            f"volatility with a shift of {quote.shift:.2%} cannot describe. Give the shift of the quotes, or normal "
            "volatilities."
        )


def _refusal_as_worthless(quote: Quote, forward: float, strike: float) -> BadInput:
    return BadInput(
        f"the {quote.instrument} {quote.name} struck at {strike:.3%}, with a forward of {forward:.3%} and a volatility "
        f"of {quote.volatility:.3%}, is worth next to nothing. Check its strike and units, or remove it."
    )
