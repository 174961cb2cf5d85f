"""Whatever a sheet's layout, each column and row of numbers that no series holds is named."""

from collections import defaultdict
from collections.abc import Sequence

from irmodels.errors import listing
from storage.market.bulk import cells_at
from storage.market.columns import DatedTable, names_of
from storage.market.numbers import is_number, parse_numbers
from storage.market.remarks import Remarks
from storage.market.sheet import shorten


def name_unread_numbers(table: DatedTable, remarks: Remarks) -> None:
    """It looks at the sheet itself, so no layout can forget to tell. `curve_points` accounts for the series."""
    sheet, series = table.sheet, [*table.columns, *table.unchosen]
    by_index: dict[int, list[Sequence[int]]] = defaultdict(list)
    for column in series:
        by_index[column.index].append(column.rows)
    first = min(column.rows[0] for column in series)
    unread_rows: dict[tuple[int, ...], list[int]] = {}  # most columns share one list of rows
    rows, columns = set(), []
    for index, cells in enumerate(sheet.columns):
        if index in by_index:
            if (key := tuple(map(id, by_index[index]))) not in unread_rows:
                unread_rows[key] = sorted(set(range(len(sheet.rows))).difference(*by_index[index]))
            unread = unread_rows[key]
            rows |= {row for row, cell in zip(unread, cells_at(cells, unread), strict=True) if cell and is_number(cell)}
        elif index not in table.keys and parse_numbers(cells[first:]).count:
            labels = [label for row in table.heading_rows if (label := sheet.cell(row, index)) and not is_number(label)]
            columns.append(
                f"'{shorten(labels[-1])}' ({sheet.column_name(index)})" if labels else sheet.column_name(index)
            )

    def described(row: int) -> str:
        text = next((cell for cell in sheet.rows[row] if cell.strip()), "")
        return f"{sheet.line(row)} ('{shorten(text, 30)}')"

    headings = {tuple(sheet.rows[row]) for row in table.heading_rows}
    across = {column.tenor.label for column in series if column.tenor and len(by_index[column.index]) == 1}
    rows -= {row for row in rows if row < first and across & {sheet.cell(row, index) for index in by_index}}
    # Numbers right above the data, that give no tenors, are likely a row whose date is broken.
    top = max(table.heading_rows, default=first) if across else first
    lost = [row for row in sorted(rows) if row >= top and (row < first or tuple(sheet.rows[row]) not in headings)]
    above = [row for row in sorted(rows) if row < top]
    if lost:
        remarks.warn(f"Left out, having numbers but no date: {listing(map(described, lost), most=200)}.")
    if above:
        remarks.note(f"Left out, as part of the header: {listing(map(described, above), most=200)}.")
    if columns:
        remarks.note(f"Left out, as other than the values read: {listing(columns, most=200)}.")
    if table.unchosen:
        remarks.note(f"Left out, as column says: {names_of(table.unchosen)}.")
