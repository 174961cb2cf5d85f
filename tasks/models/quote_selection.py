"""Selecting and weighting option quotes, as the run file asks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import isclose
from typing import Literal, TypeVar

from irmodels.errors import BadInput, listing
from irmodels.models.gaussian.option_quotes import CapletQuote, SwaptionQuote
from irmodels.periods import period_label
from storage.market.remarks import Remarks
from tasks.settings.volatility import QuoteWeight, RateOptionSource, SwaptionSource

_Quote = TypeVar("_Quote", SwaptionQuote, CapletQuote)
_Term = Literal["expiry", "tenor", "strike"]


def select_quotes(quotes: Sequence[_Quote], source: RateOptionSource, remarks: Remarks) -> list[_Quote]:
    """Return the quotes that the run file's `source` selects, with the weights that it gives them.

    A selection or a weight that matches no quote is refused, since it is probably a slip. `remarks` collects the notes
    on the file for the report.
    """
    file_name = remarks.subject
    selected = list(quotes)
    if isinstance(source, SwaptionSource) and source.coterminal is not None:
        selected = _ending_at(selected, source.coterminal, file_name)
    if source.expiries:
        selected = _having(selected, "expiry", source.expiries, file_name)
    if isinstance(source, SwaptionSource) and source.tenors:
        selected = _having(selected, "tenor", source.tenors, file_name)
    if source.strikes:
        strikes = [None if strike == "ATM" else strike for strike in source.strikes]
        selected = _having(selected, "strike", strikes, file_name)
    if len(selected) < len(quotes):
        remarks.note(f"The run file selects {len(selected)} of them.")

    for rule in source.weights:
        selected = _reweighted(selected, rule, file_name)
    if not any(quote.weight for quote in selected):
        raise BadInput(f"every quote of {file_name} has the weight 0. Give some a weight above 0.")
    return selected


def weights_fingerprint(weights: Iterable[float]) -> list[object]:
    """Return what the quotes' weights add to a calibration's fingerprint: a marker, unless all of them are 1.

    The fingerprint is the hash that decides whether a stored result can be reused. It covers the weights' values
    already, through the file and the settings. The marker sets a weighted fit apart from a stored one that ignored
    them.
    """
    return [] if all(weight == 1 for weight in weights) else ["weighted"]


def _ending_at(quotes: list[_Quote], end: float, file_name: str) -> list[_Quote]:
    """Keep the co-terminal swaptions: those whose expiry and tenor add up to `end`."""
    ends = [round(quote.expiry + quote.tenor, 9) for quote in quotes]
    coterminal = [quote for quote, swap_end in zip(quotes, ends, strict=True) if _same(swap_end, end)]
    if not coterminal:
        commonest = [f"{period_label(swap_end)} ({count})" for swap_end, count in Counter(ends).most_common(5)]
        raise BadInput(
            f"coterminal: no swaption of {file_name} has an expiry and a tenor that add up to {period_label(end)}. "
            f"Those with the most quotes are {listing(commonest)}."
        )
    return coterminal


def _having(quotes: list[_Quote], term: _Term, choices: Sequence[float | None], file_name: str) -> list[_Quote]:
    """Keep the quotes whose expiry, tenor or strike is among the `choices`. Refuse a choice that no quote has."""
    available = dict.fromkeys(getattr(quote, term) for quote in quotes)
    for choice in choices:
        if not _is_among(choice, available):
            labels = [_label(term, number) for number in available]
            raise BadInput(
                f"no selected quote of {file_name} has the {term} {_label(term, choice)}. "
                f"Choose from: {listing(labels, most=20)}."
            )
    return [quote for quote in quotes if _is_among(getattr(quote, term), choices)]


def _reweighted(quotes: list[_Quote], rule: QuoteWeight, file_name: str) -> list[_Quote]:
    """Give the rule's weight to the quotes that have its expiry, its tenor, or both."""
    terms = {term: years for term, years in (("expiry", rule.expiry), ("tenor", rule.tenor)) if years is not None}

    def matches(quote: _Quote) -> bool:
        return all(_same(getattr(quote, term), years) for term, years in terms.items())

    if not any(matches(quote) for quote in quotes):
        wanted = " and ".join(f"{term} {period_label(years)}" for term, years in terms.items())
        raise BadInput(f"weights: no selected quote of {file_name} has {wanted}. Correct or remove it.")
    return [replace(quote, weight=rule.weight) if matches(quote) else quote for quote in quotes]


def _same(first: float | None, second: float | None) -> bool:
    """Compare two times or two strikes, allowing for rounding. A strike of None is at the money."""
    if first is None or second is None:
        return first is second
    return isclose(first, second, abs_tol=1e-9)


def _is_among(number: float | None, candidates: Iterable[float | None]) -> bool:
    return any(_same(number, candidate) for candidate in candidates)


def _label(term: _Term, number: float | None) -> str:
    if number is None:
        return "ATM"
    return f"{number:g}" if term == "strike" else period_label(number)
