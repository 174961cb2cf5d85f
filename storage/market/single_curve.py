"""Reading a table that holds one day's curve, with tenors down the side and one or more curves across."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from irmodels.errors import BadInput, SourceKey, listing
from storage.io import limits
from storage.market.columns import UNDATED, Column, DatedTable, Hints, find_matches, require_matches, with_names
from storage.market.dates import dates_within, looks_like_date, parse_dates
from storage.market.header import Header
from storage.market.labels import any_label_has
from storage.market.numbers import is_number
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.tenor_sets import tenors_of
from storage.market.tenors import Clarity, Tenor, find_tenor, names_maturity

_SEARCHED_COLUMNS = 20
_MOST_ROWS = 2 * limits.TENORS
_ANNOTATION_HEADING = re.compile(r"flag|status|comment|note|remark|^obs_|break")  # "OBS_STATUS", "Notes"
_DISCOUNT_HEADING = re.compile(r"discount|^df$")
_DIGIT = re.compile(r"\d")


class TenorColumn(NamedTuple):
    """A column of a sheet that may hold the tenors of a curve."""

    sheet_column: int
    tenors_by_row: dict[int, Tenor]
    is_certain: bool  # whether its heading or its cells say so, and not merely the order of its numbers


def find_tenor_columns(sheet: Sheet, hints: Hints) -> list[TenorColumn]:
    """Return the columns that have tenors beside numbers: first those that are certain, from left to right."""
    if len(sheet.rows) >= _MOST_ROWS:
        return []
    candidates = [_read_as_tenors(sheet, index, hints) for index in range(min(len(sheet.columns), _SEARCHED_COLUMNS))]
    return sorted(filter(None, candidates), key=lambda candidate: not candidate.is_certain)


def _read_as_tenors(sheet: Sheet, index: int, hints: Hints) -> TenorColumn | None:
    """Read one of the sheet's columns as tenors, in the rows that have a number elsewhere. Return None if too few."""
    cells = sheet.columns[index]
    rows = [row for row in range(len(cells)) if _has_number_outside(sheet.rows[row], index)]
    labels = [cells[row].strip() for row in rows]
    heading = " ".join(cell for cell in cells if cell.strip() and not is_number(cell) and not find_tenor(cell))

    tenors_by_row = {}
    for row, label, tenor in zip(rows, labels, tenors_of(labels, heading, hints.tenor_unit), strict=True):
        if label in hints.tenors:
            tenors_by_row[row] = Tenor(hints.tenors[label], Clarity.WHOLE_LABEL, label)
        elif tenor:
            tenors_by_row[row] = tenor

    is_headed_as_tenors = names_maturity(heading)
    count_in_words = sum(not is_number(tenor.label) for tenor in tenors_by_row.values())
    if len(tenors_by_row) > 1 or (count_in_words > 0 and is_headed_as_tenors):
        is_mostly_words = count_in_words > len(tenors_by_row) / 2
        return TenorColumn(index, tenors_by_row, is_certain=is_mostly_words or is_headed_as_tenors)
    return None


def _has_number_outside(cells: Sequence[str], excluded_column: int) -> bool:
    return any(is_number(cell) for column, cell in enumerate(cells) if column != excluded_column)


def read_single_curve(sheet: Sheet, tenor_columns: list[TenorColumn], hints: Hints, remarks: Remarks) -> DatedTable:
    """Make a series of one value for each row of the curve. `tenor_columns` has the likeliest first."""
    likeliest = tenor_columns[0]
    tenor_rows = list(likeliest.tenors_by_row)
    other_columns = [index for index in range(len(sheet.columns)) if index != likeliest.sheet_column]
    numeric_columns = [index for index in other_columns if any(is_number(sheet.cell(row, index)) for row in tenor_rows)]
    header = Header(
        sheet, rows_above=range(min(tenor_rows)), series_count=len(numeric_columns), first_column=numeric_columns[0]
    )
    labels_by_column = {index: _labels_from_top(header, index) for index in numeric_columns}
    text_columns = [
        index for index in other_columns if index not in numeric_columns and describes_series(header.labels(index))
    ]

    # The key `column` names a column of values or, failing that, a text such as "EUR" that some of the rows have.
    wanted_column = hints.column
    wanted_rows = None
    if hints.column and not find_matches(hints.column, list(labels_by_column.values())):
        row_texts = [[sheet.cell(row, index) for row in tenor_rows] for index in text_columns]
        if find_matches(hints.column, row_texts):
            wanted_column = None
            wanted_rows = hints.column
    value_column = _choose_value_column(sheet, labels_by_column, wanted_column, hints, remarks)
    curve_labels = labels_by_column[value_column]

    tenor_column = _tenor_column_for(value_column, tenor_columns, numeric_columns)
    if tenor_column is not likeliest:  # the texts were those of another curve's rows
        text_columns = []

    curve_date = find_curve_date(sheet, curve_labels, header.context, hints, remarks)
    if curve_date is None and not hints.may_be_undated:
        raise BadInput(f"{sheet.name} holds one curve but names no date. Give it with ", SourceKey("date"), ".")
    dates = np.array([curve_date or UNDATED], "datetime64[D]")

    series = []
    for row in _rows_of_curve(sheet, tenor_column, value_column):
        tenor_label = sheet.cell(row, tenor_column.sheet_column) or sheet.row_name(row)
        descriptions = [sheet.cell(row, index) for index in text_columns if sheet.cell(row, index)]
        labels = [tenor_label, *descriptions, *curve_labels]
        tenor = tenor_column.tenors_by_row.get(row)
        series.append(Column(sheet, value_column, [row], dates, labels, tenor_candidates=[tenor] if tenor else []))

    # The headings of the other curves could name units that are not this one's.
    unrelated_headings = {label for labels in labels_by_column.values() for label in labels} - set(curve_labels)
    context = [text for text in header.context if text.strip() not in unrelated_headings]
    table = DatedTable(
        sheet, with_names(series), context, key_columns={tenor_column.sheet_column}, heading_rows=header.heading_rows
    )
    return table.chosen_by(wanted_rows)


def describes_series(labels: Sequence[str]) -> bool:
    """Tell from its labels whether a column of text says which series a row belongs to, unlike flags or comments."""
    return not any_label_has(_ANNOTATION_HEADING, labels)


def fits_kind(labels: Sequence[str], hints: Hints) -> bool:
    """Tell whether a column is labelled as discount factors if those are wanted, and not so if they are not."""
    return any_label_has(_DISCOUNT_HEADING, labels) == (hints.kind == "discount")


def find_curve_date(
    sheet: Sheet, labels: Sequence[str], context: list[str], hints: Hints, remarks: Remarks
) -> date | None:
    """Return the date of a single curve, or None if nothing settles it.

    The user's date counts first. Next comes the first of these to name exactly one date: the curve's `labels`, the
    `context` above the table, and the file's name.
    """
    if hints.date is not None:
        return hints.date
    for texts in (labels, context, [sheet.name]):
        date_texts = _dates_among(texts, hints.date_format)
        if len(date_texts) == 1:
            [curve_date] = parse_dates(date_texts, lambda _: sheet.name, hints.date_format, remarks).tolist()
            remarks.note(f"One curve, of {curve_date} (from '{date_texts[0]}').")
            return curve_date
    return None


def _dates_among(texts: Sequence[str], date_format: str | None) -> list[str]:
    """Return the distinct texts that are dates or, if none is, the distinct dates within them."""
    dates = [text for text in texts if looks_like_date(text, date_format) and not is_number(text)]
    if not dates:
        dates = [piece for text in texts for piece in dates_within(text)]
    return list(dict.fromkeys(dates))


def _labels_from_top(header: Header, column: int) -> list[str]:
    return [label for label in reversed(header.labels(column)) if not is_number(label)]


def _choose_value_column(
    sheet: Sheet, labels_by_column: Mapping[int, list[str]], wanted: str | None, hints: Hints, remarks: Remarks
) -> int:
    """Return the column of numbers that holds the curve. A choice of several is refused."""
    numeric_columns = list(labels_by_column)
    if wanted is not None:
        positions = require_matches(sheet, wanted, list(labels_by_column.values()))
        candidates = [numeric_columns[position] for position in positions]
    else:
        not_tenors = [
            index for index, labels in labels_by_column.items() if not (labels and names_maturity(labels[-1]))
        ]
        curves = not_tenors or numeric_columns
        of_wanted_kind = [index for index in curves if fits_kind(labels_by_column[index], hints)]
        candidates = of_wanted_kind or curves

    def quoted_name(column: int) -> str:
        labels = labels_by_column[column]
        return f"'{shorten(labels[0]) if labels else sheet.column_name(column)}'"

    if len(candidates) > 1:
        names = listing(map(quoted_name, candidates))
        raise BadInput(f"{sheet.name} holds several curves: {names}. Choose one with ", SourceKey("column"), ".")
    if len(numeric_columns) > 1:
        remarks.note(f"Read the column {quoted_name(candidates[0])}.")
    return candidates[0]


def _tenor_column_for(value_column: int, tenor_columns: list[TenorColumn], numeric_columns: list[int]) -> TenorColumn:
    """Return the likeliest column of tenors; or, where each of several curves has one, the nearest on the left."""
    chosen = tenor_columns[0]
    for candidate in tenor_columns[1:]:
        follows_a_curve = any(chosen.sheet_column < index < candidate.sheet_column for index in numeric_columns)
        if candidate.is_certain and follows_a_curve and candidate.sheet_column < value_column:
            chosen = candidate
    return chosen


def _rows_of_curve(sheet: Sheet, tenor_column: TenorColumn, value_column: int) -> list[int]:
    """Return the rows that have a tenor, and those with a rate whose tenor cannot be read, so that they get named."""
    labels = [sheet.cell(row, tenor_column.sheet_column) for row in range(len(sheet.rows))]
    first_tenor_row = min(tenor_column.tenors_by_row)
    heading_row = max((row for row in range(first_tenor_row) if names_maturity(labels[row])), default=first_tenor_row)

    rows = []
    for row, label in enumerate(labels):
        may_be_point = row > heading_row or _DIGIT.search(label)
        if row in tenor_column.tenors_by_row or (may_be_point and is_number(sheet.cell(row, value_column))):
            rows.append(row)
    return rows
