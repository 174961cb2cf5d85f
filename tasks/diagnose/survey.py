"""The workers' pass over the cube. It reads every chunk, and so also proves every checksum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.curves import interpolation_weights
from irmodels.estimates import Estimate
from irmodels.noise import BLOCK_PATHS
from irmodels.scenarios import Scenarios
from irmodels.sketch import Binning, Sketch
from irmodels.tallies import changes_made, count_below, scaled_moves
from storage.chunks import ChunkedArray
from tasks.adjust import lowest_floored
from tasks.diagnose.tally import Example, Tally
from tasks.models.spec import Probe
from tasks.settings.run_file import FloorMethod

PROBABILITIES = np.array([0.01, 0.05, 0.5, 0.95, 0.99])


@dataclass(frozen=True)
class Subject:
    """What the survey needs to know of one currency. `quantiles` [probability, time, tenor] are exact."""

    initial: Array
    quantiles: Array | None
    binning: Binning
    floor: FloorMethod | None
    counted: Callable[[Stored], Mask] | None


@dataclass(frozen=True)
class Sample:
    """The first block of final rates at the diagnosed times, for charts and for placing histogram bins."""

    final: ChunkedArray
    dates: Indices

    def __call__(self, unit: int) -> Stored:
        return self.final.read(unit, times=self.dates)[..., :BLOCK_PATHS].copy()


@dataclass(frozen=True)
class Survey:
    """`dates` are the places of the diagnosed times, and `moves` of the times that end a measured step."""

    simulated: Mapping[str, ChunkedArray]
    final: ChunkedArray
    times: Array
    tenors: Array
    dates: Indices
    moves: Indices
    subjects: Sequence[Subject]
    probes: Sequence[Probe]
    comovement: Callable[[Scenarios], Array] | None = None
    fx_binning: Binning | None = None  # of the logarithms

    def __call__(self, units: Sequence[int]) -> list[Tally]:
        """A tally for each currency, and a last one for the cube as a whole."""
        binnings = [*(subject.binning for subject in self.subjects), self.fx_binning]
        tallies = [Tally(sketch=Sketch.empty(binning) if binning else None) for binning in binnings]
        with np.errstate(all="ignore"):  # NaN and overflow are for the checks to report
            for unit in units:
                self._read(unit, tallies)
        return tallies

    def _read(self, unit: int, tallies: list[Tally]) -> None:
        first = self.final.layout.unit_paths(unit).start
        raw = Scenarios(**{name: array.read(unit) for name, array in self.simulated.items()})
        is_floored = self.final != self.simulated["zero_rate"]
        final = replace(raw, zero_rate=self.final.read(unit)) if is_floored else raw
        long_moves = []
        for index, (subject, tally) in enumerate(zip(self.subjects, tallies, strict=False)):
            rates = final.zero_rate[index]
            self._integrity(subject, rates, tally)
            self._distribution(subject, raw.zero_rate[index], rates, first, tally)
            moves = scaled_moves(rates, self.moves, self._root_steps)
            tally.add(**_moments(moves))
            long_moves.append(slope_weights(self.tenors)[1] @ moves)
            tally.add(counted=int(subject.counted(raw.zero_rate[index]).sum()) if subject.counted else 0)
            if subject.floor:
                self._floor(subject.floor, raw.zero_rate[index], rates, first, tally)
        whole = tallies[-1]
        whole.add(**_moments(np.stack(long_moves, axis=1)))
        whole.add(
            **{f"bad {name}": _not_finite(values) for name, values in raw.arrays().items() if name != "zero_rate"}
        )
        if self.comovement:
            whole.add(comovement=Estimate.of(self.comovement(raw), first))
        if whole.sketch and raw.fx is not None:
            whole.sketch.add(log_fx(raw.fx[:, self.dates]))
        for index, probe in enumerate(self.probes):
            whole.add(**{f"raw {index}": Estimate.of(probe.payoff(raw), first)})
            if is_floored:
                whole.add(**{f"final {index}": Estimate.of(probe.payoff(final), first)})

    @property
    def _root_steps(self) -> Array:
        return np.sqrt(np.diff(self.times)[self.moves - 1])

    def _integrity(self, subject: Subject, rates: Stored, tally: Tally) -> None:
        highest, lowest = rates.max(), rates.min()
        tally.add(bad=0 if np.isfinite([highest, lowest]).all() else _not_finite(rates))
        tally.raise_to(highest=highest, depth=-lowest, start_error=np.abs(rates[0] - subject.initial[:, None]).max())

    def _distribution(self, subject: Subject, raw: Stored, final: Stored, first: int, tally: Tally) -> None:
        shown = final[self.dates]
        assert tally.sketch is not None
        tally.sketch.add(shown)
        short, long = slope_weights(self.tenors)
        tally.add(mean=Estimate.of(shown, first), inverted=((long - short) @ shown < 0).sum(axis=-1))
        if subject.quantiles is not None:
            unfloored = raw[self.dates] if subject.floor else shown
            slack = rounding_of(subject.quantiles, raw.dtype)
            # Counting on both sides of the rounding lets a rate that has no variance pass.
            low, high = ((subject.quantiles + side * slack).astype(raw.dtype) for side in (-1, 1))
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
    """As [time, currency, path], the shape that a sketch takes."""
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
