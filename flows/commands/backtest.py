"""The command `ratecube backtest`."""

from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands import options
from flows.commands.exits import ExitStatus
from flows.request import BacktestRequest
from tasks import defaults

if TYPE_CHECKING:
    from tasks.backtest.result import Backtest, Cell

_DEFAULT_HORIZONS = ",".join(defaults.HORIZONS)

Horizons = Annotated[str, typer.Option(metavar="LIST", help="How far ahead to forecast.")]
Every = Annotated[str, typer.Option(metavar="PERIOD", help="The time between forecasts.")]
MinHistory = Annotated[str, typer.Option(metavar="PERIOD", help="How much history the first forecast has.")]
Models = Annotated[str, typer.Option(metavar="LIST", help="Further models to compare with the run file's.")]


def backtest(
    run_file: options.RunFile,
    out: options.Out,
    horizons: Horizons = _DEFAULT_HORIZONS,
    every: Every = defaults.FORECAST_EVERY,
    min_history: MinHistory = defaults.MIN_HISTORY,
    models: Models = "",
    as_of: options.AsOf = None,
    overrides: options.Overrides = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 3 if a currency is red.")] = False,
    direct: options.Direct = False,
) -> None:
    """Test a model's forecasts against what happened.

    Recalibrates at past dates on the data known then, and writes backtest.html and backtest.json.
    """
    from flows.console import show_findings
    from flows.launch import carry_out
    from tasks.backtest.result import Backtest

    request = BacktestRequest(
        run_file,
        out,
        as_of=options.parse_date(as_of, "--as-of"),
        overrides=overrides or [],
        horizons=options.parse_list(horizons),
        every=every,
        min_history=min_history,
        models=options.parse_list(models),
        workers=workers,
        scheduler=scheduler,
    )
    scores = Backtest.model_validate(carry_out(request, direct))

    show_findings(scores.warnings)
    _print_pooled_scores(scores)
    print(f"Results are in {scores.output}: backtest.html and backtest.json")

    if strict and any(currency.light == "red" for currency in scores.currencies.values()):
        raise typer.Exit(ExitStatus.CHECK_FAILED)


def _print_pooled_scores(scores: "Backtest") -> None:
    """Print the traffic light of each currency's models, each gap and each risk factor, with a line a horizon."""
    print("Over all tenors: the share of outcomes inside the 90% / 98% band, and the loss over a random walk's.")
    for currency in scores.currencies:
        for model_scores in scores.models_of(currency):
            print(f"  {currency} {model_scores.model}: {model_scores.light}")
            _print_cells(model_scores.pooled)
    for gap in scores.gaps:
        print(f"  {gap.name}, the gap at {gap.tenor}: {gap.light}")
        _print_cells(gap.cells)
    for factor in scores.factors:
        print(f"  {factor.name}, the {factor.kind}: {factor.light}")
        _print_cells(factor.cells)


def _print_cells(cells: list["Cell"]) -> None:
    for cell in cells:
        loss_ratio = "" if cell.loss_ratio is None else f"{cell.loss_ratio:.2f}"
        print(f"    {cell.horizon:>4}  {cell.coverage_90:4.0%} / {cell.coverage_98:4.0%}  {loss_ratio}")
