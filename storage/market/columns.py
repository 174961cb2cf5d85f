"""The form that every layout is brought to, a table of labelled and dated series, and the user's hints about a file."""

import datetime
import fnmatch
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

from irmodels.arrays import Dates
from irmodels.errors import BadInput, did_you_mean, listing
from storage.market.bulk import cells_at
from storage.market.labels import normalise
from storage.market.numbers import Numbers, may_be_thousands, parse_numbers
from storage.market.sheet import Sheet, shorten
from storage.market.tenor_sets import TenorUnit
from storage.market.tenors import Clarity, Tenor

Units: TypeAlias = Literal["auto", "percent", "decimal", "bp"]

UNDATED = datetime.date(1800, 1, 1)  # stands for the date of a single curve whose file names none


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. Most fields are the keys of a source in the run file."""

    units: Units = "auto"
    sheet: str | Sequence[str] | None = None  # the names or globs of worksheets, or of an archive's members
    column: str | None = None  # a label of the curve or series, where the file holds several
    date_format: str | None = None  # for strptime
    date: datetime.date | None = None  # the date of a single curve, or the one date to take from a history
    tenor_unit: TenorUnit | None = None  # the unit of tenors that are bare numbers
    tenors: Mapping[str, float] = field(default_factory=dict)  # years, by a label in the file
    kind: Literal["zero", "par", "discount"] | None = None
    may_be_undated: bool = False  # whether a single curve that names no date gets UNDATED, rather than a refusal
    # Only the dates from `start` to `as_of` will be used, so a bad value outside them is just a warning.
    start: datetime.date | None = None
    as_of: datetime.date | None = None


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
    name: str = ""  # for messages; `with_names` makes it differ from those of the table's other series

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
        all_cells = self.sheet.columns[self.index]
        first, last = self.rows[0], self.rows[-1]
        if last - first + 1 == len(self.rows):  # a slice is far quicker
            return all_cells[first : last + 1]
        return cells_at(all_cells, self.rows)

    @cached_property
    def numbers(self) -> Numbers:
        return parse_numbers(self.cells)

    def location(self, position: int) -> str:
        """Say where the user finds the cell at a position of the series: "rates.csv, row 3, column 2 (10Y)"."""
        return f"{self.sheet.location(self.rows[position], self.index)} ({self.name})"


@dataclass(frozen=True)
class DatedTable:
    """The series that were found in one sheet."""

    sheet: Sheet
    columns: list[Column]
    context: list[str]  # the texts above the numbers, which may name their units or a lone series' tenor
    key_columns: Collection[int] = ()  # the sheet's columns that gave dates or tenors
    heading_rows: Collection[int] = ()  # the sheet's rows that gave labels
    unchosen: Sequence[Column] = ()  # the series that the key `column` passed over

    def chosen_by(self, wanted: str | None) -> "DatedTable":
        """Keep the series that have a label or a name like `wanted`, or all of them if it is None."""
        if wanted is None:
            return self
        label_sets = [[*column.labels, column.name] for column in self.columns]
        positions = set(require_matches(self.sheet, wanted, label_sets))
        chosen = [column for position, column in enumerate(self.columns) if position in positions]
        unchosen = [column for position, column in enumerate(self.columns) if position not in positions]
        return replace(self, columns=chosen, unchosen=unchosen)


def with_names(columns: Sequence[Column]) -> list[Column]:
    """Give each series a name that tells it from the others: from its labels, and if need be from its place."""
    label_counts = Counter(label for column in columns for label in set(column.labels))
    names = [_name_from_labels(column.labels, label_counts, len(columns)) for column in columns]
    name_counts = Counter(names)
    share_sheet_columns = len({column.index for column in columns}) < len(columns)

    named_columns = []
    for column, name in zip(columns, names, strict=True):
        if not name or name_counts[name] > 1:
            sheet = column.sheet
            place = sheet.row_name(column.rows[0]) if share_sheet_columns else sheet.column_name(column.index)
            name = f"{name}, {place}".removeprefix(", ")
        named_columns.append(replace(column, name=name))
    return named_columns


def _name_from_labels(labels: Sequence[str], label_counts: Counter[str], series_count: int) -> str:
    """Return the nearest label that no other series has; else all that some other lacks; else the nearest."""
    for label in labels:
        if label_counts[label] == 1:
            return shorten(label)
    if distinguishing := [label for label in reversed(labels) if label_counts[label] < series_count]:
        return shorten(" ".join(distinguishing))
    return shorten(labels[0]) if labels else ""


def names_of(columns: Sequence[Column], most: int = 200) -> str:
    """List the names of the series for a message, each once and in quotation marks."""
    return listing(dict.fromkeys(f"'{column.name}'" for column in columns), most)


def find_matches(wanted: str, label_sets: Sequence[Sequence[str]]) -> list[int]:
    """Return the positions of the sets of labels that best match `wanted`, whatever their case.

    A label may equal it, match it as a glob, contain it as a word, or contain it at all. The first of these tests that
    any label passes decides.
    """
    text = normalise(wanted)
    as_word = re.compile(rf"(?<![a-z]){re.escape(text)}(?![a-z])")
    tests: list[Callable[[str], object]] = [
        lambda label: label == text,
        lambda label: fnmatch.fnmatchcase(label, text),
        as_word.search,
        lambda label: text in label,
    ]
    for test in tests:
        positions = [position for position, labels in enumerate(label_sets) if any(map(test, map(normalise, labels)))]
        if positions:
            return positions
    return []


def require_matches(sheet: Sheet, wanted: str, label_sets: Sequence[Sequence[str]]) -> list[int]:
    """Return the positions of the sets of labels that best match `wanted`, and refuse it if none does."""
    if positions := find_matches(wanted, label_sets):
        return positions
    known_labels = [shorten(label) for labels in label_sets for label in labels[:2]]
    raise BadInput(f"{sheet.name} has no column '{wanted}'. {did_you_mean(wanted, known_labels)}")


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
    """Where both points and commas occur, refuse a number such as 4.125 that is written with the rarer of the two."""
    with_point = []
    with_comma = []
    for column in columns:
        for position, cell in enumerate(column.cells):
            if len(cell.strip()) <= 3:  # such as the missing marks "." and "..."
                continue
            if "." in cell and "," not in cell:
                with_point.append((column, position, cell))
            elif "," in cell and "." not in cell:
                with_comma.append((column, position, cell))

    for column, position, cell in min(with_point, with_comma, key=len):
        if may_be_thousands(cell):
            raise BadInput(
                f"{column.location(position)}: '{shorten(cell)}' could be a decimal or a thousand, since the file "
                "has both decimal points and decimal commas. Use one of them throughout."
            )
