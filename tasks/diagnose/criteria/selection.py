"""Which of a run file's criteria its cube can test, and why it cannot test the others.

A criterion is a limit on a statistic of one rate. Each function here that returns text gives one reason why a criterion
cannot be tested, or "" if that reason does not hold.
"""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array, Indices, nearest
from irmodels.curves.bootstrap import par_yields
from irmodels.periods import period_label, tenor_label
from irmodels.scenarios import SAME_TIME
from tasks.diagnose.criteria import naic
from tasks.exhibits import percent
from tasks.plan import Plan
from tasks.settings.criteria import Criterion

_OWN_SOURCE = "run file"

# A par yield discounts coupons between the saved tenors. It is trusted if none is over three times the one before.
_WIDEST_TENOR_RATIO = 3
_FIRST_COUPON = 0.5  # years


@dataclass(frozen=True)
class AppliedCriterion:
    """One criterion, held against one currency.

    `dates` indexes the cube's times at which the rate is read, and is None if the cube does not hold what is needed.
    `why_not_tested` is empty for a criterion that is graded. One that does not apply may still be measured.
    """

    criterion: Criterion
    name: str
    source: str
    currency: str
    dates: Indices | None
    why_not_tested: str


def applied_criteria(plan: Plan) -> list[AppliedCriterion]:
    """Return the run file's criteria in order, each once for every currency that it concerns."""
    applied = []
    for number, entry in enumerate(plan.run.criteria or [], start=1):
        if isinstance(entry, Criterion):
            currencies = [entry.currency] if entry.currency else list(plan.data.markets)
            name = entry.name or str(number)
            applied += [_apply(plan, entry, name, _OWN_SOURCE, currency) for currency in currencies]
        else:
            applied += [
                _apply(plan, criterion, f"naic_{criterion.name}", naic.SOURCE, naic.CURRENCY)
                for criterion in naic.naic_criteria()
            ]
    return applied


def _apply(plan: Plan, criterion: Criterion, name: str, source: str, currency: str) -> AppliedCriterion:
    """Hold a criterion against a currency. An obstacle prevents measuring it, and an objection only grading it."""
    times = plan.run.simulation.grid
    obstacle = _unsuited_run(plan) if source == naic.SOURCE else ""
    obstacle = obstacle or _lacking_tenors(criterion, plan.data.tenors) or _lacking_times(criterion, times)
    if obstacle:
        return AppliedCriterion(criterion, name, source, currency, dates=None, why_not_tested=obstacle)

    dates = _dates_read(criterion, times)
    objection = (
        _other_start(criterion, plan, currency)
        or _long_steps(criterion, times, dates)
        or _too_few_paths(criterion, plan.run.simulation.paths)
    )
    return AppliedCriterion(criterion, name, source, currency, dates, why_not_tested=objection)


def _dates_read(criterion: Criterion, times: Array) -> Indices:
    """Return the indices of the times at which the rate is read. Time 0 is the market's, and never among them."""
    last_date = nearest(times, criterion.at or criterion.over or times[-1])
    return np.array([last_date]) if criterion.at else np.arange(1, last_date + 1)


def _unsuited_run(plan: Plan) -> str:
    if naic.CURRENCY not in plan.data.markets:
        return f"It is for US Treasury yields, and no currency is named {naic.CURRENCY}."
    if plan.run.measure != "real world":
        return "It is for real-world scenarios, and these are risk neutral."
    return ""


def _lacking_tenors(criterion: Criterion, tenors: Array) -> str:
    label = tenor_label(criterion.tenor)
    column = nearest(tenors, criterion.tenor)
    if abs(tenors[column] - criterion.tenor) > SAME_TIME:
        return f"The cube has no {label} rate. Add {label} to simulation.tenors."

    if criterion.kind == "par":
        previous_tenors = np.maximum([0, *tenors[:column]], _FIRST_COUPON)
        follows_a_gap = tenors[: column + 1] > _WIDEST_TENOR_RATIO * previous_tenors
        if follows_a_gap.any():
            return (
                f"The cube has too few tenors under {tenor_label(tenors[follows_a_gap.argmax()])} to discount the "
                f"coupons of a {label} bond. Add some to simulation.tenors."
            )
    return ""


def _lacking_times(criterion: Criterion, times: Array) -> str:
    last_time = criterion.at or criterion.over
    if last_time is None:
        return ""
    if last_time > times[-1] + SAME_TIME:
        return f"It needs a horizon of {period_label(last_time)}, and the run ends after {period_label(times[-1])}."
    if np.abs(times[1:] - last_time).min() > SAME_TIME:
        return f"The cube has no date at {period_label(last_time)}. Choose a step or times that include it."
    return ""


def _other_start(criterion: Criterion, plan: Plan, currency: str) -> str:
    if criterion.starts_between is None:
        return ""
    tenors = plan.data.tenors
    model = plan.currencies[list(plan.data.markets).index(currency)].model
    zero_rates = model.initial_rates(tenors)
    if criterion.kind == "par":
        start = par_yields(tenors, zero_rates, [criterion.tenor])[0]
    else:
        start = zero_rates[nearest(tenors, criterion.tenor)]

    lowest, highest = criterion.starts_between
    if lowest <= round(start, 4) <= highest:  # to the basis point, as the message shows it
        return ""
    return f"It applies to a start from {percent(lowest)} to {percent(highest)}, and this run's is {percent(start)}."


def _long_steps(criterion: Criterion, times: Array, dates: Indices) -> str:
    longest_step = np.diff(times)[dates - 1].max()
    if criterion.longest_step is None or longest_step <= criterion.longest_step + SAME_TIME:
        return ""
    return f"It needs steps of at most {period_label(criterion.longest_step)}. Shorten simulation.step."


def _too_few_paths(criterion: Criterion, path_count: int) -> str:
    """Object if the tail that decides the criterion would not hold even one path."""
    shares = [criterion.at_least, criterion.at_most] if criterion.quantile is None else [criterion.quantile]
    tails = [min(share, 1 - share) for share in shares if share is not None and 0 < share < 1]
    fewest_paths = int(np.ceil(round(1 / min(tails, default=1), 6)))
    if path_count >= fewest_paths:
        return ""
    return f"It needs at least {fewest_paths:,} paths. Raise simulation.paths."
