"""The check that different currencies' long rates move together as they did in history."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.economy.ties import tied_currencies
from irmodels.periods import tenor_label
from irmodels.stats.correlation import ShockSeries, cross_correlation, to_correlation
from tasks.diagnose.long_changes import LongChanges
from tasks.diagnose.survey import slope_tenors
from tasks.findings import Check, Exhibit, Findings, Table, grade
from tasks.market import FEWEST_CHANGES
from tasks.plan import Plan

_CHECK_NAME = "cross_currency_correlation"
_WIDEST_ACCEPTED_GAP = 0.15  # between a simulated correlation and history's


class _CurrencyPair(NamedTuple):
    """The simulated and historical correlation of the changes in two currencies' long rates.

    `historical` is that of weekly or monthly changes. `long_changes` is there if the cube's steps are longer, and the
    currencies are tied, which raises their correlation over such steps.
    """

    name: str
    simulated: float
    historical: float
    long_changes: LongChanges | None

    @property
    def over_step(self) -> float:
        """History's correlation over periods like the cube's steps."""
        return float(to_correlation(self.long_changes.covariance)[0, 1]) if self.long_changes else self.historical

    @property
    def gap(self) -> float:
        """How far the simulated correlation lies outside history's, and any rise of it over longer periods."""
        highest = max(self.historical, self.over_step)
        return float(max(self.historical - self.simulated, self.simulated - highest, 0))

    @property
    def history_text(self) -> str:
        if self.long_changes is None:
            return f"{self.historical:.2f}"
        return f"{self.historical:.2f} ({self.over_step:.2f} over {self.long_changes.days} days)"


def compare_with_history(plan: Plan, covariance: Array, step_years: float) -> Findings:
    """Return the check and its exhibit, from the `covariance` of simulated moves over such steps.

    Its first rows are those of one long rate in each currency.
    """
    if len(plan.currencies) == 1:
        return Findings()

    _, long_tenor = slope_tenors(plan.data.tenors)  # 10Y, or the longest if the cube does not span 2Y to 10Y
    simulated = to_correlation(covariance)
    pairs = _comparable_pairs(plan, long_tenor, simulated, step_years)
    if not pairs:
        reason = "No two currencies have enough history in common, and take their correlation from it."
        return Findings(checks=[Check.not_made(_CHECK_NAME, None, reason)])

    worst = max(pairs, key=lambda pair: (pair.gap, abs(pair.simulated - pair.historical)))
    check = Check(
        name=_CHECK_NAME,
        currency=None,
        status=grade(worst.gap, warn_above=_WIDEST_ACCEPTED_GAP),
        value=worst.gap,
        limit=_WIDEST_ACCEPTED_GAP,
        detail=(
            f"Changes of the {tenor_label(long_tenor)} rate in {worst.name} have correlation {worst.simulated:.2f}, "
            f"against {worst.history_text} in history: the widest gap."
        ),
    )
    rows = [[pair.name, f"{pair.simulated:.2f}", pair.history_text] for pair in pairs]
    exhibit = Exhibit(
        section="realism",
        title="Between currencies",
        text=f"Correlation of changes in the {tenor_label(long_tenor)} rate.",
        tables=[Table(columns=["", "Simulated", "History"], rows=rows)],
    )
    return Findings(checks=[check], exhibits=[exhibit])


def _comparable_pairs(plan: Plan, tenor: float, simulated: Array, step_years: float) -> list[_CurrencyPair]:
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

    tied = tied_currencies(plan.economy.models)
    pairs = []
    for first, second in combinations(past_rates, 2):
        names = [plan.currencies[first].name, plan.currencies[second].name]
        historical, change_count = cross_correlation(past_rates[first], past_rates[second])
        if change_count >= FEWEST_CHANGES and set(names) not in overridden:
            are_tied = first in tied and second in tied
            long_changes = _long_changes_of(past_rates[first], past_rates[second], step_years) if are_tied else None
            pairs.append(_CurrencyPair(" and ".join(names), simulated[first, second], historical.item(), long_changes))
    return pairs


def _long_changes_of(first: ShockSeries, second: ShockSeries, step_years: float) -> LongChanges | None:
    """Return two rates' changes over periods like the cube's steps, between the dates that both have."""
    dates, first_rows, second_rows = np.intersect1d(first.dates, second.dates, return_indices=True)
    return LongChanges.of(dates, np.hstack([first.levels[first_rows], second.levels[second_rows]]), step_years)


def _currency_of(shock_name: str) -> str:
    """Return the currency in a name from the run file's `correlation`, such as USD in USD.10Y."""
    return shock_name.partition(".")[0]
