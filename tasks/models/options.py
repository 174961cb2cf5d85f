"""Options on a cube's paths, for checks to reprice. They pay on its tenors, so nothing is interpolated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices, nearest
from irmodels.pricing.rates import CashFlowOption
from irmodels.scenarios import Scenarios

SMALLEST_PRICE = 1e-9
_EXPIRIES = 10


@dataclass(frozen=True)
class DeflatedOptions:
    """Each option's amounts fall due at its date, and then at the tenors in its `columns`."""

    currency: int
    dates: Sequence[int]
    columns: Sequence[Indices]
    options: Sequence[CashFlowOption]

    def __call__(self, scenarios: Scenarios) -> Array:
        assert scenarios.deflator is not None
        payoffs = []
        for date, columns, option in zip(self.dates, self.columns, self.options, strict=True):
            tenors = option.dates[1:, None] - option.dates[0]
            bonds = np.exp(-tenors * scenarios.zero_rate[self.currency, date, columns])
            value = option.amounts[0] + option.amounts[1:] @ bonds
            payoffs.append(scenarios.deflator[self.currency, date] * np.maximum(value, 0))
        return np.array(payoffs)


def option_dates(times: Array) -> list[int]:
    """The places of a few expiries among the times."""
    return sorted({max(nearest(times, time), 1) for time in times[-1] * np.linspace(0.1, 1, _EXPIRIES) ** 1.6})
