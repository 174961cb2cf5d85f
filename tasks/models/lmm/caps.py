"""Quotes of caplets or whole caps as the LIBOR market model sees them: options on its numbered forward rates.

Rate i fixes after i accrual periods. A *displaced* volatility is Black's on a rate plus the model's displacement. The
fitted parameters a, b, c and d give a rate the volatility (a + b u) exp(-c u) + d at u years before it fixes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Indices
from irmodels.curves import Curve
from irmodels.errors import BadInput, listing
from irmodels.models.gaussian.option_quotes import CapletQuote, CapQuote, CapTarget
from irmodels.models.identification import Identification
from irmodels.models.lmm.calibration import Fixed, caplet_identification, fit_caplets
from irmodels.models.lmm.cap_calibration import cap_premiums, fit_caps
from irmodels.models.lmm.model import Lmm, locate_in_periods, simple_forwards
from irmodels.periods import period_label
from irmodels.pricing.formulas import implied_deviation, quoted_price
from tasks.market import Market
from tasks.models.quote_fit import QuoteValuation
from tasks.models.quotes import QuoteSet, cap_quotes
from tasks.settings.volatility import CapSource

_FURTHEST_STRIKE = 6  # in standard deviations from the forward


@dataclass(frozen=True)
class LmmQuotes(ABC):
    """The quotes of one file, all on rates of the model's period `accrual`, which start on today's `curve`."""

    quote_set: QuoteSet[CapletQuote]
    curve: Curve
    accrual: float

    @property
    def weighted_quotes(self) -> list[CapletQuote]:
        """The quotes that take part in a fit."""
        return [quote for quote in self.quote_set.quotes if quote.weight > 0]

    @property
    def last_fixing(self) -> float:
        """The time at which the last fitted rate fixes."""
        return max(self._last_rate(quote) for quote in self.weighted_quotes) * self.accrual

    def quoted_displacement(self) -> float:
        """Return the displacement of the model in which the volatilities are quoted.

        That is their largest shift or, for normal quotes, 1 / accrual, with which rates are all but normal.
        """
        return max(1 / self.accrual if quote.shift is None else quote.shift for quote in self.weighted_quotes)

    def fit(self, model: Lmm, fixed: Fixed) -> tuple[Lmm, Identification]:
        """Fit those of a, b, c and d that are not fixed. Return the model, and what the quotes leave undetermined."""
        free = [name for name in "abcd" if name not in fixed]
        expiries = {self._last_rate(quote) for quote in self.weighted_quotes}
        if len(expiries) < len(free):
            raise BadInput(
                f"{self.quote_set.remarks.subject} has {len(expiries)} expiry date(s), and {listing(free)} take "
                f"{len(free)}. Add quotes, or give some of these under fixed."
            )

        displacements = model.displacements(self._last_quoted_rate)
        volatilities = []
        for quote in self.weighted_quotes:
            # The rates of a cap may have different displacements, and only the largest is sure to suit them all.
            displacement = float(displacements[self._rates(quote)].max())
            volatility = self._displaced_volatility(quote, displacement)
            if not volatility > 0:
                raise BadInput(
                    f"{quote.place}: no volatility gives this {quote.instrument}'s price while rates stay above "
                    f"{0 - displacement:.2%}. Raise the displacement."
                )
            volatilities.append(volatility)
        return self._fit(model, volatilities, fixed)

    @abstractmethod
    def valuations(self, model: Lmm) -> list[QuoteValuation]:
        """Return the model's view of each quote, whatever its weight."""

    @abstractmethod
    def _displaced_volatility(self, quote: CapletQuote, displacement: float) -> float:
        """Convert a quote to the displaced volatility that gives the same price, or to NaN if none does."""

    @abstractmethod
    def _fit(self, model: Lmm, displaced_volatilities: Sequence[float], fixed: Fixed) -> tuple[Lmm, Identification]:
        """Fit the model to the weighted quotes, given the displaced volatility of each."""

    def _rates(self, quote: CapletQuote) -> Indices:
        """Return the numbers of the rates that a quote is on. A caplet has only one."""
        rates, _ = locate_in_periods(quote.fixings, self.accrual)
        return rates

    def _last_rate(self, quote: CapletQuote) -> int:
        return int(self._rates(quote)[-1])

    @property
    def _last_quoted_rate(self) -> int:
        """The number of the last rate that any quote is on, whatever its weight."""
        return max(self._last_rate(quote) for quote in self.quote_set.quotes)


class _SingleCaplets(LmmQuotes):
    """Caplets, each of whose prices gives the displaced volatility of one rate."""

    def valuations(self, model: Lmm) -> list[QuoteValuation]:
        displacements = model.displacements(self._last_quoted_rate)
        variances = model.log_variances(self._last_quoted_rate)

        valuations = []
        for quote in self.quote_set.quotes:
            rate = self._last_rate(quote)
            forward, strike = _forward_and_strike(quote, self.curve, self.accrual)
            price = quoted_price(forward, strike, variances[rate] ** 0.5, shift=displacements[rate])
            volatility = implied_deviation(price, forward, strike, quote.shift) / quote.expiry**0.5
            valuations.append(QuoteValuation(forward, strike, volatility))
        return valuations

    def _displaced_volatility(self, quote: CapletQuote, displacement: float) -> float:
        forward, strike = _forward_and_strike(quote, self.curve, self.accrual)
        if strike + displacement <= 0:
            return np.nan
        price = quoted_price(forward, strike, quote.volatility * quote.expiry**0.5, quote.shift)
        return implied_deviation(price, forward, strike, shift=displacement) / quote.expiry**0.5

    def _fit(self, model: Lmm, displaced_volatilities: Sequence[float], fixed: Fixed) -> tuple[Lmm, Identification]:
        rates = np.array([self._last_rate(quote) for quote in self.weighted_quotes])
        weights = np.array([quote.weight for quote in self.weighted_quotes])
        volatilities = np.array(displaced_volatilities)
        fitted = fit_caplets(model, rates, volatilities, weights, fixed)
        return fitted, caplet_identification(fitted, rates, volatilities, weights, fixed)


class _WholeCaps(LmmQuotes):
    """Caps with flat volatilities. The fit is to their prices, so they are never stripped into caplets."""

    def valuations(self, model: Lmm) -> list[QuoteValuation]:
        caps = [CapTarget.of(quote, self.curve) for quote in self.quote_set.quotes]
        return [
            QuoteValuation(cap.forward, cap.strike, cap.volatility(premium))
            for cap, premium in zip(caps, cap_premiums(model, caps), strict=True)
        ]

    def _displaced_volatility(self, quote: CapletQuote, displacement: float) -> float:
        cap = CapTarget.of(quote, self.curve)
        return cap.caplets.flat_volatility(cap.premium, shift=displacement)

    def _fit(self, model: Lmm, displaced_volatilities: Sequence[float], fixed: Fixed) -> tuple[Lmm, Identification]:
        caps = [CapTarget.of(quote, self.curve) for quote in self.weighted_quotes]
        return fit_caps(model, caps, float(np.mean(displaced_volatilities)), fixed)


def read_lmm_quotes(source: CapSource, market: Market, accrual: float) -> LmmQuotes:
    """Read the quotes that `caps` names. Refuse any that is not on the rates of a model with this `accrual`."""
    quote_set = cap_quotes(source, market, model_period=accrual, caplets_if_in_doubt=True)
    curve = market.require_curve()
    for quote in quote_set.quotes:
        _require_model_rates(quote, accrual)
    if isinstance(quote_set.quotes[0], CapQuote):
        return _WholeCaps(quote_set, curve, accrual)

    for quote in quote_set.quotes:
        _require_a_price(quote, curve, accrual)

    def expiry_and_strike(quote: CapletQuote) -> tuple[float, float]:
        _, strike = _forward_and_strike(quote, curve, accrual)
        return quote.expiry, strike

    # The last bits of a fit depend on this order, in which a quote at the money stands at its forward.
    ordered = sorted(quote_set.quotes, key=expiry_and_strike)
    return _SingleCaplets(QuoteSet(ordered, quote_set.remarks), curve, accrual)


def _forward_and_strike(caplet: CapletQuote, curve: Curve, accrual: float) -> tuple[float, float]:
    forward = float(simple_forwards(curve, caplet.expiry, accrual))
    return forward, forward if caplet.strike is None else caplet.strike


def _require_model_rates(quote: CapletQuote, accrual: float) -> None:
    """Refuse a quote whose rates do not fix when the model's do, or run for another length of time."""
    whole_periods, part_of_period = locate_in_periods(quote.expiry, accrual)
    if part_of_period > 0 or whole_periods < 1:
        term = "maturity" if isinstance(quote, CapQuote) else "expiry"
        raise BadInput(
            f"{quote.place}: the {term} is {period_label(quote.expiry)}, and rates fix every {period_label(accrual)}. "
            "Give such a date, or change accrual."
        )
    if not math.isclose(quote.tenor, accrual):
        raise BadInput(
            f"{quote.place}: the tenor is {period_label(quote.tenor)}, and the model's rates are for "
            f"{period_label(accrual)}. Change accrual to match."
        )


def _require_a_price(caplet: CapletQuote, curve: Curve, accrual: float) -> None:
    """Refuse a caplet that its type of volatility cannot describe, or that is all but worthless."""
    forward, strike = _forward_and_strike(caplet, curve, accrual)
    shift = caplet.shift
    if shift is not None and (shift < 0 or min(forward, strike) + shift <= 0):
        raise BadInput(
            f"{caplet.place}: a lognormal volatility needs a shift of 0 or more that lifts both the forward "
            f"({forward:.3%}) and the strike ({strike:.3%}) above zero. Give the quotes' shift in a shift column."
        )
    distance = strike - forward if shift is None else math.log((strike + shift) / (forward + shift))
    if abs(distance) > _FURTHEST_STRIKE * caplet.volatility * math.sqrt(caplet.expiry):
        raise BadInput(
            f"{caplet.place}: the strike, {strike:.3%}, is too far from the forward, {forward:.3%}, to have a "
            "price. Check the units of this row."
        )
