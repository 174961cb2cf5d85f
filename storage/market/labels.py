"""Putting labels, such as headings and titles, in a form in which they can be compared and searched."""

import re
import unicodedata
from collections.abc import Iterable

_LONGEST_LABEL = 600  # characters; the rest is not searched
# A ticker, perhaps a price source, and a market sector: "usgg10yr index", "eusa10 bgn curncy".
_BLOOMBERG_NAME = re.compile(r"([a-z\d]+)(?:[ _.][a-z\d]{3,4})?[ _.](?:curncy|index|govt)(?![a-z]).*")


def normalise(label: str) -> str:
    """Return a label in lower case, with single spaces, and with plain characters in place of full-width ones."""
    plain = unicodedata.normalize("NFKC", label[:_LONGEST_LABEL])
    return " ".join(plain.lower().split())


def any_label_has(pattern: re.Pattern[str], labels: Iterable[str]) -> bool:
    """Tell whether the pattern occurs in any of the labels, once they are normalised."""
    return any(pattern.search(normalise(label)) for label in labels)


def bloomberg_ticker(label: str) -> str | None:
    """Return the bare ticker in lower case, as "eusa10" for "EUSA10 BGN Curncy", or None for any other label."""
    match = _BLOOMBERG_NAME.fullmatch(normalise(label))
    return match[1] if match else None
