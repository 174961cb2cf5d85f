"""The command `ratecube exposure`."""

from typing import Annotated

import typer

from flows.commands import options
from flows.request import ExposureRequest
from tasks import defaults

_MOST_NETTING_SETS_PRINTED = 20

TradesFile = Annotated[
    str, typer.Argument(metavar="TRADES.csv", help="The book, with a row for each trade.", show_default=False)
]
NettingFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="Each netting set's collateral and credit terms.")
]
Quantile = Annotated[float, typer.Option(help="The quantile of exposure that PFE stands for.")]
FixingsFiles = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Past fixings, with dates down and a column for each index. It may be repeated."),
]
Integration = Annotated[
    str,
    typer.Option(metavar="RULE", help="How EPE and CVA are summed over time: trapezoid, or interval_end as in ORE."),
]
Columns = Annotated[
    list[str] | None, typer.Option(metavar="HEADING=NAME", help="Say which column a heading is. It may be repeated.")
]
IgnoredColumns = Annotated[
    list[str] | None,
    typer.Option(metavar="HEADING", help="Pass over a column, even if it holds a term. It may be repeated."),
]


def exposure(
    folder: options.CubeFolder,
    trades: TradesFile,
    out: options.Out,
    netting: NettingFile = None,
    fixings: FixingsFiles = None,
    quantile: Quantile = defaults.PFE_QUANTILE,
    integration: Integration = defaults.INTEGRATION,
    date_format: options.DateFormat = None,
    columns: Columns = None,
    ignore_columns: IgnoredColumns = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    direct: options.Direct = False,
    previous: options.Previous = None,
) -> None:
    """Compute a book's exposure, PFE and CVA on a cube.

    Writes exposure.html and its tables as CSV. A trades file and a netting file start like this:

    \b
    id,netting_set,type,index,notional,maturity,fixed_rate,side
    S1,A,swap,SOFR,1000000,10Y,3.85%,payer

    \b
    netting_set,threshold,margin_period,cds_spread,recovery
    A,50000,10BD,1Y=45bp|5Y=110bp,40%
    """
    from flows.console import show_findings
    from flows.launch import carry_out

    request = ExposureRequest(
        folder,
        trades,
        out,
        netting=netting,
        quantile=quantile,
        date_format=date_format,
        workers=workers,
        scheduler=scheduler,
        fixings=fixings,
        integration=integration,
        columns=columns or [],
        ignore_columns=ignore_columns or [],
        previous=previous,
    )
    summary = carry_out(request, direct)

    show_findings(summary["warnings"])
    netting_set_lines = summary["lines"]
    print(*netting_set_lines[:_MOST_NETTING_SETS_PRINTED], sep="\n")
    unprinted_count = len(netting_set_lines) - _MOST_NETTING_SETS_PRINTED
    if unprinted_count > 0:
        print(f"and {unprinted_count:,} more netting sets")
    print(f"Results are in {summary['output']}: exposure.html, exposure.csv, netting_sets.csv and trade_values.csv")
