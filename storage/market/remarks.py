"""What the reader has to say about a file."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Remarks:
    """Notes say what was understood. Warnings say what was left out, or may be wrong."""

    subject: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def about(self, subject: str) -> "Remarks":
        """The same lists, with what is added from here on put down to `subject`."""
        return Remarks(subject, self.notes, self.warnings)

    def note(self, text: str) -> None:
        self._add(self.notes, text)

    def warn(self, text: str) -> None:
        self._add(self.warnings, text)

    def extend(self, other: "Remarks") -> None:
        self.notes.extend(other.notes)
        self.warnings.extend(other.warnings)

    def _add(self, said: list[str], text: str) -> None:
        line = f"{self.subject}: {text}" if self.subject else text
        if line not in said[-20:]:
            said.append(line)
