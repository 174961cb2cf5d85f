"""The command `ratecube diff`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from tasks.findings import Table

_LINE_WIDTH = 110

Old = Annotated[
    str, typer.Argument(metavar="OLD", help="The earlier output: a folder or an s3:// URL.", show_default=False)
]
New = Annotated[str, typer.Argument(metavar="NEW", help="The later output.", show_default=False)]


def diff(old: Old, new: New) -> None:
    """Show what changed between two outputs, and tell real moves from Monte Carlo noise.

    Compares inputs and settings, today's curves, the main quantiles, parameters, checks, and the exposure beside each
    cube. Rates' moves are in bp. OLD and NEW may also be two folders of exposure.
    """
    from flows.console import show_findings
    from tasks.changes.step import compare_outputs

    changes = compare_outputs(old, new)
    for exhibit in changes.exhibits:
        print(f"{exhibit.title}\n{'=' * len(exhibit.title)}")
        if exhibit.text:
            print(textwrap.fill(exhibit.text, _LINE_WIDTH, break_long_words=False, break_on_hyphens=False), end="\n\n")
        for table in exhibit.tables:
            print(_table_text(table), end="\n\n")
    show_findings(changes.warnings)


def _table_text(table: "Table") -> str:
    """Align a table's first column to the left, and the others to the right."""
    rows = [table.columns, *table.rows]
    first_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([name.ljust(first_width), *map(str.rjust, cells, widths)]) for name, *cells in rows]
    return "\n".join(line.rstrip() for line in lines)
