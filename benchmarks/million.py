"""A million paths, which need 30 GB of disk for a minute or two. `python -m benchmarks million` runs it."""

import tempfile
from pathlib import Path

from benchmarks.runs import DEMO, run
from benchmarks.timing import show


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measured = run(DEMO, Path(folder) / "out", 1_000_000, 2, weigh=True)
    show(
        "Peak memory for a million paths on two workers",
        f"{measured.peak_bytes / 2**30:.2f} GiB",
        "<2 GiB",
        str(measured),
    )
