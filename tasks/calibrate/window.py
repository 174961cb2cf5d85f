"""The dates of history that an estimate really used.

A *short* tenor is one whose history covers fewer dates than the others'. It need not be a short maturity.
"""

from typing import Self

import numpy as np

from irmodels.arrays import Dates
from irmodels.curves.history import History
from irmodels.errors import listing
from irmodels.periods import tenor_label
from tasks.findings import Record


class Span(Record):
    """A stretch of history: its first and last date, and the number of `dates` in it that have data."""

    start: str
    end: str
    dates: int

    @classmethod
    def over(cls, dates: Dates, **subclass_fields: object) -> Self:
        """Return the span of some rising dates."""
        fields = {"start": str(dates[0]), "end": str(dates[-1]), "dates": len(dates)}
        return cls.model_validate(fields | subclass_fields)

    def __str__(self) -> str:
        return f"{self.dates:,} dates from {self.start} to {self.end}"


class Window(Span):
    """The span of the dates on which every tenor with a full history has a rate.

    `short_tenors` has the span of each tenor whose history is shorter, by its label.
    """

    short_tenors: dict[str, Span] = {}

    @classmethod
    def of(cls, history: History) -> Self:
        """Return the window that an estimate from this history uses."""
        # A tenor that is quoted only now and then has an interpolated rate on every date, but few usable changes.
        # So a short tenor counts only the dates on which such a change starts or ends.
        has_change = np.isfinite(history.changes())
        ends_change = np.pad(has_change, ((1, 0), (0, 0)))
        starts_change = np.pad(has_change, ((0, 1), (0, 0)))
        is_used = ends_change | starts_change
        short_tenors = {
            tenor_label(history.tenors[column]): Span.over(history.dates[is_used[:, column]])
            for column in np.flatnonzero(history.short)
        }

        has_all_full_tenors = np.isfinite(history.rates)[:, ~history.short].all(axis=1)
        return cls.over(history.dates[has_all_full_tenors], short_tenors=short_tenors)

    @property
    def short_tenors_text(self) -> str:
        """The first few tenors with a short history, each with its span, for a message."""
        return listing((f"{label} ({span})" for label, span in self.short_tenors.items()), most=4)

    def warnings(self, currency: str) -> list[str]:
        """Return a warning if some tenors have a short history."""
        if not self.short_tenors:
            return []
        return [
            f"{currency}: the history is short for {self.short_tenors_text}. The other tenors are calibrated on all "
            f"{self}, and a short one follows from them. To treat all alike, choose a window that all cover."
        ]


def short_history_marker(*histories: History | None) -> list[str]:
    """Return an extra input for the fingerprint of an estimate, if any of its histories has a short tenor.

    A fingerprint is the hash by which a stored result is reused. The marker stands for the way in which short tenors
    are treated, and is left out where there are none, so that it changes no other fingerprint.
    """
    if any(history is not None and history.short.any() for history in histories):
        return ["short tenors are tied on"]  # stored fingerprints hash this text
    return []
