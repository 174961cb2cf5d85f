"""The part of a cube to export, and reading it a few paths at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.errors import BadInput, did_you_mean, listing
from irmodels.periods import parse_period, period_label
from irmodels.variables import VARIABLES, Variable
from storage.batches import batches
from storage.store.cube import Cube
from storage.store.path_blocks import PathBlock, PathReader, SeriesKey, paths_by_work_unit
from tasks.runtime.jobs import Progress

_SAME_PERIOD = 1e-6  # years
_NEAREST_SUGGESTED = 3


@dataclass(frozen=True)
class Selection:
    """A part of one variable, such as `zero_rate`, as rising indices along each of its axes.

    `series` are positions of currencies, of equity and price indices, or of secondary curves, which are a currency's
    further curves. A variable without tenors has no `tenors`.
    """

    cube: Cube
    variable: str
    series: list[int]
    paths: Sequence[int]
    tenors: list[int]
    times: list[int]

    @classmethod
    def of(
        cls,
        cube: Cube,
        variable: str,
        series: Sequence[str],
        paths: str | None,
        tenors: Sequence[str],
        times: Sequence[str],
        other_variables: Sequence[str] = (),
    ) -> "Selection":
        """Select by the labels and periods that a user typed. An axis for which none is given is taken whole.

        A refusal offers the `other_variables` beside the stored ones.
        """
        if variable not in cube.arrays:
            suggestion = did_you_mean(variable, [*cube.arrays, *other_variables])
            raise BadInput(f"--variable {variable}: the cube has no such variable. {suggestion}")
        has_tenors = VARIABLES[variable].has_tenors
        if tenors and not has_tenors:
            raise BadInput(f"--variable {variable} has no tenors. Leave out --tenors.")
        return cls(
            cube,
            variable,
            series=_label_indices(series, cube.labels(VARIABLES[variable].series_axis)),
            paths=_path_range(paths, cube.arrays[variable].layout.paths),
            tenors=_period_indices(tenors, cube.tenors, option="--tenors") if has_tenors else [],
            times=_period_indices(times, cube.times, option="--times"),
        )

    @property
    def definition(self) -> Variable:
        return VARIABLES[self.variable]

    @property
    def axis(self) -> str:
        """The axis along which the series lie: "currency", "curve" or "index"."""
        return self.definition.series_axis

    @property
    def tenor_years(self) -> Array:
        return self.cube.tenors[self.tenors]

    @property
    def warnings(self) -> list[str]:
        """What there is to say of the selected values themselves."""
        return []

    @property
    def currencies(self) -> list[str]:
        """The currency of each selected series."""
        description = self.cube.description
        currency_of = {"curve": description.primary_currencies, "index": description.index_currencies}
        return [currency_of[self.axis][label] if self.axis in currency_of else label for label in self.labels]

    @property
    def indices(self) -> list[str]:
        """The equities and price indices of the selected currencies."""
        currencies = self.labels if self.axis == "currency" else []
        return [name for name, currency in self.cube.description.index_currencies.items() if currency in currencies]

    @property
    def labels(self) -> list[str]:
        """The names of the selected currencies, curves or indices."""
        all_labels = self.cube.labels(self.axis)
        return [all_labels[index] for index in self.series]

    @property
    def companions(self) -> list[str]:
        """The other variables that have one number for each of the same series, paths and times, such as `fx`."""
        others = {name: VARIABLES[name] for name in VARIABLES if name in self.cube.arrays and name != self.variable}
        return [name for name, other in others.items() if other.series_axis == self.axis and not other.has_tenors]

    def pieces(
        self,
        variables: Sequence[str],
        values_at_once: int,
        progress: Progress,
        further_series: Sequence[SeriesKey] = (),
    ) -> Iterator["SelectionPiece"]:
        """Read the selected series of some variables, and any `further_series`, a few paths at a time.

        A piece has as many paths as give about `values_at_once` values of the selection's variable.
        """
        series = [(variable, label) for variable in variables for label in self.labels]
        reader = PathReader.of(self.cube, [*series, *further_series], self.times)
        values_per_path = len(self.series) * len(self.times) * max(len(self.tenors), 1)
        paths_per_piece = max(values_at_once // values_per_path, 1)

        done = 0
        for unit_paths in paths_by_work_unit(self.paths, self.cube.arrays[self.variable].layout):
            progress(done, len(self.paths))
            block = reader.read(unit_paths)
            for columns in batches(range(len(unit_paths)), paths_per_piece):
                rows = range(done, done + len(columns))
                yield SelectionPiece(self, rows, block[columns.start : columns.stop])
                done = rows.stop
        progress(done, done)


@dataclass(frozen=True)
class SelectionPiece:
    """A few of a selection's paths in memory. `rows` are their positions among the selection's paths."""

    selection: Selection
    rows: range
    block: PathBlock

    def values(self, variable: str, labels: Sequence[str] | None = None) -> Stored:
        """Return a variable as [path, series, time, (tenor)], for the selected series or for those with `labels`."""
        if labels is None:
            labels = self.selection.labels
        paths_last = np.stack([self.block.arrays[variable, label] for label in labels])
        paths_first = np.moveaxis(paths_last, -1, 0)
        has_tenors = paths_first.ndim == 4
        return paths_first[..., self.selection.tenors] if has_tenors else paths_first


def _label_indices(wanted: Sequence[str], labels: Sequence[str]) -> list[int]:
    """Return the indices of the `wanted` labels, or of all if none is wanted. Refuse one that is not there."""
    for name in wanted:
        if name not in labels:
            raise BadInput(f"--currency {name} is not in the cube. {did_you_mean(name, labels)}")
    return [index for index, label in enumerate(labels) if label in wanted or not wanted]


def _path_range(text: str | None, path_count: int) -> range:
    """Parse "N", for the first N paths, or "FROM:TO", in which either number may be left out."""
    if text is None:
        return range(path_count)
    if match := re.fullmatch(r"(?:(?P<start>[0-9]*):)?(?P<stop>[0-9]*)", text.strip()):
        paths = range(int(match["start"] or 0), int(match["stop"] or path_count))
        if paths.start < paths.stop <= path_count:
            return paths
    raise BadInput(
        f"--paths {text}: give a number up to {path_count:,} for the first paths, or FROM:TO with TO left out, as in "
        f"0:{path_count}."
    )


def _period_indices(wanted: Sequence[str], axis: Array, option: str) -> list[int]:
    """Find periods such as "10Y" on an axis of years, and refuse one that is not there, naming its `option`."""
    if not wanted:
        return list(range(len(axis)))
    indices = set()
    for period in wanted:
        distances = np.abs(axis - parse_period(period))
        if distances.min() > _SAME_PERIOD:
            nearest = np.sort(axis[np.argsort(distances)[:_NEAREST_SUGGESTED]])
            raise BadInput(
                f"{option} {period} is not in the cube. The nearest are {listing(map(period_label, nearest))}."
            )
        indices.add(int(distances.argmin()))
    return sorted(indices)
