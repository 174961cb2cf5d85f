"""A folder or file, on a disk or in S3. Every write is all or nothing, and no name is read as a glob."""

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
from storage.io.urls import is_url, patiently, redact

PARTIAL = r"\.[0-9a-f]{32}\.partial"  # ends the name of a file on a disk while it is being written
_UNCACHED_BYTES = 2**17
_RWF_DONTCACHE = 0x80  # Linux 6.14 and later
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Location(ABC):
    """A file or folder. It holds only its address, so that a worker reaches it with its own credentials."""

    address: str
    is_disk: ClassVar[bool]

    @staticmethod
    def at(address: str | os.PathLike[str]) -> "Location":
        """`address` is a path or an s3:// URL."""
        text = os.fspath(address).removeprefix("file://")
        if not text:
            raise BadInput("The output's name is empty. Give a folder or an s3:// URL.")
        if not is_url(text):
            return Folder(str(Path(text).expanduser().absolute()))
        scheme, _, path = text.partition("://")
        if scheme.lower() not in ("s3", "s3a"):
            raise BadInput(
                f"{redact(text)}: outputs are kept in a folder or at an s3:// URL, and not at {scheme}://. "
                "Use a folder, and copy it to or from there."
            )
        if redact(text) != text or not path.partition("/")[0]:
            raise BadInput(f"{redact(text)} cannot hold a cube. Write it as s3://bucket/folder, without keys or query.")
        return S3Location(f"s3://{path.rstrip('/')}")

    @staticmethod
    def for_output(address: str, as_of: date | None = None) -> "Location":
        """A folder to write results into. {as_of} in its name stands for that date."""
        location = Location.at(address.replace("{as_of}", str(as_of)) if as_of else address)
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
        """The file's bytes, or None if there is no such file."""

    @abstractmethod
    def read_into(self, buffer: memoryview) -> bytes | None:
        """Fill `buffer` from the file's start, and give the rest. None if the file is absent or too short."""

    @abstractmethod
    def write(self, *parts: Any) -> None:
        """Replace the file by these buffers, end to end."""

    @abstractmethod
    def write_if_absent(self, *parts: Any) -> bool:
        """Write unless a file is there, and say whether it was written. On a disk, two at once may both succeed."""

    @abstractmethod
    def create(self, data: bytes) -> bool:
        """Write unless a file is there, and say whether it was written. Of several at once, only one succeeds."""

    @abstractmethod
    def streamed(self) -> AbstractContextManager[BinaryIO]:
        """Write a file that is too large for memory."""

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def walk(self) -> Iterator[str]:
        """The names of all files below this folder, relative to it, listed as they are asked for."""

    @abstractmethod
    def children(self) -> list[str]:
        """The names of what lies directly in this folder. Those of folders end in a slash."""

    @abstractmethod
    def copy(self, name: str, target: "Location", size: int) -> None:
        """Copy a file of about `size` bytes from this folder into `target`, on the same storage."""

    @abstractmethod
    def _sizes(self, names: Sequence[str]) -> dict[str, int]: ...

    @abstractmethod
    def _remove(self, names: Sequence[str]) -> None: ...

    def files(self) -> list[str]:
        return list(self.walk())

    def is_empty(self) -> bool:
        return next(self.walk(), None) is None

    def sizes(self, names: Iterable[str]) -> dict[str, int]:
        """The bytes in each of these files below this folder. Absent ones are left out."""
        folders = defaultdict(list)
        found: dict[str, int] = {}
        for name in names:
            folder, slash, last = name.rpartition("/")
            folders[folder + slash].append(last)
        for folder, inside in folders.items():
            sizes = (self / folder[:-1] if folder else self)._sizes(inside)
            found |= {folder + name: size for name, size in sizes.items()}
        return found

    def remove(self, names: Iterable[str]) -> None:
        """Delete these files below this folder, and see that they are gone. Folders go once they are empty."""
        self._remove(names := list(names))
        for name in self.sizes(names):
            raise OSError(f"{self / name} was deleted, but is still there. Check the storage.")

    def remove_partials(self) -> None:
        """Delete what a killed writer left half written, directly in this folder."""
        if self.is_disk:
            self.remove(name for name in self.children() if re.search(f"{PARTIAL}$", name))

    def rename(self, target: "Location") -> bool:
        """Move this file or folder in one instant, and say whether the storage could."""
        return False

    def require_folder(self) -> None:  # noqa: B027
        """Refuse a location that cannot become a folder. In object storage, any can."""

    def free_bytes(self) -> int | None:
        return None


class S3Location(Location):
    is_disk = False

    def read(self) -> bytes | None:
        return s3.get(self.address)

    def read_into(self, buffer: memoryview) -> bytes | None:
        data = self.read()
        if data is None or len(data) < len(buffer):
            return None
        buffer[:] = memoryview(data)[: len(buffer)]
        return data[len(buffer) :]

    def write(self, *parts: Any) -> None:
        s3.put(self.address, b"".join(parts))

    def write_if_absent(self, *parts: Any) -> bool:
        return s3.put_if_absent(self.address, b"".join(parts))

    def create(self, data: bytes) -> bool:
        return self.write_if_absent(data) or self.read() == data  # a try may land although its answer is lost

    @contextmanager
    def streamed(self) -> Iterator[BinaryIO]:
        with tempfile.NamedTemporaryFile() as stream:
            yield stream.file  # type: ignore[misc]
            stream.flush()
            s3.upload(stream.name, self.address)

    def exists(self) -> bool:
        return not self.is_empty() or (self.address.count("/") > 2 and bool(self.parent.sizes([self.name])))

    def walk(self) -> Iterator[str]:
        return (name for name, _ in s3.listing(self.address))

    def children(self) -> list[str]:
        return [name for name, _ in s3.listing(self.address, Delimiter="/")]

    def copy(self, name: str, target: Location, size: int) -> None:
        s3.copy(str(self / name), str(target / name), size)

    def _sizes(self, names: Sequence[str]) -> dict[str, int]:
        return s3.sizes(self.address, names)

    def _remove(self, names: Sequence[str]) -> None:
        s3.delete(self.address, names)


class Folder(Location):
    is_disk = True

    @property
    def path(self) -> Path:
        return Path(self.address)

    def read(self) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return self._attempt(self.path.read_bytes)
        return None

    def read_into(self, buffer: memoryview) -> bytes | None:
        def directly() -> bytes | None:
            with self.path.open("rb") as stream:
                return stream.read() if stream.readinto(buffer) == len(buffer) else None

        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return self._attempt(directly)
        return None

    def write(self, *parts: Any) -> None:
        self._attempt(lambda: self._write(parts))

    def _write(self, parts: Sequence[Any]) -> None:
        with self.streamed() as stream:
            if not _written_uncached(stream, parts):
                stream.writelines(parts)

    def write_if_absent(self, *parts: Any) -> bool:
        if absent := not self.exists():
            self.write(*parts)
        return absent

    def create(self, data: bytes) -> bool:
        return self._attempt(lambda: self._create(data))

    def _create(self, data: bytes) -> bool:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with self.path.open("xb") as stream:
                stream.write(data)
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
        return self._attempt(self.path.exists)

    def walk(self) -> Iterator[str]:
        for child in self.children():
            if child.endswith("/"):
                yield from (child + name for name in (self / child[:-1]).walk())
            else:
                yield child

    def children(self) -> list[str]:
        def listed() -> list[str]:
            with os.scandir(self.address) as entries:
                return [entry.name + "/" * entry.is_dir(follow_symlinks=False) for entry in entries]

        with suppress(FileNotFoundError, NotADirectoryError):
            return self._attempt(listed)
        return []

    def copy(self, name: str, target: Location, size: int) -> None:
        """By a hard link where the disk has them. No file is ever changed in place, so sharing is safe."""
        copy = Path(target.address, name)
        try:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.hardlink_to(self.path / name)
        except OSError:
            (target / name).write(self._attempt((self.path / name).read_bytes))

    def _sizes(self, names: Sequence[str]) -> dict[str, int]:
        """By name, since NFS may answer a listing from its cache. Opening the folder makes it ask the server."""

        def by_name() -> dict[str, int]:
            found = {}
            with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self.address):
                for name in names:
                    with suppress(FileNotFoundError):
                        found[name] = os.stat(f"{self.address}/{name}").st_size  # noqa: PTH116
            return found

        return self._attempt(by_name)

    def _remove(self, names: Sequence[str]) -> None:
        def unlink() -> None:
            for name in names:
                (self.path / name).unlink(missing_ok=True)

        self._attempt(unlink)
        for folder in sorted({folder for name in names for folder in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (self.path / folder).rmdir()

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
        return shutil.disk_usage(next(path for path in (self.path, *self.path.parents) if path.exists())).free

    def _attempt(self, action: Callable[[], _Result]) -> _Result:
        """Wait out passing faults. Those that only the user can mend become refusals."""
        try:
            return patiently(action)
        except OSError as error:
            if isinstance(error, PermissionError) or error.errno == errno.EROFS:
                raise BadInput(
                    f"Access to {self} is refused ({error.strerror}). Check the folder's permissions."
                ) from None
            raise


def _written_uncached(stream: BinaryIO, parts: Sequence[Any]) -> bool:
    """Let a large file leave the page cache once it is on the disk, where the system can.

    A run does not read its chunks back, and finding fresh memory for them can cost more than making them.
    After any fault, a plain write starts over and meets it again if it is real.
    """
    if sys.platform == "linux" and (size := sum(map(len, parts))) >= _UNCACHED_BYTES:
        with suppress(OSError, NotImplementedError):  # from a kernel, or a Python build, that lacks the flag
            return os.pwritev(stream.fileno(), parts, 0, _RWF_DONTCACHE) == size
    return False
