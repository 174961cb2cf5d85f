"""Volatility that starts as it has lately been, and fades to its long-run level."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from irmodels.arrays import Array, Dates
from irmodels.curves.history import History, complete_rows
from irmodels.linear import decay_integral
from irmodels.periods import DAYS_PER_CALENDAR_YEAR, snap
from irmodels.piecewise import Pieces
from irmodels.stats.correlation import ShockSeries

FX_FADE_YEARS = 0.5
_FX_HALF_LIFE_YEARS = 0.25  # of the weights on past moves, unless _FX_HALF_LIFE_MOVES take longer
_FX_HALF_LIFE_MOVES = 12
_FX_TRUSTED_SHARE = 0.7  # of the recent variance's distance from the long run's
_FX_FEWEST_MOVES = 24  # for each exchange rate

_PIECE_ENDS = np.array([1, 2, 4, 6, 9, 12, 18, 24, 36]) / 6  # in multiples of the time over which a volatility fades


def recent_mean(values: Array, dates: Dates, half_life: float) -> float:
    """Return the mean of the values that are not NaN, with weights that halve every `half_life` years into the past."""
    is_known = np.isfinite(values)
    known_dates = dates[is_known]
    ages = (known_dates[-1] - known_dates).astype(float) / DAYS_PER_CALENDAR_YEAR
    return float(np.average(values[is_known], weights=0.5 ** (ages / half_life)))


def fading_volatility(today: float, long_run: float, fade_years: float) -> Pieces:
    """Return pieces of a volatility whose square goes from today's to the long run's as exp(-t / fade_years)."""
    ends = np.array([snap(end) for end in _PIECE_ENDS * fade_years])
    variances = long_run**2 * ends + (today**2 - long_run**2) * decay_integral(1 / fade_years, ends)
    levels = np.sqrt(np.diff(variances, prepend=0) / np.diff(ends, prepend=0))
    return dict(zip(ends.tolist(), levels.tolist(), strict=True)) | {2 * float(ends[-1]): long_run}


def on_common_dates(all_series: Sequence[ShockSeries]) -> History:
    """Return the columns of several series side by side, on the dates that all have."""
    dates = reduce(np.intersect1d, [series.dates for series in all_series])
    levels = np.hstack([series.levels[np.searchsorted(series.dates, dates)] for series in all_series])
    if len(dates) < 2:  # too few for a change, which a history cannot say of itself
        dates, levels = np.arange(2).astype("datetime64[D]"), np.full((2, levels.shape[1]), np.nan)
    return History(dates, np.arange(1.0, levels.shape[1] + 1), levels)


def fx_turbulence(log_rates: Sequence[ShockSeries], today: np.datetime64) -> float:
    """Return the factor by which some exchange rates are more volatile today than over their whole histories.

    One factor serves them all, and is measured by Mahalanobis's distance of each day's moves. That distance is the same
    whichever currency the rates are quoted in, so the choice of the base does not change any cross rate's volatility.
    Histories with too few dates in common give 1.
    """
    together = on_common_dates(log_rates)
    moves = together.changes()
    known_moves = complete_rows(moves)
    if len(known_moves) < _FX_FEWEST_MOVES * len(log_rates):
        return 1.0

    precision = np.linalg.pinv(known_moves.T @ known_moves / len(known_moves), rcond=1e-10, hermitian=True)
    squared_distances = np.einsum("di,ij,dj->d", moves, precision, moves)
    usual_distance = np.nanmean(squared_distances)
    if not usual_distance:
        return 1.0

    half_life = max(_FX_HALF_LIFE_YEARS, _FX_HALF_LIFE_MOVES / together.periods_per_year)
    variance_ratio = recent_mean(squared_distances, together.dates[1:], half_life) / usual_distance
    age = (today - together.dates[-1]).astype(float) / DAYS_PER_CALENDAR_YEAR
    return float(np.sqrt(1 + _FX_TRUSTED_SHARE * np.exp(-age / FX_FADE_YEARS) * (variance_ratio - 1)))
