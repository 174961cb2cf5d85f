"""Telling a table from the notes that people type beside it, such as "Day count, ACT/360"."""

from collections.abc import Collection, Sequence
from itertools import groupby

from storage.market.columns import Column, DatedTable
from storage.market.sheet import Sheet


def are_parted(sheet: Sheet, first: int, second: int, rows: Sequence[int]) -> bool:
    """Tell whether a column that is blank in all the `rows` stands between two of a sheet's columns."""
    between = range(min(first, second) + 1, max(first, second))
    return any(not any(sheet.cell(row, index) for row in rows) for index in between)


def without_side_notes(table: DatedTable, key_columns: Collection[int]) -> DatedTable:
    """Pass over each block of notes that blank columns part from the `key_columns`, which hold the dates or tenors.

    `table` has a series for each other filled column of the sheet.
    """
    columns_by_index = {column.index: column for column in table.columns}
    filled_indices = {*columns_by_index, *key_columns}
    notes = []
    for is_filled, indices in groupby(range(len(table.sheet.columns)), key=filled_indices.__contains__):
        block = list(indices)
        if (
            is_filled
            and set(block).isdisjoint(key_columns)
            and _are_notes([columns_by_index[index] for index in block])
        ):
            notes += block

    remaining = [column for column in table.columns if column.index not in notes]
    return table.keeping(remaining) if notes and any(column.numbers.count for column in remaining) else table


def _are_notes(block: list[Column]) -> bool:
    """Tell whether neighbouring columns start with one of words in some of the rows, and are blank in the others."""
    has_caption = block[0].is_filled
    if block[0].numbers.count or has_caption.all() or not has_caption.any():
        return False
    return not any(column.rows is not block[0].rows or column.is_filled[~has_caption].any() for column in block)
