import gzip
import random
from contextlib import suppress
from datetime import date, timedelta
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from irmodels.errors import BadInput
from storage.market.dates import looks_like_date, parse_dates
from storage.market.remarks import Remarks
from storage.market.tenors import LONGEST_YEARS, find_tenor
from tests.storage.reading import read, said, xlsx

MONTHS = [1, 3, 6, 12, 24, 60, 120, 360]
TENOR_STYLES = [("{}M", "{}Y"), ("{} Mo", "{} Yr"), ("{}_month", "{}_year"), ("DGS{}MO", "DGS{}"), ("{} Monate", "{}J")]
DATE_STYLES = ["%Y-%m-%d", "%Y-%m-%d 00:00:00", "%Y%m%d", "%d %b %Y", "%d-%b-%y", "%m/%d/%Y", "%d.%m.%Y", "serial"]


def render(choose, dates, months, values):
    """The table in one random mix of forms."""
    short, long = choose(TENOR_STYLES)
    case, date_style, delimiter = choose([str, str.lower, str.upper]), choose(DATE_STYLES), choose(",;\t")
    mark, missing, suffix = choose(".,"), choose(["", ".", "-", "ND", "N/A", "#N/A", "na"]), choose(["", "%"])
    labels = [case(short.format(m) if m < 12 else long.format(m // 12)) for m in months]
    days = [str((d - date(1899, 12, 30)).days) if date_style == "serial" else d.strftime(date_style) for d in dates]
    cells = [[missing if v != v else f"{v:.3f}{suffix}".replace(".", mark) for v in row] for row in values]
    rows = [["Date", *labels], *[[day, *row] for day, row in zip(days, cells, strict=True)][:: choose([1, -1])]]
    shape = choose(["wide", "transposed", "long"])
    if shape == "transposed":
        rows = [list(column) for column in zip(*rows, strict=True)]
    elif shape == "long":
        rows = [
            ["Tenor", "Date", "Value"],
            *([t, r[0], v] for r in rows[1:] for t, v in zip(labels, r[1:], strict=True)),
        ]
    rows = choose([[], [["Government yields"], []]]) + rows + choose([[], [[], ["Source: a central bank"]]])
    indent = choose([[], [""]])
    rows = [indent + row for row in rows]
    if choose(range(6)) == 0:
        return xlsx(Rates=rows)
    lines = (delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) for row in rows)
    data = choose(["\n", "\r\n", "\r"]).join(lines).encode(choose(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return choose([bytes, gzip.compress])(data)


@settings(max_examples=300)
@given(st.integers(0, 10**9))
def test_any_table_in_any_mix_of_forms_reads_back_the_same(seed):
    dice = random.Random(seed)
    months = sorted(dice.sample(MONTHS, dice.randint(1, 8)))
    last = date(dice.randint(1990, 2024), dice.randint(1, 12), dice.randint(13, 28))
    dates = [last - timedelta(days) for days in range(dice.randint(2, 30))][::-1]
    values = np.array([[round(dice.uniform(0.5, 9), 3) for _ in months] for _ in dates])
    values[1:, 1:][np.random.default_rng(seed).random(values[1:, 1:].shape) < 0.15] = np.nan
    quotes = read(render(dice.choice, dates, months, values))
    assert quotes.dates.tolist() == dates
    assert quotes.tenors.tolist() == [m / 12 for m in months]
    assert quotes.values == pytest.approx(values / 100, nan_ok=True, abs=1e-15)


STRAYS = ["PX_LAST", "Other", "5Y5Y", "7Y spread", "Long", "Volume", "Other", "ID 701"]


@settings(max_examples=250)
@given(st.integers(0, 10**9))
def test_every_column_and_row_of_numbers_is_used_or_named(seed):
    """Each cell holds a different value, so the result shows which were read, and under which date and tenor."""
    dice = random.Random(seed)
    days = [str(date(2024, 1, day)) for day in range(13, dice.randint(16, 22))]
    points = {f"{m}M": m / 12 for m in dice.sample(MONTHS, dice.randint(2, 5))}
    labels = [*points, *dice.sample(STRAYS, dice.randint(0, 3))]
    labels = dice.sample(labels, len(labels))
    shape = dice.choice(["wide", "two headings", "transposed", "separate dates", "long", "single"])
    days = days[:1] if shape == "single" else days
    values = iter(dice.sample(range(3001, 3999), 200))
    dates = [days[dice.randint(0, 1) :] if shape == "separate dates" else days for _ in labels]
    series = [{day: next(values) / 1000 for day in quoted_days} for quoted_days in dates]
    unread = {label for label in labels if label not in points}
    rows = [["Date", *labels], *([day, *(rates.get(day) for rates in series)] for day in days)]
    if shape == "two headings":
        rows[:1] = [["", *labels], ["Dates", *["PX_LAST"] * len(labels)]]
    if shape == "separate dates":
        blocks = [[("Date", label), *rates.items(), ("", "")] for label, rates in zip(labels, series, strict=True)]
        rows = [[cell for pair in row for cell in pair] for row in zip(*blocks, strict=False)]
    elif shape in ("long", "single"):
        rows = [[day, label, rates[day], 7] for label, rates in zip(labels, series, strict=True) for day in rates]
        rows = [row[shape == "single" :] for row in [["Date", "Tenor", "Rate", "Years of data"], *rows]]
        unread.add("Years of data")
    elif dice.random() < 0.5:
        rows.append(["Average", *[9.5] * len(labels)])
        unread.add("Average")
    if shape == "transposed":
        rows = list(zip(*rows, strict=True))
    text = "\n".join(",".join(map(str, row)) for row in rows)
    quotes = read(text, date=date.fromisoformat(days[0]) if shape == "single" else None)
    found = {(str(quotes.dates[i]), quotes.tenors[j]): quotes.values[i, j] for i, j in np.argwhere(quotes.values > 0)}
    rates_by_label = dict(zip(labels, series, strict=True))
    expected = {(day, points[label]): rate / 100 for label in points for day, rate in rates_by_label[label].items()}
    assert found == pytest.approx(expected)
    assert [label for label in unread if f"'{label}" not in said(quotes)] == []


PIECES = [
    *'",;\t\n\r%-./: ',
    "",
    "1e99",
    "0",
    "12",
    "2024",
    "Y",
    "nan",
    "年",
    "\0",
    "é",
    "²",
    "٣",
    "Date",
    "Jan",
    "9" * 30,
]


def outcome(data):
    try:
        return vars(read(data))
    except BadInput as refusal:
        return str(refusal)


@settings(max_examples=600)
@given(st.integers(0, 10**9))
def test_a_mangled_file_gives_a_result_or_a_refusal(seed):
    dice = random.Random(seed)
    dates = [date(2024, 1, day) for day in (12, 15, 16)]
    single = b"Curve of 2024-01-12\nmaturity,rate,discount\n0.5,4.1,0.98\n1,4.2,0.96\n5,4.3,0.8\n"
    data = bytearray(dice.choice([single, *[render(dice.choice, dates, [3, 120], np.full((3, 2), 4.25))] * 3]))
    for _ in range(dice.randint(1, 6)):
        start = dice.randrange(len(data) + 1)
        data[start : start + dice.choice([0, 1, 5, 30])] = dice.choice(PIECES).encode()
    quotes = outcome(bytes(data))
    with mock.patch("storage.market.text.BULK_CHARACTERS", 0):  # as a large file is read
        np.testing.assert_equal(outcome(bytes(data)), quotes)
    if isinstance(quotes, str):
        assert "\n" not in quotes
    else:
        quotes = SimpleNamespace(**quotes)
        assert (np.diff(quotes.dates).astype(int) > 0).all() and (np.diff(quotes.tenors) > 0).all()
        assert np.isfinite(quotes.values).any(axis=1).all()


@settings(max_examples=500)
@given(st.one_of(st.text(), st.lists(st.sampled_from([*PIECES, "R", "M", "31", "1", "T"]), max_size=7).map("".join)))
def test_any_text_is_a_tenor_a_date_or_neither(text):
    assert (tenor := find_tenor(text)) is None or 0 < tenor.years <= LONGEST_YEARS
    with suppress(BadInput):
        [day] = parse_dates([text], str, None, Remarks())
        assert looks_like_date(text) and 1800 <= day.item().year <= 2200
