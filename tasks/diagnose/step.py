"""The diagnose step: survey the cube, then judge it."""

from collections.abc import Callable, Sequence

import numpy as np

from irmodels.arrays import Array, Indices, nearest
from irmodels.sketch import Binning
from tasks.adjust import Floor
from tasks.build import Build
from tasks.cluster import Workers, batches
from tasks.diagnose import adjustment, comovement, exchange, fans, integrity, pricing, realism
from tasks.diagnose.evidence import Evidence, Scorer
from tasks.diagnose.result import Diagnosis
from tasks.diagnose.survey import PROBABILITIES, Sample, Subject, Survey, log_fx
from tasks.diagnose.tally import Tally
from tasks.findings import Findings
from tasks.models.spec import Outcome
from tasks.plan import Plan

_MOST_DATES = 40
_MOST_CELLS = 20_000
_LONGEST_MEASURED_STEP = 0.26
_MOST_UNITS_PER_TASK = 32


def diagnose(
    plan: Plan, floors: Sequence[Floor | None], build: Build, workers: Workers, progress: Callable[[int, int], None]
) -> Diagnosis:
    times, tenors = plan.run.simulation.grid, plan.data.tenors
    dates = diagnosed_dates(times, len(plan.currencies) * len(tenors))
    [samples] = workers.map(Sample(build.final, dates), [0])
    laws = plan.economy.marginals(times[dates], tenors)
    subjects = [
        Subject(
            currency.model.initial_rates(tenors),
            np.array([law.quantile(float(probability)) for probability in PROBABILITIES]) if law else None,
            Binning.around(sample),
            floor.method if floor else None,
            currency.spec.counted(),
        )
        for currency, law, sample, floor in zip(plan.currencies, laws, samples, floors, strict=True)
    ]
    probes = pricing.probes_of(plan, dates)
    moves, fx_binning = _measured_steps(times, dates), None
    together = comovement.comovement_of(plan, moves)
    if plan.economy.fx:
        [fx] = workers.map(Sample(build.simulated["fx"], dates), [0])
        with np.errstate(all="ignore"):
            fx_binning = Binning.around(log_fx(fx))
    survey = Survey(build.simulated, build.final, times, tenors, dates, moves, subjects, probes, together, fx_binning)
    *tallies, whole = _gather(survey, workers, progress)

    evidence = []
    for currency, floor, law, tally, sample in zip(plan.currencies, floors, laws, tallies, samples, strict=True):
        assert tally.sketch is not None
        outcome = Outcome(times[dates], tally.sums["mean"], tally.sketch, sample, tally.sums["counted"])
        evidence.append(Evidence(plan, currency, floor, law, outcome, tally))
    tests = sum(law.mean.size * (1 + len(PROBABILITIES)) for law in laws if law) + sum(len(p.exact) for p in probes)
    tests += len(together.pairs[0]) if together else 0
    scorer = Scorer(tests, plan.run.simulation.paths)
    with np.errstate(all="ignore"):
        parts = [
            part
            for own in evidence
            for part in (
                integrity.check(own, scorer),
                adjustment.describe(own),
                fans.describe(own),
                realism.compare(own),
                own.currency.spec.appraise(own.currency.model, own.currency.market, own.outcome),
            )
        ]
        parts += [
            integrity.check_others(whole),
            realism.compare_currencies(plan, whole),
            pricing.untested(plan, probes),
            pricing.judge(plan, probes, whole, scorer),
        ]
        if together:
            parts.append(comovement.judge(plan, together, whole.sums["comovement"], scorer))
        if whole.sketch:
            parts.append(exchange.describe(plan, times[dates], whole.sketch))
    return Diagnosis(
        findings=Findings.join(parts), adjustments={own.name: adjustment.summarise(own) for own in evidence}
    )


def diagnosed_dates(times: Array, series: int) -> Indices:
    """The times at which distributions are kept: closer together early on, when they change fastest."""
    most = int(np.clip(_MOST_CELLS // series, 6, _MOST_DATES))
    if len(times) <= most:
        return np.arange(len(times))
    wanted = [*times[-1] * np.linspace(0, 1, most - 4) ** 1.6, times[1], 1, 5, 10]
    return np.unique([nearest(times, time) for time in wanted])


def _measured_steps(times: Array, dates: Indices) -> Indices:
    """Short steps only: over a long one, mean reversion hides volatility."""
    ends = dates[1:]
    short = ends[np.diff(times)[ends - 1] <= _LONGEST_MEASURED_STEP]
    return short if len(short) else np.array([1])


def _gather(survey: Survey, workers: Workers, progress: Callable[[int, int], None]) -> list[Tally]:
    """A task takes several units, because its histograms cost as much to send as one unit costs to read.

    How many does not depend on the workers, so that sums are always added in the same order.
    """
    units = survey.final.layout.units
    size = int(np.clip(np.sqrt(len(units)) / 2, 1, _MOST_UNITS_PER_TASK))
    results = workers.map(survey, batches(units, size), progress)
    merged = next(results)
    for tallies in results:
        for total, tally in zip(merged, tallies, strict=True):
            total.merge(tally)
    return merged
