"""Reading a single series of prices, such as an exchange rate or an index."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput
from storage.io.fetch import File
from storage.market.columns import Column, DatedTable, Hints, find_columns, names_of, require_numbers
from storage.market.date_spellings import QUARTERS
from storage.market.joining import merge_into_grid, rows_on_date
from storage.market.labels import normalise
from storage.market.layout import read_tables
from storage.market.mixed_units import refuse_change_of_units
from storage.market.numbers import may_be_thousands
from storage.market.remarks import Remarks, refusal

_CURRENCY_LABEL = re.compile(r"([a-z]{3})(?: ?[(\[].*)?")  # "usd", "usd (us dollar)"
_LEAST_THOUSANDFOLD = 500


@dataclass(frozen=True)
class DatedSeries:
    """A series of positive prices, as quoted, oldest first. `name` is its heading in the file."""

    name: str
    dates: Dates
    values: Array
    remarks: Remarks


def read_series(files: Sequence[File], hints: Hints) -> DatedSeries:
    """Read one column of positive prices from each file, and join them by date.

    Quarters, such as 2024Q1, serve as dates only where no others do. Beside months, they are averages of those.
    """
    hints = replace(hints, is_history=True)
    try:
        return _read_prices(files, hints)
    except BadInput:
        by_quarters = replace(hints, date_format=QUARTERS)
        if hints.date_format or not _has_tables(files, by_quarters):
            raise
    return _read_prices(files, by_quarters)


def _read_prices(files: Sequence[File], hints: Hints) -> DatedSeries:
    remarks = Remarks()
    return _join_prices(read_tables(files, hints, remarks), hints, files[0].name, remarks)


def _has_tables(files: Sequence[File], hints: Hints) -> bool:
    try:
        read_tables(files, hints, Remarks())
    except BadInput:
        return False
    return True


def read_exchange_rate(files: Sequence[File], hints: Hints, base: str) -> DatedSeries:
    """Read an exchange rate against the currency `base`.

    A file that also has a column for the base quotes its rates against a third currency, as the ECB's does against the
    euro. Then the chosen column is divided by that of the base.
    """
    file_name = files[0].name
    remarks = Remarks()
    tables = read_tables(files, replace(hints, is_history=True), remarks)
    quoted = _join_prices(tables, hints, file_name, remarks)

    labels = [label for table in tables for column in table.columns for label in column.labels]
    is_against_base = base.upper() in map(_currency_code, labels)  # the chosen column itself says so
    headers_name_base = all(base.upper() in map(_currency_code, table.context) for table in tables)
    base_tables = [replace(table, columns=find_columns(table.unchosen, base)) for table in tables]
    if is_against_base or not headers_name_base or not all(table.columns for table in base_tables):
        return quoted
    are_headed_by_currency = _top_currencies(base_tables) == {base.upper()} and None not in _top_currencies(tables)
    if not are_headed_by_currency:
        remarks.warn(f"Another column of {file_name} is labelled {base}. Check that {hints.column} is against {base}.")
        return quoted

    base_prices = _join_prices(base_tables, hints, file_name, remarks)
    if (base_prices.values == 1).all():
        return quoted
    dates, quoted_rows, base_rows = np.intersect1d(quoted.dates, base_prices.dates, return_indices=True)
    if not len(dates):
        raise BadInput(f"{file_name} never has {hints.column} and {base} on one date. Give rates against {base}.")
    remarks.warn(
        f"{file_name} has a column for {base}, the base currency, so its rates are against a third one. The "
        f"cross rate was used: {hints.column} over {base}, on the {len(dates):,} dates that have both."
    )
    return DatedSeries(quoted.name, dates, quoted.values[quoted_rows] / base_prices.values[base_rows], remarks)


def _top_currencies(tables: Iterable[DatedTable]) -> set[str | None]:
    """Return the currency, or None, that each series' top label names. A lower label may be the series' unit."""
    return {_currency_code(column.labels[-1]) for table in tables for column in table.columns if column.labels}


def _currency_code(label: str) -> str | None:
    """Return a label's three letters in capitals, if it is no more than those and perhaps a remark in brackets."""
    match = _CURRENCY_LABEL.fullmatch(normalise(label))
    return match[1].upper() if match else None


def _join_prices(tables: Sequence[DatedTable], hints: Hints, file_name: str, remarks: Remarks) -> DatedSeries:
    columns = [_require_one_price_column(table, remarks) for table in tables]
    first_column = columns[0]
    pieces = [(column, column.numbers.values) for column in columns]
    dates, prices = merge_into_grid([(first_column.name, pieces)], file_name, remarks)

    rows = rows_on_date(dates, hints.date, file_name)
    name = first_column.labels[0] if first_column.labels else first_column.name
    return DatedSeries(name, dates[rows], prices[rows, 0], remarks)


def _require_one_price_column(table: DatedTable, remarks: Remarks) -> Column:
    """Return a table's only column of numbers, which must all be above 0 and in the same units."""
    candidates = [column for column in table.columns if column.numbers.count] or table.columns
    never_negative = [column for column in candidates if not (column.numbers.values < 0).any()]
    if len(candidates) > 1 and len(never_negative) == 1:
        candidates = never_negative
        remarks.note(
            f"Took the column '{candidates[0].name}', since the others have negative numbers, as no price has."
        )
    if len(candidates) != 1:
        names = names_of(candidates, most=12)
        raise refusal(f"{table.sheet.name} needs one column of numbers, chosen with `column`: {names}.")

    [column] = candidates
    require_numbers([column])
    if not column.numbers.count:
        raise BadInput(f"{table.sheet.name}: the column '{column.name}' has no numbers. Choose another.")
    refuse_change_of_units(column)
    not_positive = np.flatnonzero(column.numbers.values <= 0)
    if len(not_positive):
        raise BadInput(
            f"{column.location(not_positive[0])}: a price or an exchange rate must be above 0. Correct or clear it. "
            "If these are returns, compound them into levels."
        )
    _check_thousands(column, remarks.about(table.sheet.name))
    return column


def _check_thousands(column: Column, remarks: Remarks) -> None:
    """Refuse a price such as 5,117 or 5.117 next to one a thousand times as large. Warn if all are such as 5,117."""
    prices = column.numbers.values
    for pair in pairwise(np.flatnonzero(np.isfinite(prices)).tolist()):
        smaller, larger = sorted(pair, key=prices.__getitem__)
        if prices[larger] > _LEAST_THOUSANDFOLD * prices[smaller] and may_be_thousands(column.cells[smaller]):
            raise BadInput(
                f"{column.location(smaller)}: '{column.cells[smaller]}' may count thousands. "
                "Write the prices without marks between thousands."
            )

    with_commas = [column.cells[position] for position in column.numbers.decimal_commas]
    if len(with_commas) == column.numbers.count and all(map(may_be_thousands, with_commas)):
        remarks.warn(f"The comma in '{with_commas[0]}' was read as a decimal mark. If it parts thousands, remove it.")
