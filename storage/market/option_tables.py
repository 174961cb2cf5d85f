"""Finding option quotes in a file: one in each row, or a grid of expiries down by tenors across."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from irmodels.errors import BadInput, listing
from storage.io.fetch import File
from storage.market.containers import unpack
from storage.market.layout import with_sheet
from storage.market.numbers import MISSING, is_number
from storage.market.records import RecordRow, field_name
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import find_tenor, normal, unit_within

_HEADINGS = {  # the first that matches counts
    "type": r"((vol|volatility|quote)_?)?type|model",
    "expiry": r"(option_?)?(expiry|expiration|expiries|exercise)(_?(in_)?(years|months|y))?"
    r"|option_?(tenor|term|maturity)",
    "tenor": r"((swap|underlying)_?)?(tenor|term|length)(_?(in_)?(years|months|y))?|swap|underlying",
    "strike": r"strike(_?rate)?(_?(pct|percent|bps?|decimal))?",
    "shift": r"(shift|displacement)(_?(pct|percent|bps?|decimal))?",
    "weight": r"(calibration_?|fit_?)?weights?",
    "volatility": r".*vol(?!ume).*|sigma|atm",
}
_HEADER_ROWS = 100
_EXPIRY = r"(?:(?:option|opt\b)[ _]?(?:expir\w+|tenors?|terms?|maturit\w+)?|expir\w+|exp\b|exercise)"
_AXES = rf"({_EXPIRY})|tenor|swap(?!tion)|term|underl|tail|length"


@dataclass(frozen=True)
class Shape:
    """The fields that a kind of quote must have, and those that it may. `columns` tells a user of them."""

    columns: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    most_quotes: int = 2000

    @property
    def has_strikes(self) -> bool:
        return "strike" in self.optional

    @property
    def may_be_grid(self) -> bool:
        return "tenor" in self.required

    def fields_of(self, header: Sequence[str]) -> list[str | None]:
        """What each heading stands for. Where nothing else has a tenor, the option's own is its expiry."""
        known = {*self.required, *self.optional}
        fields = (
            next((field for field, pattern in _HEADINGS.items() if re.fullmatch(pattern, field_name(heading))), None)
            for heading in header
        )
        return [field if field in known else "expiry" if field == "tenor" else None for field in fields]


_TERMS = ("type", "strike", "shift", "weight")
SWAPTIONS = Shape(
    "expiry, tenor, volatility, or a grid with nothing but expiries down and tenors across",
    ("expiry", "tenor", "volatility"),
    _TERMS,
)
CAPLETS = Shape("expiry, and normal_vol or lognormal_vol", ("expiry", "volatility"), ("tenor", *_TERMS), 100_000)
FX_OPTIONS = Shape("expiry, volatility", ("expiry", "volatility"))


@dataclass(frozen=True)
class OptionTable:
    """A record for each quote. `headings` are those of its fields, and `context` is the text above them."""

    name: str
    records: list[RecordRow]
    headings: dict[str, str]
    context: list[str]

    @property
    def labels(self) -> list[str]:
        return [self.headings["volatility"], *self.context]


def find_table(file: File, sheet: str | None, shape: Shape, remarks: Remarks) -> OptionTable:
    documents = with_sheet(unpack(file.name, file.data), sheet, file.name)
    found = {}
    for part in (part for document in documents for part in document.parts):
        loaded = part.load()
        tops = range(min(len(loaded.rows), _HEADER_ROWS))
        headers = [(top, _row_table) for top in tops if set(shape.required) <= set(shape.fields_of(loaded.rows[top]))]
        headers += [(top, _grid_table) for top in tops if shape.may_be_grid and _heads_a_grid(loaded, top)]
        if headers:
            found[part.title] = loaded, *headers[0]
    if len(found) > 1:
        raise BadInput(f"Several sheets of {file.name} hold volatilities: {listing(found)}. Choose one with sheet.")
    if not found:
        raise BadInput(f"{file.name} holds no volatilities. It needs the columns {shape.columns}.")
    [(loaded, top, read)] = found.values()
    table = read(loaded, top, shape, remarks)
    quoted = [record for record in table.records if record.text("volatility")]
    if not quoted:
        raise BadInput(f"{table.name} has a header but no volatilities. Add them below it.")
    if len(quoted) > shape.most_quotes:
        raise BadInput(f"{table.name} has {len(quoted):,} quotes. Give at most {shape.most_quotes:,}.")
    if blank := len(table.records) - len(quoted):
        remarks.warn(f"Left out {blank} option(s) that have no volatility.")
    return OptionTable(table.name, quoted, table.headings, table.context)


def _heads_a_grid(sheet: Sheet, top: int) -> bool:
    margin = _margin(sheet)
    tenors = [cell for cell in sheet.rows[top][margin + 1 :] if cell.strip()]
    below = (sheet.cell(row, margin) for row in range(top + 1, len(sheet.rows)) if not sheet.is_blank(row))
    return bool(tenors) and not _is_period(sheet.cell(top, margin)) and all(map(_is_period, [*tenors, next(below, "")]))


def _margin(sheet: Sheet) -> int:
    """The empty columns on the left."""
    return next((index for index, cells in enumerate(sheet.columns) if "".join(cells).strip()), 0)


def _is_period(cell: str) -> bool:
    return is_number(cell) or (len(cell.strip()) < 12 and find_tenor(cell) is not None)


def _body(sheet: Sheet, top: int, remarks: Remarks) -> list[tuple[int, list[str]]]:
    """The rows under a header, each as wide as it, with missing marks emptied."""
    header, rows = [cell.strip() for cell in sheet.rows[top]], []
    for index in range(top + 1, len(sheet.rows)):
        cells = [sheet.cell(index, column) for column in range(len(sheet.columns))]
        filled = [cell for cell in cells if cell]
        if len(filled) == 1 and not _is_period(filled[0]):
            remarks.warn(f"Passed over the note '{shorten(filled[0])}' in {sheet.line(index)}.")
        elif filled and cells[: len(header)] != header:
            for column in (column for column in range(_margin(sheet) + 1, len(cells)) if cells[column]):
                if not sheet.cell(top, column):
                    raise BadInput(
                        f"{sheet.location(index, column)}: a cell with no heading. Give it one; or, if commas are "
                        "decimal marks here, save with semicolons."
                    )
            rows.append((index, ["" if cell.lower() in MISSING else cell for cell in cells[: len(header)]]))
    return rows


def _above(sheet: Sheet, top: int) -> list[str]:
    return [cell for row in sheet.rows[:top] for cell in row]


def _row_table(sheet: Sheet, top: int, shape: Shape, remarks: Remarks) -> OptionTable:
    fields = shape.fields_of(sheet.rows[top])
    headings: dict[str, str] = {}
    for field, heading in zip(fields, sheet.rows[top], strict=True):
        if field in headings:
            raise BadInput(
                f"{sheet.name} has two columns for the {field}: '{headings[field]}' and '{heading}'. Keep one."
            )
        if field:
            headings[field] = heading
        elif re.search(r"strike|money|offset|spread|shift|delta", field_name(heading)):
            wanted = "absolute strikes under 'strike'" if shape.has_strikes else "at-the-money quotes only"
            raise BadInput(
                f"{sheet.name}: the column '{shorten(heading)}' cannot be used. Remove it, and give {wanted}."
            )
        elif heading.strip():
            remarks.note(f"Passed over the column '{shorten(heading)}'.")
    records = [
        RecordRow(f"{sheet.name}, {sheet.line(index)}", {f: cell for f, cell in zip(fields, cells, strict=True) if f})
        for index, cells in _body(sheet, top, remarks)
    ]
    return OptionTable(sheet.name, records, headings, _above(sheet, top))


def _grid_table(sheet: Sheet, top: int, shape: Shape, remarks: Remarks) -> OptionTable:
    margin = _margin(sheet)
    corner = sheet.cell(top, margin)
    records = [
        RecordRow(sheet.location(index, column), {"expiry": cells[margin], "tenor": tenor, "volatility": cells[column]})
        for index, cells in _body(sheet, top, remarks)
        for column in range(margin + 1, len(cells))
        if (tenor := sheet.cell(top, column))
    ]
    table = OptionTable(
        sheet.name, records, {"expiry": corner, "tenor": corner, "volatility": corner}, _above(sheet, top)
    )
    _require_expiries_down(sheet, top, table, remarks)
    return table


def _require_expiries_down(sheet: Sheet, top: int, table: OptionTable, remarks: Remarks) -> None:
    """A grid that is read turned fits as well as one that is not, so any sign of it is refused."""
    margin = _margin(sheet)
    corner = ["expiry" if found[1] else "tenor" for found in re.finditer(_AXES, normal(sheet.cell(top, margin)))]
    captions = [cell for row in range(max(top - 2, 0), top) for cell in sheet.rows[row][margin + 1 :]]
    is_captioned = any(re.fullmatch(rf"{_EXPIRY}\W*", normal(cell)) for cell in captions) or any(
        re.search(rf"(?:columns|across)\W+{_EXPIRY}|{_EXPIRY}\W+(?:in columns|across)", normal(x))
        for x in table.context
    )
    expiry, tenor = (
        min((years_of(table, own, key) for own in table.records), default=1) for key in ("expiry", "tenor")
    )
    if corner[:1] == ["tenor"] or is_captioned or (tenor < 1 <= expiry and "tenor" not in corner):
        raise BadInput(
            f"{sheet.name} may have its tenors down and its expiries across. A grid needs expiries down: turn it if "
            "need be, and write 'expiry \\ tenor' in its corner."
        )
    if corner or expiry < 1 <= tenor:
        remarks.note("A grid, with expiries down and swap tenors across.")
    else:
        remarks.warn("Took the grid to have expiries down and swap tenors across. If so, write 'expiry' in its corner.")


def years_of(table: OptionTable, record: RecordRow, field: str) -> float:
    years = record.years(field)
    if years <= 0:
        raise record.refusal(field, "Give a period above 0, such as 6M or 10Y.")
    in_months = is_number(record.text(field)) and unit_within(table.headings[field].replace("_", " ")) == "M"
    return years / 12 if in_months else years
