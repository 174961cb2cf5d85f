"""The arguments and options that several commands share, and the parsing of their text."""

from datetime import date
from typing import Annotated

from typer import Argument, Option

from flows.hints import TenorUnit, UnitName
from irmodels.errors import BadInput

# What a job reads and where it writes
RunFile = Annotated[str, Argument(metavar="RUN.yaml", help="The run file.", show_default=False)]
CubeFolder = Annotated[
    str, Argument(metavar="DIR", help="The output of a run: a folder or an s3:// URL.", show_default=False)
]
Out = Annotated[str, Option(metavar="DIR", help="A folder or s3:// URL for the results.")]
DatedOut = Annotated[
    str, Option(metavar="DIR", help="A folder or s3:// URL for the results. {as_of} in it stands for the date.")
]
AsOf = Annotated[
    str | None, Option(metavar="DATE", help="The day to start from, such as 2024-12-30. Nothing later is used.")
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change one key of the run file, as in simulation.paths=5000. Repeatable."
    ),
]
Previous = Annotated[
    str | None,
    Option(metavar="DIR", help="An earlier output, or the folder of all days. The report opens with what has changed."),
]

# How a job runs
WorkerCount = Annotated[
    int | None,
    Option(
        "--workers",
        min=0,
        metavar="N",
        help="Local worker processes; by default one a core, or threads for a small cube. 0 works in this process.",
    ),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler instead of a local cluster.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace a different run in DIR, reusing each step whose inputs did not change.")
]
Repair = Annotated[bool, Option("--repair", help="Check every chunk, and rebuild the damaged ones.")]
Strict = Annotated[bool, Option("--strict", help="Exit with status 3 if a check fails.")]
Direct = Annotated[bool, Option("--direct", help="Run the same steps without Prefect, which saves its start-up.")]

# How a market file is read
Units = Annotated[UnitName, Option(help="The units of the rates in the file.")]
SheetName = Annotated[
    str | None, Option("--sheet", metavar="NAME", help="The worksheet, or the file within an archive.")
]
SheetNames = Annotated[
    list[str] | None,
    Option("--sheet", metavar="NAME", help="The worksheet, or the file within an archive. Repeat it to join several."),
]
TenorUnitName = Annotated[TenorUnit | None, Option("--tenor-unit", help="The unit of tenors that are bare numbers.")]
Tenors = Annotated[
    list[str] | None,
    Option("--tenors", metavar="LABEL=TENOR", help="The tenor of a series, as in 'Long bond=30Y'. Repeatable."),
]
ColumnName = Annotated[
    str | None, Option("--column", metavar="NAME", help="The curve or series, where the file holds several.")
]
DateFormat = Annotated[str | None, Option(metavar="FORMAT", help="How dates are written, such as %d/%m/%Y.")]
CurveDate = Annotated[
    str | None,
    Option("--date", metavar="DATE", help="The date of a single curve, or the one date to take from a history."),
]


def parse_date(text: str | None, option: str) -> date | None:
    """Return the ISO date that was given for an option, or None if none was. A refusal names the `option`."""
    if text is None:
        return None
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise BadInput(f"{option} {text} is no date. Write one such as 2024-12-30.") from None


def parse_list(given: str | list[str] | None) -> list[str]:
    """Return the names in an option that holds a list with commas, and may have been repeated."""
    text = given if isinstance(given, str) else ",".join(given or [])
    return [name.strip() for name in text.split(",") if name.strip()]
