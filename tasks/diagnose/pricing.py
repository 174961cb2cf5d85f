"""Checks that the paths reproduce today's prices: the martingale test, and the prices that each model adds to it.

A probe is a set of payoffs whose exact prices are known. Each becomes one check. The martingale test is the probe of
cash and bonds, discounted along each path. A martingale correction rescales the paths so that they pass it exactly. A
spread or ratio curve is a further curve that follows its currency's rates in that way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from irmodels.arrays import Indices
from irmodels.curves.secondary import Secondary
from irmodels.estimates import Estimate
from irmodels.martingale import Correction, PriceSums
from irmodels.scenarios import Scenarios
from tasks.adjust import AdjustedPaths, floors_of
from tasks.diagnose.correction import check_correction, options_to_show
from tasks.diagnose.correction_exhibits import OptionPrices
from tasks.diagnose.factor_probes import LevelOverCash
from tasks.diagnose.probes import probes_of
from tasks.diagnose.repricing_exhibits import Repricing, repricing_exhibits
from tasks.diagnose.tally import PriceTally, SimulatedPrices
from tasks.exhibits import time_text
from tasks.findings import Check, Findings
from tasks.models.repricing import price_name
from tasks.models.spec import Probe
from tasks.plan import Plan
from tasks.significance import Scorer

# An error of up to this many epsilons of the stored type is put down to rounding, and is not held against a price.
_ROUNDING_EPSILONS = 8
_LEAST_ROUNDING = 1e-11


@dataclass(frozen=True)
class PriceTests:
    """A run's tests of prices. The workers call `tally` on their paths, and the client calls `judge` on the totals.

    `probes` are judged by their standard errors. `options` only show what a martingale `correction` did. The
    `secondary` curves are needed to undo that correction.
    """

    probes: Sequence[Probe]
    options: Sequence[Probe] = ()
    correction: Correction | None = None
    secondary: Sequence[Secondary] = ()

    @classmethod
    def of(cls, plan: Plan, dates: Indices, correction: Correction | None) -> Self:
        """Return the plan's tests. Cash and bonds are tested at `dates`, which index the cube's times."""
        probes = probes_of(plan, dates)
        if correction is None:
            return cls(probes)
        return cls(probes, options_to_show(plan), correction, list(plan.secondary.values()))

    @property
    def price_count(self) -> int:
        """The number of prices that are tested."""
        return sum(len(probe.exact) for probe in self.probes)

    @property
    def _testable_probes(self) -> list[Probe]:
        """The probes that have at least one price. A probe has none if no date of the run suits it."""
        return [probe for probe in self.probes if len(probe.exact)]

    def uncorrected(self, stored: Scenarios) -> Scenarios:
        """Return the paths with any correction undone, so that it cannot hide a wrong model from the checks."""
        return stored if self.correction is None else self.correction.undone(stored, self.secondary)

    def tally(self, paths: AdjustedPaths, uncorrected: Scenarios) -> PriceTally:
        """Price the payoffs on one range of paths: `uncorrected`, after any correction, and after any floor."""
        first_path = paths.first_path
        corrected_prices = None
        if self.correction:
            corrected_prices = self._price(paths.raw, first_path, self.correction)

        floored_prices = None
        has_floor = paths.final is not paths.raw.zero_rate
        if has_floor:
            floored_prices = self._price(replace(paths.raw, zero_rate=paths.final), first_path, self.correction)
        return PriceTally(self._price(uncorrected, first_path, correction=None), corrected_prices, floored_prices)

    def _price(self, scenarios: Scenarios, first_path: int, correction: Correction | None) -> SimulatedPrices:
        """Price the probes and options on some paths, and all cash and bonds too if those have had a `correction`."""
        return SimulatedPrices(
            probes=[Estimate.of(probe.payoff(scenarios), first_path) for probe in self._testable_probes],
            options=[Estimate.of(option.payoff(scenarios), first_path) for option in self.options],
            cash_and_bonds=PriceSums.of(scenarios, correction.payoffs) if correction else None,
        )

    def judge(self, plan: Plan, tally: PriceTally, scorer: Scorer) -> Findings:
        """Return the checks of the uncorrected prices, and exhibits that also show what a correction or floor did."""
        repricings = [
            self._judge_probe(plan, position, tally, scorer) for position in range(len(self._testable_probes))
        ]
        checks = [repricing.check for repricing in repricings] + _checks_not_made(plan, self.probes)

        findings = []
        if plan.economy.risk_neutral:
            findings += [_untested_horizon(plan, currency.name, self.probes) for currency in plan.currencies]
            findings.append(Findings(warnings=_ratio_curve_warnings(plan)))
        findings.append(Findings(checks=checks, exhibits=repricing_exhibits(plan, repricings)))
        if self.correction:
            findings.append(self._judge_correction(plan, self.correction, tally))
        return Findings.join(findings)

    def _judge_probe(self, plan: Plan, position: int, tally: PriceTally, scorer: Scorer) -> Repricing:
        """Compare the simulated and exact prices of the testable probe at `position`."""
        probe = self._testable_probes[position]
        uncorrected = tally.uncorrected.probes[position]
        floored = tally.floored.probes[position] if tally.floored else None
        is_over_cash = isinstance(probe.payoff, LevelOverCash)
        if is_over_cash and floored:
            uncorrected = floored
        relative_rounding = max(_ROUNDING_EPSILONS * np.finfo(plan.run.simulation.dtype).eps, _LEAST_ROUNDING)
        z_scores = uncorrected.z_scores(probe.exact, relative_rounding * np.maximum(np.abs(probe.exact), 1))
        worst = int(np.argmax(z_scores))

        targets = "their closed form" if is_over_cash else "today's prices"
        compared = f"{probe.title} against {targets}"
        if tally.corrected:
            compared += ", before the correction"
        return Repricing(
            probe=probe,
            uncorrected=uncorrected,
            corrected=tally.corrected.probes[position] if tally.corrected else None,
            floored=floored,
            worst=worst,
            check=scorer.check(probe.name, probe.currency, z_scores, compared, where=price_name(probe, worst)),
        )

    def _judge_correction(self, plan: Plan, correction: Correction, tally: PriceTally) -> Findings:
        corrected = tally.corrected
        assert corrected is not None and corrected.cash_and_bonds is not None
        options = [
            OptionPrices(option, before, after)
            for option, before, after in zip(self.options, tally.uncorrected.options, corrected.options, strict=True)
        ]
        floored_sums = tally.floored.cash_and_bonds if tally.floored else None
        return check_correction(plan, correction, corrected.cash_and_bonds, floored_sums, options)


def _checks_not_made(plan: Plan, probes: Sequence[Probe]) -> list[Check]:
    """List the probes that have no prices, and the spread curves that a floor keeps from being tested."""
    checks = []
    for probe in probes:
        if not len(probe.exact):
            reason = "no saved date has a price in closed form, above 0, whose standard error could be trusted."
            checks.append(Check.not_made(probe.name, probe.currency, f"{probe.title}: {reason}"))

    if plan.economy.risk_neutral:
        floored_currencies = {floor.currency.name for floor in floors_of(plan) if floor}
        for name, curve in plan.data.secondary.items():
            if curve.mode == "spread" and curve.currency in floored_currencies:
                reason = f"{name} follows floored rates, so its bonds have no price to match."
                checks.append(Check.not_made("secondary_martingale", curve.currency, reason))
    return checks


def _untested_horizon(plan: Plan, currency: str, probes: Sequence[Probe]) -> Findings:
    """Warn if a currency's martingale test stops short of the horizon, so that the later dates are unproved."""
    last_times = {probe.name: float(probe.times.max(initial=0)) for probe in probes if probe.currency == currency}
    # Where there is a test of logarithms, it takes over from the plain test and reaches further.
    tested_until = last_times.get("log_martingale", last_times.get("martingale", 0.0))
    horizon = float(plan.run.simulation.grid[-1])
    if tested_until == horizon:
        return Findings()

    warning = (
        f"{currency}: repricing is tested only up to {time_text(tested_until)}. After that the deflator varies so "
        "much that averages rest on a few paths, and their standard errors cannot be trusted."
    )
    name = "martingale_horizon"
    untested = f"from {time_text(tested_until)} to {time_text(horizon)}"
    if plan.run.simulation.martingale_correction:
        reason = f"The paths reprice {untested} by the correction alone: the model's own drift cannot be tested there."
        check = Check.not_made(name, currency, reason)
    else:
        detail = (
            f"Prices {untested} could not be tested, and can be far from today's. Set "
            "simulation.martingale_correction: true, or shorten the horizon."
        )
        check = Check(name=name, currency=currency, status="warn", value=tested_until, limit=horizon, detail=detail)
    return Findings(warnings=[warning], checks=[check])


def _ratio_curve_warnings(plan: Plan) -> list[str]:
    return [
        f"{curve.currency}: {name} is a ratio curve, whose bonds do not reprice today's forwards. A spread curve's do."
        for name, curve in plan.data.secondary.items()
        if curve.mode == "ratio"
    ]
