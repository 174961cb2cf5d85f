"""Grading Monte Carlo errors by their statistical significance."""

from dataclasses import dataclass

import numpy as np

from irmodels.arrays import Array
from irmodels.estimates import bonferroni_critical_value
from tasks.findings import Check, grade

# The most that a sound run risks, over all its tests together.
_FALSE_WARNING_PROBABILITY = 1e-3
_FALSE_FAILURE_PROBABILITY = 1e-6

FEWEST_PATHS_TO_FAIL = 256  # with fewer, a statistical check can only warn


@dataclass(frozen=True)
class Scorer:
    """Turns z-scores into checks, for a run of so many `paths` that makes so many `tests` in all.

    Each z-score is one test. By Bonferroni's rule, the more tests a run makes, the wider each one's limits are.
    """

    tests: int
    paths: int

    def check(self, name: str, currency: str | None, z_scores: Array, compared: str, where: str) -> Check:
        """Return a check whose value is the highest of the z-scores.

        For the check's detail, `compared` says what was compared with what, and `where` names the worst comparison.
        """
        worst = float(np.max(z_scores))
        warn_above = bonferroni_critical_value(self.tests, _FALSE_WARNING_PROBABILITY)
        fail_above = bonferroni_critical_value(self.tests, _FALSE_FAILURE_PROBABILITY)
        status = grade(worst, warn_above, fail_above)
        detail = f"{compared}: the worst of {z_scores.size:,} is {worst:.1f} standard errors off, at {where}."

        if status == "fail" and self.paths < FEWEST_PATHS_TO_FAIL:
            status = "warn"
            detail += f" Under {FEWEST_PATHS_TO_FAIL} paths, standard errors are too rough to fail a run."
        return Check(name=name, currency=currency, status=status, value=worst, limit=warn_above, detail=detail)
