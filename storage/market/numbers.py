"""Parsing cells as numbers, with decimal commas, thousands separators, unit signs and marks for missing values."""

import re
import string
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from irmodels.arrays import Array
from storage.market.bulk import ArrowCells

# What files write for "no value", in lower case.
MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "…", "-", "--", "---", ":"}
    | {"nd", "na", "n.a", "#n/a", "#na", "#n/a n/a", "#nv", "nc"}
    | {form.format(letter) for form in ("n/{}", "n.{}.") for letter in string.ascii_lowercase}  # "not" in any language
    | {"nan", "null", "none", "<na>", "\\n"}
)
_MISSING_WITH_REASON = ("#n/a ", "$$er:")  # Bloomberg and Datastream add a reason after these
# The usual spellings of the missing marks, each mapped to an empty cell.
_MISSING_AS_EMPTY = {spelling: "" for mark in MISSING_MARKS for spelling in (mark, mark.upper())} | {"NaN": ""}

_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?"
    r"(?:(?P<grouped>[1-9]\d{0,2}(?P<mark>[,. '])\d{3}(?:(?P=mark)\d{3})*(?!(?P=mark))[.,]\d+)"  # 1,234.5 or 1.234,5
    r"|(?P<plain>(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?))"  # 4.25, 4,25, .5 or 1e-3
    r" ?(?P<unit>%|bps?)?",
    re.ASCII,
)
_DECIMAL_OR_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")  # 4.125 or 4,125
_CHARACTER_OF_NO_PLAIN_NUMBER = re.compile(r"[^0-9.+\-eE \n]")

_TO_ASCII_PUNCTUATION = str.maketrans(dict.fromkeys("−–—‐‑‒―", "-") | {"’": "'"})
_FIRST_FULL_WIDTH_CHARACTER = "\uff00"
_ZERO_WIDTH_SPACE = "\u200b"
_LONGEST_CELL = 200  # a longer cell is cut short, so that no pattern has to search all of it
_CUT_LENGTH = 60


@dataclass(frozen=True)
class Numbers:
    """The numbers in a column of cells, and what else the cells showed. Positions count from 0 within the column."""

    values: Array  # as written, so 4.5% is 4.5; NaN for missing marks and for words
    words: list[int] = field(default_factory=list)  # the positions of cells that are neither numbers nor missing marks
    decimal_commas: list[int] = field(default_factory=list)  # the positions of numbers such as 4,25
    units: dict[int, str] = field(default_factory=dict)  # "percent" or "bp" by position, for cells that end in % or bp

    @property
    def count(self) -> int:
        """The number of cells that hold a number."""
        return int(np.isfinite(self.values).sum())


def parse_numbers(cells: Sequence[str]) -> Numbers:
    """Parse a column of cells. Nothing is refused here: a cell that is no number is listed among the `words`."""
    values = cells.plain_numbers(list(_MISSING_AS_EMPTY)) if isinstance(cells, ArrowCells) else None
    if values is None:
        values = _plain_numbers(list(cells))
    return _parse_cell_by_cell(cells) if values is None else Numbers(values)


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number in any spelling that `parse_numbers` reads."""
    return _NUMBER.fullmatch(_tidy(cell)) is not None


def is_text_row(cells: Sequence[str]) -> bool:
    """Tell whether a row has words in several cells and no number, as a header does."""
    return len(parse_numbers(cells).words) > 1 and not any(map(is_number, cells))


def are_whole(values: Array) -> bool:
    """Tell whether all the values that are not NaN are whole numbers, as counts and codes are."""
    return not (values % 1 > 0).any()


def may_be_thousands(cell: str) -> bool:
    """Tell whether a number's one point or comma could also separate thousands, as in 4.125 or 4,125."""
    return _DECIMAL_OR_THOUSANDS.fullmatch(_tidy(cell)) is not None


def _plain_numbers(cells: Sequence[str]) -> Array | None:
    """Parse a whole column at once, or return None unless each cell is missing or as plain as -4.25."""
    texts = list(map(_MISSING_AS_EMPTY.get, cells, cells))  # missing marks become "", and other cells stay
    if _CHARACTER_OF_NO_PLAIN_NUMBER.search("\n".join(texts)):
        return None
    with suppress(ValueError):
        values = np.array([text or "nan" for text in texts], dtype=float)
        if not np.isinf(values).any():
            return values
    return None


def _parse_cell_by_cell(cells: Sequence[str]) -> Numbers:
    numbers = Numbers(np.full(len(cells), np.nan))
    for position, cell in enumerate(cells):
        text = _tidy(cell)
        if match := _NUMBER.fullmatch(text):
            digits = match["plain"] or match["grouped"].replace(match["mark"], "")
            numbers.values[position] = float(match["sign"] + digits.replace(",", "."))
            if "," in digits:
                numbers.decimal_commas.append(position)
            if match["unit"]:
                numbers.units[position] = "percent" if match["unit"] == "%" else "bp"
        elif text not in MISSING_MARKS and not text.startswith(_MISSING_WITH_REASON):
            numbers.words.append(position)
    return numbers


def _tidy(cell: str) -> str:
    """Put a cell in the form that the patterns expect: stripped, in lower case, with ASCII signs, and (4.5) as -4.5."""
    if len(cell) > _LONGEST_CELL:
        text = cell.strip()
        # The question mark keeps the start of a long text from passing for a number.
        return text[:_CUT_LENGTH] + "?" if len(text) > _CUT_LENGTH else text

    if not cell.isascii():
        cell = "".join(map(_narrow, cell)).translate(_TO_ASCII_PUNCTUATION).replace(_ZERO_WIDTH_SPACE, "")
    text = cell.strip().lower().removeprefix("'")  # a spreadsheet marks text with a leading apostrophe

    is_in_brackets = text.startswith("(") and text.endswith(")")
    if is_in_brackets and text[1:2].isdigit() and "." in text:  # without a point, (1) is a footnote
        return "-" + text[1:-1]
    return text


def _narrow(character: str) -> str:
    """Turn a full-width character or an unusual space into its plain form.

    Other characters stay as they are, since normalising them would turn a footnote's ¹ into a digit.
    """
    is_unusual = character >= _FIRST_FULL_WIDTH_CHARACTER or character.isspace()
    return unicodedata.normalize("NFKC", character) if is_unusual else character
