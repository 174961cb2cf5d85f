import numpy as np
import pytest
import QuantLib as ql

from irmodels import pricing
from irmodels.curves import Curve
from irmodels.engine import simulate
from irmodels.errors import BadInput
from irmodels.models.gaussian import G2pp, HullWhite
from irmodels.noise import Noise
from irmodels.pricing.basket import Basket
from irmodels.pricing.formulas import implied_deviation, quoted_price
from tests.gaussian import XIAO, five_models, miss

TODAY, DAYS, CALENDAR = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
G2 = 0.5, 0.012, 0.05, 0.01, -0.7


def quantlib_market(rate, start, end, months):
    """A flat curve, a schedule and its index, on a calendar where each month is 1/12 year."""
    ql.Settings.instance().evaluationDate = TODAY
    curve, period = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS)), ql.Period(months, ql.Months)
    dates = ql.MakeSchedule(*(TODAY + ql.Period(n, ql.Years) for n in (start, end)), period, calendar=CALENDAR)
    return curve, dates, ql.IborIndex("index", period, 0, ql.EURCurrency(), CALENDAR, ql.Unadjusted, False, DAYS, curve)


@pytest.mark.parametrize("payer", [True, False])
@pytest.mark.parametrize(("rate", "strike", "months"), [(0.03, 0.03, 12), (0.03, 0.05, 6), (-0.005, -0.002, 12)])
def test_swaptions_match_quantlib(rate, strike, months, payer):
    curve, dates, index = quantlib_market(rate, 5, 15, months)
    swap = ql.VanillaSwap(ql.Swap.Payer if payer else ql.Swap.Receiver, 1, dates, strike, DAYS, dates, index, 0, DAYS)
    theirs = ql.Swaption(swap, ql.EuropeanExercise(dates[0]))
    for model, engine, tolerance in [
        (HullWhite(Curve.flat(rate), 0.05, 0.01), ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.05, 0.01)), 1e-8),
        (G2pp(Curve.flat(rate), *G2), ql.G2SwaptionEngine(ql.G2(curve, *G2), 10, 400), 1e-9),
    ]:
        theirs.setPricingEngine(engine)
        ours = pricing.swaption(model, 5, 15, strike, months / 12, payer=payer)
        assert ours == pytest.approx(theirs.NPV(), abs=tolerance)


@pytest.mark.parametrize("call", [True, False])
def test_bond_options_and_caps_match_quantlib(call):
    curve, dates, index = quantlib_market(0.03, 1, 6, 3)
    contract = (ql.Cap if call else ql.Floor)(ql.IborLeg([1], dates, index, DAYS), [0.035])
    for ours, theirs in [
        (HullWhite(Curve.flat(0.03), 0.05, 0.01), ql.HullWhite(curve, 0.05, 0.01)),
        (G2pp(Curve.flat(0.03), *G2), ql.G2(curve, *G2)),
    ]:
        option = theirs.discountBondOption(ql.Option.Call if call else ql.Option.Put, 0.75, 5, 15)
        assert pricing.bond_option(ours, 5, 15, 0.75, call=call) == pytest.approx(option, abs=1e-12)
    contract.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, 0.05, 0.01), curve))
    ours = pricing.cap(HullWhite(Curve.flat(0.03), 0.05, 0.01), 1, 6, 0.035, floor=not call)
    assert ours == pytest.approx(contract.NPV(), abs=1e-12)


def test_the_market_formulas_match_quantlib_and_invert():
    assert pricing.black(1.2, 1.3, 0.2, call=False) == pytest.approx(ql.blackFormula(ql.Option.Put, 1.3, 1.2, 0.2))
    assert pricing.bachelier(-0.01, 0, 0.02) == pytest.approx(ql.bachelierBlackFormula(ql.Option.Call, 0, -0.01, 0.02))
    for deviation, shift in [(0.02, None), (0.4, 0.03)]:
        price = quoted_price(-0.01, -0.015, deviation, shift)
        assert implied_deviation(price, -0.01, -0.015, shift) == pytest.approx(deviation, rel=1e-10)


@pytest.mark.parametrize("name", five_models())
def test_every_closed_form_matches_the_paths(name):
    model, tenors = five_models()[name], np.arange(1.0, 6)
    paths = simulate(model, [0, 3, 4, 5], tenors, 2**16, Noise(1, "sobol"))
    bonds, deflator = np.exp(-tenors[:, None] * paths.zero_rate[0]), paths.deflator[0]
    swap = 1 - bonds[1, -1] - 0.04 * bonds[1].sum(axis=0)
    assert miss(deflator[1] * np.maximum(swap, 0), pricing.swaption(model, 3, 8, 0.04)) < 4
    assert miss(deflator[1] * np.maximum(-swap, 0), pricing.swaption(model, 3, 8, 0.04, payer=False)) < 4
    assert miss(deflator[1] * np.maximum(bonds[1, -1] - 0.84, 0), pricing.bond_option(model, 3, 8, 0.84)) < 4
    caplets = deflator[2:] * np.maximum(1 / bonds[1:3, 0] - 1 - 0.03, 0)
    assert miss(caplets.sum(axis=0), pricing.cap(model, 3, 5, 0.03, period=1)) < 4


@pytest.mark.parametrize("name", five_models())
def test_an_option_that_cannot_move_is_worth_its_exercise(name):
    still, moving = five_models(scale=0)[name], five_models()[name]
    assert pricing.bond_option(still, 2, 5, 0.8) == pytest.approx(XIAO.discount(5) - 0.8 * XIAO.discount(2))
    assert pricing.bond_option(moving, 0, 5, 0.8) == pytest.approx(XIAO.discount(5) - 0.8)
    assert pricing.swaption(still, 2, 7) == pytest.approx(0, abs=1e-15)


def test_a_basket_with_two_roots_is_integrated_between_them():
    values, loadings = np.array([1.0, -2.2, 1.0]), np.array([[-0.5], [0.0], [0.5]])
    z = np.linspace(-12, 12, 480_001)
    payoff = np.maximum(values @ np.exp(loadings * z - loadings**2 / 2), 0) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    assert Basket(values, loadings).option() == pytest.approx(np.trapezoid(payoff, z), abs=1e-9)


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (lambda: pricing.swaption(five_models()["g2pp"], 5, 3), "from 5 to 3"),
        (lambda: pricing.black(-0.01, 0.01, 0.2), "Add a shift"),
        (lambda: pricing.bachelier(0.01, 0.01, -0.01), "cannot be -0.01"),
    ],
)
def test_what_has_no_price_is_refused(price, message):
    with pytest.raises(BadInput, match=message):
        price()
