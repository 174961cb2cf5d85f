"""Tables with a row for each value, in which a column gives the tenor or the date of maturity."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import BadInput, SourceKey
from irmodels.periods import DAYS_PER_YEAR
from storage.market.columns import UNDATED, Column, DatedTable, Hints, matching, named, names_of
from storage.market.numbers import is_number
from storage.market.remarks import Remarks
from storage.market.single_curve import curve_date, describes_rows
from storage.market.svensson import parameter_name
from storage.market.tenor_sets import tenors_of
from storage.market.tenors import Clarity, Tenor, find_tenor, names_maturity, normal

_VALUE_HEADING = re.compile(
    r"(?:\w+[_ ])?(?:value|rate|yield|quote|wert|close|mid|last|factor|zero|spot|discount|df)s?(?:[_ (].*)?"
)
_START_HEADING = re.compile(r"start|expiry|forward|fwd")
_MOST_LABELS = 5000


def by_tenor(table: DatedTable, hints: Hints) -> DatedTable | None:
    """One series for each label in the column of tenors. None if there is no such column."""
    readings = {column: found for column in table.columns if (found := _tenor_cells(column, hints))}
    if not readings:
        return None

    def merit(column: Column) -> tuple[int, int, bool, int]:
        mapped = sum(cell.strip() in hints.tenors for cell in column.cells) if hints.tenors else 0
        tenors = [tenor for tenor in readings[column].values() if tenor]
        headed = any(map(names_maturity, column.labels))
        return mapped, len({tenor.years for tenor in tenors}), headed, min((t.clarity for t in tenors), default=0)

    key = max(readings, key=merit)
    values = _value_column([column for column in table.columns if column not in readings], hints)
    if values is None:
        return None
    labels = [cell.strip() for cell in key.cells]
    unlabelled = [position for position in np.flatnonzero(np.isfinite(values.numbers.values)) if not labels[position]]
    between = range(min(key.index, values.index), max(key.index, values.index))
    if len(unlabelled) > values.numbers.count / 10 or any(not any(table.sheet.columns[index]) for index in between):
        raise BadInput(
            f"{table.sheet.name}: '{key.name}' names tenors, but does not give one for each row of '{values.name}'. "
            "It may be a legend. Write each row's tenor beside it, or map the series' codes with tenors: {code: 10Y}."
        )
    tenors = [readings[key].get(label) for label in labels]
    return _series(replace(table, keys={*table.keys, key.index}), values, labels, tenors, hints)


def by_maturity_date(table: DatedTable, maturities: Dates | None, hints: Hints, remarks: Remarks) -> DatedTable:
    """Without `maturities`, the table's own dates are the maturities of one curve."""
    untimed = [column for column in table.columns if not any(map(names_maturity, column.labels))] or table.columns
    if (values := _value_column(untimed, hints)) is None:
        return table
    beside = [column for column in table.columns if column.rows is values.rows]
    if maturities is None:
        maturities = values.dates
        day = curve_date(table.sheet, values.labels, table.context, hints, remarks)
        if day is None and values.numbers.values[maturities.argmin()] == 1:
            day = maturities.min().item()  # a discount factor of 1 stands on the curve's own date
        days = np.full(len(maturities), day or UNDATED, "datetime64[D]")
        labelled = replace(table, columns=[replace(column, dates=days) for column in beside])
        # A tenor's label is only near its date, which matters to a discount factor but hardly to a rate.
        exact = hints.kind == "discount" and (day or hints.as_of)
        if not exact and (day or hints.may_be_undated) and (long := by_tenor(labelled, hints)):
            return long
        if not (day := day or hints.as_of):
            raise BadInput(
                f"{table.sheet.name} gives one curve by dates of maturity, but not the curve's own date. Give it with ",
                SourceKey("date"),
                ", or set as_of.",
            )
        values = replace(values, dates=np.full(len(maturities), day, "datetime64[D]"))
    days_left = (maturities - values.dates).astype(int)
    for past in np.flatnonzero(days_left < 0)[:1]:
        raise BadInput(
            f"{values.location(past)}: it matures on {maturities[past]}, before the curve's date, "
            f"{values.dates[past]}. Correct it, or set ",
            SourceKey("date"),
            ".",
        )
    remarks.note(f"Tenors are the days from {values.dates[-1]} to each maturity, over 365 (ACT/365F).")
    labels = [str(day) for day in maturities]
    tenors = [
        Tenor(days / DAYS_PER_YEAR, Clarity.WHOLE_LABEL, label) if days else None
        for days, label in zip(days_left.tolist(), labels, strict=True)
    ]
    return _series(replace(table, columns=beside), values, labels, tenors, hints)


def _series(
    table: DatedTable, values: Column, labels: list[str], tenors: Sequence[Tenor | None], hints: Hints
) -> DatedTable:
    """Rows are one series if they agree in their tenor and in all that describes them, such as a currency."""
    texts = [own for own in table.columns if own.index not in table.keys and not own.numbers.count]
    described = [_words(own) for own in texts if describes_rows(own.labels) and len(set(own.cells)) <= _MOST_LABELS]
    if len(labels) > _MOST_LABELS:  # text that changes with the date describes no series
        described = [cells for cells in described if len(set(cells)) <= 20 * len(set(labels))]
    positions = defaultdict(list)
    for position, group in enumerate(zip(tenors, labels, *described, strict=True)):
        positions[group].append(position)
    series = [
        Column(
            table.sheet,
            values.index,
            [values.rows[position] for position in own],
            values.dates[own],
            [label or "(no tenor)", *filter(None, map(str.strip, words)), *values.labels],
            [tenor] if tenor else [],
        )
        for (tenor, label, *words), own in positions.items()
    ]
    others = {label for own in table.columns if own.numbers.count for label in own.labels} - set(values.labels)
    long = replace(table, columns=named(series), context=[text for text in table.context if text.strip() not in others])
    return long if hints.column and matching(hints.column, [values.labels]) else long.chosen_by(hints.column)


def _words(column: Column) -> list[str]:
    """A rate whose start lies a month or more ahead is called a forward."""
    if not any(_START_HEADING.search(normal(label)) for label in column.labels):
        return list(column.cells)
    ahead = {cell for cell in set(column.cells) if (tenor := find_tenor(cell)) and tenor.years >= 1 / 12}
    return [f"{cell} forward" if cell in ahead else cell for cell in column.cells]


def _tenor_cells(column: Column, hints: Hints) -> dict[str, Tenor | None]:
    """The tenor of each distinct cell, if this is a column of tenors."""
    labels = list(dict.fromkeys(cell.strip() for cell in column.cells))
    heading, mapped = " ".join(column.labels), any(label in hints.tenors for label in labels)
    numeric = any(map(is_number, labels[:20]))
    if len(labels) > _MOST_LABELS or (numeric and not names_maturity(heading)):
        return dict.fromkeys(labels) if mapped else {}
    found = dict(zip(labels, tenors_of(labels, heading if numeric else "", hints.tenor_unit), strict=True))
    clear = sum(bool(tenor or parameter_name(label)) or label in hints.tenors for label, tenor in found.items())
    repeats = len(set(column.dates.tolist())) < len(column.dates)
    return found if clear and (numeric or repeats or clear == len(labels)) else {}


def _value_column(columns: list[Column], hints: Hints) -> Column | None:
    numeric = [column for column in columns if column.numbers.count]
    if hints.column:  # it may name the values, or else a curve among the rows
        numeric = [numeric[index] for index in matching(hints.column, [own.labels for own in numeric])] or numeric
    headed = [column for column in numeric if any(_VALUE_HEADING.fullmatch(normal(x)) for x in column.labels)]
    factors = [column for column in headed if any(re.search(r"discount|^df$", normal(x)) for x in column.labels)]
    candidates = [column for column in headed if (column in factors) == (hints.kind == "discount")] or headed or numeric
    if len(candidates) > 1:
        raise BadInput(
            f"{candidates[0].sheet.name} has several columns of values: {names_of(candidates, 8)}. Choose one with ",
            SourceKey("column"),
            ".",
        )
    return candidates[0] if candidates else None
