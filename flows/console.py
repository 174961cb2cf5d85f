"""What a person at a terminal sees: a line for each step, a progress bar, warnings, and the verdict."""

import sys
import time
from collections.abc import Sequence
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from tasks.findings import Check, Findings
from tasks.report.scenarios import headline
from tasks.runtime.runner import Runner, StepTally

_SECONDS_BETWEEN_LINES = 15


class ConsoleRunner(Runner):
    """A runner that calls each step plainly, and reports on standard error.

    Use it as a context manager, which removes the progress bar if a step fails.
    """

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False)
        self._bar: Progress | None = None
        self._last_printed_at = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._remove_bar()

    def progress(self, step: str, done: int, total: int) -> None:
        """Move the progress bar. A log file, which cannot show one, gets a line now and then instead."""
        if self._console.is_terminal:
            self._move_bar(step, done, total)
        elif time.monotonic() - self._last_printed_at > _SECONDS_BETWEEN_LINES:
            self._print(f"  {step:10} {done / total:.0%}")

    def found(self, findings: Findings) -> None:
        for warning in findings.warnings:
            self._print(f"Warning: {warning}")

    def finished(self, step: str, tally: StepTally) -> None:
        reused_currencies = [currency for currency, is_reused in tally.currencies.items() if is_reused]
        if tally.reused:
            outcome = "reused"
        elif reused_currencies:
            outcome = f"{tally.seconds:.1f} s (reused {', '.join(reused_currencies)})"
        else:
            outcome = f"{tally.seconds:.1f} s"
        self._print(f"  {step:10} {outcome}")

    def _print(self, line: str) -> None:
        self._last_printed_at = time.monotonic()
        self._console.print(line, soft_wrap=True)

    def _move_bar(self, step: str, done: int, total: int) -> None:
        if self._bar is None:
            columns = [TextColumn(f"  {step:10}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()]
            self._bar = Progress(*columns, console=self._console, transient=True, refresh_per_second=4)
            self._bar.add_task(step)
            self._bar.start()

        self._bar.update(self._bar.task_ids[0], completed=done, total=total)
        if done == total:
            self._remove_bar()

    def _remove_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def show_findings(warnings: Sequence[str] = (), checks: Sequence[Check] = ()) -> None:
    """Print the warnings on standard error, and then the verdict and every check that did not pass."""
    sys.stdout.flush()  # so that what was printed before stays ahead of the warnings
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)

    if checks:
        print(headline(checks))
    for check in checks:
        if check.status in ("warn", "fail"):
            print(f"  {check.status}: {check.currency or 'all'} {check.name}. {check.detail}")

    not_made = dict.fromkeys(check.name for check in checks if not check.is_made)
    if not_made:
        print(f"  not made: {', '.join(not_made)}. The report says why.")
