"""Finding where a cube's discounted values are not prices, so that CVA and DVA cannot be given.

The causes are real-world paths, a missing deflator, a model that misses today's curve, a floor, a ratio curve, and a
failed martingale check.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import listing
from irmodels.exposure.todays_market import CurveName
from storage.store.path_blocks import PathBlock
from tasks.exposure.book import NettingSet
from tasks.exposure.source import FailedCheck, Source
from tasks.exposure.today import Today


@dataclass(frozen=True)
class Caveats:
    """The warnings about using a cube for some netting sets.

    `no_prices` has, by name, each netting set whose discounted values are not prices, with the first reason found.
    """

    warnings: list[str] = field(default_factory=list)
    no_prices: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, today: Today, sets: Sequence[NettingSet]) -> "Caveats":
        """Examine a cube for all that makes the netting sets' figures doubtful, or their CVA meaningless."""
        caveats = cls()
        caveats._check_measure(source, sets)
        for currency in today.context.currencies:
            sets_in_currency = [netting_set for netting_set in sets if currency in netting_set.currencies]
            if not sets_in_currency:
                continue
            caveats._check_starting_curves(today, currency, sets_in_currency)
            if "deflator" in source.variables:
                caveats._check_floor(source, currency, sets_in_currency)
                caveats._check_ratio_curves(source, currency, sets_in_currency)
        caveats._check_failures_of_run(source, sets)
        caveats._warn_of_missing_cva(sets)
        return caveats

    def _mark_unpriced(self, sets: Sequence[NettingSet], reason: str) -> None:
        for netting_set in sets:
            self.no_prices.setdefault(netting_set.name, reason)

    def _check_measure(self, source: Source, sets: Sequence[NettingSet]) -> None:
        """Rule out prices unless the paths are risk-neutral and have a deflator."""
        has_deflator = "deflator" in source.variables
        if not source.description.is_risk_neutral:
            self._mark_unpriced(sets, "the paths are real-world ones")
            if has_deflator:
                self.warnings.append("The paths are real-world ones, so discounted EE is no price.")
        elif not has_deflator:
            self._mark_unpriced(sets, "the cube has no deflator")

    def _check_starting_curves(self, today: Today, currency: str, sets: Sequence[NettingSet]) -> None:
        """Rule out prices if a currency's paths do not start on the market's curves."""
        if not any(curve.currency == currency for curve in today.off_market):
            return
        self._mark_unpriced(sets, f"the {currency} paths do not start on the market's curve")

        if any(curve.currency == currency for curve in today.unknown_market):
            self.warnings.append(
                f"The {currency} model does not fit the market's curve, and this cube does not record that curve. "
                "Today's values are the model's, and may be far from the market's. To see both, run the cube again "
                "into a new folder."
            )
            return
        worst = max(sets, key=lambda netting_set: abs(netting_set.value_on_paths - netting_set.value))
        self.warnings.append(
            f"The {currency} paths do not start on the market's curve. Today, netting set {worst.name} is worth "
            f"{worst.value:,.0f} {worst.currency} on the market's curve, and {worst.value_on_paths:,.0f} on the "
            "model's. Today's values are reported on the market's; the profiles are the model's, and off by as much. "
            "For exposure, use a model that fits the curve, such as hull_white."
        )

    def _check_floor(self, source: Source, currency: str, sets: Sequence[NettingSet]) -> None:
        """Rule out prices if a currency has a floor, unless its raw rates show that the floor changed nothing."""
        # A cube with a deflator has a floor only where its run file gives a number.
        floor = source.description.currency(currency).floor
        if floor is None:
            return

        extent = ""
        if "zero_rate_raw" in source.variables:
            series = [("zero_rate", currency), ("zero_rate_raw", currency)]
            floored_curves, all_curves = source.total(partial(_count_floored_curves, currency), series)
            if floored_curves == 0:
                return
            extent = f", which changed {100 * floored_curves / all_curves:.3g}% of its curves"

        self._mark_unpriced(sets, f"the {currency} floor breaks prices")
        self.warnings.append(
            f"{currency} has a floor of {floor:.2%}{extent}. That breaks the model's prices, so discounted EE is no "
            f"price for {_names(sets)}. For prices, run the cube without adjust.floor."
        )

    def _check_ratio_curves(self, source: Source, currency: str, sets: Sequence[NettingSet]) -> None:
        """Rule out prices for the netting sets with coupons on a secondary curve whose mode is `ratio`."""
        for curve_name in sorted(source.description.currency(currency).ratio_curves):
            affected = [netting_set for netting_set in sets if CurveName(currency, curve_name) in netting_set.curves]
            if affected:
                self._mark_unpriced(affected, f"the ratio curve {curve_name} does not reprice its forwards")
                self.warnings.append(
                    f"{curve_name} is a ratio curve, whose coupons do not keep their value along the paths. So "
                    f"discounted EE is no price for {_names(affected)}. For prices, give it mode: spread."
                )

    def _check_failures_of_run(self, source: Source, sets: Sequence[NettingSet]) -> None:
        """Pass on the checks that the cube's run failed, and rule out prices after a failed martingale check."""
        failed_checks = [check for check in source.failed_checks() if _sets_concerned(check, sets)]
        if failed_checks:
            names = listing(f"{check.name} ({check.currency or 'all'})" for check in failed_checks)
            self.warnings.append(f"The cube failed checks of its own run: {names}. See its report.")
        for check in failed_checks:
            if "martingale" in check.name:
                self._mark_unpriced(_sets_concerned(check, sets), f"the cube failed its {check.name} check")

    def _warn_of_missing_cva(self, sets: Sequence[NettingSet]) -> None:
        """Say why the netting sets that have credit terms but no prices get no CVA or DVA."""
        sets_by_reason: dict[str, list[NettingSet]] = {}
        for netting_set in sets:
            has_credit_terms = netting_set.terms.credit or netting_set.terms.own_credit
            if has_credit_terms and netting_set.name in self.no_prices:
                sets_by_reason.setdefault(self.no_prices[netting_set.name], []).append(netting_set)

        for reason, unpriced in sets_by_reason.items():
            self.warnings.append(
                f"CVA and DVA are left empty for {_names(unpriced)}: they are prices, and {reason}. Use a risk-neutral "
                "model that fits today's curve, such as hull_white, without a floor or a ratio curve."
            )


def _names(sets: Sequence[NettingSet]) -> str:
    return listing(netting_set.name for netting_set in sets)


def _sets_concerned(check: FailedCheck, sets: Sequence[NettingSet]) -> list[NettingSet]:
    """Return the netting sets that pay or are valued in a check's currency. A check of the whole run concerns all."""
    if check.currency is None:
        return list(sets)
    return [netting_set for netting_set in sets if check.currency in (netting_set.currency, *netting_set.currencies)]


def _count_floored_curves(currency: str, block: PathBlock) -> Array:
    """Count the curves, one for each time and path, that the floor changed, and count all curves."""
    is_rate_changed = block.arrays["zero_rate", currency] != block.arrays["zero_rate_raw", currency]
    is_curve_changed = is_rate_changed.any(axis=1)
    return np.array([np.count_nonzero(is_curve_changed), is_curve_changed.size])
