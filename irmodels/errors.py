"""The error for input that the user must mend, and helpers that word its message.

A *refusal* is such an error, a `BadInput`. A *job* is a task that runs as a command, as a Prefect flow or from Python.
"""

import difflib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

_COMMAND_LINE_NAMES = {"overrides": "set"}  # the options that a command calls by another name


@dataclass(frozen=True)
class Option:
    """An option of a job, named in a refusal so that the command line, a flow and Python can each spell it their way.

    `name` is the Python argument's, such as `min_history`. As text it is spelled as on the command line.
    """

    name: str

    def __str__(self) -> str:
        return "--" + _COMMAND_LINE_NAMES.get(self.name, self.name).replace("_", "-")


class Switch(Option):
    """The advice to turn on an option that takes no value. It starts a sentence, as in "Add --overwrite"."""

    def __str__(self) -> str:
        return f"Add {super().__str__()}"


class SourceKey(Option):
    """A key of a source in the run file, which is also an option of `ratecube read`: "units (--units)"."""

    def __str__(self) -> str:
        return f"{self.name} ({super().__str__()})"


class BadInput(ValueError):
    """Input that cannot be used. The message says where the fault is and how to fix it, and no retry can help.

    The message may come in several parts, of text and of the options that it names:

        BadInput(f"{folder} exists. ", Switch("overwrite"), " to replace it, or choose another ", Option("out"), ".")

    The parts are the exception's `args`, so they survive pickling on the way back from a Dask worker.
    """

    def __str__(self) -> str:
        return "".join(str(part) for part in self.args)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def within(self, subject: str) -> Self:
        """Return the same refusal, with the currency or key that it is about in front."""
        return type(self)(f"{subject}: ", *self.args)


class MissingData(BadInput):
    """An input, or its row for the day, that is not there. It may yet arrive, so a scheduled run can wait for it."""


@contextmanager
def spelling_options(parameters: Collection[str], switch_advice: str) -> Iterator[None]:
    """Make a refusal that is raised inside name the `parameters` of a flow or function, not a command's options.

    `switch_advice` says how a switch is turned on there, with {} for its name, as in "Pass {}=True". An option that
    is not among the parameters can only be given to a command, so it keeps the command line's spelling.
    """

    def spelled(part: object) -> str:
        if isinstance(part, SourceKey):
            return part.name
        if not isinstance(part, Option) or part.name not in parameters:
            return str(part)
        if isinstance(part, Switch):
            return switch_advice.format(part.name)
        return f"`{part.name}`"

    try:
        yield
    except BadInput as refusal:
        refusal.args = ("".join(spelled(part) for part in refusal.args),)
        raise


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence that names the known word nearest to `word`, or lists the known words if none is near."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {listing(by_lower_case.values(), most=20)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first `most` items with commas and count the rest, as in "USD, EUR and 3 more"."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most} more"
    return shown
