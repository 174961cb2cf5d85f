"""Splitting a table in long form into series. Each of its rows holds one value, with its tenor or date of maturity."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import BadInput, SourceKey
from irmodels.periods import DAYS_PER_YEAR
from storage.market.columns import UNDATED, Column, DatedTable, Hints, find_matches, names_of, with_names
from storage.market.labels import any_label_has, normalise
from storage.market.numbers import is_number
from storage.market.remarks import Remarks
from storage.market.single_curve import describes_series, find_curve_date, fits_kind
from storage.market.svensson import parameter_name
from storage.market.tenor_sets import tenors_of
from storage.market.tenors import Clarity, Tenor, find_tenor, names_maturity

# "rate", "obs_value", "zero rate (%)"
_VALUE_HEADING = re.compile(
    r"(?:\w+[_ ])?(?:value|rate|yield|quote|wert|close|mid|last|factor|zero|spot|discount|df)s?(?:[_ (].*)?"
)
_FORWARD_START_HEADING = re.compile(r"start|expiry|forward|fwd")
_MOST_DISTINCT_LABELS = 5000  # a column with more holds no tenors, and describes no series
_MOST_DESCRIPTIONS_PER_TENOR = 20
_SAMPLED_LABELS = 20


class _TenorColumnMerit(NamedTuple):
    """How well a column serves as the column of tenors. The greater tuple is the better."""

    cells_mapped_by_user: int
    distinct_tenors: int
    is_headed_as_tenors: bool
    lowest_clarity: int


def split_by_tenor(table: DatedTable, hints: Hints) -> DatedTable | None:
    """Make a series for each label in the table's column of tenors.

    `table` has a series for each column of the sheet. Return None if it has no column of tenors, or none of values.
    """
    tenors_by_column = {}
    for column in table.columns:
        if tenors_by_label := _read_as_tenors(column, hints):
            tenors_by_column[column] = tenors_by_label
    if not tenors_by_column:
        return None

    tenor_column = max(tenors_by_column, key=lambda column: _merit(column, tenors_by_column[column], hints))
    value_column = _find_value_column([column for column in table.columns if column not in tenors_by_column], hints)
    if value_column is None:
        return None

    labels = [cell.strip() for cell in tenor_column.cells]
    _refuse_legend(tenor_column, labels, value_column)
    tenors = [tenors_by_column[tenor_column].get(label) for label in labels]
    table = replace(table, key_columns={*table.key_columns, tenor_column.index})
    return _group_rows(table, value_column, labels, tenors, hints)


def split_by_maturity_date(table: DatedTable, maturities: Dates | None, hints: Hints, remarks: Remarks) -> DatedTable:
    """Make a series for each date of maturity, whose tenor is the time from the curve's date by ACT/365F.

    `table` has a series for each column of the sheet. Without `maturities`, it holds one curve, and its dates are the
    maturities. A table that has no column of values is returned as it is.
    """
    not_tenors = [column for column in table.columns if not any(map(names_maturity, column.labels))]
    value_column = _find_value_column(not_tenors or table.columns, hints)
    if value_column is None:
        return table
    # Where the series stand in blocks, only the block of the values matters. Its columns share one list of rows.
    block = replace(table, columns=[column for column in table.columns if column.rows is value_column.rows])

    if maturities is None:
        maturities = value_column.dates
        stated_date = _stated_curve_date(table, value_column, hints, remarks)
        if by_label := _split_curve_by_tenor_labels(block, stated_date, hints):
            return by_label
        curve_date = stated_date or hints.as_of
        if curve_date is None:
            raise BadInput(
                f"{table.sheet.name} gives one curve by dates of maturity, but not the curve's own date. Give it with ",
                SourceKey("date"),
                ", or set as_of.",
            )
        value_column = _with_one_date(value_column, curve_date)

    days_to_maturity = _days_to_maturity(value_column, maturities)
    remarks.note(f"Tenors are the days from {value_column.dates[-1]} to each maturity, over 365 (ACT/365F).")
    labels = [str(maturity) for maturity in maturities]
    tenors = [
        Tenor(days / DAYS_PER_YEAR, Clarity.WHOLE_LABEL, label) if days > 0 else None
        for days, label in zip(days_to_maturity, labels, strict=True)
    ]
    return _group_rows(block, value_column, labels, tenors, hints)


def _stated_curve_date(table: DatedTable, value_column: Column, hints: Hints, remarks: Remarks) -> date | None:
    """Return the date of a curve that is listed by dates of maturity, if the user or the file gives it."""
    if stated_date := find_curve_date(table.sheet, value_column.labels, table.context, hints, remarks):
        return stated_date
    earliest = value_column.dates.argmin()
    if value_column.numbers.values[earliest] == 1:  # a discount factor of 1 stands on the curve's date
        return value_column.dates[earliest].item()
    return None


def _split_curve_by_tenor_labels(table: DatedTable, stated_date: date | None, hints: Hints) -> DatedTable | None:
    """Read one curve by the tenors that stand beside its dates of maturity. Return None if the dates must be used."""
    # A tenor's label is only near its date, which matters to a discount factor but hardly to a rate.
    if hints.kind == "discount" and (stated_date or hints.as_of):
        return None
    if stated_date is None and not hints.may_be_undated:
        return None
    columns = [_with_one_date(column, stated_date or UNDATED) for column in table.columns]
    return split_by_tenor(replace(table, columns=columns), hints)


def _with_one_date(column: Column, day: date) -> Column:
    return replace(column, dates=np.full(len(column.dates), day, "datetime64[D]"))


def _days_to_maturity(value_column: Column, maturities: Dates) -> list[int]:
    """Count the days from each value's date to its maturity, and refuse a maturity that has passed."""
    days = (maturities - value_column.dates).astype(int)
    if (days < 0).any():
        position = int(np.argmax(days < 0))
        raise BadInput(
            f"{value_column.location(position)}: it matures on {maturities[position]}, before the curve's date, "
            f"{value_column.dates[position]}. Correct it, or set ",
            SourceKey("date"),
            ".",
        )
    return days.tolist()


def _read_as_tenors(column: Column, hints: Hints) -> dict[str, Tenor | None]:
    """Map each distinct cell of a column to the tenor that it names, if any. Return {} if it is no column of tenors."""
    labels = list(dict.fromkeys(cell.strip() for cell in column.cells))
    heading = " ".join(column.labels)
    is_numeric = any(map(is_number, labels[:_SAMPLED_LABELS]))
    if len(labels) > _MOST_DISTINCT_LABELS or (is_numeric and not names_maturity(heading)):
        is_mapped_by_user = any(label in hints.tenors for label in labels)
        return dict.fromkeys(labels) if is_mapped_by_user else {}

    tenors = tenors_of(labels, heading if is_numeric else "", hints.tenor_unit)
    tenors_by_label = dict(zip(labels, tenors, strict=True))
    understood = [
        label for label, tenor in tenors_by_label.items() if tenor or parameter_name(label) or label in hints.tenors
    ]
    if not understood:
        return {}
    # Where each date has just one row, a few tenors among other texts are more likely notes.
    dates_repeat = len(set(column.dates.tolist())) < len(column.dates)
    return tenors_by_label if is_numeric or dates_repeat or len(understood) == len(labels) else {}


def _merit(column: Column, tenors_by_label: Mapping[str, Tenor | None], hints: Hints) -> _TenorColumnMerit:
    tenors = [tenor for tenor in tenors_by_label.values() if tenor]
    return _TenorColumnMerit(
        cells_mapped_by_user=sum(cell.strip() in hints.tenors for cell in column.cells) if hints.tenors else 0,
        distinct_tenors=len({tenor.years for tenor in tenors}),
        is_headed_as_tenors=any(map(names_maturity, column.labels)),
        lowest_clarity=min((tenor.clarity for tenor in tenors), default=0),
    )


def _find_value_column(columns: list[Column], hints: Hints) -> Column | None:
    """Return the one column that holds the rates, or None if none has numbers. A choice of several is refused."""
    candidates = [column for column in columns if column.numbers.count]
    # The key `column` may name the values. If it does not, it names a curve among the rows, which is chosen later.
    if hints.column and (positions := find_matches(hints.column, [column.labels for column in candidates])):
        candidates = [candidates[position] for position in positions]

    if headed_as_values := [column for column in candidates if _is_headed_as_values(column)]:
        of_wanted_kind = [column for column in headed_as_values if fits_kind(column.labels, hints)]
        candidates = of_wanted_kind or headed_as_values
    if len(candidates) > 1:
        raise BadInput(
            f"{candidates[0].sheet.name} has several columns of values: {names_of(candidates, most=8)}. "
            "Choose one with ",
            SourceKey("column"),
            ".",
        )
    return candidates[0] if candidates else None


def _is_headed_as_values(column: Column) -> bool:
    return any(_VALUE_HEADING.fullmatch(normalise(label)) for label in column.labels)


def _refuse_legend(tenor_column: Column, labels: list[str], value_column: Column) -> None:
    """Refuse tenors that are missing beside over a tenth of the values, or that a blank column parts from them."""
    sheet = value_column.sheet
    positions_of_values = np.flatnonzero(np.isfinite(value_column.numbers.values))
    unlabelled_count = sum(not labels[position] for position in positions_of_values)
    left, right = sorted([tenor_column.index, value_column.index])
    are_parted = any(not any(sheet.columns[index]) for index in range(left, right))
    if unlabelled_count > len(positions_of_values) / 10 or are_parted:
        raise BadInput(
            f"{sheet.name}: '{tenor_column.name}' names tenors, but does not give one for each row of "
            f"'{value_column.name}'. It may be a legend. Write each row's tenor beside it, or map the series' codes "
            "with tenors: {code: 10Y}."
        )


def _group_rows(
    table: DatedTable, value_column: Column, labels: list[str], tenors: Sequence[Tenor | None], hints: Hints
) -> DatedTable:
    """Make one series of the rows that agree in their tenor and in all that describes them, such as a currency.

    `labels` and `tenors` have one element for each row of the `value_column`.
    """
    positions_by_group = defaultdict(list)
    for position, group in enumerate(zip(tenors, labels, *_descriptions(table, labels), strict=True)):
        positions_by_group[group].append(position)

    series = []
    for (tenor, label, *descriptions), positions in positions_by_group.items():
        filled_descriptions = [text.strip() for text in descriptions if text.strip()]
        series.append(
            Column(
                table.sheet,
                value_column.index,
                rows=[value_column.rows[position] for position in positions],
                dates=value_column.dates[positions],
                labels=[label or "(no tenor)", *filled_descriptions, *value_column.labels],
                tenor_candidates=[tenor] if tenor else [],
            )
        )

    # The headings of other columns of numbers could name units that are not those of the values.
    numeric_headings = {label for column in table.columns if column.numbers.count for label in column.labels}
    unrelated_headings = numeric_headings - set(value_column.labels)
    context = [text for text in table.context if text.strip() not in unrelated_headings]
    grouped = replace(table, columns=with_names(series), context=context)

    if hints.column and find_matches(hints.column, [value_column.labels]):  # it has already chosen the values
        return grouped
    return grouped.chosen_by(hints.column)


def _descriptions(table: DatedTable, tenor_labels: list[str]) -> list[list[str]]:
    """Return the cells of each column of text that says which series a row belongs to."""
    text_columns = [
        column for column in table.columns if column.index not in table.key_columns and not column.numbers.count
    ]
    descriptions = [
        _with_forwards_marked(column)
        for column in text_columns
        if describes_series(column.labels) and len(set(column.cells)) <= _MOST_DISTINCT_LABELS
    ]
    if len(tenor_labels) <= _MOST_DISTINCT_LABELS:
        return descriptions
    # In a long history, text that changes with the date describes no series.
    most_distinct = _MOST_DESCRIPTIONS_PER_TENOR * len(set(tenor_labels))
    return [cells for cells in descriptions if len(set(cells)) <= most_distinct]


def _with_forwards_marked(column: Column) -> list[str]:
    """Return a column's cells. Under a heading such as "Start", a period of a month or more becomes "1Y forward"."""
    if not any_label_has(_FORWARD_START_HEADING, column.labels):
        return list(column.cells)
    tenors_by_cell = {cell: find_tenor(cell) for cell in set(column.cells)}
    forward_starts = {cell for cell, tenor in tenors_by_cell.items() if tenor and tenor.years >= 1 / 12}
    return [f"{cell} forward" if cell in forward_starts else cell for cell in column.cells]
