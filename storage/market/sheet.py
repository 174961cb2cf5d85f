"""A table of text cells, whatever kind of file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

from storage.io import limits
from storage.market.bulk import SplitLines


@dataclass(frozen=True)
class Sheet:
    """A table of text cells. Its rows may differ in length, and are counted from 0."""

    name: str  # for messages: the file, and the member or worksheet within it
    rows: Sequence[Sequence[str]]
    from_workbook: bool = False
    transposed: bool = False  # whether these rows are the file's columns
    title: str = ""  # the name of the worksheet, if it is one

    @cached_property
    def columns(self) -> list[Sequence[str]]:
        """The cells column by column, with empty ones where a row is short. Too large a table is refused."""
        if isinstance(self.rows, SplitLines):
            most_delimiters = max(line.count(self.rows.delimiter) for line in self.rows.lines)
            limits.require_shape(self.name, len(self.rows), most_delimiters + 1)
            return self.rows.columns()

        width = max(map(len, self.rows), default=0)
        limits.require_shape(self.name, len(self.rows), width)
        return list(zip_longest(*self.rows, fillvalue=""))

    def transpose(self) -> "Sheet":
        return replace(self, rows=self.columns, transposed=not self.transposed)

    def cell(self, row: int, column: int) -> str:
        """Return a cell's text without the spaces around it, or "" beyond the end of its row."""
        cells = self.rows[row]
        return cells[column].strip() if column < len(cells) else ""

    def filled_cells(self, row: int) -> list[str]:
        """Return the texts of a row's cells that are not blank, without the spaces around them."""
        return [cell.strip() for cell in self.rows[row] if cell.strip()]

    def numbers_the_columns(self, row: int) -> bool:
        """Tell whether a row just counts 1, 2, 3 across the table, as central banks' tables do under their header."""
        return all(cell == str(count) for count, cell in enumerate(self.filled_cells(row), start=1))

    def row_name(self, row: int) -> str:
        """Name a row as the user sees it in the file: "row 3", or "column 3" if the sheet is transposed."""
        return f"{'column' if self.transposed else 'row'} {row + 1}"

    def column_name(self, column: int) -> str:
        """Name a column as the user sees it in the file: "column 3", or "row 3" if the sheet is transposed."""
        return f"{'row' if self.transposed else 'column'} {column + 1}"

    def location(self, row: int, column: int) -> str:
        """Say where the user finds a cell in the file, as in "rates.csv, row 3, column 2"."""
        if self.transposed:
            row, column = column, row
        return f"{self.name}, row {row + 1}, column {column + 1}"


def shorten(text: str, most: int = 60) -> str:
    """Make a text fit to quote in a message: one line of at most `most` characters, with no control characters."""
    start = text.strip()[: most + 1]
    printable = "".join(character if character.isprintable() else " " for character in start)
    return printable if len(printable) <= most else printable[: most - 3] + "..."
