"""A backtest as a table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from irmodels.arguments import require_whole
from irmodels.errors import BadInput
from tasks.backtest.step import ForecastSchedule, backtest, ingest_whole_history
from tasks.interactive.settings import plain, run_file_of, settings_of
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Workers


def backtest_table(
    histories: Any, models: Any, dates: tuple[Any, Any, Any], worker_count: int, keys: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """`dates` are the horizons, the time between forecasts and the least history. Also gives warnings."""
    require_whole(0, workers=worker_count)
    horizons, every, least = plain(dates)
    schedule = ForecastSchedule(horizons if isinstance(horizons, list) else [horizons], every, least)
    models = models if isinstance(models, list | tuple) else [models]
    if not models:
        raise BadInput("model is an empty list. Name at least one.")
    rows, warnings = [], []
    with Workers(worker_count) as workers:
        for run in [run_file_of(settings_of(histories, model, keys)) for model in models]:
            result = backtest(run, ingest_whole_history(run, Runner()), schedule, workers, Runner())
            warnings += result.warnings
            for currency, own in result.currencies.items():
                cells = (*own.pooled, *own.books, *own.cells)
                rows += [{"currency": currency, "model": own.model, **cell.model_dump()} for cell in cells]
    return pd.DataFrame(rows), list(dict.fromkeys(warnings))
