"""The work of `ratecube prune`: which days a rule keeps, and which it lets go."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from irmodels.errors import BadInput, Option
from storage.store.days import Day, days_under, folder_of_days
from storage.store.prune import Condition, condition_of, is_locked

_REASONS_TO_LEAVE: dict[Condition, str] = {
    "unfinished": "its run is unfinished",
    "linked": "it links to another place",
    "no output": "it holds no complete output of that date",
}


@dataclass(frozen=True)
class RetentionRule:
    """Keep the last so many days, and the last day of so many months, or of all months if that is None."""

    keep_last: int
    keep_month_ends: int | None = None

    def __post_init__(self) -> None:
        if self.keep_last < 1:
            raise BadInput(Option("keep_last"), f" {self.keep_last} would not keep the latest day. Give 1 or more.")
        if self.keep_month_ends is not None and self.keep_month_ends < 0:
            raise BadInput(Option("keep_month_ends"), f" {self.keep_month_ends} is negative. Give 0 or more.")

    def reasons_to_keep(self, days: Sequence[Day]) -> dict[Day, str]:
        """Return why each kept day of one series is kept. `days` are its complete ones, oldest first."""
        last_by_month = {(day.as_of.year, day.as_of.month): day for day in days}
        newest_first = list(last_by_month.values())[::-1]
        month_ends = newest_first[1:][: self.keep_month_ends]  # the latest month may not have ended
        last_dates = sorted({day.as_of for day in days})[-self.keep_last :]  # 20241230 may stand beside 2024-12-30
        reason_by_date = {
            **{day.as_of: "the last of its month" for day in month_ends},
            **dict.fromkeys(last_dates, f"among the last {self.keep_last}"),
        }
        return {day: reason_by_date[day.as_of] for day in days if day.as_of in reason_by_date}


class Fate(NamedTuple):
    """Whether a day is to be deleted, and why."""

    day: Day
    is_deleted: bool
    reason: str


def plan_pruning(root: str, rule: RetentionRule) -> list[Fate]:
    """Decide the fate of each dated folder under a root, oldest first, without changing anything.

    A series is the folders whose names differ only in their date. Each is judged by itself, and only its complete days
    count.
    """
    days = days_under(root)
    if not days:
        raise BadInput(
            f"{folder_of_days(root)} holds no folder that is named after a date. Give the folder above the days' "
            "outputs, or their address with {as_of} for the date."
        )
    conditions = {day: _condition_or_refusal(day) for day in days}
    complete_by_series = defaultdict(list)
    for day in days:
        if conditions[day] == "complete":
            complete_by_series[day.series].append(day)
    kept = {day: why for series in complete_by_series.values() for day, why in rule.reasons_to_keep(series).items()}
    return [_fate(day, conditions[day], kept.get(day)) for day in days]


def _condition_or_refusal(day: Day) -> Condition | BadInput:
    try:
        return condition_of(day)
    except BadInput as refusal:  # it may not be read, or a newer release wrote it
        return refusal


def _fate(day: Day, condition: Condition | BadInput, reason_to_keep: str | None) -> Fate:
    if isinstance(condition, BadInput):
        return Fate(day, False, str(condition))
    reason = reason_to_keep or _REASONS_TO_LEAVE.get(condition)
    if reason:
        return Fate(day, False, reason)
    if is_locked(day.location):
        return Fate(day, False, "a run is writing there")
    return Fate(day, True, "an earlier prune was stopped here" if condition == "partly deleted" else "")
