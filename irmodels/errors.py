"""The one error that is the user's to mend."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Option:
    """An option of a job, named in a refusal so that the command line, a flow and Python can each spell it their way.

    `name` is the Python argument's, such as `min_history`. As text it is spelled as on the command line.
    """

    name: str

    def __str__(self) -> str:
        return "--" + self.name.replace("_", "-")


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
    """

    def __str__(self) -> str:
        return "".join(str(part) for part in self.args)

    def within(self, subject: str) -> Self:
        """The same refusal, with the currency or key that it is about in front."""
        return type(self)(f"{subject}: ", *self.args)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or lists them when none is near."""
    choices = {choice.lower(): choice for choice in known}
    if nearest := difflib.get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean '{choices[nearest[0]]}'?"
    return f"Choose from: {listing(choices.values(), most=20)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
