"""The lock that admits one run at a time to an output, on any storage and without trusting two hosts' clocks.

A run claims the lock by creating a file whose name is the next number, which only one run can do. The highest number
holds the lock. Its holder keeps rewriting the file with a new heartbeat, so that a run on another host can tell a
living holder from a dead one by watching the file change.
"""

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
PATIENCE_SECONDS = 30.0  # a holder on another host is taken for dead after this long without a heartbeat
_RELEASE_SECONDS = 10.0
_START_TIME_TOLERANCE = 2  # seconds by which two readings of one process's start may differ
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


@dataclass(frozen=True)
class Ticket:
    """A run's proof that it holds the lock, which any process can check.

    `number` names the run's claim file in `folder`, and `token` is the random text that the run wrote in it.
    """

    folder: Location
    number: int
    token: str

    @property
    def claim_file(self) -> Location:
        return self.folder / str(self.number)

    def is_valid(self) -> bool:
        """Say whether the claim file is still this run's, and no later claim has followed it."""
        # Both files are read by name, since NFS may answer a listing from its cache.
        claim = read_json(self.claim_file) or {}
        next_claim_file = self.folder / str(self.number + 1)
        return claim.get("token") == self.token and next_claim_file.read() is None


class Lock:
    """The lock of an `output`, whose claim files lie in `folder`."""

    def __init__(self, folder: Location, output: Location) -> None:
        self._folder = folder
        self._output = output
        # Processes that agree on all three can look each other up by process id.
        self._machine = {"host": socket.gethostname(), "boot": _boot_id(), "namespace": _process_namespace()}
        process = psutil.Process()
        self._this_process = {**self._machine, "pid": process.pid, "started": process.create_time()}

    @contextmanager
    def held(self) -> Iterator[Ticket]:
        """Hold the lock for the length of a `with` block, or refuse if a living run holds it."""
        ticket = self._acquire()
        released = threading.Event()
        heartbeat = threading.Thread(target=self._beat_until_released, args=[ticket, released], daemon=True)
        heartbeat.start()
        try:
            self._require_exclusive_creation(ticket)
            self._remove_earlier_claims(ticket)
            yield ticket
        finally:
            released.set()
            heartbeat.join(_RELEASE_SECONDS)  # storage that has gone away must not hold up the message that says so

    def is_held(self) -> bool:
        """Say, without writing anything, whether a living run holds the lock."""
        newest = max(self._claim_numbers(), default=0)
        return bool(newest and self._living_holder(self._folder / str(newest)))

    def _acquire(self) -> Ticket:
        """Create the next claim file and return its ticket. Refuse if another run has the lock or gets it first."""
        newest = max(self._claim_numbers(), default=0)
        holder = self._living_holder(self._folder / str(newest)) if newest else None
        if holder:
            raise BadInput(
                f"{self._output} is being written by another run (process {holder.get('pid')} on "
                f"{holder.get('host')}). Wait for it or stop it, or choose another ",
                Option("out"),
                ".",
            )

        ticket = Ticket(self._folder, number=newest + 1, token=uuid.uuid4().hex)
        if ticket.claim_file.create(self._claim(ticket, beat=0)):
            is_highest = max(self._claim_numbers(), default=0) <= ticket.number
            if is_highest and ticket.is_valid():
                return ticket
            self._folder.remove([str(ticket.number)])
        raise BadInput(
            f"Another run has just started in {self._output}. Wait for it, or choose another ", Option("out"), "."
        )

    def _require_exclusive_creation(self, ticket: Ticket) -> None:
        """Refuse storage that lets a file be created twice, since the lock would keep nobody out there."""
        created_again = ticket.claim_file.create(self._claim(ticket, beat=-1))
        if created_again:
            raise no_conditional_writes(self._output)

    def _remove_earlier_claims(self, ticket: Ticket) -> None:
        # No claim has the number 0. Deleting it all the same proves, before any work, that this run may delete files.
        numbers = {0, *self._claim_numbers()}
        self._folder.remove(str(number) for number in numbers if number < ticket.number)

    def _claim_numbers(self) -> list[int]:
        return [int(name) for name in self._folder.children() if name.isdigit()]

    def _living_holder(self, claim_file: Location) -> dict[str, Any] | None:
        """Return the claim in a file if the run that made it is alive, and else None.

        A run on this machine is looked up at once. One elsewhere must show a heartbeat within PATIENCE_SECONDS.
        """
        first_claim = read_json(claim_file) or {}
        is_on_this_machine = self._machine.items() <= first_claim.items()
        if is_on_this_machine:
            return first_claim if _is_running(first_claim["pid"], first_claim["started"]) else None

        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline and claim_file.read() is not None:
            time.sleep(HEARTBEAT_SECONDS / 4)
            latest_claim = read_json(claim_file)
            if latest_claim and latest_claim != first_claim:
                return latest_claim
        return None

    def _beat_until_released(self, ticket: Ticket, released: threading.Event) -> None:
        """Rewrite the claim file at each heartbeat, and delete it on release. Stop if another run has taken over."""
        beat = 0
        while not released.wait(HEARTBEAT_SECONDS):
            beat += 1
            with suppress(Exception):  # the run itself meets and reports any lasting fault of the storage
                if not ticket.is_valid():
                    return
                ticket.claim_file.write(self._claim(ticket, beat))

        with suppress(OSError, BadInput):  # a claim that stays behind is a dead one, and blocks nobody
            if ticket.is_valid():
                self._folder.remove([str(ticket.number)])

    def _claim(self, ticket: Ticket, beat: int) -> bytes:
        """Return the content of this run's claim file at one heartbeat."""
        return json.dumps({**self._this_process, "token": ticket.token, "beat": beat}).encode()


def _boot_id() -> str:
    """Identify this boot of this machine. Two hosts can have one name, and the same number for a process namespace."""
    with suppress(OSError):
        return _BOOT_ID.read_text().strip()
    return str(psutil.boot_time())


def _process_namespace() -> int:
    """Identify the processes that this one can see. Containers can share a host name without seeing each other's."""
    with suppress(OSError):
        return Path("/proc/self/ns/pid").stat().st_ino
    return 0


def _is_running(pid: int, started: float) -> bool:
    """Say whether a process is alive. Its start time tells it from a later process with the same id."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        is_same_process = abs(process.create_time() - started) < _START_TIME_TOLERANCE
        return is_same_process and process.status() != psutil.STATUS_ZOMBIE
    return False
