"""A chart's legend, and a whole chart as an image that stands outside any report."""

import base64
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from tasks.findings import Chart, Line
from tasks.report import shapes
from tasks.report.axes import Axis
from tasks.report.plot import CHARACTER_WIDTH, FONT_SIZE, INK_COLOUR, LABEL_COLOUR, colours, draw
from tasks.report.svg import element, text

_PIXELS_PER_INCH = 96
_ROW_HEIGHT = 20  # of a title or a legend, in pixels
_TITLE_SIZE = 14
_SWATCH_WIDTH = 20
_SWATCH_HEIGHT = 10
_ACROSS_SWATCH = Axis(0, 1, [])


class LegendEntry(NamedTuple):
    label: str
    swatch: str  # an SVG element


def legend(chart: Chart) -> list[LegendEntry]:
    """Return an entry for each distinct label of a chart's lines.

    Each band lies over those of its colour before it and so looks darker, and its swatch shows them all together.
    """
    entries = {}
    bands_by_colour: dict[str, list[str]] = {}
    for line, colour in zip(chart.lines, colours(chart), strict=True):
        layers = [shapes.line_shape(_sample_of(line), colour, _ACROSS_SWATCH, _ACROSS_SWATCH)]
        if line.style == "band":
            bands_by_colour.setdefault(colour, []).extend(layers)
            layers = bands_by_colour[colour]
        if line.label:
            swatch = element("svg", shapes.stretched(layers), width=_SWATCH_WIDTH, height=_SWATCH_HEIGHT)
            entries[line.label] = LegendEntry(line.label, swatch)
    return list(entries.values())


def _sample_of(line: Line) -> Line:
    """Return a short line of the same style, which fills a square from 0 to 1."""
    if line.style == "band":
        return Line(x=[0, 1], y=[0, 0], upper=[1, 1], style="band")
    if line.style == "bars":
        return Line(x=[0.5], y=[1], style="bars")
    if line.style == "points":
        return Line(x=[0.5], y=[0.5], style="points")
    if line.style == "marked":
        return Line(x=[-1, 0.5, 2], y=[0.5] * 3, style="marked")  # the swatch cuts off the outer points
    return Line(x=[0, 1], y=[0.5, 0.5], style=line.style)


def chart_uri(chart: Chart, width: float = 5.4, height: float = 3.0, titled: bool = False) -> str:
    """Return a chart of a size in inches as a data URI. If it is `titled`, a title and a legend add to its height."""
    plot = draw(chart)
    image_width = round(width * _PIXELS_PER_INCH)
    plot_width = image_width - plot.left - plot.right
    plot_height = round(height * _PIXELS_PER_INCH) - plot.top - plot.bottom
    title_rows = _title_rows(chart.title, plot_width) if titled else []
    legend_rows = _legend_rows(legend(chart), plot_width) if titled else []

    plot_top = len(title_rows) * _ROW_HEIGHT + plot.top
    legend_top = plot_top + plot_height + plot.bottom
    image = element(
        "svg",
        element("rect", width="100%", height="100%", fill="#fff"),
        *_stacked(title_rows, plot.left, top=0),
        element("svg", plot.markup, x=plot.left, y=plot_top, width=plot_width, height=plot_height, overflow="visible"),
        *_stacked(legend_rows, plot.left, top=legend_top),
        xmlns="http://www.w3.org/2000/svg",
        width=image_width,
        height=legend_top + len(legend_rows) * _ROW_HEIGHT,
        viewBox=f"0 0 {image_width} {legend_top + len(legend_rows) * _ROW_HEIGHT}",
        font_family="Helvetica, Arial, sans-serif",
        font_size=FONT_SIZE,
    )
    return "data:image/svg+xml;base64," + base64.b64encode(image.encode()).decode()


def _title_rows(title: str, width: int) -> list[str]:
    rows = textwrap.wrap(title, width * FONT_SIZE // (CHARACTER_WIDTH * _TITLE_SIZE))
    return [text(row, y=_SWATCH_HEIGHT, font_size=_TITLE_SIZE, font_weight="bold", fill=INK_COLOUR) for row in rows]


def _legend_rows(entries: Sequence[LegendEntry], width: int) -> list[str]:
    """Set a legend's entries side by side, in as many rows as they need."""
    rows: list[str] = []
    x = 0
    for label, swatch in entries:
        entry_width = _SWATCH_WIDTH + CHARACTER_WIDTH * (len(label) + 2)
        if not rows or x + entry_width > width:
            rows.append("")
            x = 0
        words = text(label, x=_SWATCH_WIDTH + 5, y=_SWATCH_HEIGHT - 1, fill=LABEL_COLOUR)
        rows[-1] += element("g", swatch, words, transform=f"translate({x})")
        x += entry_width
    return rows


def _stacked(rows: Sequence[str], left: int, top: int) -> list[str]:
    first_top = top + (_ROW_HEIGHT - _SWATCH_HEIGHT) // 2
    return [
        element("g", row, transform=f"translate({left} {first_top + number * _ROW_HEIGHT})")
        for number, row in enumerate(rows)
    ]
