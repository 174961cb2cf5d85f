"""Helpers for the reader's tests."""

import io
import zipfile

import numpy as np

from irmodels.periods import tenor_label
from storage.io.fetch import File
from storage.market.quotes import Hints, read_quotes


def read(*contents, name="rates.csv", **hints):
    """Read each text, or bytes, as a file of that name."""
    files = [File(name, content.encode() if isinstance(content, str) else content) for content in contents]
    return read_quotes(files, Hints(**hints))


def table(quotes):
    """Return the quotes as {date: {tenor: percent}}, for comparing at a glance."""
    return {
        str(day): {tenor_label(t): round(100 * v, 8) for t, v in zip(quotes.tenors, row, strict=True) if np.isfinite(v)}
        for day, row in zip(quotes.dates, quotes.values.tolist(), strict=True)
    }


def said(quotes):
    """Join the reader's notes and warnings into one text."""
    return "\n".join(quotes.remarks.notes + quotes.remarks.warnings)


def zipped(**members):
    """Return the bytes of a zip archive with the given texts as its members."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


def xlsx(**sheets):
    """Return the bytes of a workbook with the given rows on each named sheet."""
    import openpyxl

    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    workbook.save(saved)
    return saved.getvalue()
