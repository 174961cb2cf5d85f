"""Tenors as labels, titles and series codes spell them."""

import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple

from irmodels.periods import snap, to_years

LONGEST_YEARS = 200
_UNIT_WORDS = {
    "Y": "y yr yrs year years j jahr jahre jahren an ans año años ano anos anni jaar år 年",
    "M": "m mo mos mon mth mths month months monat monate monaten mois mes meses mesi ヶ月 ケ月 か月 カ月 ヵ月",
    "W": "w wk wks week weeks woche wochen 週",
    "D": "d day days tag tage",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
_COUNT = r"\d{1,5}(?:[.,]\d{1,20})?"
_PERIOD = re.compile(rf"(?<!\d)({_COUNT})[-_ ]?({_UNIT})(?:[ ]?(\d{{1,2}}) ?(?:months?|m))?(?![a-zà-ÿ])")
_RANGE = re.compile(
    rf"(?<![\d.])\d{{1,2}} ?(?:{_UNIT})? ?(?:to|bis|à|–|-|x) ?\d{{1,2}}[-_ ]?(?:{_UNIT})\b"
    rf"|(?:over|under|above|below|up to|more than|less than|über|[<>]=?)[ ._]?\d|\d ?(?:{_UNIT})? ?\+"
)
# Codes whose number is a tenor although no unit follows it, with that number's worth in years.
_CODES = [
    (re.compile(r"zc(\d{3,4})yr"), 100),  # Bank of Canada
    (re.compile(r"(?:.*/)?rif[a-z]*m(\d\d)(?:_[a-z]+)*_n\.[a-z]+"), 12),  # Federal Reserve
    (re.compile(r"(?:.*/)?rif[a-z]*y(\d\d)(?:_[a-z]+)*_n\.[a-z]+"), 1),
    (re.compile(r"(?:[dw]?gs|[dwm]swp|[dw]?fii|sven(?:y|py|f)|tips(?:y|py|f)|threef[yf]|acmy|y)(\d{1,3})"), 1),
    (re.compile(r"(?:[dw]?tb|m)(\d{1,3})(?:ms)?"), 12),
    (re.compile(r".*\.r(\d\d)xx\..*"), 1),  # Bundesbank
]
_OTHER_QUANTITY = re.compile(
    r"(?<![a-z])(?:forwards?|fwds?|real|inflation|indexed|linked|tips|spreads?|break-?even|premium|flags?|status"
    r"|changes?|chg|volume|volatility|vol)(?![a-z])|(?:^|\.)if_\d|^(?:[dw]?fii|tips|svenf|threeff|t\d+yi)|_xii_"
)


class Clarity(IntEnum):
    """How plainly a label names its tenor. The clearest of a column's labels counts."""

    CODE = 1
    BARE_NUMBER = 2
    WITHIN_TEXT = 3
    WHOLE_LABEL = 4


class Tenor(NamedTuple):
    years: float
    clarity: Clarity


def normal(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label[:600]).lower().split())


def find_tenor(label: str) -> Tenor | None:
    """The one tenor that a label names. A range, or two different tenors, is none."""
    text = re.sub(r"(?<=[a-z]_\d)_(?=5month)", ".", normal(label))  # the Treasury's BC_1_5MONTH
    for pattern, per_year in _CODES:
        if match := pattern.fullmatch(text):
            return _checked(int(match[1]) / per_year, Clarity.CODE)
    if text in ("on", "o/n", "overnight"):
        return Tenor(to_years(1, "D"), Clarity.WHOLE_LABEL)
    if is_range(text) or text == "p1d":  # SDMX files give their frequency as P1D
        return None
    found = {years for match in _PERIOD.finditer(text) if 0 < (years := _years(match)) <= LONGEST_YEARS}
    if len(found) != 1:
        return None
    return Tenor(found.pop(), Clarity.WHOLE_LABEL if _PERIOD.fullmatch(text) else Clarity.WITHIN_TEXT)


def bare_tenor(number: float, heading: str) -> Tenor | None:
    """A bare number is years, unless the heading of its row or column names another unit."""
    return _checked(to_years(number, unit_within(heading) or "Y"), Clarity.BARE_NUMBER) if number < 1e6 else None


def unit_within(heading: str) -> str | None:
    words = re.findall(r"[^\W\d_]{3,}", normal(heading))
    return next((_UNITS[word] for word in words if word in _UNITS and word != "tag"), None)


def is_range(label: str) -> bool:
    return _RANGE.search(normal(label)) is not None


def names_other_quantity(label: str) -> bool:
    """Whether a label speaks of forwards, real yields, spreads or the like."""
    return _OTHER_QUANTITY.search(normal(label)) is not None


def names_maturity(heading: str) -> bool:
    pattern = r"tenor|maturit|(?<![a-z])(?:term|ttm|tau|years|months)(?![a-z])|laufzeit|échéance|plazo|年限|^t$"
    return re.search(pattern, normal(heading)) is not None


def _years(match: re.Match[str]) -> float:
    years = to_years(float(match[1].replace(",", ".")), _UNITS[match[2]])
    return snap(years + int(match[3] or 0) / 12)


def _checked(years: float, clarity: Clarity) -> Tenor | None:
    return Tenor(snap(years), clarity) if 0 < years <= LONGEST_YEARS else None
