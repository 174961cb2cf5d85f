"""Checking, copying and deleting whole variables. The workers share a large one, by work units.

A variable is one array of the cube, such as `zero_rate`. A work unit is a range of consecutive paths that are stored in
the same chunks. Its manifest is a file that lists those chunks' checksums.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from storage.batches import batches, ceil_div
from storage.io.locations import PARTIAL_SUFFIX_PATTERN, Location
from storage.store.chunks import ChunkedArray
from storage.store.layout import MANIFESTS, METADATA

MOST_LOCAL_ITEMS = 256  # up to this many work units or folders take less time here than a cluster takes to start
_ITEMS_PER_TASK = 32
_OBJECT_STORAGE_THREADS = 8
_BATCHES_PER_THREAD = 4
_ARRAY_FILE = re.compile(rf"({re.escape(METADATA)}|c(/\d+)+|{MANIFESTS}/\d+)({PARTIAL_SUFFIX_PATTERN})?")
_FOLDER_OF_MANY_UNITS = re.compile(rf"c/(\d+/)?|{MANIFESTS}/")

WorkerMap = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]  # like the built-in map, on a cluster
_BatchJob = Callable[[Sequence[Any]], bool | None]


def is_array_file(file: str) -> bool:
    """Say whether ratecube writes a file of this name within an array: metadata, a chunk or a manifest."""
    return bool(_ARRAY_FILE.fullmatch(file))


@dataclass(frozen=True)
class BulkOperations:
    """The operations that touch every file of a variable.

    `on_workers` maps a job over items on the cluster. `guard` raises once this run no longer holds the output.
    """

    on_workers: WorkerMap
    guard: Callable[[], None]

    def require_stored(self, array: ChunkedArray) -> None:
        """Raise unless every file of an array is there in full, and delete any that were left half written."""
        array.location.remove_partials()
        (array.location / MANIFESTS).remove_partials()
        self._share_out(partial(_require_units_stored, array), array.layout.units, array.location)

    def copy(self, array: ChunkedArray, target: Location) -> None:
        """Copy an array's chunks and manifests to a location that holds none, and check that they have arrived."""
        self._share_out(partial(_copy_units, array, target, self.guard), array.layout.units, target)

    def holds_other_files(self, folder: Location) -> bool:
        """Say whether an array's folder holds anything that ratecube did not write."""
        return self._share_out(partial(_holds_other_files, folder), _unit_sized_entries(folder), folder)

    def delete(self, folder: Location) -> None:
        """Delete the files that ratecube wrote in an array's folder: first the metadata, which marks it as whole."""
        entries = _unit_sized_entries(folder)
        if not entries:
            return
        _delete_entries(folder, self.guard, [METADATA])
        remaining = [name for name in entries if name != METADATA]
        self._share_out(partial(_delete_entries, folder, self.guard), remaining, folder)

    def _share_out(self, job: _BatchJob, items: Sequence[Any], location: Location) -> bool:
        """Run a job on batches of the items, on the workers if they are many. Say whether any batch gave True."""
        threads = 1 if location.is_disk else _OBJECT_STORAGE_THREADS
        task = partial(_run_in_threads, job, threads)
        if len(items) <= MOST_LOCAL_ITEMS:
            return task(items)
        answers = list(self.on_workers(task, batches(items, _ITEMS_PER_TASK)))
        return any(answers)


def _run_in_threads(job: _BatchJob, threads: int, items: Sequence[Any]) -> bool:
    """Run a job on batches of the items, and say whether any gave True. After a failure, no further batch is begun."""
    if threads == 1 or not items:
        return bool(job(items))

    batch_size = ceil_div(len(items), _BATCHES_PER_THREAD * threads)
    pool = ThreadPoolExecutor(threads)
    try:
        answers = list(pool.map(job, batches(items, batch_size)))
    finally:
        pool.shutdown(cancel_futures=True)
    return any(answers)


def _unit_sized_entries(folder: Location, subfolder: str = "") -> list[str]:
    """List an array's folder, whatever its layout, as files and subfolders that each hold at most one work unit.

    The names are relative to `folder`, and those of subfolders end in a slash.
    """
    listed = folder / subfolder.removesuffix("/") if subfolder else folder
    entries = []
    for child in listed.children():
        name = subfolder + child
        if _FOLDER_OF_MANY_UNITS.fullmatch(name):
            entries += _unit_sized_entries(folder, name)
        else:
            entries.append(name)
    return entries


def _files_among(folder: Location, entries: Sequence[str]) -> list[str]:
    """Expand the names of files and subfolders into those of files alone, relative to `folder`."""
    files = []
    for name in entries:
        if name.endswith("/"):
            files += [name + file for file in (folder / name.removesuffix("/")).files()]
        else:
            files.append(name)
    return files


def _holds_other_files(folder: Location, entries: Sequence[str]) -> bool:
    return not all(is_array_file(file) for file in _files_among(folder, entries))


def _delete_entries(folder: Location, guard: Callable[[], None], entries: Sequence[str]) -> None:
    files = [f"{folder.name}/{file}" for file in _files_among(folder, entries) if is_array_file(file)]
    guard()
    folder.parent.remove(files)  # from the parent, so that the array's folder goes too


def _require_units_stored(array: ChunkedArray, units: Sequence[int]) -> None:
    for unit in units:
        array.require_stored(unit)


def _copy_units(array: ChunkedArray, target: Location, guard: Callable[[], None], units: Sequence[int]) -> None:
    copied = replace(array, location=target)
    for unit in units:
        guard()
        for file in array.files(unit):
            array.location.copy(file, target, array.layout.chunk_bytes)
        copied.require_stored(unit)
