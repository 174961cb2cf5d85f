"""The reader's two ways in: curves, and single series such as exchange rates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, did_you_mean, listing
from irmodels.periods import tenor_label
from storage import limits
from storage.fetch import File
from storage.market.columns import Column, Hints, Table, Units
from storage.market.header import clearest
from storage.market.layout import read_tables
from storage.market.numbers import may_be_thousands
from storage.market.remarks import Remarks
from storage.market.sheet import shorten
from storage.market.tenors import Clarity, Tenor, names_other_quantity, normal
from storage.market.units import (
    PER_UNIT,
    change_of_units,
    evident_units,
    refuse_change_of_units,
    refuse_mixed_units,
    stated_units,
)

_LOWEST_RATE, _HIGHEST_RATE = -0.2, 1.5


class NoTenor(BadInput):
    """The file has numbers, but none of its columns names a tenor."""

    def __init__(self, message: str, columns: int = 0) -> None:
        super().__init__(message)
        self.columns = columns


@dataclass(frozen=True)
class Quotes:
    """Values [date, tenor] as quoted, in decimals, oldest first. Every date has at least one."""

    dates: Dates
    tenors: Array
    values: Array
    remarks: Remarks
    discount_factors: bool = False


@dataclass(frozen=True)
class Series:
    name: str
    dates: Dates
    values: Array
    remarks: Remarks


def read_quotes(files: Sequence[File], hints: Hints) -> Quotes:
    """Join the curves in all files, by tenor and by date."""
    remarks = Remarks()
    tables = read_tables(files, hints, remarks)
    _require_known_labels(tables, hints)
    tables = [_curve_points(table, hints, remarks.about(table.sheet.name)) for table in tables]
    factors = hints.discount_factors or (hints.units == "auto" and all(map(_says_discount_factors, tables)))
    divisors = [1.0] * len(tables) if factors else _divisors(tables, hints.units, remarks)
    by_tenor: dict[float, list[tuple[Column, Array]]] = {}
    for table, divisor in zip(tables, divisors, strict=True):
        for column in table.columns:
            assert column.tenor is not None
            # Rounding drops the last-bit noise of the division, so that 4.1% is the decimal 0.041.
            values = np.round(column.numbers.values / divisor, 15)
            _require_plausible(column, values, factors)
            by_tenor.setdefault(column.tenor.years, []).append((column, values))
    if len(by_tenor) > limits.TENORS:
        raise BadInput(f"{files[0].name} has {len(by_tenor):,} tenors; the limit is {limits.TENORS:,}. Keep fewer.")
    tenors = sorted(by_tenor)
    merged = [_merge(by_tenor[tenor], tenor_label(tenor), remarks) for tenor in tenors]
    dates = _union([own for own, _ in merged])
    limits.require_shape(files[0].name, len(dates), len(tenors))
    values = np.full((len(dates), len(tenors)), np.nan)
    for index, (own, quoted) in enumerate(merged):
        values[np.searchsorted(dates.view(np.int64), own.view(np.int64)), index] = quoted
    if empty := len(_union([column.dates for table in tables for column in table.columns])) - len(dates):
        remarks.note(f"Left out {empty:,} dates that have no value, such as holidays.")
    if len(tables) > 1 and not factors:
        _refuse_seam(dates, tenors, values)
    kept = _on_date(dates, hints, files)
    return Quotes(dates[kept], np.array(tenors), values[kept], remarks, factors)


def read_series(files: Sequence[File], hints: Hints) -> Series:
    """One column of positive prices from each file, as quoted, joined by date."""
    remarks, parts = Remarks(), []
    for table in read_tables(files, hints, remarks):
        columns = [column for column in table.columns if column.numbers.count]
        if len(columns) != 1:
            names = listing((f"'{column.name}'" for column in columns or table.columns), most=12)
            raise BadInput(f"{table.sheet.name} needs one column of numbers, chosen with column (--column): {names}.")
        column = columns[0]
        _require_numbers(columns)
        refuse_change_of_units(column)
        if len(wrong := np.flatnonzero(column.numbers.values <= 0)):
            raise BadInput(
                f"{column.place(wrong[0])}: an exchange rate must be above 0. Correct it, or leave it blank."
            )
        parts.append((column, column.numbers.values))
    dates, values = _merge(parts, parts[0][0].name, remarks)
    kept = _on_date(dates, hints, files)
    return Series(parts[0][0].name, dates[kept], values[kept], remarks)


def _union(parts: Sequence[Dates]) -> Dates:
    """By counting days, which is far quicker than sorting them."""
    days = np.concatenate(list({id(part): part for part in parts}.values()))  # a table's columns share theirs
    first = days.view(np.int64).min()
    return (first + np.flatnonzero(np.bincount(days.view(np.int64) - first))).astype("datetime64[D]")


def _on_date(dates: Dates, hints: Hints, files: Sequence[File]) -> slice:
    if hints.date is None:
        return slice(None)
    if not len(found := np.flatnonzero(dates == np.datetime64(hints.date))):
        raise BadInput(
            f"{files[0].name} has no value on {hints.date}. Choose a date that it has, from {dates[0]} to {dates[-1]}."
        )
    return slice(found[0], found[0] + 1)


def _require_known_labels(tables: list[Table], hints: Hints) -> None:
    labels = {normal(label): label for table in tables for column in table.columns for label in column.labels}
    for label in hints.tenors:
        if normal(label) not in labels:
            hint = did_you_mean(label, map(shorten, labels.values()))
            raise BadInput(f"tenors names '{label}', which is no label in {tables[0].sheet.name}. {hint}")


def _curve_points(table: Table, hints: Hints, remarks: Remarks) -> Table:
    """Keep the columns that are clearly points of one curve, and name the others."""
    given = {normal(label): Tenor(years, Clarity.WHOLE_LABEL) for label, years in hints.tenors.items()}
    numeric = [column for column in table.columns if column.numbers.count]
    settled = {c.name: given[key] for c in numeric for label in c.labels if (key := normal(label)) in given}
    columns = [replace(c, tenor=settled[c.name]) if c.name in settled else c for c in numeric]
    if len(columns) == 1 and columns[0].tenor is None:
        stem = table.sheet.name.rpartition("/")[2].partition(",")[0]
        if tenor := clearest([*columns[0].labels, *table.context]) or clearest([*columns[0].labels, stem]):
            remarks.note(f"Took the tenor {tenor_label(tenor.years)} from the title or the file's name.")
            columns = [replace(columns[0], tenor=tenor)]
    _refuse_numbers_past_header(columns)
    points = [column for column in columns if column.tenor]
    plain = [c for c in points if c.name in settled or not any(map(names_other_quantity, c.labels))]
    taken = {settled[c.name].years for c in points if c.name in settled}
    kept = [c for c in plain or points if c.name in settled or (c.tenor and c.tenor.years not in taken)]
    names = {column.name for column in kept}
    left_out = listing(dict.fromkeys(f"'{c.name}'" for c in table.columns if c.name not in names), most=30)
    if not kept:
        raise NoTenor(
            f"No column of {table.sheet.name} names a tenor beside numbers: {left_out}. Map labels to tenors in the "
            "run file, as in tenors: {label: 10Y}, or choose an exchange rate with column (--column).",
            len(numeric),
        )
    if left_out:
        remarks.warn(f"Left out, being no clear curve points: {left_out}. To use one, name it under tenors.")
    if not plain:
        remarks.warn(f"'{kept[0].name}' may be a forward, a real yield or a spread; it was read as a curve point.")
    _require_numbers(kept)
    return replace(table, columns=kept)


def _refuse_numbers_past_header(columns: list[Column]) -> None:
    if columns and not columns[-1].labels and any(column.labels for column in columns):
        first = int(np.argmax(np.isfinite(columns[-1].numbers.values)))
        raise BadInput(
            f"{columns[-1].place(first)}: a number beyond the last heading. Give it one; or, if commas are "
            "decimal marks here, save with semicolons."
        )


def _require_numbers(columns: list[Column]) -> None:
    commas = any(column.numbers.decimal_commas for column in columns)
    for column in columns:
        for position in column.numbers.words[:1]:
            raise BadInput(
                f"{column.place(position)}: '{shorten(column.cells[position])}' is not a number. "
                "Correct it, or leave the cell blank if there is no value."
            )
    if commas and not columns[0].sheet.from_workbook:
        cells = [(c, i, cell) for c in columns for i, cell in enumerate(c.cells) if ("." in cell) != ("," in cell)]
        marks = [[item for item in cells if mark in item[2] and len(item[2].strip()) > 3] for mark in ".,"]
        for column, position, cell in min(marks, key=len):
            if may_be_thousands(cell):
                raise BadInput(
                    f"{column.place(position)}: '{shorten(cell)}' could be a decimal or a thousand, since the file "
                    "has both decimal points and decimal commas. Use one of them throughout."
                )


def _says_discount_factors(table: Table) -> bool:
    texts = [*table.context, *table.columns[0].labels]
    return any(re.search(r"discount.?factor|^discount$|^df(?![a-z])", normal(text)) for text in texts)


def _divisors(tables: list[Table], given: Units, remarks: Remarks) -> list[float]:
    """A file that cannot tell its units takes those of the files beside it, if they agree."""
    found = [_units(table, given, remarks.about(table.sheet.name)) for table in tables]
    known = {units for units in found if units}
    for table in (table for table, units in zip(tables, found, strict=True) if units is None):
        values = table.columns[0].numbers.values
        example = values[np.isfinite(values)][0]
        if len(known) != 1:
            raise BadInput(
                f"{table.sheet.name} does not settle its units: {example:g} could be in percent, a decimal or basis "
                "points. Set units (--units) to percent, decimal or bp."
            )
        remarks.about(table.sheet.name).warn(f"Units unclear; taken as {min(known)}, like the other files.")
    return [PER_UNIT[units or min(known)] for units in found]


def _units(table: Table, given: Units, remarks: Remarks) -> Units | None:
    for column in table.columns:
        refuse_change_of_units(column)
    refuse_mixed_units(table.columns)
    evident = evident_units(table.columns)
    if signs := {units for column in table.columns for units in column.numbers.units.values()}:
        return _signed_units(table, signs, given)
    stated = stated_units([label for column in table.columns for label in column.labels]) or stated_units(table.context)
    if given != "auto":
        if (likely := stated or evident) not in (None, given):
            remarks.warn(f"Read as {given}, as units says, although the file looks like {likely}.")
        return given
    # A workbook shows 0.045 as 4.5% under a heading in percent, and so its heading settles nothing.
    if stated == "percent" and (evident == "decimal" or (table.sheet.from_workbook and evident is None)):
        return None
    if units := stated or evident:
        remarks.note(f"Units: {units}, " + ("as the file says." if stated else "by the size of the values."))
    return units


def _signed_units(table: Table, signs: set[str], given: Units) -> Units:
    units: Units = "percent" if "percent" in signs else "bp"
    if len(signs) > 1 or given not in ("auto", units):
        raise BadInput(
            f"{table.sheet.name} has cells marked as {listing(sorted(signs))}, but units is {given}. Use one "
            "unit, and units: auto."
        )
    unmarked = [column for column in table.columns if not column.numbers.units]
    if unmarked and evident_units(unmarked) != units:
        raise BadInput(
            f"{unmarked[0].place(0)}: other columns are marked as {units}, but this one is not. Mark all or none."
        )
    return units


def _require_plausible(column: Column, values: Array, factors: bool) -> None:
    low, high = (1e-12, 3.0) if factors else (_LOWEST_RATE, _HIGHEST_RATE)
    for position in np.flatnonzero((values < low) | (values > high))[:1]:
        reading = "is no discount factor" if factors else f"would be a rate of {values[position]:.0%}"
        raise BadInput(
            f"{column.place(position)}: '{shorten(column.cells[position])}' {reading}. "
            f"Check {'kind' if factors else 'units'}, correct the value, or leave it blank."
        )


def _merge(parts: list[tuple[Column, Array]], label: str, remarks: Remarks) -> tuple[Dates, Array]:
    """One value a date, from any number of columns that agree wherever they overlap."""
    dates, values = np.concatenate([c.dates for c, _ in parts]), np.concatenate([v for _, v in parts])
    if (np.diff(dates.view(np.int64)) > 0).all():
        return dates[np.isfinite(values)], values[np.isfinite(values)]
    order = np.argsort(dates.view(np.int64), kind="stable")
    order = order[np.isfinite(values[order])]
    repeated = np.flatnonzero(np.diff(dates[order]).astype(int) == 0)
    for clash in repeated[~np.isclose(values[order[repeated]], values[order[repeated + 1]], rtol=1e-12, atol=0)][:1]:
        origins = [(column, position) for column, own in parts for position in range(len(own))]
        (first, i), (second, j) = origins[order[clash]], origins[order[clash + 1]]
        raise BadInput(
            f"{dates[order[clash]]} has two different values for {label}: {shorten(first.cells[i])} in "
            f"{first.place(i)} and {shorten(second.cells[j])} in {second.place(j)}. Remove one, or, if they are "
            "different curves, choose one with column (--column)."
        )
    if len(repeated):
        remarks.note("Dates that stand twice with the same values were read once.")
    kept = np.delete(order, repeated + 1)
    return dates[kept], values[kept]


def _refuse_seam(dates: Dates, tenors: list[float], values: Array) -> None:
    for tenor, series in zip(tenors, values.T, strict=True):
        quoted = np.isfinite(series)
        if (after := change_of_units(series[quoted], smallest=0.002)) is not None:
            raise BadInput(
                f"The {tenor_label(tenor)} rate changes a hundredfold on {dates[quoted][after]}, where the files "
                "join, so they differ in units. Put them all in one unit, or state it in each header."
            )
