"""Writing a worker's chunks from a second thread, so that it goes on computing while the storage takes them."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from irmodels.arrays import Stored
from storage.store.chunks import ChunkedArray


class WriteBehind:
    """A `with` block in which work units are written in the background, in order. All are stored when it ends.

    Only one unit waits at a time, which bounds the memory. An error of a write is raised by a later call, or at the
    end. After any error, no further write is begun, and the block ends only once the running one has.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._writes: deque[tuple[int, Future[None]]] = deque()  # each with its work unit
        self._has_failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self._wait_for_all_but(unit=None)
        finally:
            self._thread.shutdown(cancel_futures=True)

    def complete(self, array: ChunkedArray, unit: int, values: Stored, lacking: set[str]) -> Stored:
        """Write the chunks that a work unit lacks, and return the whole unit as stored, which must not be changed."""
        self._wait_for_all_but(unit)
        if lacking == array.keys(unit):
            self._writes.append((unit, self._thread.submit(self._write, array, unit, values)))
            return values
        array.write(unit, values, only=lacking)
        return array.read(unit)

    def _write(self, array: ChunkedArray, unit: int, values: Stored) -> None:
        if self._has_failed:  # it was queued behind the write whose error is yet to be raised
            return
        try:
            array.write(unit, values)
        except BaseException:
            self._has_failed = True
            raise

    def _wait_for_all_but(self, unit: int | None) -> None:
        while self._writes and self._writes[0][0] != unit:
            _, write = self._writes.popleft()
            write.result()
