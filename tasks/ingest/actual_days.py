"""Telling the curves whose years are actual days over 365 from those whose years are twelve calendar months."""

from datetime import date

from irmodels.arrays import Array
from irmodels.conventions.clock import Clock
from irmodels.conventions.dates import ONE_DAY
from irmodels.conventions.quoted_swaps import LogDiscount
from irmodels.curves import Curve
from irmodels.periods import DAYS_PER_YEAR
from storage.market.quotes import Quotes
from tasks.settings.sources import CurveSource, TypedCurve

# Quotes that older outputs have cached have no flag for tenors made from dates, so this text in a note must tell.
_NOTE_ON_MATURITY_DATES = "to each maturity, over 365"


def is_by_maturity_date(quotes: Quotes) -> bool:
    """Tell whether the quotes' tenors were made from dates of maturity, as the days to each over 365."""
    return any(_NOTE_ON_MATURITY_DATES in note for note in quotes.remarks.notes)


def counts_actual_days(source: CurveSource | TypedCurve, quotes: Quotes | None) -> bool:
    """Tell whether a source's curve counts actual days: it is of swaps, or its tenors are dates or numbers of days."""
    if source.kind == "swap":
        return True
    if isinstance(source, TypedCurve) or quotes is None:
        return False
    return source.tenor_unit == "days" or is_by_maturity_date(quotes)


def discounting_by_day(curve: Curve, in_actual_days: bool, as_of: date, times: Array) -> LogDiscount:
    """Return a curve's log discount factors by days from today, as trades read them on a cube with these `times`."""
    if in_actual_days:
        return lambda days: curve.log_discount(days / DAYS_PER_YEAR)
    from storage.store.metadata import dates_of  # slow to import

    clock = Clock.of(dates_of(as_of, times), times)
    return lambda days: curve.log_discount(clock.times(clock.today + days * ONE_DAY))
