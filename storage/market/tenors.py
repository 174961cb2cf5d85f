"""Finding the tenor that one label names, in words or within a series code.

The patterns here see labels in lower case.
"""

import re
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from irmodels.errors import listing
from irmodels.periods import DAYS_PER_YEAR, snap, tenor_label, to_years
from storage.market.labels import normalise
from storage.market.sheet import shorten
from storage.market.tenor_codes import years_in_code

LONGEST_YEARS = 200
GUESSED = "guessed"  # an assumption that `points` words, once for all series

# The words for years, months, weeks and days, in the languages of the publishers.
_WORDS_BY_TIME_UNIT = {
    "Y": "y yr yrs year years j jahr jahre jahren an ans año años ano anos anni anno jaar år yıl rok lat lata let "
    "г год года лет 年 년",
    "M": "m mo mos mon mth mths month months monat monate monaten mois mes meses mese mesi maand maanden mån ay "
    "м мес месяц месяца месяцев ヶ月 ケ月 か月 カ月 ヵ月 个月 個月 月 개월",
    "W": "w wk wks week weeks woche wochen semaine semaines semana semanas нед неделя недели 週 周 주",
    "D": "d dy day days tag tage jour jours dia día dias días дн день дня дней 天",
}
TIME_UNITS_BY_WORD = {word: unit for unit, words in _WORDS_BY_TIME_UNIT.items() for word in words.split()}
_ENGLISH_WORDS = ("tag", "let", "lat", "mon")  # these are units only after a number
_ANY_UNIT = "|".join(sorted(TIME_UNITS_BY_WORD, key=len, reverse=True))

PERIOD = re.compile(
    r"(?<!\d)(\d{1,5}(?:[.,]\d{1,20})?)"  # the count: 10 or 1.5
    rf"[-_ .]?({_ANY_UNIT})"  # its unit: "y", "-year" or " jahre"
    r"(?: ?(\d{1,2}) ?(?:months?|m|[个個ヶ]?月))?"  # any further months, as in "1y6m"
    r"(?![a-zà-ÿа-я])"
)
_RANGE = re.compile(
    rf"(?<![\d.])\d{{1,2}} ?(?:{_ANY_UNIT})? ?(?:to|bis|à|–|-|x) ?\d{{1,2}}[-_ ]?(?:{_ANY_UNIT})\b"  # 1 to 3 years
    rf"|(?<![\w.])\d{{1,2}}[_/⁄]\d{{1,2}} ?(?:{_ANY_UNIT})\b"  # 1_5y or 1/2y, a range or a fraction
    r"|(?:over|under|above|below|up to|more than|less than|über|[<>]=?)[ ._]?\d"  # over 10 years
    rf"|\d ?(?:{_ANY_UNIT})? ?\+"  # 10y+
)
_TENOR_WORD = re.compile(
    r"tenor|maturit|(?<![a-z])(?:term|ttm|tau)(?![a-z\d])|laufzeit|échéance|plazo|срок|[年期]限|^t$"
)
_PLURAL_UNIT = re.compile(r"(?<![a-z])(?:years|months|days)(?![a-z\d])")
_WORD_OR_UNIT_LETTER = re.compile(r"[^\W\d_]{3,}|(?<=[(\[_])[ymwd](?![a-z\d])")  # "months", or the m in "term (m)"

_NUMBER_WORDS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "eight": 8, "nine": 9}
_NUMBER_WORDS |= {"ten": 10, "twelve": 12, "fifteen": 15, "twenty": 20, "thirty": 30}
# The "ten" in "ten-year", but not the "five" in "twenty-five year".
_COUNT_IN_WORDS = re.compile(rf"(?<![a-z])(?<!ty[- ])({'|'.join(_NUMBER_WORDS)})(?=[-_ .](?:year|month|week))")
_UNDERSCORE_AS_POINT = re.compile(r"(?<=[a-z]_\d)_(?=5month)")  # the US Treasury's bc_1_5month
_UNUSUAL_POINT = re.compile(r"(?<![a-z\d])(\d\d?)p(?=\d\d?y)|^\.(?=\d)")  # 1p5y and .5y
_HIDES_OR_MIMICS_TENOR = re.compile(
    r"\d{4}年\d+月|\d+月\d+日"  # a date: 2024年12月, 12月30日
    r"|(?<=\d)(?:\.[a-z])+(?=\.)|(?<=[a-z])\d+([-_])[a-z](?=\1)"  # letters that are fields of a key: m in abc1.m.xx
    r"|(?<=[a-z])\d+j(?= .*curncy)"  # in an unknown ticker of Bloomberg's, J is ten months and no Jahr
    r"|^p1d$"  # the daily frequency of an SDMX series
    r"|(?<=\d[ymw])[a-z]{1,4}(?==)"  # the letters after the tenor in a Refinitiv code: the t in us10yt=rr
)
# Codes whose number may count something else, or whose letter may be a frequency: y7, abc01m, abc10y.xx.
_DOUBTFUL_CODE = re.compile(r"[ym]\d+|[^ =]*[a-z]{2}\d+(?:[mw](?![a-z])|y[-_.])[^ =]*")
# The tenor of a swap's floating rate: "vs 6m", "3m libor", "euribor 6m".
_FLOATING_LEG = re.compile(r"\b(?:vs?\.?|against) ?[136]m\b|[136]m [a-z]*ibor|ibor[ _]?[136]m")
_CODE_BEFORE_PERIOD = re.compile(r"[a-z][\d._]*$")  # "usgg" before "10yr"
_CODE_AFTER_PERIOD = re.compile(r"[-_.][a-z]")  # "_rate" after "10y"


class Clarity(IntEnum):
    """How plainly a label names its tenor. Of a column's labels, the clearest counts."""

    BARE_NUMBER = 1  # "10"
    CODE = 2  # "DGS10"
    WITHIN_TEXT = 3  # "Yield at 10 years"
    WHOLE_LABEL = 4  # "10Y"
    GIVEN = 5  # by the user, under the key `tenors`


class Tenor(NamedTuple):
    """A tenor, with the label that it was read from."""

    years: float  # NaN for a bare number that has no unit and cannot be years
    clarity: Clarity
    label: str = ""
    assumption: str = ""  # a sentence for the user, if something had to be assumed

    @property
    def name(self) -> str:
        """The tenor as 10Y, 18M, 90D or 4W; or as 28D, if its label counts days."""
        days = round(self.years * DAYS_PER_YEAR)
        counts_days = self.years * 12 % 1 and abs(self.years * DAYS_PER_YEAR - days) < 1e-9
        counts_weeks = tenor_label(self.years).endswith("W") and str(days) not in re.findall(r"\d+", self.label)
        return f"{days}D" if counts_days and not counts_weeks else tenor_label(self.years)


def describe_headings(tenors: Iterable[Tenor], most: int = 60) -> str:
    """Say which label became which tenor, as in "3M, 'DGS10' is 10Y"."""
    labels_and_names = dict.fromkeys((shorten(tenor.label), tenor.name) for tenor in tenors)
    return listing((name if label == name else f"'{label}' is {name}" for label, name in labels_and_names), most)


def find_tenor(label: str) -> Tenor | None:
    """Return the one tenor that a label names. A bare number, a range, or two equally clear tenors give None."""
    # The fractions in bc_1_5month, 1p5y and .5y become 1.5, 1.5 and 0.5.
    text = _UNUSUAL_POINT.sub(lambda match: f"{match[1] or 0}.", _UNDERSCORE_AS_POINT.sub(".", normalise(label)))
    if text in ("on", "o/n", "overnight"):
        return Tenor(to_years(1, "D"), Clarity.WHOLE_LABEL, label)

    assumption = GUESSED if _DOUBTFUL_CODE.fullmatch(text) else ""
    coded_years = years_in_code(text)
    if coded_years is not None:
        return Tenor(snap(coded_years), Clarity.CODE, label, assumption) if 0 < coded_years <= LONGEST_YEARS else None
    if is_range(text):
        return None

    text = _HIDES_OR_MIMICS_TENOR.sub("", text)
    text = _COUNT_IN_WORDS.sub(lambda word: str(_NUMBER_WORDS[word[0]]), text)
    # The floating leg is no tenor of a swap, but "6M Euribor" alone is a rate of six months.
    clarity_by_years = _periods_within(_FLOATING_LEG.sub(" ", text)) or _periods_within(text)
    best_clarity = max(clarity_by_years.values(), default=Clarity.CODE)
    clearest_years = [years for years, clarity in clarity_by_years.items() if clarity == best_clarity]
    return Tenor(clearest_years[0], best_clarity, label, assumption) if len(clearest_years) == 1 else None


def _periods_within(text: str) -> dict[float, Clarity]:
    """Map each period in a text, in years, to how plainly it stands there."""
    clarity_by_years: dict[float, Clarity] = {}
    for period in PERIOD.finditer(text):
        count, unit_word, further_months = period.groups(default="0")
        years = to_years(float(count.replace(",", ".")), TIME_UNITS_BY_WORD[unit_word])
        years = snap(years + int(further_months) / 12)
        if not 0 < years <= LONGEST_YEARS:
            continue

        ends_code = _CODE_BEFORE_PERIOD.search(text[: period.start()])
        starts_code = " " not in text and _CODE_AFTER_PERIOD.match(text[period.end() :])
        if ends_code and unit_word == "d":  # this D may stand for daily, which only the neighbouring codes can tell
            continue

        if ends_code or starts_code:
            clarity = Clarity.CODE
        elif period[0] == text:
            clarity = Clarity.WHOLE_LABEL
        else:
            clarity = Clarity.WITHIN_TEXT
        clarity_by_years[years] = max(clarity, clarity_by_years.get(years, clarity))
    return clarity_by_years


def rank_tenors(candidates: Sequence[Tenor | None], labels: Sequence[str]) -> list[Tenor]:
    """Sort the tenors that were found for one series, the clearest first.

    If one of the series' labels speaks of a range, no tenor counts, unless another label is a tenor and nothing else.
    """
    tenors = sorted(filter(None, candidates), key=lambda tenor: -tenor.clarity)
    if tenors and tenors[0].clarity < Clarity.WHOLE_LABEL and any(map(is_range, labels)):
        return []
    return tenors


def time_unit_within(heading: str) -> str | None:
    """Return Y, M, W or D if a heading names that unit: in a word, or in a letter as in "Term (M)" and "tenor_d"."""
    words = [word for word in _WORD_OR_UNIT_LETTER.findall(normalise(heading)) if word not in _ENGLISH_WORDS]
    return next(filter(None, map(TIME_UNITS_BY_WORD.get, words)), None)


def is_range(label: str) -> bool:
    """Tell whether a label speaks of a range of tenors, such as "1 to 3 years" or "over 10 years"."""
    return _RANGE.search(normalise(label)) is not None


def names_maturity(heading: str) -> bool:
    """Tell whether a heading announces tenors, as "Maturity", "Term" and "Years" do."""
    return speaks_of_tenors(heading) or _PLURAL_UNIT.search(normalise(heading)) is not None


def speaks_of_tenors(text: str) -> bool:
    """Tell whether a text has a word such as "maturity" or "term", and not merely a unit of time."""
    return _TENOR_WORD.search(normalise(text)) is not None
