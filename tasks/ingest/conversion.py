"""Selecting dates from a file's quotes, and converting quotes to zero rates.

A `source` is the run file's block that names the file and says how its rates are quoted.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from irmodels.arrays import Mask
from irmodels.curves import PAYMENTS_PER_YEAR, to_continuous
from irmodels.curves.bootstrap import bootstrap_par
from irmodels.curves.history import History
from irmodels.errors import BadInput
from irmodels.periods import tenor_label
from storage.market.quotes import Quotes
from tasks.ingest.swaps import swap_zero_rates
from tasks.settings.sources import CurveSource, HistorySource


def zero_rates(quotes: Quotes, source: CurveSource) -> History:
    """Convert quotes of the kind that `source` names to continuously compounded zero rates.

    A quote that no zero rate can reproduce, such as one that implies a negative price, becomes NaN.
    """
    if source.kind == "par":
        rates = bootstrap_par(quotes.tenors, quotes.values, PAYMENTS_PER_YEAR[source.quoted_compounding])
    elif source.kind == "swap":
        rates = swap_zero_rates(quotes, source)
    elif source.kind == "discount":
        rates = -np.log(quotes.values) / quotes.tenors
    else:
        with np.errstate(invalid="ignore", divide="ignore"):
            rates = to_continuous(quotes.values, quotes.tenors, source.quoted_compounding)
    return History(quotes.dates, quotes.tenors, np.where(np.isfinite(rates), rates, np.nan))


def require_kind_to_match(quotes: Quotes, source: CurveSource) -> None:
    """Refuse discount factors that the source takes for rates."""
    if source.kind != "discount" and quotes.discount_factors:
        raise BadInput(f"the file holds discount factors, but kind is {source.kind}. Set kind: discount.")


def checked_zero_rates(quotes: Quotes, source: CurveSource) -> History:
    """Convert quotes as `zero_rates` does, but refuse any quote with which no zero rate agrees."""
    require_kind_to_match(quotes, source)
    history = zero_rates(quotes, source)
    has_no_rate = np.isfinite(quotes.values) & np.isnan(history.rates)
    if has_no_rate.any():
        row, column = np.argwhere(has_no_rate)[0]
        about_swaps = " Each swap must end after the one before it." if source.kind == "swap" else ""
        raise BadInput(
            f"no zero rate agrees with the {tenor_label(quotes.tenors[column])} quote of {quotes.dates[row]} "
            f"({quotes.values[row, column]:.3%}) and the shorter ones. Correct that row, or check kind and units."
            f"{about_swaps}"
        )
    return history


def at_rows(quotes: Quotes, rows: Mask | list[int]) -> Quotes:
    """Return the quotes in the given rows, without the tenors that none of those rows has."""
    selected = quotes.values[rows]
    is_quoted = np.isfinite(selected).any(axis=0)
    return replace(quotes, dates=quotes.dates[rows], tenors=quotes.tenors[is_quoted], values=selected[:, is_quoted])


def window_of(quotes: Quotes, source: HistorySource, as_of: date) -> Quotes:
    """Return the quotes from the source's `start` to its `end`, and none after `as_of`. Refuse an empty window."""
    first = source.start or date.min
    last = min(source.end or as_of, as_of)
    in_window = (quotes.dates >= np.datetime64(first)) & (quotes.dates <= np.datetime64(last))
    if not in_window.any():
        raise BadInput(
            f"the history runs from {quotes.dates[0]} to {quotes.dates[-1]}, and has no date in the window from "
            f"{source.start or 'its start'} to {'its end' if last == date.max else last}. Change start, end or as_of."
        )
    return at_rows(quotes, in_window)
