"""Tables with dates down the side."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import BadInput, listing
from storage.market.bulk import cells_at
from storage.market.columns import Column, DatedTable, Hints, named
from storage.market.date_columns import DateColumn, DateColumns
from storage.market.dates import parse_dates
from storage.market.header import Header
from storage.market.long_form import by_maturity_date, by_tenor
from storage.market.numbers import is_number
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.svensson import parameter_name
from storage.market.tenors import find_tenor, normal


def read_dated(sheet: Sheet, found: DateColumns, hints: Hints, remarks: Remarks) -> DatedTable | None:
    """A column for each series, or a row for each value. None if no dated row holds a number."""
    if (table := _columns(sheet, found, hints, remarks)) is None:
        return None
    if any(own.numbers.count and (own.tenor or any(map(parameter_name, own.labels))) for own in table.columns):
        return table.chosen_by(hints.column)
    long = None if found.own else by_tenor(table, hints)
    is_history = long is not None and any(len(own.rows) > 1 for own in long.columns)
    if (found.main.of_maturities and not is_history) or _dates_are_maturities(table, long, hints):
        return by_maturity_date(table, None, hints, remarks)
    first = table.columns[0]
    if not (long or found.own) and found.maturities and len(set(first.dates.tolist())) < len(first.dates):
        [due] = _dates(sheet, {found.maturities: first.rows}, hints, remarks, future=True).values()
        return by_maturity_date(table, due, hints, remarks)
    return long or table.chosen_by(hints.column)


def _columns(sheet: Sheet, found: DateColumns, hints: Hints, remarks: Remarks) -> DatedTable | None:
    """Every filled column as a series, with its labels and its dates."""
    blocks: dict[DateColumn, list[int]] = {}
    for index in (index for index in range(len(sheet.columns)) if index not in found.taken):
        blocks.setdefault(found.own.get(index, found.main), []).append(index)
    starts = [next((row for row in own.rows if _numbers_in(sheet, row, blocks[own])), None) for own in blocks]
    if (first := min((row for row in starts if row is not None), default=None)) is None:
        return None
    others = sorted(index for indices in blocks.values() for index in indices)
    dated = {row for own in blocks for row in own.rows if row < first}
    margin = min(own.index for own in blocks) if found.own else next(i for i in others if any(sheet.columns[i][first:]))
    above = [row for row in range(first) if row not in dated]
    header = Header(sheet, above, _numbers_in(sheet, first, others), margin, in_blocks=bool(found.own))
    top = max(header.rows, default=-1)
    rows = {own: [row for row in own.rows if row > top] for own in blocks}
    for own, indices in blocks.items():
        _refuse_hidden_data(sheet, own, indices, header, remarks)
    last = rows[found.main] if found.main in rows and not found.own else []
    if header.rows and last and len(sheet.rows[last[-1]]) < min(len(sheet.rows[row]) for row in last[-4:-1] or last):
        remarks.warn(f"The last dated {sheet.line(last[-1])} is shorter than those above. Was the file cut off?")

    owners = {i: own for own in blocks for i in blocks[own] if any(sheet.columns[i][row].strip() for row in rows[own])}
    filled = sorted(owners)
    evidence = header.evidence(filled, hints.tenor_unit)
    dates = _dates(sheet, rows, hints, remarks, future=found.main.of_maturities and not any(evidence))
    wide = named(
        [
            Column(sheet, index, rows[owners[index]], dates[owners[index]], header.labels(index), own)
            for index, own in zip(filled, evidence, strict=True)
        ]
    )
    headed = (sheet.cell(row, i) for i in others if i not in owners for row in header.rows)
    if empty := [f"'{shorten(label)}'" for label in headed if find_tenor(label)]:
        remarks.warn(f"Left out, having no values: {listing(empty, most=200)}.")
    if found.own:
        remarks.note("Each series was read with its own column of dates.")
    return DatedTable(sheet, wide, header.context, found.taken, header.rows)


def _numbers_in(sheet: Sheet, row: int, columns: Sequence[int]) -> int:
    return sum(is_number(sheet.cell(row, index)) for index in columns)


def _dates(
    sheet: Sheet, rows: Mapping[DateColumn, Sequence[int]], hints: Hints, remarks: Remarks, future: bool
) -> dict[DateColumn, Dates]:
    """All columns together, since a short one may not tell the day from the month."""
    cells = [cell for own in rows for cell in cells_at(own.cells, rows[own])]

    def location(position: int) -> str:
        return sheet.location(*[(row, own.index) for own in rows for row in rows[own]][position])

    days, parts = parse_dates(cells, location, hints.date_format, remarks, future), {}
    for own in rows:
        parts[own], days = days[: len(rows[own])], days[len(rows[own]) :]
    return parts


def _dates_are_maturities(table: DatedTable, long: DatedTable | None, hints: Hints) -> bool:
    """Even under a plain 'Date', if each lies its row's tenor ahead of one day.

    Where nothing names a tenor: if they date discount factors, or all lie after the curve's date.
    """
    dates = table.columns[0].dates
    if len(set(dates.tolist())) < len(dates) or len(dates) < 2:
        return False
    if long:
        starts = [own.dates[0].astype(int) - 365.25 * own.years for own in long.columns if own.tenor]
        return len(starts) == len(dates) and bool(np.ptp(starts) < 10 < np.ptp(dates.astype(int)) / 6)
    factors = any(re.match(r"discount.?factor|discount$|df$", normal(x)) for own in table.columns for x in own.labels)
    ahead = (today := hints.date or hints.as_of) is not None and dates.min() > np.datetime64(today)
    is_titled = hints.tenors or any(map(find_tenor, [*table.context, table.sheet.name]))
    return not is_titled and (factors or hints.kind == "discount" or (ahead and hints.kind is not None))


def _refuse_hidden_data(sheet: Sheet, dates: DateColumn, columns: list[int], header: Header, remarks: Remarks) -> None:
    """A row without a date may be a header or a note, but it must not hide data."""
    dated, above = set(dates.rows), set(header.above)
    known = {sheet.cell(row, index) for row in header.above[-30:] for index in range(len(sheet.rows[row]))}
    for row in range(max(header.rows, default=0), len(sheet.rows)):
        if row in dated or not any(cells := [sheet.cell(row, index) for index in (dates.index, *columns)]):
            continue
        text, numbers = cells[0], sum(map(is_number, cells[1:]))
        like_a_date, most = re.match(r"\W*\d", text), numbers > min(header.width, len(columns)) / 2
        if row in above and not (numbers and like_a_date):
            continue
        if row not in above and set(cells) <= known | {""}:  # the header, repeated
            if dates.rows and row < dates.rows[-1] and any(_is_moved(sheet, row, i, header) for i in columns):
                raise _second_header(sheet, row)
            continue
        inside = bool(dates.rows) and row < dates.rows[-1]
        titles = (find_tenor(cell) for cell in cells if cell not in known and len(cell) < 30)
        if inside and not numbers and any(titles):
            raise _second_header(sheet, row)
        if not numbers:
            if inside and tuple(sheet.rows[row + 1]) in {tuple(sheet.rows[top]) for top in header.rows}:
                remarks.warn(
                    f"A second table starts at {sheet.line(row)} ('{shorten(text)}'); it was read as the same curve."
                )
            remarks.note("Lines of text among or below the data were passed over.")
        elif not re.search(r"[^\W\d_]{3}", text) or (inside and most) or like_a_date:
            raise BadInput(
                f"{sheet.location(row, dates.index)}: this line has numbers, but '{shorten(text)}' does not read as "
                "a date. Correct or remove it, or set date_format."
            )


def _is_moved(sheet: Sheet, row: int, column: int, header: Header) -> bool:
    """Whether a repeated heading stood over another column the first time."""
    heading = sheet.cell(row, column)
    if not heading or any(sheet.cell(top, column) == heading for top in header.rows):
        return False
    return any(heading in map(str.strip, sheet.rows[top]) for top in header.rows)


def _second_header(sheet: Sheet, row: int) -> BadInput:
    return BadInput(
        f"{sheet.name}, {sheet.line(row)}: a second header with other tenors starts here. "
        "Save each table as a file of its own, and list them under path."
    )
