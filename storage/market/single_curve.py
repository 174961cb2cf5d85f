"""Reading a table that holds one day's curve, with tenors down the side and one or more curves across."""

from dataclasses import replace
from itertools import filterfalse

import numpy as np

from irmodels.errors import listing
from storage.market.columns import UNDATED, Column, DatedTable, Hints, find_columns, with_unique_names
from storage.market.curve_date import find_curve_date
from storage.market.header import Header
from storage.market.joining import second_table
from storage.market.mixed_units import refuse_blocks_in_different_units
from storage.market.numbers import is_number, is_text_row
from storage.market.remarks import Remarks, refusal
from storage.market.row_series import choose_values, group_rows, is_headed_as_values
from storage.market.sheet import Sheet, shorten
from storage.market.side_notes import without_side_notes
from storage.market.tenor_columns import LEAST_SHARE_OF_LAST_TENOR, TenorColumn, find_blocks
from storage.market.tenors import find_tenor, names_maturity


def read_single_curve(sheet: Sheet, tenor_columns: list[TenorColumn], hints: Hints, remarks: Remarks) -> DatedTable:
    """Make a series of one value for each row of the curve. `tenor_columns` has the likeliest first.

    Of several blocks, the key `column` chooses. Without it, the likeliest is joined by those that are headed as rates.
    """
    blocks = [(tenors, _split_into_columns(sheet, tenors, span)) for tenors, span in find_blocks(sheet, tenor_columns)]

    def is_chosen(tenors: TenorColumn, block: DatedTable) -> bool:
        if hints.column:
            return bool(find_columns(block.columns, hints.column))
        return tenors is tenor_columns[0] or any(map(is_headed_as_values, block.columns))

    chosen = [block for block in blocks if is_chosen(*block)] or blocks
    parts = [_read_block(block, tenors, tenor_columns, hints, remarks) for tenors, block in chosen]
    if len(blocks) > 1 and not hints.column:
        places = listing(f"'{sheet.column_name(part.columns[0].index)}'" for part in parts)
        remarks.warn(
            f"Of {len(blocks)} blocks side by side, read the rates in {places}. Set column to '*' for all, or to one."
        )
    if len(parts) == 1:
        return parts[0]
    if hints.units == "auto":
        refuse_blocks_in_different_units([part.columns for part in parts])
    columns = with_unique_names([column for part in parts for column in part.columns])
    return replace(parts[0], columns=columns, unchosen=[column for part in parts for column in part.unchosen])


def _read_block(
    table: DatedTable, likeliest: TenorColumn, tenor_columns: list[TenorColumn], hints: Hints, remarks: Remarks
) -> DatedTable:
    """Choose the rates among a block's columns, and make a series of each."""
    sheet = table.sheet
    numeric_columns = [column for column in table.columns if column.numbers.count]
    curves = [column for column in numeric_columns if not any(map(names_maturity, column.labels[-1:]))]
    values = choose_values(table, curves or numeric_columns, hints, by_heading=False)
    curve = values.column
    tenor_column = _tenor_column_for(curve.index, [likeliest, *tenor_columns], numeric_columns)
    settings = [] if values.wanted_rows else _settings_below(sheet, tenor_column, curve.index, remarks)
    if not tenor_column.is_certain:
        _warn_of_rival_tenors(sheet, tenor_column, tenor_columns, remarks)

    curve_date = find_curve_date(curve, hints, remarks)
    if curve_date is None and not hints.may_be_undated:
        raise refusal(f"{sheet.name} holds one curve but names no date. Give it with `date`.")

    # Over a lone column, all but the nearest heading may be settings, such as "Interpolation, flat forward".
    if len(numeric_columns) == 1:
        curve = replace(curve, labels=curve.labels[-1:], asides=curve.labels[:-1])
    else:
        remarks.note(f"Read the column '{curve.name}'.")
    if tenor_column is not likeliest:  # the texts in the first curve's rows say nothing of this one
        curve = replace(curve, rows=tenor_column.rows)

    labels = [sheet.cell(row, tenor_column.sheet_column) or sheet.row_name(row) for row in curve.rows]
    # A row without a number keeps its tenor too, so that the user is warned of the missing point.
    tenors = [
        None if row in settings else tenor_column.tenors_by_row.get(row) or find_tenor(label)
        for row, label in zip(curve.rows, labels, strict=True)
    ]
    return group_rows(table, values._replace(column=curve.on(curve_date or UNDATED)), labels, tenors)


def _split_into_columns(sheet: Sheet, tenor_column: TenorColumn, span: range) -> DatedTable:
    """Make an undated series of each filled column in the `span`, with its headings from the top down."""
    rows = [row for row in tenor_column.rows if any(sheet.cell(row, index) for index in span)]
    others = [index for index in span if index != tenor_column.sheet_column]
    filled = [index for index in others if any(sheet.cell(row, index) for row in rows)]
    numeric = [index for index in filled if any(is_number(sheet.cell(row, index)) for row in rows)]
    rows_above = range(min(tenor_column.tenors_by_row))
    header = Header(sheet, [row for row in rows_above if row not in rows], len(numeric), first_column=numeric[0])

    dates = np.full(len(rows), UNDATED, "datetime64[D]")
    headings = {index: list(filterfalse(is_number, reversed(header.labels(index)))) for index in filled}
    columns = [Column(sheet, index, rows, dates, headings[index]) for index in filled]
    table = DatedTable(sheet, with_unique_names(columns), header.context, heading_rows=header.heading_rows)
    return without_side_notes(table, key_columns=[tenor_column.sheet_column])


def _tenor_column_for(
    value_column: int, tenor_columns: list[TenorColumn], numeric_columns: list[Column]
) -> TenorColumn:
    """Return the likeliest column of tenors; or, where each of several curves has one, the nearest on the left."""
    chosen = tenor_columns[0]
    for candidate in tenor_columns[1:]:
        follows_a_curve = any(chosen.sheet_column < curve.index < candidate.sheet_column for curve in numeric_columns)
        if candidate.is_certain and follows_a_curve and candidate.sheet_column < value_column:
            chosen = candidate
    return chosen


def _settings_below(sheet: Sheet, tenor_column: TenorColumn, value_column: int, remarks: Remarks) -> list[int]:
    """Return the rows such as "6M, 2" that end a curve: its rising tenors start over, and only whole numbers follow.

    Other tenors that start over are refused under a further header, and get a warning after a gap or a caption.
    """
    rows = list(tenor_column.tenors_by_row)
    years = [tenor.years for tenor in tenor_column.tenors_by_row.values()]
    is_whole = [sheet.cell(row, value_column).isdigit() for row in rows]
    for position in range(1, len(rows)):
        if not years[position] < LEAST_SHARE_OF_LAST_TENOR * years[position - 1]:  # NaN years are refused later
            continue
        has_risen = position > 1 and years[:position] == sorted(years[:position])
        if has_risen and all(is_whole[position:]) and not all(is_whole):
            return rows[position:]

        rows_between = range(rows[position - 1] + 1, rows[position])
        if header_rows := [row for row in rows_between if is_text_row(sheet.rows[row])]:
            raise second_table(sheet, header_rows[-1])
        if any(len(sheet.filled_cells(row)) <= 1 for row in rows_between):
            row = rows[position]
            remarks.warn(
                f"'{shorten(tenor_column.tenors_by_row[row].label)}' in {sheet.row_name(row)} stands apart from the "
                "curve above it, but was read as a point. Remove it if it is a setting."
            )
    return []


def _warn_of_rival_tenors(sheet: Sheet, chosen: TenorColumn, candidates: list[TenorColumn], remarks: Remarks) -> None:
    """Warn of a second column of rising whole numbers, where nothing but their order made the first ones tenors."""
    for rival in candidates:
        if rival is not chosen and all(tenor.label.isdigit() for tenor in rival.tenors_by_row.values()):
            remarks.warn(
                f"Took the tenors from {sheet.column_name(chosen.sheet_column)}, but "
                f"{sheet.column_name(rival.sheet_column)} could hold them too. Head the right one 'Tenor'."
            )
