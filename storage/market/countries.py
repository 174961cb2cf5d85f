"""Telling which market a label speaks of, from the countries, currencies and tickers that it names.

A market goes by its country's two-letter code, such as "us", or by "eu" for the euro.
"""

import re
from collections.abc import Iterable, Set

# Each market's code, then the other words and the stems of tickers that name it.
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
_MARKETS_BY_WORD = {word: words[0] for words in map(str.split, _MARKET_WORDS.split(";")) for word in words}
_EURO_AREA = {"de", "fr", "it", "es", "nl", "pt", "gr", "at", "be", "fi", "ie"}

_LATIN_WORD = re.compile("[A-Za-z]+")
_LEADING_PAIR_OF_WORDS = re.compile(r"^([A-Za-z]+) ?[-/] ?([A-Za-z]+)\b")  # "BTP-Bund 10Y", "US / DE"
_SEARCHED_CHARACTERS = 200


def is_market(text: str) -> bool:
    """Tell whether a text is no more than the name of a country or a currency."""
    return text.lower() in _MARKETS_BY_WORD


def markets_in(labels: Iterable[str]) -> set[str]:
    """Return the markets that the labels name. The euro does not count beside one of its countries."""
    return _without_redundant_euro({market for label in labels for market in _markets_in_label(label)})


def are_different_markets(first: Set[str], second: Set[str]) -> bool:
    """Tell whether both sets name a market, and have none in common. The euro is in common with its countries."""
    return bool(first and second) and len(_without_redundant_euro({*first, *second})) == len(first) + len(second)


def starts_with_two_markets(label: str) -> bool:
    """Tell whether a label starts as a spread between two markets does, such as "BTP-Bund 10Y"."""
    pair = _LEADING_PAIR_OF_WORDS.search(label)
    return pair is not None and all(map(_markets_in_label, pair.groups())) and len(markets_in(pair.groups())) > 1


def _markets_in_label(label: str) -> set[str]:
    words = _LATIN_WORD.findall(label[:_SEARCHED_CHARACTERS])
    if " " in label:  # in a phrase, two letters such as "de" or "in" are a country only in capitals
        words = [word for word in words if len(word) > 2 or word.isupper()]
    return {_MARKETS_BY_WORD[word] for word in map(str.lower, words) if word in _MARKETS_BY_WORD}


def _without_redundant_euro(markets: set[str]) -> set[str]:
    return markets - {"eu"} if markets & _EURO_AREA else markets
