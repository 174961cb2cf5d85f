"""Tables that hold one day's curve: tenors down the side, and one or more curves across."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from irmodels.errors import BadInput, SourceKey, listing
from storage.io.limits import TENORS
from storage.market.columns import UNDATED, Column, DatedTable, Hints, choose, matching, named
from storage.market.dates import dates_within, looks_like_date, parse_dates
from storage.market.header import Header
from storage.market.numbers import is_number
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.tenor_sets import tenors_of
from storage.market.tenors import Clarity, Tenor, find_tenor, names_maturity, normal


class TenorColumn(NamedTuple):
    position: int
    tenors: dict[int, Tenor]  # by row
    is_certain: bool  # more than its order says that these are tenors


def find_tenor_columns(sheet: Sheet, hints: Hints) -> list[TenorColumn]:
    """The likeliest first."""
    found = []
    for index, cells in enumerate(sheet.columns[:20] if len(sheet.rows) < 2 * TENORS else []):
        beside = [r for r in range(len(cells)) if any(is_number(c) for i, c in enumerate(sheet.rows[r]) if i != index)]
        heading = " ".join(cell for cell in cells if cell.strip() and not is_number(cell) and not find_tenor(cell))
        labels = [cells[row].strip() for row in beside]
        given = [Tenor(hints.tenors[own], Clarity.WHOLE_LABEL, own) if own in hints.tenors else None for own in labels]
        read = zip(beside, given, tenors_of(labels, heading, hints.tenor_unit), strict=True)
        tenors = {row: tenor for row, mapped, own in read if (tenor := mapped or own)}
        in_words = sum(not is_number(tenor.label) for tenor in tenors.values())
        if len(tenors) > 1 or (in_words and names_maturity(heading)):
            found.append(TenorColumn(index, tenors, 2 * in_words > len(tenors) or names_maturity(heading)))
    return sorted(found, key=lambda candidate: not candidate.is_certain)


def read_single_curve(sheet: Sheet, found: list[TenorColumn], hints: Hints, remarks: Remarks) -> DatedTable:
    index, tenors, _ = found[0]
    numeric = [i for i in range(len(sheet.columns)) if i != index and any(is_number(sheet.cell(r, i)) for r in tenors)]
    header = Header(sheet, range(min(tenors)), len(numeric), numeric[0])
    labels = {i: [label for label in reversed(header.labels(i)) if not is_number(label)] for i in numeric}
    texts = [i for i in range(len(sheet.columns)) if i not in (index, *numeric) and describes_rows(header.labels(i))]
    cells = [[sheet.cell(row, i) for row in tenors] for i in texts]
    by_row = hints.column and not matching(hints.column, list(labels.values())) and matching(hints.column, cells)
    column = _curve_column(sheet, labels, None if by_row else hints.column, hints, remarks)
    for other in found[1:]:  # curves side by side, each with its own tenors
        if other.is_certain and other.position < column and any(index < i < other.position for i in numeric):
            index, tenors, texts = other.position, other.tenors, []
    day = curve_date(sheet, labels[column], header.context, hints, remarks)
    if day is None and not hints.may_be_undated:
        raise BadInput(f"{sheet.name} holds one curve but names no date. Give it with ", SourceKey("date"), ".")
    # A rate whose maturity cannot be read is listed too, so that it is named rather than lost.
    top = max((row for row in range(min(tenors)) if names_maturity(sheet.cell(row, index))), default=min(tenors))
    columns = [
        Column(
            sheet,
            column,
            [row],
            np.array([day or UNDATED], "datetime64[D]"),
            [
                sheet.cell(row, index) or sheet.line(row),
                *filter(None, (sheet.cell(row, i) for i in texts)),
                *labels[column],
            ],
            [tenors[row]] if row in tenors else [],
        )
        for row in range(len(sheet.rows))
        if row in tenors
        or (is_number(sheet.cell(row, column)) and (row > top or re.search(r"\d", sheet.cell(row, index))))
    ]
    others = {label for theirs in labels.values() for label in theirs} - set(labels[column])
    context = [text for text in header.context if text.strip() not in others]
    return DatedTable(sheet, named(columns), context, {index}, header.rows).chosen_by(hints.column if by_row else None)


def describes_rows(labels: Sequence[str]) -> bool:
    """Whether a column of text says which series a row belongs to, rather than something about one value."""
    return not any(re.search(r"flag|status|comment|note|remark|^obs_|break", normal(label)) for label in labels)


def _curve_column(
    sheet: Sheet, labels: dict[int, list[str]], wanted: str | None, hints: Hints, remarks: Remarks
) -> int:
    if wanted is not None:
        candidates = [list(labels)[position] for position in choose(sheet, wanted, list(labels.values()))]
    else:
        curves = [i for i, own in labels.items() if not (own and names_maturity(own[-1]))] or list(labels)
        factors = [i for i in curves if any(re.search(r"discount|^df$", normal(label)) for label in labels[i])]
        candidates = [i for i in curves if (i in factors) == (hints.kind == "discount")] or curves
    names = [f"'{shorten(labels[i][0]) if labels[i] else sheet.column_name(i)}'" for i in candidates]
    if len(candidates) > 1:
        raise BadInput(
            f"{sheet.name} holds several curves: {listing(names)}. Choose one with ", SourceKey("column"), "."
        )
    if len(labels) > 1:
        remarks.note(f"Read the column {names[0]}.")
    return candidates[0]


def curve_date(sheet: Sheet, labels: Sequence[str], context: list[str], hints: Hints, remarks: Remarks) -> date | None:
    """The user's date, else one in the curve's heading, else above the table, else in the file's name."""

    def named_in(texts: Sequence[str]) -> list[str]:
        whole = [text for text in texts if looks_like_date(text, hints.date_format) and not is_number(text)]
        return list(dict.fromkeys(whole or [found for text in texts for found in dates_within(text)]))

    if hints.date is not None:
        return hints.date
    for spelt in (named_in(labels), named_in(context), named_in([sheet.name])):
        if len(spelt) == 1:
            [day] = parse_dates(spelt, lambda _: sheet.name, hints.date_format, remarks).tolist()
            remarks.note(f"One curve, of {day} (from '{spelt[0]}').")
            return day
    return None
