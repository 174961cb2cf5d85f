"""The report's picture of one currency's scenarios: fan charts that continue the history, and sample curves.

In each function, `date` is an index of the few dozen times at which histograms were kept (`outcome.sketch`), and
`column` is an index of the cube's tenors.
"""

from collections.abc import Callable

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.periods import tenor_label
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.exhibits import calendar_years, history_line, key_columns, percent, time_text
from tasks.findings import INK, Chart, Exhibit, Findings, Line, Table

_BANDS = ((0.01, 0.99), (0.05, 0.95), (0.25, 0.75))
_TABULATED_PROBABILITIES = (0.01, 0.05, 0.5, 0.95, 0.99)
FAN_PROBABILITIES = (*_TABULATED_PROBABILITIES, 0.25, 0.75)
_SHOWN_HORIZONS = (1, 10, np.inf)  # years; the last stands for the run's horizon
_SAMPLE_PATH_COUNT = 12
_HORIZONS_OF_HISTORY = 20  # how much history stands beside a run of under a year, in multiples of its horizon


def describe(stats: CurrencyStatistics) -> Findings:
    """Return the exhibit of a currency's quantiles, and one of sample curves if the cube has several tenors."""
    dates = sorted({max(nearest(stats.outcome.times, horizon), 1) for horizon in _SHOWN_HORIZONS})  # never time 0
    exhibits = [_quantiles_exhibit(stats, dates)]
    if len(stats.tenors) > 1:
        samples = Exhibit(
            section="scenarios",
            title=f"{stats.name}: sample curves",
            text="The first paths of the cube, as they came.",
            charts=[_sample_curves_chart(stats, date) for date in dates],
        )
        exhibits.append(samples)
    return Findings(exhibits=exhibits)


def fan_lines(years: Array, quantile: Callable[[float], Array]) -> list[Line]:
    """Return a fan's bands and median. `quantile` takes a probability, and gives that quantile at each of `years`."""
    bands = [
        Line(x=years, y=quantile(low), upper=quantile(high), style="band", colour=0, label=f"{low:.0%} to {high:.0%}")
        for low, high in _BANDS
    ]
    return [*bands, Line(x=years, y=quantile(0.5), label="median", colour=0)]


def _quantiles_exhibit(stats: CurrencyStatistics, tabulated_dates: list[int]) -> Exhibit:
    columns = key_columns(stats.tenors)
    quantiles = {}
    largest_error = 0.0
    for probability in FAN_PROBABILITIES:
        quantiles[probability], error_bounds = stats.outcome.sketch.quantile(probability)
        largest_error = max(largest_error, np.nanmax(error_bounds[:, columns], initial=0))

    has_several_steps = len(stats.outcome.times) > 2  # a single step makes no fan
    charts = [_fan_chart(stats, column, quantiles) for column in columns] if has_several_steps else []
    headings = ["", *(f"{probability:.0%}" for probability in _TABULATED_PROBABILITIES), "Mean", "Its standard error"]
    rows = [_table_row(stats, quantiles, date, column) for column in columns for date in tabulated_dates]
    return Exhibit(
        section="scenarios",
        title=f"{stats.name}: {'fan charts' if charts else 'quantiles'}",
        text=(
            f"Quantiles come from histograms over all {stats.path_count:,} paths. Each lies within "
            f"{largest_error * 1e4:.1f} bp of the quantile of the sorted paths; sampling error comes on top. "
            f"{_range_text(stats)}"
        ),
        charts=charts,
        tables=[Table(columns=headings, rows=rows)],
    )


def _table_row(stats: CurrencyStatistics, quantiles: dict[float, Array], date: int, column: int) -> list[str]:
    estimate = stats.outcome.mean
    return [
        f"{tenor_label(stats.tenors[column])} rate after {time_text(stats.outcome.times[date])}",
        *(percent(quantiles[probability][date, column]) for probability in _TABULATED_PROBABILITIES),
        percent(estimate.mean[date, column]),
        f"{estimate.standard_error[date, column] * 1e4:.1f} bp",
    ]


def _range_text(stats: CurrencyStatistics) -> str:
    """State the lowest and highest of all rates. Quantiles hide the few paths that can break a system downstream."""
    tally = stats.tally
    text = f"Over all paths, times and tenors, rates run from {percent(tally.lowest)} to {percent(tally.highest)}"
    history = stats.currency.market.history
    if history:
        text += f"; in the window, from {percent(np.nanmin(history.rates))} to {percent(np.nanmax(history.rates))}"
    return f"{text}."


def _fan_chart(stats: CurrencyStatistics, column: int, quantiles: dict[float, Array]) -> Chart:
    """Chart one tenor's fan, from `quantiles` [date, tenor] by probability."""
    market = stats.currency.market
    tenor = stats.tenors[column]
    times = stats.outcome.times
    years = calendar_years(np.datetime64(market.as_of)) + times

    lines = fan_lines(years, lambda probability: quantiles[probability][:, column])
    if stats.plan.run.measure == "risk neutral" and market.curve:
        # The gap between these two is convexity, not an error.
        lines.append(Line(x=years, y=stats.outcome.mean.mean[:, column], label="mean", style="dashed", colour=0))
        lines.append(Line(x=years, y=market.curve.forward_zero(times, tenor), label="today's forward", colour=2))
    lines += _history_lines(stats, tenor, last_year=years[-1])
    return Chart(title=f"{stats.name} {tenor_label(tenor)} zero rate", x_label="", lines=lines)


def _history_lines(stats: CurrencyStatistics, tenor: float, last_year: float) -> list[Line]:
    """Return the lines of a tenor's history, and of its 5% and 95% levels drawn on to the chart's `last_year`."""
    market = stats.currency.market
    history = market.history
    if history is None or tenor not in history.tenors:
        return []

    # Beside a short run, decades of history would leave no room for the fan.
    first_date = None
    horizon = stats.outcome.times[-1]
    if horizon < 1:
        years_shown = max(_HORIZONS_OF_HISTORY * horizon, 1)
        first_date = np.datetime64(market.as_of) - np.timedelta64(int(years_shown * 365), "D")
    shown_history = history.between(first_date, None)
    if not len(shown_history.dates):
        return []

    history_column = int(np.searchsorted(history.tenors, tenor))
    past_rates = history_line(shown_history, history_column, label="history", colour=INK)
    level_lines = [
        Line(x=[past_rates.x[0], last_year], y=[level, level], style="dashed", colour=1, label="history's 5% and 95%")
        for level in np.nanquantile(history.rates[:, history_column], [0.05, 0.95])
    ]
    return [past_rates, *level_lines]


def _sample_curves_chart(stats: CurrencyStatistics, date: int) -> Chart:
    sample = stats.outcome.sample.astype(float)  # [date, tenor, path]
    curves = sample[date].T[:_SAMPLE_PATH_COUNT]
    lines = [Line(x=stats.tenors, y=curve, style="faint", colour=0, label="paths") for curve in curves]
    lines.append(Line(x=stats.tenors, y=sample[0, :, 0], label="today", style="marked", colour=INK))
    return Chart(title=f"After {time_text(stats.outcome.times[date])}", x_label="tenor", x_axis="tenor", lines=lines)
