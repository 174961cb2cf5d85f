"""Checks that rates and exchange rates move together as the models and their correlation matrix say."""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices, nearest, spread_out
from irmodels.engine import CORRELATION_TOLERANCE
from irmodels.errors import listing
from irmodels.estimates import Estimate
from irmodels.model import Affine
from irmodels.periods import tenor_label
from irmodels.scenarios import Scenarios
from tasks.findings import INK, Chart, Exhibit, Findings, Line, Table
from tasks.plan import Plan
from tasks.significance import Scorer

_MOST_STEPS, _MOST_ROWS = 8, 45
_CLEAR_OF_ROUNDING = 1000  # a move must be this many units in the last place of what is stored


@dataclass(frozen=True)
class LinearSeries:
    """A stored series that is linear in the state: as it is, or as log(value + `shift`) if there is a shift."""

    name: str
    currency: int
    column: int | None  # of the tenor; None for the exchange rate
    shift: float | None

    def at(self, scenarios: Scenarios, dates: Indices) -> Array:
        if self.column is None:
            assert scenarios.fx is not None
            values = scenarios.fx[self.currency, dates].astype(float)
        else:
            values = scenarios.zero_rate[self.currency, dates, self.column].astype(float)
        return values if self.shift is None else np.log(values + self.shift)


@dataclass(frozen=True)
class Comovement:
    """Moves over the steps that end at `ends`, each less its exact `mean` and over its exact `spread` [step, variable].

    The mean product of two of them is their correlation, and a mean has an honest standard error.
    """

    variables: list[LinearSeries]
    ends: Indices
    mean: Array
    spread: Array
    target: Array

    @property
    def pairs(self) -> tuple[Indices, ...]:
        return np.triu_indices(len(self.variables))

    def __call__(self, scenarios: Scenarios) -> Array:
        moves = np.stack([own.at(scenarios, self.ends) - own.at(scenarios, self.ends - 1) for own in self.variables], 1)
        scores = (moves - self.mean[..., None]) / self.spread[..., None]
        rows = [np.einsum("sp,svp->vp", scores[:, first], scores[:, first:]) for first in range(len(self.variables))]
        return np.concatenate(rows) / len(self.ends)


def comovement_of(plan: Plan, moves: Indices) -> Comovement | None:
    """None for a real-world run without FX, whose correlations are held against history instead."""
    if plan.run.measure == "real world" and not plan.economy.fx:
        return None
    ends = moves[spread_out(len(moves), _MOST_STEPS)]
    dates = np.union1d([0], [ends - 1, ends])
    times = plan.run.simulation.grid[dates]
    if not (found := _linear_series(plan, times)):
        return None
    offset = np.stack([affine.offset[:, row] for _, affine, row in found], axis=1)
    loading = np.stack([affine.loading[:, row] for _, affine, row in found], axis=1)
    system = plan.economy.system()
    distributions = system.distributions(times)
    levels = Affine(offset, loading).distribution(distributions).mean
    places, covariances = np.searchsorted(dates, ends), []
    for end in places:
        step = system.transition(times[end - 1], times[end])
        carried = loading[end] @ step.matrix - loading[end - 1]
        covariances.append(
            carried @ distributions[end - 1].covariance @ carried.T + loading[end] @ step.covariance @ loading[end].T
        )
    spread = np.sqrt(np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0))
    size = np.array(
        [
            1.0 if own.shift is not None else np.abs(level).max()
            for (own, *_), level in zip(found, levels.T, strict=True)
        ]
    )
    rounding = _CLEAR_OF_ROUNDING * np.finfo(plan.run.simulation.dtype).eps * size + 1e-9
    if not len(kept := np.flatnonzero((spread > rounding).all(axis=0))):
        return None
    spread, covariance = spread[:, kept], np.array(covariances)[:, kept][:, :, kept]
    target = (covariance / (spread[:, :, None] * spread[:, None])).mean(axis=0)
    mean = (levels[places] - levels[places - 1])[:, kept]
    return Comovement([found[place][0] for place in kept], ends, mean, spread, target)


def _linear_series(plan: Plan, times: Array) -> list[tuple[LinearSeries, Affine, int]]:
    """Each currency's 10Y rate, its shortest too if it has several drivers, and its exchange rate."""
    economy, tenors, found = plan.economy, plan.data.tenors, []
    for index, (currency, rates) in enumerate(zip(plan.currencies, economy.affine_rates(times, tenors), strict=True)):
        if rates is not None:
            long = nearest(tenors, 10)
            for column in sorted({0, long} if len(currency.model.system().correlation) > 1 else {long}):
                name = f"{currency.name} {tenor_label(tenors[column])}"
                found.append(
                    (LinearSeries(name, index, column, rates.shift if rates.exponential else None), rates, column)
                )
    if economy.fx and (logs := economy.log_fx(times)):
        found += [
            (LinearSeries(f"{plan.currencies[index].name} FX", index, None, 0.0), logs, index) for index in economy.fx
        ]
    return found


def judge(plan: Plan, comovement: Comovement, products: Estimate, scorer: Scorer) -> Findings:
    first, second = comovement.pairs
    target, names = comovement.target[first, second], [own.name for own in comovement.variables]
    labels = [
        f"{names[i]} with {names[j]}" if i != j else f"the variance of {names[i]}"
        for i, j in zip(first, second, strict=True)
    ]
    z_scores = products.z_scores(target, 2 * CORRELATION_TOLERANCE)
    compared = "Variances and correlations of moves against their targets"
    check = scorer.check("target_correlation", None, z_scores, compared, labels[int(np.argmax(z_scores))])
    tested = {own.currency for own in comovement.variables if own.column is not None}
    if others := listing(own.name for index, own in enumerate(plan.currencies) if index not in tested):
        left_out = f" The rates of {others} are not tested: they are not linear in their shocks, or do not move."
        check = check.model_copy(update={"detail": check.detail + left_out})
    variance = products.mean[first == second]
    simulated = products.mean / np.sqrt(variance[first] * variance[second])
    pairs = np.flatnonzero(first != second)
    listed = np.sort(pairs[np.argsort(-np.abs(simulated - target)[pairs], kind="stable")][:_MOST_ROWS])
    rows = [[labels[k], f"{target[k]:.3f}", f"{simulated[k]:.3f}"] for k in listed]
    span = [target[pairs].min(initial=0), target[pairs].max(initial=0)]
    lines = [
        Line(x=span, y=span, style="dashed", colour=INK, label="on target"),
        Line(x=target[pairs], y=simulated[pairs], style="points", colour=0, label="a pair"),
    ]
    exhibit = Exhibit(
        section="pricing",
        title="Simulated against target correlations",
        text=(
            f"{check.detail} The targets follow exactly from the models and the drivers' correlation, for moves over "
            f"{len(comovement.ends)} step(s). Exchange rates and lognormal rates count in logarithms."
            + f" The table has the {len(listed)} widest gaps."
            * (len(listed) < len(pairs))
        ),
        charts=[Chart(title="Correlation of moves", x_label="target", y_label="simulated", unit="plain", lines=lines)],
        tables=[Table(columns=["", "Target", "Simulated"], rows=rows)],
    )
    return Findings(checks=[check], exhibits=[exhibit] if len(pairs) else [])
