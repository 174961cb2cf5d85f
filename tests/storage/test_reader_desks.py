"""Files as people's desks have them. All numbers are made up."""

import bz2
import lzma
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from irmodels.errors import BadInput
from storage.market.tenors import find_tenor
from tests.storage.reading import read, said, table, xlsx

A, B = "2024-01-15,3.393,3.713,3.918\n", "2024-01-16,3.413,3.732,3.969\n"
CURVE = {"2024-01-15": {"2Y": 3.393, "5Y": 3.713, "10Y": 3.918}, "2024-01-16": {"2Y": 3.413, "5Y": 3.732, "10Y": 3.969}}
FIELDS = "Dates,PX_LAST,PX_LAST,PX_LAST"

HEADERS = [
    "Name,Zero rate for 2 yrs,Zero rate for 5 yrs,Zero rate for 10 yrs\n,,,\nCode,ZR200D,ZR500D,ZR1000D",
    "Yields\nTitle,Bond 2 year,Bond 5 year,Bond 10 year\nFrequency,Daily,Daily,Daily\n\n\nSeries ID,GB2D,GB5D,GB10D",
    "Title,Two-year bond,Five-year bond,Ten-year bond\n\nCode,X01M,X02M,X03M",
    "Title,2 years,5 years,10 years\n\nSeries,701,702,703",
    "Interval,1D,1D,1D\nTimestamp,US2YT=RR,US5YT=RR,US10YT=RR",
    ",EURAB6E2Y=,EURAB6E5Y=,EURAB6E10Y=\nTimestamp,Mid Price Close,Mid Price Close,Mid Price Close",
    "Name,GOVT BMK BID YLD 2Y - RED. YIELD,GOVT BMK BID YLD 5Y - RED. YIELD,GOVT BMK BID YLD 10Y - RED. YIELD\n"
    "Code,TRUS2YT,TRUS5YT,TRUS10T\nCURRENCY,U$,U$,U$",
    f"Start Date,1/15/2024\nEnd Date,\n\n,USGG2YR Index,USGG5YR Index,USGG10YR Index\n,Last,Last,Last\n{FIELDS}",
    f",BPSW2 BGN Curncy,BPSW5 BGN Curncy,BPSW10 BGN Curncy\n{FIELDS}",
    f",GDBR2 Index,GDBR5 Index,GDBR10 Index\n\n{FIELDS}",
    f",I02502Y Index,I02505Y Index,I02510Y Index\n{FIELDS}",
    f",S0045Z 2Y BLC2 Curncy,S0045Z 5Y BLC2 Curncy,S0045Z 10Y BLC2 Curncy\n{FIELDS}",
    "Date,USOSFR2 Curncy - Last Price,USOSFR5 Curncy - Last Price,USOSFR10 Curncy - Last Price",
    "date,EUSA2.Curncy,EUSA5.Curncy,EUSA10.Curncy",
    "Date,BP 2Y,BP 5Y,BP 10Y",
    "Date,LDN_BP_2Y,LDN_BP_5Y,LDN_BP_10Y",
    "Title,2 year,5 year,10 year\n\nCode,1M-AB,2M-AB,3M-AB",
    "Date,EUR swap 2Y vs 6M,EUR swap 5Y vs 6M,EUR swap 10Y vs 6M",
    "Index,6M Euribor,6M Euribor,6M Euribor\nDate,2,5,10",
    "Last 12 months\nMonth,2,5,10",
    "Index,X2.Yr,X5.Yr,X10.Yr",
    "Index,X2,X5,X10",
    "date,yield_2,yield_5,yield_10",
    "Term (months),24,60,120",
    "Maturity (M),24,60,120",
    "Business days,504,1260,2520",
    "Дата,2 года,5 лет,10 лет",
    "日期,24个月,5年,10年",
    "일자,2년,5년,10년",
    "Date,Schatz 2Y,Bobl 5Y,Bund 10Y",
    "Date,US 2Y (USD),US 5Y (USD),US 10Y (USD)",
    '"SERIES"\nid,label,description\nBD.2YR,2 year,Benchmark\nBD.5YR,5 year,Benchmark\nBD.10YR,10 year,Benchmark\n\n'
    "date,BD.2YR,BD.5YR,BD.10YR",
]


@pytest.mark.parametrize("header", HEADERS)
def test_headers(header):
    assert table(read(f"{header}\n{A}{B}")) == CURVE


@pytest.mark.parametrize(
    ("header", "code_page"),
    [("Дата,2 года,5 лет,10 лет", "cp1251"), ("日期,2年,5年,10年", "gbk"), ("일자,2년,5년,10년", "cp949")],
)
def test_code_pages(header, code_page):
    assert table(read(f"{header}\n{A}{B}".encode(code_page))) == CURVE


@pytest.mark.parametrize("pack", [lzma.compress, bz2.compress])
def test_compressed_files(pack):
    assert table(read(pack(f"Date,2Y,5Y,10Y\n{A}{B}".encode()))) == CURVE


@pytest.mark.parametrize(
    ("years", "labels"),
    [
        (0.25, "BP0003M Index|USOSFRC Curncy|GB3 Govt|I01303M Index|X3.Mo|3月|3 мес|three-month|EUR3MD=|Euribor 3M"),
        (1.5, "USSW1F Curncy|1年6个月"),
        (14 / 365, "USOSFR2Z BGN Curncy|2 недели"),
        (10, "GT10 Govt|GTDEM10Y Govt|USDSB3L10Y=|10-year rate (ZR1000D)|6M Euribor swap 10Y|USSW10"),
        (None, "ZR500D|2024年3月|ABC7 Index|twenty-five years|EUSA0505 Curncy|2s10s"),
    ],
)
def test_tickers(years, labels):
    for label in labels.split("|"):
        assert (found.years if (found := find_tenor(label)) else None) == years, label


def test_a_code_that_ends_in_d_is_in_days_only_if_all_its_kin_could_be():
    assert read(f"Date,CP30D,CP90D,CP180D\n{A}{B}").tenors.tolist() == [30 / 365, 90 / 365, 180 / 365]
    with pytest.raises(BadInput, match="names no tenor"):
        read(f"Date,GOV2D,GOV7D,GOV30D\n{A}{B}")


def test_a_title_outranks_a_code_and_two_titles_must_agree():
    quotes = read(f"Title,2 year,5 year,10 year\nDate,GOV2Y,GOV5Y,GOV7Y\n{A}{B}")
    assert table(quotes) == CURVE and "'GOV7Y' says 7Y" in quotes.remarks.warnings[0]
    conflict = f"Title,2 year bond,5 year bond,10 year bond\nDate,2Y,5Y,7Y\n{A}{B}"
    with pytest.raises(BadInput, match="'7Y' says 7Y but '10 year bond' says 10Y.*tenors"):
        read(conflict)
    assert table(read(conflict, tenors={"7Y": 10})) == CURVE
    with pytest.raises(BadInput, match="says 1M but .* says 10Y"):
        read("The 10-year yield\nDate,GOV01M\n2024-01-15,3.9\n")


def test_a_span_of_history_is_no_tenor():
    text = "US10YT=RR\nHistory Period: 5 Years\n\nExchange Date,Bid,BidYld\n15-Jan-2024,99.1,3.9\n"
    assert table(read(text, column="BidYld")) == {"2024-01-15": {"10Y": 3.9}}


@pytest.mark.parametrize("cell", ["#NAME?", "Latest", ""])
def test_a_first_row_without_its_date_is_named(cell):
    quotes = read(f"Date,2Y,5Y,10Y\n{cell},3.3,3.7,3.9\n{A}{B}")
    assert table(quotes) == CURVE and "no date: row 2" in quotes.remarks.warnings[0]


def test_columns_that_share_a_heading_are_told_apart():
    text = f",XY2Y Index,Mid Index,Long Index\n{FIELDS}\n{A}{B}"
    assert "'Mid Index', 'Long Index'" in read(text).remarks.warnings[0]
    assert table(read(text, tenors={"Mid Index": 5, "Long Index": 10})) == CURVE
    with pytest.raises(BadInput, match="heads several columns"):
        read(text, tenors={"PX_LAST": 5})
    twins = f"Date,2Y,Rate,Rate\n{A}{B}"
    assert "'Rate, column 3', 'Rate, column 4'" in read(twins).remarks.warnings[0]
    assert table(read(twins, tenors={"Rate, column 3": 5, "Rate, column 4": 10})) == CURVE


STAGGERED = {"2024-01-15": {"2Y": 3.1}, "2024-01-16": {"2Y": 3.2, "10Y": 3.8}, "2024-01-17": {"2Y": 3.3, "10Y": 3.9}}
PAIRS = "2024-01-15,3.1,,2024-01-16,3.8\n2024-01-16,3.2,,2024-01-17,3.9\n2024-01-17,3.3,,,\n"


@pytest.mark.parametrize(
    "text",
    [
        "Date,2Y,,Date,10Y\n" + PAIRS,
        "Date,2Y,Date.1,10Y\n" + PAIRS.replace(",,2", ",2").replace(",,,", ",,"),
        "USGG2YR Index,,,USGG10YR Index,\nDate,PX_LAST,,Date,PX_LAST\n" + PAIRS,
        "USGG2YR Index,,,USGG10YR Index,\n" + PAIRS,
        ",US2YT=RR,,,US10YT=RR\nTimestamp,Bid Yield,,Timestamp,Bid Yield\n" + PAIRS,
        "Security,GT2 Govt,,Security,GT10 Govt\nStart Date,1/1/2024,,Start Date,1/1/2024\nPeriod,D,,Period,D\n,,,,\n"
        "Date,PX_LAST,,Date,PX_LAST\n" + PAIRS,
        "Date,2Y,Date,10Y\n45306,3.1,45307,3.8\n45307,3.2,45308,3.9\n45308,3.3,,\n",
        "2Y,Date,10Y,Date\n3.1,2024-01-15,3.9,2024-01-17\n3.2,2024-01-16,3.8,2024-01-16\n3.3,2024-01-17,,\n",
        "Date,10Y,Date,2Y\n2024-01-16,3.8,2024-01-15,3.1\n2024-01-17,3.9,2024-01-16,3.2\n"
        "#N/A N/A,#N/A N/A,2024-01-17,3.3\n",
        "Date,2024-01-15,2024-01-16,2024-01-17\n2Y,3.1,3.2,3.3\nDate,2024-01-16,2024-01-17\n10Y,3.8,3.9\n",
    ],
)
def test_each_series_may_have_its_own_dates(text):
    assert table(read(text)) == STAGGERED


def test_forty_series_with_dates_of_their_own():
    days = pd.bdate_range("2023-01-02", periods=90).strftime("%Y-%m-%d")
    blocks = [pd.DataFrame({"Date": days[2 * n :], f"{n + 1}Y": 3 + n / 100}) for n in range(40)]
    quotes = read(pd.concat(blocks, axis=1).to_csv(index=False))
    assert np.isnan(quotes.values).sum(axis=0).tolist() == list(range(0, 80, 2))
    assert np.isfinite(quotes.values[-1]).all()


NO_YEARS = "1,3,6,12,36,60,120 1,2,3,4,5,6,7,8,9,10,11,12,24,60,120 1,3,6 3,6,12,24 21,42,63,126,252 30,60,90 7,14,30"


@pytest.mark.parametrize("numbers", [*NO_YEARS.split(), "4,13,26,52", "12,24,36,48", ",".join(map(str, range(1, 361)))])
def test_bare_months_or_days_need_tenor_unit(numbers):
    counts = [int(number) for number in numbers.split(",")]
    wide = f"Date,{numbers}\n2024-01-15{',3.5' * len(counts)}\n"
    long = "Date,Tenor,Rate\n" + "".join(f"2024-01-15,{count},3.5\n" for count in counts)
    single = "Curve of 2024-01-15\nTerm,Rate\n" + "".join(f"{count},3.5\n" for count in counts)
    for text in (wide, long, single):
        with pytest.raises(BadInput, match="tenor_unit"):
            read(text)
        for unit, per_year in [("months", 12), ("days", 365), ("business_days", 252)]:
            assert read(text, tenor_unit=unit).tenors == pytest.approx(np.array(counts) / per_year)


@pytest.mark.parametrize(
    "numbers", ["1,2,3,5,7,10,12,15,30", "2,30", "0.25,1,12,24", "10,20,30,50,100", ",".join(map(str, range(1, 151)))]
)
def test_bare_years_are_said_to_be_assumed(numbers):
    text = f"Date,{numbers}\n2024-01-15{',3.5' * len(numbers.split(','))}\n"
    assert read(text).tenors.tolist() == [float(number) for number in numbers.split(",")]
    assert "taken as years" in said(read(text)) and "taken as years" not in said(read(text, tenor_unit="years"))


NO_POINTS = (
    "5Y5Y|2y1y|7Y x 7Y|1Y1Y|3M7Y|7Y fwd|7-Year, 7-Year Forward|7Y spread|7Y ASW|7Y CDS|US-DE 7Y|7Y vs Bund|10Y-2Y"
    "|7Y vol|7Y in 7Y|7 year 7 year|SwapSpread7Y|3M Libor-OIS|"
    "7Y basis|BTP/Bund 7Y|7Y chg (bp)|2s10s (bp)|7Y real|USYC2Y10 Index|USGGT07Y Index|USGGBE07 Index"
)


@pytest.mark.parametrize("label", NO_POINTS.split("|"))
def test_spreads_and_forwards_are_left_out_and_lend_no_units(label):
    quotes = read(f'Date,2Y,5Y,10Y,"{label}"\n' + (A + B).replace("\n", ",3.8\n"))
    assert table(quotes) == CURVE and f"'{label}'" in said(quotes)


def test_a_spread_is_left_out_in_any_layout():
    rows = [(day, "yield", tenor, rate) for day, curve in CURVE.items() for tenor, rate in curve.items()]
    long = pd.DataFrame([*rows, ("2024-01-15", "spread", "7Y", 0.4)], columns=["date", "type", "tenor", "value"])
    files = [f"Date,2Y,5Y,10Y\n{A}{B}", "7-year swap spread\nDate,Value\n2024-01-15,0.4\n"]
    for quotes in (read(long.to_csv(index=False)), read(*files)):
        assert table(quotes) == CURVE and "Left out" in quotes.remarks.warnings[0]
    forwards = f"Date,2Y fwd,5Y fwd,10Y fwd\n{A}{B}"
    with pytest.raises(BadInput, match="forwards, spreads.*column"):
        read(forwards)
    assert table(read(forwards, column="fwd")) == CURVE


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("Date,US 2Y,US 5Y,US 10Y,AUS 7Y", "US"),
        ("Date,Germany 2Y,Germany 5Y,Germany 10Y,Italy 30Y", "Germany"),
        ("Date,USGG2YR Index,USGG5YR Index,USGG10YR Index,GDBR30 Index", "USGG"),
        ("Date,GB2YT=RR,GB5YT=RR,GB10YT=RR,JP20YT=RR", "GB"),
        ("Date,2Y_CA,5Y_CA,10Y_CA,20Y_US", "CA"),
        ("Date,us_2y,us_5y,us_10y,de_30y", "us"),
        ("Date,Yield AT 2Y,Yield AT 5Y,Yield AT 10Y,Belgium 30Y", "AT"),
        ("Date,Govt 2Y,Govt 5Y,Govt 10Y,JGB 30Y", "Govt"),
        ("Date,Ruritania 2Y,Ruritania 5Y,Ruritania 10Y,Freedonia 20Y", "Ruritania"),
        (",EUR,EUR,EUR,GBP\nDate,2,5,10,2", "EUR"),
        ("Currency,EUR,,,GBP\nDate,2Y,5Y,10Y,7Y", "EUR"),
        ("Date,Ruritania 2Y,Ruritania 5Y,Ruritania 10Y,Freedonia 7Y", "Ruritania"),
    ],
)
def test_two_markets_make_no_curve(header, column):
    text = f"{header}\n" + (A + B).replace("\n", ",1.2\n")
    with pytest.raises(BadInput, match="--column"):
        read(text)
    quotes = read(text, column=column)
    assert table(quotes) == CURVE and "Left out, as column says" in said(quotes)


def test_two_markets_in_rows_make_no_curve():
    rows = ["US,2Y,3.4", "JP,5Y,1.2", "US,10Y,3.9"]
    single = "As of,2024-01-15\nCountry,Tenor,Rate\n" + "\n".join(rows)
    for text in (single, "Date,Country,Tenor,Rate\n" + "".join(f"2024-01-15,{row}\n" for row in rows)):
        with pytest.raises(BadInput, match="different markets"):
            read(text)
        assert table(read(text, column="US")) == {"2024-01-15": {"2Y": 3.4, "10Y": 3.9}}


def test_a_series_of_another_name_is_doubted_even_in_line():
    assert "differ in their headings" in read(f"Date,Alpha 2Y,Alpha 5Y,Gamma 10Y\n{A}{B}").remarks.warnings[0]
    assert read(f"Date,Deposit 6M,Swap 5Y,Swap 10Y\n{A}{B}").remarks.warnings == []


def history(levels, step, digits):
    values = np.array(levels) + np.random.default_rng(2).normal(size=(120, 1)).cumsum(axis=0) * step
    days = pd.bdate_range("2020-01-01", periods=120)
    return pd.DataFrame(values, days, ["1Y", "5Y", "10Y"][: len(levels)]).round(digits).to_csv()


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (history([0.47, 0.31, 0.27], 0.003, 5), "decimal"),
        (history([0.47, 0.31, 0.27], 0.003, 3), "decimal"),
        (history([1.2, 0.7, 0.5], 0.006, 4), "decimal"),
        (history([0.33], 0.002, 4), "decimal"),
        (history([22, 35, 44], 0.3, 2), "percent"),
        (history([130, 118, 105], 0.8, 2), "percent"),
        ("As of,2024-12-30\ntenor,zero_rate\n3M,0.4712\n1Y,0.4231\n10Y,0.2688\n", "decimal"),
    ],
)
def test_high_rates_need_units_and_are_then_believed(text, units):
    with pytest.raises(BadInput, match="Set units"):
        read(text)
    quotes = read(text, units=units)
    assert quotes.values.max() > 0.25 and quotes.remarks.warnings == []


@pytest.mark.parametrize(
    ("text", "level"),
    [
        (history([0.15, 0.35, 0.7], 0.005, 3), 0.004),
        (history([0.6], 0.02, 3), 0.006),
        (history([1.1, 1.0, 1.1], 0.03, 2), 0.011),
        (history([20, 70, 130], 1, 1), 0.007),
        (history([-18, -12, 4], 0.2, 1), -0.0009),
        (history([420, 400, 410], 3, 1), 0.041),
    ],
)
def test_low_rates_are_still_told_by_their_size(text, level):
    assert read(text).values.mean() == pytest.approx(level, rel=0.4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Date,2Y (bp),5Y (bp),10Y (bp)\n{A}{B}", "speaks of bp.*Set units"),
        (f"Daily moves are in basis points\nDate,2Y,5Y,10Y\n{A}{B}", "speaks of bp.*Set units"),
        ("Date,2Y (%),10Y (bp)\n2024-01-15,3.39,391.8\n", "is in percent but .* is in bp"),
        ("Date,2Y,10Y\n2024-01-15,3.39,391.8\n2024-01-16,3.41,396.9\n", "different units"),
        ("As of,2024-01-15\nTenor,Value\n1Y,0.97\n5Y,0.85\n10Y,0.71\n", "for discount factors, kind"),
        ("Date,2Y\n2024-01-15,3.4\n\nUSGG5YR Index\nDate,2Y\n2024-01-16,3.7\n", "second header"),
    ],
)
def test_conflicting_evidence_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


def test_a_legend_is_no_column_of_tenors():
    rows = [f"{code},2024-01-{day},{rate}" for code, rate in [(701, 3.2), (702, 3.7)] for day in range(15, 20)]
    legend = [",,701,Bond 1 Year", ",,702,Bond 5 Year", *[",,,"] * 8]
    text = "id,date,yield,,key,meaning\n" + "\n".join(map(str.__add__, rows, legend))
    with pytest.raises(BadInput, match="legend.*tenors"):
        read(text)
    assert list(table(read(text, tenors={"701": 1, "702": 5})).values()) == [{"1Y": 3.2, "5Y": 3.7}] * 5


def test_one_sheet_a_tenor():
    def sheet(tenor, heading):
        return [["Date", heading], *([datetime.fromisoformat(day), curve[tenor]] for day, curve in CURVE.items())]

    by_title = xlsx(
        Notes=[["Swap rates"]], **{f"swap {tenor}": sheet(tenor, "PX_LAST") for tenor in ("2Y", "5Y", "10Y")}
    )
    for chosen in (None, "swap *", ["swap 2Y", "SWAP 5Y", "swap 10Y"]):
        assert table(read(by_title, sheet=chosen)) == CURVE
    by_heading = xlsx(a=sheet("2Y", "2Y"), b=sheet("5Y", "5Y"), c=sheet("10Y", "10Y"))
    with pytest.raises(BadInput, match="list those that make one curve"):
        read(by_heading)
    assert table(read(by_heading, sheet=["a", "b", "c"])) == CURVE
    with pytest.raises(BadInput, match="no sheet 'd'"):
        read(by_heading, sheet=["a", "d"])


def test_the_treasurys_xml():
    entries = "".join(
        f'<entry><id>x</id><updated>2024-02-01T10:00:00Z</updated><link rel="edit" href="y"/><content type="xml">'
        f'<m:properties><d:Id m:type="Edm.Int32">{8000 + n}</d:Id><d:NEW_DATE>{day}T00:00:00</d:NEW_DATE>'
        '<d:BC_1_5MONTH m:null="true"/>'
        + "".join(f'<d:BC_{tenor}EAR m:type="Edm.Double">{rate}</d:BC_{tenor}EAR>' for tenor, rate in curve.items())
        + "<d:BC_30YEARDISPLAY>0.00</d:BC_30YEARDISPLAY></m:properties></content></entry>"
        for n, (day, curve) in enumerate(CURVE.items())
    )
    feed = '<?xml version="1.0" encoding="utf-8"?>\n<feed xmlns="a" xmlns:d="d" xmlns:m="m"><title>Rates</title>'
    quotes = read(f"{feed}<updated>2024-02-01T10:00:00Z</updated>{entries}</feed>")
    assert table(quotes) == CURVE and "'Id', 'BC_30YEARDISPLAY'" in said(quotes)


@pytest.mark.parametrize(
    ("day", "point"),
    [('<day date="{}">{}</day>', '<rate term="{}">{}</rate>'), ("<g><date>{}</date><c>{}</c></g>", "<y{0}>{1}</y{0}>")],
)
def test_other_xml(day, point):
    days = []
    for when, curve in CURVE.items():
        days.append(day.format(when, "".join(point.format(tenor, rate) for tenor, rate in curve.items())))
    assert table(read(f"<rates>{''.join(days)}</rates>")) == CURVE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>', "error page"),
        ('<!DOCTYPE r [<!ENTITY a "1.5">]><r><d>&a;</d></r>', "web page"),
        ('<?xml version="1.0"?><rates><day date="2024-01-15"><y1>3.2', "cut short"),
        ("<r>" * 5000 + "1.5" + "</r>" * 5000, "damaged"),
    ],
)
def test_xml_without_rates_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ("maturity,discount_factor\n2025-03-31,0.9925\n2034-12-29,0.748\n", {"as_of": date(2024, 12, 30)}),
        ("Date,DF\n2024-12-30,1\n2025-03-31,0.9925\n2034-12-29,0.748\n", {}),
        ("Curve date,30-Dec-24\n\nMaturity Date,Discount\n31-Mar-25,0.9925\n29-Dec-34,0.748\n", {}),
        (
            "Term,End Date,Zero Rate,Discount\n3M,03/31/2025,3,0.9925\n10Y,12/29/2034,2.9,0.748\n",
            {"date": date(2024, 12, 30)},
        ),
        ("as_of,pillar,df\n2024-12-30,2025-03-31,0.9925\n2024-12-30,2034-12-29,0.748\n", {}),
        ("Maturity,2025-03-31,2034-12-29\nDiscount factor,0.9925,0.748\n", {"date": date(2024, 12, 30)}),
    ],
)
def test_curves_by_date_of_maturity(text, hints):
    quotes = read(text, kind="discount", **hints)
    expected = [
        ql.Actual365Fixed().yearFraction(ql.Date(30, 12, 2024), end)
        for end in (ql.Date(31, 3, 2025), ql.Date(29, 12, 2034))
    ]
    assert (quotes.dates.tolist(), quotes.values.tolist()) == ([date(2024, 12, 30)], [[0.9925, 0.748]])
    assert quotes.tenors == pytest.approx(expected, abs=1e-12)


def test_maturities_are_no_history():
    labelled = "Tenor,Maturity,Rate\n2Y,2026-01-19,3.393\n5Y,2029-01-17,3.713\n10Y,2034-01-17,3.918\n"
    for text in (labelled, labelled.replace("Maturity", "Date")):
        assert table(read(text, name="eur_2024-01-15.csv")) == {"2024-01-15": CURVE["2024-01-15"]}
    ahead = read("Date,Zero\n2025-01-14,3.2\n2026-01-14,3.4\n", kind="zero", as_of=date(2024, 1, 15))
    assert table(ahead) == {"2024-01-15": {"1Y": 3.2, "2Y": 3.4}}
    with pytest.raises(BadInput, match="curve's own date.*--date"):
        read("Maturity,Zero rate\n2026-01-19,3.393\n2029-01-17,3.713\n")
    with pytest.raises(BadInput, match="matures on 2026-01-19, before"):
        read("Maturity,Zero rate\n2026-01-19,3.393\n2029-01-17,3.713\n", date=date(2027, 1, 4))


def test_a_history_may_call_its_dates_end_dates():
    rows = (f"{day},{tenor},{rate}" for day, curve in CURVE.items() for tenor, rate in curve.items())
    assert table(read("End Date,Tenor,Rate\n" + "\n".join(rows))) == CURVE


def test_curves_side_by_side_keep_their_own_tenors():
    text = "Tenor,EUR,,Tenor,USD\n1Y,2.1,,2Y,4.2\n5Y,2.5,,10Y,4.5\n"
    assert table(read(text, column="USD", date=date(2024, 1, 15))) == {"2024-01-15": {"2Y": 4.2, "10Y": 4.5}}


SVENSSON = {"BETA0": 4.17, "BETA1": -1.21, "BETA2": 0.33, "BETA3": -2.24, "TAU1": 2.35, "TAU2": 11.49}


def quantlib_zero_rates(betas, taus, tenors):
    today = ql.Date(15, 1, 2024)
    fitting = ql.SvenssonFitting() if len(taus) == 2 else ql.NelsonSiegelFitting()
    parameters = ql.Array([beta / 100 for beta in betas] + [1 / tau for tau in taus])
    curve = ql.FittedBondDiscountCurve(today, fitting, parameters, today + 12000, ql.Actual365Fixed())
    return [-np.log(curve.discount(tenor)) / tenor for tenor in tenors.tolist()]


def test_svensson_parameters_give_their_curve():
    betas, taus = list(SVENSSON.values())[:4], list(SVENSSON.values())[4:]
    wide = pd.DataFrame(SVENSSON, ["2024-01-15"]).rename_axis("Date")
    long = wide.stack().rename("OBS_VALUE").to_csv()
    apart = [f"Date,Parameter (YC.{name})\n2024-01-15,{value}\n" for name, value in SVENSSON.items()]
    for quotes in (read(wide.to_csv()), read(long), read(*apart)):
        assert quotes.values[0] == pytest.approx(quantlib_zero_rates(betas, taus, quotes.tenors), abs=1e-12)
    for shorter in (wide.drop(columns=["BETA3", "TAU2"]), wide.assign(BETA3=0, TAU2=-999.99)):
        quotes = read(shorter.to_csv())
        assert quotes.values[0] == pytest.approx(quantlib_zero_rates(betas[:3], taus[:1], quotes.tenors), abs=1e-12)
    for text, hints in [(wide.to_csv(), {"column": "BETA0"}), (wide.to_csv().replace("TAU", "lambda"), {})]:
        with pytest.raises(BadInput, match="parameters of a Nelson-Siegel or Svensson curve"):
            read(text, **hints)
    with pytest.raises(BadInput, match="--kind.* to zero"):
        read(wide.to_csv(), kind="par")


@pytest.mark.parametrize("cell", ["-31.5", "closed", "3400"])
def test_a_bad_cell_outside_the_dates_used_is_a_warning(cell):
    before, after = f"2024-01-12,{cell},3.7,3.9\n", f"2024-01-17,3.4,{cell},3.9\n"
    text = f"Date,2Y,5Y,10Y\n{before}{A}{B}{after}"
    quotes = read(text, start=date(2024, 1, 15), as_of=date(2024, 1, 16))
    assert table(quotes) == CURVE and cell in quotes.remarks.warnings[0]
    with pytest.raises(BadInput, match="row 5"):
        read(text, start=date(2024, 1, 15))


@pytest.mark.parametrize(
    "text",
    [
        "Term,Unit,Rate\n1,MO,4.4\n3,MO,4.3\n2,YR,4.2\n10,YR,4.5\n",
        "Curve\n\nTenor type,Tenor,Rate\nMonths,1,4.4\nMonths,3,4.3\nYears,2,4.2\nYears,10,4.5\n",
        "date,term,,rate\n2024-01-15,1,M,4.4\n2024-01-15,3,M,4.3\n2024-01-15,2,Y,4.2\n2024-01-15,10,Y,4.5\n",
        "Unit,Currency,Term,Rate\nM,USD,1,4.4\nM,USD,3,4.3\nY,USD,2,4.2\nY,USD,10,4.5\n",
        ",Months,,Years,\nDate,1,3,2,10\n2024-01-15,4.4,4.3,4.2,4.5\n",
        "Date,1,3,2,10\n,mo,mo,yr,yr\n2024-01-15,4.4,4.3,4.2,4.5\n",
        "Term,1,3,2,10\nUnit,M,M,Y,Y\n2024-01-15,4.4,4.3,4.2,4.5\n",
    ],
)
def test_a_tenors_unit_may_stand_in_a_cell_of_its_own(text):
    quotes = read(text, date=date(2024, 1, 15))
    assert table(quotes) == {"2024-01-15": {"1M": 4.4, "3M": 4.3, "2Y": 4.2, "10Y": 4.5}}
    assert not quotes.remarks.warnings


def test_a_frequency_is_no_tenors_unit():
    quotes = read("date,freq,maturity,rate\n2024-01-15,D,2,4.2\n2024-01-15,D,10,4.5\n")
    assert table(quotes) == {"2024-01-15": {"2Y": 4.2, "10Y": 4.5}}


def test_a_repeated_header_must_keep_its_order():
    assert table(read(f"Date,2Y,5Y,10Y\n{A}Date,2Y,5Y,10Y\n{B}")) == CURVE
    with pytest.raises(BadInput, match="row 3: a second header"):
        read(f"Date,2Y,5Y,10Y\n{A}Date,10Y,5Y,2Y\n{B}")


@pytest.mark.parametrize("mark", ["-99", "-99.99", "-999", "9999"])
def test_a_number_that_marks_a_gap_does_not_make_percent_basis_points(mark):
    with pytest.raises(BadInput, match=r"row 2, column 3 \(3Y\).* no value|hundredfold"):
        read(f"Date,2Y,3Y,10Y\n2024-01-15,3.393,{mark},3.918\n2024-01-16,3.413,{mark},3.969\n")


def test_a_row_of_the_type_basis_is_no_point():
    rows = ["SWAP,2Y,4.2", "SWAP,10Y,4.3", "BASIS,30Y,0.12"]
    quotes = read("date,type,tenor,rate\n" + "".join(f"2024-01-15,{row}\n" for row in rows))
    assert table(quotes) == {"2024-01-15": {"2Y": 4.2, "10Y": 4.3}}
    assert "marked 'BASIS' and far from the other rates: '30Y'" in said(quotes)


@pytest.mark.parametrize(
    ("label", "years"),
    [(".25Y", 0.25), ("0p5Y", 0.5), ("zc_1p5y", 1.5), ("1_5Y", None), ("½Y", None), ("2 1/2 Y", None), ("2/10Y", None)],
)
def test_the_end_of_a_fraction_is_no_tenor(label, years):
    assert ((tenor := find_tenor(label)) and tenor.years) == years


@pytest.mark.parametrize("label", ["CPI 12M", "S&P 3M return", "200D MA", "30Y future"])
def test_other_figures_over_a_period_are_left_out(label):
    quotes = read(f"Date,2Y,5Y,10Y,{label}\n{A.strip()},3.1\n{B.strip()},3.2\n")
    assert table(quotes) == CURVE
    assert f"or the like: '{label}'" in said(quotes)


def test_a_price_does_not_make_percent_basis_points():
    with pytest.raises(BadInput, match="30Y\\): 96.5 looks like a price"):
        read(f"Date,2Y,5Y,10Y,30Y\n{A.strip()},96.5\n{B.strip()},96.2\n")


def test_a_steep_curve_of_few_basis_points_is_not_read_as_percent():
    with pytest.raises(BadInput, match="does not settle its units"):
        read("Date,1Y,2Y,5Y,10Y\n2024-01-15,5,12,21,35\n")


def test_a_row_that_starts_later_is_a_forward():
    rows = ["0D,1Y,4.4", "2D,2Y,4.3", "5Y,5Y,4.9", "Spot,10Y,4.5"]
    quotes = read("date,start,tenor,rate\n" + "".join(f"2024-01-15,{row}\n" for row in rows))
    assert table(quotes) == {"2024-01-15": {"1Y": 4.4, "2Y": 4.3, "10Y": 4.5}}


def test_sheets_by_tenor_with_several_fields_ask_for_one():
    workbook = xlsx(**{tenor: [("Date", "Open", "Close"), ("2024-01-15", 3.1, 3.2)] for tenor in ("2Y", "10Y")})
    with pytest.raises(BadInput, match=r"'Open', 'Close'\. Choose one with column"):
        read(workbook, name="rates.xlsx")
    assert table(read(workbook, name="rates.xlsx", column="Close")) == {"2024-01-15": {"2Y": 3.2, "10Y": 3.2}}
