"""Which sheets of a file hold the data, and which way each lies."""

import fnmatch
from collections.abc import Sequence

from irmodels.errors import BadInput, SourceKey, did_you_mean, listing
from storage.io.fetch import File
from storage.market.accounting import name_unread_numbers
from storage.market.columns import DatedTable, Hints, names_of
from storage.market.containers import Document, unpack
from storage.market.date_columns import DateColumn, find_dates
from storage.market.dated import read_dated
from storage.market.numbers import parse_numbers
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet
from storage.market.single_curve import find_tenor_columns, read_single_curve
from storage.market.split_tenors import with_whole_tenors
from storage.market.tenors import find_tenor, normal


class NoTable(BadInput):
    """Nothing in a sheet looks like market data."""


def read_tables(files: Sequence[File], hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """The tables in each file, and in each member of an archive."""
    tables = []
    for file in files:
        documents = with_sheet(unpack(file.name, file.data), hints.sheet, file.name)
        found = []
        for document in documents:
            try:
                found += _read_document(document, hints, remarks)
            except NoTable:
                if len(documents) == 1:
                    raise
                remarks.warn(f"Left out {document.name}, which holds no market data.")
        if not found:
            raise NoTable(f"No file in {file.name} holds dates or tenors beside numbers. Check the download.")
        tables += found
    return tables


def with_sheet(documents: list[Document], sheet: str | Sequence[str] | None, name: str) -> list[Document]:
    """Keep only the worksheets, or the members of an archive, that the user named: in full, or by a glob."""
    titles = [part.title for document in documents for part in document.parts]
    if not sheet or titles == [name]:  # a plain table may be listed beside workbooks
        return documents
    chosen = set()
    for wanted in [sheet] if isinstance(sheet, str) else sheet:
        found = [title for title in titles if normal(title) == normal(wanted)]
        if not (found := found or [title for title in titles if fnmatch.fnmatchcase(normal(title), normal(wanted))]):
            raise BadInput(f"{name} has no sheet '{wanted}'. {did_you_mean(wanted, titles)}")
        chosen.update(found)
    kept = [Document(own.name, [part for part in own.parts if part.title in chosen]) for own in documents]
    return [document for document in kept if document.parts]


def _read_document(document: Document, hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Of sheets that the user did not name, the only one with data; or all, if each is named after its tenor."""
    tables: dict[str, DatedTable] = {}
    refusals: dict[str, BadInput] = {}
    for part in document.parts:
        own = Remarks()
        try:
            sheet = with_whole_tenors(part.load())
            tables[part.title] = _read_sheet(sheet, hints, own.about(sheet.name))
            name_unread_numbers(tables[part.title], own.about(sheet.name))
            remarks.extend(own)
        except BadInput as refusal:
            if hints.sheet or len(document.parts) == 1:
                raise
            if isinstance(refusal, NoTable):
                remarks.note(f"{document.name}: Left out the sheet '{part.title}', which holds no market data.")
            else:
                refusals[part.title] = refusal
    tenors = {tenor.years for title in tables if (tenor := find_tenor(title))}
    by_tenor = len(tenors) == len(tables) and all(len(table.columns) == 1 for table in tables.values())
    if tables and not refusals and (hints.sheet or len(tables) == 1 or by_tenor):
        return list(tables.values())
    if len(refusals) == 1 and not tables:
        raise refusals.popitem()[1]
    if len(tenors) == len(tables) > 1 and not refusals:
        raise BadInput(
            f"{document.name} has a sheet for each tenor, but several series on a sheet: "
            f"{names_of(max((table.columns for table in tables.values()), key=len), 8)}. "
            "Choose one with ",
            SourceKey("column"),
            ", or one sheet with ",
            SourceKey("sheet"),
            ".",
        )
    held = [part.title for part in document.parts if part.title in tables | refusals]
    titles = listing((f"'{title}'" for title in held or [part.title for part in document.parts]), most=12)
    raise BadInput(
        f"{'Several sheets' if held else 'No sheet'} of {document.name} may hold curves: {titles}. Choose one with ",
        SourceKey("sheet"),
        ", or list those that make one curve.",
    )


def _is_title(sheet: Sheet, dates: DateColumn) -> bool:
    """A lone date with a heading under it, as 'As of' has above a single curve."""
    beyond = [cell for cell in sheet.rows[dates.rows[0]][dates.index + 1 :] if cell.strip()]
    return len(dates.rows) == 1 and bool(parse_numbers(beyond[:1]).words)


def _read_sheet(sheet: Sheet, hints: Hints, remarks: Remarks) -> DatedTable:
    down = find_dates(sheet, hints.date_format)
    sides = [(sheet, down)]
    if down is None or len(down.main.rows) < max(len(sheet.columns) / 2, 3):
        across = find_dates(flipped := sheet.transpose(), hints.date_format)
        if across and _is_title(flipped, across.main):
            across = None
        sides.append((flipped, across))
        if across and len(across.main.rows) > (len(down.main.rows) + len(down.taken) - 1 if down else 0):
            sides.reverse()
    for side, dates in sides:
        if dates and (table := read_dated(side, dates, hints, remarks)):
            return table
    if curves := [(side, found) for side, _ in sides if (found := find_tenor_columns(side, hints))]:
        side, found = max(curves, key=lambda curve: (curve[1][0].is_certain, len(curve[1][0].tenors)))
        return read_single_curve(side, found, hints, remarks)
    raise NoTable(
        f"{sheet.name} has no dates or tenors beside numbers. It needs a header and rows such as "
        "'Date,1Y,10Y' and '2024-12-30,4.17,4.55'; for unusual dates, set ",
        SourceKey("date_format"),
        ".",
    )
