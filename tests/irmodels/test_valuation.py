import numpy as np
import pytest

from irmodels.curves import Curve
from irmodels.exposure.bonds import BondInterpolation
from irmodels.exposure.cashflows import Cashflows, fixed_leg, floating_leg, present_values
from irmodels.exposure.schedules import LegSchedule
from irmodels.exposure.valuation import Valuer

TENORS, TIMES = np.array([0.25, 1, 2, 5, 10, 30]), np.array([0, 0.2, 0.7, 3.0])


def one_by_one(flows, rates, time, until=np.inf):
    """The value at one time, on one path's rates[curve, time, tenor], of what is paid up to `until`."""

    def bond(curve, at, maturity):
        left = maturity - TIMES[at]
        return np.exp(-left * np.interp(left, TENORS, rates[int(curve), at]))

    total = sum(amount * bond(0, time, paid) for paid, amount in flows.fixed if TIMES[time] < paid <= until)
    for reset, paid, curve, notional in flows.floating:
        if TIMES[time] < paid <= until:
            fixed = min(time, np.searchsorted(TIMES, reset, "right") - 1)
            total += notional * (bond(curve, fixed, reset) / bond(curve, fixed, paid) - 1) * bond(0, time, paid)
    return total


@pytest.mark.parametrize("coupons", [30, 2000], ids=["few", "pooled on pairs of nodes"])
def test_pooled_cash_flows_value_as_they_do_one_by_one(coupons):
    random = np.random.default_rng(0)
    rates = random.uniform(-0.01, 0.08, (1, 4, 6, 2)) + random.uniform(0, 0.02, (2, 4, 6, 2))
    resets = random.uniform(0, 35, coupons) * random.choice([0.1, 1], coupons)
    periods = resets, resets + random.choice([0.25, 0.5, 1], coupons)
    flows = Cashflows(
        np.column_stack([random.uniform(0, 40, 300), random.normal(size=300)]),
        np.column_stack([*periods, random.random(coupons) < 0.8, random.normal(size=coupons)]),
    )
    windows = [(0, 1), (1, 3), (2, 3)]
    found = Valuer.of([Cashflows(), flows], BondInterpolation(TIMES, TENORS, [0, 1]), windows).values(rates)
    columns = [(rates, time, np.inf) for time in range(4)]
    for first, second in windows:
        columns += [(rates, first, TIMES[second]), (rates[:, np.minimum(np.arange(4), first)], second, np.inf)]
    expected = [[one_by_one(flows, own[..., path], *column) for path in range(2)] for own, *column in columns]
    np.testing.assert_allclose(found[1], expected, atol=2e-5)
    assert not found[0].any()


def test_a_reset_between_two_dates_keeps_the_swaps_price_on_a_still_curve():
    schedule = LegSchedule.in_years(0.3, 4.3, 0.5)
    swap = Cashflows.join([floating_leg(1, schedule), fixed_leg(-1, schedule, 2 * np.expm1(0.015))])
    bonds = BondInterpolation(np.array([0.0, 1.0, 2.0]), np.array([1.0, 5.0]), [0])
    assert np.abs(Valuer.of([swap], bonds).values(np.full((3, 2, 1), 0.03))).max() < 1e-9


def test_curves_that_roll_down_their_forwards_keep_every_price_whatever_the_tenors():
    random, knots = np.random.default_rng(1), np.arange(1.0, 45)
    curves = {number: Curve(knots, 0.03 + random.normal(0, 0.002, len(knots))) for number in (0, 1)}
    rates = np.array([curve.forward_zero(TIMES[:, None], TENORS) for curve in curves.values()])[..., None]
    legs = [
        floating_leg(1, LegSchedule.in_years(3.1 + k / 100, 38, 0.5 + k / 97), 0.01, curve=k % 2) for k in range(60)
    ]
    book = Cashflows.join(legs)
    found = Valuer.of([book], BondInterpolation(TIMES, TENORS, [0, 1], curves)).values(rates)[0, :, 0]
    np.testing.assert_allclose(found * curves[0].discount(TIMES), present_values([book], curves)[0], rtol=1e-7)
