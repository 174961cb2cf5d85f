"""Finding which columns of a sheet hold dates, and which of them dates each series."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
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
# Dates are first looked for only at the two sides of a wide sheet.
_SEARCHED_ON_LEFT = 60
_SEARCHED_ON_RIGHT = 5
_MOST_COLUMNS_IN_BLOCKS = 3 * limits.TENORS  # dates, values and a blank column for each tenor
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
_INCIDENTAL_DATE_HEADING = re.compile(r"issue|updat|publi|realtime|settle|revis")  # "last updated", "issue date"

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
        """Whether the heading is one such as "Publication date" or "Last updated", which dates no value."""
        return _INCIDENTAL_DATE_HEADING.search(self.heading) is not None

    @property
    def is_headed_as_dates(self) -> bool:
        """Whether a cell near the top announces dates of observation, as "Date" does and "Issue date" does not."""
        headings = filter(_DATE_HEADING.fullmatch, map(normalise, self.sample[:_SAMPLED_ROWS]))
        return not all(_INCIDENTAL_DATE_HEADING.search(text) or _MATURITY_HEADING.search(text) for text in headings)

    def merit(self) -> tuple[bool, bool, bool]:
        """Return a key by which the likeliest column of observation dates sorts last."""
        return self.is_headed_as_dates, not self.is_headed_as_maturities, self.has_unmistakable_dates

    def _is_date(self, cell: str) -> bool:
        return looks_like_date(cell, self.date_format)


@dataclass(frozen=True)
class DateColumns:
    """The columns of dates in a sheet."""

    main: DateColumn  # dates every series that is not in `by_series`
    indices: set[int]  # all of the sheet's columns that hold dates, and so no series
    # The dates of each series, by the series' column. It is empty unless series stand in blocks with different dates.
    by_series: Mapping[int, DateColumn] = field(default_factory=dict)
    maturities: DateColumn | None = None  # a column that is headed as dates of maturity, which may be `main`

    @property
    def in_blocks(self) -> bool:
        """Whether the series stand side by side in blocks, each with its own column of dates."""
        return bool(self.by_series)

    def of_series(self, index: int) -> DateColumn:
        """Return the dates of the series in the sheet's column `index`."""
        return self.by_series.get(index, self.main)


def find_dates(sheet: Sheet, date_format: str | None) -> DateColumns | None:
    """Find the columns of a sheet that have dates running down them, or return None if there are none."""
    if split_dates := _find_year_and_month_columns(sheet):
        return split_dates

    columns = _sample_likely_columns(sheet, date_format)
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
    return DateColumns(
        main,
        indices={column.index for column in date_columns},
        by_series=_dates_by_series(like_main, series_indices),
        maturities=maturities[0] if maturities else None,
    )


def _sample_likely_columns(sheet: Sheet, date_format: str | None) -> list[DateColumn]:
    """Sample the columns at the sheet's two sides. If several of those hold dates, sample those between as well."""
    height = len(sheet.rows)
    width = len(sheet.columns)
    top_rows = range(min(height, _SAMPLED_ROWS))
    spread_rows = range(height - 1, 0, -(height // _SAMPLED_ROWS + 1))
    rows = sorted({*top_rows, *spread_rows})

    def sample(indices: Iterable[int]) -> list[DateColumn]:
        return [
            DateColumn(index, sheet.columns[index], list(cells_at(sheet.columns[index], rows)), date_format)
            for index in indices
        ]

    on_left = range(min(width, _SEARCHED_ON_LEFT))
    on_right = range(max(width - _SEARCHED_ON_RIGHT, 0), width)
    columns = sample(sorted({*on_left, *on_right}))
    mostly_dates = [column for column in columns if len(column.sampled_dates) >= max(column.sampled_number_count, 2)]
    return sample(range(min(width, _MOST_COLUMNS_IN_BLOCKS))) if len(mostly_dates) > 1 else columns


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
    return is_announced or (is_in_order and not main.has_unmistakable_dates)


def _dates_by_series(date_columns: list[DateColumn], series_indices: list[int]) -> dict[int, DateColumn]:
    """Give each series the nearest dates on its left; or on its right, if every block ends with its dates.

    The result is empty if all series get the same dates.
    """
    if len(date_columns) < 2 or not series_indices:
        return {}
    first, last = date_columns[0], date_columns[-1]
    dates_follow = series_indices[0] < first.index and series_indices[-1] < last.index and first.heading == last.heading

    # Gap k lies between the first k series and the rest. Columns in one gap, such as one date in two spellings,
    # count as one.
    gaps = groupby(date_columns, key=lambda column: sum(index < column.index for index in series_indices))
    best_by_gap = {gap: max(columns, key=DateColumn.merit) for gap, columns in gaps}

    dates_by_series = {}
    for position, index in enumerate(series_indices):
        gaps_on_left = [gap for gap in best_by_gap if gap <= position]
        gaps_on_right = [gap for gap in best_by_gap if gap > position]
        nearest_gap = min(gaps_on_right) if dates_follow or not gaps_on_left else max(gaps_on_left)
        dates_by_series[index] = best_by_gap[nearest_gap]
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
            return DateColumns(joined, {index for index in indices if index is not None})
    return None
