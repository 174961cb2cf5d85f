"""ratecube demo"""

from pathlib import Path

import typer

from flows.commands import options
from flows.commands.run import RunOut, carry_out, conclude

BUNDLE = Path(__file__).parent.parent / "demo"


def demo(
    out: RunOut = "ratecube-demo",
    as_of: options.AsOf = None,
    overrides: options.Set = None,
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
    from flows.request import RunRequest
    from storage.io.locations import Location

    day = options.parse_date(as_of, "--as-of")
    request = RunRequest(
        str(BUNDLE / "run.yaml"), out, day, overrides or [], workers, scheduler, overwrite, repair, strict
    )
    summary = carry_out(request, direct)
    for name in ("run.yaml", "us_treasury_monthly.csv"):
        copy, bundled = Location.at(summary.output) / name, (BUNDLE / name).read_bytes()
        if (present := copy.read()) is None:
            copy.write(bundled)
        elif present != bundled:
            typer.echo(f"{copy} differs from the demo's own. It was not used, and is left as it is.", err=True)
    typer.echo(f"To make it your own, edit run.yaml in {summary.output} and give it to `ratecube run`.", err=True)
    conclude(summary, strict)
