"""Swap quotes: today's curve and past zero rates from them, and what the user is told about them.

`keys` are those of the run file that name the swaps' index and conventions. A term index, such as Euribor, fixes for a
period, unlike an overnight one. A currency's own curve is its discount curve, and any other is secondary.
"""

import re
from datetime import date

import numpy as np

from irmodels.arrays import Array
from irmodels.conventions.quoted_swaps import LogDiscount, SwapConventions
from irmodels.curves import Curve, Interpolation
from irmodels.errors import BadInput, listing
from irmodels.periods import DAYS_PER_YEAR, period_label
from irmodels.swap_bootstrap import bootstrap_swaps, swap_curve
from storage.market.quotes import Quotes
from tasks.settings.sources import CurveSource, TypedCurve
from tasks.settings.swaps import SwapKeys

# Words, and the stems of Bloomberg's, Refinitiv's and FRED's codes: USOSFR5, EESWE10, EUSA10, USDSROIS5Y=, DSWP10.
_SPEAKS_OF_SWAPS = re.compile(
    r"swap|(?<![a-z])(?:ois|irs|sofr|[e€]str|sonia|tonar?|saron|euribor)(?![a-z])|(?:ois|irs)\d|(?<![a-z])[dwm]swp\d"
    r"|(?<![a-z])(?:us|eu|ee|bp|jy|sf|cd|ad|nd|sk|nk|dk)(?:osfr|sw[eos]?|sa|so|snt)(?:\d|[a-k] curncy)",
    re.IGNORECASE,
)


def swap_zero_rates(quotes: Quotes, keys: SwapKeys) -> Array:
    """Return the zero rates [date, tenor] of a history of swap quotes. Each date's curve discounts itself."""
    return bootstrap_swaps(quotes.dates, quotes.tenors, quotes.values, _conventions(quotes, keys))


def todays_swap_curve(
    quotes: Quotes, keys: SwapKeys, as_of: date, interpolation: Interpolation, discounting: LogDiscount | None
) -> Curve:
    """Bootstrap one row of quotes. Those by tenor are taken for swaps of `as_of`, even if the row is older."""
    conventions = _conventions(quotes, keys)
    today = quotes.dates[0] if conventions.by_maturity_date else np.datetime64(as_of)
    return swap_curve(today, quotes.tenors, quotes.values[0], conventions, interpolation, discounting)


def at_whole_tenors(curve: Curve, quoted_tenors: Array, liquid_end: float) -> Curve:
    """Return a swap curve with its nodes on the quoted tenors and the whole years up to `liquid_end`.

    Extrapolation needs them there, while a swap's own node lies some days off its tenor.
    """
    tenors = np.union1d(quoted_tenors, np.arange(1.0, min(liquid_end, quoted_tenors[-1])))
    return Curve(tenors, curve.zero(tenors))


def describe_swaps(keys: SwapKeys) -> str:
    """Say how the quoted swaps were taken to be written."""
    terms = keys.conventions(by_maturity_date=False)
    return (
        f"{keys.index or 'par'} swaps, {period_label(terms.frequency)} {terms.day_count} fixed against "
        f"{period_label(terms.float_frequency)} {terms.float_day_count}, on the calendar {terms.rules.calendar}, "
        f"with a spot lag of {terms.spot_lag} and a payment lag of {terms.payment_lag}, bootstrapped to zero rates"
    )


def convention_warnings(source: CurveSource | TypedCurve, quotes: Quotes | None, currency: str) -> list[str]:
    """Warn of the signs that a source's swaps are read by the wrong conventions. A typed curve has no `quotes`."""
    warnings = _index_warnings(source, currency)
    if isinstance(source, TypedCurve):
        return warnings + deposit_warnings(source, np.array(sorted(source.rates or ())))
    assert quotes is not None
    return warnings + deposit_warnings(source, quotes.tenors) + par_kind_warnings(quotes, source)


def _index_warnings(keys: SwapKeys, currency: str) -> list[str]:
    """Warn if a curve's swaps are on another currency's index."""
    index = keys.rate_index
    if index is None or index.currency in currency.upper():
        return []
    return [f"its swaps take the conventions of {index.name}, which is an index of {index.currency}. Check index."]


def own_curve_warnings(keys: SwapKeys) -> list[str]:
    """Warn if the swaps that make a currency's own curve are on a term index, so that they discount themselves."""
    index = keys.rate_index
    if index is None or index.is_overnight:
        return []
    return [
        f"its {index.name} swaps are discounted on their own curve, while markets discount at the overnight rate. "
        f"For that, give overnight swaps as the currency's curve, and these under secondary.{index.name}."
    ]


def deposit_warnings(keys: SwapKeys, tenors: Array) -> list[str]:
    """Warn of quotes on a term index that are no longer than its tenor, since those are usually fixings."""
    index = keys.rate_index
    if index is None or index.tenor is None or tenors[0] > index.tenor:
        return []
    day_count = keys.day_count or index.fixed_day_count
    if day_count == index.day_count:
        return []
    labels = listing(map(period_label, tenors[tenors <= index.tenor]))
    return [
        f"its quotes at {labels} were taken for swap rates on {day_count}. If they are fixings or deposit rates on "
        f"{index.day_count}, convert them or leave them out."
    ]


def par_kind_warnings(quotes: Quotes, source: CurveSource) -> list[str]:
    """Warn if quotes that are read as bonds' par yields have labels that speak of swaps."""
    if source.kind != "par":
        return []
    swap_label = next(filter(_SPEAKS_OF_SWAPS.search, [*quotes.labels, source.column or ""]), None)
    if swap_label is None:
        return []
    return [
        f"'{swap_label}' looks like a swap rate, but kind: par takes it for a bond's yield, so the quoted swaps will "
        "not be worth 0. Set kind: swap, and name their index, as in index: SOFR."
    ]


def _conventions(quotes: Quotes, keys: SwapKeys) -> SwapConventions:
    """Return the conventions of the quoted swaps, and refuse a mixture of tenors and dates of maturity."""
    days = quotes.tenors * DAYS_PER_YEAR
    if quotes.by_maturity_date and not np.allclose(days, days.round(), rtol=0, atol=1e-6):
        raise BadInput("some of its swaps are quoted by tenor, and some by date of maturity. Quote all in one way.")
    return keys.conventions(quotes.by_maturity_date)
