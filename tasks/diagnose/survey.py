"""The survey: the sums, extremes and histograms that the workers gather from every path."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.curves import interpolation_weights
from irmodels.estimates import Estimate
from irmodels.scenarios import Scenarios
from irmodels.stats.histograms import Binning, Histogram
from irmodels.stats.kernels import changes_made, count_below, scaled_moves
from irmodels.stats.pairwise import PairwiseSum
from tasks.adjust import AdjustedPaths, lowest_floored
from tasks.diagnose.pricing import PriceTests
from tasks.diagnose.tally import Example, Statistics, Tally, add_tallies
from tasks.run_file.schema import FloorMethod

PROBABILITIES = np.array([0.01, 0.05, 0.5, 0.95, 0.99])


@dataclass(frozen=True)
class CurrencyInputs:
    """What the survey needs to know of one currency. `quantiles` [probability, time, tenor] are exact."""

    initial: Array
    quantiles: Array | None
    binning: Binning
    floor: FloorMethod | None
    counted: Callable[[Stored], Mask] | None


@dataclass(frozen=True)
class Survey:
    """`dates` are the indices of the diagnosed times, and `moves` of the times that end a measured step."""

    times: Array
    tenors: Array
    dates: Indices
    moves: Indices
    currencies: Sequence[CurrencyInputs]
    prices: PriceTests
    comovement: Callable[[Scenarios], Array] | None = None
    fx_binning: Binning | None = None  # of the logarithms

    def __call__(self, units: Iterable[tuple[int, AdjustedPaths]]) -> Statistics:
        """The statistics of consecutive work units, each given as its number and its paths."""
        binnings = [*(currency.binning for currency in self.currencies), self.fx_binning]
        histograms = [Histogram.empty(binning) if binning else None for binning in binnings]
        # A loop variable would keep each unit's paths in memory while the next are made.
        tallies = starmap(lambda unit, paths: (unit, self._tallies(histograms, paths)), units)
        return Statistics(PairwiseSum.of(tallies, add_tallies), histograms)

    @np.errstate(all="ignore")  # NaN and overflow are for the checks to report
    def _tallies(self, histograms: Sequence[Histogram | None], paths: AdjustedPaths) -> list[Tally]:
        first, raw, final = paths
        tallies, long_moves = [Tally() for _ in self.currencies], []
        uncorrected = self.prices.uncorrected(raw)
        for currency, tally, histogram, modelled, before, rates in zip(
            self.currencies, tallies, histograms, uncorrected.zero_rate, raw.zero_rate, final, strict=False
        ):
            assert histogram is not None
            self._integrity(currency, rates, tally)
            self._distribution(currency, modelled, rates, first, tally, histogram)
            moves = scaled_moves(rates, self.moves, self._root_steps)
            tally.add(**_moments(moves), counted=int(currency.counted(before).sum()) if currency.counted else 0)
            long_moves.append(slope_weights(self.tenors)[1] @ moves)
            if currency.floor:
                self._floor(currency.floor, before, rates, first, tally)
        if histograms[-1] and raw.fx is not None:
            histograms[-1].add(log_fx(raw.fx[:, self.dates]))
        return [*tallies, self._whole(paths, uncorrected, np.stack(long_moves, axis=1))]

    def _whole(self, paths: AdjustedPaths, uncorrected: Scenarios, long_moves: Array) -> Tally:
        (first, raw, _), whole = paths, Tally(_moments(long_moves))
        whole.add(
            **{f"bad {name}": _not_finite(values) for name, values in raw.arrays().items() if name != "zero_rate"}
        )
        if self.comovement:
            whole.add(comovement=Estimate.of(self.comovement(uncorrected), first))
        whole.add(**self.prices.sums(paths, uncorrected))
        return whole

    @property
    def _root_steps(self) -> Array:
        return np.sqrt(np.diff(self.times)[self.moves - 1])

    def _integrity(self, currency: CurrencyInputs, rates: Stored, tally: Tally) -> None:
        highest, lowest = rates.max(), rates.min()
        tally.add(bad=0 if np.isfinite([highest, lowest]).all() else _not_finite(rates))
        tally.raise_to(highest=highest, depth=-lowest, start_error=np.abs(rates[0] - currency.initial[:, None]).max())

    def _distribution(
        self, currency: CurrencyInputs, raw: Stored, final: Stored, first: int, tally: Tally, histogram: Histogram
    ) -> None:
        shown = final[self.dates]
        histogram.add(shown)
        short, long = slope_weights(self.tenors)
        tally.add(mean=Estimate.of(shown, first), inverted=((long - short) @ shown < 0).sum(axis=-1))
        if currency.quantiles is not None:
            unfloored = raw[self.dates] if currency.floor or self.prices.correction else shown
            slack = rounding_of(currency.quantiles, raw.dtype)
            # Counting on both sides of the rounding lets a rate that has no variance pass.
            low, high = ((currency.quantiles + side * slack).astype(raw.dtype) for side in (-1, 1))
            surely, maybe = count_below(unfloored, low, high)
            tally.add(raw_mean=Estimate.of(unfloored, first), surely_below=surely, maybe_below=maybe)

    def _floor(self, method: FloorMethod, raw: Stored, final: Stored, first: int, tally: Tally) -> None:
        rates, curves, largest = changes_made(raw, final)
        tally.add(changed_rates=rates, changed_curves=curves)
        tally.raise_to(forward_depth=-lowest_floored(method, final[1:], self.tenors))
        if largest[time := int(largest.argmax())] > 0:
            path = int(np.nanargmax(np.abs(final[time] - raw[time]).max(axis=0)))
            before, after = raw[time, :, path].astype(float), final[time, :, path].astype(float)
            tally.offer(Example(float(largest[time]), first + path, time, before, after))


def log_fx(fx: Stored) -> Stored:
    """As [time, currency, path], the shape that a histogram takes."""
    return np.ascontiguousarray(np.log(fx).transpose(1, 0, 2))


def slope_tenors(tenors: Array) -> Array:
    """2Y and 10Y where the tenors span them, and else the two ends."""
    return np.array([2.0, 10.0]) if tenors[0] <= 2 and tenors[-1] >= 10 else tenors[[0, -1]]


def slope_weights(tenors: Array) -> Array:
    return interpolation_weights(tenors, slope_tenors(tenors))


def rounding_of(values: Array, dtype: Any) -> Array:
    """How far storage and arithmetic can move a value that is otherwise exact."""
    return 2 * np.finfo(dtype).eps * np.abs(values) + 1e-12 * np.maximum(np.abs(values), 1)


def pooled_covariance(tally: Tally, paths: int) -> Array:
    """Of the measured steps, each about its own mean and scaled to a year."""
    sums = tally.sums["move_sums"]
    return (tally.sums["move_products"] - sums.T @ sums / paths) / (len(sums) * max(paths - 1, 1))


def _moments(moves: Array) -> dict[str, Array]:
    return {"move_sums": moves.sum(axis=-1), "move_products": (moves @ moves.transpose(0, 2, 1)).sum(axis=0)}


def _not_finite(values: Stored) -> int:
    return values.size - int(np.count_nonzero(np.isfinite(values)))
