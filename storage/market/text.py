"""Reading a text file as a sheet, whatever its encoding, line ends and delimiter."""

import codecs
import csv
import io
import re
from contextlib import suppress

from irmodels.errors import BadInput
from storage.io import limits
from storage.market.bulk import SplitLines
from storage.market.dates import looks_like_date
from storage.market.markup import is_markup, parse_markup
from storage.market.numbers import is_number
from storage.market.sheet import Sheet

BULK_CHARACTERS = 2**22  # Arrow splits a text of this length or more. Below it, loading Arrow costs more than it saves.

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_ENCODINGS_BY_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A code page is taken if the text then has a word that a market file would hold, such as "date", "year" or "yield".
_TYPICAL_WORDS_BY_CODE_PAGE = {
    "cp1251": re.compile(r"(?i)дата|\d ?(?:год|лет|мес)"),  # Russian
    "gb18030": re.compile(r"日期|收益率|\d[年月]"),  # Chinese
    "cp949": re.compile(r"일자|\d(?:년|개월)"),  # Korean
    "cp932": re.compile("[年月日利率国債基準ぁ-んァ-ヶ]"),  # Japanese
}
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
_SAMPLED_BYTES = 2000

_DELIMITERS = ("\t", ";", ",", "|")  # in a tie the earlier wins, since a comma may be a decimal mark
_GAP_BETWEEN_CELLS = re.compile(r"\s{2,}|\s(?=[-+.\d])")  # two spaces or more, or one space before a number
_CHARACTERS_PER_SPACED_CELL = 20  # a rough figure, for the limit on a table's size
_SAMPLED_LINES = 60
_SAMPLED_CHARACTERS_PER_LINE = 2000
_SAMPLED_CELLS_PER_LINE = 20
_LONGEST_TEXT_WITHOUT_DIGITS = 2**20


def decode(name: str, content: bytes) -> str:
    """Return a file's text, with every line end as a newline. A file that is no text is refused.

    The encoding is guessed. The code pages differ only in letters, so a wrong guess cannot alter a number.
    """
    try:
        text = _decode_by_guess(content).lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)
    except UnicodeError:
        text = None
    if text is None or "\0" in text or text.startswith("%PDF"):
        raise BadInput(f"{name} is no text, workbook or Parquet file that can be read. Save it as CSV.")

    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode_by_guess(content: bytes) -> str:
    for mark, encoding in _ENCODINGS_BY_BYTE_ORDER_MARK.items():
        if content.startswith(mark):
            return content.decode(encoding)

    # In UTF-16, one of the two bytes of a digit or a Latin letter is zero.
    start = content[:_SAMPLED_BYTES]
    if start.count(0) > len(start) / 4:
        zeros_come_second = start[1::2].count(0) > start[::2].count(0)
        return content.decode("utf-16-le" if zeros_come_second else "utf-16-be")

    with suppress(UnicodeError):
        return content.decode("utf-8")
    for code_page, typical_words in _TYPICAL_WORDS_BY_CODE_PAGE.items():
        with suppress(UnicodeError):
            text = content.decode(code_page)
            if typical_words.search(text):
                return text
    return content.decode("cp1252", errors="replace")


def count_lines(content: bytes) -> int:
    """Count the line ends without making any line, since a line takes some fifty times the memory of its end."""
    two_character_ends = content.count(b"\r\n") + content.count(b"\r\0\n")  # the latter is UTF-16
    return content.count(b"\n") + content.count(b"\r") - two_character_ends


def parse_text(name: str, content: bytes) -> Sheet:
    """Read a text file as a sheet. It may be delimited as CSV is, set in columns by spaces, or XML."""
    limits.require_count(name, count_lines(content), limits.LINES, "lines")
    text = decode(name, content)
    if not text or text.isspace():
        raise BadInput(f"{name} is empty. Download or save it again.")
    if is_markup(text):
        return parse_markup(name, text)
    if len(text) > _LONGEST_TEXT_WITHOUT_DIGITS and not any(digit in text for digit in "0123456789"):
        raise BadInput(f"{name} holds no numbers. Download or save it again.")

    lines = text.split("\n")
    try:
        if delimiter := _find_delimiter(name, lines):
            return _split_at_delimiter(name, text, lines, delimiter)
    except csv.Error:
        raise BadInput(f"{name} has a quotation mark that never closes, or a huge cell. Remove it.") from None
    limits.require_shape(name, rows=len(lines), columns=max(map(len, lines)) // _CHARACTERS_PER_SPACED_CELL)
    return Sheet(name, [_GAP_BETWEEN_CELLS.split(line.strip()) for line in lines])


def _find_delimiter(name: str, lines: list[str]) -> str | None:
    """Return the delimiter that leaves the most cells as numbers and dates, or None if none splits any line."""
    longest_line = max(lines, key=len)
    limits.require_shape(name, rows=1, columns=max(map(longest_line.count, _DELIMITERS)))

    stride = len(lines) // _SAMPLED_LINES + 1
    sampled_lines = lines[:_SAMPLED_LINES] + lines[_SAMPLED_LINES::stride]
    scores = {delimiter: _score_delimiter(delimiter, sampled_lines) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] >= 0 else None


def _score_delimiter(delimiter: str, lines: list[str]) -> int:
    """Count the cells that a delimiter leaves as a number or a date. One that splits no line scores -1."""
    starts = [line[:_SAMPLED_CHARACTERS_PER_LINE] for line in lines]
    rows = [next(csv.reader([start], delimiter=delimiter, skipinitialspace=True)) for start in starts]
    cells = [cell for row in rows if len(row) > 1 for cell in row[:_SAMPLED_CELLS_PER_LINE]]
    return sum(is_number(cell) or looks_like_date(cell) for cell in cells) if cells else -1


def _split_at_delimiter(name: str, text: str, lines: list[str], delimiter: str) -> Sheet:
    mean_width = text.count(delimiter) // len(lines) + 1
    limits.require_shape(name, rows=len(lines), columns=mean_width)

    if len(text) >= BULK_CHARACTERS and '"' not in text:
        return Sheet(name, SplitLines(lines if lines[-1] else lines[:-1], delimiter))  # the last line end starts no row

    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = list(reader)
    if reader.line_num > len(rows):  # a quoted cell spans several lines
        _refuse_swallowed_rows(name, rows, delimiter)
    return Sheet(name, rows)


def _refuse_swallowed_rows(name: str, rows: list[list[str]], delimiter: str) -> None:
    """Refuse a quoted cell whose further lines look like rows of numbers. A heading of several lines passes."""
    for row, cells in enumerate(rows):
        further_lines = (line for cell in cells for line in cell.split("\n")[1:])
        if any(is_number(piece) for line in further_lines for piece in line.split(delimiter)[1:]):
            raise BadInput(f"{name}, row {row + 1}: a quotation mark never closes, and swallows rows. Remove it.")
