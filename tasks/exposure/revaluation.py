"""Netting sets prepared for a cube: their values on any of its paths, and their collateral."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from irmodels.arrays import Array, Indices, Mask, Stored
from irmodels.errors import BadInput
from irmodels.exposure.bonds import BondInterpolation
from irmodels.exposure.cashflows import DISCOUNT_CURVE
from irmodels.exposure.collateral import MarginCalls, bridge_normals
from irmodels.exposure.local_volatility import LocalVolatility, moment_sums
from irmodels.exposure.valuation import Valuer
from irmodels.noise import BLOCK_PATHS
from irmodels.scenarios import SAME_TIME
from tasks.exposure.book import NettingSet
from tasks.exposure.source import PathBlock, SeriesKey, Source
from tasks.exposure.today import Today
from tasks.exposure.trades import flows_in

_VALUES_AT_ONCE = 2**22
_MOST_BLOCKS_AT_ONCE = 8


@dataclass(frozen=True)
class _Margined:
    """A set with collateral, and its row among the values.

    `paid` and `frozen` [window, time] index the valuer's two columns for each of the calls' windows. Where a window
    has no length, `paid` is -1 and `frozen` the time's own column.
    """

    row: int
    calls: MarginCalls
    paid: Indices
    frozen: Indices
    is_live: Mask
    volatility: LocalVolatility | None = None

    @classmethod
    def of(cls, row: int, calls: MarginCalls, maturity: float, columns: dict[tuple[int, int], int]) -> "_Margined":
        """Adds the windows that it needs to `columns`, which gives each one's first column."""
        count = len(calls.times)
        paid = np.full(calls.windows.shape, -1)
        for (window, time), first in np.ndenumerate(calls.windows):
            if first < time:
                paid[window, time] = columns.setdefault((int(first), time), count + 2 * len(columns))
        frozen = np.where(paid < 0, np.arange(count), paid + 1)
        return cls(row, calls, paid, frozen, calls.times < maturity - SAME_TIME)

    def moves(self, values: Array) -> Array:
        """[before or after, time, path]: the set as it stands at each time, on the rates around its margin call."""
        return values[self.row][self.frozen[:2]]

    def net_values(self, values: Array, normals: Stored) -> Array:
        """Value less collateral. After the last payment, all collateral has been returned."""
        gross, paid = values[self.row, : len(self.is_live)], values[self.row][self.paid]
        paid[self.paid < 0] = 0
        deviations = self.volatility.deviations(self.moves(values)) if self.volatility else np.zeros_like(gross)
        return (gross - self.calls.balances(gross, paid, deviations, normals)) * self.is_live[:, None]


@dataclass(frozen=True)
class Revaluation:
    """`valuers` are by currency, with the series that each reads. `start` has time 0 if the source lacks it."""

    times: Array
    values_today: Array
    valuers: Mapping[str, tuple[Valuer, list[SeriesKey]]]
    margined: Sequence[_Margined]
    series: Sequence[SeriesKey]
    start: Mapping[SeriesKey, Array]
    seed: int

    @classmethod
    def of(cls, sets: Sequence[NettingSet], source: Source, today: Today) -> "Revaluation":
        times, windows = today.times, dict[tuple[int, int], int]()
        margined = [
            _Margined.of(row, MarginCalls.of(one.terms.agreement, times), one.maturity, windows)
            for row, one in enumerate(sets)
            if one.terms.agreement
        ]
        valuers, series = {}, []
        for currency in dict.fromkeys(currency for one in sets for currency in one.currencies):
            books, own = [flows_in(currency, one.trades) for one in sets], today.series_of(currency)
            used = sorted({DISCOUNT_CURVE, *(int(curve) for book in books for curve in np.unique(book.floating[:, 2]))})
            curves = {number: today.curves[own[number]] for number in used}
            bonds = BondInterpolation(
                times, source.tenors, used, curves, follow_forwards="deflator" in source.variables
            )
            valuers[currency] = Valuer.of(books, bonds, list(windows)), [own[number] for number in used]
            series += valuers[currency][1] + [("fx", currency)] * ("fx" in source.variables)
        start = today.start if len(times) > len(source.times) else {}
        values = np.array([one.value_on_paths for one in sets])
        return cls(times, values, valuers, margined, series, start, int(source.attributes.get("seed", 0)))

    def pieces(self, paths: PathBlock) -> Iterator[tuple[PathBlock, Array]]:
        """A few of the paths at a time, from time 0, with their values [netting set, column, path] in base units."""
        columns = len(next(iter(self.valuers.values()))[0].columns)
        blocks = np.clip(_VALUES_AT_ONCE // (len(self.values_today) * columns * BLOCK_PATHS), 1, _MOST_BLOCKS_AT_ONCE)
        for first in range(0, len(paths.numbers), blocks * BLOCK_PATHS):
            piece = self._from_today(paths[first : first + blocks * BLOCK_PATHS])
            yield piece, self._values(piece)

    def exposures(self, paths: PathBlock, values: Array) -> Array:
        """[row, time, path]: each set's value, and then that of each margined set less its collateral."""
        gross = values[:, : len(self.times)]
        if not self.margined:
            return gross
        normals = bridge_normals(self.seed, paths.numbers, max(own.calls.normals for own in self.margined))
        return np.concatenate([gross, *(own.net_values(values, normals)[None] for own in self.margined)])

    def with_volatilities(self, source: Source, pilot_paths: int) -> "Revaluation":
        """Fit each margined set's local volatility. Where a bridge needs one, this is a pass over all the paths."""
        if not any(own.calls.needs_bridge for own in self.margined):
            return self
        moments = require_finite(source.total(self._moment_sums, self.series, first=pilot_paths), source)
        scaled = [LocalVolatility.of(own.calls, sums) for own, sums in zip(self.margined, moments, strict=True)]
        totals = require_finite(source.total(partial(self._regression_sums, scaled), self.series), source)
        fitted = zip(self.margined, scaled, totals, strict=True)
        return replace(self, margined=[replace(own, volatility=one.fitted(sums)) for own, one, sums in fitted])

    def _moment_sums(self, paths: PathBlock) -> Array:
        parts = ([moment_sums(own.moves(values)) for own in self.margined] for _, values in self.pieces(paths))
        return sum(map(np.array, parts), np.zeros(()))

    def _regression_sums(self, volatilities: Sequence[LocalVolatility], paths: PathBlock) -> Array:
        pairs = list(zip(volatilities, self.margined, strict=True))
        parts = ([one.regression_sums(own.moves(values)) for one, own in pairs] for _, values in self.pieces(paths))
        return sum(map(np.array, parts), np.zeros(()))

    def _from_today(self, paths: PathBlock) -> PathBlock:
        if not self.start:
            return paths
        arrays = {}
        for series, later in paths.arrays.items():
            today = np.broadcast_to(self.start[series][..., None].astype(later.dtype), later[:1].shape)
            arrays[series] = np.concatenate([today, later])
        return PathBlock(paths.numbers, arrays)

    def _values(self, paths: PathBlock) -> Array:
        total = None
        for currency, (valuer, curves) in self.valuers.items():
            values = valuer.values(np.stack([paths.arrays[series] for series in curves]))
            if ("fx", currency) in paths.arrays:
                values *= paths.arrays["fx", currency][valuer.valued_at]
            total = values if total is None else np.add(total, values, out=total)
        assert total is not None
        total[:, 0] = self.values_today[:, None]  # the same, but for float32's rounding of the stored rates
        return total


def require_finite(sums: Array, source: Source) -> Array:
    if not np.isfinite(sums).all():
        raise BadInput(
            f"The paths of {source.name} give values that are not finite. See the checks in the cube's report, and "
            "run ratecube verify on a stored cube."
        )
    return sums
