"""The survey: the pass in which the workers gather sums, extremes and histograms from every path.

A work unit is a range of consecutive paths, and its tally holds those sums and extremes. Raw rates are the ones before
any floor, final rates the ones after it, and uncorrected paths have had any martingale correction undone.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np

from irmodels.arrays import Array, Indices, Mask, Stored, cache_sized_slices
from irmodels.curves import interpolation_weights
from irmodels.estimates import Estimate
from irmodels.factors.base import PathRates
from irmodels.scenarios import Scenarios
from irmodels.stats.histograms import Binning, Histogram
from irmodels.stats.kernels import changes_made, count_below, scaled_moves
from irmodels.stats.pairwise import PairwiseSum
from tasks.adjust import AdjustedPaths, lowest_floored_rate
from tasks.diagnose.criteria.counting import CriteriaCounter
from tasks.diagnose.factors import FactorSurvey
from tasks.diagnose.kinks import KinkGauge
from tasks.diagnose.pricing import PriceTests
from tasks.diagnose.tally import (
    ClosedFormTally,
    CubeHistograms,
    CubeTally,
    CurrencyTally,
    FlooredCurve,
    FloorTally,
    MoveMoments,
    SurveyStatistics,
    add_tallies,
)
from tasks.run_file.schema import FloorMethod

TESTED_PROBABILITIES = np.array([0.01, 0.05, 0.5, 0.95, 0.99])  # of the quantiles that are compared with closed forms
_NEGLIGIBLE_RATE = 1e-9  # a rate on a floor of 0 may be this far under it, by rounding


@dataclass(frozen=True)
class SurveyedCurrency:
    """What the survey needs to know of one currency."""

    initial_rates: Array
    exact_quantiles: Array | None  # [tested probability, diagnosed date, tenor], if the model has a closed form
    binning: Binning
    floor_method: FloorMethod | None
    pick_counted: Callable[[Stored], Mask] | None  # picks out the curves that the model wants counted
    kink_gauge: KinkGauge | None


@dataclass(frozen=True)
class Survey:
    """The job that gathers the statistics of work units. It is sent to the workers.

    Both `dates` and `step_ends` are indices of the cube's `times`. Distributions are kept at `dates`, and moves are
    measured over the steps that end at `step_ends`.
    """

    times: Array
    tenors: Array
    dates: Indices
    step_ends: Indices
    currencies: Sequence[SurveyedCurrency]
    price_tests: PriceTests
    criteria: CriteriaCounter
    comovement: Callable[[Scenarios, PathRates], Array] | None = None
    factors: FactorSurvey | None = None
    factor_binning: Binning | None = None

    def __call__(self, units: Iterable[tuple[int, AdjustedPaths]]) -> SurveyStatistics:
        """Return the statistics of consecutive work units, each given as its number and its paths."""
        histograms = CubeHistograms(
            rates=[Histogram.empty(currency.binning) for currency in self.currencies],
            factors=Histogram.empty(self.factor_binning) if self.factor_binning else None,
        )
        criteria_counts = self.criteria.empty_counts()

        def tally_unit(unit: int, paths: AdjustedPaths) -> tuple[int, CubeTally]:
            self.criteria.count(paths.final, criteria_counts)
            return unit, self._tally(paths, histograms)

        # In place of starmap, a loop's variable would keep each unit's paths in memory while the next are made.
        tallies = PairwiseSum.of(starmap(tally_unit, units), add_tallies)
        return SurveyStatistics(tallies, histograms, criteria_counts)

    @np.errstate(all="ignore")  # NaN and overflow are for the checks to report
    def _tally(self, paths: AdjustedPaths, histograms: CubeHistograms) -> CubeTally:
        """Return the tally of one work unit's paths, and add them to the histograms."""
        uncorrected = self.price_tests.uncorrected(paths.raw)
        root_step_lengths = np.sqrt(np.diff(self.times)[self.step_ends - 1])
        _, long_rate_weights = _slope_weights(self.tenors)

        currency_tallies = []
        joint_moves = []
        for index, histogram in enumerate(histograms.rates):
            moves = scaled_moves(paths.final[index], self.step_ends, root_step_lengths)
            joint_moves.append(long_rate_weights @ moves)
            currency_tallies.append(self._tally_currency(index, paths, uncorrected, moves, histogram))

        floored = PathRates(self.times, paths.final)  # which works out each currency's cash just once
        if self.factors and histograms.factors:
            histograms.factors.add(self.factors.logs(paths.raw, floored))
            joint_moves += list(self.factors.moves(paths.raw))

        move_products = None
        if self.comovement:
            products = self.comovement(uncorrected, floored)
            move_products = Estimate.of(products, paths.first_path)

        other_variables = {name: array for name, array in paths.raw.arrays().items() if name != "zero_rate"}
        return CubeTally(
            currencies=currency_tallies,
            joint_moves=MoveMoments.of(np.stack(joint_moves, axis=1)),
            not_finite_counts={name: _count_not_finite(array) for name, array in other_variables.items()},
            move_products=move_products,
            prices=self.price_tests.tally(paths, uncorrected),
        )

    def _tally_currency(
        self, index: int, paths: AdjustedPaths, uncorrected: Scenarios, moves: Array, histogram: Histogram
    ) -> CurrencyTally:
        """Return the tally of one currency's rates, and add them to its histogram. `moves` is [step, tenor, path]."""
        currency = self.currencies[index]
        raw_rates = paths.raw.zero_rate[index]
        final_rates = paths.final[index]
        final_at_dates = final_rates[self.dates]
        histogram.add(final_at_dates)

        closed_form = None
        if currency.exact_quantiles is not None:
            are_rates_altered = currency.floor_method is not None or self.price_tests.correction is not None
            model_at_dates = uncorrected.zero_rate[index][self.dates] if are_rates_altered else final_at_dates
            closed_form = _tally_closed_form(model_at_dates, currency.exact_quantiles, paths.first_path)

        lowest, highest, floor = self._scan(currency.floor_method, raw_rates, final_rates, paths.first_path)
        are_all_finite = np.isfinite(highest) and np.isfinite(lowest)  # which saves a pass over the rates
        short_rate_weights, long_rate_weights = _slope_weights(self.tenors)
        slopes = (long_rate_weights - short_rate_weights) @ final_at_dates
        return CurrencyTally(
            not_finite_count=0 if are_all_finite else _count_not_finite(final_rates),
            highest=highest,
            lowest=lowest,
            start_error=np.abs(final_rates[0] - currency.initial_rates[:, None]).max(),
            mean=Estimate.of(final_at_dates, paths.first_path),
            inverted_count=(slopes < 0).sum(axis=-1),
            negative_count=(final_at_dates < -_NEGLIGIBLE_RATE).sum(axis=-1),
            kinked_count=currency.kink_gauge.count_kinked(final_at_dates) if currency.kink_gauge else None,
            moves=MoveMoments.of(moves),
            counted_by_model=int(currency.pick_counted(raw_rates).sum()) if currency.pick_counted else 0,
            closed_form=closed_form,
            floor=floor,
        )

    def _scan(
        self, method: FloorMethod | None, raw_rates: Stored, final_rates: Stored, first_path: int
    ) -> tuple[float, float, FloorTally | None]:
        """Return the lowest and highest of one currency's final rates [time, tenor, path], and what its floor changed.

        These are the only figures of all times, so they are taken together, a few times at once.
        """
        extremes = []
        changes = []
        lowest_floored_rates = []
        for times in cache_sized_slices(final_rates):
            final = final_rates[times]
            extremes += [final.min(), final.max()]
            if method:
                changes.append(changes_made(raw_rates[times], final))
                after_today = final_rates[max(times.start, 1) : times.stop]
                lowest_floored_rates.append(lowest_floored_rate(method, after_today, self.tenors))

        floor = None
        if method:
            changed_rates, changed_curves, largest_changes = map(np.concatenate, zip(*changes, strict=True))
            most_changed = _most_changed_curve(raw_rates, final_rates, largest_changes, first_path)
            floor = FloorTally(changed_rates, changed_curves, float(np.min(lowest_floored_rates)), most_changed)
        return np.min(extremes), np.max(extremes), floor


def _most_changed_curve(
    raw_rates: Stored, final_rates: Stored, largest_change_by_date: Array, first_path: int
) -> FlooredCurve | None:
    """Return the curve of rates[time, tenor, path] that the floor moved furthest, or None if it moved none."""
    date = int(largest_change_by_date.argmax())
    if not largest_change_by_date[date] > 0:
        return None
    largest_change_by_path = np.abs(final_rates[date] - raw_rates[date]).max(axis=0)
    path = int(np.nanargmax(largest_change_by_path))
    return FlooredCurve(
        change=float(largest_change_by_date[date]),
        path=first_path + path,
        date=date,
        before=raw_rates[date, :, path].astype(float),
        after=final_rates[date, :, path].astype(float),
    )


def _tally_closed_form(rates: Stored, exact_quantiles: Array, first_path: int) -> ClosedFormTally:
    """Sum rates[date, tenor, path], and count those under each exact quantile."""
    # Counting on both sides of the rounding lets a rate that has no variance pass.
    tolerance = rounding_tolerance(exact_quantiles, rates.dtype)
    just_under = (exact_quantiles - tolerance).astype(rates.dtype)
    just_over = (exact_quantiles + tolerance).astype(rates.dtype)
    surely_below, maybe_below = count_below(rates, just_under, just_over)
    return ClosedFormTally(Estimate.of(rates, first_path), surely_below, maybe_below)


def slope_tenors(tenors: Array) -> Array:
    """Return the short and long tenor that measure a curve's slope: 2Y and 10Y if `tenors` span them, else its ends."""
    if tenors[0] <= 2 and tenors[-1] >= 10:
        return np.array([2.0, 10.0])
    return tenors[[0, -1]]


def rounding_tolerance(values: Array, dtype: Any) -> Array:
    """Return how far storage as `dtype`, and arithmetic, can move values that are otherwise exact."""
    storage_error = 2 * np.finfo(dtype).eps * np.abs(values)
    arithmetic_error = 1e-12 * np.maximum(np.abs(values), 1)
    return storage_error + arithmetic_error


def _slope_weights(tenors: Array) -> Array:
    """Return two rows of weights on the tenors, which interpolate the slope's short rate and its long rate."""
    return interpolation_weights(tenors, slope_tenors(tenors))


def _count_not_finite(values: Stored) -> int:
    return values.size - int(np.count_nonzero(np.isfinite(values)))
