"""The choice of the day that a run is for, `as_of`, and of the row of a file that stands for that day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from typing import Self

import numpy as np

from irmodels.arrays import Dates
from irmodels.curves.history import spacing_days
from irmodels.errors import BadInput, MissingData
from tasks.run_file.schema import RunFile
from tasks.settings.calendar import CalendarSettings

# The business days by which the last row may precede as_of, unless the run file sets max_stale_days.
_DEFAULT_STALE_DAYS = 20
_DEFAULT_STALE_DAYS_MONTHLY = 45
_MONTHLY_SPACING_DAYS = 20  # data whose dates lie further apart than this count as monthly

_COMMON_DATE_SEARCH = np.timedelta64(31, "D")  # how far the default as_of goes back for a date that all inputs have
_USUAL_LAG_WEEKDAYS = 5  # an input may run this far past the default as_of without a warning


def default_as_of(dates: Mapping[str, Dates]) -> tuple[date, list[str]]:
    """Choose `as_of` from the dates of each named input, for a run file that has none. Return it and any warnings.

    It is the latest date that all inputs have. If they share none in the last month of the input that ends first,
    it is that input's last date.
    """
    if not dates:
        today = date.today()
        return today, [f"No input has a date, so as_of is today, {today}. Set as_of to make the run repeatable."]

    last_dates = {name: input_dates[-1] for name, input_dates in dates.items()}
    first_to_end = min(last_dates, key=lambda name: last_dates[name])
    last_to_end = max(last_dates, key=lambda name: last_dates[name])
    common_dates = reduce(np.intersect1d, dates.values())
    recent_common_dates = common_dates[common_dates > last_dates[first_to_end] - _COMMON_DATE_SEARCH]
    as_of = recent_common_dates[-1] if len(recent_common_dates) else last_dates[first_to_end]

    warnings = []
    if np.busday_count(as_of, last_dates[last_to_end]) > _USUAL_LAG_WEEKDAYS:
        warnings.append(
            f"as_of is {as_of}, the last date that all inputs have. {first_to_end} is stale: it ends on "
            f"{last_dates[first_to_end]}, while {last_to_end} runs to {last_dates[last_to_end]}."
        )
    return as_of.item(), warnings


@dataclass(frozen=True)
class Staleness:
    """The rule for how old a file's last row may be on `as_of`, counted in business days."""

    most_days: int | None  # the run file's max_stale_days; None leaves the default
    # Currencies, each with the calendar that the run file gives it, if any. On a business day all of them are open.
    calendars: Sequence[tuple[str, CalendarSettings | None]] = ()
    publication_lag: int = 0  # the business days that the publisher always needs, which do not count as stale

    @classmethod
    def of_curve(cls, run: RunFile, currency: str) -> Self:
        """Return the rule for a currency's curves, which goes by that currency's calendar."""
        return cls(run.max_stale_days, [(currency, run.currencies[currency].calendar)])

    @classmethod
    def of_exchange_rate(cls, run: RunFile, currency: str) -> Self:
        """Return the rule for a currency's exchange rate, which goes by the calendar under `fx`.

        Without one, a fixing may be missing whenever the market of this currency or of the base currency is closed.
        """
        fx = run.currencies[currency].fx
        lag = (fx.publication_lag or 0) if fx else 0
        if fx and fx.calendar:
            return cls(run.max_stale_days, [(currency, fx.calendar)], lag)
        currencies = [name for name in (currency, run.base_currency) if name]
        return cls(run.max_stale_days, [(name, run.currencies[name].calendar) for name in currencies], lag)

    def with_lag(self, publication_lag: int | None) -> Self:
        """Return the same rule for a source that is published so many business days late."""
        return replace(self, publication_lag=publication_lag or 0)

    def allowed_days(self, dates: Dates) -> int:
        """Return how many business days old the last row may be, in a file with these dates."""
        if self.most_days is not None:
            return self.most_days
        return _DEFAULT_STALE_DAYS_MONTHLY if spacing_days(dates) > _MONTHLY_SPACING_DAYS else _DEFAULT_STALE_DAYS

    def business_days(self, days: Dates) -> int:
        """Count the `days` on which every calendar is open."""
        all_open = np.ones(len(days), bool)
        for currency, calendar in self.calendars:
            all_open &= (calendar or CalendarSettings()).is_open(currency, days)
        return int(all_open.sum())

    @property
    def calendar_names(self) -> list[str]:
        """The names of the holiday calendars in use. A currency for which none is known adds no name."""
        names = []
        for currency, calendar in self.calendars:
            names += (calendar or CalendarSettings()).names(currency)
        return names


def row_for(as_of: date, dates: Dates, staleness: Staleness) -> tuple[int, list[str]]:
    """Return the index of the last of the `dates` up to `as_of`, and a warning if that date is earlier.

    A row that is too stale is refused. Days on which the market was closed do not count towards its age, and
    nor does the source's publication lag.

    That lag is the number of business days by which the publisher is always late.
    """
    day = np.datetime64(as_of)
    row = int(np.searchsorted(dates, day, side="right")) - 1
    if row < 0:
        raise BadInput(f"as_of is {as_of}, before the first date of its data, {dates[0]}. Choose a later as_of.")
    if dates[row] == day:
        return row, []

    days_since_row = np.arange(dates[row], day, dtype="datetime64[D]") + 1
    stale_days = staleness.business_days(days_since_row)
    allowed_days = staleness.allowed_days(dates)
    lag = staleness.publication_lag
    if stale_days > allowed_days + lag:
        names = staleness.calendar_names
        calendar = f"by the calendar {' and '.join(names)}" if names else "with no calendar known"
        beyond_lag = f" beyond the publication_lag of {lag}" if lag else ""
        raise MissingData(
            f"there are no data for as_of {as_of}; the last before it are of {dates[row]}, {stale_days} weekday(s) "
            f"earlier on which its market was open ({calendar}), and max_stale_days allows {allowed_days}{beyond_lag}. "
            f"Update the file, choose as_of {dates[row]}, raise max_stale_days, give its holidays under calendar, or "
            "set publication_lag if it always comes late."
        )
    if stale_days == 0:
        return row, [f"its market is closed on {as_of}, so the last values, of {dates[row]}, are carried."]
    if stale_days <= lag:
        return row, [f"the values of {dates[row]} stand for those of {as_of}, as its publication_lag of {lag} allows."]
    return row, [f"no data on {as_of}, so the stale values of {dates[row]} stand for today's."]
