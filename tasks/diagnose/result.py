"""The diagnose step's result. It stands apart from the step, so that reading a cached one does not load Numba."""

from tasks.findings import Findings, Record
from tasks.summary import Adjustment, CriterionResult


class Diagnosis(Record):
    """The checks and exhibits of a finished cube, what each currency's floor did to it, and its criteria's results."""

    findings: Findings
    adjustments: dict[str, Adjustment]
    criteria: list[CriterionResult]
