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
YEAR_OR_QUARTER = re.compile(r"\s*\d{4}(?:[- ]?Q[1-4])?\s*")
_FISCAL_YEAR = re.compile(r"\s*(\d{4})[-/](\d\d)\s*")
_STARTS_WITH_DIGIT = re.compile(r"\W*\d")  # as a mistyped date does
_WORD = re.compile(r"[^\W\d_]{3}")  # three letters in a row, as in "Average"


def passed_over_rows(sheet: Sheet, dates: DateColumn) -> set[int]:
    """Return the rows that only number the columns, name a fiscal year, or give the values of a year or a quarter."""
    undated_rows = set(range(len(sheet.rows))).difference(dates.dated_rows)
    numbering = {row for row in undated_rows if sheet.cell(row, dates.index) and sheet.numbers_the_columns(row)}
    periods = {row for row, cell in enumerate(dates.cells) if YEAR_OR_QUARTER.fullmatch(cell)}
    averages = {row for row in periods & undated_rows if not parse_numbers(sheet.rows[row][dates.index + 1 :]).words}
    years = {row for row, cell in enumerate(dates.cells) if _is_fiscal_year(cell)}
    captions = {row for row in years if not any(map(is_number, sheet.rows[row]))}
    return numbering | averages | captions


def _is_fiscal_year(cell: str) -> bool:
    """Tell whether a cell names two years in a row, as 2024-25 does. The month 2024-01 does not."""
    match = _FISCAL_YEAR.fullmatch(cell)
    return match is not None and (int(match[1]) + 1) % 100 == int(match[2])


def refuse_curve_above(sheet: Sheet, first_data_row: int) -> None:
    """Refuse a table above which three rows or more start with a tenor or a number, and go on with a rate."""
    starts = [cells[:2] for cells in map(sheet.filled_cells, range(first_data_row)) if len(cells) > 1]
    starts = [cells for cells in starts if not YEAR_OR_QUARTER.fullmatch(cells[0])]  # the averages of those periods
    next_to_tenors = [second for first, second in starts if is_number(first) or find_tenor(first)]
    if (parse_numbers(next_to_tenors).values % 1 > 0).sum() >= 3:
        raise second_table(sheet, first_data_row - 1)


def check_undated_rows(
    header: Header, dates: DateColumn, rows: list[int], columns: list[int], remarks: Remarks
) -> None:
    """Refuse any of the `rows` that has values but no date that can be read, or is the header of another table.

    `columns` are the sheet's columns that take their dates from `dates`.
    """
    sheet = header.sheet
    for row in rows:
        date_cell = sheet.cell(row, dates.index)
        number_count = sum(is_number(sheet.cell(row, column)) for column in columns)
        may_be_mistyped = _STARTS_WITH_DIGIT.match(date_cell)
        is_amid_data = row < dates.dated_rows[-1]

        if row <= max(header.rows_above, default=-1):
            if number_count and may_be_mistyped:
                raise _unreadable_date(sheet, row, dates)
        elif not (new_cells := _new_cells(header, row, [dates.index, *columns])):  # it is blank, or repeats the header
            continue
        elif not number_count:
            if is_amid_data:
                _check_text_amid_data(header, row, date_cell, new_cells, remarks)
            remarks.note("Lines of text among or below the data were passed over.")
        else:
            # A row such as "Average" may stand below the data, or among them if it has few numbers.
            is_mostly_numbers = number_count > min(header.series_count, len(columns)) / 2
            if may_be_mistyped or not _WORD.search(date_cell) or (is_amid_data and is_mostly_numbers):
                follows_header = row - 1 in rows and is_text_row(sheet.rows[row - 1])
                raise second_table(sheet, row - 1) if follows_header else _unreadable_date(sheet, row, dates)


def _new_cells(header: Header, row: int, columns: list[int]) -> list[str]:
    """Return a row's cells in these columns, without those that are blank or also stand in the column's header."""
    cell_at = header.sheet.cell
    filled = [column for column in columns if cell_at(row, column)]
    above = header.rows_above[-_COMPARED_HEADER_ROWS:]
    return [cell_at(row, at) for at in filled if all(cell_at(row, at) != cell_at(other, at) for other in above)]


def _check_text_amid_data(header: Header, row: int, date_cell: str, new_cells: list[str], remarks: Remarks) -> None:
    """Refuse a row of text that heads the columns anew, and warn if it is the title of a table with the same header."""
    sheet = header.sheet
    headings = {cell for heading_row in header.heading_rows for cell in sheet.filled_cells(heading_row)}
    heads_dates_again = date_cell in headings and len(new_cells) > header.series_count / 2
    has_new_heading = any(cell in headings or (len(cell) < _LONGEST_HEADING and find_tenor(cell)) for cell in new_cells)
    if heads_dates_again or has_new_heading:
        raise second_table(sheet, row)
    if sheet.filled_cells(row + 1) in map(sheet.filled_cells, header.heading_rows):
        remarks.warn(
            f"A second table, from {sheet.row_name(row)} ('{shorten(date_cell)}'), was read as the same curve."
        )


def _unreadable_date(sheet: Sheet, row: int, dates: DateColumn) -> BadInput:
    fault = f"this line has numbers, but '{shorten(sheet.cell(row, dates.index))}' does not read as a date"
    return refusal(f"{sheet.location(row, dates.index)}: {fault}. Correct or remove it, or set `date_format`.")
