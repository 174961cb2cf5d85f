"""Finding which columns of a sheet hold dates, and which of them dates each series."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, groupby

from storage.io import limits
from storage.market.bulk import cells_at
from storage.market.date_spellings import month_number
from storage.market.dates import looks_like_date
from storage.market.labels import normalise
from storage.market.numbers import is_number
from storage.market.sheet import Sheet

_SAMPLED_ROWS = 40  # this many from the top, and up to as many again spread over the whole sheet
_SEARCHED_COLUMNS = 3 * limits.TENORS  # dates, values and a blank column for each tenor
_LEAST_SHARE_OF_NUMBERS = 0.8  # of a column's numbers that must read as dates, for it to hold dates such as 45656
_LEAST_SHARE_OF_FULLEST = 0.7  # of the dates in the fullest column that the main column must have
_LONGEST_MATURITY_HEADING = 30  # characters; a longer text is a title

_DATE_HEADING = re.compile(
    r"(?:\w+[_ ])?(?:dates?|datum|dt|period|day|timestamp)(?:[._]?\d+)?"  # "date", "time_period", "date.1"
    r"|as.?of(?:.date)?|基準日|日付|日期|fecha|дата"
)
_MATURITY_HEADING = re.compile(
    r"matur|expir|pillar|payment"
    r"|(?<![a-z])(?<!(?:onth|riod|rter|year).)end.?date"  # "end date", but not after month, period, quarter or year
    r"|^end$|fällig|échéance"
)
# "last updated" or "issue date", but not "revised curve as of"
_OTHER_EVENT = re.compile(
    r"(?:issue|updat|publi|realtime|settle|revis|export|download|extract|retriev|generat|creat|print|saved)"
    r"(?!.*as.?(?:of|at))"
)

_SPLIT_DATE_HEADINGS = [("year", "jahr", "yyyy", "年"), ("month", "monat", "mm", "月"), ("day", "tag", "dd", "日")]
_SEARCHED_FOR_YEAR_AND_MONTH = 200  # columns
_FOUR_DIGITS = re.compile("[0-9]{4}")


@dataclass(frozen=True, eq=False)
class DateColumn:
    """A column of a sheet that may hold dates. It is judged by a `sample` of its cells, taken from top to bottom."""

    index: int
    cells: Sequence[str]
    sample: Sequence[str]
    date_format: str | None = None

    @cached_property
    def dated_rows(self) -> list[int]:
        """All rows whose cell looks like a date, and not only those of the sample."""
        cells = list(self.cells)
        dates = {cell for cell in set(cells) if self._is_date(cell)}
        return [row for row, cell in enumerate(cells) if cell in dates]

    @cached_property
    def sampled_dates(self) -> list[str]:
        return [cell for cell in self.sample if self._is_date(cell)]

    @cached_property
    def sampled_number_count(self) -> int:
        return sum(map(is_number, self.sample))

    @property
    def has_unmistakable_dates(self) -> bool:
        """Whether some of the dates cannot be values, as Excel's serial number 45656 and 20241230 could."""
        return not all(map(is_number, self.sampled_dates))

    @cached_property
    def heading(self) -> str:
        """The text just above the dates, in lower case, or "" if there is none."""
        # A short table may have notes below its dates.
        upwards = dropwhile(lambda cell: not self._is_date(cell), reversed(self.sample[:_SAMPLED_ROWS]))
        return next((normalise(cell) for cell in upwards if cell.strip() and not self._is_date(cell)), "")

    @property
    def is_headed_as_maturities(self) -> bool:
        """Whether the heading is one such as "Maturity" or "End date"."""
        return _MATURITY_HEADING.search(self.heading) is not None and len(self.heading) < _LONGEST_MATURITY_HEADING

    @property
    def is_incidental(self) -> bool:
        return dates_another_event(self.heading)

    @property
    def is_headed_as_dates(self) -> bool:
        return any(map(heads_dates, self.sample[:_SAMPLED_ROWS]))

    def merit(self) -> tuple[bool, bool, bool]:
        """Return a key by which the likeliest column of observation dates sorts last."""
        return self.is_headed_as_dates, not self.is_headed_as_maturities, self.has_unmistakable_dates

    def _is_date(self, cell: str) -> bool:
        return looks_like_date(cell, self.date_format)


@dataclass(frozen=True)
class DateColumns:
    """The columns of dates in a sheet. A block is one of them with the series that it dates."""

    main: DateColumn
    indices: set[int]  # all of the sheet's columns that hold dates, and so no series
    blocks: Mapping[DateColumn, list[int]]  # all of the sheet's other columns, by their dates
    maturities: DateColumn | None = None  # a column that is headed as dates of maturity, which may be `main`


def heads_dates(text: str) -> bool:
    """Tell whether a text announces dates of observation, as "Date" does and "Issue date" does not."""
    heading = normalise(text)
    return bool(_DATE_HEADING.fullmatch(heading)) and not (
        dates_another_event(heading) or _MATURITY_HEADING.search(heading)
    )


def dates_another_event(text: str) -> bool:
    """Tell whether a heading or a caption is one such as "Last updated" or "Exported", whose date is not the rates'."""
    return _OTHER_EVENT.search(normalise(text)) is not None


def find_dates(sheet: Sheet, date_format: str | None) -> DateColumns | None:
    """Find the columns of a sheet that have dates running down them, or return None if there are none."""
    if split_dates := _find_year_and_month_columns(sheet):
        return split_dates

    columns = _sample_columns(sheet, date_format)
    candidates = [column for column in columns if _may_hold_dates(column)]
    if not candidates:
        return None

    most_dates = max(len(column.sampled_dates) for column in candidates)
    well_filled = [column for column in candidates if len(column.sampled_dates) >= _LEAST_SHARE_OF_FULLEST * most_dates]
    main = max(well_filled, key=DateColumn.merit)
    date_columns = [column for column in candidates if column is main or _surely_holds_dates(column, main)]

    series_indices = [column.index for column in columns if column.sampled_number_count and column not in date_columns]
    like_main = [
        column
        for column in date_columns
        if column.is_headed_as_maturities == main.is_headed_as_maturities and not column.is_incidental
    ]
    maturities = [dates for dates in (main, *well_filled) if dates.is_headed_as_maturities and dates in date_columns]
    indices = {column.index for column in date_columns}
    dates_by_series = _dates_by_series(like_main, series_indices)
    blocks = defaultdict(list)
    for index in sorted(set(range(len(sheet.columns))) - indices):
        blocks[dates_by_series.get(index, main)].append(index)
    return DateColumns(main, indices, blocks, maturities[0] if maturities else None)


def _sample_columns(sheet: Sheet, date_format: str | None) -> list[DateColumn]:
    height = len(sheet.rows)
    top_rows = range(min(height, _SAMPLED_ROWS))
    spread_rows = range(height - 1, 0, -(height // _SAMPLED_ROWS + 1))
    rows = sorted({*top_rows, *spread_rows})
    columns = enumerate(sheet.columns[:_SEARCHED_COLUMNS])
    return [DateColumn(index, cells, list(cells_at(cells, rows)), date_format) for index, cells in columns]


def _may_hold_dates(column: DateColumn) -> bool:
    most_numbers_are_dates = len(column.sampled_dates) >= max(_LEAST_SHARE_OF_NUMBERS * column.sampled_number_count, 1)
    return column.has_unmistakable_dates or most_numbers_are_dates


def _surely_holds_dates(column: DateColumn, main: DateColumn) -> bool:
    """Tell whether a column beside the main one holds dates too, rather than a series of values such as 45656."""
    dates = column.sampled_dates
    if column.has_unmistakable_dates:
        # A date above the header, such as that of publication, may stand over a column of tenors or other text.
        first_row = main.dated_rows[0]
        is_text_under_date = column.dated_rows[-1] < first_row and bool(column.cells[first_row].strip())
        return len(dates) > column.sampled_number_count and not is_text_under_date
    rising = sorted(set(dates))
    is_in_order = len(dates) > 2 and dates in (rising, rising[::-1])
    is_announced = column.is_headed_as_dates or column.is_headed_as_maturities
    may_start_block = abs(column.index - main.index) > 1 and not main.has_unmistakable_dates  # unlike an index's levels
    return is_announced or (is_in_order and may_start_block)


def _dates_by_series(date_columns: list[DateColumn], series_indices: list[int]) -> dict[int, DateColumn]:
    """Give each series the nearest dates on its left; or on its right, if every block ends with its dates.

    The result is empty if all series get the same dates.
    """
    if len(date_columns) < 2 or not series_indices:
        return {}
    first, last = date_columns[0], date_columns[-1]
    dates_follow = series_indices[0] < first.index and series_indices[-1] < last.index and first.heading == last.heading

    # Columns with no series between them, such as one date in two spellings, count as one.
    gaps = groupby(date_columns, key=lambda column: bisect(series_indices, column.index))
    best_in_gaps = [max(columns, key=DateColumn.merit) for _, columns in gaps]

    dates_by_series = {}
    for index in series_indices:
        count_on_left = bisect(best_in_gaps, index, key=lambda column: column.index)
        dates_by_series[index] = best_in_gaps[count_on_left if dates_follow else max(count_on_left - 1, 0)]
    return dates_by_series if len(set(dates_by_series.values())) > 1 else {}


def _find_year_and_month_columns(sheet: Sheet) -> DateColumns | None:
    """Find dates that are split over columns headed Year, Month and perhaps Day, and join them as one column."""
    for heading_row, cells in enumerate(sheet.rows[:_SAMPLED_ROWS]):
        headings = [cell.strip().lower() for cell in cells[:_SEARCHED_FOR_YEAR_AND_MONTH]]
        indices = [
            next((index for index, heading in enumerate(headings) if heading in spellings), None)
            for spellings in _SPLIT_DATE_HEADINGS
        ]
        year_column, month_column, day_column = indices
        if year_column is None or month_column is None or "date" in headings:
            continue

        joined_cells = list(sheet.columns[year_column])
        for row in range(heading_row + 1, len(joined_cells)):
            year = sheet.cell(row, year_column)
            if _FOUR_DIGITS.fullmatch(year):
                month = month_number(sheet.cell(row, month_column)) or "?"
                day_suffix = "" if day_column is None else f"-{sheet.cell(row, day_column)}"
                joined_cells[row] = f"{year}-{month}{day_suffix}"

        joined = DateColumn(year_column, joined_cells, sample=())
        if joined.dated_rows:
            others = [index for index in range(len(sheet.columns)) if index not in indices]
            return DateColumns(joined, {index for index in indices if index is not None}, {joined: others})
    return None
