"""Kondratyev's two floors, which change zero rates [time, tenor, path] in place.

Rates that need no lift stay exactly as they are.
"""

import numpy as np

from irmodels.arrays import Array, Stored


def floor_short_rate(rates: Stored, response: Array, floor: float) -> None:
    """Lift the shortest rate to the floor, and every other rate by its `response` [time, tenor] times that lift."""
    stored_floor = _rounded_up(np.array([floor]), rates.dtype)
    for curves, responses in zip(rates, response, strict=True):
        low_paths = np.flatnonzero(curves[0] < stored_floor)
        lifts = stored_floor.astype(float) - curves[0, low_paths]
        curves[1:, low_paths] += responses[1:, None] * lifts
        curves[0, low_paths] = stored_floor


def floor_period_forwards(rates: Stored, tenors: Array, floor: float) -> None:
    """Lift each forward rate between neighbouring tenors to the floor, and rebuild the zero rates from the forwards."""
    periods = np.diff(tenors, prepend=0.0)
    path_count = rates.shape[2]
    for curves in rates:
        # A zero rate times its tenor is the integral of the forward rates, -ln P.
        previous_raw_integral = np.zeros(path_count)
        previous_floored_integral = np.zeros(path_count)
        for tenor_rates, tenor, period in zip(curves, tenors, periods, strict=True):
            raw_integral = tenor_rates.astype(float) * tenor
            increment = raw_integral - previous_raw_integral
            least_increment = floor * period

            must_change = (previous_floored_integral != previous_raw_integral) | (increment < least_increment)
            floored_rates = (previous_floored_integral + np.maximum(increment, least_increment)) / tenor
            tenor_rates[must_change] = _rounded_up(floored_rates[must_change], rates.dtype)

            previous_raw_integral = raw_integral
            previous_floored_integral = tenor_rates.astype(float) * tenor


def lowest_period_forwards(rates: Stored, tenors: Array) -> Array:
    """Return each curve's lowest forward rate between neighbouring tenors, as [time, path]."""
    periods = np.diff(tenors, prepend=0.0)[:, None]
    lowest = []
    for curves in rates:
        forwards = np.diff(curves * tenors[:, None], axis=0, prepend=0) / periods
        lowest.append(forwards.min(axis=0))
    return np.array(lowest)


def _rounded_up(rates: Array, dtype: np.dtype) -> Stored:
    """Convert rates to `dtype` without ever rounding down, so that a floor still holds on what is stored."""
    rounded = rates.astype(dtype)
    return np.where(rounded < rates, np.nextafter(rounded, dtype.type(np.inf)), rounded)
