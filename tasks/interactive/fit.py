"""Calibrated models in memory, and how they print."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from html import escape
from textwrap import fill
from typing import Any

import pandas as pd

from irmodels.errors import BadInput
from storage.store.step_cache import StepCache
from tasks.findings import Check, Exhibit, Table
from tasks.interactive.settings import run_file_of
from tasks.plan import Plan, calibrate_all, ingest_all
from tasks.run_file.schema import RunFile
from tasks.runtime.runner import Runner, Steps

_LINE_WIDTH = 110


def plan_of(run: RunFile, cache: StepCache) -> Plan:
    steps = Steps(Runner(), cache)
    return calibrate_all(run, ingest_all(run, steps), steps)


@dataclass(frozen=True, repr=False, eq=False)
class CalibratedModels:
    """Each currency's calibrated model, and what joins them. `ratecube.simulate` takes it."""

    _plan: Plan
    _cache: StepCache

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "CalibratedModels":
        cache = StepCache()
        return cls(plan_of(run_file_of(settings), cache), cache)

    @property
    def as_of(self) -> date:
        return self._plan.data.as_of

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """By currency, as they would stand under `parameters` in a run file. They are a copy."""
        return {own.name: own.calibration.model_copy(deep=True).parameters for own in self._plan.currencies}

    @property
    def correlation(self) -> pd.DataFrame:
        """Of the drivers of all currencies and exchange rates."""
        own = self._plan.joint.correlation
        return pd.DataFrame(own.matrix, own.drivers, own.drivers)

    @property
    def checks(self) -> list[Check]:
        """Those that need no paths, such as the fit to option quotes."""
        return self._plan.findings.checks

    @property
    def warnings(self) -> list[str]:
        """What was assumed or looks wrong, with the checks that did not pass."""
        return [*self._plan.findings.warnings, *troubles(self.checks)]

    def planned(self, simulation: Mapping[str, Any]) -> Plan:
        """The plan of a run on these inputs, with other keys under `simulation`. Unaffected steps are reused."""
        run = self._plan.run
        kept = run.simulation.model_dump(include=run.simulation.model_fields_set)
        if {"times", "horizon", "step"} & set(simulation):
            kept = {key: value for key, value in kept.items() if key not in ("times", "horizon", "step")}
        settings = {key: getattr(run, key) for key in run.model_fields_set}
        settings |= {"as_of": self.as_of, "simulation": kept | dict(simulation)}
        plan = plan_of(run_file_of(settings), self._cache)
        if plan.data.hashes != self._plan.data.hashes:
            raise BadInput("The fit's input files have changed since it was made. Calibrate again.")
        return plan

    def __repr__(self) -> str:
        parts = [f"CalibratedModels as of {self.as_of}"]
        for exhibit in self._exhibits():
            tables = (_frame(own).to_string(header=bool(own.columns), index=False) for own in exhibit.tables)
            parts += [f"{exhibit.title}\n{fill(exhibit.text, _LINE_WIDTH)}", *tables]
        parts += [fill(f"Warning: {warning}", _LINE_WIDTH, subsequent_indent="  ") for warning in self.warnings]
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<p><b>CalibratedModels as of {self.as_of}</b></p>"]
        parts += [f"<p>⚠ {escape(warning)}</p>" for warning in self.warnings]
        for exhibit in self._exhibits():
            tables = "".join(_frame(own).to_html(header=bool(own.columns), index=False) for own in exhibit.tables)
            summary = f"<summary><b>{escape(exhibit.title)}</b></summary>"
            parts.append(f"<details open>{summary}<p>{escape(exhibit.text)}</p>{tables}</details>")
        return "\n".join(parts)

    def _exhibits(self) -> Iterator[Exhibit]:
        return (own for own in self._plan.findings.exhibits if own.section == "parameters" and own.tables)


def troubles(checks: list[Check]) -> list[str]:
    """A sentence for each check that warned or failed."""
    return [
        f"{check.currency or 'All currencies'}: the check {check.name} ends in '{check.status}'. {check.detail}"
        for check in checks
        if check.status in ("warn", "fail")
    ]


def _frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame(table.rows, columns=table.columns or None)
