"""The command `ratecube alerts`."""

from datetime import timedelta
from typing import Annotated

import typer

from irmodels.errors import BadInput, Option

_LONGEST_MINUTES = 7 * 24 * 60

Target = Annotated[
    str,
    typer.Argument(
        metavar="TARGET",
        help="A webhook's URL, or a Prefect notification block such as slack-webhook/desk.",
        show_default=False,
    ),
]
Silence = Annotated[
    float,
    typer.Option(
        metavar="MINUTES",
        max=_LONGEST_MINUTES,
        help="A run that gives no sign of life for this long is lost, and one that does not start is late.",
    ),
]
StuckAfter = Annotated[
    float,
    typer.Option(metavar="MINUTES", min=0.5, max=_LONGEST_MINUTES, help="A run that takes longer than this is stuck."),
]


def alerts(target: Target, silence: Silence = 10, stuck_after: StuckAfter = 360) -> None:
    """Have Prefect tell of troubled runs, and restart lost ones.

    This sets up automations on the Prefect server for the runs of every ratecube deployment: those that fail, crash,
    start late, wait for data, or are stuck. Repeat it to change the target or the times.
    """
    from flows.launch import using_server

    with using_server():
        from prefect.settings import get_current_settings

        from flows.alerts import install_automations, notification_block

        _require_two_heartbeats(silence, get_current_settings().flows.heartbeat_frequency)
        block, block_id = notification_block(target)
        names = install_automations(block_id, timedelta(minutes=silence), timedelta(minutes=stuck_after))
    print("These automations are in place:", *names, sep="\n  ")

    try:
        with block.raise_on_failure():
            block.notify("Runs that fail, crash, are late or are stuck will be reported here.", "ratecube")  # type: ignore[unused-coroutine]
    except Exception as error:  # its text may hold the secret URL
        raise BadInput(
            f"A trial message from this host was not delivered ({type(error).__name__}). Check the target, and repeat "
            "the command."
        ) from None
    print("A trial message was sent.")


def _require_two_heartbeats(silence_minutes: float, heartbeat_seconds: int | None) -> None:
    """Refuse a limit on silence that would take living runs for lost."""
    if heartbeat_seconds is None:
        raise BadInput(
            "Prefect's heartbeats are off, so every run would seem lost. Set PREFECT_FLOWS_HEARTBEAT_FREQUENCY."
        )
    least_minutes = 2 * heartbeat_seconds / 60
    if not silence_minutes >= least_minutes:
        raise BadInput(
            Option("silence"),
            f" {silence_minutes:g} would take living runs for lost, since their heartbeats are {heartbeat_seconds} "
            f"seconds apart. Give at least {least_minutes:g}, or lower PREFECT_FLOWS_HEARTBEAT_FREQUENCY here and on "
            "the worker.",
        )
