"""One model's forecasts from many past dates, judged together."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import BadInput, Option
from irmodels.periods import period_label
from tasks.backtest.forecasts import Forecaster, Scores, rows_at, years_of
from tasks.backtest.result import POOL, CurrencyBacktest, joint_light, judge_horizon, worst_light
from tasks.backtest.series import BOOK_TITLES

OrderedMap: TypeAlias = Callable[[Forecaster, Sequence[int]], Iterable[Scores | str]]
_MOST_ORIGINS = 3000


def regular_origins(forecaster: Forecaster, every: float, least: float) -> Array:
    """Years into the history: from `least` on, `every` so often, for as long as the first horizon has an outcome."""
    span = years_of(forecaster.history)[-1]
    if (span - least) / every > _MOST_ORIGINS:
        raise BadInput(f"this would make more than {_MOST_ORIGINS:,} forecasts. Choose a longer ", Option("every"), ".")
    origins = np.arange(least, span - forecaster.horizons[0] + 0.01, every)
    if not (rows_at(forecaster.history, origins) >= 0).any():
        raise BadInput(
            f"its {span:.1f} years of history leave nothing to forecast after the first {period_label(least)}. "
            "Give a longer history, or a shorter ",
            Option("min_history"),
            ".",
        )
    return origins


def roll(forecaster: Forecaster, origins: Array, ordered_map: OrderedMap = map) -> tuple[CurrencyBacktest, list[str]]:
    """Forecast from the dates nearest `origins`, which are years into the history. Also gives warnings."""
    history, horizons = forecaster.history, forecaster.horizons
    rows, first = np.unique(rows_at(history, origins), return_index=True)
    rows, origins = rows[rows >= 0], origins[first[rows >= 0]]
    if not len(rows):
        raise BadInput("its history has gaps on all the dates to forecast from.")
    results = list(ordered_map(forecaster, rows.tolist()))
    made = np.array([not isinstance(result, str) for result in results])
    skipped = f"{history.dates[rows[made.argmin()]]}: {results[made.argmin()]}"
    if not made.any():
        raise BadInput(f"no forecast could be made. On {skipped}")
    scores = np.array([result for result in results if not isinstance(result, str)]).transpose(2, 1, 0, 3)
    judged = [
        judge_horizon(origins[made], horizon, forecaster.series.labels, Scores(*own))
        for horizon, own in zip(horizons, scores, strict=True)
    ]
    cells = [cell for own in judged for cell in own]
    if not cells:
        raise BadInput("its history has no outcome at any horizon. Choose horizons that suit its frequency.")

    warnings = []
    if not made.all():
        model = forecaster.settings.model.name
        warnings.append(f"{model} made no forecast on {(~made).sum()} of {len(made)} dates. The first was {skipped}")
    if empty := [period_label(horizon) for horizon, own in zip(horizons, judged, strict=True) if not own]:
        warnings.append(f"its history has no outcome {', '.join(empty)} after any forecast.")
    pooled = [cell for cell in cells if cell.tenor == POOL]
    books = [cell for cell in cells if cell.tenor in BOOK_TITLES]
    dates = history.dates[rows[made]]
    result = CurrencyBacktest(
        model=forecaster.settings.model.name,
        first_origin=str(dates[0]),
        last_origin=str(dates[-1]),
        origins=len(dates),
        light=worst_light([joint_light(pooled), joint_light(books)]),
        pooled=pooled,
        cells=[cell for cell in cells if cell.tenor not in (POOL, *BOOK_TITLES)],
        books=books,
    )
    return result, warnings
