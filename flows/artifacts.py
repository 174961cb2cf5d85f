"""The artifacts on a run's page in the Prefect UI: its checks, tables and fan charts."""

import re
from collections.abc import Iterable
from functools import partial

from prefect.artifacts import create_image_artifact, create_markdown_artifact

from flows.server import show_if_possible
from tasks.findings import Findings, Table
from tasks.report.charts import chart_uri
from tasks.report.scenarios import headline, main_fans

_MOST_CHARTS = 6
_CHART_INCHES = (8, 4)
_MARKUP = re.compile(r"[\\`*\[\]<>|&!#~]|(?<!\w)_|_(?!\w)")  # an underscore within a word is not markup


def show_checks(findings: Findings, output: str) -> None:
    """Show the verdict, where the results are, a table of the checks with the worst first, and the warnings.

    Any comparison with a previous output comes before them.
    """
    _show_changes(findings)
    checks = sorted(findings.checks, key=lambda check: check.rank)
    paragraphs = [f"Results are in {_escaped(output)}"]
    if checks:
        table = Table(
            columns=["Status", "Check", "Currency", "Finding"],
            rows=[[check.status, check.name, check.currency or "all", check.detail] for check in checks],
        )
        paragraphs = [f"**{headline(checks)}**", *paragraphs, _markdown_table(table)]
    paragraphs += [f"- {_escaped(warning)}" for warning in findings.warnings]
    _show_markdown(paragraphs, key="checks", description="Checks and warnings")


def show_tables(findings: Findings, section: str) -> None:
    """Show the tables of one section of the report, each under its exhibit's title."""
    paragraphs = []
    for exhibit in findings.exhibits:
        if exhibit.section == section and exhibit.tables:
            paragraphs.append(f"### {_escaped(exhibit.title)}")
            paragraphs.extend(_markdown_table(table) for table in exhibit.tables)
    _show_markdown(paragraphs, key=section, description=section.capitalize())


def _show_changes(findings: Findings) -> None:
    """Show what has changed since a previous output, if the run was compared with one."""
    paragraphs = []
    for exhibit in findings.exhibits:
        if exhibit.section == "changes":
            paragraphs += [f"### {_escaped(exhibit.title)}", _escaped(exhibit.text)]
            paragraphs.extend(_markdown_table(table) for table in exhibit.tables)
    if paragraphs:
        _show_markdown(filter(None, paragraphs), key="changes", description="What changed")


def show_fan_charts(findings: Findings) -> None:
    """Show the main fan chart of each of the first few currencies."""
    for number, chart in enumerate(main_fans(findings)[:_MOST_CHARTS], start=1):
        image = chart_uri(chart, *_CHART_INCHES, titled=True)
        show_if_possible(partial(create_image_artifact, image, f"fan-chart-{number}", _escaped(chart.title)))


def _show_markdown(paragraphs: Iterable[str], key: str, description: str) -> None:
    show_if_possible(partial(create_markdown_artifact, "\n\n".join(paragraphs), key, description))


def _markdown_table(table: Table) -> str:
    columns = table.columns or ["Name", "Value"]
    rule = "|---" * len(columns) + "|"
    return "\n".join([_markdown_row(columns), rule, *map(_markdown_row, table.rows)])


def _markdown_row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(map(_escaped, cells)) + " |"


def _escaped(text: str) -> str:
    """Replace Markdown's special characters by HTML entities, so that a user's text is shown as it is."""
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", text)
