"""What the checks have to go on."""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.estimates import critical_score
from irmodels.model import Marginals
from tasks.adjust import Floor
from tasks.diagnose.tally import Tally
from tasks.findings import Check, grade
from tasks.models.spec import Outcome
from tasks.plan import Currency, Plan

FALSE_WARNINGS, FALSE_FAILURES = 1e-3, 1e-6  # the chance that a sound run gets one, over all its tests
FEWEST_PATHS = 256


@dataclass(frozen=True)
class Evidence:
    """One currency, and what the survey found of it."""

    plan: Plan
    currency: Currency
    floor: Floor | None
    law: Marginals | None
    outcome: Outcome
    tally: Tally

    @property
    def name(self) -> str:
        return self.currency.name

    @property
    def paths(self) -> int:
        return self.plan.run.simulation.paths

    @property
    def tenors(self) -> Array:
        return self.plan.data.tenors


@dataclass(frozen=True)
class Scorer:
    """Grades misses in standard errors, allowing for all `tests` of the run at once (Bonferroni)."""

    tests: int
    paths: int

    def check(self, name: str, currency: str | None, misses: Array, compared: str, where: str) -> Check:
        """`where` names the worst of `misses`."""
        worst, limit = float(np.max(misses)), critical_score(self.tests, FALSE_WARNINGS)
        status = grade(worst, limit, critical_score(self.tests, FALSE_FAILURES))
        detail = f"{compared}: the worst of {misses.size:,} is {worst:.1f} standard errors off, at {where}."
        if self.paths < FEWEST_PATHS and status == "fail":
            status, detail = (
                "warn",
                f"{detail} Under {FEWEST_PATHS} paths, standard errors are too rough to fail a run.",
            )
        return Check(name=name, currency=currency, status=status, value=worst, limit=limit, detail=detail)
