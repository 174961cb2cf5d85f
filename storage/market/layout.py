"""Finding which sheets of a file hold the data, and which way each sheet lies."""

import fnmatch
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from irmodels.errors import BadInput, SourceKey, did_you_mean, listing
from storage.io.fetch import File
from storage.market.accounting import name_unread_numbers
from storage.market.columns import DatedTable, Hints, names_of
from storage.market.containers import Document, LazySheet, unpack
from storage.market.date_columns import DateColumn, DateColumns, find_dates
from storage.market.dated import read_dated
from storage.market.labels import normalise
from storage.market.numbers import parse_numbers
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet
from storage.market.single_curve import find_tenor_columns, read_single_curve
from storage.market.split_tenors import with_whole_tenors
from storage.market.tenors import find_tenor


class NoTable(BadInput):
    """Nothing in a sheet looks like market data."""


class _Orientation(NamedTuple):
    """A sheet as it is or transposed, with any dates that then run down it."""

    sheet: Sheet
    date_columns: DateColumns | None


def read_tables(files: Sequence[File], hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Return a table of series for each sheet with data, in all the files and in all members of an archive."""
    return [table for file in files for table in _read_file(file, hints, remarks)]


def select_sheets(documents: list[Document], wanted: str | Sequence[str] | None, file_name: str) -> list[Document]:
    """Keep only the worksheets, or the members of an archive, that are `wanted`: by their titles, or by globs."""
    titles = [sheet.title for document in documents for sheet in document.sheets]
    is_plain_table = titles == [file_name]  # it has no sheets to choose from, but may be listed beside workbooks
    if not wanted or is_plain_table:
        return documents

    patterns = [wanted] if isinstance(wanted, str) else wanted
    chosen_titles = {title for pattern in patterns for title in _require_titles(pattern, titles, file_name)}
    selected = []
    for document in documents:
        if sheets := [sheet for sheet in document.sheets if sheet.title in chosen_titles]:
            selected.append(Document(document.name, sheets))
    return selected


def _require_titles(pattern: str, titles: list[str], file_name: str) -> list[str]:
    """Return the titles that equal a pattern, or else match it as a glob, whatever their case. Some must."""
    if equal := [title for title in titles if normalise(title) == normalise(pattern)]:
        return equal
    if matching := [title for title in titles if fnmatch.fnmatchcase(normalise(title), normalise(pattern))]:
        return matching
    raise BadInput(f"{file_name} has no sheet '{pattern}'. {did_you_mean(pattern, titles)}")


def _read_file(file: File, hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Read a file's tables. A member of an archive that holds no market data is left out, with a warning."""
    documents = select_sheets(unpack(file.name, file.data), hints.sheet, file.name)
    tables = []
    for document in documents:
        try:
            tables += _read_document(document, hints, remarks)
        except NoTable:
            if len(documents) == 1:
                raise
            remarks.warn(f"Left out {document.name}, which holds no market data.")
    if not tables:
        raise NoTable(f"No file in {file.name} holds dates or tenors beside numbers. Check the download.")
    return tables


def _read_document(document: Document, hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Read a document's sheets.

    Where the user named none, only one may hold data, unless each holds one series and is named after its tenor.
    """
    tables: dict[str, DatedTable] = {}  # by the sheet's title, as are the refusals
    refusals: dict[str, BadInput] = {}
    for sheet in document.sheets:
        try:
            tables[sheet.title] = _load_and_read(sheet, hints, remarks)
        except BadInput as refusal:
            if hints.sheet or len(document.sheets) == 1:
                raise
            if isinstance(refusal, NoTable):
                remarks.note(f"{document.name}: Left out the sheet '{sheet.title}', which holds no market data.")
            else:
                refusals[sheet.title] = refusal

    if len(refusals) == 1 and not tables:
        [only_refusal] = refusals.values()
        raise only_refusal
    if tables and not refusals:
        if hints.sheet or len(tables) == 1:
            return list(tables.values())
        if _name_distinct_tenors(list(tables)):
            _require_one_series_each(document, tables)
            return list(tables.values())
    raise _choice_of_sheet_needed(document, titles_with_data={*tables, *refusals})


def _name_distinct_tenors(titles: list[str]) -> bool:
    distinct_years = {tenor.years for tenor in map(find_tenor, titles) if tenor}
    return len(distinct_years) == len(titles)


def _require_one_series_each(document: Document, tables: Mapping[str, DatedTable]) -> None:
    if any(len(table.columns) != 1 for table in tables.values()):
        widest = max(tables.values(), key=lambda table: len(table.columns))
        raise BadInput(
            f"{document.name} has a sheet for each tenor, but several series on a sheet: "
            f"{names_of(widest.columns, most=8)}. Choose one with ",
            SourceKey("column"),
            ", or one sheet with ",
            SourceKey("sheet"),
            ".",
        )


def _choice_of_sheet_needed(document: Document, titles_with_data: set[str]) -> BadInput:
    """Word the refusal of a workbook in which several sheets, or none, seem to hold curves."""
    titles = [sheet.title for sheet in document.sheets]
    if titles_with_data:
        titles = [title for title in titles if title in titles_with_data]
    subject = "Several sheets" if titles_with_data else "No sheet"
    quoted_titles = listing((f"'{title}'" for title in titles), most=12)
    return BadInput(
        f"{subject} of {document.name} may hold curves: {quoted_titles}. Choose one with ",
        SourceKey("sheet"),
        ", or list those that make one curve.",
    )


def _load_and_read(lazy_sheet: LazySheet, hints: Hints, remarks: Remarks) -> DatedTable:
    """Read one sheet. What was remarked about it is passed on only if it is not refused."""
    sheet = with_whole_tenors(lazy_sheet.load())
    sheet_remarks = Remarks(sheet.name)
    table = _read_sheet(sheet, hints, sheet_remarks)
    name_unread_numbers(table, sheet_remarks)
    remarks.extend(sheet_remarks)
    return table


def _read_sheet(sheet: Sheet, hints: Hints, remarks: Remarks) -> DatedTable:
    """Read a sheet as a table with dates or, failing that, as a single curve. Either may lie down or across."""
    orientations = _likely_orientations(sheet, hints.date_format)
    for oriented_sheet, date_columns in orientations:
        if date_columns and (table := read_dated(oriented_sheet, date_columns, hints, remarks)):
            return table

    if table := _read_as_single_curve([orientation.sheet for orientation in orientations], hints, remarks):
        return table
    raise NoTable(
        f"{sheet.name} has no dates or tenors beside numbers. It needs a header and rows such as "
        "'Date,1Y,10Y' and '2024-12-30,4.17,4.55'; for unusual dates, set ",
        SourceKey("date_format"),
        ".",
    )


def _likely_orientations(sheet: Sheet, date_format: str | None) -> list[_Orientation]:
    """Return the ways in which a sheet may lie, the one with more dates first."""
    dates_down = find_dates(sheet, date_format)
    upright = _Orientation(sheet, dates_down)
    has_many_dates_down = dates_down and len(dates_down.main.dated_rows) >= max(len(sheet.columns) / 2, 3)
    if has_many_dates_down:
        return [upright]

    transposed_sheet = sheet.transpose()
    dates_across = find_dates(transposed_sheet, date_format)
    if dates_across is None or _is_date_in_title(transposed_sheet, dates_across.main):
        return [upright, _Orientation(transposed_sheet, None)]

    # Several columns of dates put as many dates in each row, without the table lying across.
    count_down = len(dates_down.main.dated_rows) + len(dates_down.indices) - 1 if dates_down else 0
    transposed = _Orientation(transposed_sheet, dates_across)
    return [transposed, upright] if len(dates_across.main.dated_rows) > count_down else [upright, transposed]


def _is_date_in_title(transposed_sheet: Sheet, dates: DateColumn) -> bool:
    """Tell whether there is just one date, with a word under it in the file, as "As of" has above a single curve."""
    cells_under_date = transposed_sheet.rows[dates.dated_rows[0]][dates.index + 1 :]
    filled_cells = [cell for cell in cells_under_date if cell.strip()]
    return len(dates.dated_rows) == 1 and bool(parse_numbers(filled_cells[:1]).words)


def _read_as_single_curve(oriented_sheets: list[Sheet], hints: Hints, remarks: Remarks) -> DatedTable | None:
    """Read one curve, in the orientation with certain tenors or else with more tenors. Return None if none has any."""
    candidates = []
    for sheet in oriented_sheets:
        if tenor_columns := find_tenor_columns(sheet, hints):
            merit = (tenor_columns[0].is_certain, len(tenor_columns[0].tenors_by_row))
            candidates.append((merit, sheet, tenor_columns))
    if not candidates:
        return None
    _, sheet, tenor_columns = max(candidates, key=lambda candidate: candidate[0])
    return read_single_curve(sheet, tenor_columns, hints, remarks)
