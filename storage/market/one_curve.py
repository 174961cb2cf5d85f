"""Signs that a series is no point of the curve: it measures something else, or belongs to another market."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.errors import BadInput, SourceKey
from storage.market.columns import Column
from storage.market.remarks import Remarks
from storage.market.tenors import PERIOD, normal, ticker_of

_NO_RATE = re.compile(
    r"forward(?!.looking)|fwd|spread|(?<![a-z])(?:fra|sprd|ted|asw|oas|cds|xccy|slope|fly|butterfly|break-?even|bei"
    r"|premium|diff|difference|minus|less(?! than)|changes?|chg|volume(?!.weighted)|volatility|vol|swaptions?|duration"
    r"|dv01|std|stdev|flags?|status|basis swap|terminzins|yoy|(?<!of )returns?|futures?|moving)(?![a-z])"
    r"|\d ?[ym] basis(?!.?point)|ibor.ois"
    r"|^basis$|^cpi(?!.?(?:linked|index))|\dd [se]?ma$|vs\.? (?![136]m|\w*ibor|sofr|estr|sonia)"
    r"|\d[ -]?(y|yr|year)(?:[-_x/]| x | in | into | )?\d\d?[ -]?\1f?(?![a-z])|\dm\d\d?y"  # such as 5Y5Y
    r"|(?:^|\.)if_\d|^(?:f\d\d?y|svenf|threeff|t\d+yi|usggbe|usyc|[a-z]{2}(?:sp|ss|fs|bs)\d+ (?:curncy|index))"
)
_REAL = re.compile(
    r"(?<![a-z])(?:real(?!.?time)|inflation|indexed|linked|linkers?|tips)(?![a-z])|^(?:[dw]?fii|tips|gtii|usggt\d)|_xii_"
)
# Each market's country code, then the other words and the stems of tickers that name it.
_MARKET_WORDS = """
us usa usd ust states dgs usgg ussw usswap usso usosfr sofr; gb uk gbp gilt gilts british kingdom gukg bpsw sonia;
jp jpn jpy jgb japan japanese gjgb jysw; de deu dem ger germany german bund bunds bobl schatz gdbr; eu eur eusa euribor;
fr france french oat gfrn; it ita italy italian btp gbtpgr; es esp spain spanish bonos; nl netherlands dutch;
pt portugal; gr greece; at austria; be belgium; fi finland; ie ireland; ch chf swiss switzerland gswiss; se sek sweden;
no nok norway; dk dkk denmark; pl pln poland; cz czk czechia czech; hu huf hungary; ro ron romania; tr turkey turkish;
ru rub russia; ca cad cdn canada canadian gcan; au aus aud australia australian acgb gacgb; nz nzd zealand;
cn cny china; in inr india; kr krw korea; hk hkd kong; sg sgd singapore; th thb thailand; my myr malaysia;
br brl brazil; mx mxn mexico; cl clp chile; co cop colombia; ar ars argentina; za zar africa; il ils israel;
tw twd taiwan
"""
_MARKETS = {word: words[0] for words in map(str.split, _MARKET_WORDS.split(";")) for word in words}
_EURO_AREA = {"de", "fr", "it", "es", "nl", "pt", "gr", "at", "be", "fi", "ie"}
_COMMON = {"rate", "yiel", "bill", "note", "bond", "trea", "cons", "matu", "zero", "spot", "benc", "over", "on", "the"}
_LARGEST_KINK, _LARGEST_STEP = 0.002, 0.01  # between two points, and beyond the last
_MOST_ON_A_SCREEN, _FEWEST_CHANGES = 8, 5


def names_no_rate(label: str) -> bool:
    """Whether a label speaks of a forward, a spread, a volatility or the like."""
    two_markets = re.search(r"^([A-Za-z]+) ?[-/] ?([A-Za-z]+)\b", label)
    if two_markets and all(found := list(map(_markets_in, two_markets.groups()))) and len(_distinct(*found)) > 1:
        return True
    return _NO_RATE.search(normal(label)) is not None


def names_real_rate(label: str) -> bool:
    return _REAL.search(normal(label)) is not None


def require_one_market(columns: Sequence[Column]) -> None:
    markets = {column: _markets_of(column) for column in columns}
    shared = {code for code in _MARKETS.values() if all(code in own for own in markets.values())}
    examples = {frozenset(markets[column] - shared): column for column in reversed(columns)}
    for (these, one), (those, other) in combinations(examples.items(), 2):
        if these and those and len(_distinct(these, those)) == len(these) + len(those):
            raise _two_curves(other, one, "belong to different markets")


def check_headings_match(columns: Sequence[Column], tenors: Array, rates: Array, remarks: Remarks) -> None:
    """A curve may join bills and bonds. But a series of another name amid the others must lie in line with them.

    `rates` [date, tenor] is the whole curve, in decimals.
    """
    uses = Counter((column.sheet.name, label) for column in columns for label in column.labels)
    groups: dict[frozenset[str], dict[float, Column]] = defaultdict(dict)
    for column in columns:
        over_groups = [label for label in column.labels if uses[column.sheet.name, label] > 1 and len(label) < 20]
        groups[_stems([column.evidence[0].label, *over_groups])][column.years] = column
    largest = max(groups.values(), key=len, default={})
    for group in (group for group in groups.values() if not group.keys() & largest.keys()):
        if max(group) <= 1 <= min(largest) or max(largest) <= 1 <= min(group):  # the money market, then the rest
            continue
        for years, column in group.items():
            shorter, longer = [own for own in largest if own < years], [own for own in largest if own > years]
            sides = max(shorter or [min(largest)]), min(longer or [max(largest)])
            left, own, right = rates[:, np.searchsorted(tenors, [sides[0], years, sides[1]])].T
            outside = np.maximum(np.minimum(left, right) - own, own - np.maximum(left, right))
            limit = _LARGEST_KINK if shorter and longer else _LARGEST_STEP * max(1, abs(np.log2(years / sides[0])))
            neighbour = largest[sides[0]]
            if bool(_markets_of(column)) != bool(_markets_of(neighbour)):
                raise _two_curves(neighbour, column, "may belong to different markets")
            if (outside > limit).sum() > np.isfinite(outside).sum() / 2:
                raise _two_curves(neighbour, column, "differ in their headings, and make no smooth curve")
        remarks.warn(f"'{column.name}' and '{neighbour.name}' differ in their headings, but were read as one curve.")


def refuse_changes(columns: Sequence[Column], dates: Dates, tenors: Array, rates: Array) -> None:
    """A screen may head a yield's daily, weekly or monthly change with no more than 1D, 1W or 1M.

    `rates` [date, tenor] is the whole curve, in decimals. A change may be in the yield's units, or in basis points.
    """
    for column in columns if len(tenors) <= _MOST_ON_A_SCREEN else ():
        before = np.searchsorted(dates, dates - max(round(365 * column.years), 1), side="right") - 1
        own, changes = rates[before >= 0, np.searchsorted(tenors, column.years)], (rates - rates[before])[before >= 0]
        for change, scale in product(changes.T, (1, 100)):
            known = np.isfinite(own + change)
            gaps, sizes = np.abs(own - scale * change)[known], np.abs(own)[known]
            if len(gaps) >= _FEWEST_CHANGES and np.quantile(gaps, 0.7) < 0.2 * np.median(sizes):
                raise BadInput(
                    f"{column.sheet.name}: '{column.name}' holds another column's change over that period, and is no "
                    "rate. Name the curve's own columns under tenors."
                )


def _two_curves(one: Column, other: Column, reason: str) -> BadInput:
    if one.sheet.name != other.sheet.name and one.name == other.name:
        return BadInput(f"{one.sheet.name} and {other.sheet.name} {reason}. List one curve's under path or sheet.")
    return BadInput(
        f"{other.sheet.name}: '{one.name}' and '{other.name}' {reason}. Choose one curve with ",
        SourceKey("column"),
        "; or, if they do make one, name them under tenors.",
    )


def _markets_of(column: Column) -> set[str]:
    return _distinct(*map(_markets_in, column.labels))


def _markets_in(label: str) -> set[str]:
    """Two letters among words, such as 'de' or 'in', count only in capitals."""
    words = (
        word for word in re.findall("[A-Za-z]+", label[:200]) if len(word) > 2 or word.isupper() or " " not in label
    )
    return {_MARKETS[word] for word in map(str.lower, words) if word in _MARKETS}


def _distinct(*markets: set[str] | frozenset[str]) -> set[str]:
    """The euro is no other market than one of its countries."""
    found: set[str] = set().union(*markets)
    return found - {"eu"} if found & _EURO_AREA else found


def _stems(labels: Sequence[str]) -> frozenset[str]:
    """What is left of labels without their tenors and the words that any rate may have."""
    text = " ".join(PERIOD.sub(" ", ticker_of(label) or normal(label)) for label in labels)
    return frozenset(word[:4] for word in re.findall(r"[^\W\d_]{2,}", text)) - _COMMON
