"""An output folder: what readers see, and the hidden state from which a run resumes.

A variable is one array of the cube. A fingerprint is a hash of all that a run or a variable depends on, and a manifest
is a file that ties some of a variable's chunks to its fingerprint. To publish is to make the cube visible to readers.
"""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from irmodels.errors import BadInput, Option, Switch
from irmodels.variables import VARIABLES
from storage.io.locations import Location
from storage.store.bulk import BulkOperations, WorkerMap
from storage.store.chunks import ChunkedArray
from storage.store.layout import (
    CUBE,
    FORMAT_VERSION,
    HISTORY,
    MANIFESTS,
    METADATA,
    REPORT,
    RUN_RECORD,
    STATE,
    SUMMARY,
    Layout,
    read_json,
    require_known_version,
)
from storage.store.lock import Lock, Ticket
from storage.store.publish import publish_store

WORK_FOLDER = "work"  # in the hidden state, it holds the variables that are not yet published
PRUNING_MARK = "pruning"  # in the hidden state, it says that a prune has begun to delete the output


def output_lock(location: Location) -> Lock:
    """Return the lock that a run, or a prune, holds on an output."""
    return Lock(location / STATE / "claims", location)


@dataclass(frozen=True)
class WriteGuard:
    """A check, called on any host before a change, that the output still belongs to this run.

    It stops a run that was taken for dead and replaced, and a worker that sees the wrong disk. With a `ticket`, the run
    must also still hold the lock. Writing a chunk needs none, since a repeat of the run would write the same bytes.
    """

    output: Location
    run_fingerprint: str
    ticket: Ticket | None = None

    def __call__(self) -> None:
        record = read_json(self.output / STATE / RUN_RECORD)
        if record is None:
            raise BadInput(
                f"This run's files in {self.output} are gone, or a worker does not see them. Use a shared disk with "
                "the same path on every host, or an s3:// URL."
            )
        is_another_run = record.get("run_fingerprint") != self.run_fingerprint
        if is_another_run or (self.ticket and not self.ticket.is_valid()):
            raise BadInput(f"Another run took over {self.output} while this one was silent. Let that one finish.")


class Output:
    """The output folder of one run.

    `run` is the run's fingerprint, `on_workers` maps a job over items on its cluster, and `build` names the code that
    runs it. `state` is the hidden folder, within which the work folder holds the variables that are not yet published.
    """

    def __init__(self, location: Location, run: str, on_workers: WorkerMap = map, build: str = "") -> None:
        self.location = location
        self.state = location / STATE
        self._run_fingerprint = run
        self._on_workers = on_workers
        self._build = build
        self._cube = location / CUBE
        self._work_folder = self.state / WORK_FOLDER
        self._ticket: Ticket | None = None

    @property
    def bulk(self) -> BulkOperations:
        """The operations on whole variables, which need the output to be `locked`."""
        assert self._ticket is not None
        return BulkOperations(self._on_workers, WriteGuard(self.location, self._run_fingerprint, self._ticket))

    def attributes(self) -> dict[str, Any]:
        """Return the attributes of the cube that readers see now, or none if ratecube has published no cube here."""
        attributes = _zarr_attributes(self._cube)
        return attributes if "run_fingerprint" in attributes else {}

    def array(
        self, name: str, layout: Layout, fingerprint: str, other_names: Sequence[str] = (), repair: bool = False
    ) -> ChunkedArray:
        """Return the variable with this fingerprint: where it is published, or else where it is to be built.

        It may be published under `name` or one of `other_names`. If it was published without manifests, it gains them
        in a `repair`.
        """
        guard = WriteGuard(self.location, self._run_fingerprint)
        for published_name in (name, *other_names):
            location = self._cube / published_name
            attributes = _zarr_attributes(location)
            if attributes.get("fingerprint") == fingerprint:
                has_manifests = repair or MANIFESTS in attributes
                return ChunkedArray(location, layout, fingerprint if has_manifests else None, guard)
        return ChunkedArray(self._place_to_build(name, fingerprint), layout, fingerprint, guard)

    def require_usable(self, overwrite: bool, replace_unfinished: bool = False) -> None:
        """Refuse, without writing anything, if this run may not use the folder.

        With `overwrite` it may replace any other run, and with `replace_unfinished` one that has published no cube.
        """
        published = self.attributes()
        last_started = read_json(self.state / RUN_RECORD)  # which need not be the run whose cube is published
        records = [record for record in (last_started, published) if record]
        for record in records:
            require_known_version(record.get("format_version"), self.location)

        runs_here = {record["run_fingerprint"] for record in records}
        may_replace = overwrite or (replace_unfinished and not published)
        if not runs_here:
            self._require_names_unused()
        elif self._run_fingerprint not in runs_here and not may_replace:
            cause = "the run file or its data have changed"
            if last_started and last_started.get("build") != self._build:  # earlier releases recorded no build
                cause = (
                    f"another version of ratecube made it. Either {cause}, or the upgrade has changed this run's "
                    "scenarios. docs/upgrading.md lists such changes, and says where the old scenarios can be kept"
                )
            raise BadInput(
                f"{self.location} holds a different run: {cause}. ",
                Switch("overwrite"),
                " to replace it, or choose another ",
                Option("out"),
                ".",
            )

    @contextmanager
    def locked(self, overwrite: bool, replace_unfinished: bool = False) -> Iterator[None]:
        """Hold the output's lock for the length of a `with` block, and record that the folder is now this run's."""
        with output_lock(self.location).held() as ticket:
            self._ticket = ticket
            self.require_usable(overwrite, replace_unfinished)  # again, since another run may have ended meanwhile
            record = {"format_version": FORMAT_VERSION, "run_fingerprint": self._run_fingerprint, "build": self._build}
            if read_json(self.state / RUN_RECORD) != record:
                (self.state / RUN_RECORD).write(json.dumps(record).encode())
            if (self.state / PRUNING_MARK).read() is not None:  # what a stopped prune has left is now this run's
                self.state.remove([PRUNING_MARK])
            yield

    def has_unfinished(self) -> bool:
        """Say whether any run has left files in the work folder."""
        return not self._work_folder.is_empty()

    def discard_abandoned(self, wanted: Mapping[str, str]) -> None:
        """Delete the unfinished variables of other runs. `wanted` has the fingerprints of this run's, by name."""
        self._empty_work_folder(keep=wanted.values())
        if self._cube.sizes([METADATA]):  # a published cube holds nothing unfinished
            return

        for name in VARIABLES:
            folder = self._cube / name
            is_finished = bool(_zarr_attributes(folder))
            if not is_finished and not _was_begun_for(folder, wanted.get(name)):
                self.bulk.delete(folder)

    def publish(
        self, cube: Mapping[str, bytes], built: Mapping[str, ChunkedArray], history: Mapping[str, bytes]
    ) -> None:
        """Make the history and the cube visible, from their small files and the cube's `built` variables.

        The old summary and report are deleted first, so that neither ever stands beside another run's cube.
        """
        self.bulk.guard()
        self.location.remove([SUMMARY, REPORT])
        publish_store(self.location / HISTORY, history, {}, self._work_folder, self.bulk)
        publish_store(self._cube, cube, built, self._work_folder, self.bulk)

    def finish(self, report: bytes, summary: bytes) -> None:
        """Empty the work folder, and write the report and the summary.

        The summary comes last, so that it stands only in an output where nothing is left to do.
        """
        self._empty_work_folder(keep=())
        self.bulk.guard()
        if (self.location / REPORT).read() != report:
            (self.location / REPORT).write(report)
        (self.location / SUMMARY).write(summary)

    def _place_to_build(self, name: str, fingerprint: str) -> Location:
        """Return where an unpublished variable's chunks are written.

        On a disk that is in the work folder, from which it is later renamed. Object storage would have to copy it, so
        there it is built under its final name, unless that is taken or it was already begun in the work folder.
        """
        hidden = self._work_folder / fingerprint
        if hidden.is_disk or not hidden.is_empty():
            return hidden
        is_name_taken = bool(self._cube.sizes([METADATA, f"{name}/{METADATA}"]))
        return hidden if is_name_taken else self._cube / name

    def _require_names_unused(self) -> None:
        """Refuse a folder that no run has used, if publishing there would replace a file of the user's."""
        for name in (CUBE, HISTORY, SUMMARY, REPORT):
            location = self.location / name
            if location.exists():
                raise BadInput(
                    f"{location} was not written by ratecube. Move it, or choose another ", Option("out"), "."
                )

    def _empty_work_folder(self, keep: Collection[str]) -> None:
        names = {child.rstrip("/") for child in self._work_folder.children()}
        for name in names - set(keep):
            folder = self._work_folder / name
            self.bulk.delete(folder)
            self._work_folder.remove(f"{name}/{file}" for file in folder.files())


def _zarr_attributes(folder: Location) -> dict[str, Any]:
    """Return the attributes of a Zarr store or array, or none if it has no metadata."""
    metadata = read_json(folder / METADATA) or {}
    return metadata.get("attributes", {})


def _was_begun_for(folder: Location, fingerprint: str | None) -> bool:
    """Say whether the chunks in an unfinished variable's folder belong to the variable with this fingerprint."""
    # A run empties the folder before it writes there, so any one manifest speaks for all.
    any_manifest = next((folder / MANIFESTS).walk(), None)
    if not any_manifest:
        return False
    manifest = read_json(folder / MANIFESTS / any_manifest) or {}
    return manifest.get("fingerprint") == fingerprint
