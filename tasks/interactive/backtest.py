"""The work behind `ratecube.backtest`, which gives the scores as one table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from irmodels.arguments import require_whole
from irmodels.errors import BadInput
from tasks.backtest.result import Backtest
from tasks.backtest.step import ForecastSchedule, backtest, ingest_whole_history
from tasks.interactive.settings import as_run_file_value, run_file_of, settings_of
from tasks.runtime.runner import Runner
from tasks.runtime.workers import Workers


def backtest_table(
    histories: Any,
    models: Any,
    *,
    horizons: Any,
    every: Any,
    min_history: Any,
    worker_count: int,
    top_level_keys: Mapping[str, Any],
) -> tuple[pd.DataFrame, list[str]]:
    """Backtest one model or a list of them, and return the table of scores and the warnings."""
    require_whole(0, workers=worker_count)  # 0 is the least that is allowed
    horizons = as_run_file_value(horizons)
    schedule = ForecastSchedule(
        horizons=horizons if isinstance(horizons, list) else [horizons],
        every=as_run_file_value(every),
        min_history=as_run_file_value(min_history),
    )

    if not isinstance(models, list | tuple):
        models = [models]
    if not models:
        raise BadInput("model is an empty list. Name at least one.")
    runs = [run_file_of(settings_of(histories, model, top_level_keys)) for model in models]

    rows = []
    warnings = []
    with Workers(worker_count) as workers:
        for run in runs:
            ingested = ingest_whole_history(run, Runner())
            scores = backtest(run, ingested, schedule, workers, Runner())
            rows += _score_rows(scores)
            warnings += scores.warnings
    return pd.DataFrame(rows), list(dict.fromkeys(warnings))


def _score_rows(scores: Backtest) -> list[dict[str, Any]]:
    """Return a row for each currency, series and horizon.

    First come the scores pooled over tenors, then the two books (the curve's slope and a swap), then each tenor.
    The gaps between currencies follow, under names such as USD-EUR, and last the exchange rates and indices, under
    names such as EUR.fx.
    """
    rows = []
    for currency, model_scores in scores.currencies.items():
        for cell in (*model_scores.pooled, *model_scores.books, *model_scores.cells):
            rows.append({"currency": currency, "model": model_scores.model, **cell.model_dump()})
    for gap in scores.gaps:
        models = "-".join(dict.fromkeys(scores.currencies[currency].model for currency in gap.currencies))
        rows += [{"currency": gap.name, "model": models, **cell.model_dump()} for cell in gap.cells]
    for factor in scores.factors:
        rows += [{"currency": factor.name, "model": factor.kind, **cell.model_dump()} for cell in factor.cells]
    return rows
