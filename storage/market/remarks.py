"""The notes and warnings that the reader gathers about a file, and the wording of its refusals."""

import re
from dataclasses import dataclass, field

from irmodels.errors import BadInput, SourceKey

_RECENT_LINES = 20  # a remark is dropped if it repeats one of this many before it
_KEY_IN_BACKTICKS = re.compile("`(column|date|date_format|kind|sheet|tenor_unit|tenors|units)`")


def refusal(message: str, kind: type[BadInput] = BadInput) -> BadInput:
    """Return an error to raise, in whose message each source key in backticks has become a `SourceKey`."""
    pieces = _KEY_IN_BACKTICKS.split(message)  # texts and keys in turn
    return kind(*(SourceKey(piece) if position % 2 else piece for position, piece in enumerate(pieces)))


@dataclass(frozen=True)
class Remarks:
    """Notes say what was understood. Warnings say what was left out, or may be wrong.

    Each line that is added starts with the `subject`, such as a file's name, if there is one.
    """

    subject: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def about(self, subject: str) -> "Remarks":
        """Return remarks that add to these same lists, under another subject."""
        return Remarks(subject, self.notes, self.warnings)

    def note(self, text: str) -> None:
        self._add(self.notes, text)

    def warn(self, text: str) -> None:
        self._add(self.warnings, text)

    def extend(self, later: "Remarks") -> None:
        """Append the notes and warnings of `later`, which keep their subjects."""
        self.notes.extend(later.notes)
        self.warnings.extend(later.warnings)

    def _add(self, lines: list[str], text: str) -> None:
        line = f"{self.subject}: {text}" if self.subject else text
        if line not in lines[-_RECENT_LINES:]:
            lines.append(line)
