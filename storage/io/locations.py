"""One interface to files and folders, whether on a disk or in S3.

A file is replaced whole or not at all, and no name is read as a glob.
"""

import errno
import os
import re
import shutil
import sys
import tempfile
import uuid
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, BinaryIO, ClassVar, TypeVar

from irmodels.errors import BadInput, Option
from storage.io import s3
from storage.io.urls import is_url, redact, with_retries

# This matches the end of the name that a file on a disk has while it is being written.
PARTIAL_SUFFIX_PATTERN = r"\.[0-9a-f]{32}\.partial"
_SMALLEST_UNCACHED_BYTES = 2**17  # a smaller file is written in the usual way, through the page cache
_RWF_DONTCACHE = 0x80  # a flag of pwritev, in Linux 6.14 and later
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Location(ABC):
    """A file or folder, which need not exist yet. `location / name` is the location of what lies in it.

    It holds only its address, so it can be sent to a worker, which reaches it with the worker's credentials.
    """

    address: str
    is_disk: ClassVar[bool]

    @staticmethod
    def at(address: str | os.PathLike[str]) -> "Location":
        """Return the location of a path or an s3:// URL, and refuse any other kind of URL."""
        text = os.fspath(address).removeprefix("file://")
        if not text:
            raise BadInput("The output's name is empty. Give a folder or an s3:// URL.")
        if not is_url(text):
            return DiskLocation(str(Path(text).expanduser().absolute()))

        scheme, _, path = text.partition("://")
        if scheme.lower() not in ("s3", "s3a"):
            raise BadInput(
                f"{redact(text)}: outputs are kept in a folder or at an s3:// URL, and not at {scheme}://. "
                "Use a folder, and copy it to or from there."
            )
        bucket = path.partition("/")[0]
        has_secrets = redact(text) != text
        if has_secrets or not bucket:
            raise BadInput(f"{redact(text)} cannot hold a cube. Write it as s3://bucket/folder, without keys or query.")
        return S3Location(f"s3://{path.rstrip('/')}")

    @staticmethod
    def for_output(address: str, as_of: date | None = None) -> "Location":
        """Return the folder to write results into, with the date in place of any "{as_of}" in its address."""
        if as_of:
            address = address.replace("{as_of}", str(as_of))
        location = Location.at(address)
        location.require_folder()
        return location

    def __truediv__(self, name: str) -> "Location":
        return type(self)(f"{self.address}/{name}")

    def __str__(self) -> str:
        return self.address

    @property
    def name(self) -> str:
        return self.address.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return type(self)(self.address.rpartition("/")[0] or "/")

    @abstractmethod
    def read(self) -> bytes | None:
        """Return the file's bytes, or None if there is no such file."""

    @abstractmethod
    def read_into(self, buffer: memoryview) -> bytes | None:
        """Fill `buffer` from the file's start, and return the remaining bytes, or None if it is absent or too short."""

    @abstractmethod
    def write(self, *buffers: Any) -> None:
        """Write the buffers end to end as this file, replacing any that is there."""

    @abstractmethod
    def write_if_absent(self, *buffers: Any) -> bool:
        """Write the file unless it exists, and return whether it was written. On a disk, racing writers may all win."""

    @abstractmethod
    def create(self, content: bytes) -> bool:
        """Write the file unless it exists, and return whether it was written. Of racing writers, only one wins."""

    @abstractmethod
    def streamed(self) -> AbstractContextManager[BinaryIO]:
        """Open a stream for a file that is too large for memory. The file appears when the `with` block succeeds."""

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def walk(self) -> Iterator[str]:
        """Yield the names of all files below this folder, relative to it. The storage is listed lazily."""

    @abstractmethod
    def children(self) -> list[str]:
        """Return the names of what lies directly in this folder. Those of folders end in a slash."""

    @abstractmethod
    def copy(self, name: str, target: "Location", size: int) -> None:
        """Copy the file `name`, of about `size` bytes, from this folder into `target` on the same storage."""

    @abstractmethod
    def _sizes(self, names: Sequence[str]) -> dict[str, int]:
        """Return the size in bytes of each of these files that exists directly in this folder."""

    @abstractmethod
    def _remove(self, names: Sequence[str]) -> None:
        """Delete these files below this folder, without checking afterwards."""

    def files(self) -> list[str]:
        """Return the names of all files below this folder, relative to it."""
        return list(self.walk())

    def is_empty(self) -> bool:
        """Return whether no file lies below this folder, as is also true if the folder does not exist."""
        return next(self.walk(), None) is None

    def sizes(self, names: Iterable[str]) -> dict[str, int]:
        """Return the size in bytes of each of these files below this folder. Absent files are left out."""
        base_names_by_prefix = defaultdict(list)
        for name in names:
            subfolder, slash, base_name = name.rpartition("/")
            base_names_by_prefix[subfolder + slash].append(base_name)

        size_by_name = {}
        for prefix, base_names in base_names_by_prefix.items():
            folder = self / prefix.removesuffix("/") if prefix else self
            for base_name, size in folder._sizes(base_names).items():
                size_by_name[prefix + base_name] = size
        return size_by_name

    def remove(self, names: Iterable[str]) -> None:
        """Delete files below this folder, and any subfolders that this empties. Check that the files are gone."""
        names = list(names)
        self._remove(names)
        survivors = list(self.sizes(names))
        if survivors:
            raise OSError(f"{self / survivors[0]} was deleted, but is still there. Check the storage.")

    def remove_partials(self) -> None:
        """Delete what a killed writer left half written, directly in this folder."""
        if self.is_disk:
            self.remove(name for name in self.children() if re.search(f"{PARTIAL_SUFFIX_PATTERN}$", name))

    def rename(self, target: "Location") -> bool:
        """Move this file or folder atomically, and return whether the storage could do so."""
        return False

    def require_folder(self) -> None:  # noqa: B027
        """Refuse a location that cannot become a folder. In object storage every location can."""

    def free_bytes(self) -> int | None:
        """Return the free space on the storage, or None where it has no such limit."""
        return None


class S3Location(Location):
    """An object in S3, or the common prefix of several that stands for a folder."""

    is_disk = False

    def read(self) -> bytes | None:
        return s3.get(self.address)

    def read_into(self, buffer: memoryview) -> bytes | None:
        content = self.read()
        if content is None or len(content) < len(buffer):
            return None
        buffer[:] = memoryview(content)[: len(buffer)]
        return content[len(buffer) :]

    def write(self, *buffers: Any) -> None:
        s3.put(self.address, b"".join(buffers))

    def write_if_absent(self, *buffers: Any) -> bool:
        return s3.put_if_absent(self.address, b"".join(buffers))

    def create(self, content: bytes) -> bool:
        if self.write_if_absent(content):
            return True
        return self.read() == content  # an earlier try may have succeeded, and only its response been lost

    @contextmanager
    def streamed(self) -> Iterator[BinaryIO]:
        with tempfile.NamedTemporaryFile() as stream:
            yield stream.file  # type: ignore[misc]
            stream.flush()
            s3.upload(stream.name, self.address)

    def exists(self) -> bool:
        if not self.is_empty():
            return True
        is_whole_bucket = "/" not in self.address.removeprefix("s3://")
        return not is_whole_bucket and self.name in self.parent.sizes([self.name])

    def walk(self) -> Iterator[str]:
        return (name for name, _ in s3.list_objects(self.address))

    def children(self) -> list[str]:
        return [name for name, _ in s3.list_objects(self.address, recursive=False)]

    def copy(self, name: str, target: Location, size: int) -> None:
        s3.copy(str(self / name), str(target / name), size)

    def _sizes(self, names: Sequence[str]) -> dict[str, int]:
        return s3.sizes(self.address, names)

    def _remove(self, names: Sequence[str]) -> None:
        s3.delete(self.address, names)


class DiskLocation(Location):
    """A location on a disk. Despite the name, it can be a file as well as a folder."""

    is_disk = True

    @property
    def path(self) -> Path:
        return Path(self.address)

    def read(self) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return self._with_retries(self.path.read_bytes)
        return None

    def read_into(self, buffer: memoryview) -> bytes | None:
        def fill_buffer() -> bytes | None:
            with self.path.open("rb") as stream:
                return stream.read() if stream.readinto(buffer) == len(buffer) else None

        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return self._with_retries(fill_buffer)
        return None

    def write(self, *buffers: Any) -> None:
        self._with_retries(lambda: self._write(buffers))

    def _write(self, buffers: Sequence[Any]) -> None:
        with self.streamed() as stream:
            if not _try_uncached_write(stream, buffers):
                stream.writelines(buffers)

    def write_if_absent(self, *buffers: Any) -> bool:
        if self.exists():
            return False
        self.write(*buffers)
        return True

    def create(self, content: bytes) -> bool:
        return self._with_retries(lambda: self._create(content))

    def _create(self, content: bytes) -> bool:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with self.path.open("xb") as stream:
                stream.write(content)
        except FileExistsError:
            return False
        except BaseException:
            self.path.unlink(missing_ok=True)
            raise
        return True

    @contextmanager
    def streamed(self) -> Iterator[BinaryIO]:
        partial = Path(f"{self.address}.{uuid.uuid4().hex}.partial")
        if not partial.parent.is_dir():
            self.parent.require_folder()
            partial.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                yield stream
            partial.replace(self.address)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def exists(self) -> bool:
        return self._with_retries(self.path.exists)

    def walk(self) -> Iterator[str]:
        for child in self.children():
            if child.endswith("/"):
                subfolder = self / child.removesuffix("/")
                yield from (child + name for name in subfolder.walk())
            else:
                yield child

    def children(self) -> list[str]:
        def list_names() -> list[str]:
            with os.scandir(self.address) as listing:
                return [f"{child.name}/" if child.is_dir(follow_symlinks=False) else child.name for child in listing]

        with suppress(FileNotFoundError, NotADirectoryError):
            return self._with_retries(list_names)
        return []

    def copy(self, name: str, target: Location, size: int) -> None:
        """Copy by a hard link where the disk has them. No file is ever changed in place, so sharing is safe."""
        copy = Path(target.address, name)
        try:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.hardlink_to(self.path / name)
        except OSError:
            content = self._with_retries((self.path / name).read_bytes)
            (target / name).write(content)

    def _sizes(self, names: Sequence[str]) -> dict[str, int]:
        """Look each file up by name, since NFS may answer a listing from its cache."""

        def look_up() -> dict[str, int]:
            size_by_name = {}
            # Opening the folder makes NFS ask the server.
            with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self.address):
                for name in names:
                    with suppress(FileNotFoundError):
                        size_by_name[name] = os.stat(f"{self.address}/{name}").st_size  # noqa: PTH116
            return size_by_name

        return self._with_retries(look_up)

    def _remove(self, names: Sequence[str]) -> None:
        def unlink() -> None:
            for name in names:
                (self.path / name).unlink(missing_ok=True)

        self._with_retries(unlink)

        subfolders = {parent for name in names for parent in Path(name).parents[:-1]}
        for subfolder in sorted(subfolders, reverse=True):  # each before its parent
            with suppress(OSError):  # it is not empty
                (self.path / subfolder).rmdir()

    def rename(self, target: Location) -> bool:
        Path(target.address).parent.mkdir(parents=True, exist_ok=True)
        try:
            self.path.replace(target.address)
        except OSError:
            return False
        return True

    def require_folder(self) -> None:
        for path in (self.path, *self.path.parents):
            if path.is_file():
                raise BadInput(
                    f"{path} is a file, so it cannot hold the output. Choose a folder for ", Option("out"), "."
                )

    def free_bytes(self) -> int:
        nearest_existing = next(path for path in (self.path, *self.path.parents) if path.exists())
        return shutil.disk_usage(nearest_existing).free

    def _with_retries(self, action: Callable[[], _Result]) -> _Result:
        """Call `action`, and repeat it after a transient error. A lack of permission becomes a refusal."""
        try:
            return with_retries(action)
        except OSError as error:
            if isinstance(error, PermissionError) or error.errno == errno.EROFS:
                raise BadInput(
                    f"Access to {self} is refused ({error.strerror}). Check the folder's permissions."
                ) from None
            raise


def _try_uncached_write(stream: BinaryIO, buffers: Sequence[Any]) -> bool:
    """Write a large file so that it leaves the page cache once it is on the disk, and return whether that worked.

    A run does not read its chunks back, and finding fresh memory for them can cost more than making them.
    After any error the caller starts over with a plain write, which meets the error again if it is real.
    """
    size = sum(map(len, buffers))
    if sys.platform == "linux" and size >= _SMALLEST_UNCACHED_BYTES:
        with suppress(OSError, NotImplementedError):  # from a kernel, or a Python build, that lacks the flag
            return os.pwritev(stream.fileno(), buffers, 0, _RWF_DONTCACHE) == size
    return False
