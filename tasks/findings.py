"""What a step reports: warnings, checks, and exhibits that the report draws without knowing their source."""

import json
from collections.abc import Iterable, Sequence
from math import inf, nan
from typing import Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict

from tasks.settings.base import Matrix, Vector

Status: TypeAlias = Literal["pass", "warn", "fail"]
CheckStatus: TypeAlias = Literal[Status, "not made"]
Section: TypeAlias = Literal[
    "acceptance",
    "changes",
    "backtest",
    "data",
    "pca",
    "parameters",
    "scenarios",
    "realism",
    "pricing",
    "adjustment",
    "results",
]
Unit: TypeAlias = Literal["plain", "percent", "bp"]

INK = -1  # the colour of observed data in a chart. A model's lines take the palette's colours, from 0


class Record(BaseModel):
    """A small result that is stored with the output, as JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def to_bytes(self) -> bytes:
        return json.dumps(self.model_dump()).encode()  # unlike pydantic's JSON, this keeps NaN

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        return cls.model_validate(json.loads(stored))


class Check(Record):
    """One test of a run, in which a measured `value` is compared with a `limit`.

    `currency` is None for a check of the run as a whole. `detail` tells people what was compared, and what came out.
    """

    name: str
    currency: str | None
    status: CheckStatus
    value: float
    limit: float
    detail: str

    @classmethod
    def not_made(cls, name: str, currency: str | None, reason: str) -> Self:
        """Return a check that applies to the run but could not be made. It has no value, and no say in the verdict."""
        return cls(name=name, currency=currency, status="not made", value=nan, limit=nan, detail=reason)

    @property
    def is_made(self) -> bool:
        return self.status != "not made"

    @property
    def rank(self) -> int:
        """A sort key that puts failures first and passes last."""
        return ("fail", "warn", "not made", "pass").index(self.status)


def grade(value: float, warn_above: float, fail_above: float = inf) -> Status:
    """Return the status of a check's value. A value of NaN fails."""
    if value <= warn_above:
        return "pass"
    if value <= fail_above:
        return "warn"
    return "fail"


def verdict(checks: Iterable[Check]) -> Status:
    """Return the worst status among the checks that were made."""
    statuses = {check.status for check in checks}
    if "fail" in statuses:
        return "fail"
    if "warn" in statuses:
        return "warn"
    return "pass"


class Line(Record):
    """One series of a chart. With the style "band", it fills the area between `y` and `upper`.

    `colour` is an index into the palette, or `INK`. Lines that belong together share one.
    """

    x: Vector
    y: Vector
    label: str = ""
    style: Literal["solid", "dashed", "faint", "points", "marked", "band", "bars"] = "solid"
    upper: Vector = []
    colour: int | None = None


class Heatmap(Record):
    """A grid of coloured cells, values[row][column]. `rows` has the rows' labels, and `x` the columns' centres."""

    x: Vector
    rows: list[str]
    values: Matrix


class Chart(Record):
    """A chart of lines, or of a heatmap.

    Its values are decimals, and `unit` says how they are shown. An `x_axis` of tenors is stretched at the short end.
    """

    title: str
    x_label: str
    lines: list[Line] = []
    heatmap: Heatmap | None = None
    unit: Unit = "percent"
    y_label: str = ""
    x_axis: Literal["plain", "tenor", "percent"] = "plain"
    log_y: bool = False


class Table(Record):
    """A table of text. `columns` has the headings, and marks[row][column] colours a cell as a check of that status.

    Cells are set as figures, to the right and on one line, unless the table `holds_prose`.
    """

    columns: list[str]
    rows: list[list[str]]
    marks: Sequence[Sequence[CheckStatus | None]] = []
    holds_prose: bool = False


class Exhibit(Record):
    """A titled block in one section of the report: a paragraph, with charts and tables."""

    section: Section
    title: str
    text: str = ""
    charts: list[Chart] = []
    tables: list[Table] = []


class Findings(Record):
    """All that a step, or a part of one, has to report."""

    warnings: list[str] = []
    checks: list[Check] = []
    exhibits: list[Exhibit] = []

    @classmethod
    def join(cls, parts: Iterable["Findings"]) -> "Findings":
        """Concatenate findings in order. A warning that comes several times is kept once."""
        warnings: list[str] = []
        checks: list[Check] = []
        exhibits: list[Exhibit] = []
        for findings in parts:
            warnings += findings.warnings
            checks += findings.checks
            exhibits += findings.exhibits
        return cls(warnings=list(dict.fromkeys(warnings)), checks=checks, exhibits=exhibits)
