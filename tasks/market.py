"""One currency's market data, as a model sees it.

The window is the stretch of history that is used for calibration. A tenor has a short history if it lacks part of the
window, and else a full one. A secondary curve is a further curve of the currency, such as an index's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Protocol

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import Curve
from irmodels.curves.history import History
from irmodels.curves.secondary import Mode
from irmodels.errors import BadInput, did_you_mean
from storage.io.fetch import File

FEWEST_CHANGES = 24  # from one date to the next, to estimate a volatility or a correlation
_FEWEST_SHORT_TENOR_CHANGES = 10  # to regress a tenor with a short history on the others


def usable_history(window: History, tenors: Array) -> History | None:
    """Return the window at those of the `tenors` that it covers, or None if that is too little to calibrate on."""
    if len(window.dates) <= FEWEST_CHANGES:
        return None
    history = window.at(tenors)
    if not history.covered.any():
        return None
    if not history.covered.all():
        history = window.at(tenors[history.covered])
    return history if has_enough_changes(history) else None


def has_enough_changes(history: History) -> bool:
    """Return whether enough dates have a change in every tenor with a full history.

    Each tenor with a short history must also have a change on some of those dates.
    """
    has_change = np.isfinite(history.changes())
    is_complete_date = has_change[:, ~history.short].all(axis=1)
    if is_complete_date.sum() < FEWEST_CHANGES:
        return False
    changes_per_tenor = has_change[is_complete_date].sum(axis=0)
    return bool(changes_per_tenor.min() >= _FEWEST_SHORT_TENOR_CHANGES)


class IndexCurve(Protocol):
    """One of the currency's secondary curves, on which option quotes may project their floating rates."""

    @property
    def mode(self) -> Mode: ...

    @property
    def curve(self) -> Curve: ...

    @property
    def fingerprint(self) -> str: ...


@dataclass(frozen=True)
class Market:
    """All that a model may know of one currency. Nothing in it is later than `as_of`.

    `tenors` and `times` are the cube's, in years, and `curve` is today's zero curve. `history` is the calibration
    window at those of the cube's tenors that it covers, or None if there is too little. `quoted` is the same window at
    the publisher's tenors. `files` has the further inputs that the model asked for, and `secondary` the currency's
    secondary curves, both by name.
    """

    currency: str
    as_of: date
    tenors: Array
    times: Array
    curve: Curve | None = None
    history: History | None = None
    quoted: History | None = None
    files: Mapping[str, File] = field(default_factory=dict)
    fingerprint: str = ""
    secondary: Mapping[str, IndexCurve] = field(default_factory=dict)

    def require_curve(self) -> Curve:
        """Return today's curve, or refuse the run if there is none."""
        if self.curve is None:
            raise BadInput("the model needs today's curve. Give history or curve.")
        return self.curve

    def require_index(self, name: str) -> IndexCurve:
        """Return the secondary curve `name`, or refuse the run if there is no spread curve of that name."""
        if name not in self.secondary:
            fix = did_you_mean(name, self.secondary) if self.secondary else "Add it under secondary."
            raise BadInput(f"index is '{name}', which is no secondary curve of this currency. {fix}")
        if self.secondary[name].mode != "spread":
            raise BadInput(f"the index {name} is a ratio curve, which does not reprice its forwards. Set mode: spread.")
        return self.secondary[name]

    def require_history(self) -> History:
        """Return the history, or refuse the run if there is none or too little."""
        if self.history is not None:
            return self.history
        if self.quoted is None:
            raise BadInput("there is no history to calibrate on. Give history, or the model's parameters.")

        date_count = len(self.quoted.dates)
        message = (
            f"too little history to calibrate: the window has {date_count} date(s), and at least "
            f"{FEWEST_CHANGES + 1} are needed that cover the simulated tenors. Widen start and end, give a "
            "longer file, choose tenors that it quotes, or give the model's parameters."
        )
        if date_count == 1:
            message += " A single day's file belongs under curve."
        raise BadInput(message)
