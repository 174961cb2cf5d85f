"""The sizes past which input is refused. All of them lie far above real use."""

from irmodels.errors import BadInput

FILE_BYTES = 256 * 2**20  # of one file, as it is stored
UNPACKED_BYTES = 512 * 2**20  # of all the files of one input, or of what one file unpacks to
FILES = 20_000  # that a glob matches, or an archive holds
LINES = 4_000_000  # of one text file
XML_TAGS = 4_000_000
COLUMNS = 50_000  # of one table
CELLS = 50_000_000  # of one table
UNPACKED_CELLS = 10_000_000  # of a Parquet or XML file, in which a few bytes can stand for many cells
WORKBOOK_MEMORY = 2 * 2**30  # of the process that reads a workbook's cells
TENORS = 2_000


def size_text(size: float) -> str:
    """Write a number of bytes for a reader, such as "1.5 MiB"."""
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if size < 1024:
            return f"{size:.0f} {unit}" if size >= 100 or unit == "bytes" else f"{size:.1f} {unit}"
        size /= 1024
    return f"{size:,.1f} TiB"


def require_size(name: str, size: int, limit: int, verb: str = "is") -> None:
    """Refuse the input `name` if its `size` in bytes is above `limit`. `verb` joins the two in the message."""
    if size > limit:
        raise BadInput(
            f"{name} {verb} more than {size_text(limit)}, the most that is read. "
            "Split it by date, and list the parts under path."
        )


def require_count(name: str, count: int, limit: int, plural_noun: str) -> None:
    """Refuse the input `name` if it has more than `limit` of what `plural_noun` names, such as "lines"."""
    if count > limit:
        raise BadInput(
            f"{name} has more than {limit:,} {plural_noun}, the most that is read. "
            "Remove what is no curve data, or split it and list the parts under path."
        )


def require_shape(name: str, rows: int, columns: int) -> None:
    """Refuse the table `name` if it has too many columns or cells."""
    if columns > COLUMNS or rows * columns > CELLS:
        raise BadInput(
            f"{name} has {rows:,} rows of up to {columns:,} columns; the limits are {COLUMNS:,} columns and "
            f"{CELLS:,} cells. Remove what is no curve data, or split it and list the parts under path."
        )
