"""Which columns of a table are the points of one curve."""

from dataclasses import replace

import numpy as np

from irmodels.errors import BadInput, did_you_mean, listing
from irmodels.periods import tenor_label
from storage.market.columns import Column, Hints, Table
from storage.market.header import clearest
from storage.market.numbers import may_be_thousands
from storage.market.remarks import Remarks
from storage.market.sheet import shorten
from storage.market.tenors import Clarity, Tenor, names_other_quantity, normal


class NoTenor(BadInput):
    """The file has numbers, but none of its columns names a tenor."""

    def __init__(self, message: str, columns: int = 0) -> None:
        super().__init__(message)
        self.columns = columns


def require_known_labels(tables: list[Table], hints: Hints) -> None:
    labels = {normal(label): label for table in tables for column in table.columns for label in column.labels}
    for label in hints.tenors:
        if normal(label) not in labels:
            hint = did_you_mean(label, map(shorten, labels.values()))
            raise BadInput(f"tenors names '{label}', which is no label in {tables[0].sheet.name}. {hint}")


def curve_points(table: Table, hints: Hints, remarks: Remarks) -> Table:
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
    if names_other_quantity(table.sheet.name.partition(", sheet ")[2]):
        remarks.warn("By its name, it may hold forwards, real yields or spreads. Check sheet.")
    if not plain:
        remarks.warn(f"'{kept[0].name}' may be a forward, a real yield or a spread; it was read as a curve point.")
    require_numbers(kept)
    return replace(table, columns=kept)


def _refuse_numbers_past_header(columns: list[Column]) -> None:
    if columns and not columns[-1].labels and any(column.labels for column in columns):
        first = int(np.argmax(np.isfinite(columns[-1].numbers.values)))
        raise BadInput(
            f"{columns[-1].place(first)}: a number beyond the last heading. Give it one; or, if commas are "
            "decimal marks here, save with semicolons."
        )


def require_numbers(columns: list[Column]) -> None:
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
