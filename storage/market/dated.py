"""Tables with dates down the side, in wide or long form."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Dates
from irmodels.errors import BadInput, listing
from storage.market.bulk import cells_at
from storage.market.columns import Column, Hints, Table, choose, matching
from storage.market.dates import looks_like_date, month_number, parse_dates
from storage.market.header import Header, bare_tenors
from storage.market.numbers import is_number
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import Clarity, Tenor, find_tenor, names_maturity, normal

_SAMPLE = 40
_DATE_HEADING = re.compile(r"(?:\w+[_ ])?(?:date|datum|dt|period|day)|as.?of|基準日|日付|fecha")
_OTHER_DATE = re.compile(r"matur|expir|issue|updat|publi|realtime|settle|end|revis")
_VALUE_HEADING = re.compile(r"(?:\w+[_ ])?(?:value|rate|yield|quote|wert|close|mid|factor|zero|spot)s?(?:[_ (].*)?")
_PARTS = (("year", "jahr", "yyyy", "年"), ("month", "monat", "mm", "月"), ("day", "tag", "dd", "日"))


@dataclass(frozen=True)
class DateColumn:
    """The cells that date each row, the rows that they date, and all the columns that hold dates."""

    index: int
    cells: Sequence[str]
    rows: list[int]
    taken: set[int]


def find_dates(sheet: Sheet, hints: Hints) -> DateColumn | None:
    if split := _year_and_month(sheet):
        return split
    count = len(sheet.rows)
    sample = sorted({*range(min(count, _SAMPLE)), *range(count - 1, 0, -(count // _SAMPLE + 1))})
    scores = {}
    width = len(sheet.columns)
    for index in sorted({*range(min(width, 60)), *range(max(width - 5, 0), width)}):
        cells = list(cells_at(sheet.columns[index], sample))
        dates = [cell for cell in cells if looks_like_date(cell, hints.date_format)]
        numeric = sum(map(is_number, dates))
        if dates and (numeric < len(dates) or numeric >= 0.8 * sum(map(is_number, cells))):
            headings = [normal(cell) for cell in cells[:_SAMPLE]]
            named = any(_DATE_HEADING.fullmatch(text) and not _OTHER_DATE.search(text) for text in headings)
            scores[index] = len(dates), named, not numeric
    if not scores:
        return None
    most = max(score[0] for score in scores.values())
    full = [index for index, score in scores.items() if score[0] >= 0.7 * most]
    best = max(full, key=lambda index: scores[index][1:])
    whole = list(sheet.columns[best])
    dated = {cell for cell in set(whole) if looks_like_date(cell, hints.date_format)}
    rows = [row for row, cell in enumerate(whole) if cell in dated]
    return DateColumn(best, whole, rows, {index for index in full if index == best or scores[index][2]})


def _year_and_month(sheet: Sheet) -> DateColumn | None:
    for top, row in enumerate(sheet.rows[:_SAMPLE]):
        headings = [cell.strip().lower() for cell in row[:200]]
        year, month, day = (next((i for i, text in enumerate(headings) if text in part), None) for part in _PARTS)
        if year is None or month is None or "date" in headings:
            continue
        cells = list(sheet.columns[year])
        for index in range(top + 1, len(cells)):
            if re.fullmatch("[0-9]{4}", sheet.cell(index, year)):
                parts = [sheet.cell(index, year), str(month_number(sheet.cell(index, month)) or "?")]
                cells[index] = "-".join(parts if day is None else [*parts, sheet.cell(index, day)])
        if rows := [index for index in range(top + 1, len(cells)) if looks_like_date(cells[index])]:
            return DateColumn(year, cells, rows, {year, month} | ({day} if day is not None else set()))
    return None


def read_dated(sheet: Sheet, found: DateColumn, hints: Hints, remarks: Remarks) -> Table | None:
    """None if no dated row holds a number."""
    others = [index for index in range(len(sheet.columns)) if index not in found.taken]

    def numbers_in(row: int) -> int:
        return sum(is_number(sheet.cell(row, index)) for index in others)

    first = next((row for row in found.rows if numbers_in(row)), None)
    if first is None:
        return None
    dated = set(found.rows)
    header = Header(sheet, [row for row in range(first) if row not in dated], numbers_in(first))
    rows = [row for row in found.rows if row > max(header.rows, default=-1)]
    for row in range(max(header.rows, default=0), len(sheet.rows)):
        if row not in dated and not sheet.is_blank(row):
            _account_for(row, sheet, found, header, numbers_in(row), remarks)
    if header.rows and len(sheet.rows[rows[-1]]) < min(len(sheet.rows[row]) for row in rows[-4:-1] or rows):
        remarks.warn(f"The last dated {sheet.line(rows[-1])} is shorter than those above. Was the file cut off?")
    dates = parse_dates(
        [found.cells[row] for row in rows], lambda i: sheet.place(rows[i], found.index), hints.date_format, remarks
    )

    filled = [index for index in others if any(sheet.columns[index][row].strip() for row in rows)]
    tenors = header.tenors(filled)
    wide = [Column(sheet, i, rows, dates, header.labels(i), tenor) for i, tenor in zip(filled, tenors, strict=True)]
    if empty := [
        f"'{shorten(labels[0])}'"
        for i in others
        if i not in filled and (labels := header.labels(i)) and find_tenor(labels[0])
    ]:
        remarks.warn(f"Left out, having no values: {listing(empty)}.")
    if not any(column.tenor and column.numbers.count for column in wide) and (long := _long_form(wide, dates, hints)):
        return Table(sheet, long[0], header.context + long[1])
    if hints.column is not None:
        wide = [wide[index] for index in choose(sheet, hints.column, [column.labels for column in wide])]
    return Table(sheet, wide, header.context)


def _account_for(row: int, sheet: Sheet, found: DateColumn, header: Header, numbers: int, remarks: Remarks) -> None:
    """A row without a date may be a header or a note, but it must not hide data."""
    text = found.cells[row].strip()
    if row in header.above and not (numbers and re.match(r"\W*\d", text)):
        if numbers > header.width / 2 and not text and len(header.rows) > 1:
            remarks.warn(f"Took {sheet.line(row)}, which has numbers but no date, for part of the header.")
        return
    cells = [cell.strip() for cell in sheet.rows[row]]
    if any(cells == [cell.strip() for cell in sheet.rows[top]] for top in header.above[-30:] if top != row):
        return
    inside = row < found.rows[-1]
    if inside and sum(bool(tenor and tenor.clarity == Clarity.WHOLE_LABEL) for tenor in map(find_tenor, cells)) > 1:
        raise BadInput(
            f"{sheet.name}, {sheet.line(row)}: a second header with other tenors starts here. "
            "Save each table as a file of its own, and list them under path."
        )
    if not numbers:
        remarks.note("Lines of text among or below the data were passed over.")
    elif not re.search(r"[^\W\d_]{3}", text) or (inside and numbers > header.width / 2) or re.match(r"\W*\d", text):
        raise BadInput(
            f"{sheet.place(row, found.index)}: this line has numbers, but '{shorten(text)}' does not read as a "
            "date. Correct or remove it, or set date_format."
        )
    else:
        remarks.warn(f"Left out {sheet.line(row)} ('{shorten(text)}'), which has numbers but no date.")


def _long_form(columns: list[Column], dates: Dates, hints: Hints) -> tuple[list[Column], list[str]] | None:
    """One series for each label in the column of tenors, and the texts that describe them."""
    readings = {index: found for index, column in enumerate(columns) if (found := _tenor_cells(column, hints))}
    if not readings:
        return None

    def merit(index: int) -> tuple[int, bool, int]:
        tenors = [tenor for tenor in readings[index].values() if tenor]
        named = any(map(names_maturity, columns[index].labels))
        return len({tenor.years for tenor in tenors}), named, min((t.clarity for t in tenors), default=0)

    chosen = max(readings, key=merit)
    key, rest = columns[chosen], [column for index, column in enumerate(columns) if index not in readings]
    numeric = [column for column in rest if column.numbers.count]
    by_name = matching(hints.column, [column.labels for column in numeric]) if hints.column else []
    values = _value_column([numeric[index] for index in by_name] or numeric, key.sheet, hints)
    if values is None:
        return None
    kept = np.arange(len(dates))
    if hints.column and not by_name:  # it names a curve among the rows, such as a currency
        described = list(zip(*(column.cells for column in columns if column not in numeric), strict=True))
        kept = kept[choose(key.sheet, hints.column, described)]
    positions = defaultdict(list)
    for position in kept.tolist():
        positions[key.cells[position].strip()].append(position)
    series = [
        Column(
            key.sheet,
            values.index,
            [key.rows[i] for i in own],
            dates[own],
            [label or "(no tenor)", *values.labels],
            readings[chosen].get(label),
        )
        for label, own in positions.items()
    ]
    units = [column.cells[kept[0]] for column in rest if any(normal(x).startswith("unit") for x in column.labels)]
    return series, units


def _tenor_cells(column: Column, hints: Hints) -> dict[str, Tenor | None]:
    """The tenor of each distinct cell, if this is a column of tenors."""
    labels = list(dict.fromkeys(cell.strip() for cell in column.cells))
    heading = " ".join(column.labels)
    if any(map(is_number, labels[:20])):
        tenors = bare_tenors(labels, heading) if names_maturity(heading) else []
        return {label: tenor or find_tenor(label) for label, tenor in zip(labels, tenors, strict=False)}
    if len(labels) > 5000:
        return {}
    found = {label: find_tenor(label) for label in labels}
    clear = sum(bool(tenor) or label in hints.tenors for label, tenor in found.items())
    repeats = len(set(column.dates.tolist())) < len(column.dates)
    return found if clear and (repeats or clear == len(labels)) else {}


def _value_column(numeric: list[Column], sheet: Sheet, hints: Hints) -> Column | None:
    named = [column for column in numeric if any(_VALUE_HEADING.fullmatch(normal(x)) for x in column.labels)]
    wanted = [c for c in named if any("discount" in normal(x) for x in c.labels) == hints.discount_factors]
    candidates = wanted or named or numeric
    if len(candidates) > 1:
        names = listing(f"'{column.name}'" for column in candidates)
        raise BadInput(f"{sheet.name} has several columns of values: {names}. Choose one with column (--column).")
    return candidates[0] if candidates else None
