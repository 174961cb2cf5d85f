import gzip
import io
from datetime import date, datetime

import pandas as pd
import pytest
import xlwt

from irmodels.errors import BadInput
from storage.io.fetch import File
from storage.market.columns import Hints
from storage.market.series import read_exchange_rate, read_series
from storage.market.tenors import find_tenor
from tests.storage.reading import read, table, xlsx, zipped

EXPECTED = {"2024-01-12": {"3M": 4.25, "10Y": -0.5}, "2024-01-15": {"3M": 4.3, "10Y": 3.75}}
PLAIN = "Date,3M,10Y\n2024-01-12,4.25,-0.5\n2024-01-15,4.3,3.75\n"


def dated(first, second):
    return f'Date,3M,10Y\n"{first}",4.25,-0.5\n"{second}",4.3,3.75\n'


FORMS = {
    "plain": PLAIN,
    "newest first, repeated row": "Date,10Y,3M\n2024-01-15,3.75,4.3\n2024-01-12,-0.5,4.25\n2024-01-12,-0.5,4.25",
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "decimal commas": "Datum;3 Monate;10 Jahre\r\n12.01.2024;4,25;-0,5\r\n15.01.2024;4,3;3,75\r\n",
    "quoted decimal commas": 'Date,3M,10Y\n2024-01-12,"4,25","-0,5"\n2024-01-15,"4,3","3,75"\n',
    "percent signs and a real minus": "Date,3M,10Y\n2024-01-12,4.25%,−0.5 %\n2024-01-15,4.3%,3.75%\n",
    "basis points": "Date,3M (bp),10Y (bp)\n2024-01-12,425,-50\n2024-01-15,430,375\n",
    "titles, blanks and footnotes": "sep=,\nOur 10-year study\nUpdated,2024-02-01\n\nDate,3M,10Y\n\n"
    "2024-01-12,4.25,-0.5\n,,\nSecond week\n2024-01-15,4.3,3.75\n\n1) Source: a bank\n",
    "repeated header": PLAIN.replace("2024-01-15", "Date,3M,10Y\n2024-01-15"),
    "empty first column": "".join(f",{line}\n" for line in PLAIN.splitlines()),
    "row numbers": ",Date,3M,10Y\n0,2024-01-12,4.25,-0.5\n1,2024-01-15,4.3,3.75\n",
    "date last": "3M,10Y,Date\n4.25,-0.5,2024-01-12\n4.3,3.75,2024-01-15\n",
    "flags": "Date,3M,3M_FLAGS,10Y,\n2024-01-12,4.25,P,-0.5,revised\n2024-01-15,4.3,,3.75,\n",
    "missing marks": PLAIN + "2024-01-16,.,-\n2024-01-17,ND,N/A\n2024-01-18,#N/A,na\n",
    "transposed": "Tenor,2024-01-12,2024-01-15\n3M,4.25,4.3\n10Y,-0.5,3.75\n",
    "transposed, bare years": "Maturity,2024-01-12,2024-01-15\n0.25,4.25,4.3\n10,-0.5,3.75\n",
    "long": "value,source,tenor,date\n4.25,A,3M,2024-01-12\n3.75,A,10Y,2024-01-15\n-0.5,B,10Y,2024-01-12\n"
    "4.3,A,3M,2024-01-15\n",
    "long, months": "Date;Term (months);Rate;Decimals\n2024-01-12;3;4.25;2\n2024-01-12;120;-0.5;2\n"
    "2024-01-15;3;4.3;2\n2024-01-15;120;3.75;2\n",
    "bare years": PLAIN.replace("3M,10Y", "0.25,10"),
    "codes": PLAIN.replace("Date,3M,10Y", "observation_date,DGS3MO,DGS10"),
    "description row": "Title,Bills of 3 months,Bonds of 10 years\nUnits,Per cent,Per cent\nMultiplier,1,1\n"
    + PLAIN.replace("3M,10Y", "XA,XB"),
    "year, month and day": "Year,Month,Day,3M,10Y\n2024,1,12,4.25,-0.5\n2024,Jan,15,4.3,3.75\n",
    "with a time": dated("2024-01-12T00:00:00Z", "2024-01-15 17:30:00"),
    "compact": dated(20240112, 20240115),
    "month names": dated("12-Jan-24", "Monday, January 15, 2024"),
    "month first": dated("1/12/24", "1/15/24"),
    "day first": dated("12/01/2024", "15/01/2024"),
    "Excel serials": dated(45303, "45306.0"),
    "eras": dated("R6.1.12", "令和6年1月15日"),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form):
    assert table(read(FORMS[form])) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding):
    assert table(read(("Fälligkeit – Übersicht\n" + PLAIN).encode(encoding))) == EXPECTED


def test_shift_jis():
    assert table(read(PLAIN.replace("Date,3M,10Y", "基準日,3ヶ月,10年").encode("cp932"))) == EXPECTED


def test_containers():
    frame = pd.read_csv(io.StringIO(PLAIN), parse_dates=["Date"], index_col="Date")
    rows = [["Date", "3M", "10Y"], [datetime(2024, 1, 12), 4.25, -0.5], [date(2024, 1, 15), "4,3", 3.75]]
    old = xlwt.Workbook()
    sheet = old.add_sheet("rates")
    for row, cells in enumerate([rows[0], [45303, 4.25, -0.5], [45306, 4.3, 3.75]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    old.save(xls := io.BytesIO())
    workbook = xlsx(About=[["Nothing here"]], Rates=rows)
    contents = [gzip.compress(PLAIN.encode()), zipped(a=PLAIN, readme="Hello"), workbook, zipped(book=workbook)]
    for content in [*contents, xls.getvalue(), frame.to_parquet(), frame.astype("float32").to_parquet()]:
        assert table(read(content)) == EXPECTED


def test_files_join_by_tenor_and_by_date():
    parts = ["Date,3M\n2024-01-12,4.25\n", "3-month rate\nDate,Value\n2024-01-15,4.3\n2024-01-12,4.25\n"]
    assert table(read(*parts, "Date,10Y\n2024-01-12,-0.5\n2024-01-15,3.75\n")) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "maturity_years,zero_rate_pct,discount_factor\n0.25,4.25,0.989\n10,-0.5,1.05\n",
        "Tenor;Rate\n3 Mo;4,25\n10 Yr;-0,5\n",
        "3M,4.25\n10Y,-0.5\n",
        "3M,10Y\n4.25,-0.5\n",
    ],
)
def test_a_single_curve(text):
    assert table(read(text, date=date(2024, 1, 12))) == {"2024-01-12": EXPECTED["2024-01-12"]}


def test_a_single_curve_takes_its_date_from_its_title_or_name():
    curve = "Tenor,Rate\n3M,4.25\n10Y,-0.5\n"
    for quotes in (read("As of,2024-01-12\n" + curve), read(curve, name="eur_20240112.csv")):
        assert table(quotes) == {"2024-01-12": EXPECTED["2024-01-12"]}


def test_months_stand_for_their_last_day():
    for text in ("year,month,1Y\n2024,2,4.5\n", "Month,1Y\n2024M02,4.5\n", "Month,1Y\nFeb 2024,4.5\n"):
        assert table(read(text)) == {"2024-02-29": {"1Y": 4.5}}


@pytest.mark.parametrize(
    ("years", "labels"),
    [
        (0.25, "3M|3 Mo|3mth|DGS3MO|ZC025YR|RIFLGFCM03_N.B|TB3MS|BC_3MONTH|P3M|0.25y|3_month|0,25 Jahre"),
        (0.125, "1.5 Month|BC_1_5MONTH"),
        (1.5, "18M|SR_1Y6M|1 year 6 months"),
        (10, "10 years|10_year|10J|10 Jahre|10年|１０年|DGS10|dgs10|SVENY10|Y10|120_month|BD.CDN.10YR.DQ.YLD|US10Y"),
        (10, "Spot rate, 10-year maturity (YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_10Y)"),
        (None, "1 to 3 year|5-10 years|Over 10 years|T10Y2Y|Long-term|BETA1|Column2|10Y less 2Y|10Y+|0Y"),
    ],
)
def test_tenor_labels(years, labels):
    for label in labels.split("|"):
        assert (found.years if (found := find_tenor(label)) else None) == years, label


def test_columns_that_are_no_curve_points_are_named_and_can_be_settled():
    text = "Date,2Y,Long,10Y real,5-10Y\n2024-01-12,4.1,4.4,1.5,4.2\n"
    quotes = read(text)
    assert table(quotes) == {"2024-01-12": {"2Y": 4.1}}
    without_tenor, doubtful = quotes.remarks.warnings
    assert "no single tenor: 'Long', '5-10Y'" in without_tenor and "or the like: '10Y real'" in doubtful
    assert table(read(text, tenors={"long": 30})) == {"2024-01-12": {"2Y": 4.1, "30Y": 4.4}}


def test_column_chooses_among_several_curves():
    wide = "Date,SVENY01,SVENY02,SVENPY01,SVENPY02,BETA1\n2024-01-12,4.1,4.2,4.3,4.4,9\n"
    long = "Date,Ccy,Tenor,Rate\n2024-01-12,EUR,1Y,4.1\n2024-01-12,EUR,2Y,4.2\n2024-01-12,USD,1Y,5\n"
    for quotes in (read(wide, column="SVENY"), read(long, column="EUR")):
        assert table(quotes) == {"2024-01-12": {"1Y": 4.1, "2Y": 4.2}}


def test_exchange_rates_keep_their_scale():
    text = 'Date,USD,IDR\n2024-01-15,1.09,"17,010.5"\n2024-01-12,N/A,"16,990.25"\n'
    series = read_series([File("fx.csv", text.encode())], Hints(column="idr"))
    assert series.values.tolist() == [16990.25, 17010.5]


@pytest.mark.parametrize(
    ("header", "yen"),
    [("Date,USD,JPY", 128), ("date,usd,jpy\n,rate,rate", 128), ("Date,Sterling,Yen\nCurrency:,USD,JPY", 160)],
)
def test_only_a_column_headed_by_the_base_makes_a_cross_rate(header, yen):
    file = File("fx.csv", f"{header}\n2024-01-15,1.25,160\n2024-01-16,1.25,160\n".encode())
    series = read_exchange_rate([file], Hints(column="JPY"), "USD")
    assert series.values.tolist() == [yen, yen]
    assert ("cross rate was used" if yen == 128 else "Check that JPY is against USD") in series.remarks.warnings[0]


def prices(text):
    return read_exchange_rate([File("index.csv", text.encode())], Hints(), "USD")


@pytest.mark.parametrize(
    "months", ["2024-01|2024-02", "Jan 2024|Feb 2024", "2024M01|2024M02", "2024 JAN|2024 FEB", "202401|202402"]
)
@pytest.mark.parametrize("levels", [[308.4, 310.3], [38150, 39166]])  # the latter could be Excel's dates
def test_an_index_may_be_dated_by_months(months, levels):
    rows = "".join(f"{month},{level}\n" for month, level in zip(months.split("|"), levels, strict=True))
    series = prices(f"Month,Level\n{rows}")
    assert series.dates.tolist() == [date(2024, 1, 31), date(2024, 2, 29)]
    assert (series.values.tolist(), series.remarks.warnings) == (levels, [])


def test_the_averages_of_years_and_quarters_are_left_out():
    series = prices("Title,CPI\nRelease date,17-04-2024\n2023,130.5\n2023 Q4,131.9\n2024 JAN,131.5\n2024 FEB,132.3\n")
    assert (series.values.tolist(), series.remarks.warnings) == ([131.5, 132.3], [])


def test_a_month_with_a_word_for_its_level_is_no_fiscal_year():
    with pytest.raises(BadInput, match="'about 308' is not a number"):
        prices("Month,Level\n2024-01,about 308\n2024-02,310.3\n2024-03,312.3\n")


def test_levels_that_rise_like_excels_dates_are_no_dates():
    assert prices("Day,Close\n45364,38695.9\n45365,38807.3\n45366,38907.6\n").values[0] == 38695.9


def test_a_comma_between_thousands_is_not_silently_a_decimal_mark():
    for first in ("995", '"5,150.48"'):
        with pytest.raises(BadInput, match="row 3.*'1,007' may count thousands"):
            prices(f'Date,Close\n2024-03-14,{first}\n2024-03-15,"1,007"\n')
    assert "decimal mark" in prices('Date,Close\n2024-03-14,"5,150"\n2024-03-15,"5,117"\n').remarks.warnings[0]


def test_prices_without_dates_are_not_taken_for_a_curve():
    with pytest.raises(BadInput, match="has no dates beside numbers"):
        prices("Year,Jan,Feb\n2023,299.17,300.84\n2024,308.41,310.32\n")
