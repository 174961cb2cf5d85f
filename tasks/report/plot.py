"""A chart's plot: its shapes, with the grid, the axes and their labels.

Everything is placed by its share of the plot's width and height. So a plot takes any size, from a phone's to a
page's, and its text stays the same size. The labels lie outside it, in margins that whoever shows it must leave.
"""

from typing import NamedTuple

import numpy as np

from irmodels.arrays import Array
from tasks.findings import INK, Chart, Heatmap
from tasks.report import shapes
from tasks.report.axes import Axis, linear_axis, log_axis, row_axis, tenor_axis, whole_number_axis
from tasks.report.svg import element, percentage, text

INK_COLOUR = "#22282f"
LABEL_COLOUR = "#59626d"
FONT_SIZE = 12
CHARACTER_WIDTH = 7  # in pixels, like all lengths here. It is a generous guess, since the reader's fonts are unknown

_PALETTE = (
    *("#1f5fa8", "#c8541a", "#2a8560", "#8b4fa3", "#b08a00", "#1c97a8", "#b23a62", "#6b7480"),
    *("#7fb2e5", "#f0a066", "#86c06c", "#7a4a2b"),
)
_GRID_COLOUR = "#e9ecf0"
_AXIS_COLOUR = "#9aa3ad"
_LINE_HEIGHT = 18
_LABEL_GAP = 7
_FEWEST_LABEL_CHARACTERS = 5  # that the left margin has room for, so that most plots line up
_COLOUR_BAR_WIDTH = 12


class Plot(NamedTuple):
    """The SVG elements of a plot, and the margins that its labels need."""

    markup: str
    left: int
    right: int
    bottom: int
    top: int = 10


def colours(chart: Chart) -> list[str]:
    """Return the colour of each of a chart's lines. A line that names none takes that of its place in the chart."""
    line_colours = []
    for place, line in enumerate(chart.lines):
        index = place if line.colour is None else line.colour
        line_colours.append(INK_COLOUR if index == INK else _PALETTE[index % len(_PALETTE)])
    return line_colours


def draw(chart: Chart) -> Plot:
    """Draw a chart, without its title and legend."""
    return _heatmap_plot(chart, chart.heatmap) if chart.heatmap else _line_plot(chart)


def _line_plot(chart: Chart) -> Plot:
    x_axis = _x_axis(chart)
    heights = _heights(chart)
    y_axis = log_axis(heights, chart.unit) if chart.log_y else linear_axis(heights, chart.unit)
    if not np.isfinite(y_axis.shares(heights)).any():
        notice = text("There is no value to draw.", x="50%", y="50%", text_anchor="middle", fill=LABEL_COLOUR)
        return _framed(chart, notice, Axis(0, 1, []), Axis(0, 1, []))

    lines = zip(chart.lines, colours(chart), strict=True)
    drawing = shapes.stretched(shapes.line_shape(line, colour, x_axis, y_axis) for line, colour in lines)
    return _framed(chart, _grid(x_axis, y_axis) + drawing, x_axis, y_axis)


def _x_axis(chart: Chart) -> Axis:
    positions = shapes.drawable([position for line in chart.lines for position in line.x])
    sides_of_bars = [side for line in chart.lines if line.style == "bars" for side in shapes.bar_edges(line)]
    spanned = np.concatenate([positions, *sides_of_bars])
    if chart.x_axis == "tenor":
        return tenor_axis(spanned)
    if chart.x_axis == "plain" and sides_of_bars and np.all(positions == positions.round()):
        return whole_number_axis(spanned)
    return linear_axis(spanned, chart.x_axis)


def _heights(chart: Chart) -> Array:
    """Return all that the y axis must span, which includes the 0 that bars stand on."""
    heights = [height for line in chart.lines for height in (*line.y, *line.upper)]
    if any(line.style == "bars" for line in chart.lines):
        heights.append(0)
    return shapes.drawable(heights)


def _heatmap_plot(chart: Chart, heatmap: Heatmap) -> Plot:
    x_axis = linear_axis(shapes.column_edges(heatmap), "plain", margin=0)
    y_axis = row_axis(heatmap.rows)
    darkest = np.nanmax(shapes.drawable(heatmap.values), initial=0) or 1
    shade_axis = linear_axis(np.array([0, darkest]), chart.unit, margin=0)

    cells = shapes.stretched(shapes.heatmap_shapes(heatmap, x_axis, y_axis, shade_axis))
    plot = _framed(chart, cells + _colour_bar(shade_axis), x_axis, y_axis)
    return plot._replace(right=_LABEL_GAP + _COLOUR_BAR_WIDTH + _room_for_labels(shade_axis))


def _colour_bar(shade_axis: Axis) -> str:
    """Draw the key to a heatmap's shades, in the right margin."""
    height = percentage(1 / shapes.SHADES)
    swatches = [
        element("rect", x="100%", y=percentage(1 - shade), width=_COLOUR_BAR_WIDTH, height=height, opacity=shade)
        for shade in (np.arange(1, shapes.SHADES + 1) / shapes.SHADES).tolist()
    ]
    bar = element("g", *swatches, fill=shapes.HEAT_COLOUR, shape_rendering="crispEdges")
    labels = _labels_up(shade_axis, x="100%", dx=_COLOUR_BAR_WIDTH + 4)
    return element("g", bar, *labels, fill=LABEL_COLOUR, transform=f"translate({_LABEL_GAP})")


def _grid(x_axis: Axis, y_axis: Axis) -> str:
    uprights = [_upright(share) for share, _ in x_axis.placed_labels()]
    levels = [_level(share) for share, _ in y_axis.placed_labels()]
    return element("g", *uprights, *levels, stroke=_GRID_COLOUR, shape_rendering="crispEdges")


def _framed(chart: Chart, drawing: str, x_axis: Axis, y_axis: Axis) -> Plot:
    """Put the two axes and their labels around a drawing."""
    left = _room_for_labels(y_axis)
    bottom = _LINE_HEIGHT + 4
    centred = [text(label, x=percentage(share), y="100%", dy=_LINE_HEIGHT) for share, label in x_axis.placed_labels()]
    if chart.x_label:
        bottom += _LINE_HEIGHT
        centred.append(text(chart.x_label, x="50%", y="100%", dy=2 * _LINE_HEIGHT - 1))
    if chart.y_label:
        # Text that is written downwards can be centred on the plot's height, and is then turned to read upwards.
        centred.append(text(chart.y_label, y="-50%", transform=f"translate({-left - 8}) scale(-1)", writing_mode="tb"))
        left += _LINE_HEIGHT

    frame = element("g", _upright(0), _level(0), stroke=_AXIS_COLOUR, shape_rendering="crispEdges")
    y_labels = element("g", *_labels_up(y_axis, x=-_LABEL_GAP), text_anchor="end")
    labels = element("g", *centred, y_labels, fill=LABEL_COLOUR, text_anchor="middle")
    markup = element("g", drawing, frame, labels, font_size=FONT_SIZE)
    return Plot(markup, left=left, right=2 * CHARACTER_WIDTH, bottom=bottom)


def _labels_up(axis: Axis, **position: str | float) -> list[str]:
    return [text(label, y=percentage(1 - share), dy=4, **position) for share, label in axis.placed_labels()]


def _room_for_labels(axis: Axis) -> int:
    characters = max([_FEWEST_LABEL_CHARACTERS, *(len(tick.label) for tick in axis.ticks)])
    return CHARACTER_WIDTH * characters + 2 * _LABEL_GAP


def _upright(share: float) -> str:
    return element("line", x1=percentage(share), x2=percentage(share), y2="100%")


def _level(share: float) -> str:
    return element("line", y1=percentage(1 - share), y2=percentage(1 - share), x2="100%")
