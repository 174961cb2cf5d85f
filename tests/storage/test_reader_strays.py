"""Files with stray text near the data, and the advice that the reader gives about them. All numbers are made up."""

import csv
import inspect
import io
import random
import re
import subprocess
import tempfile
import zipfile
from datetime import date
from unittest import mock

import pyarrow
import pytest
import xlwt
from pyarrow import parquet

from flows.commands.read import read as read_command
from flows.request import CompareRequest
from irmodels.errors import BadInput, SourceKey
from irmodels.periods import parse_period, tenor_label
from storage.io import limits
from storage.market.records import RecordRow
from storage.market.tenors import find_tenor
from tasks.ingest.swaps import par_kind_warnings
from tasks.settings.sources import HistorySource
from tests.storage.reading import read, table, xlsx, zipped
from tests.support import command

DAY = date(2024, 3, 15)
RATES = {"1M": 4.3, "3M": 4.28, "1Y": 4.05, "5Y": 3.8, "10Y": 3.9}
POINTS = "".join(f"{tenor},{rate}\n" for tenor, rate in RATES.items())
HISTORY = {"2024-03-14": {"1Y": 3.91, "10Y": 4.55}, "2024-03-15": {"1Y": 3.71, "10Y": 4.35}}


def curve_of(text, **hints):
    """Return the one curve in a file, in percent, and the warnings about it."""
    quotes = read(text, date=DAY, **hints)
    return table(quotes)[str(DAY)], quotes.remarks.warnings


SETTINGS = [
    ["Payments a year on the 6M leg", "2"],
    ["The 3m point is the deposit fixing", "", "accrual", "0.25"],
    ["Spot lag (days)", "2"],
    ["Currency", "EUR"],
    ["Interpolation", "Linear zero"],
    ["Tenor basis", "ACT/360"],
    ["Valuation date", "2024-03-15"],
    ["Valuation date", "2024-03-15", "", "Spot lag", "2"],
    ["6M", "2"],
    ["Desk quotes"],
    [],
]
NOTES = [
    ["Basis", "30/360"],
    ["Index", "SOFR"],
    ["Collateral", "EUR"],
    ["Payments", "yearly"],
    ["Resets", "yearly"],
    ["Float leg", "3M"],
    ["Fixed leg", "1Y"],
    ["Spot lag", "2"],
    ["Spread", "0.15"],
    ["Spot date", "2024-03-19"],
]


@pytest.mark.parametrize("seed", range(8))
def test_settings_above_and_notes_beside_a_curve_change_nothing(seed):
    dice = random.Random(seed)
    for _ in range(15):
        labels = dice.choice([list(RATES), [f"Swap {tenor}" for tenor in RATES], ["0.08333", "0.25", "1", "5", "10"]])
        rows = [[dice.choice(["Tenor", "Term", "Maturity"]), "Zero rate %"]]
        rows += [[label, str(rate)] for label, rate in zip(labels, RATES.values(), strict=True)]
        if dice.random() < 0.5:
            sources = ["Built from", "DEPO", "FUTURE", dice.choice(["FRA", "FX forward"]), "SWAP", "Basis swap"]
            rows = [[*row, source] for row, source in zip(rows, sources, strict=True)]
        notes = [dice.choice([["Setting", "Value"], []]), *dice.sample(NOTES, dice.randint(0, 3))]
        for row, note in zip(rows, notes, strict=False):
            row += ["", *note]
        text = "\n".join(map(",".join, dice.sample(SETTINGS, dice.randint(0, 3)) + rows))
        assert curve_of(text) == (RATES, []), text


@pytest.mark.parametrize(
    "text",
    [
        "Deposits,Rate\n1M,4.3\n3M,4.28\n\nSwaps,Par\n1Y,4.05\n5Y,3.8\n10Y,3.9\n",
        "Tenor,Rate\nDepo 1M,4.3\nDepo 3M,4.28\nTenor,Rate\nSwap 1Y,4.05\nSwap 5Y,3.8\nSwap 10Y,3.9\n",
        f"Tenor,Rate\n{POINTS}\nSetting,Value\nPayments on the 6M leg,2\n",
        f"Tenor,Rate\n{POINTS}\nBond,Miss\n2,0.11\n3,0.04\n",
        f"Tenor,Rate\n1,2\n{POINTS}",
        "Tenor,Rate\n" + POINTS.replace("1Y", "6M,N/A\n1Y"),
    ],
)
def test_a_further_section_belongs_to_the_curve_only_if_it_is_written_alike(text):
    assert curve_of(text)[0] == RATES


@pytest.mark.parametrize(
    "text",
    [
        "Research curve\n\nWhat,Basis,Codes\nSpot yields,continuous,SVENYnn\nInputs,none,BETA0 through TAU2\n\n"
        "Date,BETA0,SVENY01,SVENY10,TAU1\n2024-03-14,4.6,3.91,4.55,1.5\n2024-03-15,4.4,3.71,4.35,1.5\n",
        "Float leg,6M\nDate,1Y,10Y\n2024-03-14,3.91,4.55\n2024-03-15,3.71,4.35\n",
        "Date,1Y,10Y,,Index,Euribor 6M\n2024-03-14,3.91,4.55,,Spot lag,2\n2024-03-15,3.71,4.35\n",
        "Auction,Amount,1Y,10Y\n1,2,3,4\n2024-25,,,\n2024-03-15,100,3.71,4.35\n2011-12,,,\n2024-03-14,90,3.91,4.55\n",
        "Id,Date,1Y,1Y flag,10Y,Note\n7,2024-03-14,3.91,P,4.55,\n8,2024-03-15,3.71,,4.35,revised\n",
        "Name,1 año,Fondeo,10 años\nFecha,QX771203,QX412,QX20955\n2024-03-14,3.91,N/E,4.55\n2024-03-15,3.71,n/d,4.35\n",
        "date,tenor,rate,chg 1d,from\n2024-03-14,1Y,3.91,0.1,FUTURE\n2024-03-14,10Y,4.55,0.1,SWAP\n"
        "2024-03-15,1Y,3.71,-0.2,FUTURE\n2024-03-15,10Y,4.35,-0.2,SWAP\n".replace("rate", "zero rate"),
    ],
)
def test_what_cannot_change_a_history_gets_no_warning(text):
    quotes = read(text)
    assert (table(quotes), quotes.remarks.warnings) == (HISTORY, [])


def test_a_lost_point_has_a_warning_to_itself():
    quotes = read("Id,Date,1Y,Long,30Y,Flag\n7,2024-03-14,3.91,4.6,closed,P\n8,2024-03-15,3.71,4.4,closed,\n")
    assert quotes.remarks.warnings == [
        "rates.csv: Left out, naming no single tenor: 'Long'. To use one, name it under tenors.",
        "rates.csv: Left out, having no values: '30Y'.",
    ]


def test_a_row_marked_as_a_forward_is_doubted_where_its_tenor_stands_once_and_dropped_where_twice():
    marked = "Tenor,Rate,Type\n1Y,4.05,spot\n2Y,3.9,forward\n5Y,3.8,spot\n"
    rates, [warning] = curve_of(marked)
    assert rates["2Y"] == 3.9 and "'forward'" in warning
    assert curve_of(marked + "2Y,3.95,spot\n") == ({"1Y": 4.05, "2Y": 3.95, "5Y": 3.8}, [])


@pytest.mark.parametrize("heading", ["Date", "Maturity"])
@pytest.mark.parametrize(("values", "kind"), [("Zero rate,3.6,2.85,2.62", "zero"), ("DF,0.98,0.75,0.45", "discount")])
@pytest.mark.parametrize("tenors", ["Tenor,6M,10Y,30Y", ",,,"])
def test_two_digit_maturities_lie_in_the_future(heading, values, kind, tenors):
    def quotes(century):
        days = f"{heading},16-Sep-{century}24,15-Mar-{century}34,16-Mar-{century}54"
        rows = zip(*(column.split(",") for column in (tenors, days, values)), strict=True)
        return read("\n".join(map(",".join, rows)), kind=kind, date=DAY)

    assert table(quotes("")) == table(quotes("20"))
    assert quotes("").tenors == pytest.approx([0.5, 10, 30], abs=0.03)


@pytest.mark.parametrize("pillars", [("2025-03-17", "2029-03-15", "2034-03-15"), ("1Y", "5Y", "10Y")])
@pytest.mark.parametrize("days", [(13, 15, 13), (11, 15, 12)])
def test_the_dates_of_last_trades_do_not_split_a_curve(pillars, days):
    rows = zip(pillars, (3.0, 3.6, 4.0), days, strict=True)
    text = "Maturity,Yield,Value date\n" + "".join(f"{end},{rate}%,2024-03-{day}\n" for end, rate, day in rows)
    quotes = read(text)
    assert (quotes.dates.tolist(), quotes.values.tolist()) == ([DAY], [[0.03, 0.036, 0.04]])
    assert "read as one curve" in quotes.remarks.warnings[0]


def test_pillars_that_roll_with_the_date_stay_a_history():
    rows = [(14, "2025-03-14"), (14, "2029-03-14"), (15, "2025-03-17"), (15, "2029-03-16")]
    assert len(read("Date,Maturity,Rate\n" + "".join(f"2024-03-{day},{end},3.1\n" for day, end in rows)).dates) == 2


@pytest.mark.parametrize(
    "text",
    [
        f"Tenor,Rate\n{POINTS}\nFit\nBond,Code,Due,Miss\nA,1000,2025-01-01,0.11\nA,1000,2025-07-01,-0.04\n",
        f"Date,1Y,10Y\n2024-03-14,3.91,4.55\n2024-03-15,3.71,4.35\n\nTenor,Rate\n{POINTS}",
        f"Nominal\nTenor,Rate\n{POINTS}\nStressed\nTenor,Rate\n{POINTS.replace('4.', '5.')}",
        "Tenor,Nominal\n1Y,3.1\n10Y,2.9\n\nTenor,Real\n2Y,1.1\n7Y,0.9\n",
        "Days,Rate\n252,9.5\n504,9.8\n756,10.1\n\nBond,Due,Miss\nA,2025-01-01,0.11\nA,2025-07-01,-0.04\n",
        "Date,1Y,10Y\n2024-03-15,3.71,4.35\n\nDate,Bid,Ask\n2024-03-18,3.9,4.1\n",
    ],
)
def test_stacked_tables_are_told_to_part(text):
    with pytest.raises(BadInput, match="Save each table as its own file"):
        read(text, date=DAY)


@pytest.mark.parametrize("stem", ["USOSFR", "EESWE", "BPSWS", "JYSO", "SFSNT"])
@pytest.mark.parametrize("form", ["{}", "{} Curncy", "{} BGN Curncy", "{} CMPN", "OIS ({})"])
def test_overnight_swap_tickers(stem, form):
    years = {"1Z": 7 / 365, "A": 1 / 12, "E": 5 / 12, "K": 11 / 12, "1": 1, "1F": 1.5, "1J": 22 / 12, "10": 10}
    labels = [form.format(stem + code) for code in years]
    quotes = read(f"Date,{','.join(labels)}\n2024-03-15{',3.5' * len(labels)}\n")
    assert (quotes.tenors.tolist(), quotes.remarks.warnings) == (pytest.approx(list(years.values())), [])
    assert find_tenor(f"{labels[-1]} - {labels[-4]}") is None


@pytest.mark.parametrize("key", ["ABC1.M.XX.LONG.YLD", "ABC1_M_XX", "KEY.12.W.XX"])
def test_a_field_of_a_series_key_is_no_unit(key):
    assert find_tenor(key) is None


@pytest.mark.parametrize("codes", ["y1,y2,y3", "AB01M,AB02M,AB03M", "GOVT2,GOVT5,GOVT10"])
def test_a_tenor_that_is_guessed_from_a_code_gets_one_warning_until_it_is_confirmed(codes):
    text = f"Date,{codes}\n2024-03-15,3.3,3.6,3.8\n"
    [warning] = read(text).remarks.warnings
    assert "Guessed tenors" in warning
    confirmed = read(text, tenors=dict(zip(codes.split(","), (0.5, 1, 1.5), strict=True)))
    assert (confirmed.tenors.tolist(), confirmed.remarks.warnings) == ([0.5, 1, 1.5], [])


@pytest.mark.parametrize(
    ("setting", "header"), [("Float leg,6M", "Date,Rate"), ("Payments a year,2,4", "Date,Bid,Ask")]
)
def test_a_tenor_that_may_be_a_setting_gets_a_warning(setting, header):
    [warning] = read(f"{setting}\n{header}\n2024-03-15{',3.5' * header.count(',')}\n").remarks.warnings
    assert "Guessed tenors" in warning


@pytest.fixture
def run_read(tmp_path):
    """Return a function that runs `ratecube read` on a text, and gives the outcome with the last row printed."""

    def run(text, *options):
        (tmp_path / "rates.csv").write_text(text)
        ended = command("read", tmp_path / "rates.csv", *options)
        return ended, ([{}, *csv.DictReader(ended.out.splitlines())])[-1]

    return run


LONG_HEADING = "Zero coupon yield of the government curve as fitted each day at the close of business"
DATED = "2024-03-15,"


@pytest.mark.parametrize(
    ("text", "first_rates"),
    [
        (f"{DATED}1 Year,6.1,6.2\n{DATED}5 Year,6.5,6.6\n", [0.061, 0.062]),
        ("1Y,6.1,6.2\n5Y,6.5,6.6\n", [0.061, 0.062]),
        ("Tenor,Rate,Rate\n1Y,6.1,6.2\n5Y,6.5,6.6\n", [0.061, 0.062]),
        (",EUR,EUR,USD\nTenor,Bid,Ask,Bid\n1Y,6.1,6.2,6.3\n5Y,6.5,6.6,6.7\n", [0.061, 0.062, 0.063]),
        (f"Tenor,Bid {LONG_HEADING},Ask {LONG_HEADING}\n1Y,6.1,6.2\n5Y,6.5,6.6\n", [0.061, 0.062]),
        (f"Tenor,{LONG_HEADING} bid,{LONG_HEADING} ask\n1Y,6.1,6.2\n5Y,6.5,6.6\n", [0.061, 0.062]),
        ("Tenor,1Y,5Y\nBid,6.1,6.5\nAsk,6.2,6.6\n", [0.061, 0.062]),
        (f"Date,SVENY01,SVENY05,SVENPY01,SVENPY05\n{DATED}6.1,6.5,6.2,6.6\n", [0.061, 0.062]),
        ("Desk,Tenor,Rate\nNorth,1Y,6.1\nNorth,5Y,6.5\nSouth,1Y,6.2\nSouth,5Y,6.6\n", [0.061, 0.062]),
        (f"Date,US 1Y,US 5Y,JP 10Y\n{DATED}6.1,6.5,1.2\n", [0.061]),
        (f"Date,1Y fwd,5Y fwd\n{DATED}6.1,6.5\n", [0.061]),
    ],
)
def test_each_column_that_a_refusal_offers_can_be_chosen(run_read, text, first_rates):
    refused, _ = run_read(text, "--date", DAY)
    message = " ".join(refused.err.split())
    offers = re.search(r"(?:several curves:|such as|\(--column\) to) (.*)", message)[1]
    rows = [run_read(text, "--date", DAY, "--column", name)[1] for name in re.findall("'(.+?)'", offers)]
    assert [float(row["1Y"]) for row in rows] == first_rates
    assert all("5Y" in row for row in rows)


def test_both_rows_and_a_column_of_values_can_be_chosen():
    text = "Ccy,Tenor,Bid,Ask\nEUR,1Y,2.1,2.2\nEUR,5Y,2.5,2.6\nUSD,1Y,4.1,4.2\nUSD,5Y,4.5,4.6\n"
    with pytest.raises(BadInput, match="such as 'EUR'"):
        curve_of(text, column="Ask")
    with pytest.raises(BadInput, match=r"'USD \+ Bid', 'USD \+ Ask'"):
        curve_of(text, column="USD")
    assert curve_of(text, column="USD + Ask") == ({"1Y": 4.2, "5Y": 4.6}, [])
    with pytest.raises(BadInput, match="Did you mean 'Ask'"):
        curve_of(text, column="Asc")


@pytest.mark.parametrize(
    "text",
    [
        f"Date,5Y,2Y,1Y\n{DATED}6.1,6.2,6.3\n",
        f"Date,Tenor,Mid,Bid\n{DATED}1Y,6.1,6.3\n{DATED}5Y,6.2,6.4\n",
        "Tenor,Zero,Forward,Years\n1Y,6.1,6.2,6.3\n5Y,6.1,6.2,6.4\n",
    ],
)
def test_any_column_can_be_chosen_by_its_position(text):
    assert curve_of(text, column="Column 4")[0]["1Y"] == 6.3
    with pytest.raises(BadInput, match="no column 'column 40'"):
        curve_of(text, column="column 40")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (f"Date,Bill,Bond\n{DATED}3.1,3.5\n", ["--tenors", "Bill=4W,column 3=10Y"], {"4W": "0.031", "10Y": "0.035"}),
        (f"Date,X=RR,X=RR\n{DATED}3.1,3.5\n", ["--tenors", "X=RR, column 3=10Y"], {"10Y": "0.035"}),
        (f"Date,du,rate\n{DATED}21,9.8\n{DATED}252,9.6\n", ["--tenor-unit", "business_days"], {"1M": "0.098"}),
        (f"Date,id,rate\n{DATED}701,9.8\n{DATED}702,9.6\n", ["--tenors", "{701: 1Y, 702: 2Y}"], {"2Y": "0.096"}),
        ("As of,2024-03-15\nTenor,Value\n1Y,0.97\n5Y,0.85\n", ["--kind", "discount"], {"5Y": "0.85"}),
        ("Date,28 días\n01/02/2024,9.1\n", ["--date-format", "%m/%d/%Y"], {"date": "2024-01-02", "28D": "0.091"}),
        (f"Date,1Y\n{DATED}0.052\n", ["--units", "decimal"], {"1Y": "0.052"}),
        (f"Tenor,Rate\n{POINTS}", ["--date", "2024-03-15"], {"10Y": "0.039"}),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(run_read, text, options, expected):
    refused, _ = run_read(text)
    assert refused.status == 2 and options[0] in refused.err
    assert expected.items() <= run_read(text, *options)[1].items()


@pytest.mark.parametrize("header", ["Date,Bill,Bond", "Title,2 year bond,7 year bond\nDate,2Y,10Y"])
def test_an_example_of_tenors_can_be_pasted(run_read, header):
    text = f"{header}\n{DATED}3.1,3.5\n"
    example = re.search(r"as in (\{.*\})", " ".join(run_read(text)[0].err.split()))[1]
    assert "10Y" in run_read(text, "--tenors", example)[1]


def test_two_columns_of_counts_need_a_heading():
    text = f"Date,dc,du,rate\n{DATED}31,21,9.8\n{DATED}365,252,9.6\n"
    with pytest.raises(BadInput, match="'dc', 'du' could hold the tenors. Head that one 'Tenor'"):
        read(text, tenor_unit="business_days")
    assert curve_of(text.replace("du", "Tenor"), tenor_unit="business_days") == ({"1M": 9.8, "1Y": 9.6}, [])


def test_every_key_of_a_source_is_an_option_of_read():
    assert set(inspect.signature(read_command).parameters) - {"files"} == set(HistorySource.model_fields) - {"path"}


def test_the_options_of_read_are_checked_and_applied_as_keys(run_read):
    text = "Date,1Y\n2024-03-13,closed\n2024-03-14,3.91\n2024-03-15,3.71\n"
    assert run_read(text, "--start", "2024-03-14", "--end", "2024-03-15")[1]["1Y"] == "0.0371"
    assert run_read(text.replace("closed", "3.8"), "--end", "2024-03-14")[1]["1Y"] == "0.0391"
    assert "--compounding: par yields pay coupons" in run_read(text, "--kind", "par", "--compounding", "simple")[0].err
    assert "needs a label and its tenor" in run_read(text, "--tenors", "1Y,5Y")[0].err


def test_a_key_is_a_part_of_a_refusal_and_a_plain_word_in_a_warning():
    text = "Date,1Y\n2024-03-12,3.8\n2024-03-13,390\n2024-03-14,3.91\n2024-03-15,3.71\n"
    with pytest.raises(BadInput) as refused:
        read(text)
    assert SourceKey("units") in refused.value.args
    [warning] = read(text, start=date(2024, 3, 14)).remarks.warnings
    assert "Check units, correct" in warning


def parquet_of(**columns):
    parquet.write_table(pyarrow.table(columns), saved := io.BytesIO(), compression="zstd")
    return saved.getvalue()


def test_small_files_that_stand_for_huge_tables_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    monkeypatch.setattr(limits, "UNPACKED_CELLS", 30_000)
    monkeypatch.setattr(limits, "LINES", 5000)
    long_text = "x" * 2000
    for texts in (pyarrow.array([long_text] * 1000), pyarrow.DictionaryArray.from_arrays([0] * 1000, [long_text])):
        with pytest.raises(BadInput, match="unpacks to more than 1.0 MiB"):
            read(parquet_of(note=texts))
    with pytest.raises(BadInput, match="more than 5,000 rows"):
        read(parquet_of(rate=[3.5] * 6000))

    attributes = " ".join(f'a{number}="1.5"' for number in range(100))
    group = f"<g {attributes}>{'<c/>' * 100}</g>"
    with pytest.raises(BadInput, match="more than 30,000 cells"):
        read(f"<r>{group * 4}</r>")


def ods(rows):
    """Return the bytes of an OpenDocument workbook whose one sheet has these rows, which are XML."""
    sheet = f'<table:table table:name="Rates">{rows}</table:table>'
    return zipped(
        **{
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:spreadsheet>{sheet}</office:spreadsheet>",
        }
    )


def ods_row(*texts, repeats=1):
    cells = (
        f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>' for text in texts
    )
    return f'<table:table-row table:number-rows-repeated="{repeats}">{"".join(cells)}</table:table-row>'


def test_a_small_workbook_that_stands_for_a_huge_table_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY", 2**26)
    long_text = "x" * 30_000
    old = xlwt.Workbook()
    sheet = old.add_sheet("Rates")
    for row in range(10_000):
        sheet.write(row, 0, long_text)
    old.save(xls := io.BytesIO())
    far_cell = xlsx(Rates=[["Date"], *[[]] * 20_000, [None] * 500 + ["stray"]])

    for workbook in (xls.getvalue(), ods(ods_row(long_text, repeats=10_000)), far_cell):
        with pytest.raises(BadInput, match="needs more than 64.0 MiB of memory"):
            read(workbook)
    assert table(read(ods(ods_row("Date", "1Y") + ods_row(DAY, "3.5")))) == {str(DAY): {"1Y": 3.5}}
    with pytest.raises(BadInput, match="is damaged"):
        read(xls.getvalue()[:2000])


def test_a_huge_or_damaged_sheet_does_not_cost_the_chosen_one(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY", 2**26)
    workbook = xlsx(Notes=[["Notes"], *[[]] * 20_000, [None] * 500 + ["stray"]], Rates=[["Date", "1Y"], [DAY, 3.5]])
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"].partition(b"</c>")[0]

    for content, fault in ((workbook, "needs more than 64.0 MiB"), (zipped(**members), "is damaged")):
        assert table(read(content, sheet="Rates")) == {str(DAY): {"1Y": 3.5}}
        with pytest.raises(BadInput, match=fault):
            read(content, sheet="Notes")


def test_a_workbook_needs_no_folder_to_write_in_and_is_not_blamed_for_a_fault_of_the_host(tmp_path, monkeypatch):
    workbook = xlsx(Rates=[["Date", "1Y"], [DAY, 3.5]])
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert table(read(workbook)) == {str(DAY): {"1Y": 3.5}}

    monkeypatch.setattr(subprocess, "Popen", mock.Mock(side_effect=BlockingIOError("too many processes")))
    with pytest.raises(OSError, match="too many processes"):
        read(workbook)


@pytest.mark.parametrize("label", ["1D", "4W", "90D", "3651D", "1.5M", "2.4M", "18M", "10Y"])
def test_a_tenor_is_labelled_as_it_would_be_typed(label):
    assert tenor_label(parse_period(label)) == label


def test_a_date_of_publication_hides_no_column_and_turns_no_table():
    rows = "".join(f"{day};{tenor};{rate}\n" for day, curve in HISTORY.items() for tenor, rate in curve.items())
    assert table(read(f"PublishingDate;2024-04-02 14:30\n\nDate;D0;Value\n{rows}")) == HISTORY
    header = "Title,1Y,5Y,10Y\nPublication date,2024-03-18,2024-03-18,2024-03-18\nSeries ID,A,B,C\n"
    assert table(read(f"{header}2024-03-15,3.7,3.8,3.9\n")) == {str(DAY): {"1Y": 3.7, "5Y": 3.8, "10Y": 3.9}}


def test_no_field_of_a_series_key_is_a_unit():
    assert find_tenor("BBK01.M.J.ZST") is None


def test_a_curve_may_start_above_a_caption_but_not_above_a_header():
    assert curve_of(f"2M,6\n4M,3\n6M,2\nTenor,Rate\n{POINTS}")[0] == RATES
    assert (
        curve_of(POINTS + "Swaps,Mid\n" + "".join(f"{years}Y,4.1\n" for years in range(11, 18)))[0].items()
        > RATES.items()
    )


@pytest.mark.parametrize("above", ["", "\n", "\nAssumptions\n", "\nFloat leg,6M\n"])
def test_a_whole_number_below_a_curve_is_a_setting_until_the_user_names_it(above):
    text = f"Tenor,Rate\n{POINTS}{above}6M,2\n"
    curve, [warning] = curve_of(text)
    assert curve == RATES and "looking like a setting: '6M'. To use one, name it under tenors" in warning
    assert curve_of(text, tenors={"6M": 0.5}) == (RATES | {"6M": 2}, [])


def test_a_rate_out_of_order_is_still_a_point():
    assert curve_of("Tenor,Rate\n10Y,3.9\n7Y,3.8\n5Y,3.7\n1Y,4\n") == ({"1Y": 4, "5Y": 3.7, "7Y": 3.8, "10Y": 3.9}, [])
    curve, [warning] = curve_of(f"Tenor,Rate\n{POINTS}\n6M,4.2\n")
    assert curve["6M"] == 4.2 and "'6M' in row 8 stands apart" in warning


def test_a_price_amid_a_curve_gets_a_warning():
    curve, [warning] = curve_of("Tenor,Rate\n" + POINTS.replace("1Y", "ERM4,96.3\n1Y"))
    assert curve == RATES
    assert "price amid the rates: 'ERM4'" in warning


@pytest.mark.parametrize(
    "text",
    [
        "Deposits,Rate,,Swaps,Par rate\n1M,4.3,,1Y,4.05\n3M,4.28,,5Y,3.8\n,,,10Y,3.9\n",
        "Tenor,Mid,Tenor,Mid\n1Y,4.05,1M,4.3\n5Y,3.8,3M,4.28\n10Y,3.9\n",
        "Tenor,End,Rate,,Tenor,End,Rate\n1M,15-Apr-24,4.3,,5Y,15-Mar-29,3.8\n3M,17-Jun-24,4.28,,10Y,15-Mar-34,3.9\n"
        "1Y,17-Mar-25,4.05\n",
    ],
)
def test_deposits_and_swaps_side_by_side_are_joined(text):
    curve, [warning] = curve_of(text)
    assert curve == RATES and curve_of(text, column="*") == (RATES, [])
    first, second = (curve_of(text, column=place)[0] for place in re.findall(r"'(column \d)'", warning))
    assert first | second == RATES and not first.keys() & second.keys()


@pytest.mark.parametrize(("deposit_scale", "swap_scale"), [(0.01, 1), (1, 0.01), (1, 100), (0.01, 100)])
def test_blocks_in_different_units_are_refused(deposit_scale, swap_scale):
    points = [("1M", 3.913, "2Y", 3.114), ("3M", 3.921, "5Y", 2.712), ("6M", 3.897, "10Y", 2.618)]
    rows = [f"{short},{low * deposit_scale:g},,{long},{high * swap_scale:g}" for short, low, long, high in points]
    text = "\n".join([f"Curve date,{DAY}", "", "Tenor,Rate,,Tenor,Rate", *rows])
    with pytest.raises(BadInput, match="hundredfold from '6M' to '2Y'"):
        read(text)
    assert len(read(text, units="bp").tenors) == 6


def test_a_block_that_is_not_headed_as_rates_is_joined_only_on_request():
    text = "Tenor,Rate,,Hedge,Weight\n1Y,4.05,,1M,4.3\n5Y,3.8,,3M,4.28\n10Y,3.9\n"
    curve, [warning] = curve_of(text)
    assert list(curve) == ["1Y", "5Y", "10Y"] and "'*' for all" in warning
    assert curve_of(text, column="*") == (RATES, [])


@pytest.mark.parametrize("last_deposit", ["12M", "1Y"])
def test_the_advice_about_a_tenor_in_two_blocks_works(run_read, last_deposit):
    text = f"Tenor,Rate,,Tenor,Rate\n1M,4.3,,1Y,4.05\n{last_deposit},4.1,,5Y,3.8\n"
    example = re.search(r"as in (\{.*\})", " ".join(run_read(text, "--date", DAY)[0].err.split()))[1]
    _, row = run_read(text, "--date", DAY, "--tenors", example)
    assert row == {"date": str(DAY), "1M": "0.043", "1Y": "0.0405", "5Y": "0.038"}


@pytest.mark.parametrize(
    "stamp", ["Exported: 2024-03-18 09:30", "Exported:,2024-03-18", "By,JS,,Printed on,18/03/2024"]
)
def test_the_date_of_an_export_counts_last_and_gets_a_warning(stamp):
    text = f"{stamp}\nTenor,Rate\n{POINTS}"
    [warning] = read(text).remarks.warnings
    assert "2024-03-18, is that of an export" in warning
    for quotes in (read(text, date=DAY), read(f"As of 15 March 2024\n{text}"), read(text, name="eur_20240315.csv")):
        assert (table(quotes), quotes.remarks.warnings) == ({str(DAY): RATES}, [])


def test_a_curves_date_may_stand_above_its_maturities():
    quotes = read("Valuation date,15-Mar-24\n\nPillar,Maturity,Rate\nA,15-Mar-25,3.9\nB,15-Mar-26,3.7\n")
    assert table(quotes) == {str(DAY): {"1Y": 3.9, "2Y": 3.7}}


@pytest.mark.parametrize("header", ["Date,1Y,10Y", ",1Y,10Y", "Date,1,10"])
@pytest.mark.parametrize(("above", "warning_count"), [("2024-03-01,2,4", 0), ("Latest\n2024-03-15,3.7,4.3\n", 1)])
def test_a_dated_row_above_the_header_is_passed_over(header, above, warning_count):
    quotes = read(f"{above}\n{header}\n2024-03-14,3.91,4.55\n{DATED}3.71,4.35\n")
    assert (table(quotes), len(quotes.remarks.warnings)) == (HISTORY, warning_count)


def test_the_advice_about_a_legend_works():
    text = "Date,A,B,,Legend\n2024-03-14,3.91,4.55,,A = 1 year\n2024-03-15,3.71,4.35,,B = 10 years\n"
    with pytest.raises(BadInput, match="may be a legend"):
        read(text)
    assert table(read(text, tenors={"A": 1, "B": 10})) == HISTORY


def test_a_refusal_gives_an_undated_curve_no_date():
    with pytest.raises(BadInput, match="^The curve has two different values for 1Y"):
        read("Tenor,Rate\n1Y,3.4\n5Y,3.5\n1Y,3.6\n", may_be_undated=True)


def test_a_heading_of_swap_rates_is_kept_for_the_warning_about_par():
    quotes = read(f"Tenor,Swap rate\n{POINTS}", date=DAY)
    [warning] = par_kind_warnings(quotes, HistorySource(path="rates.csv", kind="par"))
    assert "'Swap rate' looks like a swap rate" in warning


def test_compare_takes_tenors(tmp_path):
    (path := tmp_path / "curve.csv").write_text(f"Tenor,Rate\n{POINTS}15Y,4\nLong bond,4.1\n")
    request = CompareRequest(str(path), str(tmp_path / "out"), tenors=["Long bond=30Y"])
    assert request.market.curve.tenors[-1] == 30


@pytest.mark.parametrize("amount", ["10m", "€1,000,000.00"])
def test_the_advice_about_an_amount_works(amount):
    with pytest.raises(BadInput, match="10000000 or 10,000,000.00 for ten million"):
        RecordRow("row 2", {"notional": amount}).number("notional")
    assert RecordRow("row 2", {"notional": "10,000,000.00"}).number("notional") == 1e7


@pytest.mark.parametrize("cell", ["", "#N/A", "#DIV/0!", "about 4"])
@pytest.mark.parametrize("tenor", ["1M", "1Y", "10Y"])
def test_a_point_of_a_single_curve_is_not_lost_silently(tenor, cell):
    text = "Tenor,Rate\n" + POINTS.replace(f"{tenor},{RATES[tenor]}", f"{tenor},{cell}")
    assert curve_of(text)[1] == [f"rates.csv: Left out, having no values: '{tenor}'."]
