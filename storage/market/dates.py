"""Dates as files spell them. What one cell cannot settle is settled from the whole column."""

import calendar
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import BadInput, SourceKey
from storage.market.remarks import Remarks
from storage.market.sheet import shorten

_MONTH_NAMES = [
    "january januar janvier enero ene",
    "february februar février fevrier febrero",
    "march märz maerz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre decembre diciembre",
]
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_ERAS = {"t": 1911, "大正": 1911, "s": 1925, "昭和": 1925, "h": 1988, "平成": 1988, "r": 2018, "令和": 2018}
_EXCEL_EPOCH = date(1899, 12, 30)

_TIME = re.compile(r"(?:t|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[-+]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_ISO = re.compile(r"(?:18|19|20|21)\d\d-\d\d-\d\d", re.ASCII)
_RATE = re.compile(r"-?\d{1,3}\.\d+")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年 ]\s?(\d{1,2})[-/.月 ]\s?(\d{1,2})日?")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/._])\s?(\d{1,2})\2\s?(\d{4}|\d{2})")
_COMPACT = re.compile(r"((?:18|19|20)\d\d)([01]\d)([0-3]\d)?")
_YEAR_MONTH = re.compile(r"((?:18|19|20)\d\d)(?:[-/m年]|-m)(\d{1,2})月?")
_MONTH_YEAR = re.compile(r"(\d{1,2})[-/]((?:18|19|20)\d\d)")
_ERA = re.compile(rf"({'|'.join(_ERAS)})\s?(\d{{1,2}}|元)[-/.年](\d{{1,2}})[-/.月](\d{{1,2}})日?")
_SERIAL = re.compile(r"([1-6]\d{4})(?:[.,]\d+)?")
_WORDS = re.compile(r"\d+|[^\W\d_]+")
_WITHIN_TEXT = re.compile(
    r"(?<!\d)(?:\d{4}[-/.]\d\d[-/.]\d\d|(?:19|20)\d{6}|\d{1,2}[-/._]\d{1,2}[-/._]\d{4}"
    r"|\d{1,2}[ -][^\W\d_]{3,9}[ -]\d{4}|[^\W\d_]{3,9} \d{1,2}, \d{4})(?!\d)"
)


class _Spelt(NamedTuple):
    """Day 0 is a month's last. With a `separator`, the order is open: month and day are the first two numbers."""

    year: int
    month: int
    day: int
    separator: str = ""


def looks_like_date(cell: str, date_format: str | None = None) -> bool:
    if date_format is None and ((is_iso := _ISO.fullmatch(cell)) or _RATE.fullmatch(cell)):  # most cells, quickly
        return bool(is_iso)
    return _spell(cell, date_format) is not None


def strptime_format(date_format: str) -> str:
    """Also takes a format as spreadsheets write it, such as DD/MM/YYYY."""
    codes = {"yyyy": "%Y", "yy": "%y", "mmm": "%b", "mm": "%m", "m": "%m", "dd": "%d", "d": "%d"}
    if "%" in date_format:
        return date_format
    return re.sub("|".join(codes), lambda found: codes[found[0]], date_format.lower())


def dates_within(text: str) -> list[str]:
    """Dates inside a title or a file's name."""
    return [found for found in _WITHIN_TEXT.findall(text[:500]) if looks_like_date(found)]


def month_number(cell: str) -> int | None:
    text = cell.strip().lower().rstrip(".")
    return int(text) if re.fullmatch("[0-9]{1,2}", text) else _MONTHS.get(text)


def parse_dates(
    cells: Sequence[str],
    location: Callable[[int], str],
    date_format: str | None,
    remarks: Remarks,
    future: bool = False,
) -> Dates:
    """A column of dates. `location` names the cell at a position, for messages.

    A two-digit year is the latest that is not beyond next year, unless the dates are in the `future`.
    """
    if date_format is None and (plain := _plain_iso(cells)) is not None:
        return plain
    latest = date.today().year + (75 if future else 1)
    spelt = {}
    for cell in dict.fromkeys(cells):
        if (found := _spell(cell, date_format)) is None or (found.separator and date_format):
            wanted = f"fit date_format '{date_format}'" if date_format else "read as a date"
            raise BadInput(
                f"{location(cells.index(cell))}: '{shorten(cell)}' does not {wanted}. Correct it, or set date_format."
            )
        spelt[cell] = found
    order = _order({c: s for c, s in spelt.items() if s.separator}, lambda c: location(cells.index(c)), latest, remarks)
    days = {}
    for cell, found in spelt.items():
        if (day := _resolve(found, order, latest)) is None:
            raise BadInput(f"{location(cells.index(cell))}: '{shorten(cell)}' is no day of the calendar. Correct it.")
        days[cell] = day.toordinal()
    if any(found.day == 0 for found in spelt.values()):
        remarks.note("Dates name only a month, and stand for its last day.")
    return np.datetime64("0000-12-31") + np.array([days[cell] for cell in cells], int).astype("timedelta64[D]")


def _plain_iso(cells: Sequence[str]) -> Dates | None:
    """The usual column, at a small part of the cost. None leaves any other, and any fault, to the general way."""
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return np.array(cells, dtype="datetime64[D]")
    return None


def _order(spelt: dict[str, _Spelt], location: Callable[[str], str], latest: int, remarks: Remarks) -> str:
    if not spelt:
        return "ymd"
    readings = {order: [_resolve(found, order, latest) for found in spelt.values()] for order in ("dmy", "mdy", "ymd")}
    whole = {order: [day for day in days if day] for order, days in readings.items() if all(days)}
    cells = list(spelt)
    if not whole:
        failing = [cells[readings[order].index(None)] for order in ("dmy", "mdy")]
        either = [cell for cell, *days in zip(cells, *readings.values(), strict=True) if not any(days)]
        if either:
            raise BadInput(f"{location(either[0])}: '{shorten(either[0])}' is no day of the calendar. Correct it.")
        raise BadInput(
            f"{location(failing[0])}: '{shorten(failing[0])}' has the month first, but '{shorten(failing[1])}' has "
            "the day first. Write all dates one way."
        )
    spans = {order: max(days) - min(days) for order, days in whole.items()}
    if len(whole) > 1 and "ymd" in whole and any(spans["ymd"] >= spans[o] for o in spans if o != "ymd"):
        del whole["ymd"]  # a two-digit year comes last, unless the days then fall years apart
    if len({tuple(days) for days in whole.values()}) == 1:
        return next(iter(whole))
    example = spelt[cells[0]]
    if example.separator == "." and "ymd" not in whole:
        remarks.warn("No day is above 12; dates with dots were read day first. Set date_format if that is wrong.")
        return "dmy"
    year = "%Y" if example.year > 99 else "%y"
    formats = [example.separator.join({"d": "%d", "m": "%m", "y": year}[part] for part in order) for order in whole]
    raise BadInput(
        f"{location(cells[0])}: nothing in the column tells the day from the month in dates such as "
        f"'{shorten(cells[0])}'. Set ",
        SourceKey("date_format"),
        f" to {' or '.join(map(repr, formats))}.",
    )


def _resolve(spelt: _Spelt, order: str, latest: int) -> date | None:
    year, month, day, separator = spelt
    if separator:
        if order == "ymd" and year > 99:
            return None
        year, month, day = {"mdy": (year, month, day), "dmy": (year, day, month), "ymd": (month, day, year)}[order]
        day = day or -1
    year = year if year > 99 else latest - (latest - year) % 100
    try:
        return date(year, month, day or calendar.monthrange(year, month)[1]) if 1800 <= year <= 2200 else None
    except ValueError:
        return None


def _spell(cell: str, date_format: str | None) -> _Spelt | None:
    text = cell.strip()
    if not 4 <= len(text) <= 45:
        return None
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).lower().removeprefix("'")
    bare = _TIME.sub("", text) if ":" in text else text
    for candidate in (text, bare) if date_format else ():
        with suppress(ValueError, re.error):
            assert date_format is not None
            day = datetime.strptime(candidate, date_format)
            year = day.year % 100 if "%y" in date_format else day.year
            return _Spelt(year, day.month, day.day if re.search("%[dj]", date_format) else 0)
    if match := _YEAR_FIRST.fullmatch(bare):
        return _Spelt(int(match[1]), int(match[2]), int(match[3]) or -1)
    if match := _YEAR_LAST.fullmatch(bare):
        return _Spelt(int(match[4]), int(match[1]), int(match[3]), match[2])
    if match := _ERA.fullmatch(bare):
        return _Spelt(_ERAS[match[1]] + int(match[2].replace("元", "1")), int(match[3]), int(match[4]) or -1)
    if match := _COMPACT.fullmatch(bare):
        return _Spelt(int(match[1]), int(match[2]), (int(match[3]) or -1) if match[3] else 0)
    if match := _YEAR_MONTH.fullmatch(bare):
        return _Spelt(int(match[1]), int(match[2]), 0)
    if match := _MONTH_YEAR.fullmatch(bare):
        return _Spelt(int(match[2]), int(match[1]), 0)
    if match := _SERIAL.fullmatch(bare):
        serial = _EXCEL_EPOCH + timedelta(days=int(match[1]))
        return _Spelt(serial.year, serial.month, serial.day)
    return _with_month_name(_WEEKDAY.sub("", bare))


def _with_month_name(text: str) -> _Spelt | None:
    words = [word for word in _WORDS.findall(text) if word not in ("st", "nd", "rd", "th", "of", "de")]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    numbers = [word for word in words if word.isdecimal()]
    if len(months) != 1 or len(numbers) + 1 != len(words) or len(numbers) not in (1, 2):
        return None
    *day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    if len(year) not in (2, 4) or (day and len(day[0]) > 2):
        return None
    return _Spelt(int(year), months[0], (int(day[0]) or -1) if day else 0)
