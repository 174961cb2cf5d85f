"""A fast way to hold large text tables that have no quotation marks.

Arrow splits the lines and parses the numbers, and no cell becomes a Python string until it is looked at.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from irmodels.arrays import Array


@dataclass(frozen=True)
class ArrowCells(Sequence[str]):
    """A column of text cells that behaves as a list, and is held in an Arrow array of strings."""

    array: Any

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        return ArrowCells(self.array[index]) if isinstance(index, slice) else self.array[index].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self.array.to_pylist())

    def plain_numbers(self, missing_marks: Collection[str]) -> Array | None:
        """Parse the cells as numbers, with NaN for the `missing_marks`.

        Return None unless all the remaining cells are finite numbers in their plainest form, such as -4.25.
        """
        import pyarrow
        from pyarrow import compute

        is_missing = compute.is_in(self.array, pyarrow.array(missing_marks, self.array.type))
        try:
            with_nulls = compute.if_else(is_missing, None, self.array) if is_missing.true_count else self.array
            parsed = compute.cast(with_nulls, "float64")
        except pyarrow.ArrowInvalid:
            return None

        numbers = parsed.to_numpy(zero_copy_only=False, writable=True)
        all_finite_or_missing = np.isfinite(numbers).sum() + parsed.null_count == len(numbers)
        return numbers if all_finite_or_missing else None


def cells_at(column: Sequence[str], rows: Sequence[int]) -> Sequence[str]:
    """Pick a column's cells at the given rows, which must rise. Cells that are held in Arrow stay there."""
    if rows and rows[-1] - rows[0] + 1 == len(rows):  # a slice is far quicker
        return column[rows[0] : rows[-1] + 1]
    if isinstance(column, ArrowCells):
        return ArrowCells(column.array.take(np.array(rows, int)))
    return [column[row] for row in rows]


@dataclass(frozen=True)
class SplitLines(Sequence[Sequence[str]]):
    """The rows of a text table, each split into cells only when it is first asked for.

    The rows are those that `csv.reader` would give with `skipinitialspace`.
    """

    lines: list[str]
    delimiter: str
    _split_rows: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return SplitLines(self.lines[index], self.delimiter)
        if index not in self._split_rows:
            line = self.lines[index]
            self._split_rows[index] = [cell.lstrip(" ") for cell in line.split(self.delimiter)] if line else []
        return self._split_rows[index]

    def columns(self) -> list[Sequence[str]]:
        """Split all lines at once, and return the cells column by column, with empty ones where a row is short."""
        import pyarrow
        from pyarrow import compute

        rows = compute.split_pattern(pyarrow.array(self.lines, pyarrow.string()), self.delimiter)
        all_cells = compute.ascii_ltrim(rows.values, " ")  # row after row, in one flat array
        row_offsets = rows.offsets.to_numpy()
        row_lengths = np.diff(row_offsets)

        columns: list[Sequence[str]] = []
        for column in range(row_lengths.max()):
            positions = pyarrow.array(row_offsets[:-1] + column, mask=row_lengths <= column)
            columns.append(ArrowCells(all_cells.take(positions).fill_null("")))
        return columns
