"""A netting set with collateral on a cube's paths: what it holds at each point, and what its exposure is due to.

On the cube's dates the collateral is that of `irmodels.exposure.collateral`. The points on either side of a step's
payments serve only the integrals over time, and take a shorter way: their move over the margin period is the path's
own move over the step, scaled by the root of the two lengths' ratio.

A point is one of the `ProfilePoints`, at which exposure is measured. A column is one value that is worked out on every
path: that at one date of what is paid in a span of time. A date's last call is the margin call one margin period
before it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.exposure.collateral import MarginCalls
from irmodels.exposure.local_volatility import LocalVolatility
from irmodels.exposure.profile_points import ColumnSum, ColumnTable, ProfilePoints, early_times
from irmodels.scenarios import SAME_TIME


class MarginColumns(NamedTuple):
    """The sums of columns that a margin period needs, for each of the cube's dates.

    The first three are the value of what remains after the date: on the dates before and after its last call, and on
    the date just before itself. `frozen` [before or after, date] are the columns of the set as it stands on the date,
    on the market around its last call.
    """

    before_call: list[ColumnSum]
    after_call: list[ColumnSum]
    date_before: list[ColumnSum]
    frozen: Indices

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
        return cls(
            remaining(calls.before), remaining(calls.after), remaining(np.maximum(dates - 1, 0)), np.array(frozen)
        )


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

    @classmethod
    def of(cls, calls: MarginCalls, columns: MarginColumns, table: ColumnTable, maturity: float) -> "MarginedSet":
        times = calls.times
        points = ProfilePoints(len(times))
        before_call, after_call, date_before = (table.matrix(sums) for sums in columns[:3])
        values = table.matrix(table.points(calls.agreement.margin_period))
        on_dates = values[points.on_dates]

        early_count = points.early.stop - points.early.start
        margin_period_so_far = np.minimum(times, calls.agreement.margin_period)
        scale_at_start = np.sqrt(margin_period_so_far[:-1] / np.diff(times))
        scale_at_end = np.sqrt(margin_period_so_far[1:] / np.diff(times))
        moves = [
            on_dates - before_call,
            sparse.diags_array(scale_at_start) @ (on_dates[1:] - values[points.without_payments]),
            sparse.diags_array(scale_at_end) @ (values[points.with_payments] - on_dates[:-1]),
            values[points.early] - on_dates[np.zeros(early_count, np.intp)],
        ]
        is_live = times < maturity - SAME_TIME
        is_point_live = np.concatenate([is_live, is_live[1:], is_live[:-1], np.ones(early_count, bool)])
        return cls(
            calls,
            values,
            before_call,
            after_call,
            date_before,
            sparse.vstack(moves, "csr"),
            columns.frozen,
            is_point_live,
        )

    def values_around_calls(self, columns: Array) -> Array:
        """Return the set as it stands on each date, on the market before and after its last call: [2, date, path]."""
        return columns[self.frozen]

    def collateral(self, columns: Array, values: Array, normals: Stored) -> Collateral:
        """Find the collateral at each point, from the set's columns and its `values` [point, path]."""
        calls = self.calls
        agreement = calls.agreement
        points = ProfilePoints(len(calls.times))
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
        call_values[points.early] = self._early_call_values(values[0], values[points.early], deviations[1], normals[1])
        held = agreement.called_for(call_values)
        balances = calls.balances(call_values[points.on_dates], paid, deviations, normals)

        # What the calls have left open on a date is left open around the step's payments too.
        uncalled = balances - held[points.on_dates]
        held[points.on_dates] = balances
        held[points.without_payments] += uncalled[:-1]
        held[points.with_payments] += uncalled[1:]
        early = held[points.early]
        early[0] = balances[0]
        early[1] = np.where(np.abs(uncalled[0]) < agreement.minimum_transfer, balances[0], early[1])
        early[2:] += uncalled[1]
        held[~self.is_live] = 0
        return Collateral(held, call_values)

    def _early_call_values(self, today: Array, early_values: Array, deviation: Array, normal: Stored) -> Array:
        """Bridge the value at each early time's last call, between today's value and that of the early time.

        `deviation` is the standard deviation of the move over the whole first step.
        """
        margin_period = self.calls.agreement.margin_period
        first_step = self.calls.times[1]
        times = np.maximum(early_times(margin_period, first_step), SAME_TIME)[:, None]
        share = np.maximum(1 - margin_period / times, 0)
        noise = np.sqrt(share * (1 - share) * times / first_step) * deviation * normal
        return today + share * (early_values - today) + noise
