"""The distribution of each forward rate of the LIBOR market model as it fixes, found without simulating.

Rate i fixes after i accrual periods. Rates *run away* if their upper tail grows to absurd levels. *Damping* prevents
that: it fades a rate's volatility, at a speed called the intensity, while the rate is over a cutoff from its fixing.

This is the moment recursion of McWalter, Schlögl and van Appel (2023): a second-order step of the mean and
covariance of Y = ln(rate + displacement), taken to stay normal. It understates the tail of rates that run away.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from irmodels.arguments import require_above_zero, require_at_least_zero, require_kind, require_numbers, require_whole
from irmodels.arrays import Array
from irmodels.errors import BadInput
from irmodels.model import Normal
from irmodels.models.lmm.model import Lmm
from irmodels.models.lmm.volatility import Damping

TAIL_PROBABILITY = 0.99  # the probability of the quantile that shows whether rates run away
# Every number of two significant digits from 0.001 to 9.9, in rising order.
_INTENSITIES = [digits / scale for scale in (10_000, 1000, 100, 10) for digits in range(10, 100)]
_STRONGEST = len(_INTENSITIES) - 1


@dataclass(frozen=True)
class FixingDistribution:
    """The distribution of each forward rate as it fixes. Element i of every array is rate i + 1, fixing at times[i].

    `log` is the normal distribution of ln(rate + displacement). It is NaN from where the recursion overflows.
    """

    times: Array
    log: Normal
    displacement: Array

    @property
    def mean(self) -> Array:
        return self._rate_from_log(self.log.mean + self.log.variance / 2)

    @property
    def std(self) -> Array:
        with np.errstate(over="ignore"):
            return (self.mean + self.displacement) * np.sqrt(np.expm1(self.log.variance))

    def quantile(self, probability: float) -> Array:
        """Return each rate's quantile, as a simply compounded decimal."""
        require_numbers(probability=probability)
        if not 0 < probability < 1:
            raise BadInput(f"probability is {probability:g}. Give a number between 0 and 1, such as 0.99.")
        return self._rate_from_log(self.log.quantile(probability))

    @property
    def tail(self) -> Array:
        """Each rate's 99% quantile, which counts as infinite where the recursion overflows."""
        return np.where(np.isnan(self.log.mean), np.inf, self.quantile(TAIL_PROBABILITY))

    def first(self, count: int) -> "FixingDistribution":
        """Return the distribution of only the first `count` rates."""
        log = Normal(self.log.mean[:count], self.log.variance[:count])
        return FixingDistribution(self.times[:count], log, self.displacement[:count])

    def first_above(self, bound: float) -> float | None:
        """Return the time of the first fixing whose 99% quantile is above `bound`, or None if there is none."""
        times_above = self.times[self.tail > bound]
        return float(times_above[0]) if len(times_above) else None

    def _rate_from_log(self, log_displaced: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(log_displaced) - self.displacement


def fixings(model: Lmm, last: int, fast: bool = False, until: int | None = None) -> FixingDistribution:
    """Return the distribution of forward rates 1 to `last` as they fix, under the spot measure.

    With `until`, the recursion stops when that rate fixes, and later rates are given as they stand then.

    A period takes O(rates^2 x factors). The `fast` form takes O(rates x factors^2): it carries only variances, and
    keeps today's correlation.
    """
    from irmodels.models.lmm.moment_kernels import WORK_MATRICES

    _require_model_and_rates(model, last, until)
    displacement = model.displacements(last)[1:]
    headroom = (1 / model.accrual - displacement)[:, None]  # how far each displacement is below its upper limit
    volatility = model.volatility.by_period(model.accrual, last)[:, None]
    loadings = model.loadings(last)[1:]
    step_length = model.accrual / model.steps_per_period
    period_count = last if until is None else min(until, last)

    # These describe Y of the rates that have not fixed. The fast form has only a column of variances in `covariance`.
    mean = np.log(model.forwards(last)[1:] + displacement)[:, None]
    covariance = np.zeros((last, 1 if fast else last))
    work = np.empty((WORK_MATRICES, *covariance.shape))

    final_means = np.empty(last)
    final_variances = np.empty(last)
    with np.errstate(all="ignore"):
        for period in range(period_count):
            for _ in range(model.steps_per_period):
                step = _MomentStep(mean, volatility[: last - period], loadings[period:], headroom[period:], step_length)
                mean, covariance = step.fast(covariance) if fast else step.full(covariance, work)
            final_means[period:] = mean[:, 0]
            final_variances[period:] = covariance[:, 0] if fast else np.diag(covariance)

            # The first of the rates has now fixed, and drops out.
            mean = mean[1:]
            covariance = covariance[1:] if fast else covariance[1:, 1:]

    is_sound = np.isfinite(final_means + final_variances) & (final_variances >= 0)
    overflowed = np.logical_or.accumulate(~is_sound)
    final_means[overflowed] = np.nan
    final_variances[overflowed] = np.nan
    times = model.accrual * np.arange(1, last + 1, dtype=float)
    return FixingDistribution(times, Normal(final_means, final_variances), displacement)


def _require_model_and_rates(model: Lmm, last: int, until: int | None) -> None:
    require_kind(Lmm, "an Lmm", model=model)
    require_whole(1, last=last, until=last if until is None else until)


class _MomentStep:
    """One step of h years in the mean and covariance of Y, for the rates that have not fixed. Vectors are columns.

    V = sigma * loadings holds the rates' volatility vectors, and K is the lower triangle of V V'. The drift of Y is
    mu = K p - sigma^2 / 2, where p = exp(Y) / (headroom + exp(Y)) has the derivatives d1 to d4 at the mean. Then

        J = K diag(d1)                                          is the Jacobian of the drift
        G = diag(slope) + diag(second_order) J                  makes 1 + K G the Jacobian of the whole step
        Q = diag(curvature) + diag(second_order) K diag(d2)     makes K Q the second derivatives of the whole step

    None of these matrices is formed. Each has a method that multiplies by it.
    """

    def __init__(self, mean: Array, sigma: Array, loadings: Array, headroom: Array, h: float) -> None:
        from irmodels.models.lmm.moment_kernels import lower_triangle_product

        self._lower_triangle_product = lower_triangle_product
        self._h = h
        self._loadings = loadings
        self._exposures = sigma * loadings

        p = 1 - headroom / (headroom + np.exp(mean))
        d1 = p * (1 - p)
        d2 = d1 * (1 - 2 * p)
        d3 = d1 * (1 - 6 * d1)
        d4 = d2 * (1 - 12 * d1)
        half_variance = sigma**2 / 2
        mu = self._k_times(p) - half_variance

        self._d1 = d1
        self._d2 = d2
        self._second_order = h**2 / 2 * d1
        self._slope = h * d1 + h**2 / 2 * (mu * d2 + half_variance * d3)
        self._curvature = h * d2 + h**2 / 2 * (mu * d3 + half_variance * d4)
        self._mean_if_certain = mean + h * mu + h**2 / 2 * self._k_times(mu * d1 + half_variance * d2)

    def full(self, covariance: Array, work: Array) -> tuple[Array, Array]:
        """Return the mean and the covariance after the step. `work` is scratch space for the kernel."""
        from irmodels.models.lmm.moment_kernels import step_covariance

        h = self._h
        v = self._exposures
        jv = self._j_times(v)
        # With its transpose, this adds up to the covariance that the step's shocks bring.
        half_shocks = np.hstack([v, jv]) @ np.hstack([h / 2 * v, h**2 / 2 * v + h**3 / 6 * jv]).T
        derivatives = np.array([self._d1, self._d2, self._slope, self._curvature, self._second_order])[..., 0]

        next_covariance = covariance.copy()
        covariance_with_drift = step_covariance(next_covariance, v, derivatives, half_shocks, float(h), work)
        return self._next_mean(np.diag(covariance)[:, None], covariance_with_drift), next_covariance

    def fast(self, variance: Array) -> tuple[Array, Array]:
        """Return the mean and the variances after the step. The variances take only the step's linear part.

        The covariance before the step is taken to be W W', with W = sqrt(variance) * loadings.
        """
        h = self._h
        v = self._exposures
        jv = self._j_times(v)
        w = np.sqrt(variance) * self._loadings
        variance_by_factor = (w + self._k_times(self._g_times(w))) ** 2 + h * v * (v + h * jv) + h**3 / 3 * jv**2
        covariance_with_drift = (self._j_times(w) * w).sum(axis=1, keepdims=True)
        return self._next_mean(variance, covariance_with_drift), variance_by_factor.sum(axis=1, keepdims=True)

    def _next_mean(self, variance: Array, covariance_with_drift: Array) -> Array:
        """Return the mean after the step, given each Y's variance before it, and its covariance with its drift."""
        convexity = self._k_times(self._q_times(variance) + self._h**2 * self._d2 * covariance_with_drift) / 2
        return self._mean_if_certain + convexity

    def _k_times(self, matrix: Array) -> Array:
        return self._lower_triangle_product(self._exposures, np.ascontiguousarray(matrix))

    def _j_times(self, matrix: Array) -> Array:
        return self._k_times(self._d1 * matrix)

    def _g_times(self, matrix: Array) -> Array:
        return self._slope * matrix + self._second_order * self._j_times(matrix)

    def _q_times(self, matrix: Array) -> Array:
        return self._curvature * matrix + self._second_order * self._k_times(self._d2 * matrix)


def gentlest_damping(model: Lmm, last: int, bound: float, cutoff: float, until: int | None = None) -> Damping | None:
    """Return the damping of least intensity, to two digits, that keeps each 99% quantile of `fixings` within `bound`.

    `bound` is a decimal rate. For as long as no intensity is enough, the `cutoff` is halved and rounded down to whole
    years, and at last set to half a year. The result is None if even a cutoff under a year is too late.
    """
    _require_model_and_rates(model, last, until)
    require_above_zero(bound=bound)
    require_at_least_zero(cutoff=cutoff)

    @cache
    def suffices(cutoff: float, intensity_index: int, fast: bool = False) -> bool:
        damped = model.with_damping(Damping(cutoff, _INTENSITIES[intensity_index]))
        return fixings(damped, last, fast, until).first_above(bound) is None

    while not suffices(cutoff, _STRONGEST):
        if cutoff < 1:
            return None
        cutoff = cutoff // 2 if cutoff >= 2 else 0.5

    # The fast form finds the neighbourhood, and the full form decides.
    guess = bisect_left(range(_STRONGEST), True, key=partial(suffices, cutoff, fast=True))
    intensity_index = _first_sufficient_near(guess, partial(suffices, cutoff))
    return Damping(cutoff, _INTENSITIES[intensity_index])


def _first_sufficient_near(guess: int, suffices: Callable[[int], bool]) -> int:
    """Return the lowest index into `_INTENSITIES` that suffices, with few calls if `guess` is close to it.

    The highest index must suffice. A bracket grows from the guess in doubling strides, and is then bisected.
    """
    low = high = guess
    stride = 1
    while not suffices(high):
        low = high + 1
        high = min(high + stride, _STRONGEST)
        stride *= 2
    while low > 0 and suffices(low - 1):
        high = low - 1
        low = max(low - stride, 0)
        stride *= 2
    return bisect_left(range(_STRONGEST), True, low, high, key=suffices)
