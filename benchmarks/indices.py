"""Exchange rates, equities and prices against their targets, on the publishers' histories in ../shared."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ratecube
from benchmarks.backtest import RUN_FILES, has_histories
from benchmarks.timing import show, side_by_side
from tasks.backtest.step import ForecastSchedule, backtest_factors, ingest_whole_history
from tasks.interactive.settings import run_file_of
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Workers

_DATA = RUN_FILES.parent.parent / "data"
_US_SINCE_1962 = {"path": _DATA / "fed/FRB_H15_to2024-01.csv", "kind": "par"}
_US_SINCE_1990 = {"path": _DATA / "us_treasury/yield-curve-rates-1990-2024.csv", "kind": "par"}
_EURO = {"path": _DATA / "ecb/ecb_rfr_*y.csv", "kind": "zero"}
_YEN = {"path": _DATA / "mof_japan/jgbcme_all_2026-04.csv", "kind": "par", "start": "1990-01-01"}
_ECB_RATES = _DATA / "ecb/eurofxref-hist.zip"
_EXCHANGE_RATES = {
    "EUR": (_EURO, {"path": _ECB_RATES, "column": "USD", "quote": "in_base"}),
    "JPY": (_YEN, {"path": _ECB_RATES, "column": "JPY", "quote": "per_base"}),
    # There is no long history of gilts, so the pound is given the dollar's rates, and has almost no drift.
    "GBP": (_US_SINCE_1990, {"path": _ECB_RATES, "column": "GBP", "quote": "per_base"}),
}
_TENORS = ["1Y", "3Y", "5Y", "10Y"]
_TO_ONE_YEAR = ["1M", "3M", "6M", "1Y"]
_FEW_PATHS, _MANY_PATHS = 1_024, 17_408


def us_indices() -> dict[str, Any]:
    """Return the blocks of US equities, from Fama and French's monthly returns, and of US consumer prices."""
    table = pd.read_csv(_DATA / "french/F-F_Research_Data_Factors.csv", skiprows=3, index_col=0, dtype=str)
    monthly = table[table.index.astype(str).str.fullmatch(r"\d{6}")].astype(float)
    levels = (1 + (monthly["Mkt-RF"] + monthly["RF"]) / 100).cumprod()
    levels.index = pd.to_datetime(levels.index.astype(str), format="%Y%m")
    return {
        "SPX": {"type": "equity", "currency": "USD", "history": levels},
        "CPI": {
            "type": "inflation",
            "currency": "USD",
            "history": {"path": _DATA / "bls/cpi_u.csv", "column": "Index"},
        },
    }


def adaptive(history: dict[str, Any], **keys: Any) -> dict[str, Any]:
    return {"history": history, "model": "adaptive", **keys}


def out_of_sample(title: str, settings: dict[str, Any], horizons: list[str], workers: Workers) -> None:
    """Print the coverage and the loss ratio of a run's one risk factor, from a forecast each month."""
    run = run_file_of({**settings, "simulation": {"tenors": _TENORS}})
    ingested = ingest_whole_history(run, Runner())
    [result], _ = backtest_factors(run, ingested, ForecastSchedule(horizons), workers, Runner())
    title = f"{title}, {result.first_origin[:4]}-{result.last_origin[:4]}, {horizons[0]} to {horizons[-1]}"
    inside = [cell.coverage_90 for cell in result.cells]
    losses = [cell.loss_ratio or np.nan for cell in result.cells]
    by_horizon = ", ".join(f"{share:.1%}" for share in inside)
    show(f"{title}: inside the 90% band", f"{min(inside):.0%}-{max(inside):.0%}", "85-95%", by_horizon)
    show(f"{title}: loss ratio", f"{max(losses):.3f}", "<=1", ", ".join(f"{loss:.3f}" for loss in losses))


def converted_cash() -> None:
    """Print the median of converted foreign cash over home cash, after 30 and 60 years."""
    foreign = {name: adaptive(history, fx=fx) for name, (history, fx) in _EXCHANGE_RATES.items() if name != "GBP"}
    fit = ratecube.calibrate({"USD": adaptive(_US_SINCE_1990), **foreign}, base_currency="USD", tenors=_TENORS)
    cube = ratecube.simulate(fit, paths=16_384, horizon="60Y", step="3M")
    converted = (cube.ratecube.cash_account() * cube.fx / cube.fx.isel(time=0)).sel(time=[30, 60]).load()
    medians = (converted.sel(currency=list(foreign)) / converted.sel(currency="USD")).median("path").values.ravel()
    listed = ", ".join(f"{median:.3f}" for median in medians)
    show(
        "Converted cash over home cash: the median's distance from 1", f"{np.abs(medians - 1).max():.1%}", "<5%", listed
    )


def cost_of_an_index() -> None:
    """Print the processor time that a further path of a stored run spends on each index, over that of its currency."""
    usd = {"USD": {"history": ratecube.read_history(ratecube.DEMO_HISTORY, kind="par"), "model": "adaptive"}}
    blocks = us_indices()
    variants: list[dict[str, Any]] = [{}, *({"indices": {name: block}} for name, block in blocks.items())]

    def stored_run(keys: dict[str, Any], paths: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            settings = {"currencies": usd, "backtest": False, "simulation": {"paths": paths}, **keys}
            ratecube.run(settings, Path(folder) / "out")

    runs = [partial(stored_run, keys, paths) for keys in variants for paths in (_FEW_PATHS, _MANY_PATHS)]
    few, many = np.reshape(side_by_side(*runs, repeats=4), (len(variants), 2)).T
    currency, *with_index = many - few
    for name, seconds in zip(blocks, with_index, strict=True):
        show(f"A further path of {name}, over one of its currency", f"{seconds / currency - 1:.2f}", "<0.2")


def main() -> None:
    if not has_histories():
        return
    warnings.simplefilter("ignore", ratecube.RatecubeWarning)
    indices = us_indices()
    with Workers(0) as workers:
        for history in (_US_SINCE_1962, _US_SINCE_1990):
            usd = {"currencies": {"USD": adaptive(history)}}
            out_of_sample("US equities", usd | {"indices": {"SPX": indices["SPX"]}}, _TO_ONE_YEAR, workers)
            out_of_sample("US prices", usd | {"indices": {"CPI": indices["CPI"]}}, ["1Y", "2Y", "3Y", "5Y"], workers)
        for name, (history, fx) in _EXCHANGE_RATES.items():
            currencies = {"USD": adaptive(_US_SINCE_1990), name: adaptive(history, fx=fx)}
            out_of_sample(name, {"currencies": currencies, "base_currency": "USD"}, _TO_ONE_YEAR, workers)
    converted_cash()
    cost_of_an_index()
