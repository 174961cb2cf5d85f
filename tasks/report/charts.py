"""Drawing a chart as an SVG image, with Matplotlib."""

import base64
import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from irmodels.arrays import Array
from irmodels.periods import tenor_label
from tasks.findings import INK, Chart, Heatmap, Line, Unit

BAND_OPACITY = 0.15

_PALETTE = ("#1f5fa8", "#c8541a", "#2a8560", "#8b4fa3", "#b08a00", "#1c97a8", "#b23a62", "#6b7480")
_INK_COLOUR = "#22282f"
_TICK_TENORS = np.array([0.25, 1, 2, 5, 10, 20, 30, 50, 100])
_LINE_STYLES: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 1.2},
    "dashed": {"linewidth": 1.1, "linestyle": (0, (4, 3))},
    "faint": {"linewidth": 0.9, "alpha": 0.45},
    "points": {"linestyle": "", "marker": "o", "markersize": 3},
    "marked": {"linewidth": 1.3, "marker": "o", "markersize": 3},
}
_MATPLOTLIB_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ratecube",  # so that the same chart always gives the same bytes
    "text.parse_math": False,  # a currency may have dollar signs in its name
    "text.usetex": False,
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa3ad",
    "axes.labelcolor": "#59626d",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9ecf0",
    "xtick.color": "#59626d",
    "ytick.color": "#59626d",
}
_FACTOR_AND_SUFFIX = {"plain": (1, ""), "percent": (100, "%"), "bp": (1e4, " bp")}  # by unit
_THOUSANDS_LETTERS = ("", "k", "M", "B")
_SMALLEST_SHORTENED_TICK = 1e4
_LARGEST_DRAWN = 1e100
_FEWEST_TICK_CHARACTERS = 5  # that the left margin has room for, so that charts in one row line up
_MOST_HEATMAP_LABELS = 13


def colours(chart: Chart) -> list[str]:
    """Return the colour of each of a chart's lines. A line that names none takes that of its place in the chart."""
    line_colours = []
    for place, line in enumerate(chart.lines):
        index = place if line.colour is None else line.colour
        line_colours.append(_INK_COLOUR if index == INK else _PALETTE[index % len(_PALETTE)])
    return line_colours


def chart_uri(chart: Chart, width: float = 5.4, height: float = 3.0, titled: bool = False) -> str:
    """Draw a chart at a size in inches, and return it as a data URI. As an image, no text in it can act as markup.

    The image has a title and a legend only if it is `titled`, since a report's page writes its own.
    """
    svg = io.BytesIO()
    with matplotlib.rc_context(_MATPLOTLIB_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figure = Figure(figsize=(width, height))
        axes = figure.add_subplot()
        for line, colour in zip(chart.lines, colours(chart), strict=True):
            _draw_line(axes, line, colour)
        if chart.heatmap:
            _draw_heatmap(axes, chart.heatmap, chart.unit)
        else:
            _format_y_axis(axes, chart)
            _format_x_axis(axes, chart)
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)

        _set_margins(figure, axes, titled)
        if titled:
            _add_title_and_legend(axes, chart.title)
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _set_margins(figure: Figure, axes: Axes, titled: bool) -> None:
    """Leave room for the labels around the axes. Matplotlib's own layout would draw each chart twice."""
    tick_labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    tick_characters = max([_FEWEST_TICK_CHARACTERS, *map(len, tick_labels)])

    # These are in inches.
    left = 0.21 + 0.07 * tick_characters
    if axes.get_ylabel():
        left += 0.2
    right = 0.15
    bottom = 0.46
    top = 0.34 if titled else 0.1

    width, height = figure.get_size_inches()
    figure.subplots_adjust(left=left / width, bottom=bottom / height, right=1 - right / width, top=1 - top / height)


def _add_title_and_legend(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left")
    handles, labels = axes.get_legend_handles_labels()
    handle_by_label = dict(zip(labels, handles, strict=True))  # lines that share a label appear once
    axes.legend(handle_by_label.values(), handle_by_label.keys(), frameon=False, ncols=3, fontsize=8)


def _drawable(numbers: list[float]) -> Array:
    """Return the numbers with NaN, which leaves a gap, in place of any that is too large to draw."""
    array = np.array(numbers)
    return np.where(np.abs(array) < _LARGEST_DRAWN, array, np.nan)


def _draw_line(axes: Axes, line: Line, colour: str) -> None:
    """Draw one of a chart's lines in its style, which may be a band or bars."""
    y = _drawable(line.y)
    if line.style == "band":
        upper = _drawable(line.upper)
        axes.fill_between(line.x, y, upper, color=colour, alpha=BAND_OPACITY, linewidth=0, label=line.label)
    elif line.style == "bars":
        spacing = np.diff(line.x).min() if len(line.x) > 1 else 1
        axes.bar(line.x, y, width=0.8 * spacing, color=colour, alpha=0.75, label=line.label)
    else:
        axes.plot(line.x, y, color=colour, label=line.label, **_LINE_STYLES[line.style])


def _tick_formatter(unit: Unit) -> FuncFormatter:
    """Return a formatter that writes ticks in a unit, as "2.5%" or "25 bp". It shortens a plain 25,000 to "25k"."""
    factor, suffix = _FACTOR_AND_SUFFIX[unit]

    def tick_text(tick: float, _position: Any) -> str:
        # Rounding removes the noise of floating point, which would otherwise show most at 0.
        number = float(f"{tick * factor:.6g}") if abs(tick) > 1e-15 else 0.0
        thousands = 0
        if unit == "plain" and abs(number) >= _SMALLEST_SHORTENED_TICK:
            thousands = min(int(np.log10(abs(number)) // 3), len(_THOUSANDS_LETTERS) - 1)
        text = f"{number / 1000**thousands:.4g}{_THOUSANDS_LETTERS[thousands]}{suffix}"
        return text.replace("-", "−")

    return FuncFormatter(tick_text)


def _format_y_axis(axes: Axes, chart: Chart) -> None:
    if chart.log_y:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(_tick_formatter(chart.unit))


def _format_x_axis(axes: Axes, chart: Chart) -> None:
    positions = [position for line in chart.lines for position in line.x]
    if chart.x_axis == "tenor" and positions:
        _format_tenor_axis(axes, shortest=min(positions), longest=max(positions))
        return
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    if chart.x_axis == "percent":
        axes.xaxis.set_major_formatter(_tick_formatter("percent"))


def _format_tenor_axis(axes: Axes, shortest: float, longest: float) -> None:
    """Give the x axis a square-root scale, which spreads out the short tenors, and ticks such as 3M and 10Y."""
    axes.set_xscale("function", functions=(_signed_root, _signed_square))
    ticks = _TICK_TENORS[(shortest <= _TICK_TENORS) & (longest >= _TICK_TENORS)]
    if len(ticks) < 2:
        ticks = np.unique([shortest, longest])
    axes.set_xticks(ticks, [tenor_label(tick) for tick in ticks])
    axes.set_xlim(0.7 * shortest, 1.05 * longest)


def _signed_root(tenors: Array) -> Array:
    return np.sign(tenors) * np.abs(tenors) ** 0.5


def _signed_square(roots: Array) -> Array:
    return roots * np.abs(roots)


def _draw_heatmap(axes: Axes, heatmap: Heatmap, unit: Unit) -> None:
    """Draw a heatmap, with a colour bar in `unit`."""
    centres = np.array(heatmap.x)
    column_edges = np.concatenate([[0], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
    row_count = len(heatmap.rows)
    row_edges = np.arange(row_count + 1) - 0.5
    axes.grid(False)
    mesh = axes.pcolormesh(column_edges, row_edges, heatmap.values, cmap="Blues", vmin=0, rasterized=True)

    labelled_rows = range(0, row_count, row_count // _MOST_HEATMAP_LABELS + 1)
    axes.set_yticks(labelled_rows, [heatmap.rows[row] for row in labelled_rows])
    colour_bar = axes.figure.colorbar(mesh, ax=axes, format=_tick_formatter(unit), pad=0.03, fraction=0.17)
    colour_bar.outline.set_visible(False)
