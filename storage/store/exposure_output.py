"""The files of an exposure run, in a folder that may hold anything else as well.

Several files cannot be replaced at once. So the new ones are first written aside, where a full disk does no harm. Then
all the old ones go, the new ones come, and the record, exposure.json, comes last. It names the cube, the inputs and
each file's SHA-256. Files of two runs never stand together, and the record stands only beside a whole set.
"""

import hashlib
import html
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from irmodels.errors import BadInput, Option
from storage.io.fetch import File
from storage.io.locations import Location
from storage.io.urls import is_url
from storage.store.chunks import Fault
from storage.store.cube import Store
from storage.store.layout import CUBE, FORMAT_VERSION, HISTORY, STATE, read_json, require_known_version
from storage.store.lock import Lock, Ticket

EXPOSURE_RECORD = "exposure.json"
EXPOSURE_REPORT = "exposure.html"
TRADE_VALUES = "trade_values.csv"
NETTING_SETS = "netting_sets.csv"
DETAILED_PROFILES = "exposure_detail.csv"
PROFILES = "exposure.csv"

# How each table has begun in every release, which tells it from a user's file of that name.
_FIRST_BYTES = {
    TRADE_VALUES: b"id,value",
    NETTING_SETS: b"netting_set,value,",
    DETAILED_PROFILES: b"netting_set,time,ee,",
    PROFILES: b"netting_set,time,ee,",
}
_RESULT_FILES = (EXPOSURE_REPORT, *_FIRST_BYTES)
_CUBE_IN_REPORT = re.compile(r"<th>Cube</th><td>(.*?), run (\w+)</td>")
_RECORD_KEYS = {"format_version", "output", "cube", "inputs", "options", "files"}
_NOTES = "exposures"  # the folder in a cube's hidden state that lists the exposures written elsewhere


@dataclass(frozen=True)
class ExposureOrigin:
    """The cube that an exposure was computed on: its Zarr `store`, and the fingerprint that this had then."""

    store: Location
    run_fingerprint: str | None

    @property
    def folder(self) -> Location:
        """The output that holds the cube."""
        return self.store.parent


@dataclass(frozen=True)
class ExposureOutput:
    """The exposure in one folder. What it reads it reads once, so make a new one to look again."""

    location: Location

    @property
    def state(self) -> Location:
        """The hidden folder with the lock, the files being published, and a copy of each input."""
        return self.location / STATE / "exposure"

    @property
    def lock(self) -> Lock:
        """The exposure's lock. A cube in the same folder has another."""
        return Lock(self.state / "claims", self.location)

    @cached_property
    def record(self) -> dict[str, Any] | None:
        """The content of exposure.json, or else of the one whose publishing was cut short."""
        return _read_record(self.location) or _read_record(self._staging)

    @cached_property
    def is_unfinished(self) -> bool:
        """Whether publishing or pruning was cut short, so that some of the files may be missing."""
        return self.record is not None and _read_record(self.location) is None

    @cached_property
    def origin(self) -> ExposureOrigin | None:
        """The cube of this exposure, or None if there is no exposure. An older one names it only in its report."""
        return self._origin_in_record(self.record) if self.record else self._origin_in_report()

    @property
    def is_set_aside(self) -> bool:
        """Whether the user has copied or moved this exposure to a subfolder of another name, as to keep it."""
        if self.record is None or self.origin is None or self.origin.folder == self.location:
            return False
        written_to = Location.at(self.record["output"])
        return written_to.name != self.location.name and not _is_same_place(written_to, self.location)

    @property
    def is_stale(self) -> bool:
        """Whether another cube now stands where this exposure's cube stood."""
        if self.origin is None:
            return False
        cube = Store.open(self.origin.store)
        return cube is not None and cube.attributes.get("run_fingerprint") != self.origin.run_fingerprint

    def faults(self) -> dict[str, Fault]:
        """Return what is wrong with each file that differs from the record. Without a record, nothing is known."""
        faults: dict[str, Fault] = {}
        for name, digest in (self.record or {}).get("files", {}).items():
            content = (self.location / name).read()
            if content is None:
                faults[name] = "missing"
            elif _sha256(content) != digest:
                faults[name] = "damaged"
        return faults

    def kept_inputs(self) -> dict[str, list[File]]:
        """Return the input files as they were when the exposure was computed, by the option that named them."""
        assert self.record is not None
        return {option: [self._kept(**file) for file in files] for option, files in self.record["inputs"].items()}

    def require_usable(self, inputs: Sequence[File]) -> None:
        """Refuse, without writing anything, if publishing here would replace a file of the user's."""
        input_locations = {_absolute(file.location, resolve=True) for file in inputs}
        for name in (*_RESULT_FILES, EXPOSURE_RECORD):
            file = self.location / name
            if _absolute(str(file), resolve=True) in input_locations or self._is_users_file(name):
                raise BadInput(
                    f"{file} was not written by ratecube, and the results would replace it. Rename it, or choose "
                    "another ",
                    Option("out"),
                    ".",
                )

    def publish(
        self, files: Mapping[str, bytes], facts: Mapping[str, Any], inputs: Sequence[File], ticket: Ticket
    ) -> None:
        """Replace the exposure by `files`, with a record of these `facts`, and keep a copy of each of the `inputs`."""
        cube_folder = self._address_from_here(Location.at(facts["cube"]["output"]))
        record = {
            "format_version": FORMAT_VERSION,
            "output": str(self.location),
            **facts,
            "cube": {**facts["cube"], "output": str(cube_folder)},
            "files": {name: _sha256(content) for name, content in files.items()},
        }
        documents = {**files, EXPOSURE_RECORD: json.dumps(record, indent=2).encode()}
        input_copies = {file.sha256: file.data for file in inputs}

        self._require_held(ticket)
        self._stage(documents, input_copies)
        self._require_held(ticket)
        self.location.remove([EXPOSURE_RECORD])
        self.location.remove(files)
        self._move_into_place(documents)

        self._remove_hidden(self._staging, self._staging.files())
        self._remove_hidden(self._inputs, set(self._inputs.files()) - set(input_copies))
        self._leave_note_with_cube(cube_folder)

    def delete(self) -> None:
        """Delete a recorded exposure, but for any file that the user has changed. The caller holds the lock."""
        if self.record:
            unchanged = set(self.record["files"]) - set(self.faults())
            if not self.is_unfinished:  # set aside, the record still tells a later call which files are ratecube's
                _move(self.location, self._staging, EXPOSURE_RECORD)
                self.location.remove([EXPOSURE_RECORD])
            self.location.remove(unchanged & set(_RESULT_FILES))
        self._remove_hidden(self._inputs, self._inputs.files())
        self._remove_hidden(self._staging, self._staging.files())

    @property
    def _staging(self) -> Location:
        return self.state / "staged"

    @property
    def _inputs(self) -> Location:
        return self.state / "inputs"

    def _origin_in_record(self, record: Mapping[str, Any]) -> ExposureOrigin:
        """Return the cube that a record names. An exposure that was written beside its cube has moved with it."""
        cube = record["cube"]
        folder = Location.at(cube["output"])
        written_to = Location.at(record["output"])
        if written_to == folder:
            folder = self.location
        elif written_to.parent == folder and (self.location.parent / CUBE).exists():
            folder = self.location.parent
        return ExposureOrigin(folder / cube["store"], cube["run_fingerprint"])

    def _origin_in_report(self) -> ExposureOrigin | None:
        """Return the cube that exposure.html names, or the same cube beside it if the two were copied together."""
        report = (self.location / EXPOSURE_REPORT).read() or b""
        named = _CUBE_IN_REPORT.search(report.decode(errors="replace"))
        if not named:
            return None
        address, run_fingerprint = named.groups()

        for folder in (self.location, self.location.parent):
            with suppress(OSError, BadInput):  # the folder above need not be readable
                cube = Store.open(folder / CUBE)
                if cube and cube.attributes.get("run_fingerprint") == run_fingerprint:
                    return ExposureOrigin(cube.location, run_fingerprint)
        return ExposureOrigin(Location.at(html.unescape(address)), run_fingerprint)

    def _address_from_here(self, cube_folder: Location) -> Location:
        """Return a cube's folder by this exposure's own address if it is beside the cube, and else as it is given.

        The cube may have been named through a link such as "latest", which will later lead to another day.
        """
        for folder in (self.location, self.location.parent):
            if _is_same_place(folder, cube_folder):
                return folder
        return cube_folder

    def _kept(self, location: str, sha256: str) -> File:
        """Return the stored copy of the input that was at `location`, or refuse if it is lost or damaged."""
        file = File(location, (self._inputs / sha256).read() or b"")
        if file.sha256 != sha256:
            raise BadInput(
                f"The exposure in {self.location} cannot be redone, since its copy of {location} is lost. Compute it "
                "again with ratecube exposure."
            )
        return file

    def _is_users_file(self, name: str) -> bool:
        """Say whether a file with one of the results' names is there, and was not written by ratecube."""
        if name == EXPOSURE_RECORD:
            is_known = _read_record(self.location) is not None or not self._inputs.is_empty()
            return not is_known and bool((self.location / name).read())
        if self.origin:  # these names are then that exposure's, even if a file has since been edited or damaged
            return False
        content = (self.location / name).read()
        if not content:
            return False
        return name == EXPOSURE_REPORT or not content.startswith(_FIRST_BYTES[name])

    def _require_held(self, ticket: Ticket) -> None:
        """Refuse to go on if the lock for which `ticket` was given has passed to another run."""
        if not ticket.is_valid():
            raise BadInput(f"Another run took over {self.location} while this one was silent. Let that one finish.")

    def _stage(self, documents: Mapping[str, bytes], input_copies: Mapping[str, bytes]) -> None:
        """Write everything aside, with the record last. After a failure, give the room back."""
        try:
            for digest, content in input_copies.items():
                (self._inputs / digest).write(content)
            for name, content in documents.items():
                (self._staging / name).write(content)
        except BaseException:
            with suppress(OSError, BadInput):
                self._remove_hidden(self._staging, set(documents) - {EXPOSURE_RECORD})
            raise

    def _move_into_place(self, documents: Mapping[str, bytes]) -> None:
        """Bring the staged files to their names. After a failure, take away those that have come."""
        try:
            for name in documents:
                _move(self._staging, self.location, name)
        except BaseException:
            with suppress(OSError, BadInput):
                if not self.location.sizes([EXPOSURE_RECORD]):
                    self.location.remove(documents)
            raise

    def _remove_hidden(self, folder: Location, names: Sequence[str] | set[str]) -> None:
        self.state.remove(f"{folder.name}/{name}" for name in names)  # from the parent, so that the folder goes too

    def _leave_note_with_cube(self, cube_folder: Location) -> None:
        """Record this exposure's address with its cube, unless it lies in the cube's folder or directly below it."""
        address = str(self.location).encode()
        with suppress(OSError, BadInput):  # whoever computes exposure need not be allowed to write to the cube
            is_beside = self in places_beside(cube_folder)  # a subfolder that is a link is not
            if not is_beside and (cube_folder / STATE).exists():
                (cube_folder / STATE / _NOTES / _sha256(address)[:16]).write(address)


def input_entry(file: File) -> dict[str, str]:
    """Return what a record says of an input file."""
    return {"location": _absolute(file.location), "sha256": file.sha256}


def places_beside(cube_folder: Location) -> list[ExposureOutput]:
    """Return the places where an exposure is beside a cube: its output folder, and the folders directly in it."""
    subfolders = {child.removesuffix("/") for child in cube_folder.children() if child.endswith("/")}
    locations = [cube_folder / name for name in sorted(subfolders - {CUBE, HISTORY, STATE})]
    return [ExposureOutput(location) for location in (cube_folder, *locations)]


def exposures_beside(cube_folder: Location) -> list[ExposureOutput]:
    """Return the exposures in an output folder that were computed on its cube, or on one that this has replaced."""
    return [exposure for exposure in places_beside(cube_folder) if _belongs_to(exposure, cube_folder)]


def exposures_elsewhere(cube_folder: Location) -> list[ExposureOutput]:
    """Return the exposures that were computed on an output's cube, and written to some other place."""
    notes = cube_folder / STATE / _NOTES
    addresses = [((notes / name).read() or b"").decode(errors="replace") for name in notes.files()]
    exposures = [ExposureOutput(Location.at(address)) for address in sorted(addresses) if address]
    return [exposure for exposure in exposures if _belongs_to(exposure, cube_folder)]


def staleness_warnings(exposures: Sequence[ExposureOutput]) -> list[str]:
    """Return a sentence on each of these exposures that is stale."""
    return [
        f"The exposure in {exposure.location} is stale: the cube that it was computed on has been replaced. Do not "
        "use it until it has been computed again."
        for exposure in exposures
        if exposure.is_stale
    ]


def _belongs_to(exposure: ExposureOutput, cube_folder: Location) -> bool:
    """Say whether an exposure was computed on a cube in this folder, even one that has since been replaced."""
    with suppress(OSError, BadInput):  # a folder that this user may not read holds no exposure of theirs
        return exposure.origin is not None and _is_same_place(exposure.origin.folder, cube_folder)
    return False


def _is_same_place(first: Location, second: Location) -> bool:
    """Say whether two locations are one, even if they are reached through links."""
    return _absolute(str(first), resolve=True) == _absolute(str(second), resolve=True)


def _read_record(folder: Location) -> dict[str, Any] | None:
    """Return the content of a folder's exposure.json, or None if it has none that ratecube wrote."""
    record = read_json(folder / EXPOSURE_RECORD)
    if record is None or not record.keys() >= _RECORD_KEYS:
        return None
    require_known_version(record["format_version"], folder)
    return record


def _move(source: Location, target: Location, name: str) -> None:
    """Rename a file from one folder into another, or copy it where the storage cannot rename."""
    if not (source / name).rename(target / name):
        source.copy(name, target, size=source.sizes([name]).get(name, 0))


def _absolute(location: str, resolve: bool = False) -> str:
    if is_url(location):
        return location
    return str(Path(location).resolve() if resolve else Path(location).absolute())


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
