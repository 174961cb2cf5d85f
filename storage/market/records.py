"""Tables of named fields, such as trades and option quotes, read as tolerantly as market files."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from irmodels.errors import BadInput, did_you_mean, listing
from irmodels.periods import snap
from storage.io.fetch import File
from storage.market.containers import unpack
from storage.market.numbers import MISSING, parse_numbers
from storage.market.sheet import Sheet, shorten
from storage.market.tenors import LONGEST_YEARS, find_tenor, normal
from storage.market.units import PER_UNIT


@dataclass(frozen=True)
class RecordRow:
    """One row. Fields are named in lower case with underscores, and missing marks are empty."""

    place: str
    fields: Mapping[str, str]

    def refusal(self, field: str, reason: str) -> BadInput:
        return BadInput(f"{self.place}: {field} is '{shorten(self.text(field))}'. {reason}")

    def text(self, field: str) -> str:
        return self.fields.get(field, "")

    def number(self, field: str, default: float | None = None) -> float:
        """A cell that ends in % or bp is scaled to a decimal."""
        if default is not None and not self.text(field):
            return default
        numbers = parse_numbers([self.text(field)])
        if re.fullmatch(r"-?[1-9]\d{0,2}(?:([,.])\d{3}(?:\1\d{3})+|(?:[ '’\u00a0\u202f]\d{3})+)", self.text(field)):
            return float(re.sub(r"[^-\d]", "", self.text(field)))  # 1,000,000 can only be grouped
        if not numbers.count:
            raise self.refusal(field, "Give a number.")
        return float(numbers.values[0] / PER_UNIT[numbers.units.get(0, "decimal")])

    def years(self, field: str, default: float | None = None) -> float:
        """A period such as 6M or 10 years, or bare years."""
        text = self.text(field)
        if default is not None and not text:
            return default
        if re.fullmatch(r"0+(?:[.,]0*)? ?(?:[dwmy]|years?|months?)?", text, re.IGNORECASE):
            return 0.0
        numbers = parse_numbers([text])
        years = snap(float(numbers.values[0])) if numbers.count else tenor.years if (tenor := find_tenor(text)) else 0
        if not 0 < years <= LONGEST_YEARS or text.startswith(("-", "−")):
            raise self.refusal(field, "Give a period from today, such as 6M or 10Y.")
        return years


def field_name(heading: str) -> str:
    return re.sub(r"\W+", "_", normal(heading).replace("%", " pct")).strip("_")


def sheets_of(file: File) -> list[Sheet]:
    return [part.load() for document in unpack(file.name, file.data) for part in document.parts]


def read_records(file: File, required: Collection[str], key: str | None = None) -> tuple[list[RecordRow], list[str]]:
    """The rows under the header that has the required fields, and a warning for each line passed over.

    A row with one filled cell is a note, unless that cell is in the column `key`.
    """
    candidates = [
        (len(set(required) & set(map(field_name, row))), sheet, top)
        for sheet in sheets_of(file)
        for top, row in enumerate(sheet.rows[:100])
    ]
    if not candidates:
        raise BadInput(f"{file.name} is empty. It needs the columns {listing(required, most=20)}.")
    _, sheet, top = max(candidates, key=lambda candidate: candidate[0])
    names = [field_name(heading) for heading in sheet.rows[top]]
    for missing in (name for name in required if name not in names):
        near = did_you_mean(missing, [name for name in names if name not in required] or ["-"])
        hint = near.replace("Did you mean", "Is it") if "mean" in near else f"It needs {listing(required, most=20)}."
        raise BadInput(f"{sheet.name} has no column '{missing}'. {hint}")
    for name in (name for name in names if name and names.count(name) > 1):
        raise BadInput(f"{sheet.name} has two columns named '{name}'. Remove one.")
    records, warnings = [], []
    for index in range(top + 1, len(sheet.rows)):
        cells = [" ".join(cell.split()) for cell in sheet.rows[index]]  # a no-break space must not make a new name
        filled = [cell for cell in cells if cell]
        place = f"{sheet.name}, row {index + 1}"
        if len(filled) == 1 and not (key and dict(zip(names, cells, strict=False)).get(key)):
            warnings.append(f"{place}: passed over the note '{shorten(filled[0])}'.")
        elif filled and list(map(field_name, cells)) != names:
            if any(cells[len(names) :]):
                raise BadInput(f"{place} has more cells than the header. Put numbers that hold commas in quotes.")
            blanked = ("" if cell.lower() in MISSING else cell for cell in cells)
            records.append(RecordRow(place, dict(zip(names, blanked, strict=False))))
    if not records:
        raise BadInput(f"{sheet.name} has a header but no rows. Add them below it.")
    return records, warnings
