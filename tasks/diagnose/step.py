"""The diagnose step on the client: set up the workers' survey of the cube, and judge the statistics that it gathers.

The survey is the workers' pass over all paths. It gives histograms, and a tally of sums, counts and extremes. The
client is the process that started the run. The diagnosed dates are the few dozen times at which distributions are kept.
"""

from collections.abc import Sequence

import numpy as np

from irmodels.arrays import Array, Indices, nearest
from irmodels.factors.base import PathRates
from irmodels.martingale import Correction
from irmodels.stats.histograms import Binning, Histogram
from tasks.adjust import AdjustedPaths, Floor
from tasks.diagnose import (
    adjustment,
    comovement,
    cross_currency,
    extremes,
    factors,
    fans,
    integrity,
    negative_rates,
    realism,
    smoothness,
)
from tasks.diagnose.criteria import grading, wording
from tasks.diagnose.criteria.counting import CriteriaCounter, CriterionCounts
from tasks.diagnose.criteria.selection import applied_criteria
from tasks.diagnose.currency_statistics import CurrencyStatistics
from tasks.diagnose.kinks import KinkGauge
from tasks.diagnose.pricing import PriceTests
from tasks.diagnose.result import Diagnosis
from tasks.diagnose.survey import TESTED_PROBABILITIES, Survey, SurveyedCurrency, slope_tenors
from tasks.diagnose.tally import CurrencyTally, SurveyStatistics
from tasks.findings import Findings
from tasks.models.spec import Outcome
from tasks.plan import Plan
from tasks.significance import Scorer

_FEWEST_DATES = 6
_MOST_DATES = 40
_MOST_HISTOGRAMS = 20_000  # there is one for each date, currency and tenor
_EARLY_DATE_BIAS = 1.6  # the power of an even grid that crowds the dates towards today
_ROUND_HORIZONS = (1, 5, 10)
_LONGEST_MEASURED_STEP = 0.26  # a quarter, with some room for the calendar


class Diagnostics:
    """The `survey` that the workers are to run on a plan's cube, and the judge of its statistics.

    `preview` has the cube's first few paths. They are drawn as samples, and they place the histograms' bins.
    """

    def __init__(
        self, plan: Plan, floors: Sequence[Floor | None], preview: AdjustedPaths, correction: Correction | None
    ) -> None:
        times = plan.run.simulation.grid
        tenors = plan.data.tenors
        dates = _diagnosed_dates(times, series_count=len(plan.currencies) * len(tenors))
        step_ends = _measured_step_ends(times, dates)

        self._plan = plan
        self._floors = floors
        self._diagnosed_times = times[dates]
        self._measured_step = float(np.diff(times)[step_ends - 1].mean())
        self._sample_rates = preview.final[:, dates]
        self._marginals = plan.economy.marginals(times[dates], tenors)
        self._comovement = comovement.comovement_of(plan, step_ends)
        self._criteria = applied_criteria(plan)
        measurable_criteria = [applied for applied in self._criteria if applied.dates is not None]
        criteria_counter = CriteriaCounter(measurable_criteria, list(plan.data.markets), times, tenors)

        factor_survey = None
        factor_binning = None
        if plan.economy.factors:
            factor_survey = factors.FactorSurvey(plan.economy.factors, times, dates, step_ends)
            with np.errstate(all="ignore"):
                factor_binning = Binning.around(factor_survey.logs(preview.raw, PathRates(times, preview.final)))
        self.survey = Survey(
            times=times,
            tenors=tenors,
            dates=dates,
            step_ends=step_ends,
            currencies=[self._surveyed_currency(index) for index in range(len(plan.currencies))],
            price_tests=PriceTests.of(plan, dates, correction),
            criteria=criteria_counter.with_bins_from(preview.final),
            comovement=self._comovement,
            factors=factor_survey,
            factor_binning=factor_binning,
        )

    @np.errstate(all="ignore")  # NaN and overflow are for the checks to report
    def judge(self, statistics: SurveyStatistics) -> Diagnosis:
        """Return the checks and exhibits that follow from the survey's statistics of the whole cube."""
        plan = self._plan
        tally = statistics.tallies.total
        histograms = statistics.histograms
        scorer = Scorer(self._test_count(), plan.run.simulation.paths)  # turns z-scores into checks

        criteria = self._judge_criteria(statistics.criteria)
        findings = [wording.describe(criteria)]
        adjustments = {}
        for index, currency in enumerate(plan.currencies):
            stats = self._currency_statistics(index, tally.currencies[index], histograms.rates[index])
            findings += [
                integrity.check_rates(stats, scorer),
                adjustment.check_floor(stats),
                fans.describe(stats),
                realism.compare_with_history(stats, self._measured_step),
                negative_rates.describe(stats),
                smoothness.compare_with_history(stats, self.survey.currencies[index].kink_gauge),
                extremes.check_extremes(stats),
            ]
            if currency.has_model_as_built:
                findings.append(currency.spec.appraise(currency.model, currency.market, stats.outcome))
            adjustments[currency.name] = adjustment.summarise(stats)

        joint_covariance = tally.joint_moves.covariance(plan.run.simulation.paths)
        findings += [
            integrity.check_other_variables(tally.not_finite_counts),
            cross_currency.compare_with_history(plan, joint_covariance, self._measured_step),
            self.survey.price_tests.judge(plan, tally.prices, scorer),
        ]
        if self._comovement and tally.move_products:
            findings.append(comovement.judge(plan, self._comovement, tally.move_products, scorer))
        if histograms.factors:
            findings.append(factors.FactorOutcome(plan, self._diagnosed_times, histograms.factors).findings())
        if histograms.factors and not plan.economy.risk_neutral:
            _, long_tenor = slope_tenors(plan.data.tenors)
            findings.append(factors.compare_with_history(plan, joint_covariance, long_tenor))
        results = [judged.result() for judged in criteria]
        return Diagnosis(findings=Findings.join(findings), adjustments=adjustments, criteria=results)

    def _judge_criteria(self, counts: Sequence[CriterionCounts]) -> list[wording.JudgedCriterion]:
        """Return every criterion with its measurement. `counts` are of those that could be measured, in order."""
        simulation = self._plan.run.simulation
        remaining_counts = iter(counts)
        judged = []
        for applied in self._criteria:
            measurement = None
            if applied.dates is not None:
                measurement = grading.measure(applied.criterion, next(remaining_counts), simulation.paths)
            judged.append(wording.JudgedCriterion(applied, measurement, simulation.grid))
        return judged

    def _surveyed_currency(self, index: int) -> SurveyedCurrency:
        currency = self._plan.currencies[index]
        floor = self._floors[index]
        marginals = self._marginals[index]
        exact_quantiles = None
        if marginals:
            exact_quantiles = np.array([marginals.quantile(float(probability)) for probability in TESTED_PROBABILITIES])
        return SurveyedCurrency(
            initial_rates=currency.model.initial_rates(self._plan.data.tenors),
            exact_quantiles=exact_quantiles,
            binning=Binning.around(self._sample_rates[index]),
            floor_method=floor.method if floor else None,
            pick_counted=currency.spec.counted(),  # any kind of curve that the model wants counted
            kink_gauge=KinkGauge.of(currency.market.history, self._plan.data.tenors),
        )

    def _test_count(self) -> int:
        """Return the number of z-scores in all of the run's statistical checks, for Bonferroni's rule."""
        tests_per_rate = 1 + len(TESTED_PROBABILITIES)  # the mean, and each quantile
        count = sum(marginals.mean.size * tests_per_rate for marginals in self._marginals if marginals)
        count += self.survey.price_tests.price_count
        if self._comovement:
            count += self._comovement.pair_count
        return count

    def _currency_statistics(self, index: int, tally: CurrencyTally, histogram: Histogram) -> CurrencyStatistics:
        outcome = Outcome(
            times=self._diagnosed_times,
            mean=tally.mean,
            sketch=histogram,
            sample=self._sample_rates[index],
            counted=tally.counted_by_model,
        )
        return CurrencyStatistics(
            plan=self._plan,
            currency=self._plan.currencies[index],
            floor=self._floors[index],
            marginals=self._marginals[index],
            outcome=outcome,
            tally=tally,
        )


def _diagnosed_dates(times: Array, series_count: int) -> Indices:
    """Return the indices of the times at which distributions are kept, given the number of rates at each.

    If there are too many times to keep all, the dates lie closer together early on, when distributions change fastest.
    """
    most_dates = int(np.clip(_MOST_HISTOGRAMS // series_count, _FEWEST_DATES, _MOST_DATES))
    if len(times) <= most_dates:
        return np.arange(len(times))

    landmarks = [times[1], *_ROUND_HORIZONS]
    graded_times = times[-1] * np.linspace(0, 1, most_dates - len(landmarks)) ** _EARLY_DATE_BIAS
    return np.unique([nearest(times, time) for time in [*graded_times, *landmarks]])


def _measured_step_ends(times: Array, dates: Indices) -> Indices:
    """Return the diagnosed dates that end a short step, or else the end of the first step.

    Volatility is measured over these steps. Over a long step, mean reversion would hide it.
    """
    step_ends = dates[1:]
    step_lengths = np.diff(times)[step_ends - 1]
    short_step_ends = step_ends[step_lengths <= _LONGEST_MEASURED_STEP]
    return short_step_ends if len(short_step_ends) else np.array([1])
