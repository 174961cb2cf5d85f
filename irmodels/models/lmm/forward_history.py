"""A history of zero curves, recast as the forward rates to which the LIBOR market model is fitted.

The model's rate i fixes after i accrual periods. Each rate plus a constant, its *displacement*, is lognormal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irmodels.arrays import Array, Mask, nearest
from irmodels.curves import from_continuous
from irmodels.curves.history import History
from irmodels.curves.short_history import extended_covariance
from irmodels.errors import BadInput
from irmodels.models.lmm.model import Lmm, last_rate_before
from irmodels.models.real_world.shifted import automatic_shift
from irmodels.periods import tenor_label

# Forwards between close tenors are mostly the noise of their quotes, so only the tenors nearest these are used.
_SPACED_TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
_TRIAL_DISPLACEMENTS = 60


def at_spaced_tenors(quoted: History, shortest: float = 0.0) -> History:
    """Return the history at a well-spaced choice of its tenors, from `shortest` years up.

    Only tenors that are quoted on half of the dates or more are chosen.
    """
    usable = quoted.tenors[quoted.covered & (quoted.tenors >= shortest)]
    if not len(usable):
        return quoted.at(usable)
    chosen = {nearest(usable, tenor) for tenor in _SPACED_TENORS if tenor >= shortest}
    return quoted.at(usable[sorted(chosen)])


@dataclass(frozen=True)
class ForwardHistory:
    """The past average forward rate over each span from one tenor to the next. The first span starts at 0.

    The rates are compounded simply over `accrual` years, as the model's are.
    """

    history: History  # the forward rates [date, span], with the ends of the spans as its tenors
    accrual: float
    short: Mask  # [span]: whether the tenor at either end lacks quotes for part of the history

    @classmethod
    def of(cls, quoted: History, accrual: float) -> "ForwardHistory":
        """Derive the forward rates from a history of zero rates at the tenors that were quoted."""
        zero = at_spaced_tenors(quoted, shortest=accrual)
        continuous = np.diff(zero.rates * zero.tenors, prepend=0) / np.diff(zero.tenors, prepend=0)
        simple = from_continuous(continuous, np.array(accrual), "simple")

        # A span inherits a flaw of the tenor at its end, or of that at its start, which is one column to the left.
        # `respliced` marks changes that come from interpolating between other tenors than the day before.
        assert zero.respliced is not None
        respliced = zero.respliced | np.pad(zero.respliced[:, :-1], ((0, 0), (1, 0)))
        short = zero.short | np.append(False, zero.short)[:-1]

        history = History(zero.dates, zero.tenors, simple, respliced)
        if short.all():  # at least one span must count as complete, for the others to be estimated against
            short = history.short
        return cls(history, accrual, short)

    @property
    def ends(self) -> Array:
        """The years to the end of each span."""
        return self.history.tenors

    @property
    def starts(self) -> Array:
        """The years to the start of each span."""
        return np.append(0.0, self.ends[:-1])

    @property
    def last(self) -> int:
        """The number of the model's last rate that the spans reach."""
        return last_rate_before(self.ends[-1], self.accrual)

    @cached_property
    def weights(self) -> Array:
        """The share [span, rate] of each of the model's rates in each span's average."""
        fixing_times = self.accrual * np.arange(self.last + 1)
        overlap_ends = np.minimum(self.ends[:, None], fixing_times + self.accrual)
        overlap_starts = np.maximum(self.starts[:, None], fixing_times)
        return np.maximum(overlap_ends - overlap_starts, 0) / (self.ends - self.starts)[:, None]

    def covariance(self, model: Lmm) -> Array:
        """Return history's annual covariance [span, span] of changes in ln(forward + the model's displacement)."""
        displaced = self.history.rates + self.weights @ model.displacements(self.last)
        if (displaced <= 0).any():
            row, span = np.unravel_index(np.nanargmin(displaced), displaced.shape)
            raise BadInput(
                f"on {self.history.dates[row]} the forward rate up to {tenor_label(self.ends[span])} was "
                f"{self.history.rates[row, span]:.3%}, and {model.displacement_phrase} does not lift it above zero. "
                f"Set displacement to auto or to a number above {abs(np.nanmin(self.history.rates)):.4g}, or start "
                "the window later."
            )
        return extended_covariance(self.history.changes(np.log(displaced)), self.short)

    def model_covariance(self, model: Lmm) -> Array:
        """Return the model's annual covariance [span, span] of changes in ln(forward + displacement), as of today."""
        volatility = model.volatility(self.accrual * np.arange(self.last + 1))
        exposures = (self.weights * volatility) @ model.loadings(self.last)
        return exposures @ exposures.T

    def likeliest_displacement(self, today: Array) -> float:
        """Return the displacement, to two digits, under which history's changes are likeliest to be lognormal.

        It is small where volatility rose with the level of rates, and 1 / accrual where it did not depend on it. It
        lifts all past forward rates above zero, and also those of `today`.
        """
        smallest = automatic_shift(self.history.rates, today)
        largest = 1 / self.accrual
        rounded = [float(f"{trial:.2g}") for trial in np.geomspace(smallest, largest, _TRIAL_DISPLACEMENTS)]
        candidates = [trial for trial in rounded if smallest <= trial < largest]
        return max([*candidates, largest], key=self._log_likelihood)

    def _log_likelihood(self, displacement: float) -> float:
        """Return the log likelihood, up to a constant, of each span's displaced rate as a lognormal random walk."""
        logs = np.log(self.history.rates + displacement)
        changes = self.history.changes(logs)
        is_observed = np.isfinite(changes)
        normal_term = -is_observed.sum(axis=0) @ np.log(np.nanstd(changes, axis=0))
        change_of_variable = np.where(is_observed, logs[1:], 0).sum()  # from the density of logs to that of rates
        return float(normal_term - change_of_variable)
