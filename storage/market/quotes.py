"""Reading curves, as they are quoted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput
from irmodels.periods import tenor_label
from storage.io import limits
from storage.io.fetch import File
from storage.market.columns import UNDATED, Column, DatedTable, Hints, require_numbers
from storage.market.joining import all_dates, merge_columns, on_date, refuse_seam
from storage.market.layout import read_tables
from storage.market.one_curve import check_headings_match, refuse_changes
from storage.market.points import curve_points, is_mapped
from storage.market.remarks import Remarks
from storage.market.sheet import shorten
from storage.market.svensson import svensson_table
from storage.market.tenors import describe_headings, normal
from storage.market.units import HIGH_RATE, UnsettledUnits, divisors_of


@dataclass(frozen=True)
class Quotes:
    """Values [date, tenor] as quoted, in decimals, oldest first. Every date has at least one.

    `headings` says which heading became which tenor.
    """

    dates: Dates
    tenors: Array
    values: Array
    remarks: Remarks
    discount_factors: bool = False
    headings: str = ""

    @property
    def is_undated(self) -> bool:
        return bool(self.dates[-1] == np.datetime64(UNDATED))


def read_quotes(files: Sequence[File], hints: Hints) -> Quotes:
    """Join the curves in all files, by tenor and by date. A fault outside the dates that will be used is a warning."""
    remarks = Remarks()
    tables = read_tables(files, hints, remarks)
    tables = [fitted] if (fitted := svensson_table(tables, hints, remarks)) else curve_points(tables, hints, remarks)
    try:
        quotes = _joined(tables, hints, files)
    except UnsettledUnits:  # fewer dates are no better evidence
        raise
    except BadInput as fault:
        first, last = hints.date or hints.start or date.min, hints.date or hints.as_of or date.max
        if not (used := _between(tables, first, last)):
            raise
        quotes = _joined(used, hints, files)
        remarks.warn(f"Read only the dates from {quotes.dates[0]} to {quotes.dates[-1]}. Outside them: {fault}")
    remarks.extend(quotes.remarks)
    return replace(quotes, remarks=remarks)


def _between(tables: list[DatedTable], first: date, last: date) -> list[DatedTable]:
    """Empty if that leaves nothing out, or nothing in."""
    kept, is_cut = [], False
    for table in tables:
        columns = []
        for column in table.columns:
            inside = (column.dates >= np.datetime64(first)) & (column.dates <= np.datetime64(last))
            is_cut |= not inside.all()
            if np.isfinite(column.numbers.values[inside]).any() or inside[column.numbers.words].any():
                columns.append(replace(column, rows=np.array(column.rows)[inside].tolist(), dates=column.dates[inside]))
        kept += [replace(table, columns=columns)] if columns else []
    return kept if is_cut else []


def _joined(tables: list[DatedTable], hints: Hints, files: Sequence[File]) -> Quotes:
    remarks = Remarks()
    for table in tables:
        require_numbers(table.columns)
    factors = hints.kind == "discount" or (hints.units == "auto" and all(map(_says_discount_factors, tables)))
    divisors = [1.0] * len(tables) if factors else divisors_of(tables, hints.units, remarks)
    by_tenor: dict[float, list[tuple[Column, Array]]] = {}
    for table, divisor in zip(tables, divisors, strict=True):
        for column in table.columns:
            # Rounding drops the last-bit noise of the division, so that 4.1% is the decimal 0.041.
            values = np.round(column.numbers.values / divisor, 15)
            _require_plausible(column, values, factors)
            by_tenor.setdefault(column.years, []).append((column, values))
    if len(by_tenor) > limits.TENORS:
        raise BadInput(f"{files[0].name} has {len(by_tenor):,} tenors; the limit is {limits.TENORS:,}. Keep fewer.")
    tenors = sorted(by_tenor)
    merged = [merge_columns(by_tenor[tenor], tenor_label(tenor), remarks) for tenor in tenors]
    dates = all_dates([own for own, _ in merged])
    limits.require_shape(files[0].name, len(dates), len(tenors))
    values = np.full((len(dates), len(tenors)), np.nan)
    for index, (own, quoted) in enumerate(merged):
        values[np.searchsorted(dates.view(np.int64), own.view(np.int64)), index] = quoted
    if empty := len(all_dates([column.dates for table in tables for column in table.columns])) - len(dates):
        remarks.note(f"Left out {empty:,} date(s) with no value, such as holidays.")
    if len(tables) > 1 and not factors:
        refuse_seam(dates, tenors, values)
    points = [column for tenor in tenors for column, _ in by_tenor[tenor]]
    if not factors:
        unmapped = [own for own in points if not is_mapped(own)]
        refuse_changes([own for own in unmapped if own.years <= 1], dates, np.array(tenors), values)
        check_headings_match(unmapped, np.array(tenors), values, remarks)
    headings = describe_headings(column.evidence[0] for column in points)
    kept = on_date(dates, hints.date, files[0].name)
    return Quotes(dates[kept], np.array(tenors), values[kept], remarks, factors, headings)


def _says_discount_factors(table: DatedTable) -> bool:
    texts = [*table.context, *table.columns[0].labels]
    return any(re.search(r"discount.?factor|^discount$|^df(?![a-z])", normal(text)) for text in texts)


def plausible_range(values: Array, factors: bool) -> tuple[float, float]:
    """For one series. Among ordinary rates, one of 200% is a slip; among rates of 100%, it is not."""
    if factors:
        return 1e-12, 3.0
    return -0.2, 3.0 if (values > HIGH_RATE).sum() > np.isfinite(values).sum() / 10 else 1.5


def _require_plausible(column: Column, values: Array, factors: bool) -> None:
    low, high = plausible_range(values, factors)
    for position in np.flatnonzero((values < low) | (values > high))[:1]:
        reading = "is no discount factor" if factors else f"would be a rate of {values[position]:.0%}"
        raise BadInput(
            f"{column.location(position)}: '{shorten(column.cells[position])}' {reading}. "
            f"Check {'kind' if factors else 'units'}, correct the value, or leave it blank."
        )
