"""Checks that the scenarios resemble history. They judge the model, not the arithmetic."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from irmodels.arrays import Array, nearest
from irmodels.curves.history import History, complete_rows
from irmodels.periods import period_label, tenor_label
from irmodels.stats.correlation import ShockSeries, cross_correlation, to_correlation
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.diagnose.extremes import check_extremes
from tasks.diagnose.survey import pooled_covariance, slope_tenors
from tasks.diagnose.tally import Tally
from tasks.exhibits import percent
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Table, grade
from tasks.market import FEWEST_CHANGES
from tasks.plan import Plan
from tasks.significance import FEWEST_PATHS

# Where each check warns, and where it fails.
_LIMITS = {"volatility": (1.5, 5.0), "correlation": (0.25, 0.9), "slope": (1.0, 4.0), "inverted_share": (0.08, 0.5)}
_CROSS_CURRENCY_LIMIT = 0.15
_SHORTEST_YEARS, _LONG_RUN_YEARS = 1, 5  # from which the curves' shape is drawn, and from which it is checked
_RECENT_YEARS, _FEWEST_RECENT_CHANGES = 0.5, 12
_IN_SAMPLE = (
    " None of this tests a forecast: a model can resemble its window, and still have bands that are too narrow."
)


def compare(stats: CurrencyStatistics) -> Findings:
    return Findings.join([_against_own_history(stats), check_extremes(stats)])


def _against_own_history(stats: CurrencyStatistics) -> Findings:
    """A currency's volatility, correlation and curve shapes against its history."""
    forecasts = stats.plan.run.measure == "real world" and stats.currency.spec.makes_forecasts
    names = ["volatility", "correlation", *(["slope", "inverted_share"] if forecasts else [])]

    def not_made(names: Iterable[str], reason: str) -> list[Check]:
        return [Check.not_made(name, stats.name, reason) for name in names]

    if (history := stats.currency.market.history) is None:
        return Findings(checks=not_made(names, "There is no history, or too little, to compare with."))
    if stats.paths < 2:
        return Findings(checks=not_made(names, "It needs more than one path."))
    columns = np.searchsorted(stats.tenors, history.tenors)
    simulated = pooled_covariance(stats.tally, stats.paths)[np.ix_(columns, columns)]
    parts: list[tuple[Check | None, Chart]] = [_volatility(stats, history, simulated)]
    shapes = complete_rows(history.at(slope_tenors(stats.tenors)).rates)
    lacking = f"It needs a horizon of {_LONG_RUN_YEARS} years, by which today's shape is forgotten."
    if len(columns) == 1:
        lacking = "It needs two tenors that the history covers."
    else:
        parts.append(_correlation(stats, history, simulated))
        if len(shapes) <= FEWEST_CHANGES:
            lacking = "Too few dates of the history have both ends of the slope."
        elif forecasts and stats.outcome.times[-1] >= _SHORTEST_YEARS:
            parts += _shape(stats, history, np.diff(shapes)[:, 0])
    checks = [check for check, _ in parts if check]
    exhibit = Exhibit(
        section="realism",
        title=stats.name,
        text=" ".join(check.detail for check in checks) + _IN_SAMPLE * forecasts,
        charts=[chart for _, chart in parts],
    )
    return Findings(checks=checks + not_made(names[len(checks) :], lacking), exhibits=[exhibit])


def compare_currencies(plan: Plan, whole: Tally) -> Findings:
    tenor = slope_tenors(plan.data.tenors)[1:]
    simulated = to_correlation(pooled_covariance(whole, plan.run.simulation.paths))
    histories = {index: own.market.history.at(tenor) for index, own in enumerate(plan.currencies) if own.market.history}
    asked = [{name.partition(".")[0] for name in row[:2]} for row in plan.run.correlation]
    pairs = {}
    for (i, first), (j, second) in combinations(histories.items(), 2):
        past, count = cross_correlation(ShockSeries(first.dates, first.rates), ShockSeries(second.dates, second.rates))
        names = plan.currencies[i].name, plan.currencies[j].name
        if count >= FEWEST_CHANGES and set(names) not in asked:
            pairs[" and ".join(names)] = simulated[i, j], past.item()
    if not pairs:
        reason = "No two currencies have enough history in common, and take their correlation from it."
        return Findings(checks=[Check.not_made("cross_currency_correlation", None, reason)] * (len(simulated) > 1))
    worst = max(pairs, key=lambda pair: np.ptp(pairs[pair]))
    gap, label = float(np.ptp(pairs[worst])), tenor_label(tenor[0])
    detail = (
        f"Changes of the {label} rate in {worst} have correlation {pairs[worst][0]:.2f}, against "
        f"{pairs[worst][1]:.2f} in history: the widest gap."
    )
    rows = [[pair, f"{now:.2f}", f"{past:.2f}"] for pair, (now, past) in pairs.items()]
    return Findings(
        checks=[
            Check(
                name="cross_currency_correlation",
                currency=None,
                status=grade(gap, _CROSS_CURRENCY_LIMIT),
                value=gap,
                limit=_CROSS_CURRENCY_LIMIT,
                detail=detail,
            )
        ],
        exhibits=[
            Exhibit(
                section="realism",
                title="Between currencies",
                text=f"Correlation of changes in the {label} rate.",
                tables=[Table(columns=["", "Simulated", "History"], rows=rows)],
            )
        ],
    )


def _check(stats: CurrencyStatistics, name: str, value: float, detail: str) -> Check:
    """Only a real-world model that was calibrated to this history can fail for being unlike it."""
    warn, fail = _LIMITS[name]
    spec = stats.currency.spec
    claims_likeness = spec.imitates_history and spec.parameters is None and stats.paths >= FEWEST_PATHS
    status = grade(value, warn, fail)
    status = "warn" if status == "fail" and not claims_likeness else status
    return Check(name=name, currency=stats.name, status=status, value=value, limit=warn, detail=detail)


def _against_history(title: str, tenors: Array, simulated: Array, past: Array) -> Chart:
    lines = [
        Line(x=tenors, y=simulated, label="simulated", style="marked"),
        Line(x=tenors, y=past, label="history", style="marked", colour=INK),
    ]
    return Chart(title=title, x_label="tenor", x_axis="tenor", lines=lines)


def _volatility(stats: CurrencyStatistics, history: History, simulated: Array) -> tuple[Check, Chart]:
    now, past = np.sqrt(np.maximum(np.diag(simulated), 0)), history.volatility()
    spec, expected = stats.currency.spec, past
    if spec.starts_from_todays_volatility:  # anything from the recent figure to the window's will do
        recent = _recent_volatility(history)
        expected = np.clip(now, np.fmin(past, recent), np.fmax(past, recent))
    # Both are lifted by a hundredth of a basis point, so that a rate that never moves has a ratio.
    factors = np.exp(np.abs(np.log((now + 1e-6) / (expected + 1e-6))))
    worst = int(np.lexsort([np.abs(now - past), np.nan_to_num(factors, nan=np.inf)])[-1])
    detail = (
        f"Volatility is furthest from history's at {tenor_label(history.tenors[worst])}: {now[worst] * 1e4:.0f} "
        f"bp a year against {past[worst] * 1e4:.0f} bp"
    )
    if spec.starts_from_todays_volatility:
        detail += f" over the window, and {recent[worst] * 1e4:.0f} bp of late"
    detail += "."
    if factors[worst] > _LIMITS["volatility"][0] and spec.imitates_history:
        detail += (
            " The model's follows the level of rates, while history's is an average over the window. A window more "
            "like today, or a larger shift, narrows the gap."
        )
    chart = _against_history("Volatility a year", history.tenors, now, past).model_copy(update={"unit": "bp"})
    return _check(stats, "volatility", factors[worst], detail), chart


def _recent_volatility(history: History) -> Array:
    """NaN for a tenor that was not quoted of late."""
    changes = history.changes()[-max(round(_RECENT_YEARS * history.periods_per_year), _FEWEST_RECENT_CHANGES) :]
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.nansum(changes**2, axis=0) / np.isfinite(changes).sum(axis=0))


def _correlation(stats: CurrencyStatistics, history: History, simulated: Array) -> tuple[Check, Chart]:
    now, past, tenors = (to_correlation(simulated), to_correlation(history.covariance()), history.tenors)
    gaps = np.abs(now - past)
    i, j = np.unravel_index(gaps.argmax(), gaps.shape)
    detail = (
        f"Correlation is furthest from history's between {tenor_label(tenors[i])} and {tenor_label(tenors[j])}: "
        f"{now[i, j]:.2f} against {past[i, j]:.2f}."
    )
    row = nearest(tenors, 10)
    chart = _against_history(f"Correlation of changes with {tenor_label(tenors[row])}", tenors, now[row], past[row])
    return _check(stats, "correlation", gaps[i, j], detail), chart.model_copy(update={"unit": "plain"})


def _shape(stats: CurrencyStatistics, history: History, slopes: Array) -> list[tuple[Check | None, Chart]]:
    """Checked only at a horizon long enough for today's shape to be forgotten."""
    times, means = stats.outcome.times, stats.outcome.mean.mean[-1]
    ends = slope_tenors(stats.tenors)
    short, long, horizon = *map(tenor_label, ends), period_label(times[-1])
    slope = float(np.diff(np.interp(ends, stats.tenors, means))[0])
    inverted, past = stats.tally.sums["inverted"] / stats.paths, float((slopes < 0).mean())
    checks = [
        _check(
            stats,
            "slope",
            abs(slope - slopes.mean()) / max(slopes.std(), 1e-6),
            f"After {horizon}, {long} less {short} averages {slope * 1e4:.0f} bp; in history, "
            f"{slopes.mean() * 1e4:.0f} bp with a standard deviation of {slopes.std() * 1e4:.0f} bp.",
        ),
        _check(
            stats,
            "inverted_share",
            abs(inverted[-1] - past),
            f"After {horizon}, {percent(inverted[-1], 1)} of curves have {long} under {short}; in history, "
            f"{percent(past, 1)}.",
        ),
    ]
    shares = [
        Line(x=times, y=inverted, label="simulated"),
        Line(x=times[[0, -1]], y=[past, past], label="history", colour=INK),
    ]
    charts = [
        _against_history(
            f"Mean curve after {horizon}",
            history.tenors,
            np.interp(history.tenors, stats.tenors, means),
            np.nanmean(history.rates, axis=0),
        ),
        Chart(title=f"Share with {long} under {short}", x_label="years ahead", lines=shares),
    ]
    return [
        (check if times[-1] >= _LONG_RUN_YEARS else None, chart) for check, chart in zip(checks, charts, strict=True)
    ]
