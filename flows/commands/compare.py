"""The command `ratecube compare`."""

from typing import Annotated, Any, Literal

import typer

from flows.commands import options
from flows.request import CompareRequest
from tasks import defaults

CurveFile = Annotated[
    str,
    typer.Argument(metavar="CURVE_FILE", help="Rates or discount factors: a file, glob or URL.", show_default=False),
]
Kind = Annotated[Literal["zero", "par"], typer.Option(help="Whether the file's rates are zero rates or par yields.")]
Compounding = Annotated[
    Literal["continuous", "annual", "semiannual", "quarterly", "simple"] | None,
    typer.Option(help="How they are compounded. By default continuous for zero rates, semiannual for par yields."),
]
MaxSigma = Annotated[float, typer.Option(metavar="SIGMA", help="The most that any sigma may be.")]


def compare(
    curve_file: CurveFile,
    out: options.Out,
    units: options.Units = defaults.UNITS,
    sheet: options.SheetName = None,
    column: options.ColumnName = None,
    date_format: options.DateFormat = None,
    date: options.CurveDate = None,
    tenor_unit: options.TenorUnitName = None,
    kind: Kind = defaults.CURVE_KIND,
    compounding: Compounding = None,
    max_sigma: MaxSigma = defaults.MAX_SIGMA,
    direct: options.Direct = False,
    tenors: options.Tenors = None,
) -> None:
    """Fit the six equilibrium models to one zero curve, and rank them.

    Writes compare.html and compare.json. From a history it takes the last date, or --date.
    """
    from flows.console import show_findings
    from flows.launch import carry_out
    from tasks.compare import report

    request = CompareRequest(
        curve_file,
        out,
        date=options.parse_date(date, "--date"),
        kind=kind,
        compounding=compounding,
        max_sigma=max_sigma,
        units=units,
        sheet=sheet,
        column=column,
        date_format=date_format,
        tenor_unit=tenor_unit,
        tenors=tenors or [],
    )
    # Say how the file was understood before the slow fits, so that the user can stop them.
    request.validate()
    for note in request.market.notes:
        typer.echo(note, err=True)

    summary = carry_out(request, direct)

    show_findings(summary["warnings"])
    _print_ranking(summary["models"])
    print(f"Results are in {request.output_location()}")
    print(f"  {report.PAGE:16}open this first")
    print(f"  {report.FIGURES:16}errors and parameters")


def _print_ranking(fits: dict[str, dict[str, Any]]) -> None:
    """Print a line for each model, the closest fit first. `fits` has each model's block of compare.json."""
    print(f"{'Model':16}{'Objective':>10}{'Mean relative error':>22}{'Largest rate error':>21}")
    for model in sorted(fits, key=lambda model: fits[model]["objective"]):
        fit = fits[model]
        largest_error_bp = fit["max_rate_error"] * 1e4
        verdict = fit["status"]
        if verdict == "fits" and fit["warnings"]:
            verdict += ", but implausible as scenarios"
        print(f"{model:16}{fit['objective']:10.2e}{fit['mre']:22.4%}{largest_error_bp:18.2f} bp   {verdict}")
