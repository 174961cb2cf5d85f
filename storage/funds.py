"""Cash and constant-maturity bond funds on a cube's curves, for the accessor and for the exports.

Each fund starts at 1, and is valued in its own currency. Its log return over a step is linear in the zero rates at the
step's two ends. So all are one thing, a `Fund`, and differ only in their weights.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.curves import Curve, interpolation_weights
from irmodels.errors import BadInput
from irmodels.factors.cash import cash_warnings
from irmodels.periods import period_label, tenor_label
from irmodels.scenarios import SAME_TIME
from storage.store.description import CubeDescription

_SAME_RATE = 1e-9


@dataclass(frozen=True)
class Fund:
    """A fund whose log return over a step is opening @ rates at its start + closing @ rates at its end + constant."""

    opening: Array  # [step, tenor]
    closing: Array  # [step, tenor]
    constant: Array  # [step]

    def values(self, rates: Stored) -> Array:
        """Return the fund's values [..., time] on zero rates[..., tenor, time]."""
        log_returns = np.zeros(rates[..., 0, 1:].shape) + self.constant
        for column in np.flatnonzero(self.opening.any(axis=0) | self.closing.any(axis=0)):
            log_returns += self.opening[:, column] * rates[..., column, :-1]
            log_returns += self.closing[:, column] * rates[..., column, 1:]
        log_values = np.zeros(rates[..., 0, :].shape)
        np.cumsum(log_returns, axis=-1, out=log_values[..., 1:])
        return np.exp(log_values, out=log_values)


@dataclass(frozen=True)
class FundBuilder:
    """Makes the funds of a cube with these rising `tenors` and `times`."""

    description: CubeDescription
    tenors: Array
    times: Array

    @classmethod
    def of(cls, description: CubeDescription, tenors: Array, times: Array) -> Self:
        if len(times) < 2 or times[0] > SAME_TIME or (np.diff(times) <= 0).any():
            raise BadInput("A fund grows from time 0 through all the cube's times. Keep them, and select afterwards.")
        return cls(description, tenors, times)

    def cash_is_deflator(self, currency: str) -> bool:
        """Return whether the currency's cash account is one over its `deflator`, which a pricing run has exactly."""
        description = self.description
        is_foreign = description.base_currency not in (None, currency)
        return description.is_risk_neutral and (description.numeraire == "bank_account" or is_foreign)

    def cash(self, currency: str) -> Fund:
        """Return the cash account from the zero rates.

        In the real world it earns the shortest rate, linear between the cube's times, just as the simulated indices
        take it. For pricing it is lent from each time to the next, so that it is worth exactly 1 today.
        """
        steps = np.diff(self.times)
        if self.description.is_risk_neutral:
            weights, misses = self._interpolation(currency, self.times[:-1], steps)
            return Fund(steps[:, None] * weights, np.zeros(weights.shape), steps * misses)
        half_steps = np.outer(steps / 2, np.arange(len(self.tenors)) == 0)
        return Fund(half_steps, half_steps, np.zeros(len(steps)))

    def cash_warnings(self) -> list[str]:
        if self.description.is_risk_neutral:
            return []
        return [f"In this cube, {warning}" for warning in cash_warnings(self.tenors, self.times)]

    def bonds(self, currency: str, tenor: float) -> Fund:
        """Return the fund that buys a zero-coupon bond of this tenor at each time, and sells it at the next.

        Over a step that outlasts the bond, the rest of the step earns the rate of that tenor at the step's end.
        """
        steps = np.diff(self.times)
        remaining = tenor - steps
        bought, bought_misses = self._interpolation(currency, self.times[:-1], np.full(len(steps), tenor))
        sold, sold_misses = self._interpolation(currency, self.times[1:], np.where(remaining > 0, remaining, tenor))
        return Fund(tenor * bought, -remaining[:, None] * sold, tenor * bought_misses - remaining * sold_misses)

    def bond_warnings(self, tenor: float) -> list[str]:
        """Warn of a bond fund that the cube's tenors or times can only approximate. Refuse one without a tenor."""
        if tenor <= 0:
            raise BadInput("A bond fund needs a tenor above 0, such as 5Y.")
        steps = np.diff(self.times)
        warnings = []
        if tenor > self.tenors[-1] + SAME_TIME:
            longest = tenor_label(self.tenors[-1])
            warnings.append(f"The cube ends at the {longest} tenor; longer rates are extrapolated flat.")
        elif steps.min() + SAME_TIME < tenor < self.tenors[0] + SAME_TIME:
            warnings.append(
                f"The cube has no tenor under {tenor_label(tenor)}, so it does not know how this fund's bonds roll "
                "down the curve. Add a shorter tenor."
            )
        if steps.max() > tenor + SAME_TIME:
            warnings.append(
                f"Steps of up to {period_label(steps.max())} outlast a {tenor_label(tenor)} bond, so this fund is "
                "approximate. Add times between them."
            )
        return warnings

    def _interpolation(self, currency: str, times: Array, maturities: Array) -> tuple[Array, Array]:
        """Return the weights [time, tenor] that give the zero rate of a maturity at each time, and what to add to it.

        A fund earns the curve's slope year after year, so for pricing, straight lines would leak. There a spline
        interpolates the rates' distance from today's forwards.
        """
        if self.description.is_risk_neutral and len(self.tenors) > 2:
            from scipy.interpolate import CubicSpline

            spline = CubicSpline(self.tenors, np.eye(len(self.tenors)))
            within = np.clip(maturities, self.tenors[0], self.tenors[-1])
            years_under_shortest = np.maximum(within - maturities, 0)
            weights = spline(within) - np.outer(years_under_shortest, spline(self.tenors[0], 1))
        else:
            weights = interpolation_weights(self.tenors, maturities)

        curve = self._curve_repriced(currency)
        if curve is None:
            return weights, np.zeros(len(times))
        interpolated_forwards = (weights * curve.forward_zero(times[:, None], self.tenors)).sum(axis=1)
        return weights, curve.forward_zero(times, maturities) - interpolated_forwards

    def _curve_repriced(self, currency: str) -> Curve | None:
        """Return today's market curve, if the cube's paths price that curve's bonds."""
        description = self.description
        market_curve = description.market_today.curves.get(currency) if description.market_today else None
        starting_curve = description.curves_today.get(currency)
        if not description.is_risk_neutral or market_curve is None or starting_curve is None:
            return None
        gaps = starting_curve.zero(self.tenors) - market_curve.zero(self.tenors)
        return market_curve if np.abs(gaps).max() < _SAME_RATE else None
