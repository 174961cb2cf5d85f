import gzip

import numpy as np
import pandas as pd
import pytest

from irmodels.errors import BadInput, SourceKey
from storage.io import limits
from storage.io.fetch import File
from storage.market.records import read_records
from tests.storage.reading import read, table, xlsx, zipped
from tests.support import made_up_history

HEAD = "Date,1Y,10Y\n"
ROWS = "2024-01-12,4.25,4.5\n2024-01-15,4.3,4.6\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "no dates or tenors beside numbers"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "no text"),
        (gzip.compress((HEAD + ROWS).encode(), mtime=0)[:-9], "damaged"),
        (b"PK\x03\x04 not a zip", "damaged"),
        (HEAD + "01/02/2024,4.25,4.5\n01/03/2024,4.3,4.6\n", "date_format.*'%d/%m/%Y' or '%m/%d/%Y'"),
        (HEAD + "24/01/15,4.25,4.5\n24/01/16,4.3,4.6\n", "date_format.*%y/%m/%d"),
        (HEAD + "13/02/2024,4.25,4.5\n02/14/2024,4.3,4.6\n", "Write all dates one way"),
        (HEAD + ROWS + "2024-02-30,4.3,4.6\n", "row 4, column 1.*no day of the calendar"),
        (HEAD + "2024-O1-11,4.2,4.4\n" + ROWS, "row 2, column 1.*does not read as a date"),
        (HEAD + ROWS + ",4.2,4.4\n2024-01-17,4.3,4.6\n", "row 4, column 1"),
        (HEAD + ROWS + "2024-01-12,4.26,4.5\n", "2024-01-12 has two different values for 1Y.*row 2.*row 4"),
        (HEAD + ROWS + "2024-01-16,4.3,closed\n", r"row 4, column 3 \(10Y\): 'closed' is not a number"),
        (HEAD + ROWS + "2024-01-16,4.3,inf\n", "'inf' is not a number"),
        (HEAD + ROWS + "2024-01-16,4.3,4.6¹\n", "is not a number"),
        (HEAD + ROWS + "2024-01-16,4,3,4,6\n", "beyond the last heading"),
        (HEAD + ROWS + '2024-01-16,"4.3,4.6\n2024-01-17,4.3,4.6\n', "quotation mark never closes"),
        (HEAD + ROWS + "Date,2Y,5Y\n2024-01-16,4.3,4.6\n", "second header"),
        (HEAD + ROWS + "2024-01-16,0.043,4.6\n2024-01-17,0.0431,4.6\n", "row 4.*changes units part-way"),
        (HEAD + "2024-01-12,0.052,0.061\n2024-01-15,0.048,0.058\n", "Set units"),
        ("Date,1Y,10Y\n2024-01-12,0.0425,4.5\n2024-01-15,0.0431,4.6\n", "1Y.*10Y.*different units"),
        ("Date,A,B\n" + ROWS, "'A', 'B'.*tenors"),
        ("Date,3,12,24,60\n2024-01-12,4.1,4.2,4.3,4.4\n", "look like months.*tenor_unit"),
        ("Tenor,Rate\n1Y,4.25\n10Y,4.5\n", "names no date.*--date"),
        ("Tenor,EUR,USD\n1Y,4.25,5\n10Y,4.5,5\n", "several curves.*--column"),
        ("Tenor,2024-01-12,2024-01-15\n1Y,4.25,x\n10Y,4.5,4.6\n", "row 2, column 3"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_location_and_fix(content, message):
    with pytest.raises(BadInput, match=message):
        read(content)


def test_the_named_key_settles_each_doubt():
    assert list(table(read(HEAD + "01/02/2024,4.25,4.5\n", date_format="%m/%d/%Y"))) == ["2024-01-02"]
    assert table(read(HEAD + "2024-01-12,0.052,0.061\n", units="percent"))["2024-01-12"]["1Y"] == 0.052
    workbook = xlsx(A=[["Date", "1Y"], ["2024-01-12", 4.5]], B=[["Date", "1Y"], ["2024-01-12", 3.5]])
    with pytest.raises(BadInput, match="'A', 'B'.*--sheet"):
        read(workbook)
    assert table(read(workbook, sheet="b"))["2024-01-12"] == {"1Y": 3.5}


def test_wrong_units_are_refused_where_no_rate_could_be_so():
    with pytest.raises(BadInput, match="would be a rate of 425%"):
        read(HEAD + ROWS, units="decimal")


def walk(level, step, digits):
    values = level + np.random.default_rng(1).normal(size=(60, 2)).cumsum(axis=0) * step
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=60), ["2Y", "5Y"]).round(digits).to_csv()


def test_decimals_are_told_from_yen_rates_only_by_real_evidence():
    assert read(walk(0.05, 0.0005, 5)).values.mean() == pytest.approx(0.05, abs=0.01)
    for yen in (walk(0.05, 0.002, 3), walk(0.08, 0.005, 6)):
        with pytest.raises(BadInput, match="Set units"):
            read(yen)
    assert read("Unit: %\n" + walk(0.05, 0.002, 3)).values.mean() == pytest.approx(0.0005, abs=0.0002)


def test_a_workbook_that_shows_decimals_as_percent_is_not_divided_again():
    with pytest.raises(BadInput, match="Set units"):
        read(xlsx(A=[["Date", "1Y (%)"], ["2024-01-12", 0.0425], ["2024-01-15", 0.0431]]))


def test_limits(monkeypatch):
    with pytest.raises(BadInput, match="50,000 columns"):
        read("Date" + ",1Y" * 60_000 + "\n" + ROWS)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    with pytest.raises(BadInput, match="unpacks to more than 1.0 MiB"):
        read(gzip.compress(b"0" * 2**21))


@pytest.mark.parametrize("line", ["\n", "\r", "\r\n", "1\n", ",\n"])
def test_a_small_archive_of_endless_lines_is_refused_before_they_are_split(monkeypatch, line):
    monkeypatch.setattr(limits, "LINES", 1000)
    monkeypatch.setattr("storage.market.text.decode", None)
    flood = HEAD + line * 600
    for packed in (zipped(a=flood * 2), zipped(a=flood, b=flood), gzip.compress(flood.encode() * 2)):
        with pytest.raises(BadInput, match="more than 1,000 lines"):
            read(packed)


@pytest.mark.parametrize(("maturity", "named"), [("about 0.25", "about 0.25"), ("", "row 2"), ("#REF!", "#REF!")])
def test_a_first_maturity_that_cannot_be_read_is_named(maturity, named):
    quotes = read(f"maturity,rate\n{maturity},2.61\n1,2.45\n2,2.31\n", name="2024-12-13.csv")
    assert quotes.tenors.tolist() == [1, 2] and named in quotes.remarks.warnings[0]


@pytest.mark.parametrize(("heading", "rows"), [("1D", 1), ("1W", 5)])
def test_a_yields_change_under_a_bare_period_is_no_tenor(heading, rows):
    yields = made_up_history(dates=40)[["10Y"]].round(3)
    text = yields.assign(**{heading: yields["10Y"].diff(rows).round(3)}).dropna().to_csv()
    with pytest.raises(BadInput, match=f"'{heading}' holds another column's change"):
        read(text, units="percent")


def test_a_refusal_carries_the_key_that_would_mend_it():
    with pytest.raises(BadInput, match=r"Set date_format \(--date-format\) to") as refused:
        read("Date,1Y\n01/02/2024,4.1\n01/03/2024,4.2\n")
    assert SourceKey("date_format") in refused.value.args


@pytest.mark.parametrize(("heading", "advice"), [("notionl", "Is it 'notionl'?"), ("mean", "It needs id, notional.")])
def test_a_missing_field_gets_a_near_heading_or_the_list_of_required_ones(heading, advice):
    with pytest.raises(BadInput) as refused:
        read_records(File("trades.csv", f"id,{heading}\na,1\n".encode()), ["id", "notional"])
    assert str(refused.value) == f"trades.csv has no column 'notional'. {advice}"
