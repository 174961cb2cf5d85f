"""The command `ratecube export`."""

from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from flows.commands import options

if TYPE_CHECKING:
    from tasks.export.representative import Representatives

_MOST_FILES_NAMED = 3


def export(
    folder: options.CubeFolder,
    kind: Annotated[
        Literal["parquet", "csv", "ore", "academy"],
        Option(
            "--format",
            help="ore is the Open Source Risk Engine's scenario file. academy is the American Academy of Actuaries' "
            "layout: a file of par yields for each tenor.",
        ),
    ],
    out: Annotated[str, Option(metavar="PATH", help="The file to write. For ore and academy, a folder.")],
    currency: Annotated[
        list[str] | None,
        Option(
            "--currencies",
            "--currency",
            metavar="LIST",
            help="Only these currencies or indices, as in EUR,USD.",
        ),
    ] = None,
    paths: Annotated[
        str | None, Option(metavar="N|FROM:TO", help="The first N paths, or those from FROM up to but not TO.")
    ] = None,
    representative: Annotated[
        int | None,
        Option(metavar="N", help="Only N paths, picked by the Academy's significance measure to stand for all."),
    ] = None,
    rank_by: Annotated[
        str | None,
        Option(metavar="CURRENCY", help="Whose rates pick those paths. By default the base, or the first exported."),
    ] = None,
    tenors: Annotated[list[str] | None, Option(metavar="LIST", help="Only these, as in 3M,10Y.")] = None,
    times: Annotated[list[str] | None, Option(metavar="LIST", help="Only these, as in 0,1Y,5Y.")] = None,
    variable: Annotated[
        str, Option(metavar="NAME", help="A stored variable such as index_level, or cash_account or bond_fund.")
    ] = "zero_rate",
    index: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="For ore: the index curves that its trades use, as in EUR-EURIBOR-6M."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files that exist.")] = False,
) -> None:
    """Stream a cube, or a selection of it, to Parquet, CSV, ORE or the Academy's layout."""
    from flows.console import ConsoleRunner, show_findings
    from storage.store.cube import Cube
    from tasks.export.funds import select
    from tasks.export.step import ExportOptions, run_export

    if kind == "academy":
        # Its tenors are those of par yields, which need the whole curve and may lie between the cube's tenors.
        cube_tenors = []
        par_maturities = options.parse_list(tenors)
    else:
        cube_tenors = options.parse_list(tenors)
        par_maturities = []

    cube = Cube.open(folder)
    selection = select(cube, variable, options.parse_list(currency), paths, cube_tenors, options.parse_list(times))
    index_curves = options.parse_list(index)
    export_options = ExportOptions(kind, out, overwrite, index_curves, par_maturities, representative, rank_by)
    with ConsoleRunner() as runner:
        exported = run_export(selection, export_options, runner)

    path_count = representative or len(selection.paths)
    if exported.representatives:
        _print_representatives(exported.representatives, path_count, out_of=len(selection.paths))
    show_findings(exported.warnings)

    if len(exported.files) <= _MOST_FILES_NAMED:
        files = " and ".join(map(str, exported.files))
    else:
        files = f"{len(exported.files)} files in {out}"
    print(f"Wrote {path_count:,} paths of {', '.join(selection.labels)} to {files}")


def _print_representatives(picked: "Representatives", count: int, out_of: int) -> None:
    """Print a table that compares statistics of the picked paths with those of all the paths."""
    print(f"Picked by the significance of {picked.ranked_by}; each path has the same weight.")
    heading = ["", f"All {out_of:,}", f"These {count:,}", "Error"]
    rows = [comparison.cells() for comparison in picked.comparisons]
    for statistic, *figures in [heading, *rows]:
        print(f"  {statistic:48}" + "".join(f"{figure:>14}" for figure in figures))
