"""The comparison with a previous output that opens a run's report, or an exposure's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from irmodels.errors import BadInput, Option
from storage.io.locations import Location
from storage.store.cube import Store
from storage.store.days import DATE_PLACEHOLDER, day_before, days_under, folder_of_days
from storage.store.exposure_output import ExposureOutput, staleness_warnings
from storage.store.layout import CUBE, RUN_RECORD, STATE
from tasks.changes.later_book import later_book_warnings
from tasks.changes.netting_sets import BookFigures, exposure_changes
from tasks.changes.snapshot import Snapshot
from tasks.changes.step import cube_changes, exposures_at
from tasks.findings import Exhibit, Findings, Table


@dataclass(frozen=True)
class PreviousOutput:
    """The output that a job compares itself with. On the first day there is none, and `location` is None."""

    location: Location | None

    @classmethod
    def find(cls, previous: str, as_of: date, out: Location) -> "PreviousOutput":
        """Find the output that a job which writes to `out` is to be compared with.

        `previous` names either that output, or a folder of days, of which the latest before `as_of` is taken. A folder
        without any days is refused as a likely typo, unless this job is about to write the first of them.
        """
        location = Location.at(previous)
        if DATE_PLACEHOLDER not in previous and holds_output(location):
            return cls(location)

        is_root_of_this_job = f"{out}/".startswith(f"{folder_of_days(previous)}/")
        if not is_root_of_this_job and not days_under(previous):
            raise BadInput(
                Option("previous"), f" {location} holds no output. Give an earlier output, or the folder of all days."
            )
        return cls(day_before(previous, as_of, like=out))

    def cube_changes(self, new: Snapshot) -> Findings:
        """Compare a run with this output's."""
        return self._compared(lambda location: _with_warnings_on_top(cube_changes(Snapshot.open(str(location)), new)))

    def exposure_changes(self, files: Mapping[str, bytes], record: Mapping[str, Any], out: Location) -> Findings:
        """Compare the exposure that is about to be published in `out` with the one in or beside this output.

        Any doubt that its book is of its own day comes first.
        """
        doubts = Findings(warnings=later_book_warnings(record, out))
        changes = self._compared(lambda location: _exposure_changes(location, BookFigures.parse(files, record), out))
        return _with_warnings_on_top(Findings.join([doubts, changes]))

    def _compared(self, compare: Callable[[Location], Findings]) -> Findings:
        """Call `compare` on this output. If there is none, or it cannot be read, return findings that say so."""
        if self.location is None:
            return _note("The first day", "There is no earlier output to compare with.")
        try:
            return compare(self.location)
        except (BadInput, OSError) as fault:  # a fault in yesterday's output must not cost today's
            return Findings(warnings=[f"There is no comparison with {self.location}: {fault}"])


def _exposure_changes(previous: Location, book: BookFigures, out: Location) -> Findings:
    """Compare `book` with the exposure in `previous` whose folder has the same name as `out`, or with its only one."""
    candidates = exposures_at(previous)
    namesakes = [exposure for exposure in candidates if exposure.location.name == out.name]
    if len(namesakes or candidates) != 1:
        return _note("Exposure", f"{previous} holds no exposure of this book to compare with.")

    [exposure] = namesakes or candidates
    old_book = BookFigures.read(exposure)
    changes = exposure_changes(old_book, book, f"Exposure since {old_book.record.get('as_of', exposure.location)}")
    is_being_replaced = exposure.location == out
    staleness = Findings(warnings=[] if is_being_replaced else staleness_warnings([exposure]))
    return Findings.join([staleness, changes])


def _with_warnings_on_top(changes: Findings) -> Findings:
    """Repeat a comparison's warnings in its first exhibit, so that they stand beside the figures in question."""
    if not (changes.warnings and changes.exhibits):
        return changes
    first, *others = changes.exhibits
    table = Table(columns=[], rows=[["Warning", warning] for warning in changes.warnings])
    opening = first.model_copy(update={"tables": [table, *first.tables]})
    return Findings(warnings=changes.warnings, exhibits=[opening, *others])


def _note(title: str, text: str) -> Findings:
    return Findings(exhibits=[Exhibit(section="changes", title=title, text=text)])


def holds_output(location: Location) -> bool:
    """Say whether a location holds a cube, an unfinished run or an exposure."""
    has_cube = Store.open(location / CUBE) or Store.open(location) or (location / STATE / RUN_RECORD).read()
    return bool(has_cube or ExposureOutput(location).origin)
