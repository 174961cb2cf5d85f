"""Reading curves from market files, as they are quoted: zero rates, par yields or discount factors."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, SourceKey
from storage.io import limits
from storage.io.fetch import File
from storage.market.columns import UNDATED, Column, DatedTable, Hints, require_numbers
from storage.market.joining import merge_into_grid, rows_on_date
from storage.market.labels import any_label_has
from storage.market.layout import read_tables
from storage.market.mixed_units import refuse_change_between_files
from storage.market.one_curve import check_headings_match, refuse_columns_of_changes
from storage.market.points import curve_points
from storage.market.remarks import Remarks, refusal
from storage.market.sheet import shorten
from storage.market.svensson import svensson_table
from storage.market.table_units import UnsettledUnits, divisors_of
from storage.market.tenors import describe_headings
from storage.market.units import HIGH_RATE

_DISCOUNT_FACTOR_LABEL = re.compile(r"discount.?factor|^discount$|^df(?![a-z])")  # "Discount factors", "DF 10Y"

# What is plausible, with rates as decimals.
_LOWEST_DISCOUNT_FACTOR = 1e-12
_HIGHEST_DISCOUNT_FACTOR = 3.0
_LOWEST_RATE = -0.2
_HIGHEST_RATE = 1.5
_HIGHEST_RATE_AMONG_HIGH_RATES = 3.0
_SHARE_OF_HIGH_RATES = 0.1  # a series with more of its values above HIGH_RATE is one of high rates


@dataclass(frozen=True)
class Quotes:
    """A history of curves, or a single curve, as quoted: nothing has been bootstrapped or interpolated."""

    dates: Dates  # oldest first; each has at least one value
    tenors: Array  # in years, shortest first
    values: Array  # [date, tenor]: rates as decimals, or discount factors; NaN where there is no quote
    remarks: Remarks
    discount_factors: bool = False  # whether the values are discount factors
    headings: str = ""  # says which heading became which tenor
    tenor_names: Sequence[str] = ()  # such as 28D or 4W, as the file counts them; a cached reading lacks them
    by_maturity_date: bool = False  # whether any tenors are the days to dates of maturity, over 365
    labels: Sequence[str] = ()  # the headings and other texts that describe the series, each once

    @property
    def is_undated(self) -> bool:
        """Whether this is a single curve whose file names no date."""
        return bool(self.dates[-1] == np.datetime64(UNDATED))


def read_quotes(files: Sequence[File], hints: Hints) -> Quotes:
    """Read the curves in all the files, and join them by tenor and by date.

    A bad value outside the dates that will be used is only a warning. Then just the dates that will be used are read.
    """
    remarks = Remarks()
    tables = read_tables(files, hints, remarks)
    table_from_parameters = svensson_table(tables, hints, remarks)
    tables = [table_from_parameters] if table_from_parameters else curve_points(tables, hints, remarks)

    try:
        quotes = _join_tables(tables, hints, files[0].name)
    except UnsettledUnits:  # fewer dates are no better evidence
        raise
    except BadInput as fault:
        trimmed_tables = [trimmed for table in tables if (trimmed := _trim_to_used_dates(table, hints)).columns]
        if not trimmed_tables:
            raise
        quotes = _join_tables(trimmed_tables, hints, files[0].name)
        # A warning is shown to commands, flows and Python alike, so it names a key without its option.
        reason = "".join(part.name if isinstance(part, SourceKey) else str(part) for part in fault.args)
        remarks.warn(f"Read only the dates from {quotes.dates[0]} to {quotes.dates[-1]}. Outside them: {reason}")
    remarks.extend(quotes.remarks)
    return replace(quotes, remarks=remarks)


def require_plausible(column: Column, values: Array, are_discount_factors: bool) -> None:
    """Refuse the first of a series' `values` that no market would quote.

    Rates are decimals. Among ordinary rates, one of 200% is a typing error; among rates of 100%, it is not.
    """
    if are_discount_factors:
        lowest, highest = _LOWEST_DISCOUNT_FACTOR, _HIGHEST_DISCOUNT_FACTOR
    else:
        is_often_high = (values > HIGH_RATE).sum() > _SHARE_OF_HIGH_RATES * np.isfinite(values).sum()
        lowest = _LOWEST_RATE
        highest = _HIGHEST_RATE_AMONG_HIGH_RATES if is_often_high else _HIGHEST_RATE

    is_implausible = (values < lowest) | (values > highest)
    if is_implausible.any():
        position = int(is_implausible.argmax())
        fault = "is no discount factor" if are_discount_factors else f"would be a rate of {values[position]:.0%}"
        key = "kind" if are_discount_factors else "units"
        raise refusal(
            f"{column.location(position)}: '{column.numbers.values[position]:g}' {fault}. Check `{key}`, correct the "
            "value, or leave it blank."
        )


def _trim_to_used_dates(table: DatedTable, hints: Hints) -> DatedTable:
    """Cut a table down to the dates that will be used, and to the series that have a number or a word on them."""
    first_date = np.datetime64(hints.date or hints.start or date.min)
    last_date = np.datetime64(hints.date or hints.as_of or date.max)
    is_used = {column: (column.dates >= first_date) & (column.dates <= last_date) for column in table.columns}
    columns = [column.at(np.flatnonzero(is_used[column])) for column in table.columns]
    return replace(table, columns=[column for column in columns if column.is_filled.any()])


def _join_tables(tables: list[DatedTable], hints: Hints, file_name: str) -> Quotes:
    """Join tables of curve points into quotes, and check the values. `file_name` stands for all files in messages."""
    remarks = Remarks()
    for table in tables:
        require_numbers(table.columns)

    are_discount_factors = _are_discount_factors(tables, hints)
    divisors = [1.0] * len(tables) if are_discount_factors else divisors_of(tables, hints.units, remarks)
    pieces_by_tenor: dict[float, list[tuple[Column, Array]]] = defaultdict(list)
    for table, divisor in zip(tables, divisors, strict=True):
        for column in table.columns:
            # Rounding drops the last-bit noise of the division, so that 4.1% is the decimal 0.041.
            scaled = np.round(column.numbers.values / divisor, 15)
            require_plausible(column, scaled, are_discount_factors)
            pieces_by_tenor[column.years].append((column, scaled))
    limits.require_count(file_name, len(pieces_by_tenor), limits.TENORS, "tenors")
    pieces_by_tenor = {years: pieces_by_tenor[years] for years in sorted(pieces_by_tenor)}

    tenors = np.array(list(pieces_by_tenor))
    points = [column for pieces in pieces_by_tenor.values() for column, _ in pieces]
    names = [pieces[0][0].tenor_candidates[0].name for pieces in pieces_by_tenor.values()]
    dates, values = merge_into_grid(list(zip(names, pieces_by_tenor.values(), strict=True)), file_name, remarks)

    if not are_discount_factors:
        if len(tables) > 1:
            refuse_change_between_files(dates, tenors.tolist(), values)
        inferred_points = [column for column in points if not column.has_given_tenor]
        refuse_columns_of_changes(inferred_points, dates, tenors, values)
        check_headings_match(inferred_points, tenors, values, remarks)

    headings = describe_headings(column.tenor_candidates[0] for column in points)
    rows = rows_on_date(dates, hints.date, file_name)
    return Quotes(
        dates[rows],
        tenors,
        values[rows],
        remarks,
        are_discount_factors,
        headings,
        tenor_names=names,
        by_maturity_date=any(table.by_maturity_date for table in tables),
        labels=list(dict.fromkeys(shorten(label) for column in points for label in column.labels)),
    )


def _are_discount_factors(tables: list[DatedTable], hints: Hints) -> bool:
    """Tell whether the user says that the values are discount factors, or gives no units while every table says so."""
    say_so = (any_label_has(_DISCOUNT_FACTOR_LABEL, [*table.context, *table.columns[0].labels]) for table in tables)
    return hints.kind == "discount" or (hints.units == "auto" and all(say_so))
