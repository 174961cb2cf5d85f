"""The check that rates, exchange rates and indices move together as the models and their correlation matrix say.

Only series that are linear in the Gaussian state are tested, because their moves have exact means and covariances.
Each move is standardised by those. The mean product of two such moves is then their correlation, and being a plain mean
it has a standard error that can be trusted.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array, Indices, nearest, spread_out
from irmodels.engine import CORRELATION_TOLERANCE
from irmodels.errors import listing
from irmodels.estimates import Estimate
from irmodels.factors.base import FactorPlace, PathRates
from irmodels.model import Affine
from irmodels.periods import tenor_label
from irmodels.scenarios import Scenarios
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, Table
from tasks.plan import Plan
from tasks.significance import Scorer

_MOST_STEPS = 8
_MOST_TABLE_ROWS = 45
_TESTED_TENOR = 10  # years

# A series is tested only if its moves are this many times the rounding of its stored values, and a little more.
_ROUNDING_MULTIPLE = 1000
_SMALLEST_MOVE = 1e-9


@dataclass(frozen=True)
class LinearSeries:
    """A stored series that is linear in the state: as it is, or as log(value + `shift`) if there is a shift.

    `row` is its place along the first axis of the array `variable`, and `column` that of a zero rate's tenor. A risk
    factor that is linear only `over_cash` has its place there.
    """

    name: str
    variable: str
    row: int
    column: int | None
    shift: float | None
    over_cash: FactorPlace | None = None

    def at(self, scenarios: Scenarios, floored: PathRates, dates: Indices) -> Array:
        """Return the series in its linear form, as [date, path]. Cash earns the `floored` rates."""
        stored = scenarios.arrays()[self.variable][self.row]
        values = (stored[dates] if self.column is None else stored[dates, self.column]).astype(float)
        linear = values if self.shift is None else np.log(values + self.shift)
        return linear if self.over_cash is None else linear - self.over_cash.log_cash_growth(floored)[dates]


@dataclass(frozen=True)
class Comovement:
    """The workers' part of the check: it multiplies the standardised moves of each pair of series.

    The moves are over the steps that end at the cube's dates `step_ends`. Their exact `mean` and `standard_deviation`
    are [step, series]. `target` [series, series] is their exact correlation, averaged over the steps.
    """

    series: list[LinearSeries]
    step_ends: Indices
    mean: Array
    standard_deviation: Array
    target: Array

    @property
    def pairs(self) -> tuple[Indices, ...]:
        """The indices of each pair's first series, and those of its second. Each series is paired with itself too."""
        return np.triu_indices(len(self.series))

    @property
    def pair_count(self) -> int:
        return len(self.pairs[0])

    def __call__(self, scenarios: Scenarios, floored: PathRates) -> Array:
        """Return the products of the standardised moves as [pair, path], averaged over the steps."""
        moves_by_series = [
            series.at(scenarios, floored, self.step_ends) - series.at(scenarios, floored, self.step_ends - 1)
            for series in self.series
        ]
        moves = np.stack(moves_by_series, axis=1)  # [step, series, path]
        standardised = (moves - self.mean[..., None]) / self.standard_deviation[..., None]

        products_with_later_series = [
            np.einsum("sp,svp->vp", standardised[:, first], standardised[:, first:])
            for first in range(len(self.series))
        ]
        return np.concatenate(products_with_later_series) / len(self.step_ends)


class _SeriesInState(NamedTuple):
    """A series as a function of the state x at some times: offset[time] + loading[time] @ x."""

    series: LinearSeries
    offset: Array
    loading: Array


class _ExactMoves(NamedTuple):
    """The exact moments of some series: their mean `levels` [time, series], and their moves' mean and covariance."""

    levels: Array
    mean: Array  # [step, series]
    covariance: Array  # [step, series, series]


def comovement_of(plan: Plan, measured_step_ends: Indices) -> Comovement | None:
    """Set up the check on a few steps, or return None if the run has nothing to test.

    The steps are chosen among those that end at `measured_step_ends`, which index the cube's times.
    A real-world run without exchange rates is not tested either. Its correlations are compared with history instead.
    """
    if plan.run.measure == "real world" and not plan.economy.fx:
        return None

    step_ends = measured_step_ends[spread_out(len(measured_step_ends), _MOST_STEPS)]
    dates = np.union1d([0], [step_ends - 1, step_ends])
    times = plan.run.simulation.grid[dates]
    candidates = _linear_rates(plan, times) + _log_factors(plan, times)
    if not candidates:
        return None

    exact = _exact_moves(plan, candidates, times, step_ends=np.searchsorted(dates, step_ends))
    variance = np.diagonal(exact.covariance, axis1=1, axis2=2)
    deviation = np.sqrt(np.maximum(variance, 0))
    is_measurable = (deviation > _smallest_measurable_moves(plan, candidates, exact.levels)).all(axis=0)
    tested = np.flatnonzero(is_measurable)
    if not len(tested):
        return None

    deviation = deviation[:, tested]
    covariance = exact.covariance[:, tested][:, :, tested]
    correlation = covariance / (deviation[:, :, None] * deviation[:, None])
    return Comovement(
        series=[candidates[index].series for index in tested],
        step_ends=step_ends,
        mean=exact.mean[:, tested],
        standard_deviation=deviation,
        target=correlation.mean(axis=0),
    )


def _linear_rates(plan: Plan, times: Array) -> list[_SeriesInState]:
    """Return each linear model's rate nearest 10Y, and its shortest rate too if it has several drivers."""
    tenors = plan.data.tenors
    affine_rates = plan.economy.affine_rates(times, tenors)
    candidates = []
    for index, (currency, rates) in enumerate(zip(plan.currencies, affine_rates, strict=True)):
        if rates is None:
            continue
        columns = {nearest(tenors, _TESTED_TENOR)}
        driver_count = len(currency.model.system().correlation)
        if driver_count > 1:
            columns.add(0)

        shift = rates.shift if rates.exponential else None
        for column in sorted(columns):
            series = LinearSeries(f"{currency.name} {tenor_label(tenors[column])}", "zero_rate", index, column, shift)
            candidates.append(_SeriesInState(series, rates.offset[:, column], rates.loading[:, column]))
    return candidates


def _log_factors(plan: Plan, times: Array) -> list[_SeriesInState]:
    """Return the logarithm of each exchange rate and index that is linear in the state, as it is or over cash."""
    candidates = []
    for spec, (factor, place) in zip(plan.factors, plan.economy.factors, strict=True):
        over_cash = place if factor.earns_cash(place) else None
        log_level = factor.log_over_cash(place, times) if over_cash else factor.log_level(place, times)
        if log_level:
            name = f"{spec.name} FX" if place.foreign else spec.name
            series = LinearSeries(name, place.variable, place.row, column=None, shift=0.0, over_cash=over_cash)
            candidates.append(_SeriesInState(series, log_level.offset[:, 0], log_level.loading[:, 0]))
    return candidates


def _exact_moves(plan: Plan, candidates: list[_SeriesInState], times: Array, step_ends: Indices) -> _ExactMoves:
    """Return the moments of the series' moves from times[end - 1] to times[end], for each end in `step_ends`."""
    offset = np.stack([candidate.offset for candidate in candidates], axis=1)
    loading = np.stack([candidate.loading for candidate in candidates], axis=1)
    system = plan.economy.system()
    state_distributions = system.distributions(times)
    levels = Affine(offset, loading).distribution(state_distributions).mean

    # A move is the sum of two independent parts: one from the state at the step's start, and one from the step's noise.
    covariances = []
    for end in step_ends:
        transition = system.transition(times[end - 1], times[end])
        loading_on_start = loading[end] @ transition.matrix - loading[end - 1]
        from_start = loading_on_start @ state_distributions[end - 1].covariance @ loading_on_start.T
        from_noise = loading[end] @ transition.covariance @ loading[end].T
        covariances.append(from_start + from_noise)
    return _ExactMoves(levels, mean=levels[step_ends] - levels[step_ends - 1], covariance=np.array(covariances))


def _smallest_measurable_moves(plan: Plan, candidates: list[_SeriesInState], levels: Array) -> Array:
    """Return, for each series, the size under which the rounding of stored values would distort its moves."""
    # Rounding is relative to a value's size, so in a logarithm it is the same at any level.
    is_logarithm = [candidate.series.shift is not None for candidate in candidates]
    sizes = np.where(is_logarithm, 1.0, np.abs(levels).max(axis=0))
    return _ROUNDING_MULTIPLE * np.finfo(plan.run.simulation.dtype).eps * sizes + _SMALLEST_MOVE


def judge(plan: Plan, comovement: Comovement, products: Estimate, scorer: Scorer) -> Findings:
    """Return the check `target_correlation` and its exhibit, from the mean `products` that `comovement` gave."""
    first, second = comovement.pairs
    z_scores = products.z_scores(comovement.target[first, second], 2 * CORRELATION_TOLERANCE)
    check = scorer.check(
        "target_correlation",
        currency=None,
        z_scores=z_scores,
        compared="Variances and correlations of moves against their targets",
        where=_pair_labels(comovement)[int(np.argmax(z_scores))],
    )

    tested = {series.row for series in comovement.series if series.column is not None}
    untested = [currency.name for index, currency in enumerate(plan.currencies) if index not in tested]
    if untested:
        note = f" The rates of {listing(untested)} are not tested: they are not linear in their shocks, or do not move."
        check = check.model_copy(update={"detail": check.detail + note})

    exhibits = [_exhibit(comovement, products, check)] if len(comovement.series) > 1 else []
    return Findings(checks=[check], exhibits=exhibits)


def _pair_labels(comovement: Comovement) -> list[str]:
    names = [series.name for series in comovement.series]
    return [
        f"the variance of {names[first]}" if first == second else f"{names[first]} with {names[second]}"
        for first, second in zip(*comovement.pairs, strict=True)
    ]


def _exhibit(comovement: Comovement, products: Estimate, check: Check) -> Exhibit:
    """Show the simulated correlation of each two different series against its target."""
    first, second = comovement.pairs
    target = comovement.target[first, second]
    variances = products.mean[first == second]
    simulated = products.mean / np.sqrt(variances[first] * variances[second])
    pairs = np.flatnonzero(first != second)

    gaps = np.abs(simulated - target)[pairs]
    widest_first = pairs[np.argsort(-gaps, kind="stable")]
    tabulated = np.sort(widest_first[:_MOST_TABLE_ROWS])
    labels = _pair_labels(comovement)
    rows = [[labels[pair], f"{target[pair]:.3f}", f"{simulated[pair]:.3f}"] for pair in tabulated]

    diagonal = [target[pairs].min(initial=0), target[pairs].max(initial=0)]
    lines = [
        Line(x=diagonal, y=diagonal, style="dashed", colour=INK, label="on target"),
        Line(x=target[pairs], y=simulated[pairs], style="points", colour=0, label="a pair"),
    ]

    text = (
        f"{check.detail} The targets follow exactly from the models and the drivers' correlation, for moves over "
        f"{len(comovement.step_ends)} step(s). Exchange rates, indices and lognormal rates count in logarithms."
    )
    if any(series.over_cash for series in comovement.series):
        text += " The drift that exchange rates take from the short rates is left out."
    if len(tabulated) < len(pairs):
        text += f" The table has the {len(tabulated)} widest gaps."
    return Exhibit(
        section="pricing",
        title="Simulated against target correlations",
        text=text,
        charts=[Chart(title="Correlation of moves", x_label="target", y_label="simulated", unit="plain", lines=lines)],
        tables=[Table(columns=["", "Target", "Simulated"], rows=rows)],
    )
