"""The figures that summarise a netting set's profile: Basel's averages, peak PFE, CVA and DVA."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from irmodels.estimates import Estimate
from irmodels.exposure.credit import Credit
from irmodels.exposure.integration import AVERAGED_YEARS, IntegrationRule, Quadrature, jump_times
from tasks.exposure.book import NettingSet
from tasks.exposure.profiles import Profile
from tasks.exposure.today import Today


class Figure(NamedTuple):
    """A Monte Carlo estimate, and its standard error. Both are NaN for a figure that cannot be given.

    For a mean, `deviations` has each independent group's part of the noise. The error is their Euclidean length.
    """

    estimate: float = np.nan
    error: float = np.nan
    deviations: Array | None = None


@dataclass(frozen=True)
class Summariser:
    """Makes netting sets' figures by one rule of integration. The sets named in `unpriced` get no CVA or DVA."""

    today: Today
    rule: IntegrationRule
    unpriced: frozenset[str]
    _jumps: dict[str, Array] = field(default_factory=dict, init=False, repr=False)  # by the name of the set

    def horizon(self, netting_set: NettingSet) -> float:
        """Return the time up to which a set's figures need its exposure between the cube's dates."""
        if self.rule == "interval_end":
            return 0.0
        has_credit = netting_set.terms.credit or netting_set.terms.own_credit
        return math.inf if has_credit and netting_set.name not in self.unpriced else AVERAGED_YEARS

    def cva_weights(self, netting_set: NettingSet) -> Array | None:
        """Return the weight in a set's CVA of its discounted EE at each point, or None if it has no CVA."""
        credit = netting_set.terms.credit
        if credit is None or netting_set.name in self.unpriced:
            return None
        return self._quadrature(netting_set, is_net=True).weights(credit.expected_loss)

    def figures(self, netting_set: NettingSet, profile: Profile, is_net: bool) -> dict[str, Figure]:
        """Return the figures of a set's profile after collateral or before, by the names of their columns."""
        quadrature = self._quadrature(netting_set, is_net)

        def default_loss(discounted: Estimate | None, credit: Credit | None) -> Figure:
            if discounted is None or credit is None or netting_set.name in self.unpriced:
                return Figure()
            return _figure(quadrature.integral(discounted, credit.expected_loss))

        peak = profile.pfe.argmax()
        return {
            "epe": _figure(quadrature.epe(profile.ee, netting_set.maturity)),
            "effective_epe": _figure(quadrature.effective_epe(profile.ee, netting_set.maturity)),
            "peak_pfe": Figure(profile.pfe[peak], profile.pfe_error[peak]),
            "cva": default_loss(profile.discounted_ee, netting_set.terms.credit),
            "dva": default_loss(profile.discounted_ene, netting_set.terms.own_credit),
        }

    def _quadrature(self, netting_set: NettingSet, is_net: bool) -> Quadrature:
        """Return the rule that integrates a set's exposure over time. With `is_net`, it is net of collateral."""
        if self.rule == "interval_end":
            return Quadrature.interval_end(self.today.times)
        agreement = netting_set.terms.agreement
        margin_period = agreement.margin_period if agreement and is_net else np.inf
        if netting_set.name not in self._jumps:
            payments = netting_set.payment_sizes(self.today.context.market)
            self._jumps[netting_set.name] = jump_times(self.today.times, payments)
        return Quadrature.trapezoid(self.today.times, self._jumps[netting_set.name], margin_period)


def cva_shares(parts: Array, cva: float) -> Array:
    """Return each trade's share of its set's CVA.

    `parts` are the trades' own estimates. Any gap between their sum and `cva` is spread in proportion to their sizes.
    """
    sizes = np.abs(parts) if parts.any() else np.ones(len(parts))
    return parts + (cva - parts.sum()) * sizes / sizes.sum()


def standard_error(estimate: Estimate) -> Array:
    """Return an estimate's standard error, which comes from the spread between independent groups of paths.

    It is NaN if all the paths are of one group, as may happen when only a few of a cube's paths are selected.
    """
    is_known = np.count_nonzero(estimate.counts) > 1
    return estimate.standard_error if is_known else np.full(np.shape(estimate.mean), np.nan)


def _figure(estimate: Estimate) -> Figure:
    error = float(standard_error(estimate))
    residuals = estimate.sums - estimate.mean * estimate.counts
    return Figure(float(estimate.mean), error, deviations=residuals * error / (np.linalg.norm(residuals) or 1))
