"""Finding the option quotes in a file: one in each row, or a grid of expiries down by tenors across."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

from irmodels.errors import BadInput, listing
from storage.io.fetch import File
from storage.market.labels import any_label_has, normalise
from storage.market.layout import select_sheets
from storage.market.numbers import is_number
from storage.market.option_schemas import QuoteSchema
from storage.market.records import RecordRow, blank_if_missing, field_name
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import find_tenor, time_unit_within

_SEARCHED_ROWS = 100  # for the header
_LONGEST_PERIOD = 12  # characters; a tenor within a longer text is part of a note
_CAPTION_ROWS = 2  # a caption over a grid's columns stands within this many rows of them
# A column that changes what a quote means, such as "strike_offset" or "moneyness", and so must not be passed over.
_STRIKE_LIKE_HEADING = re.compile(r"strike|money|offset|spread|shift|delta")

# The words by which a grid names its axes, in lower case. Those for the expiry are such as "expiry" and "option term".
_EXPIRY_WORDS = r"(?:(?:option|opt\b)[ _]?(?:expir\w+|tenors?|terms?|maturit\w+)?|expir\w+|exp\b|exercise)"
_AXIS_NAME = re.compile(rf"({_EXPIRY_WORDS})|tenor|swap(?!tion)|term|underl|tail|length")  # the group is the expiry
_EXPIRY_CAPTION = re.compile(rf"{_EXPIRY_WORDS}\W*")  # "option expiry:"
# "columns: expiry", "expiries across"
_SAYS_EXPIRIES_ACROSS = re.compile(rf"(?:columns|across)\W+{_EXPIRY_WORDS}|{_EXPIRY_WORDS}\W+(?:in columns|across)")


@dataclass(frozen=True)
class OptionTable:
    """The option quotes of one sheet, still as text."""

    name: str  # of the sheet, for messages
    records: list[RecordRow]  # one for each quote
    headings: dict[str, str]  # as the file has them, by field; in a grid, each is the text in the corner
    context: list[str]  # the cells above the headings

    @property
    def labels(self) -> list[str]:
        """The texts that may say what the volatilities are: first their heading, and then the cells above."""
        return [self.headings["volatility"], *self.context]

    @property
    def without_strike(self) -> list[RecordRow]:
        """The quotes whose cell is empty in a column of strikes."""
        return [record for record in self.records if record.fields.get("strike") == ""]

    def years(self, record: RecordRow, field: str) -> float:
        """Read a quote's expiry or tenor in years. A bare number is months if its heading says so."""
        period = record.years(field)
        if period <= 0:
            raise record.refusal(field, "Give a period above 0, such as 6M or 10Y.")
        heading = self.headings[field].replace("_", " ")
        is_in_months = is_number(record.text(field)) and time_unit_within(heading) == "M"
        return period / 12 if is_in_months else period


def find_table(file: File, sheet: str | None, schema: QuoteSchema, remarks: Remarks) -> OptionTable:
    """Read the one table in a file that has the schema's fields. Quotes without a volatility are left out."""
    quote_sheet, header_row = _find_only_header(file, sheet, schema)
    if _has_fields(quote_sheet, header_row, schema):
        table = _read_quote_rows(quote_sheet, header_row, schema, remarks)
    else:
        table = _read_grid(quote_sheet, header_row, remarks)

    quoted = [record for record in table.records if record.text("volatility")]
    if not quoted:
        raise BadInput(f"{table.name} has a header but no volatilities. Add them below it.")
    if len(quoted) > schema.most_quotes:
        raise BadInput(f"{table.name} has {len(quoted):,} quotes. Give at most {schema.most_quotes:,}.")
    if blank_count := len(table.records) - len(quoted):
        remarks.warn(f"Left out {blank_count} option(s) that have no volatility.")
    return replace(table, records=quoted)


def _find_only_header(file: File, wanted_sheet: str | None, schema: QuoteSchema) -> tuple[Sheet, int]:
    """Return the sheet and the row of the quotes' header, which exactly one of the wanted sheets must have."""
    headers_by_title = {}
    for sheet in select_sheets(file, wanted_sheet):
        if header := _find_header(sheet.load(), schema):
            headers_by_title[sheet.title] = header

    if len(headers_by_title) > 1:
        titles = listing(headers_by_title)
        raise BadInput(f"Several sheets of {file.name} hold volatilities: {titles}. Choose one with sheet.")
    if not headers_by_title:
        raise BadInput(f"{file.name} holds no volatilities. It needs the columns {schema.description}.")
    [header] = headers_by_title.values()
    return header


def _find_header(sheet: Sheet, schema: QuoteSchema) -> tuple[Sheet, int] | None:
    """Return the first row that names the required fields or, failing that, the first that heads a grid."""
    rows = range(min(len(sheet.rows), _SEARCHED_ROWS))
    with_fields = (row for row in rows if _has_fields(sheet, row, schema))
    over_grid = (row for row in rows if schema.may_be_grid and _heads_a_grid(sheet, row))
    return next(((sheet, row) for row in chain(with_fields, over_grid)), None)


def _has_fields(sheet: Sheet, row: int, schema: QuoteSchema) -> bool:
    return set(schema.required) <= set(schema.fields_of(sheet.rows[row]))


def _heads_a_grid(sheet: Sheet, header_row: int) -> bool:
    """Tell whether a row is a corner cell followed by periods, with another period below the corner."""
    first_column = _first_filled_column(sheet)
    headings = [cell for cell in sheet.rows[header_row][first_column + 1 :] if cell.strip()]
    if not headings or _is_period(sheet.cell(header_row, first_column)) or not all(map(_is_period, headings)):
        return False
    next_row = next((row for row in range(header_row + 1, len(sheet.rows)) if sheet.filled_cells(row)), None)
    return next_row is not None and _is_period(sheet.cell(next_row, first_column))


def _first_filled_column(sheet: Sheet) -> int:
    return next((index for index, cells in enumerate(sheet.columns) if "".join(cells).strip()), 0)


def _is_period(cell: str) -> bool:
    return is_number(cell) or (len(cell.strip()) < _LONGEST_PERIOD and find_tenor(cell) is not None)


def _cells_above(sheet: Sheet, header_row: int) -> list[str]:
    return [cell for cells in sheet.rows[:header_row] for cell in cells]


def _body_rows(sheet: Sheet, header_row: int, remarks: Remarks) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each row of quotes, as wide as the header and with missing marks emptied.

    Blank rows, notes and repeats of the header are passed over.
    """
    headings = [cell.strip() for cell in sheet.rows[header_row]]
    columns_after_first = range(_first_filled_column(sheet) + 1, len(sheet.columns))
    unheaded_columns = [column for column in columns_after_first if not sheet.cell(header_row, column)]

    for row in range(header_row + 1, len(sheet.rows)):
        cells = [sheet.cell(row, column) for column in range(len(sheet.columns))]
        filled_cells = sheet.filled_cells(row)
        if len(filled_cells) == 1 and not _is_period(filled_cells[0]):
            remarks.warn(f"Passed over the note '{shorten(filled_cells[0])}' in {sheet.row_name(row)}.")
        elif filled_cells and cells[: len(headings)] != headings:
            if stray_columns := [column for column in unheaded_columns if cells[column]]:
                raise BadInput(
                    f"{sheet.location(row, stray_columns[0])}: a cell with no heading. Give it one; or, if commas are "
                    "decimal marks here, save with semicolons."
                )
            yield row, [blank_if_missing(cell) for cell in cells[: len(headings)]]


def _read_quote_rows(sheet: Sheet, header_row: int, schema: QuoteSchema, remarks: Remarks) -> OptionTable:
    """Read a table that has a quote in each row."""
    fields = schema.fields_of(sheet.rows[header_row])
    headings: dict[str, str] = {}
    for field, heading in zip(fields, sheet.rows[header_row], strict=True):
        if field in headings:
            raise BadInput(
                f"{sheet.name} has two columns for the {field}: '{headings[field]}' and '{heading}'. Keep one."
            )
        if field:
            headings[field] = heading
        elif _STRIKE_LIKE_HEADING.search(field_name(heading)):
            wanted = "absolute strikes under 'strike'" if "strike" in schema.optional else "at-the-money quotes only"
            raise BadInput(
                f"{sheet.name}: the column '{shorten(heading)}' cannot be used. Remove it, and give {wanted}."
            )
        elif heading.strip():
            remarks.note(f"Passed over the column '{shorten(heading)}'.")

    records = []
    for row, cells in _body_rows(sheet, header_row, remarks):
        cells_by_field = {field: cell for field, cell in zip(fields, cells, strict=True) if field}
        records.append(RecordRow(f"{sheet.name}, {sheet.row_name(row)}", cells_by_field))
    return OptionTable(sheet.name, records, headings, _cells_above(sheet, header_row))


def _read_grid(sheet: Sheet, header_row: int, remarks: Remarks) -> OptionTable:
    """Read a grid of expiries down by tenors across, with a quote in each cell."""
    expiry_column = _first_filled_column(sheet)
    records = []
    for row, cells in _body_rows(sheet, header_row, remarks):
        for column in range(expiry_column + 1, len(cells)):
            if tenor := sheet.cell(header_row, column):
                fields = {"expiry": cells[expiry_column], "tenor": tenor, "volatility": cells[column]}
                records.append(RecordRow(sheet.location(row, column), fields))

    corner = sheet.cell(header_row, expiry_column)
    headings = dict.fromkeys(["expiry", "tenor", "volatility"], corner)
    table = OptionTable(sheet.name, records, headings, _cells_above(sheet, header_row))

    caption_rows = range(max(header_row - _CAPTION_ROWS, 0), header_row)
    captions = [cell for row in caption_rows for cell in sheet.rows[row][expiry_column + 1 :]]
    _require_expiries_down(table, corner, captions, remarks)
    return table


def _require_expiries_down(grid: OptionTable, corner: str, captions: list[str], remarks: Remarks) -> None:
    """Refuse a grid that shows any sign of having its expiries across, since a model would fit it just as well.

    `corner` is the cell that may name both axes, the rows' first. `captions` are the cells just above the columns.
    """
    axes_in_corner = ["expiry" if axis[1] else "tenor" for axis in _AXIS_NAME.finditer(normalise(corner))]
    shortest_down = min((grid.years(record, "expiry") for record in grid.records), default=1)
    shortest_across = min((grid.years(record, "tenor") for record in grid.records), default=1)

    corner_puts_tenors_down = axes_in_corner[:1] == ["tenor"]
    caption_puts_expiries_across = any(_EXPIRY_CAPTION.fullmatch(normalise(cell)) for cell in captions)
    title_puts_expiries_across = any_label_has(_SAYS_EXPIRIES_ACROSS, grid.context)
    # Expiries usually start below a year, and the tenors of swaps do not.
    periods_look_turned = shortest_across < 1 <= shortest_down and "tenor" not in axes_in_corner
    if corner_puts_tenors_down or caption_puts_expiries_across or title_puts_expiries_across or periods_look_turned:
        raise BadInput(
            f"{grid.name} may have its tenors down and its expiries across. A grid needs expiries down: turn it if "
            "need be, and write 'expiry \\ tenor' in its corner."
        )

    if axes_in_corner or shortest_down < 1 <= shortest_across:
        remarks.note("A grid, with expiries down and swap tenors across.")
    else:
        remarks.warn("Took the grid to have expiries down and swap tenors across. If so, write 'expiry' in its corner.")
