"""Running an export: choosing its format's files and its paths, and writing them.

ORE is the Open Source Risk Engine, and the Academy is the American Academy of Actuaries. Each has a format of its own.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeAlias

from irmodels.errors import BadInput, listing
from irmodels.variables import VARIABLES
from storage.io.locations import DiskLocation, Location
from tasks.export.academy import AcademyExport
from tasks.export.ore import OreExport
from tasks.export.representative import Representatives, pick
from tasks.export.selection import Selection
from tasks.export.tables import write_csv, write_parquet
from tasks.runtime.jobs import Progress
from tasks.runtime.runner import Runner

Format: TypeAlias = Literal["parquet", "csv", "ore", "academy"]
_PICKED_PATHS_FILE = "paths.csv"


@dataclass(frozen=True)
class ExportOptions:
    """How and where a selection is to be exported.

    `indices` name ORE's index curves. `maturities` are those of the Academy's files, as periods such as "10Y".
    `representative` is a number of paths to pick, ranked on the currency `rank_by`.
    """

    kind: Format
    out: str
    overwrite: bool = False
    indices: Sequence[str] = ()
    maturities: Sequence[str] = ()
    representative: int | None = None
    rank_by: str | None = None


@dataclass(frozen=True)
class Exported:
    """The outcome of an export. `representatives` is None unless paths were picked."""

    files: list[Location]
    warnings: list[str]
    representatives: Representatives | None


@dataclass(frozen=True)
class _FormatWriter:
    """The `files` of an export in one format, and a function to `write` the paths with the given numbers to them.

    Only a format with several files has a `folder`.
    """

    files: list[Location]
    write: Callable[[Sequence[int], Progress], None]
    warnings: Sequence[str] = ()
    folder: Location | None = None


def run_export(selection: Selection, options: ExportOptions, runner: Runner) -> Exported:
    """Export a selection of a cube. Each file appears only when it is whole."""
    if options.indices and options.kind != "ore":
        raise BadInput("--index names ORE's curves. Leave it out, or choose --format ore.")
    if options.rank_by is not None and options.representative is None:
        raise BadInput("--rank-by chooses the currency for --representative. Add that, or leave this out.")

    has_curves = selection.variable in VARIABLES and selection.definition.has_tenors
    if options.kind in ("ore", "academy") and not has_curves:
        raise BadInput(f"--format {options.kind} needs curves. For {selection.variable}, choose parquet or csv.")

    writer = _writer_for(selection, options)
    files = list(writer.files)
    # A table has a column for each path's number in the cube. The other formats need a file to list the picked ones.
    picked_paths_file = writer.folder / _PICKED_PATHS_FILE if writer.folder else None
    if picked_paths_file and options.representative is not None:
        files.append(picked_paths_file)
    _require_writable(files, options.overwrite)

    if options.representative is None:
        picked = None
        paths = selection.paths
        warnings = [*writer.warnings, *_broken_correction_warnings(selection)]
    else:
        picked = pick(selection, options.representative, options.rank_by, partial(runner.progress, "rank"))
        paths = picked.selection.paths
        warnings = [*writer.warnings, *picked.warnings]

    writer.write(paths, partial(runner.progress, "export"))
    if picked_paths_file and picked:
        picked_paths_file.write(picked.as_csv())
    elif picked_paths_file and picked_paths_file.exists():
        warnings.append(f"{picked_paths_file} is not of this export, and does not list its paths.")
    return Exported(files, warnings, picked)


def _writer_for(selection: Selection, options: ExportOptions) -> _FormatWriter:
    if options.kind == "ore":
        return _ore_writer(selection, options)
    if options.kind == "academy":
        return _academy_writer(selection, options)
    return _table_writer(selection, options)


def _table_writer(selection: Selection, options: ExportOptions) -> _FormatWriter:
    file = Location.at(options.out)
    write_table = write_parquet if options.kind == "parquet" else write_csv

    def write(paths: Sequence[int], progress: Progress) -> None:
        with file.streamed() as stream:
            write_table(replace(selection, paths=paths), stream, progress)

    return _FormatWriter([file], write, selection.warnings)


def _ore_writer(selection: Selection, options: ExportOptions) -> _FormatWriter:
    """Return the writer of ORE's two files. `out` names their folder, or the scenario file if it ends in .csv."""
    export = OreExport.of(selection, options.indices)
    out = Location.at(options.out)
    scenario_file = out if options.out.lower().endswith(".csv") else out / "scenarios.csv"
    folder = scenario_file.parent
    settings_file = folder / "simulation.xml"

    def write(paths: Sequence[int], progress: Progress) -> None:
        export_of_paths = replace(export, selection=replace(export.selection, paths=paths))
        with scenario_file.streamed() as stream:
            export_of_paths.write_scenarios(stream, progress)
        settings_file.write(export_of_paths.settings().encode())

    return _FormatWriter([scenario_file, settings_file], write, export.warnings, folder)


def _academy_writer(selection: Selection, options: ExportOptions) -> _FormatWriter:
    """Prepare an export in the Academy's format, warning of any files that another export left in its folder."""
    export = AcademyExport.of(selection, options.maturities)
    folder = Location.at(options.out)
    folder.require_folder()

    def write(paths: Sequence[int], progress: Progress) -> None:
        export_of_paths = replace(export, selection=replace(export.selection, paths=paths))
        with ExitStack() as open_files:
            streams = {name: open_files.enter_context((folder / name).streamed()) for name in export.files}
            export_of_paths.write(streams, progress)

    warnings = list(export.warnings)
    leftovers = [name for name in export.usual_files if name not in export.files and (folder / name).exists()]
    if leftovers:
        warnings.append(
            f"{folder} also holds {listing(leftovers)}, from another export. Their rows may be other scenarios."
        )
    return _FormatWriter([folder / name for name in export.files], write, warnings, folder)


def _broken_correction_warnings(selection: Selection) -> list[str]:
    """Warn if only some paths are exported of a cube whose martingale correction holds for all of them together."""
    cube = selection.cube
    has_all_paths = len(selection.paths) == cube.arrays["zero_rate"].layout.paths
    if has_all_paths or not cube.description.has_martingale_correction:
        return []
    return [
        "The martingale correction holds for all of the cube's paths together, not for a part. For paths that "
        f"reprice, run again with paths: {len(selection.paths)}."
    ]


def _require_writable(files: list[Location], overwrite: bool) -> None:
    """Refuse to write a file where a folder is, or, without `overwrite`, where a file is."""
    for file in files:
        if isinstance(file, DiskLocation) and file.path.is_dir():
            raise BadInput(f"{file} is a folder. Give --out the name of a file.")
        if file.exists() and not overwrite:
            raise BadInput(f"{file} exists. Add --overwrite to replace it, or choose another --out.")
