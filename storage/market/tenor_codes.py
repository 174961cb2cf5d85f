"""The series codes of publishers and of Bloomberg whose number is a tenor, although no unit follows it."""

import re

from irmodels.periods import to_years
from storage.market.labels import bloomberg_ticker

# Each pattern matches a family of codes in lower case. Its group is the tenor, of which so many make a year.
_COUNTS_PER_YEAR_BY_PATTERN = {
    re.compile(r"zc(\d{3,4})yr"): 100,  # the Bank of Canada's ZC025YR is a quarter of a year
    re.compile(r"(?:.*/)?rif[a-z]*m(\d\d)(?:_[a-z]+)*_n\.[a-z]+"): 12,  # the Fed's H15/H15/RIFLGFCM03_N.B
    re.compile(r"(?:.*/)?rif[a-z]*y(\d\d)(?:_[a-z]+)*_n\.[a-z]+"): 1,  # RIFLGFCY10_N.B
    # FRED's series and the Federal Reserve's fitted curves: DGS10, DSWP5, SVENY07, ACMY10, Y10.
    re.compile(r"(?:[dw]?gs|[dwm]swp|[dw]?fii|sven(?:y|py|f)|tips(?:y|py|f)|threef[yf]|acmy|y)(\d{1,3})"): 1,
    re.compile(r"(?:[dw]?tb|m)(\d{1,3})(?:ms)?"): 12,  # DTB3, TB3MS, M6
    re.compile(r".*\.r(\d\d)xx\..*"): 1,  # the Bundesbank's BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R10XX.R.A.A._Z._Z.A
    # Bloomberg's government bonds and the points of its numbered curves: GDBR10, GT30, I02510Y; GB3, I02506M.
    re.compile(r"(?:gdbr|gukg|gjgb|gfrn|gbtpgr|gswiss|gacgb|gt|[ifs]\d{3}(?=\d\dy))(\d\d?)y?"): 1,
    re.compile(r"(?:gb|[ifs]\d{3}(?=\d\dm))(3|6|\d\d(?=m)|12)m?"): 12,
}

# Bloomberg's swaps have a currency, a kind of swap, whole years, and months as a letter: EUSA10 is 10 years, USOSFRA
# one month and USSW1F 18 months. The letter Z makes the number weeks, as in USOSFR2Z.
_SWAP_TENOR = r"(\d\d?)?([a-kz])?"
_SWAP = re.compile(rf"(?:us|eu|ee|bp|jy|sf|cd|ad|nd|sk|nk|dk)(?:osfr|swap|sw[eos]|sw|sa|so){_SWAP_TENOR}")
# These stems are no words, so they count anywhere in a label.
_OVERNIGHT_SWAP = re.compile(rf"(?<![a-z])(?:usosfr|eeswe|bpsws|jyso|sfsnt){_SWAP_TENOR}(?![a-z\d])")
_MONTHS_BY_LETTER = {letter: months for months, letter in enumerate("abcdefghijk", start=1)}


def years_in_code(label: str) -> float | None:
    """Return the tenor in years that a known series code stands for, or None. The label must be in lower case.

    A label with the tickers of several swaps gives 0, which is no tenor.
    """
    ticker = bloomberg_ticker(label)
    code = ticker or label
    for pattern, counts_per_year in _COUNTS_PER_YEAR_BY_PATTERN.items():
        if match := pattern.fullmatch(code):
            return int(match[1]) / counts_per_year

    swap_tenors = set(_OVERNIGHT_SWAP.findall(label)) - {("", "")}
    # Without a number another stem could be a plain word, unless a market sector follows, as in "USSOC Curncy".
    if not swap_tenors and (swap := _SWAP.fullmatch(code)) and (swap[1] or (ticker and swap[2])):
        swap_tenors = {swap.groups(default="")}
    if len(swap_tenors) != 1:
        return 0 if swap_tenors else None
    [(digits, letter)] = swap_tenors
    count = int(digits or 0)
    return to_years(count, "W") if letter == "z" else count + _MONTHS_BY_LETTER.get(letter, 0) / 12
