"""The ratecube command. Commands import what they need when they run, so that --help is instant."""

import atexit
import errno
import gc
import os
import signal
import sys
from collections import Counter
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperOption

from flows.commands.exits import ExitStatus, stopping_cleanly
from irmodels.errors import BadInput
from storage.io.urls import redact

COMMANDS = (
    "demo",
    "run",
    "check",
    "read",
    "verify",
    "diff",
    "prune",
    "models",
    "compare",
    "quantiles",
    "stress",
    "backtest",
    "exposure",
    "export",
    "alerts",
    "fill",
)

_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


class _CommandWarningOfRepeats(TyperCommand):
    """A command that warns if an option of one value is repeated, since all but its last value are then dropped."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given_parameters = self.make_parser(ctx).parse_args(list(args))
        for parameter, count in Counter(given_parameters).items():
            takes_one_value = isinstance(parameter, TyperOption) and not (parameter.multiple or parameter.is_flag)
            if takes_one_value and count > 1:
                print(f"Warning: {parameter.opts[0]} is given {count} times. Only the last is used.", file=sys.stderr)
        return super().parse_args(ctx, args)


def _add_command(name: str) -> None:
    """Add the function `flows.commands.<name>.<name>` as a command. Its docstring is its help."""
    command = getattr(import_module(f"flows.commands.{name}"), name)
    first_line = (command.__doc__ or "").partition("\n")[0]
    interruptible_command = stopping_cleanly()(command)
    app.command(cls=_CommandWarningOfRepeats, short_help=first_line)(interruptible_command)


for _name in COMMANDS:
    _add_command(_name)


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        from tasks.runtime.provenance import build_identity

        print(build_identity())
        raise typer.Exit


@app.callback()
def ratecube(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Interest-rate scenarios: yield-curve history in, a Zarr cube and a report out.

    Start with `ratecube demo`. Exit status: 0 done, 2 bad input, 3 a check failed under --strict, 1 anything else.
    """


def main() -> None:
    """Run the command line. Bad input and faults of storage or the network end in one message, with no traceback."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a job scheduler's stop is then as clean as Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]

    # Python starts workers and its own helpers with `-c`, which would import modules from the user's folder.
    os.environ.setdefault("PYTHONSAFEPATH", "1")

    # Importing the libraries makes millions of objects that stay. Searching them for garbage, over and over and again
    # at exit, would take a tenth of a usual run.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)

    try:
        app(prog_name="ratecube")
    except BadInput as refusal:
        _exit_with(ExitStatus.BAD_INPUT, str(refusal))
    except OSError as error:
        if os.environ.get("RATECUBE_TRACEBACK"):
            raise
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message = "The disk is full. Free some space and repeat the command: it resumes where it stopped."
        else:
            message = f"{error} (Finished work is kept: repeating the command resumes it.)"
        _exit_with(ExitStatus.STOPPED, message)


def _exit_with(status: ExitStatus, message: str) -> NoReturn:
    print(f"Error: {redact(message)}", file=sys.stderr)
    sys.exit(status)
