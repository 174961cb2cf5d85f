"""Netting sets prepared for a cube: their values on any of its paths, and their collateral.

The valuers fill columns, each the value at one date of what is paid in a span of time. Sums of columns give a set's
values at the points where exposure is measured. `factors` [row, path] is the market from which prices are worked out.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from irmodels.arrays import Array, Indices, Stored
from irmodels.errors import BadInput
from irmodels.exposure.collateral import MarginCalls, bridge_normals
from irmodels.exposure.cube_market import CubeMarket
from irmodels.exposure.local_volatility import LocalVolatility, moment_sums, move_deviations
from irmodels.exposure.margined import Collateral, MarginColumns, MarginedSet
from irmodels.exposure.positions import Valuer, valuers_of
from irmodels.exposure.profile_points import ColumnTable, ProfilePoints
from irmodels.exposure.todays_market import CurveName
from irmodels.noise import BLOCK_PATHS
from storage.store.path_blocks import PathBlock, SeriesKey
from tasks.exposure.book import NettingSet
from tasks.exposure.path_market import PathMarket
from tasks.exposure.source import Source
from tasks.exposure.today import Today

_VALUES_AT_ONCE = 2**23
_MOST_BLOCKS_AT_ONCE = 8
_PILOT_PATHS = 1024


class ValuedPaths(NamedTuple):
    """A few paths from time 0, their `factors`, and the valuers' `columns` [netting set, column, path] on them."""

    paths: PathBlock
    factors: Stored
    columns: Array


class SetValues(NamedTuple):
    """A netting set's values at the `ProfilePoints`, as [point, path], and its collateral if it has an agreement."""

    gross: Array
    collateral: Collateral | None

    @property
    def net(self) -> Array:
        """The set's values less any collateral held."""
        return self.gross - self.collateral.held if self.collateral else self.gross


@dataclass(frozen=True)
class _MoveSums:
    """Sums over some paths for each set with collateral: of its moves around the calls, and its settling step."""

    around_calls: Array
    settling_step: Array

    def __add__(self, other: "_MoveSums") -> "_MoveSums":
        return _MoveSums(self.around_calls + other.around_calls, self.settling_step + other.settling_step)


@dataclass(frozen=True)
class Revaluation:
    """All that a worker needs to value some netting sets on any of a cube's paths.

    `points` [point, column] makes a set's values from its columns. `margined` has the sets with collateral, by their
    numbers.
    """

    path_market: PathMarket
    valuers: Sequence[Valuer]
    points: sparse.csr_array
    values_today: Array
    margined: Mapping[int, MarginedSet]
    seed: int

    @classmethod
    def of(cls, sets: Sequence[NettingSet], source: Source, today: Today, horizon: float = math.inf) -> "Revaluation":
        """Prepare the sets for valuing, on every date, and between the dates up to a `horizon` in years.

        If a margin call falls between the cube's dates, its value comes from a Brownian bridge, and fitting that
        bridge's volatility takes a pass over all the paths.
        """
        times = today.times
        table = ColumnTable(times)
        point_sums = table.points(horizon)
        calls = {
            number: MarginCalls.of(netting_set.terms.agreement, times)
            for number, netting_set in enumerate(sets)
            if netting_set.terms.agreement
        }
        margin_columns = {number: MarginColumns.of(set_calls, table) for number, set_calls in calls.items()}
        points = table.matrix(point_sums)
        margined = {
            number: MarginedSet.of(
                set_calls, margin_columns[number], table, points, _growths(sets[number], today), sets[number].maturity
            )
            for number, set_calls in calls.items()
        }

        curves = list(dict.fromkeys(curve for netting_set in sets for curve in netting_set.curves))
        path_market = PathMarket.of(curves, source, today)
        positions = [trade.positions for netting_set in sets for trade in netting_set.trades]
        set_of_trade = np.repeat(np.arange(len(sets)), [len(netting_set.trades) for netting_set in sets])
        revaluation = cls(
            path_market=path_market,
            valuers=list(valuers_of(positions, set_of_trade, path_market.market, table.columns)),
            points=points,
            values_today=np.array([netting_set.value_on_paths for netting_set in sets]),
            margined=margined,
            seed=source.description.seed,
        )
        needs_bridge = any(set_calls.needs_bridge for set_calls in calls.values())
        return revaluation._with_volatilities(source) if needs_bridge else revaluation

    @property
    def series(self) -> list[SeriesKey]:
        """The series of the cube that valuing reads."""
        return self.path_market.series

    @property
    def market(self) -> CubeMarket:
        return self.path_market.market

    @property
    def valued_points(self) -> Indices:
        """The points at which any set is valued. The others lie past the horizon, or are early points of no use."""
        is_valued = np.diff(self.points.indptr) > 0
        is_valued[ProfilePoints(len(self.market.times)).early] = bool(self.margined)
        return np.flatnonzero(is_valued)

    def pieces(self, paths: PathBlock) -> Iterator[ValuedPaths]:
        """Value the paths a few at a time, so that memory does not grow with their number."""
        shape = len(self.values_today), self.points.shape[1]
        blocks = np.clip(_VALUES_AT_ONCE // (shape[0] * shape[1] * BLOCK_PATHS), 1, _MOST_BLOCKS_AT_ONCE)
        for first in range(0, len(paths.numbers), blocks * BLOCK_PATHS):
            piece, factors = self.path_market.prepared(paths[first : first + blocks * BLOCK_PATHS])
            columns = np.zeros((*shape, len(piece.numbers)))
            for valuer in self.valuers:
                valuer.add_values(factors, columns)
            columns[:, 0] = self.values_today[:, None]  # the same, but for float32's rounding of the stored rates
            yield ValuedPaths(piece, factors, columns)

    def set_values(self, piece: ValuedPaths) -> Iterator[SetValues]:
        """Give each netting set's values on some paths, in order."""
        normal_count = max((margined.calls.normals_per_path for margined in self.margined.values()), default=0)
        normals = bridge_normals(self.seed, piece.paths.numbers, normal_count)
        for number, columns in enumerate(piece.columns):
            margined = self.margined.get(number)
            values = (margined.points if margined else self.points) @ columns
            yield SetValues(values, margined.collateral(columns, values, normals) if margined else None)

    def _with_volatilities(self, source: Source) -> "Revaluation":
        """Fit each margined set's local volatility: its scale on a few paths, and then its regression on all."""
        sum_moments = partial(self._sums_over_moves, [moment_sums] * len(self.margined))
        pilot = source.total(sum_moments, self.series, first=_PILOT_PATHS)
        unfitted = [
            LocalVolatility.of(margined.calls, moments)
            for margined, moments in zip(
                self.margined.values(), require_finite(pilot.around_calls, source), strict=True
            )
        ]
        sum_regressions = partial(self._sums_over_moves, [volatility.regression_sums for volatility in unfitted])
        sums = source.total(sum_regressions, self.series)
        require_finite(sums.around_calls, source)
        fitted = {
            number: replace(
                margined,
                volatility=unfitted[place].fitted(sums.around_calls[place]),
                settling_deviations=move_deviations(sums.settling_step[place]),
            )
            for place, (number, margined) in enumerate(self.margined.items())
        }
        return replace(self, margined=fitted)

    def _sums_over_moves(self, summers: Sequence[Callable[[Array], Array]], paths: PathBlock) -> _MoveSums:
        """Apply one function to each margined set's values around its calls, and add the results over the paths."""

        def sums_of(piece: ValuedPaths) -> _MoveSums:
            around_calls = []
            settling_step = []
            for summer, (number, margined) in zip(summers, self.margined.items(), strict=True):
                around_calls.append(summer(margined.values_around_calls(piece.columns[number])))
                settling_step.append(moment_sums(margined.settling_step_ends(piece.columns[number])))
            return _MoveSums(np.array(around_calls), np.array(settling_step))

        return reduce(operator.add, map(sums_of, self.pieces(paths)))


def _growths(netting_set: NettingSet, today: Today) -> Array:
    """Return what 1 in a set's currency grows to over each step, or 1 if a selection has left that currency out."""
    curve = today.start_of_paths.curves.get(CurveName(netting_set.currency))
    return np.exp(-np.diff(curve.log_discount(today.times))) if curve else np.ones(len(today.times) - 1)


def require_finite(sums: Array, source: Source) -> Array:
    """Return sums over a cube's paths, or refuse the cube if any of them is not finite."""
    if not np.isfinite(sums).all():
        raise BadInput(
            f"The paths of {source.name} give values that are not finite. See the checks in the cube's report, and "
            "run ratecube verify on a stored cube."
        )
    return sums
