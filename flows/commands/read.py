"""The command `ratecube read`, which has an option for each key of a source in the run file."""

import sys
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.commands import options
from flows.hints import source_of
from tasks import defaults

if TYPE_CHECKING:
    from storage.market.remarks import Remarks

Kind = Annotated[
    str | None, typer.Option("--kind", metavar="KIND", help="What the numbers are: zero, par, swap or discount.")
]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first date to print.")]
End = Annotated[str | None, typer.Option(metavar="DATE", help="The last date to print.")]
_CHECKED_ONLY = "Keys that are checked as in a run file, and leave the quotes as they are"
_EIOPA_NOTE = (
    "These are EIOPA's annually compounded zero rates. A run knows that of the workbook, but the printed table needs "
    "compounding: annual."
)
# An option that is only validated, so that all the keys of a run file's source can be tried here.
Checked = Annotated[str | None, typer.Option(metavar="VALUE", rich_help_panel=_CHECKED_ONLY)]


def read(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE", help="Files, globs or URLs. Several join by tenor and by date.", show_default=False
        ),
    ],
    units: options.Units = defaults.UNITS,
    sheet: options.SheetNames = None,
    column: options.ColumnName = None,
    date_format: options.DateFormat = None,
    date: options.CurveDate = None,
    tenor_unit: options.TenorUnitName = None,
    kind: Kind = None,
    tenors: options.Tenors = None,
    start: Start = None,
    end: End = None,
    compounding: Checked = None,
    publication_lag: Checked = None,
    index: Checked = None,
    frequency: Checked = None,
    day_count: Checked = None,
    float_frequency: Checked = None,
    float_day_count: Checked = None,
    spot_lag: Checked = None,
    payment_lag: Checked = None,
    calendar: Checked = None,
    roll: Checked = None,
    stub: Checked = None,
    end_of_month: Annotated[bool | None, typer.Option(rich_help_panel=_CHECKED_ONLY)] = None,
) -> None:
    """Print market files as clean CSV: a date, then a column for each tenor.

    Rates are printed as quoted, in decimals, oldest first. Discount factors, and a single series without a
    tenor such as an exchange rate, are printed unscaled.
    """
    keys = dict(locals())  # so that no option can be left behind
    keys |= {key: options.parse_date(keys[key], f"--{key}") for key in ("date", "start", "end")}
    _print_files(keys.pop("files"), keys)


def _print_files(locations: list[str], keys: dict[str, Any]) -> None:
    """Print the files' curves as CSV, or their one series if it has no tenor. `keys` are the command's options."""
    from dataclasses import replace

    from storage.export import write_dated_csv
    from storage.io.fetch import fetch
    from storage.market.points import LoneSeries
    from storage.market.quotes import read_quotes
    from storage.market.series import read_series
    from tasks.ingest.conversion import window_of
    from tasks.ingest.eiopa import convention_warnings, is_from_workbook

    source = source_of(locations, keys)
    hints = source.hints()
    hints = replace(hints, kind=hints.kind if keys["kind"] else None, as_of=source.end)
    files = fetch(locations)

    try:
        quotes = read_quotes(files, hints)
    except LoneSeries:
        if hints.kind or hints.units != "auto" or hints.tenor_unit:  # whoever gives these expects interest rates
            raise
        series = read_series(files, hints)
        series.remarks.warn(
            f"'{series.name}' names no tenor, so it is taken for an exchange rate and printed unscaled. "
            "If it is an interest rate, give --tenors."
        )
        _print_remarks(series.remarks)
        in_window = [(source.start or day) <= day <= (source.end or day) for day in series.dates.tolist()]
        write_dated_csv(sys.stdout, series.dates[in_window], [series.name], series.values[in_window][:, None])
    else:
        window = window_of(quotes, source, as_of=date.max)
        quotes.remarks.note(f"Headings: {quotes.headings}.")
        if is_from_workbook(files, quotes):
            quotes.remarks.note(_EIOPA_NOTE)
            for warning in convention_warnings(source):
                quotes.remarks.warn(warning)
        _print_remarks(quotes.remarks)
        names = dict(zip(quotes.tenors, quotes.tenor_names, strict=True))
        write_dated_csv(sys.stdout, window.dates, [names[tenor] for tenor in window.tenors], window.values)


def _print_remarks(remarks: "Remarks") -> None:
    """Print how the files were understood, on standard error so that the CSV stays clean."""
    for note in remarks.notes:
        typer.echo(note, err=True)
    for warning in remarks.warnings:
        typer.echo(f"Warning: {warning}", err=True)
