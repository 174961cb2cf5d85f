"""The command `ratecube fill`."""

from typing import Annotated

import typer

from flows.commands import options
from flows.commands.exits import ExitStatus, stopping_cleanly
from irmodels.errors import BadInput, Option, listing

FirstDay = Annotated[
    str, typer.Argument(metavar="FIRST", help="The first day to look at, such as 2024-12-02.", show_default=False)
]
LastDay = Annotated[str | None, typer.Option(metavar="DATE", help="The last day to look at; by default yesterday.")]
DeploymentName = Annotated[str, typer.Option(metavar="FLOW/NAME", help="The scheduled deployment.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="List the missed days, and run nothing.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the cube of an incomplete day if its data have changed since.")
]


def fill(
    first: FirstDay,
    until: LastDay = None,
    deployment: DeploymentName = "ratecube/end-of-day",
    dry_run: DryRun = False,
    overwrite: Overwrite = False,
) -> None:
    """Run the evening deployment for the days that it missed.

    A day is missed if the schedule has it, and its folder lacks a finished cube or the book's exposure. The days run
    on the Prefect worker, one at a time and the earliest first.
    """
    from flows.launch import using_server

    first_day = options.parse_date(first, "The first day")
    last_day = options.parse_date(until, "--until")
    assert first_day is not None

    with using_server(), stopping_cleanly("A day that has started goes on. Repeat the command for the others."):
        from flows.fill import DailyDeployment

        daily = DailyDeployment.named(deployment)
        last_day = last_day or daily.yesterday
        if last_day < first_day:
            raise BadInput(f"The first day is after the last, {last_day}. Start earlier, or set ", Option("until"), ".")

        scheduled_days = daily.scheduled_days(first_day, last_day)
        missed_days = [day for day in scheduled_days if not daily.is_complete(day)]
        print(f"{len(missed_days)} of {len(scheduled_days)} scheduled days have no complete output.", flush=True)
        if missed_days and daily.undated_trades:
            typer.echo(
                f"Warning: Each of them gets the trades that are in {daily.undated_trades} now. If the book changes "
                "from day to day, put {as_of} in that file's name and deploy again.",
                err=True,
            )

        failed_days = []
        for day in missed_days:
            if dry_run:
                print(day)
                continue
            print(day, end=" ", flush=True)
            state = daily.run(day, overwrite)
            print("is filled." if state.is_completed() else f"ended as {state.name}. {state.message or ''}")
            if not state.is_completed():
                failed_days.append(day)

    if failed_days:
        typer.echo(f"Error: The runs for {listing(failed_days)} did not complete.", err=True)
        raise typer.Exit(ExitStatus.STOPPED)
