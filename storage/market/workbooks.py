"""Reading a workbook of any kind (xlsx, xls, xlsb or ods) within a bound on memory.

In each kind a few bytes can stand for gigabytes: one text may be shown in any number of cells, and one stray cell far
away makes a huge table. The library that reads them cannot be stopped midway, so it runs in a process that can.
"""

import marshal
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from irmodels.errors import BadInput
from storage.io import limits
from storage.market import workbook_cells
from storage.market.sheet import shorten

_SECONDS_BETWEEN_CHECKS = 0.005
_KILLED = -9  # the status of a process that the system has ended for lack of memory
_CURE_FOR_SIZE = "Copy just the table into a new workbook, or save its sheet as CSV."


def damaged(name: str, reason: str) -> BadInput:
    """Word the refusal of a file that its library cannot open."""
    return BadInput(
        f"{name} is damaged, cut short or locked by a password ({shorten(reason)}). Download or save it again."
    )


class Workbook:
    """A workbook's sheets. One that is huge or damaged is refused only if its rows are asked for."""

    def __init__(self, name: str, content: bytes) -> None:
        self._name = name
        self._content = content
        self._refusal: BadInput | None = None
        try:
            self._packed_sheets = self._read(None, limits.WORKBOOK_MEMORY)
        except BadInput:
            self._packed_sheets = self._read([], limits.WORKBOOK_MEMORY)

    @property
    def titles(self) -> list[str]:
        return list(self._packed_sheets)

    def rows(self, title: str) -> list[list[str]]:
        """Return a sheet's rows. Sheets that are read one by one share the bound, and the first refusal ends that."""
        if not self._packed_sheets[title]:
            if self._refusal:
                raise self._refusal
            memory_left = limits.WORKBOOK_MEMORY - sum(map(len, self._packed_sheets.values()))
            try:
                self._packed_sheets[title] = self._read([title], memory_left)[title]
            except BadInput as refusal:
                self._refusal = refusal
                raise
        return marshal.loads(self._packed_sheets[title])

    def _read(self, titles: list[str] | None, most_memory: int) -> dict[str, bytes]:
        """Return every title with its rows, packed by `marshal`. If `titles` are given, all others have no bytes."""
        command = [sys.executable, "-P", workbook_cells.__file__]  # without -P, our `numbers` would hide Python's
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        pipe = subprocess.PIPE  # files would need a folder that can be written
        with (
            subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment) as reader,
            ThreadPoolExecutor(1) as thread,
        ):
            try:
                outgrew = thread.submit(_kill_if_larger, reader, most_memory)
                sheets, errors = reader.communicate(marshal.dumps((self._content, titles)))
            finally:
                reader.kill()

        complaint = errors.decode(errors="replace").strip()
        if outgrew.result() or "memory allocation" in complaint:  # the system may refuse a huge table at once
            raise BadInput(
                f"{self._name} needs more than {limits.size_text(limits.WORKBOOK_MEMORY)} of memory, the most that a "
                f"workbook may take. {_CURE_FOR_SIZE}"
            )
        if reader.returncode == _KILLED or complaint.endswith("MemoryError"):
            raise BadInput(f"{self._name} needs more memory than is free here. {_CURE_FOR_SIZE}")
        if reader.returncode:
            raise damaged(self._name, complaint.rpartition("Error: ")[2])
        return marshal.loads(sheets)


def _kill_if_larger(process: subprocess.Popen[bytes], most_memory: int) -> bool:
    """Watch a process until it ends, and tell whether it had to be killed for passing a limit on memory."""
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(process.pid).memory_info().rss > most_memory:
                process.kill()
                return True
        time.sleep(_SECONDS_BETWEEN_CHECKS)
    return False
