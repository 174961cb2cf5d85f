"""The warning that a history looks interpolated between sparser dates, such as month-ends.

A quoted rate's change over five dates has about five times the variance of its change over one. An interpolated rate
keeps its direction from date to date, so the multiple nears 25. Unlike a search for straight lines, this ratio of
variances survives rounding and splines.
"""

import numpy as np

from irmodels.arrays import Array
from irmodels.curves.history import History, spacing_days

_LAG = 5  # the dates that the longer change spans
# The ratio is the variance of the longer change over _LAG times that of the shorter: 1 for a random walk, _LAG at most.
_SUSPECT_RATIO = 2.5
_BLOCK_DATES = 250  # the history is judged in blocks, since only a part of it may be interpolated
_FEWEST_DATES = 60
_LONGEST_SPACING_DAYS = 7  # from month to month, real rates do keep their direction


def interpolation_warnings(window: History) -> list[str]:
    """Return one warning if, in some part of the window, most tenors move too smoothly to have been quoted."""
    date_count = len(window.dates)
    if date_count < _FEWEST_DATES or spacing_days(window.dates) > _LONGEST_SPACING_DAYS:
        return []

    blocks = np.array_split(np.arange(date_count), max(date_count // _BLOCK_DATES, 1))
    suspect_blocks = [rows for rows in blocks if _looks_interpolated(window.rates[rows])]
    if not suspect_blocks:
        return []
    first_date = window.dates[suspect_blocks[0][0]]
    last_date = window.dates[suspect_blocks[-1][-1]]
    return [
        f"between {first_date} and {last_date}, rates keep their direction from date to date, as if they were "
        "interpolated between month-ends or other sparser dates. That hides most of their volatility, so the "
        "scenarios' bands will be too narrow. Give only the dates that were quoted."
    ]


def _looks_interpolated(rates: Array) -> bool:
    """Tell whether most of the tenors that move in rates[date, tenor] have a suspect ratio of variances."""
    ratios = []
    for column in rates.T:
        quoted = column[np.isfinite(column)]
        if len(quoted) >= _FEWEST_DATES and np.ptp(quoted) > 0:
            ratios.append(np.mean((quoted[_LAG:] - quoted[:-_LAG]) ** 2) / (_LAG * np.mean(np.diff(quoted) ** 2)))
    return bool(ratios) and bool(np.median(ratios) > _SUSPECT_RATIO)
