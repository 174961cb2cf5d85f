"""Splitting a table in long form into series. Each of its rows holds one value, with its tenor or date of maturity.

The functions here take a table that still has a series for each column of its sheet.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput
from irmodels.periods import DAYS_PER_YEAR
from storage.market.columns import UNDATED, Column, DatedTable, Hints, names_of
from storage.market.curve_date import find_curve_date
from storage.market.joining import has_repeats
from storage.market.numbers import are_whole, is_number
from storage.market.remarks import Remarks, refusal
from storage.market.row_series import MOST_DISTINCT_TEXTS, choose_values, group_rows, is_headed_as_values
from storage.market.side_notes import are_parted
from storage.market.svensson import parameter_name
from storage.market.tenor_sets import tenors_of
from storage.market.tenors import Clarity, Tenor, names_maturity

_SAMPLED_LABELS = 20
_LARGEST_SHARE_WITHOUT_TENOR = 0.1  # of the values
_FEWEST_SCATTERED_POINTS = 3  # fewer values on different dates are taken for a history
_LEAST_SHARE_REPEATED = 1 / 3  # of a history's values, whose tenor comes again on another date
_ROLL_YEARS = 7 / DAYS_PER_YEAR  # from one date to the next, a pillar's tenor moves by less than this


def split_by_tenor(table: DatedTable, hints: Hints) -> DatedTable | None:
    """Make a series for each label in the column of tenors. Return None if there is none, or no column of values."""
    tenors_by_column = {column: readings for column in table.columns if (readings := _read_as_tenors(column, hints))}
    if not tenors_by_column and hints.tenor_unit and (counts := _column_of_counts(table)):
        tenors_by_column = {counts: _read_as_tenors(replace(counts, labels=["Tenor"]), hints)}
    numeric_columns = [column for column in table.columns if column.numbers.count and column not in tenors_by_column]
    if not tenors_by_column or not numeric_columns:
        return None

    tenor_column = max(tenors_by_column, key=lambda column: _merit(column, tenors_by_column[column], hints))
    table = replace(table, columns=[column for column in table.columns if column is not tenor_column])
    labels = [cell.strip() for cell in tenor_column.cells]
    if all(_stands_apart(tenor_column, column) for column in numeric_columns):  # no choice of a column would help
        raise _legend(tenor_column, numeric_columns[0])
    values = choose_values(table, numeric_columns, hints)
    if _stands_apart(tenor_column, values.column) or _lacks_many_labels(labels, values.column):
        raise _legend(tenor_column, values.column)
    tenors = [tenors_by_column[tenor_column].get(label) for label in labels]
    return group_rows(table, values, [label or "(no tenor)" for label in labels], tenors)


def split_by_maturity_date(table: DatedTable, maturities: Dates | None, hints: Hints, remarks: Remarks) -> DatedTable:
    """Make a series for each date of maturity, whose tenor is the time from the curve's date by ACT/365F.

    Without `maturities`, the table holds one curve, and its dates are the maturities.
    """
    numeric_columns = [column for column in table.columns if column.numbers.count]
    not_tenors = [column for column in numeric_columns if not any(map(names_maturity, column.labels))]
    values = choose_values(table, not_tenors or numeric_columns, hints)
    curve = values.column
    # Where the series stand in blocks, only the block of the values matters. Its columns share one list of rows.
    table = table.keeping(column for column in table.columns if column.rows is curve.rows)

    if maturities is None:
        maturities = curve.dates
        earliest = maturities.argmin()  # a discount factor of 1 stands on the curve's date
        implied_date = maturities[earliest].item() if curve.numbers.values[earliest] == 1 else None
        stated_date = find_curve_date(curve, hints, remarks) or implied_date
        # A tenor's label is only near its date, which matters to a discount factor but hardly to a rate.
        needs_exact_tenors = hints.kind == "discount" and (stated_date or hints.as_of)
        may_use_labels = not needs_exact_tenors and (stated_date or hints.may_be_undated)
        if may_use_labels and (by_label := split_by_tenor(_on_one_date(table, stated_date or UNDATED), hints)):
            return by_label
        curve_date = stated_date or hints.as_of
        if curve_date is None:
            raise refusal(
                f"{table.sheet.name} gives one curve by dates of maturity, but not the curve's own date. Give it with "
                "`date`, or set as_of."
            )
        curve = curve.on(curve_date)
    else:
        years = (maturities - curve.dates).astype(int) / DAYS_PER_YEAR
        if not has_repeats(maturities) and (curve_date := _date_of_scattered_curve(curve.dates, years, hints, remarks)):
            curve = curve.on(curve_date)

    remarks.note(f"Tenors are the days from {curve.dates[-1]} to each maturity, over 365 (ACT/365F).")
    labels = [str(maturity) for maturity in maturities]
    tenors = [
        Tenor(days / DAYS_PER_YEAR, Clarity.WHOLE_LABEL, label) if days > 0 else None
        for days, label in zip(_days_to_maturity(curve, maturities), labels, strict=True)
    ]
    return group_rows(replace(table, by_maturity_date=True), values._replace(column=curve), labels, tenors)


def as_one_curve_if_scattered(long: DatedTable, hints: Hints, remarks: Remarks) -> DatedTable:
    """Put a table in long form on one date, if it quotes each tenor just once."""
    points = [column for column in long.columns if column.tenor]
    if not points or any(len(column.rows) > 1 for column in points):
        return long
    dates = np.concatenate([column.dates for column in points])
    curve_date = _date_of_scattered_curve(dates, np.array([column.years for column in points]), hints, remarks)
    return _on_one_date(long, curve_date) if curve_date else long


def _date_of_scattered_curve(dates: Dates, years: Array, hints: Hints, remarks: Remarks) -> date | None:
    """Return the date of one curve whose points have several dates, as of their last trades. A history gives None.

    `dates` and `years` have an element for each value. In a history, most tenors come again on another date.
    """
    order = np.argsort(years)
    comes_again = (np.diff(years[order]) < _ROLL_YEARS) & (dates[order[1:]] != dates[order[:-1]])
    is_history = len(years) < _FEWEST_SCATTERED_POINTS or comes_again.sum() >= _LEAST_SHARE_REPEATED * len(years)
    if is_history or dates.min() == dates.max():
        return None
    curve_date = hints.date or dates.max().item()
    remarks.warn(
        f"Each tenor is quoted once, on dates from {dates.min()} to {dates.max()}, so all rows were read as one curve "
        f"of {curve_date}.{'' if hints.date else ' Set date if that is the wrong day.'}"
    )
    return curve_date


def _on_one_date(table: DatedTable, day: date) -> DatedTable:
    return replace(table, columns=[column.on(day) for column in table.columns])


def _days_to_maturity(curve: Column, maturities: Dates) -> list[int]:
    """Count the days from each value's date to its maturity, and refuse a maturity that has passed."""
    days = (maturities - curve.dates).astype(int)
    if (days < 0).any():
        position = int(np.argmax(days < 0))
        raise refusal(
            f"{curve.location(position)}: it matures on {maturities[position]}, before the curve's date, "
            f"{curve.dates[position]}. Correct it, or set `date`."
        )
    return days.tolist()


def _read_as_tenors(column: Column, hints: Hints) -> dict[str, Tenor | None]:
    """Map each distinct cell of a column to the tenor that it names, if any. Return {} if it is no column of tenors."""
    labels = list(dict.fromkeys(cell.strip() for cell in column.cells))
    heading = " ".join(column.labels)
    is_numeric = any(map(is_number, labels[:_SAMPLED_LABELS]))
    if len(labels) > MOST_DISTINCT_TEXTS or (is_numeric and not names_maturity(heading)):
        return dict.fromkeys(labels) if any(label in hints.tenors for label in labels) else {}

    tenors = dict(zip(labels, tenors_of(labels, heading if is_numeric else "", hints.tenor_unit), strict=True))
    understood = [label for label in labels if tenors[label] or parameter_name(label) or label in hints.tenors]
    # Where each date has just one row, a few tenors among other texts are more likely notes.
    are_tenors = is_numeric or has_repeats(column.dates) or len(understood) == len(labels)
    return tenors if understood and are_tenors else {}


def _column_of_counts(table: DatedTable) -> Column | None:
    """Return the column that the key `tenor_unit` must mean, where dates repeat and no heading announces tenors.

    It has whole numbers that differ between the rows of a date. A choice of several is refused.
    """
    numeric = [column for column in table.columns if column.numbers.count and has_repeats(column.dates)]
    candidates = [column for column in numeric if not is_headed_as_values(column) and len(set(column.cells)) > 1]
    counts = [column for column in candidates if are_whole(column.numbers.values)] or candidates[:1]
    if len(counts) > 1:
        raise BadInput(f"{table.sheet.name}: any of {names_of(counts)} could hold the tenors. Head that one 'Tenor'.")
    return counts[0] if counts else None


def _merit(column: Column, tenors_by_label: Mapping[str, Tenor | None], hints: Hints) -> tuple[int, int, bool, int]:
    """Return a key by which the likeliest column of tenors sorts last."""
    tenors = list(filter(None, tenors_by_label.values()))
    cells_mapped_by_user = sum(cell.strip() in hints.tenors for cell in column.cells) if hints.tenors else 0
    lowest_clarity = min((tenor.clarity for tenor in tenors), default=0)
    is_headed_as_tenors = any(map(names_maturity, column.labels))
    return cells_mapped_by_user, len({tenor.years for tenor in tenors}), is_headed_as_tenors, lowest_clarity


def _stands_apart(tenor_column: Column, value_column: Column) -> bool:
    """Tell whether a wholly blank column parts the tenors from the values."""
    sheet = value_column.sheet
    return are_parted(sheet, tenor_column.index, value_column.index, range(len(sheet.rows)))


def _lacks_many_labels(tenor_labels: list[str], value_column: Column) -> bool:
    """Tell whether too many values have a blank cell for their tenor."""
    positions_of_values = np.flatnonzero(np.isfinite(value_column.numbers.values))
    unlabelled_count = sum(not tenor_labels[position] for position in positions_of_values)
    return unlabelled_count > _LARGEST_SHARE_WITHOUT_TENOR * len(positions_of_values)


def _legend(tenor_column: Column, value_column: Column) -> BadInput:
    """Word the refusal of tenors that may explain the columns' headings, and say nothing of their own rows."""
    return refusal(
        f"{value_column.sheet.name}: '{tenor_column.name}' may be a legend, since it gives no tenor beside each row of "
        f"'{value_column.name}'. Add those, or map the series' codes with `tenors`, as in {{code: 10Y}}."
    )
