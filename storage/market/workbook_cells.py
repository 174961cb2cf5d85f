"""The program that reads a workbook's cells, which `workbooks` runs in a process of its own.

It takes the workbook and the titles of the wanted sheets, or None for all, on standard input. It writes the rows of
each sheet by its title to standard output. Both are in the format of `marshal`. It imports little, to start quickly.
"""

import datetime
import io
import marshal
import sys


def as_text(cell: object) -> str:
    """Write a typed cell as a CSV file would: a date as 2024-12-30 without its time, and 3.0 as 3."""
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


if __name__ == "__main__":
    from python_calamine import CalamineWorkbook

    content, wanted_titles = marshal.loads(sys.stdin.buffer.read())
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = dict.fromkeys(workbook.sheet_names, b"")
    for title in workbook.sheet_names if wanted_titles is None else wanted_titles:
        typed_rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
        sheets[title] = marshal.dumps([list(map(as_text, row)) for row in typed_rows])
    marshal.dump(sheets, sys.stdout.buffer)
