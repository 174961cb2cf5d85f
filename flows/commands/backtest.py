"""ratecube backtest"""

from typing import Annotated

import typer

from flows.commands import options


def backtest(
    run_file: options.RunFile,
    out: options.Out,
    horizons: Annotated[str, typer.Option(metavar="LIST", help="How far ahead to forecast.")] = "2W,1M,3M,6M,1Y,2Y,5Y",
    every: Annotated[str, typer.Option(metavar="PERIOD", help="The time between forecasts.")] = "1M",
    min_history: Annotated[str, typer.Option(metavar="PERIOD", help="How much history the first forecast has.")] = "5Y",
    models: Annotated[str, typer.Option(metavar="LIST", help="Further models to compare with the run file's.")] = "",
    as_of: options.AsOf = None,
    overrides: options.Set = None,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 3 if a currency is red.")] = False,
    direct: options.Direct = False,
) -> None:
    """Test a model's forecasts against what happened.

    Recalibrates at past dates on the data known then, and writes backtest.html and backtest.json.
    """
    from flows.console import ConsoleRunner, show_findings
    from flows.launch import launch
    from flows.request import load_settings
    from tasks.backtest.result import Backtest
    from tasks.backtest.step import ForecastSchedule, run_backtest
    from tasks.runtime.workers import Workers

    day = options.parse_date(as_of, "--as-of")
    schedule = ForecastSchedule(options.split([horizons]), every, min_history, options.split([models]))
    run = load_settings(run_file, day, overrides or [])
    if direct:
        with ConsoleRunner() as runner, Workers(workers, scheduler) as cluster:
            result, _ = run_backtest(run, out, schedule, cluster, runner)
    else:
        given = {"as_of": day, "overrides": overrides, "workers": workers, "scheduler": scheduler, **vars(schedule)}
        result = Backtest.model_validate(launch("flows.backtest.backtest", run_file=run_file, out=out, **given))
    show_findings(result.warnings)
    print("Over all tenors: the share of outcomes inside the 90% / 98% band, and the loss over a random walk's.")
    for name in result.currencies:
        for own in result.models_of(name):
            print(f"  {name} {own.model}: {own.light}")
            for cell in own.pooled:
                ratio = "" if cell.loss_ratio is None else f"{cell.loss_ratio:.2f}"
                print(f"    {cell.horizon:>4}  {cell.coverage_90:4.0%} / {cell.coverage_98:4.0%}  {ratio}")
    print(f"Results are in {result.output}: backtest.html and backtest.json")
    if strict and any(own.light == "red" for own in result.currencies.values()):
        raise typer.Exit(3)
