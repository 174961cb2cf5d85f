"""A netting set with collateral on a cube's paths: what it holds at each point, and what its exposure is due to.

On the cube's dates the collateral is that of `irmodels.exposure.collateral`. The points on either side of a step's
payments serve only the integrals over time, and take a shorter way: their move over the margin period is the path's
own move over the step, scaled to that period. The interest that the value earns scales with time, and the rest of the
move, which is its surprise, with the root of time. The early points scale their step's move in the same way.

A point is one of the `ProfilePoints`, at which exposure is measured. A column is one value that is worked out on every
path: that at one date of what is paid in a span of time. A date's last call is the margin call one margin period
before it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.exposure.collateral import MarginCalls
from irmodels.exposure.local_volatility import LocalVolatility
from irmodels.exposure.profile_points import ColumnSum, ColumnTable, early_times
from irmodels.scenarios import SAME_TIME


class MarginColumns(NamedTuple):
    """The sums of columns that a margin period needs, for each of the cube's dates.

    The first three are the value of what remains after the date: on the dates before and after its last call, and on
    the date just before itself. `frozen` [before or after, date] are the columns of the set as it stands on the date,
    on the market around its last call. `today` has today's value of what remains at each end of the settling step.
    """

    before_call: list[ColumnSum]
    after_call: list[ColumnSum]
    date_before: list[ColumnSum]
    frozen: Indices
    today: list[ColumnSum]

    @classmethod
    def of(cls, calls: MarginCalls, table: ColumnTable) -> "MarginColumns":
        """Ask the table for the columns."""
        dates = np.arange(len(calls.times))

        def remaining(valued_on: Indices) -> list[ColumnSum]:
            return [table.remaining_after(int(earlier), date) for date, earlier in enumerate(valued_on)]

        frozen = [
            [table.frozen(date, int(earlier)) for date, earlier in enumerate(ends)]
            for ends in (calls.before, calls.after)
        ]
        today = [table.remaining_after(0, calls.points.settling_step + end) for end in (0, 1)]
        date_before = remaining(np.maximum(dates - 1, 0))
        return cls(remaining(calls.before), remaining(calls.after), date_before, np.array(frozen), today)


class Collateral(NamedTuple):
    """The collateral `held` at each point, and the set's value when it was called. Both are [point, path]."""

    held: Array
    call_values: Array

    @property
    def covered_share(self) -> Array:
        """The share of the value at the call that collateral covers, from 0 to 1."""
        share = np.divide(self.held, self.call_values, out=np.ones_like(self.held), where=self.call_values != 0)
        return np.where(self.held == 0, 0, np.clip(share, 0, 1))


@dataclass(frozen=True)
class MarginedSet:
    """A netting set's agreement, prepared for the columns of a `ColumnTable`.

    The matrices make sums of the set's columns [column, path]. `points` makes its values at the `ProfilePoints`,
    and the next three are those of `MarginColumns`.

    `moves` [point, column] gives the move of the value that collateral has yet to catch up with. For a point on a date,
    it is measured from the cube's date before the last call, and so includes some of the move before that call.

    `settling_deviations` are those of the move over the settling step, with that step's payments and without.
    """

    calls: MarginCalls
    points: sparse.csr_array
    before_call: sparse.csr_array
    after_call: sparse.csr_array
    date_before: sparse.csr_array
    moves: sparse.csr_array
    frozen: Indices
    is_live: Mask  # at each point; after the last payment, all collateral has been returned
    volatility: LocalVolatility | None = None
    settling_deviations: Array = field(default_factory=lambda: np.zeros(2))

    @classmethod
    def of(
        cls,
        calls: MarginCalls,
        columns: MarginColumns,
        table: ColumnTable,
        values: sparse.csr_array,
        growths: Array,
        maturity: float,
    ) -> "MarginedSet":
        """Prepare a set from the matrix that makes its `values` at all but the early points.

        `growths` has what 1 in the set's currency grows to over each step, on today's curve.
        """
        times = calls.times
        steps = np.diff(times)
        margin_period = calls.agreement.margin_period
        points = calls.points
        step = points.settling_step
        before_call, after_call, date_before = (table.matrix(sums) for sums in columns[:3])
        on_dates = values[points.on_dates]

        period_so_far = np.minimum(times, margin_period)
        early_shares = (early_times(margin_period, times) - times[step]) / steps[step]
        courses = np.repeat([0, 1], len(early_shares))  # with the step's payments, and without
        starts, ends = (values[end[courses]] for end in points.ends_of(step).T)
        early_values = starts + _part_of_moves(starts, ends, growths[step], np.tile(early_shares, 2))
        moves = [
            on_dates - before_call,
            _part_of_moves(values[points.without_payments], on_dates[1:], growths, period_so_far[:-1] / steps),
            _part_of_moves(on_dates[:-1], values[points.with_payments], growths, period_so_far[1:] / steps),
            early_values - table.matrix(columns.today)[courses],
        ]
        is_live = times < maturity - SAME_TIME
        return cls(
            calls,
            sparse.vstack([values[: points.early.start], early_values], "csr"),
            before_call,
            after_call,
            date_before,
            sparse.vstack(moves, "csr"),
            columns.frozen,
            np.concatenate([is_live, is_live[1:], is_live[:-1], is_live[step + courses]]),
        )

    def settling_step_ends(self, columns: Array) -> Array:
        """Return the values [start or end, with or without its payments, path] of the settling step."""
        points = self.calls.points
        ends = points.ends_of(points.settling_step).T
        return np.array([self.points[end] @ columns for end in ends])

    def values_around_calls(self, columns: Array) -> Array:
        """Return the set as it stands on each date, on the market before and after its last call: [2, date, path]."""
        return columns[self.frozen]

    def collateral(self, columns: Array, values: Array, normals: Stored) -> Collateral:
        """Find the collateral at each point, from the set's columns and its `values` [point, path]."""
        calls = self.calls
        agreement = calls.agreement
        points = calls.points
        step = points.settling_step
        on_dates = values[points.on_dates]
        deviations = np.zeros_like(on_dates)
        if self.volatility:
            deviations = self.volatility.deviations(self.values_around_calls(columns))
        paid = np.zeros_like(on_dates)
        if agreement.minimum_transfer or agreement.balance is not None:  # only then does a balance outlast a call
            paid[1:] = on_dates[:-1] - (self.date_before @ columns)[1:]

        call_values = values - self.moves @ columns
        around_call = self.before_call @ columns, self.after_call @ columns
        call_values[points.on_dates] = calls.call_values(*around_call, deviations, normals)
        courses = points.through_settling_step[:, 1:-1]
        for early, deviation in zip(courses, self.settling_deviations, strict=True):
            today = call_values[early[0]]  # the early points' moves are measured from today
            call_values[early] = self._early_call_values(today, values[early], deviation * normals[step + 1])
        held = agreement.called_for(call_values)
        balances = calls.balances(call_values[points.on_dates], paid, deviations, normals)

        # What the calls have left open on a date is left open around the step's payments too.
        uncalled = balances - held[points.on_dates]
        held[points.on_dates] = balances
        held[points.without_payments] += uncalled[:-1]
        held[points.with_payments] += uncalled[1:]
        is_left_open = np.abs(uncalled[step]) < agreement.minimum_transfer
        for early in courses:
            held[early[0]] += uncalled[step]
            held[early[1]] += np.where(is_left_open, uncalled[step], 0)
            held[early[2:]] += uncalled[step + 1]
        held[~self.is_live] = 0
        return Collateral(held, call_values)

    def _early_call_values(self, today: Array, early_values: Array, noise: Array) -> Array:
        """Bridge the value at each early time's last call, between today's value and that of the early time.

        `noise` is normal, with the standard deviation of the move over the whole settling step.
        """
        margin_period = self.calls.agreement.margin_period
        step_years = np.diff(self.calls.times)[self.calls.points.settling_step]
        times = np.maximum(early_times(margin_period, self.calls.times), SAME_TIME)[:, None]
        share = np.maximum(1 - margin_period / times, 0)
        return today + share * (early_values - today) + np.sqrt(share * (1 - share) * times / step_years) * noise


def _part_of_moves(
    starts: sparse.csr_array, ends: sparse.csr_array, growths: Array | float, shares: Array
) -> sparse.csr_array:
    """Scale the moves of values over steps to some shares of those steps. `growths` are those of money in each."""
    roots = np.sqrt(shares)
    return sparse.diags_array(roots) @ ends + sparse.diags_array(shares * (growths - 1) - roots * growths) @ starts
