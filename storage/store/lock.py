"""One run at a time in an output, on any storage and without trusting two hosts' clocks to agree."""

import json
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from irmodels.errors import BadInput, Option
from storage.io.locations import Location
from storage.io.s3 import no_conditional_writes
from storage.store.layout import read_json

HEARTBEAT_SECONDS = 2.0
PATIENCE_SECONDS = 30.0
_RELEASE_SECONDS = 10.0
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


@dataclass(frozen=True)
class Ticket:
    """Proof of holding a lock, which any process can check."""

    folder: Location
    number: int
    token: str

    def is_valid(self) -> bool:
        """The files are read by name, since NFS may answer a listing from its cache."""
        own, successor = (self.folder / str(number) for number in (self.number, self.number + 1))
        return (read_json(own) or {}).get("token") == self.token and successor.read() is None


class Lock:
    """A numbered file that its holder keeps rewriting. The highest number holds, and only one run can create it."""

    def __init__(self, folder: Location, output: Location) -> None:
        self._folder, self._output, process = folder, output, psutil.Process()
        self._process_table = {"host": socket.gethostname(), "boot": _boot(), "namespace": _process_namespace()}
        self._holder = {**self._process_table, "pid": process.pid, "started": process.create_time()}

    @contextmanager
    def held(self) -> Iterator[Ticket]:
        ticket = self._acquire()
        released = threading.Event()
        heart = threading.Thread(target=self._beat_then_release, args=[ticket, released], daemon=True)
        heart.start()
        try:
            # What a run relies on is tried before any work: 0 is no lock's number, but deleting it takes the right.
            if (self._folder / str(ticket.number)).create(self._state(ticket, -1)):
                raise no_conditional_writes(self._output)
            self._folder.remove(str(number) for number in {0, *self._numbers()} if number < ticket.number)
            yield ticket
        finally:
            released.set()
            heart.join(_RELEASE_SECONDS)  # storage that has gone away must not hold up the message that says so

    def _acquire(self) -> Ticket:
        newest = max(self._numbers(), default=0)
        if newest and (holder := self._living_holder(self._folder / str(newest))):
            raise BadInput(
                f"{self._output} is being written by another run (process {holder.get('pid')} on "
                f"{holder.get('host')}). Wait for it or stop it, or choose another ",
                Option("out"),
                ".",
            )
        ticket = Ticket(self._folder, newest + 1, uuid.uuid4().hex)
        if (self._folder / str(ticket.number)).create(self._state(ticket, 0)):
            if max(self._numbers(), default=0) <= ticket.number and ticket.is_valid():
                return ticket
            self._folder.remove([str(ticket.number)])
        raise BadInput(
            f"Another run has just started in {self._output}. Wait for it, or choose another ", Option("out"), "."
        )

    def _numbers(self) -> list[int]:
        return [int(name) for name in self._folder.children() if name.isdigit()]

    def _living_holder(self, lock: Location) -> dict[str, Any] | None:
        first = read_json(lock) or {}
        if all(first.get(key) == value for key, value in self._process_table.items()):
            return first if _is_running(first["pid"], first["started"]) else None
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline and lock.read() is not None:
            time.sleep(HEARTBEAT_SECONDS / 4)
            if (now := read_json(lock)) and now != first:
                return now
        return None

    def _beat_then_release(self, ticket: Ticket, released: threading.Event) -> None:
        beat = 0
        while not released.wait(HEARTBEAT_SECONDS):
            beat += 1
            with suppress(Exception):  # the run itself meets and reports any lasting fault of the storage
                if not ticket.is_valid():
                    return
                (self._folder / str(ticket.number)).write(self._state(ticket, beat))
        with suppress(OSError, BadInput):  # a lock that stays behind is a dead one, and blocks nobody
            if ticket.is_valid():
                self._folder.remove([str(ticket.number)])

    def _state(self, ticket: Ticket, beat: int) -> bytes:
        return json.dumps({**self._holder, "token": ticket.token, "beat": beat}).encode()


def _boot() -> str:
    """Tells apart two hosts of one name, whose first process namespaces also have the same number."""
    with suppress(OSError):
        return _BOOT_ID.read_text().strip()
    return str(psutil.boot_time())


def _process_namespace() -> int:
    """Containers can share a host name without seeing each other's processes."""
    with suppress(OSError):
        return Path("/proc/self/ns/pid").stat().st_ino
    return 0


def _is_running(pid: int, started: float) -> bool:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    return False
