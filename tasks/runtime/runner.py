"""Running a step: reusing its result where the fingerprint allows, and recording its time for the summary.

A step is one stage of a run, such as ingest or calibrate. Its fingerprint is a hash of all that it depends on.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from irmodels.errors import BadInput
from storage.store.step_cache import StepCache
from tasks.findings import Findings, Record
from tasks.runtime.fingerprints import NUMERICS

_Result = TypeVar("_Result")
_Record = TypeVar("_Record", bound=Record)


class Runner:
    """The caller of a job's steps, which is also told how they go.

    This base class calls them directly and shows nothing. Subclasses add a console, or Prefect.
    """

    def call(self, step: str, currency: str | None, action: Callable[[], _Result]) -> _Result:
        """Carry out one step, for one currency or for the whole run, and return its result."""
        return action()

    def progress(self, step: str, done: int, total: int) -> None:
        """Show how much of a step's work is done."""

    def found(self, findings: Findings) -> None:
        """Show findings as soon as they are known, so that a user can stop a run that looks wrong."""

    def finished(self, step: str, tally: "StepTally") -> None:
        """Show that a step is done for all currencies."""


class StepTally(Record):
    """A step's line in the summary: how long it took, and whether all its results were reused."""

    reused: bool
    seconds: float
    currencies: dict[str, bool] = {}  # whether each currency's result was reused


@contextmanager
def naming_currency(currency: str | None) -> Iterator[None]:
    """Put the currency's name in front of any refusal that a `with` block raises."""
    try:
        yield
    except BadInput as refusal:
        if not currency:
            raise
        raise refusal.within(currency) from None


class _StepCall(NamedTuple):
    """The record of one call of a step: its currency, whether a stored result was reused, and how long it took."""

    currency: str | None
    reused: bool
    seconds: float


class Steps:
    """The steps of one run. They are called through the `runner`, timed, and reused from the `cache` if possible."""

    def __init__(self, runner: Runner, cache: StepCache) -> None:
        self.runner = runner
        self.cache = cache
        self._calls: dict[str, list[_StepCall]] = {step: [] for step in NUMERICS}

    def run(self, step: str, currency: str | None, action: Callable[[], tuple[_Result, bool]]) -> _Result:
        """Call and time a step, whose `action` returns the result and whether that was reused."""

        def action_naming_currency() -> tuple[_Result, bool]:
            with naming_currency(currency):
                return action()

        started = time.perf_counter()
        result, reused = self.runner.call(step, currency, action_naming_currency)
        self._calls[step].append(_StepCall(currency, reused, seconds=time.perf_counter() - started))
        return result

    def run_cached(
        self, step: str, currency: str | None, fingerprint: str, kind: type[_Record], make: Callable[[], _Record]
    ) -> _Record:
        """Call and time a step whose result, a record of class `kind`, is cached under its fingerprint."""
        return self.run(step, currency, lambda: self.recall_or_make(fingerprint, kind, make))

    def recall_or_make(
        self, fingerprint: str, kind: type[_Record], make: Callable[[], _Record]
    ) -> tuple[_Record, bool]:
        """Return the cached record with this fingerprint, or else make it. The second value says if it was cached."""
        encoded, reused = self.cache.recall_or_make(fingerprint, lambda: make().to_bytes())
        return kind.from_bytes(encoded), reused

    def finish(self, step: str) -> None:
        """Tell the runner that a step is done for all currencies."""
        self.runner.finished(step, self.tally()[step])

    def tally(self) -> dict[str, StepTally]:
        """Return the time and reuse of every step so far, by its name."""
        return {
            step: StepTally(
                reused=all(call.reused for call in calls),
                seconds=round(sum(call.seconds for call in calls), 3),
                currencies={call.currency: call.reused for call in calls if call.currency},
            )
            for step, calls in self._calls.items()
        }
