"""The series codes of publishers and of Bloomberg whose number is a tenor, although no unit follows it."""

import re
from typing import NamedTuple

from irmodels.periods import to_years
from storage.market.labels import bloomberg_ticker


class _CodeFamily(NamedTuple):
    """Codes of one form, in lower case. The pattern's group is the tenor, counted in `counts_per_year` to a year."""

    pattern: re.Pattern[str]
    counts_per_year: int


_BANK_OF_CANADA = re.compile(r"zc(\d{3,4})yr")  # ZC025YR is a quarter of a year
_FED_H15_MONTHS = re.compile(r"(?:.*/)?rif[a-z]*m(\d\d)(?:_[a-z]+)*_n\.[a-z]+")  # H15/H15/RIFLGFCM03_N.B
_FED_H15_YEARS = re.compile(r"(?:.*/)?rif[a-z]*y(\d\d)(?:_[a-z]+)*_n\.[a-z]+")  # RIFLGFCY10_N.B
# FRED's series and the Federal Reserve's fitted curves: DGS10, DSWP5, SVENY07, ACMY10, Y10.
_US_YEARS = re.compile(r"(?:[dw]?gs|[dwm]swp|[dw]?fii|sven(?:y|py|f)|tips(?:y|py|f)|threef[yf]|acmy|y)(\d{1,3})")
_US_MONTHS = re.compile(r"(?:[dw]?tb|m)(\d{1,3})(?:ms)?")  # DTB3, TB3MS, M6
_BUNDESBANK = re.compile(r".*\.r(\d\d)xx\..*")  # BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R10XX.R.A.A._Z._Z.A
# Government bonds and the points of numbered curves: GDBR10, GT30, I02510Y.
_BLOOMBERG_YEARS = re.compile(r"(?:gdbr|gukg|gjgb|gfrn|gbtpgr|gswiss|gacgb|gt|[ifs]\d{3}(?=\d\dy))(\d\d?)y?")
_BLOOMBERG_MONTHS = re.compile(r"(?:gb|[ifs]\d{3}(?=\d\dm))(3|6|\d\d(?=m)|12)m?")  # GB3, I02506M

_CODE_FAMILIES = [
    _CodeFamily(_BANK_OF_CANADA, counts_per_year=100),
    _CodeFamily(_FED_H15_MONTHS, counts_per_year=12),
    _CodeFamily(_FED_H15_YEARS, counts_per_year=1),
    _CodeFamily(_US_YEARS, counts_per_year=1),
    _CodeFamily(_US_MONTHS, counts_per_year=12),
    _CodeFamily(_BUNDESBANK, counts_per_year=1),
    _CodeFamily(_BLOOMBERG_YEARS, counts_per_year=1),
    _CodeFamily(_BLOOMBERG_MONTHS, counts_per_year=12),
]

# A currency, a kind of swap, whole years, and months as a letter: EUSA10 is 10 years, and USSW1F is 18 months.
# The letter Z makes the number weeks, as in USOSFR2Z.
_BLOOMBERG_SWAP = re.compile(r"(?:us|eu|ee|bp|jy|sf|cd|ad|nd|sk|nk|dk)(?:osfr|swap|sw[eos]|sw|sa|so)(\d\d?)?([a-kz])?")
_MONTHS_BY_LETTER = {letter: months for months, letter in enumerate("abcdefghijk", start=1)}


def years_in_code(label: str) -> float | None:
    """Return the tenor in years that a known series code stands for, or None. The label must be in lower case."""
    ticker = bloomberg_ticker(label)
    code = ticker or label
    for family in _CODE_FAMILIES:
        if match := family.pattern.fullmatch(code):
            return int(match[1]) / family.counts_per_year

    swap = _BLOOMBERG_SWAP.fullmatch(code)
    if swap is None:
        return None
    digits, letter = swap.groups()
    # Without a number it could be a plain word, unless it is followed by a market sector, as in "USOSFRC Curncy".
    if not digits and not (ticker and letter):
        return None

    count = int(digits) if digits else 0
    if letter == "z":
        return to_years(count, "W")
    return count + _MONTHS_BY_LETTER.get(letter, 0) / 12
