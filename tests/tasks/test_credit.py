"""Credit terms, the integrals over time, and each trade's share of CVA."""

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, stats

from irmodels.errors import BadInput
from irmodels.exposure.credit import Credit
from tasks.exposure.step import compute_exposure
from tests.books import figures, forward, profile, said, swap, table
from tests.cubes import RATES, SPOT, risk_neutral
from tests.support import run_directly

FX_SIGMA = 0.1
CREDIT = {"hazard_rate": 0.02, "recovery": 0.4}


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    settings = risk_neutral(("EUR", "USD"), horizon="3Y", step="1M", sampling="sobol", tenors=["3M", "1Y", "2Y", "3Y"])
    return run_directly(tmp_path_factory.mktemp("cube"), settings).cube.load()


@pytest.fixture(scope="module")
def fx_alone(tmp_path_factory):
    """Rates hardly move, so that Black's formula prices an option on an FX forward."""
    settings = risk_neutral(("EUR", "USD"), 1e-6, horizon="1Y", step="1M", sampling="sobol", tenors=["3M", "1Y"])
    settings["currencies"]["USD"]["fx"]["sigma"] = FX_SIGMA
    return run_directly(tmp_path_factory.mktemp("cube"), settings).cube.load()


def at_the_money(maturity):
    strike = SPOT * np.exp((RATES["EUR"] - RATES["USD"]) * maturity)
    return forward(maturity=maturity, strike=strike)


def discounted_ee(time, maturity):
    return 1e6 * SPOT * np.exp(-RATES["USD"] * maturity) * (2 * stats.norm.cdf(FX_SIGMA * np.sqrt(time) / 2) - 1)


@pytest.mark.parametrize("maturity", [0.04, 1 / 12, 0.2, 5 / 12, 0.52, 1])
def test_cva_and_epe_of_an_fx_forward_are_integrals_of_blacks_prices(fx_alone, maturity):
    credit = {"netting_set": "F", "hazard_rate": "3M=1%|6M=8%|1Y=3%", "recovery": 0.4}
    found = figures(compute_exposure(fx_alone, table(at_the_money(maturity)), table(credit))).loc["F"]

    def default_density(time):
        hazard = 0.01 if time < 0.25 else 0.08 if time < 0.5 else 0.03
        return hazard * np.exp(-np.interp(time, [0, 0.25, 0.5, 1], [0, 0.0025, 0.0225, 0.0375]))

    cva, _ = integrate.quad(lambda time: 0.6 * default_density(time) * discounted_ee(time, maturity), 0, maturity)
    epe, _ = integrate.quad(lambda time: np.exp(RATES["EUR"] * time) * discounted_ee(time, maturity), 0, maturity)
    assert [found.cva, found.epe, found.effective_epe] == pytest.approx(
        [cva, epe / maturity, epe / maturity], rel=0.015
    )


@pytest.mark.parametrize("maturity", [0.2, 5 / 12, 1])
def test_a_collateralised_forward_is_exposed_until_it_pays(fx_alone, maturity):
    terms = {"netting_set": "F", "threshold": 0, "margin_period": "10BD", **CREDIT}
    found = figures(compute_exposure(fx_alone, table(at_the_money(maturity)), table(terms))).loc["F"]
    cva, _ = integrate.quad(
        lambda time: 0.6 * 0.02 * np.exp(-0.02 * time) * discounted_ee(min(time, 14 / 365), maturity), 0, maturity
    )
    assert found.cva == pytest.approx(cva, rel=0.03)


def test_the_sum_at_the_intervals_ends_is_an_option(cube):
    book = table(swap(maturity="3Y")), table({"netting_set": "S", **CREDIT})
    exposure = compute_exposure(cube, *book, integration="interval_end")
    found = profile(exposure, "S")
    defaults = -np.diff(np.exp(-0.02 * found.index))
    assert figures(exposure).cva["S"] == pytest.approx(0.6 * defaults @ found.discounted_ee.iloc[1:])
    with pytest.raises(BadInput, match="Did you mean 'interval_end'"):
        compute_exposure(cube, *book, integration="interval_ends")


def test_cds_spreads_give_quantlibs_survival():
    tenors, spreads, today = np.array([1.0, 3, 5, 10]), np.array([0.005, 0.009, 0.012, 0.02]), ql.Date(15, 1, 2025)
    ours = Credit.from_cds_spreads(tenors, spreads, 0.35, lambda times: np.exp(-0.04 * times))
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
        terms = (
            0,
            ql.NullCalendar(),
            ql.Quarterly,
            ql.Unadjusted,
            ql.DateGeneration.Forward,
            ql.Actual360(),
            0.35,
            curve,
        )
        helpers = [
            ql.SpreadCdsHelper(spread, ql.Period(int(tenor), ql.Years), *terms)
            for tenor, spread in zip(tenors, spreads, strict=True)
        ]
        theirs = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
        expected = [theirs.defaultProbability(today + ql.Period(year, ql.Years)) for year in range(1, 11)]
    np.testing.assert_allclose(ours.default_probability(np.arange(1.0, 11)), expected, rtol=0.004)


def test_a_flat_cds_spread_is_nearly_the_credit_triangle(cube):
    netting = table(
        {"netting_set": "spread", "cds_spread": "120bp", "own_cds_spread": "1Y=0.6%|5Y=0.6%"},
        {"netting_set": "hazard", "hazard_rate": 0.02, "own_hazard_rate": 0.01},
    )
    found = figures(
        compute_exposure(cube, table(swap("spread", maturity="3Y"), swap("hazard", maturity="3Y")), netting)
    )
    # Premiums accrue ACT/360, and are paid in arrears.
    ratio = 365.25 / 360 * np.exp(-RATES["EUR"] / 8)
    assert found.loc["spread", ["cva", "dva"]].tolist() == pytest.approx(
        ratio * found.loc["hazard", ["cva", "dva"]], rel=1e-3
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"cds_spread": 120}, "Give its unit: write 120% or 120bp"),
        ({"cds_spread": "1Y=5%|2Y=1%"}, "No hazard rate gives the 2Y spread"),
        ({"cds_spread": "1%", "hazard_rate": "1%"}, "Give one of them"),
        ({"hazard_rate": "5Y=1%|1Y=2%"}, "rising tenors"),
        ({"hazard_rate": "1Y=1%|soon=2%"}, "a tenor of hazard_rate is 'soon'"),
        ({"hazard_rate": "1Y=-1%"}, "Give 0 or more"),
        ({"collateral_balance": 5e5}, "Give the threshold under which it is held"),
    ],
)
def test_bad_credit_terms_are_refused_by_their_row(cube, cells, message):
    with pytest.raises(BadInput, match=rf"row 2 \(netting set S\).*{message}"):
        compute_exposure(cube, table(swap()), table({"netting_set": "S", **cells}))


def margined(cube, trades, **terms_by_set):
    rows = [trade | {"id": f"{name} {trade['id']}", "netting_set": name} for name in terms_by_set for trade in trades]
    netting = [{"netting_set": name, "threshold": 0, **CREDIT, **terms} for name, terms in terms_by_set.items()]
    return compute_exposure(cube, table(*rows), table(*netting))


def test_ten_business_days_are_two_weeks_and_ten_days_get_a_note(cube):
    periods = {name: {"margin_period": name} for name in ("10BD", "2W", "10D")}
    exposure = margined(cube.isel(path=slice(1024)), [swap(maturity="3Y")], **periods)
    cva = figures(exposure).cva
    assert cva["10BD"] == cva["2W"] and cva["10D"] == pytest.approx(cva["2W"] * np.sqrt(10 / 14), rel=0.02)
    assert exposure.warnings == ["netting: margin_period 10D is calendar days. For business days, write 10BD: 10D."]


def test_todays_balance_stays_until_the_first_call_settles(cube):
    in_the_money = swap(maturity="3Y", fixed_rate=0)
    value = compute_exposure(cube.isel(path=[0]), table(in_the_money)).netting_sets.value[0]
    exposure = margined(
        cube,
        [in_the_money],
        called={"margin_period": "2W"},
        given={"margin_period": "2W", "collateral_balance": round(value, 2)},
        short={"margin_period": "2W", "collateral_balance": round(value - 40_000, 2)},
        slow={"margin_period": "10W", "collateral_balance": 0},
        small={"margin_period": "2W", "collateral_balance": round(value - 40_000, 2), "minimum_transfer": 1e6},
    )
    called, short, slow, small = (
        profile(exposure, name).ee.to_numpy() for name in ("called", "short", "slow", "small")
    )
    found = figures(exposure)
    assert found.cva["given"] == pytest.approx(found.cva["called"])
    assert short[0] == pytest.approx(40_000) and short[1:] == pytest.approx(called[1:])
    carry = value * RATES["EUR"] * 14 / 365
    assert found.effective_epe["short"] == pytest.approx(40_000 + carry, abs=carry)
    assert found.epe["short"] - found.epe["called"] == pytest.approx(40_000 * 14 / 365, rel=0.05)
    assert slow[:3] == pytest.approx(value, rel=0.01) and slow[3] < 0.1 * value
    assert small[:6] == pytest.approx(40_000, rel=0.03)


def test_a_margin_call_sees_the_exchange_rate_of_its_own_date(cube):
    """The call falls on the cube's date before, so exposure is the forward's move over that month."""
    found = profile(margined(cube, [forward(maturity="1Y")], F={"margin_period": "1M"}), "F")

    def value(month):
        at = cube.isel(time=month).astype(float)
        bonds = np.exp(-at.zero_rate.interp(tenor=1 - month / 12) * (1 - month / 12))
        return 1e6 * (at.fx.sel(currency="USD") * bonds.sel(currency="USD") - 0.82 * bonds.sel(currency="EUR")).values

    assert found.ee.iloc[6] == pytest.approx(np.maximum(value(6) - value(5), 0).mean(), rel=1e-4)


BOOK = [
    swap("long", maturity="3Y", notional=3e6),
    swap("hedge", maturity="2Y", side="receiver", frequency="6M"),
    swap("overnight", index="ESTR", maturity="30M", fixed_rate=0.01),
    forward("forward", maturity="7M", notional=2e5, strike=0.88),
    swap("reset", type="xccy", currency="USD", maturity="2Y", fixed_rate=None, mtm_reset="yes", notional=3e5),
]


@pytest.mark.parametrize(
    ("terms", "tolerance"), [({"threshold": None}, 1e-3), ({"margin_period": "2W"}, 0.03)], ids=["bare", "collateral"]
)
def test_a_trades_share_of_cva_is_what_more_of_it_would_add(cube, terms, tolerance):
    """CVA is homogeneous in the notionals, so Euler's theorem splits it into these derivatives."""
    exposure = margined(cube, BOOK, A=terms)
    cva, shares = exposure.netting_sets.cva[0], exposure.trade_values.cva
    assert list(exposure.trade_values)[-1] == "cva" and shares.sum() == pytest.approx(cva)

    scaled = [
        trade | {"id": f"{trade['id']} {name}", "netting_set": name, "notional": trade["notional"] * scale}
        for bumped in BOOK
        for name, bump in ((f"{bumped['id']} up", 1.01), (f"{bumped['id']} down", 0.99))
        for trade, scale in ((trade, bump if trade is bumped else 1) for trade in BOOK)
    ]
    names = dict.fromkeys(trade["netting_set"] for trade in scaled)
    netting = table(*({"netting_set": name, "threshold": 0, **CREDIT, **terms} for name in names))
    up, down = compute_exposure(cube, table(*scaled), netting).netting_sets.cva.to_numpy().reshape(-1, 2).T
    np.testing.assert_allclose(shares, (up - down) / 0.02, atol=tolerance * cva)
    assert shares[1] < 0


def test_shares_are_whole_for_a_lone_trade_and_empty_without_cva(cube):
    trades = table(swap("A", maturity="3Y"), swap("B", maturity="3Y"))
    exposure = compute_exposure(cube.isel(path=slice(128)), trades, table({"netting_set": "A", **CREDIT}))
    np.testing.assert_array_equal(exposure.trade_values.cva, [exposure.netting_sets.cva[0], np.nan])
    assert said(exposure, "no collateral or CVA: B")


@pytest.mark.parametrize(
    "terms",
    [
        {"threshold": 1},
        {"threshold": 15_000},
        {"threshold": 60_000},
        {"threshold": 0, "own_threshold": "unlimited"},
        {"threshold": "unlimited", "own_threshold": 0},
        {"threshold": 0, "collateral_balance": 30_000},
        {"threshold": 5000, "minimum_transfer": 10_000},
    ],
)
def test_collateralised_figures_on_a_quarterly_grid_are_those_of_a_monthly_one(fx_alone, terms):
    """The first step is a quarter of the forward's life, so its shape weighs in every figure."""
    own_credit = {"own_hazard_rate": 0.02, "own_recovery": 0.4}
    book = table(at_the_money(1)), table({"netting_set": "F", "margin_period": "10BD", **CREDIT, **own_credit, **terms})
    columns = ["epe", "effective_epe", "cva", "dva"]
    fine = figures(compute_exposure(fx_alone, *book)).loc["F", columns]
    coarse = figures(compute_exposure(fx_alone.isel(time=slice(0, None, 3)), *book)).loc["F", columns]
    assert coarse.tolist() == pytest.approx(fine.tolist(), rel=0.05)


def with_early_fee(fx_alone, years, notional=1, **terms):
    """Return the figures of a one-year forward and a fee, with a margin period of two weeks."""
    fee = {"id": "fee", "netting_set": "F", "type": "fee", "currency": "EUR", "side": "receive"}
    trades = table(at_the_money(1), fee | {"notional": notional, "maturity": years})
    netting = table({"netting_set": "F", "threshold": 0, "margin_period": "2W", **CREDIT, **terms})
    return figures(compute_exposure(fx_alone.isel(time=slice(0, None, 3)), trades, netting)).loc["F"]


@pytest.mark.parametrize(
    "terms", [{"threshold": 1e9}, {"own_threshold": "unlimited"}, {"collateral_balance": -1e5}, {"threshold": 15_000}]
)
def test_a_tiny_payment_early_in_the_first_step_changes_nothing(fx_alone, terms):
    early, late = (with_early_fee(fx_alone, years, **terms)[["epe", "effective_epe", "cva"]] for years in (0.003, 1))
    assert early.tolist() == pytest.approx(late.tolist(), rel=0.001)


def test_a_collateralised_forward_that_ends_within_the_first_step_keeps_its_volatility(fx_alone):
    terms = {"netting_set": "F", "threshold": 0, "margin_period": "2W"}
    quarterly = fx_alone.isel(time=slice(0, None, 3))
    epe = figures(compute_exposure(quarterly, table(at_the_money(0.24)), table(terms))).epe["F"]
    assert epe == pytest.approx(discounted_ee(14 / 365, 0.24) * (1 - 14 / 365 / 3 / 0.24), rel=0.03)


def test_interest_over_the_margin_period_grows_with_time_and_not_with_its_root(fx_alone):
    """The fee is so large that all exposure is the interest that its value earns."""
    found = with_early_fee(fx_alone, 1, notional=1e12)
    interest = 1e12 * np.exp(-RATES["EUR"] / 2) * RATES["EUR"] * 14 / 365
    assert [found.epe, found.effective_epe] == pytest.approx([interest * (1 - 7 / 365)] * 2, rel=0.03)


def test_effective_epe_sees_the_peak_at_the_margin_period_when_only_they_post(fx_alone):
    """Until today's call settles, every rise is exposure. Later, only a rise on a path that is above 0 is."""
    terms = {"netting_set": "F", "threshold": 0, "own_threshold": "unlimited", "margin_period": "10BD"}
    found = figures(compute_exposure(fx_alone, table(at_the_money(1)), table(terms))).effective_epe["F"]
    assert found == pytest.approx(discounted_ee(14 / 365, 1) * (1 - 14 / 365 / 3), rel=0.01)


def test_a_balance_that_is_put_right_at_once_adds_nothing_to_epe(fx_alone):
    terms = {"netting_set": "F", "threshold": 0, "margin_period": "0D", "collateral_balance": -1e5}
    assert figures(compute_exposure(fx_alone, table(at_the_money(1)), table(terms))).epe["F"] < 1


@pytest.mark.parametrize("fee_years", [0.003, 0.1, 0.24, 1])
@pytest.mark.parametrize(
    ("days", "months"), [(35, [0, 1, 6, 12]), (70, [0, 1, 2, 3, 6, 12]), (85, [0, 1, 2, 3, 6, 12])]
)
def test_a_shortfall_of_collateral_lasts_just_the_margin_period_of_several_steps(fx_alone, days, months, fee_years):
    """While we have posted far too much, exposure is that excess. After it, it is the move over the margin period."""
    fee = {"id": "fee", "netting_set": "F", "type": "fee", "currency": "EUR", "side": "receive", "notional": 1}
    trades = table(at_the_money(1), fee | {"maturity": fee_years})
    terms = {"netting_set": "F", "threshold": 0, "margin_period": f"{days}D", "collateral_balance": -2e5, **CREDIT}
    exposure = compute_exposure(fx_alone.isel(time=months), trades, table(terms))
    period = days / 365
    epe = 2e5 * period + discounted_ee(period, 1) * np.exp(RATES["EUR"] / 2) * (1 - period)
    assert figures(exposure).epe["F"] == pytest.approx(epe, rel=0.01)


def test_effective_epe_sees_the_peak_at_a_margin_period_of_several_steps(fx_alone):
    terms = {"netting_set": "F", "threshold": 0, "own_threshold": "unlimited", "margin_period": "45D"}
    exposure = compute_exposure(fx_alone.isel(time=[0, 1, 6, 12]), table(at_the_money(1)), table(terms))
    peak = discounted_ee(45 / 365, 1)
    assert figures(exposure).effective_epe["F"] == pytest.approx(peak * (1 - 45 / 365 / 3), rel=0.02)
