"""How a command ends when it does not simply succeed."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

import typer


class ExitStatus(IntEnum):
    """The exit statuses besides 0, on which users' scripts rely."""

    STOPPED = 1  # by Ctrl-C, or by any fault that is not the input's
    BAD_INPUT = 2
    CHECK_FAILED = 3  # only under --strict


@contextmanager
def stopping_cleanly(advice: str = "Nothing was changed.") -> Iterator[None]:
    """Answer Ctrl-C with one line of advice, in place of a traceback."""
    try:
        yield
    except KeyboardInterrupt:
        typer.echo(f"\nStopped. {advice}", err=True)
        raise typer.Exit(ExitStatus.STOPPED) from None
