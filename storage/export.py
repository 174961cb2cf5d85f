"""Writing CSV that spreadsheets and other programs read safely."""

import csv
import math
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from irmodels.arrays import Array, Dates


def as_text(cell: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would otherwise run as a formula."""
    looks_like_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if looks_like_formula else cell


def write_dated_csv(stream: TextIO, dates: Dates, names: Sequence[str], values: Array) -> None:
    """Write values[date, column] as CSV, with the dates in the first column and `names` over the others."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["date", *map(as_text, names)])
    for day, row in zip(dates, values.tolist(), strict=True):
        writer.writerow([day, *map(_number_cell, row)])


def _number_cell(number: float) -> str:
    """Spell a number with all its digits and no exponent. NaN gives an empty cell."""
    if math.isnan(number):
        return ""
    text = repr(number + 0.0)  # adding zero turns -0.0 into 0.0
    return np.format_float_positional(number) if "e" in text else text
