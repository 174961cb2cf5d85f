"""The public functions. Each imports what it needs only when it is called, so that `import ratecube` is instant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

from tasks import defaults
from tasks.interactive import naming_arguments, warn_caller

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset

    from tasks.exposure.results import Exposure
    from tasks.interactive.fit import CalibratedModels
    from tasks.models.spec import ModelSpec

    _Spec = TypeVar("_Spec", bound=type[ModelSpec])

File = str | PathLike[str]
Period = str | float  # a label such as "3M", or years
ModelChoice = str | Mapping[str, Any]  # a model's name, or its block of a run file

DEMO_HISTORY = Path(__file__).parents[1] / "flows/demo/us_treasury_monthly.csv"  # US Treasury par yields, 1953 to 2019


def read_history(path: File | Sequence[File], kind: str | None = None, **keys: Any) -> DataFrame:
    """Read a publisher's yield-curve file as zero rates.

    Args:
        path: A file as it was downloaded, a glob, a URL, or a list of them.
        kind: What its rates are: "zero", "par", "swap" or "discount". It must be given. Swaps also need `index`.
        **keys: Any other keys of a run file's `history`, such as start, end, sheet, units or compounding.

    Returns:
        Continuously compounded decimals, with dates down, oldest first, and tenors in years across. NaN where a tenor
        was not quoted.

    >>> read_history(DEMO_HISTORY, kind="par", start="2019-11-01")[[1, 10]].round(4)
    tenor         1.0     10.0
    date
    2019-11-30  0.0159  0.0178
    2019-12-31  0.0158  0.0192
    """
    from tasks.interactive.history import zero_rate_history

    with naming_arguments(read_history):
        history, warnings = zero_rate_history(path, kind, keys)
    warn_caller(warnings)
    return history


def calibrate(histories: Mapping[str, Any], model: ModelChoice = "adaptive", **keys: Any) -> CalibratedModels:
    """Calibrate a model for each currency, and their correlation, as of the last date that all have.

    Args:
        histories: For each currency, a DataFrame of zero rates, as continuously compounded decimals. Its dates may
            have any resolution or order, and its tenors may be years or labels. Or else a dict of the
            currency's keys in a run file, such as {"history": frame, "model": "exp_ou", "fx": ...}.
        model: A name, or a dict of `name` and options, for the currencies that name none.
        **keys: `tenors`, and any top-level keys of a run file, such as as_of, correlation or indices. An index
            is a dict such as {"type": "equity", "currency": "USD", "history": levels}, whose levels are a Series.

    Returns:
        The fit, with `parameters` by currency, `indices`, `correlation`, `checks` and `warnings`. Print it to see them.

    >>> fit = calibrate({"USD": read_history(DEMO_HISTORY, kind="par")}, {"name": "adaptive", "fixed": {"trend": 0}})
    >>> fit.as_of, fit.parameters["USD"]["level_tenor"]
    (datetime.date(2019, 12, 31), '10Y')
    """
    from tasks.interactive.fit import CalibratedModels
    from tasks.interactive.settings import settings_of

    with naming_arguments(calibrate):
        return CalibratedModels.of(settings_of(histories, model, keys))


def simulate(fit: CalibratedModels, paths: int = 10_000, seed: int = 1, **simulation: Any) -> Dataset:
    """Return a lazy cube of scenarios, whose values are exactly those that a stored run would have, floor included.

    Nothing is simulated until values are read, and then only the chunks of paths that hold them, on the current Dask
    scheduler. Each read simulates again: use `.load()` or `.persist()` on what you read often. The checks of a stored
    run are not made.

    Args:
        fit: The fit that `calibrate` returned.
        paths: The number of paths. Asking for more leaves the first ones as they were.
        seed: The seed of the random numbers.
        **simulation: Any keys of a run file's `simulation`: horizon="30Y" and step="1M", or times; tenors; sampling;
            dtype. As in a run, a model whose parameters belong to the saved tenors or dates is calibrated for these.

    Returns:
        `zero_rate(currency, path, tenor, time)`, and `zero_rate_raw`, `deflator`, `fx`, `secondary_rate` and
        `index_level` where they apply. `cube.ratecube` has forwards, par rates, cash, bond funds and `fan_chart`.

    >>> fit = calibrate({"USD": read_history(DEMO_HISTORY, kind="par")})
    >>> cube = simulate(fit, paths=4096, times=["1Y", "5Y"], tenors=["2Y", "10Y"])
    >>> ten_year = cube.zero_rate.sel(currency="USD", tenor=10, time=1)
    >>> ten_year.quantile([0.05, 0.95]).values.round(2)
    array([0.01, 0.03])
    """
    from tasks.interactive.cubes import cube_of_fit

    with naming_arguments(simulate):
        cube, warnings = cube_of_fit(fit, {"paths": paths, "seed": seed, **simulation})
    warn_caller(warnings)
    return cube


def run(
    settings: File | Mapping[str, Any],
    out: File | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    previous: File | None = None,
) -> Dataset:
    """Return the cube of a run file. Nothing is written unless `out` is given.

    Args:
        settings: The run file's path or URL, or its content as a dict. In a dict, a history or curve may be a
            DataFrame, and relative paths start from the current folder.
        out: A folder or s3:// URL. The run is then that of `ratecube run --direct`, with its checks, report and
            summary, and the stored cube is returned. Without it the cube is lazy, as from `simulate`.
        overwrite: Replace a different run in `out`.
        workers: The number of local processes that fill `out`. By default this process does. A script that starts
            workers needs `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler to fill `out` instead.
        previous: An earlier output, or the folder of all days. The report in `out` then opens with what has changed.

    >>> model = {"name": "hull_white", "parameters": {"kappa": 0.03, "sigma": 0.01}}
    >>> cube = run({"as_of": "2025-01-15", "currencies": {"EUR": {"curve": {"flat": 0.02}, "model": model}}})
    >>> round(float(cube.deflator.sel(time=5).mean()), 2)  # exp(-0.02 * 5)
    0.9
    """
    from tasks.interactive.cubes import cube_of_run

    with naming_arguments(run):
        cube, warnings = cube_of_run(settings, out, overwrite, workers, scheduler, previous)
    warn_caller(warnings)
    return cube


def open(out: File) -> Dataset:
    """Open the stored cube in a run's folder or s3:// URL, lazily. A format newer than this release is refused."""
    from tasks.interactive.cubes import open_cube

    with naming_arguments(open):
        return open_cube(out)


@overload
def exposure(
    cube: Dataset | File,
    trades: DataFrame | File,
    netting: DataFrame | File | None = None,
    *,
    quantile: float = defaults.PFE_QUANTILE,
    date_format: str | None = None,
    full: Literal[False] = False,
    fixings: DataFrame | File | None = None,
    integration: str = defaults.INTEGRATION,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] = (),
) -> DataFrame: ...


@overload
def exposure(
    cube: Dataset | File,
    trades: DataFrame | File,
    netting: DataFrame | File | None = None,
    *,
    quantile: float = defaults.PFE_QUANTILE,
    date_format: str | None = None,
    full: Literal[True],
    fixings: DataFrame | File | None = None,
    integration: str = defaults.INTEGRATION,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] = (),
) -> Exposure: ...


def exposure(
    cube: Dataset | File,
    trades: DataFrame | File,
    netting: DataFrame | File | None = None,
    *,
    quantile: float = defaults.PFE_QUANTILE,
    date_format: str | None = None,
    full: bool = False,
    fixings: DataFrame | File | None = None,
    integration: str = defaults.INTEGRATION,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] = (),
) -> DataFrame | Exposure:
    """Compute the expected exposure (EE) and potential future exposure (PFE) of a book, in bounded memory.

    Args:
        cube: A lazy or stored cube, or a run's folder.
        trades: A trades file, or a DataFrame with its columns.
        netting: Each netting set's collateral and credit terms, as a file or a DataFrame.
        quantile: The quantile of exposure that PFE stands for.
        date_format: How the trades' dates are written, such as "%d/%m/%Y", where they could be read two ways.
        full: Return an object with `profiles`, `netting_sets` (peak PFE, CVA, DVA, and EPE, the time average of EE),
            `trade_values` and `warnings`, in place of the profiles alone.
        fixings: The past fixings of the trades' indices in percent, with dates down and a column for each index.
        integration: How EPE and CVA are summed over time: "trapezoid", or "interval_end" as in the Open Source Risk
            Engine.
        columns: The column that each of your own headings stands for, such as {"Deal Ref": "id"}.
        ignore_columns: Headings to pass over, even if they hold terms of a contract.

    Returns:
        The profiles: a row for each netting set and date, with the columns of exposure.csv.
    """
    from tasks.exposure.step import compute_exposure

    with naming_arguments(exposure):
        tables = compute_exposure(
            cube,
            trades,
            netting,
            quantile=quantile,
            date_format=date_format,
            fixings=fixings,
            integration=integration,
            columns=columns or {},
            ignore_columns=ignore_columns,
        )
    warn_caller(tables.warnings)
    return tables if full else tables.profiles


def backtest(
    histories: Mapping[str, Any],
    model: ModelChoice | Sequence[ModelChoice] = "adaptive",
    *,
    horizons: Sequence[Period] = defaults.HORIZONS,
    every: Period = defaults.FORECAST_EVERY,
    min_history: Period = defaults.MIN_HISTORY,
    workers: int = 0,
    **keys: Any,
) -> DataFrame:
    """Make a model's scenarios on past dates, from the data known then, and score them against what happened.

    Args:
        histories: For each currency, a DataFrame of zero rates or a dict of its keys, as for `calibrate`.
        model: A name, a dict of `name` and options, or a list of these to compare.
        horizons: How far ahead to forecast.
        every: The time between forecasts.
        min_history: How much history the first forecast has.
        workers: The number of local processes. With 0, this process does the work.
        **keys: `tenors`, and any top-level keys of a run file, such as as_of.

    Returns:
        A row for each `currency`, `model`, `tenor` and `horizon`, with the columns of a cell in backtest.json, among
        them `coverage_90`, `loss_ratio` and `light`. The tenor "all" pools the rates, and "slope" and "swap" are two
        test portfolios. `coverage_90` is the share of outcomes within the forecasts' central 90%.

    >>> history = read_history(DEMO_HISTORY, kind="par", start="1990-01-01")
    >>> scores = backtest({"USD": history}, ["adaptive", "pca_ou"], horizons=["2Y"], every="1Y")
    >>> scores.query("tenor == 'all'")[["model", "coverage_90", "loss_ratio"]].round(1).values.tolist()
    [['adaptive', 0.9, 0.9], ['pca_ou', 0.6, 1.1]]
    """
    from tasks.interactive.backtest import backtest_table

    with naming_arguments(backtest):
        scores, warnings = backtest_table(
            histories,
            model,
            horizons=horizons,
            every=every,
            min_history=min_history,
            worker_count=workers,
            top_level_keys=keys,
        )
    warn_caller(warnings)
    return scores


def register_model(spec: _Spec) -> _Spec:
    """Make a model of your own known by its name, to this process. Use it as a decorator on the model's `ModelSpec`.

    For the command line and the flows, name the class under the entry points `ratecube.models` of your package.
    """
    from tasks.models import MODELS

    MODELS.register(spec)
    return spec
