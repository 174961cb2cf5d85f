"""Variation margin, and the Brownian bridge that finds a netting set's value one margin period before each date.

The collateral held at t was called at t - d, on the value then of the cash flows that remain after t. So a payment
within the margin period d settles together with the collateral that it frees, and causes no spike. That value, W,
is known at the cube's dates before and after t - d. Between them it is normal, with

    mean      W(before) + s (W(after) - W(before))
    variance  s (1 - s) v^2

where s is the share of the interval that lies before t - d, and v is the path's own standard deviation of the move
over the interval. A minimum transfer amount makes the balance depend on the calls before, so those of the business
days since the last date's call are made too, on a second bridge.
"""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import inlined, kernel
from irmodels.exposure.profile_points import ProfilePoints, settling_step
from irmodels.noise import BLOCK_PATHS, Noise
from irmodels.scenarios import SAME_TIME

_CALLS_PER_YEAR = 260
_MOST_CALLS_PER_STEP = 65
_NOISE_KEY = 101  # apart from the streams of the paths themselves


@dataclass(frozen=True)
class Agreement:
    """A credit support annex. Amounts are in the netting set's currency, and the margin period is in years.

    The counterparty posts the value above `threshold`, and we post that beyond `own_threshold`. An
    `independent_amount` is added to the value first: positive if they owe it, and negative if we do. `balance` is all
    the collateral that we hold today. Without it, we hold what the terms call for.
    """

    threshold: float
    own_threshold: float
    minimum_transfer: float
    independent_amount: float
    margin_period: float
    balance: float | None = None

    def called_for(self, values: Array) -> Array:
        """Return the collateral that we should hold against some values of the netting set."""
        owed = values + self.independent_amount
        return owed - np.clip(owed, -self.own_threshold, self.threshold)


@dataclass(frozen=True)
class MarginCalls:
    """An agreement on a cube's times. Each date's last call lies a `share` of the way from `before` to `after`.

    Those two are indices of dates. `counts` is the number of calls that settle since the date before, and `spacing`
    the time between two of them, as a share of the interval.
    """

    agreement: Agreement
    times: Array
    before: Indices
    after: Indices
    share: Array
    counts: Indices
    spacing: Array

    @classmethod
    def of(cls, agreement: Agreement, times: Array) -> "MarginCalls":
        """Find where each date's margin calls fall among the cube's times.

        A balance that is given is held until today's call settles. Without one, calls before today use today's value.
        """
        call_times = np.maximum(times - agreement.margin_period, 0)
        after = times.searchsorted(call_times - SAME_TIME)
        before = np.maximum(after - 1, 0)
        interval = np.where(after > 0, times[after] - times[before], np.inf)
        share = np.where(times[after] - call_times > SAME_TIME, (call_times - times[before]) / interval, 1)

        since_last_call = np.diff(call_times, prepend=0)
        most_calls = _MOST_CALLS_PER_STEP if agreement.minimum_transfer else 1
        counts = np.clip(np.round(since_last_call * _CALLS_PER_YEAR), 1, most_calls).astype(np.intp)
        spacing = since_last_call / counts / interval
        if agreement.balance is not None:
            counts[(times == 0) | (times < agreement.margin_period - SAME_TIME)] = 0
        return cls(agreement, times, before, after, share, counts, spacing)

    @property
    def points(self) -> ProfilePoints:
        return ProfilePoints(len(self.times), settling_step(self.agreement.margin_period, self.times))

    @property
    def needs_bridge(self) -> bool:
        step_end = self.times[self.points.settling_step + 1]
        settles_between_dates = 0 < self.agreement.margin_period < step_end - SAME_TIME
        return bool((self.share < 1).any() or (self.counts > 1).any() or settles_between_dates)

    @property
    def normals_per_path(self) -> int:
        return int(np.maximum(self.counts, 1).sum())

    def call_values(self, before: Array, after: Array, deviations: Array, normals: Stored) -> Array:
        """Return W at each date's last call, from W on the dates around it and from v. All are [date, path]."""
        share = self.share[:, None]
        noise = np.sqrt(share * (1 - share)) * deviations * normals[: len(share)]
        return after - (1 - share) * (after - before) + noise

    def balances(self, call_values: Array, paid: Array, deviations: Array, normals: Stored) -> Array:
        """Return the collateral held on each date. `paid` is the value, on the date before, of what was paid since."""
        terms = self.agreement
        balances = np.empty_like(call_values)
        _make_calls(
            owed=call_values + terms.independent_amount,
            paid=paid,
            deviations=deviations,
            counts=self.counts,
            spacing=self.spacing,
            normals=normals[len(self.times) :],
            threshold=terms.threshold,
            own_threshold=terms.own_threshold,
            minimum_transfer=terms.minimum_transfer,
            opening_balance=terms.balance or 0.0,
            balances=balances,
        )
        return balances


def bridge_normals(seed: int, paths: Indices, count: int) -> Stored:
    """Draw standard normals [count, path], keyed by the seed and each path's number. All netting sets share them."""
    normals = np.empty((count, len(paths)), np.float32)
    blocks = paths // BLOCK_PATHS
    for block in np.unique(blocks):
        drawn = Noise(seed).generator(_NOISE_KEY, int(block)).standard_normal((count, BLOCK_PATHS), np.float32)
        normals[:, blocks == block] = drawn[:, paths[blocks == block] % BLOCK_PATHS]
    return normals


@inlined
def _called_for(owed: float, threshold: float, own_threshold: float) -> float:
    return max(owed - threshold, 0.0) + min(owed + own_threshold, 0.0)


@kernel
def _make_calls(
    owed: Array,
    paid: Array,
    deviations: Array,
    counts: Indices,
    spacing: Array,
    normals: Stored,
    threshold: float,
    own_threshold: float,
    minimum_transfer: float,
    opening_balance: float,
    balances: Array,
) -> None:
    """Fill `balances` [date, path], by bridging what is owed from each date's last call to the next date's."""
    paths = owed.shape[1]
    held = np.full(paths, opening_balance)
    owed_now = owed[0].copy()
    normals_used = 0
    for date in range(len(owed)):
        goal = owed[date]
        deviation = deviations[date]
        for path in range(paths):  # payments take their collateral with them, whatever its size
            held[path] -= _called_for(owed_now[path], threshold, own_threshold)
            owed_now[path] -= paid[date, path]
            held[path] += _called_for(owed_now[path], threshold, own_threshold)
        for calls_left in range(counts[date], 0, -1):
            if calls_left > 1:
                normal = normals[normals_used]
                normals_used += 1
                pull = 1 / calls_left
                spread = np.sqrt(spacing[date] * (calls_left - 1) / calls_left)
                for path in range(paths):
                    owed_now[path] += pull * (goal[path] - owed_now[path]) + spread * deviation[path] * normal[path]
            else:
                owed_now[:] = goal
            for path in range(paths):
                wanted = _called_for(owed_now[path], threshold, own_threshold)
                held[path] = wanted if abs(wanted - held[path]) >= minimum_transfer else held[path]
        balances[date] = held
