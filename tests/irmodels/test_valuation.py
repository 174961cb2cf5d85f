"""Pooled cash flows against the same flows valued one by one."""

import numpy as np
import pytest

from irmodels.curves import Curve
from irmodels.exposure.cashflows import Coupons, FloatingRate, Payments
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.positions import ValuationColumn, valuers_of, values_today
from irmodels.exposure.todays_market import CurveName, TodaysCurve, TodaysMarket

TENORS, TIMES = np.array([0.25, 1, 2, 5, 10, 30]), np.array([0, 0.2, 0.7, 3.0])
CURVES = [CurveName("EUR"), CurveName("EUR", "6M")]
REMAINING = [ValuationColumn(date, time) for date, time in enumerate(TIMES)]


def market_on(curves):
    today = TodaysMarket({name: TodaysCurve(curve) for name, curve in zip(CURVES, curves, strict=True)})
    return CubeMarket(TIMES, TENORS, today, CURVES, follow_forwards=True)


def valued(market, trades, set_of_trade, columns, rates):
    """The valuer, the factors of rates[curve, time, tenor, path], and the values [netting set, column, path]."""
    [valuer] = valuers_of(trades, np.array(set_of_trade), market, columns)
    factors = market.factors(dict(zip(CURVES, rates, strict=True)), {})
    values = np.zeros((max(set_of_trade) + 1, len(columns), rates.shape[-1]))
    valuer.add_values(factors, values)
    return valuer, factors, values


def random_flows(random, curve, count, setting="term", lag=0.0, earliest=0):
    starts = earliest + random.uniform(0, 35, count) * random.choice([0.1, 1], count)
    ends = starts + random.choice([0.25, 0.5, 1], count)
    coupons = Coupons(starts, ends, ends + lag, np.ones(count), random.normal(size=count))
    payments = Payments(earliest + random.uniform(0, 40, 150), random.normal(size=150))
    return Cashflows("EUR", payments, coupons, FloatingRate(CURVES[curve], setting))


def random_rates(random):
    return random.uniform(-0.01, 0.08, (1, 4, 6, 2)) + random.uniform(0, 0.02, (2, 4, 6, 2))


def one_by_one(flows, rates, column):
    """A column's value on one path's rates[curve, time, tenor]."""
    curve = CURVES.index(flows.rate.curve)
    if column.frozen_at is not None:
        rates = rates[:, np.minimum(np.arange(4), column.frozen_at)]

    def bond(curve, date, maturity):
        left = maturity - TIMES[date]
        return np.exp(-left * np.interp(left, TENORS, rates[curve, date]))

    due = list(zip(*flows.payments, strict=True))
    for start, end, payment, _, notional in zip(*flows.coupons, strict=True):
        fixed_on = min(column.date, np.searchsorted(TIMES, start, "right") - 1)
        due.append((payment, notional * (bond(curve, fixed_on, start) / bond(curve, fixed_on, end) - 1)))

    def discount(time):
        if time > TIMES[column.date]:
            return bond(0, column.date, time)
        return bond(0, column.date - 1, time) / bond(0, column.date - 1, TIMES[column.date])

    return sum(amount * discount(time) for time, amount in due if column.paid_after < time <= column.paid_by)


@pytest.mark.parametrize("coupons", [30, 2000], ids=["few", "pooled on pairs of nodes"])
def test_pooled_cash_flows_value_as_they_do_one_by_one(coupons):
    random = np.random.default_rng(0)
    rates = random_rates(random)
    legs = [random_flows(random, 0, coupons // 5), random_flows(random, 1, coupons)]
    columns = [*REMAINING, ValuationColumn(3, TIMES[2], TIMES[3])]
    for first, second in [(0, 1), (1, 3), (2, 3)]:
        columns += [
            ValuationColumn(first, TIMES[first], TIMES[second]),
            ValuationColumn(second, TIMES[second], frozen_at=first),
        ]
    _, _, values = valued(market_on([Curve.flat(0.0)] * 2), [[], legs], [0, 1], columns, rates)
    expected = [
        [sum(one_by_one(leg, rates[..., path], column) for leg in legs) for path in range(2)] for column in columns
    ]
    gross = sum(np.abs(leg.payments.amounts).sum() + np.abs(leg.coupons.notionals).sum() for leg in legs)
    np.testing.assert_allclose(values[1], expected, atol=1e-8 * gross, rtol=0)
    assert not values[0].any()


def test_weighted_sums_give_each_trade_its_own_weighted_value():
    random = np.random.default_rng(1)
    rates, market = random_rates(random), market_on([Curve.flat(0.02), Curve([1, 9], [0.02, 0.04])])
    kinds = [(0, 50, "term"), (1, 2000, "term"), (1, 2000, "overnight", 0.01), (0, 50, "overnight", 0.01)]
    trades = [[random_flows(random, *kind)] for kind in kinds]
    columns = [*REMAINING, ValuationColumn(1, TIMES[1], TIMES[2]), ValuationColumn(2, TIMES[1], TIMES[2])]
    weights = random.normal(size=(2, len(columns), 2))
    valuer, factors, _ = valued(market, trades, [0, 1, 0, 1], columns, rates)
    sums = valuer.empty_sums()
    valuer.add_weighted_sums(factors, weights, sums)
    _, _, apart = valued(market, trades, [0, 1, 2, 3], columns, rates)
    np.testing.assert_allclose(valuer.trade_totals(sums), (apart * weights[[0, 1, 0, 1]]).sum(axis=(1, 2)), atol=1e-9)


@pytest.mark.parametrize("setting", ["term", "overnight"])
def test_curves_that_roll_down_their_forwards_keep_every_price_whatever_the_tenors(setting):
    random, knots = np.random.default_rng(1), np.arange(1.0, 46)
    curves = [Curve(knots, 0.03 + random.normal(0, 0.002, len(knots))) for _ in CURVES]
    rates = np.array([curve.forward_zero(TIMES[:, None], TENORS) for curve in curves])[..., None]
    legs = [random_flows(random, curve, 1500, setting, lag=0.01, earliest=3) for curve in (0, 1)]
    for leg in legs:  # some start between two of the cube's dates, and are paid after the last
        leg.coupons.starts[:50] = random.uniform(0, 3, 50)
    market = market_on(curves)
    _, _, values = valued(market, [legs], [0], REMAINING, rates)
    np.testing.assert_allclose(
        values[0, :, 0] * curves[0].discount(TIMES), values_today([legs], market.today)[0], atol=1e-5
    )
