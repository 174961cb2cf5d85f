"""Charts are read back as a person reads them: a shape's value is found from the labels of the axes."""

import base64
import re
from math import inf, nan
from xml.etree import ElementTree

import numpy as np
import pytest

from irmodels.periods import parse_period
from tasks.findings import Chart, Heatmap, Line
from tasks.report.charts import chart_uri, legend
from tasks.report.plot import draw

pytestmark = pytest.mark.filterwarnings("error")
SUFFIXES = {"": 1, "%": 0.01, " bp": 1e-4, "k": 1e3, "M": 1e6, "B": 1e9, "T": 1e12}


def number(label):
    digits, suffix = re.fullmatch(r"([-\d.e]+)(.*)", label.replace("−", "-")).groups()
    return float(digits) * SUFFIXES[suffix]


class Picture:
    def __init__(self, *lines, **options):
        self.root = ElementTree.fromstring(draw(Chart(title="", x_label="", lines=list(lines), **options)).markup)
        texts = list(self.root.iter("text"))
        self.x_labels = {text.text: float(text.get("x")[:-1]) for text in texts if text.get("dy") == "18"}
        self.y_labels = {text.text: float(text.get("y")[:-1]) for text in texts if text.get("x") == "-7"}
        self.shade_labels = {text.text: float(text.get("y")[:-1]) for text in texts if text.get("dx")}
        self.paths = list(self.root.iter("path"))

    def pieces(self, path=0):
        """The corners of each piece of a path, in percent of the plot."""
        pieces = []
        for piece in self.paths[path].get("d").split("M")[1:]:
            numbers = [int(word) for word in re.findall(r"-?\d+", piece.removesuffix("h.1"))]
            corners = np.reshape(numbers[:4] if "H" in piece else numbers, (-1, 2))
            pieces.append(corners if "H" in piece else corners.cumsum(axis=0))
        side = int(self.root.find("svg").get("viewBox").split()[-1])
        return [100 * piece / side for piece in pieces]


def read(labels, places, value=number):
    """The values at some places along an axis, on the straight line through all its labels."""
    values = np.array([value(label) for label in labels])
    at = np.array(list(labels.values()))
    slope = (values[-1] - values[0]) / (at[-1] - at[0])
    assert np.abs((values - values[0]) / slope - (at - at[0])).max() < 0.05
    return values[0] + slope * (places - at[0])


@pytest.mark.parametrize("unit", ["plain", "percent", "bp"])
def test_a_line_of_any_size_and_range_is_where_its_labels_say(unit):
    random = np.random.default_rng(1)
    for _ in range(100):
        size = 10 ** random.uniform(-20, 20)
        y = size * (random.normal(size=9) + random.choice([0, 1, -1]) * 10 ** random.uniform(0, 7))
        x = random.choice([0, 2024]) + np.sort(random.uniform(size=9)) * 10 ** random.uniform(-2, 2)
        picture = Picture(Line(x=x, y=y), unit=unit)
        [points] = picture.pieces()
        assert points.min() > 0 and points.max() < 100
        assert 2 <= len(picture.y_labels) <= 8 and max(map(len, picture.y_labels)) < 19
        assert np.abs(read(picture.x_labels, points[:, 0]) - x).max() < 2e-3 * np.ptp(x)
        assert np.abs(read(picture.y_labels, points[:, 1]) - y).max() < 2e-3 * np.ptp(y)


@pytest.mark.parametrize("highest", [1.01, 3, 9, 12, 80, 1e3, 1e9, 1e40])
def test_tenors_lie_by_their_roots_and_levels_by_their_logarithms(highest):
    tenors = np.array([0.25, 1, 7, 30])
    levels = 37 * np.geomspace(1, highest, 4)
    picture = Picture(Line(x=tenors, y=levels), x_axis="tenor", log_y=True, unit="plain")
    [points] = picture.pieces()
    assert list(picture.x_labels) == ["3M", "1Y", "2Y", "5Y", "10Y", "20Y", "30Y"]
    roots = read(picture.x_labels, points[:, 0], lambda label: parse_period(label) ** 0.5)
    logarithms = read(picture.y_labels, points[:, 1], lambda label: np.log(number(label)))
    assert roots == pytest.approx(tenors**0.5, abs=0.005)
    assert logarithms == pytest.approx(np.log(levels), abs=2e-3 * np.log(highest))


def test_a_band_lies_between_its_lines_and_bars_stand_on_zero():
    band = Picture(Line(x=[0, 1], y=[0.01, 0.02], upper=[0.03, 0.05], style="band"))
    assert read(band.y_labels, band.pieces()[0][:, 1]) == pytest.approx([0.01, 0.02, 0.05, 0.03], abs=1e-4)

    bars = Picture(Line(x=[1, 2], y=[0.8, 0.5], style="bars"))
    assert list(bars.x_labels) == ["1", "2"]
    corners = np.concatenate(bars.pieces())
    assert read(bars.x_labels, corners[:, 0]) == pytest.approx([0.6, 1.4, 1.6, 2.4], abs=0.005)
    assert read(bars.y_labels, corners[:, 1]) == pytest.approx([0.8, 0, 0.5, 0], abs=0.005)


def test_a_heatmaps_cell_is_in_its_row_and_as_dark_as_the_colour_bar_says():
    values = [[0, 0, 0.5], [1e-6, nan, 0], [0, 0.2, 0]]
    picture = Picture(heatmap=Heatmap(x=[0, 2, 4], rows=["1Y", "2Y", "5Y"], values=values))
    cells = {}
    for index, path in enumerate(picture.paths):
        [box] = picture.pieces(index)
        [row] = [label for label, place in picture.y_labels.items() if box[0, 1] < place < box[1, 1]]
        darkness = read(picture.shade_labels, 100 * (1 - float(path.get("opacity"))))
        cells[row] = pytest.approx([*read(picture.x_labels, box[:, 0]), darkness], abs=0.013)
    assert cells == {"1Y": [3, 4, 0.5], "2Y": [0, 1, 0], "5Y": [1, 3, 0.2]}


@pytest.mark.parametrize("gap", [nan, inf, -inf, 1e308])
def test_what_cannot_be_drawn_leaves_a_gap_and_a_lone_value_is_a_point(gap):
    picture = Picture(Line(x=range(7), y=[1, 2, gap, 3, gap, 4, 5]), unit="plain")
    assert [len(piece) for piece in picture.pieces()] == [2, 1, 2]
    [point] = picture.pieces(1)
    assert read(picture.y_labels, point[0, 1]) == pytest.approx(3, abs=0.01)
    assert "no value to draw" in "".join(Picture(Line(x=[0, 1], y=[gap, gap])).root.itertext())


@pytest.mark.parametrize("level", [0, 0.02, -3e7, 1e-30])
def test_a_constant_lies_in_the_middle_of_an_axis_that_names_it(level):
    picture = Picture(Line(x=[0, 1], y=[level, level * (1 + 1e-15)]))
    assert picture.pieces()[0][:, 1] == pytest.approx(50)
    assert read(picture.y_labels, 50) == pytest.approx(level, rel=1e-3, abs=1e-40 if level else 1e-9)


def test_any_chart_makes_a_well_formed_image():
    random = np.random.default_rng(2)
    awkward = [0, 0, 1, -1, 0.02, 5e-324, 1e-99, 1e99, -1e308, nan, inf]
    for _ in range(300):
        count = random.integers(4)
        style = str(random.choice(["solid", "points", "marked", "band", "bars"]))
        y, upper = random.choice(awkward, (2, count))
        line = Line(x=random.choice([0, 1 / 365, 1, 2.5, 100, nan], count), y=y, upper=upper, style=style, label="a")
        x_axis = str(random.choice(["plain", "tenor", "percent"]))
        chart = Chart(title="", x_label="", lines=[line], x_axis=x_axis, log_y=bool(random.integers(2)))
        image = base64.b64decode(chart_uri(chart, titled=True).partition(",")[2]).decode()
        ElementTree.fromstring(image)
        assert not re.search("nan|inf", image)


def test_an_image_keeps_text_as_text_and_grows_to_hold_a_long_title_and_legend():
    markup = "<script>\"&'</script> $a_b$"
    lines = [Line(x=[0, 1], y=[0, line], label=f"{markup}{line % 30}") for line in range(60)]
    chart = Chart(title="word\x00 " * 60, x_label=markup, y_label=markup, lines=lines)
    image = ElementTree.fromstring(base64.b64decode(chart_uri(chart, 8, 4, titled=True).partition(",")[2]))
    texts = list(image.itertext())
    assert len(legend(chart)) == 30 and sum(text.startswith(markup) for text in texts) == 30 + 2
    assert " ".join(texts).count("word") == 60 and max(map(len, texts)) < 100
    lowest_row = max(int(row.get("transform", "0").strip(")").split()[-1]) for row in image)
    assert 4 * 96 + 200 < lowest_row < int(image.get("height"))
