"""The HTML page that every report uses.

It opens with the verdict, a picture and whatever needs attention. The exhibits follow, by section. An
exhibit is a titled paragraph with its charts and tables.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tasks.findings import Chart, Check, Exhibit, Findings, Section, Status, Table
from tasks.report.charts import legend
from tasks.report.plot import draw
from tasks.report.templates import fill
from tasks.runtime.provenance import versions

# The heading of each section, in the order of the page.
SECTIONS: dict[Section, str] = {
    "changes": "What changed",
    "results": "Results",
    "acceptance": "Acceptance",
    "backtest": "Out of sample",
    "data": "Data quality",
    "pca": "Principal components",
    "parameters": "Parameters",
    "scenarios": "Scenarios",
    "pricing": "Repricing",
    "realism": "Against history",
    "adjustment": "Forward floor",
}
_MOST_PICTURES = 3
_MOST_ROWS_UNFOLDED = 14
_ROWS_BEFORE_FOLD = 6


@dataclass(frozen=True)
class Page:
    """Everything that a report shows."""

    title: str
    status: Status | None  # the verdict, or None for a report that makes no checks
    headline: str  # the sentences beside the verdict
    findings: Findings
    facts: Mapping[str, str] = field(default_factory=dict)  # stand under the title
    provenance: Mapping[str, str] = field(default_factory=dict)  # stands at the end
    settings: str = ""  # the run file as text, which follows the provenance
    pictures: Sequence[Chart] = ()  # stand beside the verdict. Without any, the first chart of the results does


class _Opening(NamedTuple):
    """What stands with the verdict, on the page's first screen."""

    change: Exhibit | None  # the first exhibit of a comparison with an earlier output
    pictures: Sequence[Chart]
    troubled: list[Check]  # with failures first
    not_made: dict[str, list[Check]]  # by the reason
    passed: list[Check]


def provenance_of(hashes: Mapping[str, str]) -> dict[str, str]:
    """Return the rows of a page's provenance: the software's versions, and each input's location and SHA-256."""
    rows = {"Software": ", ".join(f"{name} {version}" for name, version in versions().items())}
    for number, (location, digest) in enumerate(hashes.items(), start=1):
        rows[f"Input {number}"] = f"{location}, SHA-256 {digest}"
    return rows


def render(page: Page) -> str:
    """Return the page as one HTML document, which needs no other file, no network and no script."""
    opening = _opening(page)
    sections = []
    for name, heading in SECTIONS.items():
        exhibits = _exhibits_in(page, name)
        if opening.change and name == "changes" and not opening.change.tables:
            exhibits.remove(opening.change)  # the opening has shown all of it
        if exhibits:
            sections.append((name, heading, exhibits))
    return fill(
        "tasks.report",
        "page.html",
        page=page,
        opening=opening,
        sections=sections,
        draw=draw,
        legend=legend,
        folded_rows=_folded_rows,
    )


def _exhibits_in(page: Page, section: Section) -> list[Exhibit]:
    return [exhibit for exhibit in page.findings.exhibits if exhibit.section == section]


def _opening(page: Page) -> _Opening:
    checks = sorted(page.findings.checks, key=lambda check: check.rank)
    not_made: dict[str, list[Check]] = {}
    for check in checks:
        if not check.is_made:
            not_made.setdefault(check.detail, []).append(check)

    changes = _exhibits_in(page, "changes")
    charts_of_results = [chart for exhibit in _exhibits_in(page, "results") for chart in exhibit.charts]
    return _Opening(
        change=changes[0] if changes else None,
        pictures=page.pictures[:_MOST_PICTURES] or charts_of_results[:1],
        troubled=[check for check in checks if check.status in ("fail", "warn")],
        not_made=not_made,
        passed=[check for check in checks if check.status == "pass"],
    )


def _folded_rows(table: Table, section: Section) -> set[int]:
    """Return the rows that a long table shows only on request. A troubled row, or a change, always shows."""
    if len(table.rows) <= _MOST_ROWS_UNFOLDED or section == "changes":
        return set()
    troubled = {row for row, marks in enumerate(table.marks) if "warn" in marks or "fail" in marks}
    return set(range(_ROWS_BEFORE_FOLD, len(table.rows))) - troubled
