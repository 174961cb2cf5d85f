"""Finding which sheets of a file hold the data, and which way each sheet lies."""

import fnmatch
from collections.abc import Sequence
from itertools import groupby
from typing import TypeAlias

from irmodels.errors import BadInput, did_you_mean, listing
from storage.io.fetch import File
from storage.market.accounting import name_unread_numbers
from storage.market.columns import DatedTable, Hints, names_of
from storage.market.containers import LazySheet, unpack
from storage.market.date_columns import DateColumn, DateColumns, find_dates
from storage.market.dated import read_dated
from storage.market.labels import normalise
from storage.market.numbers import is_number, parse_numbers
from storage.market.remarks import Remarks, refusal
from storage.market.sheet import Sheet
from storage.market.side_notes import are_parted
from storage.market.single_curve import read_single_curve
from storage.market.split_tenors import with_whole_tenors
from storage.market.tenor_columns import find_blocks, find_tenor_columns
from storage.market.tenors import find_tenor

_MOST_ROWS_IN_BLOCKS = 60  # of a curve that has blocks of deposits, futures and swaps side by side


class NoTable(BadInput):
    """Nothing in a sheet looks like market data."""


# A sheet as it is or transposed, with any dates that then run down it.
_Orientation: TypeAlias = tuple[Sheet, DateColumns | None]


def read_tables(files: Sequence[File], hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Return a table of series for each sheet with data, in all the files and in all members of an archive."""
    return [table for file in files for table in _read_file(file, hints, remarks)]


def select_sheets(file: File, wanted: str | Sequence[str] | None) -> list[LazySheet]:
    """Return the worksheets or members of a file whose titles equal any `wanted`, or else match it as a glob."""
    sheets = unpack(file.name, file.data)
    titles = [sheet.title for sheet in sheets]
    is_plain_table = titles == [file.name]  # it has no sheets to choose from, but may be listed beside workbooks
    if not wanted or is_plain_table:
        return sheets

    chosen = []
    for pattern in [wanted] if isinstance(wanted, str) else wanted:
        equal = [title for title in titles if normalise(title) == normalise(pattern)]
        matching = equal or [title for title in titles if fnmatch.fnmatchcase(normalise(title), normalise(pattern))]
        if not matching:
            raise BadInput(f"{file.name} has no sheet '{pattern}'. {did_you_mean(pattern, titles)}")
        chosen += matching
    return [sheet for sheet in sheets if sheet.title in chosen]


def _read_file(file: File, hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Read a file's tables. A member of an archive that holds no market data is left out, with a warning."""
    sheets = select_sheets(file, hints.sheet)
    sheets_by_document = {name: list(group) for name, group in groupby(sheets, key=lambda sheet: sheet.document)}
    tables = []
    for name, document in sheets_by_document.items():
        try:
            if hints.sheet or len(document) == 1:
                tables += [_load_and_read(sheet, hints, remarks) for sheet in document]
            else:
                tables += _read_workbook(name, document, hints, remarks)
        except NoTable:
            if len(sheets_by_document) == 1:
                raise
            remarks.warn(f"Left out {name}, which holds no market data.")
    if not tables:
        raise NoTable(f"No file in {file.name} holds dates or tenors beside numbers. Check the download.")
    return tables


def _read_workbook(name: str, sheets: list[LazySheet], hints: Hints, remarks: Remarks) -> list[DatedTable]:
    """Read the one sheet that holds data; or several, if each holds one series and is named after its tenor."""
    tables: dict[str, DatedTable] = {}  # by the sheet's title, as are the refusals
    refusals: dict[str, BadInput] = {}
    for sheet in sheets:
        try:
            tables[sheet.title] = _load_and_read(sheet, hints, remarks)
        except NoTable:
            remarks.note(f"{name}: Left out the sheet '{sheet.title}', which holds no market data.")
        except BadInput as fault:
            refusals[sheet.title] = fault
    if len(refusals) == 1 and not tables:
        raise next(iter(refusals.values()))

    distinct_tenors = {tenor.years for tenor in map(find_tenor, tables) if tenor}
    if refusals or len(tables) != max(len(distinct_tenors), 1):
        titles = [*tables, *refusals]
        raise refusal(
            f"{'Several sheets' if titles else 'No sheet'} of {name} may hold curves: "
            f"{listing(map(repr, titles or [sheet.title for sheet in sheets]), most=12)}. Choose one with `sheet`, "
            "or list those that make one curve."
        )

    widest = max(tables.values(), key=lambda table: len(table.columns))
    if len(tables) > 1 and len(widest.columns) > 1:
        raise refusal(
            f"{name} has a sheet for each tenor, but several series on a sheet: {names_of(widest.columns)}. "
            "Choose one with `column`, or one sheet with `sheet`."
        )
    return list(tables.values())


def _load_and_read(lazy_sheet: LazySheet, hints: Hints, remarks: Remarks) -> DatedTable:
    """Read one sheet. What was remarked about it is passed on only if it is not refused."""
    sheet = with_whole_tenors(lazy_sheet.load())
    sheet_remarks = Remarks(sheet.name)
    table = _read_sheet(sheet, hints, sheet_remarks)
    name_unread_numbers(table, hints, sheet_remarks)
    remarks.extend(sheet_remarks)
    return table


def _read_sheet(sheet: Sheet, hints: Hints, remarks: Remarks) -> DatedTable:
    """Read a sheet as a table with dates or, failing that, as a single curve. Either may lie down or across."""
    orientations = _likely_orientations(sheet, hints)
    for oriented_sheet, date_columns in orientations:
        if date_columns and (table := read_dated(oriented_sheet, date_columns, hints, remarks)):
            return table

    # A single curve lies in the orientation that has certain tenors, or else more tenors.
    curves = [(turned, columns) for turned, _ in orientations if (columns := find_tenor_columns(turned, hints))]
    merits = [(columns[0].is_certain, len(columns[0].tenors_by_row)) for _, columns in curves]
    if curves:
        return read_single_curve(*curves[merits.index(max(merits))], hints, remarks)
    keys, header = ("dates", "Date,Open,Close") if hints.is_history else ("dates or tenors", "Date,1Y,10Y")
    raise refusal(
        f"{sheet.name} has no {keys} beside numbers. It needs a header and rows such as '{header}' and "
        "'2024-12-30,4.17,4.55'; for unusual dates, set `date_format`.",
        NoTable,
    )


def _likely_orientations(sheet: Sheet, hints: Hints) -> list[_Orientation]:
    """Return the ways in which a sheet may lie, the one with more dates first."""
    dates_down = find_dates(sheet, hints.date_format)
    if dates_down and _are_dates_in_notes(sheet, dates_down.main, hints):
        return [(sheet, None)]
    if dates_down and len(dates_down.main.dated_rows) >= max(len(sheet.columns) / 2, 3):
        return [(sheet, dates_down)]

    transposed = sheet.transpose()
    dates_across = find_dates(transposed, hints.date_format)
    if dates_across is None or _is_date_in_title(transposed, dates_across.main):
        return [(sheet, dates_down), (transposed, None)]
    if dates_down and dates_across.main.is_incidental and not dates_down.main.is_incidental:
        return [(sheet, dates_down), (transposed, dates_across)]

    # Several columns of dates put as many dates in each row, without the table lying across.
    count_down = len(dates_down.main.dated_rows) + len(dates_down.indices) - 1 if dates_down else 0
    orientations = [(sheet, dates_down), (transposed, dates_across)]
    return orientations[::-1] if len(dates_across.main.dated_rows) > count_down else orientations


def _are_dates_in_notes(sheet: Sheet, dates: DateColumn, hints: Hints) -> bool:
    """Tell whether a sheet's few dates stand in settings above one curve, in notes beside it, or among its blocks."""
    are_few = len(dates.dated_rows) < len(sheet.rows) / 2
    may_be_curve = are_few or len(sheet.rows) < _MOST_ROWS_IN_BLOCKS
    if not may_be_curve or not (tenor_columns := find_tenor_columns(sheet, hints)):
        return False
    if len(find_blocks(sheet, tenor_columns)) > 1:
        return True
    index, _, rows, is_certain = tenor_columns[0]
    is_curve = (
        are_few
        and is_certain
        and any(is_number(sheet.cell(row, other)) for row in rows for other in (index + 1, index + 2))
    )
    is_sparse = not all(sheet.cell(row, dates.index) for row in rows)
    are_beside = dates.dated_rows[0] <= rows[-1] and is_sparse and are_parted(sheet, index, dates.index, rows)
    # A date in a heading has no number beside it, and one in a history has no caption before it, nor stands alone.
    is_setting = dates.index > index or (len(dates.dated_rows) == 1 and not dates.is_headed_as_dates)
    are_above = dates.dated_rows[-1] < rows[0] and is_setting and dates.has_unmistakable_dates
    return is_curve and (are_beside or (are_above and any(map(is_number, sheet.rows[dates.dated_rows[0]]))))


def _is_date_in_title(transposed_sheet: Sheet, dates: DateColumn) -> bool:
    """Tell whether there is just one date, which is that of an export or the like, or has a word under it."""
    cells_under_date = transposed_sheet.rows[dates.dated_rows[0]][dates.index + 1 :]
    return len(dates.dated_rows) == 1 and (dates.is_incidental or bool(parse_numbers(cells_under_date).words))
