"""EIOPA's two ways to extend a curve past its liquid maturities, towards an ultimate forward rate (UFR).

EIOPA is the European Union's insurance supervisor, which publishes the risk-free curves for Solvency II.

Times are years and rates are decimals. `ufr` is annually compounded, as EIOPA publishes it. In both methods, `alpha`
is the speed at which forward rates approach the UFR.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from irmodels.arrays import Array
from irmodels.curves.curve import Curve, payment_times
from irmodels.errors import BadInput

CONVERGENCE_TOLERANCE = 1e-4  # how far EIOPA lets the forward rate lie from the UFR at the convergence point
LEAST_ALPHA, MOST_ALPHA = 0.05, 5.0  # the range in which `SmithWilson.converging` looks for alpha

_MILLION = 1_000_000  # EIOPA gives alpha to six decimals, so the search counts in millionths
_SEARCH_STRIDE = 10_000  # in millionths
_LOWEST_LOG_DISCOUNT, _HIGHEST_LOG_DISCOUNT = -100, 20  # the bracket in which the bootstrap looks for a root
_SHORTEST_MATURITY = 1e-8  # stands for maturity 0, where a zero rate is a limit


@dataclass(frozen=True)
class Instruments:
    """The liquid bonds or swaps that an extrapolated curve must price exactly, in order of maturity."""

    times: Array  # [payment]: when any of them pays
    cash_flows: Array  # [payment, bond]
    prices: Array  # [bond]

    @classmethod
    def zero_coupon(cls, maturities: Array, annual_rates: Array) -> Self:
        """Return bonds that pay 1 at the maturities, priced at these annually compounded zero rates."""
        return cls(maturities, cash_flows=np.eye(len(maturities)), prices=(1 + annual_rates) ** -maturities)

    @classmethod
    def par(cls, maturities: Array, coupons: Array, payments_per_year: int) -> Self:
        """Return bonds or swaps with these annual coupon rates that are worth 1. Any short period comes first."""
        schedules = [payment_times(0.0, maturity, 1 / payments_per_year).round(12) for maturity in maturities]
        times = np.unique(np.concatenate(schedules))
        cash_flows = np.zeros((len(times), len(maturities)))
        for bond, (schedule, coupon) in enumerate(zip(schedules, coupons, strict=True)):
            rows = np.searchsorted(times, schedule)
            cash_flows[rows, bond] = coupon * np.diff(schedule, prepend=0.0)
            cash_flows[rows[-1], bond] += 1
        return cls(times, cash_flows, prices=np.ones(len(maturities)))

    @property
    def maturities(self) -> Array:
        """The time of each bond's last payment."""
        return np.array([self.times[np.flatnonzero(bond_flows)[-1]] for bond_flows in self.cash_flows.T])


class Extrapolation(Protocol):
    """A fitted method of extrapolation, which gives a discount factor at any maturity."""

    def log_discount(self, maturities: Array) -> Array:
        """Return ln P(0, T), for maturities T of any shape."""


@dataclass(frozen=True)
class SmithWilson:
    """Smith and Wilson's discount curve, which Solvency II prescribes.

    With w = ln(1 + ufr), and one of the `weights` for each of the payment `times` u, it is

        P(t)    = exp(-w t) (1 + sum over u of weight H(t, u))
        H(t, u) = alpha min(t, u) - exp(-alpha max(t, u)) sinh(alpha min(t, u))
    """

    ufr: float
    alpha: float
    times: Array  # when the liquid instruments pay
    weights: Array

    @classmethod
    def fit(cls, instruments: Instruments, ufr: float, alpha: float) -> Self:
        """Return the curve with this alpha that prices every instrument exactly."""
        times = instruments.times
        flows_at_ufr = (1 + ufr) ** -times[:, None] * instruments.cash_flows  # discounted at the UFR
        price_gaps = instruments.prices - flows_at_ufr.sum(axis=0)
        gram_matrix = flows_at_ufr.T @ _wilson_function(times, times, alpha) @ flows_at_ufr
        return cls(ufr, alpha, times, weights=flows_at_ufr @ np.linalg.solve(gram_matrix, price_gaps))

    @classmethod
    def converging(cls, instruments: Instruments, ufr: float, convergence_point: float) -> Self:
        """Return the fit with the least alpha, from 0.05, that converges to the UFR in time.

        Its forward rate must be within 1 bp of the UFR at `convergence_point`, which is in years from today.
        """

        def converges(millionths: int) -> bool:
            curve = cls.fit(instruments, ufr, alpha=millionths / _MILLION)
            return curve.stays_positive and curve.gap(convergence_point) <= CONVERGENCE_TOLERANCE

        # The gap need not fall steadily with alpha, so walk up to the first success before bisecting.
        least, most = round(LEAST_ALPHA * _MILLION), round(MOST_ALPHA * _MILLION)
        enough = next(filter(converges, range(least, most + 1, _SEARCH_STRIDE)), None)
        if enough is None:
            raise BadInput(
                f"no alpha up to {MOST_ALPHA:g} brings the forward rate within 1 bp of the UFR by year "
                f"{convergence_point:g}. Lengthen convergence, or check the last liquid quotes."
            )

        too_little = max(enough - _SEARCH_STRIDE, least - 1)
        while enough - too_little > 1:
            middle = (enough + too_little) // 2
            if converges(middle):
                enough = middle
            else:
                too_little = middle
        return cls.fit(instruments, ufr, alpha=enough / _MILLION)

    @property
    def stays_positive(self) -> bool:
        """Whether the discount factors are positive at every payment time, and in the limit of long maturities.

        They turn negative if the last liquid forward rate exceeds w + alpha.
        """
        limit_of_sum = self.alpha * self.times @ self.weights
        return bool(1 + limit_of_sum > 0 and (self._wilson_sum(self.times) > -1).all())

    def gap(self, maturity: float) -> float:
        """Return how far the instantaneous forward rate lies from w, at a maturity past the last payment."""
        slope_of_sum = self.alpha * _damped_sinh(self.times, np.array(maturity), self.alpha) @ self.weights
        return float(abs(slope_of_sum / (1 + self._wilson_sum(np.array(maturity)))))

    def log_discount(self, maturities: Array) -> Array:
        return np.log1p(self._wilson_sum(maturities)) - np.log1p(self.ufr) * maturities

    def _wilson_sum(self, maturities: Array) -> Array:
        """Return the sum over u of weight H(t, u), at each maturity t."""
        distinct_maturities, positions = np.unique(maturities, return_inverse=True)  # on a long grid most repeat
        # A plain sum, unlike a matrix product, rounds alike however many maturities there are.
        sums = (_wilson_function(distinct_maturities, self.times, self.alpha) * self.weights).sum(axis=-1)
        return sums[positions].reshape(maturities.shape)


def _wilson_function(maturities: Array, times: Array, alpha: float) -> Array:
    """Return H(t, u) of `SmithWilson` for each maturity t and payment time u, as [maturity, time]."""
    earlier = np.minimum.outer(maturities, times)
    later = np.maximum.outer(maturities, times)
    return alpha * earlier - _damped_sinh(earlier, later, alpha)


def _damped_sinh(earlier: Array, later: Array, alpha: float) -> Array:
    """Return exp(-alpha later) sinh(alpha earlier), computed in a form that cannot overflow."""
    return -np.exp(alpha * (earlier - later)) * np.expm1(-2 * alpha * earlier) / 2


@dataclass(frozen=True)
class SmoothedForwards:
    """The method that EIOPA adopts in 2027, as others describe it: we have not read EIOPA's text.

    Forward rates are constant between the liquid maturities, up to the first smoothing point F. From there, with
    w = ln(1 + ufr), the rate from F to F + h is w + (LLFR - w) (1 - exp(-alpha h)) / (alpha h).

    The last liquid forward rate, LLFR, is a weighted mean of the forward rates from F to each maturity in `weights`.
    For F itself it takes the rate over the year that ends there.
    """

    ufr: float
    alpha: float
    first_smoothing_point: float
    weights: Mapping[float, float]  # by maturity; they add up to 1
    maturities: Array  # 0, and those of the liquid instruments
    log_discounts: Array  # bootstrapped, at the `maturities`

    @classmethod
    def fit(
        cls,
        instruments: Instruments,
        ufr: float,
        alpha: float,
        first_smoothing_point: float,
        weights: Mapping[float, float],
    ) -> Self:
        """Bootstrap the liquid curve from the instruments, which must reach the last maturity in `weights`."""
        maturities, log_discounts = _bootstrap_constant_forwards(instruments)
        return cls(ufr, alpha, first_smoothing_point, weights, maturities, log_discounts)

    @cached_property
    def last_liquid_forward(self) -> float:
        """The last liquid forward rate, continuously compounded."""
        point = self.first_smoothing_point
        year_before = max(point - 1, 0)
        far_ends = np.array([year_before if maturity == point else maturity for maturity in self.weights])
        log_discount_ratios = self._liquid_log_discount(np.array(point)) - self._liquid_log_discount(far_ends)
        forwards = log_discount_ratios / (far_ends - point)
        return float(forwards @ list(self.weights.values()))

    def log_discount(self, maturities: Array) -> Array:
        liquid_years = np.minimum(maturities, self.first_smoothing_point)
        years_beyond = maturities - liquid_years
        continuous_ufr = np.log1p(self.ufr)
        fading_term = (self.last_liquid_forward - continuous_ufr) * np.expm1(-self.alpha * years_beyond) / self.alpha
        return self._liquid_log_discount(liquid_years) - continuous_ufr * years_beyond + fading_term

    def _liquid_log_discount(self, maturities: Array) -> Array:
        """Return ln P(0, T) on the bootstrapped curve, without any extrapolation."""
        return np.interp(maturities, self.maturities, self.log_discounts)


def _bootstrap_constant_forwards(instruments: Instruments) -> tuple[Array, Array]:
    """Return the maturities, with 0 in front, and the log discount factors there that price every instrument.

    Log discount factors are linear between the maturities, which makes the forward rates constant.
    """
    from scipy.optimize import brentq

    maturities = np.append(0.0, instruments.maturities)
    log_discounts = np.zeros(len(maturities))

    def price_error(trial_log_discount: float, bond: int) -> float:
        log_discounts[bond + 1 :] = trial_log_discount
        discounts = np.exp(np.interp(instruments.times, maturities, log_discounts))
        return float(discounts @ instruments.cash_flows[:, bond] - instruments.prices[bond])

    for bond, maturity in enumerate(maturities[1:]):
        if not price_error(_LOWEST_LOG_DISCOUNT, bond) < 0 < price_error(_HIGHEST_LOG_DISCOUNT, bond):
            raise BadInput(f"no forward rate agrees with the {maturity:g}-year quote and the shorter ones. Correct it.")
        root = brentq(price_error, _LOWEST_LOG_DISCOUNT, _HIGHEST_LOG_DISCOUNT, args=(bond,), xtol=1e-15)
        log_discounts[bond + 1] = root
    return maturities, log_discounts


@dataclass(frozen=True)
class ExtrapolatedCurve(Curve):
    """A curve that follows its `method` exactly at every maturity. `tenors` and `rates` are only a sample of it."""

    method: Extrapolation = field(kw_only=True)

    @classmethod
    def of(cls, method: Extrapolation, tenors: Array) -> Self:
        """Return the curve of a fitted method, with its sample taken at `tenors`."""
        return cls(tenors, -method.log_discount(tenors) / tenors, method=method)

    def _interpolate(self, maturities: Array) -> Array:
        """Return the method's zero rates, in place of any between the sampled ones."""
        maturities = np.asarray(np.maximum(maturities, _SHORTEST_MATURITY))
        return -self.method.log_discount(maturities) / maturities
