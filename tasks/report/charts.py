"""Drawing a chart as SVG."""

import base64
import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from irmodels.periods import tenor_label
from tasks.findings import INK, Chart, Heatmap, Line

_PALETTE = ("#1f5fa8", "#c8541a", "#2a8560", "#8b4fa3", "#b08a00", "#1c97a8", "#b23a62", "#6b7480")
_INK_COLOUR = "#22282f"
_TICK_TENORS = np.array([0.25, 1, 2, 5, 10, 20, 30, 50, 100])
_STYLES: dict[str, dict[str, Any]] = {
    "solid": {"linewidth": 1.2},
    "dashed": {"linewidth": 1.1, "linestyle": (0, (4, 3))},
    "faint": {"linewidth": 0.9, "alpha": 0.45},
    "points": {"linestyle": "", "marker": "o", "markersize": 3},
    "marked": {"linewidth": 1.3, "marker": "o", "markersize": 3},
}
_LOOK: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ratecube",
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


def colours(chart: Chart) -> list[str]:
    indices = (place if line.colour is None else line.colour for place, line in enumerate(chart.lines))
    return [_INK_COLOUR if index == INK else _PALETTE[index % len(_PALETTE)] for index in indices]


def chart_uri(chart: Chart, width: float = 5.4, height: float = 3.0, titled: bool = False) -> str:
    """The chart as a data URI. As an image, no text in it can act as markup. Pages add title and legend themselves."""
    with matplotlib.rc_context(_LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figure = Figure(figsize=(width, height))
        axes = figure.add_subplot()
        for line, colour in zip(chart.lines, colours(chart), strict=True):
            _draw(axes, line, colour)
        if chart.heatmap:
            _draw_heatmap(axes, chart.heatmap, chart)
        else:
            _scale(axes, chart)
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        # In inches. Matplotlib's own layout would draw each chart twice.
        left = 0.21 + 0.07 * _widest_tick(axes) + 0.2 * bool(chart.y_label)
        top = 0.34 if titled else 0.1
        figure.subplots_adjust(left / width, 0.46 / height, 1 - 0.15 / width, 1 - top / height)
        if titled:
            axes.set_title(chart.title, loc="left")
            handles = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
            axes.legend(handles.values(), handles.keys(), frameon=False, ncols=3, fontsize=8)
        drawn = io.BytesIO()
        figure.savefig(drawn, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


def _widest_tick(axes: Axes) -> int:
    """In characters, and never so few that charts in one row would differ for nothing."""
    labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    return max([5, *map(len, labels)])


def _finite(values: list[float]) -> np.ndarray:
    array = np.array(values)
    return np.where(np.abs(array) < 1e100, array, np.nan)


def _draw(axes: Axes, line: Line, colour: str) -> None:
    y = _finite(line.y)
    if line.style == "band":
        axes.fill_between(line.x, y, _finite(line.upper), color=colour, alpha=0.15, linewidth=0, label=line.label)
    elif line.style == "bars":
        width = 0.8 * np.diff(line.x).min() if len(line.x) > 1 else 0.8
        axes.bar(line.x, y, width=width, color=colour, alpha=0.75, label=line.label)
    else:
        axes.plot(line.x, y, color=colour, label=line.label, **_STYLES[line.style])


def _formatter(unit: str) -> FuncFormatter:
    factor, suffix = {"plain": (1, ""), "percent": (100, "%"), "bp": (1e4, " bp")}[unit]

    def text(value: float, _: Any) -> str:
        value = float(f"{value * factor:.6g}") if abs(value) > 1e-15 else 0.0
        power = min(int(np.log10(abs(value)) // 3), 3) if unit == "plain" and abs(value) >= 1e4 else 0
        return f"{value / 1000**power:.4g}{' kMB'[power].strip()}{suffix}".replace("-", "−")

    return FuncFormatter(text)


def _scale(axes: Axes, chart: Chart) -> None:
    if chart.log_y:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(_formatter(chart.unit))
    x = np.concatenate([np.empty(0), *(line.x for line in chart.lines)])
    if chart.x_axis == "tenor" and len(x):
        axes.set_xscale("function", functions=(lambda t: np.sign(t) * np.abs(t) ** 0.5, lambda r: r * np.abs(r)))
        ticks = _TICK_TENORS[(x.min() <= _TICK_TENORS) & (x.max() >= _TICK_TENORS)]
        ticks = ticks if len(ticks) > 1 else np.unique([x.min(), x.max()])
        axes.set_xticks(ticks, [tenor_label(tick) for tick in ticks])
        axes.set_xlim(0.7 * x.min(), 1.05 * x.max())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        if chart.x_axis == "percent":
            axes.xaxis.set_major_formatter(_formatter("percent"))


def _draw_heatmap(axes: Axes, heatmap: Heatmap, chart: Chart) -> None:
    x = np.array(heatmap.x)
    edges = np.concatenate([[0], (x[1:] + x[:-1]) / 2, x[-1:]])
    rows = np.arange(len(heatmap.rows) + 1) - 0.5
    axes.grid(False)
    mesh = axes.pcolormesh(edges, rows, heatmap.values, cmap="Blues", vmin=0, rasterized=True)
    shown = range(0, len(heatmap.rows), len(heatmap.rows) // 13 + 1)
    axes.set_yticks(shown, [heatmap.rows[row] for row in shown])
    axes.figure.colorbar(mesh, ax=axes, format=_formatter(chart.unit), pad=0.03, fraction=0.17).outline.set_visible(
        False
    )
