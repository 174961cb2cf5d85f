"""Telling the curves whose years are actual days over 365 from those whose years are twelve calendar months."""

from datetime import date

from irmodels.arrays import Array
from irmodels.conventions.clock import Clock, dates_of
from irmodels.conventions.dates import ONE_DAY
from irmodels.conventions.quoted_swaps import LogDiscount
from irmodels.curves import Curve
from irmodels.periods import DAYS_PER_YEAR
from storage.market.quotes import Quotes
from tasks.settings.sources import CurveSource, TypedCurve


def counts_actual_days(source: CurveSource | TypedCurve, quotes: Quotes | None) -> bool:
    """Tell whether a source's curve counts actual days: it is of swaps, or its tenors are dates or numbers of days."""
    if source.kind == "swap":
        return True
    if isinstance(source, TypedCurve) or quotes is None:
        return False
    return source.tenor_unit == "days" or quotes.by_maturity_date


def discounting_by_day(curve: Curve, in_actual_days: bool, as_of: date, times: Array) -> LogDiscount:
    """Return a curve's log discount factors by days from today, as trades read them on a cube with these `times`."""
    if in_actual_days:
        return lambda days: curve.log_discount(days / DAYS_PER_YEAR)
    clock = Clock.of(dates_of(as_of, times), times)
    return lambda days: curve.log_discount(clock.times(clock.today + days * ONE_DAY))
