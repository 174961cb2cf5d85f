"""ratecube stress"""

from typing import Annotated, Literal

from typer import Option

from flows.commands import options
from flows.commands.run import RunOut, carry_out, conclude


def stress(
    run_file: options.RunFile,
    out: RunOut,
    returns: Annotated[
        Literal["absolute", "relative", "log"] | None, Option(help="How rates move. By default, absolute.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="DATE", help="The first day of the window, for all currencies.")
    ] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="The last day of the window, for all currencies.")] = None,
    zero_floor: Annotated[bool, Option("--zero-floor", help="Raise negative rates to 0 first.")] = False,
    as_of: options.AsOf = None,
    overrides: options.Set = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    repair: options.Repair = False,
    strict: options.Strict = False,
    direct: options.Direct = False,
) -> None:
    """Make fat-tailed ten-day scenarios from a window of history.

    The output has the layout of a run's. The first four options can also stand under `stress` in the run file.
    """
    from flows.request import StressRequest

    window = {"start": options.parse_date(start, "--start"), "end": options.parse_date(end, "--end")}
    chosen = {"returns": returns, "zero_floor": zero_floor and "true", **window}
    changes = [*(overrides or []), *(f"stress.{key}={value}" for key, value in chosen.items() if value)]
    day = options.parse_date(as_of, "--as-of")
    request = StressRequest(run_file, out, day, changes, workers, scheduler, overwrite, repair, strict)
    summary, paths = carry_out(request, direct), request.settings().simulation.paths
    for name, own in summary.currencies.items():
        if own.adjustment.floor is not None:
            print(f"{name}: the forward floor changed {round(own.adjustment.share * paths):,} of {paths:,} scenarios.")
    conclude(summary, strict)
