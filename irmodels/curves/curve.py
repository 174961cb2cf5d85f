"""Zero curves: interpolation, discounting and compounding."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from irmodels.arrays import Array
from irmodels.errors import BadInput

Compounding: TypeAlias = Literal["continuous", "annual", "semiannual", "quarterly", "simple"]
Interpolation: TypeAlias = Literal["linear", "cubic"]
PAYMENTS_PER_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4}
_ROUNDING = 1e-9  # years by which a difference of times may fall short of 0


@dataclass(frozen=True)
class Curve:
    """A zero curve: continuously compounded `rates`, as decimals, at rising `tenors`, in years.

    Zero rates are linear or a natural cubic spline between the tenors, and flat beyond both ends. Every method takes
    years from today, as a number or an array of any shape, and gives the same shape.

    >>> Curve([1, 10], [0.02, 0.038]).zero([0.5, 5, 30]).round(4).tolist()
    [0.02, 0.028, 0.038]
    """

    tenors: Array
    rates: Array
    interpolation: Interpolation = "linear"

    def __post_init__(self) -> None:
        tenors = _as_years(self.tenors, "a curve's tenors")
        rates = _as_floats(self.rates, "a curve's rates")
        if tenors.ndim != 1 or tenors.shape != rates.shape or not len(tenors) or not (np.diff(tenors) > 0).all():
            raise BadInput("a curve needs one rate for each tenor, and tenors that rise. Sort them, without repeats.")
        if not np.isfinite(rates).all():
            first_bad = np.flatnonzero(~np.isfinite(rates))[0]
            raise BadInput(
                f"the curve's rate at {tenors[first_bad]:g} years is {rates[first_bad]}. Give a finite rate, or "
                "leave that tenor out."
            )
        if self.interpolation not in get_args(Interpolation):
            raise BadInput(f"there is no interpolation '{self.interpolation}'. Choose linear or cubic.")

        object.__setattr__(self, "tenors", tenors)
        object.__setattr__(self, "rates", rates)

    @staticmethod
    def flat(rate: float) -> "Curve":
        """Return the curve that has one continuously compounded rate, a decimal, at every maturity."""
        return Curve(np.array([1.0]), np.array([rate]))

    def zero(self, maturities: ArrayLike) -> Array:
        """Return continuously compounded zero rates, as decimals."""
        return self._interpolate(_as_years(maturities, "maturities"))

    def log_discount(self, maturities: ArrayLike) -> Array:
        """Return the logarithms of the discount factors."""
        return -self.zero(maturities) * np.asarray(maturities, dtype=float)

    def discount(self, maturities: ArrayLike) -> Array:
        """Return the discount factors: today's prices of bonds that pay 1 at the maturities."""
        return np.exp(self.log_discount(maturities))

    def forward_zero(self, start: ArrayLike, tenor: ArrayLike) -> Array:
        """Return today's continuously compounded forward rates, as decimals, from `start` to `start + tenor`."""
        start = _as_years(start, "a forward rate's start")
        tenor = _as_years(tenor, "a forward rate's tenor")
        if not tenor.all():
            raise BadInput("a forward rate's tenor must be above 0. For the instantaneous rate, give a day: 1 / 365.")
        return (self.log_discount(start) - self.log_discount(start + tenor)) / tenor

    def _interpolate(self, maturities: Array) -> Array:
        """Return the zero rates at maturities that have been checked. Every public method goes through this one."""
        clipped = np.clip(maturities, self.tenors[0], self.tenors[-1])
        if self.interpolation == "linear" or len(self.tenors) < 3:
            return np.interp(clipped, self.tenors, self.rates)
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.tenors, self.rates, bc_type="natural")(clipped)


def _as_floats(argument: ArrayLike, name: str) -> Array:
    """Return an argument as an array of floats. `name` stands for it in a refusal."""
    with suppress(TypeError, ValueError):
        is_date_or_duration = np.asarray(argument).dtype.kind in "mM"
        if not is_date_or_duration:  # NumPy would convert those too, but not into years
            return np.asarray(argument, dtype=float)
    raise BadInput(f"{name} must be numbers: times in years, such as 0.25 for 3M, and rates as decimals.")


def _as_years(argument: ArrayLike, name: str) -> Array:
    """Return an argument as an array of years from today, and refuse any that is negative or not finite."""
    years = _as_floats(argument, name)
    is_valid = (years >= -_ROUNDING) & (years < np.inf)
    if not is_valid.all():
        raise BadInput(f"{name} must be years from today, 0 or more, not {years[~is_valid].flat[0]:g}.")
    return years


def interpolation_weights(nodes: ArrayLike, points: ArrayLike) -> Array:
    """Return the matrix [point, node] that interpolates linearly between the nodes, and is flat beyond both ends."""
    nodes = np.asarray(nodes, dtype=float)
    points = np.atleast_1d(np.asarray(points, dtype=float))
    return np.stack([np.interp(points, nodes, unit_vector) for unit_vector in np.eye(len(nodes))], axis=-1)


def to_continuous(rates: Array, tenors: Array, compounding: Compounding) -> Array:
    """Convert rates with `compounding` to continuously compounded ones. Rates are decimals, and tenors are years."""
    if compounding == "continuous":
        return rates
    period = tenors if compounding == "simple" else 1 / PAYMENTS_PER_YEAR[compounding]
    return np.log1p(rates * period) / period


def from_continuous(rates: Array, tenors: Array, compounding: Compounding) -> Array:
    """Convert continuously compounded rates to ones with `compounding`. Rates are decimals, and tenors are years."""
    if compounding == "continuous":
        return rates
    period = tenors if compounding == "simple" else 1 / PAYMENTS_PER_YEAR[compounding]
    return np.expm1(rates * period) / period


def payment_times(start: float, maturity: float, period: float) -> Array:
    """Return the times of regular payments after `start`, in years.

    They are counted back from `maturity`, so that any short period comes first.
    """
    payment_count = max(int(np.ceil((maturity - start) / period - 1e-9)), 1)  # rounding error must not add a payment
    return maturity - period * np.arange(payment_count - 1, -1, -1, dtype=float)
