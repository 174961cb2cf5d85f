"""The units in which rates are quoted, and the words by which a file names them."""

import re
from collections.abc import Sequence

from storage.market.columns import Units
from storage.market.labels import bloomberg_ticker, normalise

DIVISORS = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}  # each turns a number in its units into a decimal
HIGH_RATE = 0.25  # as a decimal. Few markets have been above it.

_WORDS_BY_UNITS: dict[Units, re.Pattern[str]] = {
    "percent": re.compile(r"%|per ?cent|prozent|pour ?cent|(?<![a-z])(?:pct|pcpa)(?![a-z\d])"),
    "bp": re.compile(r"basis.?points?|(?<![a-z\d])bps?(?![a-z\d])"),
    "decimal": re.compile(r"(?<![a-z])decimal(?![a-z])(?! (?:place|sep|mark|comma|point))"),  # not "decimal places"
}
_BP_FOR_BRITISH_POUND = re.compile(r"^BP(?=[ ._-]*[A-Z\d])|(?<=[._])BP(?=[._])")  # "BP SWAP 10Y", "IRS.BP.10Y"
_URL_OR_AMOUNT = re.compile(r"https?://\S+|\d ?(?:%|bps?\b)")  # the % in "a%20b" or "a 6% coupon" names no unit


def stated_units(texts: Sequence[str]) -> Units | None:
    """Return the units that the texts name, or None if they name none or several."""
    # A ticker names no units, unless a remark in brackets follows it.
    not_tickers = [text for text in texts if not bloomberg_ticker(text) or "(" in text]
    prose = "\n".join(normalise(_BP_FOR_BRITISH_POUND.sub("", text)) for text in not_tickers)
    prose = _URL_OR_AMOUNT.sub("", prose)
    named_units = [units for units, words in _WORDS_BY_UNITS.items() if words.search(prose)]
    return named_units[0] if len(named_units) == 1 else None
