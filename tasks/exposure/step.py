"""The exposure job: from a cube, trades and netting terms to tables in memory, or to files and a report."""

import os
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from irmodels.errors import BadInput, Option
from storage.export import as_text
from storage.io.fetch import File
from storage.io.locations import Location
from storage.market.dates import strptime_format
from tasks.defaults import PFE_QUANTILE
from tasks.exposure.book import NettingSet, value_book
from tasks.exposure.caveats import Caveats
from tasks.exposure.netting import Terms, read_netting
from tasks.exposure.profiles import exposure_profiles
from tasks.exposure.results import Exposure, netting_set_row, profile_columns, profile_table
from tasks.exposure.rows import TableSource, as_file
from tasks.exposure.source import DatasetSource, Source, StoredSource
from tasks.exposure.suitability import suitability_warnings
from tasks.exposure.today import Today
from tasks.exposure.trades import by_netting_set, read_trades
from tasks.findings import Findings
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Progress, Workers

if TYPE_CHECKING:
    import xarray as xr

_BRIEF_PROFILE_COLUMNS = ["netting_set", "time", "ee", "ene", "pfe", "discounted_ee"]  # those of exposure.csv
_NAME_COLUMNS = ("id", "netting_set", "currency")  # they hold the user's text


def compute_exposure(
    cube: "str | os.PathLike[str] | xr.Dataset",
    trades: TableSource,
    netting: TableSource | None = None,
    *,
    quantile: float = PFE_QUANTILE,
    date_format: str | None = None,
) -> Exposure:
    """Compute the counterparty exposure of a book of swaps, FX forwards and cross-currency swaps. Nothing is written.

    Paths are valued a range at a time on the current Dask scheduler, so memory does not grow with their number.
    Where a margin period starts between the cube's dates, they are read twice, so a lazy cube is simulated twice.

    Args:
        cube: The output folder or URL of a run, or a Dataset in the stored format: lazy or loaded, whole or a
            selection of its paths, times, tenors or currencies.
        trades: The trades, as a file or a DataFrame with the same columns.
        netting: Each netting set's collateral and credit terms, as a file or a DataFrame. Without them there is
            neither collateral nor CVA.
        quantile: The quantile of exposure that PFE stands for.
        date_format: How the trades' dates are written, such as %d/%m/%Y, where they could be read two ways.
    """
    import xarray as xr

    if not isinstance(cube, str | os.PathLike | xr.Dataset):
        raise BadInput(f"cube is a {type(cube).__name__}. Give the folder of a run, or an xarray Dataset.")
    _require_quantile(quantile)

    source = DatasetSource(cube) if isinstance(cube, xr.Dataset) else StoredSource(os.fspath(cube))
    book = _Book.read(source, trades, netting, date_format)
    return book.exposure(quantile)


@dataclass(frozen=True)
class ExposureRun:
    """What `run_exposure` computed, and where it wrote it."""

    output: str
    exposure: Exposure
    findings: Findings  # what the report shows
    summary_lines: list[str]  # one on each netting set, for the console


def run_exposure(
    cube: str,
    trades: str,
    out: str,
    workers: Workers,
    runner: Runner,
    *,
    netting: str | None,
    quantile: float,
    date_format: str | None,
) -> ExposureRun:
    """Compute exposure on a stored cube, as `compute_exposure` does, and write the tables and the report to `out`.

    Bad input is refused before anything is written.
    """
    from tasks.exposure.report import exposure_findings, exposure_report, summary_lines

    _require_quantile(quantile)
    source = StoredSource(cube, workers)
    output = Location.for_output(out)
    book = runner.call("trades", None, lambda: _Book.read(source, trades, netting, date_format))

    workers.require_same_version()
    progress = partial(runner.progress, "exposure")
    exposure = runner.call("exposure", None, lambda: book.exposure(quantile, progress))
    findings = exposure_findings(exposure, book.netting_sets, source, quantile)

    def write_files() -> None:
        report = exposure_report(exposure, findings, source, book.input_files, quantile)
        (output / "exposure.html").write(report.encode())
        (output / "trade_values.csv").write(_as_csv(exposure.trade_values))
        (output / "netting_sets.csv").write(_as_csv(exposure.netting_sets))
        (output / "exposure_detail.csv").write(_as_csv(exposure.profiles))
        (output / "exposure.csv").write(_as_csv(exposure.profiles[_BRIEF_PROFILE_COLUMNS]))

    runner.call("report", None, write_files)
    return ExposureRun(str(output), exposure, findings, summary_lines(exposure))


@dataclass(frozen=True)
class _Book:
    """The trades in their netting sets, valued today and ready to be valued on the cube's paths."""

    source: Source  # the cube
    today: Today  # the cube's market on its as-of date
    input_files: list[File]  # the trades file and any netting file, which the report lists
    netting_sets: list[NettingSet]
    trade_values: pd.DataFrame  # each trade's value today
    warnings: list[str]

    @classmethod
    def read(cls, source: Source, trades: TableSource, netting: TableSource | None, date_format: str | None) -> "_Book":
        """Read the trades and the netting terms, and value the trades on today's market."""
        today = Today.of(source)
        trades_file = as_file(trades, "trades")
        if date_format:
            date_format = strptime_format(date_format)
        live_trades, warnings = read_trades(trades_file, today.context, date_format)

        input_files = [trades_file]
        terms: dict[str, Terms] = {}
        if netting is not None:
            netting_file = as_file(netting, "netting")
            terms, netting_warnings = read_netting(netting_file, by_netting_set(live_trades))
            input_files.append(netting_file)
            warnings += netting_warnings

        netting_sets, trade_values = value_book(live_trades, terms, today)
        warnings += suitability_warnings(netting_sets, today, source)
        return cls(source, today, input_files, netting_sets, trade_values, warnings)

    def exposure(self, quantile: float, progress: Progress | None = None) -> Exposure:
        """Value every netting set on all paths, and return the tables of results."""
        caveats = Caveats.of(self.source, self.today, self.netting_sets)
        profiles = exposure_profiles(self.netting_sets, self.source, self.today, quantile, progress)

        # A profile's sums are large, so each is reduced to its figures before the next is taken.
        summary_rows = []
        columns_by_set = []
        for netting_set, (net, gross) in zip(self.netting_sets, profiles, strict=True):
            has_prices = netting_set.name not in caveats.no_prices
            summary_rows.append(netting_set_row(netting_set, net, gross, self.today.times, has_prices))
            columns_by_set.append(profile_columns(net, gross, self.today))

        return Exposure(
            profiles=profile_table(self.netting_sets, columns_by_set),
            netting_sets=pd.DataFrame(summary_rows),
            trade_values=self.trade_values,
            warnings=self.warnings + caveats.warnings,
        )


def _require_quantile(quantile: float) -> None:
    if not 0.5 <= quantile < 1:
        raise BadInput(
            Option("quantile"), f" {quantile:g} is out of range. Give a decimal from 0.5 to below 1, such as 0.95."
        )


def _as_csv(table: pd.DataFrame) -> bytes:
    """Return a table as CSV, with the user's names escaped so that no spreadsheet takes one for a formula."""
    escaped_columns = {column: table[column].map(as_text) for column in _NAME_COLUMNS if column in table}
    text: str = table.assign(**escaped_columns).to_csv(index=False, lineterminator="\n")
    return text.encode()
