"""Reading the past fixings of rate indices, from a table with a column for each or from a publisher's file of one."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath

import numpy as np

from irmodels.arrays import Array
from irmodels.conventions.indices import RATE_INDICES, find_index
from irmodels.errors import BadInput, listing
from storage.io.fetch import File
from storage.market.columns import Column, DatedTable, Hints, names_of, require_numbers
from storage.market.joining import merge_into_grid
from storage.market.labels import normalise
from storage.market.layout import read_tables
from storage.market.remarks import Remarks
from storage.market.units import DIVISORS, HIGH_RATE

# How publishers write the indices' names and series codes.
_PUBLISHED_NAMES = {
    "SOFR": r"sofr(rate)?|secured overnight financing rate",
    "ESTR": r"[€e]ste?r|euro short-term rate",
    "SONIA": r"sonia|iudsoia|sterling overnight index average",
    "TONA": r"tonar?|uncollateralized overnight",
    "SARON": r"saron|swiss average rate (on|overnight)",
    "EURIBOR-3M": r"euribor[ _-]?3[ -]?m(onths?)?|3[ -]?m(onths?)? euribor",
    "EURIBOR-6M": r"euribor[ _-]?6[ -]?m(onths?)?|6[ -]?m(onths?)? euribor",
}
_NAME_PATTERNS = {name: re.compile(rf"(?<![a-z])({pattern})(?![a-z])") for name, pattern in _PUBLISHED_NAMES.items()}
# Publishers put these beside a fixing, under the same index's name.
_NOT_THE_FIXING = re.compile(
    r"index|averages?\b|compound|percentile|volume\b(?!-)|"
    r"\bterm\b|\d ?-?(day|[dmy]\b|month)|swap|ois|future"
)
_THE_FIXING = re.compile(r"(rate|close|last|px_last|value|obs_value|fixing)\b.*|")  # or no other word
_TRIMMED_MEAN = "volume-weighted trimmed mean rate"  # the ECB's words for ESTR itself
_FAR_FROM_CURVE = 0.01
_RECENT_DAYS = np.timedelta64(31, "D")  # a fixing that is no older should be near today's curve
_COMPARABLE_DAYS = np.timedelta64(366, "D")  # one that is no older still tells decimals from percent


def read_fixings(
    files: Sequence[File], today: np.datetime64, short_rates: Mapping[str, float], date_format: str | None = None
) -> tuple[dict[str, dict[np.datetime64, float]], list[str]]:
    """Return each index's fixings by date, as decimals, and warnings.

    `short_rates` has today's short rate in each currency that is known, against which the units are checked.
    """
    remarks = Remarks()
    pieces: dict[str, list[tuple[Column, Array]]] = {}
    for file in files:
        tables = read_tables([file], Hints(date_format=date_format, is_history=True), Remarks())
        columns = [pair for table in tables for pair in _fixing_columns(table, file.name).items()]
        if not columns:
            raise BadInput(
                f"{file.name} names no index in its columns {names_of(tables[0].columns, most=8)}. Head each column "
                f"with its index, or name the file after its only one: {listing(RATE_INDICES)}."
            )
        require_numbers([column for _, column in columns])
        for name, column in columns:
            short_rate = short_rates.get(RATE_INDICES[name].currency)
            pieces.setdefault(name, []).append((column, _as_decimals(name, column, today, short_rate, remarks)))

    fixings = {}
    for name, parts in pieces.items():
        dates, rates = merge_into_grid([(name, parts)], files[0].name, remarks)
        fixings[name] = dict(zip(dates, rates[:, 0], strict=True))
    return fixings, remarks.warnings


def _fixing_columns(table: DatedTable, file_name: str) -> dict[str, Column]:
    """Find the column of each index that a table has. If no heading names one, its title or the file's name may."""
    columns = [column for column in table.columns if column.numbers.count]
    by_index: dict[str, list[Column]] = {}
    for column in columns:
        for name in _indices_named(column.labels):
            by_index.setdefault(name, []).append(column)
    if not by_index:
        names = _indices_named(table.context) or _indices_named([PurePosixPath(file_name).stem.replace("_", " ")])
        by_index = {names[0]: columns} if len(names) == 1 else {}
    chosen = {name: _choose_fixing(name, candidates) for name, candidates in by_index.items()}
    return {name: column for name, column in chosen.items() if column}


def _indices_named(labels: Sequence[str]) -> list[str]:
    """Return the index that a label names exactly, or else all those whose published names occur in the labels."""
    text = " | ".join(map(normalise, labels))
    exact = [index.name for index in map(find_index, labels) if index]
    return exact[:1] or [name for name, pattern in _NAME_PATTERNS.items() if pattern.search(text)]


def _choose_fixing(name: str, columns: Sequence[Column]) -> Column | None:
    """Choose an index's fixing among the columns under its name, which may also hold its averages or volumes."""
    headings = {column: normalise("".join(column.labels[:1])).replace(_TRIMMED_MEAN, "") for column in columns}
    other_words = {column: _NAME_PATTERNS[name].sub("", heading) for column, heading in headings.items()}
    candidates = [column for column in columns if not _NOT_THE_FIXING.search(other_words[column])]
    candidates = [column for column in candidates if _THE_FIXING.fullmatch(other_words[column])] or candidates
    if len(candidates) > 1:
        raise BadInput(
            f"{columns[0].sheet.name} has several columns that could be the {name} fixing: "
            f"{names_of(candidates, most=8)}. Head that one {name}, or remove the others."
        )
    return candidates[0] if candidates else None


def _as_decimals(name: str, column: Column, today: np.datetime64, short_rate: float | None, remarks: Remarks) -> Array:
    """Return a column's rates as decimals.

    A cell without a unit is read as percent, unless the column is small throughout and its latest fixing is much nearer
    today's `short_rate` when read as a decimal.
    """
    numbers = column.numbers
    known = np.flatnonzero(np.isfinite(numbers.values) & (column.dates <= today))
    latest = known[column.dates[known].argmax()] if len(known) else None
    can_compare = short_rate is not None and latest is not None and today - column.dates[latest] <= _COMPARABLE_DAYS

    divisors = np.full(len(numbers.values), DIVISORS["percent"])
    if can_compare and not numbers.units and "%" not in "".join(column.labels):
        as_decimal, as_percent = np.abs(numbers.values[latest] / np.array([1, 100]) - short_rate)
        if np.nanmax(np.abs(numbers.values)) < HIGH_RATE and as_decimal < as_percent / 2:
            divisors[:] = 1
            remarks.warn(f"The {name} fixings were read as decimals, since as percent they are far from today's curve.")
    for position, unit in numbers.units.items():
        divisors[position] = DIVISORS[unit]

    rates = numbers.values / divisors
    is_recent = can_compare and today - column.dates[latest] <= _RECENT_DAYS
    if is_recent and abs(rates[latest] - short_rate) > _FAR_FROM_CURVE:
        remarks.warn(
            f"The {name} fixing of {column.dates[latest]} was read as {rates[latest]:.3%}, while today's curve "
            f"starts at {short_rate:.3%}. Check the file, whose rates should be in percent."
        )
    return rates
