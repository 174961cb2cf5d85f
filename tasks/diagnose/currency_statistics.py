"""One currency's statistics over all paths, as the checks take them."""

from dataclasses import dataclass

from irmodels.arrays import Array
from irmodels.model import Marginals
from tasks.adjust import Floor
from tasks.diagnose.tally import CurrencyTally
from tasks.models.spec import Outcome
from tasks.plan import Currency, Plan


@dataclass(frozen=True)
class CurrencyStatistics:
    """One currency of a plan, with what the workers gathered from its simulated rates.

    `marginals` is the exact distribution of its rates at the diagnosed times, if the model has a closed form. `outcome`
    has the simulated means, histograms and sample paths at those times, and `tally` has all sums and extremes. The
    diagnosed times are the few dozen of the cube's at which distributions are kept.
    """

    plan: Plan
    currency: Currency
    floor: Floor | None
    marginals: Marginals | None
    outcome: Outcome
    tally: CurrencyTally

    @property
    def name(self) -> str:
        return self.currency.name

    @property
    def is_forecast(self) -> bool:
        """Whether the scenarios are meant to resemble what will happen, unlike prices or a stress."""
        return self.plan.run.measure == "real world" and self.currency.spec.makes_forecasts

    @property
    def path_count(self) -> int:
        return self.plan.run.simulation.paths

    @property
    def tenors(self) -> Array:
        return self.plan.data.tenors
