"""Judging the rows of a dated table that have no date. They may be notes or headings, but must hide no data."""

import re

from irmodels.errors import BadInput
from storage.market.date_columns import DateColumn
from storage.market.header import Header
from storage.market.numbers import is_number
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import find_tenor

_COMPARED_HEADER_ROWS = 30
_LONGEST_HEADING = 30  # characters; a tenor within a longer text is part of a note
_STARTS_WITH_DIGIT = re.compile(r"\W*\d")  # as a mistyped date does
_WORD = re.compile(r"[^\W\d_]{3}")  # three letters in a row, as in "Average"


def check_undated_rows(header: Header, dates: DateColumn, columns: list[int], remarks: Remarks) -> None:
    """Refuse a row of values whose date cannot be read, and a second header with other tenors. Remark on notes.

    `columns` are the sheet's columns that take their dates from `dates`.
    """
    sheet = header.sheet
    dated_rows = set(dates.dated_rows)
    last_dated_row = max(dated_rows, default=-1)
    rows_above = set(header.rows_above)
    header_texts = {cell.strip() for row in header.rows_above[-_COMPARED_HEADER_ROWS:] for cell in sheet.rows[row]}

    for row in range(max(header.heading_rows, default=0), len(sheet.rows)):
        if row in dated_rows:
            continue
        date_cell = sheet.cell(row, dates.index)
        value_cells = [sheet.cell(row, column) for column in columns]
        filled_cells = [cell for cell in (date_cell, *value_cells) if cell]
        if not filled_cells:
            continue
        number_count = sum(map(is_number, value_cells))
        is_amid_data = row < last_dated_row

        if row in rows_above:
            if number_count and _STARTS_WITH_DIGIT.match(date_cell):
                raise _unreadable_date(sheet, row, dates)
        elif header_texts.issuperset(filled_cells):  # the header is repeated
            if is_amid_data and any(_heading_has_moved(header, row, column) for column in columns):
                raise _second_header(sheet, row)
        elif not number_count:
            if is_amid_data:
                new_texts = [cell for cell in filled_cells if cell not in header_texts]
                _check_text_amid_data(header, row, date_cell, new_texts, remarks)
            remarks.note("Lines of text among or below the data were passed over.")
        else:
            # A row such as "Average" may stand below the data, or among them if it has few numbers.
            starts_with_word = _WORD.search(date_cell) and not _STARTS_WITH_DIGIT.match(date_cell)
            is_mostly_numbers = number_count > min(header.series_count, len(columns)) / 2
            if not starts_with_word or (is_amid_data and is_mostly_numbers):
                raise _unreadable_date(sheet, row, dates)


def _check_text_amid_data(header: Header, row: int, date_cell: str, new_texts: list[str], remarks: Remarks) -> None:
    """Refuse a row of text that names tenors which the header lacks, and warn if it is the title of a second table."""
    sheet = header.sheet
    if any(find_tenor(text) for text in new_texts if len(text) < _LONGEST_HEADING):
        raise _second_header(sheet, row)

    next_cells = tuple(sheet.rows[row + 1])
    if any(next_cells == tuple(sheet.rows[heading_row]) for heading_row in header.heading_rows):
        remarks.warn(
            f"A second table starts at {sheet.row_name(row)} ('{shorten(date_cell)}'); it was read as the same curve."
        )


def _heading_has_moved(header: Header, row: int, column: int) -> bool:
    """Tell whether a cell of a repeated header stood over another column the first time."""
    sheet = header.sheet
    heading = sheet.cell(row, column)
    if not heading or any(sheet.cell(heading_row, column) == heading for heading_row in header.heading_rows):
        return False
    return any(heading in map(str.strip, sheet.rows[heading_row]) for heading_row in header.heading_rows)


def _second_header(sheet: Sheet, row: int) -> BadInput:
    return BadInput(
        f"{sheet.name}, {sheet.row_name(row)}: a second header with other tenors starts here. "
        "Save each table as a file of its own, and list them under path."
    )


def _unreadable_date(sheet: Sheet, row: int, dates: DateColumn) -> BadInput:
    return BadInput(
        f"{sheet.location(row, dates.index)}: this line has numbers, but '{shorten(sheet.cell(row, dates.index))}' "
        "does not read as a date. Correct or remove it, or set date_format."
    )
