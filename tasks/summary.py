"""The contents of summary.json: a run's result, for programs to read."""

from typing import Any, Literal, TypeAlias

from pydantic import model_validator

from storage.store.layout import FORMAT_VERSION
from tasks.calibrate.correlation import Correlation
from tasks.calibrate.step import FitSummary
from tasks.findings import Check, Record, Status
from tasks.models.calibrated import FittedQuote
from tasks.pca import Pca
from tasks.runtime.runner import StepTally

CriterionStatus: TypeAlias = Literal["pass", "fail", "not tested"]


class Adjustment(Record):
    """What one currency's floor did.

    `floor` is its level, or None if there is no floor. `share` is the share of the curves after time 0 that it changed,
    and `max_change` is the most that it moved any zero rate.
    """

    floor: float | None
    share: float
    max_change: float


class CurrencySummary(Record):
    """One currency's model and results. `parameters` and `fx` are as they would stand in a run file."""

    model: str
    parameters: dict[str, Any]
    pca: Pca | None
    adjustment: Adjustment
    fx: dict[str, Any] | None = None
    fit: FitSummary | None = None


class IndexSummary(Record):
    """One equity or price index. Its `parameters` are keys of its block, and `quotes` has the fit to any options."""

    type: str
    currency: str
    parameters: dict[str, Any]
    quotes: list[FittedQuote] = []


class CriterionResult(Record):
    """How one currency fares against one acceptance criterion.

    `value` is the `statistic` where it does worst, and `time` is when, in years. Either is None if there is no such
    figure. `remark` says why the criterion was not tested, or that its result is within sampling error.
    """

    name: str
    currency: str
    source: str  # where the criterion comes from, such as the run file
    statistic: str
    at_least: float | None
    at_most: float | None
    value: float | None
    time: float | None
    status: CriterionStatus
    remark: str


class NotMade(Record):
    """A check that applies to the run but could not be made."""

    name: str
    currency: str | None
    reason: str


class Summary(Record):
    """The whole of summary.json. `output` is the output's folder or URL, and `verdict` the worst status in `checks`."""

    format_version: int = FORMAT_VERSION
    as_of: str
    output: str
    measure: str
    verdict: Status
    warnings: list[str]
    steps: dict[str, StepTally]
    currencies: dict[str, CurrencySummary]
    correlation: Correlation
    checks: list[Check]
    checks_not_made: list[NotMade] = []
    criteria: list[CriterionResult] = []
    indices: dict[str, IndexSummary] = {}

    @model_validator(mode="before")
    @classmethod
    def _set_apart_checks_not_made(cls, given: Any) -> Any:
        """Move the checks that were not made out of `checks`, so that programs find only pass, warn and fail there."""
        checks = given.get("checks", [])
        not_made = [
            NotMade(name=check.name, currency=check.currency, reason=check.detail)
            for check in checks
            if isinstance(check, Check) and not check.is_made
        ]
        if not not_made:
            return given
        return {**given, "checks": [check for check in checks if check.is_made], "checks_not_made": not_made}

    @property
    def all_checks(self) -> list[Check]:
        """The checks that were made, followed by those that were not."""
        not_made = [Check.not_made(check.name, check.currency, check.reason) for check in self.checks_not_made]
        return [*self.checks, *not_made]
