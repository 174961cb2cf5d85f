"""The ways in which one cell can spell a date. What a single cell leaves open, `dates` settles from its column."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

QUARTERS = "quarters"  # a date format under which quarters, such as 2024Q1, are the only dates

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
# Each month's names, in full and cut to three or four letters. "jui" could be juin or juillet.
_MONTHS_BY_NAME = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_FILLER_WORDS = ("st", "nd", "rd", "th", "of", "de")  # as in "1st of May"
# The year before the first of each Japanese era, by the era's initial and by its name.
_ERA_OFFSETS = {"t": 1911, "大正": 1911, "s": 1925, "昭和": 1925, "h": 1988, "平成": 1988, "r": 2018, "令和": 2018}
_FIRST_YEAR_OF_ERA = "元"
_EXCEL_EPOCH = date(1899, 12, 30)
_SHORTEST_DATE = 4  # characters
_LONGEST_DATE = 45

# These patterns see text in lower case. The first matches "t00:00:00z" or " 4:30 pm" at the end of a date.
_TIME_OF_DAY = re.compile(
    r"(?:t|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[-+]\d\d:?\d\d)?$"
)
_LEADING_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")  # "monday, "
_IN_PLAIN_ORDER = [
    re.compile(r"(?P<year>\d{4})[-/.年 ]\s?(?P<month>\d{1,2})[-/.月 ]\s?(?P<day>\d{1,2})日?"),  # 2024/12/30
    re.compile(r"(?P<year>(?:18|19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)?"),  # 20241230, 202412
    re.compile(r"(?P<year>(?:18|19|20)\d\d)(?:[-/m年]|-m)(?P<month>\d{1,2})月?"),  # 2024-12, 2024m12
    re.compile(r"(?P<month>\d{1,2})[-/](?P<year>(?:18|19|20)\d\d)"),  # 12/2024
]
_QUARTER_SPELLINGS = [
    re.compile(r"(?P<year>\d{4})[-/:. ]?q(?P<quarter>[1-4])"),  # 2024-q1
    re.compile(r"q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})"),  # q1 2024
]
_YEAR_LAST = re.compile(r"(\d{1,2})([-/._])\s?(\d{1,2})\2\s?(\d{4}|\d{2})")  # 30.12.2024, 12/30/24
# r6.12.30, 令和6年12月30日
_JAPANESE_ERA = re.compile(rf"({'|'.join(_ERA_OFFSETS)})\s?(\d{{1,2}}|元)[-/.年](\d{{1,2}})[-/.月](\d{{1,2}})日?")
_EXCEL_SERIAL = re.compile(r"([1-6]\d{4})(?:[.,]\d+)?")  # 45656, or 45656.5 with a time of day
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d_]+")
_ONE_OR_TWO_DIGITS = re.compile("[0-9]{1,2}")
_DAY_DIRECTIVE = re.compile("%[dj]")  # in a format for strptime


class DateFields(NamedTuple):
    """The numbers in a date as it was written. They may be no day of the calendar, and the year may have two digits.

    A `separator` marks a date such as 03/04/05, whose order is still open. Then `month`, `day` and `year` are merely
    its first, second and third number.
    """

    year: int
    month: int
    day: int | None = None  # a date may name only its month
    separator: str = ""


def split_date(cell: str, date_format: str | None) -> DateFields | None:
    """Split a cell into the numbers of a date, or return None if it spells none.

    The user's `date_format` is tried first, and then every known spelling. A time of day is ignored.
    """
    text = cell.strip()
    if not _SHORTEST_DATE <= len(text) <= _LONGEST_DATE:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    text = text.lower().removeprefix("'")  # a spreadsheet marks text with a leading apostrophe
    if date_format == QUARTERS:
        return _split_quarter(text)
    without_time = _TIME_OF_DAY.sub("", text) if ":" in text else text

    if date_format and (fields := _split_by_format(text, date_format) or _split_by_format(without_time, date_format)):
        return fields
    return _split_numeric(without_time) or _split_with_month_name(_LEADING_WEEKDAY.sub("", without_time))


def month_number(cell: str) -> int | None:
    """Read a cell that holds just a month, such as "3", "Mar." or "März". A number is not checked against 12."""
    text = cell.strip().lower().rstrip(".")
    return int(text) if _ONE_OR_TWO_DIGITS.fullmatch(text) else _MONTHS_BY_NAME.get(text)


def _split_by_format(text: str, date_format: str) -> DateFields | None:
    with suppress(ValueError, re.error):
        parsed = datetime.strptime(text, date_format)
        year = parsed.year % 100 if "%y" in date_format else parsed.year  # strptime's choice of century is not ours
        day = parsed.day if _DAY_DIRECTIVE.search(date_format) else None
        return DateFields(year, parsed.month, day)
    return None


def _split_quarter(text: str) -> DateFields | None:
    """Split a quarter's name into its year and its last month."""
    for pattern in _QUARTER_SPELLINGS:
        if match := pattern.fullmatch(text):
            return DateFields(int(match["year"]), 3 * int(match["quarter"]))
    return None


def _split_numeric(text: str) -> DateFields | None:
    """Split a date whose month is a number, or an Excel serial number."""
    for pattern in _IN_PLAIN_ORDER:
        if match := pattern.fullmatch(text):
            day = match.groupdict().get("day")
            return DateFields(int(match["year"]), int(match["month"]), int(day) if day else None)
    if match := _YEAR_LAST.fullmatch(text):
        first, separator, second, third = match.groups()
        return DateFields(year=int(third), month=int(first), day=int(second), separator=separator)
    if match := _JAPANESE_ERA.fullmatch(text):
        era, year, month, day = match.groups()
        year_of_era = 1 if year == _FIRST_YEAR_OF_ERA else int(year)
        return DateFields(_ERA_OFFSETS[era] + year_of_era, int(month), int(day))
    if match := _EXCEL_SERIAL.fullmatch(text):
        serial_date = _EXCEL_EPOCH + timedelta(days=int(match[1]))
        return DateFields(serial_date.year, serial_date.month, serial_date.day)
    return None


def _split_with_month_name(text: str) -> DateFields | None:
    """Split a date such as "30 dec 2024", "december 30th, 2024", "2024-dec-30" or "dec-24"."""
    tokens = [token for token in _NUMBER_OR_WORD.findall(text) if token not in _FILLER_WORDS]
    months = [_MONTHS_BY_NAME[token] for token in tokens if token in _MONTHS_BY_NAME]
    numbers = [token for token in tokens if token.isdecimal()]
    has_other_words = len(months) + len(numbers) != len(tokens)
    if len(months) != 1 or len(numbers) not in (1, 2) or has_other_words:
        return None

    if len(numbers[0]) == 4:  # the year stands first
        numbers.reverse()
    year = numbers[-1]
    day = numbers[0] if len(numbers) == 2 else ""
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    return DateFields(int(year), months[0], int(day) if day else None)
