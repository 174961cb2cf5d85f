"""An output folder: what readers see, and the hidden state from which a run resumes."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from irmodels.errors import BadInput, Option, Switch
from storage.io.locations import Location
from storage.store.bulk import Bulk, Map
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
    VARIABLES,
    Layout,
    read_json,
    require_known_version,
)
from storage.store.lock import Lock, Ticket
from storage.store.publish import publish_store


@dataclass(frozen=True)
class Guard:
    """Called before a change, on any host: stops a run that was taken for dead, or a worker on the wrong disk.

    Writing a chunk needs no `ticket`, since a repeat of the same run would write the same bytes.
    """

    output: Location
    run: str
    ticket: Ticket | None = None

    def __call__(self) -> None:
        record = read_json(self.output / STATE / RUN_RECORD)
        if record is None:
            raise BadInput(
                f"This run's files in {self.output} are gone, or a worker does not see them. Use a shared disk with "
                "the same path on every host, or an s3:// URL."
            )
        if record.get("run_fingerprint") != self.run or (self.ticket and not self.ticket.is_valid()):
            raise BadInput(f"Another run took over {self.output} while this one was silent. Let that one finish.")


class Output:
    """The folder of one run, whose fingerprint is `run`. `on_workers` maps a job over items on its cluster."""

    def __init__(self, location: Location, run: str, on_workers: Map = map) -> None:
        self.location, self.state = location, location / STATE
        self._run, self._on_workers = run, on_workers
        self._cube, self._work = location / CUBE, self.state / "work"
        self._ticket: Ticket | None = None

    @property
    def bulk(self) -> Bulk:
        assert self._ticket is not None
        return Bulk(self._on_workers, Guard(self.location, self._run, self._ticket))

    def attributes(self) -> dict[str, Any]:
        """Those of the cube that readers see now, if ratecube wrote one."""
        attributes = _attributes(self._cube)
        return attributes if "run_fingerprint" in attributes else {}

    def array(
        self, name: str, layout: Layout, fingerprint: str, other_names: Sequence[str] = (), repair: bool = False
    ) -> ChunkedArray:
        """The variable where it is published, under its name or one of `other_names`; or else where it is built.

        That is a hidden folder, from which a disk renames it. Object storage would have to copy it, so there it is
        built under its final name, unless that is taken. One that was published without manifests gains them in
        a `repair`.
        """
        guard = Guard(self.location, self._run)
        for location in (self._cube / own for own in (name, *other_names)):
            if (attributes := _attributes(location)).get("fingerprint") == fingerprint:
                return ChunkedArray(location, layout, fingerprint if repair or MANIFESTS in attributes else None, guard)
        hidden = self._work / fingerprint
        is_free = not hidden.is_disk and hidden.is_empty() and not self._cube.sizes([METADATA, f"{name}/{METADATA}"])
        return ChunkedArray(self._cube / name if is_free else hidden, layout, fingerprint, guard)

    def admit(self, overwrite: bool) -> None:
        """Refuse, without writing, if this run may not go here."""
        started, attributes = read_json(self.state / RUN_RECORD), self.attributes()
        for record in filter(None, (started, attributes)):
            require_known_version(record.get("format_version"), self.location)
        known = {record["run_fingerprint"] for record in (started, attributes) if record}
        if known and self._run not in known and not overwrite:
            raise BadInput(
                f"{self.location} holds a different run: the run file or its data have changed. ",
                Switch("overwrite"),
                " to replace it, or choose another ",
                Option("out"),
                ".",
            )
        for name in () if known else (CUBE, HISTORY, SUMMARY, REPORT):
            if (self.location / name).exists():
                raise BadInput(
                    f"{self.location / name} was not written by ratecube. Move it, or choose another ",
                    Option("out"),
                    ".",
                )

    @contextmanager
    def locked(self, overwrite: bool) -> Iterator[None]:
        with Lock(self.state / "claims", self.location).held() as self._ticket:
            self.admit(overwrite)  # again: another run may have ended here since
            record = {"format_version": FORMAT_VERSION, "run_fingerprint": self._run}
            if read_json(self.state / RUN_RECORD) != record:
                (self.state / RUN_RECORD).write(json.dumps(record).encode())
            yield

    def has_unfinished(self) -> bool:
        return not self._work.is_empty()

    def discard_abandoned(self, wanted: Mapping[str, str]) -> None:
        """Delete the unfinished arrays of other runs. `wanted` has the fingerprints of this run's, by name."""
        self._empty_work(but=wanted.values())
        if self._cube.sizes([METADATA]):
            return
        for name in (name for name in VARIABLES if not _attributes(self._cube / name)):
            array = self._cube / name
            # Before a run writes here it has emptied the folder, so any one manifest speaks for all.
            first = next((array / MANIFESTS).walk(), None)
            if not first or (read_json(array / MANIFESTS / first) or {}).get("fingerprint") != wanted.get(name):
                self.bulk.delete(array)

    def publish(
        self, cube: Mapping[str, bytes], built: Mapping[str, ChunkedArray], history: Mapping[str, bytes]
    ) -> None:
        """The summary and report go first, so that neither ever stands beside another run's cube."""
        self.bulk.guard()
        self.location.remove([SUMMARY, REPORT])
        publish_store(self.location / HISTORY, history, {}, self._work, self.bulk)
        publish_store(self._cube, cube, built, self._work, self.bulk)

    def finish(self, report: bytes, summary: bytes) -> None:
        """The summary comes last, so that it stands only in an output where nothing is left to do."""
        self._empty_work(but=())
        self.bulk.guard()
        if (self.location / REPORT).read() != report:
            (self.location / REPORT).write(report)
        (self.location / SUMMARY).write(summary)

    def _empty_work(self, but: Collection[str]) -> None:
        for name in {child.rstrip("/") for child in self._work.children()} - set(but):
            self.bulk.delete(self._work / name)
            self._work.remove(f"{name}/{file}" for file in (self._work / name).files())


def _attributes(node: Location) -> dict[str, Any]:
    return (read_json(node / METADATA) or {}).get("attributes", {})
