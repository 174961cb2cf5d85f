"""Which software made a result, and whether a process still runs the source that is installed.

A process's build identity names the code that it runs: ratecube's version and a digest of its source, and likewise for
each package that holds a user's models. A client and its workers must have the same one.
"""

import hashlib
import platform
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from irmodels import IMPORTED_AT
from tasks.runtime.source_files import PackageFile, digest_of, package_files, package_roots

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "dask", "prefect")
_WORKER_PACKAGES = ("irmodels", "storage", "tasks")  # the parts of ratecube that workers run
_SHOWN_DIGITS = 8

_added_packages: set[str] = set()
_disk_scan_lock = threading.Lock()


@cache
def ratecube_version() -> str:
    return metadata.version("ratecube")


def versions() -> dict[str, str]:
    """Return the versions of ratecube, Python and the main libraries, by name."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"ratecube": ratecube_version(), "python": platform.python_version(), **libraries}


def add_to_identity(module: str) -> None:
    """Make the source of a module's top-level package part of the build identity, as for a user's models."""
    package = module.partition(".")[0]
    if package not in (*_WORKER_PACKAGES, "__main__"):  # classes that a script defines are sent to the workers whole
        _added_packages.add(package)
        _snapshot_of(package)  # now, while the files are those that were imported


def added_packages() -> tuple[str, ...]:
    """Return the packages that `add_to_identity` has added."""
    return tuple(sorted(_added_packages))


def build_identity(added: Sequence[str] | None = None) -> str:
    """Name the code that this process runs, as in "ratecube 1.0 (source 1a2b3c4d) with models (source 5e6f7a8b)".

    The digests are there because two checkouts can share a version number. `added` are the packages to name besides
    ratecube, and by default the `added_packages`.
    """
    package_digests = "".join(_snapshot_of(package).digest for package in _WORKER_PACKAGES)
    ratecube_digest = hashlib.sha256(package_digests.encode()).hexdigest()
    names = [f"ratecube {ratecube_version()} (source {ratecube_digest[:_SHOWN_DIGITS]})"]

    for package in added_packages() if added is None else added:
        digest = _snapshot_of(package).digest
        names.append(f"{package} (source {digest[:_SHOWN_DIGITS]})" if digest else f"no {package}")
    return " with ".join(names)


def changed_since_import(added: Sequence[str] = ()) -> bool:
    """Say whether the source of ratecube or of an `added` package was replaced while this process ran.

    If so, the process may run a mixture of the old code and the new.
    """
    return any(_snapshot_of(package).has_changed() for package in (*_WORKER_PACKAGES, *added))


def changed_lately(added: tuple[str, ...], job_id: str) -> bool:
    """Do as `changed_since_import`, but scan the disk at most once a second for all of a worker's tasks of one job."""
    with _disk_scan_lock:
        return _changed_in_second(added, job_id, int(time.monotonic()))


@lru_cache(maxsize=8)
def _changed_in_second(added: tuple[str, ...], _job_id: str, _second: int) -> bool:
    """Cache `changed_since_import`. The last two arguments serve only as the cache's key."""
    return changed_since_import(added)


class _FileStamp(NamedTuple):
    """A file's time of modification and its size, which show a change without the file being read."""

    modified_ns: int
    size: int


@dataclass
class _SourceSnapshot:
    """A package's Python files as this process first saw them.

    `digest` is empty for a package that is not installed. `was_already_stale` is true if, by the time of the snapshot,
    a module that had been imported was already replaced on disk.
    """

    roots: Sequence[Path]
    stamps: dict[PackageFile, _FileStamp]
    digest: str
    was_already_stale: bool

    def has_changed(self) -> bool:
        """Say whether the files now differ from what was imported. They are read only if a time or a size differs."""
        stamps = _python_file_stamps(self.roots)
        if stamps != self.stamps:
            if _digest_or_empty(stamps) != self.digest:
                return True
            self.stamps = stamps  # the same bytes were installed again
        return self.was_already_stale


@cache
def _snapshot_of(package: str) -> _SourceSnapshot:
    roots = package_roots(package)
    stamps = _python_file_stamps(roots)
    # A user's package may rightly have been written, and then imported, after ratecube was.
    was_already_stale = package in _WORKER_PACKAGES and _has_rewritten_module(package, stamps)
    return _SourceSnapshot(roots, stamps, _digest_or_empty(stamps), was_already_stale)


def _has_rewritten_module(package: str, stamps: dict[PackageFile, _FileStamp]) -> bool:
    """Say whether the file of any imported module of a package was written after ratecube was first imported."""
    modules = [module for name, module in list(sys.modules.items()) if name.partition(".")[0] == package]
    imported_files = {getattr(module, "__file__", None) for module in modules}
    written_at = [stamp.modified_ns / 1e9 for file, stamp in stamps.items() if str(file.path) in imported_files]
    now = time.time()  # a file dated in the future shows only that some clock is wrong
    return any(IMPORTED_AT < moment < now for moment in written_at)


def _python_file_stamps(roots: Sequence[Path]) -> dict[PackageFile, _FileStamp]:
    stamps = {}
    for file in package_files(roots, follow_links=True):
        if file.path.suffix == ".py":
            with suppress(FileNotFoundError, NotADirectoryError):  # a file can vanish during an upgrade
                status = file.path.stat()
                stamps[file] = _FileStamp(status.st_mtime_ns, status.st_size)
    return stamps


def _digest_or_empty(stamps: dict[PackageFile, _FileStamp]) -> str:
    return digest_of(stamps) if stamps else ""


for _package in _WORKER_PACKAGES:  # now, while the files are those that this process imports
    _snapshot_of(_package)
