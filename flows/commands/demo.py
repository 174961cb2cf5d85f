"""The command `ratecube demo`."""

from pathlib import Path

import typer

from flows.commands import options
from flows.commands.run import conclude, make_cube
from flows.request import RunRequest

_DEMO_FOLDER = Path(__file__).parent.parent / "demo"


def demo(
    out: options.DatedOut = "ratecube-demo",
    as_of: options.AsOf = None,
    overrides: options.Overrides = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    repair: options.Repair = False,
    strict: options.Strict = False,
    direct: options.Direct = False,
) -> None:
    """Run the main job on bundled US Treasury history.

    Leaves a commented run.yaml in DIR, to start from.
    """
    request = RunRequest(
        str(_DEMO_FOLDER / "run.yaml"),
        out,
        as_of=options.parse_date(as_of, "--as-of"),
        overrides=overrides or [],
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        repair=repair,
        strict=strict,
    )
    summary = make_cube(request, direct)

    _copy_demo_file("run.yaml", summary.output)
    _copy_demo_file("us_treasury_monthly.csv", summary.output)
    typer.echo(f"To make it your own, edit run.yaml in {summary.output} and give it to `ratecube run`.", err=True)
    conclude(summary, strict)


def _copy_demo_file(name: str, output: str) -> None:
    """Copy one of the demo's input files into the output, unless a copy that the user may have edited is there."""
    from storage.io.locations import Location

    bundled = (_DEMO_FOLDER / name).read_bytes()
    target = Location.at(output) / name
    existing = target.read()
    if existing is None:
        target.write(bundled)
    elif existing != bundled:
        typer.echo(f"{target} differs from the demo's own. It was not used, and is left as it is.", err=True)
