"""The shapes that stand for a chart's numbers: lines, points, bands, bars and the cells of a heatmap.

They are drawn in a square of `_SIDE` units, which is then stretched over the plot. Strokes keep their width.
"""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from irmodels.arrays import Array, Indices
from tasks.findings import Heatmap, Line
from tasks.report.axes import Axis
from tasks.report.svg import element

BAND_OPACITY = 0.15
BAR_OPACITY = 0.75
HEAT_COLOUR = "#0b3d7a"
SHADES = 40  # of a heatmap

_SIDE = 4000
_BAR_WIDTH = 0.8  # as a share of the distance between two bars
_POINT_WIDTH = 5
_LARGEST_DRAWN = 1e100
_STROKES: dict[str, dict[str, str | float]] = {
    "solid": {"stroke_width": 1.6},
    "dashed": {"stroke_width": 1.4, "stroke_dasharray": "5 5"},
    "faint": {"stroke_width": 1.1, "opacity": 0.45},
    "marked": {"stroke_width": 1.6},
}


def drawable(numbers: object) -> Array:
    """Return numbers as an array, with NaN (a gap) for any too large to draw, and 0 for any too small."""
    array = np.array(numbers, float)
    array[np.abs(array) > _LARGEST_DRAWN] = np.nan
    array[np.abs(array) < 1 / _LARGEST_DRAWN] = 0
    return array


def stretched(shapes: Iterable[str]) -> str:
    """Return the shapes, stretched over the whole of the picture that they are put in."""
    square = f"0 0 {_SIDE} {_SIDE}"
    style = {"fill": "none", "stroke_linecap": "round", "stroke_linejoin": "round"}
    return element("svg", *shapes, viewBox=square, preserveAspectRatio="none", overflow="visible", **style)


def bar_edges(line: Line) -> tuple[Array, Array]:
    """Return the x of the left and of the right side of each of a line's bars."""
    centres = drawable(line.x)
    gaps = np.diff(np.unique(centres[np.isfinite(centres)]))
    half_width = _BAR_WIDTH / 2 * (gaps.min() if len(gaps) else 1)
    return centres - half_width, centres + half_width


def column_edges(heatmap: Heatmap) -> Array:
    """Return the x at which each of a heatmap's columns starts, and that at which the last one ends."""
    centres = np.array(heatmap.x)
    return np.concatenate([[0], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def line_shape(line: Line, colour: str, x_axis: Axis, y_axis: Axis) -> str:
    """Draw one of a chart's lines in its style, which may be a band or bars."""
    x = _across(x_axis, line.x)
    y = _down(y_axis, line.y)
    if line.style == "band":
        return _band(x, y, _down(y_axis, line.upper), colour)
    if line.style == "bars":
        lefts, rights = (_across(x_axis, edges) for edges in bar_edges(line))
        base = np.nan_to_num(_down(y_axis, [0]), nan=_SIDE)[0]  # a logarithmic axis has no 0
        bars = [_box(lefts[bar], rights[bar], y[bar], base) for bar in np.flatnonzero(np.isfinite(x + y))]
        return element("path", d="".join(bars), fill=colour, opacity=BAR_OPACITY)

    runs = _unbroken_runs(x + y)
    shapes = []
    if line.style != "points":
        shapes.append(_stroke("".join(_through(x[run], y[run]) for run in runs), colour, **_STROKES[line.style]))
    # A value with no neighbour makes no line, and so is shown as a point in any style.
    dotted = [point for run in runs if line.style in ("points", "marked") or len(run) == 1 for point in run]
    if dotted:
        dots = "".join(f"M{x[point]:.0f} {y[point]:.0f}h.1" for point in dotted)
        shapes.append(_stroke(dots, colour, stroke_width=_POINT_WIDTH))
    return "".join(shapes)


def heatmap_shapes(heatmap: Heatmap, x_axis: Axis, y_axis: Axis, shade_axis: Axis) -> list[str]:
    """Draw a heatmap's cells, darker as they lie further along `shade_axis`. Only a cell of 0 or NaN is blank."""
    x = _across(x_axis, column_edges(heatmap))
    y = _down(y_axis, np.arange(len(heatmap.rows) + 1))
    shades = np.ceil(np.nan_to_num(shade_axis.shares(drawable(heatmap.values))) * SHADES)

    boxes_by_shade: dict[float, list[str]] = {}
    for row, row_shades in enumerate(shades.tolist()):
        start = 0
        for shade, cells in groupby(row_shades):  # neighbours of one shade make one box
            end = start + len(list(cells))
            if shade > 0:
                boxes_by_shade.setdefault(shade, []).append(_box(x[start], x[end], y[row + 1], y[row]))
            start = end
    return [
        element("path", d="".join(boxes), fill=HEAT_COLOUR, opacity=shade / SHADES, shape_rendering="crispEdges")
        for shade, boxes in boxes_by_shade.items()
    ]


def _across(x_axis: Axis, values: object) -> Array:
    return _SIDE * x_axis.shares(drawable(values))


def _down(y_axis: Axis, values: object) -> Array:
    return _SIDE * (1 - y_axis.shares(drawable(values)))


def _unbroken_runs(values: Array) -> list[Indices]:
    """Return the indices of each stretch of values that has no NaN in it."""
    indices = np.flatnonzero(np.isfinite(values))
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    return [run for run in runs if len(run)]


def _band(x: Array, lower: Array, upper: Array, colour: str) -> str:
    """Fill the area between two lines. Where that has no width, a thick upright stroke stands for it."""
    outlines = []
    uprights = []
    for run in _unbroken_runs(x + lower + upper):
        back = run[::-1]
        outline = _through(np.concatenate([x[run], x[back]]), np.concatenate([lower[run], upper[back]]))
        if len(run) > 1:
            outlines.append(outline)
        else:
            uprights.append(outline)
    shape = element("path", d="".join(outlines), fill=colour, opacity=BAND_OPACITY)
    if uprights:
        shape += _stroke("".join(uprights), colour, stroke_width=16, stroke_linecap="butt", opacity=BAND_OPACITY)
    return shape


def _through(x: Array, y: Array) -> str:
    """Return the path through some points. Each is given as a step from the one before, which is shorter to write."""
    points = np.column_stack([x, y]).round().astype(int)
    steps = np.diff(points, axis=0).ravel().tolist()
    start = f"M{points[0, 0]} {points[0, 1]}"
    return f"{start}l{' '.join(map(str, steps))}" if steps else start


def _box(left: float, right: float, top: float, bottom: float) -> str:
    return f"M{left:.0f} {top:.0f}H{right:.0f}V{bottom:.0f}H{left:.0f}z"


def _stroke(path: str, colour: str, **style: str | float) -> str:
    return element("path", d=path, stroke=colour, vector_effect="non-scaling-stroke", **style)
