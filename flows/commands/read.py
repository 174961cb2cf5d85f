"""The command `ratecube read`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands import options
from flows.hints import reading_hints
from tasks import defaults

if TYPE_CHECKING:
    from storage.market.remarks import Remarks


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
) -> None:
    """Print market files as clean CSV: a date, then a column for each tenor.

    Rates are printed as quoted, in decimals, oldest first. Discount factors, and a single series without a
    tenor such as an exchange rate, are printed unscaled.
    """
    from irmodels.periods import tenor_label
    from storage.export import write_dated_csv
    from storage.io.fetch import fetch
    from storage.market.points import NoTenor
    from storage.market.quotes import read_quotes
    from storage.market.series import read_series

    hints = reading_hints(
        units=units,
        sheet=sheet,
        column=column,
        date_format=date_format,
        date=options.parse_date(date, "--date"),
        tenor_unit=tenor_unit,
    )
    fetched = fetch(files)

    try:
        quotes = read_quotes(fetched, hints)
    except NoTenor as refusal:
        is_exchange_rate = refusal.may_be_price and units == "auto"  # whoever gives units expects interest rates
        if not is_exchange_rate:
            raise
        series = read_series(fetched, hints)
        series.remarks.warn(
            f"'{series.name}' names no tenor, so it is taken for an exchange rate and printed unscaled."
        )
        _print_remarks(series.remarks)
        write_dated_csv(sys.stdout, series.dates, [series.name], series.values[:, None])
    else:
        quotes.remarks.note(f"Headings: {quotes.headings}.")
        _print_remarks(quotes.remarks)
        tenor_labels = [tenor_label(tenor) for tenor in quotes.tenors]
        write_dated_csv(sys.stdout, quotes.dates, tenor_labels, quotes.values)


def _print_remarks(remarks: "Remarks") -> None:
    """Print how the files were understood, on standard error so that the CSV stays clean."""
    for note in remarks.notes:
        typer.echo(note, err=True)
    for warning in remarks.warnings:
        typer.echo(f"Warning: {warning}", err=True)
