"""Making a finished store visible.

Readers find a Zarr store by its root metadata. So that file is deleted first and written last, and in between
the arrays are swapped: by renaming on a disk, by copying in object storage. Each array's metadata marks that array
as whole in the same way. If publishing is cut short, every array is still whole in one location or the other.
"""

import uuid
from collections.abc import Mapping

from irmodels.variables import VARIABLES
from storage.io.locations import Location
from storage.store.bulk import BulkOperations, is_array_file
from storage.store.chunks import ChunkedArray
from storage.store.layout import COORDINATES, METADATA


def publish_store(
    store: Location,
    documents: Mapping[str, bytes],
    built: Mapping[str, ChunkedArray],
    work_folder: Location,
    bulk: BulkOperations,
) -> None:
    """Replace whatever is at `store` by the small files `documents` and the `built` variables, wherever those are now.

    `bulk` copies and deletes whole variables, and its `guard` raises if another run has taken over. Old variables that
    a disk can set aside by renaming are left in `work_folder`, for the caller to delete.
    """
    _Publication(store, documents, built, work_folder, bulk).carry_out()


class _Publication:
    """The steps of one call of `publish_store`, and what they must all know."""

    def __init__(
        self,
        store: Location,
        documents: Mapping[str, bytes],
        built: Mapping[str, ChunkedArray],
        work_folder: Location,
        bulk: BulkOperations,
    ) -> None:
        self._store = store
        self._documents = documents
        self._work_folder = work_folder
        self._bulk = bulk
        self._staging_folder = work_folder / uuid.uuid4().hex

        # The coordinates and the history's rates are small arrays, which `documents` holds whole.
        self._small_arrays = {_array_name(file) for file in documents} - {METADATA, *built}
        self._to_move = {name: array for name, array in built.items() if array.location != store / name}
        self._obsolete = [name for name in VARIABLES if name not in self._small_arrays and name not in built]

        # Renaming a folder would take along any file that the user has put in it.
        to_clear = [store / name for name in (*self._to_move, *self._obsolete)]
        self._renamable = {folder for folder in to_clear if store.is_disk and not bulk.holds_other_files(folder)}

    def carry_out(self) -> None:
        if self._store.is_disk:
            self._stage_documents()

        self._bulk.guard()
        self._store.remove([METADATA])

        # A published variable that only changes its name goes first, since another may need its old name.
        for name in sorted(self._to_move, key=self._is_in_work_folder):
            self._move_into_place(name)
        for name in self._obsolete:
            self._clear(self._store / name)

        self._remove_stale_small_files()
        for file in self._documents:
            if file != METADATA and _array_name(file) not in self._to_move:
                self._put_in_place(file)
        self._store.remove_partials()

        self._bulk.guard()
        self._put_in_place(METADATA)

    def _is_in_work_folder(self, name: str) -> bool:
        return self._to_move[name].location.parent == self._work_folder

    def _stage_documents(self) -> None:
        """Write the small files to the work folder, so that a full disk fails the run before the old store is gone."""
        for file, content in self._documents.items():
            (self._staging_folder / file).write(content)
        for name, array in self._to_move.items():
            if self._is_in_work_folder(name):
                (array.location / METADATA).write(self._documents[f"{name}/{METADATA}"])

    def _move_into_place(self, name: str) -> None:
        """Bring a variable to its final name, by renaming if possible and else by copying."""
        array = self._to_move[name]
        target = self._store / name
        self._clear(target)

        may_rename = self._is_in_work_folder(name) or array.location in self._renamable
        was_renamed = array.location.rename(target) if may_rename else False
        if not was_renamed:
            self._bulk.copy(array, target)
        self._put_in_place(f"{name}/{METADATA}")

    def _clear(self, folder: Location) -> None:
        """Take an old variable out of the store, by renaming it into the work folder if possible."""
        if folder in self._renamable:
            was_renamed = folder.rename(self._work_folder / uuid.uuid4().hex)
            if was_renamed:
                return
        self._bulk.delete(folder)

    def _remove_stale_small_files(self) -> None:
        """Delete the files of the old store's small arrays that no new file will replace."""
        for name in {*COORDINATES, *self._small_arrays}:
            old_files = {f"{name}/{file}" for file in (self._store / name).files() if is_array_file(file)}
            self._store.remove(old_files - set(self._documents))

    def _put_in_place(self, file: str) -> None:
        """Put one small file into the store, and read it back to check it."""
        target = self._store / file
        content = self._documents[file]
        was_renamed = (self._staging_folder / file).rename(target) if self._store.is_disk else False
        if not was_renamed:
            target.write(content)
        if target.read() != content:
            raise OSError(f"{target} does not hold what was written to it. Check the storage.")


def _array_name(file: str) -> str:
    """Return the first part of a file's name within a store, which names its array."""
    return file.partition("/")[0]
