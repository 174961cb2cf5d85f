"""The exposure job: from a cube, trades and netting terms to tables in memory, or to files and a report."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any, cast, get_args

import pandas as pd

from irmodels.errors import BadInput, Option, did_you_mean
from irmodels.exposure.fixings import Fixings
from irmodels.exposure.integration import IntegrationRule
from irmodels.exposure.todays_market import CurveName
from storage.export import as_text
from storage.io.fetch import File, fetch
from storage.io.locations import Location
from storage.market.dates import strptime_format
from storage.market.fixings import read_fixings
from storage.store.exposure_output import (
    DETAILED_PROFILES,
    EXPOSURE_REPORT,
    NETTING_SETS,
    PROFILES,
    TRADE_VALUES,
    ExposureOutput,
)
from tasks import defaults
from tasks.changes.later_book import later_book_warnings
from tasks.changes.netting_sets import packed_deviations
from tasks.changes.previous import PreviousOutput
from tasks.exposure.book import NettingSet, set_currencies, value_book
from tasks.exposure.caveats import Caveats
from tasks.exposure.figures import Summariser
from tasks.exposure.headings import Headings
from tasks.exposure.netting import NETTING_COLUMNS, NettingTerms, read_netting
from tasks.exposure.option_fitting import fit_options
from tasks.exposure.profiles import exposure_profiles
from tasks.exposure.record import exposure_facts, require_cube_unchanged
from tasks.exposure.results import Exposure, tabulate
from tasks.exposure.rows import TableSource, as_file
from tasks.exposure.source import DatasetSource, Source, StoredSource
from tasks.exposure.suitability import suitability_warnings
from tasks.exposure.today import Today
from tasks.exposure.trades import TRADE_COLUMNS, read_trades
from tasks.findings import Findings
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Progress, Workers

if TYPE_CHECKING:
    import xarray as xr

_BRIEF_PROFILE_COLUMNS = ["netting_set", "time", "ee", "ene", "pfe", "discounted_ee"]  # those of exposure.csv
_NAME_COLUMNS = ("id", "netting_set", "currency")  # they hold the user's text


@dataclass(frozen=True)
class ExposureInputs:
    """A book, and the options with which its exposure is wanted. `ratecube.exposure` describes each."""

    trades: TableSource
    netting: TableSource | None = None
    quantile: float = defaults.PFE_QUANTILE
    date_format: str | None = None
    fixings: TableSource | list[File] | None = None
    integration: str = defaults.INTEGRATION
    columns: Mapping[str, str] | Sequence[str] = ()
    ignore_columns: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not 0.5 <= self.quantile < 1:
            raise BadInput(
                Option("quantile"),
                f" {self.quantile:g} is out of range. Give a decimal from 0.5 to below 1, such as 0.95.",
            )
        rules = get_args(IntegrationRule)
        if self.integration not in rules:
            raise BadInput(
                Option("integration"), f" {self.integration} is no rule. {did_you_mean(self.integration, rules)}"
            )

    @property
    def rule(self) -> IntegrationRule:
        return cast(IntegrationRule, self.integration)


def compute_exposure(cube: "str | os.PathLike[str] | xr.Dataset", *book: Any, **options: Any) -> Exposure:
    """Compute a book's counterparty exposure on a run's folder or on a Dataset. Nothing is written.

    The other arguments are the fields of `ExposureInputs`. Paths are valued a range at a time on the current Dask
    scheduler, so memory does not grow with their number. Where a margin period starts between the cube's dates, they
    are read twice, so a lazy cube is simulated twice.
    """
    import xarray as xr

    if not isinstance(cube, str | os.PathLike | xr.Dataset):
        raise BadInput(f"cube is a {type(cube).__name__}. Give the folder of a run, or an xarray Dataset.")
    inputs = ExposureInputs(*book, **options)
    source = DatasetSource(cube) if isinstance(cube, xr.Dataset) else StoredSource(os.fspath(cube))
    return Book.read(source, inputs).exposure(inputs)


@dataclass(frozen=True)
class ExposureRun:
    """What `run_exposure` computed, and where it wrote it."""

    output: str
    exposure: Exposure
    findings: Findings  # what the report shows
    summary_lines: list[str]  # one on each netting set, for the console


def run_exposure(
    cube: str, inputs: ExposureInputs, out: str, workers: Workers, runner: Runner, previous: str | None = None
) -> ExposureRun:
    """Compute exposure on a stored cube, as `compute_exposure` does, and publish the tables and the report in `out`.

    With `previous`, the report opens with what has changed since then. Bad input is refused before anything is written.
    """
    from tasks.exposure.report import exposure_findings, exposure_report, summary_lines

    source = StoredSource(cube, workers)
    output = ExposureOutput(Location.for_output(out))
    book = runner.call("trades", None, lambda: Book.read(source, inputs))
    input_files = [file for files in book.input_files.values() for file in files]
    output.require_usable(input_files)
    as_of = date.fromisoformat(source.description.as_of)
    earlier = PreviousOutput.find(previous, as_of, output.location) if previous else None
    workers.require_same_version()

    with output.lock.held() as ticket:
        progress = partial(runner.progress, "exposure")
        exposure = runner.call("exposure", None, lambda: book.exposure(inputs, progress))
        findings = exposure_findings(exposure, book.netting_sets, source, inputs.quantile, inputs.rule)
        tables = _table_files(exposure)
        options = {name: option for name, option in vars(inputs).items() if name not in book.input_files}
        facts = exposure_facts(source, book.input_files, options)
        facts["noise"] = packed_deviations(exposure._deviations)
        if earlier:
            changes = runner.call("changes", None, lambda: earlier.exposure_changes(tables, facts, output.location))
            findings = Findings.join([changes, findings])
            facts["previous"] = str(earlier.location) if earlier.location else None
        else:  # a comparison includes these warnings
            findings = Findings.join([Findings(warnings=later_book_warnings(facts, output.location)), findings])
        facts["warnings"] = findings.warnings

        def publish() -> None:
            report = exposure_report(exposure, findings, source, input_files, inputs.quantile)
            require_cube_unchanged(source)
            output.publish({EXPOSURE_REPORT: report.encode(), **tables}, facts, input_files, ticket)

        runner.call("report", None, publish)
    return ExposureRun(str(output.location), exposure, findings, summary_lines(exposure))


def _table_files(exposure: Exposure) -> dict[str, bytes]:
    return {
        TRADE_VALUES: _as_csv(exposure.trade_values),
        NETTING_SETS: _as_csv(exposure.netting_sets),
        DETAILED_PROFILES: _as_csv(exposure.profiles),
        PROFILES: _as_csv(exposure.profiles[_BRIEF_PROFILE_COLUMNS]),
    }


@dataclass(frozen=True)
class Book:
    """The trades in their netting sets, valued today and ready to be valued on the cube's paths."""

    source: Source  # the cube
    today: Today  # the cube's market on its as-of date
    input_files: dict[str, list[File]]  # by the field of `ExposureInputs` that names them
    netting_sets: list[NettingSet]
    trade_values: pd.DataFrame  # each trade's value today
    warnings: list[str]

    @classmethod
    def read(cls, source: Source, inputs: ExposureInputs) -> "Book":
        """Read the trades, their fixings and the netting terms, and value the trades on today's market."""
        today = Today.of(source)
        context = today.context
        headings = Headings.of(inputs.columns, inputs.ignore_columns)
        headings.require_known([*sorted(TRADE_COLUMNS), *NETTING_COLUMNS])
        date_format = strptime_format(inputs.date_format) if inputs.date_format else None

        trades_file = as_file(inputs.trades, "trades")
        fixings_files = _fixings_files(inputs.fixings)
        short_rates = {
            currency: float(context.market.curves[CurveName(currency)].zero_curve.zero(0))
            for currency in context.currencies
        }
        published, warnings = read_fixings(fixings_files, context.clock.today, short_rates, date_format)
        fixings = Fixings(published, context.market, context.clock)
        trades, trade_warnings = read_trades(trades_file, context, fixings, headings, date_format)
        warnings += trade_warnings

        input_files = {"trades": [trades_file], "fixings": fixings_files, "netting": []}
        terms: dict[str, NettingTerms] = {}
        if inputs.netting is not None:
            netting_file = as_file(inputs.netting, "netting")
            currencies = set_currencies(trades, context.base)
            terms, netting_warnings = read_netting(netting_file, currencies, context.market, headings)
            input_files["netting"] = [netting_file]
            warnings += netting_warnings

        trades, option_warnings = fit_options(trades, source, today)
        warnings += option_warnings
        netting_sets, trade_values = value_book(trades, terms, today)
        warnings += suitability_warnings(netting_sets, today, source)
        return cls(source, today, input_files, netting_sets, trade_values, warnings)

    def exposure(self, inputs: ExposureInputs, progress: Progress | None = None) -> Exposure:
        """Value every netting set on all paths, and return the tables of results."""
        sets = self.netting_sets
        caveats = Caveats.of(self.source, self.today, sets)
        summariser = Summariser(self.today, inputs.rule, frozenset(caveats.no_prices))
        profiles = exposure_profiles(
            sets, self.source, self.today, inputs.quantile, summariser.horizon, summariser.cva_weights, progress
        )
        return tabulate(sets, profiles, summariser, self.trade_values, self.warnings + caveats.warnings)


def _fixings_files(fixings: TableSource | list[File] | None) -> list[File]:
    """Fetch the fixings, which a glob may spread over several files."""
    if fixings is None:
        return []
    if isinstance(fixings, list) and all(isinstance(file, File) for file in fixings):
        return fixings
    if isinstance(fixings, str | os.PathLike):
        return fetch(os.fspath(fixings))
    if (
        isinstance(fixings, pd.DataFrame)
        and not isinstance(fixings.index, pd.RangeIndex)
        and not any(fixings.index.names)
    ):
        fixings = fixings.rename_axis("date")
    return [as_file(cast(TableSource, fixings), "fixings")]


def _as_csv(table: pd.DataFrame) -> bytes:
    """Return a table as CSV, with the user's names escaped so that no spreadsheet takes one for a formula."""
    escaped_columns = {column: table[column].map(as_text) for column in _NAME_COLUMNS if column in table}
    text: str = table.assign(**escaped_columns).to_csv(index=False, lineterminator="\n")
    return text.encode()
