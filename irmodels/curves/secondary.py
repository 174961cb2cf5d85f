"""Kondratyev's secondary curves, which follow a currency's simulated curve at today's forward spreads or ratios.

A secondary curve might be that of an index or of a credit grade. The curve that it follows is called its primary.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.curves.curve import Curve
from irmodels.errors import BadInput
from irmodels.model import Model, log_discount_today
from irmodels.periods import period_label, tenor_label

Mode: TypeAlias = Literal["spread", "ratio"]
_SMALLEST_DIVISOR = 5e-4  # a ratio to a primary forward rate that is nearer to 0 than this is refused


@dataclass(frozen=True)
class Secondary:
    """A curve whose zero rates on every path are scale R + spread, where R are those of its primary curve."""

    primary: int  # the index of the currency whose curve it follows
    scale: Array  # [time, tenor]
    spread: Array  # [time, tenor]
    today: Array  # [tenor]: its zero rates at time 0
    floor: Callable[[Stored], None] | None = None  # floors R [time, tenor, path] in place, if the primary has a floor

    @classmethod
    def of(cls, curve: Curve, mode: Mode, primary: int, model: Model, times: Array, tenors: Array) -> "Secondary":
        """Tie a secondary `curve` of today to the currency of index `primary`, which `model` simulates.

        With F today's forward zero rates, a spread curve is R + F_secondary - F_primary, and a ratio curve is
        R F_secondary / F_primary.
        """
        starts = times[:, None]
        forwards = curve.forward_zero(starts, tenors)
        primary_forwards = (log_discount_today(model, starts) - log_discount_today(model, starts + tenors)) / tenors
        today = curve.zero(tenors)
        if mode == "spread":
            return cls(primary, scale=np.ones(forwards.shape), spread=forwards - primary_forwards, today=today)

        has_no_ratio = (np.abs(primary_forwards) < _SMALLEST_DIVISOR) | (forwards * primary_forwards <= 0)
        if has_no_ratio.any():
            row, column = np.argwhere(has_no_ratio)[0]
            raise BadInput(
                f"a ratio needs forwards of one sign, the primary's at least {_SMALLEST_DIVISOR * 1e4:g} bp from 0. "
                f"The {tenor_label(tenors[column])} rate after {period_label(times[row])} is "
                f"{forwards[row, column]:.3%} against the primary's {primary_forwards[row, column]:.3%}. "
                "Choose mode: spread."
            )
        return cls(primary, scale=forwards / primary_forwards, spread=np.zeros(forwards.shape), today=today)

    def rates(self, zero_rate: Stored) -> Stored:
        """Return this curve's rates [time, tenor, path], from the unfloored zero_rate[currency, time, tenor, path]."""
        rates = zero_rate[self.primary].copy()
        if self.floor is not None:
            self.floor(rates)
        for rates_on_date, scale, spread in zip(rates, self.scale, self.spread, strict=True):
            rates_on_date[:] = scale[:, None] * rates_on_date + spread[:, None]
        rates[0] = self.today[:, None]
        return rates
