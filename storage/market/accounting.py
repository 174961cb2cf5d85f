"""Telling the user of every column and row of numbers that no series holds, whatever the sheet's layout."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from irmodels.errors import listing
from storage.market.bulk import cells_at
from storage.market.columns import Column, DatedTable, names_of
from storage.market.numbers import is_number, parse_numbers
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten

_SeriesByColumn: TypeAlias = Mapping[int, list[Column]]  # the series that were read from each of a sheet's columns

_MOST_LISTED = 200


def name_unread_numbers(table: DatedTable, remarks: Remarks) -> None:
    """Remark on the numbers in a table's sheet that belong to no series, and on the series that were not chosen.

    This looks at the sheet itself, so no layout can forget to tell. Series that prove to be no points of the curve
    are named later, by `points.curve_points`.
    """
    series = [*table.columns, *table.unchosen]
    first_data_row = min(column.rows[0] for column in series)
    series_by_column = defaultdict(list)
    for column in series:
        series_by_column[column.index].append(column)

    _name_unread_rows(table, series_by_column, first_data_row, remarks)
    _name_unread_columns(table, series_by_column, first_data_row, remarks)
    if table.unchosen:
        remarks.note(f"Left out, as column says: {names_of(table.unchosen)}.")


def _name_unread_rows(
    table: DatedTable, series_by_column: _SeriesByColumn, first_data_row: int, remarks: Remarks
) -> None:
    """Warn of unread rows of numbers below the headings, and note those above them."""
    sheet = table.sheet
    lone_series = [series[0] for series in series_by_column.values() if len(series) == 1]
    tenor_headings = {column.tenor.label for column in lone_series if column.tenor}
    heading_cells = {tuple(sheet.rows[row]) for row in table.heading_rows}
    # Numbers between the row of tenors and the data are likely a row whose date is broken.
    end_of_header = max(table.heading_rows, default=first_data_row) if tenor_headings else first_data_row

    undated_rows = []
    header_rows = []
    for row in sorted(_unread_rows_with_numbers(sheet, series_by_column)):
        is_above_data = row < first_data_row
        if is_above_data and any(sheet.cell(row, index) in tenor_headings for index in series_by_column):
            continue  # its numbers were read, as tenors
        if row < end_of_header:
            header_rows.append(row)
        elif is_above_data or tuple(sheet.rows[row]) not in heading_cells:
            undated_rows.append(row)

    if undated_rows:
        remarks.warn(f"Left out, having numbers but no date: {_list_rows(sheet, undated_rows)}.")
    if header_rows:
        remarks.note(f"Left out, as part of the header: {_list_rows(sheet, header_rows)}.")


def _unread_rows_with_numbers(sheet: Sheet, series_by_column: _SeriesByColumn) -> set[int]:
    """Return the rows in which a column that was read has a number that none of its series holds."""
    rows_with_numbers = set()
    unread_rows_cache: dict[tuple[int, ...], list[int]] = {}  # most series share one list of rows
    for index, series in series_by_column.items():
        cache_key = tuple(id(column.rows) for column in series)
        if cache_key not in unread_rows_cache:
            all_rows = set(range(len(sheet.rows)))
            unread_rows_cache[cache_key] = sorted(all_rows.difference(*(column.rows for column in series)))

        unread_rows = unread_rows_cache[cache_key]
        for row, cell in zip(unread_rows, cells_at(sheet.columns[index], unread_rows), strict=True):
            if cell and is_number(cell):
                rows_with_numbers.add(row)
    return rows_with_numbers


def _list_rows(sheet: Sheet, rows: Iterable[int]) -> str:
    """List rows for a message, each with its first filled cell: "row 9 ('Average')"."""

    def describe(row: int) -> str:
        first_text = next((cell for cell in sheet.rows[row] if cell.strip()), "")
        return f"{sheet.row_name(row)} ('{shorten(first_text, most=30)}')"

    return listing(map(describe, rows), most=_MOST_LISTED)


def _name_unread_columns(
    table: DatedTable, series_by_column: _SeriesByColumn, first_data_row: int, remarks: Remarks
) -> None:
    """Note the sheet's columns of numbers that gave neither a series, nor dates, nor tenors."""
    descriptions = []
    for index, cells in enumerate(table.sheet.columns):
        was_read = index in series_by_column or index in table.key_columns
        if not was_read and parse_numbers(cells[first_data_row:]).count:
            descriptions.append(_describe_column(table.sheet, index, list(table.heading_rows)))
    if descriptions:
        remarks.note(f"Left out, as other than the values read: {listing(descriptions, most=_MOST_LISTED)}.")


def _describe_column(sheet: Sheet, index: int, heading_rows: Sequence[int]) -> str:
    """Name a column for a message, with its topmost heading that is no number: "'Volume' (column 4)"."""
    for row in reversed(heading_rows):  # they are listed from the data upwards
        heading = sheet.cell(row, index)
        if heading and not is_number(heading):
            return f"'{shorten(heading)}' ({sheet.column_name(index)})"
    return sheet.column_name(index)
