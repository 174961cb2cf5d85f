"""What every layout comes down to: labelled columns of dated cells."""

import datetime
import fnmatch
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

from irmodels.arrays import Dates
from irmodels.errors import BadInput, did_you_mean, listing
from storage.market.bulk import cells_at
from storage.market.numbers import Numbers, may_be_thousands, parse_numbers
from storage.market.sheet import Sheet, shorten
from storage.market.tenor_sets import TenorUnit
from storage.market.tenors import Tenor, normal

Units: TypeAlias = Literal["auto", "percent", "decimal", "bp"]

UNDATED = datetime.date(1800, 1, 1)  # stands for the date of a single curve whose file names none


@dataclass(frozen=True)
class Hints:
    """What a user can say about a file. Only the dates from `start` to `as_of` will be used.

    With `may_be_undated`, a single curve that names no date gets the date UNDATED.
    """

    units: Units = "auto"
    sheet: str | Sequence[str] | None = None
    column: str | None = None
    date_format: str | None = None
    date: datetime.date | None = None
    tenor_unit: TenorUnit | None = None
    tenors: Mapping[str, float] = field(default_factory=dict)
    kind: Literal["zero", "par", "discount"] | None = None
    may_be_undated: bool = False
    start: datetime.date | None = None
    as_of: datetime.date | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """One series: the cells of a sheet's column `index` at `rows`. Two are the same only if they are one object."""

    sheet: Sheet
    index: int
    rows: Sequence[int]
    dates: Dates
    labels: Sequence[str]  # the nearest first
    evidence: Sequence[Tenor] = ()  # the tenors that its labels name, the clearest first
    name: str = ""  # tells it from the table's other columns; see `named`

    @property
    def tenor(self) -> Tenor | None:
        return self.evidence[0] if self.evidence else None

    @property
    def years(self) -> float:
        return self.evidence[0].years

    @cached_property
    def cells(self) -> Sequence[str]:
        whole = self.sheet.columns[self.index]
        if self.rows[-1] - self.rows[0] + 1 == len(self.rows):
            return whole[self.rows[0] : self.rows[-1] + 1]
        return cells_at(whole, self.rows)

    @cached_property
    def numbers(self) -> Numbers:
        return parse_numbers(self.cells)

    def location(self, position: int) -> str:
        return f"{self.sheet.location(self.rows[position], self.index)} ({self.name})"


@dataclass(frozen=True)
class DatedTable:
    """A sheet's series. `context` is the text around them, which may name their units or a lone series' tenor.

    `keys` are the sheet's columns that gave dates or tenors, and `heading_rows` its rows that gave labels.
    `unchosen` are the series that the key `column` passed over.
    """

    sheet: Sheet
    columns: list[Column]
    context: list[str]
    keys: Collection[int] = ()
    heading_rows: Collection[int] = ()
    unchosen: Sequence[Column] = ()

    def chosen_by(self, wanted: str | None) -> "DatedTable":
        if wanted is None:
            return self
        found = set(choose(self.sheet, wanted, [[*column.labels, column.name] for column in self.columns]))
        others = [column for index, column in enumerate(self.columns) if index not in found]
        return replace(self, columns=[self.columns[index] for index in sorted(found)], unchosen=others)


def named(columns: Sequence[Column]) -> list[Column]:
    """Name each column by its nearest label that no other has; else by all that differ, and by its position."""
    uses = Counter(label for column in columns for label in set(column.labels))
    names = []
    for column in columns:
        own = [label for label in column.labels if uses[label] == 1][:1]
        own = own or [label for label in reversed(column.labels) if uses[label] < len(columns)]
        names.append(shorten(" ".join(own or column.labels[:1])))
    repeats = Counter(names)
    by_row = len({column.index for column in columns}) < len(columns)
    for position, (name, column) in enumerate(zip(names, columns, strict=True)):
        if not name or repeats[name] > 1:
            line = column.sheet.line(column.rows[0]) if by_row else column.sheet.column_name(column.index)
            names[position] = f"{name}, {line}".removeprefix(", ")
    return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]


def names_of(columns: Sequence[Column], most: int = 200) -> str:
    return listing(dict.fromkeys(f"'{column.name}'" for column in columns), most)


def matching(wanted: str, labels: Sequence[Sequence[str]]) -> list[int]:
    """The indices of the labels that equal `wanted`, else match it as a glob, else contain it: as a word, or at all."""
    text = normal(wanted)
    as_word = re.compile(rf"(?<![a-z]){re.escape(text)}(?![a-z])").search
    for test in (text.__eq__, lambda label: fnmatch.fnmatchcase(label, text), as_word, lambda label: text in label):
        if found := [index for index, own in enumerate(labels) if any(test(normal(label)) for label in own)]:
            return found
    return []


def choose(sheet: Sheet, wanted: str, labels: Sequence[Sequence[str]]) -> list[int]:
    if found := matching(wanted, labels):
        return found
    known = [shorten(label) for own in labels for label in own[:2]]
    raise BadInput(f"{sheet.name} has no column '{wanted}'. {did_you_mean(wanted, known)}")


def require_numbers(columns: Sequence[Column]) -> None:
    """Refuse words, and numbers whose marks can be read in two ways."""
    commas = any(column.numbers.decimal_commas for column in columns)
    for column in columns:
        for position in column.numbers.words[:1]:
            raise BadInput(
                f"{column.location(position)}: '{shorten(column.cells[position])}' is not a number. "
                "Correct it, or leave the cell blank if there is no value."
            )
    if commas and not columns[0].sheet.from_workbook:
        cells = [(c, i, cell) for c in columns for i, cell in enumerate(c.cells) if ("." in cell) != ("," in cell)]
        marks = [[item for item in cells if mark in item[2] and len(item[2].strip()) > 3] for mark in ".,"]
        for column, position, cell in min(marks, key=len):
            if may_be_thousands(cell):
                raise BadInput(
                    f"{column.location(position)}: '{shorten(cell)}' could be a decimal or a thousand, since the file "
                    "has both decimal points and decimal commas. Use one of them throughout."
                )
