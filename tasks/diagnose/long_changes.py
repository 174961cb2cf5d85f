"""History's changes over periods as long as the cube's steps.

Real rates trend, and move together more over a year than over a week. So simulated changes over long steps may lie
anywhere from history's figure for its own days or weeks to its figure for periods of that length.
"""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.curves.history import spacing_days
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from tasks.market import FEWEST_CHANGES

_SHORTEST_DAYS = 20  # a shorter step is compared with history's own changes alone
_FEWEST_PERIODS = 8  # that must fit in the history end to end. A longer step is compared with shorter periods
_MOST_OVERRUN = 0.2  # the share by which a change may span more than its period, for want of a date at its end


class LongChanges(NamedTuple):
    """The annual `covariance` [rate, rate] of some rates' changes over periods of so many `days`."""

    days: int
    covariance: Array

    @classmethod
    def of(cls, dates: Dates, rates: Array, step_years: float) -> "LongChanges | None":
        """Measure rates[date, rate] over all overlapping periods, or return None if those are too short or few."""
        is_complete = np.isfinite(rates).all(axis=1)
        dates, rates = dates[is_complete], rates[is_complete]
        if len(dates) <= FEWEST_CHANGES:
            return None
        elapsed_days = (dates - dates[0]).astype(float)
        days = min(step_years * DAYS_PER_CALENDAR_YEAR, elapsed_days[-1] / _FEWEST_PERIODS)
        spacing = spacing_days(dates)
        if days < max(_SHORTEST_DAYS, 2 * spacing):
            return None

        ends = np.searchsorted(elapsed_days, elapsed_days + days - spacing / 2).clip(max=len(dates) - 1)
        spans = elapsed_days[ends] - elapsed_days
        is_whole = (days - spacing / 2 <= spans) & (spans <= days * (1 + _MOST_OVERRUN) + spacing / 2)
        changes = (rates[ends] - rates)[is_whole]
        if len(changes) <= FEWEST_CHANGES:
            return None
        years = spans[is_whole].mean() / DAYS_PER_CALENDAR_YEAR
        return cls(round(days), np.atleast_2d(np.cov(changes, rowvar=False)) / years)


def nearest_in_range(simulated: Array, past_figures: list[Array]) -> Array:
    """Return the figures nearest the simulated ones in the range of history's several measures, ignoring any NaN."""
    return np.clip(simulated, np.fmin.reduce(past_figures), np.fmax.reduce(past_figures))
