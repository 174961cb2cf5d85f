"""The command `ratecube exposure`."""

from typing import Annotated

import typer

from flows.commands import options
from flows.request import ExposureRequest
from tasks import defaults

_MOST_NETTING_SETS_PRINTED = 20

TradesFile = Annotated[
    str, typer.Argument(metavar="TRADES.csv", help="Swaps, FX forwards and cross-currency swaps.", show_default=False)
]
NettingFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="Each netting set's collateral terms and hazard rates.")
]
Quantile = Annotated[float, typer.Option(help="The quantile of exposure that PFE stands for.")]


def exposure(
    folder: options.CubeFolder,
    trades: TradesFile,
    out: options.Out,
    netting: NettingFile = None,
    quantile: Quantile = defaults.PFE_QUANTILE,
    date_format: options.DateFormat = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    direct: options.Direct = False,
) -> None:
    """Compute a book's exposure, PFE and CVA on a cube.

    Writes exposure.html and its tables as CSV. A trades file and a netting file start like this:

    \b
    id,netting_set,type,currency,notional,start,maturity,fixed_rate,side,frequency
    S1,A,swap,EUR,1000000,0Y,10Y,0.02,payer,1Y

    \b
    netting_set,threshold,margin_period,hazard_rate,recovery
    A,50000,2W,0.01,0.4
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
    )
    summary = carry_out(request, direct)

    show_findings(summary["warnings"])
    netting_set_lines = summary["lines"]
    print(*netting_set_lines[:_MOST_NETTING_SETS_PRINTED], sep="\n")
    unprinted_count = len(netting_set_lines) - _MOST_NETTING_SETS_PRINTED
    if unprinted_count > 0:
        print(f"and {unprinted_count:,} more netting sets")
    print(f"Results are in {summary['output']}: exposure.html, exposure.csv, netting_sets.csv and trade_values.csv")
