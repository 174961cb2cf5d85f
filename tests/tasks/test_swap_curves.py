"""Curves from swap quotes: the quoted swaps are worth 0 as trades, and the curves are QuantLib's."""

import json

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import ratecube
from irmodels.curves import Curve
from irmodels.errors import BadInput
from irmodels.periods import parse_period
from tasks.exposure.source import DatasetSource
from tasks.exposure.step import Book, ExposureInputs, compute_exposure
from tasks.ingest.history import read_history
from tests.books import table
from tests.market import STANDARDS
from tests.support import run_directly

MODEL = {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 0.01}}
SHORT = ["1W", "2W", "1M", "3M", "6M", "9M"]
LONG = ["1Y", "18M", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y"]
NOTIONAL = 1e8
AT_PAR = 100  # a hundredth of a basis point
GRIDS = [{"horizon": "2Y", "step": "1M"}, {"horizon": "1Y", "step": "1W"}, {"times": ["10D", "0.3", "7Y"]}]
# A month end, a leap day, a Saturday, and days before Easter, Golden Week and Christmas are among them.
DAYS = ["2026-12-18", "2024-02-27", "2025-05-30", "2025-04-16", "2026-04-28", "2027-12-23", "2026-01-31"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def made_up_quotes(labels, level=0.03, seed=0):
    years = np.array([parse_period(label) for label in labels])
    noise = np.random.default_rng(seed).normal(size=len(years)) * 2e-4
    rates = level + 0.008 * np.exp(-years) + 0.01 * years / 15 * np.exp(1 - years / 15) + noise
    return dict(zip(labels, rates.round(6).tolist(), strict=True))


def swaps(index, rates, **keys):
    return {"kind": "swap", "index": index, "rates": rates, **keys}


def lazy_cube(as_of, currency, grid=GRIDS[0], **keys):
    fit = ratecube.calibrate({currency: keys}, MODEL, as_of=as_of)
    return ratecube.simulate(fit, paths=128, **grid)


def quoted_trades(index, rates, **cells):
    terms = {"netting_set": "A", "type": "swap", "index": index, "notional": NOTIONAL, "side": "payer", **cells}
    return [{"id": f"{index} {end}", "maturity": end, "fixed_rate": rate, **terms} for end, rate in rates.items()]


def values_today(cube, trades):
    return Book.read(DatasetSource(cube), ExposureInputs(table(*trades))).trade_values.value.to_numpy()


def recorded_curve(cube, name, group="curves"):
    return Curve(**json.loads(cube.attrs["market_today"])[group][name])


def quantlib_index(name, curve=None):
    standard = STANDARDS[name]
    handle = ql.YieldTermStructureHandle(curve) if curve else ql.YieldTermStructureHandle()
    if standard.months:
        return ql.Euribor(ql.Period(standard.months, ql.Months), handle)
    return ql.OvernightIndex(name, 0, ql.USDCurrency(), standard.calendar, standard.day_count, handle)


def quantlib_helpers(name, rates, discounting=None):
    standard, index = STANDARDS[name], quantlib_index(name)
    handle = ql.YieldTermStructureHandle(discounting) if discounting else ql.YieldTermStructureHandle()
    if standard.months:
        fixed_leg = standard.calendar, ql.Annual, ql.ModifiedFollowing, standard.fixed_day_count
        return [
            ql.SwapRateHelper(rate, ql.Period(label), *fixed_leg, index, ql.QuoteHandle(), ql.Period("0D"), handle)
            for label, rate in rates.items()
        ]
    terms = {"paymentLag": standard.payment_lag, "telescopicValueDates": True, "endOfMonth": False}
    terms["pillar"] = ql.Pillar.MaturityDate
    return [
        ql.OISRateHelper(standard.spot_lag, ql.Period(label), rate, index, handle, **terms)
        for label, rate in rates.items()
    ]


def quantlib_curve(today, name, rates, discounting=None):
    curve = ql.PiecewiseLinearZero(today, quantlib_helpers(name, rates, discounting), ql.Actual365Fixed())
    curve.enableExtrapolation()
    return curve


def quantlib_par_rates(curve, name, labels, discounting=None):
    standard, index = STANDARDS[name], quantlib_index(name, curve)
    if standard.months:
        handle = ql.YieldTermStructureHandle(discounting or curve)
        terms = {"fixedLegDayCount": standard.fixed_day_count, "discountingTermStructure": handle}
        return {
            end: ql.MakeVanillaSwap(ql.Period(end), index, 0.0, ql.Period("0D"), **terms).fairRate() for end in labels
        }
    terms = {"settlementDays": standard.spot_lag, "paymentLag": standard.payment_lag, "endOfMonth": False}
    return {
        end: ql.MakeOIS(ql.Period(end), index, 0.0, telescopicValueDates=True, **terms).fairRate() for end in labels
    }


@pytest.fixture
def quantlib_today():
    def set_today(day):
        ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(day)
        return ql.Settings.instance().evaluationDate

    with ql.SavedSettings():
        ql.IndexManager.instance().clearHistories()
        yield set_today


def assert_quoted_swaps_are_at_par(index, as_of, interpolation, level, grid, seed):
    rates = made_up_quotes(LONG if STANDARDS[index].months else SHORT + LONG, level, seed)
    keys = {"curve": swaps(index, rates), "interpolation": interpolation}
    trades = quoted_trades(index, rates)
    if index == "ESTR":
        term_rates = made_up_quotes(LONG, level + 0.003, seed + 1)
        keys["secondary"] = {name: {"curve": swaps(name, term_rates)} for name in ("EURIBOR-3M", "EURIBOR-6M")}
        trades += quoted_trades("EURIBOR-3M", term_rates) + quoted_trades("EURIBOR-6M", term_rates)
    cube = lazy_cube(as_of, STANDARDS[index].currency, grid, **keys)
    assert np.abs(values_today(cube, trades)).max() < AT_PAR, (index, as_of)


@pytest.mark.parametrize(("case", "index"), list(enumerate(STANDARDS)))
def test_quoted_swaps_are_at_par(case, index):
    interpolation, level = ["linear", "cubic"][case % 2], [0.03, -0.012, 0.0][case % 3]
    assert_quoted_swaps_are_at_par(index, DAYS[case], interpolation, level, GRIDS[case % 3], seed=case)


@pytest.mark.system
def test_quoted_swaps_are_at_par_on_random_days():
    random = np.random.default_rng(0)
    for seed in range(70):
        month = np.datetime64("2015-01") + random.integers(180)
        day = month.astype("datetime64[D]") + (random.integers(28) if seed % 2 else -random.integers(1, 6))
        interpolation, grid = random.choice(["linear", "cubic"]), GRIDS[random.integers(3)]
        level = random.uniform(-0.02, 0.12)
        assert_quoted_swaps_are_at_par(list(STANDARDS)[seed % 7], str(day), str(interpolation), level, grid, seed)


@pytest.mark.parametrize("index", ["SOFR", "SONIA", "ESTR"])
def test_the_curves_are_quantlibs_between_the_quotes_too(index, quantlib_today):
    as_of, currency = "2026-03-12", STANDARDS[index].currency
    today, rates, between = quantlib_today(as_of), made_up_quotes(SHORT + LONG), ["3W", "5M", "4Y", "12Y", "26Y"]
    expected = quantlib_curve(today, index, rates)
    keys = {"curve": swaps(index, rates)}
    trades = quoted_trades(index, quantlib_par_rates(expected, index, between))
    if index == "ESTR":
        term_rates = made_up_quotes(LONG[2:], 0.034)
        projection = quantlib_curve(today, "EURIBOR-6M", term_rates, expected)
        keys["secondary"] = {"EURIBOR-6M": {"curve": swaps("EURIBOR-6M", term_rates)}}
        trades += quoted_trades("EURIBOR-6M", quantlib_par_rates(projection, "EURIBOR-6M", between[2:], expected))

    cube = lazy_cube(as_of, currency, **keys)
    years = np.arange(1, 20 * 365, 11) / 365  # QuantLib holds the forward flat past the last node, not the zero rate
    np.testing.assert_allclose(
        recorded_curve(cube, currency).discount(years), list(map(expected.discount, years)), 1e-8
    )
    assert np.abs(values_today(cube, trades)).max() < AT_PAR


@pytest.mark.parametrize(
    "cells",
    [
        {"frequency": "6M", "day_count": "ACT/365F", "payment_lag": 5, "calendar": "TARGET+UK"},
        {"float_frequency": "3M", "float_day_count": "30/360", "roll": "following", "stub": "long_last"},
        {"end_of_month": True, "stub": "long_first", "payment_lag": 0},
    ],
)
@pytest.mark.system
def test_keys_override_the_index_as_a_trades_cells_do(cells):
    rates = made_up_quotes(SHORT + LONG)
    cube = lazy_cube("2026-04-28", "EUR", curve=swaps("ESTR", rates, **cells))
    as_text = {key: "yes" if cell is True else cell for key, cell in cells.items()}
    assert np.abs(values_today(cube, quoted_trades("ESTR", rates, **as_text))).max() < AT_PAR
    assert np.abs(values_today(cube, quoted_trades("ESTR", rates))).max() > AT_PAR


def test_another_market_is_described_by_keys_alone():
    rates, terms = made_up_quotes(LONG), {"frequency": "6M", "day_count": "ACT/365F", "calendar": "CA"}
    cube = lazy_cube("2026-03-12", "CAD", curve={"kind": "swap", "rates": rates, "spot_lag": 0, **terms})
    assert np.abs(values_today(cube, quoted_trades("", rates, currency="CAD", **terms))).max() < AT_PAR


def test_a_quote_of_one_day_is_the_overnight_rate():
    cube = lazy_cube("2026-12-18", "USD", curve=swaps("SOFR", {"1D": 0.05, "1M": 0.04, "1Y": 0.03}))
    assert recorded_curve(cube, "USD").discount(3 / 365) == pytest.approx(1 / (1 + 0.05 * 3 / 360), abs=1e-12)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.system
def test_term_swaps_are_discounted_on_a_curve_in_months_too(grid):
    rates = made_up_quotes(LONG, seed=1)
    secondary = {"EURIBOR-6M": {"curve": swaps("EURIBOR-6M", rates)}}
    cube = lazy_cube("2026-03-12", "EUR", grid, curve={"rates": {"1Y": 0.02, "30Y": 0.09}}, secondary=secondary)
    assert np.abs(values_today(cube, quoted_trades("EURIBOR-6M", rates))).max() < 1


@pytest.mark.system
def test_a_stored_run_of_tickers_and_of_maturity_dates_and_a_new_discount_curve(tmp_path):
    tickers = {"3M": "EESWEC", "1Y": "EESWE1", "18M": "EESWE1F", "5Y": "EESWE5", "30Y": "EESWE30"}
    rates = made_up_quotes(list(tickers))
    by_date = {"2027-12-22": 0.036, "2029-03-21": 0.034, "2040-12-22": 0.041}
    (tmp_path / "term.csv").write_text(
        "maturity,rate\n" + "".join(f"{end},{rate:.2%}\n" for end, rate in by_date.items())
    )
    currency = {
        "curve": {"path": "estr.csv", "kind": "swap", "index": "€STR"},
        "secondary": {"EURIBOR-6M": {"curve": {"path": "term.csv", "kind": "swap", "index": "EURIBOR-6M"}}},
        "model": MODEL,
    }
    settings = {"as_of": "2026-12-18", "simulation": {"paths": 128, "horizon": "1Y"}, "currencies": {"EUR": currency}}
    for level in (0.0, 0.02):
        moved = {label: rate + level for label, rate in rates.items()}
        row = {f"{tickers[label]} Curncy": 100 * rate for label, rate in moved.items()}
        pd.DataFrame(row, pd.Index(["2026-12-18"], name="Date")).to_csv(tmp_path / "estr.csv")
        run = run_directly(tmp_path, settings, overwrite=True)
        trades = quoted_trades("ESTR", moved) + quoted_trades("EURIBOR-6M", by_date, start="2026-12-22")
        assert compute_exposure(run.folder, table(*trades)).trade_values.value.abs().max() < AT_PAR
        assert not run.failures
    assert run.cube.tenor.values[[0, -1]].tolist() == [0.25, 30]
    assert "ESTR swaps, 1Y ACT/360 fixed" in run.report


def test_an_extrapolated_curve_keeps_its_liquid_swaps_near_par():
    rates = made_up_quotes(LONG)
    extrapolation = {"method": "smith_wilson", "last_liquid_point": "20Y", "ufr": 0.033}
    cube = lazy_cube("2026-12-18", "EUR", curve=swaps("ESTR", rates), extrapolation=extrapolation)
    values = values_today(cube, quoted_trades("ESTR", rates))
    assert np.abs(values[:-1]).max() < 100 * AT_PAR < abs(values[-1])


@pytest.mark.system
def test_a_history_on_a_curve_that_never_moves_has_steady_zero_rates(tmp_path, quantlib_today):
    """QuantLib quotes each day's swaps. The calendar moves those quotes, and must move the zero rates far less."""
    labels, days = SHORT + LONG[:7], pd.bdate_range("2023-12-01", periods=45).strftime("%Y-%m-%d")
    knots = np.r_[0:800:5, 800:4000:100]

    def true_rates(years):
        return 0.03 + 0.01 * np.exp(-years / 2)

    rows = []
    for day in days:
        today = quantlib_today(day)
        curve = ql.ZeroCurve(
            [today + int(knot) for knot in knots], true_rates(knots / 365).tolist(), ql.Actual365Fixed()
        )
        rows.append(quantlib_par_rates(curve, "SOFR", labels))
    quotes = 100 * pd.DataFrame(rows, pd.Index(days, name="Date"))
    quotes.iloc[10, 3] = quotes.iloc[20, 0] = quotes.iloc[30, -1] = np.nan
    quotes.to_csv(tmp_path / "sofr.csv")

    history = ratecube.read_history(tmp_path / "sofr.csv", kind="swap", index="SOFR")
    np.testing.assert_array_equal(history.isna(), quotes.isna())
    errors = history - true_rates(history.columns.to_numpy())
    noise = errors.diff().std().to_numpy() / (quotes / 100).diff().std().to_numpy()
    # No quote says what the curve does before the spot date, which weighs on the swaps of weeks.
    assert errors.iloc[:, 2:].abs().max().max() < 5e-5
    assert noise[2:].max() < 0.5


@pytest.mark.system
def test_a_frame_of_quotes_gives_history_and_todays_curve():
    moves = np.random.default_rng(0).normal(size=(1100, len(LONG))).cumsum(axis=0) * 1e-5
    quotes = pd.DataFrame(moves, pd.bdate_range(end="2026-12-18", periods=1100), LONG) + pd.Series(made_up_quotes(LONG))
    history = {"frame": quotes, "kind": "swap", "index": "SOFR"}
    fit = ratecube.calibrate({"USD": {"history": history}}, "pca_ou")
    cube = ratecube.simulate(fit, paths=128, horizon="1Y")
    assert np.abs(values_today(cube, quoted_trades("SOFR", quotes.iloc[-1]))).max() < AT_PAR
    last_rates = fit._plan.data.markets["USD"].quoted.curve()
    np.testing.assert_allclose(last_rates.rates, recorded_curve(cube, "USD").zero(last_rates.tenors), atol=1e-7)


@pytest.mark.parametrize(
    ("headings", "is_warned"),
    [
        ("USOSFR5 Curncy,USOSFR10 Curncy", True),
        ("EESWE5,EESWE10", True),
        ("EUSA5,EUSA10", True),
        ("DSWP5,DSWP10", True),
        ("5Y swap,10Y swap", True),
        ("USD OIS 5Y,USD OIS 10Y", True),
        ("DGS5,DGS10", False),
        ("3 mois,6 mois", False),
        ("USA 5Y,USA 10Y", False),
    ],
)
def test_swaps_that_are_read_as_bonds_get_a_warning(tmp_path, headings, is_warned):
    (tmp_path / "rates.csv").write_text(f"Date,{headings}\n2026-12-17,3.5,3.8\n2026-12-18,3.6,3.9\n")
    source = {"path": tmp_path / "rates.csv", "kind": "par"}
    for said in (read_history(**source)[1], ratecube.calibrate({"USD": {"curve": source}}, MODEL).warnings):
        assert any("Set kind: swap" in warning for warning in said) == is_warned


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (swaps("EURIBOR-6M", {"1Y": 0.02}), "discounted on their own curve"),
        (swaps("EURIBOR-6M", {"6M": 0.02, "1Y": 0.02}), "If they are fixings"),
        (swaps("SOFR", {"1Y": 0.02}), "an index of USD"),
    ],
)
def test_doubtful_swaps_get_a_warning(curve, words):
    assert words in " ".join(ratecube.calibrate({"EUR": {"curve": curve}}, MODEL, as_of="2026-12-18").warnings)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ({"kind": "swap", "rates": {"1Y": 0.02}}, "swaps need the key index"),
        ({"kind": "swap", "path": "a.csv", "frequency": "6M"}, "give these keys in its place"),
        ({"kind": "par", "path": "a.csv", "index": "SOFR"}, "Set kind: swap"),
        ({"kind": "swap", "flat": 0.02, "index": "SOFR"}, "Give rates"),
        (swaps("LIBOR", {"1Y": 0.02}), "no market index"),
        (swaps("SOFR", {"1Y": 0.02}, compounding="annual"), "give frequency"),
        (swaps("SOFR", {"1Y": 0.02}, frequency=2), "from 1W to 1Y"),
        (swaps("SOFR", {"1Y": 0.02}, calendar="Atlantis"), "calendar"),
        (swaps("SOFR", {"1Y": 0.02, "29Y": 0.02, "30Y": 0.5}), "no zero rate agrees with the 30Y swap"),
        (swaps("SOFR", {"31D": 0.021, "1M": 0.02, "1Y": 0.02}), "after the swap before it"),
    ],
)
def test_bad_swaps_are_refused_with_the_cure(curve, words):
    with pytest.raises(BadInput, match=words):
        ratecube.calibrate({"USD": {"curve": curve}}, MODEL, as_of="2026-12-18")
