"""The check that different currencies' long rates move together as they did in history."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.periods import tenor_label
from irmodels.stats.correlation import ShockSeries, cross_correlation, to_correlation
from tasks.diagnose.survey import slope_tenors
from tasks.diagnose.tally import MoveMoments
from tasks.findings import Check, Exhibit, Findings, Table, grade
from tasks.market import FEWEST_CHANGES
from tasks.plan import Plan

_CHECK_NAME = "cross_currency_correlation"
_WIDEST_ACCEPTED_GAP = 0.15  # between a simulated correlation and history's


class _CurrencyPair(NamedTuple):
    """The simulated and historical correlation of the changes in two currencies' long rates."""

    name: str
    simulated: float
    historical: float

    @property
    def gap(self) -> float:
        return float(abs(self.simulated - self.historical))


def compare_with_history(plan: Plan, long_rate_moves: MoveMoments) -> Findings:
    """Return the check and its exhibit, from the simulated moves of one long rate in each currency."""
    if len(plan.currencies) == 1:
        return Findings()

    _, long_tenor = slope_tenors(plan.data.tenors)  # 10Y, or the longest if the cube does not span 2Y to 10Y
    simulated = to_correlation(long_rate_moves.covariance(plan.run.simulation.paths))
    pairs = _comparable_pairs(plan, long_tenor, simulated)
    if not pairs:
        reason = "No two currencies have enough history in common, and take their correlation from it."
        return Findings(checks=[Check.not_made(_CHECK_NAME, None, reason)])

    worst = max(pairs, key=lambda pair: pair.gap)
    check = Check(
        name=_CHECK_NAME,
        currency=None,
        status=grade(worst.gap, warn_above=_WIDEST_ACCEPTED_GAP),
        value=worst.gap,
        limit=_WIDEST_ACCEPTED_GAP,
        detail=(
            f"Changes of the {tenor_label(long_tenor)} rate in {worst.name} have correlation {worst.simulated:.2f}, "
            f"against {worst.historical:.2f} in history: the widest gap."
        ),
    )
    rows = [[pair.name, f"{pair.simulated:.2f}", f"{pair.historical:.2f}"] for pair in pairs]
    exhibit = Exhibit(
        section="realism",
        title="Between currencies",
        text=f"Correlation of changes in the {tenor_label(long_tenor)} rate.",
        tables=[Table(columns=["", "Simulated", "History"], rows=rows)],
    )
    return Findings(checks=[check], exhibits=[exhibit])


def _comparable_pairs(plan: Plan, tenor: float, simulated: Array) -> list[_CurrencyPair]:
    """Return the pairs that have enough history in common, and whose correlation the run file does not override.

    `simulated` is the correlation [currency, currency] of the simulated changes at this tenor.
    """
    past_rates = {}
    for index, currency in enumerate(plan.currencies):
        if currency.market.history:
            history = currency.market.history.at(np.array([tenor]))
            past_rates[index] = ShockSeries(history.dates, history.rates)
    overridden = [
        {_currency_of(first), _currency_of(second)}
        for first, second, _ in plan.run.correlation
        if not first.endswith(".fx") and not second.endswith(".fx")  # an exchange rate's leaves the rates' own
    ]

    pairs = []
    for first, second in combinations(past_rates, 2):
        names = [plan.currencies[first].name, plan.currencies[second].name]
        historical, change_count = cross_correlation(past_rates[first], past_rates[second])
        if change_count >= FEWEST_CHANGES and set(names) not in overridden:
            pairs.append(_CurrencyPair(" and ".join(names), simulated[first, second], historical.item()))
    return pairs


def _currency_of(shock_name: str) -> str:
    """Return the currency in a name from the run file's `correlation`, such as USD in USD.10Y."""
    return shock_name.partition(".")[0]
