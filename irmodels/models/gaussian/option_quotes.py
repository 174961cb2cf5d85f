"""Quoted volatilities of swaptions and caps, as prices on today's curve that a Gaussian model should match.

A quote's floating rates may be projected on an `index` curve of their own. That curve keeps today's forward spread
over the discount curve, so one plus a period's interest is a known multiple of the discount curve's.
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
from irmodels.pricing.formulas import bachelier, density, implied_deviation, quoted_price
from irmodels.pricing.rates import CashFlowOption, baskets, par_rate, schedule
from irmodels.short_rate import GaussianShortRate

_FURTHEST_STRIKE = 5.0  # standard deviations from the money


@dataclass(frozen=True)
class SwaptionQuote:
    """A normal volatility or, given a `shift`, a lognormal one of rate + shift. No strike is at the money."""

    instrument: ClassVar[str] = "swaption"

    expiry: float
    tenor: float
    volatility: float
    shift: float | None = None
    strike: float | None = None
    period: float = 1.0  # of the fixed leg
    weight: float = 1.0
    index: Curve | None = field(default=None, compare=False)
    float_period: float = 0.5  # it matters only with an index

    @property
    def name(self) -> str:
        return f"{period_label(self.expiry)} into {period_label(self.tenor)}"

    @property
    def last_fixing(self) -> float:
        return self.expiry


@dataclass(frozen=True)
class CapletQuote:
    """An option on the simple rate from `expiry` for `tenor` years. Its volatility is as in `SwaptionQuote`."""

    instrument: ClassVar[str] = "caplet"

    expiry: float
    tenor: float
    volatility: float
    shift: float | None = None
    strike: float | None = None
    weight: float = 1.0
    index: Curve | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        return f"{period_label(self.expiry)} on {period_label(self.tenor)}"

    @property
    def fixings(self) -> Array:
        return np.array([self.expiry])

    @property
    def last_fixing(self) -> float:
        return float(self.fixings[-1])


@dataclass(frozen=True)
class CapQuote(CapletQuote):
    """One flat volatility for all caplets up to the maturity `expiry`, but the first, which has already fixed.

    At the money, the strike is the par rate of those periods.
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
    """A swaption on today's curve. `premium` is that of the side out of the money, for each unit of annuity."""

    quote: SwaptionQuote
    option: CashFlowOption
    forward: float
    strike: float
    annuity: float
    premium: float
    deviation: float  # the normal one that gives the premium

    @classmethod
    def of(cls, quote: SwaptionQuote, curve: Curve) -> "SwaptionTarget":
        dates = schedule(quote.expiry, quote.expiry + quote.tenor, quote.period)
        forward, annuity = par_rate(HoLee(curve, 0.0), dates)
        resets = schedule(quote.expiry, quote.expiry + quote.tenor, quote.float_period)
        basis = _basis(curve, quote.index, resets[:-1], resets[1:])
        forward += float(basis @ curve.discount(resets[:-1])) / annuity
        strike = forward if quote.strike is None else quote.strike
        _require_lognormal(quote, min(forward, strike))
        premium = quoted_price(forward, strike, quote.volatility * np.sqrt(quote.expiry), quote.shift)
        deviation = implied_deviation(premium, forward, strike, None)
        if not abs(strike - forward) < _FURTHEST_STRIKE * deviation:
            raise _worthless(quote, forward, strike)
        option = CashFlowOption.on_swap(dates, strike, payer=strike >= forward)
        if quote.index is not None:
            option = option.plus(resets[:-1], basis if strike >= forward else -basis)
        return cls(quote, option, forward, strike, annuity, premium, deviation)

    @property
    def normal_volatility(self) -> float:
        return self.deviation / np.sqrt(self.quote.expiry)

    def error(self, premium: float) -> float:
        """At the money, the relative error of the price. Elsewhere too, about that of the normal volatility."""
        return (premium - self.premium) / (self.deviation * density((self.strike - self.forward) / self.deviation))

    def volatility(self, premium: float) -> float:
        """Of the quote's own type; NaN if there is none."""
        return implied_deviation(premium, self.forward, self.strike, self.quote.shift) / np.sqrt(self.quote.expiry)


@dataclass(frozen=True)
class CapletStrip:
    """Caplets at one strike. A premium is their time value, which floorlets share, for each unit of annuity."""

    fixings: Array
    forwards: Array
    shares: Array  # of the annuity
    strike: float

    def premium(self, deviations: Array, shift: float | None) -> float:
        pairs = zip(self.forwards.tolist(), deviations.tolist(), strict=True)
        return float(self.shares @ [quoted_price(forward, self.strike, own, shift) for forward, own in pairs])

    def flat_volatility(self, premium: float, shift: float | None) -> float:
        """NaN for a premium that Black's formula cannot reach."""
        from scipy.optimize import brentq

        def excess(volatility: float) -> float:
            return self.premium(volatility * np.sqrt(self.fixings), shift) - premium

        if premium <= 0:
            return 0.0
        return float(brentq(excess, 0, 20, xtol=1e-15)) if excess(20) > 0 else np.nan


@dataclass(frozen=True)
class CapTarget:
    """A cap or caplet on today's curve, with the same methods as `SwaptionTarget`."""

    quote: CapletQuote
    caplets: CapletStrip
    forward: float
    strike: float
    premium: float
    normal_volatility: float
    vega: float  # the change of the premium with the logarithm of the normal volatility

    @classmethod
    def of(cls, quote: CapletQuote, curve: Curve) -> "CapTarget":
        fixings, period = quote.fixings, quote.tenor
        forwards = np.expm1(period * (quote.index or curve).forward_zero(fixings, period)) / period
        shares = (discounts := curve.discount(fixings + period)) / discounts.sum()
        forward = float(shares @ forwards)
        strike = forward if quote.strike is None else quote.strike
        _require_lognormal(quote, min(forwards.min(), strike))
        caplets = CapletStrip(fixings, forwards, shares, strike)
        premium = caplets.premium(quote.volatility * np.sqrt(fixings), quote.shift)
        deviations = (volatility := caplets.flat_volatility(premium, None)) * np.sqrt(fixings)
        if not (np.abs(strike - forwards) < _FURTHEST_STRIKE * deviations).any():
            raise _worthless(quote, forward, strike)
        vega = float(shares @ (deviations * list(map(density, (strike - forwards) / deviations))))
        return cls(quote, caplets, forward, strike, premium, volatility, vega)

    def error(self, premium: float) -> float:
        return (premium - self.premium) / self.vega

    def volatility(self, premium: float) -> float:
        return self.caplets.flat_volatility(premium, self.quote.shift)


AnyTarget: TypeAlias = SwaptionTarget | CapTarget


def target_of(quote: Quote, curve: Curve) -> AnyTarget:
    return SwaptionTarget.of(quote, curve) if isinstance(quote, SwaptionQuote) else CapTarget.of(quote, curve)


def premiums(model: GaussianShortRate, targets: Sequence[AnyTarget], rough: bool = False) -> list[float]:
    """`rough` takes each swap rate as normal, which is far quicker, and within a percent or so near the money."""
    swaptions = iter(_swaption_premiums(model, [own for own in targets if isinstance(own, SwaptionTarget)], rough))
    caps = iter(_cap_premiums(model, [own for own in targets if isinstance(own, CapTarget)]))
    return [next(swaptions if isinstance(own, SwaptionTarget) else caps) for own in targets]


def model_volatilities(model: GaussianShortRate, targets: Sequence[AnyTarget]) -> Array:
    """The model's prices, as volatilities of each quote's own type."""
    return np.array([own.volatility(premium) for own, premium in zip(targets, premiums(model, targets), strict=True)])


def _swaption_premiums(model: GaussianShortRate, targets: Sequence[SwaptionTarget], rough: bool) -> list[float]:
    if not targets:
        return []
    pairs = zip(targets, baskets(model, [target.option for target in targets]), strict=True)
    if rough:
        return [
            bachelier(own.forward, own.strike, basket.deviation / own.annuity, call=own.strike >= own.forward)
            for own, basket in pairs
        ]
    return [basket.option() / own.annuity for own, basket in pairs]


def _cap_premiums(model: GaussianShortRate, targets: Sequence[CapTarget]) -> list[float]:
    """One plus a period's interest is lognormal, so a caplet has Black's price with the shift 1 / period."""
    if not targets:
        return []
    fixings = np.unique(np.concatenate([own.caplets.fixings for own in targets]))
    periods = np.unique([own.quote.tenor for own in targets])
    deviations = np.sqrt(
        model.log_bonds(fixings, periods).distribution(model.pricing_system().distributions(fixings)).variance
    )
    return [
        own.caplets.premium(
            deviations[np.searchsorted(fixings, own.caplets.fixings), np.searchsorted(periods, own.quote.tenor)],
            1 / own.quote.tenor,
        )
        for own in targets
    ]


def _basis(curve: Curve, index: Curve | None, starts: Array, ends: Array) -> Array:
    """What each period's coupon on the index is worth at its start, beyond that on the discount curve."""
    if index is None:
        return np.zeros(len(starts))
    lengths = ends - starts
    return np.expm1(lengths * (index.forward_zero(starts, lengths) - curve.forward_zero(starts, lengths)))


def _require_lognormal(quote: Quote, lowest: float) -> None:
    if quote.shift is not None and lowest + quote.shift <= 0:
        raise BadInput(
            f"the {quote.instrument} {quote.name} has a forward or strike of {lowest:.3%}, which a lognormal "
            f"volatility with a shift of {quote.shift:.2%} cannot describe. Give the shift of the quotes, or normal "
            "volatilities."
        )


def _worthless(quote: Quote, forward: float, strike: float) -> BadInput:
    return BadInput(
        f"the {quote.instrument} {quote.name} struck at {strike:.3%}, with a forward of {forward:.3%} and a volatility "
        f"of {quote.volatility:.3%}, is worth next to nothing. Check its strike and units, or remove it."
    )
