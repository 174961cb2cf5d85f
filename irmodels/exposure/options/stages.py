"""The terms of a swaption, and the European options that it holds on a cube's paths.

A swap is cut into stages at the exercise dates. An exercise enters its own stage and all later ones, so a European
swaption has one stage, and a Bermudan holds a European option for each of its stages.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, Stored
from irmodels.compiled import kernel
from irmodels.exposure.cashflows import Payments
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.linear import Cashflows
from irmodels.exposure.options.formulas import positive_part
from irmodels.exposure.options.underlyings import Underlyings, UnderlyingValues
from irmodels.exposure.options.variances import Variance, deviations_left
from irmodels.exposure.positions import ValuationColumn
from irmodels.scenarios import SAME_TIME

_LEAST_SCALE = 0.25  # of the annuity; the skew is a slope near the strike, and must not turn a volatility negative


class Stage(NamedTuple):
    """The part of a swap between two exercises: its `flows` to the holder, and its fixed leg's for a rate of 1."""

    flows: Cashflows
    annuity: Payments


@dataclass(frozen=True, eq=False)
class SwaptionTerms:
    """The right to enter a swap once, at the start of any of its stages.

    `variance` is that of the rate of the swap that each exercise enters, and starts at that exercise. The swap's value
    moves by that rate's move, times its scale: its annuity + skew x its value. The deviation that is left changes by
    its ageing, times the share of the variance that has been used up.
    """

    stages: Sequence[Stage]
    variance: Variance
    skews: Array
    ageings: Array

    @property
    def exercises(self) -> Array:
        return self.variance.starts

    @property
    def maturity(self) -> float:
        """The time of the swap's last fixed payment."""
        return float(self.stages[-1].annuity.times[-1])


class Europeans(NamedTuple):
    """The European options of some swaptions on some paths. Swaption i has the rows from `bounds[i]` to the next bound.

    `swaps` are the values of the swaps that they enter, `scales` those swaps' scales, and `values` the options' own.
    All are [stage, path].
    """

    bounds: Indices
    swaps: Array
    scales: Array
    values: Array


@dataclass(frozen=True)
class EuropeanFormulas:
    """Formulas for some `Europeans` at a date. `options` has the numbers of their swaptions."""

    options: Indices
    bounds: Indices
    flows_and_annuities: UnderlyingValues
    deviations: Array
    skews: Array

    def on(self, factors: Stored, frozen_at: int | None = None) -> Europeans:
        swaps, scales = np.split(self.flows_and_annuities.values(factors, frozen_at), 2)
        europeans = Europeans(self.bounds, swaps, scales, np.empty_like(swaps))
        _fill_europeans(europeans, self.deviations, self.skews)
        return europeans


class Step(NamedTuple):
    """Where exercises lie within a step of the cube: their `shares` of it, and how far a swap's rate may have strayed.

    `deviations` are those at the exercises, given the rates at both ends of the step.
    """

    shares: Array
    deviations: Array


class StageTable:
    """The stages of many swaptions, numbered in turn. Swaption i has those from `first[i]` to `first[i + 1]`.

    An exercise is decided on the first of the cube's dates that is not before it. No swaption may have two in a step.
    """

    def __init__(self, swaptions: Sequence[SwaptionTerms], market: CubeMarket) -> None:
        stages = [stage for swaption in swaptions for stage in swaption.stages]
        counts = [len(swaption.stages) for swaption in swaptions]
        self.times = market.times
        self.first = np.append(0, np.cumsum(counts))
        self.owners = np.repeat(np.arange(len(swaptions)), counts)
        self.exercises = np.concatenate([swaption.exercises for swaption in swaptions])
        self.decided_on = market.times.searchsorted(self.exercises - SAME_TIME)
        self._deviations = deviations_left([swaption.variance for swaption in swaptions], market.times)
        today = self._deviations[0]
        used_up = 1 - np.divide(self._deviations, today, np.ones_like(self._deviations), where=today > 0) ** 2
        self._deviations *= 1 + used_up * np.concatenate([swaption.ageings for swaption in swaptions])
        self._skews = np.concatenate([swaption.skews for swaption in swaptions])

        flows = [_never_fixed(stage.flows) for stage in stages]
        annuities = [Cashflows(stage.flows.currency, stage.annuity) for stage in stages]
        self._underlyings = Underlyings([*flows, *annuities], market)

    def europeans(self, date: int, stages: Indices, with_last_payments: bool = False) -> EuropeanFormulas:
        """Return formulas for the options of some stages, which must include all later ones of their swaptions.

        With the last step's payments, the swaps of exercises within that step are valued whole.
        """
        columns = [ValuationColumn(date, self.times[date])]
        if with_last_payments and date > 0:
            columns.append(ValuationColumn(date, self.times[date - 1], self.times[date]))
        options, firsts = np.unique(self.owners[stages], return_index=True)
        formulas = self._underlyings.formulas(np.append(stages, len(self.owners) + stages), *columns)
        bounds = np.append(firsts, len(stages))
        return EuropeanFormulas(options, bounds, formulas, self._deviations[date, stages], self._skews[stages])

    def step(self, date: int, stages: Indices) -> Step:
        """Place the exercises of some stages, which are decided on a date, within the step that ends on it."""
        if date == 0:
            return Step(np.ones(len(stages)), np.zeros(len(stages)))
        start, end = self.times[date - 1 : date + 1]
        exercises = self.exercises[stages]
        shares = np.where(exercises < end - SAME_TIME, (exercises - start) / (end - start), 1.0)
        return Step(shares, self._deviations[date - 1, stages] * np.sqrt(1 - shares))


def _never_fixed(flows: Cashflows) -> Cashflows:
    """Return the same flows with a floating rate that goes on moving, which changes nothing before their start.

    A term rate stops on the cube's last date before its period. The swap's value on the next date would then miss
    a part of its move up to an exercise between the two.
    """
    return replace(flows, rate=flows.rate._replace(setting="overnight")) if flows.rate else flows


@kernel
def _fill_europeans(europeans: Europeans, deviations: Array, skews: Array) -> None:
    """Value the options. On entry, `swaps` and `scales` hold the flows and the annuity of each stage alone."""
    bounds, swaps, scales, values = europeans
    for option in range(len(bounds) - 1):
        for stage in range(bounds[option + 1] - 2, bounds[option] - 1, -1):
            swap = swaps[stage]
            annuity = scales[stage]
            later_swap = swaps[stage + 1]
            later_annuity = scales[stage + 1]
            for path in range(len(swap)):
                swap[path] += later_swap[path]
            for path in range(len(swap)):
                annuity[path] += later_annuity[path]
        for stage in range(bounds[option], bounds[option + 1]):
            swap = swaps[stage]
            scale = scales[stage]
            value = values[stage]
            skew = skews[stage]
            deviation = deviations[stage]
            for path in range(len(swap)):
                scale[path] = max(scale[path] + skew * swap[path], _LEAST_SCALE * scale[path])
                value[path] = positive_part(swap[path], deviation * scale[path])
