"""Parsing a column of dates. Whether the day or the month comes first is settled from the whole column."""

import calendar
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import BadInput
from storage.market.date_spellings import DateFields, split_date
from storage.market.remarks import Remarks, refusal
from storage.market.sheet import shorten

_Order: TypeAlias = Literal["dmy", "mdy", "ymd"]  # of the day, month and year in a date such as 03/04/05
_ORDERS: tuple[_Order, ...] = ("dmy", "mdy", "ymd")

_FIRST_YEAR = 1800
_LAST_YEAR = 2200
_YEARS_AHEAD_OF_FUTURE_DATES = 75
_DAY_BEFORE_FIRST_ORDINAL = np.datetime64("0000-12-31")

_ISO_DATE = re.compile(r"(?:18|19|20|21)\d\d-\d\d-\d\d", re.ASCII)
_PLAIN_RATE = re.compile(r"-?\d{1,3}\.\d+")  # 4.25
_DATE_WITHIN_TEXT = re.compile(
    r"(?<!\d)(?:"
    r"\d{4}[-/.]\d\d[-/.]\d\d"  # 2024-12-30
    r"|(?:19|20)\d{6}"  # 20241230
    r"|\d{1,2}[-/._]\d{1,2}[-/._]\d{4}"  # 30.12.2024
    r"|\d{1,2}[ -][^\W\d_]{3,9}[ -]\d{4}"  # 30 December 2024
    r"|[^\W\d_]{3,9} \d{1,2}, \d{4}"  # December 30, 2024
    r")(?!\d)"
)
_SEARCHED_CHARACTERS = 500

_STRPTIME_DIRECTIVES = {"yyyy": "%Y", "yy": "%y", "mmm": "%b", "mm": "%m", "m": "%m", "dd": "%d", "d": "%d"}
_SPREADSHEET_CODE = re.compile("|".join(_STRPTIME_DIRECTIVES))


def looks_like_date(cell: str, date_format: str | None = None) -> bool:
    """Tell whether a cell has the form of a date. It may still be no day of the calendar, as 2024-02-30 is not."""
    if date_format is None:  # these two quick tests settle most cells
        if _ISO_DATE.fullmatch(cell):
            return True
        if _PLAIN_RATE.fullmatch(cell):
            return False
    return split_date(cell, date_format) is not None


def strptime_format(date_format: str) -> str:
    """Translate a format as spreadsheets write it, such as DD/MM/YYYY, for strptime. One with a % is left as it is."""
    if "%" in date_format:
        return date_format
    return _SPREADSHEET_CODE.sub(lambda code: _STRPTIME_DIRECTIVES[code[0]], date_format.lower())


def dates_within(text: str) -> list[str]:
    """Return the pieces of a title or of a file's name that look like dates."""
    return [piece for piece in _DATE_WITHIN_TEXT.findall(text[:_SEARCHED_CHARACTERS]) if looks_like_date(piece)]


def parse_dates(
    cells: Sequence[str],
    location: Callable[[int], str],
    date_format: str | None,
    remarks: Remarks,
    future: bool = False,
) -> Dates:
    """Parse a column of dates, and refuse any cell that is none. `location` names the cell at a position, for messages.

    A two-digit year is the latest that is not beyond next year. For dates in the `future`, such as maturities, it may
    lie up to 75 years ahead.
    """
    if date_format is None and all(map(_ISO_DATE.fullmatch, cells)):
        with suppress(ValueError):  # NumPy is far quicker, but would not say which cell is no day of the calendar
            return np.array(cells, dtype="datetime64[D]")

    def locate(cell: str) -> str:
        return location(cells.index(cell))

    latest_year = date.today().year + (_YEARS_AHEAD_OF_FUTURE_DATES if future else 1)
    fields_by_cell = {cell: _require_date_fields(cell, date_format, locate) for cell in dict.fromkeys(cells)}
    in_open_order = {cell: fields for cell, fields in fields_by_cell.items() if fields.separator}
    order = _settle_order(in_open_order, locate, latest_year, remarks) if in_open_order else "ymd"

    ordinals_by_cell = {}
    for cell, fields in fields_by_cell.items():
        day = _calendar_day(fields, order, latest_year)
        if day is None:
            raise _no_calendar_day(cell, locate)
        ordinals_by_cell[cell] = day.toordinal()
    if any(fields.day is None for fields in fields_by_cell.values()):
        remarks.note("Dates name only a month, and stand for its last day.")

    return _DAY_BEFORE_FIRST_ORDINAL + np.array([ordinals_by_cell[cell] for cell in cells], "timedelta64[D]")


def _require_date_fields(cell: str, date_format: str | None, locate: Callable[[str], str]) -> DateFields:
    """Split a cell into the numbers of a date. A cell that does not fit `date_format` passes if its order is clear."""
    fields = split_date(cell, date_format)
    if fields is None or (date_format and fields.separator):
        expectation = f"fit date_format '{date_format}'" if date_format else "read as a date"
        raise refusal(f"{locate(cell)}: '{shorten(cell)}' does not {expectation}. Correct it, or set `date_format`.")
    return fields


def _settle_order(
    fields_by_cell: Mapping[str, DateFields], locate: Callable[[str], str], latest_year: int, remarks: Remarks
) -> _Order:
    """Find the order in which dates such as 03/04/05 are all days of the calendar.

    Where several orders give different dates, those with dots are read day first, and all others are refused.
    """
    cells = list(fields_by_cell)
    readings = {
        order: [_calendar_day(fields, order, latest_year) for fields in fields_by_cell.values()] for order in _ORDERS
    }
    valid_readings = {order: list(filter(None, days)) for order, days in readings.items() if all(days)}
    if not valid_readings:
        raise _no_order_fits(cells, readings, locate)

    # A two-digit year comes last, unless that spreads the dates over a longer time than reading it first does.
    spans = {order: max(days) - min(days) for order, days in valid_readings.items()}
    if "ymd" in spans and any(span <= spans["ymd"] for order, span in spans.items() if order != "ymd"):
        del valid_readings["ymd"]

    readings_agree = len({tuple(days) for days in valid_readings.values()}) == 1
    if readings_agree:
        return next(iter(valid_readings))

    example = fields_by_cell[cells[0]]
    if example.separator == "." and "ymd" not in valid_readings:
        remarks.warn("No day is above 12; dates with dots were read day first. Set date_format if that is wrong.")
        return "dmy"
    directives = {"d": "%d", "m": "%m", "y": "%Y" if example.year > 99 else "%y"}
    formats = [example.separator.join(directives[field] for field in order) for order in valid_readings]
    raise refusal(
        f"{locate(cells[0])}: nothing in the column tells the day from the month in dates such as "
        f"'{shorten(cells[0])}'. Set `date_format` to {' or '.join(map(repr, formats))}."
    )


def _no_order_fits(
    cells: list[str], readings: Mapping[_Order, list[date | None]], locate: Callable[[str], str]
) -> BadInput:
    """Word the refusal of a column that no order reads whole. `readings` has None for each cell that an order fails."""
    for position, cell in enumerate(cells):
        if all(days[position] is None for days in readings.values()):
            return _no_calendar_day(cell, locate)

    month_first = cells[readings["dmy"].index(None)]
    day_first = cells[readings["mdy"].index(None)]
    return BadInput(
        f"{locate(month_first)}: '{shorten(month_first)}' has the month first, but '{shorten(day_first)}' has "
        "the day first. Write all dates one way."
    )


def _no_calendar_day(cell: str, locate: Callable[[str], str]) -> BadInput:
    return BadInput(f"{locate(cell)}: '{shorten(cell)}' is no day of the calendar. Correct it.")


def _calendar_day(fields: DateFields, order: _Order, latest_year: int) -> date | None:
    """Return the day that the fields name, or None if there is no such day from 1800 to 2200.

    `order` matters only to fields whose order is open. A two-digit year becomes the last such up to `latest_year`.
    """
    year, month, day, separator = fields
    if separator and day is not None:
        numbers = dict(zip(order, (month, day, year), strict=True))  # as they were written
        year, month, day = numbers["y"], numbers["m"], numbers["d"]

    if year <= 99:
        year = latest_year - (latest_year - year) % 100
    with suppress(ValueError):
        if _FIRST_YEAR <= year <= _LAST_YEAR:
            return date(year, month, calendar.monthrange(year, month)[1] if day is None else day)
    return None
