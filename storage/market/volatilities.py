"""Tables of option volatilities: a quote in each row, or a grid of expiries down by tenors across."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.calibration.swaptions import SwaptionQuote
from irmodels.errors import BadInput, listing
from storage.fetch import File
from storage.market.columns import Units
from storage.market.containers import unpack
from storage.market.layout import with_sheet
from storage.market.numbers import MISSING, is_number, parse_numbers
from storage.market.records import Record, field_name
from storage.market.remarks import Remarks
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import find_tenor, normal, unit_within
from storage.market.units import PER_UNIT, stated_units

VolatilityType: TypeAlias = Literal["normal", "lognormal"]

_HEADINGS = {  # the first that matches counts
    "type": r"((vol|volatility|quote)_?)?type|model",
    "expiry": r"(option_?)?(expiry|expiration|expiries|exercise)(_?(in_)?(years|months|y))?"
    r"|option_?(tenor|term|maturity)",
    "tenor": r"((swap|underlying)_?)?(tenor|term|length)(_?(in_)?(years|months|y))?|swap|underlying",
    "strike": r"strike(_?rate)?(_?(pct|percent|bps?|decimal))?",
    "shift": r"(shift|displacement)(_?(pct|percent|bps?|decimal))?",
    "volatility": r".*vol(?!ume).*|sigma|atm",
}
_TYPE_WORDS: dict[VolatilityType, str] = {
    "normal": r"(?<!log)(?<!log[-_ ])normal|bachelier",
    "lognormal": r"log[-_ ]?normal|black|shifted",
}
# In decimals. Numbers tell their unit only if it puts them all in the usual range, which no two units can.
_USUAL = {"normal": (0.0015, 0.03), "lognormal": (0.04, 1.5), "FX": (0.03, 0.25)}
_POSSIBLE = {"normal": (0.0003, 0.1), "lognormal": (0.01, 5.0), "FX": (0.0005, 2.0)}
_LARGEST_RATE = 0.25
_MOST_QUOTES = 2000
_HEADER_ROWS = 100


@dataclass(frozen=True)
class _Table:
    """A record for each quote. `headings` are those of its fields, and `context` is the text above them."""

    name: str
    records: list[Record]
    headings: dict[str, str]
    context: list[str]

    @property
    def labels(self) -> list[str]:
        return [self.headings["volatility"], *self.context]


def read_swaptions(
    file: File,
    sheet: str | None = None,
    kind: VolatilityType | None = None,
    units: Units = "auto",
    shift: float | None = None,
    period: float = 1.0,
) -> tuple[list[SwaptionQuote], Remarks]:
    """What the file leaves open must be said by `kind`, `units` or `shift`. Nothing is guessed."""
    remarks = Remarks(file.name)
    table = _find_table(file, sheet, ("expiry", "tenor", "volatility"), remarks)
    kind = _type(table, kind, units)
    volatilities = _volatilities(table, kind, units, remarks)
    shifts = _shifts(table, kind, shift)
    quotes: dict[tuple[float, float, float | None], SwaptionQuote] = {}
    for record, volatility, own_shift in zip(table.records, volatilities.tolist(), shifts, strict=True):
        expiry, tenor = _years(table, record, "expiry"), _years(table, record, "tenor")
        strike = None if normal(record.text("strike")) in ("", "atm", "atmf") else _rate(table, record, "strike")
        quote = SwaptionQuote(expiry, tenor, volatility, own_shift, strike, period)
        if quotes.setdefault((expiry, tenor, strike), quote) != quote:
            raise BadInput(f"{record.place}: the swaption {quote.name} already has another volatility. Keep one.")
    return sorted(quotes.values(), key=lambda own: (own.expiry, own.tenor, own.strike or 0)), remarks


def read_fx_options(file: File, sheet: str | None = None, units: Units = "auto") -> tuple[dict[float, float], Remarks]:
    """At-the-money Black volatilities by expiry."""
    remarks = Remarks(file.name)
    table = _find_table(file, sheet, ("expiry", "volatility"), remarks)
    quotes: dict[float, float] = {}
    for record, volatility in zip(table.records, _volatilities(table, "FX", units, remarks).tolist(), strict=True):
        if quotes.setdefault(_years(table, record, "expiry"), volatility) != volatility:
            raise record.refusal("expiry", "It already has another volatility. Keep the one at the money.")
    return dict(sorted(quotes.items())), remarks


def _find_table(file: File, sheet: str | None, required: Sequence[str], remarks: Remarks) -> _Table:
    documents = with_sheet(unpack(file.name, file.data), sheet, file.name)
    found = {}
    for part in (part for document in documents for part in document.parts):
        loaded = part.load()
        tops = range(min(len(loaded.rows), _HEADER_ROWS))
        headers = [(top, _rows) for top in tops if set(required) <= set(_fields(loaded.rows[top], required))]
        headers += [(top, _grid) for top in tops if "tenor" in required and _heads_a_grid(loaded, top)]
        if headers:
            found[part.title] = loaded, *headers[0]
    if len(found) > 1:
        raise BadInput(f"Several sheets of {file.name} hold volatilities: {listing(found)}. Choose one with sheet.")
    if not found:
        grid = ", or a grid with expiries down and tenors across" if "tenor" in required else ""
        raise BadInput(f"{file.name} holds no volatilities. It needs the columns {listing(required)}{grid}.")
    [(loaded, top, read)] = found.values()
    table = read(loaded, top, required, remarks)
    quoted = [record for record in table.records if record.text("volatility")]
    if not 0 < len(quoted) <= _MOST_QUOTES:
        raise BadInput(f"{table.name} has {len(quoted):,} quotes. Give from 1 to {_MOST_QUOTES:,}.")
    if blank := len(table.records) - len(quoted):
        remarks.warn(f"Left out {blank} option(s) that have no volatility.")
    return _Table(table.name, quoted, table.headings, table.context)


def _fields(header: Sequence[str], required: Sequence[str]) -> list[str | None]:
    """What each heading stands for. Without a swap, an option's tenor is its expiry."""
    fields = [
        next((field for field, pattern in _HEADINGS.items() if re.fullmatch(pattern, field_name(heading))), None)
        for heading in header
    ]
    if "tenor" in required:
        return fields
    return ["expiry" if field == "tenor" else field if field in required else None for field in fields]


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
                        f"{sheet.place(index, column)}: a cell with no heading. Give it one; or, if commas are "
                        "decimal marks here, save with semicolons."
                    )
            rows.append((index, ["" if cell.lower() in MISSING else cell for cell in cells[: len(header)]]))
    return rows


def _above(sheet: Sheet, top: int) -> list[str]:
    return [cell for row in sheet.rows[:top] for cell in row]


def _rows(sheet: Sheet, top: int, required: Sequence[str], remarks: Remarks) -> _Table:
    fields = _fields(sheet.rows[top], required)
    headings: dict[str, str] = {}
    for field, heading in zip(fields, sheet.rows[top], strict=True):
        if field in headings:
            raise BadInput(
                f"{sheet.name} has two columns for the {field}: '{headings[field]}' and '{heading}'. Keep one."
            )
        if field:
            headings[field] = heading
        elif re.search(r"strike|money|offset|spread|shift|delta", field_name(heading)):
            wanted = "absolute strikes under 'strike'" if "tenor" in required else "at-the-money quotes only"
            raise BadInput(
                f"{sheet.name}: the column '{shorten(heading)}' cannot be used. Remove it, and give {wanted}."
            )
        elif heading.strip():
            remarks.note(f"Passed over the column '{shorten(heading)}'.")
    records = [
        Record(f"{sheet.name}, {sheet.line(index)}", {f: cell for f, cell in zip(fields, cells, strict=True) if f})
        for index, cells in _body(sheet, top, remarks)
    ]
    return _Table(sheet.name, records, headings, _above(sheet, top))


def _grid(sheet: Sheet, top: int, required: Sequence[str], remarks: Remarks) -> _Table:
    margin = _margin(sheet)
    corner = sheet.cell(top, margin)
    records = [
        Record(sheet.place(index, column), {"expiry": cells[margin], "tenor": tenor, "volatility": cells[column]})
        for index, cells in _body(sheet, top, remarks)
        for column in range(margin + 1, len(cells))
        if (tenor := sheet.cell(top, column))
    ]
    table = _Table(sheet.name, records, {"expiry": corner, "tenor": corner, "volatility": corner}, _above(sheet, top))
    first_word = re.search(r"expir|option|tenor|swap(?!tion)|term", normal(corner))
    expiries, tenors = ([_years(table, record, field) for record in records] for field in ("expiry", "tenor"))
    months_across = min(tenors, default=1) < 1 <= min(expiries, default=1)
    if first_word[0] not in ("expir", "option") if first_word else months_across:
        raise BadInput(
            f"{sheet.name} may have its tenors down and its expiries across. A grid needs expiries down: turn it if "
            "need be, and write 'expiry' in its corner."
        )
    remarks.note("A grid, with expiries down and swap tenors across.")
    return table


def _years(table: _Table, record: Record, field: str) -> float:
    years = record.years(field)
    if years <= 0:
        raise record.refusal(field, "Give a period above 0, such as 6M or 10Y.")
    in_months = is_number(record.text(field)) and unit_within(table.headings[field].replace("_", " ")) == "M"
    return years / 12 if in_months else years


def _type(table: _Table, given: VolatilityType | None, units: Units) -> VolatilityType:
    def named(texts: Sequence[str]) -> list[VolatilityType]:
        return [kind for kind, words in _TYPE_WORDS.items() if re.search(words, "\n".join(map(normal, texts)))]

    by_row = named([record.text("type") for record in table.records])
    if len(by_row) > 1:
        raise BadInput(f"{table.name} mixes normal and lognormal volatilities. Keep one type.")
    stated = by_row or named(table.labels[:1]) or named(table.labels)
    if given and len(stated) == 1 and stated != [given]:
        raise BadInput(f"{table.name} says that its volatilities are {stated[0]}, but type is {given}. Correct one.")
    if given or len(stated) == 1:
        return given or stated[0]
    marks = parse_numbers([record.text("volatility") for record in table.records]).units.values()
    if not stated and "bp" in (units, stated_units(table.labels), *marks):
        return "normal"
    raise BadInput(
        f"{table.name} does not say whether its volatilities are normal or lognormal. Write "
        "swaptions: {path: ..., type: normal} or type: lognormal, or say so in the file's heading."
    )


def _volatilities(table: _Table, kind: str, given: Units, remarks: Remarks) -> Array:
    numbers = parse_numbers([record.text("volatility") for record in table.records])
    for position in numbers.words[:1]:
        raise table.records[position].refusal("volatility", "Give a number, or leave the cell blank.")
    if marks := set(numbers.units.values()):
        if len(marks) > 1 or len(numbers.units) < len(numbers.values) or given not in ("auto", *marks):
            raise BadInput(
                f"{table.name} marks volatilities as {listing(sorted(marks))}. Mark all alike, with units: auto."
            )
        units = marks.pop()
    else:
        units = _unmarked_units(table, numbers.values, kind) if given == "auto" else given
    values, (low, high) = np.round(numbers.values / PER_UNIT[units], 15), _POSSIBLE[kind]
    for position in np.flatnonzero((values < low) | (values > high))[:1]:
        reason = f"In {units}, that is {values[position]:.4%} a year, which is no {kind} volatility."
        raise table.records[position].refusal("volatility", f"{reason} Check its units and type, or correct it.")
    remarks.note(f"{len(values)} {kind} volatilities, in {units}.")
    return values


def _unmarked_units(table: _Table, values: Array, kind: str) -> str:
    if re.search(r"daily|(?:/ ?|per )day", "\n".join(map(normal, table.labels))):
        raise BadInput(f"{table.name} speaks of daily figures. Give volatilities a year, and set units.")
    low, high = _USUAL[kind]
    evident = [units for units, size in PER_UNIT.items() if low <= values.min() / size and values.max() / size <= high]
    stated = stated_units(table.labels[:1]) or stated_units(table.labels)
    if len(settled := {*evident, *filter(None, [stated])}) == 1:
        return settled.pop()
    raise BadInput(
        f"{table.name} does not settle its units: {values[0]:g} could be in percent, a decimal or basis points. "
        "Set units to percent, decimal or bp."
    )


def _shifts(table: _Table, kind: VolatilityType, given: float | None) -> list[float | None]:
    if kind == "normal":
        if given is not None:
            raise BadInput(f"{table.name} holds normal volatilities, which have no shift. Remove shift.")
        return [None] * len(table.records)
    if "shift" in table.headings:
        if given is not None:
            raise BadInput(f"{table.name} has a shift column. Remove either it or the key shift.")
        return [_rate(table, record, "shift") for record in table.records]
    texts = [*table.labels, *(record.text("type") for record in table.records)]
    if given is None and re.search(r"(?<!un)shift|displace", "\n".join(map(normal, texts))):
        raise BadInput(f"{table.name} holds shifted volatilities. Give their shift, such as shift: 0.02 for 2%.")
    return [given or 0.0] * len(table.records)


def _rate(table: _Table, record: Record, field: str) -> float:
    """A decimal, unless its cell or its heading names a unit."""
    rate = record.number(field)
    if not parse_numbers([record.text(field)]).units:
        rate /= PER_UNIT[stated_units([table.headings[field]]) or "decimal"]
    if abs(rate) >= _LARGEST_RATE:
        raise record.refusal(field, f"That would be {rate:.0%}. Write a decimal, or put % in the cell or its heading.")
    return rate
