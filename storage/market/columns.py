"""What every layout comes down to: labelled columns of dated cells."""

import datetime
import fnmatch
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from irmodels.arrays import Dates
from irmodels.errors import BadInput, did_you_mean
from storage.market.bulk import cells_at
from storage.market.numbers import Numbers, parse_numbers
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import Tenor, normal

Units: TypeAlias = Literal["auto", "percent", "decimal", "bp"]


@dataclass(frozen=True)
class Hints:
    """What a user can say about a file. `fallback_date` dates a single curve that names no date."""

    units: Units = "auto"
    sheet: str | None = None
    column: str | None = None
    date_format: str | None = None
    date: datetime.date | None = None
    fallback_date: datetime.date | None = None
    tenors: Mapping[str, float] = field(default_factory=dict)
    discount_factors: bool = False


@dataclass(frozen=True)
class Column:
    """One series: the cells of a sheet's column `index` at `rows`."""

    sheet: Sheet
    index: int
    rows: Sequence[int]
    dates: Dates
    labels: Sequence[str]  # the nearest first
    tenor: Tenor | None = None

    @cached_property
    def cells(self) -> Sequence[str]:
        whole = self.sheet.columns[self.index]
        if self.rows[-1] - self.rows[0] + 1 == len(self.rows):
            return whole[self.rows[0] : self.rows[-1] + 1]
        return cells_at(whole, self.rows)

    @cached_property
    def numbers(self) -> Numbers:
        return parse_numbers(self.cells)

    @property
    def name(self) -> str:
        return shorten(self.labels[0]) if self.labels else f"column {self.index + 1}"

    def place(self, position: int) -> str:
        return f"{self.sheet.place(self.rows[position], self.index)} ({self.name})"


@dataclass(frozen=True)
class Table:
    """`context` is the text around the numbers, which may name their units or a lone series' tenor."""

    sheet: Sheet
    columns: list[Column]
    context: list[str]


def matching(wanted: str, labels: Sequence[Sequence[str]]) -> list[int]:
    """The places of the labels that equal `wanted`, else match it as a glob, else contain it."""
    text = normal(wanted)
    tests = (text.__eq__, lambda label: fnmatch.fnmatchcase(label, text), lambda label: text in label)
    for test in tests:
        if found := [index for index, own in enumerate(labels) if any(test(normal(label)) for label in own)]:
            return found
    return []


def choose(sheet: Sheet, wanted: str, labels: Sequence[Sequence[str]]) -> list[int]:
    if found := matching(wanted, labels):
        return found
    known = [shorten(label) for own in labels for label in own[:2]]
    raise BadInput(f"{sheet.name} has no column '{wanted}'. {did_you_mean(wanted, known)}")
