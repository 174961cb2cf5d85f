"""The small results of steps, kept with the output under their fingerprints.

A step is one stage of a run, such as a calibration. Its fingerprint is a hash of all that its result depends on.
"""

import hashlib
from collections.abc import Callable

from storage.io.locations import Location

_DIGEST_BYTES = 32


class StepCache:
    """A folder of steps' results, each in a file that starts with the SHA-256 of the rest.

    New results stay in memory until `save`, so that a run that is refused writes nothing. Without a `folder`, nothing
    is recalled.
    """

    def __init__(self, folder: Location | None = None) -> None:
        self._folder = folder
        self._used: dict[str, bytes] = {}  # every result that this run has recalled or made
        self._unsaved: set[str] = set()

    def recall(self, name: str) -> bytes | None:
        """Return a saved result, or None if it is absent or damaged."""
        content = (self._folder / name).read() if self._folder else None
        if content is None:
            return None
        result = content[_DIGEST_BYTES:]
        if hashlib.sha256(result).digest() != content[:_DIGEST_BYTES]:
            return None
        self._used[name] = result
        return result

    def recall_or_make(self, name: str, make: Callable[[], bytes]) -> tuple[bytes, bool]:
        """Return a saved result, or else make it. The second value says whether it was recalled."""
        recalled = self.recall(name)
        if recalled is not None:
            return recalled, True
        self._used[name] = make()
        self._unsaved.add(name)
        return self._used[name], False

    def move_to(self, folder: Location) -> None:
        """Use another folder from now on. The next `save` writes there all the results used so far."""
        if folder != self._folder:
            self._folder = folder
            self._unsaved = set(self._used)

    def save(self) -> None:
        """Write the results that are only in memory."""
        assert self._folder is not None
        for name in sorted(self._unsaved):
            result = self._used[name]
            (self._folder / name).write(hashlib.sha256(result).digest(), result)
            self._unsaved.remove(name)

    def forget_unused(self) -> None:
        """Delete the saved results that this run has neither recalled nor made."""
        assert self._folder is not None
        self._folder.remove(set(self._folder.files()) - set(self._used))
