"""Trades on dates, against QuantLib."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from irmodels.errors import BadInput
from tasks.exposure.step import compute_exposure
from tests.books import (
    HUMPED,
    HUMPED_INDEX,
    INDEX,
    discount,
    figures,
    forward,
    profile,
    read_book,
    said,
    swap,
    table,
    two_curves,
)
from tests.cubes import RATES, SPOT, risk_neutral
from tests.support import Finished, run_directly

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}
CALENDARS = {
    "TARGET": ql.TARGET(),
    "USNY": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "UK": ql.UnitedKingdom(),
    "JP": ql.Japan(),
    "TARGET+UK": ql.JointCalendar(ql.TARGET(), ql.UnitedKingdom()),
}
ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}


def random_swap(random, name, today):
    """Seasoned or forward-starting. Many start or end on a month's last days, or pay within days of today."""

    def pick(options):
        return list(options)[random.integers(len(options))]

    start = today + int(random.integers(-2500, 1500))
    start = pick([start, ql.Date.endOfMonth(start) - pick([0, 0, 1, 2]), today + pick(range(-4, 5)) - ql.Period("2Y")])
    years = max(today.year() - start.year(), 0) + int(random.integers(2, 26))
    maturity = start + ql.Period(years, ql.Years)
    maturity = pick([maturity, maturity, maturity + int(random.integers(200)), ql.Date.endOfMonth(maturity + 45)])
    return swap(
        name,
        start=start.ISO(),
        maturity=maturity.ISO(),
        side=pick(["payer", "receiver"]),
        fixed_rate=round(random.uniform(0.005, 0.05), 5),
        spread=pick([0, 0.0025, -0.001]),
        frequency=pick(["3M", "6M", "1Y"]),
        float_frequency=pick(["1M", "3M", "6M", "1Y"]),
        day_count=pick(DAY_COUNTS),
        float_day_count=pick(DAY_COUNTS),
        calendar=pick(CALENDARS),
        roll=pick(ROLLS),
        stub=pick(["short_first", "short_first", "long_first", "short_last", "long_last"]),
        end_of_month=pick([True, False]),
        amortisation=pick(["", "", "linear"]),
        index=pick(["", INDEX]),
    )


def quantlib_schedule(trade, frequency):
    """Adjusted dates. A long stub is a short one joined to its neighbour."""
    backward, calendar, roll = trade["stub"].endswith("first"), CALENDARS[trade["calendar"]], ROLLS[trade["roll"]]
    start, maturity = (ql.DateParser.parseISO(trade[field]) for field in ("start", "maturity"))
    rule = ql.DateGeneration.Backward if backward else ql.DateGeneration.Forward
    terms = ql.Period(trade[frequency]), calendar, roll, roll, rule, trade["end_of_month"]
    dates = list(ql.Schedule(start, maturity, *terms))
    if trade["stub"].startswith("long") and len(dates) > 2:
        regular = ql.Schedule(start - 800 * backward, maturity + 800 * (not backward), *terms)
        life = ql.Period(trade[frequency]) * (len(dates) - 1)
        is_whole_periods = maturity - life == start if backward else start + life == maturity
        if not is_whole_periods and dates[0 if backward else -1] not in list(regular):
            del dates[1 if backward else -2]
    return dates


def quantlib_legs(trade, curves, today):
    """The fixed and the floating leg. A running period's rate goes into the trade as its `fixing`."""
    fixed, floating = (quantlib_schedule(trade, field) for field in ("frequency", "float_frequency"))
    steps = fixed[1:-1] if trade["amortisation"] else []

    def notionals(dates):
        repaid = np.searchsorted(
            [step.serialNumber() for step in steps], [day.serialNumber() for day in dates], "right"
        )
        return (1e6 * (1 - repaid[:-1] / (len(steps) + 1))).tolist()

    day_count = DAY_COUNTS[trade["float_day_count"]]
    calendar, tenor = ql.NullCalendar(), ql.Period(trade["float_frequency"])
    index = ql.IborIndex(
        "I", tenor, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, day_count, curves[trade["index"]]
    )
    index.clearFixings()
    if (reset := max((day for day in floating if day <= today), default=today)) < today:
        trade["fixing"] = 0.0345
        index.addFixing(reset, trade["fixing"])
    return (
        ql.FixedRateLeg(ql.Schedule(fixed), DAY_COUNTS[trade["day_count"]], notionals(fixed), [trade["fixed_rate"]]),
        ql.IborLeg(notionals(floating), ql.Schedule(floating), index, day_count, spreads=[trade["spread"]]),
    )


@pytest.mark.parametrize(("as_of", "seed"), [("2024-12-30", 0), ("2025-01-31", 1), ("2024-02-29", 2)])
def test_random_trades_have_quantlibs_dates_accruals_and_values(tmp_path, as_of, seed):
    settings = two_curves(paths=128, horizon="3Y", step="3M", tenors=["3M", "1Y", "5Y", "10Y", "30Y"]) | {
        "as_of": as_of
    }
    folder, today = run_directly(tmp_path, settings).folder, ql.DateParser.parseISO(as_of)
    anniversaries = [(today + ql.Period(months, ql.Months)) - today for months in range(12 * 35)]
    days = np.arange(anniversaries[-1])
    years = np.interp(days, anniversaries, np.arange(12 * 35) / 12)
    dates = [today + int(day) for day in days]
    random = np.random.default_rng(seed)
    trades = [random_swap(random, f"T{number}", today) for number in range(200)]
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curves = {
            name: ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discount(rates, years).tolist(), ql.Actual360()))
            for name, rates in (("", HUMPED), (INDEX, HUMPED_INDEX))
        }
        expected, values = [], []
        for trade in trades:
            legs, sign = quantlib_legs(trade, curves, today), 1 if trade["side"] == "receiver" else -1
            fixed, floating = (ql.CashFlows.npv(leg, curves[""], False) for leg in legs)
            values.append(sign * (fixed - floating))
            coupons = [[ql.as_coupon(flow) for flow in leg if flow.date() > today] for leg in legs]
            expected.append(
                [[(flow.date() - today, flow.accrualPeriod() * flow.nominal()) for flow in leg] for leg in coupons]
            )
    ql.IndexManager.instance().clearHistories()

    # With a spread and no fixing in it, the floating leg's known payments show its accruals too.
    marked = table(*trades).assign(spread=0.01, fixed_rate=0.01, fixing=lambda rows: 0 * rows.fixing)
    ours = read_book(Finished(folder).cube, marked)
    for trade, legs in zip(ours, expected, strict=True):
        for flows, coupons in zip(trade.positions, legs, strict=True):
            paid, accrued = np.array([coupon for coupon in coupons if coupon[1]]).T
            np.testing.assert_allclose(np.interp(flows.payments.times, years, days), paid, atol=1e-6, err_msg=trade.id)
            np.testing.assert_allclose(np.abs(flows.payments.amounts) / 0.01, accrued, rtol=1e-12, err_msg=trade.id)

    exposure = compute_exposure(folder, table(*trades))
    np.testing.assert_allclose(exposure.trade_values.value, values, atol=0.01, rtol=0)
    at_zero = exposure.profiles.query("time == 0")
    np.testing.assert_allclose(at_zero.ee - at_zero.ene, values, atol=0.01, rtol=0)


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    settings = risk_neutral(("EUR", "USD"), paths=256) | {"as_of": "2024-12-30"}
    settings["currencies"]["EUR"] |= {"curve": {"flat": 0.03}, "secondary": {INDEX: {"curve": {"flat": 0.035}}}}
    return run_directly(tmp_path_factory.mktemp("cube"), settings).cube.load()


def values(cube, *trades):
    return compute_exposure(cube, table(*trades)).trade_values.set_index("id").value


def test_a_coupon_paid_days_ago_does_not_count_again(cube):
    """The values are QuantLib's."""
    terms = {"notional": 1e8, "fixed_rate": 0.03, "side": "receiver", "float_frequency": "3M", "fixing": 0.03}
    found = values(
        cube,
        swap("A", start="2021-12-27", maturity="2051-12-27", **terms),
        swap("C", start="2023-12-29", maturity="2032-12-29", **terms),
    )
    assert found.tolist() == pytest.approx([-825_957, -315_686], abs=1)


def test_a_trade_in_periods_keeps_its_cash_flows_and_equals_its_dated_twin(cube):
    found = values(
        cube,
        swap("periods", start="6M", maturity="45M"),
        swap("dates", start="2025-06-30", maturity="2028-09-30"),
        swap("counted", start="6M", maturity="45M", day_count="30/360"),
    )
    bonds = np.exp(-0.03 * np.array([0.5, 0.75, 1.75, 2.75, 3.75]))
    assert found.tolist() == pytest.approx([1e6 * (bonds[0] - bonds[-1] - 0.02 * bonds[1:] @ [0.25, 1, 1, 1])] * 3)


def test_an_amortising_swap_is_a_sum_of_bullets(cube):
    terms = {"start": "2025-03-15", "calendar": "TARGET", "float_frequency": "6M", "index": INDEX}
    steps = "2026-03-16=600000 | 2027-03-15=250000"  # the first is a Sunday's roll
    whole = swap("whole", maturity="2029-03-15", amortization=steps, **terms)
    bullets = [
        swap(str(year), netting_set="parts", notional=notional, maturity=f"{year}-03-15", **terms)
        for year, notional in ((2026, 400_000), (2027, 350_000), (2029, 250_000))
    ]
    exposure = compute_exposure(cube, table(whole, *bullets))
    np.testing.assert_allclose(profile(exposure, "whole").ee, profile(exposure, "parts").ee, atol=1e-3)
    assert profile(exposure, "whole").ee[1] > 1000


def test_an_amortising_cross_currency_swap_repays_principal_on_both_legs(cube):
    terms = {"type": "cross_currency_swap", "currency": "USD", "other_notional": 9e5, "side": "receiver"}
    found = values(cube, swap("X", maturity="2Y", fixed_rate=0.05, amortisation="linear", index=INDEX, **terms))
    dollars = np.exp(-RATES["USD"] * np.array([1, 2])) @ [550_000, 525_000]
    euros = np.exp(-0.03 * np.array([1, 2])) @ (450_000 + np.array([900_000, 450_000]) * np.expm1(0.035))
    assert found["X"] == pytest.approx(dollars - euros / SPOT, abs=0.1)


def test_a_forward_on_a_holiday_pays_on_the_next_business_day(cube):
    rolled = forward("rolled", maturity="2025-12-25", calendar="TARGET", roll="following")
    found = values(cube, rolled, forward("plain", maturity="2025-12-29"), forward("early", maturity="2025-12-25"))
    assert found["rolled"] == found["plain"] != found["early"]


def test_matured_trades_are_left_out_and_named(cube):
    old = [
        swap(name, start="2020-12-30", maturity=day) for name, day in (("gone", "2023-12-30"), ("due", "2024-12-30"))
    ]
    exposure = compute_exposure(cube, table(swap(), *old, forward(maturity="2024-06-28")))
    assert exposure.trade_values.id.tolist() == figures(exposure).index.tolist() == ["S"]
    assert said(exposure, "having matured by 2024-12-30: gone, due, F.")
    with pytest.raises(BadInput, match="Every trade in trades has matured"):
        compute_exposure(cube, table(*old))


def test_a_fixing_is_used_for_a_swap_that_starts_at_spot(cube):
    terms = {"start": "2025-01-02", "maturity": "2027-01-02"}
    found = values(cube, swap("low", fixing=0.01, **terms), swap("high", fixing=0.02, **terms))
    assert found["high"] - found["low"] == pytest.approx(10_000 * np.exp(-0.03 * (1 + 3 / 372)))


XCCY = swap(type="cross_currency_swap", currency="USD", other_notional=9e5)


def test_cells_that_say_nothing_new_are_let_through(cube):
    padded = [
        swap("padded", other_currency="EUR", strike=0),
        XCCY | {"id": "X", "fixed_rate": None, "float_frequency": "1Y"},
    ]
    found = values(cube, swap("plain"), *padded)
    assert found["padded"] == found["plain"] and found["X"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        (swap(start="2Y", fixing=0), "fixing is '0'. The first period starts over a week"),
        (swap(other_currency="USD", other_notional=9e5), "no use for it.*cross_currency_swap"),
        (swap(strike=0.9), "strike is '0.9'. This swap has no use"),
        (XCCY | {"spread": 0.005}, "spread is '0.005'. This cross_currency_swap has no use"),
        (XCCY | {"other_fixed_rate": 0.01, "float_frequency": "3M"}, "float_frequency is '3M'"),
        (XCCY | {"fixed_rate": None, "index": INDEX}, "no such curve in USD"),
        (forward(fixed_rate=0.02), "fixed_rate is '0.02'. This fx_forward has no use"),
        (forward(start="1Y"), "pays only at maturity"),
        (forward(day_count="ACT/360"), "day_count is 'ACT/360'"),
        (swap(index="EUR-EURIBOR-3M"), f"Did you mean '{INDEX}'"),
        (swap(day_count="ACT/364"), "day_count is 'ACT/364'"),
        (swap(calendar="Mars"), "calendar is 'Mars'. There is no calendar"),
        (swap(roll="folowing"), "Did you mean 'following'"),
        (swap(amortisation="straight"), "Write linear, or steps"),
        (swap(amortisation="18M=500000"), "No period of the trade starts then"),
        (swap(amortisation="2Y=500000|1Y=700000"), "in the order of their dates"),
        (swap(start="2025-01-04", maturity="2025-01-05", roll="following"), "same business day"),
    ],
)
def test_a_filled_cell_is_used_or_refused(cube, trade, message):
    with pytest.raises(BadInput, match=rf"row 2 \(trade .\).*{message}"):
        compute_exposure(cube, table(trade))


def test_a_calendar_that_does_not_name_one_market_is_doubted(cube):
    calendars = {"A": "TARGET+us", "B": "PL", "C": "USNY", "D": "GB"}
    rows = table(*(swap(name, calendar=calendar) for name, calendar in calendars.items()))
    ambiguous, country = (text for text in compute_exposure(cube, rows).warnings if "calendar " in text)
    assert "US has two meanings, and is taken as USNY" in ambiguous and ambiguous.endswith(": A.")
    assert "PL has a country's public holidays" in country and country.endswith(": B.")


def test_a_dataframes_own_types_read_as_the_files_text(cube, tmp_path):
    (tmp_path / "trades.csv").write_text(
        "id,netting_set,type,currency,notional,maturity,side,strike\n7,A,fx_forward,USD,1000000,2026-02-03,buy,1.1250"
    )
    typed = table(forward(7, netting_set="A", maturity=pd.Timestamp("2026-02-03"), strike=1.125)).set_index("id")
    from_file, from_frame = (compute_exposure(cube, book) for book in (tmp_path / "trades.csv", typed))
    pd.testing.assert_frame_equal(from_file.profiles, from_frame.profiles)
    pd.testing.assert_frame_equal(from_file.trade_values, from_frame.trade_values)
