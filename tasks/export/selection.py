"""The part of a cube to export, and reading it a few paths at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Stored
from irmodels.errors import BadInput, did_you_mean, listing
from irmodels.periods import parse_period, period_label
from storage.batches import batches
from storage.store.cube import Cube
from storage.store.layout import VARIABLES
from storage.store.path_blocks import PathBlock, PathReader, SeriesKey, paths_by_work_unit
from tasks.runtime.jobs import Progress

_SAME_PERIOD = 1e-6  # years
_NEAREST_SUGGESTED = 3


@dataclass(frozen=True)
class Selection:
    """A part of one variable of curves, such as `zero_rate`, as rising indices along each of its axes.

    `series` are indices of currencies, or of secondary curves, which are a currency's further curves, such as an
    index's.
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
    ) -> "Selection":
        """Select by the labels and periods that a user typed. An axis for which none is given is taken whole."""
        curve_variables = [name for name in cube.arrays if VARIABLES[name].has_tenors]
        if variable not in curve_variables:
            raise BadInput(
                f"--variable {variable}: the cube has no such curves. {did_you_mean(variable, curve_variables)}"
            )
        return cls(
            cube,
            variable,
            series=_label_indices(series, cube.labels(VARIABLES[variable].series_axis)),
            paths=_path_range(paths, cube.arrays[variable].layout.paths),
            tenors=_period_indices(tenors, cube.tenors, option="--tenors"),
            times=_period_indices(times, cube.times, option="--times"),
        )

    @property
    def axis(self) -> str:
        """The axis along which the series lie: "currency", or "curve" for secondary curves."""
        return VARIABLES[self.variable].series_axis

    @property
    def labels(self) -> list[str]:
        """The names of the selected currencies or secondary curves."""
        all_labels = self.cube.labels(self.axis)
        return [all_labels[index] for index in self.series]

    @property
    def companions(self) -> list[str]:
        """The cube's variables that have one number for each of the same series, paths and times, such as `fx`."""
        return [
            name
            for name, variable in VARIABLES.items()
            if name in self.cube.arrays and variable.series_axis == self.axis and not variable.has_tenors
        ]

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
        values_per_path = len(self.series) * len(self.times) * len(self.tenors)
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
        return paths_first[..., self.selection.tenors] if VARIABLES[variable].has_tenors else paths_first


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
