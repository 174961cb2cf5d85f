"""The rows above the numbers: each column's labels, and the tenor that they name."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storage.market.numbers import is_number, parse_numbers
from storage.market.sheet import Sheet
from storage.market.tenors import Clarity, Tenor, bare_tenor, find_tenor, is_range, names_maturity, unit_within

_MOST_ROWS = 30


@dataclass(frozen=True)
class Header:
    """`above` are the rows before the first numbers that hold no data. `width` columns hold numbers."""

    sheet: Sheet
    above: Sequence[int]
    width: int

    @cached_property
    def rows(self) -> list[int]:
        """The rows that label columns, nearest first: the last block above the data, less its titles."""
        block: list[int] = []
        for row in reversed(self.above):
            filled = sum(bool(cell.strip()) for cell in self.sheet.rows[row])
            if filled > self.width / 2 and (filled > 1 or self.width == 1 or not block):
                block.append(row)
            elif not filled and block and any(map(self._names_tenors, block)):
                break
        return block[:_MOST_ROWS]

    @cached_property
    def context(self) -> list[str]:
        return [cell for row in self.above[-200:] for cell in self.sheet.rows[row][:200] if cell.strip()]

    def labels(self, column: int) -> list[str]:
        """A column's own cells, and what a block of definitions further up says about its code."""
        own = [cell for row in self.rows if (cell := self.sheet.cell(row, column))]
        return own + [text for label in own[:1] for text in self._definitions.get(label, [])]

    def tenors(self, columns: Sequence[int]) -> list[Tenor | None]:
        candidates: list[list[Tenor | None]] = [[] for _ in columns]
        for row in self.rows:
            for found, tenor in zip(candidates, self._row_of_numbers(row, columns), strict=False):
                found.append(tenor)
        return [clearest(self.labels(column), found) for column, found in zip(columns, candidates, strict=True)]

    def _names_tenors(self, row: int) -> bool:
        return any(find_tenor(cell) or is_number(cell) for cell in self.sheet.rows[row][:50])

    @cached_property
    def _definitions(self) -> dict[str, list[str]]:
        rows = (self.sheet.rows[row] for row in self.above[-500:] if row not in self.rows)
        return {row[0].strip(): [cell.strip() for cell in row[1:] if cell.strip()] for row in rows if row}

    def _row_of_numbers(self, row: int, columns: Sequence[int]) -> list[Tenor | None]:
        cells = [self.sheet.cell(row, column) for column in columns]
        heading = " ".join(self.sheet.rows[row][: columns[0]])
        if not unit_within(heading):
            heading += " " + " ".join(text for text in self.context if names_maturity(text) and len(text) < 30)
        return bare_tenors(cells, heading) or _family_of_codes(cells)


def clearest(labels: Sequence[str], others: Sequence[Tenor | None] = ()) -> Tenor | None:
    """The tenor in a column's clearest label; none if its labels disagree or speak of a range."""
    found = [tenor for tenor in (*map(find_tenor, labels), *others) if tenor]
    if not found:
        return None
    best = max(found, key=lambda tenor: tenor.clarity)
    if best.clarity < Clarity.WHOLE_LABEL and any(map(is_range, labels)):
        return None
    return best if all(t.years == best.years for t in found if t.clarity == best.clarity) else None


def bare_tenors(cells: Sequence[str], heading: str) -> list[Tenor | None]:
    """Bare numbers are tenors if they rise or fall strictly, or their heading says so. Else the list is empty."""
    values = parse_numbers(cells).values
    present = values[np.isfinite(values)]
    steps = np.diff(present)
    ordered = len(present) > 1 and ((steps > 0).all() or (steps < 0).all())
    if not (ordered or (len(present) and names_maturity(heading))) or (present < 0).any():
        return []
    if not unit_within(heading) and {12, 24} <= set(present) and not {10, 11} & set(present):
        return []  # 3, 6, 12, 24, 60 are months to any reader, but the file does not say so
    return [bare_tenor(float(value), heading) if np.isfinite(value) else None for value in values]


def _family_of_codes(cells: Sequence[str]) -> list[Tenor | None]:
    """Codes such as GOVT2, GOVT5, GOVT10: one stem, and numbers that are more than a count of columns."""
    families: dict[str, dict[int, int]] = defaultdict(dict)
    for index, cell in enumerate(cells):
        if not find_tenor(cell) and (match := re.fullmatch(r"([A-Z][A-Z_]{2,})([0-9]{1,2})", cell)):
            families[match[1]][index] = int(match[2])
    tenors: list[Tenor | None] = [None] * len(cells)
    for family in families.values():
        numbers = sorted(family.values())
        if len(numbers) > 2 and numbers[0] > 0 and numbers[-1] - numbers[0] >= len(numbers):
            for index, number in family.items():
                tenors[index] = Tenor(float(number), Clarity.CODE)
    return tenors
