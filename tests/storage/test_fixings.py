"""Fixings in the layouts of their publishers. All the rates are made up."""

import numpy as np
import pytest

from irmodels.errors import BadInput
from storage.io.fetch import File
from storage.market.fixings import read_fixings

TODAY = np.datetime64("2026-12-18")
SHORT_RATES = {"USD": 0.036, "EUR": 0.036, "GBP": 0.036}
LAYOUTS = {
    "a column for each": ("SOFR", "f.csv", "date,SOFR,EURIBOR-6M\n2026-12-16,3.52,\n2026-12-17,3.50,2.2\n"),
    "with units": ("SOFR", "f.csv", "date,USD-SOFR\n2026-12-16,3.52%\n2026-12-17,350bp\n"),
    "named by its file": ("SONIA", "sonia_2026.csv", "date,rate\n2026-12-16,3.52\n2026-12-17,3.50\n"),
    "FRED": (
        "SOFR",
        "fredgraph.csv",
        "observation_date,SOFR30DAYAVG,SOFR,SOFRINDEX\n2026-12-16,3.6,3.52,1.2\n2026-12-17,3.6,3.50,1.2\n",
    ),
    "New York Fed": (
        "SOFR",
        "Results.csv",
        "Effective Date,Rate Type,Rate (%),1st Percentile (%),Volume ($Billions),30-Day Average SOFR,SOFR Index\n"
        "12/17/2026,SOFR,3.50,3.41,2950,,\n12/16/2026,SOFR,3.52,3.44,3010,,\n",
    ),
    "ECB": (
        "ESTR",
        "data.csv",
        '"DATE","TIME PERIOD","Euro short-term rate - Volume-weighted trimmed mean rate (EST.B.EU000A2X2A25.WT)"\n'
        '"2026-12-16","16 Dec 2026","3.520"\n"2026-12-17","17 Dec 2026","3.500"\n',
    ),
    "Bank of England": (
        "SONIA",
        "results.csv",
        '"Date","Daily Sterling overnight index average (SONIA) rate [a] [b] IUDSOIA"\n'
        '"17 Dec 26","3.5"\n"16 Dec 26","3.52"\n',
    ),
}


def read(text, name="fixings.csv"):
    return read_fixings([File(name, text.encode())], TODAY, SHORT_RATES)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_fixing_and_nothing_beside_it(layout):
    index, name, text = LAYOUTS[layout]
    fixings, _ = read(text, name)
    assert fixings[index] == pytest.approx({TODAY - 2: 0.0352, TODAY - 1: 0.035})


@pytest.mark.parametrize("heading", ["30-Day Average SOFR", "SOFR Index", "Term SOFR 3M", "SOFR90DAYAVG", "LIBOR"])
def test_an_average_or_another_rate_is_not_taken_for_the_fixing(heading):
    with pytest.raises(BadInput, match="names no index"):
        read(f"date,{heading}\n2026-12-16,3.52\n2026-12-17,3.50\n")


def test_units_are_checked_against_todays_curve():
    fixings, [warning] = read("date,SOFR\n2026-12-16,0.0352\n2026-12-17,0.035\n")
    assert fixings["SOFR"][TODAY - 1] == 0.035 and "read as decimals" in warning
    _, [warning] = read("date,SOFR\n2026-12-16,352\n2026-12-17,350\n")
    assert "was read as 350.000%, while today's curve starts at 3.600%" in warning
    near_zero = [File("f.csv", b"date,TONA\n2026-12-16,0.007\n2026-12-17,0.008\n")]
    fixings, warnings = read_fixings(near_zero, TODAY, {"JPY": 0.001})
    assert fixings["TONA"][TODAY - 1] == pytest.approx(0.00008) and not warnings


def test_two_rates_for_one_day_are_refused():
    with pytest.raises(BadInput, match="2026-12-17 has two different values for SOFR"):
        read("date,SOFR\n2026-12-16,3.52\n2026-12-17,3.50\n2026-12-17,3.51\n")


def test_a_term_fixing_of_some_months_ago_is_told_from_percent_too():
    fixings, [warning] = read("date,EURIBOR-6M\n2026-08-17,0.031\n")
    assert list(fixings["EURIBOR-6M"].values()) == [0.031] and "read as decimals" in warning
    assert not read("date,EURIBOR-6M\n2026-08-17,2.1\n")[1]
