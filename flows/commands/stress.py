"""The command `ratecube stress`."""

from typing import Annotated, Literal

from typer import Option

from flows.commands import options
from flows.commands.run import conclude, make_cube
from flows.request import StressRequest


def stress(
    run_file: options.RunFile,
    out: options.DatedOut,
    returns: Annotated[
        Literal["absolute", "relative", "log"] | None, Option(help="How rates move. By default, absolute.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="DATE", help="The first day of the window, for all currencies.")
    ] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="The last day of the window, for all currencies.")] = None,
    zero_floor: Annotated[bool, Option("--zero-floor", help="Raise negative rates to 0 first.")] = False,
    as_of: options.AsOf = None,
    overrides: options.Overrides = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    repair: options.Repair = False,
    strict: options.Strict = False,
    direct: options.Direct = False,
    previous: options.Previous = None,
) -> None:
    """Make fat-tailed ten-day scenarios from a window of history.

    The output has the layout of a run's. The first four options can also stand under `stress` in the run file.
    """
    overrides = list(overrides or [])
    if returns:
        overrides.append(f"stress.returns={returns}")
    if zero_floor:
        overrides.append("stress.zero_floor=true")
    if start is not None:
        overrides.append(f"stress.start={options.parse_date(start, '--start')}")
    if end is not None:
        overrides.append(f"stress.end={options.parse_date(end, '--end')}")

    request = StressRequest(
        run_file,
        out,
        as_of=options.parse_date(as_of, "--as-of"),
        overrides=overrides,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        repair=repair,
        strict=strict,
        previous=previous,
    )
    summary = make_cube(request, direct)

    paths = request.settings().simulation.paths
    for name, currency in summary.currencies.items():
        if currency.adjustment.floor is not None:
            changed = round(currency.adjustment.share * paths)
            print(f"{name}: the forward floor changed {changed:,} of {paths:,} scenarios.")
    conclude(summary, strict)
