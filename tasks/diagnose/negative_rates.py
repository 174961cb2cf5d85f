"""How often one currency's simulated rates are negative, by date, beside how often they were in its history.

The window is the stretch of history that the model was given. A forecast is a real-world run that is no stress test.
"""

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.periods import tenor_label
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.exhibits import key_columns, percent, time_text
from tasks.findings import Chart, Check, Exhibit, Findings, Line, Table, grade

_TABULATED_HORIZONS = (1, 5, 10, np.inf)  # years; the last stands for the run's horizon
_MOST_UNPRECEDENTED_SHARE = 0.5  # above it, the scenarios expect what the history never saw


def describe(stats: CurrencyStatistics) -> Findings:
    """Return the exhibit of negative rates, and for a forecast with a history the check `negative_rates`."""
    times = stats.outcome.times
    shares = stats.tally.negative_count / stats.path_count  # [date, tenor]
    past_shares = _past_shares(stats)
    if shares.any():
        date, column = np.unravel_index(shares[1:].argmax(), shares[1:].shape)
        text = (
            f"The share of negative rates peaks at {percent(shares[date + 1, column], 1)}, for "
            f"{tenor_label(stats.tenors[column])} after {time_text(times[date + 1])}."
        )
        charts = [_chart(stats, shares)]
        tables = [_table(stats, shares, past_shares)]
    else:
        text = f"No rate is negative on any of the {len(times)} dates that were examined."
        charts = []
        tables = []

    checks = [_check(stats, shares, past_shares, text)] if stats.is_forecast and stats.currency.market.history else []
    exhibit = Exhibit(
        section="acceptance", title=f"{stats.name}: negative rates", text=text, charts=charts, tables=tables
    )
    return Findings(checks=checks, exhibits=[exhibit])


def _past_shares(stats: CurrencyStatistics) -> Array:
    """Return the share of the window's dates on which each of the cube's tenors was negative, or NaN without any."""
    shares = np.full(len(stats.tenors), np.nan)
    history = stats.currency.market.history
    if history:
        columns = np.searchsorted(stats.tenors, history.tenors)
        shares[columns] = (history.rates < 0).sum(axis=0) / np.isfinite(history.rates).sum(axis=0)
    return shares


def _check(stats: CurrencyStatistics, shares: Array, past_shares: Array, peak_text: str) -> Check:
    """Check the highest share. Any share is believable in a currency that has had negative rates."""
    peak = float(shares[1:].max())
    has_precedent = shares[0].any() or (past_shares > 0).any()
    limit = 1.0 if has_precedent else _MOST_UNPRECEDENTED_SHARE
    precedent = "Rates are negative today, or were in the window." if has_precedent else "The window has none."
    detail = f"{peak_text} {precedent}"
    if peak > limit:
        detail += " If you do not expect them, set adjust.floor, or the model's own lower limit."
    status = grade(peak, warn_above=limit)
    return Check(name="negative_rates", currency=stats.name, status=status, value=peak, limit=limit, detail=detail)


def _chart(stats: CurrencyStatistics, shares: Array) -> Chart:
    lines = [
        Line(x=stats.outcome.times, y=shares[:, column], label=tenor_label(stats.tenors[column]))
        for column in key_columns(stats.tenors)
    ]
    return Chart(title="Share of paths with a negative zero rate", x_label="years ahead", lines=lines)


def _table(stats: CurrencyStatistics, shares: Array, past_shares: Array) -> Table:
    times = stats.outcome.times
    dates = sorted({max(nearest(times, horizon), 1) for horizon in _TABULATED_HORIZONS})
    rows = [
        [
            tenor_label(stats.tenors[column]),
            *(percent(share, 1) for share in [*shares[dates, column], past_shares[column]]),
        ]
        for column in key_columns(stats.tenors)
    ]
    return Table(columns=["Tenor", *(f"After {time_text(times[date])}" for date in dates), "In history"], rows=rows)
