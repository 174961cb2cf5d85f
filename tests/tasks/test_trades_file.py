"""Trades files as desks write them: their headings, their amounts, and terms that must not be dropped."""

import pandas as pd
import pytest

from irmodels.errors import BadInput
from tasks.exposure import trades as trades_file
from tasks.exposure.step import compute_exposure
from tests.books import forward, said, swap, table
from tests.cubes import risk_neutral
from tests.support import command, run_directly


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return run_directly(tmp_path_factory.mktemp("cube"), risk_neutral(("EUR", "USD"), paths=128, step="1Y"))


@pytest.fixture(scope="module")
def cube(stored):
    return stored.cube.load()


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Barrier Level", 1.2),
        ("index_floor", 0),
        ("Break Date", "2030-01-15"),
        ("callable", "Y"),
        ("gearing", 2),
        ("in_arrears", "true"),
        ("Observation Shift", "yes"),
        ("lockout_days", 2),
        ("upfront_fee", 25000),
        ("Pay Lag", 2),
    ],
)
def test_a_term_that_cannot_be_valued_stops_the_run_unless_it_is_ignored(cube, heading, cell):
    book = table(swap("plain"), swap("odd", **{heading: cell}))
    with pytest.raises(BadInput, match=r"terms that cannot be valued: \w+ for odd\..*--ignore-columns"):
        compute_exposure(cube, book)
    values = compute_exposure(cube, book, ignore_columns=[heading]).trade_values.value
    assert values[0] == values[1]


def test_columns_that_hold_no_term_only_get_a_warning(cube):
    cells = {"callable": "N", "gearing": 1, "lockout_days": 0, "desk": "rates", "capture_date": "today", "trader": "x"}
    matured = swap("old", start="2020-01-15", maturity="2024-01-15", barrier=1)
    assert said(compute_exposure(cube, table(swap(**cells), matured)), "were not used: callable, gearing")


def test_a_netting_sets_term_that_cannot_be_valued_stops_the_run(cube):
    netting = table({"netting_set": "S", "threshold": 0, "margin_period": "2W", "initial_margin": 1e6})
    with pytest.raises(BadInput, match="initial_margin for S"):
        compute_exposure(cube, table(swap()), netting)
    assert compute_exposure(cube, table(swap()), netting, ignore_columns=["initial_margin"]).netting_sets.epe[0] > 0


@pytest.mark.parametrize("spread", [-0.125, -0.05, 0.15, 12.5])
def test_a_large_spread_must_have_its_unit(cube, spread):
    with pytest.raises(BadInput, match=f"Give its unit: write {spread:g}% or {spread:g}bp"):
        compute_exposure(cube, table(swap(spread=spread)))
    assert len(compute_exposure(cube, table(swap(spread=f"{spread}%"))).trade_values) == 1


def test_a_decimal_that_could_be_percent_is_doubted(cube):
    book = table(
        swap("A", fixed_rate=0.125), swap("B", fixed_rate="12.5%"), swap("C", spread=0.05), swap("D", fixed_rate=0.06)
    )
    exposure = compute_exposure(cube, book)
    assert said(exposure, "far from today's rates. If it is percent, add %: A.")
    assert said(exposure, "over 200 bp. If it is percent, add %: C.")


DESK_FILE = """\
Trade ID,Counterparty,Product,CCY,Nominal,Start Date,End Date,Fixed Rate,Pay/Receive,Frequency
1,NA,IRS,EUR,"10,000,000",2025-01-15,2035-01-15,2%,Pay,1Y
2,NA,IRS,EUR,"750,000",2025-01-15,2035-01-15,2%,Pay,1Y
Total,,,,"10,750,000",,,,,
"""


def test_a_desks_headings_amounts_and_totals_are_read(cube, tmp_path):
    (tmp_path / "trades.csv").write_text(DESK_FILE)
    exposure = compute_exposure(cube, tmp_path / "trades.csv", table({"netting_set": "NA", "threshold": 0}))
    per_million = compute_exposure(cube, table(swap())).trade_values.value[0]
    assert exposure.trade_values.value.tolist() == pytest.approx([10 * per_million, 0.75 * per_million])
    assert exposure.netting_sets.netting_set.tolist() == ["NA"] and said(exposure, "row 4: passed over a row of totals")


def test_any_other_heading_can_be_named(stored, tmp_path):
    (tmp_path / "trades.csv").write_text(DESK_FILE.replace("Trade ID", "Ticket"))
    line = "exposure", stored.folder, tmp_path / "trades.csv", "--out", tmp_path / "out", "--direct", "--workers", 0
    refused = command(*line)
    assert refused.status == 2 and "has no column 'id'" in refused.err and "--columns" in refused.err
    assert "Did you mean 'id'" in command(*line, "--columns", "Ticket=idd").err
    assert command(*line, "--columns", "Ticket=id").status == 0
    assert pd.read_csv(tmp_path / "out/trade_values.csv").id.tolist() == [1, 2]


def test_a_missing_column_is_not_called_an_empty_cell(cube):
    with pytest.raises(BadInput, match="there is no column frequency"):
        compute_exposure(cube, table(swap()).drop(columns="frequency"))


def test_an_absurd_notional_or_number_of_cash_flows_is_refused(cube, monkeypatch):
    with pytest.raises(BadInput, match="Give an amount of money, up to"):
        compute_exposure(cube, table(swap(notional="1e99")))
    monkeypatch.setattr(trades_file, "_MOST_CASH_FLOWS", 10_000)
    with pytest.raises(BadInput, match=r"trade B\): the book passes 10,000 cash flows"):
        compute_exposure(cube, table(swap("A", frequency="1D"), swap("B", frequency="1D")))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("FloorRate", 0),
        ("CallDate", "2030-01-15"),
        ("IsCallable", "Y"),
        ("PaymentLag", 2),
        ("floors", "1%"),
        ("min_rate", 0),
        ("Reference Rate", "ESTR"),
        ("Business Day Convention", "Following"),
    ],
)
def test_a_term_is_noticed_however_its_heading_is_spelt(cube, heading, cell):
    with pytest.raises(BadInput, match="terms that cannot be valued"):
        compute_exposure(cube, table(swap(**{heading: cell})))


def test_columns_that_report_on_a_trade_only_get_a_warning(cube):
    cells = {"Spread DV01": 950, "Last Reset Date": "2025-01-13", "Rate Index Name": "ESTR", "Input": "x", "Capital": 9}
    assert said(compute_exposure(cube, table(swap(index="ESTR", **cells))), "were not used: spread_dv01")


def test_an_ignored_heading_does_not_stand_in_for_a_column(cube):
    book = table(swap("plain"), swap("odd", **{"Start Date": "5Y"}))
    values = compute_exposure(cube, book, ignore_columns=["Start Date"]).trade_values.value
    assert values[0] == values[1]


def test_an_ois_is_never_valued_on_a_term_rate(cube):
    with pytest.raises(BadInput, match="An OIS needs the overnight index"):
        compute_exposure(cube, table(swap(type="OIS")))
    values = compute_exposure(cube, table(swap("A", type="OIS", index="ESTR"), swap("B", index="ESTR"))).trade_values
    assert values.value[0] == values.value[1]


def test_an_overnight_rate_that_cannot_compound_is_warned_of(tmp_path):
    settings = risk_neutral(paths=128, step="1Y")
    settings["currencies"]["EUR"]["secondary"] = {"EONIA": {"curve": {"flat": 0.02}}}
    exposure = compute_exposure(run_directly(tmp_path, settings).cube, table(swap(index="EONIA")))
    assert said(exposure, "EONIA is no market index")


def test_our_threshold_of_zero_is_not_dropped_in_silence(cube):
    exposure = compute_exposure(cube, table(swap()), table({"netting_set": "S", "own_threshold": 0}))
    assert said(exposure, "own_threshold was not used")


def test_an_fx_swaps_first_exchange_needs_its_date(cube):
    with pytest.raises(BadInput, match="Give the date of the first exchange"):
        compute_exposure(cube, table(forward(type="fx_swap", near_strike=0.9)))


def test_a_maturity_that_could_be_the_length_of_a_dated_trade_is_doubted(cube):
    book = table(swap("mixed", start="2027-01-15"), swap("periods", start="2Y"))
    assert said(compute_exposure(cube, book), "not from start. A date is surer: mixed.")
