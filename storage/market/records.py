"""Reading tables of named fields, such as trades and option quotes, from any kind of file that the reader opens."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from irmodels.errors import BadInput, Option, did_you_mean, listing
from irmodels.periods import snap
from storage.io.fetch import File
from storage.market.containers import unpack
from storage.market.labels import normalise
from storage.market.numbers import MISSING_MARKS, parse_numbers
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import LONGEST_YEARS, find_tenor
from storage.market.units import DIVISORS

_SEARCHED_ROWS = 100  # for the header
# A whole number whose marks can only separate thousands: 1,000,000 or 1.000.000 or 1 000, but not 1,000.
_GROUPED_INTEGER = re.compile(r"-?[1-9]\d{0,2}(?:([,.])\d{3}(?:\1\d{3})+|(?:[ '’\u00a0\u202f]\d{3})+)")
_HOW_TO_WRITE_AMOUNTS = " Write it in full and without a currency: 10000000 or 10,000,000.00 for ten million."
_DIGIT = re.compile(r"\d")
_NEITHER_DIGIT_NOR_MINUS = re.compile(r"[^-\d]")
_ZERO_PERIOD = re.compile(r"0+(?:[.,]0*)? ?(?:[dwmy]|years?|months?)?", re.IGNORECASE)  # 0, 0.0, 0D, "0 years"
_PUNCTUATION_AND_SPACES = re.compile(r"\W+")


@dataclass(frozen=True)
class RecordRow:
    """One row of a table of named fields."""

    place: str  # for messages, such as "trades.csv, row 3"
    fields: Mapping[str, str]  # each cell by its name, such as "fixed_rate"; a mark such as N/A has become ""

    def refusal(self, field: str, reason: str) -> BadInput:
        """Return an error to raise, which names this row and quotes the field before it gives the reason."""
        if field not in self.fields:
            return BadInput(f"{self.place}: there is no column {field}. {reason}")
        return BadInput(f"{self.place}: {field} is '{shorten(self.text(field))}'. {reason}")

    def text(self, field: str) -> str:
        """Return a field's cell, or "" if the table has no such field."""
        return self.fields.get(field, "")

    def number(self, field: str, default: float | None = None) -> float:
        """Read a field as a number, with 2% and 200bp as 0.02. An empty cell is refused unless it has a `default`."""
        text = self.text(field)
        if default is not None and not text:
            return default
        if _GROUPED_INTEGER.fullmatch(text):
            return float(_NEITHER_DIGIT_NOR_MINUS.sub("", text))

        numbers = parse_numbers([text])
        if not numbers.count:
            raise self.refusal(field, f"Give a number.{_HOW_TO_WRITE_AMOUNTS if _DIGIT.search(text) else ''}")
        units = numbers.units.get(0, "decimal")
        return float(numbers.values[0] / DIVISORS[units])

    def years(self, field: str, default: float | None = None) -> float:
        """Read a field such as 6M, "10 years" or 2.5 in years. An empty cell is refused unless it has a `default`."""
        text = self.text(field)
        if default is not None and not text:
            return default
        if _ZERO_PERIOD.fullmatch(text):
            return 0.0

        years = _years_in(text)
        if years is None or not 0 < years <= LONGEST_YEARS or text.startswith(("-", "−")):
            raise self.refusal(field, "Give a period from today, such as 6M or 10Y.")
        return years


def _years_in(text: str) -> float | None:
    numbers = parse_numbers([text])
    if numbers.count:
        return snap(float(numbers.values[0]))
    tenor = find_tenor(text)
    return tenor.years if tenor else None


def field_name(heading: str) -> str:
    """Turn a heading into a name in lower case with underscores: "Fixed Rate (%)" becomes "fixed_rate_pct"."""
    words = normalise(heading).replace("%", " pct")
    return _PUNCTUATION_AND_SPACES.sub("_", words).strip("_")


def blank_if_missing(cell: str) -> str:
    """Return "" for a mark such as N/A, and any other cell as it is."""
    return "" if cell.lower() in MISSING_MARKS else cell


def read_records(
    file: File,
    required: Collection[str],
    key: str | None = None,
    *,
    renamed: Mapping[str, str] | None = None,
    other_headings: Mapping[str, Sequence[str]] | None = None,
    names: Collection[str] = (),
) -> tuple[list[RecordRow], list[str]]:
    """Return the rows under the header that has the `required` fields, and a warning for each note passed over.

    A row with just one filled cell is a note, unless that cell is in the field `key`. A repeated header is skipped.
    `renamed` gives the field of each heading that the user has explained. `other_headings` lists those that stand in
    for a field that the file lacks. The fields in `names` hold names, so NA in them is no mark of a missing value.
    """

    def fields_of(headings: Sequence[str]) -> list[str]:
        fields = [(renamed or {}).get(heading, heading) for heading in map(field_name, headings)]
        for field, others in (other_headings or {}).items():
            stand_ins = [other for other in others if other in fields]
            if stand_ins and field not in fields:
                fields[fields.index(stand_ins[0])] = field
        return fields

    sheet, header_row = _find_header(file, required, fields_of)
    headings = [field_name(heading) for heading in sheet.rows[header_row]]
    fields = fields_of(sheet.rows[header_row])
    _require_fields(sheet, fields, required, can_rename=renamed is not None)

    records = []
    warnings = []
    for row in range(header_row + 1, len(sheet.rows)):
        cells = [" ".join(cell.split()) for cell in sheet.rows[row]]  # a no-break space must not make a new name
        cells_by_name = dict(zip(fields, cells, strict=False))
        filled_cells = [cell for cell in cells if cell]
        place = f"{sheet.name}, row {row + 1}"

        has_key = key and cells_by_name.get(key)
        if len(filled_cells) == 1 and not has_key:
            warnings.append(f"{place}: passed over the note '{shorten(filled_cells[0])}'.")
        elif filled_cells and not _repeats_header(cells, headings):
            if any(cells[len(fields) :]):
                raise BadInput(f"{place} has more cells than the header. Put numbers that hold commas in quotes.")
            texts = {
                field: cell if field in names and cell == "NA" else blank_if_missing(cell)
                for field, cell in cells_by_name.items()
            }
            records.append(RecordRow(place, texts))
    if not records:
        raise BadInput(f"{sheet.name} has a header but no rows. Add them below it.")
    return records, warnings


def _repeats_header(cells: Sequence[str], headings: Sequence[str]) -> bool:
    return len(cells) == len(headings) and all(map(str.__eq__, map(field_name, cells), headings))


def _find_header(
    file: File, required: Collection[str], fields_of: Callable[[Sequence[str]], list[str]]
) -> tuple[Sheet, int]:
    """Return the first sheet and row that have the most of the required fields."""
    sheets = [sheet.load() for sheet in unpack(file.name, file.data)]
    candidates = [(sheet, row) for sheet in sheets for row in range(min(len(sheet.rows), _SEARCHED_ROWS))]
    if not candidates:
        raise BadInput(f"{file.name} is empty. It needs the columns {listing(required, most=20)}.")

    def count_required_fields(candidate: tuple[Sheet, int]) -> int:
        sheet, row = candidate
        return len(set(required).intersection(fields_of(sheet.rows[row])))

    return max(candidates, key=count_required_fields)


def _require_fields(sheet: Sheet, names: list[str], required: Collection[str], can_rename: bool) -> None:
    """Refuse a header that lacks a required field, or has any field twice."""
    if missing := [name for name in required if name not in names]:
        suggestion = did_you_mean(missing[0], [name for name in names if name not in required])
        if suggestion.startswith("Did you mean"):
            advice = suggestion.replace("Did you mean", "Is it")
        else:
            advice = f"It needs {listing(required, most=20)}."
        renaming = (" If it has another heading, give ", Option("columns"), f" 'HEADING={missing[0]}'.")
        raise BadInput(f"{sheet.name} has no column '{missing[0]}'. {advice}", *(renaming if can_rename else ()))

    for name in names:
        if name and names.count(name) > 1:
            raise BadInput(f"{sheet.name} has two columns named '{name}'. Remove one.")
