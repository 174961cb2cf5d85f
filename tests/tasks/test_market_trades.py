"""Trades on market indices, as desks book them, against QuantLib."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from irmodels.errors import BadInput
from tasks.exposure.step import compute_exposure
from tests.books import read_book, said, table
from tests.market import CURVES, SPOTS, STANDARDS, QuantLibMarket, run_file
from tests.support import run_directly

NOTIONAL = 1e8
TOLERANCE = 1e-7 * NOTIONAL  # a thousandth of a basis point


@pytest.fixture(scope="module")
def cubes(tmp_path_factory):
    made = {}

    def cube(as_of="2026-12-18"):
        if as_of not in made:
            made[as_of] = run_directly(tmp_path_factory.mktemp("cube"), run_file(as_of)).cube.load()
        return made[as_of]

    return cube


@pytest.fixture
def quantlib():
    with ql.SavedSettings():
        yield QuantLibMarket
    ql.IndexManager.instance().clearHistories()


def trade(name="T", **cells):
    return {"id": name, "netting_set": "A", "type": "swap", "notional": NOTIONAL, "side": "payer", **cells}


def pick(random, options):
    return list(options)[random.integers(len(options))]


def random_term(random, market, standard):
    """A trade's cells for its start and maturity, and both as dates. Many have a period that ends around today."""
    years = int(random.integers(1, 26))
    if random.random() < 0.25:
        spot = standard.calendar.advance(standard.calendar.adjust(market.today), standard.spot_lag, ql.Days)
        months = pick(random, [3, 6, 18, 12 * years])
        return {"maturity": f"{months}M"}, spot, spot + ql.Period(months, ql.Months)
    around_a_year_ago = market.today - ql.Period("1Y") + int(random.integers(-6, 5))
    start = pick(random, [market.today + int(random.integers(-1100, 700)), around_a_year_ago])
    maturity = start + ql.Period(years + 4, ql.Years) + pick(random, [0, 0, 0, int(random.integers(20, 200))])
    return {"start": start.ISO(), "maturity": maturity.ISO()}, start, maturity


def schedule(start, maturity, months, calendar):
    roll = ql.ModifiedFollowing
    period = ql.Period(months, ql.Months)
    return ql.Schedule(start, maturity, period, calendar, roll, roll, ql.DateGeneration.Backward, False)


def floating_leg(market, name, dates, spread=0.0, payment_lag=0, lookback=0):
    standard, index = STANDARDS[name], market.indices[name]
    terms = {"spreads": [spread], "paymentCalendar": dates.calendar(), "paymentLag": payment_lag}
    if standard.months:
        return ql.IborLeg([NOTIONAL], dates, index, standard.day_count, **terms)
    return ql.OvernightLeg([NOTIONAL], dates, index, standard.day_count, lookbackDays=lookback, **terms)


def random_swap(random, market, name):
    """A swap's row, most of whose cells are left to its index, and its received and paid legs in QuantLib."""
    index = pick(random, STANDARDS)
    standard = STANDARDS[index]
    cells, start, maturity = random_term(random, market, standard)
    cells |= {"index": index, "fixed_rate": round(random.uniform(0, 0.05), 5), "spread": pick(random, [0, 0, -0.0015])}
    fixed_months, payment_lag, lookback = 12, standard.payment_lag, 0
    if random.random() < 0.3:
        payment_lag = cells["payment_lag"] = pick(random, [0, 1, 2, 5])
    if not standard.months and random.random() < 0.3:
        lookback = cells["lookback"] = pick(random, [1, 2, 5])
    if "start" in cells and random.random() < 0.3:
        fixed_months = pick(random, [3, 6])
        cells["frequency"] = f"{fixed_months}M"

    fixed_dates = schedule(start, maturity, fixed_months, standard.calendar)
    fixed_terms = {"paymentCalendar": standard.calendar, "paymentLag": payment_lag}
    fixed = ql.FixedRateLeg(fixed_dates, standard.fixed_day_count, [NOTIONAL], [cells["fixed_rate"]], **fixed_terms)
    floating_dates = schedule(start, maturity, standard.months or fixed_months, standard.calendar)
    return (
        trade(name, **cells),
        floating_leg(market, index, floating_dates, cells["spread"], payment_lag, lookback),
        fixed,
    )


def random_basis_swap(random, market, name):
    first, second = random.permutation(["ESTR", "EURIBOR-3M", "EURIBOR-6M"])[:2].tolist()
    cells, start, maturity = random_term(random, market, STANDARDS[first])
    cells |= {"type": "basis_swap", "index": first, "other_index": second, "spread": "12bp", "side": "receiver"}

    def leg(index, spread):
        standard = STANDARDS[index]
        dates = schedule(start, maturity, standard.months or 12, standard.calendar)
        return floating_leg(market, index, dates, spread, standard.payment_lag)

    return trade(name, **cells), leg(first, 0.0012), leg(second, 0.0)


@pytest.mark.parametrize(
    ("as_of", "seed"),
    [("2026-12-18", 0), ("2025-04-17", 1), ("2022-12-31", 2)],
    ids=["before Christmas", "before Easter", "a Saturday"],
)
def test_random_swaps_have_quantlibs_dates_and_values(cubes, quantlib, as_of, seed):
    market, random = quantlib(as_of, seed), np.random.default_rng(seed)
    booked = [random_swap(random, market, f"S{number}") for number in range(170)]
    booked += [random_basis_swap(random, market, f"B{number}") for number in range(30)]
    rows = table(*(row for row, _, _ in booked))

    values = compute_exposure(cubes(as_of), rows, fixings=market.fixings).trade_values.value
    for value, ours, (row, received, paid) in zip(
        values, read_book(cubes(as_of), rows, market.fixings), booked, strict=True
    ):
        currency = STANDARDS[row["index"]].currency
        assert value == pytest.approx(market.value(received, currency) - market.value(paid, currency), abs=TOLERANCE), (
            row
        )
        times = np.unique(np.concatenate([position.payment_sizes.times for position in ours.positions]))
        days = np.interp(times, market.years, market.days)
        assert days.tolist() == pytest.approx(market.days_to_payments(received, paid), abs=1e-6), row


def values_of(cube, *rows, fixings=None):
    return compute_exposure(cube, table(*rows), fixings=fixings).trade_values.value.tolist()


@pytest.mark.parametrize("index", ["EURIBOR-3M", "EURIBOR-6M"])
@pytest.mark.parametrize("days_ahead", [3, 4, 40, 400])
def test_an_fra_is_quantlibs(cubes, quantlib, index, days_ahead):
    """The first was fixed yesterday, and the second is fixed today."""
    market = quantlib("2026-12-18")
    start = ql.TARGET().adjust(market.today + days_ahead)
    maturity = ql.TARGET().advance(start, STANDARDS[index].months, ql.Months, ql.ModifiedFollowing)
    fra = ql.ForwardRateAgreement(market.indices[index], start, ql.Position.Long, 0.025, NOTIONAL, market.curves["EUR"])
    row = trade(type="fra", index=index, start=start.ISO(), maturity=maturity.ISO(), fixed_rate=0.025, side="buy")
    assert values_of(cubes(), row, fixings=market.fixings) == pytest.approx([fra.NPV()], abs=TOLERANCE)


@pytest.mark.parametrize("start", ["2024-03-15", "2026-12-22", "2028-06-15"])
def test_a_zero_coupon_swap_compounds_both_legs(cubes, quantlib, start):
    market = quantlib("2026-12-18")
    first = ql.DateParser.parseISO(start)
    expected, rows = [], []
    for index in ("SOFR", "EURIBOR-6M"):
        standard = STANDARDS[index]
        dates = schedule(first, first + ql.Period("10Y"), standard.months or 120, standard.calendar)
        coupons = floating_leg(market, index, dates)
        floating = np.prod([1 + coupon.amount() / NOTIONAL for coupon in coupons])
        fixed = 1.035 ** standard.fixed_day_count.yearFraction(dates[0], dates.endDate())
        paid = standard.calendar.advance(dates.endDate(), standard.payment_lag, ql.Days)
        expected.append(NOTIONAL * (floating - fixed) * market.curves[standard.currency].discount(paid))
        maturity = (first + ql.Period("10Y")).ISO()
        rows.append(
            trade(index, type="zero_coupon_swap", index=index, start=start, maturity=maturity, fixed_rate=0.035)
        )
    assert values_of(cubes(), *rows, fixings=market.fixings) == pytest.approx(expected, abs=TOLERANCE)

    as_one_period = compute_exposure(
        cubes(), table(rows[0] | {"type": "swap", "frequency": "10Y"}), fixings=market.fixings
    )
    assert as_one_period.trade_values.value[0] == pytest.approx(expected[0], abs=TOLERANCE)
    assert said(as_one_period, "was taken as annual: SOFR")


@pytest.mark.parametrize("start", ["2026-08-20", "2026-12-22"])
@pytest.mark.parametrize("resets", [False, True])
def test_a_cross_currency_swap_of_overnight_rates_is_its_loans(cubes, quantlib, start, resets):
    """With resets, each later period of the dollar leg is a loan of the euro notional at that day's forward."""
    market = quantlib("2026-12-18")
    first = ql.DateParser.parseISO(start)
    calendar = ql.JointCalendar(STANDARDS["ESTR"].calendar, STANDARDS["SOFR"].calendar)
    dates = schedule(first, first + ql.Period("5Y"), 3, calendar)
    bonds = {currency: market.curves[currency].discount for currency in ("EUR", "USD")}

    def loans(index, currency, spread, notional_of):
        total = 0.0
        for coupon in map(ql.as_coupon, floating_leg(market, index, dates, spread, payment_lag=2)):
            lent, repaid = coupon.accrualStartDate(), coupon.accrualEndDate()
            flows = [(lent, -1), (repaid, 1)]
            if coupon.date() > market.today:
                flows.append((coupon.date(), coupon.amount() / NOTIONAL))
            total += notional_of(lent) * sum(size * bonds[currency](day) for day, size in flows if day > market.today)
        return total

    def dollars(day):
        is_reset = resets and day > max(market.today, dates[0])
        return NOTIONAL * (SPOTS["EUR"] * bonds["EUR"](day) / bonds["USD"](day) if is_reset else 1.1)

    expected = loans("ESTR", "EUR", -0.00125, lambda _: NOTIONAL) - loans("SOFR", "USD", 0, dollars) / SPOTS["EUR"]
    row = trade(type="xccy", index="ESTR", other_index="SOFR", side="receiver", spread="-12.5bp", mtm_reset=resets)
    row |= {"start": start, "maturity": (first + ql.Period("5Y")).ISO(), "other_notional": 1.1 * NOTIONAL}
    assert values_of(cubes(), row, fixings=market.fixings) == pytest.approx([expected], abs=TOLERANCE)


def test_an_fx_swap_is_two_forwards_and_a_fee_is_a_bond(cubes):
    euros = {"type": "fx_forward", "currency": "EUR"}
    swap, far, near, fee = values_of(
        cubes(),
        trade(
            "swap", type="fx_swap", currency="EUR", side="buy", start="3M", maturity="1Y", strike=1.19, near_strike=1.18
        ),
        trade("far", side="buy", maturity="1Y", strike=1.19, **euros),
        trade("near", side="sell", maturity="3M", strike=1.18, **euros),
        trade("fee", type="fee", currency="EUR", side="pay", maturity="1Y"),
    )
    assert swap == pytest.approx(far + near)
    assert fee == pytest.approx(-NOTIONAL * np.exp(-CURVES["EUR"]["1Y"]))


SEASONED = trade(index="SOFR", start="2026-06-18", maturity="2031-06-18", fixed_rate=0.035)


def test_a_missing_fixing_is_refused_by_its_date(cubes, quantlib):
    fixings = quantlib("2026-12-18").fixings
    with pytest.raises(BadInput, match=r"trade T\): it needs the SOFR fixing of 2026-06-18 and \d+ later.*--fixings"):
        values_of(cubes(), SEASONED)
    with pytest.raises(BadInput, match="it needs the SOFR fixing of 2026-09-16, which the fixings lack"):
        values_of(cubes(), SEASONED, fixings=fixings.drop("2026-09-16"))
    with pytest.raises(BadInput, match="it needs the SOFR fixing of 2026-06-16, which"):
        values_of(cubes(), SEASONED | {"lookback": 2}, fixings=fixings.loc["2026-06-17":])
    with pytest.raises(BadInput, match="it needs the EURIBOR-6M fixing of 2026-11-12.*Or give the rate in the column"):
        values_of(cubes(), SEASONED | {"index": "EURIBOR-6M", "start": "2026-11-16", "maturity": "2031-11-16"})


def test_fixings_after_today_and_a_cell_for_an_overnight_rate_are_not_used(cubes, quantlib):
    fixings = quantlib("2026-12-18").fixings
    with_later = pd.concat([fixings, pd.DataFrame({"SOFR": 9.0}, pd.Index(["2026-12-21", "2026-12-22"], name="date"))])
    exposure = compute_exposure(cubes(), table(SEASONED | {"fixing": 0.05}), fixings=with_later)
    assert exposure.trade_values.value.tolist() == values_of(cubes(), SEASONED, fixings=fixings)
    assert said(exposure, "fixing was not used, since SOFR is compounded from its daily fixings: T")


def test_a_coupon_that_has_ended_counts_until_it_is_paid(cubes, quantlib):
    market = quantlib("2026-12-18")
    ended_yesterday = trade(index="SOFR", start="2025-12-17", maturity="2026-12-17", fixed_rate=0)
    [coupon] = floating_leg(
        market, "SOFR", schedule(ql.Date(17, 12, 2025), ql.Date(17, 12, 2026), 12, ql.TARGET()), 0, 2
    )
    expected = coupon.amount() * market.curves["USD"].discount(ql.Date(21, 12, 2026))
    assert values_of(cubes(), ended_yesterday, fixings=market.fixings) == pytest.approx([expected], abs=TOLERANCE)
    with pytest.raises(BadInput, match="has matured"):
        values_of(cubes(), ended_yesterday | {"payment_lag": 1})


def test_a_trade_in_periods_on_a_term_index_keeps_its_cash_flows(cubes):
    row = trade(currency="EUR", index="EURIBOR-6M", maturity="2Y", frequency="1Y", fixed_rate=0.02)
    bonds, projected = (
        np.exp(-np.interp([1, 2], *curve) * [1, 2]) for curve in (([1, 4], [0.024, 0.02]), ([0.5, 2], [0.033, 0.027]))
    )
    forwards = np.array([1, projected[0]]) / projected - 1
    assert values_of(cubes(), row) == pytest.approx([NOTIONAL * bonds @ (forwards - 0.02)])


def test_the_new_york_feds_file_has_a_fixing_for_each_day_that_is_needed(cubes, quantlib, shared):
    file = shared / "data/nyfed/sofr.csv"
    market = quantlib("2025-04-17")
    index = market.indices["SOFR"]
    index.clearFixings()
    for day, rate in pd.read_csv(file).query("DATE <= 20250417")[["DATE", "CLOSE"]].itertuples(index=False):
        index.addFixing(ql.Date(day % 100, day // 100 % 100, day // 10_000), rate / 100)
    dates = schedule(ql.Date(15, 6, 2021), ql.Date(15, 6, 2026), 60, STANDARDS["SOFR"].calendar)
    expected = market.value(floating_leg(market, "SOFR", dates, payment_lag=2), "USD")
    row = trade(type="zero_coupon_swap", index="SOFR", start="2021-06-15", maturity="2026-06-15", fixed_rate=0)
    assert values_of(cubes("2025-04-17"), row, fixings=file) == pytest.approx([expected], abs=TOLERANCE)
