"""Joining tenors that are written in two cells, a count and its unit, as on Bloomberg's curve screens."""

import re
from dataclasses import replace

from storage.market.labels import normalise
from storage.market.numbers import is_number
from storage.market.sheet import Sheet
from storage.market.tenors import TIME_UNITS_BY_WORD, names_maturity

# The headings of the counts and their units are looked for in this corner of the sheet.
_SEARCHED_ROWS = 30
_SEARCHED_COLUMNS = 20
_MOST_ROWS_TO_TRANSPOSE = 50_000
_UNIT_HEADING = re.compile(r"unit|uom|type|period|einheit")
# This replaces each unit. A blank column between the tenors and their rates would make the tenors look like a legend.
_EMPTIED_UNIT = "-"


def with_whole_tenors(sheet: Sheet) -> Sheet:
    """Return the sheet with "3" under "Term" and "MO" under "Unit" joined as "3 MO", whichever way the table lies.

    No cell moves, so messages still point to the right place. A sheet without such tenors is returned as it is.
    """
    if joined := _join_tenors_down(sheet):
        return joined

    first_cells = (sheet.cell(row, 0) for row in range(min(len(sheet.rows), _SEARCHED_COLUMNS)))
    may_lie_across = (
        any(map(names_maturity, first_cells)) and len(sheet.rows) < _MOST_ROWS_TO_TRANSPOSE and len(sheet.columns) > 2
    )
    joined = _join_tenors_down(sheet.transpose()) if may_lie_across else None
    return joined.transpose() if joined else sheet


def _join_tenors_down(sheet: Sheet) -> Sheet | None:
    """Join the first column of counts that has a column of units, or return None if there is no such pair."""
    for heading_row in range(min(len(sheet.rows) - 1, _SEARCHED_ROWS)):
        headings = [normalise(cell) for cell in sheet.rows[heading_row][:_SEARCHED_COLUMNS]]
        for count_column, unit_column in _likely_column_pairs(headings):
            if rows := _rows_with_count_and_unit(sheet, heading_row, count_column, unit_column):
                return _join_cells(sheet, rows, count_column, unit_column)
    return None


def _likely_column_pairs(headings: list[str]) -> list[tuple[int, int]]:
    """Pair each column that is headed as tenors with its two neighbours, and with each column headed as units."""
    count_columns = [column for column, heading in enumerate(headings) if names_maturity(heading)]
    headed_as_units = [column for column, heading in enumerate(headings) if _UNIT_HEADING.search(heading)]
    return [
        (count_column, unit_column)
        for count_column in count_columns
        for unit_column in (count_column + 1, count_column - 1, *headed_as_units)
        if unit_column >= 0
    ]


def _rows_with_count_and_unit(sheet: Sheet, heading_row: int, count_column: int, unit_column: int) -> list[int]:
    """Return the rows that have a count, or no rows unless each of them also has a unit."""
    rows = []
    for row in range(heading_row + 1, len(sheet.rows)):
        if is_number(sheet.cell(row, count_column)):
            if normalise(sheet.cell(row, unit_column)) not in TIME_UNITS_BY_WORD:
                return []
            rows.append(row)

    units = {normalise(sheet.cell(row, unit_column)) for row in rows}
    # One letter throughout, such as D for daily, is a frequency unless its heading says otherwise.
    heading = normalise(sheet.cell(heading_row, unit_column))
    are_units = "freq" not in heading and (len(units) > 1 or _UNIT_HEADING.search(heading))
    return rows if are_units else []


def _join_cells(sheet: Sheet, rows: list[int], count_column: int, unit_column: int) -> Sheet:
    columns = [list(cells) for cells in sheet.columns]
    for row in rows:
        columns[count_column][row] = f"{sheet.cell(row, count_column)} {sheet.cell(row, unit_column)}"
        columns[unit_column][row] = _EMPTIED_UNIT
    return replace(sheet, rows=list(zip(*columns, strict=True)))
