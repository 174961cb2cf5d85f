"""Caps, European swaptions and FX options: their prices against QuantLib, and their values along the paths."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from irmodels import pricing
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.models.gaussian import Hjm2, Sdv
from irmodels.pricing.formulas import bachelier, black
from tasks.exposure.step import compute_exposure
from tests import market
from tests.books import discount, figures, profile, said, swap, table
from tests.options import (
    G2PP,
    HULL_WHITE,
    NEGATIVE,
    NOTIONAL,
    PathValues,
    QuantLibModel,
    assert_means_are,
    cap,
    cube_of,
    option,
    random_market,
    random_swaption,
    read,
    run_file,
    swaption,
    values_today,
)
from tests.support import command, run_directly

SCARCE = {"paths": 128, "horizon": "1Y", "step": "6M"}


@pytest.fixture(scope="module")
def cube():
    return cube_of(run_file())


@pytest.fixture(scope="module")
def world():
    """Make a monthly cube of three correlated currencies, with term and overnight indices."""
    settings = market.run_file("2026-12-18", ["USD", "EUR", "GBP"], paths=4096, horizon="18M", step="1M")
    correlation = [["USD", "EUR", 0.5], ["EUR", "EUR.fx", 0.4], ["EUR.fx", "GBP.fx", 0.6], ["GBP", "GBP.fx", -0.3]]
    return cube_of(settings | {"correlation": correlation})


@pytest.fixture(autouse=True)
def quantlib_settings():
    with ql.SavedSettings():
        yield
    ql.IndexManager.instance().clearHistories()


@pytest.fixture(scope="module")
def fixings():
    """Make up fixings of 2% for every business day of the last year."""
    return pd.DataFrame(2.0, pd.bdate_range("2025-12-01", "2026-12-17", name="date"), ["SOFR", "EURIBOR-6M"])


def fx_option(name="X", **cells):
    return option(name, "fx_option", **{"currency": "EUR", "maturity": "1Y", "strike": 1.2, "side": "call", **cells})


def without_model(cube):
    return cube.drop_attrs(deep=False).assign_attrs({k: v for k, v in cube.attrs.items() if k != "gaussian_models"})


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.system) for seed in range(1, 10))])
def test_europeans_have_quantlibs_prices(seed):
    random = np.random.default_rng(seed)
    curve, parameters = random_market(random, has_two_factors=seed % 2)
    quantlib = QuantLibModel(curve, parameters)
    rows = []
    for number in range(12):
        first_month = int(random.integers(1, 150))
        row = random_swaption(random, quantlib, f"S{number}", first_month, int(random.integers(1, 26)))
        term = {"start": row["start"], "maturity": row["maturity"]}
        rows += [row, cap(f"C{number}", random.choice(["cap", "floor"]), row["fixed_rate"], **term)]
    rows += [row | {"id": row["id"] + "v", "volatility": round(random.uniform(0.003, 0.012), 5)} for row in rows]

    expected = [quantlib.swaption(row) if row["type"] == "swaption" else quantlib.cap(row) for row in rows]
    ours = values_today(cube_of(run_file(curve, parameters, **SCARCE)), *rows)
    np.testing.assert_allclose(ours, expected, rtol=2e-5, atol=1e-8 * NOTIONAL)


@pytest.mark.parametrize("parameters", [G2PP, pytest.param(HULL_WHITE, marks=pytest.mark.system)])
def test_a_long_options_discounted_ee_is_its_price_until_it_expires(parameters):
    """Its errors come from 32 groups of paths, and it makes 45 comparisons, so up to 2% of seeds fail by chance."""
    cube = cube_of(run_file(NEGATIVE, parameters, paths=8192))
    rows = [
        swaption("payer", "4Y", "10Y", 0.012),
        swaption("receiver", "4Y", "10Y", -0.002, "receiver", settlement="cash"),
        cap("floor", "floor", -0.005, start="4Y", maturity="8Y"),
    ]
    exposure = compute_exposure(cube, table(*rows))
    for name, price in figures(exposure).value.items():
        before = profile(exposure, name).loc[:3.75]
        assert (abs(before.discounted_ee - price) <= 4 * before.discounted_ee_error + 1e-6 * price).all()
        assert (before.ene == 0).all()
    assert (profile(exposure, "receiver").ee.loc[4:] == 0).all()


@pytest.mark.system
@pytest.mark.parametrize("kappa", [0.01, 0.15])
def test_a_swaption_on_a_path_has_the_price_that_quantlib_gives_on_that_paths_curve(kappa):
    """It is halfway to the expiry of a long swaption, where the skew matters most."""
    parameters = {"kappa": kappa, "sigma": 0.012}
    tenors = [f"{year}Y" for year in range(1, 26)]
    cube = cube_of(run_file({"1Y": 0.03}, parameters, paths=128, step="5Y", tenors=tenors))
    terms = [("payer", 0.03), ("payer", 0.045), ("receiver", 0.02)]
    rows = [swaption(f"{side}{strike}", "10Y", "30Y", strike, side) for side, strike in terms]
    paths = PathValues.of(cube, *rows)
    rates = cube.zero_rate.isel(currency=0, time=1).transpose("path", "tenor").values.astype(float)
    later = [row | {"start": "5Y", "exercise": "5Y", "maturity": "25Y"} for row in rows]
    exact = []
    for path_rates in rates:
        quantlib = QuantLibModel(dict(zip(tenors, path_rates, strict=True)), parameters)
        exact.append([quantlib.swaption(row) for row in later])
    for row, exact_values in zip(rows, np.transpose(exact), strict=True):
        today, ours = paths.on_dates(row["id"])
        assert (np.abs(ours - exact_values) < 0.003 * np.maximum(today, exact_values)).all()
        assert abs((paths.deflators[1] * (ours - exact_values)).mean()) < 0.002 * today[0]


@pytest.mark.system
@pytest.mark.parametrize(
    ("name", "model_class", "parameters"),
    [
        ("hjm2", Hjm2, {"a": 0.007, "b": 0.004, "kappa": 0.3}),
        ("sdv", Sdv, {"x": {1.1: 0.015, 30: 0.005}, "y": {3.3: 1.0, 30: 0.6}}),
    ],
)
def test_any_gaussian_system_prices_options(name, model_class, parameters):
    """One has more states than drivers, and the other has coefficients that change between the cube's dates."""
    settings = run_file({"1Y": 0.03})
    settings["currencies"]["EUR"]["model"] = {"name": name, "parameters": parameters}
    model = model_class(Curve.flat(0.03), **parameters)
    prices = {"S": pricing.swaption(model, 2, 7, 0.03), "C": pricing.cap(model, 0, 4, 0.025, period=0.5)}
    paths = PathValues.of(cube_of(settings), swaption(), cap())
    for trade, price in prices.items():
        assert paths.by_set[trade][0, 0] == pytest.approx(NOTIONAL * price, rel=1e-6)
        assert_means_are(NOTIONAL * price, paths.with_payments_so_far(trade))


@pytest.mark.system
def test_a_repeated_run_gives_an_older_cube_its_models_and_workers_value_options_on_it(tmp_path):
    settings = run_file(paths=512, step="1Y")
    with mock.patch("tasks.publish.gaussian_models", return_value={}):
        older = run_directly(tmp_path, settings)
    table(swaption(exercise="2Y|3Y|4Y"), cap()).to_csv(tmp_path / "trades.csv", index=False)
    with pytest.raises(BadInput, match="records no Gaussian model of EUR"):
        compute_exposure(older.folder, tmp_path / "trades.csv")

    assert "simulate" not in run_directly(tmp_path, settings).redone
    line = ["exposure", older.folder, tmp_path / "trades.csv", "--out", tmp_path / "exposure", "--direct"]
    assert command(*line, "--workers", 2).status == 0
    alone = compute_exposure(older.folder, tmp_path / "trades.csv").profiles.ee
    np.testing.assert_allclose(pd.read_csv(tmp_path / "exposure" / "exposure.csv").ee, alone, rtol=1e-9)


def test_options_keep_their_prices_through_expiries_between_the_dates(world):
    """A value with all that was paid is a martingale. Foresight would lift it, and an early end would cut it."""
    dated = {"start": "2027-01-07", "maturity": "2028-01-07"}
    entered = {"index": "EURIBOR-6M", "start": "2027-02-09", "exercise": "2027-02-05", "maturity": "2037-02-09"}
    rows = [
        option("term", "cap", index="EURIBOR-3M", strike=0.026, **dated),
        option("overnight", "floor", index="SOFR", strike=0.037, **dated),
        option("lookback", "cap", index="SONIA", strike=0.044, lookback=5, **dated),
        option("cash", "swaption", fixed_rate=0.032, side="payer", settlement="cash", **entered),
        option("physical", "swaption", **entered | {"index": "ESTR", "fixed_rate": 0.025, "side": "receiver"}),
        fx_option("short-dated", maturity="2027-01-04", strike=1.17),
        fx_option("cross", currency="GBP", other_currency="EUR", maturity="2028-02-01", strike=1.13, side="put"),
        fx_option("inverse", currency="USD", other_currency="EUR", maturity="2027-11-03", strike=0.85),
    ]
    paths = PathValues.of(world, *rows)
    for name, values in paths.by_set.items():
        assert_means_are(values[0, 0], paths.with_payments_so_far(name))
        assert name == "physical" or values.min() > -1e-6 * NOTIONAL


@pytest.mark.parametrize(("index", "volatility"), [("EURIBOR-6M", "70bp"), ("SOFR", None)])
def test_a_cap_less_a_floor_is_the_swap_on_every_path(world, fixings, index, volatility):
    terms = {"index": index, "start": "2026-03-05", "maturity": "2029-03-05", "frequency": "6M", "day_count": "ACT/360"}
    terms |= {"amortisation": "linear", "payment_lag": 0, "notional": NOTIONAL}
    rows = [
        option("collar", "collar", cap=0.03, floor=0.03, volatility=volatility, **terms),
        {"id": "swap", "netting_set": "swap", "type": "swap", "side": "payer", "fixed_rate": 0.03, **terms},
    ]
    rows.append(rows[1] | {"id": "fixed", "netting_set": "fixed", "cap": 0.03, "floor": 0.03, "volatility": volatility})
    paths = PathValues.of(world.isel(path=slice(128)), *rows, fixings=fixings)
    np.testing.assert_allclose(paths.by_set["collar"], paths.by_set["swap"], atol=1e-6 * NOTIONAL)
    np.testing.assert_allclose(paths.by_set["fixed"], 0, atol=1e-6 * NOTIONAL)


def test_a_payer_less_a_receiver_is_the_swap_on_every_path_and_date(cube):
    terms = {"exercise": "14M", "maturity": "50M", "float_frequency": "1M", "netting_set": "pair"}
    rows = [swaption("payer", **terms), swaption("receiver", side="receiver", position="short", **terms)]
    rows.append(swap("swap", start="14M", maturity="50M", fixed_rate=0.03, float_frequency="1M"))
    paths = PathValues.of(cube.isel(path=slice(256)), *[row | {"volatility": "1%"} for row in rows[:2]], rows[2])
    np.testing.assert_allclose(paths.by_set["pair"], paths.by_set["swap"], atol=1e-7 * NOTIONAL)


def test_a_delivered_swap_lives_on_only_where_it_was_exercised(cube):
    paths = PathValues.of(cube, swaption(), swap("swap", start="2Y", maturity="7Y", fixed_rate=0.03))
    underlying = paths.on_dates("swap")[8:]
    np.testing.assert_allclose(paths.on_dates("S")[8:], underlying * (underlying[0] > 0), atol=1e-7 * NOTIONAL)


def test_seasoned_caps_and_dated_swaptions_have_quantlibs_prices(world):
    quantlib = market.QuantLibMarket("2026-12-18")
    euribor = quantlib.indices["EURIBOR-6M"]
    curve = quantlib.curves["EUR"]
    volatility = ql.QuoteHandle(ql.SimpleQuote(0.008))

    schedule = ql.MakeSchedule(
        ql.Date(5, 3, 2025), ql.Date(5, 3, 2031), ql.Period("6M"), calendar=ql.TARGET(), convention=ql.ModifiedFollowing
    )
    seasoned = ql.Cap(ql.IborLeg([NOTIONAL], schedule, euribor, ql.Actual360()), [0.012])
    seasoned.setPricingEngine(ql.BachelierCapFloorEngine(curve, volatility))
    underlying = ql.MakeVanillaSwap(ql.Period("5Y"), euribor, 0.029, ql.Period("1M"), nominal=NOTIONAL)
    expiry = ql.TARGET().advance(underlying.startDate(), -2, ql.Days)
    european = ql.Swaption(underlying, ql.EuropeanExercise(expiry))
    european.setPricingEngine(ql.BachelierSwaptionEngine(curve, volatility))

    rows = [
        option("cap", "cap", start="2025-03-05", maturity="2031-03-05", strike=0.012),
        option("swaption", "swaption", start="1M", exercise="1M", maturity="61M", fixed_rate=0.029, side="payer"),
    ]
    rows = [row | {"index": "EURIBOR-6M", "volatility": "80bp"} for row in rows]
    ours = values_today(world, *rows, fixings=quantlib.fixings)
    np.testing.assert_allclose(ours, [seasoned.NPV(), european.NPV()], rtol=1e-6)


def test_an_overnight_caplet_keeps_a_third_of_its_periods_variance(world, fixings):
    """The second has run for 77 of its 182 days, so only the rest of its rate can move."""
    periods = {"later": ("2027-03-02", "2027-09-02"), "running": ("2026-10-02", "2027-04-02")}
    for (start, maturity), days_to_start, days_left, strike in zip(
        periods.values(), (74, 0), (184, 105), (0.038, 0.033), strict=True
    ):
        terms = {"index": "SOFR", "start": start, "maturity": maturity, "frequency": "6M", "notional": NOTIONAL}
        swaps = [
            {"id": rate, "netting_set": "A", "type": "swap", "side": "payer", "fixed_rate": rate}
            for rate in (strike, 0)
        ]
        rows = [option("cap", "cap", strike=strike, volatility="1%"), *swaps]
        caplet, at_strike, at_zero = values_today(world, *(row | terms for row in rows), fixings=fixings)
        annuity = (at_zero - at_strike) / strike
        period_days = (np.datetime64(maturity) - np.datetime64(start)).astype(int)
        deviation = 0.01 * np.sqrt((days_to_start + days_left**3 / (3 * period_days**2)) / 365)
        assert caplet == pytest.approx(annuity * bachelier(at_strike / annuity, 0.0, deviation), rel=1e-6)


def test_fx_options_have_garman_and_kohlhagens_prices_on_any_pair(world):
    rows = [
        fx_option("call", volatility="9%"),
        fx_option(
            "put", currency="GBP", other_currency="EUR", strike=1.1, side="sell", volatility=0.07, position="short"
        ),
    ]
    discounts = {
        name: np.exp(-np.interp(1, [0.25, 1], [0, rate])) for name, rate in {"USD": 0.038, "EUR": 0.024}.items()
    }
    discounts["GBP"] = np.exp(-np.interp(1, [0.25, 2], [0.047, 0.04]))
    call = discounts["USD"] * black(1.17 * discounts["EUR"] / discounts["USD"], 1.2, 0.09) / 1.17
    put = (
        discounts["EUR"] * black(1.33 / 1.17 * discounts["GBP"] / discounts["EUR"], 1.1, 0.07, call=False) * 1.17 / 1.33
    )
    np.testing.assert_allclose(values_today(world, *rows), NOTIONAL * np.array([call, -put]), rtol=1e-7)


def test_an_fx_option_that_is_paid_late_is_set_by_the_spot_rate_of_its_expiry(world):
    prompt = fx_option("prompt", maturity="6M", volatility="9%")
    late = fx_option("late", exercise="6M", maturity="1Y", settlement="cash", volatility="9%")
    paths = PathValues.of(world.isel(path=slice(128)), prompt, late)
    delay = discount(market.CURVES["USD"], 1.0) / discount(market.CURVES["USD"], 0.5)
    assert paths.by_set["late"][0, 0] == pytest.approx(delay * paths.by_set["prompt"][0, 0], rel=1e-6)

    at_expiry = world.isel(path=slice(128), time=6)
    payoffs = NOTIONAL * np.maximum(at_expiry.fx.sel(currency="EUR").values - late["strike"], 0)
    paid = paths.by_set["late"][paths.points.with_payments][11]
    np.testing.assert_allclose(paid, payoffs, atol=1e-6 * NOTIONAL)


def test_a_swaption_without_a_start_enters_its_swap_at_the_exercise(cube):
    values = values_today(cube, swaption("given"), swaption("empty", start=None))
    assert values["empty"] == pytest.approx(values["given"], rel=1e-9)


def test_a_dated_swaption_has_quantlibs_price_on_each_paths_two_curves(world):
    """QuantLib is given each path's discount factors at the swap's own dates, so no interpolation comes between."""
    cube = world.isel(path=slice(4))
    quantlib = market.QuantLibMarket("2026-12-18")
    handles = {name: ql.RelinkableYieldTermStructureHandle() for name in ("EUR", "EURIBOR-6M")}
    rates = {"EUR": cube.zero_rate.sel(currency="EUR"), "EURIBOR-6M": cube.secondary_rate.sel(curve="EURIBOR-6M")}
    euribor = ql.Euribor6M(handles["EURIBOR-6M"])
    underlying = ql.MakeVanillaSwap(
        ql.Period("5Y"), euribor, 0.029, ql.Period(), effectiveDate=ql.Date(15, 12, 2027), nominal=NOTIONAL
    )
    european = ql.Swaption(underlying, ql.EuropeanExercise(ql.Date(13, 12, 2027)))
    european.setPricingEngine(ql.BachelierSwaptionEngine(handles["EUR"], ql.QuoteHandle(ql.SimpleQuote(0.008))))
    swap_dates = list(underlying.floatingSchedule())
    swap_times = quantlib.years[[date - quantlib.today for date in swap_dates]]

    row = swaption("S", "2027-12-13", "2032-12-15", 0.029, start="2027-12-15", index="EURIBOR-6M", volatility="80bp")
    ours = PathValues.of(cube, row).on_dates("S")[:12] / cube.fx.sel(currency="EUR").transpose("time", ...).values[:12]
    tenors = cube.tenor.values
    for month, path in np.ndindex(ours.shape):
        today = quantlib.today + ql.Period(month, ql.Months)
        ql.Settings.instance().evaluationDate = today
        now = month / 12
        for name, handle in handles.items():
            curve = market.CURVES[name]
            forward_rates = np.log(discount(curve, now) / discount(curve, now + tenors)) / tenors
            moves = np.interp(swap_times - now, tenors, rates[name].isel(time=month, path=path) - forward_rates)
            bonds = discount(curve, swap_times) / discount(curve, now) * np.exp(-moves * (swap_times - now))
            handle.linkTo(ql.DiscountCurve([today, *swap_dates], [1.0, *bonds], ql.Actual365Fixed()))
        assert ours[month, path] == pytest.approx(european.NPV(), abs=1e-5 * ours[0, 0])


def test_a_payment_lag_parts_a_swap_from_its_collar_by_the_coupons_times_the_lag_times_the_move(world):
    """The swap's value moves by its annuity times the move, so the gap is that times the rate and the lag."""
    terms = {"index": "SOFR", "start": "2029-01-10", "maturity": "2039-01-10", "frequency": "1Y", "payment_lag": 5}
    linear = option("swap", "swap", side="payer", fixed_rate=0.04, **terms) | {"position": None}
    paths = PathValues.of(
        world.isel(path=slice(256)), option("collar", "collar", cap=0.04, floor=0.04, **terms), linear
    )
    gaps = paths.on_dates("swap") - paths.on_dates("collar")
    assert np.abs(gaps[0]).max() < 1e-8 * NOTIONAL
    assert np.polyfit(paths.on_dates("swap")[6], gaps[6], 1)[0] == pytest.approx(0.04 * 7 / 365, rel=0.2)


def test_a_long_fx_options_cva_is_its_price_times_the_expected_loss(world):
    """It expires halfway through the first step."""
    netting = table({"netting_set": "X", "hazard_rate": 0.02, "recovery": 0.4})
    totals = figures(compute_exposure(world, table(fx_option(maturity=1 / 24, strike=1.17)), netting)).loc["X"]
    assert abs(totals.cva - totals.value * 0.6 * -np.expm1(-0.02 / 24)) < 4 * totals.cva_error


def test_options_take_collateral_and_share_cva_as_the_swap_that_they_make(cube):
    pair = [swaption("payer", "14M", "50M"), swaption("receiver", "14M", "50M", side="receiver", position="short")]
    pair = [row | {"volatility": "1%"} for row in pair]
    collar = option("collar", "collar", currency="EUR", maturity="3Y", frequency="1Y", cap=0.02, floor=0.02)
    swaps = [swap("later", start="14M", maturity="50M", fixed_rate=0.03), swap("now", maturity="3Y")]
    rows = [row | {"netting_set": "options"} for row in (*pair, collar)] + [
        row | {"netting_set": "swaps"} for row in swaps
    ]
    terms = {"threshold": 5000, "margin_period": "2W", "hazard_rate": 0.02, "recovery": 0.4}
    netting = table(*({"netting_set": name, **terms} for name in ("options", "swaps")))

    exposure = compute_exposure(cube.isel(path=slice(1024)), table(*rows), netting)
    np.testing.assert_allclose(profile(exposure, "options").ee, profile(exposure, "swaps").ee, rtol=1e-4, atol=0.01)
    shares = exposure.trade_values.set_index("id").cva
    assert shares["payer"] + shares["receiver"] == pytest.approx(shares["later"], rel=1e-4)
    assert shares["collar"] == pytest.approx(shares["now"], rel=1e-4)
    assert said(exposure, "The margin period of options is bridged across steps of over a month")


def test_a_cube_without_a_model_needs_a_volatility_and_names_both_ways(cube, world):
    for old_cube, row in [(cube, swaption()), (cube, cap()), (cube, swap(floor=0)), (world, fx_option())]:
        with pytest.raises(BadInput, match=r"column volatility, or run the cube.*Gaussian model"):
            read(without_model(old_cube), row)
    given = swaption(volatility="90bp")
    assert values_today(without_model(cube), given).item() == values_today(cube, given).item()


def test_a_volatility_far_from_the_cubes_is_warned_of(cube, world):
    near = [swaption(volatility="90bp"), cap(volatility="1%")]
    assert not said(read(cube, *near), "two views")
    assert said(read(cube, *near, cap("far", volatility="50bp")), "The volatility of far is far from the cube's own")
    assert not said(read(world, fx_option(volatility="11%")), "two views")
    assert said(read(world, fx_option(volatility="20%")), "X has 20.0%")


def test_swaptions_that_expire_today_or_have_expired(world):
    terms = {"index": "SOFR", "start": "2026-12-22", "maturity": "2031-12-22", "fixed_rate": 0.02, "side": "payer"}
    today = option("physical", "swaption", exercise="2026-12-18", **terms)
    settled = today | {"id": "settled", "settlement": "cash", "exercise": "2025-12-18", "start": "2025-12-22"}
    rows = [today, today | {"id": "cash", "settlement": "cash"}, today | {"id": "lapsed", "side": "receiver"}, settled]
    book = read(world, *rows, option("swap", "swap", **terms) | {"position": None})
    values = book.trade_values.set_index("id")["value"]
    np.testing.assert_allclose(values[["physical", "cash", "lapsed"]], values["swap"] * np.array([1, 1, 0]), rtol=1e-7)
    assert said(book, "having matured by 2026-12-18: settled")
    with pytest.raises(BadInput, match=r"has expired.*make it a swap"):
        read(world, settled | {"settlement": "physical"})


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (swaption(volatility=85), "Give a normal volatility"),
        (swaption(volatility="20%"), "Give a normal volatility"),
        (cap(volatility="0.0085%"), "Give a normal volatility"),
        (fx_option(volatility=9), "Give a lognormal volatility"),
        (swaption(exercise="7Y", start="2Y"), "No period starts"),
        (swaption(exercise="3Y|2Y", start="2Y"), "in their order"),
        (swaption(exercise="30M", start="2Y", float_frequency="6M"), "legs start at different times"),
        (swaption(exercise="2028-12-19", start="2028-12-18", maturity="2033-12-18"), "just after the start"),
        (swaption(exercise="3M", start=None), "Give the start of the swap"),
        (swaption(start=None, amortisation="linear"), "Give the start of the swap"),
        (swap(cap=0.01, floor=0.02), "under the floor"),
        (swap(floor=0, call_dates="1Y"), "right to cancel"),
        (cap(side="sell"), "position says the opposite"),
        (cap(fixed_rate=0.02), "no use for it"),
        (fx_option(exercise="6M"), "over a week after the expiry"),
    ],
)
def test_terms_that_make_no_sense_are_refused(world, row, words):
    with pytest.raises(BadInput, match=words):
        read(world, row)


def test_a_linear_trade_passes_over_the_columns_of_options(cube):
    cells = {"floor": "none", "call_dates": "no", "settlement": "T+2", "position": 17, "volatility": 0}
    book = read(cube, swap("plain"), swap("marked", **cells))
    assert book.trade_values.value[0] == book.trade_values.value[1]
    assert said(book, "position was not used")
