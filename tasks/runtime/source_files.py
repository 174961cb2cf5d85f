"""Finding the files of an installed package, and digesting them."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

_HIDDEN_PREFIXES = (".", "__pycache__")


class PackageFile(NamedTuple):
    """A file at `path`, within a package whose folder, or only file, is `root`."""

    root: Path
    path: Path

    @property
    def name(self) -> str:
        """The file's name from the package's on, such as "irmodels/errors.py", wherever that is installed."""
        return self.path.relative_to(self.root.parent).as_posix()


def package_roots(package: str) -> list[Path]:
    """Return the folders of a top-level package, or the file of a lone module. There are none if it is not on disk."""
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):  # ValueError is for a module that was made in memory
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(folder) for folder in spec.submodule_search_locations]
    return [Path(spec.origin)] if spec.origin else []


def package_files(roots: Iterable[Path], follow_links: bool) -> Iterator[PackageFile]:
    """Yield the files under each root, sorted by path, without hidden ones and Python's caches.

    `follow_links` says whether to enter a subfolder that is a symbolic link.
    """
    for root in roots:
        paths = [root] if root.is_file() else _visible_files(root, follow_links)
        yield from (PackageFile(root, path) for path in paths)


def digest_of(files: Iterable[PackageFile]) -> str:
    """Return the SHA-256 of the files' names and contents, which is the same with Windows's line ends.

    This enters the fingerprint of a run with a user's model, so any change here makes such stored runs different ones.
    """
    digest = hashlib.sha256()
    for file in files:
        content = file.path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(file.name.encode() + b"\0" + content)
    return digest.hexdigest()


def _visible_files(folder: Path, follow_links: bool) -> Iterator[Path]:
    try:
        children = list(os.scandir(folder))
    except (FileNotFoundError, NotADirectoryError, PermissionError):  # a folder can vanish during an upgrade
        return
    for child in sorted(children, key=lambda child: os.path.normcase(child.name)):
        if child.name.startswith(_HIDDEN_PREFIXES):
            continue
        if child.is_dir(follow_symlinks=follow_links):
            yield from _visible_files(folder / child.name, follow_links)
        elif child.is_file():
            yield folder / child.name
