"""Checks that one currency's scenarios resemble its history. They judge the model, not the arithmetic.

The window is the stretch of history that the model was given. A forecast is a real-world run that is no stress test. A
curve's slope is its 10Y rate less its 2Y rate, or its longest less its shortest if the cube does not span those.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.curves.history import History, complete_rows
from irmodels.periods import period_label, tenor_label
from irmodels.stats.correlation import to_correlation
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.diagnose.long_changes import LongChanges, nearest_in_range
from tasks.diagnose.survey import slope_tenors
from tasks.exhibits import percent
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Unit, grade
from tasks.market import FEWEST_CHANGES
from tasks.significance import FEWEST_PATHS_TO_FAIL


class _CheckLimits(NamedTuple):
    warn_above: float
    fail_above: float


_LIMITS = {
    "volatility": _CheckLimits(1.5, 5.0),
    "correlation": _CheckLimits(0.25, 0.9),
    "slope": _CheckLimits(1.0, 4.0),
    "inverted_share": _CheckLimits(0.08, 0.5),
}
_SHAPE_CHECK_NAMES = ("slope", "inverted_share")

# The horizons, in years, from which the curves' shape is charted, and from which it is checked.
_SHORTEST_CHARTED_HORIZON = 1
_SHORTEST_CHECKED_HORIZON = 5

_TRENDING_DAYS = 95  # over a quarter or less, trends add less to volatility than measuring on fewer changes blurs it
_RECENT_YEARS = 0.5
_FEWEST_RECENT_CHANGES = 12
_CHARTED_CORRELATION_TENOR = 10
_NEGLIGIBLE_RATE = 1e-6  # a hundredth of a basis point, which keeps a ratio finite where a rate never moves


def compare_with_history(stats: CurrencyStatistics, step_years: float) -> Findings:
    """Compare a currency's volatility and correlation with its history's, and in a forecast its curves' shape too.

    `step_years` is the mean length of the steps over which the simulated moves were measured.
    """
    is_forecast = stats.is_forecast
    shape_names = _SHAPE_CHECK_NAMES if is_forecast else ()
    all_names = ("volatility", "correlation", *shape_names)

    history = stats.currency.market.history
    if history is None:
        return Findings(checks=_not_made(stats, all_names, "There is no history, or too little, to compare with."))
    if stats.path_count < 2:
        return Findings(checks=_not_made(stats, all_names, "It needs more than one path."))

    columns = np.searchsorted(stats.tenors, history.tenors)
    covariance = stats.tally.moves.covariance(stats.path_count)[np.ix_(columns, columns)]
    long_changes = LongChanges.of(history.dates, history.rates, step_years)
    volatility_check, volatility_chart = _compare_volatility(stats, history, covariance, long_changes)
    checks = [volatility_check]
    charts = [volatility_chart]

    if len(history.tenors) == 1:
        checks += _not_made(stats, ("correlation", *shape_names), "It needs two tenors that the history covers.")
    else:
        correlation_check, correlation_chart = _compare_correlation(stats, history, covariance, long_changes)
        checks.append(correlation_check)
        charts.append(correlation_chart)
        if is_forecast:
            shape_checks, shape_charts = _compare_shape(stats, history)
            checks += shape_checks
            charts += shape_charts

    text = " ".join(check.detail for check in checks if check.is_made)
    if is_forecast:
        text += (
            " None of this tests a forecast: a model can resemble its window, and still have bands that are too narrow."
        )
    return Findings(checks=checks, exhibits=[Exhibit(section="realism", title=stats.name, text=text, charts=charts)])


def _not_made(stats: CurrencyStatistics, names: Iterable[str], reason: str) -> list[Check]:
    return [Check.not_made(name, stats.name, reason) for name in names]


def _graded_check(stats: CurrencyStatistics, name: str, value: float, detail: str) -> Check:
    """Return a check graded by its limits. Only a model that was calibrated to imitate this history can fail it."""
    limits = _LIMITS[name]
    status = grade(value, limits.warn_above, limits.fail_above)

    spec = stats.currency.spec
    can_fail = spec.imitates_history and spec.parameters is None and stats.path_count >= FEWEST_PATHS_TO_FAIL
    if status == "fail" and not can_fail:
        status = "warn"
    return Check(name=name, currency=stats.name, status=status, value=value, limit=limits.warn_above, detail=detail)


def _chart_by_tenor(title: str, tenors: Array, simulated: Array, historical: Array, unit: Unit) -> Chart:
    lines = [
        Line(x=tenors, y=simulated, label="simulated", style="marked"),
        Line(x=tenors, y=historical, label="history", style="marked", colour=INK),
    ]
    return Chart(title=title, x_label="tenor", x_axis="tenor", unit=unit, lines=lines)


def _compare_volatility(
    stats: CurrencyStatistics, history: History, covariance: Array, long_changes: LongChanges | None
) -> tuple[Check, Chart]:
    """Check the factor, at least 1, between simulated and historical volatility at the worst tenor.

    `covariance` is the annual covariance of the simulated moves, at the history's tenors.
    """
    spec = stats.currency.spec
    simulated = np.sqrt(np.maximum(np.diag(covariance), 0))
    historical = history.volatility()
    past_figures = {"": historical}
    if spec.starts_from_todays_volatility:
        past_figures = {" over the window": historical, " of late": _recent_volatility(history)}
    if spec.has_trends and long_changes and long_changes.days > _TRENDING_DAYS:
        past_figures[f" in changes over {long_changes.days} days"] = np.sqrt(np.diag(long_changes.covariance))
    expected = nearest_in_range(simulated, list(past_figures.values()))

    ratios = (simulated + _NEGLIGIBLE_RATE) / (expected + _NEGLIGIBLE_RATE)
    factors = np.exp(np.abs(np.log(ratios)))
    # The worst tenor has the largest factor, or a NaN. Among equal factors, it has the widest gap.
    best_to_worst = np.lexsort([np.abs(simulated - historical), np.nan_to_num(factors, nan=np.inf)])
    worst = int(best_to_worst[-1])

    past_text = ", and ".join(f"{figures[worst] * 1e4:.0f} bp{measure}" for measure, figures in past_figures.items())
    detail = (
        f"Volatility is furthest from history's at {tenor_label(history.tenors[worst])}: {simulated[worst] * 1e4:.0f} "
        f"bp a year against {past_text}."
    )
    if factors[worst] > _LIMITS["volatility"].warn_above and spec.imitates_history:
        detail += (
            " The model's follows the level of rates, while history's is an average over the window. A larger shift "
            "narrows the gap: give one under the model, as in fixed: {shift: 0.05}. A window more like today may "
            "do so too."
        )
    chart = _chart_by_tenor("Volatility a year", history.tenors, simulated, historical, unit="bp")
    return _graded_check(stats, "volatility", factors[worst], detail), chart


def _recent_volatility(history: History) -> Array:
    """Return each tenor's annual volatility over the last half year, or NaN if it was not quoted then."""
    change_count = max(round(_RECENT_YEARS * history.periods_per_year), _FEWEST_RECENT_CHANGES)
    changes = history.changes()[-change_count:]
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.nansum(changes**2, axis=0) / np.isfinite(changes).sum(axis=0))


def _compare_correlation(
    stats: CurrencyStatistics, history: History, covariance: Array, long_changes: LongChanges | None
) -> tuple[Check, Chart]:
    """Check the widest gap between the simulated and historical correlation of two tenors' changes."""
    tenors = history.tenors
    simulated = to_correlation(covariance)
    historical = to_correlation(history.covariance())
    over_step = to_correlation(long_changes.covariance) if long_changes else historical
    gaps = np.abs(simulated - nearest_in_range(simulated, [historical, over_step]))
    # Among equal gaps, the worst pair is the furthest from history's own changes.
    best_to_worst = np.lexsort([np.abs(simulated - historical).ravel(), gaps.ravel()])
    first, second = divmod(int(best_to_worst[-1]), len(tenors))
    detail = (
        f"Correlation is furthest from history's between {tenor_label(tenors[first])} and "
        f"{tenor_label(tenors[second])}: {simulated[first, second]:.2f} against {historical[first, second]:.2f}"
    )
    detail += f", and {over_step[first, second]:.2f} in changes over {long_changes.days} days." if long_changes else "."

    row = nearest(tenors, _CHARTED_CORRELATION_TENOR)
    title = f"Correlation of changes with {tenor_label(tenors[row])}"
    chart = _chart_by_tenor(title, tenors, simulated[row], historical[row], unit="plain")
    return _graded_check(stats, "correlation", gaps[first, second], detail), chart


def _compare_shape(stats: CurrencyStatistics, history: History) -> tuple[list[Check], list[Chart]]:
    """Compare the slope of the curves at the horizon with history's, if today's shape is forgotten by then."""
    short_and_long_rates = complete_rows(history.at(slope_tenors(stats.tenors)).rates)
    if len(short_and_long_rates) <= FEWEST_CHANGES:
        return _not_made(stats, _SHAPE_CHECK_NAMES, "Too few dates of the history have both ends of the slope."), []
    past_slopes = short_and_long_rates[:, 1] - short_and_long_rates[:, 0]

    horizon = stats.outcome.times[-1]
    if horizon >= _SHORTEST_CHECKED_HORIZON:
        checks = [_check_slope(stats, past_slopes), _check_inverted_share(stats, past_slopes)]
    else:
        reason = f"It needs a horizon of {_SHORTEST_CHECKED_HORIZON} years, by which today's shape is forgotten."
        checks = _not_made(stats, _SHAPE_CHECK_NAMES, reason)
    charts = _shape_charts(stats, history, past_slopes) if horizon >= _SHORTEST_CHARTED_HORIZON else []
    return checks, charts


def _check_slope(stats: CurrencyStatistics, past_slopes: Array) -> Check:
    """Check the gap between the mean slope at the horizon and history's, in history's standard deviations."""
    short_tenor, long_tenor = slope_tenors(stats.tenors)
    mean_curve = stats.outcome.mean.mean[-1]
    short_rate, long_rate = np.interp([short_tenor, long_tenor], stats.tenors, mean_curve)
    slope = float(long_rate - short_rate)

    gap = abs(slope - past_slopes.mean()) / max(past_slopes.std(), _NEGLIGIBLE_RATE)
    detail = (
        f"After {period_label(stats.outcome.times[-1])}, {tenor_label(long_tenor)} less {tenor_label(short_tenor)} "
        f"averages {slope * 1e4:.0f} bp; in history, {past_slopes.mean() * 1e4:.0f} bp with a standard deviation of "
        f"{past_slopes.std() * 1e4:.0f} bp."
    )
    return _graded_check(stats, "slope", gap, detail)


def _check_inverted_share(stats: CurrencyStatistics, past_slopes: Array) -> Check:
    """Check the gap between the share of inverted curves at the horizon and their share in history."""
    short_label, long_label = map(tenor_label, slope_tenors(stats.tenors))
    simulated_share = stats.tally.inverted_count[-1] / stats.path_count
    past_share = float((past_slopes < 0).mean())
    detail = (
        f"After {period_label(stats.outcome.times[-1])}, {percent(simulated_share, 1)} of curves have {long_label} "
        f"under {short_label}; in history, {percent(past_share, 1)}."
    )
    return _graded_check(stats, "inverted_share", abs(simulated_share - past_share), detail)


def _shape_charts(stats: CurrencyStatistics, history: History, past_slopes: Array) -> list[Chart]:
    """Chart the mean curve at the horizon, and the share of inverted curves over time, each against history's."""
    times = stats.outcome.times
    mean_curve_chart = _chart_by_tenor(
        f"Mean curve after {period_label(times[-1])}",
        history.tenors,
        simulated=np.interp(history.tenors, stats.tenors, stats.outcome.mean.mean[-1]),
        historical=np.nanmean(history.rates, axis=0),
        unit="percent",
    )

    short_label, long_label = map(tenor_label, slope_tenors(stats.tenors))
    past_share = float((past_slopes < 0).mean())
    lines = [
        Line(x=times, y=stats.tally.inverted_count / stats.path_count, label="simulated"),
        Line(x=times[[0, -1]], y=[past_share, past_share], label="history", colour=INK),
    ]
    inverted_chart = Chart(title=f"Share with {long_label} under {short_label}", x_label="years ahead", lines=lines)
    return [mean_curve_chart, inverted_chart]
