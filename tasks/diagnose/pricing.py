"""Checks that the paths reproduce today's prices: the martingale test, and each model's own probes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from irmodels.arrays import Indices
from irmodels.curves.secondary import Secondary
from irmodels.estimates import Estimate
from irmodels.martingale import Correction, PriceSums
from irmodels.scenarios import Scenarios
from tasks.adjust import AdjustedPaths, floors_of
from tasks.diagnose import correction as correction_review
from tasks.diagnose.correction_exhibits import OptionPrices
from tasks.diagnose.probes import probes_of
from tasks.diagnose.repricing_exhibits import Repricing, repricing_exhibits
from tasks.exhibits import time_text
from tasks.findings import Check, Findings
from tasks.models.repricing import price_name
from tasks.models.spec import Probe
from tasks.plan import Plan
from tasks.significance import Scorer

_ROUNDING_UNITS = 8


@dataclass(frozen=True)
class PriceTests:
    """What the workers sum over the paths to test prices, and the verdict on those sums.

    `probes` are judged by their standard errors. `options` only show what a martingale `correction` did.
    """

    probes: Sequence[Probe]
    options: Sequence[Probe] = ()
    correction: Correction | None = None
    secondary: Sequence[Secondary] = ()

    @classmethod
    def of(cls, plan: Plan, dates: Indices, correction: Correction | None) -> Self:
        if correction is None:
            return cls(probes_of(plan, dates))
        return cls(probes_of(plan, dates), correction_review.options_of(plan), correction, [*plan.secondary.values()])

    @property
    def count(self) -> int:
        """Of the prices that are tested, for Bonferroni's rule."""
        return sum(len(probe.exact) for probe in self.probes)

    def uncorrected(self, stored: Scenarios) -> Scenarios:
        """The model's own paths. Statistical checks read these, so that a correction cannot hide a wrong model."""
        return stored if self.correction is None else self.correction.undone(stored, self.secondary)

    def sums(self, paths: AdjustedPaths, uncorrected: Scenarios) -> dict[str, Any]:
        """Figures that add up over ranges of paths."""
        stages = {"raw": uncorrected}
        if self.correction:
            stages["corrected"] = paths.raw
        if paths.final is not paths.raw.zero_rate:
            stages["final"] = replace(paths.raw, zero_rate=paths.final)
        sums: dict[str, Any] = {}
        for stage, scenarios in stages.items():
            for index, probe in enumerate([*self.probes, *self.options]):
                if len(probe.exact):
                    sums[f"{stage} {index}"] = Estimate.of(probe.payoff(scenarios), paths.first)
            if self.correction and stage != "raw":
                sums[f"{stage} prices"] = PriceSums.of(scenarios, self.correction.tenors, self.correction.base)
        return sums

    def judge(self, plan: Plan, sums: Mapping[str, Any], scorer: Scorer) -> Findings:
        """The checks are on the model's own paths. What a correction or a floor does is shown beside them."""

        def stages(index: int) -> tuple[Any, Any, Any]:
            return sums[f"raw {index}"], sums.get(f"corrected {index}"), sums.get(f"final {index}")

        tests = [_test(plan, probe, scorer, *stages(k)) for k, probe in enumerate(self.probes) if len(probe.exact)]
        checks = [*(test.check for test in tests), *_not_made(plan, self.probes)]
        parts = [_horizons(plan, self.probes), Findings(checks=checks, exhibits=repricing_exhibits(plan, tests))]
        if self.correction:
            options = [
                OptionPrices(probe, *stages(index)[:2])
                for index, probe in enumerate(self.options, start=len(self.probes))
            ]
            after = sums["corrected prices"], sums.get("final prices")
            parts.append(correction_review.judge(plan, self.correction, *after, options))
        return Findings.join(parts)


def _test(
    plan: Plan, probe: Probe, scorer: Scorer, raw: Estimate, corrected: Estimate | None, final: Estimate | None
) -> Repricing:
    precision = max(_ROUNDING_UNITS * np.finfo(plan.run.simulation.dtype).eps, 1e-11)
    z_scores = raw.z_scores(probe.exact, precision * np.maximum(np.abs(probe.exact), 1))
    worst = int(np.argmax(z_scores))
    compared = f"{probe.title} against today's prices" + (", before the correction" if corrected else "")
    check = scorer.check(probe.name, probe.currency, z_scores, compared, price_name(probe, worst))
    return Repricing(probe, raw, corrected, final, worst, check)


def _not_made(plan: Plan, probes: Sequence[Probe]) -> Iterator[Check]:
    for probe in (probe for probe in probes if not len(probe.exact)):
        reason = "no saved date has a price in closed form, above 0, whose standard error could be trusted."
        yield Check.not_made(probe.name, probe.currency, f"{probe.title}: {reason}")
    floored = {floor.currency.name for floor in floors_of(plan) if floor}
    for name, own in plan.data.secondary.items() if plan.economy.risk_neutral else ():
        if own.mode == "spread" and own.currency in floored:
            reason = f"{name} follows floored rates, so its bonds have no price to match."
            yield Check.not_made("secondary_martingale", own.currency, reason)


def _horizons(plan: Plan, probes: Sequence[Probe]) -> Findings:
    """What a reader might take for proved, and is not."""
    if not plan.economy.risk_neutral:
        return Findings()
    warnings, checks, horizon = [], [], float(plan.run.simulation.grid[-1])
    for currency in plan.currencies:
        own = (probe for probe in probes if probe.currency == currency.name)
        reach = {probe.name: float(probe.times.max(initial=0)) for probe in own}
        if (reached := reach.get("log_martingale", reach.get("martingale", 0.0))) == horizon:
            continue
        warnings.append(
            f"{currency.name}: repricing is tested only up to {time_text(reached)}. After that the deflator varies so "
            "much that averages rest on a few paths, and their standard errors cannot be trusted."
        )
        name, years = "martingale_horizon", f"from {time_text(reached)} to {time_text(horizon)}"
        if plan.run.simulation.martingale_correction:
            reason = f"The paths reprice {years} by the correction alone: the model's own drift cannot be tested there."
            checks.append(Check.not_made(name, currency.name, reason))
        else:
            detail = (
                f"Prices {years} could not be tested, and can be far from today's. Set "
                "simulation.martingale_correction: true, or shorten the horizon."
            )
            checks.append(
                Check(name=name, currency=currency.name, status="warn", value=reached, limit=horizon, detail=detail)
            )
    warnings += [
        f"{own.currency}: {name} is a ratio curve, whose bonds do not reprice today's forwards. A spread curve's do."
        for name, own in plan.data.secondary.items()
        if own.mode == "ratio"
    ]
    return Findings(warnings=warnings, checks=checks)
