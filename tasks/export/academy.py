"""Export in the layout of the American Academy of Actuaries.

Each maturity has a file of par yields without a header, with a row for each scenario and a column for each month.

A series is a currency, or a secondary curve such as an index's. Its companions are its variables without a tenor.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO, Self

import numpy as np
import pyarrow
from pyarrow import compute

from irmodels.arrays import Array, Stored
from irmodels.curves.bootstrap import par_yields
from irmodels.errors import BadInput, listing
from irmodels.periods import parse_period, period_label, tenor_label
from irmodels.scenarios import SAME_TIME
from tasks.export.selection import Selection, SelectionPiece
from tasks.runtime.jobs import Progress

MATURITIES = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)  # the Academy's, in years
_VALUES_AT_ONCE = 500_000
_DECIMALS = 9


@dataclass(frozen=True)
class AcademyExport:
    """An export of par yields with half-yearly coupons at `maturities`, in years.

    The `selection` has all the cube's tenors, since a par yield needs the whole curve.
    """

    selection: Selection
    maturities: list[float]
    warnings: list[str]

    @classmethod
    def of(cls, selection: Selection, tenors: Sequence[str]) -> Self:
        """Plan an export at the maturities `tenors`, or by default at those of the Academy's that the cube spans."""
        cube = selection.cube
        maturities, warnings = _maturities_within(cube.tenors, tenors)
        warnings += _warnings_unless_monthly(cube.times[selection.times])

        whole_curves = replace(selection, tenors=list(range(len(cube.tenors))))
        export = cls(whole_curves, maturities, warnings)
        distinct_files = {name.lower() for name in export.files}  # some disks ignore case
        if len(distinct_files) < len(export.files):
            names = listing([*selection.labels, *selection.indices])
            raise BadInput(f"{names} would share file names. Export one --currency at a time.")
        return export

    @property
    def files(self) -> list[str]:
        """The names of the files: each series' yields, then its companions, such as deflators, then its indices."""
        labels = list(map(_as_file_name, self.selection.labels))
        prefixes = ["UST" if label == "USD" else label for label in labels]
        names = [f"{prefix}_{period_label(maturity).lower()}" for prefix in prefixes for maturity in self.maturities]
        names += [f"{variable}_{label}" for variable in self.selection.companions for label in labels]
        names += [f"index_level_{_as_file_name(index)}" for index in self.selection.indices]
        return [f"{name}.csv" for name in names]

    @property
    def usual_files(self) -> list[str]:
        """The files that an export of all the cube's series at the Academy's maturities would write."""
        series_count = len(self.selection.cube.labels(self.selection.axis))
        all_series = replace(self.selection, series=list(range(series_count)))
        return replace(self, selection=all_series, maturities=list(MATURITIES)).files

    def write(self, streams: Mapping[str, BinaryIO], progress: Progress) -> None:
        """Write the export to `streams`, which has one for each of the `files`."""
        variables = [self.selection.variable, *self.selection.companions]
        indices = [("index_level", index) for index in self.selection.indices]
        for piece in self.selection.pieces(variables, _VALUES_AT_ONCE, progress, indices):
            for name, matrix in zip(self.files, self._matrices(piece), strict=True):
                _append_rows(streams[name], matrix)

    def _matrices(self, piece: SelectionPiece) -> list[Stored]:
        """Return a matrix [path, time] for each of the `files`, in their order."""
        selection = self.selection
        yields = par_yields(selection.cube.tenors, piece.values(selection.variable), self.maturities).round(_DECIMALS)

        matrices: list[Stored] = []
        for series in range(len(selection.series)):
            matrices += [yields[:, series, :, maturity] for maturity in range(len(self.maturities))]
        for companion in selection.companions:
            matrices += list(piece.values(companion).swapaxes(0, 1))
        matrices += [piece.values("index_level", [index])[:, 0] for index in selection.indices]
        return matrices


def _as_file_name(label: str) -> str:
    return re.sub(r"[^\w-]", "_", label)


def _maturities_within(cube_tenors: Array, asked_for: Sequence[str]) -> tuple[list[float], list[str]]:
    """Return the maturities to export, in years, and warnings.

    A maturity outside the cube's tenors is refused if the user asked for it, and else left out with a warning.
    """
    wanted = sorted(set(map(parse_period, asked_for))) if asked_for else MATURITIES
    shortest, longest = cube_tenors[[0, -1]]
    spanned = [maturity for maturity in wanted if shortest - SAME_TIME <= maturity <= longest + SAME_TIME]
    if len(spanned) == len(wanted):
        return spanned, []

    outside = listing((period_label(maturity) for maturity in wanted if maturity not in spanned), most=len(MATURITIES))
    span = f"The cube's tenors run from {tenor_label(shortest)} to {tenor_label(longest)}"
    if asked_for or not spanned:
        raise BadInput(f"{span}, so it has no yield for {outside}. Choose --tenors within them.")
    return spanned, [f"{span}, so there is no file for {outside}. To have them, widen simulation.tenors."]


def _warnings_unless_monthly(times: Array) -> list[str]:
    months = np.arange(len(times)) / 12
    if np.abs(times - months).max() <= SAME_TIME:
        return []
    return [
        "The Academy's files have no header, and their columns are months from 0. These columns are the times "
        f"{listing(map(period_label, times), most=4)}. For months, run with step: 1M and export every time."
    ]


def _append_rows(stream: BinaryIO, matrix: Stored) -> None:
    """Write a matrix as lines of CSV."""
    # Arrow is slow to write many short columns, so all cells become text as one column, which is then cut into rows.
    cells = pyarrow.array(matrix.ravel()).cast(pyarrow.string())
    row_offsets = np.arange(0, matrix.size + 1, matrix.shape[1], dtype=np.int32)
    lines = compute.binary_join(pyarrow.ListArray.from_arrays(row_offsets, cells), ",").to_pylist()
    stream.write("".join(f"{line}\n" for line in lines).encode())
