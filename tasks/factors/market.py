"""One risk factor's market data: its level today, its past levels, and any option quotes."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from irmodels.curves.history import History
from tasks.market import FEWEST_CHANGES


@dataclass(frozen=True)
class PastLevels:
    """All of a source's levels, and the rules for which of them a run may use.

    `logs` has one column, the logarithm of the level. A level is known `publication_lag` weekdays after its date.
    """

    logs: History
    start: date | None = None
    end: date | None = None
    publication_lag: int = 0
    publisher: str | None = None  # the same for all series of one file, which are observed at the same moment

    def known_on(self, day: date) -> History:
        """Return the levels from `start` to `end` that had been published by this day. There may be none."""
        last: np.datetime64 = np.datetime64(day)
        if self.publication_lag:
            last = np.busday_offset(last, -self.publication_lag, roll="backward")
            last = np.busday_offset(last, 1) - 1  # a weekend's date counts as the Friday's
        if self.end:
            last = min(last, np.datetime64(self.end))
        return self.logs.between(np.datetime64(self.start) if self.start else None, last)


def has_enough_levels(logs: History) -> bool:
    """Return whether a history has enough changes for a volatility."""
    return len(logs.dates) > FEWEST_CHANGES and int(np.isfinite(logs.changes()).sum()) >= FEWEST_CHANGES


@dataclass(frozen=True)
class FactorMarket:
    """The market data of an exchange rate, in base units per unit of its currency, or of an index."""

    spot: float
    past: PastLevels | None = None
    options: dict[float, float] = field(default_factory=dict)  # Black volatilities at the money, by expiry in years
    facts: list[list[str]] = field(default_factory=list)  # rows of a label and a text, for the report
    warnings: list[str] = field(default_factory=list)
    fingerprint: str = ""
