"""Telling when a past day's exposure may have been computed on a later day's book.

A file such as trades.csv is written anew each day, so a rerun or a filled day finds in it whatever is there now. The
file does not say which day it is for. But each exposure records the file that it read, and a disk when it was written.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from irmodels.errors import BadInput
from storage.io.locations import Location
from storage.io.urls import is_url
from storage.store.days import DATE_PLACEHOLDER, Day, days_under
from storage.store.exposure_output import ExposureOutput

_DAILY_INPUTS = ("trades", "netting")  # a later file of fixings still holds the earlier days'
_LATEST_DELIVERY = time(12)  # a day's book may come as late as this on the next weekday


def later_book_warnings(record: Mapping[str, Any], out: Location) -> list[str]:
    """Warn of each file of the book that may be a later day's, for the exposure that is about to be published in `out`.

    Only an exposure in a folder that is named after its date is taken to stand for that day's book.
    """
    as_of = date.fromisoformat(record["as_of"])
    written_date = _date_in(str(out), as_of)
    if not written_date:
        return []

    days: list[Day] = []
    with suppress(BadInput, OSError):  # whoever writes one day need not be allowed to list the others
        days = days_under(str(out).replace(written_date, DATE_PLACEHOLDER))
    replaced = _first_record(day for day in days if day.as_of == as_of)
    before = _first_record(day for day in reversed(days) if day.as_of < as_of)
    after = _first_record(day for day in days if day.as_of > as_of)

    warnings = []
    for option in _DAILY_INPUTS:
        file = _BookFile.read_by(record, option)
        if file and not _date_in(file.location, as_of):
            warnings += file.warnings(as_of, replaced, before, after)
    return warnings


@dataclass(frozen=True)
class _BookFile:
    """The file that an exposure was given for one `option`."""

    option: str
    location: str
    sha256: str

    @classmethod
    def read_by(cls, record: Mapping[str, Any], option: str) -> "_BookFile | None":
        """Return the file that an exposure's record names for an option, if any."""
        files = record.get("inputs", {}).get(option)
        return cls(option, files[0]["location"], files[0]["sha256"]) if files else None

    def warnings(
        self, as_of: date, replaced: Mapping[str, Any], before: Mapping[str, Any], after: Mapping[str, Any]
    ) -> list[str]:
        """Judge this file by the records of the exposure that is being replaced, and of the days on either side."""
        if self == self.read_by(replaced, self.option):  # a repeat neither raises a doubt nor clears one
            return self._doubts_in(replaced)
        if self == self.read_by(before, self.option) and not self._doubts_in(before):
            return []

        if self._has_same_name_in(replaced):
            sign = "It has changed since this day's exposure was last computed."
        elif self._has_same_name_in(after):
            sign = f"It has already served for {after['as_of']}."
        elif late_day := self._day_written_if_late(as_of):
            sign = f"It was last written on {late_day}."
        else:
            return []
        advice = f"Give the file of {as_of}, with that date in its name: in a deployment, {{as_of}} stands for it."
        return [f"{self._doubt} {sign} {advice}"]

    @property
    def _doubt(self) -> str:
        """The sentence with which a warning on this file begins."""
        return f"The {self.option} file {self.location} may be a later day's."

    def _doubts_in(self, record: Mapping[str, Any]) -> list[str]:
        return [warning for warning in record.get("warnings", []) if warning.startswith(self._doubt)]

    def _has_same_name_in(self, record: Mapping[str, Any]) -> bool:
        other = self.read_by(record, self.option)
        return other is not None and other.location == self.location

    def _day_written_if_late(self, as_of: date) -> date | None:
        """Return the day on which a file on a disk was last written, if that was too late for the book of `as_of`."""
        if is_url(self.location) or not Path(self.location).is_file():
            return None
        written = datetime.fromtimestamp(Path(self.location).stat().st_mtime)
        next_weekday = date.fromisoformat(str(np.busday_offset(as_of, 1, roll="backward")))
        return written.date() if written > datetime.combine(next_weekday, _LATEST_DELIVERY) else None


def _date_in(address: str, day: date) -> str | None:
    """Return a date as an address writes it, with or without hyphens, or None if the address lacks it."""
    return next((written for written in (str(day), f"{day:%Y%m%d}") if written in address), None)


def _first_record(days: Iterable[Day]) -> Mapping[str, Any]:
    """Return the record of the first of these days that has an exposure of its own date, or else an empty one."""
    for day in days:
        with suppress(BadInput, OSError):  # a fault in another day's output must not cost this one's
            record = ExposureOutput(day.location).record
            if record and record.get("as_of") == str(day.as_of):
                return record
    return {}
