"""Why a cube's discounted values may be no prices: its measure, a floor, a ratio curve, a model off today's curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from irmodels.arrays import Array
from irmodels.errors import listing
from tasks.exposure.book import NettingSet
from tasks.exposure.source import PathBlock, Source
from tasks.exposure.today import Today
from tasks.exposure.trades import flows_in


@dataclass(frozen=True)
class Caveats:
    """`no_prices` gives the reason for each netting set whose discounted values are none."""

    warnings: list[str] = field(default_factory=list)
    no_prices: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, today: Today, sets: Sequence[NettingSet]) -> "Caveats":
        caveats = cls()
        if source.attributes["measure"] != "risk neutral":
            caveats._exclude(sets, "the paths are real-world ones")
            if "deflator" in source.variables:
                caveats.warnings.append("The paths are real-world ones, so discounted EE is no price.")
        elif "deflator" not in source.variables:
            caveats._exclude(sets, "the cube has no deflator")
        for currency in today.context.currencies:
            if own := [one for one in sets if currency in one.currencies]:
                caveats._check_curve(today, currency, own)
                if "deflator" in source.variables:
                    caveats._check_floor(source, currency, own)
                    caveats._check_ratio_curves(source, today, currency, own)
        caveats._check_run(source, sets)
        unpriced: dict[str, list[str]] = {}
        for one in (
            one for one in sets if one.name in caveats.no_prices and (one.terms.credit or one.terms.own_credit)
        ):
            unpriced.setdefault(caveats.no_prices[one.name], []).append(one.name)
        for reason, names in unpriced.items():
            caveats.warnings.append(
                f"CVA and DVA are left empty for {listing(names)}: they are prices, and {reason}. Use a risk-neutral "
                "model that fits today's curve, such as hull_white, without a floor or a ratio curve."
            )
        return caveats

    def _exclude(self, sets: Sequence[NettingSet], reason: str) -> None:
        for one in sets:
            self.no_prices.setdefault(one.name, reason)

    def _check_curve(self, today: Today, currency: str, sets: Sequence[NettingSet]) -> None:
        curves = [(today.curves[series], today.market[series]) for series in today.series_of(currency).values()]
        if all(own is market for own, market in curves):
            return
        self._exclude(sets, f"the {currency} paths do not start on the market's curve")
        if any(market is None for _, market in curves):
            self.warnings.append(
                f"The {currency} model does not fit the market's curve, and this cube does not record that curve. "
                "Today's values are the model's, and may be far from the market's. To see both, run the cube again "
                "into a new folder."
            )
            return
        worst = max(sets, key=lambda one: abs(one.value_on_paths - one.value))
        self.warnings.append(
            f"The {currency} paths do not start on the market's curve. Today, netting set {worst.name} is worth "
            f"{worst.value:,.0f} {worst.currency} on the market's curve, and {worst.value_on_paths:,.0f} on the "
            "model's. Today's values are reported on the market's; the profiles are the model's, and off by as much. "
            "For exposure, use a model that fits the curve, such as hull_white."
        )

    def _check_floor(self, source: Source, currency: str, sets: Sequence[NettingSet]) -> None:
        """A cube with a deflator has a floor only where its run file gives a number."""
        floor = source.settings(currency).get("adjust", {}).get("floor", "none")
        if isinstance(floor, str):
            return
        changed = ""
        if "zero_rate_raw" in source.variables:
            series = [("zero_rate", currency), ("zero_rate_raw", currency)]
            floored, curves = source.total(partial(_count_floored, currency), series)
            if not floored:
                return
            changed = f", which changed {100 * floored / curves:.3g}% of its curves"
        self._exclude(sets, f"the {currency} floor breaks prices")
        self.warnings.append(
            f"{currency} has a floor of {floor:.2%}{changed}. That breaks the model's prices, so discounted EE is no "
            f"price for {listing(one.name for one in sets)}. For prices, run the cube without adjust.floor."
        )

    def _check_ratio_curves(self, source: Source, today: Today, currency: str, sets: Sequence[NettingSet]) -> None:
        secondary = source.settings(currency).get("secondary", {})
        for number, (variable, name) in today.series_of(currency).items():
            if variable != "secondary_rate" or secondary.get(name, {}).get("mode") != "ratio":
                continue
            if own := [one for one in sets if number in flows_in(currency, one.trades).floating[:, 2]]:
                self._exclude(own, f"the ratio curve {name} does not reprice its forwards")
                self.warnings.append(
                    f"{name} is a ratio curve, whose coupons do not keep their value along the paths. So discounted "
                    f"EE is no price for {listing(one.name for one in own)}. For prices, give it mode: spread."
                )

    def _check_run(self, source: Source, sets: Sequence[NettingSet]) -> None:
        def concerns(check: Mapping[str, str | None], one: NettingSet) -> bool:
            return check["currency"] in (None, one.currency, *one.currencies)

        failed = [check for check in source.failed_checks() if any(concerns(check, one) for one in sets)]
        if failed:
            names = listing(f"{check['name']} ({check['currency'] or 'all'})" for check in failed)
            self.warnings.append(f"The cube failed checks of its own run: {names}. See its report.")
        for check in (check for check in failed if "martingale" in check["name"]):
            self._exclude([one for one in sets if concerns(check, one)], f"the cube failed its {check['name']} check")


def _count_floored(currency: str, paths: PathBlock) -> Array:
    """How many curves the floor changed, and how many there are."""
    is_changed = (paths.arrays["zero_rate", currency] != paths.arrays["zero_rate_raw", currency]).any(axis=1)
    return np.array([is_changed.sum(), is_changed.size])
