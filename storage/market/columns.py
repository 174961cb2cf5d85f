"""The form that every layout is brought to, a table of labelled and dated series, and the user's hints about a file."""

import datetime
import fnmatch
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Dates, Indices, Mask
from irmodels.errors import BadInput, did_you_mean, listing
from storage.market.bulk import cells_at
from storage.market.labels import normalise
from storage.market.numbers import Numbers, may_be_thousands, parse_numbers
from storage.market.sheet import Sheet, shorten
from storage.market.tenor_sets import TenorUnit
from storage.market.tenors import Clarity, Tenor

Units: TypeAlias = Literal["auto", "percent", "decimal", "bp"]

UNDATED = datetime.date(1800, 1, 1)  # stands for the date of a single curve whose file names none

_PLACE = re.compile(r"(?:column|row) \d+")


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. Most fields are the keys of a source in the run file."""

    units: Units = "auto"
    sheet: str | Sequence[str] | None = None  # the names or globs of worksheets, or of an archive's members
    column: str | None = None  # a label or the place of the curve or series, where the file holds several
    date_format: str | None = None  # for strptime
    date: datetime.date | None = None  # the date of a single curve, or the one date to take from a history
    tenor_unit: TenorUnit | None = None  # the unit of tenors that are bare numbers
    tenors: Mapping[str, float] = field(default_factory=dict)  # years, by a label in the file
    kind: Literal["zero", "par", "discount"] | None = None
    may_be_undated: bool = False  # whether a single curve that names no date gets UNDATED, rather than a refusal
    # Only the dates from `start` to `as_of` will be used, so a bad value outside them is just a warning.
    start: datetime.date | None = None
    as_of: datetime.date | None = None
    is_history: bool = False  # whether the file must have dates beside its numbers, and cannot be one day's curve


@dataclass(frozen=True, eq=False)
class Column:
    """One series: some of the cells in one column of a sheet, each with its date.

    In a table with a row for each value, several series share one column of the sheet. Columns compare by identity.
    """

    sheet: Sheet
    index: int  # of the sheet's column
    rows: Sequence[int]  # the sheet's rows that belong to the series, in rising order
    dates: Dates  # one for each of those rows
    labels: Sequence[str]  # the headings and other texts that describe the series, the nearest first
    tenor_candidates: Sequence[Tenor] = ()  # the tenors that the labels name, the clearest first
    name: str = ""  # for messages; `with_unique_names` makes it differ from those of the table's other series
    place: str = ""  # "column 4", or "row 7" for a series that shares its column; `with_unique_names` sets it
    asides: Sequence[str] = ()  # texts near the series, by which the user may choose it, but which may be mere notes

    @property
    def names(self) -> list[str]:
        """All the texts by which the user may refer to the series, both whole and as a message would cut them."""
        texts = [self.name, *self.labels, *self.asides]
        return list(dict.fromkeys([*texts, *map(shorten, texts)]))

    @property
    def tenor(self) -> Tenor | None:
        """The clearest tenor that the labels name, if they name any."""
        return self.tenor_candidates[0] if self.tenor_candidates else None

    @property
    def years(self) -> float:
        """The tenor in years, for a series that is known to have one."""
        return self.tenor_candidates[0].years

    @property
    def has_given_tenor(self) -> bool:
        """Whether the user gave the tenor, under the key `tenors`."""
        return self.tenor is not None and self.tenor.clarity == Clarity.GIVEN

    @cached_property
    def cells(self) -> Sequence[str]:
        return cells_at(self.sheet.columns[self.index], self.rows)

    @cached_property
    def numbers(self) -> Numbers:
        return parse_numbers(self.cells)

    @property
    def is_filled(self) -> Mask:
        """Whether each cell holds a number or a word."""
        return np.isfinite(self.numbers.values) | np.isin(np.arange(len(self.rows)), self.numbers.words)

    def at(self, positions: Indices | list[int]) -> "Column":
        """Return the series with only its cells at these positions, which must rise."""
        return replace(self, rows=[self.rows[position] for position in positions], dates=self.dates[positions])

    def on(self, day: datetime.date) -> "Column":
        """Return the series with all of its cells on one day."""
        return replace(self, dates=np.full(len(self.rows), day, "datetime64[D]"))

    def location(self, position: int) -> str:
        """Say where the user finds the cell at a position of the series: "rates.csv, row 3, column 2 (10Y)"."""
        return f"{self.sheet.location(self.rows[position], self.index)} ({self.name})"


@dataclass(frozen=True)
class DatedTable:
    """The series that were found in one sheet."""

    sheet: Sheet
    columns: list[Column]
    context: list[str]  # the texts above the numbers, which may name their units or a lone series' tenor
    heading_rows: Collection[int] = ()  # the sheet's rows that gave labels
    unchosen: Sequence[Column] = ()  # the series that were passed over, as by the key `column`
    by_maturity_date: bool = False  # whether the tenors are the days to dates of maturity, over 365

    def narrowed_to(self, wanted: str | None) -> "DatedTable":
        """Keep the series that have a label or a name like `wanted`, or all of them if it is None."""
        chosen = self.columns if wanted is None else find_columns(self.columns, wanted)
        if wanted is not None and not chosen:
            raise unknown_column(self.columns, wanted)
        return self.keeping(chosen)

    def keeping(self, chosen: Iterable[Column]) -> "DatedTable":
        """Return the table with only the `chosen` series, and all others among the unchosen."""
        chosen = set(chosen)
        passed_over = [column for column in self.columns if column not in chosen]
        columns = [column for column in self.columns if column in chosen]
        return replace(self, columns=columns, unchosen=[*self.unchosen, *passed_over])


def with_unique_names(columns: Sequence[Column]) -> list[Column]:
    """Give each series its place, and a name that fits no other: from its labels, and if need be from its place."""
    label_counts = Counter(label for column in columns for label in set(column.labels))
    names = [_name_from_labels(column.labels, label_counts, len(columns)) for column in columns]
    name_counts = Counter(names)
    share_sheet_columns = len({column.index for column in columns}) < len(columns)

    named_columns = []
    for column, name in zip(columns, names, strict=True):
        sheet = column.sheet
        place = sheet.row_name(column.rows[0]) if share_sheet_columns else sheet.column_name(column.index)
        if not name or name_counts[name] > 1 or label_counts[name] > 1:
            name = f"{name}, {place}".removeprefix(", ")
        named_columns.append(replace(column, name=name, place=place))
    return named_columns


def _name_from_labels(labels: Sequence[str], label_counts: Counter[str], series_count: int) -> str:
    """Return the nearest label that no other series has; else all that some other lacks; else the nearest."""
    unique = [label for label in labels if label_counts[label] == 1]
    distinguishing = [label for label in reversed(labels) if label_counts[label] < series_count]
    return shorten(" ".join(unique[:1] or distinguishing or labels[:1]))


def names_of(columns: Iterable[Column], most: int = 8) -> str:
    """List the names of the series for a message, each once and in quotation marks."""
    return listing(dict.fromkeys(f"'{column.name}'" for column in columns), most)


def find_columns(columns: Sequence[Column], wanted: str, exactly: bool = False) -> list[Column]:
    """Return the series that `wanted` best refers to, whatever its case.

    It may equal one of their names, or their place. Unless it must do so `exactly`, it may also match a name as a
    glob, or be a word or any other part of one. The first of these tests that any series passes decides.
    """
    text = normalise(wanted)
    as_word = re.compile(rf"(?<![a-z]){re.escape(text)}(?![a-z])")
    names_by_column = {column: list(map(normalise, column.names)) for column in columns}
    tests: list[Callable[[Column, str], object]] = [
        lambda column, name: name == text,
        lambda column, name: column.place == text,
        lambda column, name: fnmatch.fnmatchcase(name, text),
        lambda column, name: as_word.search(name),
        lambda column, name: text in name,
    ]
    for test in tests[:2] if exactly or _PLACE.fullmatch(text) else tests:
        if matches := [column for column in columns if any(test(column, name) for name in names_by_column[column])]:
            return matches
    return []


def unknown_column(columns: Sequence[Column], wanted: str) -> BadInput:
    """Word the refusal of a value of the key `column` that refers to none of the series."""
    names = [shorten(name) for column in columns for name in (column.name, *column.labels[:2], *column.asides[:1])]
    advice = did_you_mean(wanted, [column.place for column in columns] if _PLACE.fullmatch(wanted) else names)
    return BadInput(f"{columns[0].sheet.name} has no column '{wanted}' to read. {advice}")


def telling_name(column: Column, rival: Column) -> str:
    """Return a value for the key `column` that chooses the curve of one series, and not that of its rival.

    It is a label that the rival lacks. Of a label that also names the tenor it is one word, such as SVENY of SVENY01.
    """
    candidates: list[str] = []
    for label in (*column.labels, *column.asides):
        names_tenor = column.tenor is not None and label == column.tenor.label
        candidates += re.findall(r"[^\W\d_]{2,}", label) if names_tenor else [shorten(label)]
    return next((text for text in candidates if find_columns([column, rival], text) == [column]), column.name)


def require_numbers(columns: Sequence[Column]) -> None:
    """Refuse a word among the numbers, and a number whose point or comma can be read in two ways."""
    for column in columns:
        if column.numbers.words:
            position = column.numbers.words[0]
            raise BadInput(
                f"{column.location(position)}: '{shorten(column.cells[position])}' is not a number. "
                "Correct it, or leave the cell blank if there is no value."
            )

    # A workbook's typed numbers always get a point, whatever its text cells use.
    if any(column.numbers.decimal_commas for column in columns) and not columns[0].sheet.from_workbook:
        _refuse_possible_thousands(columns)


def _refuse_possible_thousands(columns: Sequence[Column]) -> None:
    """Where both points and commas occur, refuse a number such as 4.125 that is written with the rarer of the two.

    Cells of up to three characters do not count, since they may be missing marks such as "...".
    """
    cells = [
        (column, position, cell)
        for column in columns
        for position, cell in enumerate(column.cells)
        if len(cell.strip()) > 3
    ]
    with_point = [(column, position, cell) for column, position, cell in cells if "." in cell and "," not in cell]
    with_comma = [(column, position, cell) for column, position, cell in cells if "," in cell and "." not in cell]
    for column, position, cell in min(with_point, with_comma, key=len):
        if may_be_thousands(cell):
            raise BadInput(
                f"{column.location(position)}: '{shorten(cell)}' could be a decimal or a thousand, since the file "
                "has both decimal points and decimal commas. Use one of them throughout."
            )
