"""How much variance an option's underlying has left before it is set: by a given volatility, or by a Gaussian model.

Each class describes several quantities, such as the growths of a cap's periods. A quantity is set at its `start`, or,
like an overnight rate, day by day from its start to a later `end`. A period's growth is what 1 grows to at its rate.

A system is a Gaussian model's linear equations. Its state is the model's factors, and last the short rate's integral.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.conventions.clock import Clock
from irmodels.linear import LinearSystem
from irmodels.periods import DAYS_PER_YEAR
from irmodels.scenarios import SAME_TIME

_STEPS_PER_YEAR = 12  # of a grid on which a system's steps repeat, and so come from its cache


class GivenVolatility(NamedTuple):
    """A trade's own volatility `per_year`. With a `clock`, a year is 365 days, as in the market's quotes."""

    per_year: float
    clock: Clock | None = None

    def years(self, times: Array) -> Array:
        """Turn the cube's times into the years over which this volatility is counted."""
        return self.clock.days(times) / DAYS_PER_YEAR if self.clock else times


@dataclass(frozen=True, eq=False)
class GivenVariance:
    """Quantities that move by a given volatility times their `scales`.

    Within a period that is set day by day, the volatility falls evenly to 0 (Lyashenko and Mercurio). So a third of
    the period's length is added to the time to its start.
    """

    volatility: GivenVolatility
    starts: Array
    ends: Array
    scales: Array | float = 1.0

    def left_at(self, times: Array) -> Array:
        """Return the variance [time, quantity] that is still to come at each time."""
        now, starts, ends = map(self.volatility.years, (times[:, None], self.starts, self.ends))
        unset_years = np.maximum(ends - np.maximum(starts, now), 0)
        within_period = unset_years**3 / (3 * np.maximum(ends - starts, SAME_TIME) ** 2)
        return (self.volatility.per_year * self.scales) ** 2 * (np.maximum(starts - now, 0) + within_period)


@dataclass(frozen=True, eq=False)
class ModelVariance:
    """Quantities whose variance comes from a Gaussian model.

    As seen at its start, a quantity is a constant plus its row of `loadings` [quantity, state] times the state then.
    One that is set day by day also takes on the variance of the short rate's integral from its start to its end.
    """

    system: LinearSystem
    loadings: Array
    starts: Array
    ends: Array

    def left_at(self, times: Array) -> Array:
        """Return the variance [time, quantity] that is still to come at each time."""
        variances = _variances_until(self.system, self.loadings, self.starts, times)
        daily = np.flatnonzero(self.ends > self.starts)
        if len(daily):
            starts = self.starts[daily]
            ends = self.ends[daily]
            integrals = np.tile(np.eye(self.system.size)[-1], (len(daily), 1))
            _, covariances = transitions(self.system, starts, ends)
            until_end = _variances_until(self.system, integrals, ends, times)
            variances[:, daily] += np.minimum(until_end, covariances[:, -1, -1])
        return variances


Variance: TypeAlias = GivenVariance | ModelVariance


def deviations_left(variances: Sequence[Variance], times: Array) -> Array:
    """Return the standard deviation [time, quantity] still to come, with all the `variances`' quantities in order."""
    counts = [len(variance.starts) for variance in variances]
    owners = np.repeat(np.arange(len(variances)), counts)
    places = np.split(np.arange(len(owners)), np.cumsum(counts)[:-1])
    left = np.empty((len(times), len(owners)))

    by_system: dict[int, dict[int, ModelVariance]] = {}
    for number, variance in enumerate(variances):
        if isinstance(variance, GivenVariance):
            left[:, places[number]] = variance.left_at(times)
        else:
            by_system.setdefault(id(variance.system), {})[number] = variance
    for group in by_system.values():  # one walk through a system's steps serves all its quantities
        members = list(group.values())
        joined = ModelVariance(
            members[0].system,
            loadings=np.concatenate([member.loadings for member in members]),
            starts=np.concatenate([member.starts for member in members]),
            ends=np.concatenate([member.ends for member in members]),
        )
        left[:, np.isin(owners, list(group))] = joined.left_at(times)
    return np.sqrt(np.maximum(left, 0))


def transitions(system: LinearSystem, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Return the state's transition matrix and its shocks' covariance over each period, as [period, state, state]."""
    periods, period_of = np.unique(starts + 1j * ends, return_inverse=True)
    steps = [system.transition(period.real, period.imag) for period in periods.tolist()]
    matrices = np.array([step.matrix for step in steps])
    covariances = np.array([step.covariance for step in steps])
    return matrices[period_of], covariances[period_of]


def _variances_until(system: LinearSystem, loadings: Array, expiries: Array, times: Array) -> Array:
    """Return the variance [time, quantity] of each loading times the state at its expiry, given the state at a time.

    It walks back from the expiries, adding each step's shocks and carrying the loadings to the step's start.
    """
    grid = np.union1d(times, np.arange(np.ceil(_STEPS_PER_YEAR * expiries.max())) / _STEPS_PER_YEAR)
    last_steps = np.maximum(grid.searchsorted(expiries + SAME_TIME) - 1, 0)
    order = np.argsort(-last_steps, kind="stable")
    last_steps = last_steps[order]
    matrices, covariances = transitions(system, grid[last_steps], np.maximum(expiries[order], grid[last_steps]))
    running = np.einsum("qi,qij,qj->q", loadings[order], covariances, loadings[order])
    carried = np.einsum("qi,qij->qj", loadings[order], matrices)

    time_at_step = dict(zip(grid.searchsorted(times).tolist(), range(len(times)), strict=True))
    variances = np.zeros((len(times), len(expiries)))
    for step in range(last_steps[0], -1, -1):
        outlasting = np.count_nonzero(last_steps > step)
        if outlasting:
            transition = system.transition(grid[step], grid[step + 1])
            later = carried[:outlasting]
            running[:outlasting] += np.einsum("qi,qi->q", later @ transition.covariance, later)
            carried[:outlasting] = later @ transition.matrix
        if step in time_at_step:
            unexpired = np.count_nonzero(last_steps >= step)
            variances[time_at_step[step], order[:unexpired]] = running[:unexpired]
    return variances
