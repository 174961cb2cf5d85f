"""A history of zero curves, and its changes from one observation to the next.

The *window* is the span of dates that a history covers.
"""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

import numpy as np

from irmodels.arguments import as_numbers, as_tenors
from irmodels.arrays import Array, Dates, Indices, Mask
from irmodels.curves.curve import Curve
from irmodels.curves.short_history import complete_rows, covariance, extended_covariance
from irmodels.errors import BadInput
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from irmodels.scenarios import SAME_TIME

__all__ = ["History", "as_days", "complete_rows", "covariance", "long_gaps", "periods_per_year", "spacing_days"]

# A gap between two dates is long if it exceeds both a holiday and this multiple of the usual spacing.
_LONGEST_HOLIDAY_DAYS = 7
_LONGEST_GAP_IN_SPACINGS = 1.6

# A tenor's history is full if it has these shares of the window's rates and changes. The second is lower because a
# hole in a tenor's quotes is filled by interpolation, which costs it changes but no rates.
_FULL_SHARE_OF_RATES = 0.99
_FULL_SHARE_OF_CHANGES = 0.8


def as_days(dates: Any) -> Dates:
    """Convert NumPy or pandas dates of any resolution, date objects or ISO text to an array of calendar days.

    A time with a zone belongs to its local day.
    """
    try:
        array = np.asarray(dates)
        if array.dtype.kind == "O" and array.ndim == 1:
            array = np.array([moment.date() if isinstance(moment, datetime) else moment for moment in array])
        if array.ndim != 1 or (array.size and not _holds_dates(array)):
            raise ValueError
        days = array.astype("datetime64[D]", copy=False)
    except (TypeError, ValueError):
        raise BadInput("dates must be a list of dates, such as a DataFrame's DatetimeIndex or '2024-12-30'.") from None
    if np.isnat(days).any():
        raise BadInput("one of the dates is missing (NaT). Remove its row.")
    return days


def _holds_dates(array: np.ndarray) -> bool:
    """Tell whether every element is a date, or text that starts like an ISO date.

    NumPy alone would read the number 5 as a day of 1970, and the text 20241230 as a year.
    """
    if array.dtype.kind == "M":
        return True
    if array.dtype.kind not in "OU":  # neither objects nor text
        return False
    return all(isinstance(element, date | np.datetime64) or str(element)[4:5] == "-" for element in array)


def spacing_days(dates: Dates) -> float:
    """Return the median number of days between observations, or 1 if there is only one date."""
    if len(dates) < 2:
        return 1.0
    days = np.sort(np.diff(dates).astype(int))  # np.median takes several times as long, and a backtest asks often
    return float(days[(len(days) - 1) // 2] + days[len(days) // 2]) / 2


def long_gaps(dates: Dates) -> Mask:
    """Tell for each pair of neighbouring dates whether too much time lies between them to count as one move."""
    longest_days = max(_LONGEST_HOLIDAY_DAYS, _LONGEST_GAP_IN_SPACINGS * spacing_days(dates))
    return np.diff(dates).astype(int) > longest_days


def periods_per_year(dates: Dates) -> float:
    """Return the observations a year, leaving out long gaps: about 250 for business days, and 12 for months."""
    days_between = np.diff(dates).astype(int)[~long_gaps(dates)]
    return float(DAYS_PER_CALENDAR_YEAR / days_between.mean())


@dataclass(frozen=True)
class History:
    """Past zero curves: `rates` [date, tenor] as continuously compounded decimals, with NaN where there is none.

    `dates` rise, one a day at most, and may be of any kind that `as_days` takes. `tenors` are rising years.
    `respliced` [change, tenor] marks the changes that are not market moves, because the rate was interpolated between
    different tenors than on the date before.
    """

    dates: Dates
    tenors: Array
    rates: Array
    respliced: Mask | None = None

    def __post_init__(self) -> None:
        dates = as_days(self.dates)
        tenors = as_tenors(self.tenors)
        rates = as_numbers("rates", self.rates)

        out_of_order = np.flatnonzero(dates[1:] <= dates[:-1])
        if len(out_of_order):
            row = out_of_order[0]
            raise BadInput(
                f"dates must rise, but {dates[row + 1]} follows {dates[row]}. Sort them, and keep one row a day."
            )
        if (np.diff(tenors) <= 0).any():
            raise BadInput("tenors must rise. Sort them with their columns, without repeats.")
        if rates.shape != (len(dates), len(tenors)):
            raise BadInput(
                f"rates has the shape {rates.shape}. It needs a row for each date and a column for each tenor: "
                f"{(len(dates), len(tenors))}."
            )
        if np.isinf(rates).any():
            raise BadInput("one of the rates is infinite. Write NaN where there is none.")
        if self.respliced is not None and np.shape(self.respliced) != rates[1:].shape:
            raise BadInput(f"respliced needs a row for each change and a column for each tenor: {rates[1:].shape}.")

        vars(self).update(dates=dates, tenors=tenors, rates=rates)  # the class is frozen

    @cached_property
    def periods_per_year(self) -> float:
        """The number of observations a year, leaving out long gaps."""
        return periods_per_year(self.dates)

    @property
    def covered(self) -> Mask:
        """Whether each tenor has a rate on at least half of the dates."""
        return 2 * np.isfinite(self.rates).sum(axis=0) >= len(self.dates)

    @cached_property
    def short(self) -> Mask:
        """Whether each tenor has a short history, which lacks part of the window. Some tenor is always full."""
        none_short = np.zeros(len(self.tenors), bool)
        if len(self.dates) < 2:
            return none_short
        has_change = np.isfinite(self.changes())
        if not has_change.any():
            return none_short

        lacks_rates = _falls_short(np.isfinite(self.rates), _FULL_SHARE_OF_RATES)
        lacks_changes = _falls_short(has_change, _FULL_SHARE_OF_CHANGES)
        is_short = lacks_rates | lacks_changes
        if not is_short.all():
            return is_short

        # The tenor with the most changes counts as full, and so does any whose changes are on the same dates.
        longest_column = has_change.sum(axis=0).argmax()
        return (has_change != has_change[:, [longest_column]]).any(axis=0)

    @cached_property
    def full(self) -> "History":
        """The history of the tenors that are not `short`, on which a model's common parameters are estimated."""
        return self.columns(~self.short) if self.short.any() else self

    def columns(self, selected: Mask) -> "History":
        """Return the history of the selected tenors alone."""
        rates = np.ascontiguousarray(self.rates[:, selected])
        respliced = None if self.respliced is None else self.respliced[:, selected]
        return _unchecked_history(self.dates, self.tenors[selected], rates, respliced)

    def between(self, first: np.datetime64 | None, last: np.datetime64 | None) -> "History":
        """Return the history from the date `first` to the date `last`, both included. None leaves that end open."""
        start = 0 if first is None else int(np.searchsorted(self.dates, first))
        stop = len(self.dates) if last is None else int(np.searchsorted(self.dates, last, side="right"))
        respliced = None if self.respliced is None else self.respliced[start : max(stop - 1, start)]
        return _unchecked_history(self.dates[start:stop], self.tenors, self.rates[start:stop], respliced)

    def curve(self, row: int = -1) -> Curve:
        """Return the curve through the rates of one date, by default the last."""
        is_quoted = np.isfinite(self.rates[row])
        return Curve(self.tenors[is_quoted], self.rates[row, is_quoted])

    def at(self, tenors: Array) -> "History":
        """Return the history at other tenors: linear between the rates that each date has, and NaN outside them."""
        tenors = as_tenors(tenors)
        column_below, column_above = self._neighbouring_columns(tenors)
        is_bracketed = (column_below >= 0) & (column_above < len(self.tenors))
        column_below = np.where(is_bracketed, column_below, 0)
        column_above = np.where(is_bracketed, column_above, 0)

        width = self.tenors[column_above] - self.tenors[column_below]
        share = np.divide(tenors - self.tenors[column_below], width, out=np.zeros(width.shape), where=width > 0)
        rate_below = np.take_along_axis(self.rates, column_below, axis=1)
        rate_above = np.take_along_axis(self.rates, column_above, axis=1)
        rates = np.where(is_bracketed, rate_below + share * (rate_above - rate_below), np.nan)

        respliced = (np.diff(column_below, axis=0) != 0) | (np.diff(column_above, axis=0) != 0)
        if self.respliced is not None:
            respliced |= np.take_along_axis(self.respliced, column_below[1:], axis=1)
            respliced |= np.take_along_axis(self.respliced, column_above[1:], axis=1)
        return _unchecked_history(self.dates, tenors, rates, respliced)

    def changes(self, values: Array | None = None) -> Array:
        """Return the changes [change, tenor] of the rates, or of `values` [date, tenor] made from them, such as logs.

        They are scaled so that their variance is annual. A change is NaN across a long gap, where either rate is
        missing, and where it is `respliced`.
        """
        differences = np.diff(self.rates if values is None else values, axis=0)
        differences[long_gaps(self.dates)] = np.nan
        if self.respliced is not None:
            differences[self.respliced] = np.nan
        return differences * np.sqrt(self.periods_per_year)

    def covariance(self, values: Array | None = None) -> Array:
        """Return the annualised covariance [tenor, tenor] of the changes of the rates, or of `values` made from them.

        A tenor with a short history does not cut the window of the others: it is tied to them by regression.
        """
        return extended_covariance(self.changes(values), self.short)

    def volatility(self) -> Array:
        """Return the annualised volatility of each tenor's changes, in rate units, over the dates that it has."""
        return np.nanstd(self.changes(), axis=0, ddof=1)

    def _neighbouring_columns(self, tenors: Array) -> tuple[Indices, Indices]:
        """Return the nearest quoted column at or below each of the `tenors`, and the nearest at or above it.

        Both are [date, tenor]. Where a date has no such quote, the column is -1, or one past the last.
        """
        column_count = len(self.tenors)
        columns = np.arange(column_count)
        is_quoted = np.isfinite(self.rates)

        # Element k of each row is the last quoted column before column k, or the first from column k on.
        last_before = np.maximum.accumulate(np.where(is_quoted, columns, -1), axis=1)
        last_before = np.pad(last_before, ((0, 0), (1, 0)), constant_values=-1)
        first_from = np.minimum.accumulate(np.where(is_quoted, columns, column_count)[:, ::-1], axis=1)[:, ::-1]
        first_from = np.pad(first_from, ((0, 0), (0, 1)), constant_values=column_count)

        column_below = last_before[:, np.searchsorted(self.tenors, tenors + SAME_TIME)]
        column_above = first_from[:, np.searchsorted(self.tenors, tenors - SAME_TIME)]
        return column_below, column_above


def _falls_short(is_present: Mask, share: float) -> Mask:
    """Tell for each column of is_present[row, column] whether it is present in under `share` of the non-empty rows."""
    return is_present.sum(axis=0) < share * is_present.any(axis=1).sum()


def _unchecked_history(dates: Dates, tenors: Array, rates: Array, respliced: Mask | None) -> History:
    """Make a `History` from parts of one that has passed the checks, without repeating them.

    A backtest makes thousands.
    """
    history = object.__new__(History)
    vars(history).update(dates=dates, tenors=tenors, rates=rates, respliced=respliced)
    return history
