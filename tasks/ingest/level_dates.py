"""Dating an index's levels by the days on which they held.

Publishers often date a month or a quarter by its first day. Taken at its word, such a date would make a level known
before it was, put each season in the wrong month, and hide the index's correlation with everything else.
"""

import numpy as np

from irmodels.arrays import Dates
from irmodels.conventions.dates import month_end
from irmodels.curves.history import History, spacing_days
from irmodels.errors import BadInput
from storage.market.quotes import Quotes
from storage.market.remarks import Remarks
from tasks.factors.market import PastLevels
from tasks.factors.registry import INDEX_SPECS
from tasks.settings.indices import IndexSettings

_FEWEST_LABELS = 3  # from which a publisher's way of dating can be told
_LONGEST_SPACING_DAYS = 100  # a quarter, with some room


def past_levels(settings: IndexSettings, levels: Quotes) -> tuple[PastLevels, Remarks]:
    """Return an index's log levels, each dated by the day on which it held, and remarks on how that was decided."""
    source = settings.history
    assert source is not None
    spec_class = INDEX_SPECS[settings.type]
    remarks = Remarks()
    labels = levels.dates
    if spacing_days(labels) > _LONGEST_SPACING_DAYS:
        raise BadInput("its history has under four levels a year. Give one that is at least quarterly.")

    if spec_class.is_monthly:
        _require_one_a_month(labels)
    elif _are_firsts_of_months(labels[:-1]) and not _are_firsts_of_months(labels):
        remarks.note(f"The level of {labels[-1]} is left out, since all others stand for whole months.")
        labels = labels[:-1]
    elif _are_mondays(labels[:-1]):  # the last may be the day of the download
        remarks.warn(
            "its levels are dated on Mondays. If they closed those weeks, date them on Fridays, or else their "
            "correlations come out far too low."
        )
    dates = _period_ends(labels, remarks) if spec_class.is_monthly or _are_firsts_of_months(labels) else labels

    end = source.end
    if end and labels[0] <= end:  # the window holds all of the month or quarter whose label it holds
        end = max(end, dates[labels <= np.datetime64(end)][-1].tolist())
    lag = spec_class.usual_publication_lag if source.publication_lag is None else source.publication_lag
    logs = History(dates, np.ones(1), np.log(levels.values[: len(dates), None]))
    return PastLevels(logs, source.start, end, lag), remarks


def _period_ends(labels: Dates, remarks: Remarks) -> Dates:
    """Return the last day of each label's month, or of its quarter if all labels lie in the first months of theirs."""
    months = labels.astype("datetime64[M]")
    are_quarters = len(months) >= _FEWEST_LABELS and not (months.astype(int) % 3).any()
    ends = month_end(months + 2 if are_quarters else months)
    if (ends != labels).any():
        remarks.note(f"Each level is taken to be that of its {'quarter' if are_quarters else 'month'}'s end.")
    return ends


def _are_firsts_of_months(dates: Dates) -> bool:
    """Tell whether all dates are the first of a month, which no market's trading days are."""
    return len(dates) >= _FEWEST_LABELS and bool((dates.astype("datetime64[M]") == dates).all())


def _are_mondays(dates: Dates) -> bool:
    return len(dates) >= _FEWEST_LABELS and bool(np.is_busday(dates, weekmask="Mon").all())


def _require_one_a_month(dates: Dates) -> None:
    months = dates.astype("datetime64[M]")
    repeats = np.flatnonzero(months[1:] == months[:-1])
    if len(repeats):
        raise BadInput(f"its history has several levels in {months[repeats[0]]}. Give one for each month.")
