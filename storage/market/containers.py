"""Opening a file's bytes into sheets, through any compression, archive or workbook.

The kind of file is told from its first bytes, never from its name.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import filterfalse
from typing import Any

from irmodels.errors import BadInput
from storage.io import limits
from storage.market.sheet import Sheet, shorten
from storage.market.text import count_lines, parse_text
from storage.market.workbook_cells import as_text
from storage.market.workbooks import Workbook, damaged

# The bytes with which each kind of file starts.
_DECOMPRESSORS_BY_SIGNATURE: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_PARQUET_SIGNATURE = b"PAR1"

_DEEPEST_NESTING = 2
_PARQUET_BATCH_BYTES = 2**27
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}  # a zip file with either is an xlsx or ods workbook
_FOLDER_OR_HIDDEN = re.compile(r"/$|(^|/)(\.|__MACOSX)")  # "2024/", ".DS_Store", "__MACOSX/rates.csv"


@dataclass(frozen=True)
class LazySheet:
    """A worksheet or a plain table that is parsed only when `load` is called."""

    document: str  # the name of its file, or of its member of an archive
    title: str  # the worksheet's name, or else the file's name without its folders
    load: Callable[[], Sheet]


def unpack(name: str, content: bytes, depth: int = 0) -> list[LazySheet]:
    """Return the sheets of a file, or of all the members of a zip archive.

    `depth` counts the archives and compressions that have already been opened to reach this content.
    """
    if depth > _DEEPEST_NESTING:
        raise BadInput(f"{name} is an archive inside archives. Unpack it first.")

    for signature, open_compressed in _DECOMPRESSORS_BY_SIGNATURE.items():
        if content.startswith(signature):
            with _refusing_damage(name):
                decompressed = open_compressed(io.BytesIO(content)).read(limits.UNPACKED_BYTES + 1)
            _require_small_when_unpacked(name, len(decompressed))
            return unpack(name, decompressed, depth + 1)

    if content.startswith(_ZIP_SIGNATURES):
        return _unzip(name, content, depth)
    if content.startswith(_XLS_SIGNATURE):
        return _open_workbook(name, content)

    parse = _parse_parquet if content.startswith(_PARQUET_SIGNATURE) else parse_text
    return [LazySheet(name, title=name.rpartition("/")[2], load=partial(parse, name, content))]


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a refusal."""
    try:
        yield
    except (BadInput, MemoryError):
        raise
    except Exception as error:
        raise damaged(name, str(error)) from None


def _require_small_when_unpacked(name: str, size: int) -> None:
    limits.require_size(name, size, limits.UNPACKED_BYTES, "unpacks to")


def _unzip(name: str, content: bytes, depth: int) -> list[LazySheet]:
    """Open a zip file: either a workbook, or an archive whose visible members are taken in the order of their names."""
    with _refusing_damage(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        _require_small_when_unpacked(name, sum(member.file_size for member in archive.infolist()))
    if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
        return _open_workbook(name, content)

    with _refusing_damage(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = sorted(filterfalse(_FOLDER_OR_HIDDEN.search, archive.namelist()))
        if not members:
            raise BadInput(f"{name} is an empty archive. Download it again.")
        limits.require_count(name, len(members), limits.FILES, "files")
        contents = {f"{name}/{member}": archive.read(member) for member in members}
    limits.require_count(name, sum(map(count_lines, contents.values())), limits.LINES, "lines")

    # Several members that are archives themselves would multiply the limit on unpacked size.
    member_depth = _DEEPEST_NESTING if len(members) > 1 else depth + 1
    return [sheet for path, member in contents.items() for sheet in unpack(path, member, member_depth)]


def _open_workbook(name: str, content: bytes) -> list[LazySheet]:
    workbook = Workbook(name, content)

    def load(title: str) -> Sheet:
        return Sheet(f"{name}, sheet '{shorten(title)}'", workbook.rows(title), from_workbook=True, title=title)

    return [LazySheet(name, title, partial(load, title)) for title in workbook.titles]


def _parse_parquet(name: str, content: bytes) -> Sheet:
    """Read a Parquet file as a sheet whose first row holds the names of the columns."""
    from pyarrow import parquet

    with _refusing_damage(name):
        file = parquet.ParquetFile(io.BytesIO(content))
        groups = [file.metadata.row_group(index) for index in range(file.metadata.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        limits.require_count(name, file.metadata.num_rows, limits.LINES, "rows")
        limits.require_shape(name, file.metadata.num_rows, file.metadata.num_columns)
        limits.require_count(name, sum(chunk.num_values for chunk in chunks), limits.UNPACKED_CELLS, "cells")
        _require_small_when_unpacked(name, sum(group.total_byte_size for group in groups))

        # A text may be stored once for any number of rows, so its size shows only as the rows are read.
        text_sizes = [chunk.total_uncompressed_size for chunk in chunks if "BYTE" in chunk.physical_type]
        rows = [file.schema_arrow.names]
        size = 0
        for batch in file.iter_batches(max(_PARQUET_BATCH_BYTES // max([1, *text_sizes]), 8), use_threads=False):
            columns = [array.dictionary_decode() if hasattr(array, "dictionary") else array for array in batch.columns]
            size += sum(column.nbytes for column in columns)
            _require_small_when_unpacked(name, size)
            # Arrow prints a float32 by its shortest digits, where Python would print those of a float64.
            columns = [column.cast("string") if column.type == "float32" else column for column in columns]
            rows += zip(*(map(as_text, column.to_pylist()) for column in columns), strict=True)
    return Sheet(name, rows)
