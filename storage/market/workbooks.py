"""Reading a workbook of any kind (xlsx, xls, xlsb or ods) within a bound on memory.

In each kind a few bytes can stand for gigabytes: one text may be shown in any number of cells, and one stray cell far
away makes a huge table. The library that reads them cannot be stopped midway, so it runs in a process that can.
"""

import marshal
import os
import subprocess
import sys
import time
from contextlib import suppress
from tempfile import TemporaryFile

import psutil

from irmodels.errors import BadInput
from storage.io import limits
from storage.market import workbook_cells

_SECONDS_BETWEEN_CHECKS = 0.005


def packed_sheets(name: str, content: bytes) -> dict[str, bytes]:
    """Return the rows of each sheet by its title, still packed by `marshal`. A damaged workbook raises a ValueError."""
    command = [sys.executable, "-P", workbook_cells.__file__]  # without -P, our `numbers` would hide Python's
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with TemporaryFile() as workbook, TemporaryFile() as sheets, TemporaryFile() as errors:
        workbook.write(content)
        workbook.seek(0)
        reader = subprocess.Popen(command, stdin=workbook, stdout=sheets, stderr=errors, env=environment)
        stayed_small = _ends_within_memory(reader)

        errors.seek(0)
        complaint = errors.read().decode(errors="replace").strip()
        if not stayed_small or "memory allocation" in complaint:  # the system may refuse a huge table at once
            raise BadInput(
                f"{name} needs more than {limits.size_text(limits.WORKBOOK_MEMORY)} of memory, the most that a "
                "workbook may take. Copy just the table into a new workbook, or save its sheet as CSV."
            )
        if reader.returncode:
            raise ValueError(complaint.rpartition("Error: ")[2])
        sheets.seek(0)
        return marshal.load(sheets)


def _ends_within_memory(process: subprocess.Popen[bytes]) -> bool:
    """Wait for a process, and tell whether it ended by itself. It is killed once it passes the limit on memory."""
    try:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                if psutil.Process(process.pid).memory_info().rss > limits.WORKBOOK_MEMORY:
                    return False
            time.sleep(_SECONDS_BETWEEN_CHECKS)
        return True
    finally:
        process.kill()
        process.wait()
