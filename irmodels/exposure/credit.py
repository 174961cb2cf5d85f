"""A party's credit: when it may default, and what is then recovered."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.curves import payment_times
from irmodels.errors import BadInput
from irmodels.periods import period_label

_CDS_PERIOD = 0.25
_CDS_ACCRUAL_PER_YEAR = 365.25 / 360  # premiums accrue ACT/360
_CDS_SLICES_PER_PERIOD = 6
_HIGHEST_HAZARD_RATE = 50.0


@dataclass(frozen=True)
class Credit:
    """A term structure of default, and the share of a claim that is recovered.

    Each of the `hazard_rates`, a decimal a year, holds from the tenor before up to its own. The last holds for ever.
    """

    tenors: Array
    hazard_rates: Array
    recovery: float

    @classmethod
    def from_cds_spreads(
        cls, tenors: Array, spreads: Array, recovery: float, discount: Callable[[Array], Array]
    ) -> "Credit":
        """Find the hazard rates at which credit default swaps of each tenor are worth 0 at their par spreads."""
        from scipy.optimize import brentq

        hazard_rates = np.zeros(len(tenors))

        def buyers_value(hazard_rate: float, pillar: int) -> float:
            hazard_rates[pillar:] = hazard_rate
            return cls(tenors, hazard_rates, recovery)._cds_value(tenors[pillar], spreads[pillar], discount)

        for pillar, tenor in enumerate(tenors):
            if buyers_value(0.0, pillar) > 0 or buyers_value(_HIGHEST_HAZARD_RATE, pillar) < 0:
                raise BadInput(
                    f"No hazard rate gives the {period_label(tenor)} spread, after the spreads before it and at a "
                    f"recovery of {recovery:.0%}. Check the spreads and the recovery."
                )
            hazard_rates[pillar] = brentq(buyers_value, 0.0, _HIGHEST_HAZARD_RATE, args=(pillar,), xtol=1e-14)
        return cls(tenors, hazard_rates, recovery)

    def default_probability(self, times: Array) -> Array:
        """Return the probability of a default by each time."""
        starts = np.append(0, self.tenors[:-1])
        lengths = np.append(np.diff(starts), np.inf)
        years_at_each_rate = np.clip(times[..., None] - starts, 0, lengths)
        return -np.expm1(-years_at_each_rate @ self.hazard_rates)

    def expected_loss(self, times: Array) -> Array:
        """Return the share of a claim that is expected to have been lost by each time."""
        return (1 - self.recovery) * self.default_probability(times)

    def _cds_value(self, tenor: float, spread: float, discount: Callable[[Array], Array]) -> float:
        """Value protection that starts today, less its quarterly premiums and the premium accrued at default."""
        bounds = np.append(0, payment_times(0, tenor, _CDS_PERIOD))
        slices = np.linspace(bounds[:-1], bounds[1:], _CDS_SLICES_PER_PERIOD + 1)
        middles = (slices[1:] + slices[:-1]) / 2
        defaults = np.diff(self.default_probability(slices), axis=0) * discount(middles)
        survivals = (1 - self.default_probability(bounds[1:])) * discount(bounds[1:])
        years_of_premium = survivals @ np.diff(bounds) + (defaults * (middles - bounds[:-1])).sum()
        return float((1 - self.recovery) * defaults.sum() - spread * _CDS_ACCRUAL_PER_YEAR * years_of_premium)
