"""Making one model's forecasts from many past dates, and judging them together.

An origin is the time from which a forecast is made, in years from the history's first date.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from irmodels.arrays import Array, Dates, Indices
from irmodels.curves.history import History
from irmodels.errors import BadInput, Option
from irmodels.periods import period_label
from irmodels.stats.forecast_scores import WALKS
from tasks.backtest.forecasts import Forecaster, Scores, rows_at, years_of
from tasks.backtest.result import POOL, Cell, CurrencyBacktest, joint_light, judge_horizon, worst_light
from tasks.backtest.series import BOOK_TITLES

# Like the built-in `map`, this calls a forecaster on each row of its history, and gives the results in their order.
OrderedMap: TypeAlias = Callable[[Forecaster, Sequence[int]], Iterable[Scores | str]]

_MOST_ORIGINS = 3000
_SLACK_YEARS = 0.01  # admits an origin whose horizon ends a few days after the history does


def regular_origins(forecaster: Forecaster, every: float, least: float) -> Array:
    """Return origins `every` years apart, from `least` years on, for as long as the first horizon has an outcome."""
    span = years_of(forecaster.history)[-1]
    if (span - least) / every > _MOST_ORIGINS:
        raise BadInput(f"this would make more than {_MOST_ORIGINS:,} forecasts. Choose a longer ", Option("every"), ".")

    origins = np.arange(least, span - forecaster.horizons[0] + _SLACK_YEARS, every)
    if not (rows_at(forecaster.history, origins) >= 0).any():
        raise BadInput(
            f"its {span:.1f} years of history leave nothing to forecast after the first {period_label(least)}. "
            "Give a longer history, or a shorter ",
            Option("min_history"),
            ".",
        )
    return origins


def roll(
    forecaster: Forecaster, origins: Array, ordered_map: OrderedMap = map, walks: int = WALKS
) -> tuple[CurrencyBacktest, list[str]]:
    """Forecast from the date nearest each origin, and judge the forecasts against so many random `walks`.

    Returns the result, and warnings about dates without a forecast and horizons without an outcome.
    """
    model_name = forecaster.settings.model.name
    rows, origins = _rows_of_origins(forecaster.history, origins)
    dates = forecaster.history.dates[rows]
    attempts = list(ordered_map(forecaster, rows.tolist()))

    warnings = []
    was_made = np.array([not isinstance(attempt, str) for attempt in attempts])
    failures = [f"{day}: {attempt}" for day, attempt in zip(dates, attempts, strict=True) if isinstance(attempt, str)]
    if not was_made.any():
        raise BadInput(f"no forecast could be made. On {failures[0]}")
    if failures:
        warnings.append(
            f"{model_name} made no forecast on {len(failures)} of {len(attempts)} dates. The first was {failures[0]}"
        )

    scores = np.array([attempt for attempt in attempts if not isinstance(attempt, str)])
    scores_by_horizon = scores.transpose(2, 1, 0, 3)  # [horizon, field of Scores, origin, series]
    cells = []
    horizons_without_outcome = []
    for horizon, horizon_scores in zip(forecaster.horizons, scores_by_horizon, strict=True):
        labels = forecaster.series.labels
        horizon_cells = judge_horizon(origins[was_made], horizon, labels, Scores(*horizon_scores), walks)
        cells += horizon_cells
        if not horizon_cells:
            horizons_without_outcome.append(period_label(horizon))
    if not cells:
        raise BadInput("its history has no outcome at any horizon. Choose horizons that suit its frequency.")
    if horizons_without_outcome:
        warnings.append(f"its history has no outcome {', '.join(horizons_without_outcome)} after any forecast.")

    return _currency_backtest(model_name, dates[was_made], cells), warnings


def _rows_of_origins(history: History, origins: Array) -> tuple[Indices, Array]:
    """Return the distinct rows of the history that lie near the origins, and the first origin that each stands for."""
    rows, first_origin = np.unique(rows_at(history, origins), return_index=True)
    is_observed = rows >= 0
    if not is_observed.any():
        raise BadInput("its history has gaps on all the dates to forecast from.")
    return rows[is_observed], origins[first_origin[is_observed]]


def _currency_backtest(model_name: str, forecast_dates: Dates, cells: Sequence[Cell]) -> CurrencyBacktest:
    """Sort the cells by their kind of series. The light is the worse of the pooled rates' and the books'."""
    pooled = [cell for cell in cells if cell.tenor == POOL]
    books = [cell for cell in cells if cell.tenor in BOOK_TITLES]
    return CurrencyBacktest(
        model=model_name,
        first_origin=str(forecast_dates[0]),
        last_origin=str(forecast_dates[-1]),
        origins=len(forecast_dates),
        light=worst_light([joint_light(pooled), joint_light(books)]),
        pooled=pooled,
        cells=[cell for cell in cells if cell.tenor not in (POOL, *BOOK_TITLES)],
        books=books,
    )
