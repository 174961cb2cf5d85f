"""Reading a single series of prices, such as an exchange rate."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, SourceKey
from storage.io.fetch import File
from storage.market.columns import DatedTable, Hints, names_of, require_numbers
from storage.market.joining import merge_columns, on_date
from storage.market.layout import read_tables
from storage.market.remarks import Remarks
from storage.market.tenors import normal
from storage.market.units import refuse_change_of_units

# A column's top label. One further down may be its unit, as in the Federal Reserve's files.
_TOP = slice(-1, None)


@dataclass(frozen=True)
class DatedSeries:
    name: str
    dates: Dates
    values: Array
    remarks: Remarks


def read_series(files: Sequence[File], hints: Hints) -> DatedSeries:
    """One column of positive prices from each file, as quoted, joined by date."""
    remarks = Remarks()
    return _series(read_tables(files, hints, remarks), files, hints, remarks)


def read_exchange_rate(files: Sequence[File], hints: Hints, base: str) -> DatedSeries:
    """Against `base`. A file that has a column for the base too is against a third currency, and is crossed."""
    remarks = Remarks()
    tables = read_tables(files, hints, remarks)
    own = _series(tables, files, hints, remarks)
    if base.upper() in _codes(tables, slice(None)) or not (bases := _base_columns(tables, files, hints, base)):
        return own
    if _codes(bases, _TOP) != {base.upper()} or None in _codes(tables, _TOP):
        remarks.warn(
            f"Another column of {files[0].name} is labelled {base}. Check that {hints.column} is against {base}."
        )
        return own
    if ((other := _series(bases, files, hints, remarks)).values == 1).all():
        return own
    dates, mine, theirs = np.intersect1d(own.dates, other.dates, return_indices=True)
    if not len(dates):
        raise BadInput(f"{files[0].name} never has {hints.column} and {base} on one date. Give rates against {base}.")
    own.remarks.warn(
        f"{files[0].name} has a column for {base}, the base currency, so its rates are against a third one. The "
        f"cross rate was used: {hints.column} over {base}, on the {len(dates):,} dates that have both."
    )
    return DatedSeries(own.name, dates, own.values[mine] / other.values[theirs], own.remarks)


def _base_columns(tables: Sequence[DatedTable], files: Sequence[File], hints: Hints, base: str) -> list[DatedTable]:
    """Most files never name the base, and are not read again."""
    if hints.column and all(base.upper() in map(_currency_code, table.context) for table in tables):
        with suppress(BadInput):  # it is named above the table, and labels no column
            return read_tables(files, replace(hints, column=base), Remarks())
    return []


def _codes(tables: Sequence[DatedTable], labels: slice) -> set[str | None]:
    return {_currency_code(label) for table in tables for column in table.columns for label in column.labels[labels]}


def _currency_code(label: str) -> str | None:
    match = re.fullmatch(r"([a-z]{3})(?: ?[(\[].*)?", normal(label))
    return match[1].upper() if match else None


def _series(tables: Sequence[DatedTable], files: Sequence[File], hints: Hints, remarks: Remarks) -> DatedSeries:
    parts = []
    for table in tables:
        columns = [column for column in table.columns if column.numbers.count or len(table.columns) == 1]
        if len(columns) != 1:
            names = names_of(columns or table.columns, most=12)
            raise BadInput(
                f"{table.sheet.name} needs one column of numbers, chosen with ", SourceKey("column"), f": {names}."
            )
        column = columns[0]
        require_numbers(columns)
        if not column.numbers.count:
            raise BadInput(f"{table.sheet.name}: the column '{column.name}' has no numbers. Choose another.")
        refuse_change_of_units(column)
        if len(wrong := np.flatnonzero(column.numbers.values <= 0)):
            raise BadInput(
                f"{column.location(wrong[0])}: an exchange rate must be above 0. Correct it, or leave it blank."
            )
        parts.append((column, column.numbers.values))
    dates, values = merge_columns(parts, parts[0][0].name, remarks)
    kept = on_date(dates, hints.date, files[0].name)
    return DatedSeries(next(iter(parts[0][0].labels), parts[0][0].name), dates[kept], values[kept], remarks)
