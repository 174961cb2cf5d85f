"""Caps, and options that project on a second curve, against QuantLib and against simulation."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from irmodels import pricing
from irmodels.curves import Curve
from irmodels.engine import simulate
from irmodels.models.gaussian import HullWhite
from irmodels.models.gaussian import option_calibration as options
from irmodels.models.gaussian.option_quotes import (
    CapletQuote,
    CapQuote,
    SwaptionQuote,
    model_volatilities,
    premiums,
    target_of,
)
from irmodels.noise import Noise
from tests.gaussian import XIAO, five_models, miss

TODAY, DAYS = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis)
DISCOUNT, INDEX = Curve.flat(0.02), Curve.flat(0.026)


def quantlib_curve(curve):
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(curve.rates[0]), DAYS, ql.Continuous))


def quantlib_schedule(start, end, months):
    first, last = (TODAY + ql.Period(round(12 * years), ql.Months) for years in (start, end))
    rules = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    return ql.Schedule(first, last, ql.Period(months, ql.Months), ql.NullCalendar(), *rules)


def quantlib_index():
    terms = 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, DAYS
    return ql.IborIndex("6M", ql.Period(6, ql.Months), *terms, quantlib_curve(INDEX))


@pytest.mark.parametrize(("volatility", "shift"), [(0.008, None), (0.25, 0.01)])
def test_a_flat_volatility_gives_quantlibs_cap_price_on_two_curves(volatility, shift):
    cap = ql.Cap(ql.IborLeg([1.0], quantlib_schedule(0.5, 7, 6), quantlib_index(), DAYS), [0.03])
    discount, quote = quantlib_curve(DISCOUNT), ql.QuoteHandle(ql.SimpleQuote(volatility))
    if shift is None:
        cap.setPricingEngine(
            ql.BachelierCapFloorEngine(
                discount,
                ql.OptionletVolatilityStructureHandle(
                    ql.ConstantOptionletVolatility(TODAY, ql.NullCalendar(), ql.Unadjusted, quote, DAYS, ql.Normal)
                ),
            )
        )
    else:
        cap.setPricingEngine(ql.BlackCapFloorEngine(discount, quote, DAYS, shift))
    target = target_of(CapQuote(7, 0.5, volatility, shift, 0.03, index=INDEX), DISCOUNT)
    assert target.premium * 0.5 * DISCOUNT.discount(np.arange(1, 7.1, 0.5)).sum() == pytest.approx(cap.NPV(), rel=1e-9)


@pytest.mark.parametrize("strike", [0.02, 0.035])
def test_a_swaption_on_two_curves_has_quantlibs_price(strike):
    side = ql.Swap.Payer if strike > 0.026 else ql.Swap.Receiver
    fixed, floating = quantlib_schedule(3, 10, 12), quantlib_schedule(3, 10, 6)
    swap = ql.VanillaSwap(side, 1.0, fixed, strike, DAYS, floating, quantlib_index(), 0.0, DAYS)
    swap.setPricingEngine(ql.DiscountingSwapEngine(quantlib_curve(DISCOUNT)))
    swaption = ql.Swaption(swap, ql.EuropeanExercise(fixed[0]))
    handles = [[ql.QuoteHandle(ql.SimpleQuote(value))] for value in (0.009, 0.04)]
    gsr = ql.Gsr(quantlib_curve(DISCOUNT), [], *handles, 10.0)
    swaption.setPricingEngine(ql.Gaussian1dSwaptionEngine(gsr, 512, 8.0, True, False, quantlib_curve(DISCOUNT)))
    target = target_of(SwaptionQuote(3, 7, 0.008, strike=strike, index=INDEX), DISCOUNT)
    assert target.forward == pytest.approx(swap.fairRate(), rel=1e-12)
    [premium] = premiums(HullWhite(DISCOUNT, 0.04, 0.009), [target])
    assert premium * target.annuity == pytest.approx(swaption.NPV(), rel=1e-4)


@pytest.mark.parametrize("name", five_models())
def test_each_model_prices_a_cap_as_the_closed_form_of_the_manual(name):
    model, target = five_models()[name], target_of(CapQuote(6, 0.5, 0.008, strike=0.06), XIAO)
    annuity = 0.5 * XIAO.discount(np.arange(1, 6.1, 0.5)).sum()
    assert premiums(model, [target])[0] * annuity == pytest.approx(pricing.cap(model, 0.5, 6, 0.06, 0.5), rel=1e-8)


def test_a_caplet_on_an_index_has_the_price_of_its_simulated_spread_curve():
    model, target = (
        HullWhite(DISCOUNT, 0.04, 0.01),
        target_of(CapletQuote(5, 0.5, 0.008, None, 0.03, 1, INDEX), DISCOUNT),
    )
    paths = simulate(model, [0, 5], [0.5], 8192, Noise(1, "sobol"))
    rate = paths.zero_rate[0, 1, 0]
    payoff = paths.deflator[0, 1] * np.exp(-rate / 2) * np.maximum(np.expm1((rate + 0.006) / 2) - 0.015, 0)
    assert miss(payoff, premiums(model, [target])[0] * 0.5 * DISCOUNT.discount(5.5)) < 4


def quoted_by(model, quotes):
    volatilities = model_volatilities(model, [target_of(quote, model.curve) for quote in quotes])
    return [replace(quote, volatility=volatility) for quote, volatility in zip(quotes, volatilities, strict=True)]


def test_caps_give_back_piecewise_sigma_once_kappa_is_fixed():
    true = HullWhite(XIAO, 0.04, {1.5: 0.005, 4.5: 0.008, 9.5: 0.006})
    quotes = quoted_by(true, [CapQuote(maturity, 0.5, 0.2, 0.02, index=INDEX) for maturity in (2, 5, 10)])
    fitted = options.fit_hull_white(XIAO, quotes, piecewise=True, fixed={"kappa": 0.04})
    assert fitted.sigma == pytest.approx(true.sigma, rel=1e-4)
    assert "kappa" in options.identification(fitted, quotes).undetermined


@pytest.mark.parametrize("name", ["ho_lee", "hjm2"])
def test_caps_and_swaptions_together_give_back_a_model(name):
    true = five_models()[name]
    blank = [CapletQuote(1, 0.25, 0.01), CapQuote(3, 0.5, 0.01), SwaptionQuote(2, 5, 0.01), SwaptionQuote(5, 10, 0.01)]
    fitted = getattr(options, f"fit_{name}")(XIAO, quoted_by(true, blank))
    assert options.parameters_of(fitted) == pytest.approx(options.parameters_of(true), rel=1e-4)


def test_a_weight_counts_as_that_many_copies_of_the_quote():
    quotes = [SwaptionQuote(1, 5, 0.006), SwaptionQuote(5, 5, 0.009)]
    weighted = options.fit_ho_lee(XIAO, [replace(quotes[0], weight=3), quotes[1], SwaptionQuote(9, 1, 0.02, weight=0)])
    assert weighted.sigma == pytest.approx(options.fit_ho_lee(XIAO, [*quotes[:1] * 3, quotes[1]]).sigma, rel=1e-7)
    assert weighted.sigma < 0.95 * options.fit_ho_lee(XIAO, quotes).sigma
