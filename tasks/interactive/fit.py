"""The fit that `ratecube.calibrate` returns, and how it prints."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from html import escape
from textwrap import fill
from typing import Any

import pandas as pd

from irmodels.errors import BadInput
from storage.store.step_cache import StepCache
from tasks.dry_run import plan_in_memory
from tasks.findings import Check, Exhibit, Table
from tasks.interactive.read_only import read_only_copy
from tasks.interactive.settings import run_file_of
from tasks.plan import Plan

_LINE_WIDTH = 110
_TIME_GRID_KEYS = {"times", "horizon", "step"}


@dataclass(frozen=True, repr=False, eq=False)
class CalibratedModels:
    """Each currency's calibrated model, and the correlation between them. `ratecube.simulate` takes it."""

    _plan: Plan  # the run file, its market data and its calibrated models
    _cache: StepCache  # the results of the steps so far, which each simulation reuses

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "CalibratedModels":
        """Calibrate the models of a run file that is given as a dict."""
        cache = StepCache()
        return cls(plan_in_memory(run_file_of(settings), cache), cache)

    @property
    def as_of(self) -> date:
        """The day whose curves the scenarios start from."""
        return self._plan.data.as_of

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """Each currency's parameters, as they would stand under `parameters` in a run file.

        They are read-only. To change one, edit a `copy.deepcopy` of them, and give that to `calibrate` as the model's
        `parameters`.
        """
        return read_only_copy({currency.name: currency.calibration.parameters for currency in self._plan.currencies})

    @property
    def indices(self) -> dict[str, dict[str, Any]]:
        """Each index's parameters, read-only, as they would stand in its block under `indices`."""
        return read_only_copy(self._plan.joint.indices)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix of the random drivers of all currencies, exchange rates and indices."""
        correlation = self._plan.joint.correlation
        return pd.DataFrame(correlation.matrix, index=correlation.drivers, columns=correlation.drivers)

    @property
    def checks(self) -> list[Check]:
        """The checks that need no paths, such as that of the fit to option quotes."""
        return self._plan.findings.checks

    @property
    def warnings(self) -> list[str]:
        """A sentence on each thing that was assumed or looks wrong, and on each check that did not pass."""
        return [*self._plan.findings.warnings, *check_warnings(self.checks)]

    def plan_for(self, simulation: Mapping[str, Any]) -> Plan:
        """Plan a run on the fit's inputs with these keys under `simulation`, redoing only the steps they affect."""
        run = self._plan.run
        inherited_keys = run.simulation.model_fields_set
        if not _TIME_GRID_KEYS.isdisjoint(simulation):  # a new grid replaces the whole of the old one
            inherited_keys = inherited_keys - _TIME_GRID_KEYS

        settings = {key: getattr(run, key) for key in run.model_fields_set}
        settings["as_of"] = self.as_of
        settings["simulation"] = {**run.simulation.model_dump(include=inherited_keys), **simulation}

        plan = plan_in_memory(run_file_of(settings), self._cache)
        if plan.data.hashes != self._plan.data.hashes:
            raise BadInput("The fit's input files have changed since it was made. Calibrate again.")
        return plan

    def __repr__(self) -> str:
        paragraphs = [f"CalibratedModels as of {self.as_of}"]
        for exhibit in self._parameter_exhibits():
            paragraphs.append(f"{exhibit.title}\n{fill(exhibit.text, _LINE_WIDTH)}")
            for table in exhibit.tables:
                paragraphs.append(_as_frame(table).to_string(header=bool(table.columns), index=False))
        for warning in self.warnings:
            paragraphs.append(fill(f"Warning: {warning}", _LINE_WIDTH, subsequent_indent="  "))
        return "\n\n".join(paragraphs)

    def _repr_html_(self) -> str:
        """Return the HTML by which a notebook shows the fit."""
        elements = [f"<p><b>CalibratedModels as of {self.as_of}</b></p>"]
        elements += [f"<p>⚠ {escape(warning)}</p>" for warning in self.warnings]
        for exhibit in self._parameter_exhibits():
            tables = [_as_frame(table).to_html(header=bool(table.columns), index=False) for table in exhibit.tables]
            title = f"<summary><b>{escape(exhibit.title)}</b></summary>"
            elements.append(f"<details open>{title}<p>{escape(exhibit.text)}</p>{''.join(tables)}</details>")
        return "\n".join(elements)

    def _parameter_exhibits(self) -> list[Exhibit]:
        """Return those passages of the report's section on parameters that have tables."""
        exhibits = self._plan.findings.exhibits
        return [exhibit for exhibit in exhibits if exhibit.section == "parameters" and exhibit.tables]


def check_warnings(checks: list[Check]) -> list[str]:
    """Return a sentence for each check that warned or failed."""
    return [
        f"{check.currency or 'All currencies'}: the check {check.name} ends in '{check.status}'. {check.detail}"
        for check in checks
        if check.status in ("warn", "fail")
    ]


def _as_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame(table.rows, columns=table.columns or None)
