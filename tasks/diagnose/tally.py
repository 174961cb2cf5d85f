"""The figures that a worker gathers from a range of paths. Those of neighbouring ranges merge by `+`.

Distributions are tallied only at the diagnosed dates, a few dozen of the cube's times. Moves of the rates are tallied
only over the measured steps, which are short steps between two of its times.
"""

from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

import numpy as np

from irmodels.arrays import Array, Indices
from irmodels.estimates import Estimate
from irmodels.martingale import PriceSums
from irmodels.stats.histograms import Histogram
from irmodels.stats.pairwise import PairwiseSum
from tasks.diagnose.criteria.counting import CriterionCounts


class _Addable(Protocol):
    def __add__(self, later: Self, /) -> Self: ...


_Figures = TypeVar("_Figures", bound=_Addable)


def _add_optional(earlier: _Figures | None, later: _Figures | None) -> _Figures | None:
    """Add figures that only some runs gather, so that either both are None or neither is."""
    if earlier is None or later is None:
        return None
    return earlier + later


def _add_elementwise(earlier: list[_Figures], later: list[_Figures]) -> list[_Figures]:
    return [first + second for first, second in zip(earlier, later, strict=True)]


@dataclass(frozen=True)
class MoveMoments:
    """Sums over the paths of some rates' moves in the measured steps, each move scaled to a year.

    `sums` is [step, rate]. `products` is [rate, rate], and is summed over the steps too.
    """

    sums: Array
    products: Array

    @classmethod
    def of(cls, moves: Array) -> "MoveMoments":
        """Return the moments of moves[step, rate, path]."""
        return cls(sums=moves.sum(axis=-1), products=(moves @ moves.transpose(0, 2, 1)).sum(axis=0))

    def __add__(self, later: "MoveMoments") -> "MoveMoments":
        return MoveMoments(self.sums + later.sums, self.products + later.products)

    def covariance(self, path_count: int) -> Array:
        """Return the annual covariance [rate, rate] of the moves, pooled over the steps, each about its mean."""
        centred_products = self.products - self.sums.T @ self.sums / path_count
        step_count = len(self.sums)
        return centred_products / (step_count * max(path_count - 1, 1))


@dataclass(frozen=True)
class ClosedFormTally:
    """The figures to compare with a model's exact distribution, from its rates before any correction or floor.

    `mean` is [date, tenor]. The counts are [probability, date, tenor]: the paths that lie under the exact quantile by
    more than rounding, and those that lie under it or within rounding of it.
    """

    mean: Estimate
    surely_below: Indices
    maybe_below: Indices

    def __add__(self, later: "ClosedFormTally") -> "ClosedFormTally":
        return ClosedFormTally(
            mean=self.mean + later.mean,
            surely_below=self.surely_below + later.surely_below,
            maybe_below=self.maybe_below + later.maybe_below,
        )


@dataclass(frozen=True)
class FlooredCurve:
    """One curve `before` and `after` the floor. `date` indexes the cube's times, and `change` is its largest move."""

    change: float
    path: int
    date: int
    before: Array
    after: Array


@dataclass(frozen=True)
class FloorTally:
    """What a floor changed, at all of the cube's times.

    `changed_rates` [time, tenor] and `changed_curves` [time] count paths. `lowest` is the lowest stored rate after
    time 0 of the kind that is floored, such as a forward. `most_changed` is None if no curve was changed.
    """

    changed_rates: Indices
    changed_curves: Indices
    lowest: float
    most_changed: FlooredCurve | None

    def __add__(self, later: "FloorTally") -> "FloorTally":
        candidates = [curve for curve in (self.most_changed, later.most_changed) if curve is not None]
        return FloorTally(
            changed_rates=self.changed_rates + later.changed_rates,
            changed_curves=self.changed_curves + later.changed_curves,
            lowest=np.minimum(self.lowest, later.lowest),
            most_changed=max(candidates, key=lambda curve: curve.change, default=None),
        )


@dataclass(frozen=True)
class CurrencyTally:
    """The figures of one currency's zero rates: of the final ones, unless a field's class or comment says otherwise."""

    not_finite_count: int
    highest: float
    lowest: float
    start_error: float  # the furthest that a rate at time 0 is from the model's starting curve
    mean: Estimate  # [diagnosed date, tenor]
    inverted_count: Indices  # [diagnosed date]: the curves whose long rate is under their short one
    negative_count: Indices  # [diagnosed date, tenor]
    kinked_count: Indices | None  # [diagnosed date]: the curves that are more kinked than any in history
    moves: MoveMoments
    counted_by_model: int  # the curves, before the floor, of a kind that the model asked to have counted
    closed_form: ClosedFormTally | None
    floor: FloorTally | None

    def __add__(self, later: "CurrencyTally") -> "CurrencyTally":
        # Unlike Python's max and min, NumPy's always keep a NaN, which the checks must see.
        return CurrencyTally(
            not_finite_count=self.not_finite_count + later.not_finite_count,
            highest=np.maximum(self.highest, later.highest),
            lowest=np.minimum(self.lowest, later.lowest),
            start_error=np.maximum(self.start_error, later.start_error),
            mean=self.mean + later.mean,
            inverted_count=self.inverted_count + later.inverted_count,
            negative_count=self.negative_count + later.negative_count,
            kinked_count=_add_optional(self.kinked_count, later.kinked_count),
            moves=self.moves + later.moves,
            counted_by_model=self.counted_by_model + later.counted_by_model,
            closed_form=_add_optional(self.closed_form, later.closed_form),
            floor=_add_optional(self.floor, later.floor),
        )


@dataclass(frozen=True)
class SimulatedPrices:
    """Monte Carlo prices on one version of the paths: an estimate for each of the tested `probes` and shown `options`.

    `cash_and_bonds` prices every date and tenor. It is gathered only on paths that have had a martingale correction.
    """

    probes: list[Estimate]
    options: list[Estimate]
    cash_and_bonds: PriceSums | None

    def __add__(self, later: "SimulatedPrices") -> "SimulatedPrices":
        return SimulatedPrices(
            probes=_add_elementwise(self.probes, later.probes),
            options=_add_elementwise(self.options, later.options),
            cash_and_bonds=_add_optional(self.cash_and_bonds, later.cash_and_bonds),
        )


@dataclass(frozen=True)
class PriceTally:
    """Prices on the paths as the models made them, after any martingale correction, and then after any floor."""

    uncorrected: SimulatedPrices
    corrected: SimulatedPrices | None
    floored: SimulatedPrices | None

    def __add__(self, later: "PriceTally") -> "PriceTally":
        return PriceTally(
            uncorrected=self.uncorrected + later.uncorrected,
            corrected=_add_optional(self.corrected, later.corrected),
            floored=_add_optional(self.floored, later.floored),
        )


@dataclass(frozen=True)
class CubeTally:
    """The figures of each currency, and those that concern several currencies or the cube's other variables."""

    currencies: list[CurrencyTally]
    joint_moves: MoveMoments  # of one long rate in each currency, and then of each risk factor's logarithm
    not_finite_counts: dict[str, int]  # for each variable besides the zero rates
    move_products: Estimate | None  # the mean product of standardised moves, for each tested pair of series
    prices: PriceTally

    def __add__(self, later: "CubeTally") -> "CubeTally":
        return CubeTally(
            currencies=_add_elementwise(self.currencies, later.currencies),
            joint_moves=self.joint_moves + later.joint_moves,
            not_finite_counts={
                name: count + later.not_finite_counts[name] for name, count in self.not_finite_counts.items()
            },
            move_products=_add_optional(self.move_products, later.move_products),
            prices=self.prices + later.prices,
        )


def add_tallies(earlier: CubeTally, later: CubeTally) -> CubeTally:
    return earlier + later


@dataclass(frozen=True)
class CubeHistograms:
    """Histograms at the diagnosed dates.

    `rates` has one of each currency's final zero rates, with cells [date, tenor]. `factors` is of what a
    `FactorSurvey` makes of the exchange rates and indices.
    """

    rates: list[Histogram]
    factors: Histogram | None

    def __add__(self, later: "CubeHistograms") -> "CubeHistograms":
        return CubeHistograms(_add_elementwise(self.rates, later.rates), _add_optional(self.factors, later.factors))


@dataclass(frozen=True)
class SurveyStatistics:
    """All that a worker gathered from a run of consecutive work units, which are ranges of paths.

    Neighbouring runs merge to the same bits however the units were batched: the units' tallies are always added in one
    pairwise order, and the counts of the histograms and criteria are whole numbers.
    """

    tallies: PairwiseSum[CubeTally]
    histograms: CubeHistograms
    criteria: list[CriterionCounts]

    def __add__(self, later: "SurveyStatistics") -> "SurveyStatistics":
        criteria = _add_elementwise(self.criteria, later.criteria)
        return SurveyStatistics(self.tallies + later.tallies, self.histograms + later.histograms, criteria)
