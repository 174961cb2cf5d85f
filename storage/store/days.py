"""The outputs of many days under one root, each in a folder whose name holds its date."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from storage.io.locations import Location
from storage.store.cube import Store
from storage.store.layout import CUBE, SUMMARY, read_json

DATE_PLACEHOLDER = "{as_of}"
_DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4}-\d\d-\d\d|\d{8})(?!\d)")


@dataclass(frozen=True)
class Day:
    """A folder that is named after a date.

    `series` is its address with {as_of} for the date, which tells g3-2024-12-30 from stress-2024-12-30.
    """

    as_of: date
    location: Location
    series: str

    @property
    def is_behind_link(self) -> bool:
        """Whether the way from the folder of all days down to this output leads through a symbolic link."""
        return is_reached_through_link(self.location, start=folder_of_days(self.series))

    def is_complete(self) -> bool:
        """Say whether a run has published a cube of this date here, and has finished."""
        store = Store.open(self.location / CUBE)
        summary = read_json(self.location / SUMMARY)
        return store is not None and summary is not None and store.attributes.get("as_of") == str(self.as_of)


def is_reached_through_link(location: Location, start: Location) -> bool:
    """Say whether a location, or any folder between it and the folder `start` above it, is a symbolic link."""
    if not location.is_disk:
        return False
    path = Path(location.address)
    return any(step.is_symlink() for step in (path, *path.parents) if Path(start.address) in step.parents)


def folder_of_days(root: str) -> Location:
    """Return the folder that holds the days: `root` itself, or what comes before the name with {as_of} in it."""
    before_date, placeholder, _ = str(Location.at(root)).partition(DATE_PLACEHOLDER)
    return Location.at(before_date.rpartition("/")[0] or "/") if placeholder else Location.at(root)


def days_under(root: str) -> list[Day]:
    """Return the dated folders directly in `root`, oldest first. A root with {as_of} gives only those that fit it."""
    folder = folder_of_days(root)
    pattern = str(Location.at(root))
    days = []
    for child in folder.children():
        day = _day_named(folder, child.removesuffix("/")) if child.endswith("/") else None
        if day is None:
            continue
        if DATE_PLACEHOLDER not in pattern:
            days.append(day)
        elif f"{pattern}/".startswith(f"{day.series}/"):
            is_without_hyphens = str(day.as_of) not in day.location.name
            date_as_written = f"{day.as_of:%Y%m%d}" if is_without_hyphens else str(day.as_of)
            location = Location.at(pattern.replace(DATE_PLACEHOLDER, date_as_written))
            days.append(Day(day.as_of, location, pattern))
    return sorted(days, key=lambda day: (day.as_of, day.series))


def day_before(root: str, as_of: date, like: Location | None = None) -> Location | None:
    """Return the latest complete output under `root` from before `as_of`, or None if there is none.

    If `like` lies in a dated folder under the same root, a day counts only if its folder has the same name but for the
    date.
    """
    days = days_under(root)
    folder = Location.at(root)
    if like and like.address.startswith(f"{folder}/"):
        same_day = _day_named(folder, like.address.removeprefix(f"{folder}/").partition("/")[0])
        days = [day for day in days if same_day is None or day.series == same_day.series]
    earlier_days = (day for day in reversed(days) if day.as_of < as_of and day.is_complete())
    return next((day.location for day in earlier_days), None)


def _day_named(folder: Location, name: str) -> Day | None:
    """Return the day of the subfolder `name`, or None if that name holds no valid date."""
    written = _DATE_IN_NAME.search(name)
    if written:
        with suppress(ValueError):
            series = folder / name.replace(written[0], DATE_PLACEHOLDER)
            return Day(date.fromisoformat(written[0]), folder / name, str(series))
    return None
