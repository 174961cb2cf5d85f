"""Integrals of expected exposure over time, which give EPE, effective EPE, CVA and DVA.

Each is a weighted sum of the means at the `ProfilePoints`, so its standard error allows for how dates move together.
Those points are the cube's dates, both ends of each step with the step's payments moved across that end, and a few
early points within the step in which today's margin call settles.

By the rule `trapezoid`, exposure is linear in time between two dates, but for one jump at the step's payments. In the
first step it follows the root of time, as exposure does from a known start. By the rule `interval_end`, which is that
of ORE and of the Basel text, each date stands for the whole interval that ends on it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.estimates import Estimate
from irmodels.exposure.positions import PaymentSizes
from irmodels.exposure.profile_points import ProfilePoints, early_times, settling_step
from irmodels.scenarios import SAME_TIME

IntegrationRule: TypeAlias = Literal["trapezoid", "interval_end"]

_FIRST_STEP_SLICES = 16
AVERAGED_YEARS = 1.0  # by EPE and effective EPE
_TIME_DECIMALS = 10  # cuts that differ by less are one


@dataclass(frozen=True)
class Quadrature:
    """A profile cut into slices of time, within each of which it is linear.

    `bounds` [slice + 1] are the times between slices. At each end of a slice, the profile lies a share of the way from
    one of the `ProfilePoints` to another: `earlier` and `later` [slice] index those, and `shares` is [slice, end].
    """

    bounds: Array
    earlier: Indices
    later: Indices
    shares: Array
    point_count: int

    @classmethod
    def interval_end(cls, times: Array) -> "Quadrature":
        """Return the rule by which the value at each time stands for the whole interval that ends there."""
        ends = np.arange(1, len(times))
        return cls(times, ends, ends, np.ones((len(ends), 2)), ProfilePoints(len(times)).count)

    @classmethod
    def trapezoid(cls, times: Array, jumps: Array, margin_period: float = np.inf) -> "Quadrature":
        """Cut a profile at the cube's dates and at the `jump_times` of a netting set's payments.

        A profile after collateral has a `margin_period`. In the step in which that ends, the profile passes through the
        early points.
        """
        points = ProfilePoints(len(times), settling_step(margin_period, times))
        courses = {0: (times[:2], points.ends_of(0))}  # the times and points of the steps that are not linear
        early = np.empty(0)
        if margin_period < times[-1] + SAME_TIME:
            early = early_times(margin_period, times)
            step_ends = times[points.settling_step :][:2]
            courses[points.settling_step] = np.insert(step_ends, 1, early), points.through_settling_step

        rise_time = min(times[1], margin_period) or times[1]
        rise = rise_time * np.linspace(0, 1, _FIRST_STEP_SLICES + 1) ** 2
        year_end = min(AVERAGED_YEARS, times[-1])
        cuts = np.concatenate([times, jumps[np.isfinite(jumps)], early, rise, [year_end]])
        bounds = np.unique(cuts.round(_TIME_DECIMALS))
        ends = np.stack([bounds[:-1], bounds[1:]], axis=1)
        middles = ends.mean(axis=1)

        step = times.searchsorted(middles) - 1
        is_after_jump = middles > jumps[step]
        earlier = np.where(is_after_jump, points.without_payments.start + step, step)
        later = np.where(middles < jumps[step], points.with_payments.start + step, step + 1)
        shares = (ends - times[step, None]) / np.diff(times)[step, None]

        # These steps go from point to point by the root of time: with their payments until those are made.
        for number, (course_times, course_points) in courses.items():
            if np.isnan(jumps[number]):
                course_points[0, -1] = number + 1
            is_within = step == number
            span = course_times.searchsorted(middles[is_within]) - 1
            course = is_after_jump[is_within].astype(np.intp)
            earlier[is_within] = course_points[course, span]
            later[is_within] = course_points[course, span + 1]
            roots = np.sqrt(course_times)
            shares[is_within] = (np.sqrt(ends[is_within]) - roots[span, None]) / np.diff(roots)[span, None]
        return cls(bounds, earlier, later, shares, points.count)

    def weights(self, cumulative: Callable[[Array], Array]) -> Array:
        """Return each point's weight in the integral of a profile against dF(t), where F is `cumulative`."""
        masses = np.diff(cumulative(self.bounds))
        share = self.shares.mean(axis=1)
        of_earlier = np.bincount(self.earlier, masses * (1 - share), self.point_count)
        of_later = np.bincount(self.later, masses * share, self.point_count)
        return np.asarray(of_earlier + of_later, float)

    def integral(self, profile: Estimate, cumulative: Callable[[Array], Array]) -> Estimate:
        """Integrate a profile [point], as for `weights`. With a party's expected loss, this is CVA or DVA."""
        return Estimate(self.weights(cumulative) @ profile.sums, profile.counts)

    def epe(self, ee: Estimate, maturity: float) -> Estimate:
        """Average expected exposure [point] over a year, or to the maturity if that is sooner."""
        horizon = self._horizon(maturity)
        return self.integral(ee, lambda times: np.minimum(times, horizon) / horizon)

    def effective_epe(self, ee: Estimate, maturity: float) -> Estimate:
        """Average the running maximum of expected exposure, which starts at today's, as for `epe`."""
        horizon = self._horizon(maturity)
        slices = slice(self.bounds.searchsorted(horizon - SAME_TIME))
        shares = self.shares[slices, :, None]
        at_ends = (1 - shares) * ee.sums[self.earlier[slices], None] + shares * ee.sums[self.later[slices], None]
        from_today = np.concatenate([ee.sums[:1], at_ends.reshape(-1, len(ee.counts))])
        highest = running_maximum(Estimate(from_today, ee.counts)).sums[1:]
        masses = np.diff(np.minimum(self.bounds, horizon))[slices] / horizon
        return Estimate(np.repeat(masses / 2, 2) @ highest, ee.counts)

    def _horizon(self, maturity: float) -> float:
        return min(maturity, AVERAGED_YEARS, self.bounds[-1])


def running_maximum(profile: Estimate) -> Estimate:
    """Return the highest mean so far at each time. Of expected exposure, this is effective EE."""
    is_record = profile.mean >= np.maximum.accumulate(profile.mean)
    last_record = np.maximum.accumulate(np.where(is_record, np.arange(len(is_record)), 0))
    return Estimate(profile.sums[last_record], profile.counts)


def jump_times(times: Array, payments: PaymentSizes) -> Array:
    """Return the mean time of each step's payments, weighted by their sizes, or NaN for a step that has none."""
    step_count = len(times) - 1
    step = times.searchsorted(payments.times - SAME_TIME) - 1
    total_sizes = np.bincount(step, payments.sizes, step_count)[:step_count]
    total_times = np.bincount(step, payments.sizes * payments.times, step_count)[:step_count]
    means = np.divide(total_times, total_sizes, out=np.full(step_count, np.nan), where=total_sizes > 0)
    return np.where(means > times[1:] - SAME_TIME, times[1:], means)
