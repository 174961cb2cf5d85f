"""Opening a file's bytes into sheets, through any compression, archive or workbook.

The kind of file is told from its first bytes, never from its name.
"""

import bz2
import datetime
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from irmodels.errors import BadInput
from storage.io import limits
from storage.market.sheet import Sheet, shorten
from storage.market.text import count_lines, parse_text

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
_HIDDEN_MEMBER = re.compile(r"(^|/)(\.|__MACOSX)")  # ".DS_Store", "__MACOSX/rates.csv"
# The last column and row that a worksheet declares: K and 250 in <dimension ref="A1:K250".
_WORKSHEET_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"')
_BYTES_SEARCHED_FOR_EXTENT = 4096
# A workbook stores each text once, in a list of shared strings. A cell gives a position in it: <c t="s"><v>7</v></c>.
_START_OF_SHARED_STRING = re.compile(rb"<(?:\w{1,20}:)?si\b")
_CELL_WITH_SHARED_STRING = re.compile(rb"""t=["']s["'][^<>]{0,200}>\s*<(?:\w{1,20}:)?v>(\d{1,9})""")
_FEWEST_BYTES_OF_SUCH_A_CELL = 20


@dataclass(frozen=True)
class LazySheet:
    """A worksheet or a plain table that is parsed only when `load` is called.

    `title` is the worksheet's name, or else the file's name without its folders.
    """

    title: str
    load: Callable[[], Sheet]


@dataclass(frozen=True)
class Document:
    """A file, or one member of an archive. Only a workbook has more than one sheet."""

    name: str
    sheets: list[LazySheet]


def unpack(name: str, content: bytes, depth: int = 0) -> list[Document]:
    """Return the documents in a file: one for each member of a zip archive, or else just one.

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
        return [_open_workbook(name, content)]

    parse = _parse_parquet if content.startswith(_PARQUET_SIGNATURE) else parse_text
    only_sheet = LazySheet(title=name.rpartition("/")[2], load=partial(parse, name, content))
    return [Document(name, [only_sheet])]


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a refusal."""
    try:
        yield
    except (BadInput, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust code is not an Exception
        raise BadInput(
            f"{name} is damaged, cut short or locked by a password ({shorten(str(error))}). Download or save it again."
        ) from None


def _require_small_when_unpacked(name: str, size: int) -> None:
    limits.require_size(name, size, limits.UNPACKED_BYTES, "unpacks to")


def _unzip(name: str, content: bytes, depth: int) -> list[Document]:
    """Open a zip file, which is either a workbook or an archive of other files."""
    with _refusing_damage(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        _require_small_when_unpacked(name, sum(member.file_size for member in members))

        member_names = [member.filename for member in members]
        if _WORKBOOK_MEMBERS.isdisjoint(member_names):
            return _unpack_members(name, archive, member_names, depth)

        for member_name in member_names:
            if member_name.startswith("xl/worksheets/sheet"):
                _require_small_worksheet(name, archive.open(member_name).read(_BYTES_SEARCHED_FOR_EXTENT))
        _require_little_repeated_text(name, archive)
        return [_open_workbook(name, content)]


def _unpack_members(name: str, archive: zipfile.ZipFile, member_names: list[str], depth: int) -> list[Document]:
    """Unpack an archive's members in the order of their names, passing over the hidden ones."""
    visible_names = [member_name for member_name in sorted(member_names) if not _HIDDEN_MEMBER.search(member_name)]
    if not visible_names:
        raise BadInput(f"{name} is an empty archive. Download it again.")
    limits.require_count(name, len(visible_names), limits.FILES, "files")

    # Several members that are archives themselves would multiply the limit on unpacked size.
    member_depth = _DEEPEST_NESTING if len(visible_names) > 1 else depth + 1
    documents = []
    total_lines = 0
    for member_name in visible_names:
        content = archive.read(member_name)
        total_lines += count_lines(content)
        limits.require_count(name, total_lines, limits.LINES, "lines")
        documents += unpack(f"{name}/{member_name}", content, member_depth)
    return documents


def _require_small_worksheet(name: str, start_of_xml: bytes) -> None:
    """Refuse a worksheet that declares too many cells. One stray cell far away makes a small file need gigabytes."""
    if extent := _WORKSHEET_EXTENT.search(start_of_xml):
        # A is 1, Z is 26 and AA is 27.
        column_count = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(extent[1])))
        limits.require_shape(name, rows=int(extent[2]), columns=column_count)


def _require_little_repeated_text(name: str, workbook: zipfile.ZipFile) -> None:
    """Refuse a workbook whose texts are too large once every cell that shows one has its own copy."""
    string_sizes: list[int] = []
    for member_name in workbook.namelist():
        if member_name.lower() == "xl/sharedstrings.xml":
            string_sizes = [len(xml) for xml in _START_OF_SHARED_STRING.split(workbook.read(member_name))[1:]]

    worksheets = [member for member in workbook.infolist() if member.filename.startswith("xl/worksheets/")]
    most_cells = sum(worksheet.file_size for worksheet in worksheets) // _FEWEST_BYTES_OF_SUCH_A_CELL
    if most_cells * max(string_sizes, default=0) <= limits.UNPACKED_BYTES:  # then the cells need not be searched
        return
    cells = (cell for worksheet in worksheets for cell in _CELL_WITH_SHARED_STRING.finditer(workbook.read(worksheet)))
    positions = (int(cell[1]) for cell in cells)
    _require_small_when_unpacked(name, sum(string_sizes[at] for at in positions if at < len(string_sizes)))


def _open_workbook(name: str, content: bytes) -> Document:
    from python_calamine import CalamineWorkbook

    with _refusing_damage(name):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def load(title: str) -> Sheet:
        with _refusing_damage(name):
            typed_rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
        rows = [[_as_text(cell) for cell in row] for row in typed_rows]
        return Sheet(f"{name}, sheet '{shorten(title)}'", rows, from_workbook=True, title=title)

    return Document(name, [LazySheet(title, partial(load, title)) for title in workbook.sheet_names])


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
            rows += zip(*(map(_as_text, column.to_pylist()) for column in columns), strict=True)
    return Sheet(name, rows)


def _as_text(cell: Any) -> str:
    """Write a typed cell as a CSV file would: a date as 2024-12-30 without its time, and 3.0 as 3."""
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)
