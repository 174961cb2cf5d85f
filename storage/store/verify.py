"""Checking that every file of a finished output is whole, and is the one that its run wrote there."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from storage.io.locations import Location
from storage.store.chunks import Fault, chunk_fault
from storage.store.cube import Cube, Store
from storage.store.layout import CUBE, HISTORY, METADATA

_THREADS = 8


class Verification(NamedTuple):
    """The outcome of checking an output: how many `files` were checked, and the `faults` by file name.

    `unproven` names the variables without manifests, which are the run's lists of its chunks' checksums. Their chunks
    can be shown to be whole, but not to be this run's.
    """

    files: int
    faults: dict[str, Fault]
    unproven: list[str]


def find_faults(address: str) -> Verification:
    """Check every file of the cube and the history in an output folder. Given the cube's address, check only that."""
    cube = Cube.open(address)
    location = Location.at(address)

    small_files = _check_small_files(cube.store, cube.description.checksums(CUBE), large_arrays=cube.arrays)
    if cube.store.location != location:
        small_files |= _check_history(location / HISTORY, cube.description.checksums(HISTORY))
    file_count = len(small_files)
    faults = {file: fault for file, fault in small_files.items() if fault}

    with ThreadPoolExecutor(_THREADS) as pool:
        for name, array in cube.arrays.items():
            file_count += len(array.layout.units) * len(array.files(unit=0))
            for unit_faults in pool.map(array.faults, array.layout.units):
                faults |= {f"{cube.store.location.name}/{name}/{key}": fault for key, fault in unit_faults.items()}

    unproven = [name for name, array in cube.arrays.items() if not array.fingerprint]
    return Verification(file_count, faults, unproven)


def _check_history(location: Location, checksums: dict[str, str]) -> dict[str, Fault | None]:
    """Return the fault, or None, of each of the history's files. `checksums` are those that the cube recorded."""
    history = Store.open(location)
    if history is None:
        return {f"{HISTORY}/{METADATA}": "missing"}
    chunk_files = {file for name in history.members for file in history.chunk_files(name)}
    if not chunk_files.issuperset(checksums):
        return {f"{HISTORY}/{METADATA}": "foreign"}
    return _check_small_files(history, checksums, large_arrays=())


def _check_small_files(
    store: Store, checksums: dict[str, str], large_arrays: Collection[str]
) -> dict[str, Fault | None]:
    """Return the fault, or None, of every array's metadata, and of the chunks of all but the `large_arrays`."""
    faults = {}
    for name in store.members:
        faults[f"{name}/{METADATA}"] = store.metadata_fault(name)
        if name not in large_arrays:
            for file in store.chunk_files(name):
                faults[file] = chunk_fault((store.location / file).read(), checksums.get(file))
    return {f"{store.location.name}/{file}": fault for file, fault in faults.items()}
