"""Reading a table that holds one day's curve, with tenors down the side and one or more curves across."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import chain, filterfalse, pairwise
from typing import NamedTuple

import numpy as np

from storage.io import limits
from storage.market.columns import UNDATED, Column, DatedTable, Hints, with_unique_names
from storage.market.dates import dates_within, looks_like_date, parse_dates
from storage.market.header import Header
from storage.market.joining import second_table
from storage.market.numbers import is_number, is_text_row
from storage.market.remarks import Remarks, refusal
from storage.market.row_series import choose_values, group_rows
from storage.market.sheet import Sheet, shorten
from storage.market.side_notes import without_side_notes
from storage.market.tenor_sets import tenors_of
from storage.market.tenors import Clarity, Tenor, find_tenor, names_maturity, speaks_of_tenors

_SEARCHED_COLUMNS = 20
_MOST_ROWS = 2 * limits.TENORS
_FEWEST_POINTS_WITHOUT_HEADER = 3  # fewer tenors above the first header are taken for settings
_DIGIT = re.compile(r"\d")


class TenorColumn(NamedTuple):
    """A column of a sheet that may hold the tenors of a curve."""

    sheet_column: int
    tenors_by_row: dict[int, Tenor]
    rows: list[int]  # those with a tenor, and those that may be points whose tenor or rate cannot be read
    is_certain: bool  # whether its heading or its cells say so, and not merely the order of its numbers

    @property
    def tenor_count(self) -> int:
        return len({tenor.label for tenor in self.tenors_by_row.values()})


class _Section(NamedTuple):
    """The rows from one header down to the next."""

    header: Sequence[str]  # its cells; there are none above the first header
    rows: range
    tenor_count: int  # of those that stand beside numbers
    usual_clarity: Clarity | None  # of those tenors


def find_tenor_columns(sheet: Sheet, hints: Hints) -> list[TenorColumn]:
    """Return the columns that have tenors beside numbers, from left to right: first the certain, and last the short."""
    if len(sheet.rows) >= _MOST_ROWS:
        return []
    indices = range(min(len(sheet.columns), _SEARCHED_COLUMNS))
    candidates = [candidate for index in indices if (candidate := _read_as_tenors(sheet, index, hints))]
    half_of_most = max((candidate.tenor_count for candidate in candidates), default=0) / 2
    return sorted(candidates, key=lambda candidate: (not candidate.is_certain, candidate.tenor_count < half_of_most))


def _read_as_tenors(sheet: Sheet, index: int, hints: Hints) -> TenorColumn | None:
    """Read one of the sheet's columns as tenors, in the rows that have a number elsewhere. Return None if too few."""
    labels = [cell.strip() for cell in sheet.columns[index]]
    numeric_rows = {
        row for row, cells in enumerate(sheet.rows) if any(map(is_number, chain(cells[:index], cells[index + 1 :])))
    }
    clarities = [_clarity_of(label) for label in labels]
    table_rows = _rows_under_header(sheet, index, clarities, numeric_rows)
    rows = [row for row in table_rows if row in numeric_rows]
    texts = {row: label for row, label in enumerate(labels) if label and not clarities[row]}
    heading = _heading(sheet, texts, first_row=next((row for row in rows if clarities[row]), len(labels)))

    tenors = tenors_of([labels[row] for row in rows], heading, hints.tenor_unit)
    tenors_by_row = {row: tenor for row, tenor in zip(rows, tenors, strict=True) if tenor}
    mapped_labels = {row: labels[row] for row in rows if labels[row] in hints.tenors}
    tenors_by_row |= {
        row: Tenor(hints.tenors[label], Clarity.WHOLE_LABEL, label) for row, label in mapped_labels.items()
    }

    is_headed_as_tenors = names_maturity(heading)
    count_in_words = sum(not is_number(tenor.label) for tenor in tenors_by_row.values())
    if len(tenors_by_row) < 2 and not (count_in_words and is_headed_as_tenors):
        return None

    # Rows such as "UFR, 3.45" may stand between a header that does not announce tenors and the first of them.
    start = -1 if is_headed_as_tenors else min(tenors_by_row)
    rows = [row for row in rows if row >= start or _DIGIT.search(labels[row])]
    unquoted_rows = [row for row in table_rows if clarities[row] == Clarity.WHOLE_LABEL]
    is_certain = is_headed_as_tenors or count_in_words > len(tenors_by_row) / 2
    return TenorColumn(index, tenors_by_row, sorted({*rows, *unquoted_rows}), is_certain)


def _clarity_of(label: str) -> Clarity | None:
    """Return how plainly a cell could name a tenor, or None if it cannot."""
    if is_number(label):
        return Clarity.BARE_NUMBER
    tenor = find_tenor(label)
    return tenor.clarity if tenor else None


def _rows_under_header(sheet: Sheet, index: int, clarities: list[Clarity | None], numeric_rows: set[int]) -> list[int]:
    """Return the rows of the curve whose tenors are in the column `index`, without any settings above or below it.

    The headers cut the sheet into sections. Beside the main one, a section counts only if it writes its tenors alike
    or plainly, as a section of deposits above one of swaps does.
    """
    header_rows = [row for row, clarity in enumerate(clarities) if not clarity and _is_header(sheet, row, index)]
    sections = []
    for header_row, end in pairwise([-1, *header_rows, len(sheet.rows)]):
        header = sheet.rows[header_row] if header_row >= 0 else ()
        rows = range(header_row + 1, end)
        counts = Counter(clarities[row] for row in rows if clarities[row] and row in numeric_rows)
        usual_clarity = max(counts, key=counts.__getitem__, default=None)
        sections.append(_Section(header, rows, counts.total(), usual_clarity))

    def announces_tenors(section: _Section) -> bool:
        return section.tenor_count > 1 and any(map(names_maturity, section.header[index : index + 1]))

    def continues_main(section: _Section) -> bool:
        if not section.header and announces_tenors(main):  # a true header, unlike a caption such as "Swaps, Mid"
            return False
        shares_a_heading = any(cell and cell == twin for cell, twin in zip(section.header, main.header, strict=False))
        has_plain_tenors = section.usual_clarity == Clarity.WHOLE_LABEL
        fewest_points = 2 if section.header else _FEWEST_POINTS_WITHOUT_HEADER
        may_be_setting = section.tenor_count < fewest_points and section.rows.start < main.rows.start
        is_written_alike = shares_a_heading and section.usual_clarity == main.usual_clarity
        return is_written_alike or (has_plain_tenors and not may_be_setting)

    main = max(sections, key=lambda section: (announces_tenors(section), section.tenor_count))
    points = [row for section in sections if section is main or continues_main(section) for row in section.rows]
    return [row for row in points if main.usual_clarity == Clarity.BARE_NUMBER or not sheet.numbers_the_columns(row)]


def _is_header(sheet: Sheet, row: int, index: int) -> bool:
    """Tell whether a row heads the column `index` and others. A note beside a header of tenors may hold numbers."""
    label = sheet.cell(row, index)
    heads_tenors = names_maturity(label) and is_text_row(sheet.rows[row][index : index + 2])
    return heads_tenors or (bool(label) and is_text_row(sheet.rows[row]))


def _heading(sheet: Sheet, texts: dict[int, str], first_row: int) -> str:
    """Join those of a column's `texts` by row that may name the unit of its tenors, which start at `first_row`.

    It is the text just above them, the titles over that, and any other that speaks of tenors. So it leaves out a
    setting such as "Spot lag (days), 2".
    """
    rows_above = [row for row in reversed(texts) if row < first_row]
    title_rows = [row for row in rows_above if len(sheet.filled_cells(row)) == 1]
    other_rows = [row for row in texts if speaks_of_tenors(texts[row])]
    return " ".join(texts[row] for row in dict.fromkeys([*rows_above[:1], *other_rows, *title_rows]))


def read_single_curve(sheet: Sheet, tenor_columns: list[TenorColumn], hints: Hints, remarks: Remarks) -> DatedTable:
    """Make a series of one value for each row of the curve. `tenor_columns` has the likeliest first."""
    table = _split_into_columns(sheet, tenor_columns[0])
    numeric_columns = [column for column in table.columns if column.numbers.count]
    curves = [column for column in numeric_columns if not any(map(names_maturity, column.labels[-1:]))]
    values = choose_values(table, curves or numeric_columns, hints, by_heading=False)
    curve = values.column
    tenor_column = _tenor_column_for(curve.index, tenor_columns, [column.index for column in numeric_columns])
    if not values.wanted_rows:
        _check_tenors_that_start_over(sheet, tenor_column, remarks)
    if not tenor_column.is_certain:
        _warn_of_rival_tenors(sheet, tenor_column, tenor_columns, remarks)

    curve_date = find_curve_date(sheet, curve.labels, table.context, hints, remarks)
    if curve_date is None and not hints.may_be_undated:
        raise refusal(f"{sheet.name} holds one curve but names no date. Give it with `date`.")

    # Over a lone column, all but the nearest heading may be settings, such as "Interpolation, flat forward".
    if len(numeric_columns) == 1:
        curve = replace(curve, labels=curve.labels[-1:], asides=curve.labels[:-1])
    else:
        remarks.note(f"Read the column '{curve.name}'.")
    if tenor_column is not tenor_columns[0]:  # the texts in the first curve's rows say nothing of this one
        curve = replace(curve, rows=tenor_column.rows)
    curve = replace(curve, dates=np.full(len(curve.rows), curve_date or UNDATED, "datetime64[D]"))

    labels = [sheet.cell(row, tenor_column.sheet_column) or sheet.row_name(row) for row in curve.rows]
    # A row without a number keeps its tenor too, so that the user is warned of the missing point.
    tenors = [
        tenor_column.tenors_by_row.get(row) or find_tenor(label) for row, label in zip(curve.rows, labels, strict=True)
    ]
    return group_rows(table, values._replace(column=curve), labels, tenors)


def _split_into_columns(sheet: Sheet, tenor_column: TenorColumn) -> DatedTable:
    """Make an undated series of each filled column beside the tenors, with its headings from the top down."""
    rows = tenor_column.rows
    others = [index for index in range(len(sheet.columns)) if index != tenor_column.sheet_column]
    filled = [index for index in others if any(sheet.cell(row, index) for row in rows)]
    numeric = [index for index in filled if any(is_number(sheet.cell(row, index)) for row in rows)]
    rows_above = range(min(tenor_column.tenors_by_row))
    header = Header(sheet, [row for row in rows_above if row not in rows], len(numeric), first_column=numeric[0])

    dates = np.full(len(rows), UNDATED, "datetime64[D]")
    headings = {index: list(filterfalse(is_number, reversed(header.labels(index)))) for index in filled}
    columns = [Column(sheet, index, rows, dates, headings[index]) for index in filled]
    table = DatedTable(sheet, with_unique_names(columns), header.context, heading_rows=header.heading_rows)
    return without_side_notes(table, key_columns=[tenor_column.sheet_column])


def _tenor_column_for(value_column: int, tenor_columns: list[TenorColumn], numeric_columns: list[int]) -> TenorColumn:
    """Return the likeliest column of tenors; or, where each of several curves has one, the nearest on the left."""
    chosen = tenor_columns[0]
    for candidate in tenor_columns[1:]:
        follows_a_curve = any(chosen.sheet_column < index < candidate.sheet_column for index in numeric_columns)
        if candidate.is_certain and follows_a_curve and candidate.sheet_column < value_column:
            chosen = candidate
    return chosen


def _check_tenors_that_start_over(sheet: Sheet, tenor_column: TenorColumn, remarks: Remarks) -> None:
    """Refuse tenors that start over under a further header, and warn of those that do so after a gap or a caption.

    A tenor starts over if it is under half of the one before. Swaps may start a little before the last deposit.
    """
    for (row, tenor), (next_row, next_tenor) in pairwise(tenor_column.tenors_by_row.items()):
        if not next_tenor.years < tenor.years / 2:  # NaN years are refused later
            continue
        rows_between = range(row + 1, next_row)
        if header_rows := [between for between in rows_between if is_text_row(sheet.rows[between])]:
            raise second_table(sheet, header_rows[-1])
        if any(len(sheet.filled_cells(between)) <= 1 for between in rows_between):
            remarks.warn(
                f"'{shorten(next_tenor.label)}' in {sheet.row_name(next_row)} stands apart from the curve above it, "
                "but was read as a point. Remove it if it is a setting."
            )


def _warn_of_rival_tenors(sheet: Sheet, chosen: TenorColumn, candidates: list[TenorColumn], remarks: Remarks) -> None:
    """Warn of a second column of rising whole numbers, where nothing but their order made the first ones tenors."""
    for rival in candidates:
        if rival is not chosen and all(tenor.label.isdigit() for tenor in rival.tenors_by_row.values()):
            remarks.warn(
                f"Took the tenors from {sheet.column_name(chosen.sheet_column)}, but "
                f"{sheet.column_name(rival.sheet_column)} could hold them too. Head the right one 'Tenor'."
            )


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
        whole_dates = [text for text in texts if looks_like_date(text, hints.date_format) and not is_number(text)]
        date_texts = list(dict.fromkeys(whole_dates or (piece for text in texts for piece in dates_within(text))))
        if len(date_texts) == 1:
            [curve_date] = parse_dates(date_texts, lambda _: sheet.name, hints.date_format, remarks).tolist()
            remarks.note(f"One curve, of {curve_date} (from '{date_texts[0]}').")
            return curve_date
    return None
