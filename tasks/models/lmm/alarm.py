"""The LIBOR market model's alarm before simulating: whether its rates run away, and the damping that would stop them.

A rate runs away if its 99% quantile passes a bound. The moment recursion, which steps the rates' means and variances
forward, gives that quantile without any paths. Damping fades a rate's volatility while it is more than a cutoff from
its fixing, at a speed called the intensity.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irmodels.arrays import Array
from irmodels.models.lmm.model import Lmm
from irmodels.models.lmm.moments import FixingDistribution, fixings, gentlest_damping
from irmodels.models.lmm.volatility import Damping
from irmodels.periods import period_label
from tasks.exhibits import percent
from tasks.findings import INK, Chart, Check, Exhibit, Findings, Line, grade

_PAPER_CUTOFF = 8.0  # the years to fixing from which McWalter, Schlögl and van Appel damp volatility
_CHART_CEILING = 3  # as a multiple of the bound
_LARGEST_CHECK_VALUE = 1e300  # JSON has no infinity


@dataclass(frozen=True)
class Alarm:
    """The test of whether the model's rates 1 to `last` run away. Rate i fixes after i accrual periods.

    Rates up to `realised` fix within the run's horizon, and are tested as they fix. Later ones are tested as they stand
    when rate `realised` fixes.
    """

    currency: str
    model: Lmm
    last: int
    realised: int
    bound: float  # the highest acceptable 99% quantile
    quoted_until: float = 0.0  # the last fixing of the options that the volatility was fitted to, in years
    fast: bool = False  # whether the recursion carries only variances, and not the whole covariance

    @cached_property
    def distribution(self) -> FixingDistribution:
        """The distribution of each tested rate."""
        return fixings(self.model, self.last, self.fast, self.realised)

    @cached_property
    def proposal(self) -> Damping | None:
        """The gentlest damping that keeps the rates within the bound. None if none is needed, or none would do."""
        if self._breach_text is None:
            return None
        current = self.model.volatility.damping
        cutoff = current.cutoff if current else max(_PAPER_CUTOFF, self.quoted_until)
        return gentlest_damping(self.model, self.last, self.bound, cutoff, self.realised)

    @property
    def warnings(self) -> list[str]:
        """The warning that rates run away, with its fix, or nothing if they do not."""
        if self._breach_text is None:
            return []
        damping = self.proposal
        if damping is None:
            fix = "No damping prevents that. Check the volatility, or raise the displacement or rate_bound."
        else:
            fix = (
                f"The gentlest fix is damping: {{cutoff: {damping.cutoff:g}, intensity: {damping.intensity:g}}} under "
                "model. Simulated tails run somewhat higher, so a little more is wise."
            )
            if damping.cutoff < self.quoted_until:
                fix += " It reaches the quoted caplets, so the volatility will be refitted: check again."
        return [f"{self.currency}: rates run away. Their 99% quantile {self._breach_text}. {fix}"]

    def findings(self) -> Findings:
        """Return the check `quantile_alarm`, with its warning and its charts for the report."""
        peak = float(self.distribution.tail.max())
        outcome = f"stays within {100 * self.bound:g}%" if self._breach_text is None else self._breach_text
        detail = (
            f"By the moment recursion, the 99% quantile of {period_label(self.model.accrual)} forward rates "
            f"{outcome}; its peak is {rate_text(peak)}."
        )
        check = tail_check("quantile_alarm", self.currency, peak, self.bound, detail)
        return Findings(warnings=self.warnings, checks=[check], exhibits=[self._exhibit(detail)])

    @property
    def _last_realised_fixing(self) -> float:
        return float(self.distribution.times[self.realised - 1])

    @property
    def _breach_text(self) -> str | None:
        """The words that say when the quantile first passes the bound, or None if it never does."""
        year = self.distribution.first_above(self.bound)
        if year is None:
            return None
        if year <= self._last_realised_fixing:
            return f"passes {100 * self.bound:g}% from year {year:g}"
        return f"passes {100 * self.bound:g}% by the horizon, in the long tenors: for rates that fix from year {year:g}"

    def _variants(self) -> dict[str, Lmm]:
        """Label the models to compare: without damping, with the run's damping, and with the proposed one."""
        variants = {"undamped": self.model.with_damping(None)}
        if current := self.model.volatility.damping:
            variants[f"damped: {describe_damping(current)}"] = self.model
        if self.proposal:
            variants[f"proposed: {describe_damping(self.proposal)}"] = self.model.with_damping(self.proposal)
        return variants

    def _exhibit(self, detail: str) -> Exhibit:
        """Draw the volatility and the 99% quantiles of each variant of the model."""
        times = self.distribution.times
        years_to_fixing = times[-1] * np.linspace(0, 1, 200) ** 2  # closest together where the hump is

        volatility_lines = []
        tail_lines = []
        for colour, (label, variant) in enumerate(self._variants().items()):
            is_the_runs_model = variant.volatility.damping == self.model.volatility.damping
            distribution = self.distribution if is_the_runs_model else fixings(variant, self.last, until=self.realised)
            tail = np.append(self.model.forwards(0), hide_runaways(distribution.tail, self.bound))
            volatility = variant.volatility(years_to_fixing)
            volatility_lines.append(Line(x=years_to_fixing, y=volatility, label=label, colour=colour))
            tail_lines.append(Line(x=np.append(0, times), y=tail, label=label, colour=colour))
        tail_lines.append(Line(x=[0, times[-1]], y=[self.bound, self.bound], label="bound", style="dashed", colour=INK))

        if self.realised < self.last:
            detail += f" Rates that fix after year {self._last_realised_fixing:g} are shown as they stand then."
        return Exhibit(
            section="parameters",
            title=f"{self.currency}: damping and the quantile alarm",
            text=f"{detail} This is an alarm and no guarantee: the recursion understates tails that run away.",
            charts=[
                Chart(title="Volatility of rate + displacement", x_label="years to fixing", lines=volatility_lines),
                Chart(title="99% quantile of each forward rate", x_label="year of its fixing", lines=tail_lines),
            ],
        )


def tail_check(name: str, currency: str, peak: float, bound: float, detail: str) -> Check:
    """Make a check that warns if `peak`, the highest 99% quantile of any rate, is above `bound`."""
    status = grade(peak, warn_above=bound)
    finite_peak = min(peak, _LARGEST_CHECK_VALUE)
    return Check(name=name, currency=currency, status=status, value=finite_peak, limit=bound, detail=detail)


def rate_text(rate: float) -> str:
    """Format a rate that may have run away as a percentage, with fewer digits the larger it is."""
    if rate >= 100:
        return "over 10,000%"
    return percent(rate, digits=1 if rate >= 1 else 2)


def hide_runaways(rates: Array, bound: float) -> Array:
    """Replace rates far above the bound with NaN, so that a chart's line ends before it dwarfs all else."""
    return np.where(rates <= _CHART_CEILING * bound, rates, np.nan)


def describe_damping(damping: Damping) -> str:
    """Word a damping for a message, as in "from 10 years, intensity 0.5"."""
    return f"from {damping.cutoff:g} years, intensity {damping.intensity:g}"
