"""The shift that lets lognormal models take zero and negative rates, by modelling ln(rate + shift)."""

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.periods import tenor_label

MARGIN = 0.01  # the least that rate + shift can be under the automatic shift


def automatic_shift(*rates: Array) -> float:
    """Return the shift that `shift: auto` stands for: 1% plus the depth of the lowest negative rate in these arrays."""
    lowest_rate = min(float(np.nanmin(array)) for array in rates if array.size)
    return MARGIN + max(0.0, -lowest_rate)


def shifted_log(rates: Array, tenors: Array, shift: float, what: str) -> Array:
    """Return ln(rates[..., tenor] + shift), and refuse rates for which the shift is too small.

    `what` names the rates in the refusal, as "Today's curve" does.
    """
    if (rates + shift <= 0).any():
        lowest_at = np.unravel_index(np.nanargmin(rates), rates.shape)
        lowest_rate = rates[lowest_at]
        raise BadInput(
            f"{what} has a {tenor_label(tenors[lowest_at[-1]])} rate of {lowest_rate:.4%}, and a lognormal model "
            f"needs rate + shift above 0. Use shift: auto, or a shift above {abs(lowest_rate):.6g}."
        )
    return np.log(rates + shift)
