"""The diagnose step: set up the survey, and judge the statistics that it gathers."""

from collections.abc import Sequence

import numpy as np

from irmodels.arrays import Array, Indices, nearest
from irmodels.martingale import Correction
from irmodels.stats.histograms import Binning, Histogram
from tasks.adjust import AdjustedPaths, Floor
from tasks.diagnose import adjustment, comovement, exchange, fans, integrity, pricing, realism
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.diagnose.result import Diagnosis
from tasks.diagnose.survey import PROBABILITIES, CurrencyInputs, Survey, log_fx
from tasks.diagnose.tally import Statistics, Tally
from tasks.findings import Findings
from tasks.models.spec import Outcome
from tasks.plan import Plan
from tasks.significance import Scorer

_MOST_DATES = 40
_MOST_CELLS = 20_000
_LONGEST_MEASURED_STEP = 0.26


class Diagnostics:
    """`preview` is the first few paths, for charts and for placing histogram bins."""

    def __init__(
        self, plan: Plan, floors: Sequence[Floor | None], preview: AdjustedPaths, correction: Correction | None
    ) -> None:
        times, tenors = plan.run.simulation.grid, plan.data.tenors
        dates = diagnosed_dates(times, len(plan.currencies) * len(tenors))
        self._plan, self._floors, self._times = plan, floors, times[dates]
        self._samples, self._marginals = preview.final[:, dates], plan.economy.marginals(times[dates], tenors)
        currencies = [
            CurrencyInputs(
                currency.model.initial_rates(tenors),
                np.array([marginal.quantile(float(probability)) for probability in PROBABILITIES])
                if marginal
                else None,
                Binning.around(sample),
                floor.method if floor else None,
                currency.spec.counted(),
            )
            for currency, marginal, sample, floor in zip(
                plan.currencies, self._marginals, self._samples, floors, strict=True
            )
        ]
        moves = _measured_steps(times, dates)
        self._together = comovement.comovement_of(plan, moves)
        with np.errstate(all="ignore"):
            fx_binning = None if preview.raw.fx is None else Binning.around(log_fx(preview.raw.fx[:, dates]))
        prices = pricing.PriceTests.of(plan, dates, correction)
        self.survey = Survey(times, tenors, dates, moves, currencies, prices, self._together, fx_binning)

    @np.errstate(all="ignore")
    def judge(self, statistics: Statistics) -> Diagnosis:
        plan, prices, together = self._plan, self.survey.prices, self._together
        (*tallies, whole), (*histograms, fx_histogram) = statistics.tallies.total, statistics.histograms
        tests = sum(marginal.mean.size * (1 + len(PROBABILITIES)) for marginal in self._marginals if marginal)
        tests += prices.count + (len(together.pairs[0]) if together else 0)
        scorer = Scorer(tests, plan.run.simulation.paths)
        stats = list(map(self._statistics_of, range(len(tallies)), tallies, histograms))
        parts = [
            part
            for own in stats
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
            prices.judge(plan, whole.sums, scorer),
        ]
        if together:
            parts.append(comovement.judge(plan, together, whole.sums["comovement"], scorer))
        if fx_histogram:
            parts.append(exchange.describe(plan, self._times, fx_histogram))
        adjustments = {own.name: adjustment.summarise(own) for own in stats}
        return Diagnosis(findings=Findings.join(parts), adjustments=adjustments)

    def _statistics_of(self, index: int, tally: Tally, histogram: Histogram | None) -> CurrencyStatistics:
        plan = self._plan
        assert histogram is not None
        outcome = Outcome(self._times, tally.sums["mean"], histogram, self._samples[index], tally.sums["counted"])
        return CurrencyStatistics(
            plan, plan.currencies[index], self._floors[index], self._marginals[index], outcome, tally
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
