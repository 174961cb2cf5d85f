"""The criteria's results in words: a check and an entry of summary.json for each, and one table for the report."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.periods import period_label, tenor_label
from tasks.diagnose.criteria import naic
from tasks.diagnose.criteria.grading import Measurement
from tasks.diagnose.criteria.selection import AppliedCriterion
from tasks.exhibits import percent, time_text
from tasks.findings import Check, CheckStatus, Exhibit, Findings, Table
from tasks.settings.criteria import Criterion
from tasks.summary import CriterionResult, CriterionStatus

_NAMED_QUANTILES = {0: "lowest", 0.5: "median", 1: "highest"}
_COLUMNS = ["Criterion", "Currency", "Source", "Statistic", "Limit", "Simulated", "Result", "Remark"]
_CLOSE_REMARK = "This is within sampling error of the limit, so another seed may reverse it."


@dataclass(frozen=True)
class JudgedCriterion:
    """A criterion with its `measurement`, if the cube could measure it. `times` are the cube's."""

    applied: AppliedCriterion
    measurement: Measurement | None
    times: Array

    @property
    def status(self) -> CriterionStatus:
        if self.measurement is None or self.applied.why_not_tested:
            return "not tested"
        return "pass" if self.measurement.is_met else "fail"

    @property
    def remark(self) -> str:
        """The reason why the criterion was not tested, or else any doubt about its result."""
        if self.measurement is None or self.applied.why_not_tested:
            return self.applied.why_not_tested
        if np.isnan(self.measurement.value):
            return "Some of its rates are not finite."
        return _CLOSE_REMARK if self.measurement.is_close else ""

    @property
    def time(self) -> float | None:
        """The time of the measured figure, or None if it is of whole paths or there is none."""
        if self.measurement is None or self.applied.dates is None or self.applied.criterion.take:
            return None
        return float(self.times[self.applied.dates[self.measurement.cell]])

    @property
    def figure_text(self) -> str:
        """The measured figure, with the worst date if the criterion reads several."""
        if self.measurement is None:
            return "–"
        figure = percent(self.measurement.value)
        return figure if self.time is None or self.applied.criterion.at else f"{figure} after {time_text(self.time)}"

    def result(self) -> CriterionResult:
        applied = self.applied
        return CriterionResult(
            name=applied.name,
            currency=applied.currency,
            source=applied.source,
            statistic=_statistic_text(applied.criterion),
            at_least=applied.criterion.at_least,
            at_most=applied.criterion.at_most,
            value=self.measurement.value if self.measurement and np.isfinite(self.measurement.value) else None,
            time=self.time,
            status=self.status,
            remark=self.remark,
        )

    def check(self) -> Check:
        applied = self.applied
        name = f"criterion_{applied.name}"
        demand = (
            f"The {_statistic_text(applied.criterion)} must be {_limit_text(applied.criterion)} ({applied.source})."
        )
        status = self.status
        if self.measurement is None or status == "not tested":
            return Check.not_made(name, applied.currency, f"{demand} Not tested. {self.remark}")
        return Check(
            name=name,
            currency=applied.currency,
            status=status,
            value=self.measurement.value,
            limit=self.measurement.limit,
            detail=f"{demand} It is {self.figure_text}. {self.remark}".rstrip(),
        )


def describe(criteria: Sequence[JudgedCriterion]) -> Findings:
    """Return each criterion's check and the table of them all, with a warning if none could be tested."""
    if not criteria:
        return Findings()
    warnings = []
    if all(judged.status == "not tested" for judged in criteria):
        warnings.append(f"criteria: none was tested, so the verdict says nothing of them. {criteria[0].remark}")
    return Findings(warnings=warnings, checks=[judged.check() for judged in criteria], exhibits=[_exhibit(criteria)])


def _exhibit(criteria: Sequence[JudgedCriterion]) -> Exhibit:
    counts = Counter(judged.status for judged in criteria)
    text = f"{counts['pass']} passed, {counts['fail']} failed, and {counts['not tested']} could not be tested."
    if any(judged.applied.source == naic.SOURCE for judged in criteria):
        text += f" {naic.CAVEAT}"
    largest_error = max((judged.measurement.error for judged in criteria if judged.measurement), default=0)
    if largest_error:
        text += (
            " Each result rests on exact counts of the paths. The quantiles shown lie within "
            f"{largest_error * 1e4:.1f} bp of those of the sorted paths."
        )

    rows = []
    marks: list[list[CheckStatus | None]] = []
    for judged in criteria:
        applied = judged.applied
        statistic = _statistic_text(applied.criterion)
        demand = [statistic[0].upper() + statistic[1:], _limit_text(applied.criterion)]
        outcome = [judged.figure_text, judged.status, judged.remark]
        rows.append([applied.name, applied.currency, applied.source, *demand, *outcome])
        marks.append([judged.check().status if column == "Result" else None for column in _COLUMNS])
    table = Table(columns=_COLUMNS, rows=rows, marks=marks, holds_prose=True)
    return Exhibit(section="acceptance", title="Acceptance criteria", text=text, tables=[table])


def _statistic_text(criterion: Criterion) -> str:
    """Say what a criterion measures, as in "median of the 1Y par yield after 30Y"."""
    rate = f"{tenor_label(criterion.tenor)} {'par yield' if criterion.kind == 'par' else 'zero rate'}"
    period = f"the first {period_label(criterion.over)}" if criterion.over else "the run"
    timing = f" after {period_label(criterion.at)}" if criterion.at else f" on each date of {period}"
    if criterion.take:
        rate = f"{'geometric average' if criterion.take == 'average' else criterion.take} {rate} over {period}"
        timing = ""

    if criterion.share_below is not None:
        return f"share of paths whose {rate} is under {percent(criterion.share_below)}{timing}"
    if criterion.share_above is not None:
        return f"share of paths whose {rate} is above {percent(criterion.share_above)}{timing}"
    assert criterion.quantile is not None
    if criterion.quantile in (0, 1) and not criterion.take:
        when = timing if criterion.at else f" in {period}"
        return f"{_NAMED_QUANTILES[criterion.quantile]} {rate} of any path{when}"
    quantile = _NAMED_QUANTILES.get(criterion.quantile, f"{criterion.quantile * 100:g}% quantile")
    return f"{quantile} of the paths' {rate}{timing}"


def _limit_text(criterion: Criterion) -> str:
    if criterion.at_least is not None and criterion.at_most is not None:
        return f"from {percent(criterion.at_least)} to {percent(criterion.at_most)}"
    if criterion.at_least is not None:
        return f"at least {percent(criterion.at_least)}"
    assert criterion.at_most is not None
    return f"at most {percent(criterion.at_most)}"
