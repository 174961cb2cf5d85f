"""Running one step: reusing its result where the fingerprint allows, and keeping the tally for the summary."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from irmodels.errors import BadInput
from storage.store.step_cache import StepCache
from tasks.findings import Findings, Record
from tasks.runtime.fingerprints import NUMERICS

_Result = TypeVar("_Result")
_Record = TypeVar("_Record", bound=Record)


class Runner:
    """Calls the steps. This one does so plainly and silently; others add a console, or Prefect."""

    def call(self, step: str, currency: str | None, action: Callable[[], _Result]) -> _Result:
        return action()

    def progress(self, step: str, done: int, total: int) -> None:
        """Told as work units finish."""

    def found(self, findings: Findings) -> None:
        """Told of findings as they come, so that a user can stop a run that looks wrong."""

    def finished(self, step: str, tally: "StepTally") -> None:
        """Told when a step is done for all currencies."""


class StepTally(Record):
    reused: bool
    seconds: float
    currencies: dict[str, bool] = {}  # whether each one's result was reused


@contextmanager
def about(currency: str | None) -> Iterator[None]:
    """Name the currency in any refusal."""
    try:
        yield
    except BadInput as refusal:
        if not currency:
            raise
        raise refusal.within(currency) from None


class Steps:
    def __init__(self, runner: Runner, cache: StepCache) -> None:
        self.runner, self.cache = runner, cache
        self._calls: dict[str, list[tuple[str | None, bool, float]]] = {step: [] for step in NUMERICS}

    def run(self, step: str, currency: str | None, action: Callable[[], tuple[_Result, bool]]) -> _Result:
        """`action` gives its result, and whether that was reused."""

        def named() -> tuple[_Result, bool]:
            with about(currency):
                return action()

        started = time.perf_counter()
        result, reused = self.runner.call(step, currency, named)
        self._calls[step].append((currency, reused, time.perf_counter() - started))
        return result

    def remembered(
        self, step: str, currency: str | None, fingerprint: str, kind: type[_Record], make: Callable[[], _Record]
    ) -> _Record:
        return self.run(step, currency, lambda: self.recall_or_make(fingerprint, kind, make))

    def recall_or_make(
        self, fingerprint: str, kind: type[_Record], make: Callable[[], _Record]
    ) -> tuple[_Record, bool]:
        stored, reused = self.cache.recall_or_make(fingerprint, lambda: make().to_bytes())
        return kind.from_bytes(stored), reused

    def finish(self, step: str) -> None:
        self.runner.finished(step, self.tally()[step])

    def tally(self) -> dict[str, StepTally]:
        return {
            step: StepTally(
                reused=all(reused for _, reused, _ in calls),
                seconds=round(sum(seconds for _, _, seconds in calls), 3),
                currencies={currency: reused for currency, reused, _ in calls if currency},
            )
            for step, calls in self._calls.items()
        }
