"""The report's account of repricing: one table for the run, and charts of each currency's errors within their bands.

To reprice is to give today's price of a payoff as its mean over the paths, each discounted along the way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irmodels.estimates import Estimate
from tasks.exhibits import percent
from tasks.findings import Check, CheckStatus, Exhibit, Table
from tasks.models.repricing import price_chart, price_name
from tasks.models.spec import Probe
from tasks.plan import Plan

_OVERVIEW_COLUMNS = ["Test", "Prices", "Worst at", "Today", "Simulated", "Standard error", "z-score"]


@dataclass(frozen=True)
class Repricing:
    """The outcome of one test of prices, whose payoffs and exact prices are in `probe`.

    The estimates are on the paths as the model made them, after any martingale correction, and then after any floor.
    `check` judges the first of these, and `worst` is the index of its price with the highest z-score.
    """

    probe: Probe
    uncorrected: Estimate
    corrected: Estimate | None
    floored: Estimate | None
    worst: int
    check: Check

    @property
    def before_floor(self) -> Estimate:
        """The estimate after any correction, but before any floor."""
        return self.uncorrected if self.corrected is None else self.corrected

    def largest_error(self, estimate: Estimate) -> float:
        """Return the size of the estimate's largest relative error against the probe's exact prices."""
        return float(np.nanmax(np.abs(estimate.mean / self.probe.exact - 1)))


def repricing_exhibits(plan: Plan, repricings: Sequence[Repricing]) -> list[Exhibit]:
    """Return an overview of all tests, followed by an exhibit for each currency or index that has any."""
    if not repricings:
        return []
    exhibits = [_overview(plan, repricings)]
    for name in (*plan.labels["currency"], *plan.labels["index"]):
        repricings_of_name = [repricing for repricing in repricings if repricing.probe.currency == name]
        if repricings_of_name:
            exhibits.append(_errors_exhibit(plan, name, repricings_of_name))
    return exhibits


def _overview(plan: Plan, repricings: Sequence[Repricing]) -> Exhibit:
    """Tabulate the worst price of each test, with its z-score coloured by the test's status."""
    if plan.economy.risk_neutral:
        purpose = (
            "If the paths are free of arbitrage, a deflated payoff averages to its price today, whenever it is paid."
        )
    else:
        purpose = "These paths price nothing, but the means of exchange rates and equities are known."
    text = (
        f"{purpose} Sampling alone puts one price in twenty outside a band of two standard errors, and neighbouring "
        "dates stray together. The z-score is the error in standard errors, allowing for rounding and for their "
        f"own uncertainty. With this many prices, it warns above {repricings[0].check.limit:.1f}. "
        "A line stops early where its payoff varies too much to have a reliable standard error."
    )
    if plan.run.simulation.martingale_correction:
        text += " These tests judge the paths before the martingale correction, so that it cannot hide a wrong model."

    unmarked_cells: list[CheckStatus | None] = [None] * (len(_OVERVIEW_COLUMNS) - 1)
    table = Table(
        columns=_OVERVIEW_COLUMNS,
        rows=[_overview_row(repricing) for repricing in repricings],
        marks=[[*unmarked_cells, repricing.check.status] for repricing in repricings],
    )
    return Exhibit(section="pricing", title="The worst error of each test", text=text, tables=[table])


def _overview_row(repricing: Repricing) -> list[str]:
    probe = repricing.probe
    worst = repricing.worst
    return [
        f"{probe.currency}: {_uncapitalised(probe.title)}",
        str(len(probe.exact)),
        price_name(probe, worst),
        f"{probe.exact[worst]:.6f}",
        f"{repricing.uncorrected.mean[worst]:.6f}",
        f"{repricing.uncorrected.standard_error[worst]:.6f}",
        f"{repricing.check.value:.1f}",
    ]


def _uncapitalised(title: str) -> str:
    """Put a title's first letter in lower case, unless it starts an abbreviation such as FX."""
    if title[1:2].isupper():
        return title
    return title[:1].lower() + title[1:]


def _errors_exhibit(plan: Plan, name: str, repricings: Sequence[Repricing]) -> Exhibit:
    """Chart the errors of each series of prices, for the currency or index of this name."""
    charts = [
        price_chart(repricing.probe, series, repricing.uncorrected, repricing.floored, repricing.corrected)
        for repricing in repricings
        for series in dict.fromkeys(repricing.probe.series)
    ]

    remarks = []
    if plan.economy.is_quanto and name in plan.data.fx:
        base = plan.run.base_currency
        remarks.append(
            f"Payoffs are changed into {base} on each path and deflated there, so they test the quanto drift too. "
            f"Savings are one {base}, kept in the {name} bank account and changed back."
        )
    remarks += _floor_remarks(repricings)
    title = f"{name}: errors against " + ("today's prices" if plan.economy.risk_neutral else "the exact means")
    return Exhibit(section="pricing", title=title, text=" ".join(remarks), charts=charts)


def _floor_remarks(repricings: Sequence[Repricing]) -> list[str]:
    """Say how much the floor added to the errors, among the tests in which it changed any price."""
    errors_before = []
    errors_after = []
    for repricing in repricings:
        if repricing.floored and (repricing.floored.mean != repricing.before_floor.mean).any():
            errors_before.append(repricing.largest_error(repricing.before_floor))
            errors_after.append(repricing.largest_error(repricing.floored))
    if not errors_before:
        return []
    return [
        f"The largest repricing error is {percent(max(errors_before))} before the floor, and "
        f"{percent(max(errors_after))} after it. The floor lifts the stored curves only: deflators, exchange rates "
        "and indices keep the unfloored short rate."
    ]
