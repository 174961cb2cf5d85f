"""The measure of how kinked curves are, which the workers apply to simulated curves.

A curve's kink at a tenor is the jump between the forward rate that ends there and the one that starts there.
"""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.curves.history import History, complete_rows
from irmodels.periods import DAYS_PER_CALENDAR_YEAR
from irmodels.stats.kernels import count_kinked
from tasks.market import FEWEST_CHANGES

TYPICAL_QUANTILE = 0.95  # of the kinks' sizes, which the report shows beside the largest

# These are the tenors that publishers quote. Between them, a history is only as kinked as its interpolation.
_MEASURED_TENORS = (0.25, 0.5, 1, 2, 3, 5, 7, 10)
_FEWEST_TENORS = 3
_ROUNDING = 1e-6  # so that today's curve, as stored, is not more kinked than itself


@dataclass(frozen=True)
class KinkGauge:
    """The measure of kinks on some `tenors`, which are these `columns` of the cube.

    `past_largest` and `past_typical` are the largest of history's kinks and their `TYPICAL_QUANTILE`, at each of the
    tenors but the first and the last. `past_years` is the length of that history.
    """

    tenors: Array
    columns: Indices
    past_largest: Array
    past_typical: Array
    past_years: float

    @classmethod
    def of(cls, history: History | None, cube_tenors: Array) -> "KinkGauge | None":
        """Return the gauge, or None if the history has too few tenors or whole curves."""
        if history is None:
            return None
        is_used = np.isin(history.tenors, _MEASURED_TENORS) & ~history.short
        tenors = history.tenors[is_used]
        past_curves = complete_rows(history.rates[:, is_used])
        if len(tenors) < _FEWEST_TENORS or len(past_curves) <= FEWEST_CHANGES:
            return None

        past_kinks = _kinks(past_curves.T, tenors)
        return cls(
            tenors=tenors,
            columns=np.searchsorted(cube_tenors, tenors),
            past_largest=past_kinks.max(axis=-1),
            past_typical=np.quantile(past_kinks, TYPICAL_QUANTILE, axis=-1),
            past_years=(history.dates[-1] - history.dates[0]).astype(float) / DAYS_PER_CALENDAR_YEAR,
        )

    def kinks(self, rates: Stored) -> Array:
        """Return the kinks [inner tenor, path] of the cube's rates [tenor, path] on one date."""
        return _kinks(rates[self.columns], self.tenors)

    def count_kinked(self, rates: Stored) -> Indices:
        """Count, on each date of rates[date, tenor, path], the curves with a kink that history never had."""
        return count_kinked(rates, self.columns, self.tenors, self.past_largest + _ROUNDING)


def _kinks(rates: Stored, tenors: Array) -> Array:
    """Return the kinks [inner tenor, curve] of the zero rates [tenor, curve]."""
    forwards = np.diff(rates * tenors[:, None], axis=0) / np.diff(tenors)[:, None]
    return np.abs(np.diff(forwards, axis=0))
