"""Tables for other programs."""

import csv
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from irmodels.arrays import Array, Dates


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a label as a formula."""
    return f"'{cell}" if cell.lstrip()[:1] in ("=", "+", "-", "@") or cell[:1] in ("\t", "\r") else cell


def write_dated_csv(stream: TextIO, dates: Dates, names: Sequence[str], values: Array) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["date", *map(as_text, names)])
    for day, row in zip(dates, values.tolist(), strict=True):
        writer.writerow([day, *("" if value != value else _decimal(value) for value in row)])


def _decimal(value: float) -> str:
    text = repr(value + 0.0)
    return np.format_float_positional(value) if "e" in text else text
