"""Reading the rows above the numbers: each column's labels, and the tenors that they name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storage.market.dates import looks_like_date
from storage.market.labels import normalise
from storage.market.numbers import is_number, parse_numbers
from storage.market.sheet import Sheet
from storage.market.tenor_sets import TenorUnit, tenors_of
from storage.market.tenors import (
    GUESSED,
    PERIOD,
    TIME_UNITS_BY_WORD,
    Clarity,
    Tenor,
    find_tenor,
    names_maturity,
    rank_tenors,
    time_unit_within,
)

_MOST_HEADING_ROWS = 30
_MOST_CONTEXT_ROWS = 200
_MOST_CONTEXT_COLUMNS = 200
_MOST_DEFINITION_ROWS = 500
_SAMPLED_HEADINGS = 50
_LONGEST_CAPTION = 30  # characters
_LEAST_SHARE_WHEN_PARTED = 0.75  # of the series that a row must label, if a blank row parts it from the headings

# The first cell of a row such as "Frequency,1D,1D", whose periods are no tenors.
_FREQUENCY_LABEL = re.compile(r"(?:freq\w*|interval|periodicity|per|history|range):?")
_ANNOUNCES_UNIT = re.compile(r"\(|\bin\b")  # "(month)", "in days"
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Header:
    """The part of a sheet above its numbers.

    It holds heading rows, which label the columns, and perhaps titles and definitions. A definition is a row that
    starts with a column's code and goes on to describe it, as in the Bank of Canada's files.
    """

    sheet: Sheet
    rows_above: Sequence[int]  # the rows before the first numbers, without any that have a date
    series_count: int  # how many columns hold numbers
    first_column: int  # where the series start
    in_blocks: bool = False  # whether the series stand side by side in blocks, each with a column of dates

    @cached_property
    def heading_rows(self) -> dict[int, list[str]]:
        """The cells of each row that labels the columns, by its row number, the nearest to the numbers first."""
        headings: dict[int, list[str]] = {}
        is_parted = False  # whether a blank row parts this row from the headings below
        for row in reversed(self.rows_above):
            cells = [cell.strip() for cell in self.sheet.rows[row]]
            if not any(cells):
                # A blank row ends headings that name their tenors in words. Codes may have titles further up.
                tenors = (find_tenor(cell) for below in headings.values() for cell in below[:_SAMPLED_HEADINGS])
                if any(tenor and tenor.clarity > Clarity.CODE for tenor in tenors):
                    break
                is_parted = bool(headings)
                continue
            if headings and (_FREQUENCY_LABEL.fullmatch(normalise(cells[0])) or self._is_definition(cells, headings)):
                continue

            if self.in_blocks or (headings and not is_parted):
                cells = self._spread_merged_cells(cells)
            # A title, a setting or a legend is narrower than the table.
            filled_count = sum(map(bool, cells[self.first_column :] if headings else cells))
            if filled_count > self.series_count * (_LEAST_SHARE_WHEN_PARTED if is_parted else 0.5):
                headings[row] = cells
            if len(headings) == _MOST_HEADING_ROWS:
                break
        return headings

    @cached_property
    def context(self) -> list[str]:
        """The text of the filled cells above the numbers, titles and headings alike, from the top down."""
        rows = (self.sheet.rows[row] for row in self.rows_above[-_MOST_CONTEXT_ROWS:])
        return [cell for cells in rows for cell in cells[:_MOST_CONTEXT_COLUMNS] if cell.strip()]

    def labels(self, column: int) -> list[str]:
        """Return a column's headings, the nearest first, and then the texts that define the nearest."""
        return self._headings_of(column) + self._definition_of(column)

    def tenor_candidates(self, columns: Sequence[int], unit: TenorUnit | None) -> list[list[Tenor]]:
        """Return, for each of the columns, the tenors that its labels name, the clearest first.

        `unit` is the user's unit for tenors that are bare numbers.
        """
        tenor_rows = [self._tenors_in_row(row, columns, unit) for row in self.heading_rows]
        tenor_rows = _without_serial_numbers(_rows_that_tell_columns_apart(tenor_rows))

        candidates = []
        for position, column in enumerate(columns):
            from_headings = [tenors[position] for tenors in tenor_rows]
            from_definition = [find_tenor(text) for text in self._definition_of(column)]
            candidates.append(rank_tenors(from_headings + from_definition, self.labels(column)))
        return candidates

    def _headings_of(self, column: int) -> list[str]:
        headings = (_cell_at(cells, column) for cells in self.heading_rows.values())
        return [heading for heading in headings if heading]

    def _definition_of(self, column: int) -> list[str]:
        """Return the texts that define the nearest of a column's headings, if any do."""
        return [text for heading in self._headings_of(column)[:1] for text in self._definitions.get(heading, [])]

    @cached_property
    def _definitions(self) -> dict[str, list[str]]:
        """The further cells of each row that is no heading row, by its first cell."""
        rows = [row for row in self.rows_above[-_MOST_DEFINITION_ROWS:] if row not in self.heading_rows]
        return {self.sheet.cell(row, 0): self.sheet.filled_cells(row)[1:] for row in rows}

    def _is_definition(self, cells: list[str], headings: dict[int, list[str]]) -> bool:
        """Tell whether a row starts with one of the codes in the nearest heading row."""
        codes = filter(None, next(iter(headings.values()))[max(self.first_column, 1) :])
        return not self.in_blocks and cells[0] in codes

    def _spread_merged_cells(self, cells: list[str]) -> list[str]:
        """Repeat a heading that stands over a group of columns, as a merged cell does, for each column of the group."""
        headings = [_cell_at(cells, column) for column in range(self.first_column, len(self.sheet.columns))]
        group_starts = [position for position, heading in enumerate(headings) if heading]
        if len(group_starts) < 2 or group_starts[0] > 0 or group_starts[-1] < len(group_starts):
            return cells  # without a gap between its cells, it is merely a short row

        widths = np.diff([*group_starts, len(headings)])
        are_tenors_with_gaps = min(widths) < 2 and any(map(find_tenor, headings))
        are_title_and_far_remark = group_starts[-1] == len(headings) - 1 and len(headings) > 4 * len(group_starts)
        if are_tenors_with_gaps or are_title_and_far_remark:
            return cells
        return cells[: self.first_column] + [headings[start] for start in np.repeat(group_starts, widths)]

    def _tenors_in_row(self, row: int, columns: Sequence[int], unit: TenorUnit | None) -> list[Tenor | None]:
        """Return the tenor that one heading row names over each of the columns."""
        cells = self.heading_rows[row]
        headings = [_cell_at(cells, column) for column in columns]
        if len(headings) == 1 and looks_like_date(headings[0]):  # such as the curve's date, as Excel's serial number
            return [None]

        if any(map(is_number, headings)) and (unit_words := self._row_of_mixed_units(columns)):
            return [_tenor_in_unit(count, word) for count, word in zip(headings, unit_words, strict=True)]

        numbers = {number for number in parse_numbers(headings).values.tolist() if np.isfinite(number)}
        are_whole_quarters = len(numbers) > 1 and all(number % 0.25 == 0 for number in numbers)
        is_meant_by_unit = unit is not None and len(self.heading_rows) == 1
        caption = self._caption(corner_cells=cells[: columns[0]])
        tenors = tenors_of(headings, caption, unit, certain=are_whole_quarters or is_meant_by_unit)

        # Above the nearest headings, "Payments a year, 2, 4" and "Float leg, 6M" look just like rows of tenors.
        is_captioned_otherwise = row < max(self.heading_rows) and cells[0] and not names_maturity(cells[0])
        is_lone_period = len(headings) == 1 and PERIOD.fullmatch(normalise(headings[0]))
        if is_captioned_otherwise and not unit and (numbers or is_lone_period):
            return [tenor and tenor._replace(assumption=GUESSED) for tenor in tenors]
        return tenors

    def _row_of_mixed_units(self, columns: Sequence[int]) -> list[str] | None:
        """Return the words of a heading row that has, say, "Months" over some columns and "Years" over others."""
        for cells in self.heading_rows.values():
            words = [normalise(_cell_at(cells, column)) for column in columns]
            units = {TIME_UNITS_BY_WORD[word] for word in words if word in TIME_UNITS_BY_WORD}
            if len(units) > 1:
                return words
        return None

    def _caption(self, corner_cells: list[str]) -> str:
        """Gather the text that may say that a row's numbers are tenors, and in which unit: "Maturity (months)".

        It comes from the cells left of the numbers and, if those name no unit, from short titles.
        """
        # A plain "Month" or "Day" in the corner heads the dates below it, and is not the unit of the tenors.
        caption = " ".join(text for text in corner_cells if names_maturity(text) or _ANNOUNCES_UNIT.search(text))
        if time_unit_within(caption):
            return caption
        titles = (text for text in self.context if len(text) < _LONGEST_CAPTION and not _DIGIT.search(text))
        return " ".join([caption, *filter(names_maturity, titles)])


def _cell_at(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _tenor_in_unit(count: str, unit_word: str) -> Tenor | None:
    """Read a count and its unit as a tenor, which is labelled by the count alone."""
    tenor = find_tenor(f"{count} {unit_word}")
    return tenor._replace(label=count) if tenor else None


def _rows_that_tell_columns_apart(tenor_rows: list[list[Tenor | None]]) -> list[list[Tenor | None]]:
    """Drop a row that mostly repeats itself, as "6M Euribor" over a whole curve does, unless no row varies more."""
    label_rows = [[tenor.label for tenor in tenors if tenor] for tenors in tenor_rows]
    most_distinct = max((len(set(labels)) for labels in label_rows), default=0)
    return [
        tenors
        for tenors, labels in zip(tenor_rows, label_rows, strict=True)
        if len(set(labels)) == most_distinct or len(set(labels)) > len(labels) / 2
    ]


def _without_serial_numbers(tenor_rows: list[list[Tenor | None]]) -> list[list[Tenor | None]]:
    """Drop the rows of bare numbers and unknown codes, if another row gives most columns a clearer tenor."""
    clear_counts = [sum(tenor.clarity > Clarity.BARE_NUMBER for tenor in tenors if tenor) for tenors in tenor_rows]
    if not tenor_rows or max(clear_counts) <= len(tenor_rows[0]) / 2:
        return tenor_rows
    return [tenors for tenors, count in zip(tenor_rows, clear_counts, strict=True) if count]
