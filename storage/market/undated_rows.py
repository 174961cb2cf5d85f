"""Judging the rows of a dated table that hold no dated values. They may be notes or headings, but must hide no data."""

import re

from irmodels.errors import BadInput
from storage.market.date_columns import DateColumn
from storage.market.header import Header
from storage.market.joining import second_table
from storage.market.numbers import is_number, is_text_row, parse_numbers
from storage.market.remarks import Remarks, refusal
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import find_tenor

_COMPARED_HEADER_ROWS = 30
_LONGEST_HEADING = 30  # characters; a tenor within a longer text is part of a note
_STARTS_WITH_DIGIT = re.compile(r"\W*\d")  # as a mistyped date does
_WORD = re.compile(r"[^\W\d_]{3}")  # three letters in a row, as in "Average"
_FISCAL_YEAR = re.compile(r"\s*\d{4}[-/]\d\d\s*")  # 2024-25, which looks like a month


def caption_rows(sheet: Sheet, dates: DateColumn) -> set[int]:
    """Return the rows that hold nothing but the name of a fiscal year."""
    years = (row for row, cell in enumerate(dates.cells) if _FISCAL_YEAR.fullmatch(cell))
    return {row for row in years if not any(map(is_number, sheet.rows[row]))}


def refuse_curve_above(sheet: Sheet, first_data_row: int) -> None:
    """Refuse a table above which three rows or more start with a tenor or a number, and go on with a rate."""
    starts = [cells[:2] for cells in map(sheet.filled_cells, range(first_data_row)) if len(cells) > 1]
    next_to_tenors = [second for first, second in starts if is_number(first) or find_tenor(first)]
    if (parse_numbers(next_to_tenors).values % 1 > 0).sum() >= 3:
        raise second_table(sheet, first_data_row - 1)


def check_undated_rows(header: Header, dates: DateColumn, columns: list[int], remarks: Remarks) -> None:
    """Refuse a row of values whose date cannot be read, and the header of another table. Remark on notes.

    `columns` are the sheet's columns that take their dates from `dates`.
    """
    sheet = header.sheet
    dated_rows = set(dates.dated_rows)
    last_dated_row = max(dated_rows, default=-1)
    rows_above = set(header.rows_above)
    header_texts = {cell.strip() for row in header.rows_above[-_COMPARED_HEADER_ROWS:] for cell in sheet.rows[row]}

    for row in range(max(header.heading_rows, default=0), len(sheet.rows)):
        if row in dated_rows or (sheet.cell(row, dates.index) and sheet.numbers_the_columns(row)):
            continue
        date_cell = sheet.cell(row, dates.index)
        value_cells = [sheet.cell(row, column) for column in columns]
        new_texts = {date_cell, *value_cells} - header_texts - {""}
        number_count = sum(map(is_number, value_cells))
        is_amid_data = row < last_dated_row

        if row in rows_above:
            if number_count and _STARTS_WITH_DIGIT.match(date_cell):
                raise _unreadable_date(sheet, row, dates)
        elif not new_texts:  # it is blank, or repeats the header
            if is_amid_data and any(_heading_has_moved(header, row, column) for column in columns):
                raise second_table(sheet, row)
        elif not number_count:
            if is_amid_data:
                _check_text_amid_data(header, row, date_cell, new_texts, remarks)
            remarks.note("Lines of text among or below the data were passed over.")
        else:
            # A row such as "Average" may stand below the data, or among them if it has few numbers.
            starts_with_word = _WORD.search(date_cell) and not _STARTS_WITH_DIGIT.match(date_cell)
            is_mostly_numbers = number_count > min(header.series_count, len(columns)) / 2
            if not starts_with_word or (is_amid_data and is_mostly_numbers):
                follows_header = row - 1 not in dated_rows and is_text_row(sheet.rows[row - 1])
                raise second_table(sheet, row - 1) if follows_header else _unreadable_date(sheet, row, dates)


def _check_text_amid_data(header: Header, row: int, date_cell: str, new_texts: set[str], remarks: Remarks) -> None:
    """Refuse a row of text that heads the columns anew, and warn if it is the title of a table with the same header."""
    sheet = header.sheet
    heading_rows = [sheet.rows[heading_row] for heading_row in header.heading_rows]
    heads_dates_again = any(date_cell and date_cell in cells for cells in heading_rows)
    has_new_tenor = any(find_tenor(text) for text in new_texts if len(text) < _LONGEST_HEADING)
    if has_new_tenor or (heads_dates_again and len(new_texts) > header.series_count / 2):
        raise second_table(sheet, row)
    if tuple(sheet.rows[row + 1]) in map(tuple, heading_rows):
        remarks.warn(
            f"A second table, from {sheet.row_name(row)} ('{shorten(date_cell)}'), was read as the same curve."
        )


def _heading_has_moved(header: Header, row: int, column: int) -> bool:
    """Tell whether a cell of a repeated header stood over another column the first time."""
    sheet = header.sheet
    heading = sheet.cell(row, column)
    stood_here = any(heading == sheet.cell(heading_row, column) for heading_row in header.heading_rows)
    return not stood_here and any(heading in sheet.filled_cells(heading_row) for heading_row in header.heading_rows)


def _unreadable_date(sheet: Sheet, row: int, dates: DateColumn) -> BadInput:
    fault = f"this line has numbers, but '{shorten(sheet.cell(row, dates.index))}' does not read as a date"
    return refusal(f"{sheet.location(row, dates.index)}: {fault}. Correct or remove it, or set `date_format`.")
