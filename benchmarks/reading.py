"""Time the reading and bootstrapping of the publishers' largest files, which lie beside the checkout."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import best_seconds, show
from irmodels.curves.bootstrap import bootstrap_par
from storage.io.fetch import File, fetch
from storage.market.quotes import Hints, read_quotes

_DATA = Path(__file__).parents[2] / "shared/data"


def _ten_times(text: bytes) -> bytes:
    """Repeat a file's rows ten times, giving each row a different date."""
    header, *rows = text.strip().splitlines()
    days = np.datetime64("1800-01-01") + np.arange(10 * len(rows))
    return b"\n".join([header, *(str(day).encode() + row[10:] for day, row in zip(days, rows * 10, strict=True))])


def main() -> None:
    if not _DATA.is_dir():
        show("Reading: skipped without the publishers' files", "")
        return
    with zipfile.ZipFile(_DATA / "bank_of_canada/yield_curves.zip") as archive:
        text = archive.read(archive.namelist()[0])
    pandas = best_seconds(lambda: pd.read_csv(io.BytesIO(text), na_values="na", skipinitialspace=True))
    ours = best_seconds(lambda: read_quotes([File("curves.csv", text)], Hints()), repeats=5)
    larger = _ten_times(text)
    tenfold = best_seconds(lambda: read_quotes([File("curves.csv", larger)], Hints()), repeats=1)
    detail = f"{ours:.2f} s; pandas takes {pandas:.2f} s"
    show("The Canadian file, over twice pandas plus half a second", f"{ours / (2 * pandas + 0.5):.2f}x", "<1x", detail)
    show("Ten times that file", f"{tenfold / ours:.1f}x", "about 10x", f"{tenfold:.1f} s")

    quotes = read_quotes(fetch(str(_DATA / "us_treasury/yield-curve-rates-1990-2024.csv")), Hints())
    seconds = best_seconds(lambda: bootstrap_par(quotes.tenors, quotes.values))
    show(f"Bootstrapping {len(quotes.dates):,} Treasury days", f"{seconds:.2f} s", "<1 s")
