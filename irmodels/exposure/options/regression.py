"""Fitting Bermudan swaptions backwards on a sample of paths (Longstaff and Schwartz).

Only the premium over the dearest European is regressed. A path's premium is what the holder goes on to gain there by
switching to whichever European is dearest, and at last to the swap. The Europeans' own noise cancels in those gains,
which leaves a fraction of the variance of the payoff itself.
"""

from collections.abc import Sequence

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.compiled import kernel
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.options.holding import (
    BASIS_SIZE,
    CENTRE,
    KNOT_SPACING,
    KNOTS_PER_UNIT,
    PREMIUM_SIZE,
    ExerciseRule,
    at_exercise,
    exercised_shares,
    fill_basis,
    gains,
)
from irmodels.exposure.options.stages import Europeans, StageTable, SwaptionTerms

_SAME_RATE = 1e-9  # paths whose swap rates differ by less, as today, have no knots to spread
_RIDGE = 1e-7  # keeps the regression solvable where a basis function is 0 on nearly all paths
_SHARE_NEAR_BOUNDARY = 0.2  # of the paths, on which the size of a gain's move is measured


def exercise_rules(
    swaptions: Sequence[SwaptionTerms], market: CubeMarket, factors: Stored, deflators: Array
) -> list[ExerciseRule]:
    """Fit each swaption on some paths, whose `deflators` [date, path] price amounts in the base currency.

    Past the cube's last date, a swaption is taken to be worth its dearest European.
    """
    table = StageTable(swaptions, market)
    last_date = min(int(table.decided_on.max()), len(market.times) - 1)
    fits = [_Fit(len(market.times), len(swaption.stages), factors.shape[1]) for swaption in swaptions]
    for date in range(last_date, -1, -1):
        stages = np.flatnonzero(table.decided_on >= date)
        formulas = table.europeans(date, stages, with_last_payments=True)
        europeans = formulas.on(factors)
        for place, option in enumerate(formulas.options):
            rows = slice(*europeans.bounds[place : place + 2])
            fit = fits[option]
            undecided = Europeans(europeans.bounds, *(array[rows] for array in europeans[1:]))
            next_stage = stages[rows][:1]
            is_decided_now = table.decided_on[next_stage[0]] == date
            held = _without_first(undecided) if is_decided_now else undecided
            if date < last_date and len(held.values):
                fit.step_back(date, held, deflators[date + 1] / deflators[date])
            fit.keep(undecided, table.step(date, next_stage).shares if is_decided_now else None)
    return [fit.rule() for fit in fits]


class _Fit:
    """One swaption's fit, as it goes back through the dates."""

    def __init__(self, date_count: int, stage_count: int, path_count: int) -> None:
        self._premiums = np.zeros((date_count, PREMIUM_SIZE))
        self._gain_deviations = np.zeros(stage_count)
        self._path_premiums = np.zeros(path_count)  # what each path goes on to gain, on the date last fitted
        self._later: Europeans
        self._share_of_step: Array | None = None

    def keep(self, europeans: Europeans, share_of_step: Array | None) -> None:
        """Keep a date's options for the date before. With a share, the first is decided within the step between."""
        self._later = europeans
        self._share_of_step = share_of_step

    def step_back(self, date: int, europeans: Europeans, discounts: Array) -> None:
        """Find each path's premium on a date from that on the next, and regress it."""
        if len(europeans.values) == 1:
            return
        later_values = self._later.values
        if self._share_of_step is None:
            outcome = later_values.max(axis=0) + self._path_premiums
        else:
            outcome, later_values = self._outcomes_of_exercise(date, europeans, self._share_of_step)
        self._path_premiums = discounts * (outcome - _of_dearest(europeans.values, later_values))
        self._premiums[date] = _regression(europeans, self._path_premiums)

    def rule(self) -> ExerciseRule:
        """Return the fitted rule, once the fit has gone back to today."""
        value = self._later.values[:, 0].max() + self._path_premiums.mean()
        error = self._path_premiums.std() / np.sqrt(len(self._path_premiums))
        return ExerciseRule(self._premiums, self._gain_deviations, float(error / value) if value > 0 else 0.0)

    def _outcomes_of_exercise(self, date: int, europeans: Europeans, share: Array) -> tuple[Array, Array]:
        """Return what the Bermudan and each of its Europeans have become, after a step with an exercise."""
        later = self._later
        count = len(later.values)
        first = np.zeros(1, np.intp)
        ends = (europeans, later)
        gain_before, gain_after = (
            gains(end, first, first + count, self._premiums[date + 1 : date + 2]) for end in ends
        )
        gain_deviation = _bridge_deviation(gain_before, gain_after, share)
        self._gain_deviations[-count] = gain_deviation[0]
        exercised = exercised_shares(at_exercise(gain_before, gain_after, share), gain_deviation)[0]
        held_on = later.values[1:].max(axis=0) + self._path_premiums

        swap_before, swap_after = (end.swaps[:1] / end.scales[:1] for end in ends)
        swap_deviation = _bridge_deviation(swap_before, swap_after, share)
        expired = exercised_shares(at_exercise(swap_before, swap_after, share), swap_deviation) * later.swaps[0]
        return exercised * later.swaps[0] + (1 - exercised) * held_on, np.vstack([expired, later.values[1:]])


@kernel
def _of_dearest(values: Array, later_values: Array) -> Array:
    """Return on each path the later value of the European that is dearest now. Both tables are [stage, path]."""
    dearest = values[0].copy()
    chosen = later_values[0].copy()
    for stage in range(1, len(values)):
        value = values[stage]
        later_value = later_values[stage]
        for path in range(len(value)):
            chosen[path] = later_value[path] if value[path] > dearest[path] else chosen[path]
            dearest[path] = max(value[path], dearest[path])
    return chosen


def _without_first(europeans: Europeans) -> Europeans:
    """Leave out the European of one swaption's next exercise."""
    return Europeans(europeans.bounds, europeans.swaps[1:], europeans.scales[1:], europeans.values[1:])


def _bridge_deviation(before: Array, after: Array, share: Array) -> Array:
    """Return the deviation within a step, given its ends [1, path], of a quantity that starts the step near 0.

    `share` is the part of the step that lies before the exercise. Only paths near 0 count, since only there is the
    exercise in doubt.
    """
    is_near = np.abs(before) <= np.quantile(np.abs(before), _SHARE_NEAR_BOUNDARY)
    return np.sqrt(share * (1 - share)) * (after - before)[is_near].std()


def _regression(europeans: Europeans, path_premiums: Array) -> Array:
    """Return the row of a premium's table that fits the paths' premiums best."""
    moneyness = europeans.swaps[0] / europeans.scales[0]
    spread = moneyness.std()
    premium = np.zeros(PREMIUM_SIZE)
    premium[CENTRE] = moneyness.mean()
    premium[KNOTS_PER_UNIT] = 1 / (KNOT_SPACING * spread) if spread > _SAME_RATE else 0

    basis = np.empty((BASIS_SIZE, len(moneyness)))
    fill_basis(europeans, 0, len(europeans.values), premium, basis, np.empty((2, len(moneyness))))
    products = basis @ basis.T
    sizes = np.sqrt(products.diagonal())
    sizes[sizes == 0] = 1
    correlations = products / np.outer(sizes, sizes) + _RIDGE * np.eye(BASIS_SIZE)
    premium[:BASIS_SIZE] = np.linalg.solve(correlations, basis @ path_premiums / sizes) / sizes
    return premium
