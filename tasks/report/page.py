"""The HTML page that every report uses. It has a verdict, then checks, warnings, and exhibits by section.

An exhibit is a titled paragraph with its charts and tables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from tasks.findings import Chart, Findings, Section, Status
from tasks.report.templates import fill
from tasks.runtime.provenance import versions

# The heading of each section, in the order of the page.
SECTIONS: dict[Section, str] = {
    "changes": "What changed",  # it stands even before the verdict
    "acceptance": "Acceptance",
    "backtest": "Out of sample",
    "results": "Results",
    "data": "Data quality",
    "pca": "Principal components",
    "parameters": "Parameters",
    "scenarios": "Scenarios",
    "pricing": "Repricing",
    "realism": "Against history",
    "adjustment": "Forward floor",
}
_CHART_INCHES = {1: (10.8, 3.0), 2: (5.4, 3.0), 3: (3.6, 2.6)}  # width and height, by the number of charts in a row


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


class _LegendEntry(NamedTuple):
    label: str
    style: str
    colour: str
    opacity: float


def provenance_of(hashes: Mapping[str, str]) -> dict[str, str]:
    """Return the rows of a page's provenance: the software's versions, and each input's location and SHA-256."""
    rows = {"Software": ", ".join(f"{name} {version}" for name, version in versions().items())}
    for number, (location, digest) in enumerate(hashes.items(), start=1):
        rows[f"Input {number}"] = f"{location}, SHA-256 {digest}"
    return rows


def render(page: Page) -> str:
    """Return the page as one HTML document, which needs no other file and no network."""
    sections = []
    for name, heading in SECTIONS.items():
        exhibits = [exhibit for exhibit in page.findings.exhibits if exhibit.section == name]
        if exhibits:
            sections.append((name, heading, exhibits))
    return fill(
        "tasks.report",
        "page.html",
        page=page,
        checks=sorted(page.findings.checks, key=lambda check: check.rank),
        sections=sections,
        image=_image_uri,
        legend=_legend,
    )


def _image_uri(chart: Chart, charts_in_row: int) -> str:
    """Draw a chart at the size that suits its row, and return it as a data URI."""
    from tasks.report.charts import chart_uri  # only here, since Matplotlib is slow to import

    width, height = _CHART_INCHES[charts_in_row]
    return chart_uri(chart, width=width, height=height)


def _legend(chart: Chart) -> list[_LegendEntry]:
    """Return an entry for each distinct label of a chart's lines.

    Each band lies over those before it and so looks darker, and its entry has the opacity of them all together.
    """
    from tasks.report.charts import BAND_OPACITY, colours

    entries = {}
    stacked_opacity = 0.0
    for line, colour in zip(chart.lines, colours(chart), strict=True):
        opacity: float = 1
        if line.style == "band":
            stacked_opacity += BAND_OPACITY * (1 - stacked_opacity)
            opacity = round(stacked_opacity, 2)
        if line.label:
            entries[line.label] = _LegendEntry(line.label, line.style, colour, opacity)
    return list(entries.values())
