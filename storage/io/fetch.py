"""Reading the input files that a path, glob or URL names."""

import glob
import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from irmodels.errors import BadInput, MissingData, did_you_mean
from storage.io import limits, s3
from storage.io.urls import filesystem, http_status, is_transient, is_url, redact, with_retries


@dataclass(frozen=True)
class File:
    """An input file, read whole into memory. `location` is its path, or its URL with any secrets hidden."""

    location: str
    data: bytes = field(repr=False)

    @property
    def name(self) -> str:
        """The last component of the location, without a URL's query."""
        path = self.location.partition("?")[0].replace("\\", "/")
        return path.rstrip("/").rpartition("/")[2]

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


def fetch(locations: str | Sequence[str]) -> list[File]:
    """Read every file that the paths, globs or URLs name. The matches of each glob come sorted by name."""
    if isinstance(locations, str):
        locations = [locations]

    files: list[File] = []
    for location in locations:
        files += _fetch_remote(location) if is_url(location) else _fetch_local(location)
        total_bytes = sum(len(file.data) for file in files)
        limits.require_size(redact(location), total_bytes, limits.UNPACKED_BYTES)
    return files


def fetch_one(location: str) -> File:
    """Read the file at a path or URL, and refuse a glob that matches several."""
    files = fetch(location)
    if len(files) > 1:
        raise BadInput(f"{redact(location)} matches {len(files)} files. Name one.")
    return files[0]


def _fetch_local(location: str) -> list[File]:
    """Read the file at a path on a disk. If there is none, the path is taken as a glob."""
    path = Path(location)
    try:
        matches = [path] if path.exists() else _local_matches(path)
        if not matches:
            raise MissingData(f"No file matches {location}. {_advice_for_missing(path)}")
        if path.is_dir():
            raise BadInput(f"{location} is a folder. Name a file in it, or a glob such as {path / '*.csv'}.")
        _require_within_limits(location, [match.stat().st_size for match in matches])
        return [File(str(match), _read_local(match)) for match in matches]
    except BadInput:
        raise
    except (PermissionError, ValueError) as error:
        raise BadInput(f"{location} cannot be read ({error}). Check its name and permissions.") from None


def _local_matches(pattern: Path) -> list[Path]:
    """Return the files that match a glob. A folder that exists is taken literally, even with brackets in its name."""
    pattern = pattern.absolute()
    root = next(parent for parent in pattern.parents if parent.exists())
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return [root / name for name in sorted(names) if (root / name).is_file()]


def _advice_for_missing(path: Path) -> str:
    """Return a sentence that suggests a similar name in the same folder, if there is one."""
    sibling_names = [sibling.name for sibling in path.parent.iterdir()] if path.parent.is_dir() else []
    suggestion = did_you_mean(path.name, sibling_names)
    return suggestion if suggestion.startswith("Did you mean") else "Check the path."


def _read_local(path: Path) -> bytes:
    """Read a file. A pipe or device has no size to check beforehand, so reading it stops at the limit."""
    if path.is_file():
        return path.read_bytes()
    with path.open("rb") as stream:
        content = stream.read(limits.FILE_BYTES + 1)
    limits.require_size(str(path), len(content), limits.FILE_BYTES)
    return content


def _require_within_limits(location: str, file_sizes: list[int]) -> None:
    """Refuse a location that matches too many files, or files that are too large alone or together."""
    if len(file_sizes) > limits.FILES:
        raise BadInput(f"{location} matches {len(file_sizes):,} files; the limit is {limits.FILES:,}. Narrow the glob.")
    limits.require_size(location, max(file_sizes), limits.FILE_BYTES)
    limits.require_size(location, sum(file_sizes), limits.UNPACKED_BYTES)


def _fetch_remote(url: str) -> list[File]:
    """Download the file at an HTTP URL, or the files that any other kind of URL matches as a glob."""
    safe_url = redact(url)
    file_system, path = filesystem(url)
    try:
        if url.lower().startswith("http"):
            return [File(safe_url, with_retries(lambda: _download_http(file_system, path, safe_url)))]
        return _download_matches(file_system, path, safe_url)
    except BadInput:
        raise
    except FileNotFoundError:
        raise MissingData(f"Nothing is at {safe_url}. Check the address.") from None
    except Exception as error:
        s3.raise_known_refusal(error, safe_url)
        # The library's message is left out, since it may repeat the URL with its secrets.
        status = http_status(error)
        reason = f"status {status}" if status else type(error).__name__
        if is_transient(error):
            raise OSError(f"{safe_url} could not be fetched after several tries ({reason}). Try again later.") from None
        raise BadInput(f"{safe_url} could not be fetched ({reason}). Check the address and credentials.") from None


def _download_http(file_system: Any, url: str, safe_url: str) -> bytes:
    """Download one file, and stop as soon as it passes the size limit."""

    class LimitedBuffer(io.BytesIO):
        """A buffer that refuses a download as soon as it outgrows the limit on a file's size."""

        def write(self, chunk: Any) -> int:
            limits.require_size(safe_url, self.tell() + len(chunk), limits.FILE_BYTES)
            return super().write(chunk)

    received = LimitedBuffer()
    file_system.get_file(url, received)
    return received.getvalue()


def _download_matches(file_system: Any, pattern: str, safe_url: str) -> list[File]:
    """Download the files of an fsspec file system that match a glob, once their sizes are known to be allowed."""
    matches = with_retries(lambda: file_system.glob(_escape_existing_prefix(file_system, pattern), detail=True))
    sizes = {path: details["size"] for path, details in sorted(matches.items()) if details["type"] == "file"}
    if not sizes:
        raise FileNotFoundError
    _require_within_limits(safe_url, list(sizes.values()))
    return [_download_file(file_system, path) for path in sizes]


def _escape_existing_prefix(file_system: Any, pattern: str) -> str:
    """Escape the start of a glob that names an existing file or folder, so that brackets in it are taken literally."""
    literal = pattern
    while glob.has_magic(literal) and not file_system.exists(literal):
        literal = literal.rpartition("/")[0]
    return glob.escape(literal) + pattern[len(literal) :]


def _download_file(file_system: Any, path: str) -> File:
    safe_url = redact(file_system.unstrip_protocol(path))
    return File(safe_url, with_retries(lambda: file_system.cat_file(path)))
