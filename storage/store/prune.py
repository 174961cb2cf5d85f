"""Deleting one day's output, and nothing else that lies in its folder.

A mark is set first. Whatever makes the output look complete is deleted next, then its data, and the mark last. So what
a killed prune leaves does not open, and the next prune knows it from an unfinished run and clears it away.
"""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal

from irmodels.errors import BadInput
from irmodels.variables import VARIABLES
from storage.io.locations import DiskLocation, Location
from storage.store.bulk import BulkOperations
from storage.store.cube import Store
from storage.store.days import Day, is_reached_through_link
from storage.store.exposure_output import ExposureOutput, exposures_beside, places_beside
from storage.store.layout import (
    COORDINATES,
    CUBE,
    HISTORY,
    METADATA,
    REPORT,
    RUN_RECORD,
    STATE,
    SUMMARY,
    read_json,
)
from storage.store.lock import Ticket
from storage.store.output import PRUNING_MARK, WORK_FOLDER, output_lock

Condition = Literal["complete", "partly deleted", "unfinished", "linked", "no output"]
# These lie in an output's hidden state: each step's cached result, and the addresses of exposures written elsewhere.
_STEP_CACHE = "steps"
_HIDDEN_FOLDERS = (_STEP_CACHE, "exposures")


def condition_of(day: Day) -> Condition:
    """Say what a dated folder holds. An output is `linked` if deleting it would follow a symbolic link."""
    folder = day.location
    state = folder / STATE
    emptied_folders = [folder / CUBE, folder / HISTORY, *(state / name for name in _HIDDEN_FOLDERS)]
    if day.is_behind_link or any(is_reached_through_link(emptied, start=folder) for emptied in emptied_folders):
        return "linked"
    is_complete = day.is_complete()
    if not is_complete and state.sizes([PRUNING_MARK]):
        return "partly deleted"

    last_started = read_json(state / RUN_RECORD)
    if not is_complete:
        return "unfinished" if last_started and not folder.sizes([SUMMARY]) else "no output"
    cube = Store.open(folder / CUBE)
    published = cube.attributes if cube else {}
    is_being_replaced = last_started and last_started.get("run_fingerprint") != published.get("run_fingerprint")
    return "unfinished" if is_being_replaced or not (state / WORK_FOLDER).is_empty() else "complete"


def is_locked(folder: Location) -> bool:
    """Say whether a run is writing the cube in a folder, or an exposure beside it."""
    return output_lock(folder).is_held() or _is_exposure_being_written(folder)


def delete_day(day: Day) -> list[str]:
    """Delete an output with its exposures, under their locks, and return the names of what is left in its folder."""
    folder = day.location
    with ExitStack() as locks:
        ticket = locks.enter_context(_locked_even_if_full(folder))
        if _is_exposure_being_written(folder):
            raise BadInput(f"An exposure is being computed in {folder}. Wait for it.")
        exposures = [exposure for exposure in exposures_beside(folder) if exposure.record and not exposure.is_set_aside]
        for exposure in exposures:
            locks.enter_context(exposure.lock.held())
        if condition_of(day) not in ("complete", "partly deleted"):
            raise BadInput(f"{folder} has changed since it was listed.")

        def require_lock() -> None:
            if not ticket.is_valid():
                raise BadInput(f"A run took over {folder} while it was pruned.")

        (folder / STATE / PRUNING_MARK).write(b"")
        # One request may delete its files in any order, so the two that mean "complete" go one at a time.
        folder.remove([SUMMARY])
        (folder / CUBE).remove([METADATA])
        folder.remove([REPORT, f"{HISTORY}/{METADATA}"])
        for exposure in exposures:
            ExposureOutput(exposure.location).delete()  # a new one reads the record again, now under the lock
        _delete_arrays(folder, require_lock)

        require_lock()
        state = folder / STATE
        state.remove(f"{name}/{file}" for name in _HIDDEN_FOLDERS for file in (state / name).files())
        state.remove([RUN_RECORD])
        state.remove([PRUNING_MARK])

    for location in (*(exposure.location for exposure in exposures), folder):
        _remove_if_empty(location)
    return sorted(folder.children())


@contextmanager
def _locked_even_if_full(folder: Location) -> Iterator[Ticket]:
    """Hold an output's lock. On a full disk, make room for it by deleting the cached steps, which any run can redo."""
    with ExitStack() as stack:
        try:
            ticket = stack.enter_context(output_lock(folder).held())
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            step_cache = folder / STATE / _STEP_CACHE
            step_cache.remove(step_cache.files())
            ticket = stack.enter_context(output_lock(folder).held())
        yield ticket


def _is_exposure_being_written(folder: Location) -> bool:
    return any(place.lock.is_held() for place in _readable_places(folder))


def _readable_places(folder: Location) -> Iterator[ExposureOutput]:
    """Yield each place in or directly below a folder that has an exposure's hidden state and may be read."""
    for place in places_beside(folder):
        with suppress(BadInput):  # a folder that only its owner may read
            if not place.state.is_empty():
                yield place


def _delete_arrays(folder: Location, guard: Callable[[], None]) -> None:
    """Delete the files of the format's arrays. A file or an array that the user has added to a store stays."""
    bulk = BulkOperations(map, guard)
    for store in (folder / CUBE, folder / HISTORY):
        present = store.children()
        for name in (*VARIABLES, *COORDINATES):
            if f"{name}/" in present:
                bulk.delete(store / name)


def _remove_if_empty(folder: Location) -> None:
    """Remove the empty folders that ratecube made in a folder on a disk, and the folder itself if that empties it."""
    if not isinstance(folder, DiskLocation):
        return
    hidden = [Path(parent) for parent, _, _ in os.walk(folder.path / STATE, topdown=False)]
    for path in (*hidden, folder.path / CUBE, folder.path / HISTORY, folder.path):
        with suppress(OSError):
            path.rmdir()
