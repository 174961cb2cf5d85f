"""Other libraries' answers, for tests and benchmarks."""

import QuantLib as ql


def quantlib_zero_rates(tenors, par_yields):
    """QuantLib's linear-zero bootstrap of semiannual par bonds, on a calendar where each month is 1/12 year."""
    today, days, calendar = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    par, ends, helpers = ql.QuoteHandle(ql.SimpleQuote(100)), [], []
    for tenor, coupon in zip(tenors, par_yields, strict=True):
        ends.append(today + ql.Period(round(tenor * 12), ql.Months))
        rules = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
        schedule = ql.Schedule(today, ends[-1], ql.Period(6, ql.Months), calendar, *rules)
        helpers.append(ql.FixedRateBondHelper(par, 0, 100, schedule, [float(coupon)], days, ql.Unadjusted))
    curve = ql.PiecewiseLinearZero(today, helpers, days)
    return [curve.zeroRate(end, days, ql.Continuous).rate() for end in ends]
