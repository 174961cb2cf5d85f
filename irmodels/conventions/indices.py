"""The rate indices that markets trade, with the conventions of their standard swaps.

The conventions are those of OpenGamma's Strata. All these swaps roll modified following.
"""

import re
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Dates
from irmodels.calendars import market_calendar
from irmodels.conventions.dates import DayCount


@dataclass(frozen=True)
class RateIndex:
    """A floating rate, and how a standard swap on it is written. Lags are business days, and periods are years.

    `tenor` is the period of a term rate, and None for an overnight rate, which compounds daily. The rate is
    published on the business days of `fixing_calendar`, `fixing_lag` days before the period that it is for. A swap
    starts `spot_lag` days after it is traded, rolls on `calendar`, and pays `payment_lag` days after each period.
    """

    name: str
    currency: str
    calendar: str
    fixing_calendar: str
    day_count: DayCount
    fixed_day_count: DayCount
    spot_lag: int
    payment_lag: int
    tenor: float | None = None
    fixing_lag: int = 0
    fixed_frequency: float = 1.0

    @property
    def is_overnight(self) -> bool:
        return self.tenor is None

    @property
    def float_frequency(self) -> float:
        """The years between two payments of a standard swap's floating leg."""
        return self.tenor or self.fixed_frequency

    def fixing_dates(self, period_starts: Dates) -> Dates:
        """Return the days on which a term rate is fixed for periods that start on the given days."""
        calendar = market_calendar(self.fixing_calendar)
        return np.busday_offset(period_starts, -self.fixing_lag, "following", busdaycal=calendar)


_INDICES = (
    RateIndex("SOFR", "USD", "USGS", "SOFR", "ACT/360", "ACT/360", spot_lag=2, payment_lag=2),
    RateIndex("ESTR", "EUR", "TARGET", "TARGET", "ACT/360", "ACT/360", spot_lag=2, payment_lag=2),
    RateIndex("SONIA", "GBP", "UK", "UK", "ACT/365F", "ACT/365F", spot_lag=0, payment_lag=0),
    RateIndex("TONA", "JPY", "JP", "JP", "ACT/365F", "ACT/365F", spot_lag=2, payment_lag=2),
    RateIndex("SARON", "CHF", "CH", "CH", "ACT/360", "ACT/360", spot_lag=2, payment_lag=2),
    RateIndex("EURIBOR-3M", "EUR", "TARGET", "TARGET", "ACT/360", "30/360", 2, 0, tenor=0.25, fixing_lag=2),
    RateIndex("EURIBOR-6M", "EUR", "TARGET", "TARGET", "ACT/360", "30/360", 2, 0, tenor=0.5, fixing_lag=2),
)
RATE_INDICES = {index.name: index for index in _INDICES}
_OTHER_NAMES = {"€STR": "ESTR", "ESTER": "ESTR", "TONAR": "TONA"}


def find_index(name: str) -> RateIndex | None:
    """Return the index of a name, whatever its case and punctuation, or None if no market index has it.

    An overnight index may have its currency in front, as in USD-SOFR. A name such as EUR-EURIBOR-6M is that of a
    secondary curve alone: it brings no conventions.
    """
    return _BY_SPELLING.get(_spelling(name))


def _spelling(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name).upper()


def _spellings() -> dict[str, RateIndex]:
    names = RATE_INDICES | {other: RATE_INDICES[name] for other, name in _OTHER_NAMES.items()}
    with_currency = {index.currency + name: index for name, index in names.items() if index.is_overnight}
    return {_spelling(name): index for name, index in (names | with_currency).items()}


_BY_SPELLING = _spellings()
